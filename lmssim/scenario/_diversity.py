"""Several antennas or several satellites, and how their branches are combined."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from lmssim.scenario._antenna import Antenna
from lmssim.scenario._base import Description, KeyProblem
from lmssim.scenario._motion import AboveHorizonDeg, AnySatellite, ManySatellites
from lmssim.scenario._values import AngleDeg, number, one_of

MAX_ANTENNAS = 8
MAX_SATELLITES = 4

OffsetM = Annotated[float, number(-20, 20)]
Correlation = Annotated[float, number(-1, 1)]


class AntennaBranch(Description):
    """One antenna of [diversity], at a place on the vehicle.

    Args:
        forward_m: Its place along the direction of travel.
        left_m: Its place across it.
        up_m: Its height over the others.
        pattern: Its own `Antenna`. Without it, the scenario's.

    >>> AntennaBranch(forward_m=0.5).left_m
    0.0
    """

    forward_m: Annotated[float, number(-500, 500)] = 0.0
    left_m: OffsetM = 0.0
    up_m: OffsetM = 0.0
    pattern: Antenna | None = None


class SatelliteBranch(Description):
    """One satellite of [diversity], with scatter, shadowing and scintillation of its own.

    Args:
        elevation_deg: That of a fixed satellite.
        azimuth_deg: That of a fixed satellite, or of a circular pass at its highest.
        satellite: A pass in place of the elevation, with the keys of [satellite].

    >>> SatelliteBranch(elevation_deg=30).azimuth_deg
    90.0
    """

    elevation_deg: AboveHorizonDeg | None = None
    azimuth_deg: AngleDeg = 90.0
    satellite: AnySatellite | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.elevation_deg is None) == (self.satellite is None):
            raise KeyProblem("elevation_deg", "or satellite must be given, and not both.")
        if isinstance(self.satellite, ManySatellites):
            raise KeyProblem("satellite", "is one pass. A constellation goes under [satellite].")
        if self.satellite and self.satellite.obstacle_distance_m:
            raise KeyProblem(
                "satellite.obstacle_distance_m",
                "cannot go with [diversity], whose branches share one speed. Remove it.",
            )
        return self


class Diversity(Description):
    r"""Several antennas or several satellites, and how their branches are combined.

    $$|h|^2_\text{maximum ratio} = \sum_b |h_b|^2, \quad |h|_\text{selection} = \max_b |h_b|$$

    Args:
        combining: The rule that makes one gain of the branches $h_b$.
        antennas: Each `AntennaBranch`. They see the same waves from different places.
        satellites: In place of antennas, each `SatelliteBranch`.
        state_correlation: The correlation of two satellites being in the model's first state. It is
            one number for every pair, or a matrix. Without it they are independent.
        atmosphere: Whether the satellites see one [weather] and one [rain], or each its own.

    >>> diversity = Diversity(antennas=[AntennaBranch(), AntennaBranch(forward_m=0.5)])
    >>> Channel(load("rayleigh", diversity=diversity)).branch_gains(0, 10).shape
    (10, 2)
    """

    combining: Annotated[str, one_of("maximum-ratio", "selection")] = "maximum-ratio"
    antennas: (
        Annotated[tuple[AntennaBranch, ...], Field(min_length=2, max_length=MAX_ANTENNAS)] | None
    ) = None
    satellites: (
        Annotated[tuple[SatelliteBranch, ...], Field(min_length=2, max_length=MAX_SATELLITES)]
        | None
    ) = None
    state_correlation: tuple[tuple[Correlation, ...], ...] | None = None
    atmosphere: Annotated[str, one_of("shared", "independent")] | None = None

    @classmethod
    def _translate(cls, keys: dict[str, object]) -> dict[str, object]:
        given = keys.get("state_correlation")
        satellites = keys.get("satellites")
        if given is not None and not isinstance(satellites, list | tuple):
            raise KeyProblem("state_correlation", "has no effect without satellites. Remove it.")
        if isinstance(satellites, list | tuple) and not isinstance(given, list | tuple | None):
            size = range(min(len(satellites), MAX_SATELLITES))
            keys["state_correlation"] = [[1 if i == j else given for j in size] for i in size]
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.antennas is None) == (self.satellites is None):
            raise ValueError("give either antennas or satellites.")
        if self.antennas and self.atmosphere:
            raise KeyProblem("atmosphere", "has no effect without satellites. Remove it.")
        rows = self.state_correlation
        size = len(self.satellites or ())
        if rows is not None and (
            [len(row) for row in rows] != [size] * size
            or rows != tuple(zip(*rows, strict=True))
            or any(row[n] != 1 for n, row in enumerate(rows))
        ):
            raise KeyProblem(
                "state_correlation",
                f"must be one number, or {size} symmetric rows of {size} with 1 on the diagonal.",
            )
        return self
