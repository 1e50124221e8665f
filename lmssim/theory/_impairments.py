"""What theory needs of an impairment. Each kind registers its own class."""

from collections.abc import Callable, Hashable
from functools import singledispatch
from typing import Any, Protocol

from lmssim.scenario._plan import Impairment
from lmssim.theory._variables import Values, Variable


class FactorLaw(Protocol):
    """A slow factor: an envelope that follows standard normal variables, and a normal phase."""

    variables: tuple[Variable, ...]
    phase_mean_rad: float
    phase_variance_rad2: float
    # How long its envelope stays correlated, or 0 if that never changes.
    correlation_s: float

    def envelope(self, values: Values) -> Any: ...

    def literal(self, normal: Callable[[Hashable, float], Any]) -> Any:
        """The factor along a run. `normal(name, correlation_s)` is a Gaussian process there."""


@singledispatch
def factor_law(impairment: Impairment) -> FactorLaw:
    raise TypeError(f"{impairment} has no theory.")
