"""The verdict on the checks, and what would settle one that is inconclusive."""

import math
from collections.abc import Mapping
from dataclasses import astuple, dataclass, field, fields
from typing import Any, Self

from lmssim._display import frame, summary_html
from lmssim._plan.impairments import RainFactor
from lmssim._wording import worded
from lmssim.errors import InputError
from lmssim.scenario._scenario import Scenario, kind_of
from lmssim.verification import _t_test
from lmssim.verification import _tuning as tuned
from lmssim.verification._claim import verdict_notes
from lmssim.verification._evidence import Evidence
from lmssim.verification._families import FAMILIES, Family, kinds_of_error, untested
from lmssim.verification._resolution import DOPPLER, Resolution, in_words
from lmssim.verification._run_length import outlasts
from lmssim.verification._t_test import (
    FAIL,
    INCONCLUSIVE,
    PASS,
    TOO_FEW,
    UNRESOLVED,
    Check,
    Prediction,
)
from lmssim.verification._untested_keys import untested_keys

MAX_SEEDS = 1000
# Beyond this many times the samples, more of them is no advice.
_HOPELESS = 1000


@dataclass(frozen=True, eq=False)
class Verification:
    """The result of `verify`.

    Attributes:
        verdict: "pass", "fail" or "inconclusive".
        checks: Each statistic beside its theory.
        scenario: What the samples were tested against.
        samples: How many there were, from all seeds together.
        duration_s: How long they last together.
        needed_s: About how long they must last together for a pass.
        notes: What the user should know of the scenario and the samples, and what was not tested.
        resolution: The smallest errors that this run would catch nine times in ten, in either
            direction. "level_db" is an error of the whole gain. "doppler", "shadowing_distance"
            and "state_lengths" are fractions, so 0.5 is a factor of 1.5. A model has the keys that
            apply to it, and an error that no check would catch is infinite. A matrix adds
            "correlation", of the scatter, and "isolation_db", the level of one entry over another.
        advice: What would settle an inconclusive verdict.
        untested: The scenario's keys in which even a large error could pass. A table's name
            stands for all its keys.
    """

    verdict: str
    checks: tuple[Check, ...]
    scenario: Scenario
    samples: int
    duration_s: float
    needed_s: float
    notes: tuple[str, ...]
    resolution: dict[str, float] = field(default_factory=dict)
    advice: str = ""
    untested: tuple[str, ...] = ()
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
        """Whether the verdict is "pass". An inconclusive one is not."""
        return self.verdict == PASS

    @property
    def summary(self) -> str:
        """The verdict and its reason, in a few sentences."""
        statuses = [check.status for check in self.checks]
        tested = statuses.count(PASS) + statuses.count(FAIL)
        disagree = f"{statuses.count(FAIL)} of {tested} checks disagree with theory"
        if self.verdict == FAIL:
            return f"fail: {disagree}."
        if self.verdict == PASS:
            words = f"pass: all {tested} checks agree with theory."
            if caught := in_words(self.resolution):
                words += f" They would catch a lasting error of {caught}."
            if unresolved := statuses.count(UNRESOLVED):
                words += f" The sample rate is too low for {unresolved} more."
            if too_few := statuses.count(TOO_FEW):
                words += f" The run is too short for {too_few} more."
            return words
        if FAIL in statuses:
            worst = max(self.checks, key=lambda check: check.distance)
            where = f"{worst.label} {worst.at}".strip()
            return (
                f"inconclusive: {disagree} (most of all: {where}). That may be chance, as "
                f"{self.advice}"
            )
        return f"inconclusive: {self.advice}"

    def to_frame(self) -> Any:
        """A row for each check, with the columns of `Check` and its label. It needs pandas."""
        columns = [*(key.name for key in fields(Check)), "label"]
        return frame([(*astuple(check), check.label) for check in self.checks], columns)

    def _repr_html_(self) -> str:
        failed = sorted((c for c in self.checks if c.status == FAIL), key=lambda c: -c.distance)
        rows = [("verdict", self.summary)]
        rows.append(("samples", f"{self.samples:,}, or {self.duration_s:.6g} s"))
        rows.append(("not tested, or weakly", ", ".join(self.untested)))
        for c in failed[:8]:
            rows.append((f"{c.label} {c.at}", f"{c.estimate:.4g}, where theory has {c.theory:.4g}"))
        return summary_html(f"Verification against {kind_of(self.scenario)}", rows, self.notes)


