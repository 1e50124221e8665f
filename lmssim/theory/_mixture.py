"""The statistics of a whole route: the components, weighted by their shares."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from lmssim._parallel import in_order
from lmssim._plan.form import Chi, Form, ShadowingProcess, Student
from lmssim._plan.impairments import Impairment
from lmssim._plan.link import LinkPlan
from lmssim.theory._combining import combined_taps
from lmssim.theory._gaussian import GaussianComponent
from lmssim.theory._impairments import factor_law
from lmssim.theory._mixture_components import Component, expand
from lmssim.theory._monte_carlo import CombiningRule, MonteCarloComponent, sampled
from lmssim.theory._nakagami_student import TransformedComponent
from lmssim.theory._variables import Values, Weight
from lmssim.units import Floats, amplitude

LOWEST_DB = -290.0
HIGHEST_DB = 170.0

Part = GaussianComponent | TransformedComponent | MonteCarloComponent


@dataclass(frozen=True)
class Segment:
    """A share of the time with fixed geometry. Each form has a plan, and a factor on its gain."""

    share: float
    forms: Sequence[Form]
    plans: Sequence[LinkPlan]
    factors: Sequence[complex]
    # How branches are combined. Taps are summed.
    combining: str | None = None
    # Each segment to which a new satellite or zone leads from this one, and how often a second.
    restarts: Sequence[tuple[int, float]] = ()
    # Where branches are combined, each has a form for every tap, and these weigh the taps after.
    tap_factors: Sequence[complex] = (1.0,)


def tap_gains(segment: Segment, columns: Any) -> Any:
    """From the gain of each form, (forms, instants, points), to that of each tap that counts."""
    gains = columns * np.array(segment.factors)[:, None, None]
    if segment.combining is None:
        return gains
    branches = gains.reshape(-1, len(segment.tap_factors), *gains.shape[1:])
    taps = combined_taps(branches, segment.combining)
    used = np.flatnonzero(segment.tap_factors)
    return taps[used] * np.array(segment.tap_factors)[used, None, None]


def _combined(segment: Segment, columns: Any) -> Any:
    return tap_gains(segment, columns).sum(axis=0)


def _widened(factor: Weight, scale: float, values: Values) -> Any:
    slow: Values = {
        k: scale * v for k, v in values.items() if isinstance(k, ShadowingProcess | Impairment)
    }
    return factor({**values, **slow})


class Mixture:
    """`scatter_scale` and `slow_scale` multiply the Gaussian processes, to probe their effect."""

    def __init__(
        self, segments: Sequence[Segment], scatter_scale: float = 1.0, shadowing_scale: float = 1.0
    ) -> None:
        self._segments = segments
        self._scales = (scatter_scale, shadowing_scale)

    def rescaled(self, scatter_scale: float, shadowing_scale: float) -> "Mixture":
        return Mixture(self._segments, scatter_scale, shadowing_scale)

    def _part(self, component: Component, segment: Segment, seed: int, absolute: bool) -> Part:
        plan = segment.plans[0]
        share = segment.share * component.share
        (scatter, slow) = self._scales
        if slow != 1:
            widened = (
                replace(t, factors=(partial(_widened, t.weight, slow),)) for t in component.terms
            )
            component = replace(component, terms=tuple(widened))
        transformed = any(isinstance(term.source, Chi | Student) for term in component.terms)
        alone = len(component.terms) == 1 and not component.drifts
        if component.step or segment.combining or (transformed and not alone):
            combine: CombiningRule = partial(_combined, segment)
            points = segment.share * 2**15 if component.step else share * 2**19
            share *= plan.speed_mps if component.step else 1
            return sampled(component, segment.plans, combine, share, points, seed)
        if transformed:
            factor = abs(segment.factors[component.terms[0].column]) * scatter
            return TransformedComponent(component, plan, factor, share, seed)
        return GaussianComponent(component, plan, segment.factors, share, seed, scatter, absolute)

    def _make(self, steps: bool, absolute: bool = False) -> Iterator[tuple[int, Part]]:
        """Each part, after the index of its segment."""
        for index, segment in enumerate(self._segments):
            for n, component in enumerate(expand(segment.forms, segment.plans)):
                if component.step == steps:
                    yield index, self._part(component, segment, 1000 * index + n, absolute)

    @cached_property
    def _owned(self) -> list[tuple[int, Part]]:
        return list(self._make(steps=False))

    @property
    def _lasting(self) -> list[Part]:
        return [part for _, part in self._owned]

    @cached_property
    def _steps(self) -> list[Part]:
        return [part for _, part in self._make(steps=True)]

    @property
    def constants(self) -> list[float]:
        """The envelopes at which the channel rests for a while."""
        return [part.constant for part in self._lasting if part.constant is not None]

    def curves(
        self, radii: Floats, crossings: bool = True, steps: bool = True, threads: int = 1
    ) -> Floats:
        """The pdf, the CDF and the LCR, along a new first axis. Without `crossings`, the CDF."""
        flat = np.ascontiguousarray(radii.ravel())

        def weighted(part: Part) -> Floats:
            found = [part.curves(flat[at : at + 512], crossings) for at in range(0, flat.size, 512)]
            return part.share * np.hstack([np.empty((3, 0)), *found])

        parts = self._lasting + (self._steps if crossings and steps else [])
        each = list(in_order(weighted, zip(parts), threads))
        total = sum(each, np.zeros((3, radii.size)))
        if crossings and steps and any(segment.restarts for segment in self._segments):
            total[2] += self._restart_crossings([curves[1] for curves in each])
        total[1] = np.minimum(total[1], 1)
        return total.reshape(3, *radii.shape)

    def _restart_crossings(self, shares_below: Sequence[Floats]) -> Any:
        """The gain after a restart counts as independent of that before it."""
        below = np.zeros((len(self._segments), shares_below[0].size))
        for (index, _), share in zip(self._owned, shares_below, strict=False):
            below[index] += share / self._segments[index].share
        return sum(
            rate_hz * below[index] * (1 - below[later]).clip(0)
            for index, segment in enumerate(self._segments)
            for later, rate_hz in segment.restarts
        )

    def errors(self, radii: Floats) -> Floats:
        """The standard errors of the CDF and the LCR that sampled components bring, (2, radii)."""
        variances = np.zeros((2, radii.size))
        for part in (part for part in self._lasting if isinstance(part, MonteCarloComponent)):
            _, cdf, lcr = part.curves(radii)
            tail = np.maximum(np.minimum(cdf, 1 - cdf) * part.count, 1)
            variances += part.share**2 * np.array([tail / part.count**2, 7 * lcr**2 / tail])
        return np.sqrt(variances)

    def quantile_db(self, probability: Floats, tolerance_db: float = 1e-6) -> Floats:
        from scipy.optimize.elementwise import find_root

        def probit(level_db: Floats) -> Floats:
            return ndtri(self.curves(amplitude(level_db), False)[1].clip(1e-300, 1 - 1e-16))

        centre_db = 10 * math.log10(max(self.mean_power, 1e-20))
        offsets_db = np.array([-120, -60, -40, -30, -20, -12, -6, -3, 0, 3, 6, 12])
        grid_db = np.array([LOWEST_DB, *np.clip(centre_db + offsets_db, -280, 160), HIGHEST_DB])
        wanted = ndtri(probability)
        reached = np.maximum.accumulate(probit(grid_db[:-1]))
        above = np.maximum(reached.searchsorted(wanted), 1)
        found = find_root(
            lambda level_db, target: probit(level_db) - target,
            (grid_db[above - 1] - 1e-3, grid_db[above] + 1e-3),
            args=(wanted,),
            tolerances={"xatol": tolerance_db, "xrtol": 0},
        )
        return np.where(reached[0] >= wanted, -np.inf, found.x)

    @cached_property
    def mean_power(self) -> float:
        return sum(part.share * part.mean_power() for part in self._lasting)

    def ergodic_capacity(self, snr: Floats) -> Floats:
        logs = [
            sum(part.share * part.ergodic_capacity_nats(x) for part in self._lasting)
            for x in snr.ravel()
        ]
        return np.reshape(logs, snr.shape) / math.log(2)

    def phase_pdf(self, phases: Floats) -> Floats:
        laws = [factor_law(impairment) for impairment in self._segments[0].plans[0].impairments]
        turn = sum(law.phase_mean_rad for law in laws)
        blur = math.sqrt(sum(law.phase_variance_rad2 for law in laws))
        flat = phases.ravel() - turn
        total = np.zeros(phases.size)
        for _, part in self._make(steps=False, absolute=True):
            for at in range(0, flat.size, 256):
                total[at : at + 256] += part.share * part.phase_pdf(flat[at : at + 256], blur)
        return total.reshape(phases.shape)
