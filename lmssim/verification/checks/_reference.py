"""The sharp checks, which the slow processes cancel out of. Their theory is literal runs."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from lmssim._plan.form import Fading, Form, Switching, Wave
from lmssim.estimation._batch_means import Estimate
from lmssim.estimation._slopes import first_zero
from lmssim.theory.reference._processes import phasors
from lmssim.units import Floats, Gains, Integers
from lmssim.verification._evidence import Evidence
from lmssim.verification._expectations import Expectations
from lmssim.verification._features import (
    MOST_STATES,
    SCATTER_SHARES,
    level_changes_db,
    part_levels_db,
    phase_steps,
    scatter_levels_db,
    state_levels_db,
)
from lmssim.verification._measure import Probe, Record
from lmssim.verification._reference_theory import FadingRate
from lmssim.verification._resolution import DOPPLER, LEVEL, SHADOWING, STATES
from lmssim.verification._t_test import KEY, Prediction
from lmssim.verification.checks._envelope import scaled

_FEWEST_PER_CYCLE = 4
_MOST_TAPS = 4
WHERE_DUE = "level where due, dB", "change where due, dB"
# What a sum of N sinusoids may differ from a Gaussian process by, times N or its root.
_RATE_STRAY = 0.5
_LEVEL_STRAY_DB = 8.0
_DISTANCE_STRAY = 1.5


def _factors(expected: Expectations, tap: int | None) -> Sequence[complex]:
    theory = expected.theory
    return theory.factors if tap is None else np.eye(theory.delays_s.size)[tap].tolist()


def _falls_silent(form: Form) -> bool:
    if isinstance(form, Switching):
        return any(map(_falls_silent, form.states))
    return isinstance(form, Fading) and not form.paths


def choose_probes(expected: Expectations, each_tap: bool) -> tuple[Probe, ...]:
    """The tested gain and, if asked, the strongest taps, as far as they have scatter."""
    survey = expected.survey
    if not (survey.plan.speed_mps and survey.per_cycle >= _FEWEST_PER_CYCLE):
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
        if scatters and (rate := expected.reference.fading_rate(factors)):
            probes.append(Probe(tap, rate.stride, survey.wave_curve(factors)))
    return tuple(probes)


def _lag_ratio(evidence: Evidence, probe: int, rate: FadingRate) -> tuple[float, float, float]:
    """ln of the theory's lag over the samples', its standard error, and its degrees of freedom."""
    if rate.batch_lags is None:
        lag, error = evidence.estimate(evidence.found.slopes[probe], "first_zero")
        log_error = math.hypot(error / lag, rate.log_error)
        return math.log(rate.lag / lag), log_error, 1.5 * evidence.degrees
    # Each batch of a pass has a theory of its own, so the trend is not taken for noise.
    batches = np.mean([[batch[probe] for batch in r.slopes] for r in evidence.records], axis=0)
    logs = np.log(rate.batch_lags[: len(batches)] / [*map(first_zero, batches)])
    logs = logs[np.isfinite(logs)]
    return logs.mean(), logs.std(ddof=1) / math.sqrt(logs.size), logs.size - 1


def doppler_predictions(evidence: Evidence) -> Iterator[Prediction]:
    """The maximum Doppler frequency that the fading's rate implies."""
    plan = evidence.theory.plan
    hz = plan.max_doppler_hz
    room = _RATE_STRAY / plan.sinusoids + evidence.slack / 3 * bool(plan.element)
    for n, probe in enumerate(evidence.found.request.probes):
        rate = evidence.expected.reference.fading_rate(_factors(evidence.expected, probe.tap))
        assert rate
        log_ratio, log_error, degrees = _lag_ratio(evidence, n, rate)
        found_hz = hz * np.exp(log_ratio / rate.exponent)
        yield Prediction(
            "maximum Doppler, Hz",
            "" if probe.tap is None else f"tap {probe.tap}",
            hz,
            Estimate(found_hz, found_hz * log_error / rate.exponent),
            (hz * (1 - room), hz * (1 + room)),
            "log",
            # Along a pass an error also sets the batches apart, which widens the interval.
            responses={DOPPLER: partial(scaled, hz, 0.8 if evidence.drifts else 1)},
            weight=KEY if probe.tap is None else 1,
            degrees=degrees,
        )


def _kept_at(expected: Expectations, parts: Sequence[Any], samples: Integers) -> Any:
    return np.concatenate(parts)[expected.survey.wanted.searchsorted(samples)]


def _as_literal(expected: Expectations, record: Record, samples: Integers) -> Gains:
    """A run's gains without the satellite's Doppler and loss, which literal runs leave out."""
    survey = expected.survey
    gains = _kept_at(expected, record.gains, samples) / survey.satellite_gain(samples)
    if shift := survey.plan.geometry.shift_cycles:
        gains = gains * phasors(-shift.at(survey.times_s(samples)))
    return gains.astype(np.complex64)


def _spread_factor(evidence: Evidence) -> float:
    """From the spread between runs to the error of a mean over seeds, less the literal mean."""
    return 1.05 * math.sqrt(1 / evidence.seeds + 3 / evidence.expected.reference.runs)


