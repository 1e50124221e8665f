"""All satellites of a drive, pooled into a street. The drive is made here, from a known one."""

import json
import warnings

import numpy as np
import pytest
from scipy.stats import truncnorm
from typer.testing import CliRunner

import lmssim
from lmssim.cli import app

HEADER = "time_s,satellite,elevation_deg,azimuth_deg,cn0_dbhz,speed_mps,heading_deg"
EPOCHS = 1200
# Elevation and azimuth.
SKY = [(e, (47 * n) % 360) for n, e in enumerate(np.linspace(18, 80, 16))]


def written(path, down_of, speed_mps=20):
    """`down_of` takes a satellite's elevation and its bearings to the right of the road."""
    random = np.random.default_rng(1)
    headings = np.arange(EPOCHS) * 0.6 % 360
    lines = [HEADER]
    for n, (elevation, azimuth) in enumerate(SKY):
        down = down_of(elevation, np.radians(azimuth - headings))
        levels = np.where(down, random.normal(-18, 3, EPOCHS), random.normal(0, 1, EPOCHS))
        cn0 = 45 + levels - 0.15 * max(30 - elevation, 0)
        lines += [
            f"{t},G{n + 1:02},{elevation},{azimuth},{f'{c:.1f}' * (c > 22)},{speed_mps},{h:.1f}"
            for t, (c, h) in enumerate(zip(cn0.tolist(), headings, strict=True))
        ]
    path.write_text("\n".join(lines))
    return path


def canyon(height_m, offset_m, clutter, until=EPOCHS):
    """Unbroken fronts, 24 m apart, whose heights are new in each epoch."""
    random = np.random.default_rng(2)
    above = truncnorm(-12 / 6.4, 34 / 6.4, height_m - 2, 6.4 / 14 * (height_m - 2))

    def down_of(elevation, bearing):
        slope = np.tan(np.radians(elevation))
        across_m = 12 - offset_m * np.sign(np.sin(bearing))
        down = above.rvs(EPOCHS, random) * abs(np.sin(bearing)) > across_m * slope
        down |= random.random(EPOCHS) > (1 - clutter) ** (1 / slope)
        return down & (np.arange(EPOCHS) < until)

    return down_of


def test_the_fit_finds_the_street_and_its_levels(tmp_path):
    log, saved = written(tmp_path / "drive.csv", canyon(12, 4, 0.1)), tmp_path / "town.toml"
    result = CliRunner().invoke(
        app, ["fit", str(log), "--satellite", "all", "-o", str(saved), "--json"]
    )
    printed = json.loads(result.stdout)
    found = {p["name"]: p["value"] for p in printed["parameters"]}
    assert found["house_height_m"] == pytest.approx(12, rel=0.1)
    assert found["offset_m"] == pytest.approx(4, abs=1)
    ends = {p["name"]: (p["low"], p["high"]) for p in printed["parameters"]}
    for name, truth in {"house_height_m": 12, "offset_m": 4}.items():
        assert truth - 3 < ends[name][0] < truth < ends[name][1] < truth + 3
    assert found["gap_probability"] < 0.1
    assert found["clutter_share"] == pytest.approx(0.1, abs=0.02)
    # The clear level is a high percentile, about 1 dB above the mean.
    assert found["blocked.direct_db"] - found["clear.direct_db"] == pytest.approx(-18, abs=0.5)
    assert found["blocked.shadow_std_db"] == pytest.approx(3, abs=0.5)
    assert np.max(np.array(printed["forecast_errors"])[:, 1:]) < 0.04
    town = lmssim.load(saved, elevation_deg=45, azimuth_deg=90)
    assert lmssim.load(saved) == lmssim.load(printed["scenario"])
    with warnings.catch_warnings(action="error"):
        down = lmssim.Theory(town).cdf(-10)
    fronts = truncnorm(-12 / 6.4, 34 / 6.4, 10, 64 / 14).sf(8)
    assert down == pytest.approx(1 - 0.9 * (1 - fronts), abs=0.05)


def test_halves_that_differ_forecast_each_other_badly(tmp_path):
    log = written(tmp_path / "drive.csv", canyon(25, 0, 0, until=EPOCHS // 2))
    whole = canyon(25, 0, 0)
    share = np.mean([whole(e, np.radians(np.arange(EPOCHS) * 0.6)) for e, _ in SKY])
    found = lmssim.fit(log, satellite="all")
    assert found.forecast_errors[1] == pytest.approx((-10, share, share), abs=0.03)


def test_an_open_road_is_never_blocked(tmp_path):
    found = lmssim.fit(written(tmp_path / "open.csv", canyon(9, 0, 0, until=0)), satellite="all")
    assert lmssim.Theory(found.scenario).cdf(-10) < 0.002
    assert "blocked.direct_db" in found.notes[-1]


def test_what_cannot_be_pooled_is_refused(tmp_path):
    parked = written(tmp_path / "parked.csv", canyon(12, 0, 0), speed_mps=0)
    with pytest.raises(lmssim.InputError, match="longer drive"):
        lmssim.fit(parked, satellite="all")
    with pytest.raises(lmssim.InputError, match="is for one satellite"):
        lmssim.fit(parked, "loo", satellite="all")
    with pytest.raises(lmssim.InputError, match="give the file"):
        lmssim.fit(np.ones(9), satellite="all")
