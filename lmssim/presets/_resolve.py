"""From a scenario to its plan."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from lmssim.errors import ScenarioError
from lmssim.presets import _narrowband, _p681, _wideband  # noqa: F401 (they register kinds)
from lmssim.presets._course import Position, plot_course
from lmssim.presets._expand import expand
from lmssim.presets._satellites import correlate
from lmssim.presets._stages import holds, stages
from lmssim.presets._tables import table
from lmssim.scenario._by_elevation import RoadsideBuildings
from lmssim.scenario._context import Context
from lmssim.scenario._diversity import Diversity
from lmssim.scenario._form import Line, Wave, gaussians, paths
from lmssim.scenario._motion import CircularOrbit
from lmssim.scenario._plan import Course, Curve, Mount, Plan, Sky
from lmssim.scenario._scenario import Scenario
from lmssim.scenario._surroundings import Scattering, arrivals
from lmssim.scenario._taps import MAX_TAPS
from lmssim.scenario._weather import Weather
from lmssim.units import amplitude

_ORIGIN: Position = (0.0, 0.0, 0.0)


def _cos_deg(angle_deg: float) -> float:
    """Exactly zero at right angles, where the papers assume no Doppler at all."""
    return 0.0 if angle_deg % 180 == 90 else math.cos(math.radians(angle_deg))


def _sky(weather: Weather | None) -> Sky | None:
    if weather is None:
        return None
    published = next((row for row in table("weather") if row["kind"] == weather.kind), {})
    return Sky(**{key: published[key] for key in published if key != "kind"} | weather._given())


def _unused(scenario: Scenario, line: Line) -> Iterator[str]:
    """Tables that describe something which the model does not have."""
    every = [path for form in line.forms for path in paths(form)]
    if scenario.shadowing and not any(path.shadow for path in every):
        yield "[shadowing] has no effect: nothing in this model is shadowed"
    shaped = scenario.antenna or scenario.scattering.kind != "clarke"
    if shaped and not any(gaussians(path.source) for path in every):
        yield "[scattering] and [antenna] have no effect: this model has no scatter"
    own_angles = scenario.satellite or (scenario.diversity and scenario.diversity.satellites)
    if own_angles and scenario.elevation_deg != 45:
        yield "elevation_deg has no effect: the satellites have their own"
    if (
        own_angles
        and not isinstance(scenario.satellite, CircularOrbit)
        and scenario.azimuth_deg != 90
    ):
        yield "azimuth_deg has no effect: the satellites have their own"


def _with_space_part(course: Course, line: Line, shift_hz: float) -> Course:
    shift_hz += line.shift_hz
    if shift_hz:
        knots_s, terms = course.shift_cycles or Curve.straight(0, 0)
        terms = terms + shift_hz * np.stack([knots_s, *np.outer([1, 0, 0], knots_s**0)], axis=1)
        course = replace(course, shift_cycles=Curve(knots_s, terms))
    if line.gain_db:
        knots_s, terms = course.gain or Curve.straight(1, 0)
        course = replace(course, gain=Curve(knots_s, terms * amplitude(line.gain_db)))
    return course


def _branch(
    scenario: Scenario,
    elevation_deg: float,
    azimuth_deg: float,
    mount: Mount | None,
    satellite: int,
) -> Plan:
    """The plan of one antenna and one satellite."""
    antenna, place_m = (mount.antenna, mount.position_m) if mount else (scenario.antenna, _ORIGIN)
    share = arrivals(scenario.scattering, antenna)[1].sum()
    suffix = f"/satellite{satellite}" if satellite else ""

    def reduce(elevation_deg: float, azimuth_deg: float) -> Line:
        context = Context(
            scenario,
            expand,
            elevation_deg,
            azimuth_deg,
            Wave(math.radians(scenario.direct_phase_deg)),
            10 * math.log10(share) if antenna and antenna.diffuse_loss else 0.0,
            tap=satellite,
            shadowing_stream=f"shadowing{suffix}",
            chain_stream=f"states{suffix}",
        )
        return context.reduce(scenario.model)

    course, staged = Course(), tuple[tuple[float, Line], ...]()
    level = _cos_deg(elevation_deg)
    towards = [
        level * _cos_deg(azimuth_deg),
        -level * _cos_deg(azimuth_deg - 90),
        _cos_deg(90 - elevation_deg),
    ]
    if scenario.satellite or scenario.route:
        course = plot_course(scenario, elevation_deg, azimuth_deg, place_m)
        if holds(scenario.model, lambda part: getattr(part, "_follows_elevation", False)):
            by_azimuth = holds(scenario.model, lambda part: isinstance(part, RoadsideBuildings))
            staged = stages(course, reduce, by_azimuth)
    lines = [line for _, line in staged] or [reduce(elevation_deg, azimuth_deg)]
    line, notes = lines[0], dict.fromkeys(note for line in lines for note in line.notes)
    if len(line.forms) > MAX_TAPS:
        raise ScenarioError(f"The model has more than the limit of {MAX_TAPS} different delays.")
    return Plan(
        line=line,
        notes=(*notes, *_unused(scenario, line)),
        wavelength_m=scenario.wavelength_m,
        sample_rate_hz=scenario.sample_rate_hz,
        speed_mps=scenario.doppler_hz * scenario.wavelength_m,
        direct_doppler_ratio=towards[0],
        scattering=Scattering(kind="rounded") if line.rounded else scenario.scattering,
        antenna=antenna,
        sinusoids=scenario.sinusoids,
        sky=_sky(scenario.weather),
        course=_with_space_part(course, line, scenario.satellite_doppler_hz or 0),
        stages=staged if len(staged) > 1 else (),
        mount=mount,
        direct_offset_cycles=float(np.dot(towards, place_m)) / scenario.wavelength_m,
    )


def _branches(scenario: Scenario, diversity: Diversity) -> list[Plan]:
    patterns = tuple(branch.pattern or scenario.antenna for branch in diversity.antennas or ())
    plans = [
        _branch(scenario, scenario.elevation_deg, scenario.azimuth_deg, mount, 0)
        for a, pattern in zip(diversity.antennas or (), patterns, strict=True)
        for mount in [Mount((a.forward_m, a.left_m, a.up_m), pattern, patterns)]
    ] + [
        _branch(scenario, satellite.elevation_deg, satellite.azimuth_deg, None, index)
        for index, satellite in enumerate(diversity.satellites or ())
    ]
    if plans[0].line.delays_s is not None:
        raise ScenarioError("[diversity] combines flat channels. Use a model without taps.")
    if diversity.state_correlation is None:
        return plans
    if any(plan.stages for plan in plans):
        raise ScenarioError(
            "diversity.state_correlation needs shares that stay the same along the route. "
            "Remove it, or the route's headings."
        )
    lines = correlate([plan.line for plan in plans], diversity.state_correlation)
    return [replace(plan, line=line) for plan, line in zip(plans, lines, strict=True)]


@lru_cache(maxsize=8)
def _timeless(scenario: Scenario) -> Plan:
    if scenario.diversity is None:
        return _branch(scenario, scenario.elevation_deg, scenario.azimuth_deg, None, 0)
    plans = _branches(scenario, scenario.diversity)
    notes = tuple(dict.fromkeys(note for plan in plans for note in plan.notes))
    return replace(
        plans[0], notes=notes, branches=tuple(plans), combining=scenario.diversity.combining
    )


def resolve(scenario: Scenario) -> Plan:
    """Look up every published table, and reduce every model to the common form."""
    plan = _timeless(
        Scenario.model_construct(**{**dict(scenario), "seed": None, "duration_s": None})
    )
    if scenario.duration_s is not None and scenario.duration_s > plan.course.end_s:
        raise ScenarioError(
            f"duration_s = {scenario.duration_s:g} is past the end of the {plan.course.ending}, at "
            f"{math.floor(plan.course.end_s * 100) / 100:g} s. Shorten it, or remove it to get all."
        )
    return plan


def with_duration(scenario: Scenario) -> Scenario:
    """A scenario without a duration lasts as long as its pass or route."""
    end_s = resolve(scenario).course.end_s
    return (
        scenario if scenario.duration_s or math.isinf(end_s) else scenario.replace(duration_s=end_s)
    )
