"""Nakagami and Student scatter, as they are made: Gaussian processes, through an inverse CDF."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lmssim._plan.form import Chi, Student, gaussians
from lmssim._plan.link import LinkPlan
from lmssim.theory._correlation import slope_moments
from lmssim.theory._mixture_components import Component
from lmssim.theory._quadrature import Averaged
from lmssim.theory._variables import Values
from lmssim.units import Floats

_NODES, _SHARES = np.polynomial.legendre.leggauss(120)
_NODES = (_NODES + 1) / 2
_SHARES = _SHARES / 2


class Law(NamedTuple):
    """Of an envelope z of unit power. The functions take ln z."""

    pdf: Callable[[Floats], Floats]
    cdf: Callable[[Floats], Floats]
    # The standard deviation of a normal slope with the same crossing rate, at 1 rad/s RMS Doppler.
    slope: Callable[[Floats], Floats]
    # The envelope's relative spread.
    width: float


@lru_cache(maxsize=64)
def chi_table(m: float, squares: int, weight: float) -> tuple[Floats, Floats, Floats]:
    """ln of the sum of squares S, ln of the envelope there, and the crossing rate there."""
    log_sum = np.arange(-70, 5.3, 0.02)
    total = np.exp(log_sum)[:, None]
    parts = squares + (weight > 0)
    # The direction of the Gaussians' vector has an angle to the plane of the whole squares.
    angles = np.pi / 2 * (1 - _NODES**2) if weight else np.zeros(1)
    shares = _SHARES * _NODES * np.cos(angles) ** (squares - 1) if weight else np.ones(1)
    shares = shares / shares.sum()
    factor = np.cos(angles) ** 2 + weight * np.sin(angles) ** 2
    square = total / factor
    below, above = (f(parts / 2, square) @ shares for f in (special.gammainc, special.gammaincc))
    density = np.exp(parts / 2 * np.log(square) - square - special.gammaln(parts / 2))
    slope = np.sqrt((np.cos(angles) ** 2 + weight**2 * np.sin(angles) ** 2) / (2 * factor))
    rate = 2 * density * slope / np.sqrt(math.tau * total) @ shares
    power = np.where(below < 0.5, special.gammaincinv(m, below), special.gammainccinv(m, above))
    kept = (below > 1e-40) & (above > 1e-40)
    return log_sum[kept], np.log(power[kept] / m) / 2, rate[kept]


def _chi_law(source: Chi) -> Law:
    m = source.m

    def pdf(x: Floats) -> Floats:
        exponent = m * math.log(m) - math.lgamma(m) + (2 * m - 1) * x - m * np.exp(2 * x)
        return 2 * np.exp(exponent)

    def slope(x: Floats) -> Floats:
        _, log_z, rate = chi_table(m, source.whole_squares, source.last_weight)
        return np.exp(np.interp(x, log_z, np.log(rate * math.sqrt(math.tau) / pdf(log_z))))

    return Law(pdf, lambda x: special.gammainc(m, m * np.exp(2 * x)), slope, 0.4 / math.sqrt(m))


def student_scale(degrees: int) -> float:
    return math.sqrt((degrees - 2) / (2 * degrees))


def _student_density(degrees: int, values: Floats) -> Floats:
    from scipy.stats import t

    return t.pdf(values, degrees, scale=student_scale(degrees))


_LOG_Z = np.arange(-16, 10, 0.02)


@lru_cache(maxsize=16)
def _student_law(degrees: int) -> Law:
    from scipy.interpolate import CubicSpline

    angles = np.pi / 4 * _NODES**3
    shares = 6 * np.pi * _NODES**2 * _SHARES
    z = np.exp(_LOG_Z)
    directions = np.array([np.cos(angles), np.sin(angles)])[:, None]
    parts = z[:, None] * directions
    densities = np.maximum(_student_density(degrees, parts), 1e-140)
    normal = special.ndtri(
        np.maximum(special.stdtr(degrees, -parts / student_scale(degrees)), 1e-140)
    )
    gradient = np.exp(-(normal**2) / 2) / (math.sqrt(math.tau) * densities)
    ring = densities.prod(axis=0) * shares
    slope = np.sum(ring * np.hypot(*(directions * gradient)), axis=1) / ring.sum(axis=1)
    pdf = z * ring.sum(axis=1)
    cdf = CubicSpline(_LOG_Z, z * pdf).antiderivative()(_LOG_Z) + z[0] * pdf[0] / 2

    def smooth(table: Floats, power: int) -> Callable[[Floats], Floats]:
        spline = CubicSpline(_LOG_Z, np.log(table))
        low = _LOG_Z[0]
        high = _LOG_Z[-1]
        return lambda x: np.exp(spline(np.clip(x, low, high)) + power * np.minimum(x - low, 0))

    inside = smooth(pdf, 1)
    return Law(lambda x: inside(x) * (x < 10), smooth(cdf / cdf[-1], 2), smooth(slope, 0), 0.3)


class TransformedComponent(Averaged):
    """A component with one such source and nothing else."""

    constant = None

    def __init__(
        self, component: Component, plan: LinkPlan, factor: float, share: float, seed: int
    ) -> None:
        source = self._source = component.terms[0].source
        assert isinstance(source, Chi | Student)
        self._law = _chi_law(source) if isinstance(source, Chi) else _student_law(source.degrees)
        self._factor = factor
        self._second = slope_moments(gaussians(source)[0], plan)[1]
        super().__init__(component, share, seed)

    def _size(self, values: Values) -> Any:
        return np.maximum(self._factor * self.component.terms[0].weight(values), 1e-60)

    def _scale(self, values: Values) -> tuple[Any, Any]:
        return self._size(values), self._size(values) * self._law.width

    def _given(self, values: Values, weights: Floats, radii: Floats, crossings: bool) -> Floats:
        size = self._size(values)
        slow = 0.0
        for variable in self.component.variables:
            later = self._size({**values, variable.name: values[variable.name] + 1e-6})
            slope_std = variable.slope_std_at(values[variable.name])
            slow = slow + (slope_std * 1e6 * np.log(later / size)) ** 2
        x = np.log(np.maximum(radii, 1e-100)[:, None, None] / size).clip(-300, 30)
        pdf = self._law.pdf(x)
        law = self._law
        slope = np.sqrt(self._second * law.slope(x) ** 2 + slow * np.exp(2 * x)) if crossings else 0
        curves = pdf / size, law.cdf(x), pdf * slope / math.sqrt(math.tau)
        return np.array([np.sum(weights * curve, axis=(1, 2)) for curve in curves])

    def mean_power(self) -> float:
        values, weights = self.far_nodes()
        return float(np.sum(weights * self._size(values) ** 2))

    def ergodic_capacity_nats(self, snr: float) -> float:
        values, weights = self.smooth_nodes()
        x = np.arange(-16, 10, self._law.width / 2)
        shares = self._law.pdf(x) * np.exp(x)
        logs = np.log1p(snr * np.asarray(self._size(values))[..., None] ** 2 * np.exp(2 * x))
        return float(np.sum(weights * (logs @ shares)) / shares.sum())

    def phase_pdf(self, phases: Floats, blur: float) -> Floats:
        if not isinstance(self._source, Student):
            return np.full(phases.shape, 1 / math.tau)
        # The density is even, and repeats every quarter turn.
        angles = np.pi / 2 * (np.arange(128) + 0.5) / 128
        z = np.exp(_LOG_Z[::5])
        parts = z[:, None] * np.array([np.cos(angles), np.sin(angles)])[:, None]
        density = z**2 @ _student_density(self._source.degrees, parts).prod(axis=0)
        orders = 4 * np.arange(1, 64)
        waves = np.cos(orders[:, None] * angles) @ density / density.sum()
        waves *= np.exp(-((orders * blur) ** 2) / 2)
        return (1 + 2 * np.cos(phases[..., None] * orders) @ waves) / math.tau


def nakagami_envelope(source: Chi, gains: Sequence[Any]) -> Floats:
    """From the values of the source's Gaussian processes."""
    reals = [x for gain in gains for x in (gain.real, gain.imag)]
    weights = [1.0] * source.whole_squares + [source.last_weight]
    total = sum(w * x**2 for w, x in zip(weights, reals, strict=False))
    log_sum, log_envelope, _ = chi_table(source.m, source.whole_squares, source.last_weight)
    return np.exp(_from_table(np.log(total + 1e-37), log_sum, log_envelope))


