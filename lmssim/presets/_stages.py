"""A model that follows the elevation, as a sequence of fixed models along a pass or a route."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lmssim.scenario._base import Description
from lmssim.scenario._form import Line
from lmssim.scenario._plan import Course

_ELEVATION_STEP_DEG, _AZIMUTH_STEP_DEG = 0.5, 5.0


def holds(value: Any, wanted: Callable[[Description], bool]) -> bool:
    """Whether a description, or any inside it, is of the wanted sort."""
    if isinstance(value, Description):
        return wanted(value) or any(holds(inner, wanted) for _, inner in value)
    return isinstance(value, tuple) and any(holds(inner, wanted) for inner in value)


def stages(
    course: Course, reduce: Callable[[float, float], Line], by_azimuth: bool
) -> tuple[tuple[float, Line], ...]:
    """When each line takes over. `reduce` takes an elevation, and an azimuth from the street."""
    assert course.direction is not None
    assert course.geometry is not None
    times_s = np.linspace(0, course.end_s, int(np.clip(10 * course.end_s, 100, 100_000)))
    forward, left, _ = course.direction(times_s).T
    elevations = course.geometry(times_s)["elevation_deg"]
    if np.ptp(elevations) > 1e-9:
        # Steps end on whole degrees, which is where the tables change rows.
        elevations = (
            np.minimum(elevations, 89.99) // _ELEVATION_STEP_DEG + 0.5
        ) * _ELEVATION_STEP_DEG
    azimuths = np.degrees(np.arctan2(np.abs(left), np.abs(forward))) * by_azimuth
    angles = np.array(
        [elevations, np.round(azimuths / _AZIMUTH_STEP_DEG) * _AZIMUTH_STEP_DEG]
    ).round(9)
    lines: dict[tuple[float, ...], Line] = {}
    found: list[tuple[float, Line]] = []
    for n in np.flatnonzero(np.diff(angles, prepend=-1).any(axis=0)):
        key = tuple(angles[:, n].tolist())
        line = lines[key] = lines.get(key) or reduce(*key)
        if not found or (line, line.notes) != (found[-1][1], found[-1][1].notes):
            found.append((float(times_s[n]), line))
    return tuple(found)
