"""Files as instruments, modems, dashboards and pandas write them."""

import errno
import io
import pickle
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lmssim
from lmssim.io._journal import Journal
from lmssim.io._waveform import open_waveform
from lmssim.io.iq._doubts import doubts_of
from lmssim.io.iq._sample_formats import FORMATS

CODES = np.random.default_rng(1).normal(0, 3000, 4000).astype("<i2")
SAMPLES = (CODES / 32768).view(complex)
LEVELS_DB = np.where(np.arange(40) % 10 == 3, -9.25, 0.0)


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(content, name="a.tmp"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def read(path, **options):
    with lmssim.open_recording(path, **options) as recording:
        return recording.gains(), recording.sample_rate_hz, ". ".join(recording.notes)


def blue(order="<", code=b"CI", data=CODES, kind=1000):
    head = bytearray(1024)
    head[:12] = b"BLUE" + (b"EEEI" if order == "<" else b"IEEE")
    head[8:12] = b"IEEE" if data.dtype.byteorder == ">" else b"EEEI"
    head = head.ljust(1024, b"\0")
    struct.pack_into(f"{order}ddi2s", head, 32, 1024, data.nbytes, kind, code)
    struct.pack_into(f"{order}ddi", head, 256, 0, 1e-6, 1)
    return bytes(head) + data.tobytes() + b"keywords"


def wv(name=b"WAVEFORM"):
    tags = b"{TYPE: SMU-WV,0}{COMMENT:a-1:#}{CLOCK: 1e6}{EMPTYTAG-4:#}{}}"
    return tags + b"{%s-8001:#" % name + CODES.tobytes() + b"}"


@pytest.mark.parametrize(
    "content",
    [blue(), blue(">"), blue("<", b"CF", (CODES / 32768).astype(">f4")), wv()],
    ids=["blue", "big header", "big floats", "wv"],
)
def test_headers_give_the_samples_and_the_rate(content):
    gains, rate_hz, _ = read(saved(content))
    assert np.array_equal(gains, SAMPLES)
    assert rate_hz == pytest.approx(1e6)
    with open_waveform("a.tmp") as waveform:
        assert np.array_equal(np.concatenate([*waveform.blocks()]), SAMPLES)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.tmp", blue()[:-100], "cut short"),
        ("a.tmp", blue(kind=2000), "type 2000"),
        ("a.wv", wv()[:-100], "cut short"),
        ("a.wv", wv(b"WWAVEFORM"), "encrypted"),
        ("a.s16", CODES.tobytes(), "format.*cs16"),
        ("a.f32", bytes(80), "format.*cf32"),
        ("a.mat", "# Created by Octave 8.4.0\n# name: h\n 1\n 2\n", "-v7"),
        ("a.nc", b"CDF\x01" + bytes(80), "netCDF 3"),
        ("a.csv", "t,level_db\n1 s,0\n2 s,0\n3 s,0\n1 min,0\n", "line 5.*not in s"),
    ],
    ids=range(9),
)
def test_refusals_name_the_cause(name, content, words):
    with pytest.raises(lmssim.InputError, match=words):
        read(saved(content, name))


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.cs16", b"Recorder v2, rate=1000000, gain=20\r\n" + CODES.tobytes(), "a header"),
        ("a.cf32", struct.pack("<4i", 1, 2000, 8, 0) + SAMPLES.astype("c8").tobytes(), "a header"),
        ("a.cs16", b"#" + CODES.tobytes() + b"end", "one byte later"),
        ("a.cs16", CODES.byteswap().tobytes(), "byte order"),
        ("gqrx_20240101_120000_137100000_1800000_fc.raw", SAMPLES.astype("c8").data, "1800000 Hz"),
        ("pass_2.4Msps_137100000Hz.cs16", CODES.tobytes(), "2400000 Hz"),
    ],
    ids=range(6),
)
def test_doubtful_raw_samples_are_announced(name, content, words):
    assert words in read(saved(content, name), sample_rate_hz=1e6)[2]
    with pytest.warns(UserWarning, match=words):
        lmssim.apply(lmssim.load("rice", sample_rate_hz=1e6), name, "y.npy")