def against_runs(
    evidence: Evidence, name: str, at: str, runs: Floats, found: Floats, room: float, **more: Any
) -> Prediction:
    """`runs` has the statistic of each literal run, and `found` that of each seed."""
    centre = float(runs.mean())
    # A few far runs tell of tails that are wider than a normal's.
    std = max(runs.std(ddof=1), np.abs(runs - centre).max() / 3)
    if name.endswith("dB") and "responses" not in more:
        more |= {"responses": {LEVEL: partial(np.add, centre)}}
    estimate = Estimate(found.mean(), std * _spread_factor(evidence))
    return Prediction(
        name, at, centre, estimate, (centre - room, centre + room), degrees=runs.size - 1, **more
    )


def level_predictions(evidence: Evidence) -> Iterator[Prediction]:
    """The level of the scatter and of each state, and how the phase moves."""
    expected = evidence.expected
    survey = expected.survey
    if not survey.slow:
        return
    wave = survey.wave_curve(evidence.theory.factors)
    pairs = [
        survey.derotated(_as_literal(expected, r, survey.pairs), survey.pairs, wave)
        for r in evidence.records
    ]
    literal = expected.reference.pairs
    room_db = 0.01 + _LEVEL_STRAY_DB / survey.plan.sinusoids * (4 if survey.plan.element else 1)

    def both(name: str, feature: Callable[[Gains], Floats]) -> tuple[Floats, Floats]:
        runs = expected.kept(name, lambda: np.array([*map(feature, literal)]).T)
        return runs, np.array([*map(feature, pairs)]).T

    if survey.scatters and survey.plan.speed_mps:
        for share, runs, found in zip(
            SCATTER_SHARES, *both("scatter", scatter_levels_db), strict=True
        ):
            # Where no scatter reaches this share, there is only rounding to compare.
            if runs.min() > 10 * math.log10(np.mean(np.abs(literal[0]) ** 2) + 1e-20) - 70:
                yield against_runs(
                    evidence,
                    "scatter's change, dB",
                    f"{100 * share:g} %",
                    runs,
                    found,
                    room_db,
                    weight=KEY,
                )
    if survey.has_phase and (survey.sojourn_m or evidence.drifts or survey.plan.impairments):
        at = f"{survey.stride / survey.plan.sample_rate_hz:.3g} s"
        room = 0.002 + 1 / survey.plan.sinusoids
        parts = ["cosine", "sine"]
        sense = np.zeros(survey.pairs.shape[1])
        if wave and evidence.drifts:
            # The wave's Doppler changes its sign along a pass, and an error in it would cancel.
            parts.append("with the wave")
            sense = np.sign(wave.at(survey.times_s(survey.pairs[0]), 1))
        steps = both("phase", partial(phase_steps, sense=sense))
        for part, runs, found in zip(parts, *steps, strict=False):
            yield against_runs(
                evidence, f"phase step, {part}", at, runs, found, room, limits=(-1, 1)
            )
    given, due = survey.given_parts
    if given:
        levels_db = both("given parts", partial(part_levels_db, parts=due))
        for n, (runs, found) in enumerate(zip(*levels_db, strict=True)):
            kind, index = divmod(n, MOST_STATES)
            lowest_db = levels_db[0][index].mean() - 60 if kind else -150
            if np.isfinite([*runs, *found]).all() and runs.min() > lowest_db:
                statistic = WHERE_DUE[kind]
                yield against_runs(
                    evidence, statistic, given[index], runs, found, room_db, decisive=True
                )
    if not (order := evidence.state_order):
        return
    labels = np.argsort(order)
    states = (labels[_kept_at(expected, r.states, survey.pairs[0])] for r in evidence.records)
    levels = np.array([*map(state_levels_db, (pair[0] for pair in pairs), states)]).T
    literal_levels = expected.kept(
        "state levels",
        lambda: np.array([*map(state_levels_db, literal[:, 0], expected.reference.states)]).T,
    )
    for name, runs, found in zip(
        evidence.theory.state_names[:MOST_STATES], literal_levels, levels, strict=False
    ):
        if np.isfinite([*runs, *found]).all() and runs.min() > -150:
            yield against_runs(evidence, "mean level, dB", name, runs, found, room_db)


def _length(evidence: Evidence, kind: str, name: str, value: float | None) -> Iterator[Prediction]:
    """A length of the model, read from the changes of the level."""
    expected = evidence.expected
    plan = expected.survey.plan
    if not (value and plan.speed_mps and (scale := expected.reference.length_scale(kind))):
        return
    stretches = (_as_literal(expected, r, expected.survey.stretches) for r in evidence.records)
    changes_db = np.mean([*map(level_changes_db, stretches)], axis=(0, 1))
    found = value * math.exp(np.clip(scale.factor_log(changes_db), -7, 7))
    room = _DISTANCE_STRAY / math.sqrt(plan.sinusoids)
    yield Prediction(
        name,
        "",
        value,
        Estimate(np.array(found), np.array(found * scale.log_error * _spread_factor(evidence))),
        (value * math.exp(-room), value * math.exp(room)),
        "log",
        responses={kind: partial(scaled, value, 1)},
        weight=KEY,
        degrees=expected.reference.runs - 1,
    )


def shadowing_predictions(evidence: Evidence) -> Iterator[Prediction]:
    distance_m = evidence.expected.survey.shadowing_m
    yield from _length(evidence, SHADOWING, "shadowing's distance, m", distance_m)


def hidden_state_predictions(evidence: Evidence) -> Iterator[Prediction]:
    """The state durations from the level alone, where no states are stored."""
    if evidence.expected.survey.sojourn_m and not evidence.state_order:
        yield from _length(evidence, STATES, "state lengths, over the model's", 1.0)
