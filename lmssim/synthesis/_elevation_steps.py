"""One model after another along a pass, cross-faded so that neither level nor phase jumps."""

from collections.abc import Iterator, Sequence

import numpy as np

from lmssim.synthesis._sample_grid import SampleGrid
from lmssim.synthesis._sources import Signal, rendered
from lmssim.units import Gains, Integers

# A cross-fade reaches this far into a step on either side, and at most a twentieth of it.
_REACH_S = 0.25


class Schedule:
    def __init__(self, starts_s: Sequence[float]) -> None:
        self._changes_s = np.array(starts_s[1:])
        gaps_s = np.diff([*starts_s, np.inf])
        reaches_s = np.minimum(np.minimum(gaps_s[:-1], gaps_s[1:]) / 20, _REACH_S)
        self.opens_s = self._changes_s - reaches_s
        self.closes_s = self._changes_s + reaches_s

    def join(self, signals: Sequence[Signal]) -> Signal:
        return signals[0] if len(signals) == 1 else _ElevationSteps(self, signals)

    def spans(self, grid: SampleGrid, blended: bool) -> Iterator[tuple[int, int, int]]:
        """Each elevation step that counts at some of the points, with their range."""
        if grid.time_s is None or not self._changes_s.size:
            yield 0, 0, grid.count
            return
        t = grid.time_s.values
        opens, closes = (self.opens_s, self.closes_s) if blended else (self._changes_s,) * 2
        for step in range(
            closes.searchsorted(t[0], "right"), opens.searchsorted(t[-1], "right") + 1
        ):
            first = int(t.searchsorted(opens[step - 1])) if step else 0
            last = int(t.searchsorted(closes[step])) if step < closes.size else t.size
            if last > first:
                yield step, first, last


class _ElevationSteps(Signal):
    def __init__(self, schedule: Schedule, signals: Sequence[Signal]) -> None:
        self._schedule = schedule
        self._signals = signals
        self.band = max(signal.band for signal in signals)

    def render(self, grid: SampleGrid, out: Gains) -> None:
        assert grid.time_s is not None
        done = 0
        schedule = self._schedule
        for step, first, last in schedule.spans(grid, blended=True):
            signal = self._signals[step]
            if first >= done:
                signal.render(grid.part(first, last), out[first:last])
            else:
                own = rendered(signal, grid.part(first, last))
                opens_s = schedule.opens_s[step - 1]
                closes_s = schedule.closes_s[step - 1]
                part = (grid.time_s.values[first:done, None] - opens_s) / (closes_s - opens_s)
                old, new = (
                    a.view(np.float32).reshape(-1, 2)
                    for a in (out[first:done], own[: done - first])
                )
                old += (new - old) * part.astype(np.float32)
                out[done:last] = own[done - first :]
            done = last

    def breaks(self, grid: SampleGrid) -> list[Integers]:
        assert grid.time_s is not None
        found = []
        for step, first, last in self._schedule.spans(grid, blended=True):
            found += [first + n for n in self._signals[step].breaks(grid.part(first, last))]
        corners = grid.time_s.values.searchsorted(
            [*self._schedule.opens_s, *self._schedule.closes_s]
        )
        corners = corners[(corners > 0) & (corners < grid.count)]
        return [*found, corners] if corners.size else found
