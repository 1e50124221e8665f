"""The terminal antenna's pattern."""

from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from lmssim.scenario._base import Description, KeyProblem
from lmssim.scenario._values import Flag, number
from lmssim.units import Floats


class Antenna(Description):
    """A power pattern in elevation: cos^2 about a peak, or a table in dB.

    The pattern shapes the Doppler spectrum of the scatter. It changes levels only where asked.

    Args:
        peak_deg: The elevation of the cos^2 pattern's peak.
        half_width_deg: The angle from that peak to the null.
        elevations_deg: In place of those two, the rising elevations of a table.
        gains_db: The gain at each. Only their differences count.
        diffuse_loss: Take off the scatter's power that the pattern misses.
        direct_loss: Give the direct wave the gain towards the satellite, over the peak's.

    >>> Antenna(elevations_deg=[0, 40, 90], gains_db=[-10, 0, -6]).direct_loss
    False
    """

    peak_deg: Annotated[float, number(-90, 90)] | None = None
    half_width_deg: Annotated[float, number(0.1, 180)] | None = None
    elevations_deg: (
        Annotated[
            tuple[Annotated[float, number(-90, 90)], ...], Field(min_length=2, max_length=2000)
        ]
        | None
    ) = None
    gains_db: tuple[Annotated[float, number(-300, 100)], ...] | None = None
    diffuse_loss: Flag = False
    direct_loss: Flag = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = {key for key, value in self if value is not None} - {"diffuse_loss", "direct_loss"}
        if given not in ({"peak_deg", "half_width_deg"}, {"elevations_deg", "gains_db"}):
            raise ValueError("give peak_deg with half_width_deg, or elevations_deg with gains_db.")
        if self.elevations_deg is not None and self.gains_db is not None:
            if len(self.elevations_deg) != len(self.gains_db):
                raise KeyProblem("gains_db", "needs one value for each of elevations_deg.")
            if any(low >= high for low, high in pairwise(self.elevations_deg)):
                raise KeyProblem("elevations_deg", "must rise from each value to the next.")
        return self

    def power_gain(self, elevation_deg: ArrayLike) -> Floats:
        r"""The linear gain at each elevation, over the peak's. Outside the pattern it is zero.

        $$G = \cos^2\left(\frac{\pi}{2} \, \frac{\beta - \beta_0}{\beta_\text{half}}\right)$$

        That is the pattern of Hazra 2014, chapter 3. A table runs straight in dB.

        Args:
            elevation_deg: Elevations $\beta$, of any shape.

        >>> Antenna(peak_deg=40, half_width_deg=40).power_gain([40, 60, 85]).round(3)
        array([1. , 0.5, 0. ])
        """
        elevation_deg = np.asarray(elevation_deg, float)
        if self.peak_deg is not None and self.half_width_deg is not None:
            offset = (elevation_deg - self.peak_deg) / self.half_width_deg
            return np.where(np.abs(offset) < 1, np.cos(np.pi / 2 * offset) ** 2, 0.0)
        assert self.elevations_deg is not None
        assert self.gains_db is not None
        gain_db = np.interp(elevation_deg, self.elevations_deg, self.gains_db, -np.inf, -np.inf)
        return 10 ** ((gain_db - max(self.gains_db)) / 10)


def gain_towards(antenna: Antenna, elevation_deg: ArrayLike) -> Floats:
    """The power gain towards a satellite, whose elevation may run past the zenith."""
    elevation_deg = np.asarray(elevation_deg, float)
    return antenna.power_gain(np.minimum(elevation_deg, 180 - elevation_deg))


def corners_deg(antenna: Antenna) -> tuple[float, ...]:
    """The elevations at which a pattern is not smooth."""
    if antenna.peak_deg is not None and antenna.half_width_deg is not None:
        return antenna.peak_deg - antenna.half_width_deg, antenna.peak_deg + antenna.half_width_deg
    return antenna.elevations_deg or ()
