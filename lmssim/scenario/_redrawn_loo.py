"""State models whose Loo parameters are drawn afresh at each sojourn."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from lmssim.scenario._base import Description, KeyProblem
from lmssim.scenario._form import Chain, Redrawn, SojournLaw, Taps
from lmssim.scenario._given_states import Name
from lmssim.scenario._markov import (
    MAX_STATES,
    Matrix,
    as_tuples,
    check_transitions,
    state_names,
)
from lmssim.scenario._model import Context, HasStates
from lmssim.scenario._state_durations import AnyLength
from lmssim.scenario._values import LevelDb, Probability, SpreadDb, number

Slope = Annotated[float, number(-10, 10)]
Offset = Annotated[float, number(-200, 200)]


class RedrawnState(Description):
    """A Loo state whose direct level M is normal, and whose other parameters follow M.

    spread = |shadow_std_db + shadow_std_slope M + error|, diffuse = diffuse_db + diffuse_slope M
    + error, where the errors are normal with the standard deviations `..._jitter_db`.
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
    """Semi-Markov Loo states, redrawn at each sojourn, with ramps between the sojourns.

    A ramp is `ramp_m + ramp_m_per_db |change of M|` long.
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
        return Taps((form,), None, form, tuple(names))
