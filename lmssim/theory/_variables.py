"""The standard normal variables that the weights of a mixture component depend on."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

# Two entries beside the variables: metres ahead of the point, and 1 on the far side of a step.
AHEAD = "ahead"
AFTER = "after"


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
