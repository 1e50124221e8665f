"""Each tap of each entry and branch alone, the phase of its wave, and its independence of others.

All of them are read at the same pairs of samples, and held against the reference simulation. Of
each statistic the gain that lies farthest off is reported, with its share of the false alarms.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from lmssim._parallel import mapped
from lmssim._plan.form import Wave
from lmssim._plan.impairments import WeatherFactor
from lmssim.estimation._batch_means import Estimate
from lmssim.theory.reference._processes import phasors
from lmssim.theory.reference._runs import ReferenceSimulation, wave_cycles
from lmssim.units import Floats, Gains
from lmssim.verification import _tuning as tuned
from lmssim.verification._evidence import Evidence
from lmssim.verification._expectations import Expectations
from lmssim.verification._measure import Record
from lmssim.verification._t_test import TOO_FEW, Prediction
from lmssim.verification.checks._reference import against_runs

# The phase is compared over these parts of the run.
_PHASE_LAGS = {"0.1 %": 0.001, "3 %": 0.03}
# Runs whose mean correlations stand for the model's.
_CENTRE_RUNS = 6

Features = dict[str, Any]


def _power(gains: Gains) -> Any:
    return gains.real**2 + gains.imag**2


class _Reader:
    """Takes the same statistics from reference runs and from traces.

    Gains are (links, taps, 2, pairs), without the satellite's Doppler and loss. The links are the
    entries of the matrix, branch by branch.
    """

    def __init__(self, expected: Expectations, has_phase: bool) -> None:
        self.survey = survey = expected.survey
        self.links = expected.whole.links
        self.has_phase = has_phase and not survey.nakagami
        self.taps = np.flatnonzero(survey.theory.factors)
        self._weights = np.eye(len(survey.theory.factors))[self.taps].tolist()
        self._times_s = survey.times_s(survey.gain_pairs)
        self._reference = expected.reference
        duration_s = survey.spans[-1, 1] / survey.plan.sample_rate_hz
        self._simulation = ReferenceSimulation(expected.whole, self._reference.runs, duration_s)
        paths = [sorted(survey.paths_of(row), key=lambda p: -p.level_db) for row in self._weights]
        waves = [[path.source for path in tap if isinstance(path.source, Wave)] for tap in paths]
        self.has_wave = np.array([bool(own) for own in waves])
        self.scatters = np.array([len(a) > len(b) for a, b in zip(paths, waves, strict=True)])
        self._back = np.ones((len(self.links), len(paths), self._times_s.shape[1]), np.complex64)
        for tap in np.flatnonzero(self.has_wave):
            for back, link in zip(self._back, self.links, strict=True):
                back[tap] = phasors(-wave_cycles(link, waves[tap][0]).at(self._times_s[0]))
        entries = [f"({r},{t})" for r, t in np.ndindex(expected.whole.matrix_shape or (0, 0))]
        branches = [f"branch {n}" for n in range(len(expected.whole.branches))]
        self.names = [f"{b} {e}".strip() for b in branches or [""] for e in entries or [""]]

    def name(self, link: int, tap: int) -> str:
        own = f"tap {self.taps[tap]}" if self.survey.plan.tap_shape else ""
        return f"{self.names[link]} {own}".strip()

    def _simulated(self, run: int) -> Gains:
        gains = self._simulation.links(self._times_s, np.array(run), self._weights)
        return gains if self.has_phase else np.abs(gains).astype(np.complex64)

    def _kept(self, record: Record) -> Gains:
        samples = self.survey.gain_pairs
        kept = np.concatenate(record.every_gain, axis=2)
        gains = kept[..., self.survey.gain_wanted.searchsorted(samples)]
        gains /= self.survey.satellite_gain(samples)
        return gains if self.has_phase else np.abs(gains).astype(np.complex64)

    def _correlations(self, gains: Gains) -> dict[str, Gains]:
        """Of the increments' directions, which hold neither a shared level nor a steady wave."""
        steps = gains[:, :, 1] - gains[:, :, 0]
        steps /= np.sqrt(_power(steps) + tuned.GAIN_FLOOR * _power(gains[:, :, 0]) + 1e-30)
        steps *= self.scatters[:, None] / np.float32(math.sqrt(steps.shape[2]))
        found = {}
        for name, rows in (("taps", steps), ("links", steps.swapaxes(0, 1))):
            # A copy may be conjugated too.
            if rows.shape[1] > 1 and self.taps.size + len(self.survey.theory.bundle.branches) > 1:
                columns = rows.swapaxes(1, 2)
                found[name] = np.array([rows @ columns.conj(), rows @ columns])
        return found

    @cached_property
    def _centres(self) -> dict[str, Gains]:
        centres: dict[str, Any] = {}
        for run in range(_CENTRE_RUNS if self._back[..., 0].size > 1 else 0):
            for name, one in self._correlations(self._simulated(run)).items():
                centres[name] = centres.get(name, 0) + one / _CENTRE_RUNS
        return centres

    def _features(self, gains: Gains) -> Features:
        first, second = gains[:, :, 0], gains[:, :, 1]
        own = _power(first)
        floored = own + tuned.ENTRY_FLOOR * own.mean(axis=(0, 1)) + 1e-30
        increments = _power(second - first) / floored + tuned.GAIN_FLOOR
        turns = second * first.conj()
        sizes = np.abs(turns) + 1e-30
        phases = first * self._back / np.sqrt(floored)
        features = {
            "level": 10 * np.log10(floored).mean(axis=2, dtype=float),
            "increment": 10 * np.log10(increments).mean(axis=2, dtype=float),
            "cosine": np.mean(turns.real / sizes, axis=2),
            # The phase races in a fade, so fades count for less.
            "sine": np.mean(turns.imag / np.maximum(sizes, np.median(sizes, 2)[..., None]), axis=2),
            "mean phasor": phases.mean(axis=2),
        }
        for name, part in _PHASE_LAGS.items():
            lag = math.ceil(part * phases.shape[2])
            features[name] = np.mean(phases[..., lag:] * phases[..., :-lag].conj(), axis=2).real
        for name, one in self._correlations(gains).items():
            errors = np.abs(one - self._centres[name])
            features[name] = errors.max()
            features[f"worst of {name}"] = np.unravel_index(errors.argmax(), errors.shape)[1:]
        return features

    @cached_property
    def runs(self) -> Features:
        _ = self._centres
        runs = range(self._reference.runs)
        # Each thread holds the correlations of a run.
        threads = min(self._reference.threads, 2)
        return stacked(mapped(lambda run: self._features(self._simulated(run)), runs, threads))

    def seeds(self, records: list[Record]) -> Features:
        return stacked([self._features(self._kept(record)) for record in records])


