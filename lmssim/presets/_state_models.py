"""The published state models that take the user's numbers. Each reduces to a plain chain."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, model_validator

from lmssim.propagation._blockage import FADE_MEDIAN_M, FADE_SIGMA, NON_FADE_LAWS
from lmssim.scenario._base import KeyProblem
from lmssim.scenario._envelopes import Loo, Rayleigh, Rice, Suzuki
from lmssim.scenario._form import Taps
from lmssim.scenario._markov import (
    ROW_ROUNDING,
    Markov,
    MarkovState,
    Matrix,
    SemiMarkov,
    SemiMarkovState,
    check_transitions,
)
from lmssim.scenario._model import AnyModel, Context, HasStates, Model
from lmssim.scenario._state_durations import (
    ExponentialLength,
    Length,
    LognormalLength,
    PowerLawLength,
)
from lmssim.scenario._values import (
    DistanceM,
    LengthM,
    LevelDb,
    SpreadDb,
    exclude,
    number,
    one_of,
    take,
)


def _summing_to_one(shares: tuple[float, ...]) -> tuple[float, ...]:
    if abs(sum(shares) - 1) > ROW_ROUNDING:
        raise ValueError(f"sums to {sum(shares):.4g}, not 1.")
    return shares


Share = Annotated[
    float, number(1e-9, 1, "Every state needs a share.", "Write a share, not a percentage.")
]
Shares = Annotated[tuple[Share, ...], AfterValidator(_summing_to_one)]


def semi_markov(
    states: Mapping[str, tuple[Length | float, Model]], transition_m: float, transitions: Any = None
) -> SemiMarkov:
    """From each name's length and model. A number is the mean of an exponential length."""
    return SemiMarkov(
        transitions=transitions,
        transition_m=transition_m,
        states=tuple(
            SemiMarkovState(
                name=name,
                length=length if isinstance(length, Length) else ExponentialLength(mean_m=length),
                model=model,
            )
            for name, (length, model) in states.items()
        ),
    )


class _Named(HasStates):
    transition_m: DistanceM = 0.0

    @abstractmethod
    def _plain(self) -> Model: ...

    def _reduce(self, context: Context) -> Taps:
        return context.reduce(self._plain())


class Lutz(_Named):
    """Good: a clear direct wave with Rice factor `k_factor_db`. Bad: Suzuki (Lutz et al. 1991)."""

    kind: Literal["lutz"] = "lutz"
    k_factor_db: Annotated[float, number(-60, 100)]
    shadow_mean_db: LevelDb
    shadow_std_db: SpreadDb
    good_m: LengthM
    bad_m: LengthM

    _other_keys: ClassVar = ("shadowed_share",)

    @classmethod
    def _translate(cls, keys: dict[str, Any]) -> dict[str, Any]:
        exclude(keys, "shadowed_share", "bad_m")
        if "shadowed_share" in keys and "good_m" in keys:
            share = take(keys, "shadowed_share", 1e-6, 1 - 1e-6)
            keys["bad_m"] = take(dict(keys), "good_m", 1e-6, 1e9) * share / (1 - share)
        return keys

    def _plain(self) -> Model:
        good = Rice(diffuse_db=-self.k_factor_db)
        bad = Suzuki(diffuse_db=self.shadow_mean_db, shadow_std_db=self.shadow_std_db)
        return semi_markov(
            {"good": (self.good_m, good), "bad": (self.bad_m, bad)}, self.transition_m
        )


class BartsStutzman(_Named):
    """A Rice state and a Loo state, which is also the lognormal shadowing model of Loo's slides."""

    kind: Literal["barts-stutzman"] = "barts-stutzman"
    clear_m: LengthM
    shadowed_m: LengthM
    clear: Rice
    shadowed: Loo

    def _plain(self) -> Model:
        states = {"clear": (self.clear_m, self.clear), "shadowed": (self.shadowed_m, self.shadowed)}
        return semi_markov(states, self.transition_m)


