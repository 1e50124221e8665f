"""Named columns of numbers in a file, and what their names say about them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lmssim.errors import InputError

MAX_COLUMNS = 4096

TIME_UNITS = {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "ns": 1e-9}
TIME_UNITS |= {"milliseconds": 1e-3, "microseconds": 1e-6, "min": 60, "minutes": 60, "h": 3600}
TIME_UNITS |= {"millis": 1e-3, "micros": 1e-6, "nanos": 1e-9}
DISTANCE_UNITS = {"m": 1, "metres": 1, "meters": 1, "km": 1e3, "cm": 0.01, "mm": 1e-3}
DISTANCE_UNITS |= {"ft": 0.3048, "feet": 0.3048, "mi": 1609.344, "miles": 1609.344}
_ROLES = {
    "time": {"time", "times", "t", "timestamp", "datetime", "utc", "seconds", "elapsed"},
    "distance": {"distance", "dist", "odometer", "position"},
    "other": {"index", "idx", "n", "sample", "row", "unnamed", "state", "speed", "velocity", "date"}
    | {"lat", "latitude", "lon", "longitude", "heading", "elevation", "azimuth", "phase"},
}
_PAIRS = [
    ("i", "q"),
    ("re", "im"),
    ("real", "imag"),
    ("real", "imaginary"),
    ("inphase", "quadrature"),
]


@dataclass
class Column:
    name: str
    # "real", "complex", "clock" for date-time stamps, or "text".
    kind: str
    size: int = 0
    # Values [start, stop). A text table sets it, and the size, when the column is loaded.
    read: Callable[[int, int], NDArray[Any]] = field(default=lambda *_: np.empty(0), repr=False)

    @property
    def words(self) -> list[str]:
        name = self.name.replace("\u00b5", "u").replace("\u03bc", "u")
        name = re.sub(r"(?i)db[-_ /]?hz", " dbhz ", re.sub(r"(?i)in[-_]?phase", "inphase", name))
        name = re.sub(r"(?:dB|Db)(m|W|uV|FS)?(?![a-z])", lambda unit: f" {unit[0].lower()} ", name)
        name = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name).lower()
        return re.findall(r"[^\W_]+", name.rpartition("/")[2] if name.startswith("/") else name)

    @property
    def role(self) -> str:
        """ "time", "distance", "other" or "value"."""
        if self.kind != "real":
            return {"clock": "time", "text": "other"}.get(self.kind, "value")
        if self.level_unit or not self.words:
            return "value" if self.words else "other"
        role = next((role for role, words in _ROLES.items() if self.words[0] in words), "value")
        if role == "distance" and {"to", "from", "deg", "satellite"} & set(self.words):
            return "other"
        timed = self.words[1:] and self.words[-1] in ("s", "ms", "us") and self.words[-2] != "m"
        return "time" if role == "value" and timed else role

    @property
    def level_unit(self) -> str | None:
        """ "absolute" for decibels without a 0 dB of their own, "db", "amplitude" or "power"."""
        words = set(self.words)
        for unit, marks in (
            ("absolute", {"dbhz", "dbm", "dbw", "dbuv", "dbfs"}),
            ("db", {"db", "decibel", "decibels"}),
            ("amplitude", {"amplitude", "envelope", "magnitude"}),
            ("power", {"power", "mw"}),
        ):
            if words & marks:
                return unit
        return None

    def scale(self, units: dict[str, float]) -> float | None:
        return (
            1.0
            if self.kind == "clock"
            else next((units[w] for w in self.words[::-1] if w in units), None)
        )


@dataclass
class Table:
    """The columns of one file, and what else the file says."""

    path: Path
    columns: list[Column]
    sample_rate_hz: float | None = None
    notes: list[str] = field(default_factory=list)
    # Makes the given columns readable.
    load: Callable[[Sequence[Column]], None] = lambda _: None
    close: Callable[[], None] = lambda: None

    def listed(self, columns: Sequence[Column] | None = None) -> str:
        names = [f'"{column.name:.60}"' for column in columns or self.columns]
        return ", ".join(names[:40]) + (f" and {len(names) - 40} more" if len(names) > 40 else "")

    def find(self, name: str) -> Column:
        """By its name in any letter case, its number from 1, or words that only it has."""
        wanted = Column(name, "real").words
        number = name.strip()
        matches: list[Callable[[int, Column], bool]] = [
            lambda _, column: column.name.lstrip("/") == number.lstrip("/"),
            lambda _, column: column.words == wanted,
            lambda n, _: number == str(n + 1),
            lambda _, column: bool(wanted) and set(wanted) <= set(column.words),
        ]
        for match in matches:
            found = [column for n, column in enumerate(self.columns) if match(n, column)]
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(
                    f'"{name}" fits several columns of {self.path}: {self.listed(found)}. '
                    "Give the whole name, or the column's number from 1."
                )
        raise InputError(f'{self.path} has no column "{name:.60}". It has {self.listed()}.')

    def with_role(self, role: str) -> list[Column]:
        return [column for column in self.columns if column.role == role]


def pair_of(columns: Sequence[Column]) -> list[Column] | None:
    """The in-phase and the quadrature column, if that is what these two are."""
    for a, b in (columns, columns[::-1]) if len(columns) == 2 else ():
        for real, imaginary in _PAIRS:
            if real in a.words and [imaginary if w == real else w for w in a.words] == b.words:
                return [a, b]
    return None


def stored(path: Path, dtype: DTypeLike, offset: int = 0) -> Callable[[int, int], NDArray[Any]]:
    """Reads rows of a plain binary file. Each read opens it afresh, so threads need no lock."""
    row = np.dtype(dtype)
    return lambda start, stop: np.fromfile(
        path, row, stop - start, offset=offset + start * row.itemsize
    )
