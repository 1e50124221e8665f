"""What the reference simulation says of the surveyed statistics, and of their spread."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from lmssim._parallel import mapped
from lmssim._plan.form import Wave
from lmssim.estimation._doppler import DopplerSpectrum
from lmssim.estimation._slopes import LAGS, first_zero, row_correlations
from lmssim.theory.reference._runs import Errors, ReferenceSimulation
from lmssim.units import Floats, Gains, Integers, States
from lmssim.verification import _tuning as tuned
from lmssim.verification._features import level_changes_db
from lmssim.verification._survey import BATCHES, Survey

_ROW = 64
_LONGEST_LAG = 0.65 * LAGS
_ROWS = 1 << 13
# Runs for a statistic's response to an error, and the size of that error.
_WRONG_RUNS = 8
_WRONG_DOPPLER = 1.15
_WRONG_LENGTH = 3.0


class FadingRate(NamedTuple):
    """The first zero of the slopes' correlation, in steps of `stride` samples."""

    stride: int
    lag: float
    log_error: float
    # By what power of the Doppler frequency the lag shrinks.
    exponent: float
    # Along a pass or a route: the lag in each batch, or NaN where it is too long to be measured.
    batch_lags: Floats | None = None


class LengthScale(NamedTuple):
    """Reads the changes of level as ln of the factor by which a length is off."""

    weights: Floats
    centre: Floats
    std: float
    # What it reads where that length is a third, right, and three times as long.
    readings: Floats
    echo_error: float

    def factor_log(self, changes_db: Floats) -> float:
        reading = float((changes_db - self.centre) @ self.weights)
        return math.log(_WRONG_LENGTH) * reading / abs(self.readings[2 if reading > 0 else 0])

    @property
    def log_error(self) -> float:
        own = math.log(_WRONG_LENGTH) * self.std / np.abs(self.readings[[0, 2]]).min()
        return math.hypot(own, self.echo_error)


