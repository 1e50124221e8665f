"""Quantities over time as a file gave them, before they become a route or a pass."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lmssim.errors import ScenarioError
from lmssim.scenario._motion import MAX_ROWS
from lmssim.units import Floats

MOST_ROWS_READ = 2_000_000


@dataclass
class Series:
    """Values by quantity, in s, m, m/s and degrees, with NaN for a blank."""

    path: Path
    values: dict[str, Floats]
    # What the user should be told, as sentences without their full stops.
    notes: list[str] = field(default_factory=list)
    # What the file's own numbers were multiplied by.
    scales: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.rows = np.arange(1, next(iter(self.values.values())).size + 1)

    def get(self, quantity: str) -> Floats:
        """The values, which are all NaN if the file lacks the quantity."""
        return self.values.get(quantity, np.full(self.rows.size, np.nan))

    def refuse(self, wrong: NDArray[np.bool_], problem: str) -> None:
        """Name the first row that is wrong, counted from the first row of data."""
        if wrong.any():
            raise ScenarioError(f"Row {self.rows[wrong.argmax()]} of {self.path} {problem}")

    def keep(self, kept: NDArray[np.bool_], lack: str = "") -> None:
        """Leave out the other rows, and say what they lack."""
        if kept.sum() < 2:
            reason = f", apart from those that {lack}" if lack and not kept.all() else ""
            raise ScenarioError(f"{self.path} needs at least 2 rows{reason}.")
        if lack and not kept.all():
            self.notes.append(f"{np.sum(~kept)} of {kept.size} rows {lack}, and are left out")
        self.rows = self.rows[kept]
        self.values = {quantity: values[kept] for quantity, values in self.values.items()}

    def insert(self, before: NDArray[np.intp], **values: Floats) -> None:
        """Add rows before those indices. Other quantities are copied from the row that follows."""
        self.rows = np.insert(self.rows, before, self.rows[before])
        self.values = {
            quantity: np.insert(known, before, values.get(quantity, known[before]))
            for quantity, known in self.values.items()
        }

    def put_in_order(self) -> None:
        """Keep one row for each time, and refuse a time that goes back."""
        self.keep(np.isfinite(self.values["time"]), "have no time")
        steps_s = np.diff(self.values["time"], prepend=-np.inf)
        self.refuse(steps_s < 0, "goes back in time. Sort the rows, or keep one drive or pass.")
        self.keep(steps_s >= 1e-6, "repeat the time before")
        self.refuse(
            self.values["time"] - self.values["time"][0] > 1e7,
            "is over 1e7 s after the first. Check its time, and the unit.",
        )

    def keys(self, **quantities: str) -> dict[str, list[float]]:
        """The lists of a scenario's table, decimated to its limit. Times start from the first."""
        if self.rows.size > MAX_ROWS:
            stride = math.ceil(2 * self.rows.size / MAX_ROWS)
            self.notes.append(
                f"Its {self.rows.size} rows are above the limit of {MAX_ROWS}, so one in {stride} "
                "is kept"
            )
            self.keep((np.arange(self.rows.size) % stride == 0) | (self.rows == self.rows[-1]))
        times_s = self.values["time"] - self.values["time"][0]
        lists = {key: self.values[q].tolist() for key, q in quantities.items() if q in self.values}
        return {"times_s": times_s.tolist(), **lists}


def check_rows(path: Path, rows: int) -> None:
    """Refuse more rows than are worth holding in memory."""
    if rows > MOST_ROWS_READ:
        raise ScenarioError(
            f"{path} has more than the limit of {MOST_ROWS_READ:,} rows. Thin it, or cut it down "
            "to the part that you need."
        )
