"""Looking up the standard delay lines, and tracing the rays of a building."""

import cmath
import math
from dataclasses import replace
from itertools import groupby
from typing import Any

from lmssim.errors import ScenarioError
from lmssim.presets._expand import expand
from lmssim.presets._tables import table
from lmssim.propagation._rays import FLOOR_DB, Street, trace_rays
from lmssim.scenario._context import Context, Model
from lmssim.scenario._envelopes import Rayleigh, Rice
from lmssim.scenario._form import Line
from lmssim.scenario._named_states import semi_markov
from lmssim.scenario._taps import Tap, Tdl
from lmssim.scenario._wideband import Building, Dlr, NtnTdl, Sui, delay_line, rice_tap
from lmssim.units import SPEED_OF_LIGHT_MPS


def _rows(name: str, **wanted: Any) -> list[dict[str, Any]]:
    return [row for row in table(name) if wanted.items() <= row.items()]


def _offset_db(rows: list[dict[str, Any]], normalize: bool) -> float:
    return -10 * math.log10(sum(10 ** (row["power_db"] / 10) for row in rows)) if normalize else 0.0


@expand.register
def _dlr(model: Dlr, context: Context) -> Line:
    def line(condition: str) -> Model:
        rows = _rows("m1225", channel=model.channel, condition=condition)
        return delay_line(
            (row["delay_ns"] / 1e9, rice_tap(row["power_db"], row["k"])) for row in rows
        )

    if model.condition:
        return context.reduce(line(model.condition))
    states = {name: (getattr(model, f"{name}_m"), line(name)) for name in ("los", "nlos")}
    return context.reduce(semi_markov(states, model.transition_m or 0))


@expand.register
def _sui(model: Sui, context: Context) -> Line:
    scenario, rows = context.scenario, _rows("sui", profile=model.profile)
    if scenario.antenna or scenario.diversity or scenario.scattering.max_elevation_deg:
        raise ScenarioError(
            "The SUI channels have a spectrum of their own, with no directions. Remove "
            "[scattering], [antenna] and [diversity]."
        )
    top_hz, offset_db = (
        max(row["max_doppler_hz"] for row in rows),
        _offset_db(rows, model.normalize),
    )
    taps = tuple(
        Tap(
            delay_s=row["delay_us"] / 1e6,
            model=rice_tap(row["power_db"] + offset_db, row["k"]),
            doppler_ratio=row["max_doppler_hz"] / top_hz,
        )
        for row in rows
    )
    published = math.isclose(scenario.doppler_hz, top_hz)
    notes = (
        () if published else (f"SUI-{model.profile} is published for max_doppler_hz = {top_hz:g}",)
    )
    return replace(context.reduce(Tdl(taps=taps)), rounded=True, notes=notes)


@expand.register
def _ntn(model: NtnTdl, context: Context) -> Line:
    rows, taps = _rows("ntn_tdl", profile=model.profile), list[tuple[float, Model]]()
    offset_db = _offset_db(rows, model.normalize)
    for delay, parts in groupby(rows, lambda row: row["delay"]):
        levels_db = {row["component"]: row["power_db"] + offset_db for row in parts}
        diffuse_db, direct_db = levels_db["rayleigh"], levels_db.get("los")
        tap = (
            Rayleigh(diffuse_db=diffuse_db)
            if direct_db is None
            else Rice(direct_db=direct_db, diffuse_db=diffuse_db)
        )
        taps.append((delay * model.delay_spread_s if model.delay_spread_s else delay / 1e9, tap))
    return context.reduce(delay_line(taps))


def street(model: Building, carrier_hz: float) -> Street:
    loss = 60j * SPEED_OF_LIGHT_MPS / carrier_hz
    return Street(
        carrier_hz,
        model.height_m,
        model.width_m,
        model.distance_m,
        model.antenna_height_m,
        model.polarization == "horizontal",
        model.ground_permittivity - loss * model.ground_conductivity_s_per_m,
        model.wall_permittivity - loss * model.wall_conductivity_s_per_m,
    )


@expand.register
def _building(model: Building, context: Context) -> Line:
    rays = trace_rays(street(model, context.scenario.carrier_hz), context.elevation_deg)
    k = 0.0 if model.k_factor_db is None else 10 ** (model.k_factor_db / 10)
    taps = []
    for delay_s, gain in zip(*rays.impulse_response(), strict=True):
        level_db = max(20 * math.log10(abs(gain) + 1e-300), FLOOR_DB)
        tap = Rice(direct_db=level_db) if model.fading == "none" else rice_tap(level_db, k)
        taps.append(
            Tap(delay_s=delay_s, model=tap, direct_phase_deg=math.degrees(cmath.phase(gain)))
        )
    return context.reduce(Tdl(taps=tuple(taps)))
