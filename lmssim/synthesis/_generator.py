"""The gains and states of one plan and seed, for any window of samples or any instants."""

from collections.abc import Sequence

import numpy as np

from lmssim._jit import kernel
from lmssim.scenario._plan import Plan
from lmssim.synthesis._builder import Builder
from lmssim.synthesis._clock import Clock
from lmssim.synthesis._course import SpacePart
from lmssim.synthesis._sampler import BLOCK, Sampler
from lmssim.synthesis._stages import Schedule
from lmssim.synthesis._weather import Weather
from lmssim.units import Floats, Gains, States

# The taps of a delay line are interleaved this many samples at a time, within the cache.
_ROW = 1 << 13


class Generator:
    def __init__(self, plan: Plan, seed: int) -> None:
        builder, lines = Builder(plan, seed), [line for _, line in plan.stages] or [plan.line]
        weather = Weather(plan.sky, plan, seed) if plan.sky else None
        self.clock, self._space = Clock(plan), SpacePart(plan)
        self._schedule = Schedule([start_s for start_s, _ in plan.stages])
        self.taps = [
            Sampler(
                self._schedule.join([*map(builder.signal, forms)]), weather, self._space, self.clock
            )
            for forms in zip(*(line.forms for line in lines), strict=True)
        ]
        self._visits = [builder.visits(line.labelled) for line in lines if line.labelled]
        self._labels = np.array(plan.line.labels, np.uint8) if plan.line.labels else None

    def rows(self, start: int, out: Gains) -> None:
        """Write each tap's gains from sample `start` on into its own contiguous row."""
        for tap, row in zip(self.taps, out, strict=True):
            tap.fill(start, row)

    def gains(self, start: int, out: Gains) -> None:
        """Write the gains from sample `start` on into any array of the right shape."""
        count = len(out)
        if out.ndim == 1 and out.flags.c_contiguous:
            self.taps[0].fill(start, out)
        else:
            rows = np.empty((len(self.taps), min(count, _ROW)), np.complex64)
            for at in range(0, count, _ROW):
                part = rows[:, : count - at]
                self.rows(start + at, part)
                out[at : at + _ROW] = part[0] if out.ndim == 1 else part.T

    def gains_at(self, times_s: Floats) -> Gains:
        """(instants, taps)."""
        order = np.argsort(times_s, kind="stable")
        out = np.empty((times_s.size, len(self.taps)), np.complex64)
        for at in range(0, times_s.size, BLOCK):
            where = order[at : at + BLOCK]
            points = self.clock.at_samples(times_s[where] * self.clock.sample_rate_hz)
            for index, tap in enumerate(self.taps):
                out[where, index] = self._space.turned(times_s[where], tap.render(points))
        return out

    def states(self, start: int, count: int) -> States:
        out = np.zeros(count, np.uint8)
        for at in range(0, count if self._visits else 0, 4 * BLOCK):
            part = out[at : at + 4 * BLOCK]
            points = self.clock.even(start + at, part.size)
            for stage, first, last in self._schedule.spans(points, blended=False):
                self._visits[stage].states(points.position_m.values[first:last], part[first:last])
        return out if self._labels is None else np.take(self._labels, out)


class Combined:
    """The one gain that several branches give: the strongest, or the root of their total power."""

    def __init__(self, branches: Sequence[Generator], combining: str | None) -> None:
        self._branches, self._selects = branches, combining == "selection"
        self.states = branches[0].states

    def rows(self, start: int, out: Gains) -> None:
        self.gains(start, out[0])

    def gains(self, start: int, out: Gains) -> None:
        for at in range(0, len(out), BLOCK):
            gains = np.empty((len(self._branches), len(out[at : at + BLOCK])), np.complex64)
            for branch, row in zip(self._branches, gains, strict=True):
                branch.gains(start + at, row)
            _combine(gains, self._selects, out[at : at + BLOCK])

    def gains_at(self, times_s: Floats) -> Gains:
        out = np.empty(times_s.size, np.complex64)
        _combine(np.array([b.gains_at(times_s)[:, 0] for b in self._branches]), self._selects, out)
        return out[:, None]


@kernel
def _combine(gains: Gains, selects: bool, out: Gains) -> None:
    for n in range(out.size):
        total, most, best = 0.0, -1.0, gains[0, n]
        for gain in gains[:, n]:
            power = np.float64(gain.real) ** 2 + np.float64(gain.imag) ** 2
            total += power
            if power > most:
                most, best = power, gain
        out[n] = best if selects else np.sqrt(total)
