"""From rows at uneven times or distances to evenly spaced samples."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmssim.errors import InputError
from lmssim.units import Floats

BLOCK = 1 << 18
# A hole in the log of more than this many steps is cut out, not filled.
LONGEST_HOLE = 20

Rows = Callable[[int, int], NDArray[Any]]


def spans(size: int) -> Iterator[tuple[int, int]]:
    return ((at, min(at + BLOCK, size)) for at in range(0, size, BLOCK))


@dataclass(frozen=True)
class Axis:
    """A column of times or distances, in seconds or metres."""

    name: str
    read: Rows
    size: int

    def steps(self) -> Iterator[Floats]:
        """From each row to the next."""
        for start, stop in spans(self.size - 1):
            with np.errstate(invalid="ignore"):
                steps = np.diff(self.read(start, stop + 1))
            if not 0 <= steps.min() <= steps.max() < np.inf:
                row = start + np.argmin((steps >= 0) & (steps < np.inf)) + 2
                raise InputError(
                    f"{self.name} is blank or goes backwards at row {row} of the data. "
                    "Mend the row, or split the file there."
                )
            yield steps

    def survey(self) -> tuple[float, bool, float]:
        """The typical step, whether the rows are evenly spaced, and the share that do not move."""
        least = np.inf
        most = 0.0
        still = 0
        some = []
        for steps in self.steps():
            least = min(least, steps.min())
            most = max(most, steps.max())
            still += steps.size - int(np.count_nonzero(steps))
            some.append(steps[:: 1 + self.size // BLOCK].copy())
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
                return float(f"{mean:.12g}"), True, 0.0
        moving = np.sort(np.concatenate([*some, [most]]))
        # Weighing the steps by their length discounts crawling, and the cap discounts holes.
        weights = np.cumsum(np.minimum(moving, np.quantile(moving[moving > 0], 0.9)))
        return (
            float(f"{moving[weights.searchsorted(weights[-1] / 2)]:.6g}"),
            False,
            still / self.size,
        )

    def is_coarse(self) -> bool:
        """Whether it moves in jumps with rests between, as GPS does in a fast log."""
        moves = jumps = 0
        for steps in self.steps():
            moves += int(np.count_nonzero(steps[1:]))
            jumps += int(np.sum((steps[1:] > 0) & (steps[:-1] == 0)))
        return jumps > moves / 2

    def resample(self, step: float, values: Rows, path: Path) -> tuple[int, int]:
        """Write the value of the nearest row at each step. Returns the samples and the holes."""
        samples = holes = 0
        place = 0.0
        with path.open("wb") as file:
            for (start, stop), steps in zip(spans(self.size - 1), self.steps(), strict=True):
                steps = steps / step
                holes += int(np.sum(steps > LONGEST_HOLE))
                steps[steps > LONGEST_HOLE] = 1
                places = place + np.cumsum(steps)
                # The small margin settles ties in one way, however the stamps were rounded.
                ends = np.floor(places - steps / 2 + 1e-4).astype(np.int64) + 1
                file.write(np.repeat(values(start, stop), np.diff(ends, prepend=samples)).data)
                samples = int(ends[-1])
                place = places[-1]
            rest = int(place + 1e-4) + 1 - samples
            file.write(np.repeat(values(self.size - 1, self.size), rest).data)
        return samples + rest, holes


def moving_speed_mps(distance: Axis, time: Axis, step_m: float) -> float:
    """The mean speed while the vehicle was not standing."""
    metres = seconds = 0.0
    for moved, lasted in zip(distance.steps(), time.steps(), strict=True):
        moving = (moved > 0.05 * step_m) & (moved <= LONGEST_HOLE * step_m)
        metres = metres + moved[moving].sum()
        seconds = seconds + lasted[moving].sum()
    return float(f"{metres / seconds:.9g}") if seconds else 0.0
