"""How fast the shadowing changes along the route."""

import math
from typing import Annotated, Any

from lmssim.scenario._base import Description
from lmssim.scenario._values import LengthM, exclude, number, one_of

# The product of the corner frequency (rad/m) and the distance at which a three-pole Butterworth
# correlation, exp(-x)/2 + exp(-x/2) sin(sqrt(3) x/2 + pi/6), falls to 1/e.
BUTTERWORTH_CORNER = 1.963075720


class Shadowing(Description):
    r"""How fast the shadowing changes along the route.

    $$
    \rho_\text{gaussian}(d) = e^{-(d / d_c)^2}, \quad \rho_\text{exponential}(d) = e^{-|d| / d_c}
    $$

    That is the correlation of the level in dB at two places $d$ apart. It overrides the one that
    P.681, Fontán and 3GPP have of their own.

    Args:
        kind: The shape of the correlation. "butterworth" is that of a three-pole filter.
        correlation_m: The distance $d_c$ at which it falls to 1/e. Without it, 2 m.
        f_ratio: In place of that, the maximum Doppler over the 3 dB cut-off of the shadowing's
            spectrum.

    >>> Shadowing(kind="exponential").correlation_m
    2.0
    """

    kind: Annotated[str, one_of("gaussian", "exponential", "butterworth")] = "gaussian"
    correlation_m: LengthM | None = None
    f_ratio: Annotated[float, number(1, 1e7)] | None = None

    @classmethod
    def _translate(cls, keys: dict[str, Any]) -> dict[str, Any]:
        exclude(keys, "f_ratio", "correlation_m")
        return keys if "f_ratio" in keys else {"correlation_m": 2.0, **keys}


def correlation_distance_m(shadowing: Shadowing, wavelength_m: float) -> float:
    """`f_ratio` is the maximum Doppler over the 3 dB cut-off of the shadowing's spectrum."""
    if shadowing.correlation_m is not None:
        return shadowing.correlation_m
    assert shadowing.f_ratio is not None
    corner = {
        "gaussian": 2 * math.sqrt(math.log(2)),
        "exponential": 1.0,
        "butterworth": BUTTERWORTH_CORNER,
    }[shadowing.kind]
    return corner * shadowing.f_ratio * wavelength_m / (2 * math.pi)
