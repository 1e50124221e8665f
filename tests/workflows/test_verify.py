import json

import numpy as np
import pytest

import lmssim
from support import RAYLEIGH, loo, rice, route, scenario


@pytest.mark.parametrize("name", lmssim.scenarios())
def test_every_bundled_scenario_passes(name):
    result = lmssim.verify(name, threads=1)
    assert result.verdict == "pass", [check for check in result.checks if check.status == "fail"]


@pytest.mark.parametrize("model", [RAYLEIGH, loo()])
def test_correct_traces_seldom_fail(model):
    made = scenario(model, 20, duration_s=100)
    verdicts = [lmssim.verify(made.replace(seed=seed), threads=1).verdict for seed in range(15)]
    assert verdicts.count("pass") >= 14


def rice_k(k_db):
    return {"kind": "rice", "k_factor_db": k_db}


@pytest.mark.parametrize(
    ("claimed", "wrong"),
    [
        (RAYLEIGH, {"max_doppler_hz": 105}),
        (RAYLEIGH, {"max_doppler_hz": 95}),
        (RAYLEIGH, {"max_doppler_hz": 162, "scattering": {"kind": "rounded"}}),
        (RAYLEIGH, {"satellite_doppler_hz": 5}),
        (RAYLEIGH, {"sinusoids": 7}),
        (rice_k(3), {"model": lmssim.Rice(k_factor_db=3.5)}),
        (loo(), {"model": {"shadow_std_db": 4}}),
        (loo(), {"shadowing": {"correlation_m": 0.7}}),
    ],
)
def test_a_wrong_trace_fails(claimed, wrong):
    right = scenario(claimed, 20, duration_s=1000)
    assert [
        lmssim.verify(lmssim.load(right, seed=seed, **wrong), right).verdict for seed in (1, 2)
    ] == ["fail"] * 2


def failed(result):
    return {check.statistic for check in result.checks if check.status == "fail"}


def test_wrong_transitions_fail_even_with_the_right_shares():
    visits = [(5, rice(-level, -15)) for level in (0, 6, 12)]
    forward, backward = ([[0, p, 1 - p], [1 - p, 0, p], [p, 1 - p, 0]] for p in (0.6, 0.4))
    made, claimed = (
        scenario(route(*visits, transitions=rows), 20, duration_s=1000)
        for rows in (forward, backward)
    )
    assert failed(lmssim.verify(made, claimed)) == {"transition"}


def test_wrong_lengths_fail_even_with_the_right_shares_or_means():
    def made(length):
        return scenario(route((length, rice(0, -15)), (length, loo())), 20, duration_s=1000)

    assert "mean length, m" in failed(lmssim.verify(made(6), made(5)))
    assert "share of stays" in failed(
        lmssim.verify(made({"kind": "fixed", "length_m": 5}), made(5))
    )


def test_a_wrong_delay_line_fails():
    made = lmssim.load("ntn-tdl-a", duration_s=60)
    assert "delay, s" in failed(
        lmssim.verify(made, lmssim.load(made, model={"delay_spread_s": 2e-7}))
    )
    assert "taps" in failed(lmssim.verify(made, "ntn-tdl-b"))
    assert lmssim.verify(made, tap=1).passed


def test_short_fades_are_unresolved_and_not_failed():
    result = lmssim.verify(scenario(RAYLEIGH, 1.37, duration_s=2000))
    assert result.passed
    assert {check.status for check in result.checks if check.statistic == "LCR, Hz"} <= {
        "unresolved",
        "too few",
    }


def test_few_sinusoids_are_allowed_their_own_thin_tails():
    assert lmssim.verify(scenario(RAYLEIGH, 20, duration_s=2000, sinusoids=31)).passed


def test_white_noise_is_not_excused_as_unresolved(tmp_path):
    np.save(
        tmp_path / "noise.npy", np.random.default_rng(0).normal(0, 0.5**0.5, 800_000).view(complex)
    )
    assert "LCR, Hz" in failed(
        lmssim.verify(tmp_path / "noise.npy", "rayleigh", sample_rate_hz=1e4)
    )


@pytest.mark.parametrize("duration_s", [200, 14_000])
def test_threads_and_processes_do_not_change_the_result(duration_s):
    made = lmssim.load("lutz-city", duration_s=duration_s)
    assert repr(lmssim.verify(made, threads=1).checks) == repr(
        lmssim.verify(made, threads=3).checks
    )


def test_a_short_run_says_how_long_to_run_and_then_passes(cli):
    short = cli("verify", "loo", "--set", "duration_s=5", "--json")
    assert short.status == 3
    needed_s = json.loads(short.out)["needed_s"]
    assert needed_s == pytest.approx(400 * 2 / 13.9)
    assert cli("verify", "loo", "--set", f"duration_s={needed_s + 0.1}").status == 0


def test_the_command_on_a_trace(cli):
    cli("run", "rice", "-o", "t.h5", "--set", "duration_s=60")
    good, bad = cli("verify", "t.h5"), cli("verify", "t.h5", "--against", "rayleigh")
    assert (good.status, bad.status) == (0, 1)
    assert good.out.splitlines()[0].split() == [
        "statistic",
        "at",
        "theory",
        "estimate",
        "from",
        "to",
        "result",
    ]
    assert cli("verify", "t.h5", "--set", "max_doppler_hz=20").status == 1


def test_theory_and_stats_print_the_same_keys(cli):
    cli("run", "dlr-a", "-o", "t.h5")
    options = "--levels=-10,0", "--snr-db", "0,10", "--bandwidth-hz", "5e6", "--json"
    found, expected = (
        json.loads(cli(*command, *options).out)
        for command in (("stats", "t.h5"), ("theory", "dlr-a"))
    )
    for key in expected.keys() - {"state_names", "state_transitions", "coherence_bandwidth_hz"}:
        assert found[key] == pytest.approx(expected[key], rel=0.25), key
    assert "RMS spread" in cli("theory", "dlr-a").out
