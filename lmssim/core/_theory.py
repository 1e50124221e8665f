"""A scenario's statistics, from formulas."""

import math
import warnings
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lmssim import _checks
from lmssim._display import frame, summary_html
from lmssim._models.recorded.recorded import require_theory
from lmssim._plan.spectra.directions import RaisedSpectrum
from lmssim.errors import InputError, LmssimWarning, _suggest
from lmssim.estimation._matrices import correlations, cross_polar_ratio_db
from lmssim.estimation._statistics import DEFAULT_LEVELS_DB
from lmssim.estimation._wideband import carrier_offsets_hz
from lmssim.io._load import ScenarioSource, load
from lmssim.planning._budget import in_snr
from lmssim.planning._resolve import bundle_of, entry_index
from lmssim.planning._warnings import muted, warn_about
from lmssim.propagation._profiles import DelayProfile
from lmssim.scenario._atmosphere import IonosphericScintillation
from lmssim.scenario._scenario import Scenario, kind_of, main_facts
from lmssim.theory._bundle_theory import BundleTheory
from lmssim.theory._matrices import MatrixTheory
from lmssim.theory._nonstationary import matrix_theory, theory_class
from lmssim.theory._states import StateTheory
from lmssim.units import Floats, level_db, power


class DelayBinCurves(NamedTuple):
    """The result of `Theory.over_delay_bins`. Each array has the shape of the levels.

    Attributes:
        cdf: The fraction of the time below each level.
        lcr_hz: The upward crossings per second.
        afd_s: The average fade duration.
    """

    cdf: Floats
    lcr_hz: Floats
    afd_s: Floats


