"""The published state models that draw a state for each frame."""

from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator

from lmssim._models.envelopes.gaussian import Loo, Rayleigh, Rice, Suzuki
from lmssim._models.states.markov import (
    Markov,
    MarkovState,
    Matrix,
    check_transitions,
)
from lmssim._models.states.named import NamedChain, Shares
from lmssim.scenario._base import KeyProblem
from lmssim.scenario._model import Model
from lmssim.scenario._values import (
    LengthM,
)


class _Framed(NamedChain):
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
    r"""Rice when clear, Loo under trees and Rayleigh behind buildings (Karasawa et al. 1994).

    $$p(r) = s_1 \, p_\text{Rice}(r) + s_2 \, p_\text{Loo}(r) + s_3 \, p_\text{Rayleigh}(r)$$

    Args:
        frame_m: The length of a frame, after which the state is drawn afresh.
        shares: The share of each state, in the order below. Each frame is then drawn on its own.
        transitions: In place of `shares`, the chances of the next frame's state, with a row for
            each state that is left.
        clear: The `Rice` model of a clear path.
        shadowed: The `Loo` model under trees.
        blocked: The `Rayleigh` model behind buildings.
        transition_m: The length of the cross-fade between two states.
        initial_state: The name of the first state. Without it, any state may come first.
        replay: A `Replay`, which gives every state in place of the model's own chain.

    >>> print(Theory("karasawa").state_shares.round(2))
    [0.6  0.15 0.25]
    """

    kind: Literal["karasawa"] = "karasawa"
    clear: Rice
    shadowed: Loo
    blocked: Rayleigh

    _names: ClassVar = ("clear", "shadowed", "blocked")


class Scalise(_Framed):
    r"""Rice when clear, and Suzuki when shadowed or blocked (Scalise et al. 2008).

    $$p(r) = s_1 \, p_\text{Rice}(r) + s_2 \, p_\text{Suzuki}(r) + s_3 \, p'_\text{Suzuki}(r)$$

    Args:
        frame_m: The length of a frame, after which the state is drawn afresh.
        shares: The share of each state, in the order below. Each frame is then drawn on its own.
        transitions: In place of `shares`, the chances of the next frame's state, with a row for
            each state that is left.
        clear: The `Rice` model of a clear path.
        shadowed: The `Suzuki` model of a shadowed one.
        blocked: The `Suzuki` model of a blocked one.
        transition_m: The length of the cross-fade between two states.
        initial_state: The name of the first state. Without it, any state may come first.
        replay: A `Replay`, which gives every state in place of the model's own chain.

    >>> print(Theory("scalise").state_shares.round(2))
    [0.8  0.12 0.08]
    """

    kind: Literal["scalise"] = "scalise"
    clear: Rice
    shadowed: Suzuki
    blocked: Suzuki

    _names: ClassVar = ("clear", "shadowed", "blocked")


class VuceticDu(_Framed):
    r"""Two open Rice states and two shadowed Loo states (Vucetic and Du 1992).

    $$
    p(r) = \sum_{i=1}^{2} s_i \, p_{\text{Rice},i}(r) + \sum_{i=3}^{4} s_i \, p_{\text{Loo},i}(r)
    $$

    Args:
        frame_m: The length of a frame, after which the state is drawn afresh.
        shares: The share of each state, in the order below. Each frame is then drawn on its own.
        transitions: In place of `shares`, the chances of the next frame's state, with a row for
            each state that is left.
        open_1: The `Rice` model of the first open state.
        open_2: That of the second.
        shadowed_1: The `Loo` model of the first shadowed state.
        shadowed_2: That of the second.
        transition_m: The length of the cross-fade between two states.
        initial_state: The name of the first state. Without it, any state may come first.
        replay: A `Replay`, which gives every state in place of the model's own chain.

    >>> print(Theory("vucetic-du").state_shares.round(2))
    [0.17 0.46 0.31 0.06]
    """

    kind: Literal["vucetic-du"] = "vucetic-du"
    open_1: Rice
    open_2: Rice
    shadowed_1: Loo
    shadowed_2: Loo

    _names: ClassVar = ("open_1", "open_2", "shadowed_1", "shadowed_2")
