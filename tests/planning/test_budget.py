"""The link budget, and what is made from it."""

import json
from pathlib import Path

import numpy as np
import pytest

import lmssim
from support import RAYLEIGH, data, rice, tdl

CASES = data("tr38821")
HANDHELD = {"eirp_dbw": 48.8, "g_over_t_db_per_k": -31.6, "bandwidth_hz": 30e6}
PASS = {"kind": "circular", "altitude_m": 600e3, "start_elevation_deg": 30, "doppler": "none"}
pytestmark = pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")


def handheld(model=None, **keys):
    common = {"carrier_hz": 2e9, "speed_mps": 3, "sample_rate_hz": 1000, "seed": 1}
    fixed = {} if "satellite" in keys else {"altitude_m": 600e3}
    scenario = common | {"model": model or rice(0), "budget": HANDHELD | fixed}
    return lmssim.load(scenario, **keys)


def friis_db(range_m, bandwidth_hz=30e6):
    received_w = 10**4.88 * (299_792_458 / 2e9 / (4 * np.pi * range_m)) ** 2
    return 10 * np.log10(received_w * 10**-3.16 / (1.380649e-23 * bandwidth_hz))


def test_all_link_budgets_of_tr_38_821():
    assert len(CASES["cases"]) == 60
    for values in CASES["cases"].values():
        case = dict(zip(CASES["columns"], values, strict=True))
        budget = {
            "eirp_dbw": case["eirp_dbm"] - 30,
            "g_over_t_db_per_k": case["g_over_t_db_k"],
            "bandwidth_hz": case["bandwidth_mhz"] * 1e6,
            "altitude_m": case["altitude_km"] * 1e3,
            "zenith_gas_db": case["gas_db"] * np.sin(np.radians(case["elevation_deg"])),
            "other_losses_db": case["shadow_margin_db"] + case["scintillation_db"],
        }
        link = {"carrier_hz": case["frequency_ghz"] * 1e9, "elevation_deg": case["elevation_deg"]}
        found = lmssim.budget(handheld(budget=budget, **link))
        assert found["fspl_db"] == pytest.approx(case["fspl_db"], abs=0.06)
        assert found["cnr_db"] == pytest.approx(case["cnr_db"], abs=0.15)


@pytest.mark.parametrize("in_gains", [False, True])
def test_along_a_pass_the_free_space_loss_counts_once(in_gains):
    channel = lmssim.Channel(handheld(satellite=PASS | {"free_space_loss": in_gains}))
    range_m = channel.geometry(np.arange(200_000) / 1000)["range_m"]
    assert channel.snr_db(0, 200_000) == pytest.approx(friis_db(range_m), abs=0.005)
    whole = channel.snr_db(0, int(1000 * channel.end_s))
    expected = lmssim.Theory(channel.scenario).snr_quantile_db([0.1, 0.5, 0.9])
    assert np.quantile(whole, [0.1, 0.5, 0.9]) == pytest.approx(expected, abs=0.2)


def test_the_snr_of_a_delay_line_is_its_mean_over_the_band():
    scenario = handheld(tdl((0, RAYLEIGH), (2e-8, RAYLEIGH), (1e-6, RAYLEIGH)), elevation_deg=90)
    channel = lmssim.Channel(scenario)
    response = channel.frequency_response(0, 500, (np.arange(3000) - 1499.5) * 1e4)
    expected = friis_db(600e3) + 10 * np.log10(np.mean(np.abs(response) ** 2, axis=1))
    assert channel.snr_db(0, 500) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("start_s", [0, 100])
def test_a_link_takes_its_noise_from_the_budget(start_s):
    keys = {"satellite": PASS | {"delay": "none"}, "budget": {"bandwidth_hz": 1e6}}
    link = lmssim.Link(handheld(sample_rate_hz=2e6, **keys), "budget", start_s=start_s)
    noise = link(np.zeros(400_000))
    range_m = link.channel.geometry([start_s + 0.1])["range_m"][0]
    # The standard error is 4.34 dB over the root of the count, 0.007 dB.
    assert -10 * np.log10(np.mean(np.abs(noise) ** 2)) == pytest.approx(
        friis_db(range_m, 2e6), abs=0.03
    )
    link.reset()
    assert np.array_equal(np.append(link(np.zeros(777)), link(np.zeros(399_223))), noise)


def test_export_writes_the_mean_power_of_each_step(cli):
    scenario = handheld(RAYLEIGH, duration_s=200, elevation_deg=90)
    lmssim.run(scenario, "t.h5")
    assert cli("export", "t.h5", "t.csv", "--step-s", 0.3).status == 0
    assert cli("export", "t.h5", "t.txt", "--step-s", 0.3).status == 0
    powers = np.abs(lmssim.Channel(scenario).gains(0, 199_800).reshape(-1, 300)) ** 2
    rows = np.genfromtxt("t.csv", delimiter=",", names=True)
    assert rows["time_s"] == pytest.approx(0.3 * np.arange(666))
    assert rows["level_db"] == pytest.approx(10 * np.log10(powers.mean(axis=1)), abs=1e-3)
    assert rows["snr_db"] - rows["level_db"] == pytest.approx(friis_db(600e3), abs=2e-3)
    assert np.array_equal(np.loadtxt("t.txt")[:, 1], rows["snr_db"])
    assert "whole number of samples" in cli("export", "t.h5", "u.csv", "--step-s", 0.0015).err


def test_the_commands_give_the_snr(cli):
    Path("s.toml").write_text(lmssim.to_toml(handheld(RAYLEIGH, duration_s=600, elevation_deg=90)))
    clear_db = friis_db(600e3)
    assert json.loads(cli("budget", "s.toml", "--json").out)["cnr_db"] == pytest.approx(clear_db)
    median_db = clear_db + 10 * np.log10(np.log(2))
    for command, room_db in (("theory", 1e-3), ("stats", 0.15)):
        found = json.loads(cli(command, "s.toml", "--json").out)
        assert found["median_snr_db"] == pytest.approx(median_db, abs=room_db)
    rows = lmssim.sweep("s.toml", {"budget.eirp_dbw": [48.8, 51.8]}, seeds=1).rows
    found_db = [row["value"] - median_db for row in rows if row["statistic"] == "median_snr_db"]
    assert found_db == pytest.approx([0, 3], abs=0.15)
    assert cli("verify", "s.toml", "--report", "r.html").status == 0
    assert f"{clear_db:.4g}" in Path("r.html").read_text()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lmssim.Channel("rayleigh").snr_db(0, 1), r"no \[budget\]"),
        (lambda: handheld(budget={"altitude_m": None}), "altitude_m is missing"),
        (lambda: handheld(budget={"altitude_m": 600}), "write 600e3"),
        (lambda: handheld(budget={"other_losses_db": -2}), "positive"),
        (lambda: lmssim.Link(handheld(), "budget"), "does not fit"),
    ],
)
def test_an_impossible_budget_is_refused(make, message):
    with pytest.raises(lmssim.InputError, match=message):
        make()
