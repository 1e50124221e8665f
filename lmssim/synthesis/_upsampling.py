"""Filling in between the gains at every few samples.

Both kernels take coarse[k + BEFORE] as the gain at sample k * stride, and write the samples from
`first` on. A cubic serves where the channel is very smooth, and a six-point filter elsewhere.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmssim._jit import aligned, kernel
from lmssim._jit.functions import alternating
from lmssim._jit.vectors import LANES, fma, load, permute, store
from lmssim.units import Gains, Singles

POINTS = 6
BEFORE = 2
# The highest frequency, in cycles per coarse point, at which each is still good to -100 dB.
_CUBIC_BAND = 0.02
_FILTER_BAND = 0.09
_CUBIC_STRIDES = (4096, 2048, 1024, 512, 256, 128)
_FILTER_STRIDES = (256, 128, 64, 32, 16, 8, 4, 2)

_SAMPLES = LANES // 2
_COUNT_UP = np.repeat(np.arange(_SAMPLES, dtype=np.float32), 2)

Upsampler = Callable[[Gains, int, Singles], None]


def choose(cycles_per_sample: float) -> tuple[int, Upsampler | None]:
    """The widest stride that this bandwidth allows, and the kernel for it."""
    for stride in _CUBIC_STRIDES:
        if stride * cycles_per_sample <= _CUBIC_BAND:
            return stride, partial(_cubic, stride)
    for stride in _FILTER_STRIDES:
        if stride * cycles_per_sample <= _FILTER_BAND:
            return stride, partial(_filter, stride, *_filter_tables(stride))
    return 1, None


@cache
def _filter_tables(stride: int) -> tuple[Singles, NDArray[np.int32]]:
    """The weights (vector, point, lane), and which coarse value each lane starts from.

    The filter is exact at three pairs of frequencies, which lie at the band's Chebyshev nodes.
    """
    frequencies = _FILTER_BAND * np.cos(np.pi * (np.arange(POINTS) + 0.5) / POINTS)[:, None]
    samples = np.arange(max(stride, _SAMPLES))
    known = np.exp(2j * np.pi * frequencies * (np.arange(POINTS) - BEFORE))
    wanted = np.exp(2j * np.pi * frequencies * (samples % stride / stride))
    weights = np.repeat(np.linalg.solve(known, wanted).real, 2, axis=1)
    lanes = np.arange(LANES)
    starts = (lanes // 2 // stride * 2 + lanes % 2).astype(np.int32)
    return aligned(weights.reshape(POINTS, -1, LANES).swapaxes(0, 1), np.float32), starts


@kernel
def _filter(
    stride: int, weights: Singles, starts: Any, coarse: Gains, first: int, out: Singles
) -> None:
    floats = coarse.view(np.float32)
    picks = load(starts, 0, LANES)
    shift = int(np.log2(stride))
    phases = weights.shape[0] - 1
    spare = np.empty(2 * LANES, np.float32)
    skipped = first % _SAMPLES
    for at in range(-2 * skipped, out.size, LANES):
        sample = first + (at >> 1)
        k = 2 * (sample >> shift)
        row = (sample // _SAMPLES & phases) * POINTS
        total = load(weights, row * LANES, LANES) * permute(load(floats, k, LANES), picks)
        for point in range(1, POINTS):
            values = permute(load(floats, k + 2 * point, LANES), picks)
            total = fma(load(weights, (row + point) * LANES, LANES), values, total)
        if at >= 0:
            store(out, at, out.size - at, total)
        else:
            store(spare, 0, LANES, total)
            store(out, 0, min(out.size, LANES + at), load(spare, -at, LANES))


@kernel
def _cubic(stride: int, coarse: Gains, first: int, out: Singles) -> None:
    stop = first + out.size // 2
    step = np.float32(1 / stride)
    for k in range(first // stride, (stop - 1) // stride + 1):
        low = max(first, k * stride)
        high = min(stop, (k + 1) * stride)
        at = 2 * (low - first)
        size = 2 * (high - low)
        here = alternating(coarse[k + BEFORE])
        before = alternating(coarse[k + BEFORE - 1]) - here
        after = alternating(coarse[k + BEFORE + 1]) - here
        beyond = alternating(coarse[k + BEFORE + 2]) - here
        square = (before + after) * 0.5
        cube = fma(square, -2.0, fma(after, -2.0, beyond)) * (1 / 6)
        line = after - square - cube
        t = (load(_COUNT_UP, 0, LANES) + np.float32(low - k * stride)) * step
        for n in range(0, size, LANES):
            store(out, at + n, size - n, fma(fma(fma(cube, t, square), t, line), t, here))
            t = t + step * _SAMPLES


@cache
def _filter_weights(stride: int) -> Singles:
    """The six-point filter's, (sample within the stride, point)."""
    by_lane = _filter_tables(stride)[0].swapaxes(0, 1).reshape(POINTS, -1)
    return np.ascontiguousarray(by_lane[:, : 2 * stride : 2].T)


