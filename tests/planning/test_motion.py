from pathlib import Path

import numpy as np
import pytest
from skyfield.api import EarthSatellite, load, wgs84

import lmssim
from support import RAYLEIGH, WAVELENGTH_M, channel, count, error_db, loo, rice, route, scenario

C = 299_792_458
OVERHEAD = {
    "kind": "circular",
    "altitude_m": 600e3,
    "max_elevation_deg": 90,
    "start_elevation_deg": 0,
}


def with_checksum(line):
    return line + str(sum(int(c) if c.isdigit() else c == "-" for c in line) % 10)


# A made-up satellite in a low orbit.
TLE = {
    "kind": "tle",
    "line1": with_checksum("1 99999U 26001A   26001.00000000  .00000000  00000-0  10000-4 0    1"),
    "line2": with_checksum("2 99999  53.0000 100.0000 0010000  90.0000 270.0000 15.05000000    1"),
    "start_utc": "2026-01-01T00:00:00Z",
    "latitude_deg": 8,
    "longitude_deg": 8,
}


def passing(model=None, satellite=OVERHEAD, **keys):
    return channel(
        model or rice(0), **{"carrier_hz": 2e9, "speed_mps": 0, "satellite": satellite, **keys}
    )


def frequency_hz(h, rate_hz):
    return np.angle(h[1:].astype(complex) * h[:-1].conj()) * rate_hz / (2 * np.pi)


def test_an_overhead_pass():
    made = passing()
    ends = made.geometry([0, made.end_s / 2, made.end_s])
    horizon_hz = 2e9 / C * np.sqrt(3.986004418e14 / 6971e3) * 6371 / 6971
    assert ends["doppler_hz"] == pytest.approx([horizon_hz, 0, -horizon_hz], abs=0.01)
    assert round(horizon_hz / 1e3) == 46
    assert ends["delay_s"][1] == pytest.approx(2.0e-3, rel=1e-3)
    assert ends["elevation_deg"] == pytest.approx([0, 90, 0], abs=1e-6)


def test_a_tle_pass_has_skyfields_range_rate():
    made, scale = passing(satellite=TLE), load.timescale()
    times_s = np.linspace(0, made.end_s, 57)
    place = wgs84.latlon(8, 8)
    sight = (EarthSatellite(TLE["line1"], TLE["line2"], ts=scale) - place).at(
        scale.utc(2026, 1, 1, 0, 0, times_s)
    )
    expected_hz = -2e9 / C * sight.frame_latlon_and_rates(place)[5].m_per_s
    assert np.ptp(expected_hz) > 5e4
    assert made.geometry(times_s)["doppler_hz"] == pytest.approx(expected_hz, abs=1)
    assert made.geometry(made.end_s)["elevation_deg"] == pytest.approx(0, abs=0.05)


def test_a_table_from_a_file_is_the_same_pass(tmp_path):
    made, times_s = passing(), np.arange(0, 700.0, 5)
    columns = made.geometry(times_s)
    table = np.c_[
        times_s + 100, columns["elevation_deg"], columns["azimuth_deg"], columns["range_m"] / 1e3
    ]
    np.savetxt(
        tmp_path / "pass.csv",
        table,
        delimiter=";",
        header="Time (s);Elevation (deg);Azimuth (deg);Range (km)",
    )
    again = passing(satellite={"kind": "table", "file": str(tmp_path / "pass.csv")})
    for key, room in (("doppler_hz", 1), ("elevation_deg", 0.01)):
        assert again.geometry(times_s[:-1] + 2)[key] == pytest.approx(
            made.geometry(times_s[:-1] + 2)[key], abs=room
        )


def test_a_tone_through_a_link_has_the_doppler_once_and_the_changing_delay():
    rate_hz, tone_hz = 1.2e5, 3e4
    made = passing(satellite=OVERHEAD | {"start_elevation_deg": 75}, sample_rate_hz=rate_hz)
    link, times_s = lmssim.Link(made), np.arange(4_000_000) / rate_hz
    y = link(np.exp(2j * np.pi * tone_hz * times_s))[link.latency :]
    delay_s, t = made.geometry(times_s[: y.size])["delay_s"], times_s[: y.size]
    cycles = tone_hz * (t - delay_s + 600e3 / C) - 2e9 * (delay_s - delay_s[0])
    assert error_db(y[100:], np.exp(2j * np.pi * cycles[100:])) < -45
    expected_hz = tone_hz - (2e9 + tone_hz) * np.diff(delay_s) * rate_hz
    assert frequency_hz(y, rate_hz)[1000:13000].mean() == pytest.approx(
        expected_hz[1000:13000].mean(), abs=0.01
    )
    link.reset()
    x = np.exp(2j * np.pi * tone_hz * times_s[:50_000])
    assert np.array_equal(
        np.concatenate([link(part) for part in np.split(x, [5, 77, 9001])])[link.latency :],
        y[: x.size - link.latency],
    )


