"""NMEA and GnssLogger logs, written here as receivers and phones write them."""

import gzip
from contextlib import closing
from functools import reduce
from itertools import permutations
from operator import xor

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import lmssim
from lmssim.io.gnss import gnss_table, is_gnss_log
from lmssim.io.gnss._logs import read_log
from lmssim.io.gnss._records import Tally

pytestmark = pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")
NAN = np.nan


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def fix(time_s, knots=20):
    day, clock = divmod(time_s, 86_400)
    stamp = f"{clock // 3600:02}{clock // 60 % 60:02}{clock % 60:02}.00"
    place = f"48{time_s % 5000 * 0.00555:08.5f},N,01100.000,E"
    return sentence(f"GNGGA,{stamp},{place},1,08,1.0,500,M,47,M,,") + sentence(
        f"GNRMC,{stamp},A,{place},{knots},0.0,{5 + day:02}0324,,,A"
    )


def sky(level):
    own = "" if level is None else f",13,40,100,{level}"
    return (
        sentence("GPGSV,2,1,05,01,10,010,30,02,20,020,31,03,30,030,32,04,40,040,33,1")
        + sentence(f"GPGSV,2,2,05,05,50,050,34{own},1")
        + sentence("GPGSV,1,1,01,13,40,100,25,8")
        + sentence("GLGSV,1,1,01,77,15,200,28,1")
    )


@pytest.fixture
def read(tmp_path):
    def read(text, satellite="G13"):
        path = tmp_path / "log"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        assert is_gnss_log(path)
        with closing(gnss_table(path, satellite)) as table:
            columns = {column.name: column.read(0, column.size) for column in table.columns}
            return columns | {"notes": ". ".join(table.notes), "carrier_hz": table.carrier_hz}

    return read


@pytest.mark.parametrize("pack", [str.encode, lambda text: gzip.compress(text.encode())])
def test_a_missing_satellite_is_lost_and_missing_epochs_are_a_hole(read, pack):
    levels = {86_398: 45, 86_399: "", 86_400: None, 86_401: 41, 86_460: 42, 3 * 86_400: 43}
    log = read(pack("".join(fix(time_s) + sky(level) for time_s, level in levels.items())))
    assert_array_equal(log["time_s"], np.array(list(levels)) - 86_398)
    assert_array_equal(log["cn0_dbhz"], [45, NAN, NAN, 41, 42, 43])
    assert_allclose(log["speed_mps"], 20 * 1852 / 3600)
    assert_array_equal(log["elevation_deg"], 40)


@pytest.mark.parametrize(
    ("name", "level", "mhz"), [("g13", 45, 1575.42), ("G13:L5", 25, 1176.45), ("R13", 28, 1602)]
)
def test_a_name_picks_the_system_and_the_signal(read, name, level, mhz):
    log = read("".join(fix(n) + sky(45) for n in range(3)), name)
    assert_array_equal(log["cn0_dbhz"], [level] * 3)
    assert log["carrier_hz"] == pytest.approx(mhz * 1e6)


@pytest.mark.parametrize("name", [None, "G14", "G13:L2"])
def test_the_satellites_are_listed(read, name):
    with pytest.raises(lmssim.InputError, match=r"G13 9 s \(L1 L5\), R13 9 s"):
        read("".join(fix(n) + sky(45) for n in range(9)), name)


def test_a_broken_sentence_is_neither_a_level_nor_an_outage(read):
    skies = [sky(45), sky(44).replace(",44,", ",14,"), sky(43), sky(42)]
    log = read("".join(fix(n) + text for n, text in enumerate(skies)) + fix(4) + sky(41)[:90])
    assert_array_equal(log["time_s"], [0, 2, 3])
    assert_array_equal(log["cn0_dbhz"], [45, 43, 42])
    assert "2 of 28 sentences" in log["notes"]


def test_satellites_that_are_listed_every_fifth_fix_are_lost_only_when_due(read):
    log = read("".join(fix(n) + sky(45) * (n % 5 == 0 and n != 15) for n in range(28)))
    assert_array_equal(log["time_s"], [0, 5, 10, 15, 20, 25])
    assert_array_equal(np.isnan(log["cn0_dbhz"]), [0, 0, 0, 1, 0, 0])


