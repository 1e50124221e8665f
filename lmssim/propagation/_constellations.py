"""Many satellites seen from one place, and which of them serves it."""

import math
from collections.abc import Callable
from datetime import datetime
from typing import Any, Protocol

import numpy as np

from lmssim.errors import ScenarioError
from lmssim.propagation._orbits import EARTH_GM_M3_PER_S2, EARTH_RADIUS_M, reentries_s, sgp4_orbit
from lmssim.units import Floats, Integers

EARTH_RAD_PER_S = 7.2921150e-5
NO_SATELLITE = -1
# All satellites are placed this often, and those that come near are then followed each second.
_COARSE_S = 30
_STRETCH_S = 600
_MOST_CHOICES = 1_000_000
_MOST_LOOKS = 20_000_000
_SHORTEST_S = 1e-4

# How much lines of sight are obstructed, from their times, azimuths and elevations. 0 is clear.
Obstruction = Callable[[Floats, Floats, Floats], Any]


class Sky(Protocol):
    """Lines of sight in metres, with north, east and up along the last axis."""

    # No satellite comes nearer than this.
    least_range_m: float

    def every_sight_m(self, times_s: Floats) -> Floats:
        """(satellites, times, 3). It is NaN where an orbit has decayed."""

    def sight_m(self, satellites: Integers, times_s: Floats) -> Floats:
        """Of each satellite at its own time, (times, 3)."""


def _local_axes(latitude_deg: float, longitude_deg: float) -> Floats:
    """The columns point north, east and up, in axes that turn with the Earth."""
    latitude = math.radians(latitude_deg)
    longitude = math.radians(longitude_deg)
    outwards = np.array([math.cos(longitude), math.sin(longitude), 0])
    pole = np.array([0, 0, 1.0])
    north = math.cos(latitude) * pole - math.sin(latitude) * outwards
    up = math.sin(latitude) * pole + math.cos(latitude) * outwards
    return np.array([north, np.cross(pole, outwards), up]).T


def _earth_fixed(level: Any, height: Floats, earth_rad: Floats) -> Floats:
    """`level` is x + j y in the equator's plane, in axes that do not turn."""
    turned = level * np.exp(-1j * earth_rad)
    return np.stack([turned.real, turned.imag, height], axis=-1)


class WalkerSky:
    """Circular orbits round a spherical Earth that turns.

    At time 0, satellite 0 crosses the equator northwards at longitude 0. The planes' nodes are
    spread over `nodes_deg`. Satellite s of plane p has the number p * per_plane + s, and is
    s + p * phasing / planes places along its orbit.
    """

    def __init__(
        self,
        altitude_m: float,
        inclination_deg: float,
        planes: int,
        per_plane: int,
        phasing: int,
        nodes_deg: float,
        place: tuple[float, float],
    ) -> None:
        plane, slot = np.divmod(np.arange(planes * per_plane), per_plane)
        self.least_range_m = altitude_m
        self._radius_m = EARTH_RADIUS_M + altitude_m
        self._rad_per_s = math.sqrt(EARTH_GM_M3_PER_S2 / self._radius_m**3)
        self._inclination = math.radians(inclination_deg)
        self._nodes = math.radians(nodes_deg) * plane / planes
        self._along = math.tau * (slot + plane * phasing / planes) / per_plane
        self._axes = _local_axes(*place)

    def every_sight_m(self, times_s: Floats) -> Floats:
        return self.sight_m(np.arange(self._nodes.size)[:, None], times_s)

    def sight_m(self, satellites: Integers, times_s: Floats) -> Floats:
        along = self._along[satellites] + self._rad_per_s * times_s
        level = np.cos(along) + 1j * np.sin(along) * math.cos(self._inclination)
        height = np.sin(along) * math.sin(self._inclination)
        unit = _earth_fixed(level, height, EARTH_RAD_PER_S * times_s - self._nodes[satellites])
        return self._radius_m * unit @ self._axes - [0, 0, EARTH_RADIUS_M]


