"""Testing samples against the theory of a scenario."""

import math
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np

from lmssim._parallel import Progress, thread_count
from lmssim.core._channel import Channel
from lmssim.core._sample_source import Source, opened
from lmssim.errors import InputError
from lmssim.io._load import ScenarioSource, load
from lmssim.planning._resolve import bundle_of, resolve
from lmssim.propagation._profiles import DelayProfile
from lmssim.scenario._scenario import Scenario
from lmssim.theory._bundle_theory import BundleTheory
from lmssim.units import Gains, States
from lmssim.verification._measure import BATCHES, Measurement, Request, measure
from lmssim.verification._predictions import (
    Evidence,
    choose_levels,
    doppler_predictions,
    envelope_predictions,
    power_predictions,
    tap_predictions,
)
from lmssim.verification._run_length import memory_of, moving_spans
from lmssim.verification._state_predictions import state_predictions
from lmssim.verification._t_test import FAIL, INCONCLUSIVE, PASS, UNRESOLVED, Check, t_test

# With this many independent samples a failure counts, even if a pass would need a longer run.
# With fewer, down to the second number, only a gross one does.
_ENOUGH_TO_FAIL = 200
_ENOUGH_FOR_GROSS = 12
_GROSS = 3.0
_EXCERPT_SAMPLES = 1 << 19


@dataclass(frozen=True, eq=False)
class Verification:
    """`verdict` is "pass", "fail" or "inconclusive". `needed_s` is the shortest run for a pass."""

    verdict: str
    checks: tuple[Check, ...]
    scenario: Scenario
    samples: int
    duration_s: float
    needed_s: float
    notes: tuple[str, ...]
    _evidence: Evidence | None = field(repr=False, default=None)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, key.name) for key in fields(self)[:-1])

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, _: object) -> Self:
        return self

    @property
    def evidence(self) -> Evidence:
        """What `lmssim.report` draws from. Its contents may change in any release."""
        if self._evidence is None:
            raise InputError("A pickled verification has no plots. Draw them where it was made.")
        return self._evidence

    @property
    def passed(self) -> bool:
        return self.verdict == PASS

    @property
    def summary(self) -> str:
        """The verdict and its reason, in a sentence."""
        statuses = [check.status for check in self.checks]
        tested = statuses.count(PASS) + statuses.count(FAIL)
        if self.verdict == FAIL:
            return f"fail: {statuses.count(FAIL)} of {tested} checks disagree with theory."
        if self.verdict == PASS:
            unresolved = statuses.count(UNRESOLVED)
            more = f" {unresolved} more need a higher sample rate." if unresolved else ""
            return f"pass: all {tested} checks agree with theory.{more}"
        if math.isinf(self.needed_s):
            return "inconclusive: the mobile stands still, so no length of run can show the fading."
        longer = self.needed_s / self.duration_s
        needed_s = float(f"{1.005 * self.needed_s:.3g}")
        return f"inconclusive: run {longer:.3g} times as long, with duration_s = {needed_s:g}."


def _scenario_to_test(source: Source, against: ScenarioSource | None) -> Scenario:
    """The scenario to test against, with the source's own rate and length."""
    scenario = source.scenario if against is None else load(against)
    if scenario is None:
        raise InputError("A recording has no scenario of its own. Pass --against SCENARIO.")
    rate_hz = source.sample_rate_hz
    if source.recording and source.recording.step_m and scenario.doppler_hz and not scenario.route:
        # Over distance, the recording is replayed at the scenario's speed.
        rate_hz = scenario.doppler_hz * scenario.wavelength_m / source.recording.step_m
    if not rate_hz:
        raise InputError("The recording is over distance, so the scenario needs one speed above 0.")
    duration_s = source.samples / rate_hz
    end_s = resolve(scenario.replace(duration_s=None)).first.geometry.end_s
    duration_s = min(duration_s, end_s) if duration_s <= end_s + 1 / rate_hz else duration_s
    return scenario.replace(sample_rate_hz=rate_hz, duration_s=duration_s)


