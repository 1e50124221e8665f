"""The delay line: each tap is a short interpolating filter, times its gain at every sample."""

from functools import cache
from typing import Any

import numpy as np

from lmssim._jit import aligned, inline, kernel
from lmssim._jit.vectors import LANES, evens, fma, load, odds, splat, store, zip_high, zip_low
from lmssim.units import Floats, Singles

LAGS = 16
LATENCY = LAGS // 2 - 1
# A changing delay is held over this many samples, which lie at fixed places.
TILE = 32
_FRACTIONS = 4096
# The filters are exact up to this many cycles per sample.
_BAND = 0.4


@cache
def filters() -> Singles:
    """For each fraction of a sample, the weights of the samples from the latest to the earliest.

    Least squares at Chebyshev nodes, weighted up at the band's edge, come close to equal ripple.
    """
    frequencies = _BAND * np.cos(np.pi * (np.arange(64) + 0.5) / 64)[:, None]
    known = np.exp(-2j * np.pi * frequencies * (np.arange(LAGS) - LATENCY))
    wanted = np.exp(-2j * np.pi * frequencies * np.arange(_FRACTIONS) / _FRACTIONS)
    return aligned(np.linalg.lstsq(known, wanted)[0].real.T, np.float32)


@inline
def _add_product(total: Any, low: Any, high: Any, gains: Singles, at: int, count: int) -> Any:
    first = load(gains, at, count)
    second = load(gains, at + LANES, count - LANES)
    x = evens(low, high)
    y = odds(low, high)
    a = evens(first, second)
    b = odds(first, second)
    return fma(x, a, total[0]) - y * b, fma(x, b, fma(y, a, total[1]))


@inline
def _put(out: Singles, at: int, count: int, total: Any) -> None:
    store(out, at, count, zip_low(total[0], total[1]))
    store(out, at + LANES, count - LANES, zip_high(total[0], total[1]))


@kernel
def pass_through(
    history: Singles,
    newest: int,
    weights: Singles,
    delays: Floats,
    drifts: Floats,
    skipped: int,
    gains: Singles,
    pitch: int,
    out: Singles,
) -> None:
    """out[n] = sum over taps of gain[n] history(newest + n - LATENCY - delay - drift).

    Complex arrays are viewed as floats. `gains` has a row of `pitch` samples for each tap, and
    `drifts` has a value for each tile, of which the first began `skipped` samples ago. The history
    must be readable for a tile beyond its end.
    """
    zero = splat(np.float32(0))
    size = out.size // 2
    start = 0
    while start < size:
        tile = (start + skipped) // TILE
        stop = min(size, (tile + 1) * TILE - skipped, start + 2 * LANES)
        drift = drifts[tile] if drifts.size else 0.0
        count = 2 * (stop - start)
        first = second = (zero, zero)
        for tap in range(delays.size):
            steps = np.int64((delays[tap] + drift) * _FRACTIONS + 0.5)
            at = 2 * (newest + start - steps // _FRACTIONS)
            fraction = steps % _FRACTIONS
            a = b = c = d = zero
            for lag in range(LAGS if fraction else 0):
                weight = weights[fraction, lag]
                here = at - 2 * lag
                a = fma(load(history, here, LANES), weight, a)
                b = fma(load(history, here + LANES, LANES), weight, b)
                c = fma(load(history, here + 2 * LANES, LANES), weight, c)
                d = fma(load(history, here + 3 * LANES, LANES), weight, d)
            if fraction == 0:
                at -= 2 * LATENCY
                a = load(history, at, LANES)
                b = load(history, at + LANES, LANES)
                c = load(history, at + 2 * LANES, LANES)
                d = load(history, at + 3 * LANES, LANES)
            row = 2 * (tap * pitch + start)
            first = _add_product(first, a, b, gains, row, count)
            second = _add_product(second, c, d, gains, row + 2 * LANES, count - 2 * LANES)
        _put(out, 2 * start, count, first)
        _put(out, 2 * start + 2 * LANES, count - 2 * LANES, second)
        start = stop
