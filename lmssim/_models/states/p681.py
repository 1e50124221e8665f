"""ITU-R P.681-11 section 6: choosing a parameter set, and the model that it describes."""

import math
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from lmssim import _checks
from lmssim._models.states.redrawn_loo import Milojevic, Offset, RedrawnState, Slope
from lmssim._plan.caution import Caution
from lmssim._plan.taps import Taps
from lmssim.errors import ScenarioError
from lmssim.presets._tables import carrier_notes, elevation_notes, table
from lmssim.scenario._base import Description, KeyProblem, fold_word
from lmssim.scenario._model import Context, FollowsElevation, HasStates
from lmssim.scenario._state_durations import LognormalLength
from lmssim.scenario._values import LengthM, LevelDb, Probability, SpreadDb, number, one_of

# Each band in GHz, and the measured frequencies that serve it.
_BANDS = {(1.5, 3): (2.2,), (3, 5): (3.8,), (10, 20): (11.7, 20)}
_GOOD_QUANTILES = (0.05, 0.95)


P681_ENVIRONMENTS = (
    *("urban", "suburban", "village", "rural-wooded", "residential"),
    *("rural", "highway", "railway"),
)


class P681State(Description):
    """One state of a P.681 parameter set, under the Recommendation's own symbols.

    Args:
        mu: The mean of the natural logarithm of a sojourn's length in metres.
        sigma: The standard deviation of that logarithm.
        min_m: The shortest sojourn.
        ma_mean_db: The mean of the direct level $M_A$.
        ma_std_db: Its standard deviation from sojourn to sojourn.
        h1: The slope of the scatter's power over $M_A$.
        h2_db: The scatter's power at $M_A = 0$.
        g1: The slope of the shadowing's deviation over $M_A$.
        g2_db: That deviation at $M_A = 0$.

    >>> p681_parameters("urban", 2.2e9, 30).bad.ma_mean_db
    -17.4276
    """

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
    """A whole parameter set of ITU-R P.681-11, section 6.

    Args:
        good: The `P681State` of a path that is clear or lightly shadowed.
        bad: The `P681State` of a path that is heavily shadowed or blocked.
        correlation_m: The correlation distance of the shadowing.
        f1_m_per_db: The length that each dB of change adds to a ramp.
        f2_m: The length of a ramp between equal levels.
        bad_p_min: The lower quantile at which the bad state's level is cut.
        bad_p_max: The upper one.

    >>> p681_parameters("urban", 2.2e9, 30).replace(correlation_m=5).correlation_m
    5.0
    """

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


class ItuP681(FollowsElevation, HasStates):
    r"""The two-state model of ITU-R P.681-11, section 6, with its 54 measured sets.

    $$
    h = 10^{(M_A + \Sigma_A u) / 20} e^{j\varphi} + 10^{MP / 20} g, \quad \Sigma_A = g_1 M_A + g_2,
    \quad MP = h_1 M_A + h_2
    $$

    Good and bad sojourns of lognormal length alternate, with ramps between them. Each draws its
    direct level $M_A$. The set is that of the nearest measured frequency and then the nearest
    elevation, the lower on a tie. The sets cover 1.5 to 5 GHz and 10 to 20 GHz, from 20 to 90
    degrees.

    Args:
        environment: The surroundings. "rural", "highway" and "railway" are measured only above 10
            GHz.
        parameters: In place of `environment`, your own `P681Parameters`.
        initial_state: The name of the first state. Without it, any state may come first.
        replay: A `Replay`, which gives every state in place of the model's own chain.

    >>> model = ItuP681(environment="village")
    >>> print(Theory(load("p681-urban", model=model)).state_shares.round(2))
    [0.7 0.3]
    """

    kind: Literal["itu-p681"] = "itu-p681"
    environment: Annotated[str, one_of(*P681_ENVIRONMENTS, train="railway")] | None = None
    parameters: P681Parameters | None = None

    @classmethod
    def _translate(cls, keys: dict[str, Any]) -> dict[str, Any]:
        # MATLAB's name for a set of the user's own.
        if fold_word(str(keys.get("environment"))) == "custom":
            if "parameters" not in keys:
                raise KeyProblem("environment", '= "Custom" needs your own set. Give parameters.')
            del keys["environment"]
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.environment is None and self.parameters is None:
            raise KeyProblem("environment", f"is missing. Choose {', '.join(P681_ENVIRONMENTS)}.")
        if self.environment is not None and self.parameters is not None:
            raise KeyProblem("environment", "and parameters set the same thing. Keep one of them.")
        return self

    def _reduce(self, context: Context) -> Taps:
        parameters = self.parameters
        notes = list[str]()
        if parameters is None:
            carrier_hz = context.scenario.carrier_hz
            elevation_deg, held = context.elevation_within(20, 90, "P.681's")
            notes += held
            row = _choose_row(self.environment or "", carrier_hz, elevation_deg)
            parameters = _parameters(row)
            notes.append(
                f"ITU-R P.681 parameter set: {row['ghz']:g} GHz, {row['environment']}, "
                f"{row['elevation_deg']:g} degrees"
            )
            name = f"P.681's nearest {row['environment']} set"
            notes += _repeat_notes(context, row)
            notes += carrier_notes(context, name, row["ghz"])
            notes += elevation_notes(context, name, row["elevation_deg"])
        plain = Milojevic(
            ramp_m=parameters.f2_m,
            ramp_m_per_db=parameters.f1_m_per_db,
            states=(
                _state("good", parameters.good, _GOOD_QUANTILES),
                _state("bad", parameters.bad, (parameters.bad_p_min, parameters.bad_p_max)),
            ),
        )
        line = replace(context, correlation=("exponential", parameters.correlation_m)).reduce(plain)
        return replace(line, notes=tuple(notes))


