"""What theory predicts of a measurement's states: probabilities, durations and transitions."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from lmssim._plan.chain_statistics import chain_key
from lmssim._plan.form import Switching
from lmssim._plan.link import STEP_JITTER_S, LinkPlan
from lmssim.estimation._batch_means import Estimate
from lmssim.estimation._durations import duration_edges
from lmssim.scenario._state_durations import ExponentialLength
from lmssim.theory._semi_markov import ChainLaw, law_of
from lmssim.theory._states import forced_changes
from lmssim.units import Floats, States
from lmssim.verification import _tuning as tuned
from lmssim.verification._evidence import Evidence
from lmssim.verification._expectations import Expectations
from lmssim.verification._features import MOST_STATES
from lmssim.verification._measure import Record
from lmssim.verification._resolution import STATES
from lmssim.verification._t_test import TOO_FEW, UNRESOLVED, Prediction, around

# The life table has rows that end near these quantiles of the sojourns.
_QUANTILES = np.array([0.02, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95])
# ln of the factors on all lengths for which the response is worked out.
_WRONG = np.linspace(-2.1, 2.1, 85)
_MOST_FOLLOWERS = 4


class _Sojourns(NamedTuple):
    """Of an unbroken span: where it begins, each change and its end, and the states between."""

    times_s: Floats
    states: States


def _spans(record: Record, labels: Any, rate_hz: float) -> Iterator[_Sojourns]:
    """The record's windows, joined where one follows on from the last."""
    parts = record.sojourns
    cuts = [n for n in range(1, len(parts)) if parts[n][0][0] != parts[n - 1][0][-1]]
    for first, last in itertools.pairwise([0, *cuts, len(parts)]):
        starts = np.concatenate([edges[:-1] for edges, _ in parts[first:last]])
        states = labels[np.concatenate([own for _, own in parts[first:last]])]
        new = np.append(True, states[1:] != states[:-1])
        edges = np.append(starts[new], parts[last - 1][0][-1])
        yield _Sojourns((edges - 0.5) / rate_hz, states[new])


class _Era(NamedTuple):
    start_s: float
    # A zone without states has none.
    law: ChainLaw | None
    first_state: int
    memoryless: bool


def _eras(plan: LinkPlan) -> list[_Era]:
    """When each chain takes over."""
    forms = [taps.chain_of(None) for taps in plan.distinct_taps]
    chains = [form and chain_key(form) for form in forms]
    eras = list[_Era]()
    latest = None
    for (start_s, taps), kind in zip(plan.steps, plan.step_kinds, strict=True):
        form = forms[kind]
        if (taps.first_state, chains[kind]) != latest:
            plain = isinstance(form, Switching) and all(
                isinstance(length, ExponentialLength) for length in form.chain.lengths
            )
            law = law_of(form) if form else None
            eras.append(_Era(start_s, law, taps.first_state, plain and not plan.zoned))
        latest = taps.first_state, chains[kind]
    return eras


@lru_cache(maxsize=256)
def _life_table(law: ChainLaw, state: int, step_m: float) -> tuple[Floats, Floats]:
    """Where its rows end, and the fraction that outlasts each, (wrong factors, rows)."""
    lengths_m = law.state_durations_m[state] * np.geomspace(1e-4, 30, 500)
    low, cdf, high = law.duration_cdf(state, lengths_m + 1.5 * step_m * np.array([[-1], [0], [1]]))
    # A row must not end on a length that many sojourns have exactly, as sampling blurs it.
    clear = np.flatnonzero((high - low < 0.01) & (lengths_m > 2 * step_m))
    after = cdf[clear].searchsorted(_QUANTILES)
    leaps = np.diff(cdf[clear], prepend=0).take(after, mode="clip") > 0.1 if clear.size else []
    rows = np.unique(np.append(after, after[leaps] - 1))
    ends_m = np.append(0, lengths_m[clear[rows[(rows >= 0) & (rows < clear.size)]]])
    return ends_m, 1 - law.duration_cdf(state, np.outer(np.exp(-_WRONG), ends_m))


