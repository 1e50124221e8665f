"""A skyline decides the states of any model, and theory, realisations and verify follow."""

import numpy as np
import pytest
from scipy.stats import norm

import lmssim
from support import mean_and_error, rice, route, scenario

WALL = {"kind": "horizon", "azimuths_deg": [100, 100, 260, 260], "elevations_deg": [5, 50, 50, 5]}
PASS = {"kind": "circular", "altitude_m": 6e5, "max_elevation_deg": 70, "doppler": "none"}
PARKED = {"max_doppler_hz": None, "sample_rate_hz": 20, "satellite": PASS, "azimuth_deg": 160}
# The blocked state comes first, so it must be found by its level.
ON_OFF = route((5, rice(-20)), (5, rice(0)), transition_m=0)


def behind_the_wall(channel, samples):
    seen = channel.geometry(np.arange(samples) / channel.sample_rate_hz)
    skyline_deg = np.where(np.abs(seen["azimuth_deg"] - 180) < 80, 50, 5)
    return seen["elevation_deg"] < skyline_deg, seen["blocked_probability"]


@pytest.mark.parametrize(
    ("name", "clear", "blocked"),
    [
        ("p681-urban", "good", "bad"),
        ("ntn-urban", "los", "nlos"),
        ("lutz-city", "good", "bad"),
        ("karasawa", "clear", "blocked"),
        ("dlr-a", "los", "nlos"),
    ],
)
@pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")
def test_a_parked_terminal_is_blocked_while_the_satellite_is_below_the_skyline(
    name, clear, blocked
):
    keys = PARKED | {"speed_mps": None, "duration_s": None, "place": WALL}
    channel = lmssim.Channel(lmssim.load(name, **keys))
    samples = int(channel.end_s * 20)
    expected, probability = behind_the_wall(channel, samples)
    names = np.array(channel.state_names)[channel.states(0, samples)]
    assert 0.1 < expected.mean() < 0.9
    assert np.array_equal(probability, expected)
    assert np.count_nonzero(names != np.where(expected, blocked, clear)) <= 1


def test_theory_and_realisations_have_the_share_that_the_skyline_gives():
    own = scenario(ON_OFF, place=WALL, **PARKED)
    channel = lmssim.Channel(own)
    samples = int(channel.end_s * 20)
    expected = behind_the_wall(channel, samples)[0]
    assert np.count_nonzero((np.abs(channel.gains(0, samples)) < 0.5) != expected) <= 1
    assert lmssim.Theory(own).cdf(-6) == pytest.approx(expected.mean(), abs=0.002)
    gains, states = lmssim.realizations(own, 20_000, 3, with_states=True)
    assert np.array_equal(np.abs(gains) < 0.5, states == 0)
    assert np.mean(states[:, 0] == 0) == pytest.approx(
        expected.mean(), abs=4 * 0.5 / np.sqrt(20_000)
    )


def test_two_satellites_are_blocked_together_as_the_skyline_says():
    branches = [{"satellite": PASS, "azimuth_deg": degrees} for degrees in (140, 200)]
    diversity = {"combining": "selection", "satellites": branches}
    own = scenario(ON_OFF, place=WALL, diversity=diversity, max_doppler_hz=None, sample_rate_hz=20)
    channel = lmssim.Channel(own)
    first, second = (behind_the_wall(one, int(channel.end_s * 20))[0] for one in channel.branches)
    assert abs(np.mean(first & second) - first.mean() * second.mean()) > 0.03
    assert lmssim.Theory(own).cdf(-6) == pytest.approx(np.mean(first & second), abs=0.003)


