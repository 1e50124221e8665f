"""A building with the other tables, held to image theory and to the rays of a moved antenna."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lmssim
from support import CARRIER_HZ, WAVELENGTH_M

pytestmark = pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")

C = 299_792_458
HOUSE = {"kind": "building", "height_m": 14, "width_m": 10, "distance_m": 10, "antenna_height_m": 3}
METAL = HOUSE | {"ground_conductivity_s_per_m": 1e12, "wall_conductivity_s_per_m": 1e12}
OVERHEAD = {"kind": "circular", "altitude_m": 6e5, "max_elevation_deg": 90, "doppler": "none"}
ACROSS = {"satellite": OVERHEAD | {"start_elevation_deg": 15, "delay": "none"}, "azimuth_deg": 180}
PLACES_M = [[0, 0, 0], [0.13, 0, 0], [0, 0.31, 0], [0.05, -0.4, 0.77]]
ARRAY = {"receive": 4, "receive_places_m": PLACES_M}
PAIR = {"receive": 2, "transmit": 2, "receive_places_m": PLACES_M[::3]}
TIMES_S = np.linspace(5, 370, 41)


def street(model=HOUSE, **keys):
    base = {"carrier_hz": CARRIER_HZ, "speed_mps": 0, "sample_rate_hz": 200, "seed": 1}
    return lmssim.Scenario(**base | {"model": model} | keys)


def towards(channel, times_s):
    """Forward, left and up. Azimuths count clockwise from the direction of travel."""
    geometry = channel.geometry(times_s)
    up, around = np.radians([geometry["elevation_deg"], geometry["azimuth_deg"]])
    return np.stack([np.cos(up) * np.cos(around), -np.cos(up) * np.sin(around), np.sin(up)], -1)


def moved(direction, place_m=(0, 0, 0), model=HOUSE):
    """The rays of an antenna that really stands there, and their gains from the first's phase."""
    there = model | {"distance_m": 10 + place_m[1], "antenna_height_m": 3 + place_m[2]}
    angle_deg = np.degrees(np.arctan2(direction[..., 2], -direction[..., 1]))
    rays = lmssim.rays(street(there), angle_deg)
    return rays, rays.gains * np.exp(2j * np.pi * direction @ place_m / WAVELENGTH_M)[..., None]


def ground_ray(sine):
    """Fresnel's coefficient, and the path to the antenna's image."""
    permittivity = 15 - 60j * 0.005 * WAVELENGTH_M
    root = np.sqrt(permittivity - 1 + sine**2)
    fresnel = (permittivity * sine - root) / (permittivity * sine + root)
    return fresnel * np.exp(-2j * np.pi * 6 * sine / WAVELENGTH_M)


@pytest.mark.parametrize(("angle_deg", "azimuth_deg"), [(25, 90), (47, 90), (140, 90), (40, 270)])
def test_each_element_has_the_field_of_an_antenna_at_its_place(angle_deg, azimuth_deg):
    channel = lmssim.Channel(street(elevation_deg=angle_deg, azimuth_deg=azimuth_deg, mimo=ARRAY))
    angle = np.radians(angle_deg if azimuth_deg == 90 else 180 - angle_deg)
    direction = np.array([0, -np.cos(angle), np.sin(angle)])
    expected = [moved(direction, place_m)[1].sum() for place_m in PLACES_M]
    assert_allclose(channel.gains(0, 1)[0, :, 0].sum(axis=-1), expected, atol=1e-5)


@pytest.mark.parametrize("table", ["mimo", "diversity"])
def test_so_has_each_antenna_along_a_pass(table):
    keys = ("forward_m", "left_m", "up_m")
    antennas = {"antennas": [dict(zip(keys, place_m, strict=True)) for place_m in PLACES_M]}
    channel = lmssim.Channel(street(**ACROSS, **{table: ARRAY if table == "mimo" else antennas}))
    read = channel.gains if table == "mimo" else channel.branch_gains
    found = np.array([read(n, n + 1).reshape(4, -1) for n in (200 * TIMES_S).round().astype(int)])
    for n, place_m in enumerate(PLACES_M):
        expected = moved(towards(channel, TIMES_S), place_m)[1]
        assert_allclose(found[:, n].sum(axis=-1), expected.sum(axis=-1), atol=2e-3)


