"""A power delay profile, and the figures that describe it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lmssim import _checks
from lmssim._display import frame
from lmssim.units import Floats


@dataclass(frozen=True, eq=False)
class DelayProfile:
    """A power delay profile: the mean power at each delay.

    Attributes:
        delays_s: The delay of each tap, of shape (taps,).
        powers: The linear mean power of each.

    >>> profile = DelayProfile(np.array([0, 2e-6]), np.array([1.0, 1.0]))
    >>> profile.rms_spread_s, round(profile.coherence_bandwidth_hz())
    (1e-06, 166667)
    """

    delays_s: Floats
    powers: Floats

    @property
    def _shares(self) -> Floats:
        return self.powers / (self.powers.sum() or np.nan)

    @property
    def powers_db(self) -> Floats:
        """The mean power of each tap, in dB."""
        with np.errstate(divide="ignore"):
            return 10 * np.log10(self.powers)

    @property
    def mean_delay_s(self) -> float:
        """The delays' mean, weighted by power."""
        return float(self._shares @ self.delays_s)

    @property
    def rms_spread_s(self) -> float:
        """The delays' standard deviation, weighted by power."""
        return math.sqrt(self._shares @ (self.delays_s - self.mean_delay_s) ** 2)

    def to_frame(self) -> Any:
        """A row for each tap, with its delay and its power in dB. It needs pandas."""
        return frame({"delay_s": self.delays_s, "power_db": self.powers_db})

    def max_excess_delay_s(self, within_db: float = 10) -> float:
        """The time from the first arrival to the last strong one.

        Args:
            within_db: How far below the strongest tap still counts as strong.
        """
        floor = self.powers.max() / 10 ** (_checks.number("within_db", within_db, 0, 300) / 10)
        first_s = self.delays_s[self.powers >= min(floor, 1e-300)].min()
        return float(self.delays_s[self.powers >= floor].max() - first_s)

    def frequency_correlation(self, separations_hz: ArrayLike) -> NDArray[np.complex128]:
        """The correlation of the transfer function at two frequencies, for uncorrelated taps.

        Args:
            separations_hz: How far apart they are, of any shape.
        """
        hz = _checks.numbers("separations_hz", separations_hz, -1e13, 1e13)
        return np.asarray(
            np.exp(-2j * np.pi * hz[..., None] * self.delays_s) @ self._shares, complex
        )

    def coherence_bandwidth_hz(self, correlation: float = 0.5) -> float:
        """The separation at which the correlation's magnitude first falls to this value.

        It is infinite if that does not happen within 100 over the RMS spread, as under a dominant
        direct wave.

        Args:
            correlation: That value, between 0 and 1.
        """
        wanted = _checks.number("correlation", correlation, 0.01, 0.999)
        if not self.rms_spread_s > 1e-15 or 2 * self._shares.max() - 1 > wanted:
            return math.inf
        # The magnitude cannot fall faster than this, so no step passes the first crossing.
        steepest = math.tau * float(self._shares @ np.abs(self.delays_s - self.mean_delay_s))
        hz = 0.0
        while hz < 100 / self.rms_spread_s:
            above = abs(self.frequency_correlation(hz)) - wanted
            if above < 1e-9:
                return hz
            hz += float(above) / steepest
        return math.inf
