"""Somebody's measurements, or another simulator's output, as evenly spaced gains."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from lmssim import _checks
from lmssim._wording import worded
from lmssim.errors import InputError, _suggest
from lmssim.io._temporary import scratch_folder
from lmssim.io._trace import Trace, is_trace
from lmssim.io.iq._doubts import named_rate_hz, named_rate_notes
from lmssim.io.recordings._axes import finest, mean_elevation_deg
from lmssim.io.recordings._binary import TIME_AXES
from lmssim.io.recordings._columns import TIME_UNITS, Column, Table
from lmssim.io.recordings._dates import DATE_ORDERS
from lmssim.io.recordings._formats import open_table
from lmssim.io.recordings._resampling import GAPS, LONGEST_LOSS, Gaps, spans
from lmssim.io.recordings._satellites import key_columns, pick
from lmssim.io.recordings._selection import UNITS, Selection, candidates, choose_signal, choose_unit
from lmssim.io.recordings._spacing import Spacing
from lmssim.io.recordings._values import check_loss, without_marks
from lmssim.units import NEPERS_PER_DB, Gains, level_db

# Loggers write numbers such as -999 for a lost signal.
_LOST_DB = -290
# A log in whole decibels has values exactly at a level, and rounding must not put them below it.
_ROUND_UP = 4e-7
_GRID_DB = np.arange(-290, 290, 0.05)


def _choice(option: str, value: str | int | None, known: tuple[str, ...]) -> str | None:
    if value is not None and str(value).lower() not in known:
        raise InputError(f'{option} "{value}" is not known. {_suggest(str(value).lower(), known)}')
    return None if value is None else str(value).lower()


class Recording:
    """A file of measured levels or gains, read like a `Trace`. Close it, or use a `with` block.

    A lost signal is a gain of 0, and so lies below every level. `lost` counts the rows, blank or
    missing, that are taken as one. `notes` says what was assumed.
    `elevation_deg` and `carrier_hz` are None unless the file gives them. Each option is needed only
    where the file does not say.

    Args:
        path: A table, an array, a GNSS log or a file of raw samples.
        column: The signal's column, by name or number. "I,Q" names a pair.
        unit: What real values are: "db", "amplitude", "power" or "loss-db".
        sample_rate_hz: The rate of the samples.
        step_m: The distance between samples.
        speed_mps: The speed, which ties time to distance.
        over: "time" or "distance". By default distance is used, if there is one.
        time_column: The column of time.
        time_unit: Its unit: "s", "ms", "us", "ns", "min", "h" or "days".
        distance_column: The column of distance.
        reference_db: The level of a clear sky, which becomes 0 dB, or "auto".
        format: The type of raw samples, such as "cs16" or "cf32".
        decimal: The decimal mark, "point" or "comma".
        satellite: One satellite of a GNSS log or of a long table, such as "G13".
        gaps: Whether missing rows are a "lost" signal, or to "skip" or to "fill".
        time_axis: Which axis of an array is time: "rows", "columns" or a number.
        date_order: "dmy" or "mdy", for a date such as 01/02/2024.
    """

    delays_s = None
    state_names: tuple[str, ...] = ()

    def __init__(
        self,
        path: str | PathLike[str],
        *,
        column: str | int | None = None,
        unit: str | None = None,
        sample_rate_hz: float | None = None,
        step_m: float | None = None,
        speed_mps: float | None = None,
        over: str | None = None,
        time_column: str | int | None = None,
        time_unit: str | None = None,
        distance_column: str | int | None = None,
        reference_db: float | str | None = None,
        format: str | None = None,
        decimal: str | None = None,
        satellite: str | int | None = None,
        gaps: str | None = None,
        time_axis: str | int | None = None,
        date_order: str | None = None,
    ) -> None:
        self.path = Path(path).expanduser()
        self.notes = list[str]()
        mark = _choice("--decimal", decimal, ("point", "comma", ".", ","))
        time_unit = _choice("--time-unit", time_unit, tuple(TIME_UNITS))
        over = _choice("--over", over, ("time", "distance"))
        gaps = _choice("--gaps", gaps, GAPS)
        unit = _choice("--unit", unit, UNITS)
        satellite = None if satellite is None else str(satellite)
        rate_hz = None if sample_rate_hz is None else _checks.sample_rate(sample_rate_hz)
        if step_m is not None:
            step_m = _checks.number("step_m", step_m, 1e-9, 1e6)
        if speed_mps is not None:
            speed_mps = _checks.number("speed_mps", speed_mps, 1e-6, 1e4)
        self._folder = scratch_folder()
        self._table = table = Table(self.path, [])
        try:
            self._table = table = self._open(
                raw_format=format,
                decimal=mark and ("," if mark in ("comma", ",") else "."),
                satellite=satellite,
                time_axis=_choice("--time-axis", time_axis, TIME_AXES),
                date_order=_choice("--date-order", date_order, DATE_ORDERS),
            )
            keys = [] if table.satellite else key_columns(table)
            chosen = self._select(column, unit, time_column, distance_column, satellite, keys)
            self._survey(reference_db)
            is_spaced = rate_hz or step_m or table.sample_rate_hz or chosen.time or chosen.distance
            if not is_spaced and (rate_hz := named_rate_hz(self.path)):
                self.notes.append(f"The sample rate of {rate_hz:.12g} Hz is from the file's name")
            spacing = Spacing(
                table,
                chosen,
                Path(self._folder.name),
                self.notes,
                self._convert,
                self.rows,
                self._gaps(gaps),
                rate_hz,
                step_m,
                speed_mps,
            )
            spacing.settle(over, time_unit)
            angles = chosen.elevation
            self.elevation_deg = mean_elevation_deg(angles, self.notes) if angles else None
        except BaseException:
            self.close()
            raise
        self._read = spacing.read
        self.lost += spacing.gaps.lost
        self.samples = spacing.samples
        self.sample_rate_hz = spacing.sample_rate_hz
        if not table.sample_rate_hz:
            self.notes += named_rate_notes(self.path, rate_hz)
        self.step_m = spacing.step_m
        self.speed_mps = spacing.speed_mps
        self.carrier_hz = table.carrier_hz
        chosen.elevation = None if self.elevation_deg is None else chosen.elevation
        if len(table.columns) > 1 or self._unit == "loss-db":
            self.notes.insert(0, chosen.note(table, self._unit, time_unit, keys))
        self.notes = [worded(note) for note in dict.fromkeys(self.notes + table.notes)]

    def _open(self, **options: Any) -> Table:
        if self.path.is_file() and is_trace(self.path):
            with Trace(self.path) as trace:
                trace.check()
        return open_table(self.path, **options)

    def _select(
        self,
        column: str | int | None,
        unit: str | None,
        time_column: str | int | None,
        distance_column: str | int | None,
        satellite: str | None,
        keys: list[Column],
    ) -> Selection:
        """Choose the columns and load them. `keys` are those that tell satellites apart."""
        table = self._table
        times, distances = (
            [] if name is None else [table.find(str(name))]
            for name in (time_column, distance_column)
        )
        by_name = None if keys or table.satellite else satellite
        signal = choose_signal(table, column, times + distances, by_name)
        self.is_cn0 = any(part.meaning.quantity == "cn0" for part in signal)
        self._unit = choose_unit(table, signal, unit)
        self.is_complex = self._unit == "complex"
        named = [*signal, *times, *distances]
        times = times or candidates(table, "time", signal)
        distances = distances or candidates(table, "distance", signal)
        speeds = candidates(table, "speed", signal)[:1]
        elevations = candidates(table, "elevation", signal)[:1]
        keys[:] = [key for key in keys if key.size == signal[0].size and key not in signal]
        wanted = list(dict.fromkeys([*signal, *times, *distances, *speeds, *elevations, *keys]))
        needed = [*named, *(times or distances)[:1]]
        for other in wanted:
            other.lenient = other not in needed
        table.load(wanted)
        if keys:
            own = [*signal, *elevations]
            shared = [other for other in wanted if other not in own + keys]
            time = times[0] if times else None
            pick(table, keys, satellite, time, own, shared, Path(self._folder.name))
        self.rows = signal[0].size
        if self.rows < 2 or any(other.size != self.rows for other in named):
            raise InputError(f"{self.path} needs two or more rows, and equally long columns.")
        self._values = [without_marks(table, part, self._unit.endswith("db")) for part in signal]
        if unit is None and self._unit == "loss-db":
            check_loss(table, self._values[0])
        return Selection(
            signal,
            finest(table, times, "time"),
            finest(table, distances, "distance"),
            next(iter(speeds), None),
            next(iter(elevations), None),
        )

    def _gaps(self, given: str | None) -> Gaps:
        """A receiver that reports C/N0 or dBm leaves out the rows in which it has no signal."""
        if given:
            return Gaps(given)
        if self._values[0].level_unit == "absolute" and not self._table.marks_losses:
            return Gaps("lost", LONGEST_LOSS)
        return Gaps("skip")

    def _convert(self, start: int, stop: int) -> Gains:
        """Rows as gains before the reference is applied, with NaN for a lost signal."""
        values, *rest = (column.read(start, stop) for column in self._values)
        with np.errstate(over="ignore", invalid="ignore"):
            if rest:
                values = values + 1j * rest[0]
            elif self._unit.endswith("db"):
                values = np.multiply(values, -1.0) if self._unit == "loss-db" else values
                values = np.where(values < _LOST_DB, np.nan, values)
                values = np.exp(np.multiply(values, NEPERS_PER_DB, dtype=float) + _ROUND_UP)
            elif self._unit != "complex" and np.any(values < 0):
                raise InputError(
                    f"Row {start + np.argmax(values < 0) + 1} of {self.path} is negative, which no "
                    f"{self._unit} is. If the values are decibels, pass --unit db."
                )
            return (np.sqrt(values, dtype=float) if self._unit == "power" else values).astype(
                np.complex64, order="C"
            )

    def _survey(self, reference_db: float | str | None) -> None:
        """Count the lost rows, and find the lowest level and the 0 dB reference."""
        absolute = self._values[0].needs_reference and self._unit != "loss-db"
        estimated = reference_db == "auto" or (reference_db is None and absolute)
        self.lost = 0
        least = np.inf
        most = 0.0
        raised = 0
        counts = np.zeros(_GRID_DB.size)
        for start, stop in spans(self.rows):
            sizes = np.abs(self._convert(start, stop))
            kept = sizes if sizes.min() > 0 else sizes[sizes > 0]
            self.lost += int(np.isnan(sizes).sum()) if kept is not sizes else 0
            least = min(least, kept.min(initial=np.inf))
            most = max(most, kept.max(initial=0))
            if reference_db is None and not estimated and self._unit == "db":
                raised += int(np.count_nonzero(kept > 2))
            if estimated and most < np.inf:
                cells = np.rint((level_db(kept) - _GRID_DB[0]) / 0.05).clip(0, counts.size - 1)
                counts += np.bincount(cells.astype(int), minlength=counts.size)
        if most == 0:
            raise InputError(
                f"{self._table.listed(self._values)} of {self.path} is all blank or zero."
            )
        if estimated and most < np.inf:
            top_db = _GRID_DB[np.cumsum(counts).searchsorted(0.95 * counts.sum())]
            near = np.cumsum(np.where(np.abs(_GRID_DB - top_db) < 3.01, counts, 0))
            reference_db = round(float(_GRID_DB[near.searchsorted(near[-1] / 2)]), 2)
            self.notes.append(
                f"0 dB is estimated at {reference_db:g}, the usual level near the top: "
                f"see --reference-db"
            )
        self.reference_db = _checks.number(
            "reference_db", 0 if reference_db in (None, "auto") else reference_db, -280, 280
        )
        self.floor_db, top_db = (
            float(level_db(size)) - self.reference_db for size in (least, most)
        )
        if top_db > 170:
            is_raw = self.is_complex and self.path.is_file()
            raise InputError(
                f"{self.path} has infinite or huge values. Check --unit, "
                f"--reference-db and --format.{' Cut off any header.' if is_raw else ''}"
            )
        if not -30 < top_db < 30 or raised > self.rows / 2:
            self.notes.append(
                f"The highest level is {top_db:.0f} dB, where 0 dB is a clear sky: "
                f"see --reference-db"
            )
        if self.lost:
            self.notes.append(
                f"{self.lost} of {self.rows} rows are blank, "
                f"and count as below the floor of {self.floor_db:.1f} dB"
            )

    def gains(self, start: int = 0, stop: int | None = None) -> Gains:
        """A window of samples, relative to the reference. Levels without a phase are real.

        Args:
            start: The first sample, counted from 0.
            stop: One past the last sample. By default, the end.

        Returns:
            complex64 of shape (samples,).
        """
        start = _checks.whole("start", start, 0, self.samples)
        stop = _checks.whole("stop", self.samples if stop is None else stop, start, self.samples)
        gains = self._read(start, stop)
        if self.lost:
            gains[np.isnan(gains)] = 0
        if self.reference_db:
            gains *= 10 ** (-self.reference_db / 20)
        return gains

    def blocks(self, size: int = 65536) -> Iterator[Gains]:
        """All gains, in consecutive windows.

        Args:
            size: The samples in each block. The last block may be shorter.
        """
        size = _checks.whole("size", size, 1, 2**40)
        return (self.gains(at, min(at + size, self.samples)) for at in range(0, self.samples, size))

    def close(self) -> None:
        """Close the file."""
        self._table.close()
        self._folder.cleanup()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_recording(path: str | PathLike[str], **options: Any) -> Recording:
    """Open a table, an array, a GNSS log or raw samples as a `Recording`.

    Args:
        path: The file.
        options: Those of `Recording`.

    >>> np.save("levels.npy", [0.0, -3.0, -12.0])
    >>> with open_recording("levels.npy", unit="db", sample_rate_hz=10) as recording:
    ...     print(recording.samples)
    3
    """
    return Recording(path, **options)
