"""A drive's log gives the sky along its road. The logs here are made from a known geometry."""

import gzip
from functools import reduce
from operator import xor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lmssim
from lmssim.io.places._drive import read_drive
from support import rice, route, scenario

pytestmark = pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")
HEADER = "time_s,satellite,azimuth_deg,elevation_deg,cn0_dbhz,speed_mps,heading_deg"
SKY = {1: (80, 30), 2: (100, 40), 3: (270, 35), 4: (0, 80), 5: (250, 50), 6: (180, 45)}
ON_OFF = route((5, rice(0)), (5, rice(-20)), transition_m=0)


def houses(time_s, azimuth_deg, elevation_deg):
    """To the east of the road, for 5 s of every 10."""
    return 45 < azimuth_deg < 135 and time_s % 10 >= 5


def rows(seconds=60, blocked=houses, speed=10, sky=SKY):
    return [
        f"{t},G{n:02},{az},{el},{'' if blocked(t, az, el) else 45},{speed},0"
        for t in range(seconds)
        for n, (az, el) in sky.items()
    ]


@pytest.fixture
def write(tmp_path):
    def write(lines, header=HEADER):
        path = tmp_path / "log.csv"
        path.write_text("\n".join([header, *lines]) + "\n")
        return path

    return write


def flown(path, azimuth_deg, elevation_deg, **keys):
    keys = {"max_doppler_hz": None, "duration_s": None, "sample_rate_hz": 10} | keys
    own = {"carrier_hz": 1.5e9, "model": scenario(ON_OFF).model, "seed": 1}
    angles = {"azimuth_deg": azimuth_deg, "elevation_deg": elevation_deg}
    place = {"kind": "log", "file": str(path)}
    return lmssim.Channel({k: v for k, v in (own | angles | keys).items() if v} | {"place": place})


def chance(channel, times_s):
    return channel.geometry(times_s)["blocked_probability"]


def test_a_satellite_of_the_log_gets_what_it_saw(write):
    channel = flown(write(rows()), 80, 30)
    seen = np.arange(59) % 10 >= 5
    assert channel.end_s == 59
    assert chance(channel, np.arange(59)) == pytest.approx(1.0 * seen)
    assert channel.states(0, 590)[::10].tolist() == seen.tolist()


def test_between_satellites_the_chance_is_the_kriged_one(write):
    # Half of the time the whole sky is covered, so the mean is 0.5 in every direction.
    path = write(rows(200, lambda t, *_: t % 10 >= 5, sky={1: (90, 40), 2: (90, 70)}))
    near, far, apart = 0.1 + 0.6 * np.exp(-np.array([10, 20, 30]) / 25)
    change = 0.5 * (near + far) / (1 + apart)
    assert chance(flown(path, 90, 50), [2, 7]) == pytest.approx(
        0.5 + change * np.r_[-1, 1], abs=0.01
    )


def test_the_houses_are_on_one_side_and_stay_where_they_are_at_another_speed(write):
    path = write(rows())
    east = flown(path, 90, 35, speed_mps=5, duration_s=100)
    assert chance(east, [4, 24]).max() < 0.2 < 0.8 < chance(east, [14, 34]).min()
    assert chance(flown(path, 260, 40), np.arange(59)).max() < 0.15
    assert any("does not move as the log did" in note for note in east.notes)


def test_a_hole_and_the_road_past_the_end_get_the_mean(write):
    path = write([row for row in rows(200) if not 60 <= int(row.split(",")[0]) < 120])
    channel = flown(path, 80, 30, speed_mps=10, duration_s=400)
    assert chance(channel, [90, 300, 399]) == pytest.approx(0.5, abs=0.1)
    assert any("road ends after 1990 m" in note for note in channel.notes)


def test_a_parked_log_is_replayed_by_time_and_then_keeps_its_skyline(write):
    def wall(t, azimuth_deg, _):
        return azimuth_deg < 135 and azimuth_deg and t >= 3

    path = write(rows(blocked=wall, speed=0.1))
    assert flown(path, 80, 30).states(0, 100)[::10].tolist() == [0] * 3 + [1] * 7
    later = {"max_doppler_hz": 1, "duration_s": 500}
    assert chance(flown(path, 90, 35, **later), [400]) > 0.8
    assert chance(flown(path, 260, 40, **later), [400]) < 0.1


def test_a_satellite_that_is_never_clear_is_held_to_its_system(write):
    levels = {1: (60, 45), 2: (50, 45), 3: (40, 45), 4: (70, 25), 5: (10, 30)}
    lines = [f"{t},G{n},{n}0,{el},{c},1,0" for t in range(3) for n, (el, c) in levels.items()]
    assert read_drive(write(lines)).level_db[::3] == pytest.approx([0, 0, 0, -17, -9])


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def nmea(t):
    listed = [f"{n:02},{el},{az},45" for n, (az, el) in SKY.items() if not houses(t, az, el)]
    parts = [listed[:4], listed[4:]][: 1 + (len(listed) > 4)]
    text = sentence(f"GPRMC,1000{t:02}.00,A,48{t * 0.0054:08.5f},N,01100.0,E,19.438,0.0,050324,,,A")
    return text + "".join(
        sentence(f"GPGSV,{len(parts)},{n + 1},{len(listed):02},{','.join(part)}")
        for n, part in enumerate(parts)
    )


