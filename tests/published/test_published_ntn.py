"""TR 38.811's environments against the report's printed numbers."""

import numpy as np
import pytest

import lmssim
from support import mean_and_error


def ntn(environment, elevation_deg=30, carrier_hz=2e9, **keys):
    model = {"kind": "ntn", "environment": environment, **keys}
    common = {"speed_mps": 30, "sample_rate_hz": 2, "seed": 1, "model": model}
    return lmssim.load(common | {"carrier_hz": carrier_hz, "elevation_deg": elevation_deg})


@pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")
@pytest.mark.parametrize(("environment", "margin_db"), [("urban", 36.737), ("suburban", 15.800)])
def test_the_margin_that_serves_95_percent(environment, margin_db):
    scenario = ntn(environment, multipath=False, transition_m=0)
    assert lmssim.Theory(scenario).quantile_db(0.05) == pytest.approx(-margin_db, abs=0.002)
    levels_db = 20 * np.log10(np.abs(lmssim.Channel(scenario).gains(0, 1_000_000)))
    share, error = mean_and_error(levels_db < -margin_db)
    assert abs(share - 0.05) < 4 * error


@pytest.mark.parametrize(
    ("environment", "carrier_hz", "elevation_deg", "condition", "clutter_db", "std_db"),
    [
        ("dense-urban", 2e9, 10, "nlos", 34.3, 15.5),
        ("dense-urban", 20e9, 90, "los", 0, 0.6),
        ("urban", 30e9, 40, "nlos", 35.8, 6),
        ("rural", 2e9, 70, "nlos", 16.5, 10.17),
        ("suburban", 20e9, 25, "nlos", (24.6 + 21.9) / 2, (10 + 11.2) / 2),
    ],
)
def test_the_clutter_loss_and_the_shadow_fading(
    environment, carrier_hz, elevation_deg, condition, clutter_db, std_db
):
    scenario = ntn(environment, elevation_deg, carrier_hz, condition=condition, multipath=False)
    found_db = lmssim.Theory(scenario).quantile_db([0.5, 0.841345])
    assert found_db == pytest.approx([-clutter_db, std_db - clutter_db], abs=0.005)


@pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")
@pytest.mark.parametrize(("condition", "correlation_m"), [("los", 37), ("nlos", 120)])
def test_the_shadow_fading_s_correlation_distance(condition, correlation_m):
    scenario = ntn("rural", condition=condition, multipath=False).replace(
        speed_mps=2 * correlation_m
    )
    levels_db = np.log(np.abs(lmssim.Channel(scenario).gains(0, 200_000)))
    assert np.corrcoef(levels_db[1:], levels_db[:-1])[0, 1] == pytest.approx(1 / np.e, abs=0.02)


@pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")
@pytest.mark.parametrize("profile", ["c", "d"])
@pytest.mark.parametrize("moves", [False, True])
def test_the_delay_spread_and_k_are_the_medians(profile, moves):
    scenario = ntn("urban", condition="los", los_profile=profile)
    tolerance = 0.002
    if moves:
        # The pass stays within a step of 30 degrees.
        top = {"max_elevation_deg": 30.2, "start_elevation_deg": 30.05, "doppler": "none"}
        scenario = scenario.replace(satellite={"kind": "circular", "altitude_m": 2e7, **top})
        tolerance = 0.02
    spread_s = lmssim.Theory(scenario).delay_profile.rms_spread_s
    assert spread_s == pytest.approx(6.17e-9, rel=tolerance)
    h = lmssim.realizations(scenario.replace(sample_rate_hz=1e5), 100_000, 1)[:, 0]
    shadowed = np.sum(np.abs(h) ** 2, axis=1)
    assert shadowed.mean() == pytest.approx(np.exp((4 * np.log(10) / 10) ** 2 / 2), rel=0.02)
    scatter_power = lmssim.Theory(scenario)._theory.spectrum.scatter_power
    total = 10 ** (lmssim.Theory(scenario).mean_power_db / 10)
    assert 10 * np.log10(total / scatter_power - 1) == pytest.approx(10.49, abs=5 * tolerance)


def test_along_a_pass_the_delays_stand_still_and_the_level_has_no_steps():
    satellite = {"kind": "circular", "altitude_m": 600e3, "doppler": "none"}
    scenario = ntn("dense-urban", condition="nlos").replace(
        satellite=satellite, speed_mps=1e-6, sample_rate_hz=100, elevation_deg=None
    )
    with pytest.warns(lmssim.LmssimWarning, match="stands still"):
        channel = lmssim.Channel(scenario)
    h = channel.gains(0, int(100 * channel.end_s))
    assert np.abs(np.diff(h, axis=0)).max() < 0.2 * np.abs(h).max()
    assert np.allclose(channel.delays_s[2:] / channel.delays_s[1:-1], 2)


@pytest.mark.parametrize("name", ["NTN-TDLA100-200", "NTN-TDLC5-1200", "ntn-tdlc5-1"])
def test_the_conformance_channels_go_by_their_names(name):
    scenario = lmssim.load(name)
    assert scenario.doppler_hz == float(name.rpartition("-")[2])
    spread_s = lmssim.Theory(scenario).delay_profile.rms_spread_s
    assert spread_s == pytest.approx(100e-9 if "A100" in name else 5e-9, rel=0.04)
