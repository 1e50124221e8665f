"""The factors of tropospheric and ionospheric scintillation, as sums of sinusoids over time."""

import math

import numpy as np

from lmssim._plan.impairments import (
    CORNERS_KEPT,
    TROPOSPHERIC_CORNER_HZ,
    IonosphericFactor,
    RainFactor,
    TroposphericFactor,
    scintillation_density,
)
from lmssim._plan.link import LinkPlan
from lmssim.synthesis._random_streams import stream
from lmssim.synthesis._sample_grid import SampleGrid
from lmssim.synthesis.impairments._factors import slow_factor
from lmssim.synthesis.impairments._rain import own_times_s, scale
from lmssim.synthesis.processes._shadowing import real_sinusoids
from lmssim.synthesis.processes._sum_of_sinusoids import SumOfSinusoids
from lmssim.units import Gains, amplitude


def _process(kind: str, name: str, corner_hz: float, plan: LinkPlan, seed: int) -> SumOfSinusoids:
    corners = np.sinh(np.linspace(0, math.asinh(CORNERS_KEPT), 8193))
    spectrum = corner_hz * corners, scintillation_density(kind, corners)
    # The long tail of the spectrum takes more sinusoids than shadowing does.
    return real_sinusoids(*spectrum, 4 * plan.sinusoids, 0.4, stream(seed, f"{kind}/{name}"))


@slow_factor.register(TroposphericFactor)
class TroposphericSynthesis:
    def __init__(self, factor: TroposphericFactor, plan: LinkPlan, seed: int) -> None:
        self._factor = factor
        self._plan = plan
        name = str(factor.link)
        self._process = _process("tropospheric", name, TROPOSPHERIC_CORNER_HZ, plan, seed)
        self.band_hz = self._process.band

    def apply(self, grid: SampleGrid, out: Gains) -> None:
        assert grid.time_s is not None
        if self not in grid.shared:
            elevations_deg = self._plan.elevation_deg(own_times_s(grid))
            rain_db = grid.shared.get(RainFactor, 0.0)
            gaussian = self._process.render(grid.time_s)
            grid.shared[self] = amplitude(-self._factor.loss_db(gaussian, rain_db, elevations_deg))
        scale(out, grid.shared[self])


@slow_factor.register(IonosphericFactor)
class IonosphericSynthesis:
    def __init__(self, factor: IonosphericFactor, plan: LinkPlan, seed: int) -> None:
        self._steady = np.float32(math.sqrt(1 - factor.scatter_power))
        self._std = np.float32(math.sqrt(factor.scatter_power / 2))
        self._parts = [
            _process("ionospheric", f"{factor.link}/{part}", factor.corner_hz, plan, seed)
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