class Theory:
    """The statistics of the process that a `Channel` of this scenario simulates.

    Arguments may be numbers or arrays, and results have their shape. For a delay line they speak
    of the sum of the taps, or of one `tap`. With [diversity] they speak of the combined gain, or of
    one `branch`. Along a pass or a route they are averages over `duration_s`.

    For a matrix channel, the capacities and the SNR are those of the whole matrix, and all else
    speaks of its first entry. Given an `entry`, they all speak of that one.

    Args:
        scenario: A bundled name, a path, a dict or a `Scenario`.
        tap: One tap of a delay line, from 0.
        branch: One branch of [diversity], from 0.
        entry: One entry of a matrix, as (receive antenna, transmit antenna).

    >>> theory = Theory("rayleigh")
    >>> float(theory.cdf(0).round(4)), float(theory.lcr_hz(0).round(2))
    (0.6321, 92.21)
    """

    def __init__(
        self,
        scenario: ScenarioSource,
        tap: int | None = None,
        branch: int | None = None,
        entry: tuple[int, int] | None = None,
    ) -> None:
        self._scenario = load(scenario)
        self._theory = whole_theory(self._scenario, tap, branch, entry)
        self._whole = bundle_of(self._scenario, branch)
        self._is_matrix = bool(self._whole.matrix_shape) and entry is None
        self._tap = None if tap is None else int(tap)
        self._choice = self._tap, branch, entry
        self._offset_hz: float | None = None
        warn_about(self._scenario, branch)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._scenario, *self._choice), self._offset_hz

    def __setstate__(self, offset_hz: float) -> None:
        self._offset_hz = offset_hz
        self._theory = self._theory.at_frequency(offset_hz)

    def __repr__(self) -> str:
        keys = (
            *zip(("tap", "branch", "entry"), self._choice, strict=True),
            ("offset_hz", self._offset_hz),
        )
        chosen = "".join(f", {key} {value}" for key, value in keys if value is not None)
        return f"<Theory {kind_of(self._scenario)}{chosen}>"

    def _repr_html_(self) -> str:
        # A pass has hundreds of segments, and a summary must come at once.
        mixture = self._theory.rough_mixture
        about = "" if mixture is self._theory.mixture else ", roughly"
        levels_db = mixture.quantile_db(np.array([0.01, 0.1, 0.5]), tolerance_db=0.02).round(1)
        rows = [
            *main_facts(self._scenario),
            (f"mean power, dB{about}", round(10 * math.log10(mixture.mean_power + 1e-300), 2) + 0),
            (f"1 %, 10 % and 50 % levels, dB{about}", levels_db),
        ]
        if self.state_names:
            probabilities = self.state_shares.round(3)
            rows.append(
                ("state probabilities", dict(zip(self.state_names, probabilities, strict=True)))
            )
        if self._theory.delays_s.size > 1:
            rows.append(("RMS delay spread, s", self.delay_profile.rms_spread_s))
        return summary_html(repr(self)[1:-1].replace(" ", ": ", 1), rows, self._theory.bundle.notes)

    def to_frame(self, levels_db: ArrayLike = DEFAULT_LEVELS_DB) -> Any:
        """The CDF, the crossing rate and the fade duration as a table. It needs pandas.

        Args:
            levels_db: The level of each row.

        >>> list(Theory("rayleigh").to_frame([-10, 0]).columns)
        ['level_db', 'cdf', 'lcr_hz', 'afd_s']
        """
        levels = _checks.levels(levels_db).ravel()
        curves = {name: getattr(self, name)(levels) for name in ("cdf", "lcr_hz", "afd_s")}
        return frame({"level_db": levels, **curves})

    @property
    def scenario(self) -> Scenario:
        """The scenario whose statistics these are."""
        return self._scenario

    def pdf(self, envelope: ArrayLike) -> Floats:
        """The density of $|h|$. Where the envelope rests at one value, the CDF steps instead.

        Args:
            envelope: Amplitudes, of any shape. They are not in dB.

        >>> print(Theory("rayleigh").pdf(1).round(4))
        0.7358
        """
        values = _checks.numbers("envelope", envelope, 0, 1e12, "It is an amplitude, not dB.")
        return self._theory.mixture.curves(np.maximum(values, 1e-60))[0]

    def cdf(self, levels_db: ArrayLike) -> Floats:
        """The fraction of the time below each level.

        Args:
            levels_db: Levels, of any shape. 0 dB is the unobstructed signal.

        >>> print(Theory("rayleigh").cdf([-20, -10]).round(3))
        [0.01  0.095]
        """
        return self._theory.cdf(_checks.levels(levels_db))

    def lcr_hz(self, levels_db: ArrayLike) -> Floats:
        """The level crossing rate: upward crossings per second, with those of changes of state.

        Args:
            levels_db: Levels, of any shape. 0 dB is the unobstructed signal.

        >>> print(Theory("rayleigh").lcr_hz([-20, -10]).round(1))
        [24.8 71.7]
        """
        return self._theory.lcr_hz(_checks.levels(levels_db))

    def afd_s(self, levels_db: ArrayLike) -> Floats:
        """The average fade duration, which is the CDF over the LCR. It is NaN if never crossed.

        Args:
            levels_db: Levels, of any shape. 0 dB is the unobstructed signal.

        >>> print(Theory("rayleigh").afd_s(-10).round(5))
        0.00133
        """
        return self._theory.afd_s(_checks.levels(levels_db))

    def quantile_db(self, probability: ArrayLike) -> Floats:
        """The level below which the channel spends a fraction of the time: minus the fade margin.

        Args:
            probability: Shares from 0 to 1, of any shape.

        >>> print(Theory("rayleigh").quantile_db([0.01, 0.5]).round(1))
        [-20.   -1.6]
        """
        return self._theory.mixture.quantile_db(_checks.share("probability", probability))[()]

    def snr_quantile_db(self, probability: ArrayLike) -> Floats:
        """With [budget], the SNR below which the link spends a fraction of the time.

        As in `Channel.snr_db`, a delay line counts with its mean power across the budget's band.
        That is a quantile over 2^16 fixed points, and good down to a probability of about 0.001.

        Args:
            probability: That fraction, such as 0.01.
        """
        shares = _checks.share("probability", probability)
        whole = self._whole if self._is_matrix else self._theory.bundle
        bundle, reference_db = in_snr(self._scenario, whole, self._choice[1])
        weighing = self._theory.factors, self._theory.spans_s
        assert self._scenario.budget
        offsets_hz = carrier_offsets_hz(self._scenario.budget.bandwidth_hz, 64)
        if self._is_matrix:
            levels_db = matrix_theory(bundle, *weighing).power_quantile_db(shares, offsets_hz)
        else:
            levels_db = theory_class(bundle)(bundle, *weighing).band_quantile_db(shares, offsets_hz)
        return (reference_db + levels_db)[()]

    @property
    def mean_power_db(self) -> float:
        """The mean of $|h|^2$, in dB."""
        return 10 * math.log10(max(self._theory.mixture.mean_power, 1e-300))

    def phase_pdf(self, phase_rad: ArrayLike) -> Floats:
        """The density of the gain's phase, per radian.

        Args:
            phase_rad: Phases, of any shape.

        >>> print(Theory("rayleigh").phase_pdf(0).round(4))
        0.1592
        """
        phases = _checks.numbers("phase_rad", phase_rad, -1e6, 1e6)
        if (
            self._theory.plan.geometry.shift_cycles
            and self._theory.bundle.combining != "maximum-ratio"
        ):
            return np.full(phases.shape, 1 / math.tau)[()]
        if isinstance(self._scenario.scintillation, IonosphericScintillation):
            raise InputError(
                "phase_pdf cannot go with ionospheric [scintillation]. Measure it with "
                "PhaseHistogram."
            )
        return self._theory.mixture.phase_pdf(phases)[()]

    def ergodic_capacity(self, snr_db: ArrayLike) -> Floats:
        r"""The mean of $\log_2(1 + \text{SNR} \, |h|^2)$ in bit/s/Hz, or of a matrix's log det.

        Args:
            snr_db: SNRs at a gain of 0 dB, of any shape.

        >>> print(Theory("rayleigh").ergodic_capacity(10).round(3))
        2.907
        """
        if self._is_matrix:
            return self._matrix.ergodic_capacity(_checks.snr(snr_db), np.zeros(1))
        return self._theory.ergodic_capacity(_checks.snr(snr_db))

    def outage_capacity(self, snr_db: ArrayLike, outage: ArrayLike = 0.01) -> Floats:
        """The rate in bit/s/Hz that the channel supports for all but a fraction of the time.

        Args:
            snr_db: SNRs at a gain of 0 dB, of any shape.
            outage: The fraction of the time that may fall short, such as 0.01.

        >>> print(Theory("rayleigh").outage_capacity(10, 0.1).round(3))
        1.038
        """
        if self._is_matrix:
            shares = _checks.numbers(
                "outage", outage, 1e-4, 1 - 1e-4, "Write a fraction, such as 0.01."
            )
            return self._matrix.outage_capacity(_checks.snr(snr_db), shares, np.zeros(1))
        return self._theory.outage_capacity(_checks.snr(snr_db), _checks.share("outage", outage))

    @cached_property
    def _matrix(self) -> MatrixTheory:
        if not self._whole.matrix_shape:
            raise InputError("This is no matrix channel. Add [mimo] or [polarization].")
        return matrix_theory(self._whole, self._theory.factors, self._theory.spans_s)

    @property
    def correlation_matrix(self) -> NDArray[np.complex128]:
        """E[h_i conj h_k] of the entries over the root of their powers, with the direct wave.

        The entries are counted row by row, as in `H.reshape(-1)`.
        """
        return correlations(self._matrix.covariance)

    @property
    def entry_powers_db(self) -> Floats:
        """The mean power of each entry of a matrix, (receive, transmit)."""
        powers = np.diag(self._matrix.covariance).real
        own = powers[entry_index(self._whole.matrix_shape, self._choice[2])]
        # The fixed points give the entries' ratios far better than their common level.
        scale = self._theory.mixture.mean_power / own if own > 1e-20 else 1
        return level_db(np.sqrt(powers * scale)).reshape(self._whole.matrix_shape)

    @property
    def cross_polar_ratio_db(self) -> float:
        """Of a 2 x 2 channel: the mean power on the diagonal over that beside it."""
        return cross_polar_ratio_db(power(self.entry_powers_db))

    def diversity_gain_db(self, outage: ArrayLike = 0.01) -> Floats:
        """How much less margin the combined branches need than the best one alone.

        Args:
            outage: The fraction of the time that may fall short, such as 0.01.

        >>> print(Theory("two-antennas").diversity_gain_db(0.01).round())
        11.0
        """
        if not self._theory.bundle.combining:
            raise InputError("A diversity gain needs [diversity], and all of its branches.")
        with muted():
            alone = [
                Theory(self._scenario, branch=n, entry=self._choice[2])
                for n in range(len(self._whole.branches))
            ]
        return self.quantile_db(outage) - np.max([one.quantile_db(outage) for one in alone], axis=0)

    def _scatter_power(self) -> float:
        if self._theory.bundle.combining:
            raise InputError("A combined gain has no Doppler spectrum. Choose a branch.")
        if not self._theory.spectrum.scatter_power:
            raise InputError("This model has no scatter, so it has no Doppler spectrum.")
        if not self._theory.spectrum.gaussian:
            warnings.warn(
                "This is the spectrum of the Gaussian processes behind the Nakagami or Student "
                "scatter, and not that of the samples. Measure theirs with DopplerSpectrum or "
                "Autocorrelation.",
                LmssimWarning,
                stacklevel=3,
            )
        return self._theory.spectrum.scatter_power

    def autocorrelation(self, lags_s: ArrayLike) -> NDArray[np.complex128]:
        r"""$E[g(t + \tau) g^*(t)]$ of the Gaussian scatter $g$, scaled to 1 at lag 0.

        Args:
            lags_s: Lags $\tau$, of any shape.

        >>> print(Theory("rayleigh").autocorrelation(0.001).real.round(4))
        0.9037
        """
        longest_s = 1000 / (self._theory.plan.max_doppler_hz or 1e-9)
        lags = _checks.numbers("lags_s", lags_s, -longest_s, longest_s)
        return self._theory.spectrum.scatter_correlation(lags) / self._scatter_power()

    def doppler_spectrum(self, frequencies_hz: ArrayLike) -> Floats:
        """The Gaussian scatter's power per hertz, scaled to a total of 1.

        In three dimensions each value is the mean over a band of 0.2 % of the maximum Doppler.
        The lines of NTN-CDL's rays are spread over 2 %.

        Args:
            frequencies_hz: Doppler shifts, of any shape.

        >>> print(Theory("rayleigh").doppler_spectrum(0).round(5))
        0.00318
        """
        hz = _checks.numbers("frequencies_hz", frequencies_hz, -1e12, 1e12)
        spectra = (process.spectrum for process in self._theory.plan.scatter)
        raised = any(isinstance(spectrum, RaisedSpectrum) for spectrum in spectra)
        half = 0.01 if not self._theory.plan.ergodic else 1e-3 if raised else 1e-6
        half_hz = half * (self._theory.plan.max_doppler_hz or 1)
        low, high = (self._theory.spectrum.scatter_power_below(hz + d) for d in (-half_hz, half_hz))
        return (high - low) / (2 * half_hz * self._scatter_power())

    def at_frequency(self, offset_hz: float) -> "Theory":
        """The theory of the transfer function $H(t, f)$ at one frequency.

        Args:
            offset_hz: That frequency, counted from the carrier.

        >>> print(Theory("ntn-tdl-a").at_frequency(1e6).cdf(-10).round(3))
        0.062
        """
        with muted():
            other = Theory(self._scenario, *self._choice)
        offset_hz = _checks.number("offset_hz", offset_hz, -1e13, 1e13)
        other.__setstate__(offset_hz)
        return other

    @cached_property
    def _states(self) -> StateTheory:
        return self._theory.states_of(self._tap)

    @property
    def state_names(self) -> tuple[str, ...]:
        """The states of the channel or, given a `tap`, those of that tap."""
        return self._theory.plan.taps.names_of(self._tap)

    @property
    def state_shares(self) -> Floats:
        """Each state's probability: its fraction of the distance. Along a pass, its mean."""
        return self._states.shares

    @property
    def state_transitions(self) -> Floats:
        """Which state follows each: row = from. A state does not follow itself."""
        return self._states.transitions

    @property
    def mean_state_lengths_m(self) -> Floats:
        """The mean length of an unbroken sojourn in each state."""
        return self._states.mean_lengths_m

    def state_length_cdf(self, state: int | str, lengths_m: ArrayLike) -> Floats:
        """The CDF of state duration: the fraction of a state's sojourns up to each length.

        Along a pass it is the mean over the elevation steps, as if no sojourn ran into the next.

        Args:
            state: Its name or its index.
            lengths_m: Lengths, of any shape.

        >>> print(Theory("lutz-city").state_length_cdf("bad", 50).round(2))
        0.74
        """
        states = self._states
        names = self.state_names
        if isinstance(state, str) and state not in names:
            raise InputError(f'"{state}" is not a state. {_suggest(state, names)}')
        index: Any = names.index(state) if isinstance(state, str) else state
        index = _checks.whole("state", index, 0, len(names) - 1)
        return states.length_cdf(index, _checks.numbers("lengths_m", lengths_m, 0, 1e15))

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
        """The rate that the whole band supports for all but the fraction `outage` of the time.

        It is a quantile over 2^16 fixed points, so it is good down to an outage of about 0.001.

        Args:
            snr_db: SNRs at a gain of 0 dB, of any shape.
            bandwidth_hz: The width of the band, centred on the carrier.
            outage: The fraction of the time that may fall short, such as 0.01.
            carriers: How many evenly spaced frequencies stand for the band.
        """
        offsets_hz = carrier_offsets_hz(bandwidth_hz, carriers)
        share = _checks.number("outage", outage, 1e-4, 1 - 1e-4, "Write a fraction, such as 0.01.")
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
        if self._theory.plan.taps.delays_move:
            raise InputError("over_delay_bins needs fixed delays, and those of this model move.")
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


def scatter_power(theory: Theory) -> float:
    """The mean power that `doppler_spectrum` is divided by."""
    return theory._theory.spectrum.scatter_power  # noqa: SLF001


def whole_theory(
    scenario: Scenario, tap: int | None = None, branch: int | None = None, entry: Any = None
) -> BundleTheory:
    """The theory of a scenario over its whole duration."""
    require_theory(scenario)
    bundle = bundle_of(scenario, branch)
    bundle = bundle.alone(entry_index(bundle.matrix_shape, entry))
    end_s = bundle.first.geometry.end_s
    duration_s = scenario.duration_s or (1 if math.isinf(end_s) else end_s)
    return theory_class(bundle).of_tap(bundle, tap, np.array([[0, duration_s]]))
