"""Constellations, and satellites of [diversity] that move."""

import numpy as np
import pytest
from skyfield.api import EarthSatellite, load, wgs84

import lmssim
from support import RAYLEIGH, mean_and_error, rice

C = 299_792_458
START = "2026-01-01T06:00:00Z"
PLACE = {"latitude_deg": 48.1, "longitude_deg": 11.6}
WALKER = {"kind": "walker", "altitude_m": 600e3, "inclination_deg": 53, **PLACE}
WALKER |= {"planes": 24, "satellites_per_plane": 22}
SPARSE = WALKER | {"planes": 12, "satellites_per_plane": 12, "min_elevation_deg": 45}
pytestmark = pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")


def under(satellite, model=None, **keys):
    common = {"carrier_hz": 2e9, "speed_mps": 3, "sample_rate_hz": 400, "seed": 1}
    return lmssim.load(common | {"satellite": satellite, "model": model or rice(0), **keys})


def element_lines(number, node, anomaly):
    lines = (
        f"1 {number:05}U 26001A   26001.00000000  .00000000  00000-0  10000-4 0  999",
        f"2 {number:05}  53.0000 {node:8.4f} 0010000  90.0000 {anomaly:8.4f} 14.90000000    1",
    )
    return [x + str(sum(int(c) if c.isdigit() else c == "-" for c in x) % 10) for x in lines]


