"""What breaks the picture of one even series, and the containers that recordings come in."""

import gzip

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io

import lmssim
from lmssim.io.recordings import _packed, _resampling, _satellites

TIMES_S = np.arange(400.0)
CN0 = 44.0 - np.arange(400) % 7
GAINS = 10 ** ((CN0 - 44) / 20)
SEEN = (TIMES_S % 20 < 5) | (TIMES_S >= 380)


@pytest.fixture(autouse=True, params=[64, _resampling.BLOCK])
def _in_blocks(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for module in (_resampling, _satellites):
        monkeypatch.setattr(module, "BLOCK", request.param)


def read(path="a.csv", **options):
    with lmssim.open_recording(path, **{"reference_db": 44} | options) as recording:
        return recording.gains(), ". ".join(recording.notes), recording


def write(rows=slice(None), **columns):
    pd.DataFrame(columns)[rows].to_csv("a.csv", index=False)


def test_missing_rows():
    write(SEEN, time_s=TIMES_S, cn0_dbhz=CN0)
    gains, notes, _ = read()
    assert gains == pytest.approx(GAINS * SEEN, rel=1e-5)
    assert "285 missing rows count as a lost signal" in notes
    gains, notes, _ = read(gaps="skip")
    assert gains == pytest.approx(GAINS[SEEN], rel=1e-5)
    assert "19 holes" in notes
    gains, notes, _ = read(gaps="fill")
    assert (gains.size, gains.all(), "285 missing rows are filled" in notes) == (400, True, True)


def test_missing_rows_are_lost_over_distance_too():
    write(SEEN, time_s=TIMES_S, cn0_dbhz=CN0, speed_kmh=36.0)
    gains, _, recording = read()
    assert gains == pytest.approx(GAINS * SEEN, rel=1e-5)
    assert (recording.step_m, recording.speed_mps) == pytest.approx((10, 10))


def test_a_long_pause_is_a_hole_and_never_fills_the_disk():
    write(time_s=TIMES_S + 1e9 * (TIMES_S > 99), cn0_dbhz=CN0)
    assert read()[0] == pytest.approx(GAINS, rel=1e-5)
    with pytest.raises(lmssim.InputError, match="Check it for a jump"):
        read(gaps="lost")


@pytest.mark.parametrize(
    "times",
    [
        (TIMES_S + 86_300) % 86_400,
        (TIMES_S + 604_700) % 604_800,
        101_500 + TIMES_S // 60 * 100 + TIMES_S % 60,
    ],
)
def test_times_that_start_again(times):
    write(time=times, cn0_dbhz=CN0)
    gains, _, recording = read()
    assert (gains, recording.sample_rate_hz) == (pytest.approx(GAINS, rel=1e-5), 1)


def test_a_spreadsheets_dates_are_not_taken_as_seconds():
    write(time=45_356 + TIMES_S / 86_400, cn0_dbhz=CN0)
    with pytest.raises(lmssim.InputError, match="may count days"):
        read()
    assert read(time_unit="days")[2].sample_rate_hz == pytest.approx(1)


def test_an_ambiguous_date_is_refused_where_it_matters():
    stamps = [f"0{1 + n // 200}/02/2024 10:{n // 60:02}:{n % 60:02}" for n in range(400)]
    write(time=stamps, cn0_dbhz=CN0)
    with pytest.raises(lmssim.InputError, match=r"line 202.*date_order"):
        read()
    assert "of 86400 missing rows" in read(date_order="dmy")[1]


@pytest.mark.parametrize("names", [("G05", "G13", "R13"), (5, 13, 20)])
def test_one_satellite_of_a_long_table(names):
    logged = (TIMES_S < 100) | (TIMES_S >= 120)
    rows = np.c_[logged, logged & SEEN, logged].ravel()
    levels = np.c_[CN0 - 9, CN0, CN0 - 5].ravel()
    write(rows, time_s=TIMES_S.repeat(3), PRN=names * 400, cn0=levels)
    with pytest.raises(lmssim.InputError, match=r"13 \(110 rows\).*satellite"):
        read()
    with pytest.raises(lmssim.InputError, match='no satellite "G14"'):
        read(satellite="G14")
    assert read(satellite="g13")[0] == pytest.approx((GAINS * SEEN)[logged], rel=1e-5)


def test_speed_leaves_stops_out_and_the_elevation_is_fitted():
    standing = (TIMES_S >= 100) & (TIMES_S < 200)
    levels = np.where(standing, 20, 44 + np.random.default_rng(1).normal(0, 2, 400))
    write(time_s=TIMES_S, cn0_dbhz=levels, speed_mps=np.where(standing, 0.05, 8), el_deg=31.0)
    assert np.mean(abs(read()[0]) < 0.1) < 0.01
    assert np.mean(abs(read(over="time")[0]) < 0.1) == 0.25
    fitted = lmssim.fit("a.csv", "lognormal")
    assert fitted.scenario.elevation_deg == 31
    with pytest.raises(lmssim.InputError, match=r"\.toml"):
        fitted.save("a.csv")


def test_a_mark_among_real_values_is_a_value():
    levels = -90.0 - np.arange(400) % 15
    write(time_s=TIMES_S, rssi_dbm=levels)
    assert read(reference_db=-90)[2].lost == 0


def write_netcdf(path):
    with h5py.File(path, "w") as file:
        file["time"], file["cn0"] = TIMES_S / 60, np.where(SEEN, 2 * CN0, 77).astype("i2")
        file["time"].attrs["units"] = "minutes since 2024-03-05 10:00:00"
        file["cn0"].attrs.update(_FillValue=77, scale_factor=0.5)


def write_cells(path):
    with h5py.File(path, "w") as file:
        file["#refs#/a"], file["t_s"] = BLANKED[None], TIMES_S[None]
        file.create_dataset("cn0", (1, 1), h5py.ref_dtype)[0, 0] = file["#refs#/a"].ref


BLANKED = np.where(SEEN, CN0, np.nan)
STAMPS = np.datetime64("2024-03-05T23:58") + TIMES_S.astype("m8[s]")
FRAME = pd.DataFrame({"when": STAMPS, "cn0": BLANKED, "prn": "G13"})
CONTAINERS = {
    "a.csv.gz": FRAME.to_csv,
    "a.csv.xz": FRAME.to_csv,
    "a.parquet": FRAME.to_parquet,
    "b.parquet": FRAME.astype({"when": str, "cn0": "Int64", "prn": "category"}).to_parquet,
    "a.npz": lambda path: np.savez_compressed(path, t=STAMPS, cn0=BLANKED, extra=[{}, {}]),
    "a.mat": lambda path: scipy.io.savemat(path, {"m": {"fs": 1.0, "data": {"cn0": BLANKED}}}),
    "a.nc": write_netcdf,
    "cells.mat": write_cells,
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_containers(tmp_path, name):
    CONTAINERS[name](name)
    gains, _, recording = read(name)
    assert (gains, recording.sample_rate_hz) == (pytest.approx(GAINS * SEEN, rel=1e-5), 1)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-200])
    with pytest.raises(lmssim.InputError, match="cut short"):
        read(name)


