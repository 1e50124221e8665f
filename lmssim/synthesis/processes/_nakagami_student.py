"""Nakagami and Student sources: Gaussian ones, through an inverse-CDF transform."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from lmssim._jit import inline, kernel
from lmssim._jit.functions import exp, load_complex, log, phasor, pick, store_complex
from lmssim._jit.vectors import LANES, clip, convert, fma, load, store
from lmssim._plan.form import Chi
from lmssim.synthesis._sample_grid import SampleGrid
from lmssim.synthesis.processes._sources import ShadowingSignal, Signal, rendered
from lmssim.units import Floats, Gains, Singles

_SEGMENTS = 16
_TERMS = 6
# Curves reach this far into either tail, in standard deviations, and stay level beyond.
_REACH = 7.5

InverseCdf = tuple[Singles, float, float]


def _inverse_cdf(function: Callable[[Floats], Floats], low: float, high: float) -> InverseCdf:
    """Piecewise polynomials through a smooth function: (coefficients, low, segments per unit)."""
    nodes = (1 - np.cos(np.pi * np.arange(_TERMS) / (_TERMS - 1))) / 2
    values = function(low + (high - low) * (np.arange(_SEGMENTS) + nodes[:, None]) / _SEGMENTS)
    coefficients = np.linalg.solve(np.vander(nodes), values)
    return np.ascontiguousarray(coefficients, np.float32), low, _SEGMENTS / (high - low)


@inline
def _follow(curve: Any, x: Any) -> Any:
    coefficients, low, scale = curve
    place = clip((x - low) * scale, 0.0, _SEGMENTS - 1e-5)
    segment = convert(place, np.int32)
    t = place - convert(segment, np.float32)
    value = pick(coefficients, 0, _SEGMENTS, segment)
    for term in range(1, _TERMS):
        value = fma(value, t, pick(coefficients, term * _SEGMENTS, _SEGMENTS, segment))
    return value


def _gamma_quantile(shape: float, below: Floats, above: Floats) -> Floats:
    from scipy.special import gammainccinv, gammaincinv

    return np.where(below < 0.5, gammaincinv(shape, below), gammainccinv(shape, above))


@lru_cache(maxsize=64)
def _nakagami_curve(m: float, squares: int, weight: float) -> InverseCdf:
    """ln of the envelope against ln of the sum of squares, each of which has mean 1/2."""
    from scipy.special import gammainc, gammaincc, ndtr

    # In polar form the sum is a gamma variable times a factor that depends on one angle.
    nodes, shares = np.polynomial.legendre.leggauss(200)
    cosines = np.cos((nodes + 1) * np.pi / 4) if weight else np.ones(1)
    shares = shares * cosines ** (squares - 1) if weight else np.ones(1)
    shape = (squares + (weight > 0)) / 2
    factors = cosines**2 + weight * (1 - cosines**2)

    def log_envelope(log_sum: Floats) -> Floats:
        scaled = np.exp(log_sum)[..., None] / factors
        below, above = (f(shape, scaled) @ shares / shares.sum() for f in (gammainc, gammaincc))
        return np.log(_gamma_quantile(m, below, above) / m) / 2

    tails = ndtr(np.array([-_REACH, _REACH]))
    low, high = np.log(_gamma_quantile(shape, tails, tails[::-1]))
    return _inverse_cdf(log_envelope, max(low + math.log(weight or 1) / (2 * shape), -24), high)


class NakagamiScatter(Signal):
    # The envelope has a corner wherever it passes near zero.
    band = math.inf

    def __init__(
        self, shape: Chi, parts: Sequence[Signal], wavelength_m: float, start_cycles: float
    ) -> None:
        self._parts = parts
        self._weights = [*[1.0] * shape.whole_squares, shape.last_weight, 0.0]
        self._inverse_cdf = _nakagami_curve(shape.m, shape.whole_squares, shape.last_weight)
        self._cycles_per_m = shape.turn_ratio / wavelength_m
        self._lead_m = math.copysign(shape.lead * wavelength_m, shape.turn_ratio)
        self._start_cycles = start_cycles

    def _sum_of_squares(self, grid: SampleGrid, first: Gains) -> Singles:
        """The first process is left in `first`."""
        total = np.zeros(grid.count, np.float32)
        self._parts[0].render(grid, first)
        for n, part in enumerate(self._parts):
            values = rendered(part, grid) if n else first
            _add_squares(values.view(np.float32), *self._weights[2 * n : 2 * n + 2], total)
        return total

    def render(self, grid: SampleGrid, out: Gains) -> None:
        floats = out.view(np.float32)
        here = self._sum_of_squares(grid, out)
        if not self._cycles_per_m:
            _set_envelope(self._inverse_cdf, here, floats)
            return
        x = grid.position_m.values
        ahead = self._sum_of_squares(SampleGrid(grid.position_m.moved(self._lead_m)), out)
        behind = self._sum_of_squares(SampleGrid(grid.position_m.moved(-self._lead_m)), out)
        cycles = x * self._cycles_per_m + self._start_cycles
        _turn_calmly(self._inverse_cdf, here, ahead, behind, cycles, floats)


@inline
def _envelope(curve: Any, total: Singles, index: int, count: int) -> Any:
    return exp(_follow(curve, log(load(total, index, count) + 1e-30)))


@kernel
def _turn_calmly(
    curve: Any, here: Singles, ahead: Singles, behind: Singles, cycles: Floats, out: Singles
) -> None:
    for index in range(0, here.size, LANES):
        count = here.size - index
        rise = _envelope(curve, ahead, index, count) - _envelope(curve, behind, index, count)
        deviation = convert(rise * (0.5 / math.tau), np.float64)
        cosine, sine = phasor(load(cycles, index, count) + deviation)
        envelope = _envelope(curve, here, index, count)
        store_complex(out, index, count, cosine * envelope, sine * envelope)


@kernel
def _add_squares(values: Singles, real_weight: float, other_weight: float, total: Singles) -> None:
    for index in range(0, total.size, LANES):
        count = total.size - index
        x, y = load_complex(values, index, count)
        added = fma(x * x, real_weight, y * y * other_weight)
        store(total, index, count, load(total, index, count) + added)


@kernel
def _set_envelope(curve: Any, total: Singles, out: Singles) -> None:
    for index in range(0, total.size, LANES):
        count = total.size - index
        x, y = load_complex(out, index, count)
        wanted = _follow(curve, log(load(total, index, count) + 1e-30))
        scale = exp(fma(log(fma(x, x, y * y) + 1e-30), -0.5, wanted))
        store_complex(out, index, count, x * scale, y * scale)


class StudentScatter(Signal):
    def __init__(self, degrees: int, part: Signal) -> None:
        from scipy.special import ndtr, stdtrit

        def log_stretch(x: Floats) -> Floats:
            x = np.maximum(np.abs(x), 1e-3)
            mapped = -stdtrit(degrees, ndtr(-math.sqrt(2) * x))
            return np.log(mapped * math.sqrt((degrees - 2) / (2 * degrees)) / x)

        self._part = part
        self.band = 8 * part.band
        self._inverse_cdf = _inverse_cdf(log_stretch, -_REACH / math.sqrt(2), _REACH / math.sqrt(2))

    def render(self, grid: SampleGrid, out: Gains) -> None:
        self._part.render(grid, out)
        _stretch(self._inverse_cdf, out.view(np.float32))


@kernel
def _stretch(curve: Any, out: Singles) -> None:
    for index in range(0, out.size, LANES):
        x = load(out, index, out.size - index)
        store(out, index, out.size - index, x * exp(_follow(curve, x)))


class NakagamiShadowing(ShadowingSignal):
    """ln Z, where Z is a slow Nakagami factor of unit power."""

    def __init__(self, m: float, process: ShadowingSignal) -> None:
        from scipy.special import ndtr

        def log_envelope(u: Floats) -> Floats:
            return np.log(_gamma_quantile(m, ndtr(u), ndtr(-u)) / m) / 2

        self._process = process
        self.band = process.band * max(1, 1 / m)
        self._inverse_cdf = _inverse_cdf(log_envelope, -_REACH, _REACH)

    def values(self, grid: SampleGrid) -> Singles:
        out = np.empty(grid.count, np.float32)
        _map(self._inverse_cdf, self._process.values(grid), out)
        return out


@kernel
def _map(curve: Any, values: Singles, out: Singles) -> None:
    for index in range(0, out.size, LANES):
        count = out.size - index
        store(out, index, count, _follow(curve, load(values, index, count)))
