"""What theory predicts of a measurement's envelope, Doppler and taps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from lmssim.estimation._batch_means import Estimate
from lmssim.estimation._wideband import carrier_offsets_hz
from lmssim.propagation._profiles import DelayProfile
from lmssim.scenario._form import scatter_processes
from lmssim.scenario._spectrum import EqualPowerSpectrum
from lmssim.scenario._spectrum_directions import ClarkeSpectrum
from lmssim.theory._autocorrelation import steady_correlation
from lmssim.theory._bundle_theory import BundleTheory
from lmssim.units import Floats, Gains, States, amplitude, level_db
from lmssim.verification._measure import SNR_DB, Measurement
from lmssim.verification._run_length import Memory
from lmssim.verification._t_test import TOO_FEW, UNRESOLVED, Prediction

PROBABILITIES = (1e-4, 1e-3, 0.01, 0.1, 0.5, 0.9, 0.99)
# What quadrature and the placing of the sinusoids may be off by, as a share.
_THEORY_ERROR = 0.003
# A level is unresolved if sampling misses more than this share of its crossings.
_MOST_MISSED = 0.05
_FEWEST_FADES = 100


def choose_levels(theory: BundleTheory) -> tuple[Floats, Floats]:
    """Levels to test, at quantiles of the theory, and more levels between them for the plots."""
    mixture = theory.mixture
    quantiles = mixture.quantile_db(np.array([*PROBABILITIES, 0.9999]), tolerance_db=0.003)
    quantiles = np.clip(np.nan_to_num(quantiles), -150, 150)
    digits = 1 if quantiles[5] - quantiles[3] > 3 else 2
    tested = np.round(quantiles[:-1], digits)
    # Where the envelope rests at one value, rounding would decide which side it is on.
    for rest_db in np.clip(level_db(sorted(set(mixture.constants))[:8]), -150, 150):
        near = np.abs(tested - rest_db) < 0.04
        tested = np.append(
            tested[~near], np.round(rest_db + np.array([-0.05, 0.05]), 2) if near.any() else []
        )
    between = np.linspace(quantiles[0] - 0.2, quantiles[-1] + 0.2, 24)
    return np.unique(tested) + 0.0, np.union1d(
        between, np.interp(np.arange(2, 7, 0.5), np.arange(8), quantiles)
    )


@dataclass(frozen=True)
class Evidence:
    theory: BundleTheory
    found: Measurement
    memory: Memory
    duration_s: float
    batches: int
    # The start of the samples, with their states.
    excerpt: tuple[Gains, States | None]

    @property
    def delay_profile(self) -> DelayProfile:
        return DelayProfile(self.theory.delays_s, self.theory.tap_powers)

    @property
    def units(self) -> float:
        """The number of independent samples."""
        return self.duration_s / self.memory.span_s if self.memory.span_s else math.inf

    @property
    def drifts(self) -> bool:
        return self.theory.plan.geometry.columns is not None

    @property
    def slack(self) -> float:
        """Segments of fixed geometry, and a lattice of directions, are coarser than quadrature."""
        return _THEORY_ERROR * (5 if self.drifts or self.theory.plan.element else 1)

    def estimate(self, estimator: Any, name: str, *arguments: Any) -> Estimate:
        return estimator.estimate(name, *arguments, batches=self.batches, trend=self.drifts)


def _thinning(theory: BundleTheory, radii: Floats) -> Floats:
    """The least and the most that a finite sum of sinusoids adds to the curves, (2, 3, radii).

    To first order, N sinusoids act like a Gaussian process whose power has the variance -1/(2 N).
    """
    mixture = theory.mixture
    curves = mixture.curves(radii, steps=False)
    spectra = (process.spectrum for process in scatter_processes(theory.plan.taps))
    equal = all(isinstance(spectrum, EqualPowerSpectrum) for spectrum in spectra)
    step = 0.1
    ends = np.zeros((2, *curves.shape))
    for slow in (False, True):
        scales = [(1, s) if slow else (s, 1) for s in np.sqrt([1 - step, 1 + step])]
        bend = (
            sum(mixture.rescaled(*pair).curves(radii, steps=False) for pair in scales) - 2 * curves
        )
        # Unequal amplitudes make the sinusoids count for fewer.
        count = theory.plan.sinusoids / (
            2 if theory.plan.element else 1.3 if slow or not equal else 1
        )
        shift = -bend / (4 * count * step**2)
        ends += np.minimum(shift, 0), np.maximum(shift, 0)
    return ends


def envelope_predictions(evidence: Evidence, levels_db: Floats) -> Iterator[Prediction]:
    theory = evidence.theory
    found = evidence.found
    radii = amplitude(levels_db)
    where = found.envelope.levels_db.searchsorted(levels_db)
    curves = theory.mixture.curves(radii)
    _, cdf, lcr_hz = curves
    tail = np.minimum(cdf, 1 - cdf)
    thinning = _thinning(theory, radii)
    errors = 3 * theory.mixture.errors(radii) + evidence.slack * np.array([tail, lcr_hz])
    allowed = curves[1:] + thinning[:, 1:] + [-errors, errors]
    allowed = np.clip(allowed, 0, np.array([[1], [np.inf]]))
    full = found.full.crossings[where]
    half = found.half.crossings[where]
    # Missed fades go as the square of the sample period, so half the rate misses four times as
    # many.
    missed = (np.maximum(full - half, 0) + 2 * np.sqrt(np.abs(full - half))) / np.maximum(
        3 * full, 1
    )
    per_fade = lcr_hz / found.envelope.sample_rate_hz / np.maximum(tail, 1e-300)
    missed = np.maximum(missed, 0.3 * np.minimum(per_fade, 10) ** 2)
    estimates = [evidence.estimate(found.envelope, name) for name in ("cdf", "lcr_hz", "afd_s")]
    rows: list[list[Prediction]] = [[], [], []]
    for n, level in enumerate(levels_db):
        share, rate, duration = (Estimate(e.value[where[n]], e.error[where[n]]) for e in estimates)
        at = f"{level:g} dB"
        fades = lcr_hz[n] * evidence.duration_s
        if not evidence.memory.span_s and not evidence.drifts:
            rows[0].append(Prediction("CDF", at, cdf[n], share, (cdf[n] - 1e-9, cdf[n] + 1e-9)))
            continue
        events = min(fades, tail[n] * found.envelope.samples)
        seen = min(found.envelope.crossings[where[n]], events)
        # With few fades seen, only the independent samples that should have been in one can tell.
        rare = events < _FEWEST_FADES or (
            seen < _FEWEST_FADES / 4 and tail[n] * evidence.units < 20
        )
        skip_reason = TOO_FEW if rare else None
        least = 1 / math.sqrt(max(events, 1))
        (low, slowest), (high, fastest) = allowed[..., n]
        rows[0].append(
            Prediction("CDF", at, cdf[n], share, (low, high), "odds", least, skip_reason)
        )
        if missed[n] > _MOST_MISSED:
            skip_reason = skip_reason or UNRESOLVED
            slowest = 0
        slowest *= max(1 - 1.5 * missed[n], 0)
        rows[1].append(
            Prediction(
                "LCR, Hz", at, lcr_hz[n], rate, (slowest, fastest), "log", least, skip_reason
            )
        )
        if lcr_hz[n] > 1e-200:
            limits = low / fastest, high / slowest if slowest else math.inf
            rows[2].append(
                Prediction(
                    "AFD, s", at, cdf[n] / lcr_hz[n], duration, limits, "log", least, skip_reason
                )
            )
    yield from (prediction for row in rows for prediction in row)


def _power_error(evidence: Evidence, theory: BundleTheory) -> float:
    """A floor on the relative error of a mean power, whose rare peaks most runs do not show."""
    median_db, peak_db = theory.mixture.quantile_db(np.array([0.5, 0.999]), tolerance_db=0.05)
    spread = min((peak_db - max(median_db, peak_db - 100)) * math.log(10) / 10 / ndtri(0.999), 6)
    return (
        math.sqrt(math.expm1(spread**2) / max(evidence.units, 1e-9))
        if math.isfinite(spread)
        else 0.0
    )


def _near(evidence: Evidence, theory: float, share: float = 0.0) -> tuple[float, float]:
    """The sampled components' own error is below 1 / sqrt(points) in any mean."""
    share += evidence.slack + 1 / (4 * evidence.theory.plan.sinusoids)
    return theory - share * abs(theory), theory + share * abs(theory)


