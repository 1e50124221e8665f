import json
import re

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure

import lmssim
from support import RAYLEIGH, loo, rice, route, scenario, tdl
from validation import verdicts, wrong_traces


def sort_of(name):
    tables = dict(lmssim.load(name)).items()
    return tuple((key, getattr(one, "kind", "")) for key, one in tables if hasattr(one, "replace"))


# Those that differ only in their numbers are left to `python -m validation models`.
@pytest.mark.parametrize("name", [*{sort_of(name): name for name in lmssim.scenarios()}.values()])
def test_a_bundled_scenario_of_every_sort_passes(name):
    # Rain remembers for hours, so one hour of it can be judged only among many.
    keys, seeds = ({"duration_s": 300}, 60) if name == "ka-london-rain" else ({}, 1)
    if name == "leo-constellation":  # Echoes and cross-fades at every elevation take a minute.
        keys = {"model": {"multipath": False, "transition_m": 0}}
    result = lmssim.verify(lmssim.load(name, **keys), threads=1, seeds=seeds)
    assert result.verdict == "pass", [check for check in result.checks if check.status == "fail"]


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
        "tolerance",
        "estimate",
        "from",
        "to",
        "result",
    ]
    assert cli("verify", "t.h5", "--set", "max_doppler_hz=20").status == 1


@pytest.mark.parametrize("name", verdicts.SCENARIOS)
def test_each_planted_fault_of_a_bundled_scenario_fails(name):
    """One seed of the study under validation/."""
    assert verdicts.verified(name, 1).passed
    missed = [f for f in verdicts.faults(name) if verdicts.verified(name, 1, f).verdict != "fail"]
    assert missed == []


def test_the_resolution_is_honest():
    right = lmssim.load("lutz-city", duration_s=300, sample_rate_hz=1000)
    resolution = lmssim.verify(right).resolution
    assert set(resolution) == {"level_db", "doppler", "shadowing_distance", "state_lengths"}
    for kind, size in resolution.items():
        for part, fewest, most in ((1, 6, 8), (0.2, 0, 2)):
            errors = [
                s * part * size if kind == "level_db" else (1 + size) ** (s * part)
                for s in (1, -1) * 4
            ]
            made = (verdicts.MAKERS[kind](right.replace(seed=n), e) for n, e in enumerate(errors))
            caught = sum(lmssim.verify(one, right, threads=1).verdict == "fail" for one in made)
            assert fewest <= caught <= most, (kind, part)


def test_no_interval_leaves_its_range():
    for name in ("hase", "loo", "wakana"):
        for check in lmssim.verify(lmssim.load(name, duration_s=20)).checks:
            signed = check.statistic.startswith(("autocorrelation", "phase"))
            share = signed or check.statistic.startswith(("CDF", "share", "transition"))
            if not check.statistic.endswith("dB"):
                assert not check.low < -signed, check
                assert not (share and check.high > 1), check


def test_a_single_jump_or_glitch_fails():
    made = scenario(loo(), 40, duration_s=100)
    h = lmssim.Channel(made).gains(0, made.samples)
    assert lmssim.verify(h, made).passed
    for wrong in (np.roll(h, 123_457), np.where(np.arange(h.size) == 12_345, 0, h)):
        assert failed(lmssim.verify(wrong, made)) == {"jumps"}


def test_jumps_at_the_edges_of_blocks_show_among_those_of_the_states():
    made = lmssim.load("lutz-city", duration_s=400)
    result = lmssim.verify(wrong_traces.jumps(made).gains(0, made.samples), made)
    assert [c.at for c in result.checks if c.status == "fail"] == ["at multiples of 65536 samples"]


def test_the_doppler_of_a_weak_tap_and_of_an_envelope_is_tested():
    model = tdl((0, RAYLEIGH), (1e-6, {"kind": "rayleigh", "diffuse_db": -30}))
    right = scenario(model, 20, duration_s=200)
    model["taps"][1]["doppler_ratio"] = 0.93
    result = lmssim.verify(scenario(model, 20, duration_s=200), right)
    assert [c.at for c in result.checks if c.status == "fail"] == ["tap 1"]
    envelope = np.abs(lmssim.Channel("p681-urban").gains(0, 6_000_000))
    assert lmssim.verify(envelope, "p681-urban").passed
    assert "maximum Doppler, Hz" in failed(
        lmssim.verify(envelope, lmssim.load("p681-urban", speed_mps=16))
    )


@pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")
def test_advice_can_be_followed():
    walk = lmssim.load(
        "leo-s-band", speed_mps=4, sample_rate_hz=400, model={"environment": "urban"}
    )
    short = lmssim.verify(walk)
    assert short.verdict == "inconclusive"
    assert "duration_s" not in short.summary
    seeds = int(re.search(r"seeds=(\d+)", short.summary)[1])
    pooled = lmssim.verify(walk, seeds=seeds)
    assert pooled.passed
    assert pooled.samples == seeds * short.samples
    assert pooled.resolution["level_db"] < short.resolution["level_db"]
    recorded = lmssim.verify(lmssim.Channel("loo").gains(0, 50_000), "loo")
    assert "can show no more" in recorded.summary
    with pytest.raises(lmssim.InputError, match="Only a scenario"):
        lmssim.verify(np.ones(9, complex), "loo", seeds=2)


@pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")
def test_fading_that_the_samples_cannot_follow_is_no_pass():
    result = lmssim.verify(lmssim.load("p681-urban", sample_rate_hz=50))
    assert result.verdict == "inconclusive"
    assert "sample_rate_hz = 1030" in result.summary


def test_rare_fades_of_the_weather_do_not_fail_a_correct_trace():
    weather = {"kind": "thunder-shower", "correlation_s": 1}
    made = scenario(rice_k(15), 20, duration_s=450, weather=weather)
    results = [lmssim.verify(made.replace(seed=seed), threads=1) for seed in range(40)]
    assert sum(result.passed for result in results) >= 39


def test_a_trace_of_generator_1_is_tested_as_it_was_made(tmp_path):
    made = lmssim.load("ntn-tdl-c", duration_s=30)
    path = lmssim.run(
        lmssim.load(made, model={"direct_doppler_ratio": "satellite"}), tmp_path / "t.h5"
    )
    with h5py.File(path, "r+") as file:
        del file["checksums"], file.attrs["header_checksum"]
        file.attrs["scenario"] = lmssim.to_toml(made)
    assert lmssim.verify(path).verdict == "fail"
    with h5py.File(path, "r+") as file:
        file.attrs["generator_version"] = 1
    assert lmssim.verify(path).passed


def test_the_plots_of_a_pass_cover_it_and_have_no_comb():
    result = lmssim.verify("leo-s-band")
    assert (
        lmssim.report.plot_envelope(result, Figure().gca()).get_xlim()[1] > 0.99 * result.duration_s
    )
    samples, theory = (
        line.get_xydata() for line in lmssim.report.plot_spectrum(result, Figure().gca()).lines
    )
    inside = np.abs(theory[:, 0]) < 150
    assert np.abs(np.diff(10 * np.log10(theory[inside, 1]))).max() < 3
    gap_db = 10 * np.log10(np.interp(theory[inside, 0], *samples.T) / theory[inside, 1])
    assert abs(np.median(gap_db)) < 1


def test_theory_and_stats_print_the_same_keys(cli):
    cli("run", "dlr-a", "-o", "t.h5")
    options = "--levels=-10,0", "--snr-db", "0,10", "--bandwidth-hz", "5e6", "--json"
    found, expected = (
        json.loads(cli(*command, *options).out)
        for command in (("stats", "t.h5"), ("theory", "dlr-a"))
    )
    for key in expected.keys() - {
        "notes",
        "state_names",
        "state_transitions",
        "coherence_bandwidth_hz",
        "fade_margin_db",
    }:
        assert found[key] == pytest.approx(expected[key], rel=0.25), key
    assert "RMS spread" in cli("theory", "dlr-a").out


def test_the_stronger_of_two_branches_has_corners_but_no_jumps():
    diversity = {"combining": "selection", "antennas": [{}, {"forward_m": 0.07}]}
    assert lmssim.verify(scenario(RAYLEIGH, 20, duration_s=1500, diversity=diversity)).passed


def test_the_resolution_holds_for_the_scatter_alone_under_a_turning_wave():
    right = scenario(rice_k(10), 20, duration_s=100, azimuth_deg=30)
    size = lmssim.verify(right).resolution["doppler"]
    times_s = np.arange(right.samples) / right.sample_rate_hz
    wave = np.exp(2j * np.pi * 100 * np.cos(np.pi / 4) * np.cos(np.pi / 6) * times_s)
    verdicts = []
    for seed in range(8):
        hz = 100 * (1 + size) ** (-1) ** seed
        scatter = lmssim.Channel(scenario(RAYLEIGH, 20, max_doppler_hz=hz), seed).gains(
            0, wave.size
        )
        verdicts.append(lmssim.verify((10**0.5 * wave + scatter) / 11**0.5, right).verdict)
    assert verdicts.count("fail") >= 6


@pytest.mark.parametrize("keys", [{}, {"sinusoids": 65, "model": {"shadow_std_db": 0.8}}], ids=str)
def test_the_scatters_echoes_are_not_taken_for_weak_shadowing(keys):
    """Without a tolerance for them, one in five fails on the shadowing correlation distance."""
    scenario = lmssim.load("rice-lognormal-light", sample_rate_hz=1000, **keys)
    assert all(lmssim.verify(scenario.replace(seed=seed)).passed for seed in range(1, 13))
