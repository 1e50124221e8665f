"""A sum of sinusoids at any coordinates, without a sine or cosine per sample.

The sum is taken on a grid of knots, a row at a time, as a product of the sinusoids' phasors at
the row's centre with a fixed table. The knots are the coefficients of a B-spline of degree 7. Rows
lie at fixed places and take their phases afresh in float64, so nothing drifts and no result
depends on the window.
"""

from functools import cached_property
from math import comb, factorial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lmssim._jit import aligned, inline, kernel
from lmssim._jit.functions import first_reaching, phasor, polar, store_complex
from lmssim._jit.vectors import LANES, backwards, clip, convert, fma, load, permute, splat, store
from lmssim.synthesis._sample_grid import Axis
from lmssim.units import Floats, Singles

# Of the B-spline that joins the knots: its degree plus one.
ORDER = 8
# Row p holds what the knots round a segment add to the coefficient of t^p.
BASIS = np.array(
    [
        [
            sum((-1) ** j * comb(ORDER, j) * (n - j) ** (ORDER - 1 - p) for j in range(n + 1))
            * comb(ORDER - 1, p)
            / factorial(ORDER - 1)
            for n in reversed(range(ORDER))
        ]
        for p in range(ORDER)
    ],
    np.float32,
)


# The power of the spline's images, over that of the sum.
IMAGE_POWER = 1e-10

_ROW = 128
_HALF = _ROW // 2
_SEGMENTS = _ROW - ORDER + 1
_CENTRE = _HALF - (ORDER - 1) / 2
_PITCH = _ROW + 2 * LANES
# Real rows that are summed together. A complex row counts as two.
_GROUP = 4
# A place within a row is a fixed-point number with this many bits after the point.
_BITS = 23


class _Bank(NamedTuple):
    """The sinusoids on one grid, padded with silent ones to whole vectors."""

    cycles_per_knot: Floats
    phases: Floats
    amplitudes: Singles
    # Cosines and sines at half-integer distances from a row's centre: (vector, sinusoid, 2, lane).
    table: Singles


def _bank(cycles_per_knot: Floats, phases: Floats, amplitudes: Floats) -> _Bank:
    distances = np.arange(_HALF).reshape(-1, 1, LANES) + 0.5
    angles = 2 * np.pi * cycles_per_knot[:, None] * distances
    table = aligned(np.stack([np.cos(angles), np.sin(angles)], axis=2), np.float32)
    padding = (0, -phases.size % LANES)
    amplitudes = np.pad(amplitudes, padding)
    return _Bank(
        np.pad(cycles_per_knot, padding),
        np.pad(phases, padding),
        amplitudes.astype(np.float32),
        table,
    )


def _knots_per_unit(frequencies: Floats, amplitudes: Floats) -> float:
    """The sparsest grid on which the spline's images stay below IMAGE_POWER."""
    highest = float(np.abs(frequencies).max()) or 1.0
    rates = highest * np.arange(3, 9, 0.25)
    cycles = np.abs(frequencies) / rates[:, None]
    images = (cycles / (1 - cycles)) ** (2 * ORDER) + (cycles / (1 + cycles)) ** (2 * ORDER)
    clean = images @ amplitudes**2 <= IMAGE_POWER * np.sum(amplitudes**2)
    return float(rates[np.argmax(clean)])


class SumOfSinusoids:
    """sum of amplitude exp(2 pi j (frequency x + phase)), or its real part. Phases are cycles."""

    def __init__(self, frequencies: Floats, phases: Floats, amplitudes: Floats, real: bool) -> None:
        self.frequencies = frequencies
        self.phases = phases
        self.amplitudes = amplitudes
        self.band = float(np.abs(frequencies).max())
        self._parts = 1 if real else 2
        self._rate = _knots_per_unit(frequencies, amplitudes)
        cycles = frequencies / self._rate
        # Dividing by the spline's own frequency response leaves only its images as error.
        self._knots = tuple(_bank(cycles, phases, amplitudes / np.sinc(cycles) ** ORDER))
        self._sparse: dict[float, tuple[Any, ...]] = {}

    @cached_property
    def _short_rows(self) -> "ShortRows":
        return ShortRows(self.frequencies / self._rate, self.phases, self.amplitudes, self._rate)

    def render(self, axis: Axis, out: NDArray[Any] | None = None) -> NDArray[Any]:
        if out is None:
            out = np.empty(axis.values.size, np.float32 if self._parts == 1 else np.complex64)
        floats = out.view(np.float32)
        if axis.scattered:
            self._short_rows.render(axis.values, self._parts, floats)
        elif axis.step is not None and axis.step * self._rate > 1:
            if axis.step not in self._sparse:
                cycles = self.frequencies * axis.step
                bank = _bank(cycles - np.rint(cycles), self.phases, self.amplitudes)
                self._sparse[axis.step] = tuple(bank)
            _sum_on_grid(self._sparse[axis.step], axis.first, self._parts, floats)
        else:
            _sum_by_spline(self._knots, axis.values, self._rate, self._parts, floats)
        return out


