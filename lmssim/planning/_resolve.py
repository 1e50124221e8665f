"""From a scenario to its plan."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from lmssim import _checks
from lmssim.errors import InputError, ScenarioError
from lmssim.planning._elevation_steps import elevation_steps, holds
from lmssim.planning._geometry import Position, follow_geometry
from lmssim.planning._impairments import impairments
from lmssim.planning._joint_states import correlate
from lmssim.planning._link_summary import LinkSummary
from lmssim.planning._notes import notes_of
from lmssim.scenario._diversity import Diversity
from lmssim.scenario._form import Taps, Wave, paths, scatter_processes
from lmssim.scenario._model import Context, FollowsAzimuth, FollowsElevation
from lmssim.scenario._plan import AntennaElement, Bundle, Curve, Geometry, LinkPlan
from lmssim.scenario._scenario import Scenario
from lmssim.scenario._tdl import MAX_TAPS
from lmssim.units import amplitude

# Each takes half a kilobyte.
_MOST_SINUSOIDS = 9_000_000
_ORIGIN: Position = (0.0, 0.0, 0.0)


def _cos_deg(angle_deg: float) -> float:
    """Exactly zero at right angles, where the papers assume no Doppler at all."""
    return 0.0 if angle_deg % 180 == 90 else math.cos(math.radians(angle_deg))


def _with_satellite_doppler(geometry: Geometry, reduced: Taps, shift_hz: float) -> Geometry:
    shift_hz += reduced.shift_hz
    if shift_hz:
        knots_s, terms = geometry.shift_cycles or Curve.straight(0, 0)
        terms = terms + shift_hz * np.stack([knots_s, *np.outer([1, 0, 0], knots_s**0)], axis=1)
        geometry = replace(geometry, shift_cycles=Curve(knots_s, terms))
    if reduced.gain_db:
        knots_s, terms = geometry.gain or Curve.straight(1, 0)
        geometry = replace(geometry, gain=Curve(knots_s, terms * amplitude(reduced.gain_db)))
    return geometry


def _check_size(taps: Taps, sinusoids: int) -> None:
    shadows = {path.shadow.process for form in taps.forms for path in paths(form) if path.shadow}
    processes = len(scatter_processes(taps)) + len(shadows)
    if processes * sinusoids > _MOST_SINUSOIDS:
        raise ScenarioError(
            f"The model's {processes} random processes have more than the limit of "
            f"{_MOST_SINUSOIDS:,} sinusoids together. Lower sinusoids, or use fewer taps."
        )


def _link(
    scenario: Scenario,
    elevation_deg: float,
    azimuth_deg: float,
    element: AntennaElement | None,
    satellite: int,
) -> LinkPlan:
    """The plan of one antenna and one satellite."""
    antenna, place_m = (
        (element.antenna, element.position_m) if element else (scenario.antenna, _ORIGIN)
    )
    suffix = f"/satellite{satellite}" if satellite else ""
    notes = list[str]()

    def reduce(elevation_deg: float, azimuth_deg: float) -> Taps:
        context = Context(
            scenario,
            elevation_deg,
            azimuth_deg,
            Wave(math.radians(scenario.direct_phase_deg)),
            scenario.scattering,
            antenna,
            link=satellite,
            shadowing_stream=f"shadowing{suffix}",
            chain_stream=f"states{suffix}",
        )
        taps = context.reduce(scenario.model)
        notes.extend(taps.notes)
        return taps

    geometry = Geometry()
    steps = tuple[tuple[float, Taps], ...]()
    level = _cos_deg(elevation_deg)
    towards = [
        level * _cos_deg(azimuth_deg),
        -level * _cos_deg(azimuth_deg - 90),
        _cos_deg(90 - elevation_deg),
    ]
    if scenario.satellite or scenario.route:
        geometry = follow_geometry(scenario, elevation_deg, azimuth_deg, place_m)
        if holds(scenario.model, FollowsElevation) or (antenna and antenna.direct_loss):
            by_azimuth = holds(scenario.model, FollowsAzimuth)
            steps = elevation_steps(geometry, reduce, by_azimuth)
    reduced = steps[0][1] if steps else reduce(elevation_deg, azimuth_deg)
    _check_size(reduced, scenario.sinusoids)
    if len(reduced.forms) > MAX_TAPS:
        raise ScenarioError(f"The model has more than the limit of {MAX_TAPS} different delays.")
    plan = LinkPlan(
        taps=reduced,
        wavelength_m=scenario.wavelength_m,
        sample_rate_hz=scenario.sample_rate_hz,
        speed_mps=geometry.top_speed_mps or scenario.doppler_hz * scenario.wavelength_m,
        direct_doppler_ratio=towards[0],
        sinusoids=scenario.sinusoids,
        impairments=impairments(scenario),
        geometry=_with_satellite_doppler(geometry, reduced, scenario.satellite_doppler_hz or 0),
        elevation_steps=steps if len(steps) > 1 else (),
        element=element,
        direct_offset_cycles=float(np.dot(towards, place_m)) / scenario.wavelength_m,
    )
    notes += notes_of(LinkSummary(scenario, plan, antenna, elevation_deg))
    return replace(plan, notes=tuple(dict.fromkeys(notes)))


def _links(scenario: Scenario, diversity: Diversity) -> list[LinkPlan]:
    patterns = tuple(branch.pattern or scenario.antenna for branch in diversity.antennas or ())
    plans = [
        _link(scenario, scenario.elevation_deg, scenario.azimuth_deg, element, 0)
        for a, pattern in zip(diversity.antennas or (), patterns, strict=True)
        for element in [AntennaElement((a.forward_m, a.left_m, a.up_m), pattern, patterns)]
    ] + [
        _link(scenario, satellite.elevation_deg, satellite.azimuth_deg, None, index)
        for index, satellite in enumerate(diversity.satellites or ())
    ]
    if plans[0].taps.delays_s is not None:
        raise ScenarioError("[diversity] combines flat channels. Use a model without taps.")
    if diversity.state_correlation is None:
        return plans
    if any(plan.elevation_steps for plan in plans):
        raise ScenarioError(
            "diversity.state_correlation needs shares that stay the same along the route. "
            "Remove it, or the route's headings."
        )
    reductions = correlate([plan.taps for plan in plans], diversity.state_correlation)
    return [replace(plan, taps=reduced) for plan, reduced in zip(plans, reductions, strict=True)]


@lru_cache(maxsize=8)
def _timeless(scenario: Scenario) -> Bundle:
    if scenario.diversity is None:
        return Bundle((_link(scenario, scenario.elevation_deg, scenario.azimuth_deg, None, 0),))
    return Bundle(tuple(_links(scenario, scenario.diversity)), scenario.diversity.combining)


def resolve(scenario: Scenario) -> Bundle:
    """Look up every published table, and reduce every model to the common form."""
    timeless = {**dict(scenario), "seed": None, "duration_s": None}
    bundle = _timeless(Scenario.model_construct(**timeless))
    geometry = bundle.first.geometry
    if scenario.duration_s is not None and scenario.duration_s > geometry.end_s:
        raise ScenarioError(
            f"duration_s = {scenario.duration_s:g} is past the end of the {geometry.ending}, at "
            f"{math.floor(geometry.end_s * 100) / 100:g} s. Shorten it, or remove it to get all."
        )
    return bundle


def bundle_of(scenario: Scenario, branch: int | None) -> Bundle:
    """All of a scenario's links, or one branch of its [diversity] alone."""
    bundle = resolve(scenario)
    if branch is None:
        return bundle
    if not bundle.combining:
        raise InputError("This scenario has no [diversity], and so no branches.")
    return Bundle((bundle.links[_checks.whole("branch", branch, 0, len(bundle.links) - 1)],))


def with_duration(scenario: Scenario) -> Scenario:
    """A scenario without a duration lasts as long as its pass or route."""
    end_s = resolve(scenario).first.geometry.end_s
    return (
        scenario if scenario.duration_s or math.isinf(end_s) else scenario.replace(duration_s=end_s)
    )
