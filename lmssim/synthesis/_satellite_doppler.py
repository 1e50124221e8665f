"""Curves over time at many instants, and the satellite's gain and Doppler on all paths."""

from typing import Any

import numpy as np

from lmssim._jit import inline, kernel
from lmssim._jit.functions import alternating, first_reaching, load_complex, phasor, store_complex
from lmssim._jit.vectors import LANES, convert, fma, load, permute, store
from lmssim._plan.geometry import Curve
from lmssim._plan.link import LinkPlan
from lmssim.synthesis._sample_grid import Axis, SampleGrid
from lmssim.units import Floats, Gains, Singles

# Over a tile of samples the phase is a parabola, to within this many cycles.
_TILE = 256
_PHASE_ERROR = 1e-6
# At a high sample rate all tiles of a long span share one frequency, and so one table of phasors.
_SPAN = _TILE * 64
_SPAN_ERROR = 1e-5
_LANE_NUMBERS = np.arange(LANES, dtype=float)
_SWAP = np.arange(LANES, dtype=np.int32) ^ 1
# The geometry has changed noticeably after a second at the soonest.
_GEOMETRY_HZ = 1.0


def follow(curve: Curve, times_s: Floats) -> Floats:
    """The curve at rising times."""
    out = np.empty(times_s.size)
    _follow(curve.knots_s, curve.coefficients, times_s, out)
    return out


@kernel
def _follow(knots: Floats, terms: Floats, times: Floats, out: Floats) -> None:
    start = 0
    while start < times.size:
        n = max(np.searchsorted(knots, times[start], "right") - 1, 0)
        stop = times.size
        if n + 1 < knots.size:
            stop = first_reaching(times, 1.0, start + 1, stop, knots[n + 1])
        knot = knots[n]
        a = terms[n, 0]
        b = terms[n, 1]
        c = terms[n, 2]
        d = terms[n, 3]
        for index in range(start, stop, LANES):
            t = load(times, index, stop - index) - knot
            store(out, index, stop - index, fma(fma(fma(t, d, c), t, b), t, a))
        start = stop


class SatelliteDoppler:
    def __init__(self, plan: LinkPlan) -> None:
        self._gain = plan.geometry.gain
        self._shift = plan.geometry.shift_cycles
        self._step_s = 1 / plan.sample_rate_hz
        self.turns = self._shift is not None
        self.band_hz = _GEOMETRY_HZ if plan.geometry.columns else 0.0
        cubic = np.abs(self._shift.coefficients[:, 3]).max() if self._shift else 0.0
        square = np.abs(self._shift.coefficients[:, 2]).max() if self._shift else 0.0
        self._tile = _TILE
        self._shared = square * self._step_s**2 * _SPAN * _TILE / 2 < _SPAN_ERROR
        while self._tile >= LANES and cubic * (self._tile * self._step_s / 2) ** 3 > _PHASE_ERROR:
            self._tile //= 2
        if plan.geometry.services:
            # No parabola follows the phase across a change of satellite.
            self._shared = False
            self._tile = 1

    def attenuate(self, grid: SampleGrid, out: Gains) -> None:
        if self._gain:
            assert grid.time_s is not None
            _scale(follow(self._gain, grid.time_s.values), out.view(np.float32))

    def turned(self, times_s: Floats, gains: Gains) -> Gains:
        """Turn the gains at rising times, in place."""
        if self._shift:
            turn_each(follow(self._shift, times_s), gains.view(np.float32))
        return gains

    def turn(self, start: int, gains: Gains) -> None:
        """Turn consecutive samples, in place."""
        if self._shift and self._shared:
            _turn_spans(*self._shift, self._step_s, start, gains.view(np.float32))
        elif self._shift and self._tile >= LANES:
            _turn_tiles(*self._shift, self._step_s, self._tile, start, gains.view(np.float32))
        elif self._shift:
            self.turned(Axis.even(start, gains.size, self._step_s).values, gains)


@inline
def _times(a: Any, b: Any) -> Any:
    return fma(a[0], b[0], 0.0 - a[1] * b[1]), fma(a[0], b[1], a[1] * b[0])


@kernel
def _scale(gains: Floats, out: Singles) -> None:
    for index in range(0, gains.size, LANES):
        count = gains.size - index
        gain = convert(load(gains, index, count), np.float32)
        (x, y) = load_complex(out, index, count)
        store_complex(out, index, count, x * gain, y * gain)


@kernel
def turn_each(cycles: Floats, out: Singles) -> None:
    for index in range(0, cycles.size, LANES):
        count = cycles.size - index
        x, y = _times(load_complex(out, index, count), phasor(load(cycles, index, count)))
        store_complex(out, index, count, x, y)


