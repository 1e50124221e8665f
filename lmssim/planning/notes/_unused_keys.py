"""Warnings of keys that describe something which the scenario does not have.

Each topic gives the keys that would be idle on a link, and why. Those that the scenario sets to
other than their default are warned of. `validation/keys.py` looks for keys that are missing here.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from lmssim._models.delay_lines.echoes import Saunders
from lmssim._models.delay_lines.tdl import Tdl
from lmssim._models.recorded.recorded import Recorded
from lmssim._plan.caution import no_effect
from lmssim._plan.form import Elliptical, Wave, paths
from lmssim._plan.link import Bundle
from lmssim._plan.spectra.directions import AllAzimuths, ClarkeSpectrum
from lmssim._plan.spectra.rays import RaySpectrum
from lmssim._plan.spectra.spectrum import Spectrum
from lmssim.planning._elevation_steps import holds
from lmssim.planning.notes._link_summary import LinkSummary
from lmssim.scenario._antenna import Antenna
from lmssim.scenario._atmosphere import TroposphericScintillation
from lmssim.scenario._base import descriptions
from lmssim.scenario._model import (
    FollowsAzimuth,
    FollowsElevation,
    PastTheZenith,
    bearing_step_deg,
    is_foreign,
    spectrum_seen,
)
from lmssim.scenario._motion import CircularOrbit
from lmssim.scenario._scenario import Scenario
from lmssim.scenario._shadowing import Shadowing

# Pairs of a key, or a [table], and the reason.
_Idle = Iterator[tuple[str, str]]

_NO_SCATTER = "this model has no scatter"
_NO_WAVE = "there is no direct wave"
# Where the published sets of a kind were measured. A scenario states that for the record.
_MEASURED_AT_DEG = {
    "hase": (51,),
    "karasawa": (32,),
    "loo": (14.2, 15),
    "lutz": (24,),
    "nakagami-lognormal": (15,),
    "ntn-tdl": (50,),
    "rice-lognormal": (15,),
    "suzuki": (15,),
}


def _unused_spectrum(link: LinkSummary, spectra: set[Spectrum]) -> bool:
    try:
        return spectrum_seen(link.scenario.scattering, link.antenna) not in spectra
    except ValueError:  # The antenna would see none of it, so no tap has it.
        return True


def _spectra(link: LinkSummary) -> _Idle:
    scenario = link.scenario
    spectra = {replace(process.spectrum, cut=1.0) for process in link.scatter}
    if not spectra:
        yield "[scattering]", _NO_SCATTER
    elif not scenario.diversity and _unused_spectrum(link, spectra):
        yield "[scattering]", "every tap has a spectrum of its own"
    if not (antenna := link.antenna):
        return
    branches = (scenario.diversity and scenario.diversity.antennas) or ()
    own = [
        f"diversity.antennas[{n}].pattern" for n, b in enumerate(branches) if b.pattern == antenna
    ]
    if own and all(branch.pattern for branch in branches):
        yield "[antenna]", "every antenna of [diversity] has a pattern of its own"
    level = all(isinstance(s, ClarkeSpectrum) for s in spectra)
    for key in own or ["antenna"]:
        table = key if own else "[antenna]"
        if not (spectra or (antenna.direct_loss and link.waves)):
            remedy = ". For its waves, set direct_loss = true" if link.waves else ""
            yield table, _NO_SCATTER + remedy
            continue
        if not link.waves:
            yield f"{key}.direct_loss", "this model has no direct wave"
        if not any(isinstance(s, AllAzimuths | RaySpectrum) for s in spectra):
            yield (
                f"{key}.diffuse_loss",
                "this scatter has no elevations" if spectra else _NO_SCATTER,
            )
        if level and spectra and not ((antenna.direct_loss and link.waves) or antenna.diffuse_loss):
            yield (
                table,
                '"clarke" scatter arrives at one elevation, so no pattern shapes it. Use '
                'scattering "aulin" or "parsons", or set diffuse_loss or direct_loss',
            )


def _steered(link: LinkSummary) -> bool:
    """Whether the satellite's direction gives a wave its Doppler."""
    return any(wave.doppler_ratio is None for wave in link.waves)


