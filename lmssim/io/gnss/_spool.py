"""Rows that are too many for memory, kept in a scratch file in the order of time."""

import math
from array import array
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from lmssim.errors import InputError
from lmssim.units import Floats

_BLOCK = 4096


class Spool:
    """Rows of numbers whose first is a time. A row that is not later than the last is left out."""

    def __init__(self, path: Path, width: int) -> None:
        self.size = 0
        self._path = path
        self._width = width
        self._pending = array("d")
        self._latest_s = -math.inf
        self._backwards = 0

    def add(self, row: Sequence[float]) -> None:
        """Append a row."""
        if not row[0] > self._latest_s:
            self._backwards += row[0] < self._latest_s
            return
        self._latest_s = row[0]
        self._pending.extend(row)
        self.size += 1
        if self.size % _BLOCK == 0:
            self.flush()

    def flush(self) -> None:
        """Write what is pending, after which any thread may read."""
        with self._path.open("ab") as file:
            self._pending.tofile(file)
        del self._pending[:]

    def read(self, start: int, stop: int) -> Floats:
        """Rows [start, stop), of shape (rows, width)."""
        count = max(min(stop, self.size) - start, 0) * self._width
        values = np.fromfile(self._path, float, count, offset=8 * start * self._width)
        return values.reshape(-1, self._width)

    def blocks(self, overlap: int = 0) -> Iterator[tuple[Floats, slice]]:
        """Every row in blocks, each with `overlap` more on both sides, and its own rows' slice."""
        self.flush()
        for start in range(0, self.size, _BLOCK):
            before = min(start, overlap)
            yield (
                self.read(start - before, start + _BLOCK + overlap),
                slice(before, before + _BLOCK),
            )

    def at(self, times_s: Floats) -> tuple[Floats, Floats]:
        """The second column, linear between the rows, and the time to the nearest row."""
        rows = np.memmap(self._path, float, "r", shape=(self.size, self._width))
        first = max(bisect_left(rows[:, 0], times_s[0]) - 1, 0)
        near = self.read(first, bisect_left(rows[:, 0], times_s[-1]) + 1)
        after = near[:, 0].searchsorted(times_s).clip(0, len(near) - 1)
        away_s = np.abs(near[[(after - 1).clip(0), after], 0] - times_s).min(axis=0)
        return np.interp(times_s, near[:, 0], near[:, 1]), away_s

    def order_notes(self, log: Path) -> list[str]:
        """Say that rows were out of order, or refuse the log if many were."""
        if self._backwards > max(2, 0.02 * self.size):
            raise InputError(
                f"The time in {log} jumps back, and {self._backwards} epochs lie before earlier "
                "ones. If it holds several drives, give each a file of its own."
            )
        if self._backwards:
            return [f"{self._backwards} epochs go back in time, and are left out"]
        return []
