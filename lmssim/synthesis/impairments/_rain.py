"""The rain's factor (ITU-R P.1853-2), at any instant without the time before it.

Each of its two exponential processes is drawn at whole seconds, and is straight in between. The
value at a second is drawn given those at the ends of ever shorter intervals round it, from numbers
that a counter gives. That is exactly a first-order autoregression, in any order of reading.
"""

import math

import numpy as np

from lmssim._jit import inline, kernel
from lmssim._plan.impairments import RAIN_RATES_HZ, RAIN_VARIANCES, RainFactor, rain_correlation
from lmssim._plan.link import LinkPlan
from lmssim.synthesis._random_streams import split_mix, stream
from lmssim.synthesis._sample_grid import SampleGrid
from lmssim.units import Floats, Gains, Integers, amplitude

# Values 2^20 s apart are independent to within exp(-53).
_LEVELS = 20


_mixed = inline(split_mix)


@inline
def _normal(key: np.uint64, second: int) -> float:
    step = np.uint64(0x9E3779B97F4A7C15)
    first = _mixed(key + np.uint64(2 * second) * step)
    other = _mixed(key + np.uint64(2 * second + 1) * step)
    radius = math.sqrt(-2 * math.log((np.float64(first >> np.uint64(12)) + 0.5) * 2.0**-52))
    return radius * math.cos(np.float64(other >> np.uint64(12)) * 2.0**-52 * math.tau)


@kernel
def _exponential(key: int, rate_hz: float, runs: Integers, times_s: Floats, out: Floats) -> None:
    """A process of unit variance with the correlation exp(-rate t). Each run has its own."""
    rho = np.exp(-rate_hz * 2.0 ** np.arange(_LEVELS))
    pull = rho / (1 + rho**2)
    spread = np.sqrt((1 - rho**2) / (1 + rho**2))
    # The values at the ends of the interval of 2^level seconds that holds the latest second.
    left = np.empty(_LEVELS + 1)
    right = np.empty(_LEVELS + 1)
    latest = 0
    for n in range(times_s.size):
        second = math.floor(times_s[n])
        own = _mixed(np.uint64(key) + np.uint64(runs[n]))
        level = 0
        while level <= _LEVELS and second >> level != latest >> level:
            level += 1
        if n == 0 or runs[n] != runs[n - 1] or level > _LEVELS:
            level = _LEVELS
            left[level] = _normal(own, second >> level << level)
            right[level] = _normal(own, ((second >> level) + 1) << level)
        while level > 0:
            level -= 1
            middle = (second >> level | 1) << level
            value = pull[level] * (left[level + 1] + right[level + 1])
            value += spread[level] * _normal(own, middle)
            left[level] = value if second >= middle else left[level + 1]
            right[level] = right[level + 1] if second >= middle else value
        latest = second
        out[n] = left[0] + (times_s[n] - second) * (right[0] - left[0])


def own_times_s(grid: SampleGrid) -> Floats:
    """The scenario's time at each point."""
    assert grid.time_s is not None
    return grid.displacement.times_s if grid.displacement else grid.time_s.values


class RainSynthesis:
    # It has corners each second, so it is evaluated well above that.
    band_hz = 2.0

    def __init__(self, rain: RainFactor, plan: LinkPlan, seed: int) -> None:
        self._rain = rain
        self._plan = plan
        self._keys = stream(seed, f"rain/{rain.link}").integers(0, 2**62, 2).tolist()

    def _stationary(self, runs: Integers, times_s: Floats) -> Floats:
        total = np.zeros(times_s.size)
        part = np.empty(times_s.size)
        for key, rate_hz, variance in zip(self._keys, RAIN_RATES_HZ, RAIN_VARIANCES, strict=True):
            _exponential(key, rate_hz, runs, times_s, part)
            total += math.sqrt(variance) * part
        return total

    def apply(self, grid: SampleGrid, out: Gains) -> None:
        rain = self._rain
        if RainFactor not in grid.shared:
            times_s = own_times_s(grid)
            runs = grid.displacement.numbers + 1 if grid.displacement else np.zeros(grid.count, int)
            gaussian = self._stationary(runs, times_s)
            if rain.start is not None:
                # Given its value at time 0, a Gaussian process moves by its correlation with that.
                surprise = rain.start - self._stationary(runs, 0 * times_s)
                gaussian += surprise * rain_correlation(times_s)
            # Scintillation, which comes after the rain, reads this too.
            grid.shared[RainFactor] = rain.loss_db(gaussian, self._plan.elevation_deg(times_s))
        scale(out, amplitude(-grid.shared[RainFactor]))


def scale(gains: Gains, factors: Floats) -> None:
    """Multiply in place, by real arithmetic that is the same for any window."""
    gains.view(np.float32).reshape(-1, 2)[:] *= factors.astype(np.float32)[:, None]
