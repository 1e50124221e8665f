"""The statistics of the states that a channel reports, averaged over a pass or a route."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from lmssim.errors import InputError
from lmssim.scenario._plan import LinkPlan
from lmssim.theory._mixture import Segment
from lmssim.theory._semi_markov import law_of
from lmssim.units import Floats


def forced_changes(plan: LinkPlan, spans_s: Floats, tap: int | None = None) -> Floats:
    """The mean number of changes, (from, to), that the shares of new elevation steps demand."""
    size = len(plan.taps.names_of(tap))
    changes = np.zeros((size, size))
    for (_, before), (start_s, after) in pairwise(plan.elevation_steps):
        old = before.chain_of(tap)
        new = after.chain_of(tap)
        if old and new and np.any((spans_s[:, 0] < start_s) & (start_s < spans_s[:, 1])):
            growth = law_of(new).shares - law_of(old).shares
            gained = np.maximum(growth, 0)
            changes += np.outer(gained - growth, gained) / (gained.sum() + 1e-300)
    return changes


class StateTheory:
    """Of the states of one tap or, given None, of those that the channel reports."""

    def __init__(
        self, segments: Sequence[Segment], plan: LinkPlan, spans_s: Floats, tap: int | None = None
    ) -> None:
        forms = [segment.plans[0].taps.chain_of(tap) for segment in segments]
        if not all(forms):
            owner = f"Tap {tap}" if plan.taps.state_names else "This model"
            raise InputError(f"{owner} has no states.")
        self._laws = [law_of(form) for form in forms if form]
        self._shares = np.array([law.shares for law in self._laws])
        self._times = np.array([segment.share for segment in segments])
        speeds = self._times * [segment.plans[0].speed_mps for segment in segments]
        self._distances = speeds / speeds.sum() if speeds.any() else self._times
        distance_m = speeds.sum() * np.diff(spans_s).sum()
        self._forced = forced_changes(plan, spans_s, tap) / (distance_m or np.inf)
        # How often each state is entered per metre, (segments, states).
        durations_m = np.array([law.state_durations_m for law in self._laws])
        self._entries = self._distances[:, None] * self._shares / durations_m

    @property
    def shares(self) -> Floats:
        return self._times @ self._shares

    @property
    def transitions(self) -> Floats:
        moves = [law.state_transitions for law in self._laws]
        flows = np.sum((self._entries[:, :, None] + 1e-300) * moves, axis=0) + self._forced
        return flows / flows.sum(axis=1, keepdims=True)

    @property
    def mean_lengths_m(self) -> Floats:
        forced = (self._forced.sum(axis=0) + self._forced.sum(axis=1)) / 2
        with np.errstate(divide="ignore"):
            return self._distances @ self._shares / (self._entries.sum(axis=0) + forced)

    def length_cdf(self, state: int, lengths_m: ArrayLike) -> Floats:
        lengths = np.asarray(lengths_m, float)
        curves = {law: law.duration_cdf(state, lengths) for law in set(self._laws)}
        weights = self._entries[:, state] + 1e-300
        return np.average([curves[law] for law in self._laws], axis=0, weights=weights)
