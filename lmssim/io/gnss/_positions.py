"""Speed and heading from positions alone."""

import numpy as np

from lmssim.scenario._positions import ECCENTRICITY_SQUARED, EQUATOR_M
from lmssim.units import Floats

# A receiver that stands still drifts more slowly than this.
STOPPED_MPS = 0.5
# Noise alone parts two positions by this many standard deviations once in 8,000 times.
_SIGMAS = 6


def plane_m(latitude_deg: Floats, longitude_deg: Floats) -> Floats:
    """Positions as north + j east, summed from steps that are each true to the ellipsoid."""
    latitude = np.radians(latitude_deg)
    middle = (latitude[1:] + latitude[:-1]) / 2
    squeeze = 1 - ECCENTRICITY_SQUARED * np.sin(middle) ** 2
    north_m = np.diff(latitude) * EQUATOR_M * (1 - ECCENTRICITY_SQUARED) / squeeze**1.5
    turn = np.diff(np.unwrap(np.radians(longitude_deg)))
    east_m = turn * EQUATOR_M * np.cos(middle) / np.sqrt(squeeze)
    return np.append(0, np.cumsum(north_m + 1j * east_m))


def _noise_m(times_s: Floats, places_m: Floats) -> float:
    """The standard deviation of each coordinate, from third differences of close, even rows."""
    steps_s = np.diff(times_s)
    close = (steps_s[1:-1] < 2.5) & (np.abs(np.diff(steps_s, 2)) < 0.1 * steps_s[1:-1])
    if close.sum() < 8:
        return 0.0
    # A third difference has 20 times the variance, and a Rayleigh median is 1.177 sigma.
    return float(np.median(np.abs(np.diff(places_m, 3))[close])) / (1.177 * np.sqrt(20))


def speed_and_heading(times_s: Floats, places_m: Floats) -> tuple[Floats, Floats]:
    """Central differences, over a span that grows with the noise of the positions.

    At a stop the speed is 0. Wherever the motion is lost in the noise, the heading is NaN.
    """
    noise_m = _noise_m(times_s, places_m)
    rows = np.arange(times_s.size)

    def span(reach_s: float) -> tuple[Floats, Floats, Floats]:
        """The chord, the length and the duration of the path round each row."""
        first = np.minimum(times_s.searchsorted(times_s - 1.001 * reach_s), rows - 1).clip(0)
        last = np.maximum(times_s.searchsorted(times_s + 1.001 * reach_s) - 1, rows + 1)
        last = last.clip(0, rows[-1])
        length_m = np.abs(places_m - places_m[first]) + np.abs(places_m[last] - places_m)
        return places_m[last] - places_m[first], length_m, times_s[last] - times_s[first]

    reach_s = float(np.clip(2 * noise_m, 1, 5))
    chord_m, length_m, duration_s = span(reach_s)
    clear = np.abs(chord_m) > np.maximum(_SIGMAS * noise_m, STOPPED_MPS * duration_s)
    wide_m, _, wide_s = span(3 * reach_s)
    creeping = np.abs(wide_m) > np.maximum(_SIGMAS * noise_m, STOPPED_MPS * wide_s)
    speeds_mps = np.where(clear, length_m, np.abs(chord_m) * creeping) / duration_s
    return speeds_mps, np.where(clear, np.degrees(np.angle(chord_m)) % 360, np.nan)