@pytest.fixture(scope="module")
def sky(tmp_path_factory):
    """A file of 144 orbits, and their elevations and ranges by Skyfield each 10 s for an hour."""
    orbits = [
        element_lines(1 + n, 30 * (n // 12), (30 * n + 2.5 * (n // 12)) % 360) for n in range(144)
    ]
    path = tmp_path_factory.mktemp("sky") / "shell.tle"
    path.write_text("".join(f"SAT {n}\n{a}\n{b}\n" for n, (a, b) in enumerate(orbits)))
    scale = load.timescale(builtin=True)
    times_s = np.arange(0, 3600, 10.0)
    times = scale.utc(2026, 1, 1, 6, 0, times_s)
    seen = [
        (EarthSatellite(*o, ts=scale) - wgs84.latlon(48.1, 11.6)).at(times).altaz() for o in orbits
    ]
    angles = (np.array([s[n].degrees for s in seen]) for n in (0, 1))
    return path, times_s, *angles, np.array([s[2].m for s in seen])


@pytest.mark.parametrize("rule", ["highest", "longest"])
def test_the_serving_satellite_is_the_one_that_a_plain_search_finds(sky, rule):
    path, times_s, elevation_deg, azimuth_deg, range_m = sky
    given = {"kind": "constellation", "file": str(path), "start_utc": START, "handover": rule}
    found = lmssim.Channel(under(given | PLACE | {"min_elevation_deg": 35})).geometry(times_s)
    expected = np.where(elevation_deg.max(axis=0) >= 35, elevation_deg.argmax(axis=0), -1)
    for n in range(1, times_s.size) if rule == "longest" else ():
        if expected[n - 1] >= 0 and elevation_deg[expected[n - 1], n] >= 35:
            expected[n] = expected[n - 1]
    assert np.array_equal(found["satellite"], expected)
    assert len(set(expected)) > 10
    served = np.flatnonzero(expected >= 0)
    assert 0 < served.size < times_s.size
    own = expected[served], served
    assert found["elevation_deg"][served] == pytest.approx(elevation_deg[own], abs=1e-3)
    assert found["azimuth_deg"][served] == pytest.approx(azimuth_deg[own], abs=1e-2)
    assert found["range_m"][served] == pytest.approx(range_m[own], abs=1)
    assert np.isnan(found["range_m"][expected < 0]).all()


def test_a_walker_pattern_against_its_orbits_written_out():
    times_s = np.arange(0, 3600, 7.0)
    found = lmssim.Channel(under(WALKER | {"phasing": 5})).geometry(times_s)
    radius_m, inclination = 6971e3, np.radians(53)
    plane, slot = np.divmod(np.arange(528)[:, None], 22)
    u = 2 * np.pi * (slot / 22 + 5 * plane / 528) + np.sqrt(3.986004418e14 / radius_m**3) * times_s
    latitude = np.arcsin(np.sin(inclination) * np.sin(u))
    longitude = np.arctan2(np.cos(inclination) * np.sin(u), np.cos(u)) + 2 * np.pi * plane / 24
    longitude -= 2 * np.pi * times_s / 86_164.1 + np.radians(11.6)
    here = np.radians(48.1)
    cosine = np.sin(here) * np.sin(latitude) + np.cos(here) * np.cos(latitude) * np.cos(longitude)
    range_m = np.sqrt(radius_m**2 + 6371e3**2 - 2 * radius_m * 6371e3 * cosine.max(axis=0))
    served = found["satellite"] >= 0
    assert served.mean() > 0.95
    assert np.array_equal(found["satellite"][served], cosine.argmax(axis=0)[served])
    assert found["range_m"][served] == pytest.approx(range_m[served], abs=2)


def handovers(channel):
    outline = channel.geometry()
    satellites = outline["satellite"]
    direct = (satellites[1:] != satellites[:-1]) & (satellites[1:] >= 0) & (satellites[:-1] >= 0)
    return outline["time_s"][1:][direct]


def test_a_tone_has_each_satellite_s_doppler_and_delay():
    channel = lmssim.Channel(under(WALKER, speed_mps=0, sample_rate_hz=1e6))
    at_s = handovers(channel)[2]
    link = lmssim.Link(channel, start_s=at_s - 0.02, whole_delay=True)
    x = np.ones(40_000)
    x[[9000, 29_000]] = 0
    y = link(x)
    seen = channel.geometry([at_s - 0.003, at_s + 0.003])
    for part, doppler_hz in zip(
        (y[16_000:19_900], y[20_100:24_000]), seen["doppler_hz"], strict=True
    ):
        assert np.angle(np.vdot(part[:-1], part[1:])) * 1e6 / 2 / np.pi == pytest.approx(
            doppler_hz, abs=2
        )
    assert abs(np.diff(seen["doppler_hz"])) > 1e4
    for sent, range_m in zip((9000, 29_000), seen["range_m"], strict=True):
        late = np.abs(y[sent : sent + 6000]).argmin() - link.latency
        assert late == pytest.approx(range_m / C * 1e6, abs=1.5)


def test_the_new_satellite_has_its_own_scatter():
    channel = lmssim.Channel(under(WALKER | {"doppler": "none"}, RAYLEIGH, duration_s=14_400))
    at_s = handovers(channel)
    early, before, after = (channel.gains_at(at_s + lag_s) for lag_s in (-3e-4, -1e-4, 1e-4))
    assert abs(np.corrcoef(early, before)[0, 1]) > 0.99
    assert abs(np.corrcoef(before, after)[0, 1]) < 3 / np.sqrt(at_s.size)


@pytest.mark.parametrize("rate_hz", [400, 2e6])
def test_any_window_stands_alone_and_a_longer_run_begins_the_same(rate_hz):
    model = {"kind": "ntn", "environment": "urban"}
    scenario = under(WALKER | {"free_space_loss": True}, model, sample_rate_hz=rate_hz)
    channel = lmssim.Channel(scenario)
    at = int(handovers(channel)[5] * rate_hz)
    whole = channel.gains(at - 30_000, at + 30_000)
    other = lmssim.Channel(scenario.replace(duration_s=5000))
    assert np.array_equal(other.gains(at + 1, at + 9000), whole[30_001:39_000])
    assert np.array_equal(other.gains(at - 7000, at + 5), whole[23_000:30_005])
    assert np.array_equal(other.states(at - 9, at + 9), channel.states(at - 99, at + 9)[90:])
    exact = channel.gains_at(np.arange(at - 300, at + 300) / rate_hz)
    assert np.abs(exact - whole[29_700:30_300]).max() < 2e-3 * np.abs(exact).max()


def test_with_none_in_view_the_link_is_out_in_the_trace_the_theory_and_the_verdict(tmp_path):
    scenario = under(SPARSE, rice(0, -8), duration_s=3600)
    with lmssim.open_trace(lmssim.run(scenario, tmp_path / "t.h5")) as trace:
        h, geometry = trace.gains(), trace.geometry
    stored = geometry["time_s"].searchsorted(np.arange(h.size) / 400, "right") - 1
    out = geometry["satellite"][stored] < 0
    assert 0.2 < out.mean() < 0.8
    assert np.array_equal(h == 0, out)
    theory = lmssim.Theory(scenario)
    assert theory.cdf(-150) == pytest.approx(out.mean(), abs=0.003)
    assert theory.mean_power_db == pytest.approx(10 * np.log10(np.mean(np.abs(h) ** 2)), abs=0.03)
    assert np.mean(lmssim.realizations(scenario, 20_000, 2) == 0) == pytest.approx(
        out.mean(), abs=0.015
    )
    assert lmssim.verify(tmp_path / "t.h5").passed
    assert lmssim.verify(np.where(out, np.complex64(0.01), h), scenario).verdict == "fail"
    other_sky = lmssim.Channel(under(SPARSE | {"phasing": 2}, rice(0, -8))).gains(0, h.size)
    assert lmssim.verify(other_sky, scenario).verdict == "fail"


def test_a_parked_terminal_crosses_levels_only_at_handovers():
    scenario = under(WALKER | {"min_elevation_deg": 10}, RAYLEIGH, speed_mps=0)
    count = handovers(lmssim.Channel(scenario)).size
    assert lmssim.Theory(scenario).lcr_hz(-1.59) == pytest.approx(count / 4 / 3600, rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"satellite": WALKER | {"latitude_deg": 89}}, "No satellite rises"),
        ({"satellite": WALKER | {"altitude_m": 600}}, "600e3"),
        ({"satellite": WALKER, "duration_s": 1e6}, "a week"),
    ],
)
def test_what_cannot_be_planned_is_refused(keys, message):
    with pytest.raises(lmssim.ScenarioError, match=message):
        under(**keys)


