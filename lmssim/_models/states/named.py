"""The published state models that take the user's numbers. Each reduces to a plain chain."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, model_validator

from lmssim._models.envelopes.gaussian import Loo, Rayleigh, Rice, Suzuki
from lmssim._models.states.markov import (
    ROW_ROUNDING,
    Matrix,
    SemiMarkov,
    SemiMarkovState,
    check_transitions,
)
from lmssim._plan.taps import Taps
from lmssim.propagation._blockage import FADE_MEDIAN_M, FADE_SIGMA, NON_FADE_LAWS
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


class NamedChain(HasStates):
    transition_m: DistanceM = 0.0

    @abstractmethod
    def _plain(self) -> Model: ...

    def _reduce(self, context: Context) -> Taps:
        return context.reduce(self._plain())


class Lutz(NamedChain):
    r"""A clear Rice state and a blocked Suzuki state, with your numbers (Lutz et al. 1991).

    $$
    h_\text{good} = e^{j\varphi} + g / \sqrt{K}, \quad h_\text{bad} = 10^{(\mu + \sigma u) / 20} g
    $$

    The lengths of the sojourns are exponential.

    Args:
        k_factor_db: The Rice factor $K$ of the good state.
        shadow_mean_db: The mean level $\mu$ of the bad state.
        shadow_std_db: The standard deviation $\sigma$ of the shadowing.
        good_m: The mean length of a good sojourn.
        bad_m: The mean length of a bad sojourn.
        transition_m: The length of the cross-fade between two states.
        initial_state: The name of the first state. Without it, any state may come first.
        replay: A `Replay`, which gives every state in place of the model's own chain.

    Other keys:
        shadowed_share: In place of `bad_m`, the bad state's share of the distance.

    >>> model = Lutz(k_factor_db=10, shadow_mean_db=-12, shadow_std_db=4, good_m=90, bad_m=30)
    >>> print(Theory(load("rice", model=model)).state_shares.round(2))
    [0.75 0.25]
    """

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
            share = take(keys, "shadowed_share")
            keys["bad_m"] = take(dict(keys), "good_m") * share / (1 - share)
        return keys

    def _plain(self) -> Model:
        good = Rice(diffuse_db=-self.k_factor_db)
        bad = Suzuki(diffuse_db=self.shadow_mean_db, shadow_std_db=self.shadow_std_db)
        return semi_markov(
            {"good": (self.good_m, good), "bad": (self.bad_m, bad)}, self.transition_m
        )


class BartsStutzman(NamedChain):
    r"""A Rice state and a Loo state, with your numbers (Barts and Stutzman 1992).

    $$p(r) = (1 - s) \, p_\text{Rice}(r) + s \, p_\text{Loo}(r)$$

    The lengths of the sojourns are exponential, and $s$ is the shadowed share. Loo's slides call
    this the lognormal shadowing model.

    Args:
        clear_m: The mean length of a clear sojourn.
        shadowed_m: The mean length of a shadowed sojourn.
        clear: The `Rice` model of a clear path.
        shadowed: The `Loo` model of a shadowed one.
        transition_m: The length of the cross-fade between two states.
        initial_state: The name of the first state. Without it, any state may come first.
        replay: A `Replay`, which gives every state in place of the model's own chain.

    >>> print(Theory("barts-stutzman").state_shares.round(2))
    [0.73 0.27]
    """

    kind: Literal["barts-stutzman"] = "barts-stutzman"
    clear_m: LengthM
    shadowed_m: LengthM
    clear: Rice
    shadowed: Loo

    def _plain(self) -> Model:
        states = {"clear": (self.clear_m, self.clear), "shadowed": (self.shadowed_m, self.shadowed)}
        return semi_markov(states, self.transition_m)


class Wakana(NamedChain):
    r"""Rice non-fades of three mean lengths alternate with Rayleigh fades of two (Wakana 1997).

    $$\Pr(L > d) = \sum_i s_i \, e^{-d / \bar L_i}$$

    That is the law of a non-fade, with three terms, and of a fade, with two.

    Args:
        non_fade_m: The three mean lengths $\bar L$ of the non-fades.
        non_fade_shares: How often each is chosen.
        fade_m: The two mean lengths of the fades.
        fade_shares: How often each is chosen.
        non_fade: The `Rice` model between fades.
        fade: The `Rayleigh` model in a fade.
        transition_m: The length of the cross-fade between two states.
        initial_state: The name of the first state. Without it, any state may come first.
        replay: A `Replay`, which gives every state in place of the model's own chain.

    >>> print(Theory("wakana").state_shares.round(2))
    [0.05 0.24 0.55 0.03 0.14]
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


class BratenTjelta(NamedChain):
    r"""Open stretches of power-law length, and lognormal ones in shadow (Bråten and Tjelta 2002).

    $$
    \Pr(L_\text{open} > d) \propto d^{-\gamma}, \quad \ln L_\text{shadowed}, \ln L_\text{blocked}
    \sim N
    $$

    Args:
        transitions: The chances of the next state, with a row for each of open, shadowed and
            blocked.
        open_length: The `PowerLawLength` of an open sojourn.
        shadowed_length: The `LognormalLength` of a shadowed sojourn.
        blocked_length: The `LognormalLength` of a blocked sojourn.
        open: The model in the open.
        shadowed: The model in shadow.
        blocked: The model while the path is blocked.
        transition_m: The length of the cross-fade between two states.
        initial_state: The name of the first state. Without it, any state may come first.
        replay: A `Replay`, which gives every state in place of the model's own chain.

    >>> print(Theory("braten-tjelta").state_shares.round(2))
    [0.65 0.19 0.17]
    """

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
    r"""Fades and non-fades with the lengths of Hase et al. 1991, as ITU-R P.681-11 gives them.

    $$\Pr(L_\text{non-fade} > d) = \beta \, d^{-\gamma}, \quad \ln L_\text{fade} \sim N$$

    The lengths are published, and the levels are yours.

    Args:
        optical_shadowing: How much of the sky the trees hide, which chooses $\beta$ and $\gamma$.
        max_m: The longest non-fade, without which their mean would be infinite.
        non_fade: The model between fades.
        fade: The model in a fade.
        transition_m: The length of the cross-fade between two states.
        initial_state: The name of the first state. Without it, any state may come first.
        replay: A `Replay`, which gives every state in place of the model's own chain.

    >>> print(Theory("hase").state_shares.round(2))
    [0.8 0.2]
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
