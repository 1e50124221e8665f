"""Routes, passes and orbits from files: the clean numbers, or a message that names the cause."""

import json
import os
import warnings
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import lmssim

pytestmark = pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")
seeded = settings(
    max_examples=100, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
BASE = {"carrier_hz": 2e9, "sample_rate_hz": 2e5, "model": {"kind": "rice"}}
WAVELENGTH_M = 299_792_458 / 2e9
START = datetime(2024, 3, 31, 23, 59, 30)


@pytest.fixture
def load(tmp_path):
    def load(section, text, **keys):
        (tmp_path / "named.txt").write_text(text, "utf-8")
        table = {section: {"file": tmp_path / "named.txt", **keys}}
        return lmssim.load(BASE | table | ({} if section == "route" else {"speed_mps": 10}))

    return load


def look(times_s):
    """Elevation, azimuth, range and range rate of a circular orbit 600 km up."""

    def place(t):
        angle = 1.0847e-3 * (t - 200)
        return 6971e3 * np.cos(angle) * np.cos(0.04) - 6371e3, 6971e3 * (
            np.sin(angle) + 1j * np.sin(0.04) * np.cos(angle)
        )

    def range_m(t):
        return np.hypot(place(t)[0], np.abs(place(t)[1]))

    up, level = place(times_s)
    rate_mps = (range_m(times_s + 0.01) - range_m(times_s - 0.01)) / 0.02
    angles = np.degrees([np.arctan2(up, np.abs(level)), np.angle(level)])
    return *angles, range_m(times_s), rate_mps


def table(header, *columns, form="%.12g"):
    rows = (",".join(form % value for value in row) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows]) + "\n"


# A scale of None marks a unit that is missing or unknown. A string is the format of a date.
TIMES = [("time_s", 1), ("Time (ms)", 1e-3), ("time_hours", 3600), ("Elapsed [min]", 60)]
TIMES += [("time_ticks", None), ("Time", "%Y-%m-%dT%H:%M:%SZ"), ("UTC", "%Y/%m/%d %H:%M:%S")]
TIMES += [("Time (UTCG)", "%d %b %Y %H:%M:%S.000"), ("timestamp", "%d.%m.%Y %H:%M:%S")]
SPEEDS = [("speed_mps", 1), ("Speed (km/h)", 1 / 3.6), ("SOG [kn]", 1852 / 3600), ("speed", None)]
SPEEDS += [("SpeedMps", 1), ("velocity_mph", 0.44704), ("speed_furlongs", None)]
RANGES = [("range_m", 1), ("Range (km)", 1e3), ("slant_range_nmi", 1852), ("Range (Re)", None)]


def angles(*names):
    units = ("_deg", 1), (" (\u00b0)", 1), (" [rad]", 180 / np.pi), ("_mil", None)
    return st.sampled_from([(name + unit, scale) for name in names for unit, scale in units])


