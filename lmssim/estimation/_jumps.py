"""Finding where well-sampled gains jump."""

import numpy as np

from lmssim._jit import kernel
from lmssim.units import Gains, Integers, Singles

# A step is compared with those from the first of these many samples away to the second.
_NEAREST = 3
MARGIN = 19
# Rounding and interpolation stay far below this fraction of the power.
_SMALLEST = 1e-6


def find_jumps(gains: Gains, ratio: float = 50) -> Integers:
    """Each n at which |h[n] - h[n - 1]|^2 is `ratio` times that of the steps around it.

    White Gaussian noise does so once in 1e13 samples, and a smooth process never. The first and
    the last MARGIN samples serve only for comparison.

    >>> find_jumps(np.exp(0.1j * np.r_[0:50, 70:120]).astype(np.complex64))
    array([50])
    """
    found = np.empty(gains.size // _NEAREST + 1, np.int64)
    return found[: _find(gains.view(np.float32), ratio, found)].copy()


@kernel
def _find(parts: Singles, ratio: float, found: Integers) -> int:
    steps = np.zeros(parts.size // 2, np.float32)
    for n in range(1, steps.size):
        real = parts[2 * n] - parts[2 * n - 2]
        imaginary = parts[2 * n + 1] - parts[2 * n - 1]
        steps[n] = real * real + imaginary * imaginary
    count = 0
    for n in range(MARGIN, steps.size - MARGIN):
        step = steps[n]
        if step <= np.float32(5) * (steps[n - _NEAREST] + steps[n + _NEAREST]):
            continue
        if step <= max(steps[n - 2], steps[n - 1]) or step < max(steps[n + 1], steps[n + 2]):
            continue
        around = 0.0
        for away in range(_NEAREST, MARGIN):
            around += (steps[n - away] + steps[n + away]) / (2 * (MARGIN - _NEAREST))
        if step > ratio * around and step > _SMALLEST * (parts[2 * n] ** 2 + parts[2 * n + 1] ** 2):
            found[count] = n
            count += 1
    return count
