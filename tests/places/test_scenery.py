"""The indexed skyline and crowns, against every wall in turn and against small steps."""

import numpy as np
import pytest
from scipy.stats import norm

from lmssim._places.scenery import ScenePlace, Scenery, SceneSky
from lmssim._plan.sky import Sight

NO_TREES = np.empty((0, 5))


def boxes(rows, trees=NO_TREES):
    """Each row has a centre's x and y, two half sizes, a turn, a base and a roof."""
    walls = []
    for x, y, a, b, turn, base, roof in rows:
        z = (
            x
            + 1j * y
            + np.exp(1j * turn) * (a * np.r_[-1, 1, 1, -1] + 1j * b * np.r_[-1, -1, 1, 1])
        )
        ends = zip(z, np.roll(z, -1), strict=True)
        walls += [(p.real, p.imag, q.real, q.imag, base, roof) for p, q in ends]
    return Scenery(np.reshape(walls, (-1, 6)), np.arange(len(walls)) // 4, trees)


def sights(random, count, size):
    return random.uniform([-size, -size, 1, 0, 3], [size, size, 6, 360, 89], (count, 5)).T


def steps(x, y, h, bearing, elevation, step_m, top_m):
    s = np.arange(step_m / 2, (top_m - h) / np.sin(np.radians(elevation)), step_m)
    level = s * np.cos(np.radians(elevation)) * 1j * np.exp(-1j * np.radians(bearing))
    return x + 1j * y + level, h + s * np.sin(np.radians(elevation))


def test_the_skyline_is_the_highest_of_all_walls():
    random = np.random.default_rng(1)
    scenery = boxes(
        random.uniform([-900, -900, 3, 3, 0, 0, 3], [900, 900, 70, 9, 6, 0, 90], (300, 7))
    )
    x, y, h, bearing, _ = sight = sights(random, 1500, 1000)
    bearing[:400] = 90 * (bearing[:400] // 90)
    x1, y1, x2, y2, _, roof = scenery.walls.T[:, :, None]
    ux, uy = np.sin(np.radians(bearing)), np.cos(np.radians(bearing))
    across = ux * (y2 - y1) - uy * (x2 - x1)
    t = ((x1 - x) * (y2 - y1) - (y1 - y) * (x2 - x1)) / across
    q = ((x1 - x) * uy - (y1 - y) * ux) / across
    expected = np.degrees(np.arctan((roof - h) / t) * ((t > 0) & (q >= 0) & (q <= 1))).max(axis=0)
    assert scenery.skyline_deg(*sight) == pytest.approx(expected)
    assert scenery.skyline_deg(*sight, least_deg=20) == pytest.approx(np.maximum(expected, 20))


def test_a_bridge_blocks_the_paths_that_meet_it_and_no_others():
    random = np.random.default_rng(2)
    rows = random.uniform([-90, -90, 4, 4, 0, 7, 10], [90, 90, 60, 20, 6, 9, 13], (8, 7))
    sight = sights(random, 400, 100)
    expected = np.zeros(400, bool)
    for n, one in enumerate(sight.T):
        z, up = steps(*one, 0.01, 13)
        for x, y, a, b, turn, base, roof in rows:
            own = (z - x - 1j * y) * np.exp(-1j * turn)
            expected[n] |= (
                (abs(own.real) < a) & (abs(own.imag) < b) & (base < up) & (up < roof)
            ).any()
    assert 0.1 < expected.mean() < 0.9
    found = boxes(rows).skyline_deg(*sight, least_deg=sight[4] - 1) > sight[4]
    assert np.array_equal(found, expected)


def test_the_path_through_crowns_is_that_of_small_steps():
    random = np.random.default_rng(3)
    trees = random.uniform([-60, -60, 2, 0, 7], [60, 60, 25, 6, 15], (15, 5))
    sight = sights(random, 100, 60)
    sight[4, :5] = 90
    x, y, radius, base, top = trees.T[:, :, None]
    expected = [
        0.01 * np.sum((abs(z - x - 1j * y) < radius) & (base < up) & (up < top))
        for z, up in (steps(*one, 0.01, 15) for one in sight.T)
    ]
    assert np.count_nonzero(expected) > 40
    assert boxes([], trees).crowns_m(*sight) == pytest.approx(expected, abs=0.03)
    assert not boxes([], trees).skyline_deg(*sight).any()


def test_a_soft_edge_and_clutter_give_their_chances():
    class Parked(SceneSky):
        def track(self, along_m, heading_deg):
            return 0 * along_m, 0 * along_m, heading_deg

    place = ScenePlace(soft_edge_deg=5, clutter_share=0.2)
    elevations, zeros = np.array([30.0, 45, 50, 90]), np.zeros(4)
    sky = Parked(place, boxes([(0, 15, 50, 5, 0, 0, 12)]))
    found = sky.chances(Sight(zeros, zeros, 0, 2, zeros, zeros, elevations)).blocked
    clear = norm.cdf(elevations, 45, 5) * 0.8 ** np.tan(np.radians(90 - elevations))
    assert found == pytest.approx(1 - clear, abs=1e-9)
