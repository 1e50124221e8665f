"""From a scenario to its plan."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from lmssim import _checks
from lmssim._models.states.markov import MAX_STATES
from lmssim._models.states.zones import Zones, reduce_zone, zone_names
from lmssim._plan.caution import Caution
from lmssim._plan.form import Wave
from lmssim._plan.geometry import Curve, Geometry, View
from lmssim._plan.link import AntennaElement, Bundle, LinkPlan, check_size
from lmssim._plan.moving import Moving
from lmssim._plan.spectra.directions import AllAzimuths
from lmssim._plan.spectra.rays import RaySpectrum
from lmssim._plan.tap_plan import Position
from lmssim._plan.taps import Taps, check_tap_count
from lmssim.errors import InputError, ScenarioError
from lmssim.planning._elevation_steps import (
    Steps,
    along_the_road,
    elevation_steps,
    holds,
    on_one_line_together,
)
from lmssim.planning._entries import bundle_of_entries
from lmssim.planning._geometry import End, follow_geometry, times_reaching
from lmssim.planning._handover import planned_s
from lmssim.planning._impairments import impairments
from lmssim.planning._joint_states import correlate
from lmssim.planning._places import Sightlines, with_seeded_place
from lmssim.planning._ports import at_antenna, receive_places_m, with_waves_ahead
from lmssim.planning.notes._link_summary import LinkSummary
from lmssim.planning.notes._notes import notes_of
from lmssim.scenario._base import descriptions
from lmssim.scenario._diversity import Diversity, SatelliteBranch
from lmssim.scenario._model import (
    Context,
    FollowsAzimuth,
    FollowsElevation,
    HasStates,
    bearing_step_deg,
    is_foreign,
)
from lmssim.scenario._motion import ManySatellites
from lmssim.scenario._scenario import Scenario
from lmssim.units import Floats, amplitude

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


class _Reducer:
    """Reduces a link's model at any elevation and azimuth, and in any zone. It keeps the notes."""

    def __init__(
        self, scenario: Scenario, view: View, element: AntennaElement | None, satellite: int
    ) -> None:
        self.notes = list[str]()
        self._scenario = scenario
        self._names = list[list[str]]()
        place_m = element.position_m if element else _ORIGIN
        self.sightlines = Sightlines(scenario, view.curves, place_m) if scenario.place else None
        suffix = f"/satellite{satellite}" if satellite else ""
        self._context = Context(
            scenario,
            view,
            *view.given_deg,
            Wave(math.radians(scenario.direct_phase_deg)),
            scenario.scattering,
            element.antenna if element else scenario.antenna,
            place_m,
            receive_places_m(scenario),
            link=satellite,
            shadowing_stream=f"shadowing{suffix}",
            chain_stream=f"states{suffix}",
            sightlines=scenario.place and Sightlines(scenario, view.curves, _ORIGIN),
        )

    def _in_zone(self, model: Zones, zone: int, context: Context) -> Taps:
        for index, name in enumerate(() if self._names else zone_names(model)):
            own = reduce_zone(model, index, context).state_names
            self._names.append([f"{name}/{state}" for state in own] or [name])
        names = tuple(name for own in self._names for name in own)
        if len(names) > MAX_STATES:
            raise ScenarioError(f"The zones have more than the limit of {MAX_STATES} states.")
        first = sum(map(len, self._names[:zone]))
        reduced = reduce_zone(model, zone, context)
        return replace(reduced, state_names=names, tap_state_names=(), first_state=first)

    def _reduced(self, context: Context, zone: int) -> Taps:
        model = self._scenario.model
        if isinstance(model, Zones):
            return self._in_zone(model, zone, context)
        line = context.reduce(model)
        return self.sightlines.deciding(line) if self.sightlines else line

    def __call__(self, elevation_deg: float, azimuth_deg: float, zone: int = 0) -> Taps:
        context = replace(self._context, elevation_deg=elevation_deg, azimuth_deg=azimuth_deg)
        line = self._reduced(context, zone)
        self.notes.extend(line.notes)
        if ahead := context.place_m[0] / self._scenario.wavelength_m:
            line = line.with_forms([with_waves_ahead(form, ahead) for form in line.forms])
        if all(tap.direction is None for tap in line.taps):
            return line
        # A tap with a direction has the pattern's gain towards that, and not the satellite.
        bare = self._reduced(replace(context, direct_loss=False), zone)
        pairs = zip(line.taps, bare.taps, strict=True)
        taps = (tap if tap.direction is None else at_antenna(own, context) for tap, own in pairs)
        return replace(line, taps=tuple(taps))


