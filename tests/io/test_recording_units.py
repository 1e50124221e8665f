"""Rows of units, scaled units and a modem's marks give the right level, or a refusal by name."""

import struct

import numpy as np
import pytest

import lmssim

FADE_DB = np.where(np.arange(40) % 10 < 8, 0.0, 10.0)


def read(tmp_path, header, row, values=FADE_DB, **options):
    path = tmp_path / "a.csv"
    path.write_text(header + "\n" + "".join(row.format(*pair) + "\n" for pair in enumerate(values)))
    with lmssim.open_recording(path, **options) as recording:
        return np.abs(recording.gains()), recording.lost


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Time,Attenuation\nhh:mm:ss,dB", "10:00:{:02},{}"),
        ("Time,Attenuation\nlocal time,dB", "10:00:{:02},{}"),
        ("TOA5,St,CR1000,1\nTIMESTAMP,RECORD,Attenuation\nTS,RN,dB\n,,Smp", "10:00:{:02},1,{}"),
        (
            "TOA5,St,CR1000,T\nTIMESTAMP,RECORD,Attenuation,Batt\nTS,RN,dB,Volts\n,,Avg,Min",
            "10:00:{:02},1,{},12",
        ),
    ],
)
def test_a_row_of_units_keeps_the_names_above_it(tmp_path, header, row):
    assert read(tmp_path, header, row)[0] == pytest.approx(10 ** (-FADE_DB / 20), rel=1e-5)


@pytest.mark.parametrize(
    ("header", "row"), [("time,power\ns,W", "{},{}"), ("time,power", "{} s,{} mW")]
)
def test_watts_are_a_power(tmp_path, header, row):
    assert read(tmp_path, header, row, [1, 0.25, 0.04])[0] == pytest.approx([1, 0.5, 0.2])


@pytest.mark.parametrize(
    "name",
    ["SNR (0.1 dB)", "SNR [dB/10]", "RSSI (dBm x10)", "snr_x10", "SNR (tenths of dB)", "SNR (cdB)"],
)
def test_scaled_decibels_are_refused_by_name(tmp_path, name):
    with pytest.raises(lmssim.InputError, match="scaled unit"):
        read(tmp_path, f"time_s,{name}", "{},{}", unit="db")


@pytest.mark.parametrize("name", ["rx10_db", "level (dBm/10 kHz)", "level 1.5 GHz (dB)", "G10 dB"])
def test_other_numbers_in_a_name_are_no_scale(tmp_path, name):
    gains, _ = read(tmp_path, f"time_s,{name}", "{},{}", [-1, -21], reference_db=-1)
    assert gains == pytest.approx([1, 0.1], rel=1e-5)


@pytest.mark.parametrize(
    ("header", "row"),
    [("time (s),level (dB)", "{} ms,{} dB"), ("time_s,power (dBm)", "{},{} mW")],
)
def test_cells_that_contradict_their_name_are_refused(tmp_path, header, row):
    with pytest.raises(lmssim.InputError, match="its name states another unit"):
        read(tmp_path, header, row)


@pytest.mark.parametrize("mark", ["-100.0", "No Lock"])
def test_no_lock_is_a_lost_signal(tmp_path, mark):
    gains, lost = read(tmp_path, "time_s,SNR (dB)", "{},{}", [12, 12, mark, 12, -8, 12])
    assert gains == pytest.approx([1, 1, 0, 1, 0.1, 1], rel=1e-5)
    assert lost == 1


def test_minus_100_dbm_is_a_level(tmp_path):
    gains, _ = read(tmp_path, "time_s,level_dbm", "{},{}", [-80, -80, -100, -80])
    assert gains == pytest.approx([1, 1, 0.1, 1], rel=1e-5)


def test_missing_rows_that_are_lost_are_counted(tmp_path):
    times_s = [*range(20), *range(25, 40)]
    gains, lost = read(tmp_path, "time_s,level_db", "{1},0", times_s, gaps="lost")
    assert lost == np.sum(gains == 0) == 5


def test_a_name_gives_the_rate_that_nothing_else_does(tmp_path):
    path = tmp_path / "gqrx_20240305_100000_1544500000_1800000_fc.raw"
    np.exp(1j * np.arange(500)).astype("c8").tofile(path)
    with lmssim.open_recording(path) as recording:
        assert recording.sample_rate_hz == 1.8e6
        assert "from the file's name" in " ".join(recording.notes)


def test_huge_raw_values_may_be_a_header(tmp_path):
    path = tmp_path / "a.cf32"
    path.write_bytes(struct.pack("<2I", 48000, 1709632800) + np.ones(500, "c8").tobytes())
    with pytest.raises(lmssim.InputError, match="header"):
        lmssim.open_recording(path, sample_rate_hz=1e3)
