"""The law of Loo's weather factor."""

import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from lmssim.scenario._plan import WeatherFactor
from lmssim.theory._impairments import factor_law
from lmssim.theory._variables import Values, Variable


@factor_law.register(WeatherFactor)
class WeatherLaw:
    def __init__(self, weather: WeatherFactor) -> None:
        self._weather = weather
        self._std = math.sqrt(weather.envelope_variance)
        self.phase_mean_rad = weather.phase_mean_rad
        self.phase_variance_rad2 = weather.phase_variance_rad2
        self.correlation_s = weather.correlation_s if self._std else 0.0
        self.variables: tuple[Variable, ...] = ()
        if self._std:
            slope_std = math.sqrt(2) / weather.correlation_s
            corner = -weather.envelope_mean / self._std
            self.variables = (Variable(weather, slope_std=slope_std, corner=corner),)

    def envelope(self, values: Values) -> Any:
        return np.abs(self._weather.envelope_mean + self._std * values.get(self._weather, 0.0))

    def literal(self, normal: Callable[[Hashable, float], Any]) -> Any:
        weather = self._weather
        envelope = self.envelope({weather: normal((weather, "envelope"), weather.correlation_s)})
        phase = normal((weather, "phase"), weather.correlation_s) * self.phase_variance_rad2**0.5
        return envelope * np.exp(1j * (self.phase_mean_rad + phase))
