"""Picking one satellite's rows from a long table that holds several."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmssim.errors import InputError
from lmssim.io.recordings._columns import MAX_COLUMNS, Column, Table, stored
from lmssim.io.recordings._resampling import BLOCK, spans

_LETTERS = {"GPS": "G", "GLONASS": "R", "GLO": "R", "GALILEO": "E", "GAL": "E", "BEIDOU": "C"}
_LETTERS |= {"BDS": "C", "QZSS": "J", "SBAS": "S", "IRNSS": "I", "NAVIC": "I", "PRN": "", "SV": ""}
# The numbers of Android's ConstellationType.
_ANDROID = dict(zip("1234567", "GSRJCEI", strict=True))


def folded(name: str) -> str:
    """One spelling for each satellite.

    >>> folded("gps 5"), folded("G05"), folded("PRN 5")
    ('G05', 'G05', '5')
    """
    name = name.strip().upper()
    if not (found := re.fullmatch(r"([A-Z]*)[ _-]*(\d{1,9})", name)):
        return name
    system = _LETTERS.get(found[1], found[1])
    return f"{system}{int(found[2]):02}" if system else str(int(found[2]))


def key_columns(table: Table) -> list[Column]:
    """The column of the constellation, if there is one, and that of the satellite."""
    first = {column.meaning.quantity: column for column in reversed(table.columns)}
    if "satellite" not in first:
        return []
    return [first[quantity] for quantity in ("constellation", "satellite") if quantity in first]


class Rows:
    """Tells which satellite each row is of."""

    def __init__(self, keys: list[Column]) -> None:
        self._keys = keys
        self._labels = [list(key.labels) for key in keys]
        self.names: dict[str, int] = {}

    def _name(self, values: Sequence[float]) -> str:
        parts = [
            "?" if value < 0 else labels[int(value)] if labels else f"{value:g}"
            for labels, value in zip(self._labels, values, strict=True)
        ]
        if self._keys[0].words == ["constellation", "type"]:
            parts[0] = _ANDROID.get(parts[0], parts[0])
        return folded(parts[-1] if parts[-1][0].isalpha() else "-".join(parts))

    def codes(self, start: int, stop: int) -> NDArray[Any]:
        """Each row's place in `names`."""
        first, last = (
            np.nan_to_num(key.read(start, stop), nan=-1) for key in (self._keys[0], self._keys[-1])
        )
        # As complex numbers, the pairs sort in one pass.
        pairs, places = np.unique(first + 1j * last, return_inverse=True)
        names = [self._name((pair.real, pair.imag)[-len(self._keys) :]) for pair in pairs]
        for name in names[: max(0, MAX_COLUMNS - len(self.names))]:
            self.names.setdefault(name, len(self.names))
        return np.array([self.names.get(name, -1) for name in names])[places]


def _whole_epochs(time: Column) -> Iterator[tuple[int, int]]:
    """Spans of rows that do not split those of one instant."""
    start = 0
    while start < time.size:
        stop = min(start + BLOCK, time.size)
        changes = np.flatnonzero(np.diff(time.read(start, stop)))
        stop = start + int(changes[-1]) + 1 if stop < time.size and changes.size else stop
        yield start, stop
        start = stop


def pick(
    table: Table,
    keys: list[Column],
    wanted: str | None,
    time: Column | None,
    own: list[Column],
    shared: list[Column],
    folder: Path,
) -> None:
    """Narrow the loaded columns to one satellite's rows, or list the satellites.

    Where the rows come in epochs, one without that satellite gets a row that is blank in its `own`
    columns, and has the epoch's values in the `shared` ones, such as time and speed.
    """
    rows = Rows(keys)
    size = keys[0].size
    target = folded(wanted or "")
    counts = np.zeros(MAX_COLUMNS + 1, int)
    firsts = np.full(MAX_COLUMNS + 1, size)
    lasts = np.zeros(MAX_COLUMNS + 1, int)
    changes = repeats = returns = 0
    for start, stop in spans(size):
        codes = rows.codes(start, stop)
        np.add.at(counts, codes, 1)
        np.minimum.at(firsts, codes, np.arange(start, stop))
        np.maximum.at(lasts, codes, np.arange(start, stop))
        changed = np.diff(codes) != 0
        changes += int(changed.sum())
        if time:
            steps = np.diff(time.read(start, stop))
            repeats += int(np.sum(changed & (steps == 0)))
            returns += int(np.sum(changed & (steps < 0)))
    names = sorted(rows.names, key=lambda name: (len(name), name))
    listed = ", ".join(f"{name:.20} ({counts[rows.names[name]]} rows)" for name in names[:60])
    if wanted is None:
        if repeats or returns or changes > size / 10 or (changes and not time):
            raise InputError(
                f"{table.path} holds several satellites: {listed}. Choose one with --satellite."
            )
        if changes:
            table.notes.append(f"The rows are of {listed} in turn, as one signal: see --satellite")
        return
    if target not in rows.names and re.fullmatch(r"G\d+", target):
        target = str(int(target[1:]))  # A bare PRN is taken as GPS.
    if target not in rows.names:
        raise InputError(f'{table.path} has no satellite "{wanted:.20}". It has {listed}.')
    code = rows.names[target]
    # Rollovers aside, rows in epochs never go back in time.
    in_epochs = repeats > 10 * returns
    table.satellite = target
    table.marks_losses = in_epochs
    files = {column: folder / f"picked-{n}" for n, column in enumerate([*own, *shared])}
    kept = 0
    for start, stop in _whole_epochs(time) if time and in_epochs else spans(size):
        mine = rows.codes(start, stop) == code
        absent = np.zeros(mine.size, bool)
        if time and in_epochs:
            starts = np.flatnonzero(np.diff(time.read(start, stop), prepend=np.nan))
            risen = (firsts[code] < start + starts) & (start + starts < lasts[code])
            absent[starts[risen & ~np.logical_or.reduceat(mine, starts)]] = True
        kept += int(np.sum(mine | absent))
        for column, path in files.items():
            values = column.read(start, stop).astype(complex if column.kind == "complex" else float)
            values[absent & (column in own)] = np.nan
            with path.open("ab") as file:
                file.write(values[mine | absent].data)
    for column, path in files.items():
        column.size = kept
        column.read = stored(path, complex if column.kind == "complex" else float)
    lost = kept - counts[code]
    note = f"Satellite {target} has {counts[code]} of the {size} rows"
    if lost:
        note += f", and is lost in {lost} epochs between its first and its last"
    table.notes.append(note)
