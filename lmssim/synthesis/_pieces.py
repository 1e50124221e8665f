"""A path's weight along the route, as pieces, and the kernel that applies them.

At a distance d into a piece the weight is (a + a' d) exp(l + l' d + (s + s' d) u), where u is the
shadowing process. Pieces are in rising order. Two may cover the same stretch, and then add.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmssim._jit import inline, kernel
from lmssim._jit.functions import alternating, exp, first_reaching
from lmssim._jit.vectors import LANES, convert, fma, load, splat, store, zip_high, zip_low
from lmssim.synthesis._visits import Batch
from lmssim.units import NEPERS_PER_DB, Floats, Singles

START, STOP, ORIGIN = 0, 1, 2
# Each is followed by its slope.
AMPLITUDE, LEVEL, SPREAD = 3, 5, 7
_COLUMNS = 9

Ends = tuple[ArrayLike, ArrayLike]


def _pieces(edges_m: Floats, amplitude: Ends, level: Ends, spread: Ends) -> Floats:
    """The pieces between consecutive edges, from each quantity's value at their two ends."""
    edges_m = np.maximum.accumulate(edges_m)
    widths_m = np.diff(edges_m)
    pieces = np.empty((widths_m.size, _COLUMNS))
    pieces[:, START] = pieces[:, ORIGIN] = edges_m[:-1]
    pieces[:, STOP] = edges_m[1:]
    for column, (first, last) in ((AMPLITUDE, amplitude), (LEVEL, level), (SPREAD, spread)):
        pieces[:, column] = first
        pieces[:, column + 1] = np.subtract(last, first) / np.maximum(widths_m, 1e-30)
    return pieces


def _open_ended(pieces: Floats) -> Floats:
    pieces = pieces[pieces[:, STOP] > pieces[:, START]]
    pieces[pieces[:, START] == pieces[0, START], START] = -np.inf
    pieces[pieces[:, STOP] == pieces[-1, STOP], STOP] = np.inf
    return pieces


def steady(amplitude: float, spread: float) -> Floats:
    return np.array([[-np.inf, np.inf, 0, amplitude, 0, 0, 0, spread, 0]])


def switched(batch: Batch, blend_m: float, amplitudes: Floats, spreads: Floats) -> Floats:
    """One amplitude and spread per state. In a blend both states count, half each at the change."""
    own, spread = amplitudes[batch.states], spreads[batch.states]
    end_m = batch.starts_m[-1] + batch.lengths_m[-1]
    if blend_m == 0:
        edges_m = np.append(batch.starts_m, end_m)
        return _open_ended(_pieces(edges_m, (own, own), (0, 0), (spread, spread)))
    reach_m = np.minimum(blend_m, batch.lengths_m) / 2
    insets_m = np.stack([0 * reach_m, reach_m, batch.lengths_m - reach_m], axis=1)
    edges_m = np.append(batch.starts_m[:, None] + insets_m, end_m)

    def layer(values: Floats, spreads: Floats, first: Any, last: Any) -> Floats:
        ends = (values * first).ravel(), (values * last).ravel()
        return _pieces(edges_m, ends, (0, 0), (spreads.ravel(), spreads.ravel()))

    def neighbours(values: Floats) -> Floats:
        return np.stack([np.roll(values, 1), values, np.roll(values, -1)], axis=1)

    main = layer(own[:, None], np.repeat(spread, 3), (0.5, 1, 1), (1, 1, 0.5))
    other = layer(neighbours(own), neighbours(spread), (0.5, 0, 0), (0, 0, 0.5))
    other[1::3, STOP] = other[1::3, START]
    return _open_ended(np.stack([main, other], axis=1).reshape(-1, _COLUMNS))


def ramped(batch: Batch, levels_db: Floats, spreads_db: Floats) -> Floats:
    """One level and spread per visit, joined by straight lines in dB along the ramps."""
    edges_m = np.stack([batch.starts_m, batch.starts_m + batch.lengths_m], axis=1).ravel()
    level, spread = (np.repeat(values * NEPERS_PER_DB, 2) for values in (levels_db, spreads_db))
    return _open_ended(_pieces(edges_m, (1, 1), (level[:-1], level[1:]), (spread[:-1], spread[1:])))


@inline
def _add(
    source: Singles, pair: Any, weight: Any, adds: bool, out: Singles, at: int, n: int
) -> None:
    values = load(source, at, n) if source.size else pair
    store(out, at, n, fma(values, weight, load(out, at, n)) if adds else values * weight)


@kernel
def apply(
    pieces: Floats,
    x: Floats,
    start: int,
    stop: int,
    source: Singles,
    constant: complex,
    shadowing: Singles,
    overwrite: bool,
    out: Singles,
) -> None:
    """Add weight times source to out[start:stop]. An empty source stands for the constant."""
    covered, pair = start, alternating(constant)
    for n in range(np.searchsorted(pieces[:, STOP], x[start], "right"), pieces.shape[0]):
        first = first_reaching(x, 1.0, start, stop, pieces[n, START])
        if first == stop:
            break
        start, last = first, first_reaching(x, 1.0, first, stop, pieces[n, STOP])
        adds = first < covered or not overwrite
        covered = last
        origin = pieces[n, ORIGIN]
        a, a_slope = np.float32(pieces[n, AMPLITUDE]), np.float32(pieces[n, AMPLITUDE + 1])
        level, level_slope = np.float32(pieces[n, LEVEL]), np.float32(pieces[n, LEVEL + 1])
        spread, spread_slope = np.float32(pieces[n, SPREAD]), np.float32(pieces[n, SPREAD + 1])
        sloped = a_slope != 0 or level_slope != 0 or spread_slope != 0
        shadowed = spread != 0 or spread_slope != 0
        if adds and a == 0 and a_slope == 0:
            continue
        fixed = exp(splat(level)) * a
        for index in range(first, last, LANES):
            count, weight = last - index, fixed
            if sloped:
                d = convert(load(x, index, count) - origin, np.float32)
                exponent = fma(d, level_slope, level)
                if shadowed:
                    u = load(shadowing, index, count)
                    exponent = fma(fma(d, spread_slope, spread), u, exponent)
                weight = fma(d, a_slope, a) * exp(exponent)
            elif shadowed:
                weight = fixed * exp(load(shadowing, index, count) * spread)
            low, high = zip_low(weight, weight), zip_high(weight, weight)
            _add(source, pair, low, adds, out, 2 * index, 2 * count)
            _add(source, pair, high, adds, out, 2 * index + LANES, 2 * count - LANES)
