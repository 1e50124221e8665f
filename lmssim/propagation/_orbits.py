"""Where a satellite is seen from the ground, over time."""

import math
import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lmssim import _checks
from lmssim.errors import ScenarioError
from lmssim.units import Floats

EARTH_RADIUS_M = 6_371_000.0
EARTH_GM_M3_PER_S2 = 3.986004418e14
LONGEST_PASS_S = 86_400.0
_POINTS = 1200
_STALE_DAYS = 14
# A satellite that sinks below this height has re-entered. That is looked for over the longest run.
_REENTRY_KM = 80
_WATCHED_DAYS = 7.1


class Track(NamedTuple):
    """Close enough together for cubic splines. Azimuths are compass bearings."""

    times_s: Floats
    elevation_deg: Floats
    azimuth_deg: Floats
    range_m: Floats
    # What the range would be with the satellite overhead, at each time.
    zenith_range_m: Floats


def circular_track(
    altitude_m: float, top_deg: float, start_deg: float, azimuth_deg: float
) -> Track:
    """A pass over a spherical Earth that does not turn, highest at this azimuth."""
    radius_m = EARTH_RADIUS_M + altitude_m

    def central_angle(elevation_deg: float) -> float:
        elevation = math.radians(elevation_deg)
        return math.acos(EARTH_RADIUS_M / radius_m * math.cos(elevation)) - elevation

    nearest = central_angle(top_deg)
    half = math.acos(math.cos(central_angle(start_deg)) / math.cos(nearest))
    along = np.linspace(-half, half, _POINTS + 1)
    up = radius_m * math.cos(nearest) * np.cos(along) - EARTH_RADIUS_M
    level = radius_m * (math.sin(nearest) * np.cos(along) + 1j * np.sin(along))
    return Track(
        (along + half) / math.sqrt(EARTH_GM_M3_PER_S2 / radius_m**3),
        np.degrees(np.arctan2(up, np.abs(level))),
        azimuth_deg + np.degrees(np.angle(level)),
        np.hypot(up, np.abs(level)),
        np.full(along.size, altitude_m),
    )


def zenith_range_m(elevation_deg: Floats, range_m: Floats) -> Floats:
    """The satellite's altitude over a spherical Earth."""
    rise = 2 * EARTH_RADIUS_M * range_m * np.sin(np.radians(elevation_deg))
    return np.sqrt(EARTH_RADIUS_M**2 + range_m**2 + rise) - EARTH_RADIUS_M


def slant_range_m(elevation_deg: ArrayLike, altitude_m: ArrayLike) -> Floats:
    """The distance to a satellite over a spherical Earth (3GPP TR 38.811, eq. 6.6-3).

    d = sqrt(R^2 sin^2(elevation) + h^2 + 2 h R) - R sin(elevation)

    Args:
        elevation_deg: The satellite's, from 0 to 180.
        altitude_m: Its height h above the ground.

    >>> float(slant_range_m(30, 600e3).round(-3))
    1075000.0
    """
    elevation = np.radians(_checks.numbers("elevation_deg", elevation_deg, 0, 180))
    height_m = _checks.numbers("altitude_m", altitude_m, 1, 1e12)
    rise_m = EARTH_RADIUS_M * np.sin(elevation)
    return np.sqrt(rise_m**2 + height_m**2 + 2 * height_m * EARTH_RADIUS_M) - rise_m


def tle_epoch(line1: str) -> datetime:
    """The instant of a TLE's elements. Its two-digit years run from 1957 to 2056."""
    year = 1957 + (int(line1[18:20]) - 57) % 100
    return datetime(year, 1, 1, tzinfo=UTC) + timedelta(days=float(line1[20:32]) - 1)


def tle_staleness(line1: str, start_utc: str) -> str:
    """A sentence on the TLE's age if it is too far from the start to be trusted, or else ""."""
    try:
        epoch = tle_epoch(line1)
    except (ValueError, OverflowError):
        return ""
    days = (datetime.fromisoformat(start_utc) - epoch) / timedelta(days=1)
    if abs(days) <= _STALE_DAYS:
        return ""
    age = f"is {days:.0f} days old at" if days > 0 else f"dates from {-days:.0f} days after"
    return (
        f"The TLE of {epoch:%Y-%m-%d} {age} start_utc, so the real satellite may be far from this "
        f"pass. Use one from within {_STALE_DAYS} days"
    )


