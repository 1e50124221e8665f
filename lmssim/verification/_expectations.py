"""All that theory says before a sample is read. It is kept, as it serves every seed."""

import math
from collections.abc import Callable, Hashable
from functools import cached_property, lru_cache, partial
from operator import methodcaller
from typing import Any, TypeVar

import numpy as np
from scipy.special import ndtri

from lmssim._plan.spectra.spectrum import EqualPowerSpectrum
from lmssim.planning._resolve import bundle_of
from lmssim.scenario._scenario import Scenario
from lmssim.theory._nonstationary import theory_class
from lmssim.units import Floats, amplitude, level_db
from lmssim.verification import _tuning as tuned
from lmssim.verification._reference_theory import ReferenceTheory
from lmssim.verification._run_length import memory_of, moving_spans
from lmssim.verification._survey import Survey

T = TypeVar("T")

PROBABILITIES = (1e-4, 1e-3, 0.01, 0.1, 0.5, 0.9, 0.99)
# Runs of the reference simulation, for one seed, and at most for many.
_RUNS = 40
_MOST_RUNS = 200


class Expectations:
    def __init__(
        self,
        scenario: Scenario,
        tap: int | None,
        branch: int | None,
        samples: int,
        has_phase: bool,
        seeds: int,
        entry: int,
    ) -> None:
        self.whole = bundle_of(scenario, branch)
        bundle = self.whole.alone(entry)
        jointly = self.whole.matrix_shape or not (bundle.first.ergodic and bundle.stationary)
        entries = math.prod(self.whole.matrix_shape)
        spans = moving_spans(bundle.first, samples)
        spans_s = np.minimum(spans / scenario.sample_rate_hz, bundle.first.geometry.end_s)
        self.theory = theory_class(bundle).of_tap(bundle, tap, spans_s)
        self.memory = memory_of(self.theory, seeds > 1)
        self.survey = Survey(
            self.theory, spans, has_phase, entries if jointly else 0, self.whole, seeds
        )
        self.reference = ReferenceTheory(self.survey, min(_RUNS + 8 * (seeds - 1), _MOST_RUNS))
        self._kept: dict[Hashable, Any] = {}

    def kept(self, name: Hashable, make: Callable[[], T]) -> T:
        """A result that depends on the theory alone."""
        if name not in self._kept:
            self._kept[name] = make()
        return self._kept[name]

    @cached_property
    def _quantiles_db(self) -> Floats:
        quantiles = np.sort(self.reference.envelopes)
        places = np.multiply([*PROBABILITIES, 0.999, 0.9999], quantiles.size).astype(int)
        return level_db(quantiles[places]).clip(-150, 150)

    @cached_property
    def tested_db(self) -> Floats:
        """Levels near quantiles of the theory."""
        quantiles = np.delete(self._quantiles_db, -2)
        digits = 1 if quantiles[5] - quantiles[3] > 3 else 2
        tested = np.round(quantiles[:-1], digits)
        # Where the envelope rests at one value, rounding would decide which side it is on.
        for rest_db in np.clip(level_db(sorted(set(self.theory.mixture.constants))[:8]), -150, 150):
            near = np.abs(tested - rest_db) < 0.04
            beside = np.round(rest_db + np.array([-0.05, 0.05]), 2) if near.any() else []
            tested = np.append(tested[~near], beside)
        return np.unique(tested) + 0.0

    @cached_property
    def plotted_db(self) -> Floats:
        """More levels between them."""
        quantiles = np.delete(self._quantiles_db, -2)
        evenly = np.linspace(quantiles[0] - 0.2, quantiles[-1] + 0.2, 18)
        between = np.interp(np.arange(2, 7, 0.5), np.arange(8), quantiles)
        return np.union1d(evenly, between)

    @cached_property
    def curves(self) -> Floats:
        """The pdf, the CDF and the LCR at the tested levels."""
        return self.theory.mixture.curves(amplitude(self.tested_db))

    @cached_property
    def plotted(self) -> tuple[Floats, Floats]:
        """All levels, and the curves at them."""
        levels_db = np.union1d(self.tested_db, self.plotted_db)
        tested = np.isin(levels_db, self.tested_db)
        curves = np.empty((3, levels_db.size))
        curves[:, tested] = self.curves
        others = amplitude(levels_db[~tested])
        curves[:, ~tested] = self.theory.mixture.curves(others, threads=self.reference.threads)
        return levels_db, curves

    @cached_property
    def finite_sum_bias(self) -> Floats:
        """The least and the most that a finite sum of sinusoids adds to the curves, (2, 3, levels).

        To first order, N sinusoids act like a Gaussian process whose power has the variance
        -1 / (2 N).
        """
        theory = self.theory
        radii = amplitude(self.tested_db)
        mixture = theory.rough_mixture
        lasting = methodcaller("curves", radii, steps=False)
        curves = lasting(mixture)
        spectra = (process.spectrum for process in theory.plan.scatter)
        equal = all(isinstance(spectrum, EqualPowerSpectrum) for spectrum in spectra)
        step = 0.1
        ends = np.zeros((2, *curves.shape))
        for slow in (False, True) if self.survey.slow or self.survey.shadowing_m else (False,):
            scales = [(1, s) if slow else (s, 1) for s in np.sqrt([1 - step, 1 + step])]
            bend = sum(lasting(mixture.rescaled(*pair)) for pair in scales) - 2 * curves
            count: float = theory.plan.sinusoids
            if theory.plan.element:
                count /= tuned.ARRAY_SINUSOIDS
            elif slow or not equal:
                count /= tuned.UNEQUAL_SINUSOIDS
            shift = -bend / (4 * count * step**2)
            ends += np.minimum(shift, 0), np.maximum(shift, 0)
        return ends

    @cached_property
    def slow_errors(self) -> Floats:
        """What slow processes add to the relative errors of the CDF and the LCR, (2, levels)."""
        spread_db = self._quantiles_db[5] - self._quantiles_db[3]
        near = amplitude(min(1, spread_db / 8))

        def in_tail(radius: float, lower: bool, envelopes: Floats) -> Any:
            return (envelopes < radius) == lower

        def about(radius: float, envelopes: Floats) -> Any:
            """Crossings come with the time spent near the level."""
            return (radius / near < envelopes) & (envelopes < radius * near)

        error = self.reference.slow_error
        errors = [
            (error(partial(in_tail, radius, cdf < 0.5)), error(partial(about, radius)))
            for radius, cdf in zip(amplitude(self.tested_db), self.curves[1], strict=True)
        ]
        return np.reshape(errors, (-1, 2)).T

    @property
    def power_spread(self) -> float:
        """The deviation of the power over its mean, were it lognormal with the same peaks."""
        return lognormal_spread(self._quantiles_db[4], self._quantiles_db[-2])


def lognormal_spread(median_db: float, peak_db: float) -> float:
    """From the median and the level that is exceeded once in a thousand."""
    nepers = (peak_db - max(median_db, peak_db - 100)) * math.log(10) / 10 / ndtri(0.999)
    return math.sqrt(math.expm1(min(nepers, 6) ** 2)) if math.isfinite(nepers) else 0.0


expectations = lru_cache(maxsize=4)(Expectations)