@pytest.mark.parametrize("rate_hz", [50, 1e4, 1e6, 3e7])
def test_the_doppler_is_exact_and_splits_alike_at_any_sample_rate(rate_hz):
    made = passing(sample_rate_hz=rate_hz)
    start = int(370 * rate_hz)
    delay_s = made.geometry(np.r_[0, start + np.arange(19_000)] / rate_hz)["delay_s"]
    h = made.gains(start, start + 19_000)
    assert error_db(h, np.exp(2j * np.pi * 2e9 * (delay_s[0] - delay_s[1:]))) < -85
    assert np.array_equal(made.gains(start + 4321, start + 18_999), h[4321:-1])


def test_doppler_and_loss_can_be_left_in_taken_out_or_residual():
    def gains(**keys):
        made = passing(satellite=OVERHEAD | keys, sample_rate_hz=1e5)
        middle = round(made.end_s / 2 * 1e5)
        return made.gains(0, 1000), made.gains(middle, middle + 1000), lmssim.Link(made).latency

    start, _, latency = gains(doppler="none", delay="none")
    assert (np.abs(start - 1).max(), latency) == pytest.approx((0, 0), abs=1e-6)
    start, zenith, _ = gains(doppler="residual", compensation_lag_s=0.5, free_space_loss=True)
    rate_hz_per_s = 2e9 / C * 3.986004418e14 / 6971e3**2 * 6371 / 600
    assert frequency_hz(zenith, 1e5).mean() == pytest.approx(-0.5 * rate_hz_per_s, rel=1e-3)
    assert np.abs([start[0], zenith[0]]) == pytest.approx(
        [600 / np.sqrt(6971**2 - 6371**2), 1], rel=1e-5
    )


def test_the_satellites_doppler_leaves_the_crossings_alone():
    with_it, without = (
        passing(RAYLEIGH, OVERHEAD | {"doppler": d}, speed_mps=15) for d in ("full", "none")
    )
    assert count(with_it, 10**6, [-10, 0]).crossings == pytest.approx(
        count(without, 10**6, [-10, 0]).crossings, abs=1
    )


@pytest.mark.parametrize(
    "name",
    [
        "p681-urban",
        "fontan-suburban",
        "corazza-vatalaro",
        "abdi",
        "roadside-buildings",
        "ntn-line-of-sight",
    ],
)
def test_models_follow_the_pass_without_a_jump(name):
    satellite = OVERHEAD | {"start_elevation_deg": 20, "doppler": "none", "max_elevation_deg": 70}
    made = lmssim.Channel(
        lmssim.load(name, satellite=satellite, duration_s=None, speed_mps=1, sample_rate_hz=1e4)
    )
    h = made.gains(0, int(made.end_s * 1e4))
    assert np.abs(np.diff(h)).max() < 0.02
    fast = lmssim.Channel(made.scenario.replace(speed_mps=3000, sample_rate_hz=1000))
    for time_s in (1, made.end_s / 2):
        place = {
            key: float(value)
            for key, value in made.geometry(time_s).items()
            if key in ("elevation_deg", "azimuth_deg")
        }
        power = np.mean(np.abs(fast.gains_at(time_s + np.linspace(-1, 1, 5000))) ** 2)
        assert 10 * np.log10(power) == pytest.approx(
            lmssim.Theory(lmssim.load(name, **place)).mean_power_db, abs=1.2
        )


STOP_AND_GO = {"times_s": [0, 10, 20, 25, 40, 60], "speeds_mps": [0, 20, 0, 0, 30, 10]}


