"""What a link budget gives a channel: the SNR of its gains, and the noise of a `Link`."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from lmssim._plan.link import Bundle
from lmssim.errors import InputError
from lmssim.planning._budget import link_budgets
from lmssim.planning._resolve import bundle_of
from lmssim.scenario._scenario import Scenario
from lmssim.synthesis._diversity import combined
from lmssim.units import Floats, Gains, amplitude, level_db, power

Read = Callable[[int, int], Gains]
# Delays that change along a pass are held for this long, in which they move by under a nanosecond.
_HELD_S = 0.02
# The budget is read at this spacing, and held in between if it moves by less than the second.
_STEP_S = 0.02
_STEADY_DB = 0.002


class SnrMeter:
    """The SNR at each sample, as a ratio of powers, for a signal that fills the budget's band."""

    def __init__(self, scenario: Scenario, branch: int | None) -> None:
        bundle = bundle_of(scenario, branch)
        self._budgets = link_budgets(scenario, bundle, branch)
        self._rate_hz = scenario.sample_rate_hz
        self._combining = bundle.combining
        self._taps = bundle.first.taps
        self._shape = *(bundle.matrix_shape or (1, 1)), len(self._taps.taps)
        self._overlap = self._overlap_of(np.array(bundle.first.taps.delays_s or [0.0]))

    def _overlap_of(self, delays_s: Floats) -> Floats:
        """The mean of exp(-2 pi j f (one delay - another)) across the band."""
        gaps_s = delays_s[..., :, None] - delays_s[..., None, :]
        return np.sinc(self._budgets[0].given.bandwidth_hz * gaps_s)

    def _power(self, gains: Gains, times_s: Floats) -> Floats:
        """The mean over the band and over the entries of a matrix."""
        parts = [gains.reshape(len(gains), -1, self._shape[-1])]
        overlaps = self._overlap[None]
        if self._taps.delays_move:
            steps, firsts = np.unique(np.round(times_s / _HELD_S), return_index=True)
            overlaps = self._overlap_of(self._taps.delays_at(steps * _HELD_S))
            parts = np.split(parts[0], firsts[1:])
        in_band = [
            np.sum((taps @ overlap) * taps.conj(), axis=-1).real.mean(axis=1)
            for taps, overlap in zip(parts, overlaps, strict=True)
        ]
        return np.maximum(np.concatenate(in_band), 0)

    def ratio(self, start: int, stop: int, gains: Read, branch_gains: Read | None) -> Floats:
        """Several satellites have a budget each, so they are combined afresh, by their SNRs."""
        if stop == start:
            return np.empty(0)
        times_s = np.arange(start, stop) / self._rate_hz
        units = np.array([power(budget.unit_snr_db(times_s)) for budget in self._budgets])
        if len(units) == 1:
            return units[0] * self._power(gains(start, stop), times_s)
        assert branch_gains
        assert self._combining
        branches = branch_gains(start, stop).reshape(stop - start, len(units), *self._shape)
        scaled = branches.swapaxes(0, 1) * np.sqrt(units / units[0])[..., None, None, None]
        return units[0] * self._power(combined(scaled, self._combining), times_s)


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
        first = last = 0
        if self._budget.moves:
            first = math.floor(start / self._rate_hz / _STEP_S)
            last = math.ceil((start + noise.size) / self._rate_hz / _STEP_S)
        parts = noise.view(np.float32)
        if (
            last - first <= 2
            and abs(level_db(self._at_step(last) / self._at_step(first))) < _STEADY_DB
        ):
            parts *= np.float32(self._at_step(first))
        else:
            deviations = self._deviation((start + np.arange(noise.size)) / self._rate_hz)
            parts *= np.repeat(deviations.astype(np.float32), 2)