def _ended(geometry: Geometry, end: End) -> Geometry:
    return replace(geometry, end_s=end[0], ending=end[1]) if end[0] < geometry.end_s else geometry


def _follow(
    scenario: Scenario, angles_deg: tuple[float, float], place_m: Position, end: End | None
) -> tuple[Geometry, Floats]:
    """The geometry, and when each zone but the first begins."""
    model = scenario.model
    speed_mps = scenario.doppler_hz * scenario.wavelength_m
    marks_m = np.empty(0)
    if isinstance(model, Zones):
        if scenario.place:
            raise ScenarioError("Zones and [place] both say what the road is like. Keep one.")
        if not speed_mps:
            raise ScenarioError("Zones are met by driving, so they need a speed above 0.")
        marks_m = np.cumsum([zone.length_m for zone in model.zones])
    elif isinstance(model, HasStates) and (replay := model.replay):
        if replay.lengths_m:
            marks_m = np.array([math.fsum(replay.lengths_m)])
        else:
            replayed = math.fsum(replay.durations_s or ()) * (1 + 1e-12), "replay"
            end = min(end or replayed, replayed)
    ending = "drive" if isinstance(model, Zones) else "replay"
    if marks_m.size and speed_mps and not (scenario.satellite or scenario.route):
        # Rounding must not put a duration that the user has worked out past the end.
        own = float(marks_m[-1] / speed_mps * (1 + 1e-12)), ending
        end = min(end or own, own)
    if scenario.place and not (scenario.satellite or scenario.route or end):
        end = planned_s(scenario.duration_s), "planned time"
    if not (scenario.satellite or scenario.route or end):
        return Geometry(), np.empty(0)
    geometry = follow_geometry(scenario, *angles_deg, place_m, end)
    if not marks_m.size:
        return geometry, marks_m

    def position_m(times_s: Floats) -> Floats:
        # The sweep across obstacles advances the states, and not the vehicle.
        if ending == "replay" and geometry.position_m:
            return geometry.position_m.at(times_s)
        assert geometry.columns
        return geometry.columns(times_s)["position_m"]

    *zones_s, last_s = times_reaching(position_m, marks_m, geometry.end_s).tolist()
    return _ended(geometry, (last_s * (1 + 1e-12), ending)), np.array(zones_s)


def _view(scenario: Scenario, geometry: Geometry, elevation_deg: float, azimuth_deg: float) -> View:
    level = _cos_deg(elevation_deg)
    towards = (
        level * _cos_deg(azimuth_deg),
        -level * _cos_deg(azimuth_deg - 90),
        _cos_deg(90 - elevation_deg),
    )
    headings_deg = (scenario.route and scenario.route.headings_deg) or ()
    return View(
        geometry,
        (elevation_deg, azimuth_deg),
        towards,
        scenario.doppler_hz * scenario.wavelength_m,
        geometry.end_s if geometry.columns else scenario.duration_s or planned_s(None),
        len({heading % 360 for heading in headings_deg}) > 1,
        scenario.satellite is not None,
    )


def _own_end(lines: Sequence[Taps], view: View) -> End | None:
    """Where the model ends. Taps that move are known for a planned time only."""
    end = min((line.end_s, line.ending) for line in lines)
    if math.isfinite(end[0]):
        return end
    parts = (part for tap in lines[0].taps for part in vars(tap).values())
    return (view.end_s, "planned time") if any(isinstance(p, Moving) for p in parts) else None


