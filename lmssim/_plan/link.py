"""A scenario with every table looked up and every model reduced to the common form."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from lmssim._plan.caution import Caution, Concern
from lmssim._plan.form import Gaussian, paths
from lmssim._plan.geometry import Geometry, View
from lmssim._plan.impairments import Impairment
from lmssim._plan.moving import MovingGain
from lmssim._plan.spectra.rays import RaySpectrum, carried_cycles
from lmssim._plan.taps import Taps, scatter_processes
from lmssim.errors import ScenarioError
from lmssim.scenario._antenna import Antenna
from lmssim.units import Floats

MAX_SAMPLES = 2**52
# An elevation step with a new chain of states begins at random within this time of its instant,
# and within a third of a step, so that no instant is special to every seed.
STEP_JITTER_S = 2.0
# How the names of the geometry's columns of changing delays begin.
RAY_DELAY = "delay_of_tap"
# Unlike a pass, a recording has no sample at the instant of its end.
RECORDING = "recording"
_JUST_BELOW = 1 - 1e-13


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
    # What its model saw of the geometry.
    view: View = field(compare=False, repr=False)
    impairments: tuple[Impairment, ...] = ()
    notes: tuple[str, ...] = ()
    geometry: Geometry = field(default_factory=Geometry)
    # Along a pass, or with zones: when each set of taps takes over. The first is `taps`.
    elevation_steps: tuple[tuple[float, Taps], ...] = ()
    element: AntennaElement | None = None
    # What the antenna's place adds to the phase of the direct wave, at the start.
    direct_offset_cycles: float = 0.0
    # How far ahead on the road this antenna meets states and shadowing, and the rearmost one does.
    ahead_m: float = 0.0
    rearmost_m: float = 0.0

    @property
    def max_doppler_hz(self) -> float:
        return self.speed_mps / self.wavelength_m

    def position_m(self, times_s: Floats) -> Floats:
        """The distance that fading, shadowing and states have advanced at each time."""
        curve = self.geometry.position_m
        return curve.at(times_s) if curve else self.speed_mps * times_s

    def replayed_m(self, times_s: Floats) -> Floats:
        """How far a replay has advanced at each time."""
        clock_mps = self.taps.clock_mps
        return clock_mps * times_s if clock_mps else self.position_m(times_s)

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

    @property
    def stationary(self) -> bool:
        """False if the gain or the delay of a tap moves. That is so in all steps, or in none."""
        return self.taps.stationary

    @cached_property
    def ergodic(self) -> bool:
        """False if a seed draws a few rays, so that only many seeds follow the theory."""
        return all(taps.ergodic for taps in self.distinct_taps)

    @cached_property
    def carried_cycles(self) -> dict[Hashable, Floats]:
        """By a cluster's name: what keeps its rays' phases from jumping as their angles step on."""
        found: dict[Hashable, list[Any]] = defaultdict(lambda: [None] * len(self.steps))
        for step, (_, taps) in enumerate(self.steps):
            for process in scatter_processes(taps):
                if isinstance(rays := process.spectrum, RaySpectrum):
                    found[rays.cluster.name][step] = rays.cluster
        starts_s = np.array([start_s for start_s, _ in self.steps])
        wavelengths = tuple((self.position_m(starts_s) / self.wavelength_m).tolist())
        return {name: carried_cycles(tuple(each), wavelengths) for name, each in found.items()}

    def with_lines(self, lines: Sequence[Taps]) -> "LinkPlan":
        """With other taps in place of each of the distinct ones."""
        steps = tuple((s, lines[n]) for (s, _), n in zip(self.steps, self.step_kinds, strict=True))
        return replace(
            self, taps=steps[0][1], elevation_steps=steps if self.elevation_steps else ()
        )

    @property
    def placed(self) -> bool:
        """Whether a place gives its states."""
        return bool(self.taps.sequence and self.taps.sequence.of_place)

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
        if self.geometry.ending == RECORDING:
            return math.ceil(
                min(self.geometry.end_s * self.sample_rate_hz * _JUST_BELOW, MAX_SAMPLES)
            )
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

    # Branch by branch, and within each the entries of its matrix.
    links: tuple[LinkPlan, ...]
    # The rule of [diversity], and the bundle of each of its branches.
    combining: str | None = None
    branches: tuple["Bundle", ...] = ()
    # The receive and the transmit antennas, and the law of the entries where one holds throughout.
    matrix_shape: tuple[int, ...] = ()
    law: MatrixLaw | None = None
    # The entry that counts, where it is combined from the matrices of several satellites.
    entry: int = 0

    @classmethod
    def combined(cls, branches: Sequence["Bundle"], combining: str) -> "Bundle":
        links = tuple(link for branch in branches for link in branch.links)
        return cls(links, combining, tuple(branches), branches[0].matrix_shape)

    @property
    def stationary(self) -> bool:
        return all(link.stationary for link in self.links)

    @property
    def gain_shape(self) -> tuple[int, ...]:
        """The axes of a gain after that of the samples."""
        return *self.matrix_shape, *self.first.tap_shape

    def alone(self, entry: int) -> "Bundle":
        """One entry of a matrix. Any other bundle is one channel already."""
        if not self.matrix_shape:
            return self
        return replace(self, entry=entry) if self.combining else Bundle((self.links[entry],))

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


def turning_hz(plan: LinkPlan) -> float:
    """How fast the gain of any tap turns."""
    gains = (tap.gain for tap in plan.taps.taps)
    return max((gain.doppler_hz for gain in gains if isinstance(gain, MovingGain)), default=0.0)


def highest_doppler_hz(plan: LinkPlan) -> float:
    """The maximum Doppler frequency or, where a spectrum reaches beyond it, 99.9 % of that.

    The turning of the taps' own gains adds to it.
    """
    ratios = [g.doppler_ratio * g.spectrum.reach for g in plan.scatter]
    return plan.max_doppler_hz * max([1.0, *ratios]) + turning_hz(plan)


# Each takes half a kilobyte.
_MOST_SINUSOIDS = 9_000_000


def check_size(taps: Taps, sinusoids: int) -> None:
    shadows = {path.shadow.process for form in taps.forms for path in paths(form) if path.shadow}
    processes = len(scatter_processes(taps)) + len(shadows)
    if processes * sinusoids > _MOST_SINUSOIDS:
        raise ScenarioError(
            f"The model's {processes} random processes have more than the limit of "
            f"{_MOST_SINUSOIDS:,} sinusoids together. Lower sinusoids, or use fewer taps."
        )
