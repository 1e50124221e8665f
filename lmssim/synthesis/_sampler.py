"""One tap's gain at consecutive samples.

The whole model is evaluated only at every few samples, as its bandwidth allows, and interpolated
in between. Next to a step or a corner, where that would ring, every sample is evaluated.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lmssim._jit import kernel
from lmssim._jit.vectors import LANES
from lmssim.synthesis._clock import Clock
from lmssim.synthesis._sample_grid import SampleGrid
from lmssim.synthesis._satellite_doppler import SatelliteDoppler
from lmssim.synthesis._thread_cache import ThreadCache
from lmssim.synthesis._upsampling import BEFORE, POINTS, choose, uses_filter
from lmssim.synthesis.impairments._factors import SlowFactor
from lmssim.synthesis.processes._sources import Signal
from lmssim.units import Gains, Integers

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
        clock: Clock,
    ) -> None:
        self._signal = signal
        self._impairments = impairments
        self._satellite = satellite
        self._clock = clock
        band_hz = signal.band * clock.top_speed_mps if clock.top_speed_mps else 0.0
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
