"""What a model needs to know about its surroundings in order to reduce itself."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, ClassVar

from pydantic import SerializeAsAny

from lmssim.errors import ScenarioError
from lmssim.scenario._base import Description, by_kind
from lmssim.scenario._form import Gaussian, Line, Path, Shadow, Slow, Source, Wave

if TYPE_CHECKING:
    from lmssim.scenario._scenario import Scenario

DEFAULT_CORRELATION = ("gaussian", 2.0)


class Model(Description):
    """The base class of everything that can stand under [model]."""

    # Whether the model's parameters are looked up by the satellite's elevation.
    _follows_elevation: ClassVar[bool] = False
    # Whether it sets something for the whole channel, and so cannot be inside another model.
    _stands_alone: ClassVar[bool] = False

    def _reduce(self, context: "Context") -> Line:
        """The common form. Published models leave this to the presets."""
        return context.expand(self, context)


AnyModel = Annotated[SerializeAsAny[Model], by_kind(Model)]


@dataclass(frozen=True)
class Context:
    """A place in the tree of models. The states of one model share their context's processes."""

    scenario: "Scenario"
    expand: Callable[[Model, "Context"], Line]
    elevation_deg: float
    azimuth_deg: float
    wave: Wave
    diffuse_offset_db: float = 0.0
    tap: int = 0
    doppler_ratio: float = 1.0
    shadowing_stream: str = "shadowing"
    chain_stream: str = "states"
    # A published model's own (kind, correlation_m), which [shadowing] overrides.
    correlation: tuple[str, float] = DEFAULT_CORRELATION
    nested: bool = False

    def reduce(self, model: Model) -> Line:
        if self.nested and model._stands_alone:
            kind = model.model_dump()["kind"]
            raise ScenarioError(
                f'A model of kind "{kind}" cannot be inside a state or a tap. Put it under [model].'
            )
        return model._reduce(self)

    def elevation_within(
        self, low: float, high: float, whose: str
    ) -> tuple[float, tuple[str, ...]]:
        """The elevation to look up, and notes. A pass holds the nearest end of the range."""
        if low <= self.elevation_deg <= high:
            return self.elevation_deg, ()
        if self.scenario.satellite is None:
            raise ScenarioError(
                f"elevation_deg = {self.elevation_deg:g} is outside {whose} range of {low:g} to "
                f"{high:g} degrees."
            )
        note = (
            f"The pass leaves {whose} range of {low:g} to {high:g} degrees: the nearest end holds"
        )
        return min(max(self.elevation_deg, low), high), (note,)

    def within_state(self) -> "Context":
        return replace(self, chain_stream=f"{self.chain_stream}/inner", nested=True)

    def gaussian(self, slot: int = 0, doppler_ratio: float = 1.0, cut: float = 1.0) -> Gaussian:
        return Gaussian(self.tap, slot, self.doppler_ratio * doppler_ratio, cut)

    def slow(self, suffix: str = "") -> Slow:
        given = self.scenario.shadowing
        kind, correlation_m = (
            (given.kind, given._correlation_m(self.scenario.wavelength_m))
            if given
            else self.correlation
        )
        return Slow(self.shadowing_stream + suffix, kind, correlation_m)

    def shadow(self, std_db: float, suffix: str = "") -> Shadow | None:
        return Shadow(self.slow(suffix), std_db) if std_db > 0 else None

    def direct(self, level_db: float, shadow: Shadow | None = None) -> Path:
        return Path(self.wave, level_db, shadow)

    def diffuse(
        self, level_db: float, shadow: Shadow | None = None, source: Source | None = None
    ) -> Path:
        return Path(source or self.gaussian(), level_db + self.diffuse_offset_db, shadow)