def _follows_azimuth(link: LinkSummary) -> bool:
    model = link.scenario.model
    return bool(
        link.plan.placed
        or _steered(link)
        or link.directed
        or bearing_step_deg(model)
        or holds(model, FollowsAzimuth)
    )


def _follows_elevation(link: LinkSummary) -> bool:
    """Of a fixed satellite."""
    scenario = link.scenario
    turns = scenario.azimuth_deg % 180 != 90 or link.plan.view.turns
    dual = scenario.polarization
    return bool(
        _sets_levels(scenario, [link.antenna], link.plan.ergodic)
        or link.directed
        or (turns and _steered(link))
        or (link.waves and scenario.diversity)
        or (dual and isinstance(dual.xpc_db, str))
    )


def _angles(link: LinkSummary) -> _Idle:
    scenario = link.scenario
    model = scenario.model
    if not (link.plan.ergodic or bearing_step_deg(model)):
        if hasattr(model, "follow_satellite") and not scenario.satellite:
            yield "route.headings_deg", "the rays turn only with model.follow_satellite = true"
        return
    branches = (scenario.diversity and scenario.diversity.satellites) or ()
    own_angles = scenario.satellite or branches
    # The elevation of a measurement is stated for the record.
    stated = scenario.elevation_deg in _MEASURED_AT_DEG.get(dict(model).get("kind", ""), ())
    # So is the elevation that a weather or a scintillation index belongs to.
    atmosphere = scenario.weather or scenario.scintillation
    if own_angles and not (link.directed or stated):
        yield "elevation_deg", "the satellites have their own"
    elif not (own_angles or stated or atmosphere or _follows_elevation(link)):
        yield "elevation_deg", 'this model does not follow it, as "itu-p681" does'
    if branches or (own_angles and not isinstance(scenario.satellite, CircularOrbit)):
        yield "azimuth_deg", "the satellites have their own"
    if not _follows_azimuth(link):
        cause = "direct_doppler_ratio sets the direct wave's Doppler" if link.waves else _NO_WAVE
        if not _needs_speed(scenario):
            cause = "the motion does not turn this model's gain"
        yield "azimuth_deg", cause
        if not (scenario.satellite or link.plan.element):
            yield "route.headings_deg", cause
        for n in range(len(branches)):
            yield f"diversity.satellites[{n}].azimuth_deg", cause
    ellipse = any(isinstance(source, Elliptical) for source in link.sources)
    if not (link.waves or ellipse):
        yield "direct_phase_deg", _NO_WAVE


def _needs_speed(scenario: Scenario) -> bool:
    return getattr(scenario.model, "_needs_speed", True)


def _motion(link: LinkSummary) -> _Idle:
    scenario = link.scenario
    if not link.fades:
        yield "satellite.obstacle_distance_m", "nothing in this model fades"
    if scenario.doppler_hz and not scenario.satellite and _ignores_motion(scenario):
        for key in ("speed_mps", "max_doppler_hz", "[route]"):
            yield key, "this model's gain does not follow the motion"
    if not (link.plan.view.satellite_moves or link.plan.view.turns or scenario.diversity):
        yield "model.follow_satellite", "the satellite is fixed, and the vehicle does not turn"


def _ignores_motion(scenario: Scenario) -> bool:
    model = scenario.model
    if isinstance(model, Recorded):  # One over distance has no rate of its own.
        return bool(Recorded._reader().series_of(model).sample_rate_hz)  # noqa: SLF001
    return not (_needs_speed(scenario) or scenario.diversity)


