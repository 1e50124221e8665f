"""A satellite that moves, and a mobile that changes speed and heading."""

from datetime import UTC, datetime
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, SerializeAsAny, model_validator

from lmssim.scenario._base import Description, KeyProblem, by_kind
from lmssim.scenario._values import Flag, SpeedMps, number, one_of, whole

MAX_ROWS = 100_000

Treatment = Annotated[str, one_of("full", "none", "residual")]
AboveHorizonDeg = Annotated[float, number(0, 90, below="The satellite is below the horizon.")]
Times = Annotated[
    tuple[Annotated[float, number(0, 1e7, above="Times count from the start of the run.")], ...],
    Field(min_length=2, max_length=MAX_ROWS),
]
BearingDeg = Annotated[float, number(-1e6, 1e6)]


def _check_rows(table: Description, *columns: str) -> None:
    times_s = dict(table)["times_s"]
    if times_s[0] != 0 or any(later - earlier < 1e-6 for earlier, later in pairwise(times_s)):
        raise KeyProblem("times_s", "must start at 0, and rise from each value to the next.")
    for column in columns:
        if getattr(table, column) is not None and len(getattr(table, column)) != len(times_s):
            raise KeyProblem(column, "needs one value for each of times_s.")


class Route(Description):
    """Speed and compass heading, linear between the times. Turns take the shorter way round."""

    times_s: Times
    speeds_mps: tuple[SpeedMps, ...]
    headings_deg: tuple[BearingDeg, ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_rows(self, "speeds_mps", "headings_deg")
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
    """Rises from `start_elevation_deg` to its highest, and sets to where it started.

    At its highest it is at the scenario's `azimuth_deg`. The Earth does not turn.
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


def _element_line(digit: str) -> BeforeValidator:
    def check(value: Any) -> str:
        line = str(value).strip()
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

    return BeforeValidator(check)


def _utc(value: Any) -> str:
    try:
        moment = datetime.fromisoformat(str(value))
    except ValueError:
        raise ValueError('is not a time. Write it as "2026-01-31T12:00:00Z".') from None
    return (moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)).isoformat()


class TleOrbit(Satellite):
    """From `start_utc` until the satellite sets, or for at most a day. Needs the `orbit` extra."""

    kind: Literal["tle"] = "tle"
    line1: Annotated[str, _element_line("1")]
    line2: Annotated[str, _element_line("2")]
    start_utc: Annotated[str, BeforeValidator(_utc)]
    latitude_deg: Annotated[float, number(-90, 90)]
    longitude_deg: Annotated[float, number(-180, 360)]
    height_m: Annotated[float, number(-500, 5e4)] = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.line1[2:7] != self.line2[2:7]:
            raise KeyProblem("line2", "is of another satellite than line1.")
        return self


class TablePass(Satellite):
    """The user's own pass, with cubic splines between the rows. Azimuths are compass bearings."""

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
    handover: Annotated[str, one_of("highest", "longest")] = "highest"


class WalkerConstellation(ManySatellites):
    """Evenly spread circular orbits round a spherical Earth that turns, with handover.

    At time 0, satellite 0 crosses the equator northwards at longitude 0. Satellite s of plane p has
    the number p * satellites_per_plane + s.

    Args:
        altitude_m: Of every orbit.
        inclination_deg: Of every plane.
        planes: How many planes there are.
        satellites_per_plane: How many satellites each has.
        phasing: Walker's F. Each plane leads the last by F times 360 degrees over all satellites.
        pattern: "delta" spreads the planes over 360 degrees, and "star" over 180.
        latitude_deg: The terminal's.
        longitude_deg: The terminal's.
        min_elevation_deg: No satellite serves below it. With none above it, the gain is zero.
        handover: "highest" always takes the highest satellite. "longest" keeps one until it sinks
            below the limit, and then takes the highest.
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
        orbits: The two lines of each TLE. A satellite's number is its place here, from 0. In a
            scenario, `file` may name a file of TLEs or OMMs in their place.
        start_utc: The time of the first sample.
        latitude_deg: The terminal's.
        longitude_deg: The terminal's.
        height_m: The terminal's, above the WGS84 ellipsoid.
        min_elevation_deg: No satellite serves below it. With none above it, the gain is zero.
        handover: "highest" or "longest", as for a `WalkerConstellation`.
    """

    kind: Literal["constellation"] = "constellation"
    start_utc: Annotated[str, BeforeValidator(_utc)]
    height_m: Annotated[float, number(-500, 5e4)] = 0.0
    orbits: Annotated[
        tuple[tuple[Annotated[str, _element_line("1")], Annotated[str, _element_line("2")]], ...],
        Field(min_length=1, max_length=20_000),
    ]
