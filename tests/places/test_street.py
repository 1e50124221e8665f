"""A street has the laws that its keys give, and blocks as a canyon's closed form says."""

import numpy as np
import pytest
from scipy.stats import kstest, truncnorm

import lmssim
from support import rice, route, scenario

pytestmark = pytest.mark.filterwarnings("ignore:.*aliases")
ON_OFF = route((5, rice(0)), (5, rice(-20)), transition_m=0)
BARE = {"kind": "street", "left_tree_spacing_m": 0, "right_tree_spacing_m": 0}
DRIVEN = {"max_doppler_hz": None, "sample_rate_hz": 20}


def law(mean, std, least, most=np.inf):
    return truncnorm((least - mean) / std, (most - mean) / std, mean, std)


def test_sizes_follow_their_laws():
    scenery = lmssim.Street(seed=1)._sky(None, 1e5).scenery
    x1, y1, x2, y2, _, roof = scenery.walls.T
    fronts = (x1 == 12) & (x2 == 12)
    widths = y1[fronts] - y2[fronts]
    between = y2[fronts][1:] - y1[fronts][:-1]
    x, y = scenery.trees[:, :2].T
    for values, expected in (
        (widths, law(22, 25, 10)),
        (roof[fronts], law(16, 6.4, 4, 50)),
        (np.diff(y[x < 0]), law(60, 20, 1)),
        (np.diff(y[x > 0]), law(40, 20, 1)),
        (abs(x), law(8, 2, 0)),
    ):
        assert kstest(values, expected.cdf).pvalue > 1e-3
    assert np.mean(between > 0) == pytest.approx(0.18, abs=4 * np.sqrt(0.15 / between.size))
    gaps = between[between > 0]
    error = gaps.std() / np.sqrt(gaps.size)
    assert gaps.mean() == pytest.approx(law(27, 25, 10).mean() / 0.82, abs=4 * error)


def test_an_even_canyon_turns_with_the_route():
    turning = {"times_s": [0, 10, 20, 30], "speeds_mps": [9] * 4, "headings_deg": [0, 120, 240, 0]}
    place = BARE | {"gap_probability": 0, "house_height_std_m": 0}
    keys = {"route": turning, "elevation_deg": 35, "azimuth_deg": 70}
    channel = lmssim.Channel(scenario(ON_OFF, place=place, **DRIVEN, **keys))
    across = np.sin(np.radians(70 - 12 * np.arange(600) / 20))
    expected = np.tan(np.radians(35)) < 14 * abs(across) / np.where(across > 0, 7, 17)
    assert 0.3 < expected.mean() < 0.7
    assert np.array_equal(channel.states(0, 600) == 1, expected)


def test_across_the_street_the_share_is_that_of_the_high_fronts():
    keys = {"speed_mps": 25, "duration_s": 3600, "elevation_deg": 45, "azimuth_deg": -90}
    own = scenario(ON_OFF, place=BARE, **DRIVEN, **keys)
    houses, gaps = 0.82 * law(22, 25, 10).mean(), 0.18 * law(27, 25, 10).mean()
    expected = houses / (houses + gaps) * law(16, 6.4, 4, 50).sf(2 + 17)
    # There are some 2,500 plots, of unequal widths.
    assert lmssim.Theory(own).cdf(-6) == pytest.approx(expected, abs=4 * 0.5 / np.sqrt(2500))


def test_the_seed_fixes_the_street_however_long_the_drive():
    def states(end_s, seed):
        drive = {"times_s": [0, end_s], "speeds_mps": [30, 30]}
        keys = {"route": drive, "elevation_deg": 30, "azimuth_deg": 340, "seed": seed}
        own = scenario(ON_OFF, place={"kind": "street"}, **DRIVEN, **keys)
        return lmssim.Channel(own).states(0, 600)

    assert np.array_equal(states(30, 1), states(900, 1))
    assert not np.array_equal(states(30, 1), states(30, 2))


def test_slips_are_named():
    with pytest.raises(lmssim.ScenarioError, match="among the houses"):
        lmssim.Street(width_m=8)
    with pytest.raises(lmssim.ScenarioError, match="above house_max_height_m"):
        lmssim.Street(house_height_m=80)
    with pytest.raises(lmssim.ScenarioError, match="limit of 250,000 trees"):
        lmssim.Street(left_tree_spacing_m=1, tree_spacing_std_m=0)._sky(None, 3e5)
    with pytest.warns(lmssim.LmssimWarning, match="tree_height_m.*no trees"):
        lmssim.Channel(scenario(ON_OFF, place=BARE | {"tree_height_m": 20}, duration_s=1))


@pytest.mark.parametrize(
    ("antenna", "cause"),
    [({"left_m": -10}, "among the houses"), ({"up_m": -5}, "under the ground")],
)
def test_an_antenna_cannot_be_in_a_house_or_the_ground(antenna, cause):
    with pytest.raises(lmssim.ScenarioError, match=cause):
        lmssim.Channel(lmssim.load("place-street", diversity={"antennas": [{}, antenna]}))
