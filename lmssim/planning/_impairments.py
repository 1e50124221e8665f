"""From a scenario's tables to the slow factors on its links."""

from lmssim.presets._tables import table
from lmssim.scenario._atmosphere import Weather
from lmssim.scenario._plan import Impairment, WeatherFactor
from lmssim.scenario._scenario import Scenario


def _weather(weather: Weather) -> WeatherFactor:
    published = next((row for row in table("weather") if row["kind"] == weather.kind), {})
    moments = published | weather.model_dump(exclude_none=True)
    return WeatherFactor(**{key: value for key, value in moments.items() if key != "kind"})


def impairments(scenario: Scenario) -> tuple[Impairment, ...]:
    return (_weather(scenario.weather),) if scenario.weather else ()
