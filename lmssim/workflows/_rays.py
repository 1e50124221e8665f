"""The rays of a scenario's building."""

from typing import Any

from numpy.typing import ArrayLike

from lmssim._models.geometric.building import Building, street
from lmssim.errors import InputError
from lmssim.io._load import ScenarioSource, load
from lmssim.planning._warnings import warn
from lmssim.propagation._rays import GROUPS, Rays, trace_rays
from lmssim.workflows._stats import profile_keys


def rays(scenario: ScenarioSource, elevation_deg: ArrayLike | None = None) -> Rays:
    """The `Rays` round the building of a scenario.

    Args:
        scenario: One whose model is a `Building`.
        elevation_deg: Elevations from 0 to 180, of any shape. By default, the scenario's.

    >>> round(rays("building-residential").shadow_boundary_deg, 1)
    47.7
    """
    loaded = load(scenario)
    if not isinstance(loaded.model, Building):
        raise InputError(
            'Rays need a model of kind "building". See `lmssim show building-residential`.'
        )
    if loaded.azimuth_deg % 360 != 90 and not loaded.satellite:
        warn(
            "These rays are those of a satellite in the plane across the street, so azimuth_deg = "
            f"{loaded.azimuth_deg:g} has no effect on them. The gains of a Channel do follow it"
        )
    degrees = loaded.elevation_deg if elevation_deg is None else elevation_deg
    return trace_rays(street(loaded.model, loaded.carrier_hz), degrees)


def rays_summary(found: Rays) -> dict[str, Any]:
    rows = [
        {
            "name": name,
            "group": GROUPS[name],
            "delay_s": float(found.delays_s[n]),
            "level_db": float(found.levels_db[n]),
        }
        for n, name in enumerate(found.names)
        if found.present[n]
    ]
    figures = profile_keys(found.profile())
    del figures["delay_s"], figures["tap_power_db"]
    return {
        "elevation_deg": float(found.elevation_deg),
        "shadow_boundary_deg": found.shadow_boundary_deg,
        "total_db": float(found.total_db),
        **figures,
        "rays": sorted(rows, key=lambda row: row["delay_s"]),
    }
