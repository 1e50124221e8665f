"""A model that follows the elevation, as a sequence of fixed models along a pass or a route."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lmssim.scenario._base import Description
from lmssim.scenario._form import Taps
from lmssim.scenario._plan import Geometry

_ELEVATION_STEP_DEG = 0.5
_AZIMUTH_STEP_DEG = 5.0


def holds(value: Any, sort: type[Description]) -> bool:
    """Whether a description, or any inside it, is of this sort."""
    if isinstance(value, Description):
        return isinstance(value, sort) or any(holds(inner, sort) for _, inner in value)
    return isinstance(value, tuple) and any(holds(inner, sort) for inner in value)


def elevation_steps(
    geometry: Geometry, reduce: Callable[[float, float], Taps], by_azimuth: bool
) -> tuple[tuple[float, Taps], ...]:
    """When each line takes over. `reduce` takes an elevation, and an azimuth from the street."""
    assert geometry.direction is not None
    assert geometry.columns is not None
    times_s = np.linspace(0, geometry.end_s, int(np.clip(10 * geometry.end_s, 100, 100_000)))
    forward, left, _ = geometry.direction(times_s).T
    elevations = geometry.columns(times_s)["elevation_deg"]
    if np.ptp(elevations) > 1e-9:
        # Steps end on whole degrees, which is where the tables change rows.
        elevations = (
            np.minimum(elevations, 89.99) // _ELEVATION_STEP_DEG + 0.5
        ) * _ELEVATION_STEP_DEG
    azimuths = np.degrees(np.arctan2(np.abs(left), np.abs(forward))) * by_azimuth
    angles = np.array(
        [elevations, np.round(azimuths / _AZIMUTH_STEP_DEG) * _AZIMUTH_STEP_DEG]
    ).round(9)
    reductions: dict[tuple[float, ...], Taps] = {}
    found: list[tuple[float, Taps]] = []
    for n in np.flatnonzero(np.diff(angles, prepend=-1).any(axis=0)):
        key = tuple(angles[:, n].tolist())
        reduced = reductions[key] = reductions.get(key) or reduce(*key)
        if not found or reduced != found[-1][1]:
            found.append((float(times_s[n]), reduced))
    return tuple(found)