def test_a_satellite_that_has_set_is_no_outage(read):
    other = sentence("GPGSV,1,1,01,01,10,010,30")
    log = read("".join(fix(10 * n) + (sky(45) if n < 9 else other) for n in range(200)))
    assert_array_equal(log["cn0_dbhz"], [45] * 9)
    assert "below the horizon" in log["notes"]


def test_positions_give_the_speed_where_no_sentence_does(read):
    log = read("".join(fix(n).partition("\n")[0] + "\n" + sky(45) for n in range(20)))
    assert_allclose(log["speed_mps"], 0.00555 * 1853.2, rtol=1e-3)


UNIX_MS = 1_700_000_000_000
FIX = "# Fix,Provider,LatitudeDegrees,LongitudeDegrees,SpeedMps,BearingDegrees,UnixTimeMillis\n"
ANDROID = {
    "raw": (
        "# Raw,utcTimeMillis,TimeNanos,Svid,Cn0DbHz,CarrierFrequencyHz,ConstellationType\n" + FIX,
        "Raw,{ms},{n}000000000,13,20,1176450050,1\nRaw,{ms},{n}000000000,13,21,1575420030,6\n"
        "Raw,{ms},{n}000000000,{svid},{level},1575420030,1\nFix,GPS,48,11,{n},90,{ms}\n"
        "Fix,NLP,48,11,99,0,{ms}\n",
    ),
    "first version": (
        "# Raw,ElapsedRealtimeMillis,TimeNanos,FullBiasNanos, Svid,Cn0DbHz,ConstellationType\n"
        "# Fix,Provider,Latitude,Longitude,Altitude,Speed,Accuracy,(UTC)TimeInMs\n",
        "Raw,5,{n}000000000,-1384035218000000000,{svid},{level},1\nFix,gps,48,11,5,{n},3,{ms}\n",
    ),
    "status": (
        "# Status,UnixTimeMillis,SignalCount,SignalIndex,ConstellationType,Svid,Cn0DbHz\n" + FIX,
        "Fix,GPS,48,11,{n},90,{ms}\nStatus,,2,0,1,2,30\nStatus,,2,1,1,{svid},{level}\n",
    ),
}


@pytest.mark.parametrize(("header", "rows"), ANDROID.values(), ids=ANDROID)
def test_gnsslogger_rows_are_read_by_their_header(read, header, rows):
    epochs = (
        rows.format(n=n, ms=UNIX_MS + 1000 * n, svid=14 if n == 2 else 13, level=40.5 + n)
        for n in range(4)
    )
    log = read(header + "".join(epochs))
    assert_array_equal(log["cn0_dbhz"], [40.5, 41.5, NAN, 43.5])
    assert_allclose(log["time_s"], range(4))
    assert_allclose(log["speed_mps"], range(4), atol=1e-3)


def test_gnsslogger_may_hold_nmea_alone(read):
    lines = ((line, n) for n in range(3) for line in (fix(80_000 + n) + sky(40 + n)).split())
    log = read(FIX + "".join(f"NMEA,{line},{UNIX_MS + 1000 * n}\n" for line, n in lines))
    assert_array_equal(log["cn0_dbhz"], [40, 41, 42])


def test_joined_drives_are_refused_by_name(read):
    with pytest.raises(lmssim.InputError, match="jumps back"):
        read("".join(fix(n % 9) + sky(45) for n in range(18)))


def test_one_log_gives_a_scenario_and_its_route(tmp_path):
    shadow = np.convolve(np.random.default_rng(1).normal(size=609), np.ones(10) / 10**0.5, "valid")
    path = tmp_path / "drive.nmea"
    path.write_text("".join(fix(n) + sky(round(40 + 2 * x)) for n, x in enumerate(shadow)))
    scenario = lmssim.fit(path, "lognormal", satellite="G13").scenario
    assert (scenario.carrier_hz, scenario.elevation_deg) == pytest.approx((1575.42e6, 40))
    route = lmssim.load(scenario, route={"file": path}, duration_s=None).route
    assert_allclose(route.speeds_mps, 10.289, 1e-4)


