"""The statistics of tropospheric scintillation (ITU-R P.618-13, 2.4.1)."""

import numpy as np
from numpy.typing import ArrayLike

from lmssim import _checks
from lmssim.propagation._validity import Validity
from lmssim.units import Floats

# The fade and the enhancement over the deviation, as cubics in lg of the percentage.
_FADE = -0.061, 0.072, -1.71, 3.0
_ENHANCEMENT = -0.0597, -0.0835, -1.258, 2.672
_MODEL = "ITU-R P.618's scintillation"


def scintillation_std_db(
    carrier_hz: ArrayLike,
    elevation_deg: ArrayLike,
    wet_refractivity: ArrayLike,
    dish_m: ArrayLike,
    efficiency: ArrayLike = 0.5,
    extrapolate: bool = False,
) -> Floats:
    """The standard deviation of the level, sigma = sigma_ref f^(7/12) g(x) / sin(elevation)^1.2.

    Args:
        carrier_hz: From 4 to 55 GHz.
        elevation_deg: From 5 to 90.
        wet_refractivity: N_wet, the wet term of the refractivity at the ground.
        dish_m: The antenna's diameter. A large one averages the scintillation out, by g(x).
        efficiency: The antenna's, as a share.
        extrapolate: Allow values outside the ranges.

    >>> float(scintillation_std_db(20e9, 31.07699124, 50.38926222, 1, 0.65).round(5))
    0.10551
    """
    within = Validity(_MODEL, extrapolate)
    ghz = within.ghz(carrier_hz, 4, 55)
    sine = np.sin(np.radians(np.maximum(within("elevation_deg", elevation_deg, 5, 90), 1e-3)))
    reference_db = 3.6e-3 + 1e-4 * _checks.numbers("wet_refractivity", wet_refractivity, 0, 200)
    diameter_m = _checks.numbers("dish_m", dish_m, 0.01, 100)
    share = _checks.numbers("efficiency", efficiency, 0.01, 1, "Write a share, not a percentage.")
    path_m = 2000 / (np.sqrt(sine**2 + 2.35e-4) + sine)
    x = 1.22 * share * diameter_m**2 * ghz / path_m
    first_term = 3.86 * (x**2 + 1) ** (11 / 12) * np.sin(11 / 6 * np.arctan(1 / x))
    averaging = np.sqrt(np.maximum(first_term - 7.08 * x ** (5 / 6), 0)) * (x < 7)
    return reference_db * ghz ** (7 / 12) * averaging / sine**1.2


def scintillation_db(
    carrier_hz: ArrayLike,
    elevation_deg: ArrayLike,
    percent: ArrayLike,
    wet_refractivity: ArrayLike,
    dish_m: ArrayLike,
    efficiency: ArrayLike = 0.5,
    extrapolate: bool = False,
) -> Floats:
    """The fade by tropospheric scintillation that is exceeded for a share of the time.

    Args:
        carrier_hz: The carrier frequency.
        elevation_deg: The satellite's elevation.
        percent: That share, from 0.001 to 50 %.
        wet_refractivity: The wet term of the refractivity at the ground.
        dish_m: The antenna's diameter.
        efficiency: The antenna's efficiency, as a share.
        extrapolate: Gives a value outside the range of validity too.

    >>> float(scintillation_db(14.25e9, 31.07699124, 1, 50.38926222, 1, 0.65).round(4))
    0.2619
    """
    p = Validity(_MODEL, extrapolate)("percent", percent, 0.001, 50)
    site = wet_refractivity, dish_m, efficiency, extrapolate
    return scintillation_std_db(carrier_hz, elevation_deg, *site) * np.polyval(_FADE, np.log10(p))


def skewed_losses(normals: Floats) -> Floats:
    """P.1853's losses s C(s) at unit normal values s.

    C is the ratio of the fade to the enhancement that is as rare, and makes fades the deeper.
    """
    from scipy.special import ndtr

    q = np.log10(np.clip(100 * ndtr(-normals), 0.01, 45))
    ratio = np.maximum(np.polyval(_FADE, q) / np.polyval(_ENHANCEMENT, q), 1)
    return normals * np.where(normals > 0, ratio, 1)
