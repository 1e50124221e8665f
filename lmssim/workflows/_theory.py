"""A scenario's statistics, from formulas."""

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lmssim import _checks
from lmssim.errors import InputError, _suggest
from lmssim.estimation._taps import carrier_offsets_hz
from lmssim.io._load import ScenarioSource, load
from lmssim.propagation._profiles import DelayProfile
from lmssim.scenario._form import Chi, Gaussian, paths
from lmssim.scenario._scenario import Scenario
from lmssim.theory._chains import ChainLaw, law_of
from lmssim.theory._correlation import Spectrum
from lmssim.theory._mixture import Mixture, Stretch, band_quantiles
from lmssim.theory._stretches import stretches
from lmssim.units import Floats, amplitude, power
from lmssim.workflows._channel import plan_of


class DelayBinCurves(NamedTuple):
    cdf: Floats
    lcr_hz: Floats
    afd_s: Floats


class Theory:
    """The statistics of the process that a `Channel` of this scenario simulates.

    Arguments may be numbers or arrays, and results have their shape. For a delay line they speak
    of the sum of the taps, or of one `tap`. With [diversity] they speak of the combined gain, or of
    one `branch`. Along a pass or a route they are averages over `duration_s`.

    >>> theory = Theory("rayleigh")
    >>> float(theory.cdf(0).round(4)), float(theory.lcr_hz(0).round(2))
    (0.6321, 92.21)
    """

    def __init__(
        self, scenario: ScenarioSource, tap: int | None = None, branch: int | None = None
    ) -> None:
        self._scenario = load(scenario)
        self._plan = plan_of(self._scenario, branch)
        taps = len(self._plan.line.forms)
        self._factors: Sequence[complex] = [1.0] * taps
        if tap is not None:
            self._factors = np.eye(taps)[_checks.whole("tap", tap, 0, taps - 1)].tolist()
        end_s = self._plan.course.end_s
        self._spans_s = np.array(
            [[0, self._scenario.duration_s or (1 if math.isinf(end_s) else end_s)]]
        )
        self._latest: tuple[bytes, Floats] = b"", np.empty(0)

    def _weighing(self, factors: Sequence[complex]) -> "Theory":
        """The theory of another sum of the taps."""
        other = copy.copy(self)
        other._factors, other._latest = factors, (b"", np.empty(0))
        for cached in ("_stretches", "_mixture", "_spectrum"):
            other.__dict__.pop(cached, None)
        return other

    @cached_property
    def _stretches(self) -> list[Stretch]:
        return stretches(self._plan, self._factors, self._spans_s)

    @cached_property
    def _mixture(self) -> Mixture:
        return Mixture(self._stretches)

    @cached_property
    def _spectrum(self) -> Spectrum:
        return Spectrum(self._stretches)

    @property
    def scenario(self) -> Scenario:
        return self._scenario

    def _curves(self, levels_db: ArrayLike) -> Floats:
        levels, (known, curves) = _checks.levels(levels_db), self._latest
        if known != levels.tobytes() or not levels.size:
            curves = self._mixture.curves(amplitude(levels.ravel()))
            self._latest = levels.tobytes(), curves
        return curves.reshape(3, *levels.shape).copy()

    def pdf(self, envelope: ArrayLike) -> Floats:
        """The density of |h|. Where the envelope rests at one value, the CDF steps instead."""
        values = _checks.numbers("envelope", envelope, 0, 1e12, "It is an amplitude, not dB.")
        return self._mixture.curves(np.maximum(values, 1e-60))[0]

    def cdf(self, levels_db: ArrayLike) -> Floats:
        """The share of the time below each level."""
        return self._curves(levels_db)[1]

    def lcr_hz(self, levels_db: ArrayLike) -> Floats:
        """Upward crossings per second, with those that changes of state make."""
        return self._curves(levels_db)[2]

    def afd_s(self, levels_db: ArrayLike) -> Floats:
        """The average fade duration. It is NaN at a level that is never crossed."""
        _, cdf, lcr_hz = self._curves(levels_db)
        return cdf / np.where(lcr_hz > 1e-300, lcr_hz, np.nan)

    def quantile_db(self, probability: ArrayLike) -> Floats:
        """The level below which the channel spends this share of the time."""
        return self._mixture.quantile_db(_checks.share("probability", probability))[()]

    @property
    def mean_power_db(self) -> float:
        return 10 * math.log10(max(self._mixture.mean_power, 1e-300))

    def phase_pdf(self, phase_rad: ArrayLike) -> Floats:
        """The density of the gain's phase, per radian."""
        phases = _checks.numbers("phase_rad", phase_rad, -1e6, 1e6)
        if self._plan.course.shift_cycles and self._plan.combining != "maximum-ratio":
            return np.full(phases.shape, 1 / math.tau)[()]
        return self._mixture.phase_pdf(phases)[()]

    def ergodic_capacity(self, snr_db: ArrayLike) -> Floats:
        """The mean of log2(1 + SNR |h|^2), in bit/s/Hz."""
        return self._mixture.ergodic_capacity(power(_checks.snr(snr_db)))

    def outage_capacity(self, snr_db: ArrayLike, outage: ArrayLike = 0.01) -> Floats:
        """The rate in bit/s/Hz that the channel supports for all but the share `outage`."""
        level_db = self._mixture.quantile_db(_checks.share("outage", outage))
        return np.log2(1 + power(_checks.snr(snr_db) + level_db))

    def diversity_gain_db(self, outage: ArrayLike = 0.01) -> Floats:
        """How much less margin the combined branches need than the best one alone."""
        if not self._plan.branches:
            raise InputError("A diversity gain needs [diversity], and all of its branches.")
        alone = [Theory(self._scenario, branch=n) for n in range(len(self._plan.branches))]
        return self.quantile_db(outage) - np.max([one.quantile_db(outage) for one in alone], axis=0)

    def _scatter_power(self) -> float:
        if self._plan.branches:
            raise InputError("A combined gain has no Doppler spectrum. Choose a branch.")
        if not self._spectrum.scatter_power:
            raise InputError("This model has no scatter, so it has no Doppler spectrum.")
        return self._spectrum.scatter_power

    def autocorrelation(self, lags_s: ArrayLike) -> NDArray[np.complex128]:
        """E[g(t + lag) conj g(t)] of the Gaussian scatter g, scaled to 1 at lag 0."""
        longest_s = 1000 / (self._plan.max_doppler_hz or 1e-9)
        lags = _checks.numbers("lags_s", lags_s, -longest_s, longest_s)
        return self._spectrum.scatter_correlation(lags) / self._scatter_power()

    def doppler_spectrum(self, frequencies_hz: ArrayLike) -> Floats:
        """The Gaussian scatter's power per hertz, scaled to a total of 1.

        In three dimensions each value is the mean over a band of 0.2 % of the maximum Doppler.
        """
        hz = _checks.numbers("frequencies_hz", frequencies_hz, -1e12, 1e12)
        raised = self._plan.scattering.max_elevation_deg is not None
        half_hz = (1e-3 if raised else 1e-6) * (self._plan.max_doppler_hz or 1)
        low, high = (self._spectrum.scatter_power_below(hz + d) for d in (-half_hz, half_hz))
        return (high - low) / (2 * half_hz * self._scatter_power())

    @property
    def state_names(self) -> tuple[str, ...]:
        return self._plan.line.state_names

    @cached_property
    def _chains(self) -> list[tuple[float, ChainLaw]]:
        """Each chain along the way, with its share of the time."""
        if self._plan.line.labelled is None:
            raise InputError("This model has no states.")
        forms = [
            (s.share, s.plans[0].line.alone or s.plans[0].line.labelled) for s in self._stretches
        ]
        return [(share, law_of(form)) for share, form in forms if form]

    def _run_rates(self) -> Floats:
        return np.array([share * law.shares / law.run_lengths_m for share, law in self._chains])

    @property
    def state_shares(self) -> Floats:
        """The share of the distance in each state. Along a pass, its mean over the time."""
        return np.sum([share * law.shares for share, law in self._chains], axis=0)

    @property
    def state_transitions(self) -> Floats:
        """Which state follows each: row = from. A state does not follow itself."""
        rates = self._run_rates()[:, :, None] + 1e-300
        return np.sum(rates * [law.run_transitions for _, law in self._chains], 0) / rates.sum(0)

    @property
    def mean_state_lengths_m(self) -> Floats:
        """The mean length of an unbroken stay in each state."""
        with np.errstate(divide="ignore"):
            return self.state_shares / self._run_rates().sum(axis=0)

    def state_length_cdf(self, state: int | str, lengths_m: ArrayLike) -> Floats:
        """The share of the unbroken stays in a state that are no longer than each length."""
        chains, names = self._chains, self.state_names
        if isinstance(state, str) and state not in names:
            raise InputError(f'"{state}" is not a state. {_suggest(state, names)}')
        index: Any = names.index(state) if isinstance(state, str) else state
        index = _checks.whole("state", index, 0, len(names) - 1)
        lengths = _checks.numbers("lengths_m", lengths_m, 0, 1e15)
        curves = {law: law.run_cdf(index, lengths) for law in {law for _, law in chains}}
        weights = self._run_rates()[:, index] + 1e-300
        return np.average([curves[law] for _, law in chains], axis=0, weights=weights)

    @property
    def _delays_s(self) -> Floats:
        return np.array(self._plan.line.delays_s or [0.0])

    @cached_property
    def delay_profile(self) -> DelayProfile:
        """The mean power of each tap, with the delay spread and the coherence bandwidth."""
        taps = np.eye(self._delays_s.size).tolist()
        powers = [self._weighing(tap)._mixture.mean_power for tap in taps]
        return DelayProfile(self._delays_s, np.array(powers))

    def at_frequency(self, offset_hz: float) -> "Theory":
        """The theory of H(t, f) at one offset from the carrier."""
        offset_hz = _checks.number("offset_hz", offset_hz, -1e13, 1e13)
        return self._weighing(np.exp(-2j * np.pi * offset_hz * self._delays_s).tolist())

    def selective_capacity(
        self, snr_db: ArrayLike, bandwidth_hz: float, carriers: int = 64
    ) -> Floats:
        """The ergodic capacity with equal power on `carriers` frequencies across the band."""
        offsets_hz = carrier_offsets_hz(bandwidth_hz, carriers)
        # Only waves on several taps, or elliptical scatter, make one frequency unlike another.
        taps = [[path.source for path in paths(form)] for form in self._plan.line.forms]
        if sum(not all(isinstance(s, Gaussian | Chi) for s in tap) for tap in taps) <= 1:
            offsets_hz = np.zeros(1)
        return np.mean(
            [self.at_frequency(hz).ergodic_capacity(snr_db) for hz in offsets_hz], axis=0
        )

    def selective_outage_capacity(
        self, snr_db: ArrayLike, bandwidth_hz: float, outage: float = 0.01, carriers: int = 64
    ) -> Floats:
        """The rate that the whole band supports for all but the share `outage` of the time.

        It is a quantile over 2^16 fixed points, so it is good down to an outage of about 0.001.
        """
        offsets_hz, snr = carrier_offsets_hz(bandwidth_hz, carriers), power(_checks.snr(snr_db))
        turns = np.exp(-2j * np.pi * offsets_hz[:, None] * self._delays_s)
        share = _checks.number("outage", outage, 1e-4, 1 - 1e-4, "Write a share, such as 0.01.")
        every_tap = self._weighing([1.0] * self._delays_s.size)._stretches
        return band_quantiles(every_tap, turns, snr.ravel(), share).reshape(snr.shape)[()]

    def over_delay_bins(
        self,
        levels_db: ArrayLike,
        max_delay_s: float | None = None,
        arrival_rate_hz: float | None = None,
    ) -> DelayBinCurves:
        """The CDF, LCR and AFD of Hazra 2014, eq. 6.3 to 6.8, with weights that sum to 1.

        Bin i holds the sum of the first i + 1 taps, and lasts until the next tap or, given
        `arrival_rate_hz`, one mean gap. The last bin takes what is left of `max_delay_s`.
        """
        order = np.argsort(self._delays_s, kind="stable")
        gaps_s = np.diff(self._delays_s[order])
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
        sums = (1.0 * (np.argsort(order) <= n) for n in range(order.size))
        curves = [self._weighing(taps.tolist())._curves(levels_db) for taps in sums]
        _, cdf, lcr_hz = np.average(curves, axis=0, weights=weights)
        return DelayBinCurves(cdf, lcr_hz, cdf / np.where(lcr_hz > 1e-300, lcr_hz, np.nan))