def _tap_keys(link: LinkSummary) -> _Idle:
    model = link.scenario.model
    if isinstance(model, Tdl):
        names = [f"model.taps[{n}]" for n in range(len(model.taps))]
        if not link.shadowing:
            yield "model.shared_shadowing", "no tap is shadowed"
    elif isinstance(model, Saunders):
        names = ["model.line_of_sight", *(f"model.echoes[{n}]" for n in range(len(model.echoes)))]
    else:
        return
    # Taps that differ from one elevation to the next have more columns, in another order.
    forms = link.plan.taps.forms if len(link.plan.taps.forms) == len(names) else ()
    for name, form in zip(names, forms, strict=False):
        sources = [path.source for path in paths(form)]
        is_wave = [isinstance(source, Wave) for source in sources]
        if not any(is_wave):
            yield f"{name}.direct_doppler_ratio", "this tap has no direct wave"
        if not any(isinstance(source, Wave | Elliptical) for source in sources):
            yield f"{name}.direct_phase_deg", "this tap has no direct wave"
        for key in ("doppler_ratio", "scattering") if all(is_wave) else ():
            yield f"{name}.{key}", "this tap has no scatter"


def _processes(link: LinkSummary) -> _Idle:
    scenario = link.scenario
    if not link.shadowing and scenario.shadowing not in (Shadowing(), Shadowing(correlation_m=2)):
        yield "[shadowing]", "nothing in this model is shadowed"
    if link.shadowing or scenario.scintillation or scenario.weather:
        return
    if {type(process.spectrum) for process in link.scatter} == {RaySpectrum}:
        yield "sinusoids", "each cluster has its 20 rays"
    elif not link.scatter:
        yield "sinusoids", "this model has no scatter and no shadowing"


def _antennas(link: LinkSummary) -> _Idle:
    level = all(isinstance(process.spectrum, ClarkeSpectrum) for process in link.scatter)
    view = link.plan.view
    abeam = isinstance(link.scenario.model, PastTheZenith) and not (
        view.given_direction[0] or view.turns or view.satellite_moves
    )
    for n in range(len(link.plan.element.patterns) if link.plan.element else 0):
        if not _needs_speed(link.scenario):
            for key in ("forward_m", "left_m", "up_m"):
                yield f"diversity.antennas[{n}].{key}", "this model's gain is the same everywhere"
        elif abeam and not link.fades:
            yield f"diversity.antennas[{n}].forward_m", "every ray arrives from abeam"
        elif level and not (link.waves or link.plan.placed):
            yield f"diversity.antennas[{n}].up_m", '"clarke" scatter arrives level at every height'


def _is_set(scenario: Scenario, key: str) -> bool:
    """Whether a dotted key is there, with a value that is not its default."""
    value: Any = scenario
    default = None
    for step in re.findall(r"\w+", key):
        if step.isdigit():
            value = value[int(step)]
        elif field := getattr(type(value), "model_fields", {}).get(step):
            value, default = getattr(value, step), field.default
        else:
            return False
    return bool(value != default)


def unused_keys(link: LinkSummary) -> Iterator[str]:
    """A warning for each key that was set and has no effect, with the first reason."""
    scenario = link.scenario
    topics = _processes, _spectra, _angles, _motion, _tap_keys, _antennas
    said = set[str]()
    for key, why in (idle for topic in topics for idle in topic(link)):
        if key not in said and _is_set(scenario, key):
            said.add(key)
            yield no_effect(key, why)
    if link.directed and scenario.satellite and scenario.elevation_deg != 45:
        yield "elevation_deg counts for `rays` alone: the satellite has its own"


def _sets_levels(scenario: Scenario, antennas: list[Antenna | None], ergodic: bool) -> bool:
    # A model that is given its numbers looks up none by the elevation.
    looks_up = any(
        isinstance(inner, FollowsElevation)
        and not (getattr(inner, "case", None) or getattr(inner, "parameters", None))
        for inner in descriptions(scenario.model)
    )
    return (
        looks_up
        or isinstance(scenario.model, PastTheZenith)
        or any(map(is_foreign, descriptions(scenario.model)))
        or not ergodic
        or bool(scenario.rain or scenario.budget or scenario.place)
        or isinstance(scenario.scintillation, TroposphericScintillation)
        or any(antenna and antenna.direct_loss for antenna in antennas)
    )


def levels_follow_elevation(scenario: Scenario, bundle: Bundle) -> bool:
    """Whether the elevation can change more than the direct wave's Doppler and phase."""
    antennas = [link.element.antenna if link.element else scenario.antenna for link in bundle.links]
    return _sets_levels(scenario, antennas, bundle.first.ergodic)
