"""What the checks and the plots draw on: a measurement beside its theory."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lmssim.estimation._batch_means import Estimate
from lmssim.propagation._profiles import DelayProfile
from lmssim.theory._bundle_theory import BundleTheory
from lmssim.units import Floats, Gains, States
from lmssim.verification import _tuning as tuned
from lmssim.verification._expectations import Expectations
from lmssim.verification._measure import Measurement, Record
from lmssim.verification._survey import BATCHES


@dataclass(frozen=True)
class Evidence:
    expected: Expectations
    # Of all seeds together, and what was kept of each.
    found: Measurement
    records: list[Record]
    # The start of the samples, with their states.
    excerpt: tuple[Gains, States | None]

    @property
    def theory(self) -> BundleTheory:
        return self.expected.theory

    @property
    def seeds(self) -> int:
        return len(self.records)

    @property
    def duration_s(self) -> float:
        """Of the samples that count."""
        return self.seeds * self.expected.survey.samples / self.theory.plan.sample_rate_hz

    @property
    def delay_profile(self) -> DelayProfile:
        return DelayProfile(self.theory.delays_s, self.theory.tap_powers)

    @property
    def tap_delays_s(self) -> Floats | None:
        """Those of the samples, if the whole line is tested and has the theory's number of taps."""
        request = self.found.request
        whole = request.tap is None and request.source.taps == self.theory.delays_s.size
        return request.source.delays_s if whole else None

    @property
    def units(self) -> float:
        """The number of independent samples."""
        span_s = self.expected.memory.span_s
        return self.duration_s / span_s if span_s else math.inf

    @property
    def batches(self) -> int:
        return int(np.clip(self.units / tuned.SCALES_PER_BATCH, tuned.FEWEST_BATCHES, BATCHES))

    @property
    def drifts(self) -> bool:
        return self.theory.plan.geometry.columns is not None

    @property
    def degrees(self) -> float:
        """Of the standard errors that come from the batches."""
        return (self.batches - 1) * (tuned.DETRENDED_DEGREES if self.drifts else 1)

    @property
    def tolerance(self) -> float:
        """Segments of fixed geometry, and a lattice of directions, are coarser than quadrature."""
        coarse = self.drifts or self.theory.plan.element
        return tuned.THEORY * tuned.COARSE_THEORY if coarse else tuned.THEORY

    @property
    def state_order(self) -> list[int] | None:
        """The samples' index of each of the theory's states, if they carry those states."""
        names = self.theory.state_names
        given = self.found.request.source.state_names
        if len(names) < 2 or len(given) != len(names):
            return None
        return [*map(given.index, names)] if set(names) == set(given) else [*range(len(names))]

    def estimate(self, estimator: Any, name: str, *arguments: Any) -> Estimate:
        return estimator.estimate(name, *arguments, batches=self.batches, trend=self.drifts)
