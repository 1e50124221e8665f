"""A model that follows the elevation or has zones, as a sequence of fixed models over time."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lmssim._plan.form import Fading, Form, Taps
from lmssim._plan.link import Geometry, LinkPlan
from lmssim.scenario._base import Description
from lmssim.units import Floats

_ELEVATION_STEP_DEG = 0.5
# A constellation passes through them again and again, for hours.
_CONSTELLATION_STEP_DEG = 1.0
_AZIMUTH_STEP_DEG = 5.0
_UNDER_CONSTELLATION_S = 0.25

Steps = tuple[tuple[float, Taps], ...]


def holds(value: Any, sort: type[Description]) -> bool:
    """Whether a description, or any inside it, is of this sort."""
    if isinstance(value, Description):
        return isinstance(value, sort) or any(holds(inner, sort) for _, inner in value)
    return isinstance(value, tuple) and any(holds(inner, sort) for inner in value)


def _columns(taps: Taps) -> dict[tuple[float, int], Form]:
    """Each form by its delay, and by how many before it have that delay."""
    seen = Counter[float]()
    columns = {}
    for delay_s, form in zip(taps.delays_s or (0.0,), taps.forms, strict=True):
        columns[delay_s, seen[delay_s]] = form
        seen[delay_s] += 1
    return columns


def on_one_line(lines: Sequence[Taps]) -> list[Taps]:
    """All with the same delays. Each is silent at those that it does not have."""
    if len({taps.delays_s for taps in lines}) == 1:
        return list(lines)
    each = [_columns(taps) for taps in lines]
    order = sorted({key for columns in each for key in columns})
    return [
        replace(
            taps,
            forms=tuple(columns.get(key, Fading()) for key in order),
            delays_s=tuple(delay_s for delay_s, _ in order),
            tap_state_names=(),
        )
        for taps, columns in zip(lines, each, strict=True)
    ]


def on_one_line_together(plans: list[LinkPlan]) -> list[LinkPlan]:
    """Links whose delays differ, as those of two satellites may, all with the same."""
    if len({plan.taps.delays_s for plan in plans}) == 1:
        return plans
    lines = iter(on_one_line([taps for plan in plans for taps in plan.distinct_taps]))
    joined = []
    for plan in plans:
        own = [next(lines) for _ in plan.distinct_taps]
        steps = tuple((s, own[n]) for (s, _), n in zip(plan.steps, plan.step_kinds, strict=True))
        changing = steps * bool(plan.elevation_steps)
        joined.append(replace(plan, taps=steps[0][1], elevation_steps=changing))
    return joined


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
    zones_s: Floats,
) -> Steps:
    """When each line takes over. `zones_s` has the times at which the later zones begin.

    `reduce` takes an elevation, an azimuth from the street, and the index of a zone.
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
    azimuths = np.degrees(np.arctan2(np.abs(left), np.abs(forward))) * by_azimuth
    azimuths = np.round(azimuths / _AZIMUTH_STEP_DEG) * _AZIMUTH_STEP_DEG
    places = np.array([elevations, azimuths, entered_s.searchsorted(times_s, "right")]).round(9)
    changes = np.flatnonzero(np.diff(places, prepend=-1).any(axis=0))
    distinct, which = np.unique(places[:, changes].T, axis=0, return_inverse=True)
    # Places with equal lines share one, which is known by its number.
    numbers: dict[Taps, int] = {}
    reduced = (reduce(up, across, int(zone)) for up, across, zone in distinct.tolist())
    kinds = np.array([numbers.setdefault(taps, len(numbers)) for taps in reduced])[which.ravel()]
    lines = on_one_line(list(numbers))
    new = np.flatnonzero(np.diff(kinds, prepend=-1))
    return tuple((float(times_s[changes[n]]), lines[kinds[n]]) for n in new)
