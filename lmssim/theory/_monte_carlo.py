"""Components that are not Gaussian given a few variables, by an average over fixed points.

These are sums that hold Nakagami or Student scatter, steps between states, and combined branches.
Each point is an independent draw of every variable and source with its slope, not a trace.
"""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from lmssim._plan.form import Chi, Elliptical, Gaussian, Student, Wave
from lmssim._plan.link import LinkPlan
from lmssim._plan.spectra.directions import AllAzimuths
from lmssim._plan.spectra.rays import RaySpectrum
from lmssim._plan.taps import scatter_processes
from lmssim.theory._correlation import joint_root, ray_root
from lmssim.theory._gaussian import real_parts, wave_phase, wave_ratio
from lmssim.theory._mixture_components import Component
from lmssim.theory._nakagami_student import (
    nakagami_envelope,
    nakagami_frequency_deviation,
    student_scatter,
)
from lmssim.theory._variables import AFTER, AHEAD, sobol_points
from lmssim.units import Floats

# From the gains of the columns, (columns, instants, points), to one gain.
CombiningRule = Callable[[Any], Any]

_EVEN_DIMENSIONS = 16
# The slope at a level is the mean over this share of the nearer tail, on either side of it.
_WINDOW = 0.12


def _before_antenna(process: Gaussian) -> Hashable:
    if isinstance(process.spectrum, RaySpectrum):
        return process.spectrum.cluster.name
    assert isinstance(process.spectrum, AllAzimuths)
    return replace(process, spectrum=replace(process.spectrum, antenna=None))


class _Draws:
    """Everything at two instants a moment apart, (2, points). `plans` has one for each column."""

    def __init__(
        self, component: Component, plans: Sequence[LinkPlan], log2_count: int, seed: int
    ) -> None:
        self._plans = plans
        self._count = 1 << log2_count
        self._random = np.random.default_rng(seed)
        self._even: Iterator[Floats] = iter(sobol_points(log2_count, _EVEN_DIMENSIONS, seed).T)
        self._made: dict[Hashable, Any] = {}
        fastest = max(
            [plans[0].max_doppler_hz, *(variable.slope_std for variable in component.variables)]
        )
        self.moment_s = 0.0 if component.step else 1e-8 / (fastest or 1)
        self._times_s = np.array([[0.0], [self.moment_s]])
        self.values: dict[Hashable, Any] = {}
        for variable in component.variables:
            value = self._normal()
            step_std = self._times_s * variable.slope_std_at(value)
            self.values[variable.name] = value + step_std * self._random.normal(size=self._count)
        self.values |= {AHEAD: self._times_s * plans[0].speed_mps, AFTER: np.array([[0], [1]])}

    def _normal(self) -> Floats:
        even = next(self._even, None)
        return self._random.normal(size=self._count) if even is None else special.ndtri(even)

    def _scatter(self, process: Gaussian, column: int) -> Any:
        elements = list(dict.fromkeys(plan.element for plan in self._plans))
        # Antennas with different patterns see different spectra, but the same waves.
        waves = process if len(elements) == 1 else _before_antenna(process)
        if waves not in self._made:
            if len(elements) > 1 and isinstance(process.spectrum, RaySpectrum):
                every = {plan.element: scatter_processes(plan.taps) for plan in self._plans}
                own = [
                    next(g for g in each if _before_antenna(g) == waves) for each in every.values()
                ]
                root = ray_root(own, self._plans[0])
            else:
                root = joint_root(process, self._plans[0], elements)
            # The evenly spread dimensions are few, and the values need them more than the slopes.
            white = [self._normal() + 1j * self._normal() for _ in elements]
            white += list(self._random.normal(size=(len(elements), 2 * self._count)).view(complex))
            self._made[waves] = (root @ np.array(white) / math.sqrt(2)).reshape(
                2, len(elements), -1
            )
        value, slope = self._made[waves][:, elements.index(self._plans[column].element)]
        return value + self._times_s * slope

    def source(self, source: Any, column: int) -> Any:
        plan = self._plans[column]
        match source:
            case Wave():
                ratio = wave_ratio(source, plan)
                if ratio not in self._made:
                    self._made[ratio] = special.ndtr(self._normal()) if ratio else 0.0
                cycles = self._made[ratio] + ratio * plan.max_doppler_hz * self._times_s
                return np.exp(1j * (wave_phase(source, plan) + math.tau * cycles))
            case Gaussian() | Elliptical():
                return sum(
                    factor * (np.imag if part else np.real)(self._scatter(process, column))
                    for process, part, factor in real_parts(source)
                )
            case Student(part, degrees):
                return student_scatter(degrees, self._scatter(part, column))
            case Chi(parts):
                gains = [self._scatter(part, column) for part in parts]
                envelope = nakagami_envelope(source, gains)
                if not source.turn_ratio:
                    return envelope * gains[0] / abs(gains[0])
                return envelope * np.exp(1j * math.tau * self._calm_cycles(source, envelope[0]))

    def _calm_cycles(self, source: Chi, envelope: Floats) -> Floats:
        key = source.turn_ratio, source.parts[0].link, source.parts[0].tap
        if key not in self._made:
            self._made[key] = (
                self._random.random(self._count),
                self._random.normal(size=self._count),
            )
        start, normal = self._made[key]
        along, across = nakagami_frequency_deviation(source)
        deviation = along * (envelope - envelope.mean()) + across * envelope.std() * normal
        ratio = source.turn_ratio + deviation
        return start + ratio * self._plans[0].max_doppler_hz * self._times_s


