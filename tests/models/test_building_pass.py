"""A building under a moving satellite, held to the rays at fixed elevations and to closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

import lmssim
from support import assert_agrees

C = 299_792_458
TOWER = {"height_m": 112, "width_m": 20}
FADING = {"speed_mps": 10, "sample_rate_hz": 1500, "model": {"fading": "rice", "k_factor_db": 5}}
BUDGET = {"eirp_dbw": 40, "g_over_t_db_per_k": -20, "bandwidth_hz": 30e6}


def along(**keys):
    return lmssim.load("building-pass", **keys)


def fixed_rays(channel, times_s):
    """The pass crosses the street, so its angle there follows from the satellite's own."""
    geometry = channel.geometry(times_s)
    behind = np.abs(geometry["azimuth_deg"] - 90) < 45
    angle_deg = np.where(behind, geometry["elevation_deg"], 180 - geometry["elevation_deg"])
    assert_allclose(geometry["building_elevation_deg"], angle_deg, atol=1e-5)
    return lmssim.rays(channel.scenario, angle_deg)


@pytest.mark.parametrize("model", [{}, TOWER, {"polarization": "horizontal"}], ids=str)
def test_the_field_is_that_of_the_fixed_rays_and_never_jumps(model):
    channel = lmssim.Channel(along(model=model, sample_rate_hz=20_000))
    times_s = np.linspace(0, channel.end_s, 20_001)
    gains = channel.gains_at(times_s)
    rays = fixed_rays(channel, times_s)
    assert np.abs(gains.sum(axis=1) - rays.gains.sum(axis=1)).max() < 1e-3
    assert np.mean(np.abs(gains - rays.gains).max(axis=1) < 1e-5) > 0.97
    assert_allclose(channel.delays_at(times_s)[rays.present], rays.delays_s[rays.present], 0, 1e-12)
    changes = np.flatnonzero(np.diff(rays.present, axis=0).any(axis=1))
    assert changes.size == 6
    for start in (20_000 * (times_s[changes] - 0.5)).astype(int).tolist():
        near = channel.gains(start, start + 20_000)
        assert np.abs(np.diff(near, axis=0)).max() < 2e-3
        assert_allclose(near, channel.gains_at((start + np.arange(20_000)) / 20_000), 0, 2e-4)


def test_an_oblique_pass_has_the_two_ray_field_of_its_true_elevation():
    """Over flat ground the reflection is 2 h sin(elevation) late, whatever the azimuth."""
    channel = lmssim.Channel(along(azimuth_deg=250, satellite={"max_elevation_deg": 50}))
    assert any("leaves the plane" in note for note in channel.notes)
    times_s = channel.end_s * np.linspace(0.3, 0.7, 50)
    sine = np.sin(np.radians(channel.geometry(times_s)["elevation_deg"]))
    permittivity = 15 - 60j * 0.005 * C / 2.5e9
    root = np.sqrt(permittivity - 1 + sine**2)
    fresnel = (permittivity * sine - root) / (permittivity * sine + root)
    direct, ground = channel.gains_at(times_s).T[:2]
    assert_allclose(direct, 1, atol=1e-6)
    assert_allclose(ground, fresnel * np.exp(-2j * np.pi * 2.5e9 * 6 * sine / C), atol=1e-4)


def test_any_split_gives_the_same_bits():
    channel = lmssim.Channel(along(**FADING))
    whole = channel.gains(500_000, 600_000)
    assert_array_equal(
        lmssim.Channel(channel.scenario).gains(533_333, 590_001), whole[33_333:90_001]
    )


@pytest.mark.parametrize("start_s", [200, 376, 385, 420])
def test_a_link_delays_each_ray_as_it_is_at_the_time(start_s):
    rate_hz = 30.72e6
    channel = lmssim.Channel(along(model=TOWER, sample_rate_hz=rate_hz))
    offsets_hz = np.array([-11e6, 2e6, 9e6])
    tones = np.exp(2j * np.pi * np.arange(20_000)[:, None] * offsets_hz / rate_hz)
    link = lmssim.Link(channel, start_s=start_s)
    found = link(tones.sum(axis=1))[link.latency :][100::500]
    times_s = start_s + np.arange(20_000 - link.latency)[100::500] / rate_hz
    response = fixed_rays(channel, times_s).transfer_function(offsets_hz)
    expected = np.sum(response * tones[: -link.latency][100::500], axis=1)
    assert np.abs(found - expected).max() < 0.01 * np.abs(response).max()
    first = round(start_s * rate_hz) + 100
    assert_allclose(channel.frequency_response(first, first + 1, offsets_hz), response[:1], 0, 1e-4)


def test_the_snr_is_the_mean_power_across_the_band():
    channel = lmssim.Channel(along(budget=BUDGET))
    response = channel.frequency_response(80_000, 82_000, np.linspace(-15e6, 15e6, 801)[1::2])
    clear = lmssim.Channel(channel.scenario.replace(model=lmssim.Rice())).snr_db(80_000, 82_000)
    expected = clear + 10 * np.log10(np.mean(np.abs(response) ** 2, axis=1))
    assert_allclose(channel.snr_db(80_000, 82_000), expected, atol=0.02)
    every = channel.snr_db(0, 150_000)
    quantiles_db = lmssim.Theory(channel.scenario).snr_quantile_db([0.1, 0.5])
    assert_allclose(quantiles_db, np.quantile(every, [0.1, 0.5]), atol=0.1)


