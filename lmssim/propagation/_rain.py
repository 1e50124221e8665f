"""The statistics of rain on a slant path (ITU-R P.618-13 and P.838-3), and P.1853-2's law."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lmssim import _checks
from lmssim.propagation._validity import Validity
from lmssim.units import Floats

# P.838-3, Tables 1 to 4: the (a, b, c) of each Gaussian term, then a slope and an intercept.
_P838 = {
    "k_h": (
        (
            (-5.3398, -0.10008, 1.13098),
            (-0.35351, 1.2697, 0.454),
            (-0.23789, 0.86036, 0.15354),
            (-0.94158, 0.64552, 0.16817),
        ),
        -0.18961,
        0.71147,
    ),
    "k_v": (
        (
            (-3.80595, 0.56934, 0.81061),
            (-3.44965, -0.22911, 0.51059),
            (-0.39902, 0.73042, 0.11899),
            (0.50167, 1.07319, 0.27195),
        ),
        -0.16398,
        0.63297,
    ),
    "alpha_h": (
        (
            (-0.14318, 1.82442, -0.55187),
            (0.29591, 0.77564, 0.19822),
            (0.32177, 0.63773, 0.13164),
            (-5.3761, -0.9623, 1.47828),
            (16.1721, -3.2998, 3.4399),
        ),
        0.67849,
        -1.95537,
    ),
    "alpha_v": (
        (
            (-0.07771, 2.3384, -0.76284),
            (0.56727, 0.95545, 0.54039),
            (-0.20238, 1.1452, 0.26809),
            (-48.2991, 0.791669, 0.116226),
            (48.5833, 0.791459, 0.116479),
        ),
        -0.053739,
        0.83433,
    ),
}
# The percentages of the year to which P.1853-2 fits its law.
_FITTED_PERCENT = np.array([0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.3, 0.5, 1, 2, 3, 5, 10])
HEIGHT_HINT = "It is in metres: for 2.4 km, write 2400."


def _p838(name: str, ghz: Floats) -> Floats:
    terms, slope, intercept = _P838[name]
    x = np.log10(ghz)
    return sum((a * np.exp(-(((x - b) / c) ** 2)) for a, b, c in terms), slope * x + intercept)


def _height_km(height_m: ArrayLike) -> tuple[Floats, Floats]:
    """The rain's height and a factor of 1 or, for a terminal above the rain, a stand-in and 0."""
    height = _checks.numbers("height_m", height_m, -10_000, 10_000, HEIGHT_HINT)
    wet_m = _checks.numbers("height_m", np.where(height > 0, height, 1e3), 20, 10_000, HEIGHT_HINT)
    return wet_m / 1e3, np.where(height > 0, 1.0, 0.0)


def rain_db_per_km(
    carrier_hz: ArrayLike,
    elevation_deg: ArrayLike,
    rate_mm_per_h: ArrayLike,
    tilt_deg: ArrayLike = 45,
    extrapolate: bool = False,
) -> Floats:
    """The specific attenuation of rain, gamma = k R^alpha (ITU-R P.838-3).

    Args:
        carrier_hz: From 1 to 1000 GHz.
        elevation_deg: Of the path.
        rate_mm_per_h: The rain rate R.
        tilt_deg: Of the polarisation from the horizontal. Circular polarisation has 45.
        extrapolate: Allow a carrier outside the range.

    >>> float(rain_db_per_km(20e9, 30, 25).round(2))
    2.5
    """
    ghz = Validity("ITU-R P.838", extrapolate).ghz(carrier_hz, 1, 1000)
    elevation = np.radians(_checks.numbers("elevation_deg", elevation_deg, 0, 90))
    rate = _checks.numbers("rate_mm_per_h", rate_mm_per_h, 0.01, 500)
    tilt = np.radians(_checks.numbers("tilt_deg", tilt_deg, -180, 180))
    k_h = 10 ** _p838("k_h", ghz)
    k_v = 10 ** _p838("k_v", ghz)
    product_h = k_h * _p838("alpha_h", ghz)
    product_v = k_v * _p838("alpha_v", ghz)
    lean = np.cos(elevation) ** 2 * np.cos(2 * tilt)
    k = (k_h + k_v + (k_h - k_v) * lean) / 2
    alpha = (product_h + product_v + (product_h - product_v) * lean) / (2 * k)
    return k * rate**alpha