class ElementSky:
    """Orbits by SGP4, seen from a latitude, a longitude and a height on the WGS84 ellipsoid."""

    def __init__(
        self, lines: tuple[tuple[str, str], ...], start_utc: str, place: tuple[float, float, float]
    ) -> None:
        self._reentries_s = reentries_s(lines, start_utc)
        from sgp4.api import SatrecArray, jday
        from skyfield.api import load, wgs84

        self._each = [sgp4_orbit(*pair) for pair in lines]
        flying = [self._each[n] for n in np.flatnonzero(self._reentries_s > 0)]
        if not flying:
            raise ScenarioError(
                f"No satellite is in orbit at {start_utc}: by their elements, all have re-entered. "
                "Use orbits from near that date."
            )
        self._all = SatrecArray(self._each)
        start = datetime.fromisoformat(start_utc)
        self._day, fraction = jday(*start.timetuple()[:6])
        self._start_s = 86_400 * fraction + start.microsecond / 1e6
        self._ut1_lead_s = float(load.timescale(builtin=True).from_datetime(start).dut1)
        self._place_m = wgs84.latlon(*place).itrs_xyz.m
        self._axes = _local_axes(*place[:2])
        perigee_m = 1e3 * min((1 + orbit.altp) * orbit.radiusearthkm for orbit in flying)
        # The Earth's flattening and drag take an orbit somewhat below its mean perigee.
        self.least_range_m = max(perigee_m - float(np.linalg.norm(self._place_m)) - 50e3, 0)

    def _dates(self, times_s: Floats) -> tuple[Floats, Floats]:
        return np.full(times_s.size, self._day), (self._start_s + times_s) / 86_400

    def _seen_m(self, errors: Any, teme_km: Floats, times_s: Floats) -> Floats:
        from skyfield.sgp4lib import theta_GMST1982

        earth_rad = theta_GMST1982(*self._dates(times_s + self._ut1_lead_s))[0]
        x, y, z = np.moveaxis(np.where(errors[..., None], np.nan, 1e3 * teme_km), -1, 0)
        return (_earth_fixed(x + 1j * y, z, earth_rad) - self._place_m) @ self._axes

    def every_sight_m(self, times_s: Floats) -> Floats:
        errors, teme_km, _ = self._all.sgp4(*self._dates(times_s))
        return self._seen_m(errors | (times_s >= self._reentries_s[:, None]), teme_km, times_s)

    def sight_m(self, satellites: Integers, times_s: Floats) -> Floats:
        errors = np.empty(times_s.size, int)
        teme_km = np.empty((times_s.size, 3))
        order = np.argsort(satellites, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(satellites[order])) + 1):
            orbit = self._each[satellites[own[0]]]
            errors[own], teme_km[own], _ = orbit.sgp4_array(*self._dates(times_s[own]))
        return self._seen_m(errors, teme_km, times_s)


def _sines(sight_m: Floats) -> Floats:
    """Of the elevation."""
    return sight_m[..., 2] / np.sqrt(np.einsum("...i,...i", sight_m, sight_m))


def _candidates(
    sky: Sky, start_s: float, times_s: Floats, min_elevation_deg: float
) -> tuple[Integers, Floats, Floats]:
    """The satellites that may serve, how far each is above the limit, and its line of sight.

    `times_s` rise from `start_s` on. The last satellite stands for none: it is always at the limit,
    and has no line of sight.
    """
    from scipy.interpolate import CubicSpline

    coarse_s = np.arange(start_s - _COARSE_S, times_s[-1] + 2 * _COARSE_S, _COARSE_S, dtype=float)
    sight_m = sky.every_sight_m(coarse_s)
    # Even the lowest orbit passes this elevation for longer than the coarse step.
    low = math.sin(math.radians(0.45 * min_elevation_deg - 3))
    near = np.flatnonzero(_sines(sight_m).max(axis=1) > low)
    margins = np.zeros((near.size + 1, times_s.size))
    fine_m = np.empty((0, times_s.size, 3))
    if near.size:
        fine_m = CubicSpline(coarse_s, sight_m[near], axis=1)(times_s)
        margins[:-1] = _sines(fine_m) - math.sin(math.radians(min_elevation_deg))
    # Rounding keeps two satellites in one place from taking turns.
    return np.append(near, NO_SATELLITE), margins.round(12), fine_m