@pytest.mark.parametrize(("keys", "share"), [({}, 0.005), (FADING, 0.04)], ids=["none", "rice"])
def test_theory_meets_the_counts_of_a_trace(keys, share):
    scenario = along(**keys | {"sample_rate_hz": 4000})
    levels_db = [-20, -10, -3, 0, 3]
    counted = lmssim.stats(scenario, levels_db)
    theory = lmssim.Theory(scenario)
    assert_allclose(theory.cdf(levels_db), counted["cdf"], atol=0.003)
    assert_allclose(theory.lcr_hz(levels_db), counted["lcr_hz"], share)


def test_theory_at_a_frequency_follows_the_changing_delays():
    channel = lmssim.Channel("building-pass")
    power = np.abs(channel.frequency_response(0, 150_000, [0, -20e6])) ** 2
    theory = lmssim.Theory("building-pass")
    assert theory.at_frequency(-20e6).cdf(0) == pytest.approx(np.mean(power[:, 1] < 1), abs=1e-3)
    capacity = theory.selective_capacity(10, 40e6, carriers=2)
    assert capacity == pytest.approx(np.log2(1 + 10 * power).mean(), abs=0.005)


def test_a_trace_keeps_the_changing_delays_and_passes(tmp_path):
    path = lmssim.run("building-pass", tmp_path / "pass.h5")
    times_s = np.linspace(0, 750, 77)
    expected_s = lmssim.Channel("building-pass").delays_at(times_s)
    with lmssim.open_trace(path) as trace:
        assert (trace.format_version, trace.matrix_shape) == (2, ())
        assert_allclose(trace.delays_at(times_s), expected_s, atol=2e-10)
    assert lmssim.verify(path).passed
    exported = loadmat(lmssim.export(path, tmp_path / "pass.mat"))
    assert "delay_s" not in exported
    assert exported["changing_delay_s"].shape == (exported["delay_time_s"].size, 12)


@pytest.mark.parametrize("keys", [{}, FADING], ids=["none", "rice"])
def test_verify_tells_right_samples_from_wrong_ones(keys):
    scenario = along(duration_s=600, **keys)
    gains = lmssim.Channel(scenario).gains(0, scenario.samples)
    assert lmssim.verify(gains, scenario).passed
    assert_agrees(lmssim.verify(np.abs(gains.sum(axis=1)), scenario))
    assert lmssim.verify(scenario, tap=1).passed
    weak_wall = gains * np.where(np.arange(12) == 2, 0.85, 1).astype(np.float32)
    for wrong in (
        weak_wall,
        np.roll(gains, int(scenario.sample_rate_hz), axis=0),
        1.1 * np.abs(gains.sum(axis=1)),
        lmssim.load(scenario, model={"distance_m": 10.05}),
    ):
        assert lmssim.verify(wrong, scenario).verdict == "fail"


def test_verify_catches_a_wrong_doppler():
    result = lmssim.verify(along(**FADING | {"speed_mps": 11}), along(**FADING))
    failed = {c.statistic for c in result.checks if c.status == "fail"}
    assert failed == {"scatter's change, dB", "increment of one gain over its level, dB"}


@pytest.mark.parametrize(
    "call",
    [
        lambda: lmssim.stats("building-pass", bandwidth_hz=1e6),
        lambda: lmssim.verify("building-pass", bandwidth_hz=1e6),
        lambda: lmssim.Theory("building-pass").over_delay_bins(0),
        lambda: lmssim.Theory(along(**FADING)).doppler_spectrum(0),
    ],
)
def test_what_needs_fixed_rays_says_so(call):
    with pytest.raises(lmssim.InputError, match=r"fixed delays|changing rate|building"):
        call()


def test_rays_that_outrun_the_sampling_bring_a_warning():
    with pytest.warns(lmssim.LmssimWarning, match="rays turn"):
        lmssim.Channel(along(sample_rate_hz=2))


def test_the_rays_alone_make_a_parked_terminals_crossings():
    """Each seed has one draw of the scatter, so the counts are pooled."""
    scenario = along(model={"fading": "rayleigh"}, sample_rate_hz=60)
    with pytest.warns(lmssim.LmssimWarning, match="stands still"):
        counts = [lmssim.stats(scenario.replace(seed=n), [-6, 0])["lcr_hz"] for n in range(60)]
    with pytest.warns(lmssim.LmssimWarning, match="stands still"):
        expected = lmssim.Theory(scenario).lcr_hz([-6, 0])
    error = np.std(counts, axis=0, ddof=1) / np.sqrt(60)
    assert (np.abs(np.mean(counts, axis=0) - expected) < 3.5 * error).all()


def test_notes_are_true_of_the_rays(cli):
    fading = {"fading": "rayleigh"}
    assert not any(
        "no effect" in note for note in lmssim.Channel(along(model=fading, speed_mps=2)).notes
    )
    with pytest.warns(lmssim.LmssimWarning, match="the taps' own fading is all but frozen"):
        lmssim.Channel(along(model=fading))
    with pytest.warns(lmssim.LmssimWarning, match="runs along the street.*azimuth_deg = 180"):
        lmssim.Channel(along(azimuth_deg=None))
    said = str(cli("rays", "building-pass", "--set", "elevation_deg=60"))
    assert "elevation 60 degrees" in said
    assert "no effect" not in said


def test_samples_that_outlast_the_pass_are_refused():
    with pytest.raises(lmssim.ScenarioError, match="The samples last 2000 s"):
        lmssim.verify(np.ones(2000, complex), against=along(), sample_rate_hz=1)
