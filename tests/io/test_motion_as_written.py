"""Sparse passes, orbits that end, and logs that pause."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lmssim
from lmssim import propagation

C = 299_792_458.0
SITE = {"latitude_deg": 48, "longitude_deg": 11}


def opened(**keys):
    """The channel, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        base = {"carrier_hz": 2e9, "sample_rate_hz": 2e6, "model": {"kind": "rice"}}
        speed = {} if "route" in keys else {"speed_mps": 1.5}
        channel = lmssim.Channel(lmssim.load(base | speed | keys), seed=1)
    return channel, " ".join(str(one.message) for one in said)


def flyby(times_s, altitude_m, aside):
    """Elevation, azimuth, range and range rate of a circular orbit that is nearest at time 0."""
    radius_m = 6371e3 + altitude_m
    rad_per_s = np.sqrt(3.986e14 / radius_m**3)
    along = rad_per_s * times_s
    up = radius_m * np.cos(aside) * np.cos(along) - 6371e3
    level = radius_m * (np.sin(aside) * np.cos(along) + 1j * np.sin(along))
    range_m = np.hypot(up, np.abs(level))
    rate_mps = 6371e3 * radius_m * np.cos(aside) * rad_per_s * np.sin(along) / range_m
    return np.degrees(np.arcsin(up / range_m)), np.angle(level, deg=True), range_m, rate_mps


def table(times_s, *orbit, decimals=6):
    elevations, azimuths, ranges, _ = flyby(times_s, *orbit)
    return {
        "kind": "table",
        "times_s": (times_s - times_s[0]).tolist(),
        "elevations_deg": elevations.round(3).tolist(),
        "azimuths_deg": azimuths.round(3).tolist(),
        "ranges_m": ranges.round(decimals).tolist(),
    }


def doppler_error_hz(channel, times_s, *orbit):
    at_s = np.linspace(0, np.ptp(times_s) - 1e-6, 301)
    true_hz = -flyby(at_s + times_s[0], *orbit)[3] * channel.scenario.carrier_hz / C
    return np.abs(channel.geometry(at_s)["doppler_hz"] - true_hz).max()


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    st.floats(3e5, 2e6),
    st.floats(0, 0.2),
    st.integers(0, 59),
    st.integers(0, 5),
    st.integers(2, 24),
    st.sampled_from([4e8, 2e9, 3e10]),
    st.sampled_from([6, 0, -2, -3]),
)
def test_one_row_a_minute_never_moves_the_doppler_unannounced(
    altitude_m, aside, offset_s, first, rows, carrier_hz, decimals
):
    times_s = 60.0 * np.arange(-15, 15) + offset_s
    times_s = times_s[flyby(times_s, altitude_m, aside)[0] > 0]
    times_s = times_s[min(first, times_s.size - 2) :][:rows]
    satellite = table(times_s, altitude_m, aside, decimals=decimals)
    channel, said = opened(satellite=satellite, carrier_hz=carrier_hz)
    assert doppler_error_hz(channel, times_s, altitude_m, aside) < 20 or "may be off by" in said


def test_an_exact_pass_at_one_row_a_minute_is_right_and_silent():
    times_s = np.arange(-280.0, 300, 60)
    channel, said = opened(satellite=table(times_s, 550e3, 0.01))
    assert doppler_error_hz(channel, times_s, 550e3, 0.01) < 1
    assert "may be off" not in said


def test_a_range_rate_fills_in_few_rows(tmp_path):
    times_s = np.array([-200.0, -70, 60, 190])
    header = "time_s,elevation_deg,azimuth_deg,range_m,range_rate_mps"
    rows = np.transpose([times_s, *flyby(times_s, 550e3, 0.01)])
    np.savetxt(tmp_path / "p.csv", rows, "%.4f", ",", header=header, comments="")
    with_rate, _ = opened(satellite={"file": str(tmp_path / "p.csv")})
    without, said = opened(satellite=table(times_s, 550e3, 0.01))
    errors_hz = [doppler_error_hz(one, times_s, 550e3, 0.01) for one in (with_rate, without)]
    assert errors_hz[0] < errors_hz[1] / 3
    assert "too sparse" in said


def tle(number="90001", drag=" 10000-4", kind="0", motion=15.06):
    pytest.importorskip("skyfield")
    lines = (
        f"1 {number}U 25001A   25100.50000000  .00000100  00000+0 {drag} {kind}  999",
        f"2 {number}  53.0000  40.0000 0001500  90.0000 270.0000 {motion:11.8f}   10",
    )
    return [x + str(sum(int(c) if c.isdigit() else c == "-" for c in x) % 10) for x in lines]


def one_pass(lines, **keys):
    place = {"start_utc": "2025-04-10T14:24:00Z", "latitude_deg": -8.1, "longitude_deg": 171.1}
    return opened(satellite={"kind": "tle", "line1": lines[0], "line2": lines[1]} | place | keys)


def test_other_spellings_of_a_tle_give_the_same_pass():
    plain = tle(drag=" 00000-0")
    expected = one_pass(plain)[0].geometry([100])["range_m"]
    for lines in tle(drag="64000-10"), [line.replace(" ", "\xa0") for line in plain]:
        assert one_pass(lines)[0].geometry([100])["range_m"] == pytest.approx(expected)


def test_sgp4_xp_is_refused():
    with pytest.raises(lmssim.InputError, match="SGP4-XP"):
        one_pass(tle(kind="4"))


