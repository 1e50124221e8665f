"""Averaging over a component's variables.

The variable that moves the envelope most is the inner one. Where there is little scatter to smooth
its effect, its nodes gather round the points at which the envelope passes the level. The other
variables have a grid if there is one of them, and Sobol points if there are more.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from lmssim.theory._mixture_components import Component
from lmssim.theory._variables import AFTER, AHEAD, Values, Variable, sobol_points
from lmssim.units import Floats

_WIDEST_STEP = {"normal": 0.6, "uniform": 0.4, "angle": 0.09}
# A change of ln(envelope) by this much needs a node, however wide the scatter.
_WIDEST_CHANGE = 0.33
_MOST_EVEN_NODES = 130
_MOST_AT_ONCE = 1 << 17
_GAUSS = np.polynomial.legendre.leggauss(6)
_OFFSETS = np.array([-150, -30, -9, -4.5, -2, 0, 2, 4.5, 9, 30, 150])


def _density(u: Floats) -> Floats:
    return np.exp(-(u**2) / 2)


class Averaged(ABC):
    """Arrays of values have the axes (level, row of outer values, inner node)."""

    def __init__(self, component: Component, share: float, seed: int) -> None:
        self.component = component
        self.share = share
        names = [variable.name for variable in component.variables]
        probe = dict(
            zip(names, np.random.default_rng(0).normal(size=(len(names), 32)), strict=True)
        )
        size, width = self._log_scale(probe)
        pulls = {
            name: 100 * np.abs(self._log_scale(probe | {name: probe[name] + 0.01})[0] - size).mean()
            for name in names
        }
        *outer, self._inner = sorted(component.variables, key=lambda v: pulls[v.name]) or [
            Variable("")
        ]
        self._reach = 5.0 if self._inner.kind != "normal" else 5.6 if len(outer) > 1 else 8.0
        self._rows: dict[Hashable, Floats] = {}
        self._row_weights = np.ones((1, 1))
        self._shifts = np.zeros((1, 1))
        if len(outer) > 1:
            points = sobol_points(int(np.clip(math.log2(2048 * share), 5, 9)), len(outer) + 1, seed)
            self._rows = {v.name: ndtri(points[:, [n]]) for n, v in enumerate(outer[::-1])}
            self._row_weights = np.ones((len(points), 1))
            self._shifts = points[:, -1:] - 0.5
        elif outer:
            smoothed = self._inner.kind == "normal"
            change = _WIDEST_CHANGE if smoothed else float(np.median(width))
            self._grid_rows(outer[0], change / (pulls[outer[0].name] + 1e-9))
        corner = np.clip(self._inner.corner, -self._reach, self._reach)
        self._probe = np.union1d(np.linspace(-self._reach, self._reach, 65), corner)
        self._sizes, self._widths = self._at(self._probe[None, None])
        with np.errstate(divide="ignore"):
            self._slopes = np.abs(np.diff(self._sizes)) / np.diff(self._probe) + 1e-9

    @abstractmethod
    def _scale(self, values: Values) -> tuple[Any, Any]:
        """The envelope's typical size, and the narrowest spread about it, given the variables."""

    @abstractmethod
    def _given(self, values: Values, weights: Floats, radii: Floats, crossings: bool) -> Floats:
        """The weighted sums of the pdf, the CDF and the LCR, (3, levels)."""

    def _grid_rows(self, variable: Variable, step: float) -> None:
        if variable.kind == "normal":
            count = math.ceil(7.2 / np.clip(step, 0.12, 0.6))
            nodes = np.linspace(-7.2, 7.2, 2 * count + 1)
            weights = _density(nodes)
        elif variable.kind == "angle":
            nodes = ndtri((np.arange(64) + 0.5) / 64)
            weights = np.ones(64)
        else:
            ranks, weights = np.polynomial.legendre.leggauss(int(np.clip(6 / step, 8, 24)))
            nodes = ndtri((ranks + 1) / 2)
        self._rows = {variable.name: nodes[:, None]}
        self._row_weights = weights[:, None]

    def _log_scale(self, values: Values) -> tuple[Floats, Floats]:
        size, width = self._scale({**values, AHEAD: 0.0, AFTER: 0.0})
        size = np.maximum(size, 1e-100)
        return np.log(size), np.clip(width / size, 1e-9, _WIDEST_CHANGE)

    def _at(self, nodes: Floats) -> list[Floats]:
        found = self._log_scale({**self._rows, self._inner.name: nodes})
        return list(np.broadcast_arrays(*found, nodes, self._row_weights)[:2])

    def _weighted(self, nodes: Floats, weights: Floats) -> tuple[Values, Floats]:
        values = {**self._rows, self._inner.name: nodes, AHEAD: 0.0, AFTER: 0.0}
        weights = weights * _density(nodes)
        weights = weights / weights.sum(axis=-1, keepdims=True)
        weights = weights * self._row_weights * self.component.bias(values)
        return values, weights / np.maximum(weights.sum(axis=(1, 2), keepdims=True), 1e-300)

    def _even(self, step: float, reach: float = 0.0) -> tuple[Values, Floats]:
        step = min(step, _WIDEST_STEP[self._inner.kind])
        count = math.ceil(max(reach, self._reach) / step) if self.component.variables else 0
        nodes = (np.arange(-count, count + 1) + self._shifts)[None] * step
        return self._weighted(nodes, np.ones(1))

    def smooth_nodes(self) -> tuple[Values, Floats]:
        """Values and weights for the mean of any smooth function of the level."""
        return self._even(max(_WIDEST_CHANGE / np.quantile(self._slopes, 0.9), 0.05))

    def far_nodes(self) -> tuple[Values, Floats]:
        """As `smooth_nodes`, out to where the power of wide shadowing comes from."""
        return self._even(0.3, 14 if self._inner.kind == "normal" else 0)

    def _gathered(self, radii: Floats) -> tuple[Values, Floats]:
        target = np.log(np.maximum(radii, 1e-100))[:, None, None]
        above = self._sizes > target
        passes = above[..., 1:] != above[..., :-1]
        # Where the level is never passed, the nearest approach stands in.
        nearest = np.minimum(np.abs(self._sizes - target).argmin(axis=-1), passes.shape[-1] - 1)
        first = np.where(passes.any(axis=-1), passes.argmax(axis=-1), nearest)
        last = passes.shape[-1] - 1 - passes[..., ::-1].argmax(axis=-1)
        cells = np.stack([first, last] if passes.sum(axis=-1).max() > 1 else [first], axis=-1)
        low = self._probe[cells]
        high = self._probe[cells + 1]
        starts_above = np.take_along_axis(above, cells, -1)
        for _ in range(22):
            middle = (low + high) / 2
            same = (self._at(middle)[0] > target) == starts_above
            low = np.where(same, middle, low)
            high = np.where(same, high, middle)
        size, width = self._at(low)
        reach = width * 1e-7 / (np.abs(self._at(low + 1e-7)[0] - size) + 1e-15)
        edges = (low[..., None] + reach[..., None] * _OFFSETS).reshape(*first.shape, -1)
        panel = np.clip(1.2 / np.quantile(self._slopes, 0.8), 0.4, 1.4)
        fixed = np.linspace(-self._reach, self._reach, math.ceil(2 * self._reach / panel) + 1)
        fixed = np.broadcast_to(
            np.append(fixed, self._inner.corner), (*first.shape, fixed.size + 1)
        )
        edges = np.sort(np.concatenate([edges, fixed], axis=-1)).clip(-self._reach, self._reach)
        spans = np.diff(edges)[..., None]
        nodes = edges[..., :-1, None] + spans * (_GAUSS[0] + 1) / 2
        return self._weighted(*(a.reshape(*first.shape, -1) for a in (nodes, spans * _GAUSS[1])))

    def curves(self, radii: Floats, crossings: bool = True) -> Floats:
        """The pdf, the CDF and the LCR at each radius, (3, radii)."""
        floor = np.exp(self._sizes) * (1 - 8 * self._widths)
        matters = np.minimum(floor[..., 1:], floor[..., :-1]) < radii.max(initial=0)
        # Far out, where the variable is rarely found, coarser nodes will do.
        far_out = np.maximum(np.abs(self._probe[1:]) - 4, 0) if self._shifts.size > 1 else 0
        wider = np.sqrt(1 + far_out)
        steps = np.where(matters, wider * self._widths[..., 1:] / self._slopes, np.inf).min(axis=-1)
        step = np.sort(steps.ravel())[steps.size // 3 if self._shifts.size > 1 else 0]
        if 2 * self._reach / step <= _MOST_EVEN_NODES:
            return self._given(*self._even(step), radii, crossings)
        parts = np.array_split(
            radii, 1 + radii.size * self._row_weights.size * 200 // _MOST_AT_ONCE
        )
        found = [self._given(*self._gathered(part), part, crossings) for part in parts if part.size]
        return np.concatenate(found, axis=1)


def rank(values: Values, name: Hashable) -> Any:
    return ndtr(values[name]) if name in values else 0.0
