"""The antennas that receive rays: their places, polarisations and pattern."""

import math
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, model_validator

from lmssim.errors import _suggest
from lmssim.scenario._base import Description, KeyProblem, fold_word
from lmssim.scenario._diversity import OffsetM
from lmssim.scenario._values import AngleDeg, allowing, check_number, number
from lmssim.units import SPEED_OF_LIGHT_MPS, Floats, power

_ROOT_HALF = math.sqrt(0.5)
# (F_theta, F_phi).
_FIELDS = {
    "vertical": (1, 0),
    "horizontal": (0, 1),
    "right": (_ROOT_HALF, 1j * _ROOT_HALF),
    "left": (_ROOT_HALF, -1j * _ROOT_HALF),
}
_NAMES = ", ".join(f'"{name}"' for name in _FIELDS)


def _polarization(value: Any) -> float | str:
    if not isinstance(value, str):
        return check_number(value, -180, 180)
    if fold_word(value) not in _FIELDS:
        raise ValueError(f"is not known. {_suggest(value, _FIELDS)} Or give a slant in degrees.")
    return fold_word(value)


PortPolarization = Annotated[
    float | str, allowing(f"-180 to 180, or one of {_NAMES}", _polarization)
]


def field_of(polarization: float | str) -> NDArray[np.complex128]:
    """(F_theta, F_phi), the same in all directions (TR 38.901, 7.3.2, model 2)."""
    if isinstance(polarization, str):
        return np.array(_FIELDS[polarization], complex)
    slant = math.radians(polarization)
    return np.array([math.cos(slant), math.sin(slant)], complex)


class Element(Description):
    """One receiving antenna of an `NtnCdl`.

    Args:
        forward_m: Its place along the direction of travel.
        left_m: Its place across it.
        up_m: Its height over the others.
        polarization: "vertical", "horizontal", "right", "left", or a slant from the vertical in
            degrees. Antennas that face each other match at opposite slants.

    >>> Element(forward_m=0.075, polarization=45).up_m
    0.0
    """

    forward_m: OffsetM = 0.0
    left_m: OffsetM = 0.0
    up_m: OffsetM = 0.0
    polarization: PortPolarization = "vertical"


class TerminalPattern(Description):
    """A beam that is round about its axis: a circular aperture, or your own table.

    $$G = 4 (J_1(u) / u)^2, \\quad u = \\pi D \\sin\\theta / \\lambda$$

    That holds up to 90 degrees from the axis (3GPP TR 38.811, 6.4.1). The peak has 0 dB.

    Args:
        diameter_m: The aperture's diameter $D$.
        angles_deg: In place of it, rising angles from the axis, from 0 on. Past the last one the
            gain is zero.
        gains_db: The gain at each. Only their differences count.
        elevation_deg: Of the axis. Without it, the satellite's.
        azimuth_deg: Of the axis, clockwise from the direction of travel. Without it, the
            satellite's.

    >>> float(TerminalPattern(diameter_m=2).power_gain(2.21, 2e9).round(2))
    0.5
    """

    diameter_m: Annotated[float, number(1e-3, 100)] | None = None
    angles_deg: (
        Annotated[
            tuple[Annotated[float, number(0, 180)], ...], Field(min_length=2, max_length=2000)
        ]
        | None
    ) = None
    gains_db: tuple[Annotated[float, number(-300, 100)], ...] | None = None
    elevation_deg: Annotated[float, number(-90, 90)] | None = None
    azimuth_deg: AngleDeg | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = {key for key, value in self if value is not None} - {"elevation_deg", "azimuth_deg"}
        if given not in ({"diameter_m"}, {"angles_deg", "gains_db"}):
            raise ValueError("give diameter_m, or angles_deg with gains_db.")
        angles_deg = self.angles_deg or (0,)
        if len(angles_deg) != len(self.gains_db or (0,)) or self.gains_db == ():
            raise KeyProblem("gains_db", "needs one value for each of angles_deg.")
        if angles_deg[0] or any(low >= high for low, high in pairwise(angles_deg)):
            raise KeyProblem("angles_deg", "must begin at 0, and rise from each value to the next.")
        return self

    def power_gain(self, off_axis_deg: ArrayLike, carrier_hz: float) -> Floats:
        """The linear gain over the peak's.

        Args:
            off_axis_deg: Angles from the axis, of any shape.
            carrier_hz: The frequency, on which an aperture's beam depends.
        """
        from scipy.special import j1

        off_axis_deg = np.abs(np.asarray(off_axis_deg, float))
        if self.angles_deg and self.gains_db:
            gain_db = np.interp(off_axis_deg, self.angles_deg, self.gains_db, right=-np.inf)
            return power(gain_db - max(self.gains_db))
        assert self.diameter_m
        wavelengths = self.diameter_m * carrier_hz / SPEED_OF_LIGHT_MPS
        u = np.maximum(np.pi * wavelengths * np.sin(np.radians(off_axis_deg)), 1e-9)
        return np.where(off_axis_deg <= 90, 4 * (j1(u) / u) ** 2, 0.0)
