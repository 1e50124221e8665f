"""The Doppler spectra that are given by their shape, and that no antenna pattern weighs."""

import math
from dataclasses import dataclass

import numpy as np

from lmssim._plan.spectra.spectrum import EqualPowerSpectrum, Spectrum
from lmssim.units import Floats


@dataclass(frozen=True)
class FlatSpectrum(Spectrum):
    """S(f) is constant within f_m: waves arrive evenly from the whole sphere."""

    def distribution(self, shifts: Floats) -> Floats:
        return shifts


@dataclass(frozen=True)
class GaussianSpectrum(Spectrum):
    """S(f) is a normal density. It ends 4.5 deviations out, which loses 7e-6 of the power."""

    std_ratio: float
    mean_ratio: float

    @property
    def support(self) -> tuple[float, float]:
        return self.mean_ratio - 4.5 * self.std_ratio, self.mean_ratio + 4.5 * self.std_ratio

    def distribution(self, shifts: Floats) -> Floats:
        from scipy.special import ndtr

        return ndtr((shifts - self.mean_ratio) / self.std_ratio)


@dataclass(frozen=True)
class VonMisesSpectrum(Spectrum):
    """Level waves whose azimuth a has the density exp(kappa cos(a - mean)) / (2 pi I0(kappa))."""

    concentration: float
    mean_azimuth_deg: float

    def distribution(self, shifts: Floats) -> Floats:
        """Minus the share of azimuths within arccos(shift) of ahead, by their Fourier series."""
        from scipy.special import ive

        reach = np.arccos(shifts)
        orders = np.arange(1, 20 + int(9 * math.sqrt(self.concentration)))
        terms = ive(orders, self.concentration) / (orders * ive(0, self.concentration))
        terms *= 2 * np.cos(orders * math.radians(self.mean_azimuth_deg))
        return -sum((term * np.sin(n * reach) for n, term in enumerate(terms, 1)), reach) / np.pi


@dataclass(frozen=True)
class TableSpectrum(Spectrum):
    """S(f) runs straight from one row to the next, in power or in dB, and is zero outside them."""

    doppler_ratios: tuple[float, ...]
    densities: tuple[float, ...] | None
    densities_db: tuple[float, ...] | None

    @property
    def support(self) -> tuple[float, float]:
        used = np.flatnonzero(self.densities or np.ones(len(self.doppler_ratios)))
        ends = np.take(self.doppler_ratios, [used[0] - 1, used[-1] + 1], mode="clip")
        return float(ends[0]), float(ends[1])

    def _mean_density(self, low: Floats, high: Floats) -> Floats:
        """Between two shifts that have no row between them."""
        from scipy.special import exprel

        if self.densities:
            return np.interp((low + high) / 2, self.doppler_ratios, self.densities)
        nepers = np.array(self.densities_db) * math.log(10) / 10
        first, last = np.interp([low, high], self.doppler_ratios, nepers)
        return np.exp(first) * exprel(last - first)

    def distribution(self, shifts: Floats) -> Floats:
        rows = np.array(self.doppler_ratios)
        areas = np.append(0, np.cumsum(np.diff(rows) * self._mean_density(rows[:-1], rows[1:])))
        row = np.maximum(rows.searchsorted(shifts, "right") - 1, 0)
        beyond = (shifts - rows[row]) * self._mean_density(rows[row], shifts)
        return (areas[row] + beyond) / areas[-1]


# In rising powers of f / f_m.
_ROUNDED = np.polynomial.Polynomial((1.0, 0.0, -1.72, 0.0, 0.785))


@dataclass(frozen=True)
class RoundedSpectrum(EqualPowerSpectrum):
    """The SUI channels' S = 1 - 1.72 x^2 + 0.785 x^4, x = f / f_m (IEEE 802.16.3c-01/29r4)."""

    def distribution(self, shifts: Floats) -> Floats:
        return _ROUNDED.integ()(shifts)

    def lines(self, count: int) -> tuple[Floats, Floats]:
        from scipy.special import roots_legendre

        nodes, shares = roots_legendre(count)
        shifts = -self.cut + (1 + self.cut) * (nodes + 1) / 2
        powers = shares * _ROUNDED(shifts)
        return shifts, powers / powers.sum()

    def _shares_by_angle(self, angles: Floats) -> tuple[Floats, Floats]:
        area = _ROUNDED.integ(lbnd=-1)
        return angles, area(-np.cos(angles)) / area(1)
