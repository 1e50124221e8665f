"""Doppler shifts, passes, routes and antennas, against plane and spherical geometry."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from published.closed_forms import LIGHT_MPS, assert_mean, frequency_hz, power
from scipy import special

import lmssim
from support import CARRIER_HZ, WAVELENGTH_M, channel, rice, route, scenario

EARTH_RADIUS_M, EARTH_GM_M3_PER_S2 = 6371e3, 3.986004418e14
ALTITUDE_M = 600e3
ORBIT_RADIUS_M = EARTH_RADIUS_M + ALTITUDE_M
ORBIT_RAD_PER_S = np.sqrt(EARTH_GM_M3_PER_S2 / ORBIT_RADIUS_M**3)


def cos(angle_deg):
    return np.cos(np.radians(angle_deg))


def sin(angle_deg):
    return np.sin(np.radians(angle_deg))


def drive(model, times_s, speeds_mps, headings_deg, **keys):
    path = {"times_s": times_s, "speeds_mps": speeds_mps, "headings_deg": headings_deg}
    return channel(model, max_doppler_hz=None, route=path, **keys)


@pytest.mark.parametrize(("elevation_deg", "azimuth_deg"), [(30, 0), (20, 55), (60, 160), (40, 90)])
def test_direct_doppler(elevation_deg, azimuth_deg):
    """f_m cos(azimuth) cos(elevation), positive towards the satellite (ITU-R P.681-11, 6.2)."""
    angles = {"elevation_deg": elevation_deg, "azimuth_deg": azimuth_deg}
    made = channel("rice", max_doppler_hz=None, speed_mps=25, **angles)
    expected_hz = 25 * CARRIER_HZ / LIGHT_MPS * cos(azimuth_deg) * cos(elevation_deg)
    assert_allclose(frequency_hz(made, [0.1, 7]), expected_hz, atol=0.01)


def test_direct_phase_and_satellite_doppler():
    made = channel("rice", direct_phase_deg=30, satellite_doppler_hz=-220)
    times_s = np.array([0, 0.001, 0.0137])
    expected = np.exp(1j * (np.pi / 6 - 2 * np.pi * 220 * times_s))
    assert_allclose(made.gains_at(times_s), expected, 1e-4)


def slant_range_m(elevation_deg):
    level_m = EARTH_RADIUS_M * cos(elevation_deg)
    return np.sqrt(ORBIT_RADIUS_M**2 - level_m**2) - EARTH_RADIUS_M * sin(elevation_deg)


def cos_central_angle(range_m):
    """The law of cosines, in the triangle of the Earth's centre, the mobile and the satellite."""
    squares = EARTH_RADIUS_M**2 + ORBIT_RADIUS_M**2 - range_m**2
    return squares / (2 * EARTH_RADIUS_M * ORBIT_RADIUS_M)


# The pass rises from 15 degrees to 65. The spherical theorem of Pythagoras gives its half.
COS_NEAREST = cos_central_angle(slant_range_m(65))
TOP_S = np.arccos(cos_central_angle(slant_range_m(15)) / COS_NEAREST) / ORBIT_RAD_PER_S
TIMES_S = TOP_S * np.array([0.01, 0.4, 0.9, 1, 1.3, 1.95])


def pass_range_m(times_s):
    cosine = COS_NEAREST * np.cos(ORBIT_RAD_PER_S * (times_s - TOP_S))
    product = 2 * EARTH_RADIUS_M * ORBIT_RADIUS_M * cosine
    return np.sqrt(EARTH_RADIUS_M**2 + ORBIT_RADIUS_M**2 - product)


def pass_doppler_hz(times_s):
    """Minus the range's rate over the wavelength: positive while the satellite rises."""
    return (pass_range_m(times_s - 0.01) - pass_range_m(times_s + 0.01)) / (0.02 * WAVELENGTH_M)


def overhead(**keys):
    orbit = {"altitude_m": ALTITUDE_M, "max_elevation_deg": 65, "start_elevation_deg": 15}
    satellite = {"kind": "circular", **orbit, **keys}
    return channel(
        "rice", max_doppler_hz=0, sample_rate_hz=1e5, azimuth_deg=70, satellite=satellite
    )