def test_metal_gives_the_four_images_of_an_oblique_wave():
    """With the field along the wall and the ground, each mirror changes the sign."""
    model = METAL | {"polarization": "horizontal"}
    scenario = street(model, elevation_deg=35, azimuth_deg=240, speed_mps=5, mimo=ARRAY)
    up, around = np.radians([35, 240])
    direction = np.array([np.cos(up) * np.cos(around), -np.cos(up) * np.sin(around), np.sin(up)])
    channel = lmssim.Channel(scenario)
    gains = channel.gains(0, 50)[:, :, 0]
    places_m = np.array(PLACES_M) + np.outer(np.arange(50) / 200, [5, 0, 0])[:, None]
    for wall, ground in np.ndindex(2, 2):
        shift_m = np.array([0, -20 * wall, -6 * ground])
        images_m = places_m * [1, (-1) ** wall, (-1) ** ground] + shift_m
        expected = (-1) ** (wall + ground) * np.exp(
            2j * np.pi * images_m @ direction / WAVELENGTH_M
        )
        tap = np.abs(channel.delays_s + shift_m @ direction / C).argmin()
        assert_allclose(gains[..., tap], expected, atol=2e-3)


def test_an_antenna_inside_the_wall_is_refused():
    with pytest.raises(lmssim.ScenarioError, match="must be in the street"):
        lmssim.Channel(street(mimo={"receive_places_m": [[0, -11, 0]]}))


@pytest.mark.parametrize("keys", [{"elevation_deg": 140}, ACROSS], ids=["fixed", "pass"])
def test_linear_ports_have_the_rays_of_each_polarisation(keys):
    channel = lmssim.Channel(street(polarization={"ports": "linear", "xpd_db": 100}, **keys))
    angle = np.radians(140)
    fixed = np.array([0, -np.cos(angle), np.sin(angle)])
    direction = towards(channel, TIMES_S) if keys is ACROSS else fixed
    found = channel.gains_at(TIMES_S).sum(axis=-1)
    for port, name in enumerate(["vertical", "horizontal"]):
        expected = moved(direction, model=HOUSE | {"polarization": name})[1].sum(axis=-1)
        assert_allclose(found[:, port, port], expected, atol=2e-3)
        assert_allclose(found[:, port, 1 - port], 0, atol=1e-4)


def test_each_metal_mirror_changes_the_hand():
    channel = lmssim.Channel(street(METAL, elevation_deg=145, polarization={"xpd_db": 20}))
    rays = lmssim.rays(channel.scenario)
    kept = np.array([[100, 1], [1, 100]]) / 101
    for name, mirrors in {"direct": 0, "ground": 1, "wall": 1, "wall-ground": 2}.items():
        tap = np.abs(channel.delays_s - rays.delays_s[rays.names.index(name)]).argmin()
        powers = np.abs(channel.gains(0, 1)[0, ..., tap]) ** 2
        assert_allclose(powers, np.roll(kept, mirrors, axis=1), atol=1e-3)


def test_a_pattern_weighs_each_ray_at_its_own_elevation():
    antenna = {"peak_deg": 40, "half_width_deg": 140, "direct_loss": True}
    channel = lmssim.Channel(street(antenna=antenna, **ACROSS))
    direction = towards(channel, TIMES_S)
    rays, gains = moved(direction)
    up_deg = np.degrees(np.arcsin(direction[:, 2]))
    arrivals_deg = {"direct": up_deg, "ground": -up_deg, "wall": up_deg, "wall-ground": -up_deg}
    arrivals_deg |= {"edge": np.degrees(np.arctan(1.1)), "edge-ground": -np.degrees(np.arctan(1.7))}
    for name, arrival_deg in arrivals_deg.items():
        n = rays.names.index(name)
        expected = gains[:, n] * np.cos(np.pi / 2 * (arrival_deg - 40) / 140)
        assert_allclose(channel.gains_at(TIMES_S)[:, n], expected, atol=2e-3, err_msg=name)


def test_two_satellites_each_have_their_own_rays():
    satellites = [ACROSS, {"elevation_deg": 40, "azimuth_deg": 270}]
    channel = lmssim.Channel(street(diversity={"satellites": satellites}, duration_s=370))
    samples = (200 * TIMES_S).round().astype(int)
    found = np.array([channel.branch_gains(n, n + 1)[0].sum(axis=-1) for n in samples])
    first = moved(towards(lmssim.Channel(street(**ACROSS)), TIMES_S))[1].sum(axis=-1)
    assert_allclose(np.abs(found[:, 0]), np.abs(first), atol=2e-3)
    assert_allclose(np.abs(found[:, 1]), abs(lmssim.rays(street(), 140).gains.sum()), atol=2e-3)
    combined = channel.gains_at(TIMES_S).sum(axis=-1)
    assert_allclose(combined, np.linalg.norm(found, axis=1), atol=2e-3)


