"""From rows at uneven times or distances to evenly spaced samples."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from lmssim.errors import InputError
from lmssim.units import Floats

BLOCK = 1 << 18
# A step of more than this many usual ones is never filled from its neighbours.
LONGEST_HOLE = 20
# Unless told so, no more missing rows than this in a run count as a lost signal.
LONGEST_LOSS = 300
GAPS = ("lost", "skip", "fill")
# Resampling may make this many samples of each row, beyond those that any disk holds.
_MOST_PER_ROW = 1000
_ALWAYS_SAMPLES = 1 << 24

Rows = Callable[[int, int], NDArray[Any]]


def spans(size: int) -> Iterator[tuple[int, int]]:
    return ((at, min(at + BLOCK, size)) for at in range(0, size, BLOCK))


@dataclass
class Gaps:
    """What is done where rows are missing, and how often it was."""

    # One of GAPS.
    rule: str
    longest_loss: float = np.inf
    lost: int = 0
    filled: int = 0
    holes: int = 0
    cut: int = 0

    def sort(self, rows: Floats) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Which steps are a lost signal and which are holes, from how many rows each spans."""
        missing = np.rint(rows - 1)
        lost = (rows > 1) & (self.rule == "lost") & (missing <= self.longest_loss)
        holes = (rows > (LONGEST_HOLE if self.rule == "fill" else 1)) & ~lost
        self.lost += int(missing[lost].sum())
        self.filled += int(missing[~lost & ~holes].sum())
        self.holes += int(holes.sum())
        self.cut += int(missing[holes].sum())
        return lost, holes

    def notes(self) -> list[str]:
        """One for each thing that was done."""
        done = (
            (self.lost, f"{self.lost} missing rows count as a lost signal"),
            (self.filled, f"{self.filled} missing rows are filled from their neighbours"),
            (self.holes, f"{self.holes} holes, of {self.cut} missing rows in all, are cut out"),
        )
        return [f"{text}: see --gaps" for count, text in done if count]


def _write_runs(file: BinaryIO, values: NDArray[Any], ends: NDArray[Any], start: int) -> None:
    """Each value up to its end, a block at a time however long the runs are."""
    for first in range(start, int(ends[-1]), 4 * BLOCK):
        counts = np.diff(ends.clip(first, first + 4 * BLOCK), prepend=first)
        file.write(np.repeat(values, counts).data)