def stacked(each: Any) -> Features:
    return {name: np.array([one[name] for one in each]) for name in each[0]}


def _reader(evidence: Evidence) -> _Reader | None:
    request = evidence.found.request
    if not request.every_gain or request.survey.gain_pairs.shape[1] < tuned.FEWEST_GAIN_PAIRS:
        return None
    expected = evidence.expected
    return expected.kept("every gain", lambda: _Reader(expected, request.source.has_phase))


def _skip_reason(evidence: Evidence) -> str | None:
    return TOO_FEW if evidence.units < tuned.FEWEST_FOR_EVERY_GAIN else None


def _farthest(
    evidence: Evidence,
    reader: _Reader,
    label: str,
    values: Any,
    tolerance: Any,
    taps: Any = True,
    **more: Any,
) -> Iterator[Prediction]:
    """`values` are those of the runs and of the seeds, each (those, links, taps)."""
    runs, found = values
    tested = np.broadcast_to(taps, runs.shape[1:])
    if not tested.any():
        return
    tolerance = np.broadcast_to(tolerance, tested.shape)
    beyond = np.abs(found.mean(axis=0) - runs.mean(axis=0)) - tolerance
    distances = np.where(tested, beyond / (runs.std(axis=0) + 1e-9), -np.inf)
    link, tap = map(int, np.unravel_index(distances.argmax(), tested.shape))
    own = runs[:, link, tap], found[:, link, tap], float(tolerance[link, tap])
    more |= {"weight": tuned.GAIN_WEIGHT / tested.sum(), "skip_reason": _skip_reason(evidence)}
    yield against_runs(evidence, label, reader.name(link, tap), *own, responses={}, **more)


