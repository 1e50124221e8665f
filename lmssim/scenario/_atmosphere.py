"""What the atmosphere adds on top of any model: Loo's weather, rain and scintillation."""

from typing import Annotated, Literal, Self

from pydantic import SerializeAsAny, model_validator

from lmssim.scenario._base import Description, KeyProblem, by_kind
from lmssim.scenario._values import number, one_of


class Weather(Description):
    """A published condition by `kind`, or the four moments. A moment beside a kind overrides it.

    The envelope is the magnitude of a Gaussian process, so it is never negative.
    """

    kind: Annotated[str, one_of("cumulus", "thunder-shower", "ice-pellets")] | None = None
    envelope_mean: Annotated[float, number(1e-6, 100)] | None = None
    envelope_variance: Annotated[float, number(0, 100)] | None = None
    phase_mean_rad: Annotated[float, number(-7, 7)] | None = None
    phase_variance_rad2: Annotated[float, number(0, 10)] | None = None
    correlation_s: Annotated[float, number(1e-4, 1e7)] = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kind is None and (self.envelope_mean is None or self.envelope_variance is None):
            raise KeyProblem("kind", "is missing. Or give envelope_mean and envelope_variance.")
        return self


_SHARE = "Write a share, not a percentage."


class Rain(Description):
    """The time series of rain attenuation of ITU-R P.1853-2, fitted to P.618-13.

    A = exp(m + sigma Q^-1(Q(G) / P)) dB while Q(G) < P, and 0 otherwise. G is a Gaussian process
    with a memory of hours, and P is the chance of rain on the path.

    Args:
        rate_mm_per_h: The rain rate that is exceeded for 0.01 % of the year.
        height_m: The height of the rain above the terminal.
        probability: The chance of rain at the terminal, as a share.
        latitude_deg: The terminal's.
        tilt_deg: Of the polarisation from the horizontal. Circular polarisation has 45.
        start_percent: Begin at the fade that is exceeded for this percentage of the year. Without
            it the run begins at a random time of the year, when it is nearly always dry.
    """

    rate_mm_per_h: Annotated[float, number(1, 300, "It is the rate of 0.01 % of the year.")]
    height_m: Annotated[float, number(20, 10_000, "It is in metres: for 2.4 km, write 2400.")]
    probability: Annotated[float, number(5e-4, 0.5, "", _SHARE)]
    latitude_deg: Annotated[float, number(-90, 90)]
    tilt_deg: Annotated[float, number(-180, 180)] = 45.0
    start_percent: Annotated[float, number(0.001, 99)] | None = None


class Scintillation(Description):
    """The base class of the kinds of scintillation."""


AnyScintillation = Annotated[SerializeAsAny[Scintillation], by_kind(Scintillation)]


class IonosphericScintillation(Scintillation):
    """The Cornell model (Humphreys et al.): a Rice process of unit power that multiplies the gain.

    K = sqrt(m^2 - m) / (m - sqrt(m^2 - m)) with m = 1 / S4^2. The scatter has the spectrum
    1 / (1 + (f / B)^4), with B = 0.279 / tau_0.

    Args:
        s4: The standard deviation of the power over its mean, at the scenario's carrier.
        decorrelation_s: tau_0, after which the scatter's correlation has fallen to 1/e.
    """

    kind: Literal["ionospheric"] = "ionospheric"
    s4: Annotated[float, number(1e-3, 1, "", "A Rice process ends at 1, which is Rayleigh fading.")]
    decorrelation_s: Annotated[float, number(1e-3, 1e3)]


class TroposphericScintillation(Scintillation):
    """A loss in dB with the deviation of ITU-R P.618-13, and the spectrum and skew of P.1853-2.

    Args:
        wet_refractivity: N_wet, the wet term of the refractivity at the ground.
        dish_m: The antenna's diameter.
        efficiency: The antenna's, as a share.
    """

    kind: Literal["tropospheric"] = "tropospheric"
    wet_refractivity: Annotated[float, number(0, 200)]
    dish_m: Annotated[float, number(0.01, 30, "", "It is in metres.")]
    efficiency: Annotated[float, number(0.01, 1, "", _SHARE)] = 0.5
