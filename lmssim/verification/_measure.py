"""One pass over a source, which counts everything that `verify` and the report need."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from lmssim._parallel import Progress, in_order, windows
from lmssim._plan.form import Student
from lmssim._plan.geometry import Curve
from lmssim._plan.impairments import RainFactor
from lmssim._plan.link import LinkPlan
from lmssim.core._sample_source import Source
from lmssim.estimation._doppler import Autocorrelation, DopplerSpectrum
from lmssim.estimation._durations import FadeDurations, StateStatistics
from lmssim.estimation._jumps import MARGIN, find_jumps
from lmssim.estimation._slopes import SlopeCorrelation
from lmssim.estimation._statistics import Statistics
from lmssim.estimation._wideband import SelectiveCapacity, TapPowers
from lmssim.synthesis._satellite_doppler import SatelliteDoppler, follow
from lmssim.theory.reference._processes import phasors
from lmssim.units import Floats, Gains, Integers, States
from lmssim.verification import _tuning as tuned
from lmssim.verification._survey import BATCHES, Survey

SNR_DB = 10.0
SPECTRUM_SIZE = 512
# The envelope of a pass is drawn from the lowest and the highest level of this many groups.
OUTLINE_GROUPS = 3000
# The autocorrelation's lags, in Doppler cycles. One more is the shadowing's correlation distance.
_LAGS = (0.1, 0.4, 1.0, 2.0)
# The spectrum, the second crossing count and the band's capacity need no more samples than this
# from each batch, and the states' lengths no more changes.
_SPECTRUM_SAMPLES = 1 << 15
_COARSE_SAMPLES = 1 << 19
_BAND_SAMPLES = 1 << 13
_MOST_EVENTS = 1 << 14
_HEAVY_SAMPLES = 1 << 26
# What a batch hands on.
_PARTS = {"envelope", "full", "half", "fades", "averaged", "correlation", "spectrum", "slopes"}
_PARTS |= {"taps", "states", "band", "record"}


@dataclass(frozen=True)
class Probe:
    """A tap, or given None the tested gain, whose fading rate is measured."""

    tap: int | None
    stride: int
    wave: Curve | None


@dataclass(frozen=True)
class Request:
    source: Source
    survey: Survey
    levels_db: Floats
    tap: int | None
    bandwidth_hz: float | None
    probes: tuple[Probe, ...]
    # For the durations of fades in the report.
    fade_db: float = -10.0
    average_s: float | None = None

    @property
    def plan(self) -> LinkPlan:
        return self.survey.plan

    def windows(self, first: int, last: int) -> Iterator[tuple[int, int]]:
        """The source's windows that hold these of the samples that count."""
        before = 0
        for start, stop in self.survey.spans.tolist():
            shift = start - before
            before = before + stop - start
            span = max(start, first + shift), min(stop, last + shift)
            yield from windows(
                *span, 4 * self.source.width * (len(self.survey.whole.branches) or 1)
            )

    @cached_property
    def every_gain(self) -> Callable[[int, int, Gains], Gains] | None:
        """From a window and its gains to those of each link, if the samples have the theory's."""
        source = self.source
        if source.taps != self.survey.theory.delays_s.size:
            return None
        if not (branches := self.survey.whole.branches):
            return lambda start, stop, gains: gains
        if not (source.scenario and source.branch is None and (read := source.branch_gains)):
            return None
        if not source.scenario.diversity or read(0, 1).shape[1] != len(branches):
            return None
        return lambda start, stop, gains: read(start, stop)

    @property
    def step_m(self) -> float:
        return self.plan.speed_mps / self.plan.sample_rate_hz or 1

    @cached_property
    def lags(self) -> list[int]:
        plan = self.plan
        per_cycle = plan.sample_rate_hz / self.survey.stride / (plan.max_doppler_hz or math.inf)
        slow = [self.survey.shadowing_m / plan.wavelength_m] if self.survey.shadowing_m else []
        lags = (min(max(1, round(lag * per_cycle)), 1 << 14) for lag in (*_LAGS, *slow))
        return sorted({0, *lags})

    @cached_property
    def derotations(self) -> list[SatelliteDoppler]:
        """What derotates the satellite's Doppler and the strongest wave's, at every sample."""
        curves = self.plan.geometry.shift_cycles, self.survey.wave_curve(self.survey.theory.factors)
        backwards = (Curve(curve.knots_s, -curve.coefficients) for curve in curves if curve)
        geometries = (replace(self.plan.geometry, shift_cycles=curve) for curve in backwards)
        return [SatelliteDoppler(replace(self.plan, geometry=one)) for one in geometries]


