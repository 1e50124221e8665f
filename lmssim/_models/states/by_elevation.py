"""Published models whose parameters follow the satellite's elevation."""

import math
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np

from lmssim._models.envelopes.gaussian import Loo, RiceLognormal, ShadowedRice
from lmssim._models.states.markov import Markov, MarkovState
from lmssim._models.states.named import semi_markov
from lmssim._plan.taps import Taps
from lmssim.errors import ScenarioError
from lmssim.presets._tables import band_notes, elevation_notes, table, table_rows
from lmssim.propagation._blockage import blockage_percent
from lmssim.scenario._model import AnyModel, Context, FollowsAzimuth, FollowsElevation, HasStates
from lmssim.scenario._values import DistanceM, LengthM, number, one_of
from lmssim.units import NEPERS_PER_DB

FONTAN_ENVIRONMENTS = ("open", "suburban", "intermediate-tree", "heavy-tree", "urban")


_FONTAN_STATES = {1: "line-of-sight", 2: "moderate-shadow", 3: "deep-shadow"}


# Along a pass each step of the shares starts a chain of its own, so the steps are few.
_SHARE_STEP = 0.05


def _noted(reduced: Taps, *notes: str) -> Taps:
    return replace(reduced, notes=(*notes, *reduced.notes))


def _polynomials(model: str, elevation_deg: float) -> dict[str, float]:
    return {
        row["quantity"]: sum(row[f"c{n}"] * elevation_deg**n for n in range(4))
        for row in table_rows("polynomials", model=model)
    }


class CorazzaVatalaro(FollowsElevation):
    r"""A tree-lined rural road at L band, by elevation (Corazza and Vatalaro 1994).

    $$h = e^{\mu} \, 10^{\sigma u / 20} \, \frac{\sqrt{K} e^{j\varphi} + g}{\sqrt{K + 1}}$$

    This is `RiceLognormal`, with $K$, $\mu$ and $\sigma$ from the paper's polynomials in the
    scenario's elevation. They hold from 20 to 80 degrees.

    >>> model = CorazzaVatalaro()
    >>> print(Theory(load("rice", model=model)).quantile_db(0.01).round(1))  # The 1 % level.
    -14.4
    """

    kind: Literal["corazza-vatalaro"] = "corazza-vatalaro"

    def _reduce(self, context: Context) -> Taps:
        elevation_deg, notes = context.elevation_within(20, 80, "Corazza and Vatalaro's")
        row = _polynomials("corazza", elevation_deg)
        diffuse_db = row["mu"] / NEPERS_PER_DB - 10 * math.log10(1 + row["k"])
        direct_db = diffuse_db + 10 * math.log10(row["k"])
        plain = RiceLognormal(
            direct_db=direct_db, diffuse_db=diffuse_db, shadow_std_db=row["sigma_db"]
        )
        return _noted(
            context.reduce(plain), *notes, *band_notes(context, "Corazza and Vatalaro's road", 1, 2)
        )


class Abdi(FollowsElevation):
    r"""Shadowed Rice fading with the published numbers for a rural road (Abdi et al. 2003).

    $$h = z \sqrt{\Omega} \, e^{j\varphi} + \sqrt{2 b_0} \, g$$

    This is `ShadowedRice`, with $\Omega$, $b_0$ and the shape of $z$ from the paper's polynomials
    in the scenario's elevation. They hold from 20 to 80 degrees.

    Args:
        case: In place of the polynomials, the paper's fit to Loo's data for this much shadowing.

    >>> model = Abdi(case="heavy")
    >>> print(Theory(load("rice", model=model)).quantile_db(0.01).round(1))  # The 1 % level.
    -28.9
    """

    kind: Literal["abdi"] = "abdi"
    case: Annotated[str, one_of("light", "average", "heavy")] | None = None

    def _reduce(self, context: Context) -> Taps:
        if self.case:
            row = table_rows("abdi", shadowing=self.case)[0]
            notes = list[str]()
        else:
            elevation_deg, held = context.elevation_within(20, 80, "Abdi's")
            row = _polynomials("abdi", elevation_deg)
            notes = list(held)
        direct_db = 10 * math.log10(row["omega"])
        diffuse_db = 10 * math.log10(2 * row["b0"])
        plain = ShadowedRice(direct_db=direct_db, m=row["m"], diffuse_db=diffuse_db)
        return _noted(context.reduce(plain), *notes)


