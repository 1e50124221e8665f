"""The weather's factor, which multiplies every tap."""

import math

import numpy as np

from lmssim._jit import kernel
from lmssim._jit.functions import load_complex, phasor, store_complex
from lmssim._jit.vectors import LANES, clip, convert, fma, load
from lmssim.scenario._form import Slow
from lmssim.scenario._plan import Plan, Sky
from lmssim.synthesis import _spectra
from lmssim.synthesis._points import Points
from lmssim.units import Gains, Singles


class Weather:
    def __init__(self, sky: Sky, plan: Plan, seed: int) -> None:
        self._processes = [
            _spectra.slow(Slow(f"weather/{name}", "gaussian", sky.correlation_s), plan, seed)
            for name in ("envelope", "phase")
        ]
        self._envelope = sky.envelope_mean, math.sqrt(sky.envelope_variance)
        self._phase = sky.phase_mean_rad / math.tau, math.sqrt(sky.phase_variance_rad2) / math.tau
        self.band_hz = self._processes[0].band * (2 + math.sqrt(sky.phase_variance_rad2))

    def apply(self, points: Points, out: Gains) -> None:
        assert points.time_s is not None
        if self not in points.shared:
            points.shared[self] = [process.render(points.time_s) for process in self._processes]
        _multiply(*points.shared[self], self._envelope, self._phase, out.view(np.float32))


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
        real, imaginary = x * cosine - y * sine, x * sine + y * cosine
        store_complex(out, index, count, real * size, imaginary * size)
