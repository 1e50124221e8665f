"""A scenario with every table looked up and every model reduced to the common form."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmssim.scenario._antenna import Antenna
from lmssim.scenario._caution import Caution, Concern
from lmssim.scenario._form import Taps, scatter_processes
from lmssim.units import Floats

MAX_SAMPLES = 2**52
# An elevation step with a new chain of states begins at random within this time of its instant,
# and within a third of a step, so that no instant is special to every seed.
STEP_JITTER_S = 2.0


class Curve(NamedTuple):
    """A cubic from each knot on, in rising powers. The first and last go on without end."""

    knots_s: Floats
    coefficients: Floats

    @classmethod
    def straight(cls, start: float, slope: float) -> "Curve":
        return cls(np.zeros(1), np.array([[start, slope, 0.0, 0.0]]))

    def at(self, times_s: Floats, derivative: int = 0) -> Floats:
        piece = self.knots_s[1:].searchsorted(times_s, "right") if self.knots_s.size > 1 else 0
        t = times_s - self.knots_s[piece]
        total = np.zeros(np.shape(times_s))
        for n in range(3, derivative - 1, -1):
            total = total * t + (math.perm(n, derivative) * self.coefficients[:, n])[piece]
        return total


@dataclass(frozen=True, eq=False)
class Geometry:
    """Whatever changes with time itself. None stands for no change."""

    # Where the pass or the route ends, and which it is.
    end_s: float = math.inf
    ending: str = ""
    # The distance that fading follows, with any sweep of the path across obstacles.
    position_m: Curve | None = None
    # The direct wave's own phase, and the phase and gain that the satellite gives to all paths.
    direct_cycles: Curve | None = None
    shift_cycles: Curve | None = None
    gain: Curve | None = None
    # Above its smallest value.
    delay_s: Curve | None = None
    # Named columns at any times, and the unit vector to the satellite: forward, left and up.
    columns: Callable[[Floats], dict[str, Floats]] | None = None
    direction: Callable[[Floats], Floats] | None = None
    top_speed_mps: float | None = None


@dataclass(frozen=True)
class Impairment:
    """A slow factor on every tap, which runs on time and not on distance."""


@dataclass(frozen=True)
class WeatherFactor(Impairment):
    """Loo's weather: |N(mean, variance)| times a phasor of normal phase."""

    envelope_mean: float
    envelope_variance: float
    correlation_s: float
    phase_mean_rad: float = 0.0
    phase_variance_rad2: float = 0.0


@dataclass(frozen=True)
class AntennaElement:
    """One of several antennas that see the same waves."""

    # Forward, to the left and up, from the vehicle's reference point.
    position_m: tuple[float, float, float]
    antenna: Antenna | None
    # The patterns of all of them, which together decide where the sinusoids arrive from.
    patterns: tuple[Antenna | None, ...]


@dataclass(frozen=True)
class LinkPlan:
    """The channel from one satellite to one antenna."""

    taps: Taps
    wavelength_m: float
    sample_rate_hz: float
    # The highest, where it changes.
    speed_mps: float
    # The direct wave's Doppler over the maximum Doppler.
    direct_doppler_ratio: float
    sinusoids: int
    impairments: tuple[Impairment, ...] = ()
    notes: tuple[str, ...] = ()
    geometry: Geometry = Geometry()
    # Where the model follows a pass: when each set of taps takes over. The first is `taps`.
    elevation_steps: tuple[tuple[float, Taps], ...] = ()
    element: AntennaElement | None = None
    # What the antenna's place adds to the phase of the direct wave, at the start.
    direct_offset_cycles: float = 0.0

    @property
    def max_doppler_hz(self) -> float:
        return self.speed_mps / self.wavelength_m

    def position_m(self, times_s: Floats) -> Floats:
        """The distance that fading, shadowing and states have advanced at each time."""
        curve = self.geometry.position_m
        return curve.at(times_s) if curve else self.speed_mps * times_s

    def fading_speed_mps(self, times_s: Floats) -> Floats:
        curve = self.geometry.position_m
        return np.maximum(curve.at(times_s, 1), 0) if curve else self.speed_mps + 0 * times_s

    @property
    def tap_shape(self) -> tuple[int, ...]:
        """The axes of a gain after that of the samples."""
        return () if self.taps.delays_s is None else (len(self.taps.delays_s),)

    @property
    def sample_limit(self) -> int:
        """How many samples lie within the pass and the route."""
        return int(min(self.geometry.end_s * self.sample_rate_hz + 1, MAX_SAMPLES))


@dataclass(frozen=True)
class Bundle:
    """The links of a scenario, and how they make its one channel."""

    links: tuple[LinkPlan, ...]
    # The rule of [diversity]. Without one there is a single link.
    combining: str | None = None

    @property
    def first(self) -> LinkPlan:
        """The link whose states, delays and geometry the channel reports."""
        return self.links[0]

    @property
    def notes(self) -> tuple[str, ...]:
        """Every note once, as plain text, whether or not it is also a warning."""
        return tuple(dict.fromkeys(str(note) for link in self.links for note in link.notes))

    def cautions(self, concerns: Iterable[Concern]) -> tuple[str, ...]:
        """The notes that are warnings for someone with these concerns."""
        wanted = set(concerns)
        every = (note for link in self.links for note in link.notes if isinstance(note, Caution))
        return tuple(dict.fromkeys(str(note) for note in every if note.concern in wanted))


def highest_doppler_hz(plan: LinkPlan) -> float:
    """The maximum Doppler frequency or, where a spectrum reaches beyond it, 99.9 % of that."""
    ratios = [g.doppler_ratio * g.spectrum.reach for g in scatter_processes(plan.taps)]
    return plan.max_doppler_hz * max([1.0, *ratios])
