"""The Doppler spectra of waves from all azimuths alike, as an antenna weighs their elevations."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lmssim._plan.spectra.spectrum import EqualPowerSpectrum
from lmssim.scenario._antenna import Antenna, corners_deg
from lmssim.units import Floats


@dataclass(frozen=True)
class AllAzimuths(EqualPowerSpectrum):
    """Each elevation b adds a spectrum like Clarke's, of width f_m cos b (Hazra 2014, eq. 3.7)."""

    antenna: Antenna | None = field(default=None, kw_only=True)

    @abstractmethod
    def _elevations(self, corners: Sequence[float]) -> tuple[Floats, Floats]:
        """Quadrature nodes in degrees and their shares of the power, before any antenna."""

    def arrivals(self, *antennas: Antenna | None) -> tuple[Floats, Floats]:
        """Elevations in degrees, and the scattered power that each brings.

        The powers sum to the share that the antenna collects, or to the mean share of several.
        """
        antennas = antennas or (self.antenna,)
        elevation_deg, powers = self._elevations([c for a in antennas if a for c in corners_deg(a)])
        gains = [a.power_gain(elevation_deg) if a else np.ones_like(powers) for a in antennas]
        powers = powers * np.mean(gains, axis=0)
        return elevation_deg[powers > 0], powers[powers > 0]

    @cached_property
    def _rings(self) -> tuple[Floats, Floats]:
        """The largest shift from each elevation, and its power."""
        elevation_deg, powers = self.arrivals()
        return np.cos(np.radians(elevation_deg)), powers

    @property
    def symmetric(self) -> bool:
        return self.cut == 1

    def distribution(self, shifts: Floats) -> Floats:
        limits, powers = self._rings
        return np.arcsin(np.clip(shifts[..., None] / limits, -1, 1)) @ powers

    def lines(self, count: int) -> tuple[Floats, Floats]:
        from scipy.special import roots_legendre

        nodes, shares = roots_legendre(count)
        limits, weights = self._rings
        widest = np.arccos(np.maximum(-self.cut / limits[:, None], -1))
        powers = (weights[:, None] * widest * shares).ravel()
        return (limits[:, None] * np.cos(widest * (nodes + 1) / 2)).ravel(), powers / powers.sum()

    def autocorrelation(self, phases_rad: Floats) -> NDArray[np.complex128]:
        from scipy.special import j0

        if self.cut < 1:
            return super().autocorrelation(phases_rad)
        limits, powers = self._rings
        total = sum(p * j0(limit * phases_rad) for limit, p in zip(limits, powers, strict=True))
        return np.asarray(total / powers.sum(), complex)

    def _shares_by_angle(self, angles: Floats) -> tuple[Floats, Floats]:
        limits, powers = self._rings
        # The grid spans only the shifts that occur, which a narrow beam near the zenith keeps
        # small.
        shifts = -np.cos(angles) * limits.max()
        below = sum(
            power * np.arccos(np.clip(-shifts / limit, -1, 1))
            for limit, power in zip(limits, powers, strict=True)
        )
        return np.arccos(-shifts), below / (np.pi * powers.sum())


@dataclass(frozen=True)
class ClarkeSpectrum(AllAzimuths):
    """Level waves: S(f) = 1 / (pi sqrt(f_m^2 - f^2)), also called Jakes's (Clarke 1968)."""

    def _elevations(self, corners: Sequence[float]) -> tuple[Floats, Floats]:
        return np.zeros(1), np.ones(1)

    def sinusoids(self, places: Floats, jitter: Floats) -> tuple[Floats, Floats]:
        if self.cut < 1:
            return super().sinusoids(places, jitter)
        return np.cos(2 * np.pi * places / places.size), np.full(places.size, places.size**-0.5)


@dataclass(frozen=True)
class RaisedSpectrum(AllAzimuths):
    """Waves from up to `max_elevation_deg` above and below the horizon."""

    max_elevation_deg: float

    @abstractmethod
    def _density(self, beta: Floats, top: float) -> Floats:
        """Of the elevation beta up to the highest, all in radians."""

    def _elevations(self, corners: Sequence[float]) -> tuple[Floats, Floats]:
        top = self.max_elevation_deg
        edges = np.unique(np.clip([*np.linspace(-top, top, 65), *corners], -top, top))
        nodes, shares = np.polynomial.legendre.leggauss(8)
        widths = np.diff(edges)[:, None]
        elevation_deg = (edges[:-1, None] + widths * (nodes + 1) / 2).ravel()
        per_degree = np.radians(self._density(np.radians(elevation_deg), math.radians(top)))
        return elevation_deg, (widths * shares / 2).ravel() * per_degree


@dataclass(frozen=True)
class AulinSpectrum(RaisedSpectrum):
    """Aulin 1979."""

    def _density(self, beta: Floats, top: float) -> Floats:
        return np.cos(beta) / (2 * math.sin(top))


@dataclass(frozen=True)
class ParsonsSpectrum(RaisedSpectrum):
    """Parsons and Turkmani 1991."""

    def _density(self, beta: Floats, top: float) -> Floats:
        return np.pi / (4 * top) * np.cos(np.pi * beta / (2 * top))