class Fontan(FollowsElevation, HasStates):
    r"""Three Loo states in a Markov chain, measured at S band (Pérez-Fontán et al. 2001).

    $$h = 10^{\sigma_s u / 20} \, a_s e^{j\varphi} + \sqrt{P_s} \, g$$

    The state $s$ is line of sight, moderate shadow or deep shadow. The set is that of the nearest
    elevation.

    Args:
        environment: The surroundings.
        frame_m: The length of a frame. It overrides the table, which has one for only four sets.
        transition_m: The length of the cross-fade. It overrides the table.
        initial_state: The name of the first state. Without it, any state may come first.
        replay: A `Replay`, which gives every state in place of the model's own chain.

    >>> print(Theory("fontan-suburban").state_shares.round(2))
    [0.55 0.39 0.06]
    """

    kind: Literal["fontan"] = "fontan"
    environment: Annotated[str, one_of(*FONTAN_ENVIRONMENTS)]
    frame_m: LengthM | None = None
    transition_m: DistanceM | None = None

    def _reduce(self, context: Context) -> Taps:
        rows = table_rows("fontan", environment=self.environment)
        nearest = min(
            (row["elevation_deg"] for row in rows), key=lambda e: abs(e - context.elevation_deg)
        )
        rows = [row for row in rows if row["elevation_deg"] == nearest]
        name = f"{self.environment}, {nearest:g} degrees"
        if rows[0]["frame_m"] is None and self.frame_m is None:
            raise ScenarioError(
                f"Fontán's frame lengths are not at hand for {name}. Give model.frame_m. The sets "
                "at 40 degrees have 3 to 9 m."
            )
        states = tuple(
            MarkovState(
                name=_FONTAN_STATES[row["state"]],
                frame_m=self.frame_m or row["frame_m"],
                model=Loo(
                    **{key: row[key] for key in ("direct_db", "shadow_std_db", "diffuse_db")}
                ),
            )
            for row in rows
        )
        published_m = rows[0]["transition_m"] or 0
        plain = Markov(
            transitions=tuple(tuple(row[f"to_{to['state']:.0f}"] for to in rows) for row in rows),
            transition_m=published_m if self.transition_m is None else self.transition_m,
            states=states,
        )
        inner = replace(context, correlation=("exponential", rows[0]["correlation_m"] or 2.0))
        notes = (
            f"Fontán parameter set: {name}",
            *band_notes(context, "Fontán's table", 2, 4),
            *elevation_notes(context, f"Fontán's nearest {self.environment} set", nearest),
        )
        return _noted(inner.reduce(plain), *notes)


def stretch_means_m(context: Context, blocked: float, stretch_m: float) -> tuple[float, float]:
    """The mean lengths of the clear and the blocked state, drawn afresh every `stretch_m`."""
    if context.scenario.satellite:
        # Even steps of the arcsine are finer near the ends, where the smaller share matters most.
        blocked = math.sin(round(math.asin(math.sqrt(blocked)) / _SHARE_STEP) * _SHARE_STEP) ** 2
    blocked = min(max(blocked, 1e-6), 1 - 2e-6)
    return stretch_m / blocked, stretch_m / (1 - blocked)


def ntn_interpolation_notes(context: Context, elevation_deg: float) -> tuple[str, ...]:
    note = (
        "TR 38.811's tables are interpolated in the elevation, where the report takes the nearest "
        "10 degrees. For its own figures, fix the satellite at a multiple of 10"
    )
    return (note,) if context.scenario.satellite or elevation_deg % 10 else ()


