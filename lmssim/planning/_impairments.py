"""From a scenario's tables to the slow factors on its links."""

import math
from collections.abc import Iterator

import numpy as np

from lmssim._plan.caution import Caution, no_effect
from lmssim._plan.impairments import (
    NORMALS,
    Impairment,
    IonosphericFactor,
    RainFactor,
    TroposphericFactor,
    WeatherFactor,
)
from lmssim.errors import ScenarioError
from lmssim.presets._tables import table
from lmssim.propagation._rain import RainLaw, rain_db, rain_law
from lmssim.propagation._scintillation import scintillation_std_db, skewed_losses
from lmssim.scenario._atmosphere import (
    IonosphericScintillation,
    Rain,
    TroposphericScintillation,
    Weather,
)
from lmssim.scenario._scenario import Scenario
from lmssim.units import Floats

LOWEST_DEG = 5.0
# The percentages of the year at which the law of the rain is compared with P.618.
_PERCENTS = 0.01, 0.1, 1.0
# The Cornell model's corner frequency times its decorrelation time.
_CORNER_TIMES_TAU = 1.23964643681047 / (math.sqrt(2) * math.pi)


def _weather(weather: Weather, link: int) -> WeatherFactor:
    published = next((row for row in table("weather") if row["kind"] == weather.kind), {})
    moments = published | weather.model_dump(exclude_none=True)
    return WeatherFactor(**{k: value for k, value in moments.items() if k != "kind"}, link=link)


def _check_carrier(scenario: Scenario, name: str, low_ghz: float, high_ghz: float) -> None:
    if not low_ghz <= scenario.carrier_hz / 1e9 <= high_ghz:
        raise ScenarioError(
            f"carrier_hz = {scenario.carrier_hz:g} is outside the range of {name}: {low_ghz:g} to "
            f"{high_ghz:g} GHz. Change the carrier, or remove that table."
        )


def _elevations_deg(scenario: Scenario, elevation_deg: float, name: str) -> tuple[float, ...]:
    """Those at which P.618's figures are needed."""
    _check_carrier(scenario, name, 4, 55)
    if scenario.satellite:
        return tuple(np.geomspace(LOWEST_DEG, 90, 60).clip(LOWEST_DEG, 90).tolist())
    above_horizon_deg = min(elevation_deg, 180 - elevation_deg)
    if above_horizon_deg < LOWEST_DEG:
        raise ScenarioError(
            f"elevation_deg = {elevation_deg:g} is outside the range of {name}: 5 to 90 degrees."
        )
    return (above_horizon_deg,)


def _law(rain: Rain, carrier_hz: float, elevation_deg: float) -> RainLaw:
    climate = rain.rate_mm_per_h, rain.height_m, rain.probability, rain.latitude_deg, rain.tilt_deg
    law = rain_law(carrier_hz, elevation_deg, *climate)
    if law.log_std <= 0:
        raise ScenarioError(
            f"For this [rain], P.618's fades at {elevation_deg:.3g} degrees do not grow as they "
            "get rarer, so no time series fits them. Check rate_mm_per_h, height_m and probability."
        )
    return law


def _rain(rain: Rain, scenario: Scenario, elevation_deg: float, link: int) -> RainFactor:
    from scipy.special import ndtri

    elevations_deg = _elevations_deg(scenario, elevation_deg, "[rain]")
    laws = (_law(rain, scenario.carrier_hz, degrees) for degrees in elevations_deg)
    log_means, log_stds, probabilities = zip(*laws, strict=True)
    start = None if rain.start_percent is None else -float(ndtri(rain.start_percent / 100))
    return RainFactor(elevations_deg, log_means, log_stds, probabilities, start, link=link)


def _ionospheric(given: IonosphericScintillation, link: int) -> IonosphericFactor:
    # S4^2 = (1 + 2 K) / (1 + K)^2, and the scatter has the power 1 / (1 + K).
    scatter_power = 1 - math.sqrt(1 - given.s4**2)
    return IonosphericFactor(scatter_power, _CORNER_TIMES_TAU / given.decorrelation_s, link=link)


