"""The things that paths are made of: waves, scatter, and the slow processes that shadow them."""

import cmath
import math
from typing import Protocol

import numpy as np

from lmssim._jit import kernel
from lmssim._jit.functions import load_complex, phasor, store_complex
from lmssim._jit.vectors import LANES, fma, load
from lmssim.scenario._form import Elliptical
from lmssim.scenario._plan import Curve
from lmssim.synthesis._course import follow
from lmssim.synthesis._points import Points
from lmssim.synthesis._sinusoids import Sinusoids
from lmssim.units import Floats, Gains, Integers, Singles


class Signal(Protocol):
    """A complex function of time."""

    # The highest frequency that matters, in cycles per metre. Infinite if it is not smooth.
    band: float

    def render(self, points: Points, out: Gains) -> None: ...

    def breaks(self, points: Points) -> list[Integers]:
        """Each n for which a step or a corner lies between points n - 1 and n."""
        return []


class Shading(Protocol):
    """A real function of position, whose exponential shadows a path."""

    band: float

    def values(self, points: Points) -> Singles: ...


def rendered(signal: Signal, points: Points) -> Gains:
    out = np.empty(points.count, np.complex64)
    signal.render(points, out)
    return out


class PlaneWave(Signal):
    def __init__(self, phase_rad: float, cycles_per_m: float) -> None:
        self._phase, self._cycles_per_m = phase_rad / math.tau, cycles_per_m
        self.band = abs(cycles_per_m)
        self.constant = cmath.rect(1, phase_rad) if cycles_per_m == 0 else None

    def render(self, points: Points, out: Gains) -> None:
        _turn(points.position_m.values, self._cycles_per_m, self._phase, out.view(np.float32))


class SteeredWave(Signal):
    """The direct wave, where the satellite moves or the vehicle turns."""

    def __init__(self, phase_rad: float, cycles: Curve, band: float) -> None:
        self._phase, self._cycles, self.band = phase_rad / math.tau, cycles, band

    def render(self, points: Points, out: Gains) -> None:
        assert points.time_s is not None
        _turn(follow(self._cycles, points.time_s.values), 1.0, self._phase, out.view(np.float32))


@kernel
def _turn(x: Floats, frequency: float, phase: float, out: Singles) -> None:
    for index in range(0, x.size, LANES):
        count = x.size - index
        real, imaginary = phasor(load(x, index, count) * frequency + phase)
        store_complex(out, index, count, real, imaginary)


class Scatter(Signal):
    def __init__(self, sinusoids: Sinusoids) -> None:
        self.sinusoids, self.band = sinusoids, sinusoids.band

    def render(self, points: Points, out: Gains) -> None:
        self.sinusoids.render(points.position_m, out)


class EllipticalScatter(Signal):
    def __init__(self, shape: Elliptical, in_phase: Signal, quadrature: Signal) -> None:
        self._in_phase, self._quadrature = in_phase, quadrature
        turn = cmath.rect(1, shape.phase_rad)
        self._axes = turn * shape.scales[0], 1j * turn * shape.scales[1]
        self.band = max(in_phase.band, quadrature.band)

    def render(self, points: Points, out: Gains) -> None:
        self._in_phase.render(points, out)
        other = out if self._quadrature is self._in_phase else rendered(self._quadrature, points)
        _stretch(out.view(np.float32), other.view(np.float32), *self._axes)


@kernel
def _stretch(out: Singles, other: Singles, first_axis: complex, second_axis: complex) -> None:
    for index in range(0, out.size // 2, LANES):
        count = out.size // 2 - index
        x, y = load_complex(out, index, count)[0], load_complex(other, index, count)[1]
        real = fma(x, first_axis.real, y * second_axis.real)
        store_complex(out, index, count, real, fma(x, first_axis.imag, y * second_axis.imag))


class SlowProcess(Shading):
    def __init__(self, sinusoids: Sinusoids) -> None:
        self._sinusoids, self.band = sinusoids, sinusoids.band

    def values(self, points: Points) -> Singles:
        if self not in points.shared:
            points.shared[self] = self._sinusoids.render(points.position_m)
        return points.shared[self]
