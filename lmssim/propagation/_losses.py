"""Mean losses: vegetation, the ionosphere and free space.

Equation numbers are those of Karaliopoulos and Pavlidou 1999.
"""

import numpy as np
from numpy.typing import ArrayLike

from lmssim import _checks
from lmssim.propagation._validity import Validity
from lmssim.units import SPEED_OF_LIGHT_MPS, Floats

MED_VARIANTS = ("weissberger", "ccir", "barts-stutzman")
SCALINGS = ("square-root", "exponential", "p681", "estec")


def vegetation_depth_m(
    elevation_deg: ArrayLike,
    height_m: ArrayLike,
    distance_m: ArrayLike,
    azimuth_deg: ArrayLike = 90,
) -> Floats:
    """The path through a slab of trees beside the road. A ray that clears it has 0.

    Args:
        elevation_deg: The satellite's elevation.
        height_m: The slab's height above the antenna.
        distance_m: How far from the antenna it starts.
        azimuth_deg: The satellite's azimuth from the road.

    >>> print(vegetation_depth_m(30, height_m=12, distance_m=5).round(1))
    18.2
    """
    theta = np.radians(_checks.numbers("elevation_deg", elevation_deg, 0.01, 90))
    across = np.abs(np.sin(np.radians(_checks.numbers("azimuth_deg", azimuth_deg, -360, 360))))
    leaves_m = _checks.numbers("height_m", height_m, 0, 1e3) / np.sin(theta)
    enters_m = _checks.numbers("distance_m", distance_m, 0, 1e5) / (across * np.cos(theta) + 1e-30)
    return np.maximum(leaves_m - enters_m, 0)


def med_db(
    carrier_hz: ArrayLike,
    depth_m: ArrayLike,
    variant: str = "weissberger",
    *,
    extrapolate: bool = False,
) -> Floats:
    """The modified exponential decay in vegetation (Karaliopoulos and Pavlidou 1999, eq. 4).

    Args:
        carrier_hz: The carrier frequency.
        depth_m: The path's length through the vegetation, as from `vegetation_depth_m`.
        variant: "weissberger", "ccir" or "barts-stutzman", as in the review's Table 1.
        extrapolate: Gives a value outside the range of validity too.

    >>> print(med_db(1.5e9, 10).round(1))
    5.8
    """
    _checks.choice("variant", variant, MED_VARIANTS)
    valid = Validity("MED", extrapolate)
    mhz = 1000 * valid.ghz(carrier_hz, 0.2, 95)
    depth = _checks.numbers("depth_m", depth_m, 0, 1e6)
    valid.require(depth <= 400, "depth_m", depth, "0 to 400")
    if variant == "ccir":
        return 0.2 * mhz**0.3 * depth**0.6
    thin = (depth < 14) & (variant == "barts-stutzman")
    return mhz**0.284 * np.where(thin, 0.063 * depth, 0.187 * depth**0.588)


def single_tree_db(
    elevation_deg: ArrayLike, foliage: bool = True, *, extrapolate: bool = False
) -> Floats:
    """The loss of one tree at 870 MHz (Karaliopoulos and Pavlidou 1999, eq. 6, 7).

    Args:
        elevation_deg: The satellite's elevation.
        foliage: False is a bare tree.
        extrapolate: Gives a value outside the range of validity too.

    >>> print(single_tree_db(30).round(1))
    11.8
    """
    theta = Validity("the single tree model", extrapolate)("elevation_deg", elevation_deg, 15, 40)
    return np.maximum(26.2 - 0.48 * theta if foliage else 19.2 - 0.35 * theta, 0)


def with_foliage_db(bare_db: ArrayLike) -> Floats:
    """The loss in full leaf at L and S band (Karaliopoulos and Pavlidou 1999, eq. 8).

    Args:
        bare_db: The loss of the bare trees, of any shape.

    >>> print(with_foliage_db(10).round(1))
    13.5
    """
    return 1.35 * _checks.numbers("bare_db", bare_db, 0, 1e3)


def scaled_loss_db(
    loss_db: ArrayLike,
    carrier_hz: ArrayLike,
    to_carrier_hz: ArrayLike,
    law: str = "p681",
    *,
    extrapolate: bool = False,
) -> Floats:
    """A loss in trees at another frequency (Karaliopoulos and Pavlidou 1999, eq. 19 to 21).

    Args:
        loss_db: The known loss.
        carrier_hz: The frequency at which it is known.
        to_carrier_hz: The frequency at which it is wanted.
        law: "square-root", "exponential", "p681" or "estec".
        extrapolate: Gives a value outside the range of validity too.

    >>> print(scaled_loss_db(10, 1.5e9, 2.2e9).round(1))
    12.4
    """
    _checks.choice("law", law, SCALINGS)
    ranges = {"square-root": (0.87, 2.6), "exponential": (0.87, 19.6), "p681": (0.8, 20)}
    valid = Validity(f"the {law} scaling", extrapolate)
    old = valid.ghz(carrier_hz, *ranges.get(law, (1.3, 1.3)))
    low, high = (round(ghz * 1e9) for ghz in ranges.get(law, (2.6, 2.6)))
    new = valid("to_carrier_hz", to_carrier_hz, low, high) / 1e9
    loss = _checks.numbers("loss_db", loss_db, 0, 1e3)
    if law in ("square-root", "estec"):
        return loss * (new / old) ** (0.5 if law == "square-root" else np.log2(1.41))
    return loss * np.exp((1.5 if law == "p681" else 1.173) * (old**-0.5 - new**-0.5))


def faraday_rotation_deg(carrier_hz: ArrayLike, *, extrapolate: bool = False) -> Floats:
    """The rotation by a typical ionosphere (Karaliopoulos and Pavlidou 1999, eq. 2).

    It is $50 / f^2$ degrees with $f$ in GHz, which passes 90 below 0.75 GHz.

    Args:
        carrier_hz: The carrier frequency.
        extrapolate: Gives a value outside the range of validity too.

    >>> print(faraday_rotation_deg(1e9))
    50.0
    """
    return 50 / Validity("the Faraday estimate", extrapolate).ghz(carrier_hz, 0.75, 1000) ** 2


def polarization_loss_db(rotation_deg: ArrayLike) -> Floats:
    """What a linear antenna loses to a rotated wave. A circular one loses nothing.

    Args:
        rotation_deg: Angles, of any shape.

    >>> print(polarization_loss_db(45).round(2))
    3.01
    """
    rotation = np.radians(_checks.numbers("rotation_deg", rotation_deg, -1e9, 1e9))
    return -20 * np.log10(np.abs(np.cos(rotation)))


def free_space_loss_db(carrier_hz: ArrayLike, range_m: ArrayLike) -> Floats:
    r"""The free-space loss $20 \log(4 \pi d / \lambda)$.

    Args:
        carrier_hz: The carrier frequency.
        range_m: Distances $d$, of any shape.

    >>> print(free_space_loss_db(2e9, 600e3).round(1))
    154.0
    """
    hz = _checks.carrier(carrier_hz)
    return 20 * np.log10(
        4 * np.pi * _checks.numbers("range_m", range_m, 1, 1e15) * hz / SPEED_OF_LIGHT_MPS
    )
