"""The depth of the rain.

A run is often one draw of the rain, whose law is far from normal. So each seed is ranked among many
runs of the reference simulation, and the ranks are taken to a normal scale.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from lmssim._plan.impairments import RainFactor
from lmssim.estimation._batch_means import Estimate
from lmssim.theory.reference._runs import ReferenceSimulation
from lmssim.units import Floats, Integers
from lmssim.verification import _tuning as tuned
from lmssim.verification._evidence import Evidence
from lmssim.verification._survey import Survey
from lmssim.verification._t_test import Prediction, around
from lmssim.verification.checks._reference import as_simulated

_RUNS = 1000
_PAIRS = 96


def _db(gains: Any) -> Floats:
    return 20 * np.log10(np.abs(gains).astype(float) + 1e-15)


def _level_and_change(pairs: Any) -> Floats:
    """From (runs, 2, pairs) to the mean level and its mean change within a pair, (2, runs)."""
    levels_db = _db(pairs)
    return np.array([levels_db[:, 0], np.abs(levels_db[:, 1] - levels_db[:, 0])]).mean(axis=2)


def _reference(survey: Survey, rain: RainFactor, samples: Integers) -> Floats:
    """Of each run: the mean level, its mean change, and the mean loss by rain, all in dB."""
    duration_s = survey.spans[-1, 1] / survey.plan.sample_rate_hz
    simulation = ReferenceSimulation(survey.theory.bundle, _RUNS, duration_s)
    rain_alone = replace(survey.plan, impairments=(rain,))
    parts = []
    for runs in np.array_split(np.arange(_RUNS), 10):
        times_s = np.tile(survey.times_s(samples), (runs.size, 1, 1))
        gains = simulation.gains(times_s, runs[:, None, None], survey.theory.factors)
        factor = simulation.factor(rain_alone, times_s[:, 0].ravel(), runs.repeat(samples.shape[1]))
        parts.append([*_level_and_change(gains), -_db(factor).reshape(runs.size, -1).mean(axis=1)])
    return np.concatenate(parts, axis=1)


def _depths(levels_db: Floats, among_db: Floats) -> Floats:
    """Normal scores, positive where the level is low. Dry runs are alike, and share a rank."""
    among_db = np.sort(among_db)
    ranks = sum(among_db.searchsorted(levels_db + n * tuned.RAIN_TIE_DB) for n in (-1, 1)) / 2
    return -ndtri((ranks + 0.5) / (among_db.size + 1))


def _parts(evidence: Evidence) -> Iterator[tuple[str, Floats, Floats]]:
    """The whole run and, where the rain's start is given, its beginning: in theory and as found."""
    expected = evidence.expected
    survey = expected.survey
    rain = next((f for f in survey.plan.impairments if isinstance(f, RainFactor)), None)
    if not (rain and (count := survey.pairs.shape[1])):
        return
    for at, part in {"whole run": 1, "first 1 % of the run": 0.01}.items():
        if part < 1 and rain.start is None:
            continue
        places = np.linspace(0, part * (count - 1), _PAIRS // survey.decimation).astype(int)
        samples = survey.pairs[:, np.unique(places)]
        runs = expected.kept(("rain", at), lambda own=samples: _reference(survey, rain, own))  # type: ignore[misc]
        pairs = np.array([as_simulated(expected, record, samples) for record in evidence.records])
        yield at, runs, _level_and_change(pairs)


def rain_predictions(evidence: Evidence) -> Iterator[Prediction]:
    """Only where the seeds are enough to show rain that is three times as deep."""
    error = math.sqrt(1 / evidence.seeds + 1 / _RUNS)
    for at, (runs_db, _, losses_db), (found_db, _) in _parts(evidence):
        centre = float(_depths(runs_db, runs_db).mean())
        if _depths(runs_db - 2 * losses_db, runs_db).mean() - centre < tuned.RAIN_SHOWS * error:
            continue
        yield Prediction(
            "depth of the rain, in standard deviations",
            at,
            centre,
            Estimate(_depths(found_db, runs_db).mean(), np.array(error)),
            around(centre, tuned.RAIN_DEPTH),
            weight=tuned.KEY_WEIGHT,
            degrees=_RUNS - 1,
            decisive=True,
        )


def clear_sky_predictions(evidence: Evidence) -> Iterator[Prediction]:
    """What no draw of the rain can do: raise the level, or make it change like noise."""
    for at, (runs_db, changes_db, losses_db), found in _parts(evidence):
        dry_db = runs_db + losses_db
        highest_db = 2 * dry_db.max() - np.median(dry_db) + tuned.CLEAR_SKY_DB
        fixed_db, margin = tuned.RAIN_CHANGE
        bounds = (
            ("level under rain, dB", runs_db, (-math.inf, highest_db)),
            ("change under rain, dB", changes_db, (0, fixed_db + margin * changes_db.max())),
        )
        for (label, runs, allowed), seeds in zip(bounds, found, strict=True):
            estimate = Estimate(np.median(seeds), np.array(0))
            more: Any = {"weight": tuned.COUNT_WEIGHT, "decisive": True}
            yield Prediction(label, at, float(np.median(runs)), estimate, allowed, **more)
