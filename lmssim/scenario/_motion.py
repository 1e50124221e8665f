"""A satellite that moves, and a mobile that changes speed and heading."""

import math
import re
from collections.abc import Mapping, Sized
from datetime import UTC, datetime
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, BeforeValidator, Field, SerializeAsAny, model_validator

from lmssim.scenario._base import Description, KeyProblem, by_kind
from lmssim.scenario._positions import at_one_speed
from lmssim.scenario._values import (
    Flag,
    SpeedMps,
    allowing,
    check_number,
    exclude,
    number,
    one_of,
    whole,
)

MAX_ROWS = 100_000

Treatment = Annotated[str, one_of("full", "none", "residual")]
AboveHorizonDeg = Annotated[float, number(0, 90, below="The satellite is below the horizon.")]
Times = Annotated[
    tuple[Annotated[float, number(0, 1e7, above="Times count from the start of the run.")], ...],
    Field(min_length=2, max_length=MAX_ROWS),
]
BearingDeg = Annotated[float, number(-1e6, 1e6)]
_NO_LATITUDE = "Write decimal degrees, and check that latitude and longitude are not swapped."
LatitudeDeg = Annotated[float, number(-90, 90, _NO_LATITUDE, _NO_LATITUDE)]
LongitudeDeg = Annotated[float, number(-180, 360)]


def _check_rows(table: Description, *columns: str) -> None:
    times_s = dict(table)["times_s"]
    if times_s[0] != 0 or any(later - earlier < 1e-6 for earlier, later in pairwise(times_s)):
        raise KeyProblem("times_s", "must start at 0, and rise from each value to the next.")
    for column in columns:
        if getattr(table, column) is not None and len(getattr(table, column)) != len(times_s):
            raise KeyProblem(column, "needs one value for each of times_s.")


def outdated(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, None]:
    """The keys of a route that its changes remove: a file's positions belong to the file's rows."""
    times_s, latitudes_deg = changes.get("times_s"), table.get("latitudes_deg")
    sizes = {len(rows) for rows in (times_s, latitudes_deg) if isinstance(rows, Sized)}
    return dict.fromkeys(("latitudes_deg", "longitudes_deg") if len(sizes) > 1 else ())


