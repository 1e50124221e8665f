"""When a verdict fails, what it shows, and what it admits that it did not test."""

import json

import numpy as np
import pytest

import lmssim
from support import RAYLEIGH, loo, scenario

pytestmark = pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")


def test_at_most_one_correct_trace_in_a_hundred_fails():
    """A true rate of 3 % gets through the count 6 times in 100, and the near misses less often."""
    made = [scenario(RAYLEIGH, 10, duration_s=21), scenario(loo(), 10, duration_s=60)]
    results = [lmssim.verify(made[n // 150].replace(seed=n), threads=1) for n in range(200)]
    assert sum(not result.passed for result in results) <= 2
    # By Student's t, about 30 checks that share 1 % put a quarter of the runs beyond 0.7.
    farthest = np.array([max(check.distance for check in result.checks) for result in results])
    assert np.mean(farthest > 0.7) < 0.25


def test_one_run_of_rain_fails_if_it_is_far_too_strong_or_white_noise():
    made = lmssim.load("ka-london-rain", duration_s=600)
    h = lmssim.Channel(made).gains(0, made.samples)
    noise = np.random.default_rng(0).normal(0, 0.5**0.5, 2 * h.size).view(complex)
    verdicts = [lmssim.verify(each, made).verdict for each in (h, 10 * h, noise)]
    assert verdicts == ["inconclusive", "fail", "fail"]


def test_twice_the_resolution_fails_a_short_run():
    made = lmssim.load("lutz-city", duration_s=8)
    right = lmssim.verify(made)
    assert right.verdict == "inconclusive"
    h = lmssim.Channel(made).gains(0, made.samples)
    error_db = 2 * lmssim.verify(h, made).resolution["level_db"]
    for sign in (1, -1):
        assert lmssim.verify(h * 10 ** (sign * error_db / 20), made).verdict == "fail"


def test_an_inconclusive_summary_tells_of_each_failed_check():
    """Errors near the resolution of a short run make checks disagree, but not clearly."""
    made = lmssim.load("loo", duration_s=2, seed=1)
    h = lmssim.Channel(made).gains(0, made.samples)
    results = [lmssim.verify(h * 10 ** (n / 80), made) for n in range(12)]
    results = [result for result in results if result.verdict != "fail"]
    counts = [sum(check.status == "fail" for check in result.checks) for result in results]
    assert any(counts)
    for result, count in zip(results, counts, strict=True):
        assert result.verdict == "inconclusive"
        assert result.summary.startswith(f"inconclusive: {count} of ") == (count > 0)


def test_no_pass_stands_beside_an_interval_that_tests_nothing():
    checks = lmssim.verify(lmssim.load("p681-urban", duration_s=200)).checks
    rates = [c for c in checks if c.statistic in ("CDF", "LCR, Hz", "AFD, s", "mean power")]
    assert {c.status for c in rates if np.inf > c.high > 9 * c.low > 0} >= {"too few"}
    assert all(c.high <= 9 * c.low for c in rates if c.status == "pass")


def test_the_tolerance_is_shown_and_decides(cli, tmp_path):
    command = "verify", "rice", "--set", "duration_s=30", "--against", "rayleigh"
    printed = json.loads(cli(*command, "--json").out)
    tested = [check for check in printed["checks"] if check["status"] in ("pass", "fail")]
    assert {check["status"] for check in tested} == {"pass", "fail"}
    for c in tested:
        meets = c["low"] <= c["allowed_high"] and c["allowed_low"] <= c["high"]
        assert meets == (c["status"] == "pass"), c
    page = tmp_path / "r.html"
    power = next(check for check in tested if check["statistic"] == "mean power")
    for text in (cli(*command, "--report", page).out, page.read_text("utf-8")):
        assert f"{power['allowed_low']:.4g} to {power['allowed_high']:.4g}" in text
        assert f"Not tested, or weakly: {', '.join(printed['untested'])}." in text


def test_the_budget_and_the_delay_are_named_as_not_tested():
    satellite = {"kind": "circular", "altitude_m": 600e3}
    budget = {"eirp_dbw": 50, "g_over_t_db_per_k": -20, "bandwidth_hz": 1e6}
    made = scenario(RAYLEIGH, 10, duration_s=2)
    named = {"budget", "satellite.delay"}
    assert not named & set(lmssim.verify(made).untested)
    assert named < set(lmssim.verify(made.replace(satellite=satellite, budget=budget)).untested)


def test_a_run_within_one_shadow_has_too_few_samples_for_the_capacity():
    made = scenario(loo(), 10, duration_s=0.1)
    results = [lmssim.verify(made.replace(seed=seed), threads=1) for seed in range(4)]
    capacities = [c for r in results for c in r.checks if c.statistic.startswith("capacity")]
    assert [check.status for check in capacities] == ["too few"] * 4
    assert "model" in results[0].untested


def test_a_state_with_the_right_mean_level_and_too_much_scatter_fails():
    claimed = lmssim.load("vucetic-du", seed=1)
    other = {"kind": "loo", "direct_db": -20, "shadow_std_db": 6, "diffuse_db": -9}
    result = lmssim.verify(claimed.replace(model=claimed.model.replace(shadowed_2=other)), claimed)
    failed = {(check.label, check.at) for check in result.checks if check.status == "fail"}
    assert result.verdict == "fail"
    assert ("mean increment, dB", "shadowed_2") in failed


def test_a_state_that_is_seldom_met_is_named_and_the_others_are_not():
    made = lmssim.load("vucetic-du", seed=1)
    result = lmssim.verify(
        made.replace(model=made.model.replace(shares=(0.2, 0.4, 0.3999, 0.0001)))
    )
    assert "model.shadowed_2" in result.untested
    assert not {"model", "model.shadowed_1", "model.open_1"} & set(result.untested)


def test_a_wrong_delay_fails_however_short_the_run():
    claimed = lmssim.load("ntn-tdl-a", duration_s=0.02)
    wrong = claimed.replace(model=claimed.model.replace(delay_spread_s=1e-6))
    assert lmssim.verify(wrong, claimed).verdict == "fail"