def test_a_bomb_is_not_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(_packed, "_ALWAYS_BYTES", 1000)
    np.savez_compressed("a.npz", h=np.zeros(1 << 18))
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"0\n" * (1 << 20)))
    for name in ("a.npz", "a.gz"):
        with pytest.raises(lmssim.InputError, match="unpacks to more"):
            read(name)


def test_the_axis_of_a_matrix():
    matrix = np.repeat(CN0[:, None], 512, axis=1)
    np.savez("a.npz", cn0=matrix, fs=1.0)
    with pytest.raises(lmssim.InputError, match=r"400 by 512.*time_axis"):
        read("a.npz", column="cn0 5")
    assert read("a.npz", column="cn0 5", time_axis="rows")[0] == pytest.approx(GAINS, rel=1e-5)
    np.savez("a.npz", cn0=matrix, time_s=TIMES_S)
    assert read("a.npz", column="cn0 5")[0] == pytest.approx(GAINS, rel=1e-5)


def test_a_damaged_trace_is_no_recording(tmp_path):
    lmssim.run(lmssim.load("rice", duration_s=1, sample_rate_hz=2000), "a.h5")
    with h5py.File("a.h5", "r+") as file:
        file["gain"][100:200] = 0
    with pytest.raises(lmssim.TraceError):
        lmssim.open_recording("a.h5", column="gain", sample_rate_hz=2000)


@pytest.mark.parametrize(
    "days", [("2024-03-05", "2024-03-06"), ("20240305", "20240306"), ("13.03.2024", "14.03.2024")]
)
@pytest.mark.parametrize("minute", [13, 0])
def test_a_date_in_a_column_of_its_own_parts_two_drives(tmp_path, days, minute):
    rows = [
        f"{day},9:{first + n // 60:02}:{n % 60:02},-80"
        for day, first in zip(days, (1, minute), strict=True)
        for n in range(600)
    ]
    path = tmp_path / "days.csv"
    path.write_text("\n".join(["Date,Time,RSSI (dBm)", *rows]))
    found = lmssim.stats(path, [-10])
    assert (found["samples"], found["cdf"][0]) == (1200, 0)
