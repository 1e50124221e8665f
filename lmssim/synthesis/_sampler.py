"""One tap's gain at consecutive samples.

The whole model is evaluated only at every few samples, as its bandwidth allows, and interpolated
in between. Next to a step or a corner, where that would ring, every sample is evaluated.
"""

from dataclasses import dataclass

import numpy as np

from lmssim._jit import kernel
from lmssim._jit.vectors import LANES
from lmssim.synthesis._clock import Clock
from lmssim.synthesis._course import SpacePart
from lmssim.synthesis._points import Points
from lmssim.synthesis._recent import Recent
from lmssim.synthesis._sources import Signal
from lmssim.synthesis._upsampling import BEFORE, POINTS, choose
from lmssim.synthesis._weather import Weather
from lmssim.units import Gains, Integers

# Points that are rendered at once: few enough for the temporaries to stay in the cache.
BLOCK = 1 << 15
_MOST_IN_TILE = 1 << 22

# Once glibc has seen a block this large freed, it keeps smaller ones for reuse. Until then every
# temporary is mapped and faulted in afresh, which halves the rate.
np.empty(24 << 20, np.uint8)


@dataclass(frozen=True)
class _Tile:
    """The coarse gains of a fixed stretch, and every gain in its broken intervals."""

    coarse: Gains
    broken: Integers
    exact: Gains


_TOO_BROKEN = _Tile(np.empty(0, np.complex64), np.empty(0, np.int64), np.empty(0, np.complex64))


class Sampler:
    def __init__(
        self, signal: Signal, weather: Weather | None, space: SpacePart, clock: Clock
    ) -> None:
        self._signal, self._weather, self._space, self._clock = signal, weather, space, clock
        band_hz = signal.band * clock.top_speed_mps if clock.top_speed_mps else 0.0
        band_hz += space.band_hz + (weather.band_hz if weather else 0)
        self.stride, self._upsample = choose(band_hz / clock.sample_rate_hz)
        self._tile_size = min(_MOST_IN_TILE, BLOCK * self.stride)
        # What is to be turned must still be in the cache.
        self._longest = 2 * BLOCK if space.turns else self._tile_size
        self._tiles: Recent[_Tile] = Recent()

    def render(self, points: Points, out: Gains | None = None) -> Gains:
        """Without the satellite's Doppler, which may be far above the channel's bandwidth."""
        out = np.empty(points.count, np.complex64) if out is None else out
        self._signal.render(points, out)
        if self._weather:
            self._weather.apply(points, out)
        self._space.attenuate(points, out)
        return out

    def _tile(self, index: int) -> _Tile:
        stride, intervals = self.stride, self._tile_size // self.stride
        # The filter reads whole vectors, so the coarse gains run on a little.
        points = self._clock.even(index * intervals - BEFORE, intervals + POINTS + LANES, stride)
        breaks = self._signal.breaks(points)
        if not breaks:
            return _Tile(self.render(points), _TOO_BROKEN.broken, _TOO_BROKEN.exact)
        marks = np.zeros(points.count + POINTS, bool)
        marks[np.concatenate(breaks)[:, None] + np.arange(1, POINTS)] = True
        broken = np.flatnonzero(marks[POINTS : POINTS + intervals])
        if broken.size > intervals // 4:
            return _TOO_BROKEN
        samples = ((index * intervals + broken[:, None]) * stride + np.arange(stride)).ravel()
        exact = (
            self.render(self._clock.at_samples(samples * 1.0)) if broken.size else _TOO_BROKEN.exact
        )
        return _Tile(self.render(points), broken, exact)

    def fill(self, start: int, out: Gains) -> None:
        """Write the gains from sample `start` on into a contiguous array."""
        done = 0
        while done < out.size:
            index, first = divmod(start + done, self._tile_size)
            part = out[done : done + min(self._tile_size - first, self._longest)]
            if self._upsample and (tile := self._tiles.get(index, self._tile)) is not _TOO_BROKEN:
                self._upsample(tile.coarse, first, part.view(np.float32))
                if tile.broken.size:
                    _mend(tile.broken, tile.exact, self.stride, first, part)
            else:
                part = part[:BLOCK]
                self.render(self._clock.even(start + done, part.size), part)
            self._space.turn(start + done, part)
            done += part.size


@kernel
def _mend(broken: Integers, exact: Gains, stride: int, first: int, out: Gains) -> None:
    for n in range(broken.size):
        start = broken[n] * stride - first
        for at in range(max(start, 0), min(start + stride, out.size)):
            out[at] = exact[n * stride + at - start]
