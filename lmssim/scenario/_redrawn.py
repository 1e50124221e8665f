"""State models whose Loo parameters are drawn afresh at each visit."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from lmssim.scenario._base import Description, KeyProblem
from lmssim.scenario._context import Context, Model
from lmssim.scenario._form import Chain, Line, Redrawn, VisitLaw
from lmssim.scenario._lengths import AnyLength
from lmssim.scenario._states import (
    MAX_STATES,
    Matrix,
    Name,
    as_tuples,
    check_transitions,
    state_names,
)
from lmssim.scenario._values import LengthM, LevelDb, Probability, SpreadDb, number, one_of

Slope = Annotated[float, number(-10, 10)]
Offset = Annotated[float, number(-200, 200)]

P681_ENVIRONMENTS = (
    *("urban", "suburban", "village", "rural-wooded", "residential"),
    *("rural", "highway", "railway"),
)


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

    def _law(self) -> VisitLaw:
        return VisitLaw(
            self.direct_db,
            self.direct_jitter_db,
            self.direct_quantiles,
            (self.shadow_std_slope, self.shadow_std_db),
            (self.diffuse_slope, self.diffuse_db),
            self.shadow_std_jitter_db,
            self.diffuse_jitter_db,
        )


class Milojevic(Model):
    """Semi-Markov Loo states, redrawn at each visit, with ramps between the visits.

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

    def _reduce(self, context: Context) -> Line:
        names = state_names(self.states)
        jumps = as_tuples(check_transitions(self.transitions, names))
        form = Redrawn(
            Chain(context.chain_stream, jumps, tuple(state.length for state in self.states)),
            tuple(state._law() for state in self.states),
            (self.ramp_m_per_db, self.ramp_m),
            context.wave,
            context.gaussian(),
            context.slow(),
            context.diffuse_offset_db,
        )
        return Line((form,), None, form, tuple(names))


class P681State(Description):
    """One state of a P.681 parameter set, under the Recommendation's own symbols."""

    mu: Annotated[float, number(-13, 20)]
    sigma: Annotated[float, number(1e-3, 5)]
    min_m: Annotated[float, number(0, 1e6)]
    ma_mean_db: LevelDb
    ma_std_db: SpreadDb
    h1: Slope
    h2_db: Offset
    g1: Slope
    g2_db: Annotated[float, number(-30, 30)]


class P681Parameters(Description):
    """A whole parameter set of ITU-R P.681 section 6."""

    good: P681State
    bad: P681State
    correlation_m: LengthM
    f1_m_per_db: Annotated[float, number(-1e3, 1e3)]
    f2_m: Annotated[float, number(-1e3, 1e6)]
    bad_p_min: Probability = 0.1
    bad_p_max: Probability = 0.9

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.bad_p_min >= self.bad_p_max:
            raise KeyProblem("bad_p_min", "must be below bad_p_max.")
        return self


class ItuP681(Model):
    """The two-state model of ITU-R P.681-11 section 6: a published set, or your own."""

    kind: Literal["itu-p681"] = "itu-p681"
    environment: Annotated[str, one_of(*P681_ENVIRONMENTS)] | None = None
    parameters: P681Parameters | None = None

    _follows_elevation: ClassVar = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.environment is None and self.parameters is None:
            raise KeyProblem("environment", f"is missing. Choose {', '.join(P681_ENVIRONMENTS)}.")
        if self.environment is not None and self.parameters is not None:
            raise KeyProblem("environment", "and parameters set the same thing. Keep one of them.")
        return self