def gain_predictions(evidence: Evidence) -> Iterator[Prediction]:
    """The level and the Doppler of each tap of each entry and branch."""
    if not (reader := _reader(evidence)) or len(reader.links) * reader.taps.size < 2:
        return
    survey = reader.survey
    both = reader.runs, reader.seeds(evidence.records)
    tolerance_db = tuned.GAIN_DB.at(survey.plan.sinusoids)
    if len(reader.links) > 1:
        levels_db = [one["level"] for one in both]
        label = "level of one gain, dB"
        if not survey.theory.bundle.combining:
            # The entries share their slow processes, and the tested entry has checks of its own.
            entry = evidence.found.request.source.entry
            levels_db = [one - one[:, [entry]] for one in levels_db]
            label = "level of one gain over the tested entry's, dB"
        yield from _farthest(evidence, reader, label, levels_db, tolerance_db)
    if survey.per_cycle < tuned.DOPPLER_PER_CYCLE:
        return
    increments = [one["increment"] for one in both]
    label = "increment of one gain over its level, dB"
    yield from _farthest(evidence, reader, label, increments, tolerance_db, reader.scatters)
    tolerance = tuned.GAIN_PHASE_STEP.at(survey.plan.sinusoids)
    for part in ("cosine", "sine") if reader.has_phase else ():
        steps = [one[part] for one in both]
        yield from _farthest(evidence, reader, f"phase step of one gain, {part}", steps, tolerance)


def independence_predictions(evidence: Evidence) -> Iterator[Prediction]:
    """Between the taps of each entry and branch, and between those in each tap."""
    if not (reader := _reader(evidence)) or not reader.scatters.any():
        return
    if len(reader.links) * reader.taps.size < 2:
        return
    found = reader.seeds(evidence.records)
    for name, label in (("taps", "taps"), ("links", "entries or branches")):
        if name not in found:
            continue
        usual: Floats = reader.runs[name]
        shared, *pair = found[f"worst of {name}"][found[name].argmax()]
        places = [(shared, n) if name == "taps" else (n, shared) for n in sorted(pair)]
        per_root, margin = tuned.INDEPENDENCE
        most = per_root / math.sqrt(reader.survey.plan.sinusoids) + margin * usual.max()
        yield Prediction(
            f"largest error in a correlation between {label}",
            " and ".join(reader.name(*place) for place in places),
            usual.mean(),
            Estimate(found[name].mean(), np.array(0)),
            (0, most),
            skip_reason=_skip_reason(evidence),
            weight=tuned.COUNT_WEIGHT,
        )


def phase_predictions(evidence: Evidence) -> Iterator[Prediction]:
    """How far the phase strays from that of each tap's wave. Scatter alone has none to keep."""
    if not (reader := _reader(evidence)) or not (reader.has_phase and reader.has_wave.any()):
        return
    plan = reader.survey.plan
    both = reader.runs, reader.seeds(evidence.records)
    fixed, relative, per_root = tuned.COHERENCE
    fixed += reader.scatters * per_root / math.sqrt(plan.sinusoids)
    means = [one["mean phasor"] for one in both]
    coherences = {"the run": [np.abs(mean) for mean in means]}
    coherences |= {f"{name} of the run": [one[name] for one in both] for name in _PHASE_LAGS}
    for over, values in coherences.items():
        tolerance = fixed + relative * np.minimum(1 - values[0].mean(axis=0), 0.3)
        label = f"coherence of the phase over {over}"
        yield from _farthest(
            evidence, reader, label, values, tolerance, reader.has_wave, limits=(0, 1)
        )
    # A recording's phase has no known zero.
    weather = any(isinstance(factor, WeatherFactor) for factor in plan.impairments)
    if weather and not evidence.found.request.source.recording:
        centre = means[0].mean(axis=0)
        angles = [np.angle(mean * centre.conj()) for mean in means]
        label = "mean phase over the expected one, rad"
        yield from _farthest(evidence, reader, label, angles, fixed, np.abs(centre) > 0.3)
