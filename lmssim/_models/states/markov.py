"""Routes that pass through states, with any model in each."""

import math
from abc import abstractmethod
from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from lmssim._plan.cross_fades import as_one_line
from lmssim._plan.form import Chain, Switching
from lmssim._plan.taps import Taps, aligned, by_geometry, joined
from lmssim.scenario._base import Description, KeyProblem
from lmssim.scenario._given_states import Name
from lmssim.scenario._model import AnyModel, Context, HasStates
from lmssim.scenario._state_durations import AnyLength, FixedLength, Frames, Length
from lmssim.scenario._values import DistanceM, LengthM, Probability
from lmssim.units import Floats

MAX_STATES = 255
# Three entries printed to two decimals can be off by this much together.
ROW_ROUNDING = 0.0151

Matrix = Annotated[tuple[tuple[Probability, ...], ...], Field(max_length=MAX_STATES)]


def check_transitions(rows: Matrix | None, names: Sequence[str]) -> Floats:
    """The matrix with each row scaled to sum to 1. Two states alternate if it is left out."""
    size = len(names)
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise KeyProblem("states", f'has the name "{repeated[0]}" twice. Give each its own.')
    if rows is None:
        if size > 2:
            raise KeyProblem("transitions", f"is missing. {size} states need {size} rows.")
        return np.eye(size)[::-1]
    if len(rows) != size or any(len(row) != size for row in rows):
        raise KeyProblem("transitions", f"must have {size} rows of {size}, one for each state.")
    matrix = np.array(rows)
    for name, total in zip(names, matrix.sum(axis=1), strict=True):
        if abs(total - 1) > ROW_ROUNDING:
            turned = np.allclose(matrix.sum(axis=0), 1, atol=ROW_ROUNDING)
            hint = "Its columns do: transpose it." if turned else "A row is the state being left."
            raise KeyProblem(
                "transitions", f'has a row for "{name}" that sums to {total:.4g}, not 1. {hint}'
            )
    _check_connected(matrix, names)
    return matrix / matrix.sum(axis=1, keepdims=True)


def _check_connected(matrix: Floats, names: Sequence[str]) -> None:
    moves = (matrix > 1e-15) & ~np.eye(len(names), dtype=bool)
    if len(names) == 1:
        return
    for axis, fault in ((1, "left"), (0, "reached")):
        for index in np.flatnonzero(~moves.any(axis=axis)):
            raise KeyProblem(
                "transitions",
                f'has a state, "{names[int(index)]}", that cannot be {fault}. '
                "Give it a transition, or remove it.",
            )
    reach = np.eye(len(names)) + moves
    for _ in range(len(names).bit_length()):
        reach = np.minimum(reach @ reach, 1)
    for source, target in np.argwhere(reach == 0):
        raise KeyProblem(
            "transitions",
            f'has a state, "{names[target]}", that cannot be reached from "{names[source]}". '
            "Every state must lead to every other.",
        )


def as_tuples(matrix: Floats) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, matrix.tolist()))


def _fixed_direct_ratio(context: Context) -> float | None:
    if context.scenario.satellite:
        return None
    angles = map(math.radians, (context.elevation_deg, context.azimuth_deg))
    return round(math.prod(map(math.cos, angles)), 12)


def switch(
    chain: Chain, names: Sequence[str], reductions: Sequence[Taps], context: Context
) -> Taps:
    """Join the states' lines. A state is silent at the delays that it does not have."""
    columns = list(zip(*aligned(reductions, by_geometry), strict=True))
    forms = tuple(Switching(chain, tuple(tap.fading for tap in column)) for column in columns)
    if columns[0][0].delay_s is not None and chain.blend_m:
        forms = as_one_line(forms, _fixed_direct_ratio(context))
    line = joined([column[0] for column in columns], reductions)
    return line.with_forms(forms, labelled=forms[0], state_names=tuple(names))


class MarkovState(Description):
    """A state of a `Markov` model, which lasts a whole number of frames.

    Args:
        name: Its name in results. Without it, "state-1", "state-2" and so on.
        frame_m: The length of a frame, after which the state is drawn afresh.
        model: Any model, which gives the gain in this state.

    >>> MarkovState(name="blocked", frame_m=5, model=Rayleigh(diffuse_db=-15)).model.kind
    'rayleigh'
    """

    name: Name | None = None
    frame_m: LengthM
    model: AnyModel


