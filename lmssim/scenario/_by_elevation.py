"""Published models whose parameters follow the satellite's elevation."""

from typing import Annotated, ClassVar, Literal

from lmssim.scenario._context import AnyModel, Model
from lmssim.scenario._values import DistanceM, LengthM, number, one_of

FONTAN_ENVIRONMENTS = ("open", "suburban", "intermediate-tree", "heavy-tree", "urban")


class _ByElevation(Model):
    _follows_elevation: ClassVar = True


class CorazzaVatalaro(_ByElevation):
    """Rice-lognormal fading on a tree-lined rural road at L band, from 20 to 80 degrees."""

    kind: Literal["corazza-vatalaro"] = "corazza-vatalaro"


class Abdi(_ByElevation):
    """Shadowed Rice fading from 20 to 80 degrees or, given `case`, fitted to Loo's data."""

    kind: Literal["abdi"] = "abdi"
    case: Annotated[str, one_of("light", "average", "heavy")] | None = None


class Fontan(_ByElevation):
    """Three Loo states in a Markov chain at S band (Pérez-Fontán et al. 2001).

    `frame_m` and `transition_m` override the table, and are needed where it has none.
    """

    kind: Literal["fontan"] = "fontan"
    environment: Annotated[str, one_of(*FONTAN_ENVIRONMENTS)]
    frame_m: LengthM | None = None
    transition_m: DistanceM | None = None


class _ClearOrBlocked(_ByElevation):
    clear: AnyModel
    blocked: AnyModel
    stretch_m: Annotated[float, number(1e-3, 1e3)]
    transition_m: DistanceM = 0.0


class NtnLineOfSight(_ClearOrBlocked):
    """Clear with the probability of 3GPP TR 38.811, drawn afresh every `stretch_m` on average."""

    kind: Literal["ntn-line-of-sight"] = "ntn-line-of-sight"
    environment: Annotated[str, one_of("dense-urban", "urban", "suburban", "rural")]


class RoadsideBuildings(_ClearOrBlocked):
    """Blocked with the probability of ITU-R P.681, 4.2, drawn every `stretch_m` on average."""

    kind: Literal["roadside-buildings"] = "roadside-buildings"
    height_m: Annotated[float, number(0.1, 1000)]
    distance_m: Annotated[float, number(0.1, 1e4)]
    antenna_height_m: Annotated[float, number(0, 1000)] = 1.5
    clearance: Annotated[float, number(0, 1)] = 0.0
