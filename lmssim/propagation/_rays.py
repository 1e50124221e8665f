"""The rays round a building beside the mobile (Jarndal et al. 2012), in two dimensions.

The mobile is at x = 0 and the wall at x = distance. Elevation runs from the horizon behind the
building, over the zenith, to the horizon on the open side. A last reflection on the ground is a
ray to the mobile's image. All delays count from when the incident wavefront passes the mobile.

A wave that also runs along the street has only the share `slant` of its wave vector in this plane.
That scales the wavenumber and every path, which is exact for conductors.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lmssim import _checks
from lmssim._display import frame
from lmssim.propagation._diffraction import GRAZE, Complexes, reflection, wedge_diffraction
from lmssim.propagation._profiles import DelayProfile
from lmssim.units import SPEED_OF_LIGHT_MPS, Floats, level_db

# At grazing elevations the rays cancel exactly.
FLOOR_DB = -200.0
# Under a moving satellite, a ray comes or goes within this angle of its boundary.
BLEND_RAD = math.radians(0.1)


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


def _reflected(street: Street, theta: Floats, slant: Any) -> Iterator[_Ray]:
    _, top, _, x, h, soft, ground, wall = street
    low = math.atan2(top - h, x)
    high = math.atan2(top + h, x)
    back = np.pi - theta
    facing = theta > np.pi / 2
    corner = math.atan2(h, x)
    via_ground = 2 * h * np.sin(theta)
    via_wall = 2 * x * np.abs(np.cos(theta))
    on_ground = reflection(theta, ground, soft, slant)
    on_wall = reflection(theta - np.pi / 2, wall, soft, slant)
    yield "direct", theta >= low - GRAZE, 0.0, 1.0
    yield "ground", theta >= high - GRAZE, via_ground, on_ground
    yield "wall", facing & (back <= low + GRAZE), via_wall, on_wall
    both = via_ground + via_wall, on_ground * on_wall
    yield "wall-ground", facing & (back > corner) & (back <= high + GRAZE), *both
    yield "ground-wall", back <= corner, *both


def _diffracted(street: Street, theta: Floats, slant: Any) -> Iterator[_Ray]:
    carrier_hz, top, width, x, h, soft, ground, wall = street
    k = slant * math.tau * carrier_hz / SPEED_OF_LIGHT_MPS
    facing = theta > np.pi / 2

    def edge(out_rad: Any, in_rad: Any, length_m: float) -> Complexes:
        return wedge_diffraction(out_rad, in_rad, 1.5, k, length_m, wall, soft, slant)

    def wavefront(across: float, up: float) -> Floats:
        return -across * np.cos(theta) - (up - h) * np.sin(theta)

    on_ground = reflection(theta, ground, soft, slant)
    for suffix, drop in (("", top - h), ("-ground", top + h)):
        s = math.hypot(x, drop)
        dip = math.atan2(drop, x)
        last = (reflection(dip, ground, soft, slant) if suffix else 1) / math.sqrt(s)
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
    """The rays round a building, from `rays`.

    The arrays have the shape of `elevation_deg`, and then one entry for each of `names`.

    Attributes:
        street: The carrier, the building and its materials.
        elevation_deg: The satellite's elevations, from 0 behind the building to 180 on the open
            side.
        names: Each ray, named for what it meets.
        present: Whether the geometry allows the ray.
        delays_s: Its delay after the wavefront has passed the mobile.
        gains: Its complex gain with the carrier's phase, which is zero where it is absent.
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
        """The level of each ray. An absent one has -200 dB."""
        return np.maximum(level_db(self.gains), FLOOR_DB)

    @property
    def total_db(self) -> Floats:
        """The level of the sum of the rays, at the carrier."""
        return np.maximum(level_db(self.gains.sum(axis=-1)), FLOOR_DB)

    def to_frame(self) -> Any:
        """A row for each ray that is present at each elevation. It needs pandas."""
        columns = {"elevation_deg": self.elevation_deg[..., None], "ray": np.array(self.names)}
        columns |= {"delay_s": self.delays_s, "level_db": self.levels_db, "gain": self.gains}
        shape = self.present.shape
        return frame({key: np.broadcast_to(x, shape)[self.present] for key, x in columns.items()})

    def transfer_function(self, offsets_hz: ArrayLike) -> Complexes:
        """The sum of the rays at other frequencies, along a last axis. Only their phases change.

        Args:
            offsets_hz: Frequencies, counted from the carrier.

        >>> rays("building-urban", [45, 90]).transfer_function([-1e6, 0, 1e6]).shape
        (2, 3)
        """
        hz = _checks.numbers("offsets_hz", offsets_hz, -1e12, 1e12).ravel()
        return np.sum(
            self.gains[..., None] * np.exp(-2j * np.pi * self.delays_s[..., None] * hz), -2
        )

    def impulse_response(self, index: Any = ()) -> tuple[Floats, Complexes]:
        """The delays and gains of the rays that are present at one elevation, earliest first.

        Args:
            index: Which elevation, where there are several.
        """
        delays_s, gains = (a[index][self.present[index]] for a in (self.delays_s, self.gains))
        order = np.argsort(delays_s, kind="stable")
        return delays_s[order], gains[order]

    def profile(self, index: Any = ()) -> DelayProfile:
        """The power delay profile at one elevation.

        Args:
            index: Which elevation, where there are several.
        """
        delays_s, gains = self.impulse_response(index)
        return DelayProfile(delays_s, np.abs(gains) ** 2)


