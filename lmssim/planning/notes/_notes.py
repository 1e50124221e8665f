"""Notes on a link whose result is probably not what the user meant. See docs/notes.md."""

import math
from collections.abc import Iterator

import numpy as np

from lmssim._plan.caution import Caution
from lmssim._plan.form import Chi, Elliptical, Fading, Form, Switching, Wave
from lmssim.planning._budget import budget_notes
from lmssim.planning._impairments import atmosphere_notes
from lmssim.planning._table_pass import table_track
from lmssim.planning.notes._link_summary import LinkSummary
from lmssim.planning.notes._sampling import sampling_notes
from lmssim.planning.notes._unused_keys import unused_keys
from lmssim.propagation._orbits import reentries_s, tle_staleness
from lmssim.scenario._antenna import gain_towards
from lmssim.scenario._motion import Constellation, TablePass, TleOrbit
from lmssim.units import SPEED_OF_LIGHT_MPS, Floats

# An antenna's gain towards the satellite, over its peak's: -3 dB is noted, and -10 dB warned of.
_HALF_POWER = 0.5
_OUTSIDE_BEAM = 0.1
_KA_BAND_GHZ = 17, 40
_WEATHER_ELEVATION_DEG = 14.2
# The doubt of a table's Doppler that is warned of.
_DOUBT_HZ = 20
# A terminal stands still if it is slower than the path's sweep across obstacles this far away.
_OBSTACLE_M = 10
# No vehicle is as fast as the first, and nothing in orbit round the Earth as fast as the second.
_FASTEST_VEHICLE_MPS = 2000
_ESCAPE_SPEED_MPS = 11_200


def _beam(link: LinkSummary) -> Iterator[str]:
    antenna = link.antenna
    if antenna is None:
        return
    elevations_deg = link.columns["elevation_deg"]
    gains = gain_towards(antenna, elevations_deg)
    least = gains.min()
    outside = bool(least < _OUTSIDE_BEAM)
    if link.scenario.satellite:
        share = max(round(100 * np.mean(gains < _OUTSIDE_BEAM)), 1)
        when = f"For {share} % of the pass" if outside else "For part of the pass"
    else:
        when = f"At {elevations_deg[0]:.4g} degrees"
    if outside:
        fact = f"{when} the satellite is outside the antenna's beam, more than 10 dB down"
    else:
        fact = (
            f"{when} the satellite is {-10 * math.log10(least):.1f} dB down the antenna's pattern"
        )
    if not link.waves:
        if outside:
            yield f"{fact}. This model has no direct wave to lose"
    elif antenna.direct_loss:
        if outside:
            yield f"{fact}, and the direct wave loses as much"
    elif least < _HALF_POWER - 1e-9:
        text = (
            f"{fact}, but the direct wave keeps its level. To apply the pattern to it, set the "
            "antenna's direct_loss = true"
        )
        yield Caution(text) if outside else text


def _weather(link: LinkSummary) -> Iterator[str]:
    weather = link.scenario.weather
    if not (weather and weather.kind) or weather.envelope_mean is not None:
        return
    ghz = link.scenario.carrier_hz / 1e9
    name = f'The weather "{weather.kind}" was measured'
    if not _KA_BAND_GHZ[0] <= ghz <= _KA_BAND_GHZ[1]:
        yield Caution(
            f"{name} at Ka band, and its loss is used unchanged at {ghz:g} GHz. Remove [weather], "
            "or give envelope_mean and envelope_variance for this carrier"
        )
    elif np.abs(link.columns["elevation_deg"] - _WEATHER_ELEVATION_DEG).max() > 10:
        yield f"{name} at {_WEATHER_ELEVATION_DEG} degrees, and does not follow the elevation"


def _turning_ellipse(link: LinkSummary) -> Iterator[str]:
    waves = set[Wave]()
    for form in link.forms:
        sources = [path.source for path in form.paths] if isinstance(form, Fading) else []
        if any(isinstance(source, Elliptical) and source.q != 1 for source in sources):
            waves |= {source for source in sources if isinstance(source, Wave)}
    fastest_hz = max((np.abs(link.doppler_hz(wave)).max() for wave in waves), default=0)
    if fastest_hz > 1e-6:
        yield Caution(
            f"The direct wave turns at up to {fastest_hz:.3g} Hz while the Hoyt ellipse stays "
            "fixed, so the envelope is an average over their angle, and not the published one. For "
            "that, keep the satellite abeam (azimuth_deg = 90), or give a tap direct_doppler_ratio "
            "= 0"
        )


