"""Named columns of numbers in a file, and what their names say about them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lmssim.errors import InputError
from lmssim.io.recordings._vocabulary import UNITS, Meaning, final_unit, meaning, words_of

MAX_COLUMNS = 4096

TIME_UNITS = {word: scale for word, (_, scale) in UNITS["time"].items()}
DISTANCE_UNITS = {word: scale for word, (_, scale) in UNITS["distance"].items()}
_SIGNALS = ("level", "loss", "cn0")
# A receiver's own measures, whose value under a clear sky is anything but 0 dB.
_RECEIVED = r"\b([cs]i?nr|snir|mer|rssi|rsrp|rsl|e[bcs] ?n[0o]|[cs] n|signal to noise)\d*\b"
_RELATIVE = {"rel", "relative", "norm", "normalised", "normalized", "delta", "change", "gain"}
_PAIRS = [
    ("i", "q"),
    ("re", "im"),
    ("real", "imag"),
    ("real", "imaginary"),
    ("inphase", "quadrature"),
]


@dataclass(eq=False)
class Column:
    """One series of a file. A blank or missing value is NaN."""

    name: str
    # "real", "complex", "clock" for date-time stamps, or "text".
    kind: str
    size: int = 0
    # Values [start, stop). A text table sets it, and the size, when the column is loaded.
    read: Callable[[int, int], NDArray[Any]] = field(default=lambda *_: np.empty(0), repr=False)
    # A column of text is read as numbers, and these are the words that they stand for.
    labels: dict[str, int] = field(default_factory=dict, repr=False)
    # Whether a cell that is no number is a blank, and not an error.
    lenient: bool = False
    # For a slice of a matrix: which axis was taken as time, and why that cannot be trusted.
    note: str = ""
    doubt: str = ""

    def code_of(self, text: str) -> float:
        """The number that stands for a cell of text."""
        if not text or (text not in self.labels and len(self.labels) >= MAX_COLUMNS):
            return np.nan
        return float(self.labels.setdefault(text, len(self.labels)))

    @property
    def words(self) -> list[str]:
        return words_of(self.name)

    @property
    def meaning(self) -> Meaning:
        """What the name says. Date-time stamps are read as seconds, whatever it says."""
        return Meaning("time", "s") if self.kind == "clock" else meaning(self.name)

    def meaning_as(self, quantity: str) -> Meaning:
        """The unit of a column that is known to hold this quantity, whatever it is called."""
        if self.meaning.quantity == quantity:
            return self.meaning
        if unit := final_unit(self.words[1:] or self.words, UNITS[quantity]):
            return Meaning(quantity, *unit)
        stated = [word for word in self.words[1:] if word in UNITS[quantity]]
        return Meaning(quantity, " ".join(self.words[1:]), None) if stated else Meaning(quantity)

    @property
    def role(self) -> str:
        """ "time", "distance", "other" or "value"."""
        if self.kind != "real":
            return {"clock": "time", "text": "other"}.get(self.kind, "value")
        quantity = self.meaning.quantity
        if quantity in ("time", "distance"):
            return quantity
        if quantity in _SIGNALS:
            return "value"
        aside = not self.words or self.words[0] in ("state", "phase", "distance", "position")
        return "other" if quantity or aside else "value"

    @property
    def needs_reference(self) -> bool:
        """Whether its clear sky is not 0 dB, as for dBm, a C/N0 or an SNR."""
        is_received = re.search(_RECEIVED, " ".join(self.words)) and self.meaning.quantity != "loss"
        is_raw = self.kind == "real" and _RELATIVE.isdisjoint(self.words)
        return self.level_unit == "absolute" or bool(is_received and is_raw)

    @property
    def level_unit(self) -> str | None:
        """ "absolute" for decibels without a 0 dB of their own, "db", "amplitude" or "power"."""
        words = set(self.words)
        if self.meaning.quantity == "cn0" and words.isdisjoint(("hz", "linear", "lin")):
            return "absolute"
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
    carrier_hz: float | None = None
    # Whether a lost signal always has its row, so that missing rows are a hole in the log.
    marks_losses: bool = False
    # The satellite that the rows are of, where the reader has picked one.
    satellite: str | None = None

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


def pairs_of(columns: Sequence[Column]) -> list[list[Column]]:
    """Each in-phase column with its quadrature column. There are none if names repeat."""
    named = {tuple(column.words): column for column in columns}
    pairs = [
        [column, named[twin]]
        for words, column in named.items()
        for real, imaginary in _PAIRS
        if real in words and (twin := tuple(imaginary if w == real else w for w in words)) in named
    ]
    return pairs if len(named) == len(columns) else []


def pair_of(columns: Sequence[Column]) -> list[Column] | None:
    """The in-phase and the quadrature column, if these hold exactly one such pair."""
    pairs = pairs_of(columns)
    return pairs[0] if len(pairs) == 1 else None


def stored(path: Path, dtype: DTypeLike, offset: int = 0) -> Callable[[int, int], NDArray[Any]]:
    """Reads rows of a plain binary file. Each read opens it afresh, so threads need no lock."""
    row = np.dtype(dtype)
    return lambda start, stop: np.fromfile(
        path, row, stop - start, offset=offset + start * row.itemsize
    )
