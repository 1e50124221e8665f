"""Pieces that are not Gaussian given a few variables, by an average over fixed points.

These are sums that hold Nakagami or Student scatter, steps between states, and combined branches.
Each point is an independent draw of every variable and source with its slope, not a trace.
"""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy import special

from lmssim.scenario._form import Chi, Elliptical, Gaussian, Student, Wave
from lmssim.scenario._plan import Plan
from lmssim.theory._draws import uniforms
from lmssim.theory._gaussian import real_parts, wave_phase, wave_ratio
from lmssim.theory._pieces import AFTER, AHEAD, Piece
from lmssim.theory._ranks import chi_table, student_scale
from lmssim.theory._spectra import joint_root
from lmssim.units import Floats

# From the gains of the columns, (columns, instants, points), to one gain.
Combiner = Callable[[Any], Any]

_EVEN_DIMENSIONS = 16
# The slope at a level is the mean over this share of the nearer tail, on either side of it.
_WINDOW = 0.12


class _Draws:
    """Everything at two instants a moment apart, (2, points). `plans` has one for each column."""

    def __init__(self, piece: Piece, plans: Sequence[Plan], log2_count: int, seed: int) -> None:
        self._plans, self._count = plans, 1 << log2_count
        self._random = np.random.default_rng(seed)
        self._even: Iterator[Floats] = iter(uniforms(log2_count, _EVEN_DIMENSIONS, seed).T)
        self._made: dict[Hashable, Any] = {}
        fastest = max([plans[0].max_doppler_hz, *(variable.pace for variable in piece.variables)])
        self.moment_s = 0.0 if piece.step else 1e-8 / (fastest or 1)
        self._times_s = np.array([[0.0], [self.moment_s]])
        self.values: dict[Hashable, Any] = {
            v.name: self._normal() + self._times_s * v.pace * self._random.normal(size=self._count)
            for v in piece.variables
        }
        self.values |= {AHEAD: self._times_s * plans[0].speed_mps, AFTER: np.array([[0], [1]])}

    def _normal(self) -> Floats:
        even = next(self._even, None)
        return self._random.normal(size=self._count) if even is None else special.ndtri(even)

    def _scatter(self, process: Gaussian, column: int) -> Any:
        mounts = list(dict.fromkeys(plan.mount for plan in self._plans))
        if process not in self._made:
            root = joint_root(process, self._plans[0], mounts)
            # The evenly spread dimensions are few, and the values need them more than the slopes.
            white = [self._normal() + 1j * self._normal() for _ in mounts]
            white += list(self._random.normal(size=(len(mounts), 2 * self._count)).view(complex))
            self._made[process] = (root @ np.array(white) / math.sqrt(2)).reshape(
                2, len(mounts), -1
            )
        value, slope = self._made[process][:, mounts.index(self._plans[column].mount)]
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
                normals = math.sqrt(2) * self._scatter(part, column).view(float)
                tails = special.stdtrit(degrees, special.ndtr(-np.abs(_GRID)))
                mapped = np.sinh(np.interp(normals, _GRID, np.arcsinh(-tails * np.sign(_GRID))))
                return student_scale(degrees) * mapped.view(complex)
            case Chi(parts, m, squares, weight):
                gains = [self._scatter(part, column) for part in parts]
                reals = [x for gain in gains for x in (gain.real, gain.imag)]
                total = sum(w * x**2 for w, x in zip([1] * squares + [weight], reals, strict=False))
                log_z = np.interp(np.log(total), *chi_table(m, squares, weight)[:2])
                return np.exp(log_z) * gains[0] / abs(gains[0])


_GRID = np.linspace(-7, 7, 2801)


def draw_columns(
    piece: Piece, plans: Sequence[Plan], log2_count: int, seed: int
) -> tuple[Any, Floats, _Draws]:
    """Each column's gain, (columns, 2, points), and the relative weights of the points."""
    draws = _Draws(piece, plans, log2_count, seed)
    columns = np.zeros((len(plans), 2, 1 << log2_count), complex)
    for term in piece.terms:
        columns[term.column] += term.weight(draws.values) * draws.source(term.source, term.column)
    weights = np.broadcast_to(piece.bias(draws.values), columns.shape[1:])[0].astype(float)
    return columns, weights, draws


class SampledPiece:
    constant = None

    def __init__(
        self,
        piece: Piece,
        plans: Sequence[Plan],
        combine: Combiner,
        share: float,
        points: float,
        seed: int,
    ) -> None:
        self.piece, self.share = piece, share
        log2_count = int(np.clip(math.log2(points), 11, 18))
        log2_count = min(log2_count, 21 - len(piece.terms).bit_length())
        columns, weights, draws = draw_columns(piece, plans, log2_count, seed)
        gains = combine(columns)
        self._ends = np.abs(gains)
        self._weights = weights / (weights.size if piece.step else max(weights.sum(), 1e-300))
        self._phases = np.angle(gains[0])
        order = np.argsort(self._ends[0])
        speeds = np.abs(self._ends[1] - self._ends[0]) / (draws.moment_s or 1)
        self._sorted, self._below = self._ends[0, order], np.cumsum(self._weights[order])
        self._moved = np.cumsum((self._weights * speeds)[order])
        self.count = weights.size

    def curves(self, radii: Floats, crossings: bool = True) -> Floats:
        """The pdf, the CDF and the LCR. A step has crossings alone: up and down, halved."""
        if self.piece.step:
            sides = []
            for ends in np.sort(self._ends, axis=0):
                order = np.argsort(ends)
                below = np.append(0, np.cumsum(self._weights[order]))
                sides.append(below[ends[order].searchsorted(radii * (1 - 1e-7))])
            return np.array([0 * radii, 0 * radii, np.abs(sides[0] - sides[1]) / 2])
        cdf = np.interp(radii, self._sorted, self._below, 0, 1)
        half = np.maximum(_WINDOW * np.minimum(cdf, 1 - cdf), 8 / self.count)
        ranks = np.clip([cdf - half, cdf + half], self._below[0], 1)
        span, moved = (
            np.diff(np.interp(ranks, self._below, a), axis=0)[0]
            for a in (self._sorted, self._moved)
        )
        inside = (cdf > 0) & (cdf < 1) & (span > 0)
        scale = inside / np.where(inside, span, 1)
        return np.array([(ranks[1] - ranks[0]) * scale, cdf, moved * scale / 2])

    def mean_power(self) -> float:
        return float(self._weights @ self._ends[0] ** 2)

    def mean_log(self, snr: float) -> float:
        return float(self._weights @ np.log1p(snr * self._ends[0] ** 2))

    def phase_pdf(self, phases: Floats, blur: float) -> Floats:
        blurred = self._phases + blur * np.random.default_rng(0).normal(size=self.count)
        counts, edges = np.histogram(blurred % math.tau, 90, (0, math.tau), weights=self._weights)
        return np.interp(phases, edges[1:] - edges[1] / 2, counts / edges[1], period=math.tau)
