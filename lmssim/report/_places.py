"""Plots of a place: the route on its map, and the sky."""

from typing import Any, NamedTuple

import numpy as np

from lmssim._places.scenery import Scenery, SceneSky
from lmssim._plan.link import LinkPlan
from lmssim._plan.sky import BLOCKED, CLEAR, TREES, Sight
from lmssim.errors import InputError
from lmssim.planning._places import Sightlines, with_seeded_place
from lmssim.planning._resolve import resolve
from lmssim.report._plots import scenario_of
from lmssim.report._style import COLOURS, THEORY, prepared
from lmssim.scenario._scenario import Scenario
from lmssim.units import Floats, Integers

_NO_SATELLITE = 3
_STATES = {
    CLEAR: ("clear", COLOURS[0]),
    TREES: ("trees", COLOURS[2]),
    BLOCKED: ("blocked", COLOURS[1]),
    _NO_SATELLITE: ("no satellite", THEORY),
}
_POINTS = 6000
# A drive's sky is the mean of that at this many points.
_VIEWPOINTS = 41
# A street is straight and has no end, so only its start is drawn.
_STREET_M = 300.0
_MARGIN_M = 40.0


class _Drive(NamedTuple):
    sightlines: Sightlines
    sight: Sight
    states: Integers


def _with_place(given: Any) -> Scenario:
    scenario = scenario_of(given)
    if not scenario.place:
        raise InputError("This plot shows a place, and the scenario has no [place].")
    return with_seeded_place(scenario)


def _drive(scenario: Scenario, link: LinkPlan, most_m: float = np.inf) -> _Drive:
    """One link at instants all over the run, or over its first `most_m`."""
    geometry = link.geometry
    assert geometry.columns
    sightlines = Sightlines(
        scenario, geometry, link.element.position_m if link.element else (0.0, 0.0, 0.0)
    )
    # Even steps would keep time with a schedule of handovers.
    shares = (np.arange(_POINTS) + np.arange(_POINTS) * (5**0.5 - 1) / 2 % 1) / _POINTS
    times_s = shares * (scenario.duration_s or geometry.end_s)
    beyond_s = times_s[geometry.columns(times_s)["position_m"] > most_m]
    times_s = shares * beyond_s[0] if beyond_s.size else times_s
    served = geometry.columns(times_s).get("satellite", 0 * times_s) >= 0
    states = np.where(served, sightlines.states(times_s), _NO_SATELLITE)
    return _Drive(sightlines, sightlines.sight(times_s), states)


def _dots(axes: Any, x: Floats, y: Floats, states: Integers, size: float) -> None:
    """A dot for each instant, and each state's share of the time in the legend."""
    shares = np.bincount(states) / states.size
    # Later dots cover earlier ones. Where they stand still, the commonest state lies on top.
    still = np.unique((x + 1j * y).round(6)).size < 20
    order = np.argsort(shares[states]) if still else slice(None)
    colors = [_STATES[state][1] for state in states[order].tolist()]
    axes.scatter(x[order], y[order], 80 if still else size**2, colors, lw=0, zorder=3)
    for state in np.flatnonzero(shares).tolist():
        name, color = _STATES[state]
        axes.plot([], [], "o", ms=5, color=color, label=f"{name}, {100 * shares[state]:.3g} %")
    axes.legend(fontsize="x-small", loc="upper left")


def _draw_scenery(axes: Any, scenery: Scenery, middle: Floats, reach_m: float) -> None:
    from matplotlib.collections import PolyCollection

    def near(points: Floats) -> Any:
        return np.abs(points[:, :2] - middle).max(axis=1) < reach_m

    walls = scenery.walls[np.isin(scenery.buildings, scenery.buildings[near(scenery.walls)])]
    # An outline ends where the next wall does not go on from the last.
    ends = np.flatnonzero(np.abs(walls[1:, :2] - walls[:-1, 2:4]).max(axis=1) > 1e-6) + 1
    outlines = [np.vstack([own[:, :2], own[-1:, 2:4]]) for own in np.split(walls, ends)]
    # One that runs clockwise is a courtyard.
    areas = [np.sum(o[:-1, 0] * o[1:, 1] - o[1:, 0] * o[:-1, 1]) for o in outlines]
    fills = np.where(np.less(areas, 0), "#ffffff", "#d0d0d0")
    axes.add_collection(PolyCollection(outlines, facecolors=fills, edgecolors="#888888", lw=0.4))
    trees = scenery.trees[near(scenery.trees)]
    turn = np.linspace(0, 2 * np.pi, 16)
    crowns = trees[:, None, :2] + trees[:, None, 2:3] * np.c_[np.cos(turn), np.sin(turn)]
    axes.add_collection(PolyCollection(crowns, facecolors="#a9d8b8", lw=0))


