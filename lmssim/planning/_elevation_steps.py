"""A model that follows the elevation or has zones, as a sequence of fixed models over time."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lmssim._plan.geometry import Geometry
from lmssim._plan.link import LinkPlan
from lmssim._plan.tap_plan import TapPlan
from lmssim._plan.taps import Taps, aligned, by_delay, by_motion
from lmssim.scenario._base import Description, descriptions
from lmssim.units import Floats

_ELEVATION_STEP_DEG = 0.5
# A constellation passes through them again and again, for hours.
_CONSTELLATION_STEP_DEG = 1.0
_AZIMUTH_STEP_DEG = 5.0
_UNDER_CONSTELLATION_S = 0.25

Steps = tuple[tuple[float, Taps], ...]


def holds(value: Any, sort: type[Description]) -> bool:
    """Whether a description, or any inside it, is of this sort."""
    return any(isinstance(inner, sort) for inner in descriptions(value))


def _on_one_line(lines: Sequence[Taps], key: Callable[[TapPlan], Hashable]) -> list[Taps]:
    """All with the same columns. Each is silent in those that it does not have."""
    if len({(line.delays_s is None, *map(key, line.taps)) for line in lines}) == 1:
        return list(lines)
    return [
        replace(line, taps=tuple(taps), tap_state_names=())
        for line, taps in zip(lines, aligned(lines, key), strict=True)
    ]


def on_one_line_together(plans: list[LinkPlan]) -> list[LinkPlan]:
    """Links whose delays differ, as those of two satellites may, all with the same."""
    lines = iter(_on_one_line([taps for plan in plans for taps in plan.distinct_taps], by_delay))
    return [plan.with_lines([next(lines) for _ in plan.distinct_taps]) for plan in plans]


def _instants(geometry: Geometry) -> Floats:
    if geometry.services:
        starts_s = geometry.services.starts_s
        even_s = np.arange(0, geometry.end_s, _UNDER_CONSTELLATION_S)
        return np.union1d(even_s, starts_s[starts_s < geometry.end_s])
    return np.linspace(0, geometry.end_s, int(np.clip(10 * geometry.end_s, 100, 100_000)))


def elevation_steps(
    geometry: Geometry,
    reduce: Callable[[float, float, int], Taps],
    by_elevation: bool,
    by_azimuth: bool,
    bearing_step_deg: float | None,
    zones_s: Floats,
) -> Steps:
    """When each line takes over. `zones_s` has the times at which the later zones begin.

    `reduce` takes an elevation, an azimuth and the index of a zone. The azimuth is that from the
    street or, with `bearing_step_deg`, the bearing from the direction of travel.
    """
    assert geometry.direction is not None
    assert geometry.columns is not None
    entered_s = zones_s[zones_s < geometry.end_s]
    times_s = np.union1d(_instants(geometry) if by_elevation else [0.0], entered_s)
    forward, left, _ = geometry.direction(times_s).T
    elevations = geometry.columns(times_s)["elevation_deg"]
    if np.ptp(elevations) > 1e-9:
        # Steps end on whole degrees, which is where the tables change rows.
        step_deg = _CONSTELLATION_STEP_DEG if geometry.services else _ELEVATION_STEP_DEG
        elevations = (np.minimum(elevations, 89.99) // step_deg + 0.5) * step_deg
    azimuths = np.zeros(times_s.size)
    if bearing_step_deg:
        azimuths = np.degrees(np.arctan2(-left, forward)) % 360
        if np.ptp(azimuths) > 1e-9:
            azimuths = np.round(azimuths / bearing_step_deg) * bearing_step_deg % 360
    elif by_azimuth:
        azimuths = np.degrees(np.arctan2(np.abs(left), np.abs(forward)))
        azimuths = np.round(azimuths / _AZIMUTH_STEP_DEG) * _AZIMUTH_STEP_DEG
    places = np.array([elevations, azimuths, entered_s.searchsorted(times_s, "right")]).round(9)
    changes = np.flatnonzero(np.diff(places, prepend=-1).any(axis=0))
    distinct, which = np.unique(places[:, changes].T, axis=0, return_inverse=True)
    # Places with equal lines share one, which is known by its number.
    numbers: dict[Taps, int] = {}
    reduced = (reduce(up, across, int(zone)) for up, across, zone in distinct.tolist())
    kinds = np.array([numbers.setdefault(taps, len(numbers)) for taps in reduced])[which.ravel()]
    lines = _on_one_line(list(numbers), by_motion)
    new = np.flatnonzero(np.diff(kinds, prepend=-1))
    return tuple((float(times_s[changes[n]]), lines[kinds[n]]) for n in new)
