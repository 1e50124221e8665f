"""Zones, an initial state, and states that are replayed."""

from pathlib import Path

import numpy as np
import pytest

import lmssim
from support import RAYLEIGH, assert_agrees, loo, rice, tdl

LUTZ = {"kind": "lutz", "k_factor_db": 10, "shadow_mean_db": -12, "shadow_std_db": 3}
LUTZ |= {"good_m": 20, "bad_m": 10}
P681 = {"kind": "itu-p681", "environment": "urban"}


def driving(model, **keys):
    common = {"carrier_hz": 2e9, "speed_mps": 10, "sample_rate_hz": 1000, "seed": 1}
    return lmssim.load(common | {"model": model}, **keys)


def zones(**named):
    listed = [{"name": name, "length_m": m, "model": model} for name, (m, model) in named.items()]
    return {"kind": "zones", "zones": listed}


def whole(scenario):
    channel = lmssim.Channel(scenario)
    samples = round(channel.end_s * channel.sample_rate_hz)
    return channel.gains(0, samples), channel.states(0, samples)


def test_zones_come_in_order_each_with_its_own_states_and_taps():
    echoes = tdl((0, rice(-3)), (1e-6, {"kind": "rayleigh", "diffuse_db": -10}))
    scenario = driving(zones(town=(9000, LUTZ), tunnel=(100, rice(-40)), hills=(2900, echoes)))
    h, states = whole(scenario)
    theory = lmssim.Theory(scenario)
    assert theory.state_names == ("town/good", "town/bad", "tunnel", "hills")
    assert set(states[:900_000]) == {0, 1}
    assert set(states[900_001:910_000]) == {2}
    assert set(states[910_001:]) == {3}
    assert not h[:909_000, 1].any()
    assert np.abs(h[900_300:909_700, 0]) == pytest.approx(0.01)
    assert np.mean(np.abs(h[911_000:]) ** 2, axis=0) == pytest.approx([0.501, 0.1], rel=0.02)
    assert theory.state_shares == pytest.approx([0.5, 0.25, 100 / 12_000, 2900 / 12_000], abs=5e-4)
    assert theory.mean_state_lengths_m == pytest.approx([20, 10, 100, 2900], rel=0.02)
    assert theory.delay_profile.powers[1] == pytest.approx(0.1 * 2900 / 12_000, rel=2e-3)
    assert lmssim.verify(scenario).passed
    found = lmssim.realizations(scenario, 20_000, 1, with_states=True)[1]
    assert np.bincount(found[:, 0]) / 20_000 == pytest.approx(theory.state_shares, abs=0.015)


def test_zones_follow_the_route_s_distance_and_the_pass():
    route = {"times_s": [0, 100, 200], "speeds_mps": [0, 20, 20]}
    satellite = {
        "kind": "circular",
        "altitude_m": 600e3,
        "start_elevation_deg": 25,
        "doppler": "none",
    }
    model = zones(
        town=(250, P681), open=(1750, rice(0)), wood=(500, P681 | {"initial_state": "bad"})
    )
    channel = lmssim.Channel(driving(model, route=route, satellite=satellite, sample_rate_hz=2000))
    assert channel.end_s == pytest.approx(175)
    states = channel.states(0, 350_000)
    assert np.flatnonzero(states == 2)[[0, -1]] == pytest.approx([100_000, 300_000], abs=1)
    assert channel.state_names[states[300_002]] == "wood/bad"


@pytest.mark.parametrize("with_states", [True, False])
def test_zones_in_the_wrong_order_fail(with_states):
    town, wood = (4000, LUTZ), (4000, loo())
    wrong = driving(zones(wood=wood, town=town))
    result = lmssim.verify(
        wrong if with_states else whole(wrong)[0], driving(zones(town=town, wood=wood))
    )
    assert result.verdict == "fail"


@pytest.mark.parametrize("model", [LUTZ | {"transition_m": 2}, P681])
@pytest.mark.parametrize(("name", "index"), [("good", 0), ("Bad", 1)])
def test_a_run_begins_in_its_initial_state(model, name, index):
    scenario = driving(model | {"initial_state": name})
    assert {lmssim.Channel(scenario, seed).states(0, 1)[0] for seed in range(12)} == {index}
    assert set(lmssim.realizations(scenario, 500, 1, with_states=True)[1][:, 0]) == {index}
    assert len(set(lmssim.Channel(scenario).states(0, 900_000))) == 2


