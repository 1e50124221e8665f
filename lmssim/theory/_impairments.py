"""The laws of Loo's weather, of rain and of scintillation."""

import math
from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import special

from lmssim._plan.impairments import (
    CORNERS_KEPT,
    NORMALS,
    RAIN_RATES_HZ,
    RAIN_VARIANCES,
    TROPOSPHERIC_CORNER_HZ,
    VAPOUR_RATE_HZ,
    VAPOUR_TOP,
    Impairment,
    IonosphericFactor,
    RainFactor,
    TroposphericFactor,
    WeatherFactor,
    rain_correlation,
    scintillation_density,
    strengths,
)
from lmssim.theory._variables import Values, Variable
from lmssim.units import Floats, amplitude


class Instants(NamedTuple):
    """Points of the reference simulation."""

    times_s: Floats
    elevations_deg: Floats
    # normal(name, kind, top, x) is a unit Gaussian process in each point's run. x counts the
    # spectrum's own unit of time, and an exponential spectrum ends at `top` cycles in that unit.
    normal: Callable[[Hashable, str, float, Floats], Any]


class FactorLaw(Protocol):
    """A slow factor: an envelope that follows standard normal variables, and a normal phase."""

    variables: tuple[Variable, ...]
    phase_mean_rad: float = 0.0
    phase_variance_rad2: float = 0.0
    # How long its envelope stays correlated, or 0 if that never changes.
    correlation_s: float
    # Its samples are smooth enough to show a jump only at this rate or above.
    smooth_hz: float = 0.0

    def envelope(self, values: Values) -> Any: ...

    def simulated(self, instants: Instants) -> Any:
        """The factor along the reference simulation."""


class WeatherLaw(FactorLaw):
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

    def simulated(self, instants: Instants) -> Any:
        weather = self._weather
        x = instants.times_s / weather.correlation_s
        own = f"/{weather.link}" if weather.link else ""
        level = instants.normal((weather, f"envelope{own}"), "gaussian", 0, x)
        turn = instants.normal((weather, f"phase{own}"), "gaussian", 0, x)
        envelope = self.envelope({weather: level})
        phase = turn * self.phase_variance_rad2**0.5
        return envelope * np.exp(1j * (self.phase_mean_rad + phase))


def _rms_corners(kind: str) -> float:
    """The RMS frequency of a spectrum of scintillation, over its corner."""
    corners = np.linspace(0, CORNERS_KEPT, 50_001)
    return math.sqrt(np.average(corners**2, weights=scintillation_density(kind, corners)))


class RainFactorLaw(FactorLaw):
    correlation_s = 1 / RAIN_RATES_HZ[1]
    # Even a single sample of drizzle stands out from the dry ones round it.
    smooth_hz = math.inf

    def __init__(self, rain: RainFactor) -> None:
        self._rain = rain
        self._name = "rain", rain.link
        # The series is straight from each second to the next.
        slope_std = math.sqrt(2 * (1 - rain_correlation(1.0))) / rain.std
        floor = (-special.ndtri(rain.probabilities[0]) - rain.mean) / rain.std
        self.variables = (Variable(self._name, slope_std=slope_std, floor=floor),)

    def loss_db(self, values: Values) -> Any:
        rain = self._rain
        return rain.loss_db(rain.mean + rain.std * values.get(self._name, -np.inf))

    def envelope(self, values: Values) -> Any:
        return amplitude(-self.loss_db(values))

    def simulated_db(self, instants: Instants) -> Any:
        def stationary(times_s: Floats) -> Any:
            return sum(
                variance**0.5 * instants.normal((self._name, hz), "exponential", 500, hz * times_s)
                for hz, variance in zip(RAIN_RATES_HZ, RAIN_VARIANCES, strict=True)
            )

        gaussian = stationary(instants.times_s).astype(float)
        if self._rain.start is not None:
            surprise = self._rain.start - stationary(0 * instants.times_s)
            gaussian += surprise * rain_correlation(instants.times_s)
        return self._rain.loss_db(gaussian, instants.elevations_deg)

    def simulated(self, instants: Instants) -> Any:
        return amplitude(-self.simulated_db(instants))


@lru_cache(maxsize=1)
def _ranked_losses(losses: tuple[float, ...]) -> tuple[Floats, Floats, Floats]:
    """Normal ranks, the loss Z losses(s) at each, and the rank's mean slope over that of s.

    Z is too slow to add crossings. So a loss is crossed as often as s crosses the value that gives
    it, on average over Z.
    """
    levels = np.sinh(np.linspace(-3.6, 4, 1201))
    normals = np.interp(levels[:, None] / strengths()[::4], losses, NORMALS)
    weights = special.softmax(-(NORMALS[::4] ** 2) / 2)
    below, above = (special.ndtr(sign * normals) @ weights for sign in (1, -1))
    ranks = np.where(below < 0.5, special.ndtri(below), -special.ndtri(above))
    return ranks, levels, np.exp(-(normals**2) / 2) @ weights * np.exp(ranks**2 / 2)


