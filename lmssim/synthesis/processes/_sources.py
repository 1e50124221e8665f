"""The things that paths are made of: waves, scatter, and the slow processes that shadow them."""

import cmath
import math
from typing import Protocol

import numpy as np

from lmssim._jit import kernel
from lmssim._jit.functions import load_complex, phasor, store_complex
from lmssim._jit.vectors import LANES, fma, load
from lmssim._plan.form import Elliptical
from lmssim._plan.geometry import Curve
from lmssim.synthesis._sample_grid import SampleGrid
from lmssim.synthesis._satellite_doppler import follow
from lmssim.synthesis.processes._mixing import MixedProcess
from lmssim.synthesis.processes._sum_of_sinusoids import SumOfSinusoids
from lmssim.units import Floats, Gains, Integers, Singles


class Signal(Protocol):
    """A complex function of time."""

    # The highest frequency that matters, in cycles per metre. Infinite if it is not smooth.
    band: float

    def render(self, grid: SampleGrid, out: Gains) -> None: ...

    def breaks(self, grid: SampleGrid) -> list[Integers]:
        """Each n for which a step or a corner lies between points n - 1 and n."""
        return []


class ShadowingSignal(Protocol):
    """A real function of position, whose exponential shadows a path."""

    band: float

    def values(self, grid: SampleGrid) -> Singles: ...


def rendered(signal: Signal, grid: SampleGrid) -> Gains:
    out = np.empty(grid.count, np.complex64)
    signal.render(grid, out)
    return out


class PlaneWave(Signal):
    def __init__(self, phase_rad: float, cycles_per_m: float) -> None:
        self._phase = phase_rad / math.tau
        self._cycles_per_m = cycles_per_m
        self.band = abs(cycles_per_m)
        self.constant = cmath.rect(1, phase_rad) if cycles_per_m == 0 else None

    def render(self, grid: SampleGrid, out: Gains) -> None:
        _turn(grid.position_m.values, self._cycles_per_m, self._phase, out.view(np.float32))


class SteeredWave(Signal):
    """The direct wave, where the satellite moves or the vehicle turns."""

    def __init__(self, phase_rad: float, cycles: Curve, band: float) -> None:
        self._phase = phase_rad / math.tau
        self._cycles = cycles
        self.band = band

    def render(self, grid: SampleGrid, out: Gains) -> None:
        assert grid.time_s is not None
        times_s = grid.time_s.values
        cycles = (
            self._cycles.at(times_s) if grid.time_s.scattered else follow(self._cycles, times_s)
        )
        _turn(cycles, 1.0, self._phase, out.view(np.float32))


@kernel
def _turn(x: Floats, frequency: float, phase: float, out: Singles) -> None:
    for index in range(0, x.size, LANES):
        count = x.size - index
        real, imaginary = phasor(load(x, index, count) * frequency + phase)
        store_complex(out, index, count, real, imaginary)


class Scatter(Signal):
    def __init__(self, sinusoids: SumOfSinusoids | MixedProcess) -> None:
        self.sinusoids = sinusoids
        self.band = sinusoids.band

    def render(self, grid: SampleGrid, out: Gains) -> None:
        self.sinusoids.render(grid.position_m, out)


class EllipticalScatter(Signal):
    def __init__(self, shape: Elliptical, in_phase: Signal, quadrature: Signal) -> None:
        self._in_phase = in_phase
        self._quadrature = quadrature
        turn = cmath.rect(1, shape.phase_rad)
        self._axes = turn * shape.scales[0], 1j * turn * shape.scales[1]
        self.band = max(in_phase.band, quadrature.band)

    def render(self, grid: SampleGrid, out: Gains) -> None:
        self._in_phase.render(grid, out)
        other = out if self._quadrature is self._in_phase else rendered(self._quadrature, grid)
        _stretch(out.view(np.float32), other.view(np.float32), *self._axes)


@kernel
def _stretch(out: Singles, other: Singles, first_axis: complex, second_axis: complex) -> None:
    for index in range(0, out.size // 2, LANES):
        count = out.size // 2 - index
        x = load_complex(out, index, count)[0]
        y = load_complex(other, index, count)[1]
        real = fma(x, first_axis.real, y * second_axis.real)
        store_complex(out, index, count, real, fma(x, first_axis.imag, y * second_axis.imag))


class GaussianShadowing(ShadowingSignal):
    def __init__(self, sinusoids: SumOfSinusoids | MixedProcess, ahead_m: float) -> None:
        self._ahead_m = ahead_m
        self._sinusoids = sinusoids
        self.band = sinusoids.band

    def values(self, grid: SampleGrid) -> Singles:
        if self not in grid.shared:
            grid.shared[self] = self._sinusoids.render(grid.road(self._ahead_m))
        return grid.shared[self]