def test_the_wall_turns_with_the_route():
    route = {"times_s": [0, 10], "speeds_mps": [5, 5], "headings_deg": [0, 60]}
    model = METAL | {"polarization": "horizontal"}
    scenario = street(model, route=route, speed_mps=None, elevation_deg=30, azimuth_deg=300)
    channel = lmssim.Channel(scenario)
    times_s = np.arange(2000) / 200
    left = -np.cos(np.radians(30)) * np.sin(np.radians(300 - 6 * times_s))
    direct, ground, wall = channel.gains(0, 2000).T[:3]
    assert_allclose(channel.delays_at(times_s)[:, 2], 20 * left / C, atol=1e-12)
    assert_allclose(wall / direct, -np.exp(-2j * np.pi * 20 * left / WAVELENGTH_M), atol=3e-3)
    assert_allclose(ground / direct, -np.exp(-2j * np.pi * 3 / WAVELENGTH_M), atol=3e-3)


def test_the_rays_change_at_a_handover_without_ringing():
    walker = dict(lmssim.load("leo-constellation").satellite) | {"doppler": "none"}
    low = HOUSE | {"height_m": 3.5, "distance_m": 50}
    channel = lmssim.Channel(street(low, satellite=walker, duration_s=400, sample_rate_hz=2000))
    azimuths_deg = channel.geometry(np.arange(4000) / 10)["azimuth_deg"]
    changes = np.flatnonzero(np.abs((np.diff(azimuths_deg) + 180) % 360 - 180) > 20)
    assert changes.size
    for start in (200 * changes - 1000).tolist():
        times_s = (start + np.arange(2200)) / 2000
        gains = channel.gains(start, start + 2200)
        assert_allclose(gains, channel.gains_at(times_s), atol=5e-4)
        expected = ground_ray(towards(channel, times_s)[:, 2])
        assert_allclose(gains[:, 1] / gains[:, 0], expected, atol=1e-3)


def test_realisations_have_the_rays_of_their_own_instants():
    scenario = street(**ACROSS)
    gains, delays_s = lmssim.realizations(scenario, 200, 2, with_delays=True)
    gains, delays_s = gains[:, 0], delays_s.reshape(200, -1, 12)[:, 0]
    lit = np.abs(gains[:, 1]) > 0.3
    sines = delays_s[lit, 1] * C / 6
    assert np.ptp(sines) > 0.4
    assert np.quantile(np.abs(gains[lit, 1] / gains[lit, 0] - ground_ray(sines)), 0.95) < 2e-3
    rays = moved(towards(lmssim.Channel(scenario), np.array([250.0])))[0]
    at_once = lmssim.realizations(scenario, 3, 1, start_s=250)[:, 0]
    assert_allclose(at_once / at_once[:, :1], np.tile(rays.gains, (3, 1)), atol=2e-3)


@pytest.mark.parametrize("start_s", [100, 290])
def test_a_link_sums_the_delayed_rays_of_every_entry(start_s):
    rate_hz = 30.72e6
    channel = lmssim.Channel(street(mimo=PAIR, sample_rate_hz=rate_hz, **ACROSS))
    offsets_hz = np.array([-9e6, 4e6])
    tones = np.exp(2j * np.pi * np.arange(4000)[:, None] * offsets_hz / rate_hz)
    link = lmssim.Link(channel, start_s=start_s)
    found = link(tones)[link.latency :][200:3500:300]
    direction = towards(channel, start_s + np.arange(200, 3500, 300) / rate_hz)
    # All antennas share the delays of the vehicle's reference point.
    turns = np.exp(-2j * np.pi * moved(direction)[0].delays_s[..., None] * offsets_hz)
    for row, place_m in enumerate(PAIR["receive_places_m"]):
        gains = moved(direction, place_m)[1]
        expected = np.einsum("nk,nkt,nt->n", gains, turns, tones[200:3500:300])
        assert np.abs(found[:, row] - expected).max() < 0.01 * np.abs(gains).sum(axis=1).max()


def test_verify_tells_a_right_matrix_from_wrong_ones():
    high = OVERHEAD | {"start_elevation_deg": 60}
    scenario = street(satellite=high, azimuth_deg=180, duration_s=80, sample_rate_hz=50, mimo=PAIR)
    gains = lmssim.Channel(scenario).gains(0, scenario.samples)
    assert lmssim.verify(gains, scenario).passed
    turned_row = gains * np.complex64([1, 1j])[:, None, None]
    for wrong in (turned_row, gains[:, ::-1]):
        assert lmssim.verify(wrong, scenario).verdict == "fail"
