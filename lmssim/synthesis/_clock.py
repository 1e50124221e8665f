"""From samples and instants to the points at which a channel is evaluated."""

import numpy as np

from lmssim.scenario._plan import Plan
from lmssim.synthesis._course import follow
from lmssim.synthesis._points import Axis, Points
from lmssim.units import Floats


class Clock:
    def __init__(self, plan: Plan) -> None:
        self.sample_rate_hz, self.top_speed_mps = plan.sample_rate_hz, plan.speed_mps
        course = plan.course
        self._route = course.position_m
        self._timed = bool(plan.sky or course.gain or course.direct_cycles)

    def _along_route(self, time_s: Axis) -> Points:
        assert self._route is not None
        return Points(Axis(follow(self._route, time_s.values)), time_s)

    def even(self, first: int, count: int, stride: int = 1) -> Points:
        """Samples first * stride, (first + 1) * stride, and so on."""
        step_s = stride / self.sample_rate_hz
        if self._route:
            return self._along_route(Axis.even(first, count, step_s))
        time_s = Axis.even(first, count, step_s) if self._timed else None
        return Points(Axis.even(first, count, step_s * self.top_speed_mps), time_s)

    def at_samples(self, samples: Floats) -> Points:
        """Rising sample numbers, at exactly the positions that `even` gives them."""
        step_s = 1 / self.sample_rate_hz
        time_s = Axis(np.asarray(samples * step_s))
        if self._route:
            return self._along_route(time_s)
        return Points(Axis(samples * (step_s * self.top_speed_mps)), time_s)
