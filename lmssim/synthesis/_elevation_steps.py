"""One model after another along a pass, cross-faded so that neither level nor phase jumps."""

import itertools
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from lmssim._plan.chain_statistics import chain_key
from lmssim._plan.form import state_forms
from lmssim._plan.link import STEP_JITTER_S, LinkPlan
from lmssim._plan.taps import Taps
from lmssim.synthesis._random_streams import stream
from lmssim.synthesis._sample_grid import SampleGrid
from lmssim.synthesis.processes._sources import Signal, rendered
from lmssim.units import Gains, Integers

# A cross-fade reaches this far into a step on either side, and at most a twentieth of it.
_REACH_S = 0.25
# Where the states' chain or the zone changes, or rays turn, it reaches one wavelength.


def _chains(taps: Taps) -> set[Hashable]:
    return {chain_key(form) for tap in taps.forms for _, form in state_forms(tap)}


class Schedule:
    """When each elevation step takes over."""

    def __init__(self, plan: LinkPlan, seed: int) -> None:
        starts_s = np.array([start_s for start_s, _ in plan.elevation_steps] or [0.0])
        chains = [_chains(taps) for _, taps in plan.elevation_steps]
        renewed = np.array([old != new for old, new in itertools.pairwise(chains)], bool)
        # A zone begins exactly where it is said to.
        given = np.isin(starts_s[1:], plan.restarts_s)
        free = renewed & ~given
        if free.any():
            gaps_s = np.diff(starts_s, append=plan.geometry.end_s)
            jitter_s = np.minimum(np.minimum(gaps_s[:-1], gaps_s[1:]) / 3, STEP_JITTER_S)[free]
            starts_s[1:][free] += jitter_s * stream(seed, "steps").uniform(-1, 1, jitter_s.size)
        self.starts_m: list[float] = (plan.position_m(starts_s) + plan.ahead_m).tolist()
        if not (plan.taps.labelled and plan.taps.labelled.chain.initial is not None):
            self.starts_m[0] += plan.rearmost_m
        self.starts_m[0] -= plan.ahead_m
        self._changes_s = starts_s[1:]
        gaps_s = np.diff(starts_s, append=np.inf)
        reaches_s = np.minimum(np.minimum(gaps_s[:-1], gaps_s[1:]) / 20, _REACH_S)
        wavelength_s = plan.wavelength_m / (plan.fading_speed_mps(self._changes_s) + 1e-30)
        brief = renewed | given | (not plan.ergodic)
        reaches_s = np.where(brief, np.minimum(reaches_s, wavelength_s), reaches_s)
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