class ReferenceTheory:
    def __init__(self, survey: Survey, runs: int) -> None:
        self.survey = survey
        self.runs = runs
        self.threads = 1
        self._factors = survey.theory.factors
        duration_s = survey.spans[-1, 1] / survey.plan.sample_rate_hz
        self._simulation = ReferenceSimulation(survey.theory.bundle, runs, duration_s)

    def _gains(self, samples: Integers, runs: Any, errors: Errors | None = None) -> Gains:
        return self._simulation.gains(self.survey.times_s(samples), runs, self._factors, errors)

    def _each_run(self, work: Callable[[int], Any], runs: int | None = None) -> Any:
        return np.array(mapped(work, range(runs or self.runs), self.threads))

    def at(self, samples: Integers) -> Gains:
        """The gains of each run at these samples, (runs, *samples)."""
        return self._each_run(lambda run: self._gains(samples, run))

    def rows(
        self,
        count: int,
        length: int,
        stride: int,
        factors: Sequence[complex],
        errors: Errors | None = None,
    ) -> tuple[Integers, Gains]:
        """Short rows from start to end: their samples, and their gains. Both (count, length)."""
        last_start = max(self.survey.samples - length * stride, 0)
        starts = last_start * (np.arange(count) + np.random.default_rng(0).random(count)) / count
        # Each run in turn, and within it in order, which is the quickest way through its tables.
        order = np.argsort(np.arange(count) % self.runs, kind="stable")
        samples = self.survey.sample_at(starts[order, None] + stride * np.arange(length))
        parts = np.array_split(np.arange(count), 1 + samples.size // 65536)
        times_s = self.survey.times_s(samples)
        runs = order[:, None] % self.runs
        read = partial(self._simulation.gains, factors=factors, errors=errors)
        gains = mapped(lambda part: read(times_s[part], runs[part]), parts, self.threads)
        back = np.argsort(order)
        return samples[back], np.concatenate(gains)[back]

    @cached_property
    def envelopes(self) -> Floats:
        """Enough envelopes for rough quantiles, with the satellite's gain."""
        if self.survey.slow:
            return self.pair_envelopes.ravel()
        count = 2 * _ROWS // self.survey.decimation
        samples, gains = self.rows(count, 8, 5 * self.survey.stride, self._factors)
        return (np.abs(gains) * self.survey.satellite_gain(samples)).ravel()

    @cached_property
    def pairs(self) -> Gains:
        """In the survey's frame, (runs, 2, pairs)."""
        samples = self.survey.pairs
        gains = self.at(samples.T).swapaxes(1, 2)
        return self.survey.derotated(gains, samples, self.survey.wave_curve(self._factors))

    @cached_property
    def pair_envelopes(self) -> Floats:
        """Of the first of each pair, with the satellite's gain."""
        gain = self.survey.satellite_gain(self.survey.pairs[0])
        return np.abs(self.pairs[:, 0]) * gain.astype(np.float32)

    @cached_property
    def states(self) -> States:
        times_s = self.survey.times_s(self.survey.pairs[0])
        return self._each_run(lambda run: self._simulation.states(times_s, np.array(run)))

    def slow_error(self, statistic: Callable[[Floats], Any]) -> float:
        """The relative spread, between runs, that slow processes give a mean over the envelope."""
        if not self.survey.slow:
            return 0.0
        values = statistic(self.pair_envelopes)
        means = values.mean(axis=1, dtype=float)
        if not means.any():
            return 0.0
        variances = means * (1 - means) if values.dtype == bool else values.var(axis=1)
        own_noise = variances.mean() / values.shape[1]
        # So that the noise of the pairs themselves is not taken for a slow process.
        excess = means.var(ddof=1) - own_noise * (1 + 2 * math.sqrt(2 / self.runs))
        return math.sqrt(max(excess, 0)) / means.mean()

    def spectrum(self, size: int) -> Floats:
        """Power per hertz, as `DopplerSpectrum` estimates it from every stride's sample."""
        survey = self.survey
        count = (2048 if survey.plan.geometry.columns else 1024) // survey.decimation
        samples, gains = self.rows(count, size, survey.stride, self._factors)
        gains *= survey.satellite_gain(samples[:, :1])
        estimator = DopplerSpectrum(survey.plan.sample_rate_hz / survey.stride, size)
        return estimator.update(gains.ravel()).density

    def _correlations(
        self, count: int, stride: int, factors: Sequence[complex], doppler: float
    ) -> Floats:
        samples, gains = self.rows(count, _ROW, stride, factors, Errors(doppler=doppler))
        wave = self.survey.wave_curve(factors)
        return row_correlations(self.survey.derotated(gains, samples, wave), turned=bool(wave))

    def fading_rate(self, factors: Sequence[complex]) -> FadingRate | None:
        """Of a sum of taps, or None where the samples cannot show it."""
        survey = self.survey
        few = _ROWS // 8 // min(survey.decimation, 2)
        # A narrow spectrum needs longer steps.
        for stride in (survey.stride * 4**n for n in range(5)):
            if survey.samples < 8 * _ROW * stride:
                return None
            correlation = self._correlations(few // 8, stride, factors, 1).mean(axis=0)
            if first_zero(correlation) < _LONGEST_LAG:
                break
        else:
            return None
        drifts = survey.plan.geometry.columns is not None

        def zeros(rows: Floats) -> Floats:
            parts = np.array_split(rows, BATCHES if drifts else 1)
            return np.array([first_zero(part.mean(axis=0)) for part in parts])

        count = _ROWS // (survey.decimation if factors is self._factors else 2)
        rows = self._correlations(count, stride, factors, 1)
        lags = zeros(rows)
        usable = lags < _LONGEST_LAG
        slower = zeros(self._correlations(few, stride, factors, 1 / _WRONG_DOPPLER))
        faster = zeros(self._correlations(few, stride, factors, _WRONG_DOPPLER))
        # Scatter that is lost in the rounding of the direct wave has no direction.
        if usable.sum() < lags.size / 4 or rows[:, 0].mean() < tuned.LEAST_SLOPE_CORRELATION:
            return None
        exponent = np.log(slower / faster)[usable].mean() / (2 * math.log(_WRONG_DOPPLER))
        if exponent < tuned.LEAST_LAG_EXPONENT:
            return None
        if drifts:
            return FadingRate(stride, 0, 0, exponent, np.where(usable, lags, np.nan))
        sums = np.array([rows[run :: self.runs].sum(axis=0) for run in range(self.runs)])
        others = np.log([first_zero(sums.sum(axis=0) - one) for one in sums])
        return FadingRate(stride, lags[0], others.std() * self.runs**0.5, exponent)

    def _changes_db(self, runs: int, errors: Errors) -> Floats:
        read = partial(self._gains, self.survey.stretches, errors=errors)
        return self._each_run(lambda run: level_changes_db(read(run)), runs)

    @cached_property
    def _right_changes_db(self) -> Floats:
        return self._changes_db(self.runs, Errors())

    def length_scale(self, name: str) -> LengthScale | None:
        """Fisher's discriminant: the mix of changes that the length moves most, for its noise.

        `name` is a field of `Errors`. Returns None where the level cannot show that length.
        """
        if len(self.survey.stretches) < 2:
            return None
        right = self._right_changes_db
        wrong = (Errors(**{name: _WRONG_LENGTH**n}) for n in (-1, 1))
        moved = (self._changes_db(_WRONG_RUNS, errors) - right[:_WRONG_RUNS] for errors in wrong)
        shorter, longer = (changes_db.mean(axis=(0, 1)) for changes_db in moved)
        covariance = np.cov((right - right.mean(axis=0)).reshape(-1, right.shape[-1]).T)
        covariance += np.diag(tuned.RIDGE * np.diag(covariance) + 1e-12)
        directions = np.linalg.solve(covariance, np.transpose([longer, -shorter]))
        sizes = np.einsum("ck,kc->k", directions, [longer, -shorter])
        weights = directions @ (1 / (sizes + 1e-30))
        readings = np.array([shorter @ weights, 0, longer @ weights])
        std = float(np.std(right.mean(axis=1) @ weights, ddof=1))
        if not min(-readings[0], readings[2]) > tuned.LEAST_SEPARATION * std:
            return None
        centre = right.mean(axis=(0, 1))
        echo_error = self._echo_error(float(np.abs(longer / (centre + 1e-30)).max()))
        return LengthScale(weights, centre, std, readings, echo_error)

    def _echo_error(self, contrast: float) -> float:
        """What the scatter's echoes add to the error of ln of a length, however long the run.

        A sum of N sinusoids echoes itself beyond N / 2 pi wavelengths, and beside a direct wave the
        level shows that. `contrast` is the largest fraction by which the length moves a change.
        """
        survey = self.survey
        sinusoids = survey.plan.sinusoids
        longest_lag = 16 * np.diff(survey.stretches[0, :2])[0] / survey.per_cycle
        beside_wave = survey.scatters and any(isinstance(p.source, Wave) for p in survey.paths)
        if not beside_wave or longest_lag < sinusoids / math.tau:
            return 0.0
        return tuned.ECHO / (math.sqrt(sinusoids) * contrast**2)
