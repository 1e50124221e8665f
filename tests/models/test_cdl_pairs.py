"""NTN-CDL with the other tables, held to TR 38.901's sums and to the model at fixed angles."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lmssim
from support import CARRIER_HZ, RAYLEIGH, WAVELENGTH_M, assert_agrees, mean_and_error, route

pytestmark = pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")

CDL = {"kind": "ntn-cdl", "profile": "a", "delay_spread_s": 1e-7}
IN_SIGHT = CDL | {"profile": "c"}
FOLLOWING = CDL | {"follow_satellite": True}
PASS = {"kind": "circular", "altitude_m": 6e5, "max_elevation_deg": 25, "doppler": "none"}
TURN = {"times_s": [0, 10], "speeds_mps": [10, 10], "headings_deg": [0, 60]}
MAX_DOPPLER_HZ = 10 / WAVELENGTH_M


def drive(model, **keys):
    base = {"carrier_hz": CARRIER_HZ, "speed_mps": 10, "sample_rate_hz": 1000, "seed": 1}
    return lmssim.Scenario(**base | {"model": model, "azimuth_deg": 40} | keys)


def gains(scenario, start, stop):
    return lmssim.Channel(scenario).gains(start, stop)


def agree(values, expected):
    mean, error = mean_and_error(values)
    assert (np.abs(mean - expected) <= 4 * error + 1e-5).all(), (mean, expected, error)


def doppler_hz(h):
    """The mean shift of each tap."""
    return np.angle(np.sum(h[1:] * h[:-1].conj(), axis=0)) * 1000 / (2 * np.pi)


@pytest.mark.parametrize("keys", [{}, {"mimo": {"receive": 2}}], ids=["one", "matrix"])
def test_a_zone_has_the_rays_of_the_model_alone(keys):
    zones = [{"length_m": 50, "model": model} for model in (RAYLEIGH, IN_SIGHT, RAYLEIGH)]
    found = gains(drive({"kind": "zones", "zones": zones}, **keys), 0, 15_000)
    assert_allclose(found[5100:9900], gains(drive(IN_SIGHT, **keys), 5100, 9900), atol=2e-3)
    assert not found[:4900, ..., 1:].any()
    agree(np.abs(found[np.r_[:4900, 10_100:15_000], ..., 0]) ** 2, 1)


@pytest.mark.parametrize("keys", [{}, {"polarization": {}}], ids=["one", "matrix"])
def test_so_has_a_state(keys):
    model = route((20, IN_SIGHT), (20, RAYLEIGH), transition_m=0)
    channel = lmssim.Channel(drive(model, **keys))
    inside = channel.states(0, 20_000) == 0
    assert 0.1 < inside.mean() < 0.9
    found = channel.gains(0, 20_000)
    assert_allclose(found[inside], gains(drive(IN_SIGHT, **keys), 0, 20_000)[inside], atol=2e-3)
    assert not found[~inside][..., 1:].any()


def test_two_satellites_have_rays_of_their_own():
    angles = [{"elevation_deg": 30, "azimuth_deg": 10}, {"elevation_deg": 60, "azimuth_deg": 200}]
    found = lmssim.Channel(drive(CDL, diversity={"satellites": angles})).branch_gains(0, 20_000)
    for n, keys in enumerate(angles):
        expected_hz = doppler_hz(gains(drive(CDL, **keys), 0, 20_000))
        assert_allclose(doppler_hz(found[:, n]), expected_hz, atol=0.05 * MAX_DOPPLER_HZ)
    twins = drive(CDL, diversity={"satellites": angles[:1] * 2})
    one, other = (lmssim.realizations(twins, 4000, 1, branch=n)[:, 0] for n in (0, 1))
    agree(one * other.conj(), 0)
    agree(np.abs(one) ** 2 - np.abs(other) ** 2, 0)
    both = lmssim.Channel(twins).branch_gains(0, 20_000).sum(axis=-1)
    assert abs(np.corrcoef(both.T)[0, 1]) < 0.5


@pytest.mark.parametrize("model", [IN_SIGHT, IN_SIGHT | {"follow_satellite": True}], ids=str)
def test_diversity_antennas_are_elements_at_the_same_places(model):
    places = [{}, {"forward_m": 0.1}, {"left_m": 0.3, "up_m": 0.2}]
    keys = {"route": TURN, "speed_mps": None}
    found = lmssim.Channel(drive(model, diversity={"antennas": places}, **keys))
    elements = gains(drive(model | {"receive_elements": places}, **keys), 0, 3000)[:, :, 0]
    # Elements have the direct ray at the nearest step, up to 1.3 degrees off at 1.8 wavelengths.
    allowed = 2 * np.pi * 1.8 * np.radians(1.3) if "follow_satellite" in model else 0.0
    assert_allclose(found.branch_gains(0, 3000)[..., 1:], elements[..., 1:], atol=2e-3)
    assert_allclose(found.branch_gains(0, 3000), elements, atol=allowed + 2e-3)


def test_an_antenna_ahead_meets_the_same_field_sooner():
    scenario = drive(IN_SIGHT, diversity={"antennas": [{}, {"forward_m": 0.37}]})
    found = lmssim.Channel(scenario).branch_gains(0, 1000)
    assert_allclose(found[:-37, 1], found[37:, 0], atol=2e-3)


def test_a_pattern_takes_its_share_of_each_ray():
    """A pattern that is straight in dB, against the same as a pattern about the zenith."""
    antenna = {"elevations_deg": [-90, 90], "gains_db": [-18, 0]}
    antenna |= {"direct_loss": True, "diffuse_loss": True}
    pattern = {"angles_deg": [0, 180], "gains_db": [0, -18], "elevation_deg": 90}
    found = gains(drive(IN_SIGHT, antenna=antenna), 0, 1000)
    assert_allclose(found, gains(drive(IN_SIGHT | {"pattern": pattern}), 0, 1000), atol=2e-3)
    strong = IN_SIGHT | {"k_factor_db": 60}
    direct = gains(drive(strong, antenna=antenna, elevation_deg=30), 0, 100)[:, 0]
    assert_allclose(np.abs(direct), 10 ** (-6 / 20), atol=5e-3)


@pytest.mark.parametrize("start_s", [5, 300])
def test_following_rays_have_the_doppler_of_the_instants_angles(start_s):
    scenario = drive(FOLLOWING, satellite=PASS)
    channel = lmssim.Channel(scenario)
    now = channel.geometry(np.array([start_s + 1.5]))
    fixed = drive(CDL, **{key: float(now[key][0]) for key in ("elevation_deg", "azimuth_deg")})
    found_hz = doppler_hz(channel.gains(1000 * start_s, 1000 * start_s + 3000))
    assert_allclose(found_hz, doppler_hz(gains(fixed, 0, 20_000)), atol=0.06 * MAX_DOPPLER_HZ)
    rows = lmssim.realizations(scenario, 3200, 6, start_s=start_s + 1.5)
    others = lmssim.realizations(fixed, 3200, 6, seed=2)
    agree(rows[:, 5] * rows[:, 0].conj() - others[:, 5] * others[:, 0].conj(), 0)


def test_following_rays_neither_jump_nor_dip_at_their_steps():
    """A dip or a jump that is tied to an instant shows in the mean over seeds."""
    turn = {"times_s": [0, 2], "speeds_mps": [10, 10], "headings_deg": [0, 20]}
    scenario = drive(FOLLOWING, route=turn, speed_mps=None)
    h = np.array([gains(scenario.replace(seed=seed), 0, 2000) for seed in range(40)])
    h /= np.sqrt(np.mean(np.abs(h) ** 2, axis=(0, 1)))
    # 120 exponential powers have a standard error of 0.09, and a blend of strangers gives 0.5.
    assert np.abs(np.mean(np.abs(h) ** 2, axis=(0, 2)) - 1).max() < 0.36
    changes = np.sqrt(np.mean(np.abs(np.diff(h, axis=1)) ** 2, axis=(0, 2)))
    assert changes.max() < 2 * np.pi * MAX_DOPPLER_HZ / 1000


def test_a_following_direct_ray_turns_with_the_vehicle():
    model = FOLLOWING | {"profile": "c", "k_factor_db": 60}
    direct = gains(drive(model, route=TURN, speed_mps=None, elevation_deg=30), 0, 9000)[:, 0]
    bearings = np.radians(40 - 6 * (np.arange(8999) + 0.5) / 1000)
    expected_hz = MAX_DOPPLER_HZ * np.cos(np.radians(30)) * np.cos(bearings)
    assert_allclose(np.diff(np.unwrap(np.angle(direct))) * 1000 / (2 * np.pi), expected_hz, 0, 0.3)


def test_verify_tells_following_rays_from_wrong_ones():
    keys = {"route": TURN, "speed_mps": None, "duration_s": 10}
    scenario = drive(FOLLOWING, **keys)
    right = gains(scenario, 0, 10_000)
    assert_agrees(lmssim.verify(right, scenario))
    assert lmssim.verify(2 * right, scenario).verdict == "fail"
    behind = gains(drive(CDL, azimuth_deg=220, **keys), 0, 10_000)
    assert lmssim.verify(behind, scenario).verdict == "fail"