def every_ray(street: Street, theta: Floats, slant: Any) -> tuple[Any, Floats, Complexes]:
    """Where each is present, its delay, and its amplitude even where it is absent."""
    every = *_reflected(street, theta, slant), *_diffracted(street, theta, slant)
    found = {name: rest for name, *rest in every}
    present, lengths_m, sizes = (
        np.stack([np.broadcast_to(found[name][n], theta.shape) for name in GROUPS], axis=-1)
        for n in range(3)
    )
    return present, np.maximum(lengths_m, 0) * np.expand_dims(slant, -1) / SPEED_OF_LIGHT_MPS, sizes


def arrival_rad(street: Street, name: str, theta: Floats) -> Floats:
    """Where a ray comes from, as an angle like the satellite's. From the ground it is negative."""
    *before, last = name.split("-")
    if last == "edge":
        return 0 * theta + math.atan2(street.height_m - street.antenna_height_m, street.distance_m)
    if last == "ground" and "edge" in before:
        return 0 * theta - math.atan2(street.height_m + street.antenna_height_m, street.distance_m)
    angle = np.pi - theta if "wall" in name else theta
    return -angle if "ground" in name else angle


def trace_rays(street: Street, elevation_deg: ArrayLike) -> Rays:
    degrees = _checks.numbers("elevation_deg", elevation_deg, 0, 180)
    present, delays_s, sizes = every_ray(street, np.radians(degrees), 1.0)
    gains = present * sizes * np.exp(-2j * np.pi * street.carrier_hz * delays_s)
    return Rays(street, degrees, tuple(GROUPS), present, delays_s, gains)


def _boundaries(street: Street) -> Iterator[tuple[str, float, int, str | None]]:
    """A ray, an angle, whether it comes (1) or goes (-1) there, and the ray that makes up."""
    low = math.atan2(street.height_m - street.antenna_height_m, street.distance_m)
    high = math.atan2(street.height_m + street.antenna_height_m, street.distance_m)
    corner = math.atan2(street.antenna_height_m, street.distance_m)
    yield "direct", low - GRAZE, 1, "edge"
    yield "ground", high - GRAZE, 1, "edge-ground"
    yield "wall", np.pi - low - GRAZE, 1, "edge"
    yield "wall-ground", np.pi - high - GRAZE, 1, "edge-ground"
    yield "wall-ground", np.pi - corner, -1, "ground-wall"
    yield "ground-edge", np.pi / 2, 1, None
    yield "ground-edge-ground", np.pi / 2, 1, None
    yield "ground-edge-edge", np.pi / 2, -1, None


def blended_rays(street: Street, theta: Floats, slant: Floats) -> tuple[Floats, Complexes]:
    """The delays, and the amplitudes without their phase, of rays that come and go smoothly.

    At its boundary a ray has the delay of a diffracted one, which jumps by as much the other way.
    Within `BLEND_RAD` on either side the two are cross-faded, which leaves their sum as it is.
    """
    present, delays_s, sizes = every_ray(street, theta, slant)
    turns = np.exp(-2j * np.pi * street.carrier_hz * delays_s)
    gains = present * sizes * turns
    index = list(GROUPS).index
    for name, boundary_rad, sense, partner in _boundaries(street):
        x = np.clip((theta - boundary_rad) / BLEND_RAD, -1, 1)
        smooth_step = (1 + x + np.sin(np.pi * x) / np.pi * (np.abs(x) < 1)) / 2
        moved = sense * (smooth_step - (x > 0)) * (sizes * turns)[:, index(name)]
        gains[:, index(name)] += moved
        if partner:
            gains[:, index(partner)] -= moved
    return delays_s, gains / turns
