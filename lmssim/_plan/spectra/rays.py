"""The Doppler spectrum of a cluster of rays (3GPP TR 38.901, 7.7.1)."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lmssim._plan.spectra.spectrum import Spectrum
from lmssim.units import Floats

RAYS = 20


@dataclass(frozen=True, eq=False)
class Cluster:
    """Every pairing of its RAYS azimuths with its RAYS zenith angles. A seed picks one for each."""

    # Unit vectors towards the rays: (forward, left and up; azimuth; zenith angle).
    directions: Floats = field(repr=False)
    # What the terminal's pattern gives each. The mean square is 1.
    amplitudes: Floats = field(repr=False)


@dataclass(frozen=True)
class RaySpectrum(Spectrum):
    """A line for each ray, averaged over the pairings, as one pair of antennas sees them."""

    cluster: Cluster
    # Of the receiving element, in wavelengths.
    place: tuple[float, ...] = (0.0, 0.0, 0.0)
    # What multiplies the four random phasors of each ray's polarisation. The norm is 1.
    coupling: tuple[complex, ...] = (1, 0, 0, 0)

    @cached_property
    def _lines(self) -> tuple[Floats, Floats]:
        shifts = self.cluster.directions[0].ravel()
        order = np.argsort(shifts)
        return shifts[order], self.cluster.amplitudes.ravel()[order] ** 2 / RAYS**2

    def lines(self, count: int) -> tuple[Floats, Floats]:
        return self._lines

    @property
    def support(self) -> tuple[float, float]:
        return float(self._lines[0][0]) - 1e-9, float(self._lines[0][-1]) + 1e-9

    @property
    def symmetric(self) -> bool:
        return False

    def distribution(self, shifts: Floats) -> Floats:
        own, powers = self._lines
        return np.append(0, np.cumsum(powers))[own.searchsorted(shifts, "right")]
