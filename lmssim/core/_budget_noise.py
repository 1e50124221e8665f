"""The noise that a link budget gives a `Link`, which changes as the satellite moves."""

import math
from functools import lru_cache

import numpy as np

from lmssim._plan.link import Bundle
from lmssim.errors import InputError
from lmssim.planning._budget import link_budgets
from lmssim.scenario._scenario import Scenario
from lmssim.units import Floats, Gains, amplitude, level_db

# The budget is read at this spacing, and held in between if it moves by less than the second.
_STEP_S = 0.02
_STEADY_DB = 0.002


class BudgetNoise:
    """Its density is the budget's, so over the sample rate f_s the SNR is C/N0 over f_s."""

    def __init__(self, scenario: Scenario, bundle: Bundle, branch: int | None) -> None:
        self._budget, *others = link_budgets(scenario, bundle, branch)
        if others:
            raise InputError(
                "The satellites of [diversity] have a budget each, and a link has one noise. Make "
                "a link for each of channel.branches, or give snr_db as a number."
            )
        self._rate_hz = scenario.sample_rate_hz
        self._end_s = bundle.first.geometry.end_s
        bandwidth_hz = self._budget.given.bandwidth_hz
        if bandwidth_hz > self._rate_hz * (1 + 1e-9):
            raise InputError(
                f"A signal of budget.bandwidth_hz = {bandwidth_hz:g} does not fit in "
                f"sample_rate_hz = {self._rate_hz:g}. Raise the rate, or give the bandwidth and "
                "the EIRP of the part that you simulate."
            )
        self._spread_db = 10 * math.log10(self._rate_hz / bandwidth_hz)
        self._at_step = lru_cache(maxsize=4)(
            lambda n: float(self._deviation(np.array([n * _STEP_S]))[0])
        )

    def _deviation(self, times_s: Floats) -> Floats:
        return amplitude(self._spread_db - self._budget.unit_snr_db(times_s.clip(0, self._end_s)))

    def scale(self, start: int, noise: Gains) -> None:
        """Bring noise of unit power, from sample `start` on, to its level under a unit input."""
        first = math.floor(start / self._rate_hz / _STEP_S) * self._budget.moves
        last = math.ceil((start + noise.size) / self._rate_hz / _STEP_S) * self._budget.moves
        parts = noise.view(np.float32)
        if (
            last - first <= 2
            and abs(level_db(self._at_step(last) / self._at_step(first))) < _STEADY_DB
        ):
            parts *= np.float32(self._at_step(first))
        else:
            deviations = self._deviation((start + np.arange(noise.size)) / self._rate_hz)
            parts *= np.repeat(deviations.astype(np.float32), 2)
