"""The statistics of the states that a channel reports, averaged over a pass or a route."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmssim._plan.link import LinkPlan
from lmssim._plan.taps import Taps
from lmssim.errors import InputError
from lmssim.theory._fixed_geometry import within
from lmssim.theory._mixture import Segment
from lmssim.theory._semi_markov import law_of
from lmssim.units import Floats


class PlacedLaw:
    """A line's own states among all that the channel reports. A zone without states is one."""

    def __init__(self, taps: Taps, tap: int | None = None) -> None:
        form = taps.chain_of(tap)
        size = len(taps.names_of(tap))
        self.law = law = law_of(form) if form else None
        self.own = own = slice(taps.first_state, taps.first_state + (len(law.shares) if law else 1))
        self.shares = np.zeros(size)
        self.entries_per_m = np.zeros(size)
        self.transitions = np.zeros((size, size))
        self.shares[own] = law.shares if law else 1
        if law:
            self.entries_per_m[own] = law.entries_per_m
            self.transitions[own, own] = law.state_transitions


def forced_changes(plan: LinkPlan, spans_s: Floats, tap: int | None = None) -> Floats:
    """The mean number of changes, (from, to), that new steps, zones and satellites bring."""
    size = len(plan.taps.names_of(tap))
    changes = np.zeros((size, size))
    if plan.taps.sequence:
        return changes
    starts_s = np.array([start_s for start_s, _ in plan.steps[1:]])
    times_s = np.union1d(starts_s, plan.restarts_s)
    times_s = times_s[within(times_s, spans_s)]
    before, after = (
        np.take(plan.step_kinds, starts_s.searchsorted(times_s, side)) for side in ("left", "right")
    )
    met = Counter(zip(before, after, np.isin(times_s, plan.restarts_s), strict=True))
    for (*kinds, afresh), count in met.items():
        old, new = (PlacedLaw(plan.distinct_taps[kind], tap).shares for kind in kinds)
        if not afresh:
            # A step changes the state only as often as the new shares demand.
            old, new = np.maximum(old - new, 0), np.maximum(new - old, 0)
        changes += count * np.outer(old, new) / (new.sum() + 1e-300)
    return changes - np.diag(np.diag(changes))


class StateTheory:
    """Of the states of one tap or, given None, of those that the channel reports."""

    def __init__(
        self, segments: Sequence[Segment], plan: LinkPlan, spans_s: Floats, tap: int | None = None
    ) -> None:
        if not plan.taps.names_of(tap):
            owner = f"Tap {tap}" if plan.taps.state_names else "This model"
            raise InputError(f"{owner} has no states.")
        self._laws = [PlacedLaw(segment.plans[0].taps, tap) for segment in segments]
        self._shares = np.array([law.shares for law in self._laws])
        self._times = np.array([segment.share for segment in segments])
        speeds = self._times * [segment.plans[0].speed_mps for segment in segments]
        self._distances = speeds / speeds.sum() if speeds.any() else self._times
        distance_m = speeds.sum() * np.diff(spans_s).sum() or np.inf
        self._forced = forced_changes(plan, spans_s, tap) / distance_m
        # How often each state is entered per metre, (segments, states).
        self._entries = self._distances[:, None] * [law.entries_per_m for law in self._laws]
        # A zone without states is one sojourn, also at either end of the drive.
        self._plain = np.any(self._shares[[law.law is None for law in self._laws]], axis=0)
        self._once = 1 / distance_m

    @property
    def shares(self) -> Floats:
        return self._times @ self._shares

    @property
    def transitions(self) -> Floats:
        moves = [law.transitions for law in self._laws]
        flows = np.sum((self._entries[:, :, None] + 1e-300) * moves, axis=0) + self._forced
        return flows / np.maximum(flows.sum(axis=1, keepdims=True), 1e-308)

    @property
    def mean_lengths_m(self) -> Floats:
        """NaN for a state that the run does not reach."""
        forced = (self._forced.sum(axis=0) + self._forced.sum(axis=1)) / 2
        sojourns = np.where(self._plain, self._once, self._entries.sum(axis=0) + forced)
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._distances @ self._shares / sojourns

    def length_cdf(self, state: int, lengths_m: ArrayLike) -> Floats:
        lengths = np.asarray(lengths_m, float)
        weights = Counter[tuple[Any, int]]()
        for placed, entries in zip(self._laws, self._entries[:, state], strict=True):
            if placed.law and placed.own.start <= state < placed.own.stop:
                weights[placed.law, state - placed.own.start] += entries + 1e-300
        if not weights:
            return 1.0 * (lengths >= self.mean_lengths_m[state])
        curves = [law.duration_cdf(own, lengths) for law, own in weights]
        return np.average(curves, axis=0, weights=list(weights.values()))
