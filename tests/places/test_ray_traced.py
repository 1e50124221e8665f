"""The rays of a street or a map: their physics, their taps, and the features that they go with."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lmssim
from lmssim._places.ray_fields import Materials, trace_scene
from lmssim._places.ray_paths import scene_of
from lmssim._places.scenery import Scenery
from lmssim.propagation._diffraction import wedge_diffraction

C = 299_792_458
NO_TREES = {"left_tree_spacing_m": 0, "right_tree_spacing_m": 0}
# Jarndal's names, by what a ray meets: twice its kind, plus 1 by the ground.
NAMES = {"direct": 0, "ground": 1, "wall": 2, "wall-ground": 3, "ground-wall": 3}
NAMES |= {"edge": 4, "edge-ground": 5}


def boxes(*each, trees=()):
    """Of west, east, south, north, base and roof."""
    walls = [
        [*start, *end, base, roof]
        for w, e, s, n, base, roof in each
        for ring in [[(w, s), (e, s), (e, n), (w, n), (w, s)]]
        for start, end in pairwise(ring)
    ]
    walls = np.array(walls, float).reshape(-1, 6)
    return Scenery(walls, np.arange(len(walls)) // 4, np.array(trees, float).reshape(-1, 5))


def towards(elevation_deg, bearing_deg):
    up, round_ = np.radians(np.broadcast_arrays(elevation_deg, bearing_deg))
    return np.stack([np.cos(up) * np.sin(round_), np.cos(up) * np.cos(round_), np.sin(up)], -1)


def traced(scenery, antennas_m, directions, carrier_hz=2e9, wall=None):
    wavelength_m = C / carrier_hz
    wall = wall or 5 - 3j * wavelength_m
    materials = Materials(wavelength_m, 15 - 0.3j * wavelength_m, wall, 1.1)
    both = (np.array(x, float).reshape(-1, 3) for x in np.broadcast_arrays(antennas_m, directions))
    return trace_scene(scene_of(scenery), materials, *both, 200)


def street(**keys):
    model = {"echoes": 10} | keys.pop("model", {})
    return lmssim.load("place-ray-traced", model=model, **keys)


@pytest.mark.parametrize("port", [0, 1])
def test_one_long_building_has_the_rays_of_jarndal(port):
    degrees = np.arange(2.5, 178)
    model = {"polarization": ("vertical", "horizontal")[port]}
    model |= {"height_m": 14, "width_m": 10, "distance_m": 10, "antenna_height_m": 3}
    scenario = lmssim.load("building-residential", model=model)
    theirs = lmssim.rays(scenario, degrees)
    building = boxes((10, 20, -5000, 5000, 0, 14))
    ours = traced(building, [0, 0, 3], towards(degrees, 90), scenario.carrier_hz)
    for name, number in NAMES.items():
        column = theirs.names.index(name)
        there = np.flatnonzero(theirs.present[:, column])
        own = np.flatnonzero((ours.numbers % 8 == number) & np.isin(ours.antennas, there))
        assert there.size > 10
        assert ours.antennas[own].tolist() == there.tolist()
        levels_db = 20 * np.log10(np.abs(ours.matrices[own, port, port]))
        assert levels_db == pytest.approx(theirs.levels_db[there, column], abs=0.01)
        assert ours.lengths_m[own] / C == pytest.approx(theirs.delays_s[there, column], abs=1e-12)


@pytest.mark.parametrize(
    ("antennas_m", "direction"),
    [
        ([[0, 0, 2]], towards(np.linspace(5, 85, 8001), 60)),  # Over the roof.
        ([[0, 0, 2]], towards(np.linspace(5, 85, 8001), 250)),  # Off the wall.
        (np.linspace([0, 480, 2], [0, 510, 2], 8001), towards(20, 70)),  # Round the corner.
        (np.linspace([0, 485, 2], [0, 510, 2], 8001), towards(20, 250)),
    ],
)
def test_edges_make_up_for_each_ray_that_ends(antennas_m, direction):
    """A conductor, for which the UTD is exact at the boundaries of shadow and reflection."""
    rays = traced(boxes((10, 40, -500, 500, 0, 14)), antennas_m, direction, wall=complex(np.inf))
    own = rays.numbers % 2 == 0
    waves = rays.matrices * np.exp(-2j * np.pi * rays.lengths_m * 2e9 / C)[:, None, None]
    total, optics = np.zeros((2, 8001, 2, 2), complex)
    np.add.at(total, rays.antennas[own], waves[own])
    own &= rays.numbers % 8 < 4
    np.add.at(optics, rays.antennas[own], waves[own])
    ends = np.abs(np.diff(optics, axis=0)).max(axis=(1, 2)) > 0.5
    assert ends.any()
    assert np.abs(np.diff(total, axis=0))[ends].max() < 0.12


def test_a_crown_takes_its_loss_along_the_chord():
    rays = traced(boxes(trees=[10, 0, 2, 2, 30]), [0, 0, 2], towards(45, 90))
    assert 20 * np.log10(abs(rays.matrices[0, 0, 0])) == pytest.approx(-1.1 * 4 * 2**0.5)


def test_houses_that_touch_have_no_corner_between_them():
    row = boxes((10, 20, -500, 0, 0, 14), (10, 20, 0, 500, 0, 14))
    assert set(traced(row, [0, 3, 2], towards(30, 250)).numbers % 8) == {0, 1, 2, 3, 4, 5}


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000))
def test_the_direct_ray_is_there_above_the_skyline(seed):
    random = np.random.default_rng(seed)
    houses = [(x, x + 20, y, y + 25, 0, random.uniform(5, 40)) for x in (8, -30) for y in (-40, 3)]
    scenery = boxes(*houses, (-6, 6, -10, 0, 5, 7))
    y_m, up_deg, round_deg = random.uniform([-50, 1, 0], [50, 89, 360], (200, 3)).T
    rays = traced(scenery, np.c_[0 * y_m, y_m, 0 * y_m + 2], towards(up_deg, round_deg))
    clear = scenery.skyline_deg(0, y_m, 2, round_deg, up_deg) < up_deg
    assert rays.antennas[rays.numbers == 0].tolist() == np.flatnonzero(clear).tolist()


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.sampled_from([0, 0.2, 3]), st.sampled_from([0, 0.1, 2]))
def test_an_antenna_has_the_same_rays_alone_as_on_a_stretch(seed, step_m, step_deg):
    random = np.random.default_rng(seed)
    houses = [(x, x + 20, y, y + 25, 0, random.uniform(5, 40)) for x in (8, -30) for y in (-40, 3)]
    scenery = boxes(*houses, (-6, 6, -10, 0, 5, 7))
    steps = np.arange(40)
    antennas_m = random.uniform([-5, -60, 1], [5, 20, 12]) + np.outer(steps, [0, step_m, 0])
    directions = towards(*(random.uniform([5, 0], [60, 360]) + step_deg * steps[:, None] / 3).T)
    together = traced(scenery, antennas_m, directions)
    alone = [traced(scenery, *one) for one in zip(antennas_m, directions, strict=True)]
    assert np.array_equal(together.numbers, np.concatenate([one.numbers for one in alone]))
    assert np.array_equal(together.matrices, np.concatenate([one.matrices for one in alone]))


def test_a_slanting_ray_at_a_corner_has_the_coefficient_of_the_wedge():
    bearings_deg = np.arange(91.3, 360, 2)
    rays = traced(boxes((0, 30, 0, 30, 0, 90)), [-8, 6, 2], towards(35, bearings_deg))
    own = (rays.numbers % 8 == 6) & (np.abs(rays.points_m[:, :2] - [8, -6]).max(axis=1) < 1e-6)
    assert own.sum() > 100
    # Both angles are from the southern wall, and the corner is 10 m away along the ground.
    out_rad, in_rad = np.pi + np.arctan(6 / 8), np.radians(bearings_deg[rays.antennas[own]] - 90)
    slant, wall = np.cos(np.radians(35)), 5 - 3j * C / 2e9
    k = slant * 2 * np.pi * 2e9 / C
    for port, soft in enumerate((True, False)):
        expected = wedge_diffraction(out_rad, in_rad, 1.5, k, 10, wall, soft, slant) / 10**0.5
        assert rays.matrices[own, port, port] == pytest.approx(expected, abs=1e-6)


def test_each_echo_has_the_doppler_of_its_direction_and_delay():
    scenario = street()
    channel = lmssim.Channel(scenario)
    times_s = np.linspace(1, 19, 2000)
    now, later = (channel.gains_at(times_s + lag_s)[:, 1:-1] for lag_s in (0, 1e-4))
    steady = (np.abs(now) > 0.05) & (np.abs(np.abs(later) - np.abs(now)) < 1e-3 * np.abs(now))
    doppler_hz = np.angle(later * now.conj()) / 1e-4 / 2 / np.pi
    forward = np.transpose([tap.direction(times_s)[:, 0] for tap in channel._plan.taps.taps[1:-1]])
    grown_s = (channel.delays_at(times_s + 1e-4) - channel.delays_at(times_s))[:, 1:-1]
    direct_hz = scenario.doppler_hz * towards(45, 50)[1]
    assert np.ptp(doppler_hz[steady]) > 20
    assert np.quantile(np.abs(doppler_hz - scenario.doppler_hz * forward)[steady], 0.95) < 1
    assert np.quantile(np.abs(doppler_hz - direct_hz + 2e9 * grown_s / 1e-4)[steady], 0.9) < 1


def test_the_taps_add_up_to_the_rays_traced_at_that_very_point():
    scenario = street(model={"echoes": 30, "diffuse_db": -200}, speed_mps=10)
    channel = lmssim.Channel(scenario)
    times_s = np.linspace(0, 20, 3001)
    scenery = scenario.place._sky(scenario, 200).scenery
    rays = traced(scenery, np.c_[5 + 0 * times_s, 10 * times_s, 2 + 0 * times_s], towards(45, 50))
    total = np.zeros(times_s.size, complex)
    waves = rays.matrices[:, 0, 0] * np.exp(-2j * np.pi * rays.lengths_m * 2e9 / C)
    np.add.at(total, rays.antennas, waves)
    total *= np.exp(2j * np.pi * scenario.doppler_hz * towards(45, 50)[1] * times_s)
    errors = np.abs(channel.gains_at(times_s).sum(axis=1) - total)
    assert np.mean(errors**2) < 2e-3 * np.mean(np.abs(total) ** 2)


def test_rays_come_and_go_without_a_jump():
    channel = lmssim.Channel(street(sample_rate_hz=20_000, azimuth_deg=70))
    times_s = np.arange(100_000) / 20_000
    gains = channel.gains_at(times_s)[:, :-1]
    assert np.count_nonzero(np.diff(gains == 0, axis=0)) > 20
    assert np.abs(np.diff(gains, axis=0)).max() < 0.03
    leaps = np.abs(np.diff(channel.delays_at(times_s)[:, :-1], axis=0)) > 1e-10
    assert np.abs(gains[1:][leaps]).max() < 1e-4
    assert np.abs(channel.gains(0, times_s.size)[:, :-1] - gains).max() < 3e-3


def test_a_window_stands_alone_and_a_longer_run_begins_the_same():
    whole = lmssim.Channel(street(duration_s=7000)).gains(0, 9000)
    assert np.array_equal(lmssim.Channel(street()).gains(7777, 8777), whole[7777:8777])


def test_an_antenna_behind_another_meets_its_rays_later():
    antennas = [{}, {"forward_m": -2}]
    channel = lmssim.Channel(street(diversity={"antennas": antennas}, model={"diffuse_db": -200}))
    front, back = (lmssim.Channel(channel.scenario, branch=n) for n in (0, 1))
    assert np.array_equal(front.delays_s, back.delays_s)
    times_s = np.linspace(1, 10, 500)
    early, late = front.gains_at(times_s).sum(axis=1), back.gains_at(times_s + 0.2).sum(axis=1)
    assert np.mean(np.abs(early - late) ** 2) < 0.01 * np.mean(np.abs(early) ** 2)


def test_the_matrix_has_each_polarisation_on_its_diagonal():
    dual = {"ports": "linear", "xpd_db": 100}
    matrix = lmssim.Channel(street(polarization=dual)).gains_at(np.arange(9.0))
    for port, name in enumerate(("vertical", "horizontal")):
        alone = lmssim.Channel(street(model={"polarization": name})).gains_at(np.arange(9.0))
        # Echoes are ranked by what is received, so that they may have other taps.
        assert matrix[:, port, port, :-1].sum(1) == pytest.approx(alone[:, :-1].sum(1), abs=5e-3)


def test_the_ground_takes_the_mean_of_both_coefficients_from_a_circular_wave():
    keys = {"place": {"gap_probability": 1} | NO_TREES, "model": {"polarization": "circular"}}
    scenario = street(**keys)
    gains = lmssim.Channel(scenario).gains_at(np.arange(1.0, 9))
    sine, ground = 0.5**0.5, 15 - 0.3j * scenario.wavelength_m
    roots = np.sqrt(ground - 1 + sine**2) / np.array([1, ground])
    mean = np.mean((sine - roots) / (sine + roots))
    assert np.abs(gains[:, 0]) == pytest.approx(1, abs=1e-5)
    expected = mean * np.exp(-8j * np.pi * sine / scenario.wavelength_m)
    assert gains[:, 1] / gains[:, 0] == pytest.approx(expected, abs=1e-4)


def test_direct_loss_gives_each_ray_the_gain_towards_it():
    antenna = {"elevations_deg": [-90, 0, 90], "gains_db": [-18, -9, 0], "direct_loss": True}
    plain, shaped = lmssim.Channel(street()), lmssim.Channel(street(antenna=antenna))
    times_s = np.linspace(1, 19, 400)
    up = np.transpose([tap.direction(times_s)[:, 2] for tap in plain._plan.taps.taps[2:-1]])
    up_deg = np.c_[np.tile([45, -45], (400, 1)), np.degrees(np.arcsin(up))]
    expected = plain.gains_at(times_s)[:, :-1] * 10 ** ((up_deg / 10 - 9) / 20)
    assert np.abs(expected[:, 2:]).max() > 0.03
    assert shaped.gains_at(times_s)[:, :-1] == pytest.approx(expected, abs=1e-4)
    exact = shaped.gains_at(np.arange(6000) / 1500)
    assert np.abs(shaped.gains(0, 6000) - exact).max() < 5e-3


def test_a_street_turns_with_the_route():
    route = {"times_s": [0, 4, 8, 12], "speeds_mps": [10] * 4, "headings_deg": [0, 0, 90, 90]}
    scenario = street(route=route, duration_s=None, model={"echoes": 30, "diffuse_db": -200})
    channel = lmssim.Channel(scenario)
    times_s = np.arange(0, 18_000, 9) / 1500
    azimuths_deg = 50 - np.interp(times_s, route["times_s"], route["headings_deg"])
    antennas_m = np.c_[5 + 0 * times_s, 10 * times_s, 2 + 0 * times_s]
    rays = traced(scenario.place._sky(scenario, 120).scenery, antennas_m, towards(45, azimuths_deg))
    total = np.zeros(times_s.size, complex)
    waves = rays.matrices[:, 0, 0] * np.exp(-2j * np.pi * rays.lengths_m * 2e9 / C)
    np.add.at(total, rays.antennas, waves)
    gains = channel.gains_at(times_s)
    errors = np.abs(gains.sum(axis=1)) - np.abs(total)
    for part in np.split(np.arange(1998), 3):
        assert np.mean(errors[part] ** 2) < 5e-3 * np.mean(np.abs(total) ** 2)
    assert np.abs(channel.gains(0, 18_000)[::9] - gains).max() < 5e-3


@pytest.mark.filterwarnings("error:The terminal stands still")
def test_the_ground_follows_a_pass_over_a_parked_terminal():
    keys = {"place": {"kind": "street", "gap_probability": 1} | NO_TREES}
    scenario = lmssim.load("building-pass", **keys).replace(model=lmssim.RayTraced())
    channel = lmssim.Channel(scenario)
    assert any("the diffuse tap is all but frozen" in note for note in channel.notes)
    times_s = np.linspace(10, 700, 50)
    sine = np.sin(np.radians(channel.geometry(times_s)["elevation_deg"]))
    ground = 15 - 0.3j * scenario.wavelength_m
    root = np.sqrt(ground - 1 + sine**2) / ground
    expected = (sine - root) / (sine + root) * np.exp(-8j * np.pi * sine / scenario.wavelength_m)
    gains = channel.gains_at(times_s)
    assert gains[:, 1] / gains[:, 0] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("place", "message"),
    [
        (None, "there is no .place."),
        ({"kind": "horizon", "azimuths_deg": [0, 180], "elevations_deg": [5, 9]}, '"horizon" has'),
    ],
)
def test_a_place_without_walls_is_refused(place, message):
    with pytest.raises(lmssim.ScenarioError, match=message):
        lmssim.Channel(lmssim.load("rice").replace(model=lmssim.RayTraced(), place=place))


def test_keys_of_states_are_named_as_idle():
    with pytest.warns(UserWarning, match="place.clutter_share has no effect"):
        lmssim.Channel(street(place={"clutter_share": 0.2}))


def test_a_map_has_echoes_under_a_constellation():
    satellite = lmssim.load("leo-constellation").satellite.replace(doppler="none", delay="none")
    town = lmssim.load("place-map")
    scenario = lmssim.Scenario(
        carrier_hz=2e9,
        sample_rate_hz=2000,
        seed=1,
        route=town.route,
        place=town.place,
        satellite=satellite,
        model=lmssim.RayTraced(),
    )
    channel = lmssim.Channel(scenario)
    gains = channel.gains(0, 8000)
    assert np.abs(gains[:, 2:-1]).max() > 0.01
    assert np.abs(gains - channel.gains_at(np.arange(8000) / 2000)).max() < 5e-3
