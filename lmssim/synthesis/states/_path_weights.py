"""A path's weight along the route, as segments, and the kernel that applies them.

At a distance d into a segment the weight is (a + a' d) exp(l + l' d + (s + s' d) u), where u is the
shadowing process. Segments are in rising order. Two may cover the same stretch, and then add.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmssim._jit import inline, kernel
from lmssim._jit.functions import alternating, exp, first_reaching
from lmssim._jit.vectors import LANES, convert, fma, load, splat, store, zip_high, zip_low
from lmssim.synthesis.states._semi_markov import Batch
from lmssim.units import NEPERS_PER_DB, Floats, Singles

START, STOP, ORIGIN = 0, 1, 2
# Each is followed by its slope.
AMPLITUDE, LEVEL, STD = 3, 5, 7
_COLUMNS = 9

Ends = tuple[ArrayLike, ArrayLike]


def _between_edges(edges_m: Floats, amplitude: Ends, level: Ends, std: Ends) -> Floats:
    """The segments between consecutive edges, from each quantity's value at their two ends."""
    edges_m = np.maximum.accumulate(edges_m)
    widths_m = np.diff(edges_m)
    weights = np.empty((widths_m.size, _COLUMNS))
    weights[:, START] = weights[:, ORIGIN] = edges_m[:-1]
    weights[:, STOP] = edges_m[1:]
    for column, (first, last) in ((AMPLITUDE, amplitude), (LEVEL, level), (STD, std)):
        weights[:, column] = first
        weights[:, column + 1] = np.subtract(last, first) / np.maximum(widths_m, 1e-30)
    return weights


def _open_ended(weights: Floats) -> Floats:
    weights = weights[weights[:, STOP] > weights[:, START]]
    weights[weights[:, START] == weights[0, START], START] = -np.inf
    weights[weights[:, STOP] == weights[-1, STOP], STOP] = np.inf
    return weights


def steady(amplitude: float, std: float) -> Floats:
    return np.array([[-np.inf, np.inf, 0, amplitude, 0, 0, 0, std, 0]])


def switched(
    batch: Batch, blend_m: float, corrections: Floats | None, amplitudes: Floats, stds: Floats
) -> Floats:
    """One amplitude and standard deviation per state.

    In a blend both states count, half each at the change. `corrections` keep its power up.
    """
    own = amplitudes[batch.states]
    std = stds[batch.states]
    end_m = batch.starts_m[-1] + batch.lengths_m[-1]
    if blend_m == 0:
        edges_m = np.append(batch.starts_m, end_m)
        return _open_ended(_between_edges(edges_m, (own, own), (0, 0), (std, std)))
    # A sojourn has some segments on the way in, one in the middle, and as many on the way out.
    side = 1 if corrections is None else corrections.shape[-1] - 1
    inwards = np.linspace(0, 1, side + 1)
    reach_m = np.minimum(blend_m, batch.lengths_m)[:, None] / 2
    insets_m = np.hstack([reach_m * inwards, batch.lengths_m[:, None] - reach_m * inwards[:0:-1]])
    edges_m = np.append(batch.starts_m[:, None] + insets_m, end_m)
    own_part = (1 + np.append(inwards, inwards[::-1])) / 2
    level: Ends = 0, 0
    if corrections is not None:
        before, after = (corrections[batch.states, np.roll(batch.states, n)] for n in (1, -1))
        correction = np.hstack([before, after[:, ::-1]])
        level = correction[:, :-1].ravel(), correction[:, 1:].ravel()

    def layer(values: Floats, stds: Floats, part: Floats) -> Floats:
        ends = (values * part[:-1]).ravel(), (values * part[1:]).ravel()
        return _between_edges(edges_m, ends, level, (stds.ravel(), stds.ravel()))

    def neighbours(values: Floats) -> Floats:
        three = np.stack([np.roll(values, 1), values, np.roll(values, -1)], axis=1)
        return np.repeat(three, (side, 1, side), axis=1)

    main = layer(own[:, None], np.repeat(std, 2 * side + 1), own_part)
    other = layer(neighbours(own), neighbours(std), 1 - own_part)
    middles = other[side :: 2 * side + 1]
    middles[:, STOP] = middles[:, START]
    return _open_ended(np.stack([main, other], axis=1).reshape(-1, _COLUMNS))


def ramped(batch: Batch, levels_db: Floats, stds_db: Floats) -> Floats:
    """One level and deviation per sojourn, joined by straight lines in dB along the ramps."""
    edges_m = np.stack([batch.starts_m, batch.starts_m + batch.lengths_m], axis=1).ravel()
    level, std = (np.repeat(values * NEPERS_PER_DB, 2) for values in (levels_db, stds_db))
    return _open_ended(
        _between_edges(edges_m, (1, 1), (level[:-1], level[1:]), (std[:-1], std[1:]))
    )


@inline
def _add(
    source: Singles, pair: Any, weight: Any, adds: bool, out: Singles, at: int, n: int
) -> None:
    values = load(source, at, n) if source.size else pair
    store(out, at, n, fma(values, weight, load(out, at, n)) if adds else values * weight)


@kernel
def apply(
    weights: Floats,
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
    covered = start
    pair = alternating(constant)
    for n in range(np.searchsorted(weights[:, STOP], x[start], "right"), weights.shape[0]):
        first = first_reaching(x, 1.0, start, stop, weights[n, START])
        if first == stop:
            break
        start = first
        last = first_reaching(x, 1.0, first, stop, weights[n, STOP])
        adds = first < covered or not overwrite
        covered = last
        origin = weights[n, ORIGIN]
        a = np.float32(weights[n, AMPLITUDE])
        a_slope = np.float32(weights[n, AMPLITUDE + 1])
        level = np.float32(weights[n, LEVEL])
        level_slope = np.float32(weights[n, LEVEL + 1])
        std = np.float32(weights[n, STD])
        std_slope = np.float32(weights[n, STD + 1])
        sloped = a_slope != 0 or level_slope != 0 or std_slope != 0
        shadowed = std != 0 or std_slope != 0
        if adds and a == 0 and a_slope == 0:
            continue
        fixed = exp(splat(level)) * a
        for index in range(first, last, LANES):
            count = last - index
            weight = fixed
            if sloped:
                d = convert(load(x, index, count) - origin, np.float32)
                exponent = fma(d, level_slope, level)
                if shadowed:
                    u = load(shadowing, index, count)
                    exponent = fma(fma(d, std_slope, std), u, exponent)
                weight = fma(d, a_slope, a) * exp(exponent)
            elif shadowed:
                weight = fixed * exp(load(shadowing, index, count) * std)
            low = zip_low(weight, weight)
            high = zip_high(weight, weight)
            _add(source, pair, low, adds, out, 2 * index, 2 * count)
            _add(source, pair, high, adds, out, 2 * index + LANES, 2 * count - LANES)