def uses_filter(cycles_per_sample: float) -> bool:
    return (
        _CUBIC_BAND / _CUBIC_STRIDES[-1] < cycles_per_sample <= _FILTER_BAND / _FILTER_STRIDES[-1]
    )


@kernel
def _filter_columns(weights: Singles, coarse: Singles, first: int, out: Singles) -> None:
    """The same arithmetic as the filter's, on many gains that lie side by side in each row."""
    stride = len(weights)
    count, width = out.shape
    source = coarse.reshape(-1)
    target = out.reshape(-1)
    for k in range(first // stride, (first + count - 1) // stride + 1):
        low = max(first - k * stride, 0)
        high = min(first + count - k * stride, stride)
        for column in range(0, width, LANES):
            left = width - column
            at = k * width + column
            a = load(source, at, left)
            b = load(source, at + width, left)
            c = load(source, at + 2 * width, left)
            d = load(source, at + 3 * width, left)
            e = load(source, at + 4 * width, left)
            f = load(source, at + 5 * width, left)
            place = (k * stride - first) * width + column
            for n in range(np.uint64(low), np.uint64(high)):
                total = fma(c, weights[n, 2], fma(b, weights[n, 1], a * weights[n, 0]))
                total = fma(f, weights[n, 5], fma(e, weights[n, 4], fma(d, weights[n, 3], total)))
                store(target, place + np.int64(n) * width, left, total)


def filter_rows(stride: int, coarse: Singles, first: int, out: Singles) -> None:
    """Interpolate many gains side by side. Short rows share a vector."""
    weights = _filter_weights(stride)
    count, width = out.shape
    head = -first % stride
    whole = (count - head) // stride * stride
    if width == LANES or LANES % width or stride * width < LANES or whole <= 0:
        _filter_columns(weights, coarse, first, out)
        return
    tail = head + whole
    _filter_packed(
        *_packed_tables(stride, width), coarse[(first + head) // stride :], out[head:tail]
    )
    for start, stop in ((0, head), (tail, count)):
        if stop > start:
            _filter_columns(weights, coarse, first + start, out[start:stop])


@cache
def _packed_tables(stride: int, width: int) -> tuple[Singles, NDArray[np.int32]]:
    """The weights (vector, point, lane), and which column each lane holds."""
    by_lane = np.repeat(_filter_weights(stride), width, axis=0).reshape(-1, LANES, POINTS)
    return aligned(by_lane.swapaxes(1, 2), np.float32), np.arange(LANES, dtype=np.int32) % width


@kernel
def _filter_packed(weights: Singles, columns: Any, coarse: Singles, out: Singles) -> None:
    width = out.shape[1]
    vectors = len(weights)
    source = coarse.reshape(-1)
    target = out.reshape(-1)
    picks = load(columns, 0, LANES)
    for k in range(target.size // (vectors * LANES)):
        at = k * width
        a = permute(load(source, at, width), picks)
        b = permute(load(source, at + width, width), picks)
        c = permute(load(source, at + 2 * width, width), picks)
        d = permute(load(source, at + 3 * width, width), picks)
        e = permute(load(source, at + 4 * width, width), picks)
        f = permute(load(source, at + 5 * width, width), picks)
        for n in range(vectors):
            row = n * POINTS * LANES
            total = fma(b, load(weights, row + LANES, LANES), a * load(weights, row, LANES))
            total = fma(c, load(weights, row + 2 * LANES, LANES), total)
            total = fma(d, load(weights, row + 3 * LANES, LANES), total)
            total = fma(e, load(weights, row + 4 * LANES, LANES), total)
            total = fma(f, load(weights, row + 5 * LANES, LANES), total)
            store(target, (k * vectors + n) * LANES, LANES, total)