def impairments(scenario: Scenario, elevation_deg: float, link: int) -> tuple[Impairment, ...]:
    """`link` is the index of the satellite in [diversity]."""
    apart = scenario.diversity and scenario.diversity.atmosphere == "independent"
    site = link if apart else 0
    rain = None
    if scenario.rain and scenario.rain.height_m > 0:
        rain = _rain(scenario.rain, scenario, elevation_deg, site)
    weather = _weather(scenario.weather, site) if scenario.weather else None
    found: list[Impairment | None] = [weather, rain]
    given = scenario.scintillation
    if isinstance(given, IonosphericScintillation):
        _check_carrier(scenario, "ionospheric [scintillation]", 0.03, 6)
        found.append(_ionospheric(given, link))
    elif isinstance(given, TroposphericScintillation):
        elevations_deg = _elevations_deg(scenario, elevation_deg, "tropospheric [scintillation]")
        antenna = given.wet_refractivity, given.dish_m, given.efficiency
        stds_db = scintillation_std_db(scenario.carrier_hz, elevations_deg, *antenna).tolist()
        losses = tuple(skewed_losses(NORMALS).tolist())
        found.append(TroposphericFactor(elevations_deg, tuple(stds_db), losses, rain, link=link))
    return tuple(factor for factor in found if factor)


def _rain_notes(rain: Rain, scenario: Scenario, elevations_deg: Floats) -> Iterator[str]:
    degrees = max(float(np.median(np.minimum(elevations_deg, 180 - elevations_deg))), LOWEST_DEG)
    law = _law(rain, scenario.carrier_hz, degrees)
    climate = rain.rate_mm_per_h, rain.height_m, rain.latitude_deg, rain.tilt_deg
    predicted_db = rain_db(scenario.carrier_hz, degrees, _PERCENTS, *climate)
    yield (
        f"At {degrees:.3g} degrees the rain's fitted law exceeds {law.exceeded_db(0.01):.2f} dB "
        f"for 0.01 % of the year and {law.exceeded_db(0.1):.2f} dB for 0.1 %, where P.618 has "
        f"{predicted_db[0]:.2f} and {predicted_db[1]:.2f} dB"
    )
    fitted_db = np.array([law.exceeded_db(percent) for percent in _PERCENTS])
    low_db, high_db = np.sort([fitted_db, predicted_db], axis=0)
    for n in np.flatnonzero(high_db > np.maximum(1.5 * low_db, low_db + 2))[-1:]:
        yield Caution(
            f"The rain's fitted law is far from P.618 at this site: {fitted_db[n]:.1f} dB for "
            f"{_PERCENTS[n]:g} % of the year, where P.618 has {predicted_db[n]:.1f} dB. Take a "
            "link's margin from `lmssim margin rain`"
        )
    if rain.start_percent is None:
        yield (
            f"It is dry for {100 * (1 - law.probability):.0f} % of the time, so a run of hours "
            "seldom sees rain. To begin in a fade, set rain.start_percent"
        )
    elif rain.start_percent >= 100 * law.probability:
        yield Caution(
            f"It rains on the path for only {100 * law.probability:.2g} % of the year, so with "
            f"start_percent = {rain.start_percent:g} the run begins dry. Lower it"
        )
    if scenario.satellite or scenario.doppler_hz * scenario.wavelength_m > 1:
        yield (
            "The rain changes as slowly as on a fixed path. Its depth follows the elevation, but "
            "the faster changes of a path that sweeps through rain cells are left out"
        )
    site_deg = getattr(scenario.satellite, "latitude_deg", rain.latitude_deg)
    if abs(site_deg - rain.latitude_deg) > 2:
        yield Caution(
            f"[rain] is for the latitude {rain.latitude_deg:g}, and the terminal of [satellite] is "
            f"at {site_deg:g}. Give both the same site"
        )


def atmosphere_notes(scenario: Scenario, elevations_deg: Floats) -> Iterator[str]:
    """`elevations_deg` are those of the link at some instants."""
    if scenario.rain and scenario.rain.height_m <= 0:
        yield no_effect("[rain]", "the terminal is above the rain, where P.618 gives 0 dB")
    elif scenario.rain:
        yield from _rain_notes(scenario.rain, scenario, elevations_deg)
    if isinstance(scenario.scintillation, TroposphericScintillation):
        yield (
            "The strength of the scintillation changes over days, so each seed has its own: from "
            "0.54 to 1.57 times P.618's deviation in nine runs of ten"
        )
    by_elevation = scenario.rain or isinstance(scenario.scintillation, TroposphericScintillation)
    if by_elevation and elevations_deg.min() < LOWEST_DEG:
        yield "Below 5 degrees, where P.618 ends, rain and scintillation are those of 5 degrees"
    if scenario.rain and scenario.weather:
        yield Caution("[weather] has a loss of its own, which adds to that of [rain]. Keep one")
    diversity = scenario.diversity
    wet = scenario.rain or scenario.weather
    if diversity and diversity.satellites and wet and not diversity.atmosphere:
        yield Caution(
            "The satellites see one and the same weather, so diversity gains nothing against it. "
            'Set diversity.atmosphere to "shared" to mean that, or to "independent"'
        )
    elif diversity and diversity.atmosphere and not wet:
        yield no_effect("diversity.atmosphere", "there is no [weather] and no [rain]")