def _link(
    scenario: Scenario,
    elevation_deg: float,
    azimuth_deg: float,
    element: AntennaElement | None,
    satellite: int,
    end: End | None = None,
) -> LinkPlan:
    """The plan of one antenna and one satellite."""
    antenna, place_m = (
        (element.antenna, element.position_m) if element else (scenario.antenna, _ORIGIN)
    )
    geometry, zones_s = _follow(scenario, (elevation_deg, azimuth_deg), place_m, end)
    view = _view(scenario, geometry, elevation_deg, azimuth_deg)
    towards = view.given_direction
    reduce = _Reducer(scenario, view, element, satellite)
    model = scenario.model
    bearing_deg = bearing_step_deg(model)
    follows = bool(
        holds(model, FollowsElevation) or bearing_deg or (antenna and antenna.direct_loss)
    )
    follows &= bool(scenario.satellite or scenario.route)
    steps: Steps = ()
    if follows or isinstance(model, Zones):
        by_azimuth = holds(model, FollowsAzimuth)
        steps = elevation_steps(geometry, reduce, follows, by_azimuth, bearing_deg, zones_s)
    reduced = steps[0][1] if steps else reduce(elevation_deg, azimuth_deg)
    notes = reduce.notes
    if own_end := _own_end([taps for _, taps in steps] or [reduced], view):
        ended = _ended(geometry, own_end)
        geometry = (
            ended if geometry.columns else _follow(scenario, view.given_deg, place_m, own_end)[0]
        )
        steps = tuple(step for step in steps if step[0] < geometry.end_s)
    if reduce.sightlines:
        notes += reduce.sightlines.notes(bool(reduced.labelled))
    if missed := np.count_nonzero(zones_s >= geometry.end_s):
        notes.append(Caution(f"The {geometry.ending} ends before the last {missed} of the zones"))
    check_size(reduced, scenario.sinusoids)
    check_tap_count(len(reduced.taps))
    plan = LinkPlan(
        taps=reduced,
        wavelength_m=scenario.wavelength_m,
        sample_rate_hz=scenario.sample_rate_hz,
        speed_mps=geometry.top_speed_mps or scenario.doppler_hz * scenario.wavelength_m,
        direct_doppler_ratio=towards[0],
        sinusoids=scenario.sinusoids,
        impairments=impairments(scenario, elevation_deg, satellite),
        geometry=_with_satellite_doppler(geometry, reduced, scenario.satellite_doppler_hz or 0),
        elevation_steps=steps if len(steps) > 1 else (),
        element=element,
        view=view,
        direct_offset_cycles=float(np.dot(towards, place_m)) / scenario.wavelength_m,
    )
    notes += notes_of(LinkSummary(scenario, plan, antenna, elevation_deg))
    return replace(plan, notes=tuple(dict.fromkeys(notes)))


def _under(scenario: Scenario, branch: SatelliteBranch) -> Scenario:
    """The scenario as one satellite of [diversity] sees it."""
    own: dict[str, Any] = {"satellite": branch.satellite}
    return Scenario.model_construct(None, **dict(scenario) | own)


def _satellite_links(scenario: Scenario, branches: Sequence[SatelliteBranch]) -> list[LinkPlan]:
    """They all end when the first pass does."""
    seen = [_under(scenario, branch) for branch in branches]
    angles_deg = [
        (45.0 if b.elevation_deg is None else b.elevation_deg, b.azimuth_deg) for b in branches
    ]
    passes = [
        follow_geometry(own, *angles, _ORIGIN)
        for own, angles in zip(seen, angles_deg, strict=True)
        if own.satellite
    ]
    end = min(((geometry.end_s, geometry.ending) for geometry in passes), default=None)
    return [_link(own, *angles_deg[n], None, n, end) for n, own in enumerate(seen)]