class _Positions(BaseModel, defer_build=True):
    # Each leg may become three rows.
    latitudes_deg: Annotated[tuple[LatitudeDeg, ...], Field(min_length=2, max_length=MAX_ROWS // 3)]
    longitudes_deg: tuple[LongitudeDeg, ...]


class Route(Description):
    """A speed and a heading that run straight between given times.

    Turns take the shorter way round, and the channel ends with the last time.

    Positions say where the vehicle is on a map. They change nothing else.

    Args:
        times_s: Rising times, from 0.
        speeds_mps: The speed at each.
        headings_deg: The compass heading at each. Without it, north.
        latitudes_deg: The vehicle's latitude at each, on WGS 84.
        longitudes_deg: Its longitude at each.
        speed_mps: With positions, one speed in place of the times, speeds and headings.

    >>> route = Route(times_s=[0, 10, 30], speeds_mps=[0, 14, 14])
    >>> print(Channel(load("rice", route=route, duration_s=None)).geometry([30])["position_m"])
    [350.]
    """

    _other_keys: ClassVar[tuple[str, ...]] = ("speed_mps",)

    times_s: Times
    speeds_mps: tuple[SpeedMps, ...]
    headings_deg: tuple[BearingDeg, ...] | None = None
    latitudes_deg: tuple[LatitudeDeg, ...] | None = None
    longitudes_deg: tuple[LongitudeDeg, ...] | None = None

    @classmethod
    def _translate(cls, keys: dict[str, Any]) -> dict[str, Any]:
        placed = [key in keys for key in ("latitudes_deg", "longitudes_deg")]
        if any(placed) != all(placed):
            raise KeyProblem("latitudes_deg", "and longitudes_deg go together. Give both.")
        if "speed_mps" not in keys:
            if all(placed) and not keys.keys() & {"times_s", "speeds_mps"}:
                raise KeyProblem("speed_mps", "is missing. Positions without times need it.")
            return keys
        if not all(placed):
            raise KeyProblem(
                "speed_mps", "needs positions. Without them, write speeds_mps, one for each time."
            )
        exclude(keys, "speed_mps", "times_s", "speeds_mps", "headings_deg")
        try:
            speed_mps = check_number(keys["speed_mps"], 0.01, 1e4)
        except ValueError as error:
            raise KeyProblem("speed_mps", f"= {keys['speed_mps']!r:.60} {error}") from None
        given = _Positions.model_validate({key: keys[key] for key in _Positions.model_fields})
        if len(given.latitudes_deg) != len(given.longitudes_deg):
            raise KeyProblem("longitudes_deg", "needs one value for each of latitudes_deg.")
        return at_one_speed(given.latitudes_deg, given.longitudes_deg, speed_mps)

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some keys changed. Another number of times drops the positions.

        Args:
            changes: New values by their keys. None removes a key.

        >>> Route(times_s=[0, 9], speeds_mps=[1, 1]).replace(times_s=[0, 5]).times_s
        (0.0, 5.0)
        """
        return super().replace(**outdated(dict(self), changes) | changes)

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_rows(self, "speeds_mps", "headings_deg", "latitudes_deg", "longitudes_deg")
        return self


class Satellite(Description):
    """The base class of the passes.

    A residual is what a pre-compensation leaves if its orbit is `compensation_lag_s` late.

    `obstacle_distance_m` is lmssim's own extension. The satellite's angular rate w sweeps the path
    across obstacles at that distance d, so fading, shadowing and states advance at the speed
    sqrt(v^2 + (w d)^2), where v is the vehicle's. The direct wave keeps the Doppler of v alone.
    """

    doppler: Treatment = "full"
    delay: Treatment = "full"
    compensation_lag_s: Annotated[float, number(1e-6, 60)] | None = None
    free_space_loss: Flag = False
    obstacle_distance_m: Annotated[float, number(0.01, 1e4)] | None = None

    @model_validator(mode="after")
    def _check_residual(self) -> Self:
        if ("residual" in (self.doppler, self.delay)) != (self.compensation_lag_s is not None):
            raise KeyProblem(
                "compensation_lag_s", 'and doppler or delay = "residual" go together. Give both.'
            )
        return self


AnySatellite = Annotated[SerializeAsAny[Satellite], by_kind(Satellite)]


class CircularOrbit(Satellite):
    """One pass of a circular orbit, over an Earth that does not turn.

    It rises to its highest at the scenario's `azimuth_deg`, from left to right as seen from the
    ground, and sets as low as it began.

    Args:
        altitude_m: The orbit's height.
        max_elevation_deg: The highest elevation.
        start_elevation_deg: The elevation at the start and at the end.
        doppler: The satellite's Doppler shift. "none" is a perfect pre-compensation, and "residual"
            one whose orbit is `compensation_lag_s` late.
        delay: The same choice for the change of the path's delay, which a `Link` applies.
        compensation_lag_s: For "residual", how late the orbit of the pre-compensation is.
        free_space_loss: Adds the free-space loss over that at the zenith.
        obstacle_distance_m: Lets a parked terminal fade. The satellite's angular rate times this
            distance acts as a speed, which is lmssim's own extension.

    >>> orbit = CircularOrbit(altitude_m=600e3)
    >>> round(Channel(load("rice", satellite=orbit, duration_s=None)).end_s)
    510
    """

    kind: Literal["circular"] = "circular"
    altitude_m: Annotated[float, number(1e5, 5e7, below="For 600 km, write 600e3.")]
    max_elevation_deg: AboveHorizonDeg = 90.0
    start_elevation_deg: AboveHorizonDeg = 10.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start_elevation_deg > self.max_elevation_deg - 0.01:
            raise KeyProblem(
                "start_elevation_deg",
                f"= {self.start_elevation_deg:g} must be below max_elevation_deg = "
                f"{self.max_elevation_deg:g}.",
            )
        return self


def plain_spaces(text: str) -> str:
    """Web pages keep a TLE's columns with no-break and fixed-width spaces."""
    return re.sub(r"[\xa0\u2000-\u200a\u202f]", " ", text)


def _element_line(digit: str) -> BeforeValidator:
    def check(value: Any) -> str:
        line = plain_spaces(str(value)).strip()
        if len(line) != 69 or not line.isascii() or not line.startswith(f"{digit} "):
            raise ValueError(
                f"is not line {digit} of a TLE, "
                f'which starts with "{digit} " and has 69 characters, '
                f"not {len(line)}. Copy it whole, with its spaces."
            )
        total = sum(int(c) if c.isdigit() else c == "-" for c in line[:-1]) % 10
        if line[-1] != str(total):
            raise ValueError(f"fails the TLE's checksum, which should be {total}. Copy it again.")
        return line

    return allowing(f"line {digit} of a TLE", check)


def _utc(value: Any) -> str:
    try:
        moment = datetime.fromisoformat(str(value))
    except ValueError:
        raise ValueError('is not a time. Write it as "2026-01-31T12:00:00Z".') from None
    return (moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)).isoformat()


Utc = Annotated[str, allowing('a time, as in "2026-01-31T12:00:00Z"', _utc)]


class TleOrbit(Satellite):
    """A real satellite's pass, until it sets or for at most a day. It needs the `orbit` extra.

    Args:
        line1: The first line of the two-line element set.
        line2: The second.
        start_utc: The time of the first sample.
        latitude_deg: The terminal's latitude, positive to the north.
        longitude_deg: The terminal's longitude, positive to the east.
        height_m: The terminal's height above the WGS84 ellipsoid.
        doppler: The satellite's Doppler shift. "none" is a perfect pre-compensation, and "residual"
            one whose orbit is `compensation_lag_s` late.
        delay: The same choice for the change of the path's delay, which a `Link` applies.
        compensation_lag_s: For "residual", how late the orbit of the pre-compensation is.
        free_space_loss: Adds the free-space loss over that at the zenith.
        obstacle_distance_m: Lets a parked terminal fade. The satellite's angular rate times this
            distance acts as a speed, which is lmssim's own extension.
    """

    kind: Literal["tle"] = "tle"
    line1: Annotated[str, _element_line("1")]
    line2: Annotated[str, _element_line("2")]
    start_utc: Utc
    latitude_deg: Annotated[float, number(-90, 90)]
    longitude_deg: Annotated[float, number(-180, 360)]
    height_m: Annotated[float, number(-500, 5e4)] = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.line1[2:7] != self.line2[2:7]:
            raise KeyProblem("line2", "is of another satellite than line1.")
        return self


class TablePass(Satellite):
    """Your own pass, with splines between its rows.

    Args:
        times_s: Rising times, from 0.
        elevations_deg: The satellite's elevation at each.
        azimuths_deg: Its compass bearing at each.
        ranges_m: Its distance at each.
        doppler: The satellite's Doppler shift. "none" is a perfect pre-compensation, and "residual"
            one whose orbit is `compensation_lag_s` late.
        delay: The same choice for the change of the path's delay, which a `Link` applies.
        compensation_lag_s: For "residual", how late the orbit of the pre-compensation is.
        free_space_loss: Adds the free-space loss over that at the zenith.
        obstacle_distance_m: Lets a parked terminal fade. The satellite's angular rate times this
            distance acts as a speed, which is lmssim's own extension.

    >>> rows = {"elevations_deg": [30, 35], "azimuths_deg": [90, 90], "ranges_m": [1075e3, 968e3]}
    >>> TablePass(times_s=[0, 19], **rows).doppler
    'full'
    """

    kind: Literal["table"] = "table"
    times_s: Times
    elevations_deg: tuple[AboveHorizonDeg, ...]
    azimuths_deg: tuple[BearingDeg, ...]
    ranges_m: tuple[Annotated[float, number(1e4, 1e9, below="For 600 km, write 600e3.")], ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_rows(self, "elevations_deg", "azimuths_deg", "ranges_m")
        return self


MAX_SATELLITES_IN_ORBIT = 50_000


class ManySatellites(Satellite):
    """The base class of the constellations, in which one satellite serves at a time."""

    latitude_deg: Annotated[float, number(-90, 90)]
    longitude_deg: Annotated[float, number(-180, 360)]
    min_elevation_deg: Annotated[float, number(0, 89)] = 25.0
    handover: Annotated[str, one_of("highest", "longest", "clear")] = "highest"
    handover_interval_s: Annotated[float, number(0.1, 600)] | None = None
    handover_gap_s: Annotated[float, number(0, 60, above="For 100 ms, write 0.1.")] = 0.0

    @model_validator(mode="after")
    def _check_gap(self) -> Self:
        if 0 < self.handover_gap_s < 1e-4:
            raise KeyProblem("handover_gap_s", "must be 0, or at least 0.0001.")
        if self.handover_gap_s >= (self._slot_s or math.inf):
            raise KeyProblem(
                "handover_gap_s",
                f"leaves no time between choices that are {self._slot_s:g} s apart. Shorten it, "
                "or give a longer handover_interval_s.",
            )
        return self

    @property
    def _slot_s(self) -> float | None:
        """The time between choices, where they follow a schedule."""
        return self.handover_interval_s or (1.0 if self.handover == "clear" else None)


class WalkerConstellation(ManySatellites):
    """Evenly spread circular orbits round a spherical Earth that turns, with handover.

    At time 0, satellite 0 crosses the equator northwards at longitude 0. Satellite s of plane p has
    the number p * satellites_per_plane + s.

    Args:
        altitude_m: The height of every orbit.
        inclination_deg: The inclination of every plane.
        planes: How many planes there are.
        satellites_per_plane: How many satellites each has.
        phasing: Walker's F. Each plane leads the last by F times 360 degrees over all satellites.
        pattern: "delta" spreads the planes over 360 degrees, and "star" over 180.
        latitude_deg: The terminal's latitude, positive to the north.
        longitude_deg: The terminal's longitude, positive to the east.
        min_elevation_deg: No satellite serves below it. With none above it, the gain is zero.
        handover: "highest" always takes the highest satellite. "longest" keeps one until it sinks
            below the limit, and then takes the highest. "clear" also leaves it for the highest of
            those that the [place] obstructs less.
        handover_interval_s: The choice is made only this often, among the satellites that stay
            above the limit until the next. Without it, at any instant, or each second for "clear".
        handover_gap_s: The gain is zero for this long whenever a new satellite takes over.
        doppler: The satellite's Doppler shift. "none" is a perfect pre-compensation, and "residual"
            one whose orbit is `compensation_lag_s` late.
        delay: The same choice for the change of the path's delay, which a `Link` applies.
        compensation_lag_s: For "residual", how late the orbit of the pre-compensation is.
        free_space_loss: Adds the free-space loss over that at the zenith.
        obstacle_distance_m: Lets a parked terminal fade. The satellite's angular rate times this
            distance acts as a speed, which is lmssim's own extension.

    >>> load("leo-constellation").satellite.handover
    'longest'
    """

    kind: Literal["walker"] = "walker"
    altitude_m: Annotated[float, number(1.5e5, 5e7, below="For 600 km, write 600e3.")]
    inclination_deg: Annotated[float, number(0, 180)]
    planes: Annotated[int, whole(1, 1000)]
    satellites_per_plane: Annotated[int, whole(1, 1000)]
    phasing: Annotated[int, whole(0, 1000)] = 1
    pattern: Annotated[str, one_of("delta", "star")] = "delta"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.planes * self.satellites_per_plane > MAX_SATELLITES_IN_ORBIT:
            raise KeyProblem(
                "planes", f"hold more than the limit of {MAX_SATELLITES_IN_ORBIT} satellites."
            )
        return self


class Constellation(ManySatellites):
    """Real satellites by their TLEs, with handover. It needs the `orbit` extra.

    Args:
        orbits: The two lines of each TLE. A satellite's number is its place here, from 0.
        start_utc: The time of the first sample.
        latitude_deg: The terminal's latitude, positive to the north.
        longitude_deg: The terminal's longitude, positive to the east.
        height_m: The terminal's height above the WGS84 ellipsoid.
        min_elevation_deg: No satellite serves below it. With none above it, the gain is zero.
        handover: "highest" always takes the highest satellite. "longest" keeps one until it sinks
            below the limit, and then takes the highest. "clear" also leaves it for the highest of
            those that the [place] obstructs less.
        handover_interval_s: The choice is made only this often, among the satellites that stay
            above the limit until the next. Without it, at any instant, or each second for "clear".
        handover_gap_s: The gain is zero for this long whenever a new satellite takes over.
        doppler: The satellite's Doppler shift. "none" is a perfect pre-compensation, and "residual"
            one whose orbit is `compensation_lag_s` late.
        delay: The same choice for the change of the path's delay, which a `Link` applies.
        compensation_lag_s: For "residual", how late the orbit of the pre-compensation is.
        free_space_loss: Adds the free-space loss over that at the zenith.
        obstacle_distance_m: Lets a parked terminal fade. The satellite's angular rate times this
            distance acts as a speed, which is lmssim's own extension.
    """

    kind: Literal["constellation"] = "constellation"
    start_utc: Utc
    height_m: Annotated[float, number(-500, 5e4)] = 0.0
    orbits: Annotated[
        tuple[tuple[Annotated[str, _element_line("1")], Annotated[str, _element_line("2")]], ...],
        Field(min_length=1, max_length=20_000),
    ]