def _beating_cross_fade(link: LinkSummary) -> Iterator[str]:
    def dominant_hz(state: Form) -> Floats | None:
        """The Doppler of the wave that carries most of a state's power, if one does."""
        if not (isinstance(state, Fading) and state.paths):
            return None
        source = max(state.paths, key=lambda path: path.level_db).source
        if isinstance(source, Chi) and source.m >= 2:
            source = Wave(0, source.turn_ratio)
        return link.doppler_hz(source) if isinstance(source, Wave) else None

    for form in link.forms:
        if isinstance(form, Switching) and form.chain.blend_m:
            waves_hz = [hz for hz in map(dominant_hz, form.states) if hz is not None]
            if waves_hz and np.ptp(np.broadcast_arrays(*waves_hz), axis=0).max() > 1e-6:
                yield Caution(
                    "States whose dominant waves differ in Doppler are cross-faded, so the waves "
                    "beat and make deep fades that neither state has. Nakagami's phase is such a "
                    "wave. Set transition_m = 0, or give the states one Doppler"
                )
                return


def _turns_rad(link: LinkSummary) -> Floats:
    """The angle by which the line of sight turns from each of the link's instants to the next."""
    elevation = np.radians(link.columns["elevation_deg"])
    level = np.cos(elevation) * np.exp(1j * np.radians(link.columns["azimuth_deg"]))
    return np.hypot(np.abs(np.diff(level)), np.diff(np.sin(elevation)))


def _standing_still(link: LinkSummary) -> Iterator[str]:
    satellite = link.scenario.satellite
    if not link.fades or (satellite and satellite.obstacle_distance_m):
        return
    frozen = "fading, shadowing and states follow the distance travelled"
    if link.plan.taps.sequence and not link.plan.speed_mps:
        yield (
            "The terminal is parked, so within a state its gain is frozen. For fading there, give "
            "max_doppler_hz, or satellite.obstacle_distance_m"
        )
        return
    what = "the channel" if link.plan.stationary else "the taps' own fading"
    # Traced rays follow the satellite by themselves.
    if traced := getattr(link.scenario.model, "kind", None) == "ray-traced":
        what = "the diffuse tap"
    if satellite and (turns_rad := _turns_rad(link)).sum() > math.radians(1):
        steps_s = np.diff(link.times_s)
        still = np.diff(link.columns["position_m"]) < _OBSTACLE_M * turns_rad
        remedy = "Set satellite.obstacle_distance_m to let the satellite's motion drive them"
        if np.ptp(link.columns["position_m"]) < _OBSTACLE_M * turns_rad.sum():
            yield (str if traced else Caution)(
                f"The terminal stands still, or nearly, under a moving satellite, and {what} "
                f"is all but frozen: {frozen}. {remedy}"
            )
        elif link.scenario.route and (still_s := steps_s[still].sum()) >= 1:
            yield (
                f"The terminal stands still for about {still_s:.0f} s of the route, and {what} "
                f"is frozen meanwhile: {frozen}. {remedy}"
            )
    elif link.plan.speed_mps == 0:
        yield Caution(
            f"The terminal stands still, so the model is frozen at one random value: {frozen}. "
            "Give a speed, or a small max_doppler_hz for surroundings that move"
        )


def _motion(link: LinkSummary) -> Iterator[str]:
    scenario = link.scenario
    if scenario.doppler_hz * scenario.wavelength_m > _FASTEST_VEHICLE_MPS:
        yield Caution(
            f"The terminal moves at over {_FASTEST_VEHICLE_MPS} m/s. A satellite's motion shifts "
            "all paths alike and does not spread them: give it as satellite_doppler_hz or "
            "[satellite], and not as speed_mps or max_doppler_hz"
        )
    shift_hz = (scenario.satellite_doppler_hz or 0) + link.plan.taps.shift_hz
    if abs(shift_hz) / scenario.carrier_hz > _ESCAPE_SPEED_MPS / SPEED_OF_LIGHT_MPS:
        yield f"A satellite Doppler of {shift_hz:g} Hz is more than any orbit gives at this carrier"
    geometry = link.plan.geometry
    if scenario.satellite and scenario.route and geometry.ending == "route":
        yield f"The route ends at {geometry.end_s:g} s, before the pass, and the channel with it"


