"""The slow factors of a plan, which run on time and not on distance."""

import math
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np

from lmssim.units import Floats

# P.1853-2 feeds one noise to two filters. Their sum has the correlation of two independent
# exponential processes with these rates and variances.
RAIN_RATES_HZ = 9.0186e-4, 5.0990e-5
RAIN_VARIANCES = 0.2708, 0.7292
TROPOSPHERIC_CORNER_HZ = 0.1
# The spectra of scintillation end at this many times their corner. That of the troposphere has
# no crossing rate without an end.
CORNERS_KEPT = 50
# The unit normal values at which a table gives tropospheric losses.
NORMALS = np.linspace(-8, 8, 801)
# P.1853-2: the deviation of scintillation has a gamma law of this shape, and follows the water
# vapour, an exponential process with this rate. Our spectrum of that ends at so many cycles in 1/e.
_GAMMA_SHAPE = 10
VAPOUR_RATE_HZ = 3.65e-6
VAPOUR_TOP = 50


@cache
def strengths() -> Floats:
    """At NORMALS, the values of equal rank in the gamma law of mean 1."""
    from scipy.special import gammainccinv, ndtr

    return gammainccinv(_GAMMA_SHAPE, ndtr(-NORMALS)) / _GAMMA_SHAPE


@dataclass(frozen=True)
class Impairment:
    """A factor on every tap. Those of one kind and one `link` are one random process."""

    link: int = field(default=0, kw_only=True, repr=False)
    # Whether it belongs to the terminal's site, and so carries on when another satellite serves.
    of_site: ClassVar[bool] = False

    def drift(self, times_s: Floats, elevations_deg: Floats) -> list[Floats]:
        """What changes its law over time, each scaled so that a change by 1 matters."""
        return []

    def during(self, times_s: Floats, elevations_deg: Floats) -> Self:
        """The steady factor with the same law as this one has over a few instants."""
        return self


@dataclass(frozen=True)
class WeatherFactor(Impairment):
    """Loo's weather: |N(mean, variance)| times a phasor of normal phase."""

    envelope_mean: float
    envelope_variance: float
    correlation_s: float
    phase_mean_rad: float = 0.0
    phase_variance_rad2: float = 0.0

    of_site: ClassVar = True


def _path_length(elevations_deg: Floats, table_deg: tuple[float, ...]) -> Floats:
    return np.log(np.sin(np.radians(np.clip(elevations_deg, table_deg[0], table_deg[-1])))) / 0.1


def rain_correlation(lags_s: Any) -> Any:
    pairs = zip(RAIN_RATES_HZ, RAIN_VARIANCES, strict=True)
    return sum(variance * np.exp(-rate_hz * np.abs(lags_s)) for rate_hz, variance in pairs)


@dataclass(frozen=True)
class RainFactor(Impairment):
    """P.1853-2's law at each of some rising elevations, and where its Gaussian process G starts."""

    elevations_deg: tuple[float, ...]
    log_means: tuple[float, ...]
    log_stds: tuple[float, ...]
    probabilities: tuple[float, ...]
    start: float | None = None
    # Of G, during some instants after such a start.
    mean: float = 0.0
    std: float = 1.0

    of_site: ClassVar = True

    def _law(self, elevations_deg: Any) -> list[Any]:
        columns = self.log_means, self.log_stds, self.probabilities
        return [np.interp(elevations_deg, self.elevations_deg, column) for column in columns]

    def loss_db(self, gaussian: Any, elevations_deg: Any = 0.0) -> Any:
        from scipy.special import ndtr, ndtri

        log_mean, log_std, probability = self._law(elevations_deg)
        share = np.clip(ndtr(-gaussian) / probability, 1e-15, 1)
        # Far out the fitted law passes any real fade, and must not pass what a float can hold.
        return np.minimum(np.exp(log_mean - log_std * ndtri(share)), 250)

    def _moments(self, times_s: Floats) -> tuple[Floats, Floats]:
        correlation = 0 * times_s if self.start is None else rain_correlation(times_s)
        return (self.start or 0) * correlation, np.sqrt(np.maximum(1 - correlation**2, 0))

    def drift(self, times_s: Floats, elevations_deg: Floats) -> list[Floats]:
        mean, std = self._moments(times_s)
        rows = [_path_length(elevations_deg, self.elevations_deg), mean / 0.1, np.log(std) / 0.25]
        return [row for row in rows if np.ptp(row)]

    def during(self, times_s: Floats, elevations_deg: Floats) -> Self:
        log_mean, log_std, probability = (float(c.mean()) for c in self._law(elevations_deg))
        mean, std = self._moments(times_s)
        return replace(
            self,
            elevations_deg=(0.0,),
            log_means=(log_mean,),
            log_stds=(log_std,),
            probabilities=(probability,),
            start=None,
            mean=float(mean.mean()),
            std=math.sqrt(np.mean(std**2) + mean.var()),
        )


@dataclass(frozen=True)
class TroposphericFactor(Impairment):
    """A loss of std_db Z losses(s) max(1, rain's loss)^(5/12) dB, for a unit Gaussian process s.

    Z has a gamma law of mean 1, and the rank of the water vapour, another such process.
    """

    elevations_deg: tuple[float, ...]
    stds_db: tuple[float, ...]
    # At NORMALS.
    losses: tuple[float, ...] = field(repr=False, compare=False)
    rain: RainFactor | None = None

    def scale_db(self, rain_db: Any, elevations_deg: Any = 0.0) -> Any:
        std_db = np.interp(elevations_deg, self.elevations_deg, self.stds_db)
        return std_db * np.maximum(rain_db, 1) ** (5 / 12)

    def loss_db(self, gaussian: Any, vapour: Any, rain_db: Any, elevations_deg: Any) -> Any:
        strength = np.interp(vapour, NORMALS, strengths())
        loss = strength * np.interp(gaussian, NORMALS, self.losses)
        return self.scale_db(rain_db, elevations_deg) * loss

    def drift(self, times_s: Floats, elevations_deg: Floats) -> list[Floats]:
        return [_path_length(elevations_deg, self.elevations_deg)] if len(self.stds_db) > 1 else []

    def during(self, times_s: Floats, elevations_deg: Floats) -> Self:
        stds_db = np.interp(elevations_deg, self.elevations_deg, self.stds_db)
        return replace(
            self,
            elevations_deg=(0.0,),
            stds_db=(math.sqrt(np.mean(stds_db**2)),),
            rain=self.rain and self.rain.during(times_s, elevations_deg),
        )


@dataclass(frozen=True)
class IonosphericFactor(Impairment):
    """A steady part, and scatter with the spectrum 1 / (1 + (f / corner_hz)^4). Its power is 1."""

    scatter_power: float
    corner_hz: float


def scintillation_density(kind: str, corners: Floats) -> Floats:
    """The spectrum of either kind, to within a factor, at frequencies over its corner."""
    if kind == "tropospheric":
        return np.maximum(np.abs(corners), 1) ** (-8 / 3)
    return 1 / (1 + corners**4)