def power_predictions(evidence: Evidence) -> Iterator[Prediction]:
    theory = evidence.theory
    envelope = evidence.found.envelope
    power = theory.mixture.mean_power
    (level, error) = evidence.estimate(envelope, "mean_power_db")
    found = Estimate(10 ** (level / 10), 10 ** (level / 10) * error * math.log(10) / 10)
    yield Prediction(
        "mean power",
        "",
        power,
        found,
        _near(evidence, power),
        "log",
        _power_error(evidence, theory),
    )
    capacity = float(theory.ergodic_capacity(SNR_DB))
    found = evidence.estimate(envelope, "ergodic_capacity", SNR_DB)
    yield Prediction(
        "capacity, bit/s/Hz",
        f"SNR {SNR_DB:g} dB",
        capacity,
        found,
        _near(evidence, capacity),
        "log",
    )


def doppler_predictions(evidence: Evidence) -> Iterator[Prediction]:
    """The autocorrelation after the satellite's Doppler is taken out, which tests that too."""
    theory = evidence.theory
    estimator = evidence.found.correlation
    plan = theory.plan
    lags_s = estimator.lags_s
    if (
        theory.bundle.combining
        or not plan.max_doppler_hz
        or not estimator.samples > 8 * estimator.lags[-1]
    ):
        return
    power = theory.mixture.mean_power or 1
    cycles = lags_s * plan.max_doppler_hz
    values, errors = evidence.estimate(estimator, "normalized")
    exact = None if evidence.drifts else steady_correlation(theory.segments[0], lags_s)
    least = _power_error(evidence, theory)
    spectrum = theory.spectrum

    def prediction(part: int, n: int, value: float, room: float) -> Prediction:
        name = f"autocorrelation, {('real', 'imaginary')[part]}"
        found = Estimate(values[part, n], errors[part, n])
        floor = 0.5 * least * abs(value * (1 - abs(value)))
        return Prediction(
            name, f"{lags_s[n]:.3g} s", value, found, (value - room, value + room), "linear", floor
        )

    if exact is not None:
        # Beyond about a seventh as many cycles as sinusoids, their sum leaves the ideal
        # correlation.
        spectra = (process.spectrum for process in scatter_processes(plan.taps))
        clarke = all(isinstance(one, ClarkeSpectrum) for one in spectra)
        far = cycles > plan.sinusoids / (7 if clarke and not plan.element else 40)
        rooms = (
            evidence.slack
            + 1 / plan.sinusoids
            + 3 * far * spectrum.scatter_power / power / plan.sinusoids**0.5
        )
        yield from (
            prediction(0, n, exact[n].real / power, rooms[n]) for n in range(1, lags_s.size)
        )
        yield prediction(1, 1, exact[1].imag / power, rooms[1])
        return
    # Over so short a lag the shadowing and the states stand nearly still.
    value = (spectrum.scatter_correlation(lags_s[:2]) + spectrum.wave_correlation(lags_s[:2]))[
        1
    ] / power
    if cycles[1] <= 0.15:
        yield prediction(1, 1, value.imag, 0.02 + 0.2 * abs(value.imag))
    if cycles[1] <= 1 and (plan.geometry.shift_cycles or plan.geometry.ending == "pass"):
        yield prediction(0, 1, value.real, 0.25)


