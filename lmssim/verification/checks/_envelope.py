"""What theory predicts of a measurement's envelope, Doppler and taps."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit, logit

from lmssim._plan.spectra.directions import ClarkeSpectrum
from lmssim.estimation._batch_means import Estimate
from lmssim.theory._autocorrelation import steady_correlation
from lmssim.units import NEPERS_PER_DB, Floats, amplitude
from lmssim.verification import _tuning as tuned
from lmssim.verification._evidence import Evidence
from lmssim.verification._expectations import lognormal_spread
from lmssim.verification._measure import SNR_DB
from lmssim.verification._resolution import DOPPLER, LEVEL
from lmssim.verification._t_test import TOO_FEW, UNRESOLVED, Prediction, around


def scaled(value: float, rate: float, sizes: Floats) -> Floats:
    """The response of a statistic that an error multiplies."""
    return value * np.exp(rate * sizes)


def _shifted_cdf(cdf: float, per_db: float, error_db: Floats) -> Floats:
    """On the scale of the odds, a CDF is nearly straight in dB."""
    return expit(logit(cdf) - error_db.clip(-3, 3) * per_db / (cdf * (1 - cdf) + 1e-300))


def envelope_predictions(evidence: Evidence) -> Iterator[Prediction]:
    """At the tested levels above a recording's floor."""
    theory = evidence.theory
    expected = evidence.expected
    levels_db = expected.tested_db
    found = evidence.found
    recording = found.request.source.recording
    floor_db = recording.floor_db if recording and recording.lost else -math.inf
    radii = amplitude(levels_db)
    where = found.envelope.levels_db.searchsorted(levels_db)
    curves = expected.curves
    pdf, cdf, lcr_hz = curves
    tail = np.minimum(cdf, 1 - cdf)
    slow = expected.slow_errors / math.sqrt(evidence.seeds)
    errors = tuned.QUADRATURE_ERRORS * theory.mixture.errors(radii)
    errors = errors + evidence.tolerance * np.array([tail, lcr_hz])
    allowed = curves[1:] + expected.finite_sum_bias[:, 1:] + [-errors, errors]
    allowed = np.clip(allowed, 0, np.array([[1], [np.inf]]))
    full = found.full.crossings[where]
    half = found.half.crossings[where]
    # Missed fades go as the square of the sample period, so half the rate misses four times as
    # many. Under selection a fade ends in a corner, and then they go as the period itself.
    extra = 1 if theory.bundle.combining == "selection" else 3
    lost = np.maximum(full - half, 0) + 2 * np.sqrt(np.abs(full - half))
    missed = lost / np.maximum(extra * full, 1)
    per_fade = lcr_hz / found.envelope.sample_rate_hz / np.maximum(tail, 1e-300)
    too_brief = tuned.MISSED_CROSSINGS * np.minimum(per_fade, 10) ** 2
    missed = np.maximum(missed, too_brief)
    estimates = [evidence.estimate(found.envelope, name) for name in ("cdf", "lcr_hz", "afd_s")]
    cdfs, lcrs, afds = (list[Prediction]() for _ in range(3))
    for n, level in enumerate(levels_db):
        if level <= floor_db:
            continue
        below, rate, duration = (Estimate(e.value[where[n]], e.error[where[n]]) for e in estimates)
        at = f"{level:g} dB"
        fades = lcr_hz[n] * evidence.duration_s
        if not expected.memory.span_s and not evidence.drifts:
            cdfs.append(Prediction("CDF", at, cdf[n], below, around(cdf[n], 1e-9), limits=(0, 1)))
            continue
        events = min(fades, tail[n] * found.envelope.samples)
        seen = min(found.envelope.crossings[where[n]], events)
        # With few fades seen, only the independent samples that should have been in one can tell.
        rare = not evidence.units or tail[n] < tuned.FEWEST_IN_TAIL / evidence.units
        unseen = seen < tuned.FEWEST_FADES_SEEN and rare
        rare = events < tuned.FEWEST_FADES or unseen
        skip_reason = TOO_FEW if rare else None
        least = 1 / math.sqrt(max(events, 1))
        (low, slowest), (high, fastest) = allowed[..., n]
        shifted = {LEVEL: partial(_shifted_cdf, cdf[n], pdf[n] * radii[n] * NEPERS_PER_DB)}
        error = max(least, slow[0, n] / (1 - tail[n]))
        check = partial(Prediction, counted=True, skip_reason=skip_reason)
        cdfs.append(check("CDF", at, cdf[n], below, (low, high), "odds", error, responses=shifted))
        if rare and too_brief[n] > tuned.MOST_MISSED:
            # More samples at this rate would not help.
            skip_reason = UNRESOLVED
            slowest = 1e-300
            fastest = math.inf
            high = math.inf
        elif missed[n] > tuned.MOST_MISSED:
            skip_reason = skip_reason or UNRESOLVED
            slowest = 0
        slowest *= max(1 - tuned.MISSED_MARGIN * missed[n], 0)
        check = partial(Prediction, counted=True, skip_reason=skip_reason)
        follows_doppler = expected.survey.scatters and not (skip_reason or expected.survey.turns)
        responses = {DOPPLER: partial(scaled, lcr_hz[n], 1)} if follows_doppler else {}
        error = max(least, slow[1, n])
        ends = slowest, fastest
        lcrs.append(check("LCR, Hz", at, lcr_hz[n], rate, ends, "log", error, responses=responses))
        if lcr_hz[n] > 1e-200:
            error = max(least, *slow[:, n])
            ends = low / fastest, high / slowest if slowest else math.inf
            afds.append(check("AFD, s", at, cdf[n] / lcr_hz[n], duration, ends, "log", error))
    yield from (*cdfs, *lcrs, *afds)