def _orbit(link: LinkSummary) -> Iterator[str]:
    satellite = link.scenario.satellite
    if isinstance(satellite, TleOrbit):
        if stale := tle_staleness(satellite.line1, satellite.start_utc):
            yield Caution(stale)
        reentry_s = reentries_s(((satellite.line1, satellite.line2),), satellite.start_utc)[0]
        if reentry_s < link.plan.geometry.end_s + 1:
            yield Caution(f"The satellite re-enters at {reentry_s:.0f} s, and the pass ends there")
    elif isinstance(satellite, Constellation):
        ages = [tle_staleness(line1, satellite.start_utc) for line1, _ in satellite.orbits]
        if old := list(filter(None, ages)):
            text = f"{len(old)} of the {len(ages)} orbits are out of date. {old[0]}"
            yield Caution(text) if 10 * len(old) > len(ages) else text
        ends_s = reentries_s(satellite.orbits, satellite.start_utc)
        if gone := int(np.sum(ends_s < link.plan.geometry.end_s)):
            before = int(np.sum(ends_s <= 0))
            yield Caution(
                f"{gone} of the {len(ages)} satellites re-enter by their elements, and are left "
                f"out: {before} before start_utc, and {gone - before} within the "
                f"{link.plan.geometry.end_s / 3600:.3g} h after it"
            )
    elif isinstance(satellite, TablePass):
        _, smoothed, doubt_mps = table_track(satellite)
        rounded = f"The ranges of the pass are rounded to {smoothed.step:g} m"
        jitter_hz = smoothed.jitter_per_s / link.plan.wavelength_m
        if smoothed.changed:
            yield (
                f"{rounded}, which would add up to {jitter_hz:.3g} Hz of Doppler, so they are "
                "smoothed within that precision"
            )
        elif smoothed.jitter_per_s > 1:
            yield Caution(
                f"{rounded}, and no smooth curve fits them, so the Doppler may be off by "
                f"{jitter_hz:.3g} Hz or more. Give times and ranges with more digits"
            )
            return
        if (doubt_hz := doubt_mps / link.plan.wavelength_m) > _DOUBT_HZ:
            yield Caution(
                f"The rows of the pass are too sparse or too rough to hold its Doppler within "
                f"{_DOUBT_HZ} Hz: it may be off by {doubt_hz:.0f} Hz. Give more rows, with all "
                "their digits"
            )


def _service(link: LinkSummary) -> Iterator[str]:
    geometry = link.plan.geometry
    if geometry.services is None:
        return
    edges_s = np.append(geometry.services.starts_s, math.inf).clip(0, geometry.end_s)
    out = geometry.services.satellites < 0
    if out_s := np.diff(edges_s)[out].sum():
        first_s, last_s = edges_s[out.argmax() :][:2]
        given = dict(link.scenario.satellite or {})
        cause = "no satellite is above min_elevation_deg"
        cause += " for a whole handover_interval_s" * bool(given.get("handover_interval_s"))
        cause = "a handover takes its gap or " * bool(given.get("handover_gap_s")) + cause
        digits = 1 if last_s - first_s >= 0.1 else 4
        yield (
            f"From {first_s:.{digits}f} to {last_s:.{digits}f} s {cause}, and "
            f"the gain is zero. Over {geometry.end_s / 3600:.3g} h that holds for "
            f"{100 * out_s / geometry.end_s:.2g} % of the time"
        )


def _scales(link: LinkSummary) -> Iterator[str]:
    wavelength_m = link.plan.wavelength_m
    correlation_m = min((process.correlation_m for process in link.shadowing), default=math.inf)
    if correlation_m < wavelength_m:
        yield (
            f"The shadowing's correlation distance of {correlation_m:.3g} m is less than the "
            f"wavelength of {wavelength_m:.3g} m, so it is about as fast as the multipath fading"
        )
    blended = (chain for chain in link.chains if chain.blend_m)
    for chain in blended:
        if chain.blend_m > min(length.average_m() for length in chain.lengths):
            yield (
                f"transition_m = {chain.blend_m:g} is longer than a state's mean length, so most "
                "of that state is cross-fade, and the cross-fades are cut short"
            )


def _same_antennas(link: LinkSummary) -> Iterator[str]:
    scenario = link.scenario
    branches = (scenario.diversity and scenario.diversity.antennas) or ()
    # Waves that are all level reach every height with the same phase.
    by_height = scenario.scattering.kind != "clarke" or bool(link.waves) or not link.plan.ergodic
    places = [
        (a.forward_m, a.left_m, a.up_m if by_height else 0, a.pattern or scenario.antenna)
        for a in branches
    ]
    if len(set(places)) < len(places):
        yield Caution(
            "Two antennas of [diversity] have the same pattern and see the same phases, so they "
            "fade together and give no diversity. Part them by forward_m or left_m"
        )


def notes_of(link: LinkSummary) -> Iterator[str]:
    """Every note on a link, apart from those of its model's own tables."""
    elevations_deg = link.columns["elevation_deg"]
    for topic in unused_keys, _beam, _weather, _turning_ellipse, _standing_still, _motion, _scales:
        yield from topic(link)
    yield from atmosphere_notes(link.scenario, elevations_deg)
    yield from budget_notes(link.scenario, link.plan, elevations_deg)
    for topic in _service, _orbit, _beating_cross_fade, _same_antennas, sampling_notes:
        yield from topic(link)
