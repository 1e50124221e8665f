"""Looking up the flat models that have published tables, most of them by elevation."""

import math
from dataclasses import replace

import numpy as np

from lmssim.errors import ScenarioError
from lmssim.presets._expand import expand
from lmssim.presets._tables import table
from lmssim.propagation import blockage_percent
from lmssim.propagation._blockage import FADE_MEDIAN_M, FADE_SIGMA, NON_FADE_LAWS
from lmssim.scenario._by_elevation import (
    Abdi,
    CorazzaVatalaro,
    Fontan,
    NtnLineOfSight,
    RoadsideBuildings,
)
from lmssim.scenario._context import Context
from lmssim.scenario._envelopes import Loo, RiceLognormal, ShadowedRice
from lmssim.scenario._form import Line
from lmssim.scenario._lengths import LognormalLength, PowerLawLength
from lmssim.scenario._named_states import Hase, semi_markov
from lmssim.scenario._states import Markov, MarkovState
from lmssim.units import NEPERS_PER_DB

_FONTAN_STATES = {1: "line-of-sight", 2: "moderate-shadow", 3: "deep-shadow"}
# Along a pass each step of the shares starts a chain of its own, so the steps are few.
_SHARE_STEP = 0.05


def _noted(line: Line, *notes: str) -> Line:
    return replace(line, notes=(*notes, *line.notes))


def _band_note(context: Context, name: str, low_ghz: float, high_ghz: float) -> list[str]:
    inside = low_ghz <= context.scenario.carrier_hz / 1e9 <= high_ghz
    return [] if inside else [f"{name} was measured between {low_ghz:g} and {high_ghz:g} GHz"]


def _polynomials(model: str, elevation_deg: float) -> dict[str, float]:
    return {
        row["quantity"]: sum(row[f"c{n}"] * elevation_deg**n for n in range(4))
        for row in table("polynomials")
        if row["model"] == model
    }


@expand.register
def _corazza(model: CorazzaVatalaro, context: Context) -> Line:
    elevation_deg, notes = context.elevation_within(20, 80, "Corazza and Vatalaro's")
    row = _polynomials("corazza", elevation_deg)
    diffuse_db = row["mu"] / NEPERS_PER_DB - 10 * math.log10(1 + row["k"])
    direct_db = diffuse_db + 10 * math.log10(row["k"])
    plain = RiceLognormal(direct_db=direct_db, diffuse_db=diffuse_db, shadow_std_db=row["sigma_db"])
    return _noted(
        context.reduce(plain), *notes, *_band_note(context, "Corazza and Vatalaro's road", 1, 2)
    )


@expand.register
def _abdi(model: Abdi, context: Context) -> Line:
    if model.case:
        row, notes = (
            next(row for row in table("abdi") if row["shadowing"] == model.case),
            list[str](),
        )
    else:
        elevation_deg, held = context.elevation_within(20, 80, "Abdi's")
        row, notes = _polynomials("abdi", elevation_deg), list(held)
    direct_db, diffuse_db = 10 * math.log10(row["omega"]), 10 * math.log10(2 * row["b0"])
    plain = ShadowedRice(direct_db=direct_db, m=row["m"], diffuse_db=diffuse_db)
    return _noted(context.reduce(plain), *notes)


@expand.register
def _fontan(model: Fontan, context: Context) -> Line:
    rows = [row for row in table("fontan") if row["environment"] == model.environment]
    nearest = min(
        (row["elevation_deg"] for row in rows), key=lambda e: abs(e - context.elevation_deg)
    )
    rows = [row for row in rows if row["elevation_deg"] == nearest]
    name = f"{model.environment}, {nearest:g} degrees"
    if rows[0]["frame_m"] is None and model.frame_m is None:
        raise ScenarioError(
            f"Fontán's frame lengths are not at hand for {name}. Give model.frame_m. The sets at "
            "40 degrees have 3 to 9 m."
        )
    states = tuple(
        MarkovState(
            name=_FONTAN_STATES[row["state"]],
            frame_m=model.frame_m or row["frame_m"],
            model=Loo(**{key: row[key] for key in ("direct_db", "shadow_std_db", "diffuse_db")}),
        )
        for row in rows
    )
    plain = Markov(
        transitions=tuple(tuple(row[f"to_{to['state']:.0f}"] for to in rows) for row in rows),
        transition_m=rows[0]["transition_m"] or 0
        if model.transition_m is None
        else model.transition_m,
        states=states,
    )
    inner = replace(context, correlation=("exponential", rows[0]["correlation_m"] or 2.0))
    notes = f"Fontán parameter set: {name}", *_band_note(context, "Fontán's table", 2, 4)
    return _noted(inner.reduce(plain), *notes)


def _clear_or_blocked(
    model: NtnLineOfSight | RoadsideBuildings, context: Context, blocked: float
) -> Line:
    if context.scenario.satellite:
        # Even steps of the arcsine are finer near the ends, where the smaller share matters most.
        blocked = math.sin(round(math.asin(math.sqrt(blocked)) / _SHARE_STEP) * _SHARE_STEP) ** 2
    blocked = min(max(blocked, 1e-6), 1 - 2e-6)
    states = {
        "clear": (model.stretch_m / blocked, model.clear),
        "blocked": (model.stretch_m / (1 - blocked), model.blocked),
    }
    return context.reduce(semi_markov(states, model.transition_m))


@expand.register
def _line_of_sight(model: NtnLineOfSight, context: Context) -> Line:
    elevation_deg, notes = context.elevation_within(10, 90, "TR 38.811's")
    column, rows = model.environment.replace("rural", "suburban"), table("ntn_los")
    clear = np.interp(
        elevation_deg, [row["elevation_deg"] for row in rows], [row[column] for row in rows]
    )
    return _noted(_clear_or_blocked(model, context, 1 - float(clear)), *notes)


@expand.register
def _buildings(model: RoadsideBuildings, context: Context) -> Line:
    percent = blockage_percent(
        context.scenario.carrier_hz,
        context.elevation_deg,
        model.height_m,
        model.distance_m,
        context.azimuth_deg,
        model.antenna_height_m,
        model.clearance,
    )
    return _clear_or_blocked(model, context, float(percent) / 100)


@expand.register
def _hase(model: Hase, context: Context) -> Line:
    beta, gamma = NON_FADE_LAWS[model.optical_shadowing]
    clear = PowerLawLength(min_m=(beta / 100) ** (1 / gamma), exponent=gamma, max_m=model.max_m)
    faded = LognormalLength(median_m=FADE_MEDIAN_M, sigma=FADE_SIGMA)
    states = {"non-fade": (clear, model.non_fade), "fade": (faded, model.fade)}
    return context.reduce(semi_markov(states, model.transition_m))
