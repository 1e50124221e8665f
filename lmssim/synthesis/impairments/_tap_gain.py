"""The gain of one tap: a constant within an elevation step, or a function of time."""

import numpy as np

from lmssim._jit import kernel
from lmssim._jit.functions import load_complex, store_complex
from lmssim._jit.vectors import LANES, convert, fma, load
from lmssim._plan.geometry import Curve
from lmssim._plan.moving import MovingGain, OfTime
from lmssim.synthesis._sample_grid import SampleGrid
from lmssim.synthesis._satellite_doppler import follow, turn_each
from lmssim.synthesis.processes._sources import Signal
from lmssim.units import Floats, Gains, Integers, Singles


class Scaled(Signal):
    def __init__(self, signal: Signal, gain: complex) -> None:
        self._signal = signal
        self._gain = gain
        self.band = signal.band

    def render(self, grid: SampleGrid, out: Gains) -> None:
        self._signal.render(grid, out)
        parts = (np.full(out.size, part, float) for part in (self._gain.real, self._gain.imag))
        _multiply(*parts, out.view(np.float32))

    def breaks(self, grid: SampleGrid) -> list[Integers]:
        return self._signal.breaks(grid)


def _parts(function: OfTime, times_s: Floats, *takes: OfTime) -> list[Floats]:
    """Parts of a function's values at rising times."""
    if not isinstance(function, Curve):
        values = function(times_s)
        return [np.array(take(values), float) for take in takes]
    knots_s, terms = function.between(times_s[0], np.nextafter(times_s[-1], np.inf))
    return [follow(Curve(knots_s, np.array(take(terms))), times_s) for take in takes]


class TapGain:
    """A `SlowFactor` of one tap alone."""

    def __init__(self, gain: MovingGain) -> None:
        self._gain = gain
        self.band_hz = gain.band_hz

    def apply(self, grid: SampleGrid, out: Gains) -> None:
        assert grid.time_s is not None
        times_s = grid.time_s.values
        _multiply(*_parts(self._gain.size, times_s, np.real, np.imag), out.view(np.float32))
        if self._gain.cycles:
            turn_each(*_parts(self._gain.cycles, times_s, np.real), out.view(np.float32))


@kernel
def _multiply(reals: Floats, imags: Floats, out: Singles) -> None:
    for index in range(0, reals.size, LANES):
        count = reals.size - index
        real = convert(load(reals, index, count), np.float32)
        imag = convert(load(imags, index, count), np.float32)
        x, y = load_complex(out, index, count)
        store_complex(out, index, count, fma(x, real, 0.0 - y * imag), fma(x, imag, y * real))
