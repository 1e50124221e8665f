import numpy as np
import pytest
import xarray
from scipy import integrate, special, stats

import lmssim
from support import (
    RAYLEIGH,
    WAVELENGTH_M,
    channel,
    count,
    mean_and_error,
    rice,
    route,
    scenario,
    tdl,
)

PARSONS = {"kind": "parsons", "max_elevation_deg": 60}
TWO = [{"elevation_deg": 40}, {"elevation_deg": 60}]
ON_OFF = route((30, rice(0)), (10, rice(-20)))


def correlation(*antennas, **keys):
    made = channel(RAYLEIGH, 3.1, diversity={"antennas": list(antennas)}, **keys)
    first, second = (branch.gains(0, 2_000_000).astype(complex) for branch in made.branches)
    assert np.mean(np.abs([first, second]) ** 2, axis=1) == pytest.approx([1, 1], abs=0.02)
    return np.mean(second * first.conj())


@pytest.mark.parametrize("wavelengths", [0.1, 0.38, 1.3])
@pytest.mark.parametrize("axis", ["forward_m", "left_m"])
def test_two_antennas_correlate_as_j0(axis, wavelengths):
    assert correlation({}, {axis: wavelengths * WAVELENGTH_M}) == pytest.approx(
        special.j0(2 * np.pi * wavelengths), abs=0.01
    )


def test_in_three_dimensions_they_correlate_as_the_integral_says():
    def gain(beta, peak):
        return np.cos(np.pi / 2 * (beta - peak) / 50) ** 2 * (abs(beta - peak) < 50)

    def mean(f):
        return integrate.quad(
            lambda b: f(b) * np.cos(np.pi * b / 120), -60, 60, complex_func=True, limit=200
        )[0]

    def shifted(b):
        return special.j0(0.4 * np.pi * np.cos(np.radians(b))) * np.exp(
            1.2j * np.pi * np.sin(np.radians(b))
        )

    place = {"left_m": 0.2 * WAVELENGTH_M, "up_m": 0.6 * WAVELENGTH_M}
    assert correlation({}, place, scattering=PARSONS) == pytest.approx(
        mean(shifted) / mean(np.ones_like), abs=0.02
    )
    low, high = ({"pattern": {"peak_deg": peak, "half_width_deg": 50}} for peak in (0, 30))
    expected = mean(lambda b: shifted(b) * np.sqrt(gain(b, 0) * gain(b, 30))) / np.sqrt(
        mean(lambda b: gain(b, 0)) * mean(lambda b: gain(b, 30))
    )
    assert correlation(low, high | place, scattering=PARSONS) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("branches", [2, 3])
@pytest.mark.parametrize("combining", ["selection", "maximum-ratio"])
def test_independent_branches_meet_the_closed_forms(combining, branches):
    levels_db, diversity = (
        np.array([-6, 0, 5]),
        {"combining": combining, "satellites": [TWO[0]] * branches},
    )
    x, made = 10 ** (levels_db / 10), channel(RAYLEIGH, 2.3, diversity=diversity)

    def cdf(x):
        return (
            (-np.expm1(-x)) ** branches
            if combining == "selection"
            else stats.gamma.cdf(x, branches)
        )

    counted, theory = count(made, 2_000_000, levels_db), lmssim.Theory(made.scenario)
    value, error = counted.estimate("cdf")
    assert np.all(np.abs(value - cdf(x)) < 4 * error + 0.01 * cdf(x))
    assert np.all(np.abs(theory.cdf(levels_db) - cdf(x)) < 3 * np.sqrt(cdf(x) / 2**18))
    capacity = integrate.quad(lambda x: 10 * (1 - cdf(x)) / (1 + 10 * x) / np.log(2), 0, 60)[0]
    assert [counted.ergodic_capacity(10), theory.ergodic_capacity(10)] == pytest.approx(
        [capacity] * 2, rel=2e-3
    )
    gain_db = theory.diversity_gain_db(0.01)
    assert cdf(-np.log(0.99) * 10 ** (gain_db / 10)) == pytest.approx(0.01, rel=0.05)


@pytest.mark.parametrize("wanted", [-0.3, 0, 0.5, 1])
@pytest.mark.parametrize("model", [ON_OFF, lmssim.load("karasawa").model])
def test_satellites_have_the_state_correlation_and_keep_their_own_chains(model, wanted):
    made = channel(
        model,
        diversity={"satellites": TWO, "state_correlation": wanted},
        speed_mps=0.2,
        sample_rate_hz=1,
    )
    alone, states = (
        lmssim.Theory(scenario(model)),
        [branch.states(0, 8_000_000) for branch in made.branches],
    )
    share = alone.state_shares[0]
    value, error = mean_and_error(
        ((states[0] == 0) - share) * ((states[1] == 0) - share) / (share * (1 - share))
    )
    assert abs(value - wanted) < 4 * error
    value, error = (
        lmssim.StateStatistics(len(made.state_names), 0.2)
        .update(states[1])
        .estimate("mean_lengths_m")
    )
    assert np.all(np.abs(value - alone.mean_state_lengths_m) < 4 * error + 0.015 * value)