@pytest.mark.parametrize("model", [LUTZ, LUTZ | {"transition_m": 1}, P681])
def test_a_trace_s_states_are_replayed_under_other_fading(tmp_path, model):
    path = lmssim.run(driving(model, duration_s=900), tmp_path / "first.h5")
    scenario = driving(model | {"replay": {"file": str(path)}}, seed=2)
    h, states = whole(scenario)
    with lmssim.open_trace(path) as trace:
        assert np.array_equal(states, trace.states())
        assert not np.allclose(h[:99], trace.gains(0, 99))
    assert lmssim.Theory(scenario).state_shares[1] == pytest.approx(states.mean(), abs=1e-4)
    half = lmssim.Theory(scenario.replace(duration_s=90)).state_shares[1]
    assert half == pytest.approx(states[:90_000].mean(), abs=1e-4)
    assert_agrees(lmssim.verify(scenario))
    assert_agrees(lmssim.verify(path, scenario))
    other = driving(model, duration_s=900, seed=3)
    assert lmssim.verify(other, scenario).verdict == "fail"
    assert lmssim.verify(lmssim.Channel(other).gains(0, h.size), scenario).verdict == "fail"


def test_a_long_replay_is_the_same_in_any_window():
    lengths_m = np.random.default_rng(0).uniform(0.2, 2, 10_000)
    replay = {"states": ["good", "bad"] * 5000, "lengths_m": lengths_m}
    scenario = driving(LUTZ | {"replay": replay, "transition_m": 0.1})
    h, states = whole(scenario)
    assert np.array_equal(states, np.cumsum(lengths_m).searchsorted(np.arange(h.size) / 100) % 2)
    assert np.array_equal(lmssim.Channel(scenario).gains(900_001, 990_000), h[900_001:990_000])
    assert lmssim.verify(scenario).passed


@pytest.mark.parametrize(
    ("text", "more"),
    [
        ("state,length_m\ngood,2\nbad,1\nbad,1\ngood,1\n", {}),
        ("state,length_m\ngood,2\nbad,2\ngood,1\n", {}),
        ("Length (km);State\n0,002;GOOD\n0,002;Bad\n0,001;good\n", {}),
        ("state\tduration_ms\ngood\t200\nbad\t200\ngood\t100\n", {}),
        ("time_s,x,state\n7,1,good\n7.1,1,good\n7.2,1,bad\n7.3,1,bad\n7.4,1,good\n", {}),
        ("distance_m,state\n0,1\n1,1\n2,0\n3,0\n4,1\n", {"codes": {"good": 1, "bad": 0}}),
    ],
)
def test_a_table_of_states_in_any_spelling(cli, text, more):
    Path("states.csv").write_text(text)
    states = whole(driving(LUTZ | {"replay": {"file": "states.csv", **more}}))[1]
    assert states.tolist() == [0] * 200 + [1] * 200 + [0] * 100


def test_a_table_of_two_rows(cli):
    Path("states.csv").write_text("state,length_m\ngood,2\nbad,1\n")
    states = whole(driving(LUTZ | {"replay": {"file": "states.csv"}}))[1]
    assert states.tolist() == [0] * 200 + [1] * 100


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        (LUTZ | {"initial_state": "god"}, {}, "Did you mean good"),
        (RAYLEIGH | {"initial_state": "good"}, {}, "not a known key"),
        (LUTZ | {"replay": {"file": "numbers.csv"}}, {}, "codes ="),
        (LUTZ | {"replay": {"file": "secret.csv"}}, {}, "no sequence of states"),
        (
            LUTZ | {"replay": {"states": ["good"], "lengths_m": [5]}},
            {"duration_s": 1},
            "end of the replay",
        ),
        (zones(a=(9, LUTZ | {"replay": {"states": ["good"], "lengths_m": [5]}})), {}, "inside"),
        (zones(a=(9, LUTZ)), {"speed_mps": 0}, "speed above 0"),
        (zones(a=(9, zones(b=(9, LUTZ)))), {}, "cannot be inside"),
    ],
)
def test_what_cannot_be_followed_is_refused(cli, model, keys, message):
    Path("numbers.csv").write_text("state,length_m\n0,5\n1,5\n")
    Path("secret.csv").write_text("password,pin\nhunter2,1\n")
    with pytest.raises(lmssim.ScenarioError, match=message) as refusal:
        driving(model, **keys)
    assert "hunter" not in str(refusal.value)
    assert "password" not in str(refusal.value)
