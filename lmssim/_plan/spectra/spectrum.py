"""What every Doppler spectrum can tell. Shifts are in units of the maximum Doppler frequency."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lmssim.units import Floats

_FEWEST_BANDS = 4096


@dataclass(frozen=True)
class Spectrum(ABC):
    """A new spectrum needs only `distribution`, and `support` where that is not -1 to 1."""

    # Only shifts above -cut are kept (Pätzold et al. 1998). At 1, all are.
    cut: float = field(default=1.0, kw_only=True)

    @abstractmethod
    def distribution(self, shifts: Floats) -> Floats:
        """The integral of the density, before any cut, to within an offset and a factor."""

    @property
    def support(self) -> tuple[float, float]:
        """The lowest and the highest shift, before any cut."""
        return -1.0, 1.0

    @property
    def kept(self) -> tuple[float, float]:
        """The lowest and the highest shift that the cut leaves."""
        low, high = self.support
        return (low if self.cut == 1 else max(low, -self.cut)), high

    def share_below(self, shifts: Floats) -> Floats:
        """The share of the power below each shift."""
        low, high = self.distribution(np.array(self.kept))
        return (self.distribution(np.clip(shifts, *self.kept)) - low) / (high - low)

    def _edges(self, bands: int) -> Floats:
        """They gather at both ends, where a spectrum like Clarke's has its poles."""
        low, high = self.kept
        return low + (high - low) * np.sin(np.linspace(0, np.pi / 2, bands + 1)) ** 2

    def lines(self, count: int) -> tuple[Floats, Floats]:
        """Shifts and powers that integrate what turns by up to `count` radians over one f_m."""
        low, high = self.kept
        edges = self._edges(max(_FEWEST_BANDS, int(8 * count * (high - low))))
        return (edges[1:] + edges[:-1]) / 2, np.diff(self.share_below(edges))

    @cached_property
    def symmetric(self) -> bool:
        """Whether opposite shifts are equally strong."""
        shifts = self._edges(256)
        return bool(np.allclose(self.share_below(shifts) + self.share_below(-shifts), 1, 0, 1e-6))

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The mean and the mean square of the shift."""
        shifts, powers = self.lines(24)
        return 0.0 if self.symmetric else float(powers @ shifts), float(powers @ shifts**2)

    @cached_property
    def reach(self) -> float:
        """The size of shift that holds 99.9 % of the power."""
        sizes = np.linspace(0, np.abs(self.kept).max(), 257)
        inside = self.share_below(sizes) - self.share_below(-sizes)
        return float(sizes[np.argmax(inside >= 0.999)])

    @property
    def doppler_spread(self) -> float:
        """The standard deviation of the shift."""
        mean, square = self.moments
        return max(square - mean**2, 0) ** 0.5

    def autocorrelation(self, phases_rad: Floats) -> NDArray[np.complex128]:
        """The spectrum's Fourier transform, at the lags in which f_m turns by these phases."""
        shifts, powers = self.lines(32 * (2 + int(np.abs(phases_rad).max(initial=0) / 32)))
        values = [np.exp(1j * phase * shifts) @ powers for phase in phases_rad.ravel()]
        return np.array(values, complex).reshape(phases_rad.shape)

    def sinusoids(self, places: Floats, jitter: Floats) -> tuple[Floats, Floats]:
        """The shifts and amplitudes of sinusoids that stand for the spectrum.

        `places` are 0, 1, 2, ... plus one offset. They become Chebyshev's nodes in the share of
        power, so the tails are reached, and even a flat spectrum's sum does not repeat itself.
        """
        angles = 2 * np.pi * places / places.size
        edges = self._edges(_FEWEST_BANDS)
        below = np.maximum.accumulate(self.share_below(edges))
        shifts = np.interp(np.sin(angles / 2) ** 2, below, edges)
        powers = np.abs(np.sin(angles)) / np.abs(np.sin(angles)).sum()
        # The mean shift and the Doppler spread set the crossing rate, so they are made exact.
        offsets = shifts - powers @ shifts
        offsets *= self.doppler_spread / np.sqrt(powers @ offsets**2)
        return self.moments[0] + offsets, np.sqrt(powers)


@dataclass(frozen=True)
class EqualPowerSpectrum(Spectrum):
    """A spectrum whose sinusoids are equally strong, and lie at its quantiles."""

    @abstractmethod
    def _shares_by_angle(self, angles: Floats) -> tuple[Floats, Floats]:
        """Angles a near these, and the share of the power below the shift -cos a of each."""

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        return self._shares_by_angle(np.linspace(0, np.pi, 2049))

    def sinusoids(self, places: Floats, jitter: Floats) -> tuple[Floats, Floats]:
        # Where a spectrum is flat its quantiles are evenly spaced, and the sum would repeat itself.
        shares = np.abs(1 - 2 * ((places + jitter) / places.size % 1))
        angles, below = self._table
        removed = np.interp(math.acos(self.cut), angles, below)
        kept = np.interp(removed + shares * (1 - removed), below, angles)
        return -np.cos(kept), np.full(places.size, places.size**-0.5)
