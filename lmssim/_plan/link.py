"""A scenario with every table looked up and every model reduced to the common form."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from lmssim._plan.caution import Caution, Concern
from lmssim._plan.form import Gaussian, Taps, scatter_processes
from lmssim._plan.impairments import Impairment
from lmssim._plan.spectra.rays import RaySpectrum
from lmssim.scenario._antenna import Antenna
from lmssim.units import Floats, Integers

MAX_SAMPLES = 2**52
# An elevation step with a new chain of states begins at random within this time of its instant,
# and within a third of a step, so that no instant is special to every seed.
STEP_JITTER_S = 2.0
# How the names of the geometry's columns of changing delays begin.
RAY_DELAY = "delay_of_tap"


class Curve(NamedTuple):
    """A cubic from each knot on, in rising powers. The first and last go on without end."""

    knots_s: Floats
    coefficients: Floats

    @classmethod
    def straight(cls, start: float, slope: float) -> "Curve":
        return cls(np.zeros(1), np.array([[start, slope, 0.0, 0.0]]))

    def between(self, start_s: float, stop_s: float) -> "Curve":
        """The pieces of this time alone, so that no jump at its ends is part of it."""
        first = self.knots_s[1:].searchsorted(start_s, "right")
        last = max(self.knots_s.searchsorted(stop_s), first + 1)
        return Curve(self.knots_s[first:last], self.coefficients[first:last])

    def at(self, times_s: Floats, derivative: int = 0) -> Floats:
        piece = self.knots_s[1:].searchsorted(times_s, "right") if self.knots_s.size > 1 else 0
        t = times_s - self.knots_s[piece]
        total = np.zeros(np.shape(times_s))
        for n in range(3, derivative - 1, -1):
            total = total * t + (math.perm(n, derivative) * self.coefficients[:, n])[piece]
        return total


class Services(NamedTuple):
    """When each satellite of a constellation begins to serve, and its number, or -1 for none."""

    starts_s: Floats
    satellites: Integers

    def at(self, times_s: Floats) -> Integers:
        """The index of the service at each time."""
        return self.starts_s[1:].searchsorted(times_s, "right")


class RayTrack(NamedTuple):
    """A ray under a moving satellite. Its tap has the factor (real + j imag) exp(2 pi j cycles)."""

    real: Curve
    imag: Curve
    cycles: Curve
    # The highest frequency of that factor, and that of its turning alone.
    band_hz: float
    doppler_hz: float

    def at(self, times_s: Floats) -> Any:
        size = self.real.at(times_s) + 1j * self.imag.at(times_s)
        return size * np.exp(2j * np.pi * self.cycles.at(times_s))


@dataclass(frozen=True, eq=False)
class RayTracks:
    """The rays round a building along a pass, one for each tap."""

    names: tuple[str, ...]
    rays: tuple[RayTrack, ...]
    carrier_hz: float
    # The satellite's angle in the plane across the street, from the horizon behind the building.
    angle_deg: Curve
    longest_delays_s: Floats

    def gains(self, times_s: Floats) -> Any:
        """(*times, rays)."""
        return np.stack([ray.at(times_s) for ray in self.rays], axis=-1)

    def delays_s(self, times_s: Floats) -> Floats:
        """(*times, rays)."""
        cycles = np.stack([ray.cycles.at(times_s) for ray in self.rays], axis=-1)
        return np.clip(-cycles / self.carrier_hz, 0, self.longest_delays_s)

    def columns(self, times_s: Floats) -> dict[str, Floats]:
        delays_s = np.moveaxis(self.delays_s(times_s), -1, 0)
        keys = (f"{RAY_DELAY}{n}_s" for n in range(len(self.rays)))
        angle = {"building_elevation_deg": self.angle_deg.at(times_s).clip(0, 180)}
        return angle | dict(zip(keys, delays_s, strict=True))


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
    # Where the satellite moves.
    elevation_sine: Curve | None = None
    # Under a constellation, all curves but the position jump at each change of satellite.
    services: Services | None = None
    ray_tracks: RayTracks | None = None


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
    # Along a pass, or with zones: when each set of taps takes over. The first is `taps`.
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

    def elevation_deg(self, times_s: Floats) -> Floats:
        """Of a satellite that moves. A fixed one's tables have a single row, and get zeros."""
        sine = self.geometry.elevation_sine
        return np.degrees(np.arcsin(sine.at(times_s).clip(0, 1))) if sine else 0 * times_s

    @property
    def steps(self) -> tuple[tuple[float, Taps], ...]:
        return self.elevation_steps or ((0.0, self.taps),)

    @cached_property
    def distinct_taps(self) -> list[Taps]:
        """Every set of taps that the link has at some time, once."""
        return list(dict.fromkeys({id(taps): taps for _, taps in self.steps}.values()))

    @cached_property
    def step_kinds(self) -> list[int]:
        """The place of each step's taps among the distinct ones."""
        places = {taps: n for n, taps in enumerate(self.distinct_taps)}
        by_id = {key: places[taps] for key, taps in {id(t): t for _, t in self.steps}.items()}
        return [by_id[id(taps)] for _, taps in self.steps]

    @property
    def scatter(self) -> list[Gaussian]:
        """Every Gaussian process of any tap, state and step, once."""
        every = (process for taps in self.distinct_taps for process in scatter_processes(taps))
        return list(dict.fromkeys(every))

    @cached_property
    def has_rays(self) -> bool:
        return any(isinstance(process.spectrum, RaySpectrum) for process in self.scatter)

    @property
    def stationary(self) -> bool:
        """False if the gain or the delay of a tap moves."""
        return self.geometry.ray_tracks is None

    @property
    def ergodic(self) -> bool:
        """False if a seed draws a few rays, so that only many seeds follow the theory."""
        return not self.has_rays

    @property
    def zoned(self) -> bool:
        return any(taps.first_state for taps in self.distinct_taps)

    @cached_property
    def restarts_s(self) -> Floats:
        """When another satellite serves or another zone begins, and the states start afresh."""
        zones = [s for (_, a), (s, b) in pairwise(self.steps) if a.first_state != b.first_state]
        services = self.geometry.services
        return np.union1d(zones, services.starts_s[1:] if services else [])

    @property
    def tap_shape(self) -> tuple[int, ...]:
        """The axes of a gain after that of the samples."""
        return () if self.taps.delays_s is None else (len(self.taps.delays_s),)

    @property
    def sample_limit(self) -> int:
        """How many samples lie within the pass and the route."""
        return int(min(self.geometry.end_s * self.sample_rate_hz + 1, MAX_SAMPLES))