class TroposphericLaw(FactorLaw):
    correlation_s = 2.0
    smooth_hz = 10 * CORNERS_KEPT * TROPOSPHERIC_CORNER_HZ

    def __init__(self, factor: TroposphericFactor) -> None:
        self._factor = factor
        self._name = "tropospheric", factor.link
        self._vapour = "vapour", factor.link
        self._rain = factor.rain and RainFactorLaw(factor.rain)
        slope_std = math.tau * TROPOSPHERIC_CORNER_HZ * _rms_corners("tropospheric")
        self._ranks, self._losses, self._slopes = _ranked_losses(factor.losses)
        self.variables = (Variable(self._name, slope_std=slope_std, slope_scale=self._rank_slope),)

    def _rank_slope(self, rank: Any) -> Any:
        return np.interp(rank, self._ranks, self._slopes)

    def envelope(self, values: Values) -> Any:
        rain_db = self._rain.loss_db(values) if self._rain else 0.0
        loss = np.interp(values[self._name], self._ranks, self._losses)
        return amplitude(-self._factor.scale_db(rain_db) * loss)

    def simulated(self, instants: Instants) -> Any:
        x = TROPOSPHERIC_CORNER_HZ * instants.times_s
        gaussian = instants.normal(self._name, "tropospheric", 0, x)
        slow_x = VAPOUR_RATE_HZ * instants.times_s
        vapour = instants.normal(self._vapour, "exponential", VAPOUR_TOP, slow_x)
        rain_db = self._rain.simulated_db(instants) if self._rain else 0.0
        return amplitude(-self._factor.loss_db(gaussian, vapour, rain_db, instants.elevations_deg))


@lru_cache(maxsize=8)
def _log_rice(k_factor: float) -> Any:
    """ln of a Rice envelope, in deviations of one part of its scatter, over its normal rank."""
    from scipy.interpolate import CubicSpline
    from scipy.stats import ncx2

    steady = math.sqrt(2 * k_factor)
    radii = np.linspace(max(steady - 9, 0.05), steady + 9, 800)
    radii = np.append(np.geomspace(1e-9, 0.045, 200 if steady < 9 else 0), radii)
    below, above = (tail(radii**2, 2, 2 * k_factor) for tail in (ncx2.cdf, ncx2.sf))
    ranks = np.where(below < 0.5, special.ndtri(below), -special.ndtri(above))
    usable = np.abs(ranks) < 10
    return CubicSpline(ranks[usable], np.log(radii[usable]))


class IonosphericLaw(FactorLaw):
    """The envelope is Rice's, and its slope is normal and independent of it (Rice 1948)."""

    def __init__(self, factor: IonosphericFactor) -> None:
        self._factor = factor
        self._name = "ionospheric", factor.link
        self._std = math.sqrt(factor.scatter_power / 2)
        self._log = _log_rice(1 / factor.scatter_power - 1)
        self.correlation_s = 0.279 / factor.corner_hz
        self.smooth_hz = 10 * factor.corner_hz
        slope_std = math.tau * factor.corner_hz * _rms_corners("ionospheric")
        self.variables = (Variable(self._name, slope_std=slope_std, slope_scale=self._rank_slope),)

    def _rank_slope(self, rank: Any) -> Any:
        rank = np.clip(rank, *self._log.x[[0, -1]])
        return 1 / (np.exp(self._log(rank)) * self._log(rank, 1))

    def envelope(self, values: Values) -> Any:
        return self._std * np.exp(self._log(np.clip(values[self._name], *self._log.x[[0, -1]])))

    def simulated(self, instants: Instants) -> Any:
        x = self._factor.corner_hz * instants.times_s
        real, imaginary = (instants.normal((self._name, n), "ionospheric", 0, x) for n in (0, 1))
        return math.sqrt(1 - self._factor.scatter_power) + self._std * (real + 1j * imaginary)


_LAWS: dict[type, Callable[[Any], FactorLaw]] = {
    WeatherFactor: WeatherLaw,
    RainFactor: RainFactorLaw,
    TroposphericFactor: TroposphericLaw,
    IonosphericFactor: IonosphericLaw,
}


def factor_law(impairment: Impairment) -> FactorLaw:
    return _LAWS[type(impairment)](impairment)
