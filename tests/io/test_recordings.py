import json
from datetime import datetime, timedelta
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

import lmssim
from lmssim.io.recordings import _csv
from support import RAYLEIGH, channel

H = channel(RAYLEIGH, 10).gains(0, 600)
DB = np.round(20 * np.log10(np.abs(H.astype(complex))), 3)
DB[[5, 6, 300]] = np.nan
ROWS = [(f"{n / 8:.3f}", "" if np.isnan(db) else f"{db:.3f}") for n, db in enumerate(DB)]
CLEAN = "time_s,level_db\n" + "".join(f"{t},{db}\n" for t, db in ROWS)
EXPECTED = np.nan_to_num(10 ** (DB / 20))


def stamped(layout, start=datetime(2026, 1, 31, 23, 59, 30)):
    rows = (f"{start + timedelta(seconds=float(t)):{layout}},{db}\n" for t, db in ROWS)
    return "Timestamp,Level (dB)\n" + "".join(rows)


VARIANTS = {
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": "time_s,level_db\n"
    + "".join(f'"{t}","{db}"\n' for t, db in ROWS).replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": "# time [s]   level [dB]\n"
    + "".join(f"  {t:>9} {db or 'NaN':>9}\n" for t, db in ROWS),
    "spaces after commas": CLEAN.replace(",", ", "),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "title": "Drive test, 3 March\nRate,8\n\n" + CLEAN,
    "padded title": "Drive test,\n" + CLEAN,
    "comments": "# logged by car 2\n" + CLEAN.replace("\n2.000,", "\n# 1.9,3\n2.000,") + "% end\n",
    "empty rows": CLEAN.replace("\n2.000,", "\n\n,\n2.000,") + ",\n\n",
    "units in brackets": CLEAN.replace("time_s,level_db", "TIME (S),Signal Level [dB]"),
    "another language": CLEAN.replace("time_s,level_db", "Zeit [s],Pegel [dB]"),
    "camel case": CLEAN.replace("time_s,level_db", "timeSeconds,levelDb"),
    "a distance that is not travelled": CLEAN.replace("\n", ",9\n").replace(
        ",9", ",distance_to_satellite_km", 1
    ),
    "a coarse distance": "time_s,level_db,distance_m\n"
    + "".join(f"{t},{db},{int(float(t))}\n" for t, db in ROWS),
    "a row of units": CLEAN.replace("time_s,level_db", "time,level\ns,dB"),
    "milliseconds": "t_ms,level_db\n" + "".join(f"{float(t) * 1000:.0f},{db}\n" for t, db in ROWS),
    "an index and a text column": ",time_s,car,level_db\n"
    + "".join(f"{n},{t},van,{db}\n" for n, (t, db) in enumerate(ROWS)),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "words for blanks": CLEAN.replace(",\n", ",N/A\n"),
    "-999 for blanks": CLEAN.replace(",\n", ",-999\n"),
    "no last line feed": CLEAN.rstrip(),
    "ISO stamps": stamped("%Y-%m-%dT%H:%M:%S.%f"),
    "ISO stamps with a zone": stamped("%Y-%m-%d %H:%M:%S.%f+01:00"),
    "European stamps": stamped("%d.%m.%Y %H:%M:%S.%f"),
    "American stamps": stamped("%m/%d/%Y %I:%M:%S.%f %p"),
}


def read(path, **options):
    with lmssim.open_recording(path, **options) as recording:
        return recording.gains(), recording.sample_rate_hz, recording.lost


def assert_clean(path):
    gains, rate_hz, lost = read(path)
    assert (rate_hz, lost) == (8, 3)
    assert gains == pytest.approx(EXPECTED, rel=1e-6)


@pytest.mark.parametrize("name", VARIANTS)
@pytest.mark.parametrize("chunk", [1 << 22, 1000])
def test_a_table_as_people_save_it_gives_the_same_numbers(tmp_path, monkeypatch, name, chunk):
    monkeypatch.setattr(_csv, "_CHUNK_BYTES", chunk)
    (tmp_path / "log.csv").write_bytes(VARIANTS[name].encode())
    assert_clean(tmp_path / "log.csv")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_any_encoding(tmp_path, encoding):
    (tmp_path / "log.txt").write_bytes(
        ("Straße 12°\n" + CLEAN).replace("\n", "\r\n").encode(encoding)
    )
    assert_clean(tmp_path / "log.txt")


