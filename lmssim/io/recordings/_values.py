"""What a signal's own values show: a logger's marks for missing ones, and the sign of a loss."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmssim.errors import InputError
from lmssim.io.recordings._columns import Column, Table
from lmssim.io.recordings._resampling import spans

_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999)
_MARKS = (*_NINES, *(-nines for nines in _NINES), -128, 127, 255, -32768, 32767, 65535, 2**31 - 1)
# Modems write these for no lock. In dBm they are levels like any other.
_NO_LOCK_DB = (-100, -120, -127, -150, -200)
# netCDF fills what was never written with this, unless the file names another value.
_NETCDF_FILL = 9.969209968386869e36
# A mark lies at least this far from every real value: in dB, and as a ratio for linear values.
_APART_DB = 15
_APART = 10


def _extent(column: Column, suspects: NDArray[Any]) -> tuple[float, float, NDArray[Any]]:
    """The least and the largest value that is no suspect, and the suspects that occur."""
    least = np.inf
    most = -np.inf
    seen = suspects[:0]
    for start, stop in spans(column.size):
        values = column.read(start, stop)
        ends = np.array([np.fmin.reduce(values), np.fmax.reduce(values)], float)
        if not np.isfinite(ends).all() or np.isin(ends, suspects).any():
            suspect = np.isin(values, suspects)
            seen = np.union1d(seen, values[suspect])
            ends = values[~suspect & np.isfinite(values)].astype(float)
        least = min(least, ends.min(initial=np.inf))
        most = max(most, ends.max(initial=-np.inf))
    return least, most, seen


def without_marks(table: Table, column: Column, in_db: bool) -> Column:
    """With NaN for numbers such as -999 and 99, where they lie far from all other values."""
    if column.kind != "real":
        return column
    # No receiver reports 0 dB-Hz or 0 dBm among real values, but many do for no signal.
    zero = [0] if in_db and column.level_unit == "absolute" else []
    is_ratio = in_db and column.meaning.unit in (None, "dB", "dB-Hz")
    exact = np.array([*_MARKS, *zero, *(_NO_LOCK_DB if is_ratio else ()), _NETCDF_FILL], float)
    least, most, seen = _extent(column, np.union1d(exact, exact.astype(np.float32)))
    if least > most:
        return column
    if in_db:
        is_mark = (seen <= least - _APART_DB) | (seen >= most + _APART_DB)
        is_mark |= (seen == 0) & (column.meaning.quantity == "cn0") & (least > 5)
    else:
        is_mark = np.abs(seen) > _APART * max(-least, most)
        is_mark |= (seen <= -999) & (least >= 0)
    marks = seen[is_mark]
    if not marks.size:
        return column
    table.notes.append(
        f'In "{column.name}", {" and ".join(f"{mark:g}" for mark in marks)} '
        "is taken as the mark of a lost signal"
    )

    def read(start: int, stop: int) -> NDArray[Any]:
        values = column.read(start, stop)
        return np.where(np.isin(values, marks), np.nan, values)

    return replace(column, read=read)


def check_loss(table: Table, column: Column) -> None:
    """A column named as a loss is one if it reaches far further above 0 dB than below."""
    least, most, _ = _extent(column, np.empty(0))
    if least <= most and most < -2 * least:
        raise InputError(
            f'"{column.name}" of {table.path} sounds like a loss, but runs from {least:.3g} to '
            f"{most:.3g}. Pass --unit loss-db if a deeper fade is a larger number, "
            "or else --unit db."
        )
