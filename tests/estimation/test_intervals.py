import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lmssim
from lmssim.estimation._intervals import Run, interval, share_interval
from validation.error_bars import outcomes


def test_intervals_hold_on_a_road_with_states_and_common_levels_have_them():
    results = outcomes(lmssim.load("lutz-highway", sample_rate_hz=50), memories=16, runs=60)
    for name, (shown, missed, _) in results.items():
        # With 5 % of misses, 60 runs have more than 9 once in a thousand.
        assert missed.sum(axis=0).max() <= 9, name
        assert shown[:, 0].mean() > 0.9, name


def test_independent_samples_have_about_the_binomial_interval():
    envelopes = np.random.default_rng(1).rayleigh(0.5**0.5, 10**6)
    found = lmssim.stats(envelopes, [-10], sample_rate_hz=1)
    share = 1 - np.exp(-0.1)
    # With the margin for an unknown memory. 32 batches give a scatter to 13 %.
    assert found["cdf_error"] == pytest.approx(1.3 * np.sqrt(share * (1 - share) / 1e6), rel=0.4)


def test_many_fades_in_one_blockage_are_one_event():
    envelopes = np.random.default_rng(2).uniform(0.9, 1.1, 32_000)
    envelopes[5200:5400:2] = 0.01
    found = lmssim.stats(envelopes, [-60, -10], sample_rate_hz=1000)
    for name in ("cdf", "lcr_hz", "afd_s"):
        assert np.isnan([found[f"{name}_{end}"][1] for end in ("low", "high", "error")]).all()
        assert found[f"{name}_needed_s"][1] > 6 * 32
    # The bound on a count of zero leaves room for another such blockage.
    assert found["cdf"][0] == found["cdf_low"][0] == 0
    assert found["cdf_high"][0] > 100 / 32_000


def test_the_advised_length_gives_an_interval_and_zero_has_a_bound():
    road = lmssim.load("p681-urban", elevation_deg=70, sample_rate_hz=1, duration_s=600, seed=1)
    short = lmssim.stats(road, [-80, -2])
    assert np.isnan(short["cdf_high"][1])
    assert short["cdf_high"][0] > 0.5
    assert any("withheld" in note for note in short["notes"])
    longer = lmssim.stats(lmssim.load(road, duration_s=short["cdf_needed_s"][1]), [-2])
    assert longer["cdf_low"] < longer["cdf"] < longer["cdf_high"]


def test_zero_after_a_thousand_memories_follows_the_rule_of_three():
    counted = lmssim.Statistics(1, [-10, 10]).update(np.ones(10**5))
    _, low, high, _ = interval(counted, "cdf", run=Run(1000))
    assert [low[0], high[0], 1 - low[1], high[1]] == pytest.approx([0, 3e-3, 3e-3, 1], rel=0.01)


@pytest.mark.parametrize("name", ["ntn-cdl-c", "ka-london-rain"])
def test_one_draw_has_no_interval(name):
    found = lmssim.stats(lmssim.load(name, duration_s=1, seed=1))
    assert np.isnan(found["mean_power_db_error"])
    assert found["mean_power_db_needed_s"] > 3600


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 100), min_size=1, max_size=32), st.booleans())
def test_a_share_is_inside_its_interval_or_has_advice(hits, drifts):
    hits = np.array(hits, float)[:, None]
    value, low, high, longer = share_interval(hits, 0 * hits + 100, Run(None, drifts), 32)
    assert (0 <= low <= value + 1e-12 <= high + 2e-12 <= 1 + 2e-12) != (longer > 1)
    assert low != high or np.ptp(hits) == 0 < value < 1


def test_theory_prints_the_fade_margin(cli):
    assert (
        "fade margin at 0.1 % outage 30.00 dB" in cli("theory", "rayleigh", "--outage", "0.001").out
    )
    found = json.loads(cli("theory", "rayleigh", "--outage", "0.1", "--json").out)
    assert found["fade_margin_db"] == pytest.approx(-10 * np.log10(-np.log(0.9)), abs=0.01)


def test_the_bound_on_a_count_of_zero_is_not_above_that_of_a_higher_level():
    found = lmssim.stats(lmssim.load("lutz-city", duration_s=600), levels_db=[-150, -40])
    assert found["cdf"][0] == 0 < found["cdf_high"][0] <= found["cdf_high"][1]