def rain_db(
    carrier_hz: ArrayLike,
    elevation_deg: ArrayLike,
    percent: ArrayLike,
    rate_mm_per_h: ArrayLike,
    height_m: ArrayLike,
    latitude_deg: ArrayLike,
    tilt_deg: ArrayLike = 45,
    extrapolate: bool = False,
) -> Floats:
    """The attenuation by rain that is exceeded for `percent` of a year (ITU-R P.618-13, 2.2.1.1).

    Args:
        carrier_hz: From 1 to 55 GHz.
        elevation_deg: From 5 to 90.
        percent: From 0.001 to 5.
        rate_mm_per_h: The rain rate that is exceeded for 0.01 % of the year.
        height_m: The height of the rain above the terminal. At 0 or less, the loss is 0 dB.
        latitude_deg: The terminal's.
        tilt_deg: Of the polarisation from the horizontal. Circular polarisation has 45.
        extrapolate: Allow values outside the ranges.

    >>> rain_db(20e9, 31.07699124, [0.01, 0.1, 1], 26.48052, 2421.35, 51.5).round(3)
    array([12.211,  4.172,  1.005])
    """
    within = Validity("ITU-R P.618's rain", extrapolate)
    ghz = within.ghz(carrier_hz, 1, 55)
    degrees = np.maximum(within("elevation_deg", elevation_deg, 5, 90), 1e-3)
    p = within("percent", percent, 0.001, 5)
    height_km, wet = _height_km(height_m)
    tropical = np.maximum(36 - np.abs(_checks.numbers("latitude_deg", latitude_deg, -90, 90)), 0)
    gamma = rain_db_per_km(carrier_hz, degrees, rate_mm_per_h, tilt_deg, extrapolate)
    sine = np.sin(np.radians(degrees))
    slant_km = height_km / sine
    ground_km = slant_km * np.cos(np.radians(degrees))
    reduction = 1 / (1 + 0.78 * np.sqrt(ground_km * gamma / ghz) + 0.38 * np.expm1(-2 * ground_km))
    wet_km = slant_km * np.minimum(reduction, 1)
    climb = -31 * np.expm1(-degrees / (1 + tropical)) * np.sqrt(wet_km * gamma) / ghz**2
    adjustment = 1 / (1 + np.sqrt(sine) * (climb - 0.45))
    reference_db = gamma * wet_km * adjustment
    beta = (0.005 * tropical + (1.8 - 4.25 * sine) * (degrees < 25)) * ((p < 1) & (tropical > 0))
    exponent = 0.655 + 0.033 * np.log(p) - 0.045 * np.log(reference_db) - beta * (1 - p) * sine
    return wet * reference_db * (p / 0.01) ** -exponent


def rain_probability(
    probability: ArrayLike, elevation_deg: ArrayLike, height_m: ArrayLike
) -> Floats:
    """The chance of rain somewhere on the slant path (ITU-R P.618-13, 2.2.1.2).

    Args:
        probability: The chance of rain at the terminal, as a share.
        elevation_deg: From 5 to 90.
        height_m: The height of the rain above the terminal. At 0 or less, the chance is 0.

    >>> float(rain_probability(0.053615096, 31.07699124, 2421.35).round(5))
    0.07342
    """
    from scipy.special import ndtri, owens_t

    here = _checks.share("probability", probability)
    elevation = np.radians(_checks.numbers("elevation_deg", elevation_deg, 5, 90))
    height_km, wet = _height_km(height_m)
    ground_km = height_km / np.tan(elevation)
    rho = 0.59 * np.exp(-ground_km / 31) + 0.41 * np.exp(-ground_km / 800)
    at_both_ends = here - 2 * owens_t(-ndtri(here), np.sqrt(np.maximum(1 - rho, 0) / (1 + rho)))
    return wet * (1 - (1 - here) * ((at_both_ends - here**2) / (here * (1 - here))) ** here)


class RainLaw(NamedTuple):
    """While it rains, ln of the attenuation in dB is normal."""

    log_mean: float
    log_std: float
    probability: float

    def exceeded_db(self, percent: float) -> float:
        from scipy.special import ndtri

        share = min(percent / 100 / self.probability, 1)
        return float(np.exp(self.log_mean - self.log_std * ndtri(share)))


def rain_law(
    carrier_hz: float,
    elevation_deg: float,
    rate_mm_per_h: float,
    height_m: float,
    probability: float,
    latitude_deg: float,
    tilt_deg: float,
) -> RainLaw:
    """ln A(p) = m + sigma Q^-1(p / P), fitted to P.618 by least squares (ITU-R P.1853-2)."""
    from scipy.special import ndtri

    on_path = float(rain_probability(probability, elevation_deg, height_m))
    percent = _FITTED_PERCENT[100 * on_path > _FITTED_PERCENT]
    climate = rate_mm_per_h, height_m, latitude_deg, tilt_deg
    exceeded_db = rain_db(carrier_hz, elevation_deg, percent, *climate, extrapolate=True)
    log_std, log_mean = np.polyfit(-ndtri(percent / 100 / on_path), np.log(exceeded_db), 1)
    return RainLaw(float(log_mean), float(log_std), on_path)