def _notes(source: Source, theory: BundleTheory, moving: float) -> list[str]:
    notes = [*(source.recording.notes if source.recording else ()), *theory.bundle.notes]
    if len(theory.state_names) > 1 and len(source.state_names) != len(theory.state_names):
        notes.append("The samples do not carry this model's states, so those are not checked")
    if moving < 1:
        notes.append(
            f"Stops and crawls, {100 * (1 - moving):.0f} % of the time, are left out of the checks"
        )
    return notes


def _verdict(checks: tuple[Check, ...], units: float, long_enough: bool) -> str:
    worst = max((check.distance for check in checks if check.status == FAIL), default=0)
    if worst and (
        long_enough or units >= _ENOUGH_TO_FAIL or (units >= _ENOUGH_FOR_GROSS and worst > _GROSS)
    ):
        return FAIL
    return PASS if long_enough else INCONCLUSIVE


def _excerpt(source: Source, found: Measurement, span_s: float) -> tuple[Gains, States | None]:
    wanted = 12 * span_s * found.envelope.sample_rate_hz
    count = int(min(max(wanted, 1000), _EXCERPT_SAMPLES // source.taps, source.samples))
    states = source.states(0, count) if source.states and source.state_names else None
    return source.of_tap(found.request.tap)(source.gains(0, count)), states


def verify(
    source: Any,
    against: ScenarioSource | None = None,
    *,
    tap: int | None = None,
    bandwidth_hz: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    **reading: Any,
) -> Verification:
    """Test a trace, a scenario, a channel or a recording against theory, in flat memory.

    The theory is that of the source's own scenario, or of `against`. A delay line's capacity is
    tested across `bandwidth_hz`, by default one over its RMS delay spread. `reading` takes the
    options of `Recording`.

    >>> verify(load("rayleigh", duration_s=60)).verdict
    'pass'
    >>> verify(load("rayleigh", duration_s=60), against="rice").verdict
    'fail'
    """
    with opened(source, **reading) as samples:
        scenario = _scenario_to_test(samples, against)
        own_branch = isinstance(source, Channel) and against is None
        bundle = bundle_of(scenario, source.branch if own_branch else None)
        spans = moving_spans(bundle.first, samples.samples)
        spans_s = np.minimum(spans / scenario.sample_rate_hz, bundle.first.geometry.end_s)
        theory = BundleTheory.of_tap(bundle, tap, spans_s)
        duration_s = float(np.diff(spans).sum()) / scenario.sample_rate_hz
        memory = memory_of(theory)
        (tested_db, plotted_db) = choose_levels(theory)
        if samples.recording and samples.recording.lost:
            tested_db = tested_db[tested_db > samples.recording.floor_db]
        if samples.delays_s is None and bandwidth_hz is not None:
            raise InputError("--bandwidth-hz is for a delay line, and this channel is flat.")
        if (
            samples.delays_s is not None
            and tap is None
            and (spread_s := DelayProfile(theory.delays_s, theory.tap_powers).rms_spread_s) > 1e-12
        ):
            bandwidth_hz = bandwidth_hz or float(f"{1 / spread_s:.1g}")
        request = Request(
            samples, theory.plan, spans, np.union1d(tested_db, plotted_db), tap, bandwidth_hz
        )
        found = measure(request, thread_count(threads), progress)
        excerpt = _excerpt(samples, found, memory.span_s)
    units = duration_s / memory.span_s if memory.span_s else math.inf
    evidence = Evidence(
        theory, found, memory, duration_s, int(np.clip(units / 6, 8, BATCHES)), excerpt
    )
    predictions = [*envelope_predictions(evidence, tested_db), *power_predictions(evidence)]
    predictions += [
        *doppler_predictions(evidence),
        *state_predictions(evidence),
        *tap_predictions(evidence),
    ]
    checks = t_test(predictions, (evidence.batches - 1) * (2 / 3 if evidence.drifts else 1))
    needed_s = max(memory.needed_s, 2000 / scenario.sample_rate_hz if memory.span_s else 0)
    verdict = _verdict(checks, min(units, samples.samples), duration_s >= needed_s * (1 - 1e-9))
    moving = request.samples / samples.samples
    notes = tuple(_notes(samples, theory, moving))
    lengths = samples.samples, samples.samples / scenario.sample_rate_hz, needed_s / moving
    return Verification(verdict, checks, scenario, *lengths, notes, evidence)
