"""Taps that move: the samples over what each tap should be at that very instant."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from lmssim._parallel import mapped
from lmssim._plan.form import Fading, Wave
from lmssim.theory._nonstationary import tap_moments
from lmssim.theory.reference._runs import Errors, ReferenceSimulation
from lmssim.units import Floats, Gains
from lmssim.verification import _tuning as tuned
from lmssim.verification._evidence import Evidence
from lmssim.verification._expectations import Expectations
from lmssim.verification._measure import Record
from lmssim.verification._resolution import DOPPLER
from lmssim.verification._t_test import Prediction, counted_faults
from lmssim.verification.checks._reference import against_runs

ABSENT = "gains of absent rays"
_LEVEL = "level, measured over expected, dB"
_MISFIT = "envelope's mean square error"
_IN_PHASE = "part in phase with the expected wave"
_ACROSS = "part in quadrature to the expected wave"
_INCREMENT = "increment of the diffuse part, dB"
_FEATURES = _LEVEL, _MISFIT, _IN_PHASE, _ACROSS, _INCREMENT
# Instants count where the expected power is at least this share of its median.
_WEAKEST = 0.01
_FEWEST = 100
# An increment below this is rounding.
_NO_SCATTER_DB = -80
_WRONG_DOPPLER = 1.15
_WRONG_RUNS = 4


class _ExpectedTaps:
    """What the tested gain and then each tap should be, at the survey's pairs."""

    def __init__(self, expected: Expectations) -> None:
        survey = expected.survey
        bundle = expected.theory.bundle
        self._expected = expected
        self._times_s = survey.times_s(survey.matrix_pairs)
        self._simulation = ReferenceSimulation(bundle, expected.reference.runs, self._times_s.max())
        self._each_tap = np.eye(len(expected.theory.factors))
        # A combiner scales its taps at random, so their sum alone is tested.
        alone = () if bundle.combining else self._each_tap
        self._weights = np.vstack([np.real(expected.theory.factors), *alone])
        links = [branch.links[bundle.entry] for branch in bundle.branches] or bundle.links
        waves, scatter = np.array([tap_moments(link, self._times_s) for link in links]).swapaxes(
            0, 1
        )
        self.absent = ~(waves.any(axis=(0, 2)) | scatter.any(axis=(0, 2)))
        self.coherent = bool(waves.any())
        means = np.tensordot(self._weights, waves, (1, 1))
        self._means = np.linalg.norm(means, axis=1) if bundle.combining else means[:, 0]
        powers = np.tensordot(self._weights, np.sum(np.abs(scatter) ** 2, axis=0), 1)
        self._sizes = np.sqrt(np.abs(self._means) ** 2 + powers)

    def features(self, row: int, gains: Gains) -> Floats:
        """Of one row's pairs, (2, pairs). They are NaN for a tap that is hardly ever there."""
        sizes = self._sizes[row]
        there = sizes.min(axis=0) > 1e-8
        if np.count_nonzero(there) < _FEWEST:
            return np.full(len(_FEATURES), np.nan)
        there &= sizes.min(axis=0) ** 2 >= _WEAKEST * np.median(sizes[0, there] ** 2)
        found = gains[:, there] / sizes[:, there]
        wave = self._means[row][:, there] / sizes[:, there]
        misfit = np.abs(found) - np.abs(wave)
        rest = found - wave if self._expected.survey.has_phase else misfit
        along = np.mean(found[0] * wave[0].conj())
        powers = [np.mean(np.abs(x) ** 2) + 1e-30 for x in (found[0], rest[1] - rest[0])]
        level_db, increment_db = 10 * np.log10(powers)
        return np.array([level_db, np.mean(misfit[0] ** 2), along.real, along.imag, increment_db])

    def of_runs(self, count: int, errors: Errors) -> Floats:
        """(runs, rows, features)."""
        entry = self._expected.theory.bundle.entry

        def of_run(run: int) -> list[Floats]:
            each_tap = self._each_tap.tolist()
            taps = self._simulation.entries(self._times_s, np.array(run), each_tap, errors)[entry]
            return [self.features(*row) for row in enumerate(np.tensordot(self._weights, taps, 1))]

        return np.array(mapped(of_run, range(count), self._expected.reference.threads))


def _kept_pairs(evidence: Evidence) -> Gains:
    """The tested gain and any taps, without the satellite's part: (seeds, rows, 2, pairs)."""
    survey = evidence.expected.survey
    entry = evidence.found.request.source.entry
    samples = survey.matrix_pairs
    places = survey.matrix_wanted.searchsorted(samples)

    def columns(record: Record) -> Gains:
        tested = np.concatenate(record.matrices)[:, [entry]]
        return np.hstack([tested, np.concatenate(record.taps)]) if record.taps else tested

    kept = np.array([columns(record).T[:, places] for record in evidence.records])
    return survey.without_satellite(kept, samples)


def _moved(centre_db: float, slope_db: float, sizes: Floats) -> Floats:
    return centre_db + slope_db * sizes


def ray_predictions(evidence: Evidence) -> Iterator[Prediction]:
    expected = evidence.expected
    survey = expected.survey
    plan = survey.plan
    if not survey.matrix_pairs.size:
        return
    taps = expected.kept("moving taps", lambda: _ExpectedTaps(expected))
    forms = [form for line in plan.distinct_taps for form in line.forms]
    steady = all(isinstance(form, Fading) for form in forms) and not (
        plan.impairments or plan.scatter
    )
    steady &= all(isinstance(path.source, Wave) and not path.shadow for path in survey.paths)
    count = 2 if steady else expected.reference.runs
    runs = expected.kept("runs of moving taps", lambda: taps.of_runs(count, Errors()))
    kept = _kept_pairs(evidence)
    names = [""]
    if 1 < len(plan.taps.taps) == kept.shape[1] - 1 == runs.shape[1] - 1:
        names += [tap.name or f"tap {n}" for n, tap in enumerate(plan.taps.taps)]
        yield counted_faults(ABSENT, "", int(np.sum(np.abs(kept[:, 1:, 0][:, taps.absent]) > 1e-3)))
    tolerances = {_LEVEL: tuned.LEVEL_DB, _MISFIT: tuned.MOVING_MISFIT}
    if survey.has_phase and taps.coherent:
        tolerances |= dict.fromkeys((_IN_PHASE, _ACROSS), tuned.MOVING_WAVE)
    wrong = runs
    if survey.scatters and plan.speed_mps:
        tolerances[_INCREMENT] = tuned.LEVEL_DB
        faster = Errors(doppler=_WRONG_DOPPLER)
        wrong = expected.kept("faster moving taps", lambda: taps.of_runs(_WRONG_RUNS, faster))
    for row, at in enumerate(names):
        if not np.isfinite(runs[:, row]).all():
            continue
        found = np.array([taps.features(row, seed) for seed in kept[:, row]])
        for name, tolerance in tolerances.items():
            n = _FEATURES.index(name)
            own = runs[:, row, n]
            more = dict[str, Any]()
            if name == _INCREMENT and own.mean() < _NO_SCATTER_DB:
                continue
            if name == _INCREMENT:
                # The same runs are held against each other, so that their states cancel.
                slope_db = np.mean(wrong[:, row, n] - own[:_WRONG_RUNS]) / math.log(_WRONG_DOPPLER)
                more["responses"] = {DOPPLER: partial(_moved, own.mean(), slope_db)}
            allowed = tolerance.at(math.inf if steady else plan.sinusoids)
            yield against_runs(evidence, name, at, own, found[:, n], allowed, **more)
