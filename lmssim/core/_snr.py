"""From gains to the signal-to-noise ratio that a link budget gives them."""

from collections.abc import Callable

import numpy as np

from lmssim.planning._budget import link_budgets
from lmssim.planning._resolve import bundle_of
from lmssim.scenario._scenario import Scenario
from lmssim.synthesis._diversity import combined
from lmssim.units import Floats, Gains, power

Read = Callable[[int, int], Gains]
# Delays that change along a pass are held for this long, in which they move by under a nanosecond.
_HELD_S = 0.02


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
