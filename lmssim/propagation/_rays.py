"""The rays round a building beside the mobile (Jarndal et al. 2012), in two dimensions.

The mobile is at x = 0 and the wall at x = distance. Elevation runs from the horizon behind the
building, over the zenith, to the horizon on the open side. A last reflection on the ground is a
ray to the mobile's image. All delays count from when the incident wavefront passes the mobile.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lmssim import _checks
from lmssim.propagation._diffraction import GRAZE, Complexes, reflection, wedge_diffraction
from lmssim.propagation._profiles import DelayProfile
from lmssim.units import SPEED_OF_LIGHT_MPS, Floats, level_db

# At grazing elevations the rays cancel exactly.
FLOOR_DB = -200.0


class Street(NamedTuple):
    carrier_hz: float
    height_m: float
    width_m: float
    distance_m: float
    antenna_height_m: float
    soft: bool
    ground: complex
    wall: complex


# Each ray is named for what it meets, in order. The letter is its group in Jarndal's Table 1.
GROUPS = {
    "direct": "d",
    "ground": "e",
    "wall": "i",
    "wall-ground": "h",
    "ground-wall": "j",
    "edge": "b",
    "edge-edge": "b",
    "edge-ground": "c",
    "edge-edge-ground": "c",
    "ground-edge": "f",
    "ground-edge-ground": "g",
    "ground-edge-edge": "a",
}

# A name, where it is present, its excess length, and its amplitude without that length's phase.
_Ray = tuple[str, Any, Any, Any]


def _reflected(street: Street, theta: Floats) -> Iterator[_Ray]:
    _, top, _, x, h, soft, ground, wall = street
    low = math.atan2(top - h, x)
    high = math.atan2(top + h, x)
    back = np.pi - theta
    facing = theta > np.pi / 2
    corner = math.atan2(h, x)
    via_ground = 2 * h * np.sin(theta)
    via_wall = 2 * x * np.abs(np.cos(theta))
    on_ground = reflection(theta, ground, soft)
    on_wall = reflection(theta - np.pi / 2, wall, soft)
    yield "direct", theta >= low - GRAZE, 0.0, 1.0
    yield "ground", theta >= high - GRAZE, via_ground, on_ground
    yield "wall", facing & (back <= low + GRAZE), via_wall, on_wall
    both = via_ground + via_wall, on_ground * on_wall
    yield "wall-ground", facing & (back > corner) & (back <= high + GRAZE), *both
    yield "ground-wall", back <= corner, *both


def _diffracted(street: Street, theta: Floats) -> Iterator[_Ray]:
    carrier_hz, top, width, x, h, soft, ground, wall = street
    k = math.tau * carrier_hz / SPEED_OF_LIGHT_MPS
    facing = theta > np.pi / 2

    def edge(out_rad: Any, in_rad: Any, length_m: float) -> Complexes:
        return wedge_diffraction(out_rad, in_rad, 1.5, k, length_m, wall, soft)

    def wavefront(across: float, up: float) -> Floats:
        return -across * np.cos(theta) - (up - h) * np.sin(theta)

    on_ground = reflection(theta, ground, soft)
    for suffix, drop in (("", top - h), ("-ground", top + h)):
        s = math.hypot(x, drop)
        dip = math.atan2(drop, x)
        last = (reflection(dip, ground, soft) if suffix else 1) / math.sqrt(s)
        # A wave that grazes the roof already holds its own reflection, hence the half.
        over = last * edge(np.pi + dip, 0.0, width * s / (width + s)) / (2 * math.sqrt(width))
        yield f"edge{suffix}", True, wavefront(x, top) + s, last * edge(np.pi + dip, theta, s)
        far_m = wavefront(x + width, top) + width + s
        yield f"edge-edge{suffix}", True, far_m, over * edge(0.0, np.pi - theta, width)
        rising = on_ground * last * edge(np.pi + dip, 2 * np.pi - theta, s)
        yield f"ground-edge{suffix}", facing, wavefront(x, -top) + s, rising
        if not suffix:
            behind = on_ground * over * edge(0.0, np.pi + theta, width)
            yield "ground-edge-edge", ~facing, wavefront(x + width, -top) + width + s, behind


@dataclass(frozen=True, eq=False)
class Rays:
    """Arrays have the shape of `elevation_deg`, and then one entry for each of `names`.

    The gains hold the carrier's phase, and are zero where a ray is absent.
    """

    street: Street
    elevation_deg: Floats
    names: tuple[str, ...]
    present: NDArray[np.bool_]
    delays_s: Floats
    gains: Complexes

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"street": tuple(self.street)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, street=Street(*state["street"]))

    @property
    def shadow_boundary_deg(self) -> float:
        """Below this elevation the building blocks the direct ray."""
        rise_m = self.street.height_m - self.street.antenna_height_m
        return math.degrees(math.atan2(rise_m, self.street.distance_m))

    @property
    def levels_db(self) -> Floats:
        return np.maximum(level_db(self.gains), FLOOR_DB)

    @property
    def total_db(self) -> Floats:
        """The level of the sum of the rays, at the carrier."""
        return np.maximum(level_db(self.gains.sum(axis=-1)), FLOOR_DB)

    def transfer_function(self, offsets_hz: ArrayLike) -> Complexes:
        """At offsets from the carrier, along a last axis. Only the rays' phases change."""
        hz = _checks.numbers("offsets_hz", offsets_hz, -1e12, 1e12).ravel()
        return np.sum(
            self.gains[..., None] * np.exp(-2j * np.pi * self.delays_s[..., None] * hz), -2
        )

    def impulse_response(self, index: Any = ()) -> tuple[Floats, Complexes]:
        """The delays and gains of the rays that are present at one elevation, earliest first."""
        delays_s, gains = (a[index][self.present[index]] for a in (self.delays_s, self.gains))
        order = np.argsort(delays_s, kind="stable")
        return delays_s[order], gains[order]

    def profile(self, index: Any = ()) -> DelayProfile:
        """The power delay profile at one elevation, chosen by its index in a sweep."""
        delays_s, gains = self.impulse_response(index)
        return DelayProfile(delays_s, np.abs(gains) ** 2)


def trace_rays(street: Street, elevation_deg: ArrayLike) -> Rays:
    degrees = _checks.numbers("elevation_deg", elevation_deg, 0, 180)
    theta = np.radians(degrees)
    found = {
        name: rest for name, *rest in (*_reflected(street, theta), *_diffracted(street, theta))
    }
    present, lengths_m, sizes = (
        np.stack([np.broadcast_to(found[name][n], theta.shape) for name in GROUPS], axis=-1)
        for n in range(3)
    )
    delays_s = np.maximum(lengths_m, 0) / SPEED_OF_LIGHT_MPS
    gains = present * sizes * np.exp(-2j * np.pi * street.carrier_hz * delays_s)
    return Rays(street, degrees, tuple(GROUPS), present, delays_s, gains)
