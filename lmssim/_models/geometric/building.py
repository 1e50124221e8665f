"""The delay line that the rays round a building make (Jarndal et al. 2012)."""

import cmath
import math
from typing import Annotated, Literal, Self

from pydantic import model_validator

from lmssim._models.delay_lines.echoes import KFactorDb, rice_tap
from lmssim._models.delay_lines.tdl import Tap, Tdl
from lmssim._models.envelopes.gaussian import Rice
from lmssim._models.geometric.street_rays import street_rays
from lmssim._plan.caution import no_effect
from lmssim._plan.taps import Taps
from lmssim.propagation._rays import FLOOR_DB, Street, trace_rays
from lmssim.scenario._base import KeyProblem
from lmssim.scenario._model import Context, Model, PastTheZenith
from lmssim.scenario._values import number, one_of
from lmssim.units import SPEED_OF_LIGHT_MPS


class Building(PastTheZenith):
    r"""The rays round a building beside the mobile, each as a tap (Jarndal et al. 2012).

    $$
    h(\tau) = \sum_k E_k(\theta) \, e^{-j 2 \pi f_c \tau_k(\theta)} \, \delta(\tau - \tau_k(\theta))
    $$

    Reflection and diffraction give each ray its amplitude $E_k$ and its delay. Below an elevation
    $\theta$ of 90 degrees the satellite is behind the building, and above 90 it is on the open
    side. That is at the default azimuth of 90 degrees, for the building stands on the vehicle's
    right. The rays follow any other azimuth, a pass and a route.

    Args:
        height_m: The building's height.
        width_m: Its depth, from the near wall to the far one.
        distance_m: The distance from the antenna to the near wall.
        antenna_height_m: The antenna's height, which must be below the roof.
        polarization: That of the satellite's wave.
        ground_permittivity: The ground's relative permittivity.
        ground_conductivity_s_per_m: The ground's conductivity.
        wall_permittivity: The wall's relative permittivity. The default is illustrative.
        wall_conductivity_s_per_m: The wall's conductivity. The default is illustrative.
        fading: Lets each ray fade on its own, at its mean power.
        k_factor_db: For "rice", the Rice factor of every ray.

    >>> model = Building(height_m=14, width_m=10, distance_m=10, antenna_height_m=3)
    >>> print((1e9 * Channel(load("rice", model=model)).delays_s).round())  # In ns.
    [ 0. 10. 16. 26. 76.]
    """

    kind: Literal["building"] = "building"
    height_m: Annotated[float, number(0.1, 1000)]
    width_m: Annotated[float, number(0.1, 1e4)]
    distance_m: Annotated[float, number(0.1, 1e4)]
    antenna_height_m: Annotated[float, number(0.01, 1000)]
    polarization: Annotated[str, one_of("vertical", "horizontal")] = "vertical"
    ground_permittivity: Annotated[float, number(1.01, 100)] = 15.0
    ground_conductivity_s_per_m: Annotated[float, number(0, 1e12)] = 0.005
    wall_permittivity: Annotated[float, number(1.01, 100)] = 5.0
    wall_conductivity_s_per_m: Annotated[float, number(0, 1e12)] = 0.05
    fading: Annotated[str, one_of("none", "rice", "rayleigh")] = "none"
    k_factor_db: KFactorDb | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.antenna_height_m >= self.height_m:
            raise KeyProblem("antenna_height_m", f"must be below height_m = {self.height_m:g}.")
        if (self.fading == "rice") != (self.k_factor_db is not None):
            raise KeyProblem(
                "k_factor_db", 'and fading = "rice" go together. Give both, or neither.'
            )
        return self

    def _ray(self, level_db: float) -> Model:
        k = 0.0 if self.k_factor_db is None else 10 ** (self.k_factor_db / 10)
        return Rice(direct_db=level_db) if self.fading == "none" else rice_tap(level_db, k)

    def _in_plane(self, context: Context) -> Taps:
        """Each ray as a tap like any other, with no direction."""
        rays = trace_rays(street(self, context.scenario.carrier_hz), context.elevation_deg)
        taps = []
        for delay_s, gain in zip(*rays.impulse_response(), strict=True):
            level_db = max(20 * math.log10(abs(gain) + 1e-300), FLOOR_DB)
            phase_deg = math.degrees(cmath.phase(gain))
            taps.append(Tap(delay_s=delay_s, model=self._ray(level_db), direct_phase_deg=phase_deg))
        return context.reduce(Tdl(taps=tuple(taps)))

    def _reduce(self, context: Context) -> Taps:
        scenario = context.scenario
        if _is_plain(context):
            return self._in_plane(context)
        polarized = scenario.polarization is not None
        rays = street_rays(street(self, scenario.carrier_hz), context.geometry, polarized)
        taps = []
        for index, ray in enumerate(rays.listed(context.places_m)):
            (fading,) = context.for_tap(index).reduce(self._ray(0)).forms
            taps.append(rays.tap(ray, fading))
        notes = list(rays.notes)
        if polarized and self.polarization != "vertical":
            notes.append(no_effect("model.polarization", "[polarization] sends both"))
        return Taps(tuple(taps), tuple(notes), columns=rays.columns)


def _is_plain(context: Context) -> bool:
    """Whether one isotropic antenna sees a fixed satellite in the plane across the street."""
    scenario = context.scenario
    if scenario.mimo or scenario.polarization or len(context.places_m) > 1:
        return False
    if (context.antenna and context.antenna.direct_loss) or callable(context.geometry.towards):
        return False
    elevation = math.radians(context.elevation_deg)
    in_plane = 0, -math.cos(elevation), math.sin(elevation)
    return math.dist(context.geometry.towards, in_plane) < 1e-9


def street(model: Building, carrier_hz: float) -> Street:
    loss = 60j * SPEED_OF_LIGHT_MPS / carrier_hz
    return Street(
        carrier_hz,
        model.height_m,
        model.width_m,
        model.distance_m,
        model.antenna_height_m,
        model.polarization == "horizontal",
        model.ground_permittivity - loss * model.ground_conductivity_s_per_m,
        model.wall_permittivity - loss * model.wall_conductivity_s_per_m,
    )
