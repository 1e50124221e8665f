"""One model after another along a pass, cross-faded so that neither level nor phase jumps."""

from collections.abc import Iterator, Sequence

import numpy as np

from lmssim.synthesis._points import Points
from lmssim.synthesis._sources import Signal, rendered
from lmssim.units import Gains, Integers

# A cross-fade reaches this far into a stage on either side, and at most a twentieth of the stage.
_REACH_S = 0.25


class Schedule:
    def __init__(self, starts_s: Sequence[float]) -> None:
        self._changes_s = np.array(starts_s[1:])
        gaps_s = np.diff([*starts_s, np.inf])
        reaches_s = np.minimum(np.minimum(gaps_s[:-1], gaps_s[1:]) / 20, _REACH_S)
        self.opens_s, self.closes_s = self._changes_s - reaches_s, self._changes_s + reaches_s

    def join(self, signals: Sequence[Signal]) -> Signal:
        return signals[0] if len(signals) == 1 else _Staged(self, signals)

    def spans(self, points: Points, blended: bool) -> Iterator[tuple[int, int, int]]:
        """Each stage that counts at some of the points, with their range."""
        if points.time_s is None or not self._changes_s.size:
            yield 0, 0, points.count
            return
        t = points.time_s.values
        opens, closes = (self.opens_s, self.closes_s) if blended else (self._changes_s,) * 2
        for stage in range(
            closes.searchsorted(t[0], "right"), opens.searchsorted(t[-1], "right") + 1
        ):
            first = int(t.searchsorted(opens[stage - 1])) if stage else 0
            last = int(t.searchsorted(closes[stage])) if stage < closes.size else t.size
            if last > first:
                yield stage, first, last


class _Staged(Signal):
    def __init__(self, schedule: Schedule, signals: Sequence[Signal]) -> None:
        self._schedule, self._signals = schedule, signals
        self.band = max(signal.band for signal in signals)

    def render(self, points: Points, out: Gains) -> None:
        assert points.time_s is not None
        done, schedule = 0, self._schedule
        for stage, first, last in schedule.spans(points, blended=True):
            signal = self._signals[stage]
            if first >= done:
                signal.render(points.part(first, last), out[first:last])
            else:
                own = rendered(signal, points.part(first, last))
                opens_s, closes_s = schedule.opens_s[stage - 1], schedule.closes_s[stage - 1]
                part = (points.time_s.values[first:done, None] - opens_s) / (closes_s - opens_s)
                old, new = (
                    a.view(np.float32).reshape(-1, 2)
                    for a in (out[first:done], own[: done - first])
                )
                old += (new - old) * part.astype(np.float32)
                out[done:last] = own[done - first :]
            done = last

    def breaks(self, points: Points) -> list[Integers]:
        assert points.time_s is not None
        found = []
        for stage, first, last in self._schedule.spans(points, blended=True):
            found += [first + n for n in self._signals[stage].breaks(points.part(first, last))]
        corners = points.time_s.values.searchsorted(
            [*self._schedule.opens_s, *self._schedule.closes_s]
        )
        corners = corners[(corners > 0) & (corners < points.count)]
        return [*found, corners] if corners.size else found