def test_theory_counts_the_joint_blockage():
    found = lmssim.Theory(scenario(ON_OFF, diversity={"satellites": TWO, "state_correlation": 0.5}))
    assert found.cdf(-10) == pytest.approx(0.25**2 + 0.5 * 0.25 * 0.75)


@pytest.mark.parametrize(
    ("model", "diversity", "message"),
    [
        (ON_OFF, {"satellites": TWO, "state_correlation": -0.5}, "allow -0.333 to 1.000"),
        (
            route((1, rice(0)), (1, RAYLEIGH)),
            {"satellites": [TWO[0]] * 3, "state_correlation": -0.6},
            "all pairs",
        ),
        (RAYLEIGH, {"satellites": TWO, "state_correlation": 0.5}, "needs states"),
        (RAYLEIGH, {"antennas": [{}, {}], "state_correlation": 0.5}, "no effect"),
        (
            {
                "kind": "tdl",
                "taps": [{"delay_s": 0, "model": RAYLEIGH, "scattering": {"kind": "flat"}}],
            },
            {"antennas": [{}, {}]},
            "all azimuths",
        ),
    ],
)
def test_the_impossible_is_refused(model, diversity, message):
    with pytest.raises(lmssim.ScenarioError, match=message):
        scenario(model, diversity=diversity)


def test_the_trace_holds_the_branches(tmp_path):
    path = lmssim.run(lmssim.load("two-satellites", duration_s=2), tmp_path / "t.h5")
    with lmssim.open_trace(path) as trace:
        assert np.array_equal(np.abs(trace.branch_gains()).max(axis=1), np.abs(trace.gains()))
    with xarray.open_dataset(path, engine="h5netcdf") as opened:
        assert opened["branch_gain"].dims == opened["branch_state"].dims == ("sample", "branch")


def test_satellites_with_delay_lines_have_correlated_states():
    clear = tdl((0, rice(0)), (1e-7, rice(-10)))
    model = route((5, clear), (5, tdl((0, rice(-20)))), transition_m=0)
    diversity = {"satellites": TWO, "state_correlation": 0.6}
    branches = channel(model, per_cycle=1, diversity=diversity).branches
    states = np.array([branch.states(0, 400_000) for branch in branches])
    for branch, own in zip(branches, states, strict=True):
        levels = np.where(own[:, None], [0.1, 0], [1, 10**-0.5])
        assert np.abs(np.abs(branch.gains(0, own.size)) - levels).max() < 1e-4
    # With shares of a half, the correlation is the mean product of the states as +-1.
    found, error = mean_and_error(np.prod(2.0 * states - 1, axis=0))
    assert abs(found - 0.6) < 4 * error


@pytest.mark.parametrize("apart_m", [2, 10, 40])
def test_antennas_on_a_train_are_blocked_together_as_a_markov_chain_says(apart_m):
    model = route((15, rice(0)), (5, rice(-30)), transition_m=0)
    antennas = [{"forward_m": apart_m / 2}, {"forward_m": -apart_m / 2}]
    own = scenario(model, 1, diversity={"antennas": antennas, "combining": "selection"})
    # One is blocked for a quarter of the way, and the chain forgets at 1/15 + 1/5 a metre.
    both = 0.25 * (0.25 + 0.75 * np.exp(-apart_m * (1 / 15 + 1 / 5)))
    found, error = mean_and_error(np.abs(lmssim.Channel(own).gains(0, 1_000_000)) < 0.5)
    assert abs(found - both) < 4 * error
    short = np.abs(lmssim.realizations(own, 20_000, 1)) < 0.5
    assert abs(short.mean() - both) < 4 * np.sqrt(both / short.size)
    assert lmssim.Theory(own).cdf(-6) == pytest.approx(both, abs=0.005)


@pytest.mark.parametrize("name", ["zones", "ntn-urban"])
def test_the_rear_antenna_meets_the_same_zones_and_steps_of_a_pass_later(name):
    satellite = {
        "kind": "circular",
        "altitude_m": 6e5,
        "start_elevation_deg": 20,
        "doppler": "none",
    }
    antennas = [{"forward_m": 20}, {"forward_m": -20}]
    keys = {"speed_mps": 40, "sample_rate_hz": 1000, "duration_s": None, "satellite": satellite}
    channel = lmssim.Channel(lmssim.load(name, diversity={"antennas": antennas}, **keys), 1)
    front, rear = (branch.states(0, 150_000) for branch in channel.branches)
    assert np.mean(front[:-1000] == rear[1000:]) > 0.999 > 0.99 > np.mean(front == rear)
