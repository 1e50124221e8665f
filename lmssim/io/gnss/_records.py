"""What a log says, whatever its format."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple


class Fix(NamedTuple):
    """Where the receiver was, and how it moved. NaN is a value that the log does not give."""

    source: str
    time_s: float
    latitude_deg: float = math.nan
    longitude_deg: float = math.nan
    speed_mps: float = math.nan
    heading_deg: float = math.nan


@dataclass
class Epoch:
    """The satellites at one instant, as one kind of row or sentence reports them."""

    source: str
    time_s: float = math.nan
    # By satellite and signal. A satellite that is listed but not tracked has 0.
    cn0_dbhz: dict[tuple[str, str], float] = field(default_factory=dict)
    elevations_deg: dict[str, float] = field(default_factory=dict)
    # Clockwise from north. A satellite may have its angles and no C/N0.
    azimuths_deg: dict[str, float] = field(default_factory=dict)
    # The receiver's latest known latitude and longitude.
    place_deg: tuple[float, float] = (math.nan, math.nan)
    # The letters of the systems that are reported on, or None for all.
    systems: set[str] | None = None
    # Whether a part is missing, so that a satellite's absence says nothing.
    damaged: bool = False


@dataclass
class Tally:
    """What a reader had to skip or assume."""

    good: int = 0
    broken: int = 0
    first_broken_line: int = 0
    notes: dict[str, None] = field(default_factory=dict)

    def skip(self, line: int) -> None:
        """Count a broken sentence or row."""
        self.broken += 1
        self.first_broken_line = self.first_broken_line or line

    def said(self) -> list[str]:
        """The notes for the user."""
        skipped = (
            f"{self.broken} of {self.good + self.broken} sentences or rows of the log are broken "
            f"and were skipped, the first on line {self.first_broken_line}"
        )
        return [skipped, *self.notes] if self.broken else list(self.notes)


def number(cell: str) -> float:
    """A finite number, or NaN for an empty cell. Anything else is a ValueError."""
    value = float(cell) if cell else math.nan
    if math.isinf(value):
        raise ValueError(cell)
    return value