@dataclass(frozen=True, eq=False)
class MatrixLaw:
    """How the entries of a matrix follow from one link. They are counted row by row."""

    # The receive and the transmit antennas.
    shape: tuple[int, int]
    base: LinkPlan
    # What multiplies the link's waves in each entry.
    direct: Any
    # E[g_i conj g_k] for the link's scatter g: one matrix for all taps, or one for each.
    covariances: tuple[Any, ...]
    # The correlation of the entries' shadowing, or None where they share it.
    shadowing: Floats | None = None


@dataclass(frozen=True)
class Bundle:
    """The links of a scenario, and how they make its one channel."""

    links: tuple[LinkPlan, ...]
    # The rule of [diversity], or the matrix whose entries they are. Otherwise there is one link.
    combining: str | None = None
    matrix: MatrixLaw | None = None

    @property
    def matrix_shape(self) -> tuple[int, ...]:
        return self.matrix.shape if self.matrix else ()

    @property
    def gain_shape(self) -> tuple[int, ...]:
        """The axes of a gain after that of the samples."""
        return *self.matrix_shape, *self.first.tap_shape

    def alone(self, entry: int) -> "Bundle":
        """One entry of a matrix. Any other bundle is one channel already."""
        return Bundle((self.links[entry],)) if self.matrix else self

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
    """The maximum Doppler frequency or, where a spectrum reaches beyond it, 99.9 % of that.

    Along a pass, the turning of a building's rays adds to it.
    """
    ratios = [g.doppler_ratio * g.spectrum.reach for g in plan.scatter]
    tracks = plan.geometry.ray_tracks
    turning_hz = max(ray.doppler_hz for ray in tracks.rays) if tracks else 0.0
    return plan.max_doppler_hz * max([1.0, *ratios]) + turning_hz