@dataclass(frozen=True)
class Axis:
    """A column of times or distances, in seconds or metres."""

    name: str
    read: Rows
    size: int
    is_time: bool = False
    # For distances: the times of the same rows, in which missing ones show.
    time: "Axis | None" = None

    def steps(self) -> Iterator[Floats]:
        """From each row to the next."""
        for start, stop in spans(self.size - 1):
            with np.errstate(invalid="ignore"):
                steps = np.diff(self.read(start, stop + 1))
            if not 0 <= steps.min() <= steps.max() < np.inf:
                row = start + np.argmin((steps >= 0) & (steps < np.inf)) + 2
                raise InputError(
                    f"{self.name} is blank or goes backwards at row {row} of the data. "
                    "Mend the row, sort the rows, or split the file there."
                )
            yield steps

    def survey(self) -> tuple[float, bool, float]:
        """The typical step, whether the rows are evenly spaced, and the fraction that stand."""
        return self._survey[:3]

    @cached_property
    def _survey(self) -> tuple[float, bool, float, float]:
        """Also the longest step, in typical ones, in which no row is missing."""
        least = np.inf
        most = 0.0
        still = 0
        some = []
        spanned: Iterator[Any] = self.time.rows_spanned() if self.time else repeat(1.0)
        for steps, rows in zip(self.steps(), spanned, strict=False):
            least = min(least, steps.min())
            most = max(most, steps.max())
            still += steps.size - int(np.count_nonzero(steps))
            some.append((steps / rows)[:: 1 + self.size // BLOCK].copy())
        if most == 0:
            raise InputError(
                f"{self.name} never changes. Choose another, or pass --sample-rate-hz."
            )
        first = self.read(0, 1)[0]
        last = self.read(self.size - 1, self.size)[0]
        mean = (last - first) / (self.size - 1)
        if 0.45 * mean < least and most < 1.55 * mean:
            # Rounded stamps scatter about a straight line, and a changing speed does not.
            off = (
                np.abs(self.read(a, b) - first - mean * np.arange(a, b)).max()
                for a, b in spans(self.size)
            )
            if max(off) < 0.6 * mean:
                return float(f"{mean:.12g}"), True, 0.0, np.inf
        moving = np.sort(np.concatenate([*some, [most]]))
        moving = moving[moving > 0]
        typical = moving[(moving.size - 1) // 2]
        if self.is_time and np.mean(np.abs(moving / typical - 1) < 0.1) >= 0.5:
            # A logger with a beat. Stamps that keep to it closely show even one missing row.
            beats = moving / typical
            steady = np.mean(np.abs(beats - np.rint(beats)) < 0.25) > 0.98
            return float(f"{typical:.6g}"), False, still / self.size, 1.6 if steady else 1.9
        # Weighing the steps by their length discounts crawling, and the cap discounts holes.
        cap = min(np.quantile(moving, 0.9), 3 * typical if self.is_time else np.inf)
        weights = np.cumsum(np.minimum(moving, cap))
        typical = moving[weights.searchsorted(weights[-1] / 2)]
        longest = 3 if self.is_time else LONGEST_HOLE
        return float(f"{typical:.6g}"), False, still / self.size, longest

    def rows_spanned(self) -> Iterator[Floats]:
        """For each step, 1, or how many typical ones it lasts if rows are missing in it."""
        typical, _, _, longest = self._survey
        for steps in self.steps():
            yield np.where(steps > longest * typical, steps / typical, 1.0)

    def is_coarse(self) -> bool:
        """Whether it moves in jumps with rests between, as GPS does in a fast log."""
        moves = jumps = 0
        for steps in self.steps():
            moves += int(np.count_nonzero(steps[1:]))
            jumps += int(np.sum((steps[1:] > 0) & (steps[:-1] == 0)))
        return jumps > moves / 2

    def resample(self, step: float, values: Rows, path: Path, gaps: Gaps) -> int:
        """Write the value of the nearest row at each step, and return the number of samples.

        A lost signal is written as NaN.
        """
        typical = self.survey()[0]
        samples = 0
        place = 0.0
        spanned = (self.time or self).rows_spanned()
        blocks = zip(spans(self.size - 1), self.steps(), spanned, strict=True)
        with path.open("wb") as file:
            for (start, stop), steps, rows in blocks:
                # A pause at a stop misses no distance, and a jump in distance alone is a hole.
                rows[steps < 1.5 * typical] = 1
                rows = np.where(
                    (rows == 1) & (steps > LONGEST_HOLE * typical), steps / typical, rows
                )
                lost, holes = gaps.sort(rows)
                steps = np.where(holes, steps / rows, steps) / step
                reach = np.where(lost, steps / rows, steps) / 2
                places = place + np.cumsum(steps)
                place = places[-1]
                if place > _ALWAYS_SAMPLES + _MOST_PER_ROW * self.size:
                    raise InputError(
                        f"{self.name} would make over {place:.3g} samples of {self.size} rows. "
                        "Check it for a jump, and check --gaps, --sample-rate-hz and --step-m."
                    )
                # Each row's value holds for its reach, and then NaN until the next row's begins.
                edges = np.c_[places - (steps - reach), places - reach].ravel()
                # The small margin settles ties in one way, however the stamps were rounded.
                ends = np.maximum.accumulate(np.floor(edges + 1e-4).astype(np.int64) + 1)
                runs = np.full(ends.size, np.nan, np.complex64)
                runs[::2] = values(start, stop)
                _write_runs(file, runs, ends, samples)
                samples = max(samples, int(ends[-1]))
            total = max(samples, int(place + 1e-4) + 1)
            _write_runs(file, values(self.size - 1, self.size), np.array([total]), samples)
        return total


def moving_speed_mps(distance: Axis, time: Axis, step_m: float) -> float:
    """The mean speed while the vehicle was not standing."""
    metres = seconds = 0.0
    for moved, lasted in zip(distance.steps(), time.steps(), strict=True):
        moving = (moved > 0.05 * step_m) & (moved <= LONGEST_HOLE * step_m)
        metres = metres + moved[moving].sum()
        seconds = seconds + lasted[moving].sum()
    return float(f"{metres / seconds:.9g}") if seconds else 0.0