def test_circular_pass():
    made = overhead()
    seen, range_m = made.geometry(TIMES_S), pass_range_m(TIMES_S)
    assert_allclose(made.end_s, 2 * TOP_S, 1e-9)
    assert_allclose(seen["range_m"], range_m, atol=0.01)
    assert_allclose(slant_range_m(seen["elevation_deg"]), range_m, atol=0.01)
    assert_allclose(seen["delay_s"], range_m / LIGHT_MPS, 1e-8)
    assert_allclose(seen["doppler_hz"], pass_doppler_hz(TIMES_S), atol=0.01)
    assert_allclose(made.geometry(TOP_S)["azimuth_deg"], 70, 1e-6)


def test_satellite_doppler_is_in_the_gains():
    assert_allclose(frequency_hz(overhead(), TIMES_S, 1e-5), pass_doppler_hz(TIMES_S), atol=1)


def test_residual_doppler_is_what_a_late_compensation_leaves():
    made = overhead(doppler="residual", compensation_lag_s=0.1)
    expected_hz = pass_doppler_hz(TIMES_S) - pass_doppler_hz(TIMES_S - 0.1)
    assert_allclose(frequency_hz(made, TIMES_S), expected_hz, atol=0.05)


def test_free_space_loss_is_relative_to_the_zenith():
    gains = overhead(free_space_loss=True).gains_at(TIMES_S)
    assert_allclose(np.abs(gains), ALTITUDE_M / pass_range_m(TIMES_S), 1e-5)


def test_a_link_delays_by_the_range_beyond_the_nearest():
    pulse = np.exp(-(((np.arange(2000) - 200) / 10) ** 2)).astype(np.complex64)
    link = lmssim.Link(overhead(doppler="none"))
    received = np.abs(link(pulse)) ** 2
    arrival = np.average(np.arange(received.size), weights=received) - link.latency
    excess_m = pass_range_m(arrival / 1e5) - slant_range_m(65)
    assert_allclose(arrival - 200, 1e5 * excess_m / LIGHT_MPS, atol=0.02)


def test_table_pass():
    """A satellite that comes 100 m nearer each second, seen from a vehicle that heads north."""
    rows = {"times_s": [0, 10], "elevations_deg": [40, 40], "azimuths_deg": [120, 120]}
    satellite = {"kind": "table", "ranges_m": [900e3, 899e3], "free_space_loss": True, **rows}
    made = channel("rice", satellite=satellite)
    expected_hz = 100 / WAVELENGTH_M + 100 * cos(40) * cos(120)
    assert_allclose(frequency_hz(made, [2, 8], 1e-4), expected_hz, atol=0.1)
    radius_m = np.hypot(900e3 * cos(40), EARTH_RADIUS_M + 900e3 * sin(40))
    assert_allclose(np.abs(made.gains_at(0)), (radius_m - EARTH_RADIUS_M) / 900e3, 1e-5)


def test_tle_of_a_geostationary_satellite():
    """Over 20 degrees east, since Greenwich's sidereal angle at J2000 is 280.4606 degrees."""
    lines = {
        "line1": "1 99999U 00001A   00001.50000000  .00000000  00000-0  00000-0 0    1",
        "line2": "2 99999   0.0000   0.0000 0000000   0.0000 300.4606  1.00273791    1",
    }
    for key, line in lines.items():
        checksum = sum(int(digit) for digit in line if digit.isdigit()) + line.count("-")
        lines[key] += str(checksum % 10)
    place = {"latitude_deg": 48, "longitude_deg": 11, "start_utc": "2000-01-01T12:00:00Z"}
    seen = channel("rice", satellite={"kind": "tle", **lines, **place}).geometry([0, 3600])
    radius_m = np.cbrt(EARTH_GM_M3_PER_S2 * (86_164.1 / (2 * np.pi)) ** 2)
    east_m = radius_m * sin(20 - 11)
    north_m = -radius_m * cos(20 - 11) * sin(48)
    up_m = radius_m * cos(20 - 11) * cos(48) - EARTH_RADIUS_M
    # The tolerances allow for the Earth's flattening.
    elevation_deg = np.degrees(np.arctan2(up_m, np.hypot(east_m, north_m)))
    assert_allclose(seen["elevation_deg"], elevation_deg, atol=0.1)
    assert_allclose(seen["azimuth_deg"], np.degrees(np.arctan2(east_m, north_m)), atol=0.1)
    assert_allclose(seen["range_m"], np.linalg.norm([east_m, north_m, up_m]), atol=30e3)


