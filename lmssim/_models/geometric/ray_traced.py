"""The delay line that the walls, roofs and trees of a place make."""

import math
from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal

import numpy as np

from lmssim._models.geometric.scene_taps import Tracing, scene_taps
from lmssim._places.ray_fields import Materials
from lmssim._places.scenery import SceneSky
from lmssim._plan.caution import no_effect
from lmssim._plan.form import Fading
from lmssim._plan.tap_plan import TapPlan
from lmssim._plan.taps import Taps
from lmssim.errors import ScenarioError
from lmssim.scenario._model import Context, Model
from lmssim.scenario._values import number, one_of, whole

# The vertical and the horizontal part of each field.
_FIELDS = {
    "vertical": (1, 0),
    "horizontal": (0, 1),
    "circular": (math.sqrt(0.5), 1j * math.sqrt(0.5)),
}
# What of a place is a name or a chance of a state, and so no wall that a ray could meet.
_OF_STATES = "_state", "soft_edge", "clutter"


class RayTraced(Model):
    r"""The rays among the walls, roofs and trees of a `street` or a `map` under [place].

    $$
    h(t, \tau) = \sum_k E_k(t) \, e^{-j 2 \pi f_c \tau_k(t)} \, \delta(\tau - \tau_k(t))
        + w(t) \, \delta(\tau - \tau_w)
    $$

    A ray meets at most one wall, roof edge or corner, and the ground at most once. Its amplitude
    $E_k$ follows from Fresnel's coefficients, the uniform theory of diffraction (Kouyoumjian and
    Pathak 1974, Luebbers 1984) and its path through trees. The first tap is the direct ray, the
    second the ground's, and the last the diffuse scatter $w$. The strongest other rays take the
    taps between them in turn.

    Args:
        polarization: That of the satellite's wave, and of the antenna that receives it.
        ground_permittivity: The ground's relative permittivity.
        ground_conductivity_s_per_m: The ground's conductivity.
        wall_permittivity: The relative permittivity of all walls. The default is illustrative.
        wall_conductivity_s_per_m: Their conductivity. The default is illustrative.
        echoes: How many rays of walls and edges are kept at a time. There are 7 taps more.
        reach_m: How far from the antenna a wall or an edge gives rays. Any farther one still
            blocks them. No echo's path is longer than the direct one by more than twice this.
        diffuse_db: The power of the diffuse scatter. The default is illustrative.
        diffuse_delay_s: Its delay. The default is illustrative.

    >>> Channel(load("place-ray-traced", model=RayTraced(echoes=2))).gains(0, 100).shape
    (100, 9)
    """

    _reads_place: ClassVar[bool] = True

    kind: Literal["ray-traced"] = "ray-traced"
    polarization: Annotated[str, one_of(*_FIELDS)] = "vertical"
    ground_permittivity: Annotated[float, number(1.01, 100)] = 15.0
    ground_conductivity_s_per_m: Annotated[float, number(0, 1e12)] = 0.005
    wall_permittivity: Annotated[float, number(1.01, 100)] = 5.0
    wall_conductivity_s_per_m: Annotated[float, number(0, 1e12)] = 0.05
    echoes: Annotated[int, whole(1, 64)] = 10
    reach_m: Annotated[float, number(1, 2000)] = 200.0
    diffuse_db: Annotated[float, number(-200, 20)] = -25.0
    diffuse_delay_s: Annotated[float, number(0, 1e-4)] = 5e-8

    def _tracing(self, context: Context, sky: SceneSky) -> Tracing:
        scenario = context.scenario
        loss = 60j * scenario.wavelength_m
        materials = Materials(
            scenario.wavelength_m,
            self.ground_permittivity - loss * self.ground_conductivity_s_per_m,
            self.wall_permittivity - loss * self.wall_conductivity_s_per_m,
            sky.scenery.tree_loss_db_per_m,
        )
        turn_rad_per_s = 0.0
        if scenario.route and scenario.route.headings_deg:
            turns_rad = np.diff(np.unwrap(np.radians(scenario.route.headings_deg)))
            turn_rad_per_s = float(np.abs(turns_rad / np.diff(scenario.route.times_s)).max())
        field = None if scenario.polarization else _FIELDS[self.polarization]
        places_m = context.places_m
        return Tracing(materials, self.reach_m, self.echoes, field, places_m, turn_rad_per_s)

    def _notes(self, context: Context) -> Iterator[str]:
        place = context.scenario.place
        assert place
        if context.scenario.polarization and self.polarization != "vertical":
            yield no_effect("model.polarization", "[polarization] sends both")
        for key, field in () if context.nested else type(place).model_fields.items():
            if any(word in key for word in _OF_STATES) and dict(place)[key] != field.default:
                yield no_effect(f"place.{key}", "rays have no states, and meet only what is there")

    def _reduce(self, context: Context) -> Taps:
        sightlines = context.sightlines
        if not (sightlines and isinstance(sightlines.sky, SceneSky)):
            kind = getattr(context.scenario.place, "kind", None)
            found = f'a [place] of kind "{kind}" has none' if kind else "there is no [place]"
            raise ScenarioError(
                f'A model of kind "ray-traced" needs walls, and {found}. Give a [place] of kind '
                '"street" or "map".'
            )
        tracing = self._tracing(context, sightlines.sky)
        rays = scene_taps(sightlines.sky, sightlines.sight, context.geometry, tracing)
        scatter = Fading((context.diffuse(self.diffuse_db),))
        diffuse = TapPlan(scatter, self.diffuse_delay_s, name="diffuse")
        taps = *rays.taps(Fading((context.direct(0),))), diffuse
        return Taps(taps, tuple(self._notes(context)))
