"""From samples and instants to the points at which a channel is evaluated."""

from lmssim.scenario._plan import Plan
from lmssim.synthesis._points import Axis, Points
from lmssim.units import Floats


class Clock:
    def __init__(self, plan: Plan) -> None:
        self.sample_rate_hz, self.top_speed_mps = plan.sample_rate_hz, plan.speed_mps
        self._timed = plan.sky is not None

    def even(self, first: int, count: int, stride: int = 1) -> Points:
        """Samples first * stride, (first + 1) * stride, and so on."""
        step_s = stride / self.sample_rate_hz
        time_s = Axis.even(first, count, step_s) if self._timed else None
        return Points(Axis.even(first, count, step_s * self.top_speed_mps), time_s)

    def at_samples(self, samples: Floats) -> Points:
        """Rising sample numbers, at exactly the positions that `even` gives them."""
        step_s = 1 / self.sample_rate_hz
        return Points(Axis(samples * (step_s * self.top_speed_mps)), Axis(samples * step_s))
