"""Faults of the samples that no envelope statistic of a single state shows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lmssim
from support import RAYLEIGH, WAVELENGTH_M, channel, loo, mean_and_error, rice, route, scenario, tdl

TEN_METRES = {"kind": "fixed", "length_m": 10}
PASS = {"kind": "circular", "altitude_m": 600e3, "max_elevation_deg": 70, "doppler": "none"}


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (rice(0), RAYLEIGH),
        ({"kind": "rice", "k_factor_db": 10}, RAYLEIGH),
        (RAYLEIGH, {"kind": "patzold", "direct_db": -60, "shadow_std_db": 0, "diffuse_db": 0}),
        (RAYLEIGH, {"kind": "nakagami", "m": 3}),
        (tdl((0, RAYLEIGH)), tdl((1e-6, RAYLEIGH))),
        (route((1, rice(0)), (1, RAYLEIGH)), RAYLEIGH),
    ],
    ids=["wave", "rice", "spectra", "nakagami", "delays", "nested"],
)
def test_a_cross_fade_keeps_the_power(first, second):
    made = channel(route((TEN_METRES, first), (TEN_METRES, second), transition_m=4), 4)
    samples = 1 << 20
    power = np.sum(np.abs(made.gains(0, samples).reshape(samples, -1)) ** 2, axis=1)
    changes = np.flatnonzero(np.diff(made.states(0, samples)))[1:-1]
    # The cross-fade is 80 samples long. Between its knots the lift falls 2 % short.
    mean, error = mean_and_error(power[changes[:, None] + np.arange(-40, 41, 5)])
    assert np.all(np.abs(mean - 1) < 4 * error + 0.02)
    assert abs(lmssim.Theory(made.scenario).delay_profile.powers.sum() - 1) < 0.01


def test_a_cross_fade_without_a_dip_is_a_straight_line():
    made = channel(route((TEN_METRES, rice(0)), (TEN_METRES, rice(-20)), transition_m=4), 4)
    change = np.flatnonzero(np.diff(made.states(0, 2000)))[1]
    slopes = np.diff(np.abs(made.gains(change - 38, change + 38)))
    assert_allclose(np.abs(slopes), 0.9 / 4 * WAVELENGTH_M / 4, 1e-3)


def test_waves_that_beat_in_a_cross_fade_are_warned_of():
    with pytest.warns(lmssim.LmssimWarning, match="deep fades that neither state has"):
        channel(route((9, rice(0)), (9, {"kind": "nakagami", "m": 100}), transition_m=4))


def nakagami(m):
    return channel({"kind": "nakagami", "m": m}, 50).gains(0, 1 << 19)


@pytest.mark.parametrize("m", [4, 4.3, 5.76, 40])
def test_nakagamis_power_stays_within_the_doppler_band(m):
    power = np.mean(np.abs(np.fft.fft(nakagami(m).reshape(-1, 8192) * np.blackman(8192))) ** 2, 0)
    assert power[np.abs(np.fft.fftfreq(8192, 1 / 50)) > 1.1].sum() < 0.01 * power.sum()


def test_nakagamis_phase_calms_as_m_grows():
    spreads = [np.angle(h[1:] * h[:-1].conj()).std() for h in map(nakagami, (1, 1.5, 3, 6, 24))]
    assert np.all(np.diff(spreads) < 0)
    # The envelope's deviation is 1 / (2 sqrt(m)), and the phase strays with it.
    assert_allclose(spreads[-2] / spreads[-1], 2, 0.05)


def test_nakagami_taps_have_unrelated_phases():
    model = tdl(*((n * 1e-6, {"kind": "nakagami", "m": 6}) for n in range(4)))
    made = channel(model, 40, duration_s=400)
    gains = made.gains(0, 1 << 19)
    assert_allclose(gains.T @ gains.conj() / len(gains), np.eye(4), atol=0.02)
    counted = lmssim.Statistics(made.sample_rate_hz, [0, 6]).update(gains)
    assert_allclose(counted.lcr_hz, lmssim.Theory(made.scenario).lcr_hz([0, 6]), 0.04)


@pytest.mark.parametrize(
    "model", [{"kind": "nakagami", "m": 3}, {"kind": "poca-lognormal", "paths": 4}]
)
def test_theory_says_that_its_spectrum_is_not_that_of_such_samples(model):
    theory = lmssim.Theory(scenario(model))
    for method in (theory.doppler_spectrum, theory.autocorrelation):
        with pytest.warns(lmssim.LmssimWarning, match="not that of the samples"):
            method(0.0)


@pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")
@pytest.mark.parametrize(
    ("name", "keys"),
    [("roadside-buildings", {"model": {"stretch_m": 50}, "azimuth_deg": 0}), ("p681-urban", {})],
)
def test_a_walkers_state_carries_on_along_a_pass(name, keys):
    sky = PASS | {"start_elevation_deg": 20}
    walk = lmssim.load(
        name, satellite=sky, duration_s=None, speed_mps=1.4, sample_rate_hz=20, **keys
    )
    first = lmssim.Channel(walk)
    samples = int(first.end_s * 20)
    states = np.array([lmssim.Channel(walk, seed).states(0, samples) for seed in range(160)])
    changes = np.diff(states, axis=1) != 0
    theory = lmssim.Theory(walk)
    expected = 1.4 * first.end_s * np.sum(theory.state_shares / theory.mean_state_lengths_m)
    mean, error = mean_and_error(changes.sum(axis=1))
    assert abs(mean - expected) < 4 * error
    # Were an instant the same for all seeds, dozens would change there.
    assert changes.sum(axis=0).max() <= 6
    for sample in np.linspace(100, samples - 100, 7).astype(int):
        there = first.geometry(sample / 20)
        angles = {key: float(there[key]) for key in ("elevation_deg", "azimuth_deg")}
        share = lmssim.Theory(walk.replace(satellite=None, **angles)).state_shares[1]
        room = 4 * np.sqrt(share * (1 - share) / len(states)) + 0.05
        assert abs(states[:, sample].mean() - share) < room


def test_any_window_of_a_pass_with_states_stands_alone():
    late = lmssim.Channel("leo-s-band").gains(5_000_000, 5_001_000)
    whole = lmssim.Channel("leo-s-band")
    whole.gains(0, 1000)
    assert np.array_equal(whole.gains(4_000_000, 5_001_000)[-1000:], late)


def test_a_parked_terminal_fades_as_the_satellite_sweeps_the_path():
    sky = PASS | {"max_elevation_deg": 90, "start_elevation_deg": 30, "obstacle_distance_m": 400}
    keys = {"max_doppler_hz": None, "speed_mps": 0, "sample_rate_hz": 2000, "satellite": sky}
    made = channel(RAYLEIGH, **keys)
    # An overhead pass turns the line of sight by 120 degrees.
    cycles = np.radians(120) * 400 / WAVELENGTH_M
    expected = np.sqrt(2 * np.pi) * np.exp(-1) * cycles
    counted = lmssim.Statistics(2000, [0]).update(made.gains(0, int(made.end_s * 2000)))
    assert abs(counted.crossings[0] - expected) < 4 * np.sqrt(expected)
    assert_allclose(lmssim.Theory(made.scenario).lcr_hz(0) * made.end_s, expected, 0.002)
    # The direct wave has only the Doppler of the vehicle.
    assert_allclose(channel(rice(0), **keys).gains_at([0, 50, 100]), 1, atol=1e-5)
    assert not made.geometry([50])["speed_mps"].any()


def test_theory_honours_a_tap():
    first = route((10, rice(0, -10)), (30, loo()))
    second = route((5, RAYLEIGH), (5, rice(-9)), (5, loo()), transitions=1 / 2 - np.eye(3) / 2)
    second["transitions"] = second["transitions"].tolist()
    line = scenario(tdl((0, first), (1e-6, second), (2e-6, RAYLEIGH)))
    tap = lmssim.Theory(line, tap=1)
    alone = lmssim.Theory(scenario(second))
    assert tap.state_names == alone.state_names
    assert_allclose(tap.state_shares, 1 / 3)
    assert_allclose(tap.mean_state_lengths_m, 5)
    assert_allclose(tap.state_length_cdf(2, 5), 1 - np.exp(-1), 1e-6)
    assert_allclose(tap.at_frequency(1e5).cdf(-5), alone.cdf(-5), 1e-6)
    assert_allclose(tap.selective_capacity(10, 1e6), alone.ergodic_capacity(10), 1e-6)
    assert_allclose(tap.selective_outage_capacity(10, 1e6), alone.outage_capacity(10), 1e-5)
    assert_allclose(tap.delay_profile.powers_db, [alone.mean_power_db], 1e-6)
    with pytest.raises(lmssim.InputError, match="Leave out tap"):
        tap.over_delay_bins([0])
    assert lmssim.Theory(line, tap=2).state_names == ()
    with pytest.raises(lmssim.InputError, match="Tap 2 has no states"):
        _ = lmssim.Theory(line, tap=2).state_shares


@pytest.mark.parametrize("branch", [None, 1])
def test_a_flat_bundle_has_one_capacity_at_every_frequency(branch):
    theory = lmssim.Theory("two-antennas", branch=branch)
    assert theory.selective_outage_capacity(10, 1e6) == theory.outage_capacity(10)
    assert theory.selective_capacity(10, 1e6) == theory.ergodic_capacity(10)