def test_a_pipe_is_doubted_too(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(CODES.byteswap().tobytes())))
    with pytest.warns(UserWarning, match="byte order"), open_waveform("-", "cs16") as waveform:
        list(waveform.blocks())


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from([*FORMATS.values()]), st.floats(-70, 6))
def test_true_samples_raise_no_doubt(seed, sample_format, level_db):
    random = np.random.default_rng(seed)
    n = np.arange(random.integers(1, 5000))
    noise = random.normal(size=2 * n.size).view(complex)
    tone = np.exp(1j * n * 10 ** random.uniform(-3, 0.5))
    qpsk = np.sign(noise.real) + 1j * np.sign(noise.imag)
    for signal in (noise, tone, qpsk, tone + 0.1 * noise):
        for shape in (1, n < 100, np.exp(-n / 50), np.exp(-(((n - 200) / 15) ** 2))):
            raw = sample_format.encode(signal * shape * 10 ** (level_db / 20))
            assert not doubts_of("x", raw.tobytes(), sample_format)


@pytest.mark.parametrize(
    ("header", "row", "clear_db"),
    [
        ("time_s,snr_db", "{t},{x}", 12),
        ("time_s,Es/N0 (dB)", "{t},{x}", 7),
        ("time_s,C/N [dB]", "{t},{x}", 7),
        ("Time,SNR", "{t} s,{x} dB", 12),
        ("Time (s);RSSI", "{t}s;{x}dBm", -80),
        ("time_s,level_db\ns,dB", "{t},{x}", 0),
        ("Time (sec),Level (dB),Heat\n[s],[dB],[degrees Celsius]", "{t},{x},20", 0),
        ("time_s,level_db,bins", "{t},{x},1 2 3 4 5 6", 0),
        ("time_s, level_db, bins", "{t}, {x}, [1.5 2 3 4 5 6]", 0),
    ],
)
def test_spellings_of_one_log(header, row, clear_db):
    rows = [row.format(t=2 * n, x=x + clear_db) for n, x in enumerate(LEVELS_DB)]
    gains, rate_hz, notes = read(saved("\n".join([header, *rows]), "a.csv"))
    assert gains == pytest.approx(10 ** (LEVELS_DB / 20), rel=1e-5)
    assert rate_hz == 0.5
    assert (f"0 dB is estimated at {clear_db}" in notes) == bool(clear_db)


def test_a_raised_level_of_any_name_gets_a_note():
    rows = "".join(f"{n},{x + 12}\n" for n, x in enumerate(LEVELS_DB))
    assert "highest level is 12 dB" in read(saved(f"time_s,quality_db\n{rows}", "a.csv"))[2]


@pytest.mark.parametrize("layout", ["frame", "frame_table"])
def test_pandas_layouts(layout):
    stamps = 1_700_000_000_000_000 + 2_000_000 * np.arange(40)
    values = np.c_[np.ones(40), LEVELS_DB + 44]
    names = ["heat", "C/N0"]
    with h5py.File("a.h5", "w") as file:
        group = file.create_group("site")
        group.attrs["pandas_type"] = np.bytes_(layout)
        if layout == "frame":
            group.update(axis1=stamps, block0_values=values, block0_items=np.array(names, "S"))
            group["axis1"].attrs["kind"] = np.bytes_("datetime64[us]")
        else:
            dtype = [("index", "i8"), ("values_block_0", "f8", 2)]
            group["table"] = np.array([*zip(stamps, values, strict=True)], dtype)
            group["table"].attrs["index_kind"] = np.bytes_("datetime64[us]")
            group["table"].attrs["values_block_0_kind"] = np.bytes_(pickle.dumps(names, 0))
    gains, rate_hz, _ = read("a.h5")
    assert gains == pytest.approx(10 ** (LEVELS_DB / 20), rel=1e-5)
    assert rate_hz == 0.5


def test_a_sweep_explains_a_full_disk(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Journal, "add", full)
    with pytest.raises(OSError, match=r"a\.csv could not be written: No space.*kept in"):
        lmssim.sweep(lmssim.load("rice", duration_s=0.1), output="a.csv", workers=1)


def test_fit_takes_an_entry():
    gains = lmssim.Channel(lmssim.load("rayleigh", sample_rate_hz=1000)).gains(0, 5000)
    matrix = gains[:, None, None] * np.array([[1, 0.5], [0.1, 2]], "f4")
    found = lmssim.fit(matrix, "rayleigh", entry=(1, 0), sample_rate_hz=1000)
    alone = lmssim.fit(matrix[:, 1, 0], "rayleigh", sample_rate_hz=1000)
    assert found.scenario == alone.scenario
    assert "Entry (1,0)" in found.notes[0]
    verdicts = [lmssim.verify(matrix, found.scenario, entry=(1, n)).verdict for n in (0, 1)]
    assert verdicts[0] != "fail"
    assert verdicts[1] == "fail"