def android(t):
    fix = f"Fix,GPS,{48 + t * 9e-5},11,10,0,{1700000000000 + 1000 * t}\n"
    return fix + "".join(
        f"Status,{1700000000000 + 1000 * t},6,{n - 1},1,{n},1575420000,"
        f"{0 if houses(t, az, el) else 45},{az},{el}\n"
        for n, (az, el) in SKY.items()
    )


ANDROID = (
    "# Fix,Provider,LatitudeDegrees,LongitudeDegrees,SpeedMps,BearingDegrees,UnixTimeMillis\n"
    "# Status,UnixTimeMillis,SignalCount,SignalIndex,ConstellationType,Svid,CarrierFrequencyHz,"
    "Cn0DbHz,AzimuthDegrees,ElevationDegrees\n"
)


@pytest.mark.parametrize(("head", "epoch"), [("", nmea), (ANDROID, android)])
def test_a_missing_satellite_is_lost_and_missing_epochs_are_not(tmp_path, head, epoch):
    times_s = [*range(20), *range(30, 45)]
    path = tmp_path / "log.gz"
    path.write_bytes(gzip.compress((head + "".join(map(epoch, times_s))).encode()))
    drive = read_drive(path)
    own = drive.satellite == drive.names.index("G01")
    assert drive.times_s[own] == pytest.approx(times_s)
    assert drive.distance_m[own] == pytest.approx(10 * np.array(times_s), rel=1e-3)
    assert drive.level_db[own].tolist() == [-np.inf if t % 10 >= 5 else 0 for t in times_s]
    assert set(drive.azimuth_deg[own]) == {80}
    assert drive.span_s[own] == pytest.approx(1)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.permutations(rows(8)))
def test_the_order_of_the_rows_does_not_matter(tmp_path_factory, lines):
    paths = [tmp_path_factory.mktemp("log") / "log.csv" for _ in range(2)]
    for path, own in zip(paths, (lines, rows(8)), strict=True):
        path.write_text("\n".join([HEADER, *own]))
    assert flown(paths[0], 9, 40).scenario == flown(paths[1], 9, 40).scenario


def test_a_new_log_brings_its_own_route_and_the_scenario_stands_alone(write, tmp_path):
    path = write(rows())
    loaded = lmssim.load("place-log", place={"file": str(path)}, duration_s=None)
    assert loaded.route.times_s[-1] == 59
    path.unlink()
    (tmp_path / "s.toml").write_text(lmssim.to_toml(loaded))
    assert lmssim.load(tmp_path / "s.toml") == loaded


@pytest.mark.parametrize(
    ("header", "lines", "message"),
    [
        ("a,b", ["1,2", "3,4"], "not recognised as a log"),
        (HEADER.replace("cn0_dbhz", "other"), rows(3), "needs the columns"),
        (HEADER.replace("azimuth_deg,elevation_deg", "elevation_deg,azimuth_deg"), rows(3), "swap"),
        (HEADER, rows(3, sky=dict.fromkeys(range(200), (9, 9))), "128 satellites"),
        (HEADER, rows(1), "at two times"),
    ],
)
def test_a_wrong_table_is_refused_with_its_cause(write, header, lines, message):
    with pytest.raises(lmssim.ScenarioError, match=message):
        flown(write(lines, header), 9, 40)


def test_a_log_needs_its_file():
    with pytest.raises(lmssim.ScenarioError, match=r"place\.file is missing"):
        lmssim.load("lutz-city", place={"kind": "log"})
    with pytest.raises(lmssim.ScenarioError, match="not those of one log"):
        lmssim.load("place-log", place={"sightings": lmssim.load("place-log").place.epochs})


@pytest.mark.parametrize("fade_s", [2, 12])
def test_drawn_fades_are_about_as_long_as_the_logs(write, fade_s):
    # Each satellite has its own Markov chain, so the others say nothing of a new one.
    flips = np.random.default_rng(0).random((600, 360)) < 1 / fade_s
    down = flips.cumsum(axis=0) % 2
    channel = flown(write(rows(600, lambda t, az, _: down[t, az], speed=5)), 320, 40)
    drawn = channel.states(0, 5990)[::10]

    def typical_s(states):
        runs = np.bincount(np.cumsum(np.diff(states.astype(int), prepend=0) != 0))
        return (runs**2).sum() / runs.sum()

    assert 0.5 < typical_s(drawn) / typical_s(down[:, [80, 100, 270]].T.ravel()) < 2
