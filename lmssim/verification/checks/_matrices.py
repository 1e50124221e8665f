"""The checks of all entries of a matrix together, and those of a channel of rays.

Their theory is the reference simulation. Twenty rays to a cluster are too few to be Gaussian, and
each seed pairs their angles afresh, so a channel of rays is held against that simulation alone.
"""

import cmath
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lmssim._parallel import mapped
from lmssim.estimation._batch_means import Estimate
from lmssim.estimation._matrices import capacities, correlations
from lmssim.theory._nonstationary import has_formulas
from lmssim.theory.reference._processes import phasors
from lmssim.theory.reference._runs import ReferenceSimulation
from lmssim.units import Floats, power
from lmssim.verification import _tuning as tuned
from lmssim.verification._evidence import Evidence
from lmssim.verification._expectations import Expectations
from lmssim.verification._measure import SNR_DB, Record
from lmssim.verification._resolution import CORRELATION, DOPPLER, ISOLATION
from lmssim.verification._t_test import TOO_FEW, Prediction
from lmssim.verification.checks._envelope import scaled
from lmssim.verification.checks._every_gain import Features, stacked
from lmssim.verification.checks._reference import against_runs

# With more entries than this, the correlations are checked end by end.
_MOST_PAIRED = 4
_QUANTILES = (0.01, 0.1, 0.5, 0.9)


def _db(powers: Any) -> Any:
    return 10 * np.log10(powers + 1e-30)


def _correlation(gains: Any, floors: Floats) -> Any:
    """The strongest samples are scaled down, so that a few jumps or peaks cannot decide it."""
    sizes = np.sum(np.abs(gains) ** 2, axis=1) + 1e-30
    weights = np.minimum(np.quantile(sizes, 0.99) / sizes, 1)
    covariance = (gains.T * weights) @ gains.conj()
    return correlations(covariance + (weights @ floors + 1e-30) * np.eye(len(covariance)))


def _matrix_features(pairs: Any, shape: tuple[int, ...], entry: int) -> Features:
    """`pairs` is (2, samples, entries), as the strongest wave sees them."""
    floors = tuned.ENTRY_FLOOR * np.mean(np.abs(pairs[0]) ** 2, axis=1)
    features: Features = {}
    for name, gains in (("level", pairs[0]), ("increment", pairs[1] - pairs[0])):
        levels_db = _db(np.abs(gains) ** 2 + floors[:, None])
        means_db = levels_db.mean(axis=0)
        features[name] = means_db - means_db[entry]
        features[f"{name} correlation"] = _correlation(gains, floors)
        features[f"{name} spread"] = (levels_db - means_db).std(axis=1).mean()
    some = pairs[0, : 4096 if shape[0] * shape[1] > 16 else None]
    rates = capacities(some.reshape(-1, *shape), power([SNR_DB]))
    return features | {"ergodic": rates.mean(), "outage": np.quantile(rates, 0.1)}


def _ray_features(pairs: Any, entry: int, lag_s: float) -> Features:
    mean_power = np.mean(np.abs(pairs) ** 2) + 1e-30
    increment = np.mean(np.abs(pairs[1] - pairs[0]) ** 2) / mean_power
    turn = np.mean(pairs[1] * pairs[0].conj()) / mean_power
    levels_db = _db(np.abs(pairs[0, :, entry]) ** 2)
    return {
        "power": _db(mean_power),
        "quantiles": np.quantile(levels_db, _QUANTILES),
        "RMS Doppler, Hz": math.sqrt(increment) / (math.tau * lag_s),
        "mean Doppler, Hz": cmath.phase(turn) / (math.tau * lag_s),
        "Doppler spread, Hz": math.sqrt(max(2 * (1 - abs(turn)), 0)) / (math.tau * lag_s),
    }


def _features(pairs: Any, expected: Expectations, entry: int) -> Features:
    """`pairs` have neither the satellite's Doppler nor its loss."""
    survey = expected.survey
    pairs = pairs.astype(complex) if survey.has_phase else np.abs(pairs).astype(complex)
    features: Features = {}
    if not (survey.plan.ergodic and has_formulas(survey.theory.bundle)):
        features |= _ray_features(pairs, entry, survey.stride / survey.plan.sample_rate_hz)
    if survey.entries > 1:
        if wave := survey.wave_curve(survey.theory.factors):
            pairs = pairs * phasors(-wave.at(survey.times_s(survey.matrix_pairs)))[..., None]
        features |= _matrix_features(pairs, expected.whole.matrix_shape, entry)
    return features