def spell(data, columns):
    """The text of a table, and the names in it whose units cannot be known."""
    separator, mark = data.draw(st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|."]))
    written = [(name, ["7"] * columns[0][1].size) for name in data.draw(EXTRAS)]
    unknown = []
    for names, values in columns:
        name, scale = data.draw(names)
        unknown += [name] * (scale is None)
        if isinstance(scale, str):
            cells = [(START + timedelta(seconds=value)).strftime(scale) for value in values]
        else:
            cells = [repr(float(value / (scale or 1))).replace(".", mark) for value in values]
        written.append((name, cells))
    lines = zip(
        *([name, *cells] for name, cells in data.draw(st.permutations(written))), strict=True
    )
    return "".join(separator.join(line) + "\n" for line in lines), unknown


EXTRAS = st.lists(
    st.sampled_from(["SpeedAccuracyMps", "hdop", "altitude_m", "heading_error_deg", "delay_ms"]),
    unique=True,
)


def read_or_named(load, section, text, unknown):
    if not unknown:
        return load(section, text)
    with pytest.raises(lmssim.ScenarioError, match="unit") as refusal:
        load(section, text)
    assert any(name in str(refusal.value) for name in unknown)
    return None


@seeded
@given(st.data())
def test_a_route_in_any_spelling(load, data):
    clean = np.array([[0, 10, 25, 40, 61], [0, 8.5, 13.25, 12, 3], [350, 10.5, 45, 90, 181]])
    names = st.sampled_from(TIMES), st.sampled_from(SPEEDS), angles("heading", "Bearing", "COG")
    if made := read_or_named(load, "route", *spell(data, list(zip(names, clean, strict=True)))):
        assert_allclose(list(made.route.model_dump(exclude_none=True).values()), clean, atol=1e-6)


@seeded
@given(st.data())
def test_a_pass_in_any_spelling(load, data):
    clean = [np.arange(0, 401.0, 40), *look(np.arange(0, 401.0, 40))[:3]]
    names = st.sampled_from(TIMES), angles("elevation", "El"), angles("Azimuth", "az")
    columns = list(zip((*names, st.sampled_from(RANGES)), clean, strict=True))
    if made := read_or_named(load, "satellite", *spell(data, columns)):
        keys = "times_s", "elevations_deg", "azimuths_deg", "ranges_m"
        assert_allclose([getattr(made.satellite, key) for key in keys], clean, atol=1e-6)


def test_the_choice_of_columns_is_told_unless_it_is_plain(load):
    with pytest.warns(lmssim.LmssimWarning, match=r'"Speed \(kn\)" \(knots\). Not used: "yaw"'):
        load("route", "time_s,Speed (kn),yaw\n0,1,2\n1,1,2\n")
    with warnings.catch_warnings(action="error"):
        made = load("route", "time_s,speed_mps,heading_deg\n0,0,\n1,5,10\n2,0,\n")
    assert made.route == lmssim.Route(
        times_s=[0, 1, 2], speeds_mps=[0, 5, 0], headings_deg=[10] * 3
    )


@pytest.mark.parametrize("noise_m", [0, 0.3, 2])
def test_noise_at_a_stop_is_neither_speed_nor_heading(load, noise_m):
    times_s = np.arange(300.0)
    noise = np.random.default_rng(3).normal(0, noise_m, (2, 300))
    east_m = 15 * (np.minimum(times_s, 100) + np.maximum(times_s - 200, 0)) + noise[0]
    longitudes_deg = (179.99 + east_m / 55_800 + 180) % 360 - 180
    route = load(
        "route", table("t_s,lat,lon", times_s, 60 + noise[1] / 111_412, longitudes_deg)
    ).route
    assert not any(route.speeds_mps[115:185])
    assert_allclose(route.headings_deg, 90, atol=15)
    assert np.trapezoid(route.speeds_mps) == pytest.approx(15 * 199, rel=0.01)


def test_gpx_is_read_without_its_entities(load):
    points = "".join(
        f'<trkpt lat="{-n * 1e-4}" lon="9"><time>2024-03-05T10:00:0{n}Z</time></trkpt>'
        for n in range(5)
    )
    text = f'<gpx><wpt lat="5" lon="5"/><trk><trkseg>{points}</trkseg></trk></gpx>'
    route = load("route", text).route
    assert_allclose([route.speeds_mps, route.headings_deg], [[11.057] * 5, [180] * 5], 1e-4)
    for bad, cause in (('<!DOCTYPE gpx [<!ENTITY a "b">]>' + text, "DOCTYPE"), (text[:-9], "XML")):
        with pytest.raises(lmssim.ScenarioError, match=cause):
            load("route", bad)


def test_too_many_rows_are_thinned(load, monkeypatch):
    monkeypatch.setattr("lmssim.io.motion._series.MAX_ROWS", 100)
    with pytest.warns(lmssim.LmssimWarning, match="one in 5 is kept"):
        route = load("route", table("time_s,speed_mps", range(250), [3] * 250)).route
    assert (len(route.times_s), route.times_s[-1]) == (51, 249)


def doppler_error_hz(scenario):
    times_s = np.linspace(2, 390, 500)
    doppler_hz = lmssim.Channel(scenario).geometry(times_s)["doppler_hz"]
    return np.abs(doppler_hz + look(times_s)[3] / WAVELENGTH_M).max()


PASS = "time_s,elevation_deg,azimuth_deg,range_"


@pytest.mark.parametrize(
    ("unit", "unit_m", "rate_sign", "limit_hz"),
    [("km", 1e3, 0, 50), ("mi", 1609.344, 0, 100), ("km", 1e3, 1, 10), ("km", 1e3, -1, 50)],
)
def test_rounded_ranges_do_not_become_doppler(load, unit, unit_m, rate_sign, limit_hz):
    times_s = np.arange(401.0)
    *directions, range_m, rate_mps = look(times_s)
    columns = [times_s, *directions, np.round(range_m / unit_m)]
    columns += [np.round(rate_sign * rate_mps)] * abs(rate_sign)
    text = table(PASS + unit + ",range_rate_mps" * abs(rate_sign), *columns)
    assert doppler_error_hz(load("satellite", text)) < limit_hz


def test_gpredict_rounds_its_times_too(load):
    times_s = np.arange(21) * 19.63
    rows = (
        f" {START + timedelta(seconds=t):%Y/%m/%d %H:%M:%S} {az:6.2f} {el:6.2f} {r / 1e3:5.0f} "
        f"{rate / 1e3:6.3f}\n"
        for t, el, az, r, rate in zip(times_s, *look(times_s), strict=True)
    )
    rule = "-" * 50 + "\n"
    head = f"Pass details for X (orbit 1)\n{rule} Time                  Az     El  Range   Rate\n"
    assert doppler_error_hz(load("satellite", head + rule + "".join(rows))) < 100


def test_exact_ranges_are_left_alone(load):
    times_s = np.arange(401.0)
    made = load("satellite", table(PASS + "m", times_s, *look(times_s)[:3], form="%.17g"))
    assert_allclose(lmssim.Channel(made).geometry(times_s)["range_m"], look(times_s)[2], 1e-14)


@pytest.mark.parametrize(("step_s", "pause_s"), [(1, 0), (20, 0), (20, 5400)])
def test_a_second_pass_is_refused_with_its_row(load, step_s, pause_s):
    one_s = np.arange(0.0, 400, step_s)
    columns = (np.tile(column, 2) for column in look(one_s)[:3])
    with pytest.raises(lmssim.ScenarioError, match=f"Row {one_s.size + 1} of .*same pass"):
        load("satellite", table(PASS + "m", np.r_[one_s, one_s + 400 + pause_s], *columns))


LINES = (
    "1 90001U 23001A   23337.00000000  .00000000  00000-0  20000-3 0    02",
    "2 90001  53.0000 114.5916 0010000  57.2958  17.1887 15.10000000    03",
)
OMM = {"OBJECT_NAME": "TEST 1", "EPOCH": "2023-12-03T00:00:00.000", "MEAN_MOTION": 15.1}
OMM |= {"ECCENTRICITY": 0.001, "INCLINATION": 53, "RA_OF_ASC_NODE": 114.5916, "BSTAR": 2e-4}
OMM |= {"ARG_OF_PERICENTER": 57.2958, "MEAN_ANOMALY": 17.1887, "NORAD_CAT_ID": 90001}
OTHER = OMM | {"OBJECT_NAME": "TEST 12", "NORAD_CAT_ID": 800_000_001, "INCLINATION": 10}
ORBITS = {
    "tle": "\n".join(["OTHER", *LINES, ""]).replace("90001", "90010")
    + "\n".join(["0 TEST 1", *LINES]),
    "json": json.dumps([OTHER, OMM]),
    "csv": "\n".join(",".join(map(str, row)) for row in (OMM, OTHER.values(), OMM.values())),
    "kvn": "".join(f"{key} = {value} \n" for omm in (OTHER, OMM) for key, value in omm.items()),
    "xml": "<ndm>{}</ndm>".format(
        "".join(f"<{key}>{value}</{key}>" for omm in (OTHER, OMM) for key, value in omm.items())
    ),
}
PLACE = {"start_utc": "2026-12-03T07:06:00Z", "latitude_deg": 48, "longitude_deg": 11}


@pytest.mark.parametrize("text", ORBITS.values(), ids=ORBITS)
def test_a_name_picks_an_orbit_and_its_age_is_told(load, text):
    with pytest.raises(lmssim.ScenarioError, match=r"Set name .*TEST 1 \(90001\)"):
        load("satellite", text, **PLACE)
    made = load("satellite", text, name="test 1", **PLACE)
    assert (made.satellite.line1[18:61], made.satellite.line2[:63]) == (
        LINES[0][18:61],
        LINES[1][:63],
    )
    with pytest.warns(lmssim.LmssimWarning, match="1096 days old"):
        lmssim.Channel(made)


def test_an_override_picks_from_the_file_of_a_scenario(tmp_path):
    (tmp_path / "all.tle").write_text(ORBITS["tle"])
    satellite = "".join(f"{key} = {value!r}\n" for key, value in PLACE.items())
    (tmp_path / "s.toml").write_text(
        'carrier_hz = 2e9\nsample_rate_hz = 1e6\nspeed_mps = 1\nmodel = {kind = "rice"}\n'
        f'[satellite]\nkind = "tle"\nfile = "all.tle"\n{satellite}'
    )
    assert lmssim.load(tmp_path / "s.toml", satellite={"name": 90001}).satellite.line1 == LINES[0]


@pytest.mark.parametrize("section", ["route", "satellite"])
@pytest.mark.parametrize(
    "text",
    [
        "private words\n",
        "private,time_s\n1,2\n3,4\n",
        "a,b\n1,2\nprivate\n",
        '{"private": 1}',
        "<private>",
    ],
)
def test_an_unrelated_file_is_never_quoted(load, section, text):
    with pytest.raises(lmssim.ScenarioError, match="not recognised") as refusal:
        load(section, text)
    assert "private" not in str(refusal.value).partition("named.txt")[2]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_pipes_and_huge_files_are_refused_unread(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(10**9)
    for name, cause in (("pipe", "a pipe"), ("huge", "above the limit"), ("none", "No such")):
        with pytest.raises(lmssim.ScenarioError, match=cause):
            lmssim.load(BASE | {"route": {"file": tmp_path / name}})
