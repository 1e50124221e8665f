"""Positions on the WGS 84 ellipsoid as metres, and a drive along them at one speed."""

from typing import Any

import numpy as np

from lmssim.units import Floats

EQUATOR_M = 6_378_137.0
ECCENTRICITY_SQUARED = 6.69437999014e-3
# A planned route turns from this far before a corner to this far after it.
_TURN_M = 3.0


def metres_per_degree(latitude_deg: Any) -> tuple[Floats, Floats]:
    """To the north, and to the east."""
    latitude = np.radians(latitude_deg)
    squeeze = 1 - ECCENTRICITY_SQUARED * np.sin(latitude) ** 2
    across_m = np.radians(EQUATOR_M) / np.sqrt(squeeze)
    return across_m * (1 - ECCENTRICITY_SQUARED) / squeeze, across_m * np.cos(latitude)


def east_north_m(latitude_deg: Any, longitude_deg: Any, origin_deg: tuple[float, float]) -> Floats:
    """(..., 2), in the plane that touches the ellipsoid at the origin, and as far from it as the
    chord is long."""

    def from_centre_m(latitude: Any, turn: Any) -> Floats:
        normal_m = EQUATOR_M / np.sqrt(1 - ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
        level_m = normal_m * np.cos(latitude)
        polar_m = normal_m * (1 - ECCENTRICITY_SQUARED) * np.sin(latitude)
        return np.stack([level_m * np.cos(turn), level_m * np.sin(turn), polar_m], axis=-1)

    origin = np.radians(origin_deg[0])
    turn = np.radians(np.subtract(longitude_deg, origin_deg[1]))
    chord_m = from_centre_m(np.radians(latitude_deg), turn) - from_centre_m(origin, 0.0)
    north_m = chord_m @ [-np.sin(origin), 0, np.cos(origin)]
    bearing = np.arctan2(chord_m[..., 1], north_m)
    towards = np.stack([np.sin(bearing), np.cos(bearing)], axis=-1)
    return np.linalg.norm(chord_m, axis=-1, keepdims=True) * towards


def reckoned_m(times_s: Any, speeds_mps: Any, headings_deg: Any) -> tuple[Floats, Floats]:
    """The distance that is driven by each row, and where that leads as north + j east."""
    steps_m = np.diff(times_s) * np.add(speeds_mps[:-1], speeds_mps[1:]) / 2
    headings = np.unwrap(np.radians(headings_deg))
    # The chord of a circular arc.
    chords_m = steps_m * np.sinc(np.diff(headings) / (2 * np.pi))
    moves_m = chords_m * np.exp(0.5j * (headings[:-1] + headings[1:]))
    return np.append(0, np.cumsum(steps_m)), np.append(0, np.cumsum(moves_m))


def at_one_speed(latitudes_deg: Any, longitudes_deg: Any, speed_mps: float) -> dict[str, Any]:
    """The lists of a route that runs straight from each position to the next."""

    def legs_m(points_deg: Floats) -> Floats:
        north_m, east_m = metres_per_degree((points_deg[0, 1:] + points_deg[0, :-1]) / 2)
        return np.diff(points_deg[0]) * north_m + 1j * np.diff(points_deg[1]) * east_m

    points_deg = np.array([latitudes_deg, np.unwrap(longitudes_deg, period=360)])
    points_deg = points_deg[:, np.append(True, np.abs(legs_m(points_deg)) > 0.02)]
    if points_deg.shape[1] < 2:
        raise ValueError("needs at least 2 different positions.")
    lengths_m, bearings = np.abs(legs_m(points_deg)), np.unwrap(np.angle(legs_m(points_deg)))
    corners_m = np.append(0, np.cumsum(lengths_m))
    long = lengths_m > 3 * _TURN_M
    rows_m = np.r_[corners_m, corners_m[:-1][long] + _TURN_M, corners_m[1:][long] - _TURN_M]
    halfway = (np.r_[bearings[0], bearings] + np.r_[bearings, bearings[-1]]) / 2
    order = np.argsort(rows_m)
    rows_m, headings = rows_m[order], np.r_[halfway, bearings[long], bearings[long]][order]
    return {
        "times_s": (rows_m / speed_mps).tolist(),
        "speeds_mps": [speed_mps] * rows_m.size,
        "headings_deg": (np.degrees(headings).round(6) % 360).tolist(),
    } | position_keys(*np.array([np.interp(rows_m, corners_m, row) for row in points_deg]))


def position_keys(latitudes_deg: Floats, longitudes_deg: Floats) -> dict[str, list[float]]:
    """To a millimetre."""
    return {
        "latitudes_deg": latitudes_deg.clip(-90, 90).round(8).tolist(),
        "longitudes_deg": ((longitudes_deg + 180) % 360 - 180).round(8).tolist(),
    }