def _links(scenario: Scenario, diversity: Diversity) -> list[LinkPlan]:
    patterns = tuple(branch.pattern or scenario.antenna for branch in diversity.antennas or ())
    plans = [
        _link(scenario, scenario.elevation_deg, scenario.azimuth_deg, element, 0)
        for a, pattern in zip(diversity.antennas or (), patterns, strict=True)
        for element in [AntennaElement((a.forward_m, a.left_m, a.up_m), pattern, patterns)]
    ] + _satellite_links(scenario, diversity.satellites or ())
    plans = along_the_road(on_one_line_together(plans))
    if diversity.antennas and not all(
        isinstance(g.spectrum, AllAzimuths | RaySpectrum) for g in plans[0].scatter
    ):
        raise ScenarioError(
            "diversity.antennas need waves from all azimuths, which a tap's own scattering does "
            'not have. Use "clarke", "aulin" or "parsons", or use [mimo].'
        )
    if diversity.state_correlation is None:
        return plans
    if any(plan.elevation_steps for plan in plans):
        raise ScenarioError(
            "diversity.state_correlation needs shares that stay the same, and here they follow "
            "the route's headings, a pass or the zones. Remove it."
        )
    chain = plans[0].taps.labelled and plans[0].taps.labelled.chain
    if chain and (
        chain.sequence or chain.initial is not None or plans[0].geometry.ending == "drive"
    ):
        raise ScenarioError(
            "diversity.state_correlation cannot go with [place], initial_state, replay or zones. "
            "Remove one."
        )
    reductions = correlate([plan.taps for plan in plans], diversity.state_correlation)
    return [replace(plan, taps=reduced) for plan, reduced in zip(plans, reductions, strict=True)]


@lru_cache(maxsize=8)
def _timeless(scenario: Scenario) -> Bundle:
    diversity = scenario.diversity
    if diversity is None:
        link = _link(scenario, scenario.elevation_deg, scenario.azimuth_deg, None, 0)
        return bundle_of_entries(scenario, link)
    branches = [bundle_of_entries(scenario, link) for link in _links(scenario, diversity)]
    if diversity.antennas and branches[0].matrix_shape:
        raise ScenarioError(
            "The model's elements and diversity.antennas both give the antennas. Keep one."
        )
    return Bundle.combined(branches, diversity.combining)


def planned(scenario: Scenario, duration_s: float | None) -> Bundle:
    """For at least this long, unless a pass, a route or the model ends sooner."""
    timeless = {**dict(with_seeded_place(scenario)), "seed": None, "duration_s": None}
    endless = scenario.place and not (scenario.satellite or scenario.route)
    if endless or isinstance(scenario.satellite, ManySatellites):
        timeless["duration_s"] = planned_s(duration_s)
    elif any(map(is_foreign, descriptions(scenario.model))):
        # Its taps may move, and are then planned for that long.
        timeless["duration_s"] = duration_s
    return _timeless(Scenario.model_construct(**timeless))


def resolve(scenario: Scenario) -> Bundle:
    """Look up every published table, and reduce every model to the common form."""
    bundle = planned(scenario, scenario.duration_s)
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
    return bundle.branches[_checks.whole("branch", branch, 0, len(bundle.branches) - 1)]


def with_duration(scenario: Scenario) -> Scenario:
    """A scenario without a duration lasts as long as its pass or route."""
    end_s = resolve(scenario).first.geometry.end_s
    return (
        scenario if scenario.duration_s or math.isinf(end_s) else scenario.replace(duration_s=end_s)
    )


def entry_index(shape: tuple[int, ...], entry: Any) -> int:
    """Where (receive, transmit) comes among a matrix's entries. None stands for the first."""
    if entry is None:
        return 0
    if not shape:
        raise InputError(
            "--entry picks from a matrix, and this channel has one antenna at each end."
        )
    if isinstance(entry, str) or np.shape(entry) != (2,):
        raise InputError(
            f"entry = {entry!r:.40} must be a pair: the receive and the transmit antenna."
        )
    receive = _checks.whole("the entry's receive antenna", entry[0], 0, shape[0] - 1)
    return receive * shape[1] + _checks.whole(
        "the entry's transmit antenna", entry[1], 0, shape[1] - 1
    )
