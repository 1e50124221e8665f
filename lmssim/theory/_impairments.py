"""What theory needs of an impairment. Each kind registers its own class."""

from collections.abc import Callable, Hashable
from functools import singledispatch
from typing import Any, NamedTuple, Protocol

from lmssim._plan.impairments import Impairment
from lmssim.theory._variables import Values, Variable
from lmssim.units import Floats


class Instants(NamedTuple):
    """Points of the reference simulation."""

    times_s: Floats
    elevations_deg: Floats
    # normal(name, kind, top, x) is a unit Gaussian process in each point's run. x counts the
    # spectrum's own unit of time, and an exponential spectrum ends at `top` cycles in that unit.
    normal: Callable[[Hashable, str, float, Floats], Any]


class FactorLaw(Protocol):
    """A slow factor: an envelope that follows standard normal variables, and a normal phase."""

    variables: tuple[Variable, ...]
    phase_mean_rad: float = 0.0
    phase_variance_rad2: float = 0.0
    # How long its envelope stays correlated, or 0 if that never changes.
    correlation_s: float
    # Its samples are smooth enough to show a jump only at this rate or above.
    smooth_hz: float = 0.0

    def envelope(self, values: Values) -> Any: ...

    def simulated(self, instants: Instants) -> Any:
        """The factor along the reference simulation."""


@singledispatch
def factor_law(impairment: Impairment) -> FactorLaw:
    raise TypeError(f"{impairment} has no theory.")