def test_crossings_per_metre_do_not_depend_on_the_speed_profile():
    model = route((10, rice(0, -12)), (5, loo()), transition_m=1)
    driven = channel(model, route=STOP_AND_GO, sample_rate_hz=5e4)
    assert driven.geometry(60)["position_m"] == pytest.approx(825)
    steady = channel(model, speed_mps=825 / 60, sample_rate_hz=5e4)
    assert count(driven, 3_000_000, [-10, -3, 0]).crossings == pytest.approx(
        count(steady, 3_000_000, [-10, -3, 0]).crossings, rel=0.003, abs=2
    )
    assert np.ptp(np.abs(driven.gains(1_000_100, 1_249_900))) < 1e-5
    assert np.array_equal(
        *(
            [s[0], *s[1:][np.diff(s) != 0]]
            for s in (c.states(0, 3_000_000) for c in (driven, steady))
        )
    )


def test_a_long_stop_neither_fails_a_trace_nor_hides_a_fault():
    stop = {"times_s": [0, 80, 85, 145, 150, 220], "speeds_mps": [15, 15, 0, 0, 15, 15]}
    made = scenario(RAYLEIGH, 20, route=stop)
    assert [lmssim.verify(made.replace(seed=seed)).verdict for seed in range(6)] == ["pass"] * 6
    assert lmssim.verify(lmssim.load(made, model={"diffuse_db": -0.7}), made).verdict == "fail"


def test_the_direct_doppler_follows_the_heading(tmp_path):
    (tmp_path / "drive.csv").write_text("time_s,speed_kmh,heading_deg\n0,72,350\n10,72,170.001\n")
    (tmp_path / "s.toml").write_text(
        "carrier_hz = 1.5e9\nsample_rate_hz = 1000\nelevation_deg = 60\nazimuth_deg = "
        '80\n[route]\nfile = "drive.csv"\n[model]\nkind = "rice"'
    )
    heading_deg = 350 - 17.9999 * (np.arange(9999) + 0.5) / 1000
    expected_hz = 20 / WAVELENGTH_M * 0.5 * np.cos(np.radians(80 - heading_deg))
    assert frequency_hz(
        lmssim.Channel(tmp_path / "s.toml").gains(0, 10_000), 1000
    ) == pytest.approx(expected_hz, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"satellite": OVERHEAD, "duration_s": 1000}, "past the end of the pass, at 7"),
        ({"route": STOP_AND_GO, "duration_s": 61}, "past the end of the route, at 60"),
        ({"satellite": OVERHEAD | {"start_elevation_deg": -5}}, "below the horizon"),
        ({"satellite": TLE | {"latitude_deg": -40}}, "below the horizon"),
        ({"satellite": TLE | {"line1": TLE["line1"][:50]}}, "69 characters"),
        ({"satellite": TLE | {"line2": TLE["line2"].replace("53.", "54.")}}, "checksum"),
        ({"satellite": OVERHEAD | {"altitude_m": 600}}, "600e3"),
        ({"route": {"times_s": [0, 2, 1], "speeds_mps": [1, 1, 1]}}, "rise"),
    ],
)
def test_bad_geometry_is_named(keys, message):
    with pytest.raises(lmssim.ScenarioError, match=message):
        scenario(RAYLEIGH, **keys)


def test_a_channel_ends_with_its_route():
    made = channel(RAYLEIGH, route=STOP_AND_GO, sample_rate_hz=100)
    assert sum(map(len, made.blocks(1000))) == 6001
    for beyond in (
        lambda: made.gains(0, 6002),
        lambda: made.gains_at(60.1),
        lambda: lmssim.Link(made)(np.ones(7000)),
    ):
        with pytest.raises(lmssim.InputError, match="past the end of the route"):
            beyond()


def test_the_trace_holds_the_geometry_and_the_report_shows_it(cli):
    made = scenario(rice(0, -10), 5, satellite=OVERHEAD | {"start_elevation_deg": 50})
    Path("s.toml").write_text(lmssim.to_toml(made))
    assert "pass:" in cli("run", "s.toml", "-o", "t.h5", "--report", "r.html").out
    assert 'alt="Pass"' in Path("r.html").read_text()
    with lmssim.open_trace("t.h5") as trace:
        assert trace.geometry["elevation_deg"][[0, 1000, -1]] == pytest.approx(
            [50, 90, 50], abs=1e-4
        )
    assert lmssim.verify("t.h5", lmssim.load(made, satellite={"doppler": "none"})).verdict == "fail"