def sgp4_orbit(line1: str, line2: str) -> Any:
    """The `sgp4` library's record of a TLE."""
    try:
        import skyfield  # noqa: F401
        from sgp4.api import Satrec
    except ImportError:
        raise ScenarioError(
            'A TLE needs Skyfield. Install it with the orbit extra: pip install ".[orbit]".'
        ) from None
    if line1[62] == "4":
        raise ScenarioError(
            f"The TLE of satellite {line1[2:7]} is for SGP4-XP (type 4 in column 63), and only "
            'SGP4 can be followed. Fetch one of type 0, or export the pass for kind = "table".'
        )

    def one_digit(term: re.Match[str]) -> str:
        return f" {term[1]}{term[3]}" if term[2] == "0" else "  00000-0"

    # An exponent of two digits pushes its term a column to the left. Below 1e-10 a term is nothing.
    terms = re.sub(r"([-+ ]\d{5}-)(\d)(\d)", one_digit, line1[43:61])
    try:
        return Satrec.twoline2rv(line1[:43] + terms + line1[61:], line2)
    except (ValueError, OverflowError) as error:
        raise ScenarioError(f"The TLE cannot be read: {error}. Copy its lines again.") from None


@lru_cache(maxsize=2)
def reentries_s(lines: tuple[tuple[str, str], ...], start_utc: str) -> Floats:
    """When each satellite re-enters, from the start. It is infinite if not within a week.

    SGP4 reports a decay only while the orbit is inside the Earth. Later its drag polynomial swells
    the orbit again without an error, so each one is followed from its epoch on.
    """
    start_day = 2440587.5 + datetime.fromisoformat(start_utc).timestamp() / 86_400
    shares = np.append(0, np.geomspace(1e-3, 1, 40))

    def gone(orbit: Any, days: Floats) -> Any:
        epoch = np.full(days.size, orbit.jdsatepoch)
        errors, teme_km, _ = orbit.sgp4_array(epoch, orbit.jdsatepochF + days)
        radii = np.linalg.norm(teme_km, axis=1) / orbit.radiusearthkm
        # No point of an ellipse is farther out than twice its semi-major axis.
        sound = (radii > 1 + _REENTRY_KM / orbit.radiusearthkm) & (radii < 2.2 * orbit.a)
        return (errors != 0) | ~sound

    def reentry_s(orbit: Any) -> float:
        age_days = start_day - orbit.jdsatepoch - orbit.jdsatepochF
        if age_days < 0 and gone(orbit, age_days * shares).any():
            return -math.inf
        days = max(age_days + _WATCHED_DAYS, 0) * shares
        for _ in range(4):
            if not (lost := gone(orbit, days)).any():
                return math.inf
            first = lost.argmax()
            days = np.linspace(days[max(first - 1, 0)], days[first], shares.size)
        return float(86_400 * (days[0] - age_days))

    return np.array([reentry_s(sgp4_orbit(*pair)) for pair in lines])


def tle_track(line1: str, line2: str, start_utc: str, place: tuple[float, float, float]) -> Track:
    """From the start until it sets or re-enters. `place` is latitude, longitude and height."""
    reentry_s = reentries_s(((line1, line2),), start_utc)[0]
    from skyfield.api import EarthSatellite, load, wgs84

    scale = load.timescale(builtin=True)
    start = datetime.fromisoformat(start_utc)
    sight = EarthSatellite.from_satrec(sgp4_orbit(line1, line2), scale) - wgs84.latlon(*place)

    def seen(times_s: Floats) -> Any:
        elevation, azimuth, distance = sight.at(
            scale.from_datetime(start) + times_s / 86_400
        ).altaz()
        return np.where(times_s < reentry_s, elevation.degrees, np.nan), azimuth.degrees, distance.m

    times_s = np.linspace(0, LONGEST_PASS_S, 1441)
    elevation_deg = seen(times_s)[0]
    if not np.isfinite(elevation_deg[0]):
        raise ScenarioError(
            f"The TLE gives no orbit at {start_utc}: by its elements the satellite has re-entered. "
            "Use one from near that date."
        )
    if elevation_deg[0] < 0:
        rises = [start + timedelta(seconds=t) for t in times_s[elevation_deg > 0][:1]]
        hint = f"It is up at {rises[0]:%Y-%m-%dT%H:%M:%SZ}." if rises else "It stays down all day."
        if stale := tle_staleness(line1, start_utc):
            hint += f" {stale}."
        raise ScenarioError(
            f"The satellite is {-elevation_deg[0]:.1f} degrees below the horizon at "
            f"start_utc. {hint}"
        )
    down = np.flatnonzero(~(elevation_deg >= 0))
    end_s = LONGEST_PASS_S
    if down.size:
        close = np.linspace(times_s[down[0] - 1], times_s[down[0]], 601)
        end_s = max(close[np.argmin(seen(close)[0] >= 0) - 1], 0.1)
    times_s = np.linspace(0, end_s, min(math.ceil(end_s) + 4, 2 * _POINTS))
    elevation_deg, azimuth_deg, range_m = seen(times_s)
    return Track(
        times_s, elevation_deg, azimuth_deg, range_m, zenith_range_m(elevation_deg, range_m)
    )
