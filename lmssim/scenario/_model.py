"""What a model is, and what it needs to know of its surroundings in order to reduce itself."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, Protocol, Self, cast

import numpy as np
from pydantic import SerializeAsAny, model_validator

from lmssim._plan import tap_plan
from lmssim._plan.form import Gaussian, Path, Shadow, ShadowingProcess, Source, Wave
from lmssim._plan.geometry import View
from lmssim._plan.spectra.directions import AllAzimuths
from lmssim._plan.spectra.spectrum import Spectrum
from lmssim._plan.tap_plan import Position
from lmssim._plan.taps import Taps
from lmssim.errors import ScenarioError
from lmssim.scenario import _own_context
from lmssim.scenario._antenna import Antenna, gain_towards
from lmssim.scenario._base import Description, KeyProblem, by_kind, descriptions, kinds
from lmssim.scenario._diversity import Diversity
from lmssim.scenario._given_states import PARKED_CLOCK_MPS, Name, Replay, sequence_of, state_index
from lmssim.scenario._matrices import Mimo, Polarization
from lmssim.scenario._motion import Route, Satellite
from lmssim.scenario._own_taps import settled
from lmssim.scenario._place import Place
from lmssim.scenario._scattering import Scattering, spectrum_of
from lmssim.scenario._shadowing import Shadowing, correlation_distance_m

DEFAULT_CORRELATION = ("gaussian", 2.0)
# What is left of a direct wave in an antenna's null, so that its level in dB stays finite.
NULL_GAIN = 1e-20
_BEARING_STEP_DEG = 5.0


def spectrum_seen(scattering: Scattering, antenna: Antenna | None) -> Spectrum:
    """As `spectrum_of`, but an antenna with `direct_loss` may go with scatter it cannot shape."""
    if antenna and antenna.direct_loss and not isinstance(spectrum_of(scattering), AllAzimuths):
        antenna = None
    return spectrum_of(scattering, antenna)


class Model(Description):
    """The base class of everything that can stand under [model].

    A model says how the gain $h(t)$ is made from a direct wave, scatter and shadowing. Every model
    is frozen, and `replace` gives a changed copy.

    >>> isinstance(Rayleigh(), Model)
    True
    """

    def reduce(self, context: _own_context.Context) -> tap_plan.Taps:
        """The taps of this model. A model of your own overrides this method.

        Args:
            context: The model's surroundings, which also make its paths.
        """
        return self._reduce(cast("Context", context))

    @model_validator(mode="after")
    def _check_own_kind(self) -> Self:
        if is_foreign(self) and (kind := getattr(self, "kind", None)) in kinds(Model):
            raise KeyProblem(
                "kind",
                f'= "{kind}" is one of lmssim\'s own, which {type(self).__name__} would be stored '
                'and read as. Give it another, as in kind: Literal["my-model"] = "my-model".',
            )
        return self

    def _reduce(self, context: "Context") -> Taps:
        raise ScenarioError(
            f"{type(self).__name__} is not a model: it has no method reduce. Write one, or use "
            "one of lmssim's own kinds."
        )

    def _bearing_step_deg(self) -> float | None:
        """If the model reads the satellite's bearing from the vehicle, how finely it needs it."""
        return _BEARING_STEP_DEG if is_foreign(self) else None


def is_foreign(model: Any) -> bool:
    """Whether it is a user's model, which may read anything of its context."""
    return isinstance(model, Model) and not str(type(model).reduce.__module__).startswith("lmssim.")


def bearing_step_deg(model: Model) -> float | None:
    """The finest that a model, or any inside it, needs."""
    inner = (one for one in descriptions(model) if isinstance(one, Model))
    return min(filter(None, (one._bearing_step_deg() for one in inner)), default=None)  # noqa: SLF001


class FollowsElevation(Model):
    """A model whose parameters are looked up by the satellite's elevation."""