def _reference_features(expected: Expectations, entry: int) -> Features:
    survey = expected.survey
    runs = expected.reference.runs
    times_s = survey.times_s(survey.matrix_pairs)
    duration_s = survey.spans[-1, 1] / survey.plan.sample_rate_hz
    simulation = ReferenceSimulation(expected.whole, runs, duration_s)
    factors = np.array(survey.theory.factors)
    rows = factors[None] if survey.plan.ergodic else np.diag(factors)

    def one(run: int) -> Features:
        taps = simulation.entries(times_s.T, np.array(run), rows.tolist())
        powers_db = _db(np.mean(np.abs(taps[entry]) ** 2, axis=(1, 2)))
        return _features(taps.sum(axis=1).T, expected, entry) | {"taps": powers_db}

    return stacked(mapped(one, range(runs), expected.reference.threads))


def _found_features(expected: Expectations, record: Record, entry: int) -> Features:
    survey = expected.survey
    samples = survey.matrix_pairs
    pairs = np.concatenate(record.matrices)[survey.matrix_wanted.searchsorted(samples)]
    return _features(survey.without_satellite(pairs, samples[..., None]), expected, entry)


def _both(evidence: Evidence) -> tuple[Features, Features]:
    """The features of each reference run, and those of each seed."""
    expected = evidence.expected
    entry = evidence.found.request.source.entry
    runs = expected.kept("matrix", lambda: _reference_features(expected, entry))
    return runs, stacked([_found_features(expected, record, entry) for record in evidence.records])


def _with_response(predictions: list[Prediction], kind: str) -> list[Prediction]:
    """The resolution is that of the least certain of them."""
    if predictions:
        n = int(np.argmax([prediction.standard_error for prediction in predictions]))
        worst = predictions[n]
        predictions[n] = replace(worst, responses={kind: partial(np.add, worst.theory)})
    return predictions


def _named_pairs(shape: tuple[int, ...]) -> Iterator[tuple[str, Callable[[Any], Any]]]:
    """What takes correlation matrices, along the last two axes, to each checked value."""
    names = [f"({r},{t})" for r, t in np.ndindex(shape)]
    places = np.arange(len(names)).reshape(shape)

    def mean_of(first: Any, second: Any, matrices: Any) -> Any:
        return matrices[..., first, second].mean(axis=-1)

    if len(names) <= _MOST_PAIRED:
        for i, k in itertools.combinations(range(len(names)), 2):
            yield f"{names[i]} and {names[k]}", partial(mean_of, [i], [k])
        return
    for end, rows in (("receive", places), ("transmit", places.T)):
        for n in range(1, len(rows)):
            yield f"{end} 0 and {n}", partial(mean_of, rows[0], rows[n])


def _correlation_predictions(
    evidence: Evidence, runs: Features, found: Features, name: str
) -> Iterator[Prediction]:
    survey = evidence.expected.survey
    shape = evidence.expected.whole.matrix_shape
    key = f"{name} correlation"
    title = "correlation" if name == "level" else "correlation of the increments"
    crowding = tuned.CROWDING * math.sqrt(max(survey.entries / 4, 1)) if survey.plan.ergodic else 1
    tolerance = tuned.CORRELATION.at(survey.plan.sinusoids)
    for part, take in (("real", np.real), ("imaginary", np.imag)):
        predictions = []
        for at, pick in _named_pairs(shape):
            values = take(pick(runs[key])), take(pick(found[key]))
            one = against_runs(evidence, f"{title}, {part}", at, *values, tolerance, limits=(-1, 1))
            value, error = one.found
            predictions.append(replace(one, found=Estimate(value, crowding * error)))
        sharpest = name == "increment" and part == "real" and survey.scatters
        yield from _with_response(predictions, CORRELATION) if sharpest else predictions
    if survey.entries > _MOST_PAIRED:
        centre = runs[key].mean(axis=0)
        usual = np.abs(runs[key] - centre).max(axis=(1, 2))
        largest = Estimate(np.abs(found[key] - centre).max(axis=(1, 2)).mean(), np.array(0))
        fixed, margin = tuned.LARGEST_CORRELATION_ERROR
        allowed = 0, fixed + margin * crowding * usual.max()
        at = "largest error"
        yield Prediction(title, at, usual.mean(), largest, allowed, weight=tuned.COUNT_WEIGHT)