class _Framed(_Named):
    """Each frame's state is drawn from `shares`, or from the last state's row of `transitions`."""

    frame_m: LengthM
    shares: Shares | None = None
    transitions: Matrix | None = None

    _names: ClassVar[tuple[str, ...]]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.shares is None) == (self.transitions is None):
            raise KeyProblem("shares", "or transitions must be given, and not both.")
        if self.shares is not None and len(self.shares) != len(self._names):
            raise KeyProblem("shares", f"needs one value for each of {', '.join(self._names)}.")
        check_transitions(self._matrix(), self._names)
        return self

    def _matrix(self) -> Any:
        return self.transitions if self.shares is None else (self.shares,) * len(self._names)

    def _plain(self) -> Model:
        states = tuple(
            MarkovState(name=name, frame_m=self.frame_m, model=getattr(self, name))
            for name in self._names
        )
        return Markov(transitions=self._matrix(), transition_m=self.transition_m, states=states)


class Karasawa(_Framed):
    """Rice when clear, Loo under trees and Rayleigh behind buildings (Karasawa et al. 1994)."""

    kind: Literal["karasawa"] = "karasawa"
    clear: Rice
    shadowed: Loo
    blocked: Rayleigh

    _names: ClassVar = ("clear", "shadowed", "blocked")


class Scalise(_Framed):
    """Rice when clear, and Suzuki when shadowed or blocked (Scalise et al. 2008)."""

    kind: Literal["scalise"] = "scalise"
    clear: Rice
    shadowed: Suzuki
    blocked: Suzuki

    _names: ClassVar = ("clear", "shadowed", "blocked")


class VuceticDu(_Framed):
    """Two open Rice states and two shadowed Loo states (Vucetic and Du 1992)."""

    kind: Literal["vucetic-du"] = "vucetic-du"
    open_1: Rice
    open_2: Rice
    shadowed_1: Loo
    shadowed_2: Loo

    _names: ClassVar = ("open_1", "open_2", "shadowed_1", "shadowed_2")


class Wakana(_Named):
    """Rice non-fades of three mean lengths alternate with Rayleigh fades of two (Wakana 1997).

    The shares say how often each length is chosen on entering its group.
    """

    kind: Literal["wakana"] = "wakana"
    non_fade_m: tuple[LengthM, LengthM, LengthM]
    non_fade_shares: Annotated[tuple[Share, Share, Share], AfterValidator(_summing_to_one)]
    fade_m: tuple[LengthM, LengthM]
    fade_shares: Annotated[tuple[Share, Share], AfterValidator(_summing_to_one)]
    non_fade: Rice
    fade: Rayleigh

    def _plain(self) -> Model:
        states: dict[str, tuple[float, Model]] = {}
        states |= {f"non-fade-{n}": (m, self.non_fade) for n, m in enumerate(self.non_fade_m, 1)}
        states |= {f"fade-{n}": (m, self.fade) for n, m in enumerate(self.fade_m, 1)}
        rows = [(0, 0, 0, *self.fade_shares)] * 3 + [(*self.non_fade_shares, 0, 0)] * 2
        return semi_markov(states, self.transition_m, rows)


class BratenTjelta(_Named):
    """Open stretches of power-law length, and lognormal ones in shadow (Bråten and Tjelta 2002)."""

    kind: Literal["braten-tjelta"] = "braten-tjelta"
    transitions: Matrix
    open_length: PowerLawLength
    shadowed_length: LognormalLength
    blocked_length: LognormalLength
    open: AnyModel
    shadowed: AnyModel
    blocked: AnyModel

    _names: ClassVar = ("open", "shadowed", "blocked")

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_transitions(self.transitions, self._names)
        return self

    def _plain(self) -> Model:
        states = {n: (getattr(self, f"{n}_length"), getattr(self, n)) for n in self._names}
        return semi_markov(states, self.transition_m, self.transitions)


class Hase(HasStates):
    """Fades and non-fades with the lengths of Hase et al. 1991, as ITU-R P.681 gives them.

    `max_m` is the longest non-fade, without which their mean would be infinite.
    """

    kind: Literal["hase"] = "hase"
    optical_shadowing: Annotated[str, one_of("moderate", "extreme")]
    max_m: Annotated[float, number(0.1, 1e9)]
    transition_m: DistanceM = 0.0
    non_fade: AnyModel
    fade: AnyModel

    def _reduce(self, context: Context) -> Taps:
        beta, gamma = NON_FADE_LAWS[self.optical_shadowing]
        clear = PowerLawLength(min_m=(beta / 100) ** (1 / gamma), exponent=gamma, max_m=self.max_m)
        faded = LognormalLength(median_m=FADE_MEDIAN_M, sigma=FADE_SIGMA)
        states = {"non-fade": (clear, self.non_fade), "fade": (faded, self.fade)}
        return context.reduce(semi_markov(states, self.transition_m))
