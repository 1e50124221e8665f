import numpy as np
import pytest
from scipy import stats

import lmssim
from support import RAYLEIGH, WAVELENGTH_M, channel, count, loo, rice, route, scenario

SPEED_MPS = 100 * WAVELENGTH_M
BLOCKED = RAYLEIGH | {"diffuse_db": -20}


def markov(rows, frames_m=1.0, **keys):
    frames_m = np.broadcast_to(frames_m, len(rows)).tolist()
    states = [{"frame_m": m, "model": rice(-n / 10, -20)} for n, m in enumerate(frames_m)]
    return {"kind": "markov", "transitions": rows, "states": states, **keys}


def test_fontan_shares_are_by_distance():
    assert lmssim.Theory("fontan-suburban").state_shares == pytest.approx(
        [0.548, 0.389, 0.063], abs=1e-3
    )


@pytest.mark.parametrize("name", ["fontan-suburban", "braten-tjelta", "wakana"])
def test_the_first_sample_has_the_stationary_shares(name):
    made, shares = lmssim.load(name, sinusoids=7), lmssim.Theory(name).state_shares
    first = [lmssim.Channel(made, seed).states(0, 1)[0] for seed in range(1000)]
    error = np.sqrt(shares * (1 - shares) / 1000)
    assert np.all(np.abs(np.bincount(first, minlength=shares.size) / 1000 - shares) < 4 * error)


def test_changes_of_state_are_the_only_crossings_between_two_steady_states():
    for blend_m in (0, 0.5):
        found = lmssim.Theory(scenario(route((30, rice(0)), (10, rice(-20)), transition_m=blend_m)))
        assert found.lcr_hz([-15, -3]) == pytest.approx([SPEED_MPS / 40] * 2, rel=2e-3)
    assert found.cdf(20 * np.log10(0.55)) == pytest.approx(0.25, abs=1e-3)


def test_a_mixture_has_the_mixed_cdf_and_capacity():
    parts = [lmssim.Theory(scenario(model)) for model in (rice(0, -10), BLOCKED)]
    found = lmssim.Theory(scenario(route((30, rice(0, -10)), (10, BLOCKED))))
    assert found.cdf(-12) == pytest.approx(0.75 * parts[0].cdf(-12) + 0.25 * parts[1].cdf(-12))
    assert found.ergodic_capacity(10) == pytest.approx(
        np.dot([0.75, 0.25], [p.ergodic_capacity(10) for p in parts])
    )
    # Nearly all of a 1 % outage is in the blocked quarter of the route.
    assert found.outage_capacity(10, 0.01) == pytest.approx(
        parts[1].outage_capacity(10, 0.04), rel=1e-3
    )


@pytest.mark.parametrize(
    "model",
    [
        route((1, rice(0, -20)), (0.5, loo(-10)), transition_m=0.4),
        route((1, rice(0)), (0.5, loo(-10))),
        route(
            (1, rice(0, -20)),
            (0.5, {"kind": "nakagami", "m": 1.7, "power_db": -8}),
            transition_m=0.4,
        ),
        route(
            (4, route((1, rice(0, -15)), (1, loo(-5)))),
            (2, {"kind": "hoyt", "q": 0.5, "diffuse_db": -9}),
            transition_m=1,
        ),
    ],
)
def test_crossings_in_a_busy_route_match_a_trace(model):
    levels_db, found = [-14, -8, -4, -1], lmssim.Theory(scenario(model))
    counted = count(channel(model), 20_000_000, levels_db)
    for name in ("cdf", "lcr_hz"):
        value, error = counted.estimate(name)
        assert np.all(np.abs(value - getattr(found, name)(levels_db)) < 4 * error + 0.015 * value)


def test_hase_has_the_lengths_of_the_recommendation():
    found, lengths_m = (
        lmssim.Theory(lmssim.load("hase", model={"max_m": 1e9})),
        np.array([0.1, 1, 10]),
    )
    assert 1 - found.state_length_cdf("non-fade", lengths_m) == pytest.approx(
        0.2054 * lengths_m**-0.58, 1e-3
    )
    assert found.state_length_cdf(1, lengths_m) == pytest.approx(
        stats.norm.cdf(np.log(lengths_m / 0.22) / 1.215)
    )


@pytest.mark.parametrize("name", ["p681-urban", "semi-markov", "markov", "milojevic"])
def test_lengths_match_a_long_route(name):
    found = lmssim.Theory(name)
    sparse = lmssim.Channel(lmssim.load(name, speed_mps=0.1, sample_rate_hz=1))
    counted = lmssim.StateStatistics(len(found.state_names), 0.1).update(
        sparse.states(0, 20_000_000)
    )
    value, error = counted.estimate("mean_lengths_m")
    assert np.all(np.abs(value - found.mean_state_lengths_m) < 4 * error)
    value, error = counted.estimate("length_cdf", 1, [6.4, 12.8, 25.6, 51.2])
    assert np.all(
        np.abs(value - found.state_length_cdf(1, [6.4, 12.8, 25.6, 51.2])) < 4 * error + 0.006
    )


def test_a_transition_has_no_jump():
    model = route((3, rice(0)), (2, loo(-20, 1, -60)), transition_m=1)
    model["states"][0]["length"] = model["states"][1]["length"] = {"kind": "fixed", "length_m": 3}
    h = channel(model, 1000).gains(0, 500_000)
    assert np.ptp(np.abs(h)) > 0.85
    assert np.abs(np.diff(h)).max() < 1.05 * WAVELENGTH_M / 1000


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (markov([[0.5, 0.4], [0.5, 0.5]]), "sums to 0.9"),
        (markov([[0.9, 0.3], [0.1, 0.7]]), "transpose"),
        (markov([[1, 0], [0.5, 0.5]]), "cannot be left"),
        (markov([[0.5, 0.5, 0], [0.5, 0.5, 0], [0.3, 0.3, 0.4]]), "cannot be reached"),
        (route(({"kind": "power-law", "min_m": 1, "exponent": 0.5}, RAYLEIGH)), "max_m"),
        ({"kind": "fontan", "environment": "urban"}, "frame_m"),
    ],
)
def test_a_bad_chain_is_a_named_error(model, message):
    with pytest.raises(lmssim.ScenarioError, match=message):
        scenario(model)


def test_rounded_rows_are_accepted():
    found = lmssim.Theory(scenario(markov([[0.33, 0.33, 0.33]] * 3)))
    assert found.state_shares == pytest.approx([1 / 3] * 3)


def test_millimetre_frames_and_200_states():
    rows = np.random.default_rng(0).dirichlet(np.ones(200), 200).tolist()
    model = markov(rows, 1e-3, transition_m=5e-4)
    made, found = channel(model, 10), lmssim.Theory(scenario(model))
    assert np.unique(made.states(0, 50_000)).size == 200
    value, error = count(made, 50_000, [-10]).estimate("cdf")
    assert abs(value - found.cdf(-10)) < 4 * error + 0.02
