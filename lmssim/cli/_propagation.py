"""`rays`, `margin` and `budget`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from lmssim.cli._app import (
    Json,
    ScenarioName,
    Seed,
    Settings,
    loaded,
    number_list,
    say,
    say_notes,
    scenario_from,
)
from lmssim.cli._printing import print_delay_figures, print_json, print_table
from lmssim.errors import InputError

Plot = Annotated[
    Path | None, typer.Option(metavar="OUT.png", help="Draw it, as .png, .svg or .pdf.")
]


def _number(text: str) -> Any:
    return typer.Option(help=text, show_default=False)


def rays(
    name: ScenarioName,
    settings: Settings = None,
    seed: Seed = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Print the rays round a building. The plot adds a sweep over elevation."""
    from lmssim.planning._warnings import OF_THEORY
    from lmssim.workflows import _rays

    scenario = loaded(name, settings, seed)
    found = _rays.rays(scenario)
    if scenario.satellite:
        say("These are the rays at elevation_deg. For those along the pass, use run or stats")
    else:
        say_notes(scenario, OF_THEORY)
    if plot:
        from lmssim.report import _style, plot_ray_sweep, plot_rays

        _style.save([partial(plot_rays, found), partial(plot_ray_sweep, found)], plot, [name])
    summary = _rays.rays_summary(found)
    if as_json:
        return print_json(summary)
    rows = (
        (ray["name"], ray["group"], ray["delay_s"] * 1e9, ray["level_db"])
        for ray in summary["rays"]
    )
    print_table(["ray", "group", "delay ns", "level dB"], rows)
    print(
        f"\nelevation {summary['elevation_deg']:g} degrees, total {summary['total_db']:.2f} dB, "
        f"shadow boundary {summary['shadow_boundary_deg']:.1f} degrees"
    )
    print_delay_figures(summary)


def _compare(
    given: dict[str, Any],
    name: str | None,
    settings: list[str] | None,
    seed: int | None,
    plot: Path | None,
    extrapolate: bool,
) -> dict[str, Any]:
    from lmssim.planning._warnings import OF_THEORY
    from lmssim.workflows._margins import margins, only

    place = [f"{key}={given[key]}" for key in ("carrier_hz", "elevation_deg") if key in given]
    scenario = scenario_from(name, [*(settings or ()), *place], seed, OF_THEORY) if name else None
    if scenario:
        given = {"carrier_hz": scenario.carrier_hz, "elevation_deg": scenario.elevation_deg} | given
    keys = only("all", given, ("carrier_hz", "elevation_deg", "percent"), ())
    found = margins(**keys, scenario=scenario, extrapolate=extrapolate)
    if not found:
        raise InputError(
            "No model was measured there. Name one to see its range, or pass --extrapolate."
        )
    if plot:
        from lmssim.report import _style, plot_margins

        draw = partial(plot_margins, keys["carrier_hz"], keys["elevation_deg"], scenario)
        _style.save([draw], plot, [name])
    return keys | {"margin_db": found}


def margin(
    model: Annotated[
        str,
        typer.Argument(
            metavar="MODEL", help="ers, mers, cefm, ccir, rain, ... or all to compare them."
        ),
    ],
    carrier_hz: Annotated[float | None, _number("The carrier.")] = None,
    elevation_deg: Annotated[float | None, _number("The satellite's elevation.")] = None,
    percent: Annotated[
        float | None, _number("The fade is exceeded over this much of the road, or of the year.")
    ] = None,
    environment: Annotated[
        str | None, _number("ccir: urban or suburban. non-fade-length: moderate or extreme.")
    ] = None,
    depth_m: Annotated[float | None, _number("med: the path through the vegetation.")] = None,
    height_m: Annotated[
        float | None, _number("med, blockage, rain: the height of trees, buildings or rain.")
    ] = None,
    distance_m: Annotated[
        float | None, _number("med, blockage: how far they are from the mobile.")
    ] = None,
    azimuth_deg: Annotated[
        float | None, _number("med, blockage: the satellite's, from the road.")
    ] = None,
    antenna_height_m: Annotated[float | None, _number("blockage.")] = None,
    clearance: Annotated[
        float | None, _number("blockage: the part of the Fresnel zone to keep free.")
    ] = None,
    length_m: Annotated[float | None, _number("fade-length, non-fade-length.")] = None,
    range_m: Annotated[float | None, _number("free-space.")] = None,
    loss_db: Annotated[float | None, _number("scale: the loss at the carrier.")] = None,
    to_carrier_hz: Annotated[float | None, _number("scale: the other frequency.")] = None,
    rate_mm_per_h: Annotated[
        float | None, _number("rain: exceeded for 0.01 % of the year.")
    ] = None,
    latitude_deg: Annotated[float | None, _number("rain: the terminal's.")] = None,
    tilt_deg: Annotated[float | None, _number("rain: of the polarisation. Circular is 45.")] = None,
    wet_refractivity: Annotated[float | None, _number("scintillation: N_wet.")] = None,
    dish_m: Annotated[float | None, _number("scintillation: the antenna's diameter.")] = None,
    efficiency: Annotated[float | None, _number("scintillation: the antenna's.")] = None,
    scenario: Annotated[str | None, _number("all: also give this scenario's own quantile.")] = None,
    settings: Settings = None,
    seed: Seed = None,
    plot: Plot = None,
    extrapolate: Annotated[
        bool, typer.Option("--extrapolate", help="Go outside the measured range.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Print an empirical model's fade margin or loss."""
    keys = dict(locals())
    from lmssim.workflows._margins import INPUTS, evaluate

    given = {key: keys[key] for key in INPUTS if keys[key] is not None}
    if model.lower() in ("all", "compare"):
        found = _compare(given, scenario, settings, seed, plot, extrapolate)
        if as_json:
            return print_json(found)
        rows = [(name, float(margin_db)) for name, margin_db in found["margin_db"].items()]
        return print_table(["model", "margin dB"], rows)
    if scenario or settings or plot or seed is not None:
        raise InputError(
            "--scenario, --set, --seed and --plot are for the comparison: lmssim margin all."
        )
    found = evaluate(model, given, extrapolate)
    if as_json:
        return print_json({"model": model, **given, **found})
    for key, value in found.items():
        print(f"{key} = {value:.2f}")


def budget(
    name: ScenarioName,
    settings: Settings = None,
    seed: Seed = None,
    times_s: Annotated[
        str | None, typer.Option(metavar="T,...", help="Instants of a pass, or FIRST:LAST:STEP.")
    ] = None,
    branch: Annotated[int | None, typer.Option(help="One satellite of [diversity].")] = None,
    as_json: Json = False,
) -> None:
    """Print the terms of a scenario's [budget], under a clear sky."""
    from lmssim.planning._warnings import OF_THEORY
    from lmssim.workflows import _budget

    scenario = scenario_from(name, settings, seed, OF_THEORY)
    instants = None if times_s is None else number_list("--times-s", times_s)
    terms = _budget.budget(scenario, instants, branch)
    if as_json:
        return print_json(terms)
    if "time_s" not in terms:
        return print_table(["term", "value"], ((key, f"{x:14.2f}") for key, x in terms.items()))
    steady = "eirp_dbw", "g_over_t_db_per_k", "other_losses_db", "bandwidth_hz"
    print(", ".join(f"{key} = {getattr(scenario.budget, key):g}" for key in steady), end="\n\n")
    moving = {key: values for key, values in terms.items() if key not in steady}
    print_table(list(moving), zip(*(x.tolist() for x in moving.values()), strict=True), ".2f")
