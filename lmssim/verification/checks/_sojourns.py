"""Whether stays in a state end as often as their lengths say: a log-rank test.

Each stay counts until it ends, or until its elevation step or the run does. So the test is exact
along a pass too, and a stay of kilometres weighs no more than any other.
"""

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
from lmssim.scenario._state_durations import ExponentialLength
from lmssim.theory._semi_markov import ChainLaw, law_of
from lmssim.theory._states import forced_changes
from lmssim.units import Floats, States
from lmssim.verification._evidence import Evidence
from lmssim.verification._measure import Record
from lmssim.verification._resolution import STATES
from lmssim.verification._t_test import KEY, TOO_FEW, UNRESOLVED, Prediction

# The life table has rows that end near these shares of the stays.
_SHARES = np.array([0.02, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95])
# ln of the factors on all lengths for which the response is worked out.
_WRONG = np.linspace(-2.1, 2.1, 85)
_FEWEST = 30
_MOST_MISSED = 0.05


class _Stays(NamedTuple):
    """Of an unbroken span: where it begins, each change and its end, and the states between."""

    times_s: Floats
    states: States


def _spans(record: Record, labels: Any, rate_hz: float) -> Iterator[_Stays]:
    """The record's windows, joined where one follows on from the last."""
    parts = record.sojourns
    cuts = [n for n in range(1, len(parts)) if parts[n][0][0] != parts[n - 1][0][-1]]
    for first, last in itertools.pairwise([0, *cuts, len(parts)]):
        starts = np.concatenate([edges[:-1] for edges, _ in parts[first:last]])
        states = labels[np.concatenate([own for _, own in parts[first:last]])]
        new = np.append(True, states[1:] != states[:-1])
        yield _Stays((np.append(starts[new], parts[last - 1][0][-1]) - 0.5) / rate_hz, states[new])


class _Era(NamedTuple):
    start_s: float
    # A zone without states has none.
    law: ChainLaw | None
    first_state: int
    memoryless: bool


def _eras(plan: LinkPlan) -> list[_Era]:
    """When each chain takes over."""
    forms = [taps.chain_of(None) for taps in plan.distinct_taps]
    keys = [
        (t.first_state, f and chain_key(f)) for t, f in zip(plan.distinct_taps, forms, strict=True)
    ]
    eras = list[_Era]()
    latest = None
    for (start_s, taps), kind in zip(plan.steps, plan.step_kinds, strict=True):
        form = forms[kind]
        if keys[kind] != latest:
            plain = isinstance(form, Switching) and all(
                isinstance(length, ExponentialLength) for length in form.chain.lengths
            )
            eras.append(
                _Era(
                    start_s,
                    law_of(form) if form else None,
                    taps.first_state,
                    plain and not plan.zoned,
                )
            )
        latest = keys[kind]
    return eras


@lru_cache(maxsize=256)
def _life_table(law: ChainLaw, state: int, step_m: float) -> tuple[Floats, Floats]:
    """Where its rows end, and the share that outlasts each, (wrong factors, rows)."""
    lengths_m = law.state_durations_m[state] * np.geomspace(1e-4, 30, 500)
    low, cdf, high = law.duration_cdf(state, lengths_m + 1.5 * step_m * np.array([[-1], [0], [1]]))
    # A row must not end on a length that many stays have exactly, as sampling blurs it.
    clear = np.flatnonzero((high - low < 0.01) & (lengths_m > 2 * step_m))
    after = cdf[clear].searchsorted(_SHARES)
    leaps = np.diff(cdf[clear], prepend=0).take(after, mode="clip") > 0.1 if clear.size else []
    rows = np.unique(np.append(after, after[leaps] - 1))
    ends_m = np.append(0, lengths_m[clear[rows[(rows >= 0) & (rows < clear.size)]]])
    return ends_m, 1 - law.duration_cdf(state, np.outer(np.exp(-_WRONG), ends_m))


class _Tally:
    """Stays that ended, and the mean and variance of their number, in each state."""

    def __init__(self, states: int) -> None:
        self.ended = np.zeros(states)
        self.expected = np.zeros(states)
        self.variance = np.zeros(states)
        self.stays = np.zeros(states)
        # The mean excess under each wrong factor.
        self.response = np.zeros((states, _WRONG.size))

    def add_stays(
        self, table: tuple[Floats, Floats], state: int, lengths_m: Floats, room_m: Floats
    ) -> None:
        """`room_m` is how long each could have been seen to last."""
        ends_m, outlasting = table
        right = outlasting[_WRONG.size // 2]
        hazards = 1 - right[1:] / np.maximum(right[:-1], 1e-9)
        seen = room_m[:, None] >= ends_m[1:]
        at_risk = seen & (lengths_m[:, None] > ends_m[:-1])
        self.ended[state] += np.sum(at_risk & (lengths_m[:, None] <= ends_m[1:]))
        self.expected[state] += at_risk.sum(axis=0) @ hazards
        self.variance[state] += at_risk.sum(axis=0) @ (hazards * (1 - hazards))
        self.stays[state] += lengths_m.size
        excess = outlasting[:, :-1] * (1 - hazards) - outlasting[:, 1:]
        # Longer stays are fewer too.
        self.response[state] += excess @ seen.sum(axis=0) * np.exp(-_WRONG / 2)

    def add_exposure(self, ended: Any, expected: Any) -> None:
        """Stays without memory end at a steady rate, wherever they began."""
        self.ended += ended
        self.expected += expected
        self.variance += expected
        self.stays += expected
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
                # The first stay of a span began before it.
                inside = (times_s[:-1] > max(start_s + STEP_JITTER_S * bool(n), times_s[0])) & (
                    times_s[:-1] < last_s
                )
                room_m = plan.position_m(np.array(last_s)) - x_m[:-1]
                lengths_m = np.append(np.diff(x_m)[:-1], np.inf)
                for state in np.unique(states[inside]).tolist():
                    mine = inside & (states == state)
                    if 0 <= state - first_state < len(law.shares):
                        table = _life_table(law, state - first_state, step_m)
                        tally.add_stays(table, state, lengths_m[mine], room_m[mine])
    return tally


def sojourn_predictions(evidence: Evidence, missed: float) -> Iterator[Prediction]:
    """`missed` is the share of the stays that fall between two samples."""
    order = evidence.state_order
    assert order
    tally = _tally(evidence, order)
    room = 0.01 + 2 * missed
    names = evidence.theory.state_names
    singly = np.argsort(-tally.stays)[:12].tolist() if evidence.drifts or evidence.seeds > 1 else []
    for at, states in [
        ("all states", list(range(len(names)))),
        *((names[n], [n]) for n in sorted(singly)),
    ]:
        stays = max(tally.stays[states].sum(), 1)
        excess = (tally.ended[states].sum() - tally.expected[states].sum()) / stays
        # The number of stays varies too, so an error shows less surely than its mean says.
        response = 1 + 0.82 * tally.response[states].sum(axis=0) / stays
        yield Prediction(
            "stays that end, over those due",
            at,
            1.0,
            Estimate(1 + excess, np.sqrt(tally.variance[states].sum()) / stays),
            (1 - room, 1 + room) if missed <= _MOST_MISSED else (-math.inf, math.inf),
            skip_reason=TOO_FEW
            if stays < _FEWEST
            else UNRESOLVED
            if missed > _MOST_MISSED
            else None,
            responses={STATES: partial(np.interp, xp=_WRONG, fp=response)},
            weight=KEY if at == "all states" else 1,
            limits=(0, math.inf),
            degrees=stays,
        )
