"""RINEX files of circular orbits, whose angles follow from plain geometry."""

import gzip
import sys
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lmssim
from lmssim.io.gnss import gnss_table
from lmssim.io.gnss._logs import read_log
from lmssim.io.gnss._records import Tally

pytestmark = pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")
RADIUS_M = 26_560e3
# On the equator at longitude 0, up is x, east is y and north is z.
RECEIVER_M = np.array([6_378_137.0, 0, 0])
# Each satellite's node and anomaly at the start of GPS week 2304, on 3 March 2024.
ORBITS = {13: (0.3, 0.4), 2: (-0.7, 0.1), 3: (0.1, -0.7), 4: (-0.5, 0.8), 5: (0.9, -0.5), 6: (0, 0)}
TILT = 0.96


def sight_m(prn, time_s):
    node, anomaly = ORBITS[prn]
    anomaly += time_s * np.sqrt(3.986005e14 / RADIUS_M**3)
    turn = np.exp(1j * (node - 7.2921151467e-5 * time_s))
    flat = (np.cos(anomaly) + 1j * np.sin(anomaly) * np.cos(TILT)) * turn
    return RADIUS_M * np.array([flat.real, flat.imag, np.sin(anomaly) * np.sin(TILT)]) - RECEIVER_M


def angles_deg(prn, time_s):
    up, east, north = sight_m(prn, time_s)
    return np.degrees(
        [np.arctan2(east, north) % (2 * np.pi), np.arctan2(up, np.hypot(east, north))]
    )


def header(kind, *lines, version=3.04):
    first = f"{version:9.2f}{'':11}{kind:20}M", "RINEX VERSION / TYPE"
    return "".join(f"{text:60}{label}\n" for text, label in (first, *lines, ("", "END OF HEADER")))


def navigation():
    text = header("N: GNSS NAV DATA")
    for prn, (node, anomaly) in ORBITS.items():
        rows = (
            (1, 0, 0, anomaly), (0, 0, 0, RADIUS_M**0.5), (0, 0, node, 0), (TILT, 0, 0, 0),
            (0, 1, 2304, 0), (2, 0, 0, 1), (0, 4),
        )  # fmt: skip
        text += f"G{prn:02} 2024 03 03 00 00 00" + f"{0:19.12E}" * 3 + "\n"
        text += "".join("    " + "".join(f"{x:19.12E}" for x in row) + "\n" for row in rows)
    return text


def observations(levels, position_m=(0, 0, 0), ranges=True):
    text = header(
        "OBSERVATION DATA",
        ("".join(f"{x:14.4f}" for x in position_m), "APPROX POSITION XYZ"),
        ("G    4 C1C L1C S1C S5Q", "SYS / # / OBS TYPES"),
    )
    for n, level in enumerate(levels):
        tracked = [prn for prn in ORBITS if prn != 13 or level]
        text += f"> 2024 03 03 00 {n // 60:02}{n % 60:11.7f}  0{len(tracked):3}\n"
        for prn in tracked:
            range_m = np.linalg.norm(sight_m(prn, n - 0.07)) * ranges
            text += f"G{prn:02}{range_m:14.3f}{'':18}{level or 30:14.3f}  {25:14.3f}\n"
    return text


def read(folder, text, satellite="G13"):
    (folder / "drive.obs").write_bytes(text if isinstance(text, bytes) else text.encode())
    with closing(gnss_table(folder / "drive.obs", satellite)) as table:
        columns = {column.name: column.read(0, column.size) for column in table.columns}
        return columns | {"notes": ". ".join(table.notes)}


@pytest.mark.parametrize("pack", [str.encode, lambda text: gzip.compress(text.encode())])
@pytest.mark.parametrize("given", [{}, {"position_m": RECEIVER_M, "ranges": False}])
def test_levels_and_angles(tmp_path, pack, given):
    pytest.importorskip("pyrtklib")
    (tmp_path / "any name").write_bytes(pack(navigation()))
    log = read(tmp_path, pack(observations([45.25, None, 41] * 10, **given)))
    assert_array_equal(log["cn0_dbhz"], [45.25, np.nan, 41] * 10)
    assert_allclose(log["elevation_deg"], [angles_deg(13, n)[1] for n in range(30)], atol=0.05)
    assert ("in the header" if given else "pseudoranges give") in log["notes"]
    *_, last = read_log(tmp_path / "drive.obs", Tally())
    assert last.place_deg == pytest.approx((0, 0), abs=0.01)
    assert last.azimuths_deg["G02"] == pytest.approx(angles_deg(2, 29)[0], abs=0.1)


def test_events_and_damage_are_no_outage(tmp_path):
    event = f">{'':30}4  1\n{'G13 was moved':60}COMMENT\n> 2024 03 03 00 00  1.0"
    text = observations([45, 44, 43, 42]).replace("> 2024 03 03 00 00  1.0", event)
    log = read(tmp_path, text.replace("43.000", "4", 1))
    assert_array_equal(log["cn0_dbhz"], [45, 44, 42])
    assert_array_equal(read(tmp_path, text, "G13:L5")["cn0_dbhz"], [25] * 4)


def test_what_is_lacking_is_named(tmp_path, monkeypatch):
    text = observations([45, 44, 43])
    assert "navigation file in this folder" in read(tmp_path, text)["notes"]
    (tmp_path / "drive.nav").write_text(navigation())
    monkeypatch.setitem(sys.modules, "pyrtklib", None)
    assert 'pip install ".[rinex]"' in read(tmp_path, text)["notes"]
    with pytest.raises(lmssim.ScenarioError, match="RINEX holds no route"):
        lmssim.load({"carrier_hz": 1.5e9, "route": {"file": tmp_path / "drive.obs"}})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (navigation(), "Give the observation file"),
        (header("OBSERVATION DATA", version=2.11), "RINEX 2"),
        (f"{'3.0':20}{'COMPACT RINEX FORMAT':40}CRINEX VERS   / TYPE\n", "crx2rnx"),
        (header("OBSERVATION DATA", ("G   10  1 S1C", "SYS / SCALE FACTOR")), "scale factors"),
        (header("OBSERVATION DATA"), "such as S1C"),
    ],
    ids=range(5),
)
def test_other_rinex_is_refused_by_name(tmp_path, text, message):
    with pytest.raises(lmssim.InputError, match=message):
        read(tmp_path, text)


def test_a_fit_gets_the_carrier_and_the_elevation(tmp_path):
    pytest.importorskip("pyrtklib")
    shadow = np.convolve(np.random.default_rng(1).normal(size=609), np.ones(10) / 10**0.5, "valid")
    (tmp_path / "drive.nav").write_text(navigation())
    (tmp_path / "drive.obs").write_text(observations(40 + 2 * shadow))
    fitted = lmssim.fit(tmp_path / "drive.obs", "lognormal", satellite="G13", speed_mps=10)
    assert fitted.scenario.carrier_hz == 1575.42e6
    assert fitted.scenario.elevation_deg == pytest.approx(angles_deg(13, 300)[1], abs=0.6)


def test_no_break_spaces_and_a_navigation_file_that_is_cut_short(tmp_path):
    pytest.importorskip("pyrtklib")
    (tmp_path / "drive.nav").write_text(navigation()[:-200].replace(" ", "\xa0"), "utf-8")
    log = read(tmp_path, observations([45, 44, 43]).replace(" ", "\xa0"))
    assert_allclose(log["elevation_deg"], angles_deg(13, 0)[1], atol=0.05)
    assert "at some or all epochs, for G06" in log["notes"]
