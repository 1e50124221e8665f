"""One tap's gain at consecutive samples.

The whole model is evaluated only at every few samples, as its bandwidth allows, and interpolated
in between. Next to a step or a corner, where that would ring, every sample is evaluated.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lmssim._jit import kernel
from lmssim._jit.vectors import LANES
from lmssim._parallel import ThreadCache
from lmssim._plan.link import LinkPlan
from lmssim.synthesis._sample_grid import Axis, SampleGrid
from lmssim.synthesis._satellite_doppler import SatelliteDoppler, follow
from lmssim.synthesis._upsampling import BEFORE, POINTS, choose, uses_filter
from lmssim.synthesis.impairments._atmosphere import SlowFactor
from lmssim.synthesis.processes._sources import Signal
from lmssim.units import Floats, Gains, Integers

# Points that are rendered at once: few enough for the temporaries to stay in the cache.
BLOCK = 1 << 15
_MOST_IN_TILE = 1 << 22

# Once glibc has seen a block this large freed, it keeps smaller ones for reuse. Until then every
# temporary is mapped and faulted in afresh, which halves the rate.
np.empty(24 << 20, np.uint8)


@dataclass(frozen=True)
class Tile:
    """The coarse gains of a fixed stretch, and every gain in its broken intervals."""

    coarse: Gains
    broken: Integers
    exact: Gains


_TOO_BROKEN = Tile(np.empty(0, np.complex64), np.empty(0, np.int64), np.empty(0, np.complex64))


class Sampler:
    def __init__(
        self,
        signal: Signal,
        impairments: Sequence[SlowFactor],
        satellite: SatelliteDoppler,
        clock: "Clock",
    ) -> None:
        self._signal = signal
        self._impairments = impairments
        self._satellite = satellite
        self._clock = clock
        speed_mps = clock.top_speed_mps or clock.replay_mps
        band_hz = signal.band * speed_mps if speed_mps else 0.0
        band_hz += satellite.band_hz + sum(factor.band_hz for factor in impairments)
        self.stride, self._upsample = choose(band_hz / clock.sample_rate_hz)
        # Whether its samples are those of its tiles through the filter, and nothing more.
        self.plain = uses_filter(band_hz / clock.sample_rate_hz) and not satellite.turns
        self.tile_size = min(_MOST_IN_TILE, BLOCK * self.stride)
        # What is to be turned must still be in the cache.
        self._longest = 2 * BLOCK if satellite.turns else self.tile_size
        self._tiles: ThreadCache[Tile] = ThreadCache()

    def render(self, grid: SampleGrid, out: Gains | None = None) -> Gains:
        """Without the satellite's Doppler, which may be far above the channel's bandwidth."""
        out = np.empty(grid.count, np.complex64) if out is None else out
        self._signal.render(grid, out)
        for factor in self._impairments:
            factor.apply(grid, out)
        self._satellite.attenuate(grid, out)
        return out

    def _tile(self, index: int) -> Tile:
        stride = self.stride
        intervals = self.tile_size // self.stride
        # The filter reads whole vectors, so the coarse gains run on a little.
        grid = self._clock.even(index * intervals - BEFORE, intervals + POINTS + LANES, stride)
        breaks = self._signal.breaks(grid)
        if not breaks:
            return Tile(self.render(grid), _TOO_BROKEN.broken, _TOO_BROKEN.exact)
        marks = np.zeros(grid.count + POINTS, bool)
        marks[np.concatenate(breaks)[:, None] + np.arange(1, POINTS)] = True
        broken = np.flatnonzero(marks[POINTS : POINTS + intervals])
        if broken.size > intervals // 4:
            return _TOO_BROKEN
        samples = ((index * intervals + broken[:, None]) * stride + np.arange(stride)).ravel()
        exact = (
            self.render(self._clock.at_samples(samples * 1.0)) if broken.size else _TOO_BROKEN.exact
        )
        return Tile(self.render(grid), broken, exact)

    def tile(self, index: int) -> Tile:
        """One without coarse gains is too broken to be interpolated."""
        return self._tiles.get(index, self._tile)

    def fill(self, start: int, out: Gains) -> None:
        """Write the gains from sample `start` on into a contiguous array."""
        done = 0
        while done < out.size:
            index, first = divmod(start + done, self.tile_size)
            part = out[done : done + min(self.tile_size - first, self._longest)]
            if self._upsample and (tile := self.tile(index)) is not _TOO_BROKEN:
                self._upsample(tile.coarse, first, part.view(np.float32))
                if tile.broken.size:
                    mend(tile.broken, tile.exact, self.stride, first, part)
            else:
                part = part[:BLOCK]
                self.render(self._clock.even(start + done, part.size), part)
            self._satellite.turn(start + done, part)
            done += part.size


@kernel
def mend(broken: Integers, exact: Gains, stride: int, first: int, out: Gains) -> None:
    for n in range(broken.size):
        start = broken[n] * stride - first
        for at in range(max(start, 0), min(start + stride, out.size)):
            out[at] = exact[n * stride + at - start]


class Clock:
    """From samples and instants to the points at which a channel is evaluated."""

    def __init__(self, plan: LinkPlan) -> None:
        self.sample_rate_hz = plan.sample_rate_hz
        self.top_speed_mps = plan.speed_mps
        geometry = plan.geometry
        self._route = geometry.position_m
        self.replay_mps = plan.taps.clock_mps
        self._timed = bool(
            self.replay_mps or plan.impairments or geometry.gain or geometry.direct_cycles
        )

    def _along_route(self, time_s: Axis) -> SampleGrid:
        assert self._route is not None
        return SampleGrid(Axis(follow(self._route, time_s.values)), time_s)

    def even(self, first: int, count: int, stride: int = 1) -> SampleGrid:
        """Samples first * stride, (first + 1) * stride, and so on."""
        step_s = stride / self.sample_rate_hz
        if self._route:
            return self._along_route(Axis.even(first, count, step_s))
        time_s = Axis.even(first, count, step_s) if self._timed else None
        return SampleGrid(Axis.even(first, count, step_s * self.top_speed_mps), time_s)

    def at_samples(self, samples: Floats) -> SampleGrid:
        """Rising sample numbers, at exactly the positions that `even` gives them."""
        step_s = 1 / self.sample_rate_hz
        time_s = Axis(np.asarray(samples * step_s))
        if self._route:
            return self._along_route(time_s)
        return SampleGrid(Axis(samples * (step_s * self.top_speed_mps)), time_s)