def nakagami_frequency_deviation(source: Chi) -> tuple[float, float]:
    """How fast the phase departs from its steady turn, in cycles per wavelength.

    That is the first number times the envelope's departure from its mean, plus a remainder whose
    deviation is the second times the envelope's. The envelope beats at the differences of shifts.
    """
    process = source.parts[0]
    edges = np.linspace(*process.spectrum.kept, 129)
    powers = np.diff(process.spectrum.share_below(edges))
    beats = process.doppler_ratio * np.subtract.outer(edges[1:], edges[1:])
    rates = -np.sign(source.turn_ratio) * beats * np.sin(math.tau * beats * source.lead)
    mean = powers @ rates @ powers
    return float(mean), float(np.sqrt(powers @ (rates - mean) ** 2 @ powers))


_NORMALS = np.linspace(-7, 7, 2801)


def student_scatter(degrees: int, gain: Any) -> Any:
    """From the values of the source's Gaussian process."""
    tails = special.stdtrit(degrees, special.ndtr(-np.abs(_NORMALS)))
    table = np.arcsinh(-tails * np.sign(_NORMALS))
    x, y = (np.sinh(_from_table(math.sqrt(2) * v, _NORMALS, table)) for v in (gain.real, gain.imag))
    return student_scale(degrees) * (x + 1j * y)


@lru_cache(maxsize=64)
def _log_shadows(m: float) -> Floats:
    low = special.gammaincinv(m, special.ndtr(_NORMALS))
    high = special.gammainccinv(m, special.ndtr(-_NORMALS))
    return np.log(np.where(_NORMALS < 0, low, high) / m) / 2


def nakagami_shadow(m: float, normals: Any) -> Floats:
    """A Nakagami factor of unit power at the ranks of these normal numbers."""
    return np.exp(_from_table(normals, _NORMALS, _log_shadows(m)))


def _from_table(x: Any, even: Floats, table: Floats) -> Floats:
    """As `np.interp`, which would search for each x among the evenly spaced points."""
    place = np.clip((np.asarray(x, float) - even[0]) / (even[1] - even[0]), 0, even.size - 1.000001)
    below = place.astype(np.intp)
    return table[below] + np.diff(table)[below] * (place - below)
