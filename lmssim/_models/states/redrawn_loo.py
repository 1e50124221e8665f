"""State models whose Loo parameters are drawn afresh at each sojourn."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from lmssim._models.states.markov import (
    MAX_STATES,
    Matrix,
    as_tuples,
    check_transitions,
    state_names,
)
from lmssim._plan.form import Chain, Redrawn, SojournLaw
from lmssim._plan.tap_plan import TapPlan
from lmssim._plan.taps import Taps
from lmssim.scenario._base import Description, KeyProblem
from lmssim.scenario._given_states import Name
from lmssim.scenario._model import Context, HasStates
from lmssim.scenario._state_durations import AnyLength
from lmssim.scenario._values import LevelDb, Probability, SpreadDb, number

Slope = Annotated[float, number(-10, 10)]
Offset = Annotated[float, number(-200, 200)]


class RedrawnState(Description):
    r"""A Loo state of `Milojevic`, whose three parameters are drawn afresh at each sojourn.

    $$
    M \sim N(\bar M, s_M^2), \quad \sigma = |\sigma_0 + c_\sigma M + e_\sigma|,
    \quad 10 \log P = P_0 + c_P M + e_P
    $$

    Here $M$ is the direct level, $\sigma$ the shadowing's deviation and $P$ the scatter's power.
    The errors $e$ are normal.

    Args:
        name: Its name in results. Without it, "state-1", "state-2" and so on.
        length: The distribution of the length of each sojourn.
        direct_db: The mean $\bar M$ of the direct level.
        direct_jitter_db: Its standard deviation $s_M$ from sojourn to sojourn.
        direct_quantiles: The two quantiles at which $M$ is cut.
        shadow_std_db: The offset $\sigma_0$.
        shadow_std_slope: The slope $c_\sigma$.
        shadow_std_jitter_db: The standard deviation of $e_\sigma$.
        diffuse_db: The offset $P_0$.
        diffuse_slope: The slope $c_P$.
        diffuse_jitter_db: The standard deviation of $e_P$.

    >>> length = FixedLength(length_m=20)
    >>> RedrawnState(length=length, direct_db=-8, shadow_std_db=2, diffuse_db=-15).diffuse_slope
    0.0
    """

    name: Name | None = None
    length: AnyLength
    direct_db: LevelDb
    direct_jitter_db: SpreadDb = 0.0
    direct_quantiles: tuple[Probability, Probability] = (0.0, 1.0)
    shadow_std_db: Annotated[float, number(-30, 30)]
    shadow_std_slope: Slope = 0.0
    shadow_std_jitter_db: SpreadDb = 0.0
    diffuse_db: Offset
    diffuse_slope: Slope = 0.0
    diffuse_jitter_db: SpreadDb = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.direct_quantiles[0] >= self.direct_quantiles[1]:
            raise KeyProblem("direct_quantiles", "must be a lower share and then a higher one.")
        return self


def _law(state: RedrawnState) -> SojournLaw:
    return SojournLaw(
        state.direct_db,
        state.direct_jitter_db,
        state.direct_quantiles,
        (state.shadow_std_slope, state.shadow_std_db),
        (state.diffuse_slope, state.diffuse_db),
        state.shadow_std_jitter_db,
        state.diffuse_jitter_db,
    )


class Milojevic(HasStates):
    r"""Loo states whose parameters are drawn afresh at each sojourn (Milojević et al. 2009).

    $$
    h = 10^{(M + \sigma u) / 20} e^{j\varphi} + \sqrt{P} \, g, \quad L_\text{ramp} = L_0 + c \,
    |\Delta M|
    $$

    Between two sojourns lies a ramp, along which $M$, $\sigma$ and $P$ move evenly in dB.

    Args:
        states: Each `RedrawnState`.
        transitions: The chances of the next state, with a row for each state that is left. Two
            states alternate without it.
        ramp_m: The length $L_0$ of a ramp between equal levels.
        ramp_m_per_db: The length $c$ that each dB of change adds.
        initial_state: The name of the first state. Without it, any state may come first.
        replay: A `Replay`, which gives every state in place of the model's own chain.

    >>> print(Theory("milojevic").state_shares.round(2))
    [0.66 0.34]
    """

    kind: Literal["milojevic"] = "milojevic"
    transitions: Matrix | None = None
    ramp_m: Annotated[float, number(-1e3, 1e6)] = 0.0
    ramp_m_per_db: Annotated[float, number(-1e3, 1e3)] = 0.0
    states: Annotated[tuple[RedrawnState, ...], Field(min_length=1, max_length=MAX_STATES)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_transitions(self.transitions, state_names(self.states))
        return self

    def _reduce(self, context: Context) -> Taps:
        names = state_names(self.states)
        jumps = as_tuples(check_transitions(self.transitions, names))
        form = Redrawn(
            Chain(context.chain_stream, jumps, tuple(state.length for state in self.states)),
            tuple(map(_law, self.states)),
            (self.ramp_m_per_db, self.ramp_m),
            context.wave,
            context.gaussian(),
            context.shadowing_process(),
            context.diffuse_offset_db,
            direct_offset_db=context.direct_offset_db,
        )
        return Taps((TapPlan(form),), labelled=form, state_names=tuple(names))
