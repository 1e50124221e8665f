"""What stands in for a trace's model where that model cannot be had."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Self

from pydantic import ConfigDict, model_validator

from lmssim._plan.form import Fading
from lmssim._plan.taps import TapPlan, Taps
from lmssim.errors import ScenarioError
from lmssim.scenario._base import STAND_IN, KeyProblem, UnknownKind, descriptions, kinds
from lmssim.scenario._installed import package_of
from lmssim.scenario._model import Context, Model


class AbsentModel(Model):
    """The keys of a kind that is not installed, as they were stored. It makes no channel."""

    model_config = ConfigDict(extra="allow")

    kind: str
    _package: str = ""
    _lack: str = ""

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, table: Any) -> Any:
        return table

    def _reduce(self, context: Context) -> Taps:
        raise ScenarioError(f"{self._lack} The gains that a trace holds can be read without it.")

    def _knowing(self, packages: Mapping[str, str], error: Exception) -> Self:
        """Notes the package that the trace names, and why its model could not be had."""
        self._package = packages.get(self.kind, "")
        if not isinstance(error, KeyProblem):
            cause = f"its keys do not fit {package_of(self.kind) or 'the class of that kind'}."
        elif not isinstance(error, UnknownKind):
            cause = f"here kind {error}"
        elif self._package:
            cause = "that is not installed here. Install it."
        else:
            cause = "no installed package adds it. Install one, import its class, or upgrade."
        origin = f" from the package {self._package}" if self._package else ""
        self._lack = f'The model of kind "{self.kind:.100}"{origin} is needed, and {cause}'
        return self


class DelaysAlone(Model):
    """Silent taps with a trace's delays, which is all that its geometry and its budget need."""

    delays_s: tuple[Any, ...]
    end_s: float

    def reduce(self, context: Any) -> Taps:
        taps = tuple(TapPlan(Fading(), delay_s) for delay_s in self.delays_s)
        return Taps(taps, end_s=self.end_s, ending="trace")


@contextmanager
def standing_in(packages: Mapping[str, str]) -> Iterator[None]:
    """Here a kind that cannot be had becomes an `AbsentModel`. `packages` are by kind."""

    def stand_in(keys: dict[str, Any], error: Exception) -> AbsentModel:
        return AbsentModel.model_validate(keys)._knowing(packages, error)  # noqa: SLF001

    token = STAND_IN.set(stand_in)
    try:
        yield
    finally:
        STAND_IN.reset(token)


def absent_in(value: Any) -> list[AbsentModel]:
    return [model for model in descriptions(value) if isinstance(model, AbsentModel)]


def lacks(value: Any) -> list[str]:
    """A sentence for each kind that a scenario lacks."""
    return list(dict.fromkeys(model._lack for model in absent_in(value)))  # noqa: SLF001


def packages_of(value: Any) -> dict[str, str]:
    """The name and version of the package of each kind of model that is not built in."""
    own = {dict(model).get("kind") for model in descriptions(value) if isinstance(model, Model)}
    found = {kind: package_of(kind) for kind in own - set(kinds(Model)) if kind}
    found |= {model.kind: model._package for model in absent_in(value)}  # noqa: SLF001
    return {kind: found[kind] for kind in sorted(found) if found[kind]}
