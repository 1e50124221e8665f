"""All the statistics of a bundle of links, for arguments that have been checked."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from lmssim import _checks
from lmssim._plan.form import Chi, Gaussian, paths
from lmssim._plan.link import Bundle
from lmssim.errors import InputError
from lmssim.theory._autocorrelation import PowerSpectrum
from lmssim.theory._fixed_geometry import segments
from lmssim.theory._mixture import Mixture, Segment, tap_gains
from lmssim.theory._mixture_components import expand, systematic_sample
from lmssim.theory._monte_carlo import draw_columns
from lmssim.theory._states import StateTheory
from lmssim.units import Floats, amplitude, level_db, power

# From the power at some points to rows of what is averaged across the band.
Measure = Callable[[Floats], Floats]


def band_quantiles(
    segments: Sequence[Segment], turns: Any, measure: Measure, share: Floats
) -> Floats:
    """Quantiles of a measure that is averaged over frequencies. `turns` is (frequencies, taps)."""
    measured = list[Floats]()
    weights = list[Floats]()
    for segment in segments:
        for component in (p for p in expand(segment.forms, segment.plans) if not p.step):
            own = segment.share * component.share
            log2_count = int(np.clip(math.log2(own * 2**17), 6, 16))
            # Many taps are drawn in parts, to bound the memory.
            log2_part = min(log2_count, 21 - (len(segment.plans) - 1).bit_length())
            parts = []
            for _ in range(1 << (log2_count - log2_part)):
                columns, likely = draw_columns(component, segment.plans, log2_part, len(measured))[
                    :2
                ]
                gains = tap_gains(segment, columns[:, :1])[:, 0]
                total = sum(measure(np.abs(turn @ gains) ** 2) for turn in turns)
                measured.append(np.divide(total, len(turns)))
                parts.append(likely)
            weights.append(own * np.concatenate(parts) / np.sum(parts))
    rows = np.concatenate(measured, axis=1)
    likely = np.concatenate(weights)
    return np.quantile(rows, share, axis=1, weights=likely, method="inverted_cdf")


_ROUGH_SEGMENTS = 10
_EVEN_SHARES = (np.arange(1000) + 0.5) / 1000


def rates(snr: Floats, powers: Floats) -> Floats:
    return np.log2(1 + snr.reshape(-1, 1) * powers)


class BundleTheory:
    """`factors` weigh the taps, and `spans_s` has the start and end of each time that counts."""

    def __init__(self, bundle: Bundle, factors: Sequence[complex], spans_s: Floats) -> None:
        self.bundle = bundle
        self.plan = bundle.first
        self.factors = factors
        self.spans_s = spans_s
        self.delays_s = np.array(self.plan.taps.delays_s or [0.0])
        self.state_names = self.plan.taps.state_names
        self._latest: tuple[bytes, Floats] = b"", np.empty(0)

    @classmethod
    def of_tap(cls, bundle: Bundle, tap: int | None, spans_s: Floats) -> Self:
        """Of one tap, or of the sum of them."""
        taps = len(bundle.first.taps.forms)
        if tap is None:
            return cls(bundle, [1.0] * taps, spans_s)
        return cls(bundle, np.eye(taps)[_checks.whole("tap", tap, 0, taps - 1)].tolist(), spans_s)

    def weighing(self, factors: Sequence[complex]) -> "BundleTheory":
        """The theory of another sum of the taps."""
        return BundleTheory(self.bundle, factors, self.spans_s)

    def at_frequency(self, offset_hz: float) -> "BundleTheory":
        turns = np.exp(-2j * np.pi * offset_hz * self.delays_s)
        return self.weighing((turns * self.factors).tolist())

    @cached_property
    def segments(self) -> list[Segment]:
        return segments(self.bundle, self.factors, self.spans_s)

    @cached_property
    def mixture(self) -> Mixture:
        return Mixture(self.segments)

    @cached_property
    def rough_mixture(self) -> Mixture:
        """A few segments that stand for a whole pass. It is good enough to size an error."""
        if not self.plan.geometry.columns:
            return self.mixture
        every = segments(self.bundle, self.factors, self.spans_s, fine=False)
        kept = zip(
            *systematic_sample(np.array([one.share for one in every]), _ROUGH_SEGMENTS), strict=True
        )
        return Mixture([replace(every[n], share=share, restarts=()) for n, share in kept])

    @cached_property
    def spectrum(self) -> PowerSpectrum:
        return PowerSpectrum(self.segments)

    @cached_property
    def states(self) -> StateTheory:
        return self.states_of(None)

    def states_of(self, tap: int | None) -> StateTheory:
        return StateTheory(self.segments, self.plan, self.spans_s, tap)

    def curves(self, levels_db: Floats) -> Floats:
        """The pdf, the CDF and the LCR, along a new first axis."""
        known, curves = self._latest
        if known != levels_db.tobytes() or not levels_db.size:
            curves = self.mixture.curves(amplitude(levels_db.ravel()))
            self._latest = levels_db.tobytes(), curves
        return curves.reshape(3, *levels_db.shape).copy()

    def cdf(self, levels_db: Floats) -> Floats:
        return self.curves(levels_db)[1]

    def require_crossings(self) -> None:
        if self.bundle.combining == "selection" and len(set(self.factors)) > 1:
            raise InputError(
                "Selection makes each tap jump from branch to branch, so only their sum has a "
                "crossing rate. Leave out the tap or the frequency, or choose a branch."
            )

    def lcr_hz(self, levels_db: Floats) -> Floats:
        self.require_crossings()
        return self.curves(levels_db)[2]

    def afd_s(self, levels_db: Floats) -> Floats:
        self.require_crossings()
        _, cdf, lcr_hz = self.curves(levels_db)
        return cdf / np.where(lcr_hz > 1e-300, lcr_hz, np.nan)

    def ergodic_capacity(self, snr_db: ArrayLike) -> Floats:
        return self.mixture.ergodic_capacity(power(snr_db))

    def outage_capacity(self, snr_db: ArrayLike, outage: ArrayLike = 0.01) -> Floats:
        return np.log2(1 + power(np.asarray(snr_db) + self.mixture.quantile_db(np.asarray(outage))))

    @cached_property
    def each_tap(self) -> list["BundleTheory"]:
        return [self.weighing(tap) for tap in np.eye(self.delays_s.size).tolist()]

    @property
    def tap_powers(self) -> Floats:
        return np.array([tap.mixture.mean_power for tap in self.each_tap])

    def selective_capacity(self, snr_db: ArrayLike, offsets_hz: Floats) -> Floats:
        if self.bundle.combining and np.count_nonzero(self.factors) > 1:
            snr = power(snr_db)
            found = self._over_band(offsets_hz, partial(rates, snr), _EVEN_SHARES)
            return found.mean(axis=0).reshape(snr.shape)[()]
        # Only waves on several taps, or elliptical scatter, make one frequency unlike another.
        lines = self.plan.distinct_taps
        used = np.flatnonzero(self.factors)
        taps = [[path.source for line in lines for path in paths(line.forms[n])] for n in used]
        if sum(not all(isinstance(s, Gaussian | Chi) for s in tap) for tap in taps) <= 1:
            return self.ergodic_capacity(snr_db)
        return np.mean([self.at_frequency(hz).ergodic_capacity(snr_db) for hz in offsets_hz], 0)

    def _over_band(self, offsets_hz: Floats, measure: Measure, shares: Floats) -> Floats:
        delays_s = self.delays_s[np.flatnonzero(self.factors)]
        turns = np.exp(-2j * np.pi * offsets_hz[:, None] * delays_s)
        return band_quantiles(self.segments, turns, measure, shares)

    def selective_outage_capacity(
        self, snr_db: ArrayLike, offsets_hz: Floats, outage: float
    ) -> Floats:
        if np.count_nonzero(self.factors) == 1:
            return self.outage_capacity(snr_db, outage)
        snr = power(snr_db)
        found = self._over_band(offsets_hz, partial(rates, snr), np.array(outage))
        return found.reshape(snr.shape)[()]

    def band_quantile_db(self, shares: Floats, offsets_hz: Floats) -> Floats:
        """Of the mean power over some frequencies."""
        if np.count_nonzero(self.factors) == 1:
            return self.mixture.quantile_db(shares)
        powers = self._over_band(offsets_hz, np.atleast_2d, shares).reshape(shares.shape)
        return level_db(np.sqrt(powers))