def tap_predictions(evidence: Evidence) -> Iterator[Prediction]:
    theory = evidence.theory
    found = evidence.found
    expected = evidence.delay_profile
    delays_s = found.request.source.delays_s
    if delays_s is None or found.request.tap is not None:
        return
    if delays_s.size != expected.delays_s.size:
        count = float(expected.delays_s.size)
        yield Prediction(
            "taps", "", count, Estimate(np.array(delays_s.size), np.array(0)), (count, count)
        )
        return
    powers, errors = evidence.estimate(found.taps, "powers")
    floors = []
    for n, power in enumerate(expected.powers):
        floors.append(_power_error(evidence, theory.each_tap[n]))
        one = Estimate(powers[n], errors[n])
        at = f"{expected.delays_s[n]:.4g} s"
        yield Prediction("tap power", at, power, one, _near(evidence, power), "log", floors[-1])
        if not math.isclose(
            delays_s[n], delay_s := expected.delays_s[n], rel_tol=1e-6, abs_tol=1e-15
        ):
            yield Prediction(
                "delay, s",
                f"tap {n}",
                delay_s,
                Estimate(delays_s[n], np.array(0)),
                (delay_s,) * 2,
                "log",
            )
    spread_s = DelayProfile(delays_s, powers).rms_spread_s
    if expected.rms_spread_s > 1e-15:
        # Whatever the taps' correlation, the spread moves by no more than their largest error.
        error = max(*floors, *(errors / (powers + 1e-300)))
        one = Estimate(np.array(spread_s), np.array(0))
        yield Prediction(
            "RMS delay spread, s",
            "",
            expected.rms_spread_s,
            one,
            _near(evidence, expected.rms_spread_s),
            "log",
            error,
        )
    if found.band and (bandwidth_hz := found.request.bandwidth_hz):
        offsets_hz = carrier_offsets_hz(bandwidth_hz, 64)
        at = f"{bandwidth_hz:.3g} Hz"
        capacity = float(theory.selective_capacity(SNR_DB, offsets_hz))
        one = evidence.estimate(found.band, "ergodic_capacity")
        yield Prediction(
            "band capacity, bit/s/Hz", at, capacity, one, _near(evidence, capacity), "log"
        )
        low, rate, high = (
            float(theory.selective_outage_capacity(SNR_DB, offsets_hz, p))
            for p in (0.094, 0.1, 0.106)
        )
        one = evidence.estimate(found.band, "outage_capacity", 0.1)
        limits = (_near(evidence, low, 0.01)[0], _near(evidence, high, 0.01)[1])
        yield Prediction(
            "band capacity, 10 % outage",
            at,
            rate,
            one,
            limits,
            "log",
            0,
            TOO_FEW if evidence.units < 300 else None,
        )
