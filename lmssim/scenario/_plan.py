"""A scenario with every table looked up and every model reduced to the common form."""

from dataclasses import dataclass

from lmssim.scenario._form import Line
from lmssim.scenario._surroundings import Antenna, Scattering


@dataclass(frozen=True)
class Sky:
    """The weather's factor: |N(mean, variance)| times a phasor of normal phase."""

    envelope_mean: float
    envelope_variance: float
    correlation_s: float
    phase_mean_rad: float = 0.0
    phase_variance_rad2: float = 0.0


@dataclass(frozen=True)
class Plan:
    line: Line
    wavelength_m: float
    sample_rate_hz: float
    speed_mps: float
    # The direct wave's Doppler over the maximum Doppler.
    direct_doppler_ratio: float
    scattering: Scattering
    antenna: Antenna | None
    sinusoids: int
    sky: Sky | None
    notes: tuple[str, ...] = ()

    @property
    def max_doppler_hz(self) -> float:
        return self.speed_mps / self.wavelength_m
