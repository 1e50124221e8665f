"""The Doppler spectrum of a cluster of rays (3GPP TR 38.901, 7.7.1)."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from lmssim._plan.spectra.spectrum import Spectrum
from lmssim.units import Floats

RAYS = 20


class Arrival(NamedTuple):
    """What the clusters of one model have in common."""

    # The unit vector towards the direct ray.
    direct: tuple[float, ...]
    # The rays' cross-polar ratio, between "linear" or "circular" polarisations.
    xpr_db: float
    xpr_basis: str
    faraday_deg: float | str | None
    # The model's own receiving elements and transmitted polarisations. Either may be None.
    antennas: tuple[Any, Any]


@dataclass(frozen=True, eq=False)
class Cluster:
    """Every pairing of its RAYS azimuths with its RAYS zenith angles. A seed picks one for each."""

    # Unit vectors towards the rays: (forward, left and up; azimuth; zenith angle).
    directions: Floats = field(repr=False)
    # What the terminal's pattern gives each. The mean square is 1.
    amplitudes: Floats = field(repr=False)
    arrival: Arrival = field(repr=False)
    # It stays the same while the rays turn with the satellite.
    name: Hashable = field(repr=False)


@lru_cache(maxsize=16)
def carried_cycles(clusters: tuple[Cluster | None, ...], wavelengths: tuple[float, ...]) -> Floats:
    """What each step adds to each ray's phase, (steps, RAYS, RAYS), so that none jumps.

    A ray has the phase u x after x wavelengths. Where u changes, the difference is carried over.
    """
    carried: Any = np.zeros((len(clusters), RAYS, RAYS), np.float32)
    cycles = np.zeros((RAYS, RAYS))
    for step, (old, new) in enumerate(pairwise(clusters), 1):
        if old and new:
            cycles = (cycles + (old.directions[0] - new.directions[0]) * wavelengths[step]) % 1
        carried[step] = cycles
    return carried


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
