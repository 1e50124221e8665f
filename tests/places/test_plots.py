"""The map and the sky plot."""

import numpy as np
import pytest
from matplotlib.collections import PathCollection
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import lmssim
from lmssim.report import plot_map, plot_sky

pytestmark = pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")
WALL = {"kind": "horizon", "azimuths_deg": [90, 90, 270, 270], "elevations_deg": [0, 60, 60, 0]}


def dots(axes):
    """Those that have the colour of each name in the legend."""
    (drawn,) = (each for each in axes.collections if isinstance(each, PathCollection))
    colors = np.array([to_hex(color) for color in drawn.get_facecolors()])
    return {
        label.split(",")[0]: np.asarray(drawn.get_offsets())[colors == line.get_color()]
        for line, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }


def test_the_sky_has_north_up_and_a_pass_is_blocked_where_the_skyline_is_dark():
    orbit = {"kind": "circular", "altitude_m": 600e3, "max_elevation_deg": 75, "doppler": "none"}
    scenario = lmssim.load(
        "lutz-city", place=WALL, satellite=orbit, azimuth_deg=100, duration_s=None
    )
    axes = plot_sky(scenario, Figure().subplots())
    found = dots(axes)
    for name, behind in (("clear", False), ("blocked", True)):
        x, y = found[name].T
        assert np.all(((y < 0) & (np.hypot(x, y) > 30)) == behind)
    mesh = axes.collections[0]
    corners = mesh.get_coordinates()
    x, y = np.moveaxis(corners[1:, 1:] + corners[:-1, :-1], -1, 0) / 2
    assert np.array_equal(mesh.get_array() == 1, (y < 0) & (np.hypot(x, y) > 30))


def test_a_route_without_buildings_follows_its_headings():
    route = {"times_s": [0, 10, 10.01, 30], "speeds_mps": [10] * 4, "headings_deg": [0, 0, 90, 90]}
    scenario = lmssim.load("lutz-city", place=WALL, route=route, azimuth_deg=0, duration_s=None)
    track = dots(plot_map(scenario, Figure().subplots()))["clear"]
    assert track[-1] == pytest.approx([200, 100], abs=0.2)


@pytest.mark.parametrize("plot", [plot_map, plot_sky])
def test_a_scenario_without_a_place_is_refused(plot):
    with pytest.raises(lmssim.InputError, match=r"no \[place\]"):
        plot("rice")


@pytest.mark.parametrize("kind", ["map", "street"])
def test_the_route_lies_between_the_buildings_and_fills_the_view(kind):
    axes = plot_map(f"place-{kind}", Figure().subplots())
    route = np.vstack(list(dots(axes).values()))
    (low_x, low_y), (high_x, high_y) = axes.dataLim.get_points()
    assert max(high_x - low_x, high_y - low_y) < 1.6 * np.ptp(route, axis=0).max()
    houses = axes.collections[1].get_paths()
    assert len(houses) > 20
    assert not any(house.contains_points(route[::20]).any() for house in houses)