def write_v73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["h"] = H.view([("real", "f4"), ("imag", "f4")])[None]
        file["fs"] = [[8.0]]
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def write_hdf5(path):
    with h5py.File(path, "w") as file:
        file["run/I"], file["run/Q"] = H.real, H.imag
        file["run"].attrs["sample_rate"] = 8


def lines(heading, layout):
    return lambda path: path.write_text(
        heading + "".join(layout.format(h) + "\n" for h in H.tolist())
    )


RATE = {"sample_rate_hz": 8}
COMPLEX = {
    "a.npy": (lambda path: np.save(path, H.astype(">c16")[:, None]), RATE),
    "b.npy": (lambda path: np.save(path, [H.real, H.imag]), RATE | {"column": "1,2"}),
    "a.mat": (lambda path: scipy.io.savemat(path, {"h": H, "Fs": 8, "note": "x"}), {}),
    "b.mat": (write_v73, {}),
    "a.h5": (write_hdf5, {}),
    "a.cf32": (H.tofile, RATE),
    "a.bin": (
        lambda path: np.round(H.view("f4") * 8192).astype("<i2").tofile(path),
        RATE | {"format": "int16", "reference_db": -12.0412},
    ),
    "iq.csv": (lines("Q,I\n", "{0.imag},{0.real}"), RATE),
    "matlab.txt": (lines("", "{0.real}{0.imag:+}i"), RATE),
    "spaced.txt": (lines("", "{0.real} + {0.imag}i"), RATE),
    "numpy.txt": (lambda path: np.savetxt(path, H), RATE),
}


@pytest.mark.parametrize("name", COMPLEX)
def test_complex_gains_in_every_format(tmp_path, name):
    write, options = COMPLEX[name]
    write(tmp_path / name)
    gains, rate_hz, _ = read(tmp_path / name, **options)
    assert rate_hz == 8
    assert gains == pytest.approx(H, abs=1e-4)


@pytest.mark.parametrize(("unit", "exponent"), [("amplitude", 1), ("power", 2)])
def test_linear_units(tmp_path, unit, exponent):
    np.savetxt(tmp_path / "a.txt", np.abs(H) ** exponent)
    assert read(tmp_path / "a.txt", unit=unit, **RATE)[0] == pytest.approx(np.abs(H), rel=1e-5)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", (), "empty"),
        ("time_s,level_db\n", (), "no table of numbers"),
        ("some words\nand more words\n", (), "no table of numbers"),
        (CLEAN[:-9], (), "line 601"),
        (CLEAN.replace("\n2.000,", "\n2.000,x"), (), "line 18"),
        (CLEAN.replace("\n0.000,", "\n0.000,x"), (), "line 2"),
        (CLEAN.replace("\n0.000,", "\nabout 0,"), (), "line 2"),
        (CLEAN.replace("\n2.000,", "\n#DIV/0!,"), (), "line 18"),
        (CLEAN.replace("\n2.000,", "\n1.000,"), (), "backwards at row 17"),
        (CLEAN.replace("level_db", "level"), (), "--unit db"),
        (CLEAN.replace("level_db", "power"), (), "pass --unit db"),
        (CLEAN, ("--sample-rate-hz", 100), "says 8 Hz"),
        (CLEAN.replace("level", "attenuation"), (), "--unit loss-db"),
        ("magnitude,phase_deg\n1.0,2\n1.0,3\n", ("--column", "1,2"), "not I and Q"),
        ("timestamp,level_db\n1700000000000,1\n1700000000100,2\n", (), "--time-unit"),
        (
            CLEAN[:16] + "".join(f"{t},1\n{t},2\n" for t, _ in ROWS),
            ("--sample-rate-hz", 8),
            "split the file",
        ),
        (CLEAN, ("--column", "snr"), '"time_s", "level_db"'),
        ("a_db,b_db\n1,2\n3,4\n", (), '"a_db", "b_db". Choose the signal with --column'),
        ("level_db\n1\n2\n", (), "--sample-rate-hz"),
        ("-3,25\n-4,5\n", ("--unit", "db"), "--decimal"),
        ("\0\1\2\3\0\0\7" * 100, (), "--format complex64"),
        ("time_s,level_db\n0,\n1,\n2,\n", (), "all blank"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(cli, content, options, message):
    Path("log.csv").write_text(content)
    done = cli("stats", "log.csv", *options)
    assert done.status == 2
    assert message in done.err


@pytest.mark.parametrize("name", ["a.npy", "a.mat", "a.h5", "a.cf32"])
def test_a_truncated_binary_file_is_refused(tmp_path, name):
    COMPLEX[name][0](tmp_path / name)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-1001])
    with pytest.raises(lmssim.InputError, match="cut short"):
        read(tmp_path / name, **RATE)


