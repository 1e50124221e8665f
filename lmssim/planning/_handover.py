"""The line of sight to whichever satellite of a constellation serves."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from lmssim._plan.geometry import Services
from lmssim.errors import ScenarioError
from lmssim.propagation._constellations import (
    NO_SATELLITE,
    ElementSky,
    Obstruction,
    Sky,
    WalkerSky,
    scheduled,
    serving,
    with_gaps,
)
from lmssim.propagation._orbits import zenith_range_m
from lmssim.scenario._motion import Constellation, ManySatellites, WalkerConstellation
from lmssim.units import Floats, Integers

# A constellation is followed for whole hours, and for at most a week.
_HOUR_S = 3600.0
_LONGEST_S = 7 * 86_400
_PIECE_S = 2.0
_NUDGE_S = 0.05


class Served(NamedTuple):
    """Piecewise cubics over time, which jump at each change of satellite.

    While none serves they stand still at their last values, and the gains are zero.
    """

    services: Services
    # North, east and up.
    sight_m: Any
    range_m: Any
    elevation_sine: Any
    # The range with the satellite overhead, over the range.
    free_space_gain: Any
    in_view: Any
    least_range_m: float


def planned_s(duration_s: float | None) -> float:
    if (duration_s or 0) > _LONGEST_S:
        raise ScenarioError(
            f"duration_s = {duration_s:g} is above the limit of a week for a constellation or a "
            "place."
        )
    return _HOUR_S * math.ceil((duration_s or 1) / _HOUR_S)


def cubics(knots_s: Floats, values: Floats, slopes: Floats) -> Any:
    """From the values and the slopes at the start and the end of each piece, (2, pieces, ...)."""
    from scipy.interpolate import PPoly

    width = np.diff(knots_s).reshape(-1, *[1] * (values.ndim - 2))
    chord = (values[1] - values[0]) / width
    square = (3 * chord - 2 * slopes[0] - slopes[1]) / width
    cube = (slopes[0] + slopes[1] - 2 * chord) / width**2
    return PPoly(np.array([cube, square, slopes[0], values[0]]), knots_s)


def _sky(given: ManySatellites) -> Sky:
    place = given.latitude_deg, given.longitude_deg
    if isinstance(given, Constellation):
        return ElementSky(given.orbits, given.start_utc, (*place, given.height_m))
    assert isinstance(given, WalkerConstellation)
    shell = given.altitude_m, given.inclination_deg, given.planes, given.satellites_per_plane
    return WalkerSky(*shell, given.phasing, 180 if given.pattern == "star" else 360, place)


def _quantities(sight_m: Floats) -> Floats:
    """The line of sight, the range, the elevation's sine and the free-space gain, in a row."""
    range_m = np.linalg.norm(sight_m, axis=-1)
    sine = sight_m[..., 2] / range_m
    gain = zenith_range_m(np.degrees(np.arcsin(sine.clip(-1, 1))), range_m) / range_m
    return np.concatenate([sight_m, np.stack([range_m, sine, gain], axis=-1)], axis=-1)


def _services(
    given: ManySatellites, sky: Sky, span_s: float, obstruction: Obstruction | None
) -> tuple[Floats, Integers]:
    rule = sky, span_s, given.min_elevation_deg, given.handover != "highest"
    slot_s = given._slot_s  # noqa: SLF001
    starts_s, numbers = scheduled(*rule, slot_s, obstruction) if slot_s else serving(*rule)
    if given.handover_gap_s:
        starts_s, numbers = with_gaps(starts_s, numbers, given.handover_gap_s, span_s)
    if (numbers == NO_SATELLITE).all():
        whole = " for a whole handover_interval_s" if given.handover_interval_s else ""
        raise ScenarioError(
            f"No satellite rises above min_elevation_deg = {given.min_elevation_deg:g}{whole} in "
            f"{span_s:g} s. Lower it, lengthen duration_s, or check the place and the orbits."
        )
    return starts_s, numbers


@lru_cache(maxsize=2)
def served(given: ManySatellites, span_s: float, obstruction: Obstruction | None) -> Served:
    from scipy.interpolate import PPoly

    sky = _sky(given)
    starts_s, numbers = _services(given, sky, span_s, obstruction)
    edges_s = np.append(starts_s, span_s)
    counts = np.append(0, np.cumsum(np.ceil(np.diff(edges_s) / _PIECE_S))).astype(int)
    knots_s = np.interp(np.arange(counts[-1] + 1), counts, edges_s)
    service = np.repeat(np.arange(numbers.size), np.diff(counts))
    in_view = numbers[service] != NO_SATELLITE
    # An outage keeps the end of the service before it or, at the start, the start of the next.
    satellites = np.where(
        in_view, numbers[service], numbers[np.abs(service - 1).clip(0, numbers.size - 1)]
    )
    ends_s = np.where(in_view, [knots_s[:-1], knots_s[1:]], edges_s[np.maximum(service, 1)])
    before, values, after = (
        _quantities(sky.sight_m(np.tile(satellites, 2), (ends_s + nudge_s).ravel())).reshape(
            2, -1, 6
        )
        for nudge_s in (-_NUDGE_S, 0, _NUDGE_S)
    )
    terms = cubics(knots_s, values, (after - before) / (2 * _NUDGE_S) * in_view[:, None]).c
    return Served(
        Services(starts_s, numbers),
        PPoly(terms[..., :3], knots_s),
        PPoly(terms[..., 3], knots_s),
        PPoly(terms[..., 4], knots_s),
        PPoly(terms[..., 5] * in_view, knots_s),
        PPoly(1.0 * in_view[None], knots_s),
        sky.least_range_m,
    )
