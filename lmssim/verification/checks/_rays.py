"""A building along a pass: the samples over what each ray should be at that very instant."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from lmssim._parallel import mapped
from lmssim.estimation._batch_means import Estimate
from lmssim.theory._nonstationary import ray_fading
from lmssim.theory.reference._processes import phasors
from lmssim.theory.reference._runs import Errors, ReferenceSimulation
from lmssim.units import Floats, Gains
from lmssim.verification._evidence import Evidence
from lmssim.verification._expectations import Expectations
from lmssim.verification._resolution import DOPPLER
from lmssim.verification._t_test import Prediction
from lmssim.verification.checks._reference import against_runs

ABSENT = "gains of absent rays"
_LEVEL = "level over the due one, dB"
_MISFIT = "envelope's mean square error"
_IN_PHASE = "part in phase with the due wave"
_ACROSS = "part in quadrature to it"
_CHANGE = "scatter's change, dB"
_FEATURES = _LEVEL, _MISFIT, _IN_PHASE, _ACROSS, _CHANGE
# Instants count where the due power is at least this share of its median.
_WEAKEST = 0.01
_FEWEST = 100
_WRONG_DOPPLER = 1.15
_WRONG_RUNS = 4


class _Due:
    """What the tested gain and then each ray should be, at the survey's pairs."""

    def __init__(self, expected: Expectations) -> None:
        survey = expected.survey
        plan = survey.plan
        tracks = plan.geometry.ray_tracks
        assert tracks
        self._expected = expected
        self._times_s = survey.times_s(survey.matrix_pairs)
        self._simulation = ReferenceSimulation(
            expected.whole, expected.reference.runs, self._times_s.max()
        )
        self._weights = np.vstack([np.real(expected.theory.factors), np.eye(len(tracks.rays))])
        rays = np.moveaxis(tracks.gains(self._times_s), -1, 0)
        self.absent = ~rays.any(axis=1)
        direct, diffuse = ray_fading(plan, self._times_s)
        self.coherent = bool(np.any(direct))
        self._means = np.tensordot(self._weights, rays, 1) * direct
        scatter = diffuse * np.tensordot(self._weights, np.abs(rays) ** 2, 1)
        self._sizes = np.sqrt(np.abs(self._means) ** 2 + scatter)

    def features(self, row: int, gains: Gains) -> Floats:
        """Of one row's pairs, (2, pairs). They are NaN for a ray that is hardly ever there."""
        sizes = self._sizes[row]
        there = sizes.min(axis=0) > 1e-8
        if np.count_nonzero(there) < _FEWEST:
            return np.full(len(_FEATURES), np.nan)
        there &= sizes.min(axis=0) ** 2 >= _WEAKEST * np.median(sizes[0, there] ** 2)
        found = gains[:, there] / sizes[:, there]
        due = self._means[row][:, there] / sizes[:, there]
        misfit = np.abs(found) - np.abs(due)
        rest = found - due if self._expected.survey.has_phase else misfit
        along = np.mean(found[0] * due[0].conj())
        powers = [np.mean(np.abs(x) ** 2) + 1e-30 for x in (found[0], rest[1] - rest[0])]
        level_db, change_db = 10 * np.log10(powers)
        return np.array([level_db, np.mean(misfit[0] ** 2), along.real, along.imag, change_db])

    def of_runs(self, count: int, errors: Errors) -> Floats:
        """(runs, rows, features)."""

        def of_run(run: int) -> list[Floats]:
            each_ray = self._weights[1:].tolist()
            rays = self._simulation.links(self._times_s, np.array(run), each_ray, errors)[0]
            return [self.features(*row) for row in enumerate(np.tensordot(self._weights, rays, 1))]

        return np.array(mapped(of_run, range(count), self._expected.reference.threads))


def _kept_pairs(evidence: Evidence) -> Gains:
    """Without the satellite's Doppler and loss, (seeds, columns, 2, pairs)."""
    survey = evidence.expected.survey
    samples = survey.matrix_pairs
    places = survey.matrix_wanted.searchsorted(samples)
    kept = np.array([np.concatenate(record.matrices).T[:, places] for record in evidence.records])
    if shift := survey.plan.geometry.shift_cycles:
        kept = kept * phasors(-shift.at(survey.times_s(samples)))
    return kept / survey.satellite_gain(samples)


def _moved(centre_db: float, slope_db: float, sizes: Floats) -> Floats:
    return centre_db + slope_db * sizes


def ray_predictions(evidence: Evidence) -> Iterator[Prediction]:
    expected = evidence.expected
    survey = expected.survey
    plan = survey.plan
    tracks = plan.geometry.ray_tracks
    assert tracks
    if not survey.matrix_pairs.size:
        return
    due = expected.kept("rays", lambda: _Due(expected))
    random = survey.scatters or bool(plan.impairments)
    count = expected.reference.runs if random else 2
    runs = expected.kept("rays' runs", lambda: due.of_runs(count, Errors()))
    kept = _kept_pairs(evidence)
    rows = {"": kept.sum(axis=1)}
    if kept.shape[1] == len(tracks.names):
        rows |= dict(zip(tracks.names, kept.swapaxes(0, 1), strict=True))
        heard = Estimate(np.array(np.sum(np.abs(kept[:, :, 0][:, due.absent]) > 1e-3)), np.array(0))
        yield Prediction(ABSENT, "", 0, heard, (0, 0), weight=1e-3, limits=(0, np.inf))
    stray = random / plan.sinusoids
    rooms = {_LEVEL: 0.01 + 8 * stray, _MISFIT: 1e-5 + stray}
    if survey.has_phase and due.coherent:
        rooms |= dict.fromkeys((_IN_PHASE, _ACROSS), 0.002 + stray)
    wrong = runs
    if survey.scatters and plan.speed_mps:
        rooms[_CHANGE] = 0.01 + 8 * stray
        faster = Errors(doppler=_WRONG_DOPPLER)
        wrong = expected.kept("faster rays", lambda: due.of_runs(_WRONG_RUNS, faster))
    for row, (at, pairs) in enumerate(rows.items()):
        found = np.array([due.features(row, seed) for seed in pairs])
        for name, room in rooms.items() if np.isfinite(runs[:, row]).all() else ():
            n = _FEATURES.index(name)
            own = runs[:, row, n]
            more = dict[str, Any]()
            if name == _CHANGE:
                slope_db = (wrong[:, row, n].mean() - own.mean()) / math.log(_WRONG_DOPPLER)
                more["responses"] = {DOPPLER: partial(_moved, own.mean(), slope_db)}
            yield against_runs(evidence, name, at, own, found[:, n], room, **more)
