"""What synthesis needs of an impairment. Each kind registers its own class."""

from functools import singledispatch
from typing import Protocol

from lmssim._plan.impairments import Impairment
from lmssim._plan.link import LinkPlan
from lmssim.synthesis._sample_grid import SampleGrid
from lmssim.units import Gains


class SlowFactor(Protocol):
    # The highest frequency that matters.
    band_hz: float

    def apply(self, grid: SampleGrid, out: Gains) -> None:
        """Multiply the gains at these instants by the factor."""


@singledispatch
def slow_factor(impairment: Impairment, plan: LinkPlan, seed: int) -> SlowFactor:
    raise TypeError(f"{impairment} has no synthesis.")
