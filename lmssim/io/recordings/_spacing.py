"""Settling how far apart a recording's samples are, in time and in distance."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lmssim import _checks
from lmssim.errors import InputError
from lmssim.io.recordings._axes import distance_axis, time_axis, travelled
from lmssim.io.recordings._columns import Table, stored
from lmssim.io.recordings._resampling import Axis, Gaps, Rows, moving_speed_mps
from lmssim.io.recordings._selection import Selection

# With more of its rows than this at the time of the one before, a column does not order them.
_MOST_REPEATS = 0.2
# A log that moves in fewer of its rows than this was made standing.
_LEAST_MOVING = 0.1


@dataclass
class Spacing:
    """Starts as the rows and the options, and `settle` makes it the even samples."""

    table: Table
    chosen: Selection
    folder: Path
    notes: list[str]
    read: Rows
    samples: int
    gaps: Gaps
    sample_rate_hz: float | None
    step_m: float | None
    speed_mps: float | None

    def _even_out(self, axis: Axis, step: float, unit: str) -> None:
        path = self.folder / "even"
        self.samples = axis.resample(step, self.read, path, self.gaps)
        self.read = stored(path, np.complex64)
        self.notes.append(
            f"{axis.size} rows are resampled to {self.samples}, one every {step:.4g} {unit}"
        )
        self.notes += self.gaps.notes()

    def _measured_distance(self, over: str | None, has_time: bool) -> Axis | None:
        column = self.chosen.distance
        if not column:
            return None
        try:
            axis = distance_axis(self.table, column, self.notes)
            if not axis.is_coarse():
                axis.survey()
                return axis
        except InputError as error:
            if over or not has_time:
                raise
            self.notes.append(f"{str(error).partition('. ')[0]}, so it is not used")
            return None
        coarse = f'"{column.name}" moves only now and then, and cannot tell the rows apart'
        if over and not self.chosen.speed:
            raise InputError(f"{coarse}. Pass --over time.")
        self.notes.append(f"{coarse}, so it is not used")
        return None

    def _distance(self, over: str | None, time: Axis | None) -> Axis | None:
        """From its own column or else from the speed, unless the options give the spacing."""
        speed = self.chosen.speed
        if over != "time" and (axis := self._measured_distance(over, time is not None)):
            self.chosen.speed = None
            return axis
        self.chosen.distance = self.chosen.speed = None
        if over == "time" or not (speed and time) or self.step_m or self.speed_mps:
            return None
        if not (speed.meaning.unit and speed.meaning.scale):
            self.notes.append(
                f'"{speed.name}" has no known unit, so it gives no distance. '
                "End its name with mps, kmh, mph or knots"
            )
            return None
        if time.survey()[2] > _MOST_REPEATS:
            return None
        axis, moving = travelled(self.table, speed, time, self.folder / "travelled")
        if not moving or (moving < _LEAST_MOVING and not over):
            self.notes.append(f'By "{speed.name}" the receiver hardly moves, so time is the axis')
            return None
        self.notes.append(
            f'Fading is over the distance from "{speed.name}", so stops are left out: see --over'
        )
        self.chosen.speed = speed
        return axis

    def _over_distance(self, axis: Axis, time: Axis | None) -> None:
        if time and time.survey()[2] <= _MOST_REPEATS:
            axis = replace(axis, time=time)
        step_m, even, _ = axis.survey()
        self.step_m = self.step_m or step_m
        if not even or abs(self.step_m / step_m - 1) > 1e-3:
            self._even_out(axis, self.step_m, "m")
        if time and not self.speed_mps:
            self.speed_mps = moving_speed_mps(axis, time, step_m)
            self.notes.append(
                f"Rates in Hz are at the mean speed while moving, {self.speed_mps:.4g} m/s"
            )
        rate_hz = self.sample_rate_hz or self.table.sample_rate_hz
        self.speed_mps = self.speed_mps or (rate_hz and rate_hz * step_m)

    def _over_time(self, time: Axis | None) -> float | None:
        """The sample rate."""
        given_hz = self.sample_rate_hz
        stated_hz = self.table.sample_rate_hz
        if time:
            step_s, even, still = time.survey()
            if still > _MOST_REPEATS:
                span_s = float(time.read(time.size - 1, time.size)[0] - time.read(0, 1)[0])
                lasts_s = time.size / (given_hz or stated_hz or np.nan)
                if not abs(lasts_s - span_s) < 0.02 * span_s + 2 * step_s:
                    raise InputError(
                        f"{time.name} repeats its values, "
                        f"with {time.size / span_s:.4g} rows a second. "
                        "If that is one signal, pass that as --sample-rate-hz. If the rows are of "
                        'several, name their column "satellite", or split the file.'
                    )
            elif even:
                stated_hz = float(f"{1 / step_s:.11g}")
            else:
                if still:
                    repeats = round(still * time.size)
                    self.notes.append(f"{repeats} rows have the time of the row before them")
                given_hz = given_hz or stated_hz or 1 / step_s
                stated_hz = None
                self._even_out(time, 1 / given_hz, "s")
        if given_hz and stated_hz and abs(given_hz / stated_hz - 1) > 0.01:
            raise InputError(
                f"--sample-rate-hz {given_hz:g} contradicts {self.table.path}, "
                f"which says {stated_hz:g} Hz. Remove the option."
            )
        return given_hz or stated_hz

    def settle(self, over: str | None, time_unit: str | None) -> None:
        """Choose the axis, and resample along it if the rows are uneven."""
        table = self.table
        column = self.chosen.time
        time = time_axis(table, column, time_unit, self.notes) if column else None
        distance = self._distance(over, time)
        if over == "distance" and not (distance or self.step_m):
            raise InputError(f"{table.path} has no column of distance. Pass --distance-column.")
        rate_hz = None
        if distance:
            self._over_distance(distance, time)
        else:
            rate_hz = self._over_time(time)
        if not rate_hz and not self.step_m:
            raise InputError(
                f"{table.path} does not give its sample rate: it has {table.listed()}. Pass "
                "--sample-rate-hz, --step-m, --time-column or --distance-column."
            )
        if rate_hz and self.step_m:
            self.speed_mps = rate_hz * self.step_m
        elif rate_hz and self.speed_mps:
            self.step_m = self.speed_mps / rate_hz
        elif self.step_m and self.speed_mps:
            rate_hz = self.speed_mps / self.step_m
        self.sample_rate_hz = _checks.sample_rate(rate_hz) if rate_hz else None