def draw_columns(
    component: Component, plans: Sequence[LinkPlan], log2_count: int, seed: int
) -> tuple[Any, Floats, _Draws]:
    """Each column's gain, (columns, 2, points), and the relative weights of the points."""
    draws = _Draws(component, plans, log2_count, seed)
    columns = np.zeros((len(plans), 2, 1 << log2_count), complex)
    for term in component.terms:
        columns[term.column] += term.weight(draws.values) * draws.source(term.source, term.column)
    weights = np.broadcast_to(component.bias(draws.values), columns.shape[1:])[0].astype(float)
    return columns, weights, draws


def sampled(
    component: Component,
    plans: Sequence[LinkPlan],
    combine: CombiningRule,
    share: float,
    points: float,
    seed: int,
) -> "MonteCarloComponent":
    log2_count = int(np.clip(math.log2(points), 11, 18))
    log2_count = min(log2_count, 21 - len(component.terms).bit_length())
    columns, weights, draws = draw_columns(component, plans, log2_count, seed)
    return MonteCarloComponent(combine(columns), weights, draws.moment_s, share)


class MonteCarloComponent:
    """From gains at two instants, (2, points). With no moment between them, they are a step."""

    constant = None

    def __init__(self, gains: Any, weights: Floats, moment_s: float, share: float) -> None:
        self.share = share
        self._is_step = not moment_s
        self._ends = np.abs(gains)
        self._weights = weights / (weights.size if self._is_step else max(weights.sum(), 1e-300))
        self._phases = np.angle(gains[0])
        order = np.argsort(self._ends[0])
        speeds = np.abs(self._ends[1] - self._ends[0]) / (moment_s or 1)
        self._sorted = self._ends[0, order]
        self._below = np.cumsum(self._weights[order])
        self._moved = np.cumsum((self._weights * speeds)[order])
        self.count = weights.size

    def _window(self, radii: Floats, cdf: Floats) -> Floats:
        """The ranks between which the slope at each level is averaged."""
        half = np.maximum(_WINDOW * np.minimum(cdf, 1 - cdf), 8 / self.count)
        return np.array([cdf - half, cdf + half])

    def curves(self, radii: Floats, crossings: bool = True) -> Floats:
        """The pdf, the CDF and the LCR. A step has crossings alone: up and down, halved."""
        if self._is_step:
            sides = []
            for ends in np.sort(self._ends, axis=0):
                order = np.argsort(ends)
                below = np.append(0, np.cumsum(self._weights[order]))
                sides.append(below[ends[order].searchsorted(radii * (1 - 1e-7))])
            return np.array([0 * radii, 0 * radii, np.abs(sides[0] - sides[1]) / 2])
        cdf = np.interp(radii, self._sorted, self._below, 0, 1)
        ranks = np.clip(self._window(radii, cdf), self._below[0], 1)
        span, moved = (
            np.diff(np.interp(ranks, self._below, a), axis=0)[0]
            for a in (self._sorted, self._moved)
        )
        inside = (cdf > 0) & (cdf < 1) & (span > 0)
        scale = inside / np.where(inside, span, 1)
        return np.array([(ranks[1] - ranks[0]) * scale, cdf, moved * scale / 2])

    def mean_power(self) -> float:
        return float(self._weights @ self._ends[0] ** 2)

    def ergodic_capacity_nats(self, snr: float) -> float:
        return float(self._weights @ np.log1p(snr * self._ends[0] ** 2))

    def phase_pdf(self, phases: Floats, blur: float) -> Floats:
        blurred = self._phases + blur * np.random.default_rng(0).normal(size=self.count)
        counts, edges = np.histogram(blurred % math.tau, 90, (0, math.tau), weights=self._weights)
        return np.interp(phases, edges[1:] - edges[1] / 2, counts / edges[1], period=math.tau)