def _remedy(evidence: Evidence, times: float) -> str:
    source = evidence.found.request.source
    plan = evidence.theory.plan
    if source.scenario is None:
        more = f"{max(times, 1.1):.2g}"
        return f"These samples can show no more. A verdict takes {float(more):g} times as many."
    seeds = math.ceil(times * evidence.seeds)
    pooled = f"Verify the scenario over {seeds} seeds, with --seeds {seeds}."
    needed_s = float(f"{1.005 * times * source.samples / plan.sample_rate_hz:.3g}")
    if outlasts(plan, source.samples / plan.sample_rate_hz) and seeds <= MAX_SEEDS:
        raining = any(isinstance(one, RainFactor) for one in plan.impairments)
        drawn = "the rain" if raining else "the strength of the scintillation"
        return f"One run is a single draw of {drawn}. {worded(pooled)}"
    if not plan.ergodic and seeds <= MAX_SEEDS:
        return f"One run is a single draw of the rays. {worded(pooled)}"
    if plan.geometry.ending == "planned time" and needed_s <= 86_400:
        return f"Run for longer, with duration_s = {needed_s:g}."
    if needed_s > plan.geometry.end_s and seeds > MAX_SEEDS:
        return f"The {plan.geometry.ending} is too short for that, even with many seeds."
    if needed_s > plan.geometry.end_s:
        return f"The {plan.geometry.ending} cannot be made longer. {worded(pooled)}"
    return f"Run for longer, with duration_s = {needed_s:g}."


def _advice(evidence: Evidence, times: float, coarse: Mapping[str, float]) -> str:
    """`times` as many samples would do. `coarse` has the resolutions that are too coarse."""
    survey = evidence.expected.survey
    if math.isinf(evidence.expected.memory.span_s):
        return "the mobile stands still, so no length of run can show the fading."
    if not coarse:
        return "the samples hold too few independent fades or states. " + _remedy(evidence, times)
    blind = ["Doppler" if k == DOPPLER else "level" for k in coarse if math.isinf(coarse[k])]
    reason = f"only an error of {in_words(coarse)} would show"
    if blind:
        reason = f"an error in {' or '.join(blind)} would go unseen"
    cause = f"no check disagrees, but {reason}, and a pass needs 2 dB and 10 % of Doppler."
    if DOPPLER in coarse and survey.per_cycle < 10:
        rate_hz = 10 * survey.plan.sample_rate_hz / survey.per_cycle
        return (
            f"{cause} The fading is too fast for these samples: it takes "
            f"sample_rate_hz = {float(f'{1.005 * rate_hz:.3g}'):g} or more."
        )
    if times > _HOPELESS:
        return f"{cause} More samples of this kind would not change that."
    return f"{cause} {_remedy(evidence, times)}"


def _fails_a_short_run(prediction: Prediction, check: Check, units: float) -> bool:
    """A short run's batches understate the errors, so a check that disagrees may be chance."""
    if prediction.decisive:
        return True
    if prediction.error_is_known:
        return check.distance > tuned.CLEAR
    return units >= tuned.ENOUGH_FOR_GROSS and check.distance > tuned.GROSS


def judged(
    evidence: Evidence, made: dict[Family, list[Prediction]], scenario: Scenario
) -> Verification:
    source = evidence.found.request.source
    survey = evidence.expected.survey
    memory = evidence.expected.memory
    predictions = [prediction for family in FAMILIES for prediction in made.get(family, ())]
    checks = _t_test.t_test(predictions, evidence.degrees)
    moving = survey.samples / source.samples
    samples = evidence.seeds * source.samples
    duration_s = samples / scenario.sample_rate_hz
    least_s = tuned.PASS_SAMPLES / scenario.sample_rate_hz if memory.span_s else 0
    needed_s = max(memory.needed_s, least_s) / moving
    long_enough = duration_s >= needed_s * (1 - 1e-9)
    units = min(evidence.units, samples)
    short = not long_enough and units < tuned.ENOUGH_TO_FAIL
    resolution = Resolution(predictions, evidence.degrees, tuned.CLEAR if short else 1)
    kinds = kinds_of_error(survey)
    smallest = {kind: resolution.smallest(kind) for kind in kinds}
    # In too short a run the errors themselves are unknown, and so is what they would take.
    shortfall = resolution.shortfall(kinds) if long_enough else {}
    if shortfall:
        needed_s = tuned.ADVICE_MARGIN * duration_s * max(shortfall.values())
    words = ""
    failed = [
        (p, check) for p, check in zip(predictions, checks, strict=True) if check.status == FAIL
    ]
    if any(not short or _fails_a_short_run(*pair, units) for pair in failed):
        verdict = FAIL
    elif long_enough and not shortfall:
        verdict = PASS
    else:
        verdict = INCONCLUSIVE
        words = _advice(evidence, needed_s / duration_s, {k: smallest[k] for k in shortfall})
    notes = *verdict_notes(source, evidence.theory, moving), *untested(evidence, made)
    keys = untested_keys(scenario, checks, survey.has_phase, long_enough and not words)
    length = samples, duration_s, needed_s
    return Verification(verdict, checks, scenario, *length, notes, smallest, words, keys, evidence)