def serving(
    sky: Sky, span_s: float, min_elevation_deg: float, stays: bool
) -> tuple[Floats, Integers]:
    """When each satellite begins to serve, and its number, or NO_SATELLITE.

    The highest one takes over at once or, if the terminal `stays`, when the one that serves sinks
    below the limit. The choice is made each second, and its instant is then interpolated.
    """
    starts_s = [0.0]
    numbers = list[int]()
    for start_s in range(0, math.ceil(span_s), _STRETCH_S):
        seconds = start_s + np.arange(_STRETCH_S + 1.0)
        near, margins, _ = _candidates(sky, start_s, seconds, min_elevation_deg)
        highest = margins.argmax(axis=0)
        known = np.flatnonzero(near == numbers[-1]) if numbers else np.empty(0, int)
        own = known[0] if known.size else highest[0]
        if not known.size:
            # The run begins, or the orbit that served has decayed.
            if numbers:
                starts_s.append(float(start_s))
            numbers.append(int(near[own]))
        second = 0
        while True:
            waits = stays and near[own] != NO_SATELLITE
            leaves = margins[own] < 0 if waits else highest != own
            if not leaves[second + 1 :].any():
                break
            second += 1 + int(leaves[second + 1 :].argmax())
            before, after = margins[:, second - 1], margins[:, second]
            new = highest[second]
            rival = -1 if waits else new
            lead = before[own] - before[rival]
            part = np.clip(lead / (lead + after[rival] - after[own] + 1e-300), 1e-3, 1 - 1e-3)
            if waits:
                new = np.where(after >= 0, before + part * (after - before), -1).argmax()
            own = new
            starts_s.append(start_s + second - 1 + float(part))
            numbers.append(int(near[own]))
    return np.array(starts_s), np.array(numbers)


def _changes(starts_s: Floats, numbers: Integers) -> tuple[Floats, Integers]:
    new = np.append(True, numbers[1:] != numbers[:-1])
    return starts_s[new], numbers[new]


def scheduled(
    sky: Sky,
    span_s: float,
    min_elevation_deg: float,
    stays: bool,
    slot_s: float,
    obstruction: Obstruction | None,
) -> tuple[Floats, Integers]:
    """As `serving`, where a satellite is chosen for a whole slot at its start.

    It is the highest of the least obstructed among those that stay above the limit. A terminal
    that `stays` keeps its own for as long as that is among them.
    """
    advice = "Shorten duration_s, or give a longer satellite.handover_interval_s."
    if span_s / slot_s > _MOST_CHOICES:
        raise ScenarioError(
            f"{span_s:g} s take more than the limit of {_MOST_CHOICES:,} choices of a satellite. "
            + advice
        )
    edges_s: Any = slot_s * np.arange(math.ceil(span_s / slot_s - 1e-9) + 1)
    at_once = int(_STRETCH_S / slot_s)
    numbers = list[int]()
    own, looks = NO_SATELLITE, 0
    for first in range(0, edges_s.size - 1, at_once):
        # The last stretch is whole too, so that a longer run begins the same.
        times_s: Any = slot_s * np.arange(first, first + at_once + 1)
        near, margins, sight_m = _candidates(sky, times_s[0], times_s, min_elevation_deg)
        able = (margins[:, :-1] >= 0) & (margins[:, 1:] >= 0)
        ranks = np.where(able, 0, np.inf)
        ranks[-1] = 1e9
        if obstruction and able[:-1].any():
            slots, satellites = np.nonzero(able[:-1].T)
            looks += slots.size
            if looks * span_s / times_s[-1] > _MOST_LOOKS:
                raise ScenarioError(
                    f'handover = "clear" would look along more than the limit of {_MOST_LOOKS:,} '
                    f"lines of sight in {span_s:g} s. {advice}"
                )
            north, east, up = sight_m[satellites, slots].T
            azimuths_deg = np.degrees(np.arctan2(east, north)) % 360
            elevations_deg = np.degrees(np.arctan2(up, np.hypot(north, east)))
            ranks[satellites, slots] = obstruction(times_s[slots], azimuths_deg, elevations_deg)
        best = ranks == ranks.min(axis=0)
        highest = near[np.where(best, margins[:, :-1], -1).argmax(axis=0)]
        rows = {number: row for row, number in enumerate(near.tolist())}
        for slot, number in enumerate(highest.tolist()):
            if not (stays and own in rows and best[rows[own], slot]):
                own = number
            numbers.append(own)
    return _changes(edges_s[:-1], np.array(numbers[: edges_s.size - 1]))


def with_gaps(
    starts_s: Floats, numbers: Integers, gap_s: float, span_s: float
) -> tuple[Floats, Integers]:
    """Each satellite but that of time 0 begins to serve `gap_s` late, if it is still chosen."""
    late_s = np.append(0, starts_s[1:] + gap_s)
    in_time = late_s < np.append(starts_s[1:], span_s) - _SHORTEST_S
    kept = np.c_[starts_s > 0, in_time | (starts_s == 0)]
    silent = np.full_like(numbers, NO_SATELLITE)
    return _changes(np.c_[starts_s, late_s][kept], np.c_[silent, numbers][kept])
