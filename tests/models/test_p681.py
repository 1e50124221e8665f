import numpy as np
import pytest

import lmssim
from support import data, mean_and_error

REFERENCE = data("p681_section6")


def p681(row, **keys):
    model = {"environment": row["environment"]}
    given = {"carrier_hz": row["ghz"] * 1e9, "elevation_deg": row["elevation_deg"], "model": model}
    return lmssim.load("p681-urban", **given, **keys)


def name(row):
    return f"{row['ghz']}-{row['environment']}-{row['elevation_deg']}"


@pytest.mark.parametrize("row", REFERENCE["sets"], ids=name)
def test_shares_and_cdf_agree_with_section_6_1(row):
    """About 400,000 visits, sampled once in each. The ramps account for up to 0.035 of CDF."""
    good_m, bad_m, ramp_m = row["lengths_m"]
    step_m = (good_m + bad_m) / 2 + ramp_m
    fading = lmssim.Channel(p681(row, speed_mps=step_m, sample_rate_hz=1))
    good, error = mean_and_error(fading.states(0, 400_000) == 0)
    # Section 6.1 takes the mean ramp from the mean levels, which ignores the floor at zero.
    assert abs(good - row["good_share"]) < 4 * error + 0.002
    level_db = 20 * np.log10(np.abs(fading.gains(0, 400_000)))
    cdf, error = mean_and_error(level_db[:, None] < REFERENCE["levels_db"])
    assert np.all(np.abs(cdf - row["cdf"]) < 0.035 + 3 * error)


def test_all_54_sets_are_there():
    assert len({name(row) for row in REFERENCE["sets"]}) == 54


def test_the_first_sample_has_the_stationary_shares():
    scenario = lmssim.load("p681-urban", elevation_deg=45, sinusoids=7)
    good = np.mean([lmssim.Channel(scenario, seed).states(0, 1)[0] == 0 for seed in range(800)])
    assert good == pytest.approx(0.721222, abs=4 * np.sqrt(0.72 * 0.28 / 800))


def test_the_level_never_jumps():
    h = lmssim.Channel(lmssim.load("p681-urban", sample_rate_hz=1e5)).gains(0, 5_000_000)
    assert np.abs(np.diff(h)).max() < 0.01


@pytest.mark.parametrize(
    ("keys", "row"),
    [
        ({"carrier_hz": 1.6e9, "elevation_deg": 37.5}, "2.2 GHz, urban, 30"),
        ({"carrier_hz": 4e9, "elevation_deg": 90}, "3.8 GHz, urban, 70"),
        ({"carrier_hz": 12e9}, "20 GHz, urban, 30"),
    ],
)
def test_the_row_in_use_is_named(keys, row):
    assert row in lmssim.Channel(lmssim.load("p681-urban", **keys)).notes[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"carrier_hz": 7e9}, "1.5-5 GHz and 10-20 GHz"),
        ({"elevation_deg": 10}, "20 to 90"),
        ({"model": {"environment": "railway"}}, "There it has: urban"),
    ],
)
def test_outside_the_tables_is_refused(keys, message):
    with pytest.raises(lmssim.ScenarioError, match=message):
        lmssim.load("p681-urban", **keys)


def test_own_parameters_equal_to_a_published_set_give_its_samples():
    parameters = lmssim.p681_parameters("urban", 2.2e9, 30)
    own = lmssim.load("p681-urban", model=lmssim.ItuP681(parameters=parameters))
    assert np.array_equal(*(lmssim.Channel(s).gains(0, 9000) for s in (own, "p681-urban")))