def passing(top_deg, altitude_m):
    keys = {"max_elevation_deg": top_deg, "start_elevation_deg": 20, "free_space_loss": True}
    return {"kind": "circular", "altitude_m": altitude_m, **keys}


def test_satellites_of_diversity_move_as_they_would_alone():
    passes = [passing(80, 600e3), passing(40, 1200e3)]
    branches = [*({"satellite": one} for one in passes), {"elevation_deg": 30}]
    scenario = under(None, rice(0, -6), diversity={"satellites": branches})
    channel = lmssim.Channel(scenario)
    alone = [lmssim.Channel(under(one)) for one in passes]
    assert channel.end_s == min(one.end_s for one in alone)
    for branch, own in zip(channel.branches, alone, strict=False):
        assert branch.geometry(100)["doppler_hz"] == own.geometry(100)["doppler_hz"]
    samples = int(400 * channel.end_s)
    power = 1 + sum(np.mean(np.abs(one.gains(0, samples)) ** 2) for one in alone)
    expected_db = 10 * np.log10(power * (1 + 10**-0.6))
    assert lmssim.Theory(scenario).mean_power_db == pytest.approx(expected_db, abs=0.02)
    assert lmssim.verify(scenario).passed


@pytest.mark.parametrize("atmosphere", ["shared", "independent"])
def test_satellites_share_the_rain_only_by_choice(atmosphere):
    rain = {"rate_mm_per_h": 30, "height_m": 3000, "probability": 0.2, "latitude_deg": 45}
    diversity = {"combining": "selection", "satellites": [{"elevation_deg": 40}] * 2}
    scenario = under(
        None, carrier_hz=20e9, speed_mps=0, sample_rate_hz=1e-3, rain=rain, diversity=diversity
    )
    with pytest.warns(lmssim.LmssimWarning, match="one and the same weather"):
        lmssim.Channel(scenario)
    scenario = lmssim.load(scenario, diversity={"atmosphere": atmosphere})
    one = lmssim.Theory(scenario, branch=0).cdf(-0.2)
    expected = one if atmosphere == "shared" else one**2
    share, error = mean_and_error(np.abs(lmssim.Channel(scenario).gains(0, 500_000)) < 10**-0.01)
    assert abs(share - expected) < 4 * error
    assert lmssim.Theory(scenario).cdf(-0.2) == pytest.approx(expected, rel=5e-3)


def test_real_orbits_hand_over_to_a_clear_satellite_on_a_schedule(sky):
    path, times_s, elevation_deg, azimuth_deg, _ = sky
    given = {"kind": "constellation", "file": str(path), "start_utc": START, "handover": "clear"}
    given |= PLACE | {"min_elevation_deg": 20, "handover_interval_s": 10}
    wall = {"kind": "horizon", "azimuths_deg": [0, 0, 180, 180], "elevations_deg": [0, 90, 90, 0]}
    found = lmssim.Channel(under(given, place=wall)).geometry(times_s[:-1] + 5)["satellite"]
    clear = (np.minimum(elevation_deg[:, :-1], elevation_deg[:, 1:]) >= 20) & (
        azimuth_deg[:, :-1] > 180
    )
    assert 0.3 < clear.any(axis=0).mean() < 1
    assert np.array_equal(clear[found, np.arange(found.size)] & (found >= 0), clear.any(axis=0))
