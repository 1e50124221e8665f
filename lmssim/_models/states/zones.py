"""A drive through several surroundings, in a given order."""

from collections import Counter
from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from lmssim._models.states.markov import MAX_STATES
from lmssim._plan.taps import Taps
from lmssim.scenario._base import Description, KeyProblem
from lmssim.scenario._given_states import Name
from lmssim.scenario._model import AnyModel, Context, Outermost
from lmssim.scenario._values import LengthM


class Zone(Description):
    """A part of a drive through `Zones`.

    Args:
        name: Its states are called "name/state". Without states of its own, it is one state.
        length_m: How far the vehicle drives in it.
        model: Any model, with or without states and taps.

    >>> Zone(name="town", length_m=800, model=ItuP681(environment="urban")).length_m
    800.0
    """

    name: Name | None = None
    length_m: LengthM
    model: AnyModel


class Zones(Outermost):
    r"""Any models, met one after the other along a drive. The channel ends with the last.

    $$h = h_k \quad \text{while} \quad L_1 + \dots + L_{k-1} \le x < L_1 + \dots + L_k$$

    Args:
        zones: Each `Zone`, in the order of the drive.

    >>> model = Zones(zones=[Zone(length_m=200, model=own) for own in (Rayleigh(), Rice())])
    >>> round(Channel(load("rice", model=model, speed_mps=10, duration_s=None)).end_s)
    40
    """

    kind: Literal["zones"] = "zones"
    zones: Annotated[tuple[Zone, ...], Field(min_length=1, max_length=MAX_STATES)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, count in Counter(zone_names(self)).items():
            if count > 1:
                raise KeyProblem("zones", f'has the name "{name}" twice. Give each its own.')
        return self


def zone_names(model: Zones) -> list[str]:
    return [zone.name or f"zone-{index + 1}" for index, zone in enumerate(model.zones)]


def reduce_zone(model: Zones, index: int, context: Context) -> Taps:
    """The zones share their scatter and direct wave, and each has states of its own."""
    stream = f"{context.chain_stream}/zone{index}"
    return replace(context, chain_stream=stream, nested=True).reduce(model.zones[index].model)