def test_a_loss_is_a_level_upside_down(tmp_path):
    np.savetxt(tmp_path / "a.txt", -DB)
    assert read(tmp_path / "a.txt", unit="loss-db", **RATE)[0] == pytest.approx(EXPECTED, rel=1e-6)


def test_a_pickle_is_never_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}, {}], object))
    with pytest.raises(lmssim.InputError, match="array of numbers"):
        read(tmp_path / "a.npy", **RATE)


def test_blanks_are_deep_fades_and_are_counted(cli):
    Path("log.csv").write_text(CLEAN)
    done = cli("stats", "log.csv", "--levels=-200", "--json")
    found = json.loads(done.out)
    assert (found["lost"], found["cdf"], found["lcr_hz"]) == (3, [3 / 600], [2 / 75])
    assert "3 of 600 rows are blank" in done.err


def test_a_value_at_a_level_is_not_below_it(tmp_path):
    np.savetxt(tmp_path / "a.csv", np.arange(50), "%d", header="cn0_dbhz")
    found = lmssim.stats(tmp_path / "a.csv", np.arange(-47, 3), reference_db=47, **RATE)
    assert found["cdf"] == pytest.approx(np.arange(50) / 50)


def test_a_stop_does_not_count_and_the_reference_is_estimated(cli):
    distances_m = np.r_[np.arange(300.0), np.full(900, 299.0), np.arange(300.0, 600)]
    levels = np.where((distances_m >= 290) & (distances_m < 350), 25, 45)
    table = np.c_[np.arange(1500) / 10, distances_m, levels]
    np.savetxt("log.csv", table, "%g", ",", header="time_s,distance_m,C/N0 (dB-Hz)", comments="")
    found = json.loads(cli("stats", "log.csv", "--levels=-10", "--json").out)
    assert (found["reference_db"], found["cdf"], found["afd_m"]) == (45, [0.1], [60])
    assert found["afd_s"] == pytest.approx([6])
    assert json.loads(cli("stats", "log.csv", "--levels=-10", "--over", "time", "--json").out)[
        "cdf"
    ] == [0.64]


@given(st.lists(st.integers(1, 6), min_size=30, max_size=100))
def test_uneven_rows_take_the_nearest_value(tmp_path_factory, steps):
    path, times_s = tmp_path_factory.mktemp("log") / "a.csv", np.cumsum([0, 1, 6, *steps]) * 0.7301
    np.savetxt(path, np.c_[times_s, 1 + np.arange(times_s.size)], header="time_s amplitude")
    gains = read(path, sample_rate_hz=1, gaps="fill")[0]
    assert np.array_equal(
        gains, 1 + np.abs(np.arange(int(times_s[-1]) + 1)[:, None] - times_s).argmin(axis=1)
    )


def test_a_recording_is_verified_against_a_scenario(cli):
    np.savetxt("log.txt", np.abs(channel(RAYLEIGH, 20).gains(0, 100_000)), "%.5g")
    options = "--unit", "amplitude", "--sample-rate-hz", 2000
    assert cli("verify", "log.txt", "--against", "rayleigh", *options).status == 0
    assert cli("verify", "log.txt", "--against", "rice", *options).status == 1
    assert "--against" in cli("verify", "log.txt", *options).err
