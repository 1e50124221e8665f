"""From samples and instants to the points at which a channel is evaluated."""

import numpy as np

from lmssim._plan.link import LinkPlan
from lmssim.synthesis._sample_grid import Axis, SampleGrid
from lmssim.synthesis._satellite_doppler import follow
from lmssim.units import Floats


class Clock:
    def __init__(self, plan: LinkPlan) -> None:
        self.sample_rate_hz = plan.sample_rate_hz
        self.top_speed_mps = plan.speed_mps
        geometry = plan.geometry
        self._route = geometry.position_m
        self._timed = bool(plan.impairments or geometry.gain or geometry.direct_cycles)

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