@inline
def _parabola(
    knots: Floats, terms: Floats, step_s: float, sample: int
) -> tuple[float, float, float]:
    """The phase about one sample, in rising powers of the samples from there."""
    n = max(int(np.searchsorted(knots, sample * step_s, "right")) - 1, 0)
    t = sample * step_s - knots[n]
    b = terms[n, 1]
    c = terms[n, 2]
    d = terms[n, 3]
    phase = terms[n, 0] + t * (b + t * (c + t * d))
    return (
        phase - np.floor(phase),
        (b + t * (2 * c + 3 * t * d)) * step_s,
        (c + 3 * t * d) * step_s**2,
    )


@inline
def _turn_vector(
    out: Singles,
    index: int,
    count: int,
    table: Singles,
    at: int,
    real: float,
    imaginary: Any,
    swap: Any,
) -> None:
    gains = load(out, index, count)
    gains = fma(gains, real, permute(gains, swap) * imaginary)
    crossed = permute(gains, swap) * load(table, 2 * _TILE + at, count)
    store(out, index, count, fma(gains, load(table, at, count), crossed))


@kernel
def _turn_spans(knots: Floats, terms: Floats, step_s: float, first: int, out: Singles) -> None:
    """The table is laid out as complex64 is, with the sines signed for a product with (y, x)."""
    stop = first + out.size // 2
    lanes = load(_LANE_NUMBERS, 0, LANES)
    swap = load(_SWAP, 0, LANES)
    memory = np.empty(4 * _TILE + 16, np.float32)
    tiles = np.empty((2, _SPAN // _TILE), np.float32)
    table = memory[-np.int64(memory.ctypes.data) % 64 // 4 :]
    for span in range(first - first % _SPAN, stop, _SPAN):
        phase, rate, bend = _parabola(knots, terms, step_s, span + _SPAN // 2)
        for at in range(0, _TILE, LANES):
            cosine, sine = phasor((lanes + (at - _TILE / 2)) * rate)
            store_complex(table, at, LANES, cosine, cosine)
            store_complex(table, _TILE + at, LANES, 0.0 - sine, sine)
        for at in range(0, _SPAN // _TILE, LANES):
            middles = (lanes + (at + 0.5)) * _TILE - _SPAN / 2
            cosine, sine = phasor(fma(fma(middles, bend, rate), middles, phase))
            store(tiles, at, LANES, cosine)
            store(tiles, _SPAN // _TILE + at, LANES, sine)
        for start in range(max(span, first - first % _TILE), min(span + _SPAN, stop), _TILE):
            n = (start - span) // _TILE
            low = max(start, first)
            end = 2 * min(start + _TILE, stop)
            real = tiles[0, n]
            imaginary = alternating(complex(-tiles[1, n], tiles[1, n]))
            shift = 2 * (first - start)
            whole = end - (end - 2 * low) % LANES
            for index in range(2 * (low - first), whole - 2 * first, LANES):
                _turn_vector(out, index, LANES, table, index + shift, real, imaginary, swap)
            if whole < end:
                at = whole - 2 * first
                _turn_vector(out, at, end - whole, table, at + shift, real, imaginary, swap)


@kernel
def _turn_tiles(
    knots: Floats, terms: Floats, step_s: float, tile: int, first: int, out: Singles
) -> None:
    """Tiles lie at fixed places. Within one, each vector of phasors follows from the last."""
    stop = first + out.size // 2
    turns = np.empty((2, _TILE), np.float32)
    lanes = load(_LANE_NUMBERS, 0, LANES) - tile / 2
    for start in range(first - first % tile, stop, tile):
        phase, rate, bend = _parabola(knots, terms, step_s, start + tile // 2)
        now = phasor(fma(fma(lanes, bend, rate), lanes, phase))
        change = phasor(fma(lanes, 2 * LANES * bend, LANES * (rate + LANES * bend)))
        chirp = phasor(fma(lanes, 0.0, 2 * LANES**2 * bend))
        for at in range(0, tile, LANES):
            store(turns, at, LANES, now[0])
            store(turns, _TILE + at, LANES, now[1])
            now = _times(now, change)
            change = _times(change, chirp)
        end = min(start + tile, stop)
        for index in range(max(start, first), end, LANES):
            at = index - start
            count = end - index
            turn = load(turns, at, count), load(turns, _TILE + at, count)
            x, y = _times(load_complex(out, index - first, count), turn)
            store_complex(out, index - first, count, x, y)
