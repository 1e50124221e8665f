"""The statistics of the states that a channel reports, averaged over a pass or a route."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from lmssim.errors import InputError
from lmssim.theory._mixture import Segment
from lmssim.theory._semi_markov import law_of
from lmssim.units import Floats


class StateTheory:
    def __init__(self, segments: Sequence[Segment]) -> None:
        every = [(segment.share, segment.plans[0].taps) for segment in segments]
        forms = [(share, taps.alone or taps.labelled) for share, taps in every]
        if not any(form for _, form in forms):
            raise InputError("This model has no states.")
        # Each chain along the way, with its share of the time.
        self._chains = [(share, law_of(form)) for share, form in forms if form]

    def _entry_rates(self) -> Floats:
        """How often each state is entered per metre, (chains, states)."""
        return np.array([share * law.shares / law.state_durations_m for share, law in self._chains])

    @property
    def shares(self) -> Floats:
        return np.sum([share * law.shares for share, law in self._chains], axis=0)

    @property
    def transitions(self) -> Floats:
        rates = self._entry_rates()[:, :, None] + 1e-300
        return np.sum(rates * [law.state_transitions for _, law in self._chains], 0) / rates.sum(0)

    @property
    def mean_lengths_m(self) -> Floats:
        with np.errstate(divide="ignore"):
            return self.shares / self._entry_rates().sum(axis=0)

    def length_cdf(self, state: int, lengths_m: ArrayLike) -> Floats:
        lengths = np.asarray(lengths_m, float)
        laws = [law for _, law in self._chains]
        curves = {law: law.duration_cdf(state, lengths) for law in set(laws)}
        weights = self._entry_rates()[:, state] + 1e-300
        return np.average([curves[law] for law in laws], axis=0, weights=weights)
