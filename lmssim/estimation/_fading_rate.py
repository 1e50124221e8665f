"""How fast a recording changes: its Doppler cycle, crossings and shadowing correlation."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from lmssim.units import Floats


def cycle_samples(level_db: Floats) -> float | None:
    """Roughly the period of the fastest smooth fading, or None if the samples do not resolve any.

    The mean squared change of level grows as the square of the lag, and levels off near 0.4 cycles.
    """
    lags = np.unique(
        np.round(1.3 ** np.arange(math.log(max(level_db.size / 30, 2), 1.3))).astype(int)
    )
    step = 1 + level_db.size // 200_000
    changes = np.array([np.mean((level_db[lag::step] - level_db[:-lag:step]) ** 2) for lag in lags])
    slopes = np.diff(np.log(changes + 1e-30)) / np.diff(np.log(lags))
    if not np.any(slopes > 1):
        return None
    rises = int(np.argmax(slopes > 1))
    flat = np.flatnonzero(slopes[rises:] < 0.55)
    return float(lags[rises + flat[0]]) / 0.35 if flat.size else None


def crossings(level_db: Floats, levels_db: Floats) -> tuple[float, float]:
    """Upward crossings of all the levels per sample, and the relative standard error.

    Of a smooth signal, half the rate misses four times as many, which tells how many are missed.
    """

    def rate(cells: NDArray[np.int8]) -> float:
        return float(np.abs(np.diff(cells)).mean() / 2)

    cells = np.digitize(level_db, levels_db).astype(np.int8)
    parts = [part for part in np.array_split(cells, 16) if part.size > 2]
    rates = np.array([rate(p) + (rate(p) - rate(p[::2]) / 2) / 3 for p in parts])
    return float(rates.mean()), float(
        rates.std(ddof=1) / math.sqrt(rates.size) / (rates.mean() or 1)
    )


def correlation_length(
    residuals: Floats, first_lag: int, shapes: Mapping[str, Callable[[Floats], Floats]]
) -> tuple[str, float] | None:
    """The shape that fits the autocovariance best, and the lag at which it falls to 1/e.

    NaN marks what is left out. Beside the shape the fit has a term in 1 / lag, for the tail of the
    fast fading's own correlation.
    """
    from scipy import fft
    from scipy.optimize import nnls

    def sums(values: Floats) -> Floats:
        return fft.irfft(np.abs(fft.rfft(values, 2 * values.size)) ** 2)[: values.size // 4]

    known = np.isfinite(residuals)
    if known.sum() < 16 * (first_lag + 2):
        return None
    covariance = sums(np.where(known, residuals, 0)) / np.maximum(sums(known * 1.0), 1)
    start = covariance[first_lag : first_lag + 2].mean()
    # Independent values show this much by chance: three standard errors of the mean of two lags.
    chance = 3 / math.sqrt(2 * known.sum())
    if start < max(0.02, chance) * covariance[0] or start <= 0:
        return None
    reach = np.argmax(np.append(covariance[first_lag:], 0) < start / math.e) + first_lag
    lags = np.unique(
        np.linspace(first_lag, min(2.5 * reach + 3, covariance.size - 1), 200).astype(int)
    )

    def misfit(choice: tuple[str, float]) -> float:
        columns = [shapes[choice[0]](lags / choice[1]), (first_lag > 1) / lags]
        return nnls(np.array(columns).T, covariance[lags])[1]

    return min(
        ((name, float(n)) for name in shapes for n in reach * np.geomspace(0.2, 3, 140)), key=misfit
    )
