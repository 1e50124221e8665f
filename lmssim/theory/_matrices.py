"""The joint statistics of a matrix's entries: their covariance, and the capacity by log det.

They are averages over fixed points. Each point draws the model's variables once, and its scatter
and shadowing for every entry.
"""

import cmath
import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from lmssim._plan.form import Elliptical, Fading, Gaussian, ShadowingProcess, Wave, paths
from lmssim._plan.link import Bundle, MatrixLaw
from lmssim.scenario._matrices import matrix_root
from lmssim.theory._fixed_geometry import segments
from lmssim.theory._gaussian import real_parts, wave_ratio
from lmssim.theory._mixture import Segment
from lmssim.theory._mixture_components import Component, expand
from lmssim.theory._variables import AFTER, AHEAD, sobol_points
from lmssim.units import Floats, level_db, power

# There are about this many entries in all points together.
_VALUES = 1 << 19


class _Points(NamedTuple):
    """Of one mixture component. Given the variables, an entry is waves plus Gaussian scatter."""

    weights: Floats
    # For each tap that counts, (entries, points).
    waves: Any
    gains: Any
    # E[g_i conj g_k] of the sum of the taps' scatter, over all these points.
    scatter: Any


def log_det_rates(matrices: Any, snr: Floats) -> Floats:
    """log2 det(I + snr H H* / transmit), (SNRs, points), for (points, receive, transmit)."""
    squares = np.linalg.svd(matrices, compute_uv=False) ** 2 / matrices.shape[-1]
    return np.array([np.log2(1 + one * squares).sum(axis=-1) for one in snr.ravel()])


def telatar_capacity(receive: int, transmit: int, snr: Floats) -> Floats:
    """Of independent Rayleigh entries of unit power (Telatar 1999, theorem 2)."""
    from scipy.special import eval_genlaguerre

    fewer, more = sorted((receive, transmit))
    gap = more - fewer
    x = np.exp(np.arange(-60, 5.5, 0.02))
    orders = (
        math.factorial(k) / math.factorial(k + gap) * eval_genlaguerre(k, gap, x) ** 2
        for k in range(fewer)
    )
    density = sum(orders) * x**gap * np.exp(-x)
    return np.log2(1 + snr[..., None] * x / transmit) @ (0.02 * x * density)


class MatrixTheory(ABC):
    """Statistics that are means of some measure of the matrix."""

    @cached_property
    @abstractmethod
    def covariance(self) -> Any:
        """E[h_i conj h_k]."""

    @abstractmethod
    def _measured(
        self, measure: Callable[[Any], Floats], offsets_hz: Floats
    ) -> tuple[Floats, Floats]:
        """Rows of a measure of the matrix, averaged over frequencies, and each point's weight."""

    def ergodic_capacity(self, snr_db: Floats, offsets_hz: Floats) -> Floats:
        snr = power(snr_db)
        rates, weights = self._measured(partial(log_det_rates, snr=snr), offsets_hz)
        return np.average(rates, 1, weights).reshape(snr.shape)[()]

    def outage_capacity(self, snr_db: Floats, outage: Floats, offsets_hz: Floats) -> Floats:
        snr, shares = np.broadcast_arrays(power(snr_db), outage)
        rates, weights = self._measured(partial(log_det_rates, snr=snr), offsets_hz)
        found = [_quantile(row, weights, p) for row, p in zip(rates, shares.ravel(), strict=True)]
        return np.reshape(found, snr.shape)[()]

    def power_quantile_db(self, shares: Floats, offsets_hz: Floats) -> Floats:
        """Of the mean power over the entries and the frequencies."""
        (powers,), weights = self._measured(
            lambda matrices: np.mean(np.abs(matrices) ** 2, (1, 2))[None], offsets_hz
        )
        return level_db(np.sqrt(_quantile(powers, weights, shares)))


