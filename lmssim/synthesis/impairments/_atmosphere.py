"""The factors of weather and scintillation, as sums of sinusoids over time, on every tap."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from lmssim._jit import kernel
from lmssim._jit.functions import load_complex, phasor, store_complex
from lmssim._jit.vectors import LANES, clip, convert, fma, load
from lmssim._plan.form import ShadowingProcess
from lmssim._plan.impairments import (
    CORNERS_KEPT,
    TROPOSPHERIC_CORNER_HZ,
    VAPOUR_RATE_HZ,
    VAPOUR_TOP,
    Impairment,
    IonosphericFactor,
    RainFactor,
    TroposphericFactor,
    WeatherFactor,
    scintillation_density,
)
from lmssim._plan.link import LinkPlan
from lmssim.synthesis._random_streams import stream
from lmssim.synthesis._sample_grid import Axis, SampleGrid
from lmssim.synthesis.impairments._rain import RainSynthesis, own_times_s, scale
from lmssim.synthesis.processes._shadowing import real_sinusoids, shadowing_sinusoids
from lmssim.synthesis.processes._sum_of_sinusoids import SumOfSinusoids
from lmssim.units import Gains, Singles, amplitude


class SlowFactor(Protocol):
    # The highest frequency that matters.
    band_hz: float

    def apply(self, grid: SampleGrid, out: Gains) -> None:
        """Multiply the gains at these instants by the factor."""


class WeatherSynthesis:
    def __init__(self, weather: WeatherFactor, plan: LinkPlan, seed: int) -> None:
        own = f"/satellite{weather.link}" if weather.link else ""
        self._processes = [
            shadowing_sinusoids(
                ShadowingProcess(f"weather/{name}{own}", "gaussian", weather.correlation_s),
                plan,
                seed,
            )
            for name in ("envelope", "phase")
        ]
        self._envelope = weather.envelope_mean, math.sqrt(weather.envelope_variance)
        self._phase = (
            weather.phase_mean_rad / math.tau,
            math.sqrt(weather.phase_variance_rad2) / math.tau,
        )
        self.band_hz = self._processes[0].band * (2 + math.sqrt(weather.phase_variance_rad2))

    def apply(self, grid: SampleGrid, out: Gains) -> None:
        assert grid.time_s is not None
        if self not in grid.shared:
            grid.shared[self] = [process.render(grid.time_s) for process in self._processes]
        _multiply(*grid.shared[self], self._envelope, self._phase, out.view(np.float32))


@kernel
def _multiply(
    u: Singles, v: Singles, envelope: tuple[float, float], phase: tuple[float, float], out: Singles
) -> None:
    for index in range(0, u.size, LANES):
        count = u.size - index
        signed = fma(load(u, index, count), envelope[1], envelope[0])
        size = clip(signed, 0.0 - signed, np.inf)
        cosine, sine = phasor(convert(fma(load(v, index, count), phase[1], phase[0]), np.float64))
        x, y = load_complex(out, index, count)
        real = x * cosine - y * sine
        imaginary = x * sine + y * cosine
        store_complex(out, index, count, real * size, imaginary * size)


def _scintillation(
    kind: str, name: str, corner_hz: float, plan: LinkPlan, seed: int
) -> SumOfSinusoids:
    corners = np.sinh(np.linspace(0, math.asinh(CORNERS_KEPT), 8193))
    spectrum = corner_hz * corners, scintillation_density(kind, corners)
    # The long tail of the spectrum takes more sinusoids than shadowing does.
    return real_sinusoids(*spectrum, 4 * plan.sinusoids, 0.4, stream(seed, f"{kind}/{name}"))


class TroposphericSynthesis:
    def __init__(
        self, factor: TroposphericFactor, plan: LinkPlan, seed: int, site_seed: int
    ) -> None:
        self._factor = factor
        self._plan = plan
        name = str(factor.link)
        self._process = _scintillation("tropospheric", name, TROPOSPHERIC_CORNER_HZ, plan, seed)
        corners = np.sinh(np.linspace(0, math.asinh(math.tau * VAPOUR_TOP), 8193))
        spectrum = VAPOUR_RATE_HZ / math.tau * corners, 1 / (1 + corners**2)
        random = stream(site_seed, f"vapour/{name}")
        self._vapour = real_sinusoids(*spectrum, plan.sinusoids, 0.2, random)
        self.band_hz = self._process.band

    def apply(self, grid: SampleGrid, out: Gains) -> None:
        assert grid.time_s is not None
        if self not in grid.shared:
            elevations_deg = self._plan.elevation_deg(own_times_s(grid))
            rain_db = grid.shared.get(RainFactor, 0.0)
            slow_s = grid.time_s
            if grid.displacement:
                # The vapour remembers for days, so realisations must read it further apart.
                apart_s = slow_s.values - grid.displacement.times_s
                slow_s = Axis(slow_s.values + 1e4 * apart_s.round(), scattered=True)
            normals = self._process.render(grid.time_s), self._vapour.render(slow_s)
            grid.shared[self] = amplitude(-self._factor.loss_db(*normals, rain_db, elevations_deg))
        scale(out, grid.shared[self])


class IonosphericSynthesis:
    def __init__(self, factor: IonosphericFactor, plan: LinkPlan, seed: int) -> None:
        self._steady = np.float32(math.sqrt(1 - factor.scatter_power))
        self._std = np.float32(math.sqrt(factor.scatter_power / 2))
        self._parts = [
            _scintillation("ionospheric", f"{factor.link}/{part}", factor.corner_hz, plan, seed)
            for part in ("real", "imaginary")
        ]
        self.band_hz = self._parts[0].band

    def apply(self, grid: SampleGrid, out: Gains) -> None:
        assert grid.time_s is not None
        if self not in grid.shared:
            grid.shared[self] = [self._std * part.render(grid.time_s) for part in self._parts]
        along, across = grid.shared[self]
        along = along + self._steady
        # numpy's complex product may round otherwise at the end of a window.
        out.real, out.imag = (
            out.real * along - out.imag * across,
            out.real * across + out.imag * along,
        )


_SYNTHESES: dict[type, Callable[..., SlowFactor]] = {
    WeatherFactor: WeatherSynthesis,
    RainFactor: RainSynthesis,
    IonosphericFactor: IonosphericSynthesis,
}


def slow_factor(impairment: Impairment, plan: LinkPlan, seed: int, site_seed: int) -> SlowFactor:
    """`site_seed` is that of what lasts from one satellite to the next."""
    if isinstance(impairment, TroposphericFactor):
        return TroposphericSynthesis(impairment, plan, seed, site_seed)
    return _SYNTHESES[type(impairment)](impairment, plan, site_seed if impairment.of_site else seed)
