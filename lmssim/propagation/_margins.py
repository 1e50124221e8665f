"""Fade margins: the fade in dB that is exceeded over `percent` of the distance.

Equation numbers are those of Karaliopoulos and Pavlidou 1999.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from lmssim import _checks
from lmssim.propagation._validity import Validity
from lmssim.units import Floats

# ITU-R P.681-11, 4.1.1: percent, and the fade in dB at 80 degrees at 1.6 and 2.6 GHz.
_AT_80_DEG = np.array(
    [(1, 4.1, 9.0), (5, 2.0, 5.2), (10, 1.5, 3.8), (15, 1.4, 3.2), (20, 1.3, 2.8), (30, 1.2, 2.5)]
).T
# Eq. 11: percent, and the number of standard deviations.
_CCIR_K = np.array([(50, 0), (10, 1.3), (5, 1.65), (1, 2.35)]).T
# Eq. 9 and 10: the median and the standard deviation, each as (constant, per GHz, per degree).
_CCIR = {
    "urban": ((17.8, 1.93, -0.052), (7.6, 0.053, 0.04)),
    "suburban": ((12.5, 0.17, -0.17), (6.4, -1.19, 0.05)),
}
# ITU-R P.681-11, section 5: the two constants, by GHz and, in mountains, by elevation.
_MOUNTAINS = {
    (0.87, 30): (34.52, 1.855),
    (1.5, 30): (33.19, 1.710),
    (0.87, 45): (31.64, 2.464),
    (1.5, 45): (39.95, 2.321),
}
_TREE_LINES = {0.87: (125.6, 1.116), 1.5: (127.7, 0.8573)}


def _roadside_db(elevation_deg: Floats, percent: ArrayLike) -> Floats:
    slope = 3.44 + 0.0975 * elevation_deg - 0.002 * elevation_deg**2
    return 34.76 - 0.443 * elevation_deg - slope * np.log(percent)


def original_ers_db(
    carrier_hz: ArrayLike,
    elevation_deg: ArrayLike,
    percent: ArrayLike,
    *,
    extrapolate: bool = False,
) -> Floats:
    """Vogel and Goldhirsh's roadside trees (Karaliopoulos and Pavlidou 1999, eq. 12 to 14).

    The margin is scaled from 1.5 GHz by eq. 19.

    Args:
        carrier_hz: The carrier frequency.
        elevation_deg: The satellite's elevation.
        percent: The percentage of the distance over which the fade is exceeded.
        extrapolate: Gives a value outside the range of validity too.

    >>> print(original_ers_db(1.5e9, 30, 5).round(1))
    14.1
    """
    valid = Validity("the original ERS", extrapolate)
    at_l_band = _roadside_db(
        valid("elevation_deg", elevation_deg, 20, 60), valid("percent", percent, 1, 20)
    )
    return at_l_band * np.sqrt(valid.ghz(carrier_hz, 0.87, 2.6) / 1.5)


def ers_db(
    carrier_hz: ArrayLike,
    elevation_deg: ArrayLike,
    percent: ArrayLike,
    *,
    extrapolate: bool = False,
) -> Floats:
    """The extended empirical roadside shadowing model (ITU-R P.681-11, 4.1.1).

    Args:
        carrier_hz: The carrier frequency.
        elevation_deg: The satellite's elevation.
        percent: The percentage of the distance over which the fade is exceeded.
        extrapolate: Gives a value outside the range of validity too.

    >>> ers_db(1.5e9, [20, 60], 1).round(2)
    array([25.9 ,  8.18])
    """
    valid = Validity("ERS", extrapolate)
    ghz = valid.ghz(carrier_hz, 0.8, 20)
    share = valid("percent", percent, 1, 80)
    degrees = valid("elevation_deg", elevation_deg, 7, 90)
    tabled = (np.minimum(abs(ghz - 1.6), abs(ghz - 2.6)) <= 0.1 + 1e-9) & (share <= 30)
    allowed = "7 to 60, and up to 90 only at 1.5-1.7 or 2.5-2.7 GHz and 1 to 30 percent"
    valid.require((degrees <= 60) | tabled, "elevation_deg", degrees, allowed)
    fade_db = _roadside_db(np.clip(degrees, 20, 60), np.minimum(share, 20))
    fade_db = fade_db * np.exp(1.5 * (1.5**-0.5 - ghz**-0.5))
    fade_db = fade_db * np.log(80 / np.clip(share, 20, 80)) / math.log(4)
    low, high = (np.interp(np.log(share), np.log(_AT_80_DEG[0]), row) for row in _AT_80_DEG[1:])
    at_80_db = np.where(ghz < 2.1, low, high)
    steep = fade_db + (at_80_db - fade_db) * np.clip((degrees - 60) / 20, 0, 1)
    return steep * np.minimum((90 - degrees) / 10, 1)


def mers_db(
    carrier_hz: ArrayLike,
    elevation_deg: ArrayLike,
    percent: ArrayLike,
    *,
    extrapolate: bool = False,
) -> Floats:
    """The modified ERS margin at L band (Karaliopoulos and Pavlidou 1999, eq. 12, 15, 16).

    Args:
        carrier_hz: The carrier frequency, which is only checked against the range.
        elevation_deg: The satellite's elevation.
        percent: The percentage of the distance over which the fade is exceeded.
        extrapolate: Gives a value outside the range of validity too.

    >>> print(mers_db(1.5e9, 60, 5).round(1))
    6.0
    """
    valid = Validity("MERS", extrapolate)
    ghz = valid.ghz(carrier_hz, 1, 2)
    theta = valid("elevation_deg", elevation_deg, 20, 80)
    a = 1.117e-4 * theta**2 - 0.0701 * theta + 6.1304
    b = 0.0032 * theta**2 - 0.6612 * theta + 37.8581
    return b - a * np.log(valid("percent", percent, 1, 30)) + 0 * ghz


def cefm_db(
    carrier_hz: ArrayLike,
    elevation_deg: ArrayLike,
    percent: ArrayLike,
    *,
    extrapolate: bool = False,
) -> Floats:
    r"""The combined empirical fading model (Karaliopoulos and Pavlidou 1999, eq. 17, 18).

    The margin is $A \ln P + B$, since its $A$ is negative.

    Args:
        carrier_hz: The carrier frequency.
        elevation_deg: The satellite's elevation.
        percent: The percentage of the distance over which the fade is exceeded.
        extrapolate: Gives a value outside the range of validity too.

    >>> print(cefm_db(1.5e9, 60, 5).round(1))
    5.1
    """
    valid = Validity("CEFM", extrapolate)
    ghz = valid.ghz(carrier_hz, 1.3, 2.45)
    theta = valid("elevation_deg", elevation_deg, 20, 80)
    a = 0.002 * theta**2 - 0.15 * theta - 0.7 - 0.2 * ghz
    return a * np.log(valid("percent", percent, 1, 30)) + 27.2 + 1.5 * ghz - 0.33 * theta


def ccir_db(
    carrier_hz: ArrayLike,
    elevation_deg: ArrayLike,
    percent: ArrayLike,
    environment: str = "urban",
    *,
    extrapolate: bool = False,
) -> Floats:
    """The CCIR's margin at UHF and L band (Karaliopoulos and Pavlidou 1999, eq. 9 to 11).

    Between the printed percentages, its K is linear in the normal quantile.

    Args:
        carrier_hz: The carrier frequency.
        elevation_deg: The satellite's elevation.
        percent: The percentage of the distance over which the fade is exceeded.
        environment: "urban", or "suburban", which also stands for rural areas.
        extrapolate: Gives a value outside the range of validity too.

    >>> print(ccir_db(1.5e9, 30, 10).round(1))
    30.7
    """
    from scipy.special import ndtri

    environment = "suburban" if environment == "rural" else environment
    _checks.choice("environment", environment, _CCIR)
    valid = Validity("the CCIR model", extrapolate)
    ghz = valid.ghz(carrier_hz, 0.8, 2)
    theta = valid("elevation_deg", elevation_deg, 19, 43)
    quantile = -ndtri(np.minimum(valid("percent", percent, 1, 50), 99.999) / 100)
    printed = -ndtri(_CCIR_K[0] / 100)
    k = quantile + np.interp(quantile, printed, _CCIR_K[1] - printed)
    median, spread = (a + b * ghz + c * theta for a, b, c in _CCIR[environment])
    return median + k * spread


def _measured_band(valid: Validity, carrier_hz: ArrayLike) -> Floats:
    """True at L band, and False at 870 MHz."""
    hz = _checks.carrier(carrier_hz)
    near = np.minimum(abs(hz - 0.87e9), abs(hz - 1.5e9)) <= 0.1e9
    valid.require(near, "carrier_hz", hz, "within 0.1 GHz of 0.87 or 1.5 GHz")
    return np.asarray(hz > 1.15e9)


def mountain_multipath_db(
    carrier_hz: ArrayLike,
    elevation_deg: ArrayLike,
    percent: ArrayLike,
    *,
    extrapolate: bool = False,
) -> Floats:
    """The margin of a clear path in mountains, at 30 or 45 degrees (ITU-R P.681-11, 5.1).

    $$P = a A^{-b}$$

    Args:
        carrier_hz: The carrier frequency.
        elevation_deg: The satellite's elevation.
        percent: The percentage of the distance over which the fade is exceeded.
        extrapolate: Gives a value outside the range of validity too.

    >>> print(mountain_multipath_db(1.5e9, 30, 5).round(1))
    3.0
    """
    valid = Validity("the mountain multipath model", extrapolate)
    l_band = _measured_band(valid, carrier_hz)
    degrees = valid("elevation_deg", elevation_deg, 0, 90)
    valid.require(np.isin(degrees, (30, 45)), "elevation_deg", degrees, "30 or 45")
    rows = np.array(list(_MOUNTAINS.values()))[l_band.astype(int) + 2 * (degrees > 37.5)]
    return (rows[..., 0] / valid("percent", percent, 1, 10)) ** (1 / rows[..., 1])


def tree_multipath_db(
    carrier_hz: ArrayLike,
    elevation_deg: ArrayLike,
    percent: ArrayLike,
    *,
    extrapolate: bool = False,
) -> Floats:
    """The margin of a clear path on a tree-lined road (ITU-R P.681-11, 5.2).

    $$P = u e^{-v A}$$

    Args:
        carrier_hz: The carrier frequency.
        elevation_deg: The satellite's elevation.
        percent: The percentage of the distance over which the fade is exceeded.
        extrapolate: Gives a value outside the range of validity too.

    >>> print(tree_multipath_db(1.5e9, 45, 5).round(1))
    3.8
    """
    valid = Validity("the tree multipath model", extrapolate)
    rows = np.array(list(_TREE_LINES.values()))[_measured_band(valid, carrier_hz).astype(int)]
    degrees = valid("elevation_deg", elevation_deg, 30, 60)
    return np.log(rows[..., 0] / valid("percent", percent, 1, 50)) / rows[..., 1] + 0 * degrees