@dataclass
class Record:
    """What is kept of one run, in parts."""

    # At the survey's wanted samples.
    gains: list[Gains] = field(default_factory=list)
    states: list[States] = field(default_factory=list)
    # Every entry of a matrix, or ray of a building's pass, at the samples that it wants of those.
    matrices: list[Gains] = field(default_factory=list)
    # Where taps move: each of those of the tested entry, at the same samples.
    taps: list[Gains] = field(default_factory=list)
    # Each tap of each entry and branch without the satellite's Doppler, (links, taps, samples).
    every_gain: list[Gains] = field(default_factory=list)
    # Of each unbroken span: its first sample, each change, and its end; and the states between.
    sojourns: list[tuple[Integers, States]] = field(default_factory=list)
    # The samples of jumps that no stored change of state explains.
    jumps: list[Integers] = field(default_factory=list)
    # The same in any of those gains.
    other_jumps: list[Integers] = field(default_factory=list)
    # Of each batch: the correlation of the slopes at each probe.
    slopes: list[list[Floats]] = field(default_factory=list)
    # Each group's first sample, its lowest and highest envelope, and its first state.
    outline: list[Floats] = field(default_factory=list)

    def merge(self, later: "Record") -> None:
        for part in fields(self):
            getattr(self, part.name).extend(getattr(later, part.name))


