"""What the atmosphere adds on top of any model: Loo's weather, rain and scintillation."""

from typing import Annotated, Any, Literal, Self

from pydantic import SerializeAsAny, model_validator

from lmssim.scenario._base import Description, KeyProblem, by_kind
from lmssim.scenario._values import allowing, check_number, number, one_of


class Weather(Description):
    r"""The weather at Ka band, as a slow factor on any model (Loo's slides).

    $$w = |\bar r + s_r u_1| \, e^{j (\bar\phi + s_\phi u_2)}$$

    The $u$ are slow normal processes. Give a published `kind`, or the moments. A moment beside a
    kind overrides it.

    Args:
        kind: A condition that Loo measured.
        envelope_mean: The mean $\bar r$, where 1 is a clear sky.
        envelope_variance: The variance $s_r^2$.
        phase_mean_rad: The mean $\bar\phi$.
        phase_variance_rad2: The variance $s_\phi^2$.
        correlation_s: The time in which the correlation falls to 1/e. The default is illustrative.

    >>> round(Theory(load("rice", weather=Weather(kind="cumulus"))).mean_power_db, 1)
    -9.1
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


def _rain_height(value: Any) -> float:
    """A few metres above 0 are kilometres by mistake."""
    hint = "It is in metres: for 2.4 km, write 2400."
    height_m = check_number(value, -10_000, 10_000, hint, hint)
    return check_number(height_m, 20, 10_000, hint) if height_m > 0 else height_m


class Rain(Description):
    r"""The time series of rain attenuation of ITU-R P.1853-2, fitted to ITU-R P.618-13.

    $$
    A = \exp\left(m + \sigma \, Q^{-1}\left(\frac{Q(G)}{P}\right)\right) \text{ dB while } Q(G) < P
    $$

    Otherwise it is dry. $G$ is a Gaussian process with a memory of hours, and $P$ is the chance of
    rain on the path.

    Args:
        rate_mm_per_h: The rain rate that is exceeded for 0.01 % of the year.
        height_m: The height of the rain above the terminal. At 0 or less, there is no rain.
        probability: The chance of rain at the terminal, as a share.
        latitude_deg: The terminal's latitude, positive to the north.
        tilt_deg: The tilt of the polarisation from the horizontal. Circular polarisation has 45.
        start_percent: Begins at the fade that is exceeded for this percentage of the year. Without
            it the run begins at a random time of the year, when it is nearly always dry.

    >>> Rain(rate_mm_per_h=26.5, height_m=2400, probability=0.05, latitude_deg=51.5).tilt_deg
    45.0
    """

    rate_mm_per_h: Annotated[float, number(1, 300, "It is the rate of 0.01 % of the year.")]
    height_m: Annotated[float, allowing("20 to 10000, or -10000 to 0", _rain_height)]
    probability: Annotated[float, number(5e-4, 0.5, "", _SHARE)]
    latitude_deg: Annotated[float, number(-90, 90)]
    tilt_deg: Annotated[float, number(-180, 180)] = 45.0
    start_percent: Annotated[float, number(0.001, 99)] | None = None


class Scintillation(Description):
    """The base class of the kinds of scintillation."""


AnyScintillation = Annotated[SerializeAsAny[Scintillation], by_kind(Scintillation)]


class IonosphericScintillation(Scintillation):
    r"""The Cornell model (Humphreys et al.): a Rice process of unit power that multiplies the gain.

    $$K = \frac{\sqrt{m^2 - m}}{m - \sqrt{m^2 - m}}, \quad m = \frac{1}{S_4^2}$$

    Its scatter has the spectrum $1 / (1 + (f / B)^4)$, with $B = 0.279 / \tau_0$.

    Args:
        s4: The standard deviation of the power over its mean, at the scenario's carrier.
        decorrelation_s: The time $\tau_0$ after which the scatter's correlation has fallen to 1/e.

    >>> IonosphericScintillation(s4=0.7, decorrelation_s=0.5).kind
    'ionospheric'
    """

    kind: Literal["ionospheric"] = "ionospheric"
    s4: Annotated[float, number(1e-3, 1, "", "A Rice process ends at 1, which is Rayleigh fading.")]
    decorrelation_s: Annotated[float, number(1e-3, 1e3)]


class TroposphericScintillation(Scintillation):
    r"""A loss in dB with the deviation of ITU-R P.618-13, and the spectrum and skew of P.1853-2.

    As there, the deviation wanders over days about P.618's, with a gamma law of shape 10.

    Args:
        wet_refractivity: The wet term $N_\text{wet}$ of the refractivity at the ground.
        dish_m: The antenna's diameter.
        efficiency: The antenna's efficiency, as a share.

    >>> TroposphericScintillation(wet_refractivity=50, dish_m=0.6).efficiency
    0.5
    """

    kind: Literal["tropospheric"] = "tropospheric"
    wet_refractivity: Annotated[float, number(0, 200)]
    dish_m: Annotated[float, number(0.01, 30, "", "It is in metres.")]
    efficiency: Annotated[float, number(0.01, 1, "", _SHARE)] = 0.5