def _repeat_notes(context: Context, row: dict[str, Any]) -> list[str]:
    if (row["ghz"], row["elevation_deg"]) != (2.2, 70) or "urban" not in row["environment"]:
        return []
    text = (
        "P.681's urban and suburban sets for 2.2 GHz and 70 degrees are identical in our source, "
        "so they do not tell the two apart. For other numbers, give model.parameters"
    )
    suburb_throughout = row["environment"] == "suburban" and not context.scenario.satellite
    return [Caution(text) if suburb_throughout else text]


def _choose_row(environment: str, carrier_hz: float, elevation_deg: float) -> dict[str, Any]:
    ghz = carrier_hz / 1e9
    measured = next((fs for (low, high), fs in _BANDS.items() if low <= ghz <= high), None)
    if measured is None:
        raise ScenarioError(
            f"carrier_hz = {carrier_hz:g} is outside the bands of P.681's parameter sets: "
            "1.5-5 GHz and 10-20 GHz. Change it, or give model.parameters."
        )
    in_band = [row for row in table("p681") if row["ghz"] in measured]
    rows = [row for row in in_band if row["environment"] == environment]
    if not rows:
        names = ", ".join(dict.fromkeys(row["environment"] for row in in_band))
        raise ScenarioError(
            f'P.681 has no "{environment}" environment at {ghz:g} GHz. There it has: {names}.'
        )
    # Rows are in rising order, so a tie goes to the lower elevation.
    return min(rows, key=lambda r: (abs(r["ghz"] - ghz), abs(r["elevation_deg"] - elevation_deg)))


def _parameters(row: dict[str, Any]) -> P681Parameters:
    keys = {key: row[key] for key in P681Parameters.model_fields if key in row}
    for state in ("good", "bad"):
        keys[state] = {key: row[f"{state}_{key}"] for key in P681State.model_fields}
    return P681Parameters(**keys)


def p681_parameters(environment: str, carrier_hz: float, elevation_deg: float) -> P681Parameters:
    """The published set of ITU-R P.681-11 at the nearest frequency, then the nearest elevation.

    Args:
        environment: As for `ItuP681`.
        carrier_hz: The carrier frequency.
        elevation_deg: The satellite's elevation.

    >>> p681_parameters("urban", 2e9, 33).correlation_m
    1.4731
    """
    name = ItuP681(environment=environment).environment or ""
    carrier_hz = _checks.number("carrier_hz", carrier_hz, 0, 1e15)
    elevation_deg = _checks.number("elevation_deg", elevation_deg, 20, 90)
    return _parameters(_choose_row(name, carrier_hz, elevation_deg))


def _state(name: str, state: P681State, quantiles: tuple[float, float]) -> RedrawnState:
    return RedrawnState(
        name=name,
        length=LognormalLength(median_m=math.exp(state.mu), sigma=state.sigma, min_m=state.min_m),
        direct_db=state.ma_mean_db,
        direct_jitter_db=state.ma_std_db,
        direct_quantiles=quantiles,
        shadow_std_db=state.g2_db,
        shadow_std_slope=state.g1,
        diffuse_db=state.h2_db,
        diffuse_slope=state.h1,
    )
