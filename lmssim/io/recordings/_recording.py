"""Somebody's measurements, or another simulator's output, as evenly spaced gains."""

import tempfile
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from lmssim import _checks
from lmssim.errors import InputError, _suggest
from lmssim.io.recordings._columns import DISTANCE_UNITS, TIME_UNITS, Column, Table, stored
from lmssim.io.recordings._formats import open_table
from lmssim.io.recordings._resampling import LONGEST_HOLE, Axis, Rows, moving_speed_mps, spans
from lmssim.io.recordings._selection import UNITS, choose_axis, choose_signal, choose_unit
from lmssim.units import NEPERS_PER_DB, Gains, level_db

# Loggers write numbers such as -999 for a lost signal.
_LOST_DB = -290
# A log in whole decibels has values exactly at a level, and rounding must not put them below it.
_ROUND_UP = 4e-7
_GRID_DB = np.arange(-290, 290, 0.05)


def _choice(option: str, value: str | None, known: tuple[str, ...]) -> str | None:
    if value is not None and str(value).lower() not in known:
        raise InputError(f'{option} "{value}" is not known. {_suggest(str(value).lower(), known)}')
    return value and value.lower()


class Recording:
    """A file of levels or gains, read like a `Trace`. docs/recordings.md explains the options.

    A lost signal is a gain of 0, and so lies below every level. `notes` says what was assumed.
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
    ) -> None:
        self.path = Path(path).expanduser()
        self.notes = list[str]()
        mark = _choice("--decimal", decimal, ("point", "comma", ".", ","))
        self._table = self._open(format, mark and ("," if mark in ("comma", ",") else "."))
        self._time_unit = _choice("--time-unit", time_unit, tuple(TIME_UNITS))
        self._folder = tempfile.TemporaryDirectory(prefix="lmssim-")
        self.sample_rate_hz = (
            None if sample_rate_hz is None else _checks.sample_rate(sample_rate_hz)
        )
        self.step_m = None if step_m is None else _checks.number("step_m", step_m, 1e-9, 1e6)
        self.speed_mps = (
            None if speed_mps is None else _checks.number("speed_mps", speed_mps, 1e-6, 1e4)
        )
        try:
            time = choose_axis(self._table, "time", time_column)
            distance = choose_axis(self._table, "distance", distance_column)
            self._values = choose_signal(self._table, column, [time, distance])
            self.is_cn0 = any("dbhz" in column.words for column in self._values)
            self._unit = choose_unit(self._table, self._values, _choice("--unit", unit, UNITS))
            self.is_complex = self._unit == "complex"
            axes = [axis for axis in (time, distance) if axis]
            self._table.load([*self._values, *axes])
            self.samples = self.rows = self._values[0].size
            if self.rows < 2 or any(other.size != self.rows for other in (*self._values, *axes)):
                raise InputError(f"{self.path} needs two or more rows, and equally long columns.")
            self._read: Rows = self._convert
            self._survey(reference_db)
            self._space(time, distance, _choice("--over", over, ("time", "distance")))
        except BaseException:
            self.close()
            raise
        self.notes = list(dict.fromkeys(self.notes + self._table.notes))

    def _open(self, format: str | None, decimal: str | None) -> Table:
        return open_table(self.path, format, decimal)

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
        absolute = self._values[0].level_unit == "absolute"
        estimated = reference_db == "auto" or (reference_db is None and absolute)
        self.lost = 0
        least = np.inf
        most = 0.0
        counts = np.zeros(_GRID_DB.size)
        for start, stop in spans(self.rows):
            sizes = np.abs(self._convert(start, stop))
            kept = sizes if sizes.min() > 0 else sizes[sizes > 0]
            self.lost += int(np.isnan(sizes).sum()) if kept is not sizes else 0
            least = min(least, kept.min(initial=np.inf))
            most = max(most, kept.max(initial=0))
            if estimated and most < np.inf:
                cells = np.rint((level_db(kept) - _GRID_DB[0]) / 0.05).clip(0, counts.size - 1)
                counts += np.bincount(cells.astype(int), minlength=counts.size)
        if most == 0:
            raise InputError(
                f"{self._table.listed(self._values)} of {self.path} is all blank or zero."
            )
        if estimated and most < np.inf:
            top_db = _GRID_DB[np.cumsum(counts).searchsorted(0.95 * counts.sum())]
            near = np.cumsum(counts * (np.abs(_GRID_DB - top_db) < 3.01))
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
            raise InputError(
                f"{self.path} has infinite or huge values. Check --unit, "
                f"--reference-db and --format."
            )
        if not -30 < top_db < 30:
            self.notes.append(
                f"The highest level is {top_db:.0f} dB, where 0 dB is a clear sky: "
                f"see --reference-db"
            )
        if self.lost:
            self.notes.append(
                f"{self.lost} of {self.rows} rows are blank, "
                f"and count as below the floor of {self.floor_db:.1f} dB"
            )

    def _scaled(self, column: Column, units: dict[str, float]) -> Axis:
        timed = units is TIME_UNITS
        scale = units[self._time_unit] if timed and self._time_unit else column.scale(units)
        if scale is None and timed and column.read(0, 1)[0] > 1e11:
            raise InputError(
                f'"{column.name}" of {self.path} is too large for seconds. Pass --time-unit.'
            )
        if scale is None:
            unit = "seconds: see --time-unit" if timed else "metres"
            self.notes.append(f'"{column.name}" has no known unit, and is read as {unit}')
        name = f'Column "{column.name}" of {self.path}'
        return Axis(
            name, lambda a, b: (scale or 1) * np.asarray(column.read(a, b), float), column.size
        )

    def _even_out(self, axis: Axis, step: float, unit: str) -> None:
        path = Path(self._folder.name, "even")
        self.samples, holes = axis.resample(step, self._convert, path)
        self._read = stored(path, np.complex64)
        self.notes.append(
            f"{self.rows} rows are resampled to {self.samples}, one every {step:.4g} {unit}"
        )
        if holes:
            self.notes.append(
                f"{holes} holes of more than {LONGEST_HOLE} steps are cut out of the log"
            )

    def _space(self, time: Column | None, distance: Column | None, over: str | None) -> None:
        """Settle the spacing of the samples, in time and in distance."""
        given_hz = self.sample_rate_hz
        stated_hz = self._table.sample_rate_hz
        if over == "distance" and not (distance or self.step_m):
            raise InputError(f"{self.path} has no column of distance. Pass --distance-column.")
        if distance and over != "time" and self._scaled(distance, DISTANCE_UNITS).is_coarse():
            coarse = f'"{distance.name}" moves only now and then, and cannot tell the rows apart'
            if over:
                raise InputError(f"{coarse}. Pass --over time.")
            self.notes.append(f"{coarse}, so it is not used")
        elif distance and over != "time":
            axis = self._scaled(distance, DISTANCE_UNITS)
            step_m, even, _ = axis.survey()
            self.step_m = self.step_m or step_m
            if not even or abs(self.step_m / step_m - 1) > 1e-3:
                self._even_out(axis, self.step_m, "m")
            if time and not self.speed_mps:
                self.speed_mps = moving_speed_mps(axis, self._scaled(time, TIME_UNITS), step_m)
                self.notes.append(
                    f"Rates in Hz are at the mean speed while moving, {self.speed_mps:.4g} m/s"
                )
            rate_hz = given_hz or stated_hz
            self.speed_mps = self.speed_mps or (rate_hz and rate_hz * step_m)
            given_hz = stated_hz = time = None
        if time:
            axis = self._scaled(time, TIME_UNITS)
            step_s, even, still = axis.survey()
            if still > 0.2:
                span_s = float(axis.read(self.rows - 1, self.rows)[0] - axis.read(0, 1)[0])
                lasts_s = self.rows / (given_hz or stated_hz or np.nan)
                if not abs(lasts_s - span_s) < 0.02 * span_s + 2 * step_s:
                    raise InputError(
                        f"{axis.name} repeats its values, "
                        f"with {self.rows / span_s:.4g} rows a second. "
                        "If that is one signal, pass that as --sample-rate-hz. If the rows are of "
                        "several, split the file."
                    )
            if even:
                stated_hz = float(f"{1 / step_s:.11g}")
            elif still <= 0.2:
                given_hz = given_hz or stated_hz or 1 / step_s
                stated_hz = None
                self._even_out(axis, 1 / given_hz, "s")
        if given_hz and stated_hz and abs(given_hz / stated_hz - 1) > 0.01:
            raise InputError(
                f"--sample-rate-hz {given_hz:g} contradicts {self.path}, "
                f"which says {stated_hz:g} Hz. "
                "Remove the option."
            )
        rate_hz = given_hz or stated_hz
        if not rate_hz and not self.step_m:
            raise InputError(
                f"{self.path} does not give its sample rate: it has {self._table.listed()}. Pass "
                "--sample-rate-hz, --step-m, --time-column or --distance-column."
            )
        if rate_hz and self.step_m:
            self.speed_mps = rate_hz * self.step_m
        elif rate_hz and self.speed_mps:
            self.step_m = self.speed_mps / rate_hz
        elif self.step_m and self.speed_mps:
            rate_hz = self.speed_mps / self.step_m
        self.sample_rate_hz = _checks.sample_rate(rate_hz) if rate_hz else None

    def gains(self, start: int = 0, stop: int | None = None) -> Gains:
        """Samples [start, stop), relative to the reference. Levels without a phase are real."""
        start = _checks.whole("start", start, 0, self.samples)
        stop = _checks.whole("stop", self.samples if stop is None else stop, start, self.samples)
        gains = self._read(start, stop)
        if self.lost:
            gains[np.isnan(gains)] = 0
        if self.reference_db:
            gains *= 10 ** (-self.reference_db / 20)
        return gains

    def blocks(self, size: int = 65536) -> Iterator[Gains]:
        size = _checks.whole("size", size, 1, 2**40)
        return (self.gains(at, min(at + size, self.samples)) for at in range(0, self.samples, size))

    def close(self) -> None:
        self._table.close()
        self._folder.cleanup()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_recording(path: str | PathLike[str], **options: Any) -> Recording:
    """Open a table, an array or raw samples. The options are those of `Recording`."""
    return Recording(path, **options)
