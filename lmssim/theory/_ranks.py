"""Nakagami and Student scatter, as they are made: Gaussian processes, mapped by rank."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lmssim.scenario._form import Chi, Student, gaussians
from lmssim.scenario._plan import Plan
from lmssim.theory._pieces import Piece, Values
from lmssim.theory._quadrature import Averaged
from lmssim.theory._spectra import slope_moments
from lmssim.units import Floats

_NODES, _SHARES = np.polynomial.legendre.leggauss(120)
_NODES, _SHARES = (_NODES + 1) / 2, _SHARES / 2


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
    total, parts = np.exp(log_sum)[:, None], squares + (weight > 0)
    # The direction of the Gaussians' vector has an angle to the plane of the whole squares.
    angles = np.pi / 2 * (1 - _NODES**2) if weight else np.zeros(1)
    shares = _SHARES * _NODES * np.cos(angles) ** (squares - 1) if weight else np.ones(1)
    shares, factor = shares / shares.sum(), np.cos(angles) ** 2 + weight * np.sin(angles) ** 2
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

    angles, shares = np.pi / 4 * _NODES**3, 6 * np.pi * _NODES**2 * _SHARES
    z, directions = np.exp(_LOG_Z), np.array([np.cos(angles), np.sin(angles)])[:, None]
    parts = z[:, None] * directions
    densities = np.maximum(_student_density(degrees, parts), 1e-140)
    normal = special.ndtri(
        np.maximum(special.stdtr(degrees, -parts / student_scale(degrees)), 1e-140)
    )
    stretch = np.exp(-(normal**2) / 2) / (math.sqrt(math.tau) * densities)
    ring = densities.prod(axis=0) * shares
    slope = np.sum(ring * np.hypot(*(directions * stretch)), axis=1) / ring.sum(axis=1)
    pdf = z * ring.sum(axis=1)
    cdf = CubicSpline(_LOG_Z, z * pdf).antiderivative()(_LOG_Z) + z[0] * pdf[0] / 2

    def smooth(table: Floats, power: int) -> Callable[[Floats], Floats]:
        spline, low, high = CubicSpline(_LOG_Z, np.log(table)), _LOG_Z[0], _LOG_Z[-1]
        return lambda x: np.exp(spline(np.clip(x, low, high)) + power * np.minimum(x - low, 0))

    inside = smooth(pdf, 1)
    return Law(lambda x: inside(x) * (x < 10), smooth(cdf / cdf[-1], 2), smooth(slope, 0), 0.3)


class RankPiece(Averaged):
    """A piece with one such source and nothing else."""

    constant = None

    def __init__(self, piece: Piece, plan: Plan, factor: float, share: float, seed: int) -> None:
        source = self._source = piece.terms[0].source
        assert isinstance(source, Chi | Student)
        self._law = _chi_law(source) if isinstance(source, Chi) else _student_law(source.degrees)
        self._factor, self._second = factor, slope_moments(gaussians(source)[0], plan)[1]
        super().__init__(piece, share, seed)

    def _size(self, values: Values) -> Any:
        return np.maximum(self._factor * self.piece.terms[0].weight(values), 1e-60)

    def _scale(self, values: Values) -> tuple[Any, Any]:
        return self._size(values), self._size(values) * self._law.width

    def _given(self, values: Values, weights: Floats, radii: Floats, crossings: bool) -> Floats:
        size, slow = self._size(values), 0.0
        for variable in self.piece.variables:
            later = self._size({**values, variable.name: values[variable.name] + 1e-6})
            slow = slow + (variable.pace * 1e6 * np.log(later / size)) ** 2
        x = np.log(np.maximum(radii, 1e-100)[:, None, None] / size).clip(-300, 30)
        pdf, law = self._law.pdf(x), self._law
        slope = np.sqrt(self._second * law.slope(x) ** 2 + slow * np.exp(2 * x)) if crossings else 0
        curves = pdf / size, law.cdf(x), pdf * slope / math.sqrt(math.tau)
        return np.array([np.sum(weights * curve, axis=(1, 2)) for curve in curves])

    def mean_power(self) -> float:
        values, weights = self.far_nodes()
        return float(np.sum(weights * self._size(values) ** 2))

    def mean_log(self, snr: float) -> float:
        values, weights = self.smooth_nodes()
        x = np.arange(-16, 10, self._law.width / 2)
        shares = self._law.pdf(x) * np.exp(x)
        logs = np.log1p(snr * np.asarray(self._size(values))[..., None] ** 2 * np.exp(2 * x))
        return float(np.sum(weights * (logs @ shares)) / shares.sum())

    def phase_pdf(self, phases: Floats, blur: float) -> Floats:
        if not isinstance(self._source, Student):
            return np.full(phases.shape, 1 / math.tau)
        # The density is even, and repeats every quarter turn.
        angles, z = np.pi / 2 * (np.arange(128) + 0.5) / 128, np.exp(_LOG_Z[::5])
        parts = z[:, None] * np.array([np.cos(angles), np.sin(angles)])[:, None]
        density = z**2 @ _student_density(self._source.degrees, parts).prod(axis=0)
        orders = 4 * np.arange(1, 64)
        waves = np.cos(orders[:, None] * angles) @ density / density.sum()
        waves *= np.exp(-((orders * blur) ** 2) / 2)
        return (1 + 2 * np.cos(phases[..., None] * orders) @ waves) / math.tau
