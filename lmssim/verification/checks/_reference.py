"""The checks that do not depend on the state sequence, against the reference simulation."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from lmssim._plan.form import Fading, Form, Switching, Wave
from lmssim.estimation._batch_means import Estimate
from lmssim.estimation._slopes import first_zero
from lmssim.units import Floats, Gains, Integers
from lmssim.verification import _features as features
from lmssim.verification import _tuning as tuned
from lmssim.verification._evidence import Evidence
from lmssim.verification._expectations import Expectations
from lmssim.verification._measure import Probe, Record
from lmssim.verification._reference_theory import FadingRate
from lmssim.verification._resolution import DOPPLER, LEVEL, SHADOWING, STATES
from lmssim.verification._t_test import Prediction, around
from lmssim.verification.checks._envelope import scaled

_MOST_TAPS = 4
_IN_GIVEN_PART = "level in a given zone or state, dB", "increment in a given zone or state, dB"


def _factors(expected: Expectations, tap: int | None) -> Sequence[complex]:
    theory = expected.theory
    return theory.factors if tap is None else np.eye(theory.delays_s.size)[tap].tolist()


def _fading_rate(expected: Expectations, tap: int | None) -> FadingRate | None:
    factors = _factors(expected, tap)
    return expected.kept(("rate", tap), lambda: expected.reference.fading_rate(factors))


def _falls_silent(form: Form) -> bool:
    if isinstance(form, Switching):
        return any(map(_falls_silent, form.states))
    return isinstance(form, Fading) and not form.paths


def choose_probes(expected: Expectations, each_tap: bool) -> tuple[Probe, ...]:
    """The tested gain and, if asked, the strongest taps, as far as they have scatter."""
    survey = expected.survey
    if not (survey.plan.speed_mps and survey.per_cycle >= tuned.DOPPLER_PER_CYCLE):
        return ()
    taps = np.argsort(-expected.theory.tap_powers)[:_MOST_TAPS].tolist() if each_tap else []
    if survey.theory.bundle.combining:
        taps = []
    elif survey.plan.geometry.columns:
        # Each batch has a theory of its own, which a tap that comes and goes would not meet.
        lines = survey.plan.distinct_taps
        taps = [n for n in taps if not any(_falls_silent(line.forms[n]) for line in lines)]
    probes = []
    for tap in [None, *sorted(taps)]:
        factors = _factors(expected, tap)
        scatters = any(not isinstance(path.source, Wave) for path in survey.paths_of(factors))
        if scatters and (rate := _fading_rate(expected, tap)):
            probes.append(Probe(tap, rate.stride, survey.wave_curve(factors)))
    return tuple(probes)


def _lag_ratio(evidence: Evidence, probe: int, rate: FadingRate) -> tuple[float, float, float]:
    """ln of the theory's lag over the samples', its standard error, and its degrees of freedom."""
    if rate.batch_lags is None:
        lag, error = evidence.estimate(evidence.found.slopes[probe], "first_zero")
        log_error = math.hypot(error / lag, rate.log_error)
        return math.log(rate.lag / lag), log_error, tuned.LAG_DEGREES * evidence.degrees
    # Each batch of a pass has a theory of its own, so the trend is not taken for noise.
    batches = np.mean([[batch[probe] for batch in r.slopes] for r in evidence.records], axis=0)
    logs = np.log(rate.batch_lags[: len(batches)] / [*map(first_zero, batches)])
    logs = logs[np.isfinite(logs)]
    return logs.mean(), logs.std(ddof=1) / math.sqrt(logs.size), logs.size - 1


def doppler_predictions(evidence: Evidence) -> Iterator[Prediction]:
    """The maximum Doppler frequency that the fading's rate implies."""
    plan = evidence.theory.plan
    hz = plan.max_doppler_hz
    tolerance = tuned.DOPPLER.at(plan.sinusoids)
    if plan.element:
        tolerance += tuned.ARRAY_DOPPLER * evidence.tolerance
    response = tuned.DRIFTING_DOPPLER_RESPONSE if evidence.drifts else 1
    for n, probe in enumerate(evidence.found.request.probes):
        rate = _fading_rate(evidence.expected, probe.tap)
        assert rate
        log_ratio, log_error, degrees = _lag_ratio(evidence, n, rate)
        found_hz = hz * np.exp(log_ratio / rate.exponent)
        yield Prediction(
            "maximum Doppler, Hz",
            "" if probe.tap is None else f"tap {probe.tap}",
            hz,
            Estimate(found_hz, found_hz * log_error / rate.exponent),
            around(hz, hz * tolerance),
            "log",
            responses={DOPPLER: partial(scaled, hz, response)},
            weight=tuned.KEY_WEIGHT if probe.tap is None else 1,
            degrees=degrees,
        )