@pytest.mark.parametrize("start", ["2025-04-14", "2025-04-19", "2025-06-01", "2035-01-01"])
def test_a_satellite_stays_down_after_its_reentry(start):
    falling = tle("90002", " 40000-1", motion=15.9)
    with pytest.raises(lmssim.InputError, match="re-entered"):
        one_pass(falling, start_utc=start)
    fleet = {"kind": "constellation", "orbits": [falling, tle()], "start_utc": start} | SITE
    channel, said = opened(satellite=fleet | {"min_elevation_deg": 0}, duration_s=43_200)
    assert set(channel.geometry(np.arange(0, 43_200, 20))["satellite"]) == {-1, 1}
    assert "1 before start_utc, and 0 within" in said


def test_a_satellite_that_reenters_during_the_run_serves_until_then():
    orbits = [tle("90002", " 40000-1", motion=15.9)]
    fleet = {"kind": "constellation", "orbits": orbits, "start_utc": "2025-04-10T12:00Z"} | SITE
    channel, said = opened(satellite=fleet | {"min_elevation_deg": 0}, duration_s=4 * 86_400)
    seen = channel.geometry(np.arange(0, 4 * 86_400, 20))
    ranges_m = seen["range_m"][seen["satellite"] == 0]
    assert 80e3 < ranges_m.min() < ranges_m.max() < 2500e3
    assert "0 before start_utc, and 1 within" in said


@pytest.mark.parametrize("name", [180123, "J0123"])
def test_an_alpha_5_satellite_is_picked_by_either_number(tmp_path, name):
    path = tmp_path / "o.tle"
    path.write_text("\n".join([*tle(), *tle("J0123")]).replace(" ", "\xa0"), "utf-8")
    place = {"start_utc": "2025-04-10T14:24:00Z", "latitude_deg": -8.1, "longitude_deg": 171.1}
    channel, _ = opened(satellite={"file": str(path), "name": name} | place)
    assert channel.scenario.satellite.line1 == tle("J0123")[0]


def test_a_kvn_name_keeps_its_brackets(tmp_path):
    pytest.importorskip("skyfield")
    elements = (
        "EPOCH = 2025-04-10T12:00:00\nMEAN_MOTION = 15.06 [rev/day]\nECCENTRICITY = 0.00015\n"
        "INCLINATION = 53 [deg]\nRA_OF_ASC_NODE = 40\nARG_OF_PERICENTER = 90\nBSTAR = 0\n"
    )
    path = tmp_path / "o.kvn"
    sets = ("A-1", 10), ("A-1 [DTC]", 270)
    path.write_text("".join(f"OBJECT_NAME = {n}\n{elements}MEAN_ANOMALY = {m}\n" for n, m in sets))
    place = {"start_utc": "2025-04-10T14:24:00Z", "latitude_deg": -8.1, "longitude_deg": 171.1}
    channel, _ = opened(satellite={"file": str(path), "name": "A-1 [DTC]"} | place)
    assert "270.0000" in channel.scenario.satellite.line2


@pytest.mark.parametrize(("across_m", "parked"), [(3, True), (800, True), (5900, False)])
def test_a_hole_in_a_log_is_as_long_as_its_positions_say(tmp_path, across_m, parked):
    n = np.arange(60)
    north_m = 10 * n + (across_m - 10) * (n >= 30)
    rows = np.transpose([n + 599 * (n >= 30), 10 + 0 * n, 45 + north_m / 111_132, 7 + 0 * n])
    header = "time_s,speed_mps,latitude_deg,longitude_deg"
    np.savetxt(tmp_path / "r.csv", rows, "%.8f", ",", header=header, comments="")
    channel, said = opened(route={"file": str(tmp_path / "r.csv")})
    assert channel.geometry([658])["position_m"] == pytest.approx(north_m[-1], rel=0.02)
    assert ("taken to stand" in said) == parked
    assert "check their unit" not in said


def test_a_terminal_above_the_rain_has_none():
    loss_db = propagation.rain_db(20e9, 31.07699124, 0.01, 26.48052, [-300, 0, 2421.35], 51.5)
    assert loss_db == pytest.approx([0, 0, 12.211], abs=1e-3)
    assert propagation.rain_probability(0.05, 30, -300) == 0
    rain = {"rate_mm_per_h": 8, "height_m": -300, "probability": 0.02, "latitude_deg": -29}
    above, said = opened(carrier_hz=20e9, rain=rain | {"start_percent": 0.01})
    assert "[rain] has no effect" in said
    assert not above._plan.impairments


@pytest.mark.parametrize(("across_m", "said_so"), [(3300, True), (5900, False), (12_000, True)])
def test_a_hole_whose_speeds_contradict_its_positions_is_announced(tmp_path, across_m, said_so):
    n = np.arange(60)
    north_m = 10 * n + (across_m - 10) * (n >= 30)
    rows = np.transpose([n + 599 * (n >= 30), 10 + 0 * n, 45 + north_m / 111_132, 7 + 0 * n])
    header = "time_s,speed_mps,latitude_deg,longitude_deg"
    np.savetxt(tmp_path / "r.csv", rows, "%.8f", ",", header=header, comments="")
    said = opened(route={"file": str(tmp_path / "r.csv")})[1]
    assert (f"give 6000 m, but the positions are {across_m // 100}" in said) == said_so


def test_a_constellation_leaves_out_sgp4_xp(tmp_path):
    (tmp_path / "c.tle").write_text("\n".join([*tle("90002", kind="4"), *tle()]))
    keys = {"kind": "constellation", "file": str(tmp_path / "c.tle"), "start_utc": "2025-04-14"}
    base = {"carrier_hz": 2e9, "sample_rate_hz": 2e6, "speed_mps": 1, "model": {"kind": "rice"}}
    keys |= {"min_elevation_deg": 5}
    base |= {"duration_s": 80_000}
    with pytest.warns(UserWarning, match="1 of 2 element sets are for SGP4-XP"):
        scenario = lmssim.load(base | {"satellite": keys | SITE})
    assert [list(lines) for lines in scenario.satellite.orbits] == [list(tle())]
