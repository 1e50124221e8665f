"""What follows a route or the clock: 3GPP's line of sight, and replays through stops."""

import numpy as np
import pytest

import lmssim
from lmssim.verification._claim import _as_made

BASE = {"carrier_hz": 2e9, "sample_rate_hz": 1000, "seed": 1}
MAX_HZ = 10 * 2e9 / 299792458
AWAY = {"times_s": [0, 20], "speeds_mps": [10, 10], "headings_deg": [180, 180]}
STOP = {"times_s": [0, 4, 5, 15, 16, 20], "speeds_mps": [10, 10, 0, 0, 10, 10]}
NTN = {"kind": "ntn", "environment": "suburban", "condition": "los"}
TIMED = {"states": ["good", "bad", "good", "bad"], "durations_s": [2, 6, 4, 8]}
LEVELS = {
    "kind": "semi-markov",
    "states": [
        {
            "name": name,
            "length": {"kind": "exponential", "mean_m": 10},
            "model": {"kind": "rice", "direct_db": db, "diffuse_db": -80},
        }
        for name, db in (("good", 0), ("bad", -20))
    ],
}


@pytest.mark.parametrize(("given", "ratio"), [(None, -np.cos(np.radians(40))), (0.7, 0.7)])
def test_the_line_of_sight_of_ntn_follows_a_route_unless_its_ratio_is_set(given, ratio):
    keys = {"route": AWAY, "elevation_deg": 40, "azimuth_deg": 0}
    model = NTN | {"direct_doppler_ratio": given}
    h = lmssim.Channel(BASE | keys | {"model": model}).gains(0, 10_000)[:, 0]
    peak_hz = np.fft.fftfreq(h.size, 1e-3)[np.abs(np.fft.fft(h)).argmax()]
    assert peak_hz == pytest.approx(ratio * MAX_HZ, abs=0.3)


def test_earlier_traces_of_ntn_are_verified_at_the_ratio_that_they_had():
    scenario = lmssim.load(BASE | {"route": AWAY, "model": NTN})
    assert _as_made(scenario, 2).model.direct_doppler_ratio == 0.7


@pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")
@pytest.mark.parametrize("motion", [{"route": STOP}, {"speed_mps": 0}])
def test_a_replay_by_time_changes_the_level_on_time_while_the_terminal_stands(motion, tmp_path):
    scenario = lmssim.load(BASE | motion | {"model": LEVELS | {"replay": TIMED}})
    channel = lmssim.Channel(scenario)
    bad = np.repeat([0, 1, 0, 1], [2000, 6000, 4000, 8000])
    assert np.array_equal(channel.states(0, 20_000), bad)
    assert np.abs(channel.gains(0, 20_000)) == pytest.approx(np.where(bad, 0.1, 1), abs=0.002)
    assert lmssim.Theory(scenario).cdf(-10) == pytest.approx(0.7, abs=0.002)
    lmssim.run(scenario, tmp_path / "drive.h5")
    model = LEVELS | {"replay": {"file": str(tmp_path / "drive.h5")}}
    assert np.array_equal(lmssim.Channel(BASE | motion | {"model": model}).states(0, 20_000), bad)


def test_a_replay_by_distance_goes_through_a_stop_and_says_what_it_loses(tmp_path):
    path = tmp_path / "drive.csv"
    keys = BASE | {"speed_mps": 1, "model": LEVELS | {"replay": {"file": str(path)}}}
    path.write_text("distance_m,state\n0,good\n5,good\n5,good\n5,bad\n7,good\n8,good\n")
    assert lmssim.load(keys).model.replay.lengths_m == (5, 2, 2)
    path.write_text("distance_m,state\n0,good\n5,bad\n5,good\n7,bad\n")
    with pytest.warns(lmssim.LmssimWarning, match="1 of its sojourns lie within a stop"):
        assert lmssim.load(keys).model.replay.states == ("good", "good", "bad")
    path.write_text("distance_m,state\n0,good\n5,bad\n4,good\n")
    with pytest.raises(lmssim.ScenarioError, match="Sort it"):
        lmssim.load(keys)


def test_realizations_take_the_seed_of_the_scenario_or_else_1():
    for own, passed in ((5, 5), (None, 1)):
        found = lmssim.realizations(lmssim.load("rice").replace(seed=own), 3, 2)
        assert np.array_equal(found, lmssim.realizations("rice", 3, 2, seed=passed))


def test_published_tables_say_where_they_may_mislead():
    with pytest.warns(lmssim.LmssimWarning, match="identical in our source"):
        lmssim.Channel(
            lmssim.load(
                "p681-urban",
                elevation_deg=70,
                model={"kind": "itu-p681", "environment": "suburban"},
            )
        )
    for degrees in (30, 34):
        notes = lmssim.Channel(lmssim.load("ntn-urban", elevation_deg=degrees)).notes
        assert any("nearest 10 degrees" in note for note in notes) == (degrees == 34)


@pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")
def test_a_fit_leaves_out_the_outages_of_a_constellation():
    sparse = {"planes": 8, "satellites_per_plane": 8, "free_space_loss": False}
    satellite = lmssim.load("leo-constellation").satellite.replace(**sparse)
    keys = {"speed_mps": 1.5, "sample_rate_hz": 100, "duration_s": 1800, "satellite": satellite}
    model = {"kind": "rice", "direct_db": 0, "diffuse_db": -8}
    found = lmssim.fit(lmssim.load(BASE | keys | {"model": model}), "rice")
    assert found.scenario.model.diffuse_db == pytest.approx(-8, abs=0.5)
    assert any("No satellite serves" in note for note in found.notes)
