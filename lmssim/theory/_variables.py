"""The standard normal variables that the weights of a mixture component depend on."""

import math
import threading
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

from lmssim.units import Floats

# Two entries beside the variables: metres ahead of the point, and 1 on the far side of a step.
AHEAD = "ahead"
AFTER = "after"
# SciPy fills a shared table of direction numbers on first use, and theory runs on several threads.
_SOBOL_LOCK = threading.Lock()


Values = Mapping[Hashable, Any]


Weight = Callable[[Values], Any]


@dataclass(frozen=True)
class Variable:
    name: Hashable
    # "normal", or "uniform" or "angle" where only its rank is used.
    kind: str = "normal"
    # The standard deviation of its slope, per second.
    slope_std: float = 0.0
    # Where the weights have a corner.
    corner: float = 0.0
    # Below this value nothing depends on it.
    floor: float = -math.inf
    # What multiplies slope_std at each of its values, where it is mapped from another process.
    slope_scale: Callable[[Any], Any] | None = field(default=None, compare=False)

    def slope_std_at(self, value: Any) -> Any:
        return self.slope_std * self.slope_scale(value) if self.slope_scale else self.slope_std


def sobol_points(log2_count: int, dimensions: int, seed: int = 0) -> Floats:
    """Scrambled Sobol points, (count, dimensions), strictly between 0 and 1."""
    from scipy.stats import qmc

    with _SOBOL_LOCK:
        sequence = qmc.Sobol(dimensions, bits=30, rng=seed)
    return sequence.random_base2(log2_count) + 2.0**-31