def test_route():
    """Headings and the azimuth are compass bearings, and the turn passes through north."""
    made = drive("rice", [0, 10], [10, 20], [330, 50], elevation_deg=30, azimuth_deg=80)
    times_s = np.array([1, 5, 9])
    speeds_mps, headings_deg = 10 + times_s, 330 + 8 * times_s
    seen = made.geometry(times_s)
    assert_allclose(seen["position_m"], 10 * times_s + times_s**2 / 2)
    assert_allclose(seen["heading_deg"], headings_deg % 360)
    expected_hz = speeds_mps / WAVELENGTH_M * cos(30) * cos(80 - headings_deg)
    assert_allclose(frequency_hz(made, times_s), expected_hz, atol=0.01)


@pytest.mark.parametrize("heading_deg", [None, 100])
def test_an_antenna_nearer_the_satellite_leads_in_phase(heading_deg):
    """The satellite is 50 degrees clockwise from the direction of travel, so on the right."""
    antennas = [{}, {"forward_m": 0.05}, {"left_m": 0.05}, {"up_m": 0.05}]
    keys = {"elevation_deg": 25, "diversity": {"antennas": antennas}}
    if heading_deg is None:
        made = channel("rice", azimuth_deg=50, **keys)
    else:
        made = drive(
            "rice", [0, 9], [9, 9], [heading_deg] * 2, azimuth_deg=heading_deg + 50, **keys
        )
    centre, *others = (branch.gains_at(1.5) for branch in made.branches)
    nearer_m = 0.05 * np.array([cos(25) * cos(50), -cos(25) * sin(50), sin(25)])
    assert_allclose(np.angle(others / centre), 2 * np.pi * nearer_m / WAVELENGTH_M, atol=1e-4)


def test_scatter_at_two_antennas():
    """The rear antenna meets the front one's field later. Sideways, Clarke's J0 holds."""
    antennas = [{}, {"forward_m": 0.3 * WAVELENGTH_M}, {"left_m": 0.2 * WAVELENGTH_M}]
    centre, front, left = channel("rayleigh", diversity={"antennas": antennas}).branches
    times_s = np.cumsum(np.random.default_rng(1).uniform(0.2, 0.4, 10_000))
    assert_allclose(centre.gains_at(times_s + 0.3 / 100), front.gains_at(times_s), atol=2e-3)
    products = left.gains_at(times_s) * centre.gains_at(times_s).conj()
    assert_mean(products, special.j0(2 * np.pi * 0.2))


@pytest.mark.parametrize(
    ("combining", "cdf"),
    [
        ("selection", lambda s: (1 - np.exp(-s)) ** 2),
        ("maximum-ratio", lambda s: 1 - (1 + s) * np.exp(-s)),
    ],
)
def test_combining_two_rayleigh_satellites(combining, cdf):
    satellites = [{"elevation_deg": 30}, {"elevation_deg": 60}]
    described = scenario("rayleigh", diversity={"satellites": satellites, "combining": combining})
    levels_db = np.array([-8, -3, 0, 4])
    assert_allclose(lmssim.Theory(described).cdf(levels_db), cdf(power(levels_db)), 1e-2)
    gains = lmssim.Channel(described).gains_at(0.317 * np.arange(10_000))
    assert_mean(np.abs(gains[:, None]) ** 2 < power(levels_db), cdf(power(levels_db)))


def test_both_satellites_blocked():
    """p^2 + rho p (1 - p), by the definition of the correlation rho."""
    satellites = [{"elevation_deg": 30}, {"elevation_deg": 60}]
    described = scenario(
        route((7, rice(0, -30)), (3, rice(-40, -50))),
        diversity={"satellites": satellites, "state_correlation": 0.4},
    )
    assert_allclose(lmssim.Theory(described).cdf(-20), 0.3**2 + 0.4 * 0.3 * 0.7, 1e-3)
