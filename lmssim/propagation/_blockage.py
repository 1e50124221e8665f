"""How much of a road is blocked, and for how long at a time (ITU-R P.681-11, section 4)."""

import numpy as np
from numpy.typing import ArrayLike

from lmssim import _checks
from lmssim.propagation._validity import Validity
from lmssim.units import SPEED_OF_LIGHT_MPS, Floats

# Beta in percent and gamma, for 55-75 % and 75-90 % of optical shadowing.
NON_FADE_LAWS = {"moderate": (20.54, 0.58), "extreme": (11.71, 0.8371)}
FADE_MEDIAN_M = 0.22
FADE_SIGMA = 1.215


def fade_length_percent(length_m: ArrayLike, *, extrapolate: bool = False) -> Floats:
    """The percentage of 5 dB fades under trees that are longer than this (ITU-R P.681-11, 4.1.2).

    Args:
        length_m: Lengths, of any shape.
        extrapolate: Gives a value outside the range of validity too.

    >>> print(fade_length_percent(1).round(1))
    10.6
    """
    from scipy.special import ndtr

    length = Validity("the fade length model", extrapolate)("length_m", length_m, 0.02, 1e9)
    return 100 * ndtr(np.log(FADE_MEDIAN_M / length) / FADE_SIGMA)


def non_fade_length_percent(length_m: ArrayLike, optical_shadowing: str = "moderate") -> Floats:
    """The percentage of the non-fades that are longer than this (ITU-R P.681-11, 4.1.3).

    Args:
        length_m: Lengths, of any shape.
        optical_shadowing: "moderate" or "extreme".

    >>> print(non_fade_length_percent(1).round(1))
    20.5
    """
    _checks.choice("optical_shadowing", optical_shadowing, NON_FADE_LAWS)
    beta, gamma = NON_FADE_LAWS[optical_shadowing]
    return np.minimum(beta * _checks.numbers("length_m", length_m, 1e-12, 1e9) ** -gamma, 100)


def blockage_percent(
    carrier_hz: ArrayLike,
    elevation_deg: ArrayLike,
    height_m: ArrayLike,
    distance_m: ArrayLike,
    azimuth_deg: ArrayLike = 90,
    antenna_height_m: ArrayLike = 1.5,
    clearance: ArrayLike = 0,
) -> Floats:
    """The percentage of a street that its buildings block (ITU-R P.681-11, 4.2).

    The model is that of Saunders and Evans 1996. All arguments broadcast.

    Args:
        carrier_hz: The carrier frequency.
        elevation_deg: The satellite's elevation.
        height_m: The most common height of the buildings, whose heights are Rayleigh distributed.
        distance_m: The distance to the facades.
        azimuth_deg: The satellite's azimuth from the road.
        antenna_height_m: The antenna's height.
        clearance: The part of the first Fresnel zone that must be free.

    >>> print(blockage_percent(1.6e9, 45, height_m=15, distance_m=17.5).round(1))
    44.8
    """
    hz = _checks.carrier(carrier_hz)
    theta = np.radians(_checks.numbers("elevation_deg", elevation_deg, 0, 90))
    across = np.abs(np.sin(np.radians(_checks.numbers("azimuth_deg", azimuth_deg, -360, 360))))
    slant_m = _checks.numbers("distance_m", distance_m, 0.01, 1e5) / (
        across * np.cos(theta) + 1e-30
    )
    ray_m = _checks.numbers("antenna_height_m", antenna_height_m, 0, 1e3) + slant_m * np.sin(theta)
    zone_m = _checks.numbers("clearance", clearance, 0, 1) * np.sqrt(
        SPEED_OF_LIGHT_MPS / hz * slant_m
    )
    spare = np.maximum(ray_m - zone_m, 0) / _checks.numbers("height_m", height_m, 0.01, 1e3)
    return 100 * np.exp(-(spare**2) / 2)


def canyon_mask_deg(height_m: ArrayLike, width_m: ArrayLike, azimuth_deg: ArrayLike = 90) -> Floats:
    """The elevation above which the middle of a street canyon is clear (ITU-R P.681-11, 4.4).

    Args:
        height_m: The height of the buildings above the antenna.
        width_m: The width of the street.
        azimuth_deg: The satellite's azimuth from the road.

    >>> print(canyon_mask_deg(10, 20).round())
    45.0
    """
    across = np.abs(np.sin(np.radians(_checks.numbers("azimuth_deg", azimuth_deg, -360, 360))))
    rise = 2 * _checks.numbers("height_m", height_m, 0, 1e3) * across
    return np.degrees(np.arctan2(rise, _checks.numbers("width_m", width_m, 0.01, 1e5)))
