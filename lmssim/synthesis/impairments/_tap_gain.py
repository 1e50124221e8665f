"""What a moving satellite does to one ray round a building."""

import numpy as np

from lmssim._jit import kernel
from lmssim._jit.functions import load_complex, store_complex
from lmssim._jit.vectors import LANES, convert, fma, load
from lmssim._plan.link import RayTrack
from lmssim.synthesis._sample_grid import SampleGrid
from lmssim.synthesis._satellite_doppler import follow, turn_each
from lmssim.units import Floats, Gains, Singles


class RayFactor:
    """A `SlowFactor` of one tap alone."""

    def __init__(self, ray: RayTrack) -> None:
        self._ray = ray
        self.band_hz = ray.band_hz

    def apply(self, grid: SampleGrid, out: Gains) -> None:
        assert grid.time_s is not None
        times_s = grid.time_s.values
        parts = out.view(np.float32)
        _multiply(follow(self._ray.real, times_s), follow(self._ray.imag, times_s), parts)
        turn_each(follow(self._ray.cycles, times_s), parts)


@kernel
def _multiply(reals: Floats, imags: Floats, out: Singles) -> None:
    for index in range(0, reals.size, LANES):
        count = reals.size - index
        real = convert(load(reals, index, count), np.float32)
        imag = convert(load(imags, index, count), np.float32)
        x, y = load_complex(out, index, count)
        store_complex(out, index, count, fma(x, real, 0.0 - y * imag), fma(x, imag, y * real))
