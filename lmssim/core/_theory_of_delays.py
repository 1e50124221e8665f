"""What `Theory` says of a delay line."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lmssim import _checks
from lmssim.errors import InputError
from lmssim.estimation._wideband import carrier_offsets_hz
from lmssim.propagation._profiles import DelayProfile
from lmssim.theory._bundle_theory import BundleTheory
from lmssim.units import Floats


class DelayBinCurves(NamedTuple):
    """The result of `Theory.over_delay_bins`. Each array has the shape of the levels.

    Attributes:
        cdf: The share of the time below each level.
        lcr_hz: The upward crossings per second.
        afd_s: The average fade duration.
    """

    cdf: Floats
    lcr_hz: Floats
    afd_s: Floats


class TheoryOfDelays:
    _theory: BundleTheory
    _tap: int | None
    _is_matrix: bool
    _matrix: Any

    @cached_property
    def delay_profile(self) -> DelayProfile:
        """The mean power of each tap, with the delay spread and the coherence bandwidth.

        Given a `tap`, it holds that tap alone.
        """
        if self._tap is None:
            return DelayProfile(self._theory.delays_s, self._theory.tap_powers)
        power = np.array([self._theory.mixture.mean_power])
        return DelayProfile(self._theory.delays_s[[self._tap]], power)

    def selective_capacity(
        self, snr_db: ArrayLike, bandwidth_hz: float, carriers: int = 64
    ) -> Floats:
        """The ergodic capacity in bit/s/Hz with equal power across a band (Hazra 2014, 7.1).

        Args:
            snr_db: SNRs at a gain of 0 dB, of any shape.
            bandwidth_hz: The width of the band, centred on the carrier.
            carriers: How many evenly spaced frequencies stand for the band.

        >>> print(Theory("ntn-tdl-a").selective_capacity(10, 20e6).round(2))
        3.44
        """
        offsets_hz = carrier_offsets_hz(bandwidth_hz, carriers)
        if self._is_matrix:
            return self._matrix.ergodic_capacity(_checks.snr(snr_db), offsets_hz)
        return self._theory.selective_capacity(_checks.snr(snr_db), offsets_hz)

    def selective_outage_capacity(
        self, snr_db: ArrayLike, bandwidth_hz: float, outage: float = 0.01, carriers: int = 64
    ) -> Floats:
        """The rate that the whole band supports for all but the share `outage` of the time.

        It is a quantile over 2^16 fixed points, so it is good down to an outage of about 0.001.

        Args:
            snr_db: SNRs at a gain of 0 dB, of any shape.
            bandwidth_hz: The width of the band, centred on the carrier.
            outage: The share of the time that may fall short, such as 0.01.
            carriers: How many evenly spaced frequencies stand for the band.
        """
        offsets_hz = carrier_offsets_hz(bandwidth_hz, carriers)
        share = _checks.number("outage", outage, 1e-4, 1 - 1e-4, "Write a share, such as 0.01.")
        if self._is_matrix:
            return self._matrix.outage_capacity(_checks.snr(snr_db), np.array(share), offsets_hz)
        return self._theory.selective_outage_capacity(_checks.snr(snr_db), offsets_hz, share)

    def over_delay_bins(
        self,
        levels_db: ArrayLike,
        max_delay_s: float | None = None,
        arrival_rate_hz: float | None = None,
    ) -> DelayBinCurves:
        """The CDF, LCR and AFD of Hazra 2014, eq. 6.3 to 6.8, with weights that sum to 1.

        Bin i holds the sum of the first i + 1 taps, and lasts until the next tap.

        Args:
            levels_db: Levels, of any shape. 0 dB is the unobstructed signal.
            max_delay_s: Where the last bin ends. By default, one mean gap after the last tap.
            arrival_rate_hz: Gives every bin but the last the mean gap at this rate.

        >>> print(Theory("wideband-open").over_delay_bins(-3, 1e-6, 5e6).cdf.round(3))
        0.043
        """
        if self._tap is not None and self._theory.delays_s.size > 1:
            raise InputError("over_delay_bins sums the taps of the whole line. Leave out tap.")
        if self._theory.plan.geometry.ray_tracks:
            raise InputError("over_delay_bins needs fixed delays, and a pass moves a building's.")
        if self._theory.bundle.combining == "selection" and self._theory.delays_s.size > 1:
            raise InputError("over_delay_bins cannot go with selection. Choose a branch.")
        order = np.argsort(self._theory.delays_s, kind="stable")
        gaps_s = np.diff(self._theory.delays_s[order])
        if arrival_rate_hz is not None:
            gaps_s[:] = 1 / _checks.number("arrival_rate_hz", arrival_rate_hz, 1, 1e15)
        if max_delay_s is None:
            max_delay_s = gaps_s.sum() + gaps_s.mean() if gaps_s.any() else 1.0
        total_s = _checks.number("max_delay_s", max_delay_s, 1e-15, 1)
        if gaps_s.sum() > total_s * (1 + 1e-12):
            raise InputError(
                f"The {order.size} taps take {gaps_s.sum():g} s to arrive, which is more than "
                f"max_delay_s = {total_s:g}. Raise it, or the arrival rate."
            )
        weights = np.append(gaps_s, max(total_s - gaps_s.sum(), 0)) / total_s
        factors = np.array(self._theory.factors)
        sums = (factors * (np.argsort(order) <= n) for n in range(order.size))
        curves = [
            self._theory.weighing(taps.tolist()).curves(_checks.levels(levels_db)) for taps in sums
        ]
        _, cdf, lcr_hz = np.average(curves, axis=0, weights=weights)
        return DelayBinCurves(cdf, lcr_hz, cdf / np.where(lcr_hz > 1e-300, lcr_hz, np.nan))
