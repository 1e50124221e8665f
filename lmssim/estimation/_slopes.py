"""How fast the fading is, whatever its level does.

The difference of successive gains removes a direct wave that stands still. Its direction alone is
kept, which removes the level, and lets a step count no more than any sample. The correlation of
these directions first crosses zero at a lag that is inverse to the Doppler frequency.

A wave that had to be `turned` back stands still only if its Doppler was right. A second difference
then keeps what is left of it from hiding the same error in the scatter.
"""

from typing import Any, Self

import numpy as np

from lmssim.estimation._doppler import Autocorrelation
from lmssim.units import Floats, Gains

LAGS = 11
# A difference this far below the gain is rounding, and has no direction.
_FAINT = 3e-4


def slope_directions(gains: Gains, turned: bool) -> Gains:
    """Along the last axis, which becomes shorter by one or two."""
    slopes = np.diff(gains, 1 + turned)
    sizes = (
        slopes.real**2 + slopes.imag**2 + (_FAINT * np.abs(gains[..., 1 + turned :])) ** 2 + 1e-36
    )
    return slopes * (1 / np.sqrt(sizes))


def row_correlations(rows: Gains, turned: bool) -> Floats:
    """The correlation of the directions within each row of gains, (rows, LAGS)."""
    parts = slope_directions(rows, turned).view(np.float32)
    size = parts.shape[1]
    lagged = (
        np.einsum("rn,rn->r", parts[:, 2 * n :], parts[:, : size - 2 * n]) for n in range(LAGS)
    )
    return np.stack(list(lagged), axis=1) / (size // 2 - np.arange(LAGS))


def first_zero(correlation: Floats) -> float:
    """The lag, between samples, at which it first falls below zero. LAGS stands for never."""
    below = np.flatnonzero(correlation < 0)
    if not below.size:
        return float(LAGS)
    n = below[0]
    return float(n - correlation[n] / (correlation[n] - correlation[n - 1]))


class SlopeCorrelation(Autocorrelation):
    """Its statistic is `first_zero`."""

    _statistics = ("first_zero",)

    def __init__(self, turned: bool, batch_samples: int) -> None:
        super().__init__(1, range(LAGS), batch_samples=batch_samples)
        self._turned = turned
        self._last: Gains = np.empty(0, np.complex64)

    def update(self, block: Any) -> Self:
        gains = np.concatenate([self._last, block], dtype=np.complex64)
        self._last = gains[-1 - self._turned :]
        return super().update(slope_directions(gains, self._turned))

    @property
    def correlation(self) -> Floats:
        return self._value(self._real)

    def _first_zero(self, sums: Floats) -> float:
        return first_zero(self._real(sums))
