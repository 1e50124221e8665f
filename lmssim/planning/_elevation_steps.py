"""A model that follows the elevation or has zones, as a sequence of fixed models over time."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lmssim._plan.form import Fading, paths
from lmssim._plan.geometry import Geometry
from lmssim._plan.link import LinkPlan
from lmssim._plan.tap_plan import TapPlan
from lmssim._plan.taps import Taps, aligned, by_delay, by_motion
from lmssim.planning._geometry import times_reaching
from lmssim.scenario._base import Description, descriptions
from lmssim.units import Floats

_ELEVATION_STEP_DEG = 0.5
# A constellation passes through them again and again, for hours.
_CONSTELLATION_STEP_DEG = 1.0
_AZIMUTH_STEP_DEG = 5.0
_UNDER_CONSTELLATION_S = 0.25
_LONGEST_LAG_S = 10.0
_LEAST_GAP_S = 1e-6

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


def along_the_road(plans: list[LinkPlan]) -> list[LinkPlan]:
    """The links of several antennas, each of which meets the road's obstacles at its own place."""
    forms = [form for taps in plans[0].distinct_taps for form in taps.forms]
    shadowed = any(path.shadow for form in forms for path in paths(form))
    if not (shadowed or plans[0].zoned or any(not isinstance(form, Fading) for form in forms)):
        return plans
    aheads_m = [plan.element.position_m[0] if plan.element else 0.0 for plan in plans]
    return [
        replace(plan, ahead_m=ahead_m, rearmost_m=min(0, *aheads_m), elevation_steps=steps)
        for plan, ahead_m in zip(plans, aheads_m, strict=True)
        for steps in [_met_ahead(plan, ahead_m)]
    ]


def _met_ahead(plan: LinkPlan, ahead_m: float) -> Steps:
    """Each step from when this antenna is where the vehicle's reference point enters it."""
    if not (ahead_m and plan.elevation_steps):
        return plan.elevation_steps
    starts_s = np.array([start_s for start_s, _ in plan.steps])
    services = plan.geometry.services
    edges_s = np.append(services.starts_s if services else 0, np.inf)
    service = edges_s.searchsorted(starts_s, "right") - 1
    x_m = plan.position_m(starts_s) - ahead_m
    met_s = times_reaching(plan.position_m, x_m, plan.geometry.end_s + _LONGEST_LAG_S)
    # A crawling antenna must not keep an elevation for long, and no step leaves its satellite.
    met_s = np.where(np.abs(met_s - starts_s) <= _LONGEST_LAG_S, met_s, starts_s)
    met_s = met_s.clip(edges_s[service] + _LEAST_GAP_S, edges_s[service + 1] - 2 * _LEAST_GAP_S)
    met_s = np.maximum.accumulate(met_s) + _LEAST_GAP_S * np.linspace(0, 1, met_s.size)
    met_s = np.where(starts_s == edges_s[service], starts_s, met_s)
    return tuple(zip(met_s.tolist(), (taps for _, taps in plan.steps), strict=True))