def _kept_at(expected: Expectations, parts: Sequence[Any], samples: Integers) -> Any:
    return np.concatenate(parts)[expected.survey.wanted.searchsorted(samples)]


def as_simulated(expected: Expectations, record: Record, samples: Integers) -> Gains:
    gains = _kept_at(expected, record.gains, samples)
    return expected.survey.without_satellite(gains, samples).astype(np.complex64)


def _spread_factor(evidence: Evidence) -> float:
    """From the spread between runs to the error of a mean over seeds, less that over runs."""
    runs = evidence.expected.reference.runs
    return tuned.RUN_SPREAD * math.sqrt(1 / evidence.seeds + tuned.REFERENCE_VARIANCE / runs)


def against_runs(
    evidence: Evidence,
    label: str,
    at: str,
    runs: Floats,
    found: Floats,
    tolerance: float,
    **more: Any,
) -> Prediction:
    """`runs` has the statistic of each reference run, and `found` that of each seed."""
    centre = float(runs.mean())
    # A few far runs tell of tails that are wider than a normal's.
    std = max(runs.std(ddof=1), np.abs(runs - centre).max() / tuned.FARTHEST_RUN)
    if label.endswith("dB"):
        more.setdefault("responses", {LEVEL: partial(np.add, centre)})
    estimate = Estimate(found.mean(), std * _spread_factor(evidence))
    allowed = around(centre, tolerance)
    return Prediction(label, at, centre, estimate, allowed, degrees=runs.size - 1, **more)