def plot_map(scenario: Any, axes: Any = None) -> Any:
    """The route among the place's buildings and trees, coloured by the state of the path.

    The legend has each state's share of the time. A later lap covers an earlier one. Of a `street`
    it shows the first 300 m. A place without buildings has the track that the speeds and headings
    give. With [diversity], it is that of the first branch.

    Args:
        scenario: One with a [place], or its `Theory`, `Channel`, `Trace` or `Verification`.
        axes: Matplotlib axes to draw on. By default there is a new figure.

    >>> plot_map("place-horizon").get_title()
    'Map'
    """
    scenario = _with_place(scenario)
    street = getattr(scenario.place, "kind", None) == "street"
    drive = _drive(scenario, resolve(scenario).first, _STREET_M if street else np.inf)
    sky, sight = drive.sightlines.sky, drive.sight
    if isinstance(sky, SceneSky):
        x_m, y_m, _ = sky.antenna(sight)
    else:
        steps_m = np.diff(sight.along_m, prepend=sight.along_m[0])
        track_m = np.cumsum(steps_m * np.exp(1j * np.radians(sight.heading_deg)))
        x_m, y_m = track_m.imag, track_m.real
    names = "Map", "east, m", "north, m"
    if street:
        names = "Start of the street", "to the right, m", "along the street, m"
    axes = prepared(axes, *names)
    axes.grid(False)
    points = np.array([x_m, y_m])
    middle = (points.min(axis=1) + points.max(axis=1)) / 2
    halves_m = 0.55 * np.ptp(points, axis=1) + _MARGIN_M
    axes.update_datalim([middle - halves_m, middle + halves_m])
    _dots(axes, x_m, y_m, drive.states, 3)
    axes.set_aspect("equal", adjustable="datalim")
    if isinstance(sky, SceneSky):
        # The view follows the route, however far the buildings reach.
        route_limits = axes.dataLim.frozen()
        _draw_scenery(axes, sky.scenery, middle, 3 * halves_m.max())
        axes.dataLim.set(route_limits)
    return axes


def _on_sky(azimuths_deg: Any, elevations_deg: Any) -> tuple[Floats, Floats]:
    """North is up and east to the right, and the zenith is in the middle."""
    turned = (90 - elevations_deg) * np.exp(1j * np.radians(azimuths_deg))
    return turned.imag, turned.real


def _draw_skyline(axes: Any, drive: _Drive) -> None:
    """Each direction is as dark as the share of the time for which it is obstructed."""
    moves = np.ptp(drive.sight.along_m) > 0
    step_deg = 3 if moves else 1
    edges = np.meshgrid(np.arange(0, 361, step_deg), np.arange(0, 91, step_deg))
    azimuths, elevations = (each[:-1, :-1].ravel() + step_deg / 2 for each in edges)
    times_s = drive.sight.times_s[:: _POINTS // _VIEWPOINTS if moves else _POINTS]
    sight = drive.sightlines.sight(
        np.repeat(times_s, azimuths.size),
        azimuth_deg=np.tile(azimuths, times_s.size),
        elevation_deg=np.tile(elevations, times_s.size),
    )
    blocked, trees = drive.sightlines.sky.chances(sight)
    shares = np.maximum(blocked, trees).reshape(times_s.size, 90 // step_deg, -1).mean(axis=0)
    axes.pcolormesh(*_on_sky(*edges), shares, cmap="Greys", vmin=0, vmax=2, rasterized=True)


def plot_sky(scenario: Any, axes: Any = None) -> Any:
    """The skyline, and the tracks of the satellites that serve, coloured by the state of the path.

    The zenith is in the middle. For a vehicle that moves, each direction is as dark as the share
    of the run for which it is obstructed. The legend has each state's share of the time.

    Args:
        scenario: One with a [place], or its `Theory`, `Channel`, `Trace` or `Verification`.
        axes: Matplotlib axes to draw on, not polar ones. By default there is a new figure.

    >>> plot_sky("place-horizon").get_title()
    'Sky'
    """
    scenario = _with_place(scenario)
    if getattr(axes, "name", None) == "polar":
        raise InputError("plot_sky draws its own circles. Give it axes that are not polar.")
    bundle = resolve(scenario)
    several = scenario.diversity and scenario.diversity.satellites
    drives = [_drive(scenario, each.first) for each in (bundle.branches if several else [bundle])]
    axes = prepared(axes, "Sky", "", "")
    _draw_skyline(axes, drives[0])
    for elevation_deg in (0, 30, 60):
        axes.plot(*_on_sky(np.arange(361), elevation_deg), color=THEORY, lw=0.4)
        axes.text(*_on_sky(135, elevation_deg), f"{elevation_deg}°", fontsize="x-small", va="top")
    for n, name in enumerate("NESW"):
        axes.text(*_on_sky(90 * n, -7), name, ha="center", va="center")
    x, y = np.hstack([_on_sky(d.sight.azimuth_deg, d.sight.elevation_deg) for d in drives])
    states = np.concatenate([drive.states for drive in drives])
    x[states == _NO_SATELLITE] = np.nan
    _dots(axes, x, y, states, 2.5)
    axes.set(xlim=(-150, 105), ylim=(-103, 103), aspect="equal")
    axes.set_axis_off()
    return axes