class Measurement:
    """Of one batch, or of several that have been merged."""

    def __init__(self, request: Request, samples: int) -> None:
        source = request.source
        rate_hz = request.plan.sample_rate_hz
        stride = request.survey.stride
        self.request = request
        whole = {"batch_samples": samples}
        few = {"batch_samples": samples // stride + 1}
        self.envelope = Statistics(rate_hz, request.levels_db, **whole)
        # The same samples at the full rate and at half of it, to tell how many fades are missed.
        self.full = Statistics(rate_hz, request.levels_db, **whole)
        self.half = Statistics(rate_hz / 2, request.levels_db, **whole)
        self.fades = FadeDurations(rate_hz, request.fade_db, **whole)
        self.averaged: FadeDurations | None = None
        if (average_s := request.average_s) is not None:
            self.averaged = FadeDurations(rate_hz, request.fade_db, average_s=average_s, **whole)
        self.correlation = Autocorrelation(rate_hz / stride, request.lags, **few)
        most = min(few["batch_samples"], _SPECTRUM_SAMPLES)
        self.spectrum = DopplerSpectrum(rate_hz / stride, SPECTRUM_SIZE, batch_samples=most)
        self.slopes = [
            SlopeCorrelation(bool(probe.wave), samples // probe.stride + 1)
            for probe in request.probes
        ]
        self.taps = TapPowers(source.taps, **few)
        self.states = StateStatistics(len(source.state_names) or 1, request.step_m, **whole)
        self.band: SelectiveCapacity | None = None
        self._band_stride = samples // _BAND_SAMPLES + 1
        if request.bandwidth_hz and source.delays_s is not None:
            self.band = SelectiveCapacity(
                source.delays_s, request.bandwidth_hz, SNR_DB, batch_samples=_BAND_SAMPLES
            )
        self.record = Record()
        self._events = 0

    def _decimated(self, start: int, gains: Gains, stride: int, *curves: Curve | None) -> Gains:
        """Every few of the gains, without the satellite's Doppler and the turn of these curves."""
        plan = self.request.plan
        first = -start % stride
        some = gains[first::stride]
        turning = [curve for curve in (plan.geometry.shift_cycles, *curves) if curve]
        if not turning:
            return some
        times_s = (start + first + stride * np.arange(some.size)) / plan.sample_rate_hz
        return some * phasors(-np.sum([follow(curve, times_s) for curve in turning], axis=0))

    def _count_fading(self, start: int, block: Gains, gains: Gains) -> None:
        survey = self.request.survey
        wants_spectrum = self.spectrum.samples < _SPECTRUM_SAMPLES
        steady = not (survey.sojourn_m or survey.plan.geometry.columns)
        if self.request.source.has_phase and (steady or wants_spectrum):
            some = self._decimated(start, gains, survey.stride)
            self.correlation.update(some if steady else some[:0])
            self.spectrum.update(some[: max(_SPECTRUM_SAMPLES - self.spectrum.samples, 0)])
        for probe, slopes in zip(self.request.probes, self.slopes, strict=True):
            own = gains if probe.tap is None else block[:, probe.tap]
            if survey.has_phase:
                slopes.update(self._decimated(start, own, probe.stride, probe.wave))
            else:
                slopes.update(np.abs(own[-start % probe.stride :: probe.stride]))

    def _find_jumps(self, start: int, gains: Gains, changes: Integers) -> None:
        survey = self.request.survey
        if not survey.shows_jumps or self._events > _MOST_EVENTS * 64:
            return
        if not survey.has_phase:
            gains = np.abs(gains).astype(np.complex64)
        elif self.request.derotations:
            gains = gains.copy()
            for turn in self.request.derotations:
                turn.turn(start, gains)
        selected = survey.theory.bundle.combining == "selection"
        self.record.jumps.append(self._unexplained(start, gains[None], changes, selected))
        self._events += self.record.jumps[-1].size

    def _unexplained(self, start: int, rows: Gains, changes: Integers, peaked: bool) -> Integers:
        """The samples at which any row jumps, away from changes of state and handovers."""
        survey = self.request.survey
        # Student's scatter has steep peaks of its own, and so has the stronger of two branches.
        peaked |= any(isinstance(path.source, Student) for path in survey.paths)
        ratio = tuned.PEAKED_JUMP_RATIO if peaked else tuned.JUMP_RATIO
        places = np.unique(find_jumps(rows.ravel(), ratio) % rows.shape[-1])
        jumps = start + places[(places >= MARGIN) & (places < rows.shape[-1] - MARGIN)]
        for link in (branch.first for branch in survey.whole.branches or [survey.whole]):
            if link.geometry.services:
                changes = np.union1d(changes, np.ceil(link.restarts_s * link.sample_rate_hz))
        explained = changes.searchsorted(jumps + 3, "right") > changes.searchsorted(jumps - 3)
        return jumps[~explained]

    def _count_every_gain(self, low: int, inner: slice, whole: Gains, changes: Integers) -> None:
        """`whole` begins at the sample `low`, and only its `inner` samples count."""
        request = self.request
        survey = request.survey
        if not (request.every_gain and survey.gain_wanted.size):
            return
        links = survey.whole.links
        gains = request.every_gain(low, low + len(whole), whole).reshape(len(whole), len(links), -1)
        gains = gains if request.tap is None else gains[..., [request.tap]]
        ends = survey.gain_wanted.searchsorted([low + inner.start, low + inner.stop])
        here = survey.gain_wanted[slice(*ends)] - low
        jumps = survey.shows_jumps and gains[0].size > 1 and self._events <= _MOST_EVENTS * 64
        jumps &= survey.whole.stationary or len(links) > 1
        places = np.arange(len(whole)) if jumps else here
        rows = np.moveaxis(gains if jumps else gains[here], 0, -1).copy()
        turns: dict[int, Gains] = {}
        for row, link in zip(rows, links, strict=True):
            if places.size and (shift := link.geometry.shift_cycles):
                if id(shift) not in turns:
                    turns[id(shift)] = phasors(-follow(shift, survey.times_s(low + places)))
                row *= turns[id(shift)]
        self.record.every_gain.append(rows[..., here] if jumps else rows)
        if not jumps:
            return
        # A ray of a building comes and goes, and a tap without scatter shows the rain's corners.
        rain = any(isinstance(factor, RainFactor) for factor in survey.plan.impairments)
        if rain or not survey.whole.stationary:
            rows = rows.sum(axis=1)
        if survey.nakagami or not request.source.has_phase:
            rows = np.abs(rows).astype(np.complex64)
        self.record.other_jumps.append(self._unexplained(low, rows, changes, peaked=False))
        self._events += self.record.other_jumps[-1].size

    def _keep(self, start: int, gains: Gains, states: States | None, changes: Integers) -> None:
        wanted = self.request.survey.wanted
        stop = start + gains.size
        here = wanted[slice(*wanted.searchsorted([start, stop]))] - start
        self.record.gains.append(gains[here])
        if states is not None:
            self.record.states.append(states[here])
        if states is not None and self._events < _MOST_EVENTS:
            starts = np.append(start, changes[(start < changes) & (changes < stop)])
            self.record.sojourns.append((np.append(starts, stop), states[starts - start]))
            self._events += starts.size
        if self.request.plan.geometry.ending not in ("", "route"):
            size = -(-self.request.source.samples // OUTLINE_GROUPS)
            firsts = np.unique(np.append(0, np.arange(-start % size, gains.size, size)))
            envelope = np.abs(gains)
            low, high = (end.reduceat(envelope, firsts) for end in (np.minimum, np.maximum))
            own = 0 * firsts if states is None else states[firsts]
            self.record.outline.append(np.array([start + firsts, low, high, own]))

    def count(self, first: int, last: int) -> dict[str, Any]:
        """Returns the estimators by name."""
        source = self.request.source
        stride = self.request.survey.stride
        flat = source.of_tap(self.request.tap)
        for start, stop in self.request.windows(first, last):
            # A jump at the edge of a window shows only with the samples beyond it.
            low = max(start - MARGIN, 0)
            high = min(stop + MARGIN, source.samples)
            inner = slice(start - low, stop - low)
            whole = source.gains(low, high)
            wanted = self.request.survey.matrix_wanted
            if (here := wanted[slice(*wanted.searchsorted([start, stop]))]).size:
                self.record.matrices.append(flat(whole[here - low]).reshape(here.size, -1))
                if self.request.tap is None and not self.request.survey.theory.bundle.stationary:
                    self.record.taps.append(source.line(whole[here - low]).reshape(here.size, -1))
            wide = source.line(whole)
            wide_gains = flat(wide)
            block = wide[inner]
            gains = wide_gains[inner]
            self.envelope.update(gains)
            self.fades.update(gains)
            if self.averaged:
                self.averaged.update(gains)
            if self.full.samples < _COARSE_SAMPLES * stride:
                self.full.update(gains)
                self.half.update(gains[start % 2 :: 2])
            self._count_fading(start, block, gains)
            if source.delays_s is not None:
                self.taps.update(block[-start % stride :: stride])
            if self.band:
                self.band.update(block[-start % self._band_stride :: self._band_stride])
            states = None
            changes = np.empty(0, np.int64)
            if source.state_names and source.states:
                wide_states = source.states(low, high)
                changes = low + 1 + np.flatnonzero(wide_states[1:] != wide_states[:-1])
                states = wide_states[inner]
                self.states.update(states)
            self._find_jumps(low, wide_gains, changes)
            self._count_every_gain(low, inner, whole, changes)
            self._keep(start, gains, states, changes)
        self.record.slopes.append([slopes.correlation for slopes in self.slopes])
        return self.parts()

    def parts(self) -> dict[str, Any]:
        return {name: part for name, part in vars(self).items() if name in _PARTS}

    def merge(self, later: dict[str, Any]) -> None:
        for name, part in later.items():
            if name == "slopes":
                for own, other in zip(self.slopes, part, strict=True):
                    own.merge(other)
            elif part is not None:
                getattr(self, name).merge(part)


def forks(request: Request) -> bool:
    """Whether the work is heavy enough for processes of its own."""
    return request.survey.samples * request.source.width > _HEAVY_SAMPLES


def measure(request: Request, threads: int, progress: Progress | None) -> Measurement:
    total = request.survey.samples
    size = -(-total // BATCHES)
    jobs = [(at, min(at + size, total)) for at in range(0, total, size)]
    whole = Measurement(request, size)
    if progress:
        progress(0, total)
    parts = in_order(
        lambda *span: Measurement(request, size).count(*span), jobs, threads, forks(request)
    )
    for part in parts:
        whole.merge(part)
        if progress:
            progress(whole.envelope.samples, total)
    return whole