class SemiMarkovState(Description):
    """A state of a `SemiMarkov` model, with its own distribution of length.

    Args:
        name: Its name in results. Without it, "state-1", "state-2" and so on.
        length: The distribution of the length of each sojourn.
        model: Any model, which gives the gain in this state.

    >>> SemiMarkovState(length=ExponentialLength(mean_m=40), model=Rice()).length.average_m()
    40.0
    """

    name: Name | None = None
    length: AnyLength
    model: AnyModel


def state_names(states: Sequence[Any]) -> list[str]:
    return [state.name or f"state-{index + 1}" for index, state in enumerate(states)]


class _StateModel(HasStates):
    transitions: Matrix | None = None
    transition_m: DistanceM = 0.0
    states: tuple[Any, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_transitions(self.transitions, state_names(self.states))
        return self

    @abstractmethod
    def _sojourns(self, matrix: Floats) -> tuple[Floats, list[Length]]:
        """Where a sojourn to each state leads, and how long it lasts."""

    def _reduce(self, context: Context) -> Taps:
        names = state_names(self.states)
        jumps, lengths = self._sojourns(check_transitions(self.transitions, names))
        chain = Chain(context.chain_stream, as_tuples(jumps), tuple(lengths), self.transition_m)
        inner = context.within_state()
        return switch(chain, names, [inner.reduce(state.model) for state in self.states], context)


class Markov(_StateModel):
    r"""Any models as states, of which the next is drawn after each frame.

    $$h = h_{s(x)}, \quad \Pr(s_{n+1} = k \mid s_n = i) = p_{ik}$$

    The state $s$ holds over frame $n$ of the distance $x$, and $h_s$ is the gain of that state's
    model.

    Args:
        states: Each `MarkovState`.
        transitions: The chances $p_{ik}$, with a row for each state that is left. A row may miss 1
            by 0.015, for rounding.
        transition_m: The length of the cross-fade between two states.
        initial_state: The name of the first state. Without it, any state may come first.
        replay: A `Replay`, which gives every state in place of the model's own chain.

    >>> states = [MarkovState(frame_m=5, model=own) for own in (Rice(), Rayleigh(diffuse_db=-15))]
    >>> model = Markov(states=states, transitions=[[0.9, 0.1], [0.3, 0.7]])
    >>> print(Theory(load("rice", model=model)).state_shares.round(2))
    [0.75 0.25]
    """

    kind: Literal["markov"] = "markov"
    transitions: Matrix
    states: Annotated[tuple[MarkovState, ...], Field(min_length=1, max_length=MAX_STATES)]

    def _sojourns(self, matrix: Floats) -> tuple[Floats, list[Length]]:
        if len(matrix) == 1:
            return matrix, [FixedLength(length_m=1e9)]
        repeats = np.diag(matrix)
        jumps = matrix - np.diag(repeats)
        lengths: list[Length] = [
            Frames(frame_m=state.frame_m, repeat=repeat)
            for state, repeat in zip(self.states, repeats.tolist(), strict=True)
        ]
        return jumps / jumps.sum(axis=1, keepdims=True), lengths


class SemiMarkov(_StateModel):
    r"""Any models as states, where each sojourn draws its own length and then the next state.

    $$h = h_{s(x)}, \quad \text{share}_i = \frac{\pi_i \bar L_i}{\sum_k \pi_k \bar L_k}$$

    Here $h_s$ is the gain of state $s$, $\bar L$ is its mean length, and $\pi$ is its share of the
    sojourns.

    Args:
        states: Each `SemiMarkovState`.
        transitions: The chances of the next state, with a row for each state that is left. Two
            states alternate without it.
        transition_m: The length of the cross-fade between two states.
        initial_state: The name of the first state. Without it, any state may come first.
        replay: A `Replay`, which gives every state in place of the model's own chain.

    >>> clear = SemiMarkovState(length=ExponentialLength(mean_m=40), model=Rice())
    >>> shadow = SemiMarkovState(length=FixedLength(length_m=10), model=Rayleigh(diffuse_db=-15))
    >>> model = SemiMarkov(states=[clear, shadow])
    >>> print(Theory(load("rice", model=model)).state_shares.round(2))
    [0.8 0.2]
    """

    kind: Literal["semi-markov"] = "semi-markov"
    states: Annotated[tuple[SemiMarkovState, ...], Field(min_length=1, max_length=MAX_STATES)]

    def _sojourns(self, matrix: Floats) -> tuple[Floats, list[Length]]:
        return matrix, [state.length for state in self.states]
