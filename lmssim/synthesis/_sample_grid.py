"""The instants at which a channel is evaluated, and where the mobile is at each."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from lmssim._jit import kernel
from lmssim.units import Floats, Integers


@dataclass(slots=True)
class Axis:
    """Coordinates in rising order. Evenly spaced ones are (first + i) * step.

    `scattered` ones rise only within short runs, which lie far apart and in any order.
    """

    values: Floats
    first: int = 0
    step: float | None = None
    scattered: bool = False

    @classmethod
    def even(cls, first: int, count: int, step: float) -> "Axis":
        values = np.empty(count)
        _count_up(first, step, values)
        return cls(values, first, step)

    def moved(self, by: float) -> "Axis":
        return Axis(self.values + by, scattered=self.scattered)

    def part(self, start: int, stop: int) -> "Axis":
        return Axis(self.values[start:stop], self.first + start, self.step, self.scattered)


@kernel
def _count_up(first: int, step: float, out: Floats) -> None:
    start = np.float64(first)
    for index in range(out.size):
        out[index] = (start + np.int32(index)) * step


class Displacement(NamedTuple):
    """Of realisations, which read slow processes far apart: each point's own time and number."""

    times_s: Floats
    numbers: Integers


@dataclass(slots=True)
class SampleGrid:
    position_m: Axis
    # Left out where nothing in the scenario depends on time itself.
    time_s: Axis | None = None
    # Values that several paths or taps need, by the object that made them.
    shared: dict[object, Any] = field(default_factory=dict)
    displacement: Displacement | None = None

    @property
    def count(self) -> int:
        return self.position_m.values.size

    def road(self, ahead_m: float) -> Axis:
        """Where an antenna is that is this far ahead of the vehicle's reference point."""
        return self.position_m.moved(ahead_m) if ahead_m else self.position_m

    def part(self, start: int, stop: int) -> "SampleGrid":
        if stop - start == self.count:
            return self
        return SampleGrid(
            self.position_m.part(start, stop), self.time_s and self.time_s.part(start, stop)
        )