class FollowsAzimuth(FollowsElevation):
    """A model that also depends on the satellite's azimuth from the street."""


class PastTheZenith(Model):
    """A model in one plane, whose elevations run on to 180 degrees."""


class Outermost(Model):
    """A model that sets something for the whole channel, and so cannot be inside another."""


class HasStates(Model):
    """A model with states. They may begin in `initial_state`, a name, or follow a `replay`."""

    initial_state: Name | None = None
    replay: Replay | None = None

    @model_validator(mode="after")
    def _check_given_states(self) -> Self:
        if self.initial_state and self.replay:
            raise KeyProblem("initial_state", "has no effect: replay gives every state. Remove it.")
        return self


AnyModel = Annotated[SerializeAsAny[Model], by_kind(Model, installed=True)]


class Surroundings(Protocol):
    """What a model may read of its scenario."""

    carrier_hz: float
    scattering: Scattering
    antenna: Antenna | None
    shadowing: Shadowing | None
    satellite: Satellite | None
    route: Route | None
    diversity: Diversity | None
    place: Place | None
    mimo: Mimo | None
    polarization: Polarization | None

    @property
    def wavelength_m(self) -> float: ...

    @property
    def doppler_hz(self) -> float: ...


@dataclass(frozen=True)
class Context:
    """A place in the tree of models. `_own_context.Context` describes what of it is public."""

    scenario: Surroundings
    geometry: View
    elevation_deg: float
    azimuth_deg: float
    wave: Wave
    scattering: Scattering
    antenna: Antenna | None
    # Where this antenna is on the vehicle, and where all that receive are.
    place_m: Position = (0.0, 0.0, 0.0)
    places_m: tuple[Position, ...] = ((0.0, 0.0, 0.0),)
    # Which satellite's link this is, and which tap of it.
    link: int = 0
    tap: int = 0
    doppler_ratio: float = 1.0
    shadowing_stream: str = "shadowing"
    chain_stream: str = "states"
    # A published model's own (kind, correlation_m), which [shadowing] overrides.
    correlation: tuple[str, float] = DEFAULT_CORRELATION
    nested: bool = False
    # Whether the antenna's pattern may act on the direct wave here.
    direct_loss: bool = True
    # With a [place], its `Sightlines` from the vehicle's reference point.
    sightlines: Any = None

    def reduce(self, model: Model) -> Taps:
        if self.nested and isinstance(model, Outermost):
            kind = model.model_dump()["kind"]
            raise ScenarioError(
                f'A model of kind "{kind}" cannot be inside a state, a tap or a zone. '
                "Put it under [model]."
            )
        reduced: Any = model.reduce(self)
        if type(model).reduce is not Model.reduce:
            reduced = settled(reduced, type(model).__name__, self.geometry)
        given = isinstance(model, HasStates) and (model.initial_state or model.replay)
        return self._with_given_states(reduced, given) if given else reduced

    def _with_given_states(self, reduced: Taps, given: str | Replay) -> Taps:
        key = "replay" if isinstance(given, Replay) else "initial_state"
        if self.scenario.place and not self.nested:
            raise ScenarioError(f"{key} and [place] both give the states. Keep one.")
        if not reduced.labelled:
            raise ScenarioError(f"{key} has no effect: this model has no states. Remove it.")
        if not isinstance(given, Replay):
            return reduced.with_chain(initial=state_index(key, given, reduced.state_names))
        scenario = self.scenario
        speed_mps = scenario.doppler_hz * scenario.wavelength_m
        swept = scenario.satellite and scenario.satellite.obstacle_distance_m
        if self.nested:
            raise ScenarioError("replay cannot be inside a state, a tap or a zone.")
        if given.lengths_m and not (speed_mps or swept):
            raise ScenarioError("A replay by distance needs a speed above 0. Give it by time.")
        timed = bool(given.durations_s and (scenario.route or swept or not speed_mps))
        speed_mps = speed_mps or PARKED_CLOCK_MPS
        if timed:
            note = (
                f"The states are replayed by time, and a transition lasts as long as at "
                f"{speed_mps:.3g} m/s. Theory's state lengths are those at that speed, and at any "
                "lower one it has too few of the crossings that changes of state make"
            )
            reduced = replace(reduced, notes=(*reduced.notes, note))
        sequence = sequence_of(given, reduced.state_names, speed_mps, timed)
        return reduced.with_chain(sequence=sequence)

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

    def for_tap(self, index: int) -> "Context":
        suffix = f"/tap{index}" if index else ""
        return replace(
            self,
            tap=index or self.tap,
            nested=True,
            shadowing_stream=self.shadowing_stream + suffix,
            chain_stream=self.chain_stream + suffix,
        )

    def within_state(self) -> "Context":
        return replace(self, chain_stream=f"{self.chain_stream}/inner", nested=True)

    @property
    def spectrum(self) -> Spectrum:
        try:
            return spectrum_seen(self.scattering, self.antenna)
        except ValueError as error:
            raise ScenarioError(f"On tap {self.tap}, the antenna {error}") from None

    @property
    def diffuse_offset_db(self) -> float:
        """With `diffuse_loss`, the share of the scatter that the antenna collects."""
        spectrum = self.spectrum
        if not (isinstance(spectrum, AllAzimuths) and self.antenna and self.antenna.diffuse_loss):
            return 0.0
        return 10 * math.log10(spectrum.arrivals()[1].sum())

    @property
    def direct_offset_db(self) -> float:
        """With `direct_loss`, the antenna's gain towards the satellite."""
        if not (self.direct_loss and self.antenna and self.antenna.direct_loss):
            return 0.0
        gain = float(gain_towards(self.antenna, self.elevation_deg))
        return 10 * math.log10(max(gain, NULL_GAIN))

    def gaussian(
        self, slot: int = 0, doppler_ratio: float = 1.0, cut: float = math.inf
    ) -> Gaussian:
        spectrum = self.spectrum
        if cut < max(1, -spectrum.support[0]):
            if spectrum.share_below(np.array(-cut)) > 1 - 1e-6:
                raise ScenarioError(
                    f'doppler_cut = {cut:g} leaves nothing of the "{self.scattering.kind}" '
                    "spectrum. Raise it, or move the spectrum."
                )
            # A spectrum takes 1 itself for no cut at all.
            spectrum = replace(spectrum, cut=min(cut, 1 - 1e-12))
        return Gaussian(self.link, self.tap, slot, spectrum, self.doppler_ratio * doppler_ratio)

    def require_symmetry(self, scatter: str) -> None:
        """Scatter that treats I and Q apart would mirror a lopsided spectrum."""
        if not self.spectrum.symmetric:
            raise ScenarioError(
                f"{scatter} scatter needs a symmetric Doppler spectrum, and this "
                f'"{self.scattering.kind}" spectrum is lopsided. Centre it on 0 Hz, or use a model '
                "with circular Gaussian scatter, such as rice or loo."
            )

    def shadowing_process(self, suffix: str = "") -> ShadowingProcess:
        kind, correlation_m = self.correlation
        if given := self.scenario.shadowing:
            kind = given.kind
            correlation_m = correlation_distance_m(given, self.scenario.wavelength_m)
        return ShadowingProcess(self.shadowing_stream + suffix, kind, correlation_m)

    def shadow(self, std_db: float, suffix: str = "") -> Shadow | None:
        return Shadow(self.shadowing_process(suffix), std_db) if std_db > 0 else None

    def direct(self, level_db: float, shadow: Shadow | None = None) -> Path:
        return Path(self.wave, level_db + self.direct_offset_db, shadow)

    def diffuse(
        self, level_db: float, shadow: Shadow | None = None, source: Source | None = None
    ) -> Path:
        return Path(source or self.gaussian(), level_db + self.diffuse_offset_db, shadow)