def power_error(evidence: Evidence, tap: int | None = None) -> float:
    """A floor on the relative error of a mean power, whose rare peaks most runs do not show."""

    def spread() -> float:
        if tap is None:
            return evidence.expected.power_spread
        mixture = evidence.theory.each_tap[tap].rough_mixture
        return lognormal_spread(*mixture.quantile_db(np.array([0.5, 0.999]), tolerance_db=0.05))

    return evidence.expected.kept(("spread", tap), spread) / math.sqrt(max(evidence.units, 1e-9))


def near(evidence: Evidence, theory: float, relative: float = 0.0) -> tuple[float, float]:
    """What a mean may converge to, with the errors of its theory and of a finite sum."""
    relative += evidence.tolerance + tuned.MEAN.at(evidence.theory.plan.sinusoids)
    return around(theory, relative * abs(theory))


def mean_prediction(
    evidence: Evidence, label: str, at: str, theory: float, found: Estimate, least: float = 0
) -> Prediction:
    return Prediction(label, at, theory, found, near(evidence, theory), "log", least)


def by_batches(evidence: Evidence, prediction: Prediction) -> Prediction:
    """Batches within a few shadows or fades are alike, and then their spread is no error bar."""
    if prediction.error_is_known or evidence.units >= tuned.ENOUGH_FOR_GROSS:
        return prediction
    return replace(prediction, skip_reason=TOO_FEW)


def power_predictions(evidence: Evidence) -> Iterator[Prediction]:
    theory = evidence.theory
    expected = evidence.expected
    envelope = evidence.found.envelope
    snr = 10 ** (SNR_DB / 10)

    def with_slow_error(prediction: Prediction, of_envelope: Any) -> Prediction:
        slow = expected.kept(prediction.label, lambda: expected.reference.slow_error(of_envelope))
        least = max(slow / math.sqrt(evidence.seeds), prediction.least_error)
        if evidence.drifts and slow:
            # Between the batches of a pass lies its trend, and between reference runs only chance.
            found = Estimate(prediction.found.value, np.array(0))
            least *= tuned.DRIFTING_RUN_SPREAD
            prediction = replace(prediction, found=found, degrees=expected.reference.runs - 1)
        return replace(prediction, least_error=least)

    power = theory.mixture.mean_power
    level, error = evidence.estimate(envelope, "mean_power_db")
    found = Estimate(10 ** (level / 10), 10 ** (level / 10) * error * 2 * NEPERS_PER_DB)
    # With states, the spread of the levels says little of their peaks.
    by_runs = expected.survey.slow and expected.survey.sojourn_m
    least = 0 if by_runs else power_error(evidence)
    mean = mean_prediction(evidence, "mean power", "", power, found, least)
    responses = {LEVEL: partial(scaled, power, 2 * NEPERS_PER_DB)}
    yield replace(with_slow_error(mean, np.square), responses=responses, weight=tuned.KEY_WEIGHT)
    capacity = expected.kept("capacity", lambda: float(theory.ergodic_capacity(SNR_DB)))
    found = evidence.estimate(envelope, "ergodic_capacity", SNR_DB)
    mean = mean_prediction(evidence, "capacity, bit/s/Hz", f"SNR {SNR_DB:g} dB", capacity, found)
    yield by_batches(evidence, with_slow_error(mean, lambda r: np.log1p(snr * r**2)))


def autocorrelation_predictions(evidence: Evidence) -> Iterator[Prediction]:
    """Where it has a closed form. The satellite's Doppler is taken out, which tests that too."""
    theory = evidence.theory
    estimator = evidence.found.correlation
    plan = theory.plan
    lags_s = estimator.lags_s
    if not plan.max_doppler_hz or not estimator.samples > 8 * estimator.lags[-1]:
        return
    power = theory.mixture.mean_power or 1
    # Each row has an error of one size in the scatter's Doppler.
    errors = np.sinh(np.linspace(-4, 4, 41)) * 0.015
    steady = partial(steady_correlation, theory.segments[0], lags_s, np.exp(errors)[:, None])
    if (exact := evidence.expected.kept("autocorrelation", steady)) is None:
        return
    found = evidence.estimate(estimator, "normalized")
    least = power_error(evidence)
    clarke = not plan.element and all(isinstance(g.spectrum, ClarkeSpectrum) for g in plan.scatter)
    per_cycle = tuned.CLARKE_SINUSOIDS_PER_CYCLE if clarke else tuned.OTHER_SINUSOIDS_PER_CYCLE
    far = lags_s * plan.max_doppler_hz > plan.sinusoids / per_cycle
    echo = tuned.FAR_AUTOCORRELATION * theory.spectrum.scatter_power / power / plan.sinusoids**0.5
    tolerance = evidence.tolerance + tuned.AUTOCORRELATION.at(plan.sinusoids)
    for part, n in [*((0, n) for n in range(1, lags_s.size)), (1, 1)]:
        values = (np.imag if part else np.real)(exact[:, n]) / power
        value = values[errors.size // 2]
        response = partial(np.interp, xp=errors, fp=values)
        yield Prediction(
            f"autocorrelation, {('real', 'imaginary')[part]}",
            f"{lags_s[n]:.3g} s",
            value,
            Estimate(found.value[part, n], found.error[part, n]),
            around(value, tolerance + echo if far[n] else tolerance),
            least_error=tuned.AUTOCORRELATION_ERROR * least * abs(value * (1 - abs(value))),
            responses={DOPPLER: response} if evidence.expected.survey.scatters else {},
            limits=(-1, 1),
        )
