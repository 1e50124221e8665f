"""The weather's factor, which multiplies every tap."""

import math

import numpy as np

from lmssim._jit import kernel
from lmssim._jit.functions import load_complex, phasor, store_complex
from lmssim._jit.vectors import LANES, clip, convert, fma, load
from lmssim._plan.form import ShadowingProcess
from lmssim._plan.impairments import WeatherFactor
from lmssim._plan.link import LinkPlan
from lmssim.synthesis._sample_grid import SampleGrid
from lmssim.synthesis.impairments._factors import slow_factor
from lmssim.synthesis.processes._shadowing import shadowing_sinusoids
from lmssim.units import Gains, Singles


@slow_factor.register(WeatherFactor)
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
