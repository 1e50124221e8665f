"""Plots of what is not random: the pass, the route, the rays and the margins."""

import math
from typing import Any

import numpy as np

from lmssim.core._channel import Channel
from lmssim.io._load import ScenarioSource
from lmssim.planning._warnings import muted
from lmssim.propagation._rays import Rays, trace_rays
from lmssim.propagation._validity import OutOfRange
from lmssim.report._style import THEORY, colour, prepared
from lmssim.units import Floats
from lmssim.workflows._margins import MARGINS, margins


def _two_scales(axes: Any, times_s: Floats, left: Floats, right: Floats, right_label: str) -> Any:
    other = axes.twinx()
    for n, (own, values) in enumerate(((axes, left), (other, right))):
        own.plot(times_s, values, color=colour(n))
        own.yaxis.label.set_color(colour(n))
    other.set_ylabel(right_label)
    return axes


def _course(scenario: ScenarioSource) -> tuple[Floats, dict[str, Floats]]:
    with muted():
        channel = Channel(scenario, seed=0)
    times_s = np.linspace(0, channel.scenario.duration_s or min(channel.end_s, 1e7), 2000)
    return times_s, channel.geometry(times_s)


def plot_pass(scenario: ScenarioSource, axes: Any = None) -> Any:
    times_s, columns = _course(scenario)
    axes = prepared(axes, "Pass", "time, s", "elevation, degrees")
    khz = columns.get("doppler_hz", 0 * times_s) / 1e3
    return _two_scales(
        axes, times_s, columns["elevation_deg"], khz, "Doppler before compensation, kHz"
    )


def plot_route(scenario: ScenarioSource, axes: Any = None) -> Any:
    times_s, columns = _course(scenario)
    axes = prepared(axes, "Route", "time, s", "speed, m/s")
    heading_deg = np.unwrap(columns["heading_deg"], period=360)
    return _two_scales(axes, times_s, columns["speed_mps"], heading_deg, "heading, degrees")


def _corners(rays: Rays, name: str) -> list[complex]:
    """A ray's path, traced back from the mobile."""
    _, top, width, x, h, *_ = rays.street
    theta = math.radians(float(rays.elevation_deg))
    steps = name.split("-")
    edges = [complex(x, top), complex(x + width, top)][: steps.count("edge")]
    back = complex(math.cos(theta), math.sin(theta))
    path = [complex(0, h)]
    if edges:
        path += [complex(x * h / (top + h), 0)] * (steps[-1] == "ground") + edges
        steps = steps[: steps.index("edge")]
    # Each reflection still to come has turned the direction once.
    back = complex(
        back.real * (-1) ** steps.count("wall"), back.imag * (-1) ** steps.count("ground")
    )
    for step in reversed([step for step in steps if step != "direct"]):
        here = path[-1]
        ground = step == "ground"
        distance = (
            here.imag / max(-back.imag, 1e-3) if ground else (x - here.real) / max(back.real, 1e-3)
        )
        path.append(here + distance * back)
        back = back.conjugate() * (1 if ground else -1)
    return [*path, path[-1] + 4 * (top + x + width) * back]


def plot_rays(rays: Rays, axes: Any = None) -> Any:
    """The rays at one elevation. Stronger ones are drawn thicker."""
    _, top, width, x, h, *_ = rays.street
    axes = prepared(axes, f"Rays at {float(rays.elevation_deg):g} degrees", "m", "m")
    axes.fill([x, x, x + width, x + width], [0, top, top, 0], color="#cccccc")
    axes.axhline(0, color=THEORY, lw=1)
    strongest_db = rays.levels_db.max()
    for rank, n in enumerate(np.argsort(-rays.levels_db)[: rays.present.sum()]):
        path = np.array(_corners(rays, rays.names[n]))
        level_db = rays.levels_db[n]
        style = {"color": colour(rank), "ls": "--" if "edge" in rays.names[n] else "-"}
        thickness = max(2.2 + (level_db - strongest_db) / 25, 0.4)
        axes.plot(
            path.real, path.imag, lw=thickness, label=f"{rays.names[n]}, {level_db:.0f} dB", **style
        )
    axes.plot(0, h, "o", color=THEORY)
    reach = max(top, x + width)
    axes.set(
        xlim=(-1.2 * reach, x + width + 0.3 * reach),
        ylim=(-0.05 * reach, top + 1.1 * reach),
        aspect="equal",
    )
    axes.legend(fontsize="x-small", ncols=2, loc="upper right")
    return axes


def plot_ray_sweep(rays: Rays, axes: Any = None) -> Any:
    """The total level of the same street at every elevation."""
    swept = trace_rays(rays.street, np.linspace(0, 180, 3601))
    axes = prepared(axes, "Total level", "elevation, degrees", "level, dB")
    axes.plot(swept.elevation_deg, swept.total_db, color=colour(0), lw=0.6)
    axes.axvline(rays.shadow_boundary_deg, color=THEORY, ls=":", label="shadow boundary")
    axes.set(xlim=(0, 180), ylim=(max(np.quantile(swept.total_db, 0.02) - 5, -90), 12))
    axes.legend(loc="lower right")
    return axes


def plot_margins(
    carrier_hz: float,
    elevation_deg: float,
    scenario: ScenarioSource | None = None,
    axes: Any = None,
) -> Any:
    """Each empirical model over its own range of percentages, and a scenario's quantiles."""
    title = f"Margins at {carrier_hz / 1e9:g} GHz and {elevation_deg:g} degrees"
    axes = prepared(axes, title, "percent of the distance", "fade exceeded, dB")
    percents = np.union1d(np.geomspace(1, 80, 40).clip(1, 80), (10, 20, 30, 50))
    for n, (name, formula) in enumerate(MARGINS.items()):
        points = []
        for percent in percents:
            try:
                points.append((percent, float(formula(carrier_hz, elevation_deg, percent))))
            except OutOfRange:
                continue
        if points:
            axes.semilogx(*zip(*points, strict=True), color=colour(n), label=name)
    if scenario is not None:
        own = margins(carrier_hz, elevation_deg, percents[::2], scenario)["scenario"]
        axes.semilogx(percents[::2], own, color=THEORY, lw=2, label="scenario")
    if axes.lines:
        axes.legend(fontsize="x-small", ncols=2)
    return axes
