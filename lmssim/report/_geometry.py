"""Plots of what is not random: the pass, the route, the rays and the margins."""

import math
from typing import Any

import numpy as np

from lmssim.core._channel import Channel
from lmssim.planning._warnings import muted
from lmssim.propagation._rays import Rays, trace_rays
from lmssim.propagation._validity import OutOfRange
from lmssim.report._plots import name_of, scenario_of
from lmssim.report._style import PLAIN, THEORY, Pen, colour, pen_for, prepared
from lmssim.units import Floats
from lmssim.workflows._margins import MARGINS, margins
from lmssim.workflows._rays import rays as rays_in


def _two_scales(axes: Any, times_s: Floats, curves: dict[str, Floats], pen: Pen) -> Any:
    """Several results share one right-hand scale, on which their lines are dashed."""
    twins = axes.get_shared_x_axes().get_siblings(axes) if pen.limits else ()
    position = pen.limits and axes.get_position().bounds
    beside = [one for one in twins if one is not axes and one.get_position().bounds == position]
    other = beside[0] if beside else axes.twinx()
    for n, (own, (name, values)) in enumerate(zip((axes, other), curves.items(), strict=True)):
        own.plot(times_s, values, label=None if n else pen.name, **pen.line(n))
        own.set_ylabel(f"{name} (dashed)" if n and pen.name else name)
        own.yaxis.label.set_color(THEORY if pen.name else colour(n))
    if pen.name:
        axes.legend()
    return axes


def _pen(given: Any, axes: Any, label: str | None, color: Any) -> tuple[Any, Pen]:
    if label is None and color is None:
        return axes, PLAIN
    return pen_for(axes, label, color, name_of(given, scenario_of(given)))


def _over_time(given: Any) -> tuple[Floats, dict[str, Floats]]:
    with muted():
        channel = Channel(scenario_of(given), seed=0)
    times_s = np.linspace(0, channel.scenario.duration_s or min(channel.end_s, 1e7), 2000)
    return times_s, channel.geometry(times_s)


def plot_pass(
    scenario: Any, axes: Any = None, *, label: str | None = None, color: Any = None
) -> Any:
    """The satellite's elevation and its Doppler shift over time.

    Args:
        scenario: One with a [satellite], or its `Theory`, `Channel` or `Verification`.
        axes: Matplotlib axes to draw on. By default there is a new figure.
        label: Its name in the legend.
        color: A matplotlib colour.

    >>> plot_pass("leo-s-band").get_title()
    'Pass'
    """
    times_s, columns = _over_time(scenario)
    axes, pen = _pen(scenario, axes, label, color)
    curves = {"elevation, degrees": columns["elevation_deg"]}
    curves["Doppler before compensation, kHz"] = columns.get("doppler_hz", 0 * times_s) / 1e3
    return _two_scales(prepared(axes, "Pass", "time, s", ""), times_s, curves, pen)


def plot_route(
    scenario: Any, axes: Any = None, *, label: str | None = None, color: Any = None
) -> Any:
    """The vehicle's speed and heading over time.

    Args:
        scenario: One with a [route], or its `Theory`, `Channel` or `Verification`.
        axes: Matplotlib axes to draw on. By default there is a new figure.
        label: Its name in the legend.
        color: A matplotlib colour.

    >>> plot_route("city-drive").get_title()
    'Route'
    """
    times_s, columns = _over_time(scenario)
    axes, pen = _pen(scenario, axes, label, color)
    curves = {"speed, m/s": columns["speed_mps"]}
    curves["heading, degrees"] = np.unwrap(columns["heading_deg"], period=360)
    return _two_scales(prepared(axes, "Route", "time, s", ""), times_s, curves, pen)


def _rays_of(given: Any) -> Rays:
    return given if isinstance(given, Rays) else rays_in(scenario_of(given))


def _corners(rays: Rays, name: str) -> list[complex]:
    """A ray's path, traced back from the mobile."""
    _, top, width, x, h, *_ = rays.street
    theta = math.radians(float(rays.elevation_deg))
    steps = name.split("-")
    edges = [complex(x, top), complex(x + width, top)][: steps.count("edge")]
    back = complex(math.cos(theta), math.sin(theta))
    path = [complex(0, h)]
    if edges:
        if steps[-1] == "ground":
            path.append(complex(x * h / (top + h), 0))
        path += edges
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


def plot_rays(rays: Any, axes: Any = None) -> Any:
    """The street and the rays at one elevation. Stronger ones are drawn thicker.

    Args:
        rays: The result of `lmssim.rays`, or a scenario with a building.
        axes: Matplotlib axes to draw on. By default there is a new figure.

    >>> plot_rays("building-residential").get_title()
    'Rays at 140 degrees'
    """
    rays = _rays_of(rays)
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


def plot_ray_sweep(
    rays: Any, axes: Any = None, *, label: str | None = None, color: Any = None
) -> Any:
    """The total level of a building's rays at every elevation.

    Args:
        rays: The result of `lmssim.rays`, or a scenario with a building.
        axes: Matplotlib axes to draw on. By default there is a new figure.
        label: Its name in the legend.
        color: A matplotlib colour.

    >>> plot_ray_sweep("building-urban").get_xlabel()
    'elevation, degrees'
    """
    rays = _rays_of(rays)
    axes, pen = pen_for(axes, label, color, f"{rays.street.height_m:g} m high")
    swept = trace_rays(rays.street, np.linspace(0, 180, 3601))
    axes = prepared(axes, "Total level", "elevation, degrees", "level, dB")
    axes.plot(swept.elevation_deg, swept.total_db, color=pen.color, lw=0.6, label=pen.name)
    axes.axvline(rays.shadow_boundary_deg, color=pen.color, ls=":", label="its shadow boundary")
    axes.set_xlim(0, 180)
    pen.widen(axes, max(np.quantile(swept.total_db, 0.02) - 5, -90), 12)
    axes.legend(loc="lower right")
    return axes


def plot_margins(
    carrier_hz: float,
    elevation_deg: float,
    scenario: Any = None,
    axes: Any = None,
    *,
    label: str | None = None,
    color: Any = None,
) -> Any:
    """Each empirical model's margin over its own range of percentages, and a scenario's.

    On axes that already hold a plot, only the scenario is added.

    Args:
        carrier_hz: The carrier frequency.
        elevation_deg: The satellite's elevation.
        scenario: A scenario or its `Theory`.
        axes: Matplotlib axes to draw on. By default there is a new figure.
        label: Its name in the legend.
        color: A matplotlib colour.

    >>> plot_margins(1.5e9, 40).get_ylabel()
    'fade exceeded, dB'
    """
    title = f"Margins at {carrier_hz / 1e9:g} GHz and {elevation_deg:g} degrees"
    axes = prepared(axes, title, "percent of the distance", "fade exceeded, dB")
    percents = np.union1d(np.geomspace(1, 80, 40).clip(1, 80), (10, 20, 30, 50))
    for n, (name, formula) in enumerate(() if axes.has_data() else MARGINS.items()):
        points = []
        for percent in percents:
            try:
                points.append((percent, float(formula(carrier_hz, elevation_deg, percent))))
            except OutOfRange:
                continue
        if points:
            axes.semilogx(*zip(*points, strict=True), color=colour(n), label=name)
    if scenario is not None:
        own = margins(carrier_hz, elevation_deg, percents[::2], scenario_of(scenario))["scenario"]
        axes.semilogx(percents[::2], own, color=color or THEORY, lw=2, label=label or "scenario")
    if axes.lines:
        axes.legend(fontsize="x-small", ncols=2)
    return axes
