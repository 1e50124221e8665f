"""Columns of time, distance, speed and elevation, in seconds, metres and degrees."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmssim.errors import InputError
from lmssim.io.recordings._columns import TIME_UNITS, Column, Table, stored
from lmssim.io.recordings._resampling import BLOCK, Axis, Rows, spans

_PERIODS_S = {"midnight": 86_400, "the end of the week": 604_800}
# A rollover may hide a pause this long.
_LONGEST_PAUSE_S = 3600
# A receiver that stands still reports speeds up to this.
_STANDING_MPS = 0.2
_SPEED_MARKS = (999, 999.9, 999.99, 9999, 9999.9, 65535)


def _scaled(column: Column, scale: float) -> Rows:
    read = column.read
    return lambda start, stop: scale * np.asarray(read(start, stop), float)


def _may_be_days(values: NDArray[Any]) -> bool:
    """Whether these could be a spreadsheet's, Julian or MATLAB's dates, a minute apart at most."""
    eras = (30_000, 70_000), (720_000, 750_000), (2_440_000, 2_480_000)
    is_recent = any(first < values[0] < last for first, last in eras)
    return is_recent and bool(np.median(np.diff(values)) < 7e-4)


def _is_hhmmss(values: NDArray[Any]) -> bool:
    """Whether these count as a clock does, from 101559 to 101600."""
    fit = (values >= 0) & (values < 240_000) & (values % 100 < 61) & (values % 10_000 < 6000)
    minutes = np.unique(values // 100)
    # Seconds that merely skip from 59 to 100 once would be a hole, which has no leading hours.
    return bool(fit.all()) and minutes.size > (1 if values[0] >= 10_000 else 3)


def _from_hhmmss(read: Rows) -> Rows:
    def seconds(start: int, stop: int) -> NDArray[Any]:
        values = read(start, stop)
        return values // 10_000 * 3600 + values % 10_000 // 100 * 60 + values % 100

    return seconds


def _unwrapped(read: Rows, size: int, notes: list[str]) -> Rows:
    """Seconds of the day or of the week, counted on past its end."""
    rows: list[int] = []
    added_s = [0]
    for start, stop in spans(size - 1):
        times_s = read(start, stop + 1)
        with np.errstate(invalid="ignore"):
            falls = np.flatnonzero(np.diff(times_s) < _LONGEST_PAUSE_S - min(_PERIODS_S.values()))
        for row in falls[:1000]:
            before_s, after_s = times_s[row : row + 2]
            for name, period_s in _PERIODS_S.items():
                if before_s <= period_s and 0 <= after_s <= before_s - period_s + _LONGEST_PAUSE_S:
                    rows.append(start + int(row) + 1)
                    added_s.append(added_s[-1] + period_s)
                    notes.append(f"The time starts again at {name}, and is counted on")
    if not rows:
        return read
    offsets_s = np.array(added_s)
    return lambda a, b: read(a, b) + offsets_s[np.searchsorted(rows, np.arange(a, b), "right")]


def time_axis(table: Table, column: Column, given_unit: str | None, notes: list[str]) -> Axis:
    """A column's times in seconds. A unit that is stated and not known is never guessed."""
    _, unit, scale = column.meaning_as("time")
    name = f'"{column.name}" of {table.path}'
    if given_unit and column.kind != "clock":
        unit, scale = given_unit, TIME_UNITS[given_unit]
    if scale is None:
        raise InputError(f'The unit "{unit}" of {name} is not known. Pass --time-unit.')
    read = _scaled(column, scale)
    if unit is None:
        head = read(0, min(column.size, BLOCK))
        if head[0] > 1e11:
            raise InputError(f"{name} is too large for seconds. Pass --time-unit.")
        if _may_be_days(head):
            raise InputError(
                f"{name} starts at {head[0]:.8g}, and may count days, as a spreadsheet's dates do. "
                "Pass --time-unit days or --time-unit s."
            )
        if np.isfinite(head).all() and _is_hhmmss(head) and np.median(np.diff(head)) <= 10:
            read = _from_hhmmss(read)
        taken = "hhmmss" if read(0, head.size)[-1] != head[-1] else "seconds"
        notes.append(f'"{column.name}" states no unit, and is read as {taken}: see --time-unit')
    return Axis(f"Column {name}", _unwrapped(read, column.size, notes), column.size, is_time=True)


def distance_axis(table: Table, column: Column, notes: list[str]) -> Axis:
    """A column's distances in metres."""
    _, unit, scale = column.meaning_as("distance")
    name = f'"{column.name}" of {table.path}'
    if scale is None:
        raise InputError(
            f'The unit "{unit}" of {name} is not known. Give it in m, km, ft or mi, '
            "and end its name with that."
        )
    if unit is None:
        notes.append(f'"{column.name}" states no unit, and is read as metres')
    return Axis(f"Column {name}", _scaled(column, scale), column.size)


def finest(table: Table, columns: list[Column], quantity: str) -> Column | None:
    """Of several columns of time or distance, the first that moves forward in the most rows."""
    standing = {}
    for column in columns if len(columns) > 1 else ():
        with suppress(InputError):
            is_time = quantity == "time"
            axis = (
                time_axis(table, column, None, []) if is_time else distance_axis(table, column, [])
            )
            standing[column] = round(axis.survey()[2], 1)
    return min(standing, key=standing.__getitem__) if standing else next(iter(columns), None)


def travelled(table: Table, speed: Column, time: Axis, path: Path) -> tuple[Axis, float]:
    """The distance that a column of speed adds up to, and the fraction of rows that move.

    A blank speed is the one before it.
    """
    scale = speed.meaning.scale or 1.0
    latest_mps = place_m = 0.0
    moving = 0
    with path.open("wb") as file:
        file.write(np.zeros(1).data)
        for (start, stop), steps_s in zip(spans(time.size - 1), time.steps(), strict=True):
            values = np.asarray(speed.read(start, stop + 1), float)
            known = np.isfinite(values) & (values >= 0) & ~np.isin(values, _SPEED_MARKS)
            latest = np.maximum.accumulate(np.where(known, np.arange(values.size), -1))
            speeds_mps = np.where(latest < 0, latest_mps, scale * values[latest])
            latest_mps = speeds_mps[-1]
            speeds_mps[speeds_mps < _STANDING_MPS] = 0
            places_m = place_m + np.cumsum(steps_s * (speeds_mps[:-1] + speeds_mps[1:]) / 2)
            place_m = places_m[-1]
            moving += int(np.count_nonzero(speeds_mps[1:]))
            file.write(places_m.data)
    name = f'The distance from "{speed.name}" of {table.path}'
    return Axis(name, stored(path, float), time.size), moving / (time.size - 1)


def mean_elevation_deg(column: Column, notes: list[str]) -> float | None:
    """The mean of the values that an elevation can have. None if those are the fewer."""
    read = _scaled(column, column.meaning.scale or 1.0)
    total = 0.0
    count = given = 0
    least, most = 90.0, 0.0
    for start, stop in spans(column.size):
        values = read(start, stop)
        given += int(np.sum(values > -90))
        values = values[(values >= 0) & (values <= 90)]
        total += values.sum()
        count += values.size
        least = values.min(initial=least)
        most = values.max(initial=most)
    if count <= given / 2:
        return None
    if most - least > 10:
        notes.append(
            f"The elevation runs from {least:.0f} to {most:.0f} degrees in this one series"
        )
    return round(float(total / count), 2)