@inline
def _add_sinusoid(sums: Any, cosine: Any, sine: Any, weights: Singles, row: int, n: int) -> Any:
    return fma(cosine, weights[row, 0, n], sums[0]), fma(sine, weights[row, 1, n], sums[1])


@inline
def _put_both_sides(sums: Any, knots: Singles, row: int, distance: int) -> None:
    centre = row * _PITCH + _HALF
    before = sums[0] + sums[1]
    store(knots, centre + distance, LANES, sums[0] - sums[1])
    store(knots, centre - distance - LANES, LANES, backwards(before, before))


@kernel
def _sum_rows(bank: Any, centres: Floats, parts: int, weights: Singles, knots: Singles) -> None:
    """Fill _GROUP real rows. Knots on either side of a centre share their products."""
    cycles_per_knot, phases, amplitudes, table = bank
    size = phases.size
    for row in range(0, _GROUP, parts):
        for n in range(0, size, LANES):
            cycles = load(cycles_per_knot, n, LANES) * centres[row // parts]
            cosine, sine = phasor(cycles + load(phases, n, LANES))
            real = cosine * load(amplitudes, n, LANES)
            imaginary = sine * load(amplitudes, n, LANES)
            store(weights, 2 * row * size + n, LANES, real)
            store(weights, (2 * row + 1) * size + n, LANES, imaginary)
            if parts == 2:
                store(weights, (2 * row + 2) * size + n, LANES, imaginary)
                store(weights, (2 * row + 3) * size + n, LANES, 0.0 - real)
    zero = splat(np.float32(0))
    for vector in range(table.shape[0]):
        a = b = c = d = (zero, zero)
        for n in range(table.shape[1]):
            at = (vector * table.shape[1] + n) * 2 * LANES
            cosine = load(table, at, LANES)
            sine = load(table, at + LANES, LANES)
            a = _add_sinusoid(a, cosine, sine, weights, 0, n)
            b = _add_sinusoid(b, cosine, sine, weights, 1, n)
            c = _add_sinusoid(c, cosine, sine, weights, 2, n)
            d = _add_sinusoid(d, cosine, sine, weights, 3, n)
        _put_both_sides(a, knots, 0, vector * LANES)
        _put_both_sides(b, knots, 1, vector * LANES)
        _put_both_sides(c, knots, 2, vector * LANES)
        _put_both_sides(d, knots, 3, vector * LANES)


@kernel
def _sum_on_grid(bank: Any, first: int, parts: int, out: Singles) -> None:
    """Where samples are sparser than knots would be, the samples themselves are the grid."""
    weights = np.empty((_GROUP, 2, bank[1].size), np.float32)
    knots = np.empty((_GROUP, _PITCH), np.float32)
    centres = np.empty(_GROUP // parts)
    stop = first + out.size // parts
    for group_start in range(first - first % _ROW, stop, centres.size * _ROW):
        for row in range(centres.size):
            centres[row] = group_start + row * _ROW + (_HALF - 0.5)
        _sum_rows(bank, centres, parts, weights, knots)
        for row in range(_GROUP):
            start = group_start + row // parts * _ROW
            for index in range(max(start, first), min(start + _ROW, stop)):
                out[(index - first) * parts + row % parts] = knots[row, index - start]


@inline
def _make_polynomials(knots: Singles, row: int, out: Singles, part: int) -> None:
    for segment in range(0, _ROW, LANES):
        for power in range(ORDER):
            total = splat(np.float32(0))
            for knot in range(ORDER):
                values = load(knots, row * _PITCH + segment + knot, LANES)
                total = fma(values, BASIS[power, knot], total)
            store(out, (part * ORDER + power) * _PITCH + segment, LANES, total)


@inline
def _spline(polynomials: Singles, at: int, segments: Any, t: Any) -> Any:
    value = permute(load(polynomials, at + (ORDER - 1) * _PITCH, LANES), segments)
    for power in range(ORDER - 2, -1, -1):
        value = fma(value, t, permute(load(polynomials, at + power * _PITCH, LANES), segments))
    return value


@kernel
def _sum_by_spline(bank: Any, x: Floats, knots_per_unit: float, parts: int, out: Singles) -> None:
    weights = np.empty((_GROUP, 2, bank[1].size), np.float32)
    knots = np.zeros((_GROUP, _PITCH), np.float32)
    polynomials = np.zeros((2, ORDER, _PITCH), np.float32)
    rows = _GROUP // parts
    centres = np.zeros(rows)
    origins = np.zeros(rows)
    bounds = np.zeros(rows + 1, np.int64)
    scale = knots_per_unit * 2.0**_BITS
    span = _SEGMENTS * 2.0**_BITS
    while bounds[rows] < x.size:
        bounds[0] = bounds[rows]
        for row in range(rows):
            bounds[row + 1] = start = bounds[row]
            if start < x.size:
                number = np.floor(x[start] * scale / span)
                number -= number * span > x[start] * scale
                origins[row], centres[row] = number * span, number * _SEGMENTS + _CENTRE
                bounds[row + 1] = first_reaching(x, scale, start + 1, x.size, origins[row] + span)
        _sum_rows(bank, centres, parts, weights, knots)
        for row in range(rows):
            for part in range(parts):
                _make_polynomials(knots, row * parts + part, polynomials, part)
            index = bounds[row]
            stop = bounds[row + 1]
            origin = origins[row]
            while index < stop:
                count = min(stop - index, LANES)
                first = np.int64(x[index] * scale - origin) >> _BITS
                # One vector of coefficients serves samples up to LANES segments apart.
                while np.int64(x[index + count - 1] * scale - origin) >> _BITS >= first + LANES:
                    count = (count + 1) // 2
                place = convert(clip(load(x, index, count) * scale - origin, 0, span), np.int32)
                t = convert(place & (2**_BITS - 1), np.float32) * 2.0**-_BITS
                segments = (place >> _BITS) - first
                real = _spline(polynomials, first, segments, t)
                if parts == 1:
                    store(out, index, count, real)
                else:
                    imaginary = _spline(polynomials, first + ORDER * _PITCH, segments, t)
                    store_complex(out, index, count, real, imaginary)
                index += count


# A short row has LANES segments, and its centre lies this many knots from the start of the first.
_SHORT_CENTRE = LANES - (ORDER - 1) / 2


def _wrapped(cycles: Floats) -> Any:
    return np.rint(cycles % 1 * 2**32).astype(np.int64).astype(np.int32)


class ShortRows:
    """The sum in short runs that lie far apart.

    A row has only two vectors of knots. Its phases are whole numbers of 2^-32 cycles, which wrap
    round by themselves, so a far row costs no more precision or time than a near one.
    """

    def __init__(
        self, cycles_per_knot: Floats, phases: Floats, amplitudes: Floats, knots_per_unit: float
    ) -> None:
        padding = (0, -phases.size % LANES)
        cycles = np.pad(cycles_per_knot, padding)
        angles = 2 * np.pi * cycles[:, None] * (np.arange(LANES) + 0.5)
        self._knots_per_unit = knots_per_unit
        self._bank = (
            _wrapped(cycles * LANES),
            _wrapped(np.pad(phases, padding) + cycles * _SHORT_CENTRE),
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
def _short_spline(polynomials: Singles, part: int, segments: Any, t: Any) -> Any:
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
            real = _short_spline(polynomials, 0, segments, t)
            if parts == 1:
                store(out, at, count, real)
            else:
                store_complex(out, at, count, real, _short_spline(polynomials, 1, segments, t))
        index = stop
