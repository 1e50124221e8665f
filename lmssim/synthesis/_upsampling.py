"""Filling in between the gains at every few samples, where the channel changes slowly."""

import numpy as np
from numpy.typing import NDArray

from lmssim._jit import kernel
from lmssim._jit.functions import alternating
from lmssim._jit.vectors import LANES, fma, load, store
from lmssim.units import Gains, Singles

# At this many coarse points per cycle of the fastest part, a cubic is good to -104 dB.
POINTS_PER_CYCLE = 50
MIN_STRIDE, MAX_STRIDE = 8, 4096

_COUNT_UP = np.repeat(np.arange(LANES // 2, dtype=np.float32), 2)


def stride_for(cycles_per_sample: float) -> int:
    """How many samples may lie between two exact gains: a power of two, or 1."""
    stride = MAX_STRIDE
    while stride >= MIN_STRIDE and stride * cycles_per_sample * POINTS_PER_CYCLE > 1:
        stride //= 2
    return stride if stride >= MIN_STRIDE else 1


@kernel
def upsample(
    coarse: Gains, stride: int, slots: NDArray[np.int32], exact: Singles, first: int, out: Singles
) -> None:
    """Samples from `first` on, by the cubic through four coarse gains.

    coarse[k + 1] is the gain at sample k * stride. Interval k is copied from exact[slots[k]]
    instead, unless that slot is negative.
    """
    stop, step = first + out.size // 2, np.float32(1 / stride)
    for k in range(first // stride, (stop - 1) // stride + 1):
        low, high = max(first, k * stride), min(stop, (k + 1) * stride)
        offset, at, size = low - k * stride, 2 * (low - first), 2 * (high - low)
        if slots[k] >= 0:
            for n in range(0, size, LANES):
                values = load(exact, 2 * (slots[k] * stride + offset) + n, size - n)
                store(out, at + n, size - n, values)
            continue
        here = alternating(coarse[k + 1])
        before, after = alternating(coarse[k]) - here, alternating(coarse[k + 2]) - here
        square = (before + after) * 0.5
        cube = fma(square, -4.0, fma(after, -2.0, alternating(coarse[k + 3]) - here)) * (1 / 6)
        line = after - square - cube
        t = (load(_COUNT_UP, 0, LANES) + np.float32(offset)) * step
        for n in range(0, size, LANES):
            store(out, at + n, size - n, fma(fma(fma(cube, t, square), t, line), t, here))
            t = t + step * (LANES // 2)
