"""A sum of sinusoids in short runs that lie far apart.

A row has only two vectors of knots. Its phases are whole numbers of 2^-32 cycles, which wrap round
by themselves, so a far row costs no more precision or time than a near one.
"""

from typing import Any

import numpy as np

from lmssim._jit import aligned, inline, kernel
from lmssim._jit.functions import polar, store_complex
from lmssim._jit.vectors import LANES, backwards, clip, convert, fma, load, permute, splat, store
from lmssim.synthesis._b_spline import BASIS, ORDER
from lmssim.units import Floats, Singles

# A row has LANES segments, and its centre lies this many knots from the start of the first.
_CENTRE = LANES - (ORDER - 1) / 2


def _wrapped(cycles: Floats) -> Any:
    return np.rint(cycles % 1 * 2**32).astype(np.int64).astype(np.int32)


class ShortRows:
    def __init__(
        self, cycles_per_knot: Floats, phases: Floats, amplitudes: Floats, knots_per_unit: float
    ) -> None:
        padding = (0, -phases.size % LANES)
        cycles = np.pad(cycles_per_knot, padding)
        angles = 2 * np.pi * cycles[:, None] * (np.arange(LANES) + 0.5)
        self._knots_per_unit = knots_per_unit
        self._bank = (
            _wrapped(cycles * LANES),
            _wrapped(np.pad(phases, padding) + cycles * _CENTRE),
            aligned(np.pad(amplitudes, padding) / np.sinc(cycles) ** ORDER, np.float32),
            aligned(np.stack([np.cos(angles), np.sin(angles)], axis=1), np.float32),
        )

    def render(self, x: Floats, parts: int, out: Singles) -> None:
        _sum_in_runs(self._bank, x, self._knots_per_unit, parts, out)


@inline
def _put_knots(even: Any, odd: Any, knots: Singles, at: int) -> None:
    before = even + odd
    store(knots, at, LANES, backwards(before, before))
    store(knots, at + LANES, LANES, even - odd)


@inline
def _sum_row(bank: Any, number: int, weights: Singles, knots: Singles) -> None:
    """2 LANES knots of the real part, and as many of the imaginary."""
    steps, phases, amplitudes, table = bank
    size = phases.size
    for k in range(0, size, LANES):
        phase = load(steps, k, LANES) * np.int32(number) + load(phases, k, LANES)
        within = convert(phase << 1, np.float32) * 2.0**-32
        real, imaginary = polar(load(amplitudes, k, LANES), within, phase + 2**30)
        store(weights, k, LANES, real)
        store(weights, size + k, LANES, imaginary)
    # Even and odd sinusoids have sums of their own, so that neither waits for the other.
    a = b = c = d = e = f = g = h = splat(np.float32(0))
    for pair in range(np.uint64(size // 2)):
        n = np.uint64(2) * np.uint64(pair)
        at = np.int64(n) * 2 * LANES
        other = n + np.uint64(size)
        cosine = load(table, at, LANES)
        sine = load(table, at + LANES, LANES)
        a = fma(cosine, weights[n], a)
        b = fma(sine, weights[other], b)
        c = fma(cosine, weights[other], c)
        d = fma(sine, weights[n], d)
        cosine = load(table, at + 2 * LANES, LANES)
        sine = load(table, at + 3 * LANES, LANES)
        e = fma(cosine, weights[n + np.uint64(1)], e)
        f = fma(sine, weights[other + np.uint64(1)], f)
        g = fma(cosine, weights[other + np.uint64(1)], g)
        h = fma(sine, weights[n + np.uint64(1)], h)
    _put_knots(a + e, b + f, knots, 0)
    _put_knots(c + g, 0.0 - (d + h), knots, 2 * LANES)


@inline
def _spline(polynomials: Singles, part: int, segments: Any, t: Any) -> Any:
    value = splat(np.float32(0))
    for power in range(ORDER - 1, -1, -1):
        coefficients = load(polynomials, (part * ORDER + power) * LANES, LANES)
        value = fma(value, t, permute(coefficients, segments))
    return value


@kernel
def _sum_in_runs(bank: Any, x: Floats, knots_per_unit: float, parts: int, out: Singles) -> None:
    weights = np.empty(2 * bank[1].size, np.float32)
    knots = np.empty(4 * LANES, np.float32)
    polynomials = np.empty(2 * ORDER * LANES, np.float32)
    rows_per_unit = knots_per_unit / LANES
    index = 0
    while index < x.size:
        number = np.floor(x[index] * rows_per_unit)
        stop = index + 1
        while stop < x.size and number <= x[stop] * rows_per_unit < number + 1:
            stop += 1
        _sum_row(bank, np.int64(number), weights, knots)
        for part in range(parts):
            for power in range(ORDER):
                total = splat(np.float32(0))
                for knot in range(ORDER):
                    total = fma(
                        load(knots, 2 * LANES * part + knot, LANES), BASIS[power, knot], total
                    )
                store(polynomials, (part * ORDER + power) * LANES, LANES, total)
        for at in range(index, stop, LANES):
            count = stop - at
            place = clip((load(x, at, count) * rows_per_unit - number) * LANES, 0.0, LANES - 1e-9)
            segments = convert(place, np.int32)
            t = convert(place - convert(segments, np.float64), np.float32)
            real = _spline(polynomials, 0, segments, t)
            if parts == 1:
                store(out, at, count, real)
            else:
                store_complex(out, at, count, real, _spline(polynomials, 1, segments, t))
        index = stop