def entry_predictions(evidence: Evidence) -> Iterator[Prediction]:
    """All entries of a matrix, against the tested one and against each other."""
    survey = evidence.expected.survey
    if survey.entries < 2 or survey.matrix_pairs.shape[1] < 2:
        return
    runs, found = _both(evidence)
    shape = evidence.expected.whole.matrix_shape
    own = evidence.found.request.source.entry
    names = [f"({r},{t})" for r, t in np.ndindex(shape)]
    tolerance_db = tuned.LEVEL_DB.at(survey.plan.sinusoids)
    check = partial(against_runs, evidence, responses={})
    for name in ("level", "increment"):
        title = f"{name} over that of {names[own]}, dB"
        each = zip(names, runs[name].T, found[name].T, strict=True)
        predictions = [check(title, *one, tolerance_db) for one in each if one[0] != names[own]]
        yield from _with_response(predictions, ISOLATION) if name == "level" else predictions
        key = f"{name} spread"
        yield check(f"spread of the entries' {name}s, dB", "", runs[key], found[key], tolerance_db)
        yield from _correlation_predictions(evidence, runs, found, name)
    for key, at in (("ergodic", f"SNR {SNR_DB:g} dB"), ("outage", "10 % outage")):
        tolerance = tuned.MATRIX_CAPACITY.at(survey.plan.sinusoids) * runs[key].mean()
        yield check("matrix capacity, bit/s/Hz", at, runs[key], found[key], tolerance)


def ensemble_predictions(evidence: Evidence) -> Iterator[Prediction]:
    """The level and the Doppler of one run among many, where no formula gives them."""
    survey = evidence.expected.survey
    if survey.matrix_pairs.shape[1] < 2:
        return
    runs, found = _both(evidence)
    check = partial(against_runs, evidence)
    powers_db = runs["power"], found["power"]
    yield check("mean power, dB", "", *powers_db, tuned.ENSEMBLE_POWER_DB, weight=tuned.KEY_WEIGHT)
    for n, p in enumerate(_QUANTILES):
        of_runs, of_seeds = runs["quantiles"][:, n], found["quantiles"][:, n]
        yield check("level, dB", f"{100 * p:g} %", of_runs, of_seeds, tuned.ENSEMBLE_LEVEL_DB)
    if survey.plan.ergodic:
        return
    tolerance_hz = tuned.ENSEMBLE_DOPPLER * survey.plan.max_doppler_hz
    if survey.per_cycle < tuned.DOPPLER_PER_CYCLE:
        check = partial(check, skip_reason=TOO_FEW)
    for name in ("RMS Doppler, Hz", "mean Doppler, Hz", "Doppler spread, Hz"):
        responses = {DOPPLER: partial(scaled, runs[name].mean(), 1)}
        yield check(name, "", runs[name], found[name], tolerance_hz, responses=responses)


def cluster_predictions(evidence: Evidence) -> Iterator[Prediction]:
    """The power of each tap in one draw of the rays."""
    survey = evidence.expected.survey
    delays_s = evidence.tap_delays_s
    steady = evidence.seeds == 1 and not survey.plan.geometry.gain
    if delays_s is None or not steady or survey.matrix_pairs.shape[1] < 2:
        return
    runs = _both(evidence)[0]["taps"]
    powers_db = _db(evidence.found.taps.powers)
    check = partial(against_runs, evidence, "tap power, dB", responses={})
    for n, delay_s in enumerate(delays_s):
        yield check(f"{delay_s:.4g} s", runs[:, n], powers_db[[n]], tuned.ENSEMBLE_LEVEL_DB)