FOREIGN = st.builds(
    lambda start, address, cells, checked: (
        start + sentence(",".join([address, *cells]))[1 : None if checked else -5].strip() + "\r\n"
    ),
    st.sampled_from("$!"),
    st.sampled_from(
        ["HCHDG", "SDDBT", "WIMWV", "AIVDM", "PGRMC", "PUBX", "IIRMC", "ECGLL", "IIVTG"]
    )
    | st.text("ACDEHIMPRSTVW12", min_size=4, max_size=8),
    st.lists(st.text("0123456789.-ANT`@<", max_size=9), min_size=1, max_size=14),
    st.booleans(),
)


@settings(max_examples=40, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.lists(st.tuples(st.integers(0, 36), FOREIGN), min_size=1, max_size=12))
def test_valid_foreign_sentences_never_change_the_result(read, extras):
    levels = [45, None, 43, "", None, 40]
    lines = "".join(fix(n) + sky(level) for n, level in enumerate(levels)).splitlines(True)
    clean = read("".join(lines))
    for place, line in extras:
        lines.insert(place, line)
    log = read("".join(lines))
    assert_array_equal(log["cn0_dbhz"], [45, NAN, 43, NAN, NAN, 40])
    np.testing.assert_equal(log, clean)


@pytest.mark.parametrize("order", [*((*p, 3) for p in permutations(range(3))), (0, 1, 3, 2)])
@pytest.mark.parametrize("kept", ["GNGNS,{},,,,,NN,00,,,,,", "GNZDA,{},05,03,2024,,"])
def test_a_lost_fix_is_no_lost_signal(read, order, kept):
    def epoch(n):
        timed = fix(n).splitlines(True)
        blank = sentence("GNGGA,,,,,,0,00,,,,,,,"), sentence("GNRMC,,V,,,,,,,,,,N")
        parts = [*(blank if 3 <= n < 9 else timed), sentence(kept.format(f"0000{n:02}.00"))]
        return "".join([*parts, sky(30 + n)][k] for k in order)

    log = read("".join(map(epoch, range(12))))
    assert_array_equal(log["cn0_dbhz"], 30 + np.arange(12))
    assert_array_equal(log["time_s"], np.arange(12))


def test_epochs_without_any_time_are_counted(read):
    blank = sentence("GNRMC,,V,,,,,,,,,,N")
    log = read("".join((blank if n in (2, 3) else fix(n)) + sky(40 + n) for n in range(6)))
    assert_array_equal(log["cn0_dbhz"], [40, 41, 44, 45])
    assert "2 epochs list satellites but have no time" in log["notes"]


@pytest.mark.parametrize(
    ("gsv", "name", "mhz", "doubt"),
    [
        (["PQGSV,1,1,01,09,16,120,37,0,4"], "C09", 1561.098, False),
        (["PQGSV,1,1,01,02,16,120,37,1,5"], "J02", 1575.42, False),
        (["PQGSV,1,1,01,209,16,120,37"], "C09", 1561.098, False),
        (["GBGSV,1,1,01,09,16,120,37,3"], "C09", 1207.14, True),
        (["GBGSV,1,1,01,09,16,120,37,3"], "C09:B1C", 1575.42, True),
        (["GBGSV,1,1,01,29,16,120,37,3"], "C29:B2I", 1207.14, True),
        (["GBGSV,1,1,01,29,16,120,37,3", "GBGSV,1,1,01,09,16,120,30,B"], "C29", 1575.42, False),
    ],
)
def test_beidou_and_qzss_as_makers_number_them(read, gsv, name, mhz, doubt):
    log = read("".join(fix(n) + "".join(map(sentence, gsv)) for n in range(3)), name)
    assert_array_equal(log["cn0_dbhz"], [37] * 3)
    assert log["carrier_hz"] == pytest.approx(mhz * 1e6)
    assert ("does not say which" in log["notes"]) == doubt


def test_an_epoch_has_the_angles_and_the_place(tmp_path):
    (tmp_path / "log").write_text(fix(0) + sky(""))
    *_, epoch = read_log(tmp_path / "log", Tally())
    assert (epoch.azimuths_deg["G13"], epoch.elevations_deg["G13"]) == (100, 40)
    assert epoch.place_deg == (48, 11)