def test_a_soft_edge_blocks_with_the_normal_probability_and_a_longer_run_begins_the_same():
    place = {"kind": "horizon", "azimuths_deg": [0], "elevations_deg": [40], "soft_edge_deg": 5}
    own = lmssim.load(
        "p681-urban", place=place, sample_rate_hz=300, duration_s=None, elevation_deg=43
    )
    channel = lmssim.Channel(own, seed=1)
    found, error = mean_and_error(channel.states(0, 1_000_000))
    assert abs(found - norm.cdf(-3 / 5)) < 4 * error + 0.003
    longer = lmssim.Channel(own.replace(duration_s=4000), seed=1)
    assert np.array_equal(longer.gains(50_000, 60_000), channel.gains(50_000, 60_000))
    assert not np.array_equal(lmssim.Channel(own, 2).states(0, 99_000), channel.states(0, 99_000))
    fixed = own.replace(place=own.place.replace(seed=1))
    assert np.array_equal(lmssim.Channel(fixed, 2).states(0, 99_000), channel.states(0, 99_000))


def test_verify_passes_a_trace_and_fails_another_skyline(tmp_path):
    keys = {"place": WALL, "satellite": PASS, "azimuth_deg": 160, "duration_s": None}
    own = lmssim.load("lutz-city", sample_rate_hz=1000, **keys)
    path = lmssim.run(own, tmp_path / "yard.h5")
    assert lmssim.verify(path).verdict == "pass"
    lower = own.replace(place=WALL | {"elevations_deg": [5, 48, 48, 5]})
    assert lmssim.verify(path, against=lower).verdict == "fail"


def test_a_skyline_is_read_from_a_table(tmp_path):
    (tmp_path / "yard.csv").write_text("Azimuth (deg);Elevation (deg)\n0;10,5\n\n180;40\n")
    with pytest.warns(lmssim.LmssimWarning, match="Azimuth"):
        own = lmssim.load("lutz-city", place={"kind": "horizon", "file": tmp_path / "yard.csv"})
    assert (own.place.azimuths_deg, own.place.elevations_deg) == ((0, 180), (10.5, 40))


@pytest.mark.parametrize(
    ("name", "keys", "words"),
    [
        ("zones", {}, "Zones and"),
        ("lutz-city", {"model": {"initial_state": "bad"}}, "both give the states"),
        ("lutz-city", {"place": WALL | {"clear_state": "open"}}, "not a state of this model"),
    ],
)
def test_what_also_gives_the_states_is_refused(name, keys, words):
    with pytest.raises(lmssim.ScenarioError, match=words):
        lmssim.load(name, **{"place": WALL} | keys)


def test_a_model_without_states_warns():
    with pytest.warns(lmssim.LmssimWarning, match=r"\[place\] has no effect"):
        lmssim.Channel(lmssim.load("rice", place=WALL))


def blocked_at(bearings_deg, azimuths_deg, elevations_deg):
    place = {"kind": "horizon", "azimuths_deg": azimuths_deg, "elevations_deg": elevations_deg}
    channels = (
        lmssim.Channel(scenario(ON_OFF, place=place, elevation_deg=30, azimuth_deg=bearing_deg))
        for bearing_deg in bearings_deg
    )
    return [channel.geometry([0])["blocked_probability"][0] for channel in channels]


@pytest.mark.parametrize(
    ("azimuths_deg", "elevations_deg"),
    [
        ([300, 300, 60, 60], [5, 50, 50, 5]),
        ([-60, -60, 60, 60], [5, 50, 50, 5]),
        ([300, 60, 60, 300], [50, 50, 5, 5]),
        ([300, 300, 0, 60, 60], [5, 50, 50, 50, 5]),
        ([60, 60, 0, 300, 300], [5, 50, 50, 50, 5]),
        ([0, 180, 90, 270], [50, 5, 5, 5]),
    ],
)
def test_a_wall_across_north_stays_there_however_it_is_listed(azimuths_deg, elevations_deg):
    assert blocked_at([0, 90, 180, 270], azimuths_deg, elevations_deg) == [1, 0, 0, 0]


def test_a_skyline_that_is_in_doubt_says_so():
    with pytest.raises(lmssim.ScenarioError, match="List the points clockwise"):
        blocked_at([0], [0, 180, 90, 270, 90, 10], [50, 5, 5, 5, 9, 9])
    with pytest.warns(lmssim.LmssimWarning, match="radians"):
        blocked_at([0], [0, 1.57, 3.14, 4.71], [50, 5, 5, 5])