class _Tally:
    """Sojourns that ended, and the mean and variance of their number, in each state."""

    def __init__(self, states: int) -> None:
        self.ended = np.zeros(states)
        self.expected = np.zeros(states)
        self.variance = np.zeros(states)
        self.sojourns = np.zeros(states)
        # The mean excess under each wrong factor.
        self.response = np.zeros((states, _WRONG.size))

    def add_sojourns(
        self, table: tuple[Floats, Floats], state: int, lengths_m: Floats, observable_m: Floats
    ) -> None:
        """`observable_m` is how long each could have been seen to last."""
        ends_m, outlasting = table
        right = outlasting[_WRONG.size // 2]
        hazards = 1 - right[1:] / np.maximum(right[:-1], 1e-9)
        seen = observable_m[:, None] >= ends_m[1:]
        at_risk = seen & (lengths_m[:, None] > ends_m[:-1])
        self.ended[state] += np.sum(at_risk & (lengths_m[:, None] <= ends_m[1:]))
        self.expected[state] += at_risk.sum(axis=0) @ hazards
        self.variance[state] += at_risk.sum(axis=0) @ (hazards * (1 - hazards))
        self.sojourns[state] += lengths_m.size
        excess = outlasting[:, :-1] * (1 - hazards) - outlasting[:, 1:]
        # Longer sojourns are fewer too.
        self.response[state] += excess @ seen.sum(axis=0) * np.exp(-_WRONG / 2)

    def add_exposure(self, ended: Any, expected: Any) -> None:
        """Sojourns without memory end at a steady rate, wherever they began."""
        self.ended += ended
        self.expected += expected
        self.variance += expected
        self.sojourns += expected
        self.response += np.outer(expected, np.exp(-_WRONG / 2) - np.exp(_WRONG / 2))


def _tally(evidence: Evidence, order: Sequence[int]) -> _Tally:
    plan = evidence.theory.plan
    eras = _eras(plan)
    starts_s = np.array([*(era.start_s for era in eras), np.inf])
    tally = _Tally(len(order))
    step_m = plan.speed_mps / plan.sample_rate_hz
    by_exposure = all(era.memoryless for era in eras) and len(eras) > 1
    durations_m = np.array([era.law.state_durations_m for era in eras if era.law and by_exposure])
    for record in evidence.records:
        for times_s, states in _spans(record, np.argsort(order), plan.sample_rate_hz):
            x_m = plan.position_m(times_s)
            if by_exposure:
                edges_s = np.union1d(times_s, starts_s[:-1].clip(times_s[0], times_s[-1]))
                own = states[times_s.searchsorted(edges_s[:-1], "right") - 1]
                era = (starts_s.searchsorted(edges_s[:-1], "right") - 1).clip(0)
                means_m = durations_m[era, own]
                expected = np.bincount(own, np.diff(plan.position_m(edges_s)) / means_m, len(order))
                expected += forced_changes(plan, times_s[None, [0, -1]]).sum(axis=1)
                tally.add_exposure(np.bincount(states[:-1], minlength=len(order)), expected)
                continue
            first, last = starts_s.searchsorted(times_s[[0, -1]], "right")
            for n in range(max(first - 1, 0), last):
                start_s, law, first_state, _ = eras[n]
                if law is None:
                    continue
                last_s = min(starts_s[n + 1] - STEP_JITTER_S, times_s[-1])
                # The first sojourn of a span began before it.
                first_s = max(start_s + STEP_JITTER_S if n else start_s, times_s[0])
                inside = (first_s < times_s[:-1]) & (times_s[:-1] < last_s)
                observable_m = plan.position_m(np.array(last_s)) - x_m[:-1]
                lengths_m = np.append(np.diff(x_m)[:-1], np.inf)
                for state in np.unique(states[inside]).tolist():
                    mine = inside & (states == state)
                    if 0 <= state - first_state < len(law.shares):
                        table = _life_table(law, state - first_state, step_m)
                        tally.add_sojourns(table, state, lengths_m[mine], observable_m[mine])
    return tally


def _log_rank(evidence: Evidence, missed: float) -> Iterator[Prediction]:
    """Whether sojourns end as often as their lengths say. `missed` of them fall between samples.

    Each counts until it ends, or until its elevation step or the run does. So the test is exact
    along a pass too, and a sojourn of kilometres weighs no more than any other.
    """
    order = evidence.state_order
    assert order
    tally = _tally(evidence, order)
    resolved = missed <= tuned.MOST_MISSED
    allowed = around(1, tuned.SOJOURN_RATE + 2 * missed) if resolved else (-math.inf, math.inf)
    skip_reason = None if resolved else UNRESOLVED
    names = evidence.theory.state_names
    groups = [("all states", list(range(len(names))))]
    if evidence.drifts or evidence.seeds > 1:
        commonest = np.argsort(-tally.sojourns)[:MOST_STATES].tolist()
        groups += [(names[n], [n]) for n in sorted(commonest)]
    for at, states in groups:
        count = max(tally.sojourns[states].sum(), 1)
        excess = (tally.ended[states].sum() - tally.expected[states].sum()) / count
        response = 1 + tuned.SOJOURN_RESPONSE * tally.response[states].sum(axis=0) / count
        yield Prediction(
            "ended sojourns, measured over expected",
            at,
            1.0,
            Estimate(1 + excess, np.sqrt(tally.variance[states].sum()) / count),
            allowed,
            skip_reason=TOO_FEW if count < tuned.FEWEST_SOJOURNS else skip_reason,
            responses={STATES: partial(np.interp, xp=_WRONG, fp=response)},
            weight=tuned.KEY_WEIGHT if at == "all states" else 1,
            limits=(0, math.inf),
            degrees=count,
        )


def _one(found: Estimate, index: int | tuple[int, int]) -> Estimate:
    return Estimate(found.value[index], found.error[index])


def _probability_error(expected: Expectations, state: int) -> float:
    """Of ln of the odds, between reference runs. Rare long sojourns show there, if seldom here."""
    if not expected.survey.slow:
        return 0.0
    inside = expected.reference.states == state
    p = inside.mean(axis=1).clip(1e-4, 1 - 1e-4)
    own_noise = np.mean(1 / (inside.shape[1] * p * (1 - p)))
    variance = np.var(np.log(p / (1 - p)), ddof=1) - tuned.SAMPLING_NOISE * own_noise
    return math.sqrt(max(variance, 0))


def _binomial(
    label: str, at: str, p: float, found: Estimate, allowed: tuple[float, float], trials: float
) -> Prediction:
    error = math.sqrt(max(p * (1 - p), 0) / trials)
    rare = trials * min(p, 1 - p) < tuned.FEWEST_OUTCOMES and 1e-9 < p < 1 - 1e-9
    skip_reason = TOO_FEW if rare else None
    return Prediction(label, at, p, found, allowed, "linear", error, skip_reason, limits=(0, 1))


def _durations(
    evidence: Evidence, state: int, own: int, sojourns: float, missed: float
) -> Iterator[Prediction]:
    """The fraction of sojourns below about a third, one and three mean lengths."""
    theory = evidence.theory
    counted = evidence.found.states
    name = evidence.theory.state_names[state]
    step_m = evidence.found.request.step_m
    mean_m = theory.states.mean_lengths_m[state]
    edges = duration_edges(len(theory.state_names))
    nearest = edges.searchsorted(np.array([0.3, 0.95, 3]) * mean_m / step_m)
    tolerance = tuned.DURATION_CDF + 2 * missed
    for length_m in step_m * edges[np.unique(nearest.clip(0, edges.size - 1))]:
        low, p, high = theory.states.length_cdf(state, length_m + step_m * np.array([-1, 0, 1]))
        found = evidence.estimate(counted, "length_cdf", own, length_m)
        at = f"{name}, up to {length_m:.3g} m"
        allowed = low - tolerance, high + tolerance
        yield _binomial("CDF of state duration", at, p, found, allowed, sojourns)


def state_predictions(evidence: Evidence) -> Iterator[Prediction]:
    theory = evidence.theory
    counted = evidence.found.states
    names = theory.state_names
    order = evidence.state_order
    if not order or not theory.plan.speed_mps or theory.plan.taps.sequence:
        return
    probabilities = theory.states.shares
    means_m = theory.states.mean_lengths_m
    moves = theory.states.transitions
    distance_m = evidence.duration_s * sum(s.share * s.plans[0].speed_mps for s in theory.segments)
    sojourns = np.nan_to_num(distance_m * probabilities / means_m)
    step_m = evidence.found.request.step_m
    # Of a large chain, only the states with the most sojourns are tested.
    tested = sorted(np.argsort(-sojourns, kind="stable")[:MOST_STATES].tolist())
    # A sojourn that falls between two samples is lost, and joins its neighbours.
    parts = step_m * (np.arange(8) + 0.5) / 8
    expected = evidence.expected
    lost = (float(theory.states.length_cdf(n, parts).mean()) for n in tested)
    missed = expected.kept("missed", lambda: max(lost))
    yield from _log_rank(evidence, missed)
    statistics = "shares", "mean_lengths_m", "transitions"
    found_p, found_means_m, found_moves = (evidence.estimate(counted, name) for name in statistics)
    for state in tested:
        p = probabilities[state]
        own = order[state]
        name = names[state]
        skip_reason = TOO_FEW if sojourns[state] < tuned.FEWEST_SOJOURNS else None
        between_runs = expected.kept(("state", state), partial(_probability_error, expected, state))
        between_runs /= math.sqrt(evidence.seeds)
        found = _one(found_p, own)
        if evidence.drifts and between_runs:
            # Between the batches of a pass lies its trend.
            found = Estimate(found.value, np.array(0))
            between_runs *= tuned.DRIFTING_RUN_SPREAD
        least = max(1 / math.sqrt(sojourns[state] + 1e-9), between_runs)
        allowed = around(p, min(p, 1 - p) * evidence.tolerance)
        yield Prediction("state probability", name, p, found, allowed, "odds", least, skip_reason)
        # Sojourns that are cut off at every step or seed are left to the log-rank test.
        if evidence.drifts or evidence.seeds > 1:
            continue
        mean_m = means_m[state]
        longest_m = mean_m * (1 + tuned.MEAN_DURATION + 3 * missed)
        if missed > tuned.MOST_MISSED:
            longest_m = math.inf
            skip_reason = skip_reason or UNRESOLVED
        allowed = mean_m * (1 - tuned.MEAN_DURATION), longest_m
        found = _one(found_means_m, own)
        label = "mean state duration, m"
        yield Prediction(label, name, mean_m, found, allowed, "log", least, skip_reason)
        if skip_reason:
            continue
        yield from _durations(evidence, state, own, sojourns[state], missed)
        followers = [n for n in np.argsort(-moves[state], kind="stable").tolist() if n != state]
        for other in followers[:_MOST_FOLLOWERS] if len(names) > 2 else ():
            p = moves[state, other]
            at = f"{name} to {names[other]}"
            found = _one(found_moves, (own, order[other]))
            allowed = around(p, tuned.TRANSITION + 2 * missed)
            yield _binomial("transition probability", at, p, found, allowed, sojourns[state])
