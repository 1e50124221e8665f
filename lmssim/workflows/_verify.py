"""Testing samples against the theory of a scenario."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lmssim.errors import InputError
from lmssim.io._load import ScenarioSource, load
from lmssim.presets._resolve import resolve
from lmssim.scenario._scenario import Scenario
from lmssim.units import Gains, States
from lmssim.workflows import _claims
from lmssim.workflows._judge import FAIL, INCONCLUSIVE, PASS, UNRESOLVED, Check, judge
from lmssim.workflows._measure import STRETCHES, Measurement, Request, measure
from lmssim.workflows._memory import memory_of, moving_spans
from lmssim.workflows._sources import Source, opened
from lmssim.workflows._state_claims import state_claims
from lmssim.workflows._theory import Theory
from lmssim.workflows._threads import Progress, thread_count

# With this many independent samples a failure counts, even if a pass would need a longer run.
# With fewer, down to the second number, only a gross one does.
_ENOUGH_TO_FAIL, _ENOUGH_FOR_GROSS, _GROSS = 200, 12, 3.0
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
    _evidence: _claims.Evidence = field(repr=False)
    # The start of the samples, with their states.
    _excerpt: tuple[Gains, States | None] = field(repr=False)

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
        longer, needed_s = self.needed_s / self.duration_s, float(f"{1.005 * self.needed_s:.3g}")
        return f"inconclusive: run {longer:.3g} times as long, with duration_s = {needed_s:g}."


def _claimed(source: Source, against: ScenarioSource | None) -> Scenario:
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
    duration_s, end_s = (
        source.samples / rate_hz,
        resolve(scenario.replace(duration_s=None)).course.end_s,
    )
    duration_s = min(duration_s, end_s) if duration_s <= end_s + 1 / rate_hz else duration_s
    return scenario.replace(sample_rate_hz=rate_hz, duration_s=duration_s)


def _notes(source: Source, theory: Theory, moving: float) -> list[str]:
    notes = [*(source.recording.notes if source.recording else ()), *theory._plan.notes]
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
        scenario = _claimed(samples, against)
        theory = Theory(
            scenario, tap, getattr(source, "_branch", None) if against is None else None
        )
        spans = moving_spans(theory._plan, samples.samples)
        theory._spans_s = np.minimum(spans / scenario.sample_rate_hz, theory._plan.course.end_s)
        duration_s = float(np.diff(spans).sum()) / scenario.sample_rate_hz
        memory, (tested_db, plotted_db) = memory_of(theory), _claims.choose_levels(theory)
        if samples.recording and samples.recording.lost:
            tested_db = tested_db[tested_db > samples.recording.floor_db]
        if samples.delays_s is None and bandwidth_hz is not None:
            raise InputError("--bandwidth-hz is for a delay line, and this channel is flat.")
        if (
            samples.delays_s is not None
            and tap is None
            and (spread_s := theory.delay_profile.rms_spread_s) > 1e-12
        ):
            bandwidth_hz = bandwidth_hz or float(f"{1 / spread_s:.1g}")
        request = Request(
            samples, theory._plan, spans, np.union1d(tested_db, plotted_db), tap, bandwidth_hz
        )
        found = measure(request, thread_count(threads), progress)
        excerpt = _excerpt(samples, found, memory.span_s)
    units = duration_s / memory.span_s if memory.span_s else math.inf
    evidence = _claims.Evidence(
        theory, found, memory, duration_s, int(np.clip(units / 6, 8, STRETCHES))
    )
    claims = [*_claims.envelope_claims(evidence, tested_db), *_claims.power_claims(evidence)]
    claims += [
        *_claims.doppler_claims(evidence),
        *state_claims(evidence),
        *_claims.tap_claims(evidence),
    ]
    checks = judge(claims, (evidence.batches - 1) * (2 / 3 if evidence.drifts else 1))
    needed_s = max(memory.needed_s, 2000 / scenario.sample_rate_hz if memory.span_s else 0)
    verdict = _verdict(checks, min(units, samples.samples), duration_s >= needed_s * (1 - 1e-9))
    moving = request.samples / samples.samples
    notes = tuple(_notes(samples, theory, moving))
    lengths = samples.samples, samples.samples / scenario.sample_rate_hz, needed_s / moving
    return Verification(verdict, checks, scenario, *lengths, notes, evidence, excerpt)