def ntn_los_probability(environment: str, elevation_deg: float) -> float:
    column = environment.replace("rural", "suburban")
    rows = table("ntn_los")
    known_deg = [row["elevation_deg"] for row in rows]
    return float(np.interp(elevation_deg, known_deg, [row[column] for row in rows]))


class _ClearOrBlocked(FollowsElevation, HasStates):
    clear: AnyModel
    blocked: AnyModel
    stretch_m: Annotated[float, number(1e-3, 1e3)]
    transition_m: DistanceM = 0.0

    def _two_states(self, context: Context, blocked: float) -> Taps:
        clear_m, blocked_m = stretch_means_m(context, blocked, self.stretch_m)
        states = {"clear": (clear_m, self.clear), "blocked": (blocked_m, self.blocked)}
        return context.reduce(semi_markov(states, self.transition_m))


class NtnLineOfSight(_ClearOrBlocked):
    r"""Two models of yours, clear with the probability of 3GPP TR 38.811, Table 6.6.1-1.

    $$\bar L_\text{clear} = \frac{L}{1 - p}, \quad \bar L_\text{blocked} = \frac{L}{p}$$

    The chance $p$ of a line of sight follows the elevation, and $L$ is `stretch_m`.

    Args:
        environment: The surroundings.
        clear: The model while the path is clear.
        blocked: The model while the path is blocked.
        stretch_m: The mean distance after which the state is drawn afresh.
        transition_m: The length of the cross-fade between two states.
        initial_state: The name of the first state. Without it, any state may come first.
        replay: A `Replay`, which gives every state in place of the model's own chain.

    >>> print(Theory("ntn-line-of-sight").state_shares.round(2))
    [0.61 0.39]
    """

    kind: Literal["ntn-line-of-sight"] = "ntn-line-of-sight"
    environment: Annotated[str, one_of("dense-urban", "urban", "suburban", "rural")]

    def _reduce(self, context: Context) -> Taps:
        elevation_deg, notes = context.elevation_within(10, 90, "TR 38.811's")
        notes += ntn_interpolation_notes(context, elevation_deg)
        clear = ntn_los_probability(self.environment, elevation_deg)
        return _noted(self._two_states(context, 1 - clear), *notes)


class RoadsideBuildings(_ClearOrBlocked, FollowsAzimuth):
    r"""Two models of yours, blocked as often as a street's buildings are (ITU-R P.681-11, 4.2).

    $$
    p_\text{blocked} = e^{-h^2 / 2 h_b^2}, \quad h = h_m + \frac{d \tan\theta}{\sin\phi} -
    \text{clearance}
    $$

    Here $h$ is the path's height at the facades, $\theta$ the elevation, and $\phi$ the azimuth
    from the street.

    Args:
        height_m: The most common height $h_b$ of the buildings, whose heights are Rayleigh
            distributed.
        distance_m: The distance $d$ to the facades.
        antenna_height_m: The antenna's height $h_m$.
        clearance: The part of the first Fresnel zone that must be free.
        clear: The model while the path is clear.
        blocked: The model while the path is blocked.
        stretch_m: The mean distance after which the state is drawn afresh.
        transition_m: The length of the cross-fade between two states.
        initial_state: The name of the first state. Without it, any state may come first.
        replay: A `Replay`, which gives every state in place of the model's own chain.

    >>> print(Theory("roadside-buildings").state_shares.round(2))
    [0.55 0.45]
    """

    kind: Literal["roadside-buildings"] = "roadside-buildings"
    height_m: Annotated[float, number(0.1, 1000)]
    distance_m: Annotated[float, number(0.1, 1e4)]
    antenna_height_m: Annotated[float, number(0, 1000)] = 1.5
    clearance: Annotated[float, number(0, 1)] = 0.0

    def _reduce(self, context: Context) -> Taps:
        percent = blockage_percent(
            context.scenario.carrier_hz,
            context.elevation_deg,
            self.height_m,
            self.distance_m,
            context.azimuth_deg,
            self.antenna_height_m,
            self.clearance,
        )
        return self._two_states(context, float(percent) / 100)