class MatrixLawTheory(MatrixTheory):
    """`factors` weigh the taps, and `spans_s` has the start and end of each time that counts."""

    def __init__(self, law: MatrixLaw, factors: Sequence[complex], spans_s: Floats) -> None:
        self._law = law
        self._size = math.prod(law.shape)
        self._segments = segments(Bundle((law.base,)), factors, spans_s)
        self._delays_s = np.array(law.base.taps.delays_s or [0.0])[np.flatnonzero(factors)]
        self._roots = [matrix_root(covariance) for covariance in law.covariances]

    def _draw(self, component: Component, segment: Segment, share: float, seed: int) -> _Points:
        law = self._law
        size = self._size
        log2_count = int(np.clip(math.log2(share * _VALUES / size), 6, 17))
        count = 1 << log2_count
        random = np.random.default_rng(seed)
        even = iter(ndtri(sobol_points(log2_count, 16, seed).T))

        def normals(rows: int) -> Floats:
            drawn = (next(even, None) for _ in range(rows))
            return np.array([random.normal(size=count) if u is None else u for u in drawn])

        values: dict[Hashable, Any] = {AHEAD: 0.0, AFTER: 0.0}
        for name in (variable.name for variable in component.variables):
            apart = isinstance(name, ShadowingProcess) and law.shadowing is not None
            values[name] = matrix_root(law.shadowing) @ normals(size) if apart else normals(1)[0]
        weights = component.bias(values) + np.zeros(count)
        weights *= share / max(weights.sum(), 1e-300)

        waves = np.zeros((len(segment.forms), size, count), complex)
        turns: dict[float, Any] = {0.0: 1.0}
        # What multiplies the real and the imaginary part of each process, in each tap.
        parts: dict[Gaussian, dict[int, Any]] = defaultdict(dict)
        for term in component.terms:
            weight = term.weight(values) * segment.factors[term.column]
            if isinstance(term.source, Wave):
                ratio = wave_ratio(term.source, segment.plans[0])
                if ratio not in turns:
                    turns[ratio] = np.exp(2j * np.pi * random.random(count))
                own = cmath.rect(1, term.source.phase_rad) * turns[ratio]
                waves[term.column] += weight * own * law.direct[:, None]
                continue
            assert isinstance(term.source, Gaussian | Elliptical)
            for process, part, factor in real_parts(term.source):
                both = parts[process].setdefault(term.column, np.zeros((2, size, count), complex))
                both[part] += weight * factor

        gains = waves.copy()
        scatter = np.zeros((size, size), complex)
        for process, by_tap in parts.items():
            tap = process.tap if len(law.covariances) > 1 else 0
            mixed = self._roots[tap] @ (normals(size) + 1j * normals(size)) / math.sqrt(2)
            for column, (real, imaginary) in by_tap.items():
                gains[column] += real * mixed.real + imaginary * mixed.imag
            real, imaginary = np.sqrt(weights / 2) * sum(by_tap.values())
            alike = real @ real.conj().T + imaginary @ imaginary.conj().T
            crossed = imaginary @ real.conj().T - real @ imaginary.conj().T
            scatter += alike * law.covariances[tap].real + crossed * law.covariances[tap].imag
        return _Points(weights, waves, gains, scatter)

    def _points(self) -> Iterator[_Points]:
        for index, segment in enumerate(self._segments):
            for n, component in enumerate(expand(segment.forms, segment.plans)):
                if not component.step and (share := segment.share * component.share) > 0:
                    yield self._draw(component, segment, share, 1000 * index + n)

    @cached_property
    def covariance(self) -> Any:
        total = np.zeros((self._size, self._size), complex)
        for points in self._points():
            waves = points.waves.sum(axis=0)
            total += points.scatter + (waves * points.weights) @ waves.conj().T
        return total

    def _measured(
        self, measure: Callable[[Any], Floats], offsets_hz: Floats
    ) -> tuple[Floats, Floats]:
        turns = np.exp(-2j * np.pi * offsets_hz[:, None] * self._delays_s)
        turns = turns if self._delays_s.size > 1 else turns[:1]
        rows = []
        weights = []
        for points in self._points():
            # Many frequencies make up for fewer points.
            count = max(points.weights.size // (8 if len(turns) > 8 else 1), 64)
            gains = points.gains[..., :count]
            each = (np.tensordot(turn, gains, 1).T.reshape(-1, *self._law.shape) for turn in turns)
            rows.append(np.divide(sum(map(measure, each)), len(turns)))
            own = points.weights[:count]
            weights.append(own * points.weights.sum() / max(own.sum(), 1e-300))
        return np.hstack(rows), np.concatenate(weights)

    @property
    def _is_telatar_s(self) -> bool:
        segment, *others = self._segments
        every = [path for form in segment.forms for path in paths(form)]
        steady = not (others or segment.plans[0].impairments or any(p.shadow for p in every))
        white = all(np.allclose(one, np.eye(self._size)) for one in self._law.covariances)
        flat = all(isinstance(form, Fading) for form in segment.forms)
        return steady and white and flat and all(isinstance(p.source, Gaussian) for p in every)

    def ergodic_capacity(self, snr_db: Floats, offsets_hz: Floats) -> Floats:
        if not self._is_telatar_s:
            return super().ergodic_capacity(snr_db, offsets_hz)
        return telatar_capacity(*self._law.shape, power(snr_db) * self.covariance[0, 0].real)[()]


def _quantile(values: Floats, weights: Floats, share: Any) -> Floats:
    return np.quantile(values, share, weights=weights, method="inverted_cdf")
