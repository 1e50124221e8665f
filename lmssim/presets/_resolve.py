"""From a scenario to its plan."""

import math
from collections.abc import Iterator

from lmssim.errors import ScenarioError
from lmssim.presets import _p681  # noqa: F401 (it registers its kind)
from lmssim.presets._expand import expand
from lmssim.presets._tables import table
from lmssim.scenario._context import Context
from lmssim.scenario._form import Line, Wave, gaussians, paths
from lmssim.scenario._plan import Plan, Sky
from lmssim.scenario._scenario import Scenario
from lmssim.scenario._surroundings import arrivals
from lmssim.scenario._taps import MAX_TAPS
from lmssim.scenario._weather import Weather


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


def resolve(scenario: Scenario) -> Plan:
    """Look up every published table, and reduce every model to the common form."""
    antenna = scenario.antenna
    share = arrivals(scenario.scattering, antenna)[1].sum()
    context = Context(
        scenario,
        expand,
        scenario.elevation_deg,
        Wave(math.radians(scenario.direct_phase_deg)),
        10 * math.log10(share) if antenna and antenna.diffuse_loss else 0.0,
    )
    line = context.reduce(scenario.model)
    if len(line.forms) > MAX_TAPS:
        raise ScenarioError(f"The model has more than the limit of {MAX_TAPS} different delays.")
    return Plan(
        line=line,
        notes=(*line.notes, *_unused(scenario, line)),
        wavelength_m=scenario.wavelength_m,
        sample_rate_hz=scenario.sample_rate_hz,
        speed_mps=scenario.doppler_hz * scenario.wavelength_m,
        direct_doppler_ratio=_cos_deg(scenario.elevation_deg) * _cos_deg(scenario.azimuth_deg),
        scattering=scenario.scattering,
        antenna=antenna,
        sinusoids=scenario.sinusoids,
        sky=_sky(scenario.weather),
    )