def level_predictions(evidence: Evidence) -> Iterator[Prediction]:
    """The level of the diffuse part and of each state, and how the phase moves."""
    expected = evidence.expected
    survey = expected.survey
    plan = survey.plan
    if not survey.slow:
        return
    wave = survey.wave_curve(evidence.theory.factors)
    kept = (as_simulated(expected, record, survey.pairs) for record in evidence.records)
    pairs = [survey.derotated(gains, survey.pairs, wave) for gains in kept]
    simulated = expected.reference.pairs
    level_db = tuned.ARRAY_LEVEL_DB if plan.element else tuned.LEVEL_DB
    check = partial(against_runs, evidence, tolerance=level_db.at(plan.sinusoids))

    def both(name: str, feature: Callable[[Gains], Floats]) -> tuple[Floats, Floats]:
        runs = expected.kept(name, lambda: np.array([*map(feature, simulated)]).T)
        return runs, np.array([*map(feature, pairs)]).T

    if survey.scatters and plan.speed_mps:
        power_db = 10 * math.log10(np.mean(np.abs(simulated[0]) ** 2) + 1e-20)
        levels_db = both("increments", features.increment_levels_db)
        for p, runs, found in zip(features.INCREMENT_QUANTILES, *levels_db, strict=True):
            if runs.min() > power_db - tuned.DIFFUSE_FLOOR_DB:
                label = "increment of the diffuse part, dB"
                yield check(label, f"{100 * p:g} %", runs, found, weight=tuned.KEY_WEIGHT)
    if survey.has_phase and (survey.sojourn_m or evidence.drifts or plan.impairments):
        at = f"{survey.stride / plan.sample_rate_hz:.3g} s"
        tolerance = tuned.PHASE_STEP.at(plan.sinusoids)
        parts = ["cosine", "sine"]
        sense = np.zeros(survey.pairs.shape[1])
        if wave and evidence.drifts:
            # The wave's Doppler changes its sign along a pass, and an error in it would cancel.
            parts.append("with the wave")
            sense = np.sign(wave.at(survey.times_s(survey.pairs[0]), 1))
        steps = both("phase", partial(features.phase_steps, sense=sense))
        for part, runs, found in zip(parts, *steps, strict=False):
            yield check(f"phase step, {part}", at, runs, found, tolerance=tolerance, limits=(-1, 1))
    given, part_of_pair = survey.given_parts
    if given:
        levels_db = both("given parts", partial(features.part_levels_db, parts=part_of_pair))
        for n, (runs, found) in enumerate(zip(*levels_db, strict=True)):
            kind, index = divmod(n, features.MOST_STATES)
            lowest_db = levels_db[0][index].mean() - tuned.INCREMENT_FLOOR_DB if kind else -150
            if np.isfinite([*runs, *found]).all() and runs.min() > lowest_db:
                yield check(_IN_GIVEN_PART[kind], given[index], runs, found, decisive=True)
    if not (order := evidence.state_order):
        return

    def by_state(each_run: Any, states: Any) -> Floats:
        return np.array([*map(features.part_levels_db, each_run, states)]).T

    labels = np.argsort(order)
    states = (labels[_kept_at(expected, r.states, survey.pairs[0])] for r in evidence.records)
    of_runs = expected.kept("state levels", lambda: by_state(simulated, expected.reference.states))
    names = evidence.theory.state_names
    of_seeds = by_state(pairs, states)
    for n, name in enumerate(names[: features.MOST_STATES]):
        runs, found = of_runs[n], of_seeds[n]
        if not (np.isfinite([*runs, *found]).all() and runs.min() > -150):
            continue
        yield check("mean level, dB", name, runs, found)
        # A weaker wave with more scatter may have the same mean level, but it changes faster.
        steps_db = of_runs[n + features.MOST_STATES], of_seeds[n + features.MOST_STATES]
        if survey.scatters and steps_db[0].min() > runs.mean() - tuned.INCREMENT_FLOOR_DB:
            tolerance_db = tuned.STATE_INCREMENT_DB.at(plan.sinusoids)
            yield check("mean increment, dB", name, *steps_db, tolerance=tolerance_db, responses={})


def _length(evidence: Evidence, kind: str, name: str, value: float | None) -> Iterator[Prediction]:
    """A length of the model, read from the changes of the level."""
    expected = evidence.expected
    plan = expected.survey.plan
    find_scale = partial(expected.reference.length_scale, kind)
    if not (value and plan.speed_mps and (scale := expected.kept(kind, find_scale))):
        return
    stretches = (as_simulated(expected, r, expected.survey.stretches) for r in evidence.records)
    changes_db = np.mean([*map(features.level_changes_db, stretches)], axis=(0, 1))
    found = value * math.exp(np.clip(scale.factor_log(changes_db), -7, 7))
    tolerance = tuned.LENGTH / math.sqrt(plan.sinusoids)
    yield Prediction(
        name,
        "",
        value,
        Estimate(np.array(found), np.array(found * scale.log_error * _spread_factor(evidence))),
        (value * math.exp(-tolerance), value * math.exp(tolerance)),
        "log",
        responses={kind: partial(scaled, value, 1)},
        weight=tuned.KEY_WEIGHT,
        degrees=expected.reference.runs - 1,
    )


def shadowing_predictions(evidence: Evidence) -> Iterator[Prediction]:
    distance_m = evidence.expected.survey.shadowing_m
    yield from _length(evidence, SHADOWING, "shadowing correlation distance, m", distance_m)


def hidden_state_predictions(evidence: Evidence) -> Iterator[Prediction]:
    """The state durations from the level alone, where no states are stored."""
    if evidence.expected.survey.sojourn_m and not evidence.state_order:
        yield from _length(evidence, STATES, "state durations, measured over expected", 1.0)
