"""Notes on keys that describe something which the scenario does not have."""

from collections.abc import Iterator
from dataclasses import replace

from lmssim._models.delay_lines.tdl import Tdl
from lmssim._plan.form import Elliptical, Wave, paths
from lmssim._plan.link import Bundle
from lmssim._plan.spectra.directions import AllAzimuths, ClarkeSpectrum
from lmssim._plan.spectra.rays import RaySpectrum
from lmssim._plan.spectra.spectrum import Spectrum
from lmssim.planning._elevation_steps import holds
from lmssim.planning.notes._link_summary import LinkSummary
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


def _unused_spectrum(link: LinkSummary, spectra: set[Spectrum]) -> bool:
    try:
        return spectrum_seen(link.scenario.scattering, link.antenna) not in spectra
    except ValueError:  # The antenna would see none of it, so no tap has it.
        return True


def _spectra(link: LinkSummary) -> Iterator[str]:
    scenario = link.scenario
    antenna = link.antenna
    direct_loss = bool(antenna and antenna.direct_loss)
    shaped = scenario.scattering.kind != "clarke"
    spectra = {replace(process.spectrum, cut=1.0) for process in link.scatter}
    if not spectra and direct_loss:
        if shaped:
            yield "[scattering] has no effect: this model has no scatter"
    elif not spectra and (shaped or scenario.antenna):
        yield "[scattering] and [antenna] have no effect: this model has no scatter"
    elif shaped and not scenario.diversity and _unused_spectrum(link, spectra):
        yield "[scattering] has no effect: every tap has a spectrum of its own"
    if not antenna:
        return
    if direct_loss and not link.waves:
        yield "antenna.direct_loss has no effect: this model has no direct wave"
    if antenna.diffuse_loss and spectra and not any(isinstance(s, AllAzimuths) for s in spectra):
        yield "antenna.diffuse_loss has no effect: this scatter has no elevations"
    level = spectra and all(isinstance(s, ClarkeSpectrum) for s in spectra)
    if level and not (direct_loss or antenna.diffuse_loss):
        yield (
            'The antenna\'s pattern has no effect: "clarke" scatter arrives at one elevation. Use '
            'scattering "aulin" or "parsons", or set diffuse_loss or direct_loss'
        )
    branches = scenario.diversity and scenario.diversity.antennas
    if scenario.antenna and branches and all(branch.pattern for branch in branches):
        yield "[antenna] has no effect: every antenna of [diversity] has a pattern of its own"


def _angles(link: LinkSummary) -> Iterator[str]:
    scenario = link.scenario
    if not (link.plan.ergodic or bearing_step_deg(scenario.model)):
        return
    own_angles = scenario.satellite or (scenario.diversity and scenario.diversity.satellites)
    if link.directed and own_angles and scenario.elevation_deg != 45:
        yield "elevation_deg counts for `rays` alone: the satellite has its own"
    elif own_angles and scenario.elevation_deg != 45:
        yield "elevation_deg has no effect: the satellites have their own"
    if scenario.azimuth_deg != 90:
        steered = any(wave.doppler_ratio is None for wave in link.waves)
        if own_angles and not isinstance(scenario.satellite, CircularOrbit):
            yield "azimuth_deg has no effect: the satellites have their own"
        elif not (
            steered
            or link.directed
            or bearing_step_deg(scenario.model)
            or holds(scenario.model, FollowsAzimuth)
        ):
            cause = "direct_doppler_ratio sets the direct wave's Doppler"
            if not getattr(scenario.model, "_needs_speed", True):
                cause = "the motion does not turn this model's gain"
            yield f"azimuth_deg has no effect: {cause if link.waves else 'there is no direct wave'}"
    ellipse = any(isinstance(source, Elliptical) for source in link.sources)
    if scenario.direct_phase_deg and not (link.waves or ellipse):
        yield "direct_phase_deg has no effect: there is no direct wave"


def _tap_keys(link: LinkSummary) -> Iterator[str]:
    model = link.scenario.model
    if not isinstance(model, Tdl):
        return
    if model.shared_shadowing and not link.shadowing:
        yield "shared_shadowing has no effect: no tap is shadowed"
    # Taps that differ from one elevation to the next have more columns, in another order.
    forms = link.plan.taps.forms if len(link.plan.taps.forms) == len(model.taps) else ()
    for index, (tap, form) in enumerate(zip(model.taps, forms, strict=False)):
        is_wave = [isinstance(path.source, Wave) for path in paths(form)]
        if tap.direct_doppler_ratio is not None and not any(is_wave):
            yield f"taps[{index}].direct_doppler_ratio has no effect: this tap has no direct wave"
        for key, given in (
            ("doppler_ratio", tap.doppler_ratio != 1),
            ("scattering", tap.scattering),
        ):
            if given and all(is_wave):
                yield f"taps[{index}].{key} has no effect: this tap has no scatter"


def unused_keys(link: LinkSummary) -> Iterator[str]:
    """All are plain notes: the result is that of the model as it was written."""
    scenario = link.scenario
    if scenario.shadowing and not link.shadowing:
        yield "[shadowing] has no effect: nothing in this model is shadowed"
    yield from _spectra(link)
    yield from _angles(link)
    yield from _tap_keys(link)
    if scenario.satellite and scenario.satellite.obstacle_distance_m and not link.fades:
        yield "satellite.obstacle_distance_m has no effect: nothing in this model fades"
    only_rays = {type(process.spectrum) for process in link.scatter} == {RaySpectrum}
    if scenario.sinusoids != 257 and only_rays and not (link.shadowing or scenario.scintillation):
        yield "sinusoids has no effect: each cluster has its 20 rays"
    elif scenario.sinusoids != 257 and not (
        link.scatter or link.shadowing or scenario.weather or scenario.scintillation
    ):
        yield "sinusoids has no effect: this model has no scatter and no shadowing"


def levels_follow_elevation(scenario: Scenario, bundle: Bundle) -> bool:
    """Whether the elevation can change more than the direct wave's Doppler and phase."""
    antennas = [link.element.antenna if link.element else scenario.antenna for link in bundle.links]
    return (
        holds(scenario.model, FollowsElevation)
        or isinstance(scenario.model, PastTheZenith)
        or any(map(is_foreign, descriptions(scenario.model)))
        or not bundle.first.ergodic
        or bool(scenario.rain or scenario.budget)
        or isinstance(scenario.scintillation, TroposphericScintillation)
        or any(antenna and antenna.direct_loss for antenna in antennas)
    )
