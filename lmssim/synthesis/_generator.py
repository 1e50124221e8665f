"""The gains and states of one plan and seed, for any window of samples or any instants."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lmssim.scenario._plan import Plan
from lmssim.synthesis._builder import Builder
from lmssim.synthesis._points import Axis, Points
from lmssim.synthesis._recent import Recent
from lmssim.synthesis._upsampling import stride_for, upsample
from lmssim.synthesis._weather import Weather
from lmssim.units import Floats, Gains, Integers, States

# Samples that are rendered at once: few enough for the temporaries to stay in the cache.
BLOCK = 1 << 15
# A window shorter than this is cut from a whole block, which the next call will probably want.
SHORT = 1 << 12
_TILE_SAMPLES, _TILE_INTERVALS = 1 << 22, 1 << 14


@dataclass(frozen=True)
class _Tile:
    """The arguments of `upsample` for a fixed stretch of samples, with a row for each tap."""

    coarse: Gains
    slots: NDArray[np.int32]
    # None where breaks are so dense that every sample is better rendered.
    exact: Gains | None


class Generator:
    """Gains are laid out (taps, samples) here."""

    def __init__(self, plan: Plan, seed: int) -> None:
        builder = Builder(plan, seed)
        self._plan = plan
        self._taps = [builder.signal(form) for form in plan.line.forms]
        self._visits = builder.visits(plan.line.labelled) if plan.line.labelled else None
        self._weather = Weather(plan.sky, plan, seed) if plan.sky else None
        self._step_m = plan.speed_mps / plan.sample_rate_hz
        band = max(tap.band for tap in self._taps) * self._step_m if self._step_m else 0.0
        band += self._weather.band_hz / plan.sample_rate_hz if self._weather else 0
        self.stride = stride_for(band)
        self._tile_size = min(_TILE_SAMPLES, _TILE_INTERVALS * self.stride)
        self._tiles: Recent[_Tile] = Recent()
        self._blocks: Recent[Gains] = Recent(2)

    def _even(self, first: int, count: int, stride: int = 1) -> Points:
        time_s = None
        if self._weather:
            time_s = Axis.even(first, count, stride / self._plan.sample_rate_hz)
        return Points(Axis.even(first, count, stride * self._step_m), time_s)

    def _at_samples(self, samples: Integers) -> Points:
        return Points(Axis(samples * self._step_m), Axis(samples / self._plan.sample_rate_hz))

    def _render(self, points: Points, out: Gains | None = None) -> Gains:
        if out is None:
            out = np.empty((len(self._taps), points.count), np.complex64)
        for index, tap in enumerate(self._taps if points.count else ()):
            tap.render(points, out[index])
            if self._weather:
                self._weather.apply(points, out[index])
        return out

    def _tile(self, index: int) -> _Tile:
        stride, intervals = self.stride, self._tile_size // self.stride
        points = self._even(index * intervals - 1, intervals + 3, stride)
        marks = np.zeros(points.count, bool)
        for tap in self._taps:
            tap.mark_breaks(points, marks)
        broken = np.flatnonzero(marks[1:-2] | marks[2:-1] | marks[3:])
        slots = np.full(intervals, -1, np.int32)
        if broken.size > intervals // 8:
            return _Tile(np.empty(0, np.complex64), slots, None)
        slots[broken] = np.arange(broken.size)
        samples = ((index * intervals + broken[:, None]) * stride + np.arange(stride)).ravel()
        return _Tile(self._render(points), slots, self._render(self._at_samples(samples)))

    def _exactly(self, start: int, out: Gains) -> None:
        for at in range(0, out.shape[1], BLOCK):
            part = out[:, at : at + BLOCK]
            self._render(self._even(start + at, part.shape[1]), part)

    def fill(self, start: int, out: Gains) -> None:
        """Write the gains from sample `start` on. Each tap's row must be contiguous."""
        if self.stride == 1:
            return self._exactly(start, out)
        done = 0
        while done < out.shape[1]:
            index, first = divmod(start + done, self._tile_size)
            tile = self._tiles.get(index, self._tile)
            part = out[:, done : done + self._tile_size - first]
            if tile.exact is None:
                self._exactly(start + done, part)
            else:
                for coarse, exact, row in zip(tile.coarse, tile.exact, part, strict=True):
                    floats = exact.view(np.float32), first, row.view(np.float32)
                    upsample(coarse, self.stride, tile.slots, *floats)
            done += part.shape[1]

    def _block(self, index: int) -> Gains:
        block = np.empty((len(self._taps), BLOCK), np.complex64)
        self.fill(index * BLOCK, block)
        return block[0] if self._plan.line.delays_s is None else block.T

    def gains(self, start: int, out: Gains) -> None:
        """As `fill`, into any array of the shape that users see."""
        index, first = divmod(start, BLOCK)
        count = len(out)
        if count < SHORT and first + count <= BLOCK:
            out[...] = self._blocks.get(index, self._block)[first : first + count]
        elif out.ndim == 1 and out.flags.c_contiguous:
            self.fill(start, out[None])
        else:
            rows = np.empty((len(self._taps), min(count, SHORT)), np.complex64)
            for at in range(0, count, SHORT):
                part = rows[:, : count - at]
                self.fill(start + at, part)
                out[at : at + SHORT] = part[0] if out.ndim == 1 else part.T

    def gains_at(self, times_s: Floats) -> Gains:
        order = np.argsort(times_s, kind="stable")
        out = np.empty((len(self._taps), times_s.size), np.complex64)
        for at in range(0, times_s.size, BLOCK):
            where = order[at : at + BLOCK]
            times = times_s[where]
            out[:, where] = self._render(Points(Axis(times * self._plan.speed_mps), Axis(times)))
        return out

    def states(self, start: int, count: int) -> States:
        out = np.zeros(count, np.uint8)
        if self._visits:
            for at in range(0, count, BLOCK):
                part = out[at : at + BLOCK]
                self._visits.states(self._even(start + at, part.size).position_m.values, part)
        return out
