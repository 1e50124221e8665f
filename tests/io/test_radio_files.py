"""Raw IQ, WAV and SigMF, against bytes that numpy, scipy and the SigMF library wrote or read."""

import hashlib
import json
import struct
import wave
from pathlib import Path

import numpy as np
import pytest
import scipy.io.wavfile
import sigmf

import lmssim
from lmssim.io.iq._sample_formats import CS16, FORMATS
from lmssim.io.iq._wav import WavHeader, read_wav

X = (0.5 * np.exp(2j * np.pi * 0.013 * np.arange(5000))).astype(np.complex64)
IQ = X.view(np.float32).reshape(-1, 2).astype(float)
CODES = {
    "cu8": np.rint(128 * IQ + 128).astype("u1"),
    "cs8": np.rint(128 * IQ).astype("i1"),
    "cs16": np.rint(32768 * IQ).astype("<i2"),
    "cf32": IQ.astype("<f4"),
    "cf64": IQ,
}
CLEAR = {"carrier_hz": 1.5e9, "speed_mps": 0, "sample_rate_hz": 1e4, "model": {"kind": "rice"}}

pytestmark = pytest.mark.usefixtures("cli")


def read(name, **options):
    with lmssim.open_recording(name, **options) as recording:
        return recording.gains(), recording.sample_rate_hz, " ".join(recording.notes)


def write_sigmf(content, keys=(), captures=({},), annotations=()):
    keys = {"core:datatype": "cf32_le", "core:version": "1.2.0", "core:sample_rate": 1e4} | dict(
        keys
    )
    captures = [{"core:sample_start": 0} | capture for capture in captures]
    Path(keys.get("core:dataset", "x.sigmf-data")).write_bytes(content)
    whole = {"global": keys, "captures": captures, "annotations": annotations}
    Path("x.sigmf-meta").write_text(json.dumps(whole))
    return "x.sigmf-meta"


@pytest.mark.parametrize("name", CODES)
def test_raw_files_are_read_and_written_by_suffix_or_option(name):
    for suffix, options in ((name, {}), ("bin", {"format": name})):
        CODES[name].tofile(f"x.{suffix}")
        assert read(f"x.{suffix}", sample_rate_hz=1, **options)[0] == pytest.approx(X, abs=0.006)
        lmssim.apply(CLEAR, f"x.{suffix}", f"y.{suffix}", output_format=name, **options)
        assert np.fromfile(f"y.{suffix}", CODES[name].dtype) == pytest.approx(
            CODES[name].ravel(), abs=1e-6
        )


@pytest.mark.parametrize("name", ["cu8", "cs8", "cs16"])
def test_every_code_survives_a_round_trip(name):
    raw = np.arange(1 << 16, dtype="<u2").view(np.uint8)
    samples = FORMATS[name].decode(raw)
    values = samples.view(np.float32)
    assert (values.min(), values.max()) == (-1, 1 - FORMATS[name].step)
    assert np.array_equal(FORMATS[name].encode(samples), raw)


@pytest.mark.parametrize("name", ["cu8", "cs8", "cs16", "cf64"])
@pytest.mark.parametrize("level", [1, 0.05])
def test_other_types_are_not_taken_for_complex64(name, level):
    FORMATS[name].encode(level * X).tofile("x.iq")
    with pytest.raises(lmssim.InputError, match="Pass format "):
        lmssim.apply(CLEAR, "x.iq", "y.cf32")


@pytest.mark.parametrize("x", [X, 1e-9 * X, 32768 * X, 0 * X, 0 * X + 0.5, 0 * X + 1j])
def test_complex64_needs_no_suffix(x):
    x.tofile("x.iq")
    assert lmssim.apply(CLEAR, "x.iq", "y.cf32") == x.size


@pytest.mark.parametrize("ending", ["\n", "\r"])
def test_text_in_a_dat_file_is_not_taken_for_floats(ending):
    Path("x.dat").write_bytes(f"0.5{ending}1.0{ending}".encode() * 100)
    assert read("x.dat", unit="amplitude", sample_rate_hz=1)[0].tolist() == [0.5, 1] * 100


@pytest.mark.parametrize("name", ["cu8", "cs16", "cf32", "cf64"])
def test_wav_goes_to_and_from_scipy(name):
    scipy.io.wavfile.write("x.wav", 10_000, CODES[name])
    assert read("x.wav")[:2] == (pytest.approx(X, abs=0.006), 1e4)
    lmssim.apply(CLEAR, "x.wav", "y.wav", output_format=name)
    rate_hz, codes = scipy.io.wavfile.read("y.wav")
    assert (rate_hz, codes.dtype) == (10_000, CODES[name].dtype)
    assert codes == pytest.approx(CODES[name], abs=1e-6)


@pytest.mark.parametrize("width", [3, 4])
def test_wide_and_extensible_wav(width):
    codes = np.rint(IQ * 2**31).astype("<i4").view("u1").reshape(-1, 4)[:, 4 - width :].tobytes()
    with wave.open("x.wav", "wb") as file:
        file.setparams((2, width, 10_000, 0, "NONE", ""))
        file.writeframes(codes)
    assert read("x.wav")[0] == pytest.approx(X, abs=1e-6)
    plain = Path("x.wav").read_bytes()
    more = struct.pack("<HHIH14x", 22, 8 * width, 3, 1)
    fmt = b"fmt " + struct.pack("<IH", 40, 0xFFFE) + plain[22:36] + more
    body = b"WAVE" + fmt + b"odd \3\0\0\0abc\0" + plain[36:] + b"LIST\4\0\0\0INFO"
    Path("x.wav").write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    assert read("x.wav")[0] == pytest.approx(X, abs=1e-6)


def test_a_long_wav_becomes_rf64():
    header = WavHeader(CS16, 1, 1e4, None)
    assert len(header(0)) == len(header(5 << 30))
    with open("x.wav", "wb") as file:
        file.truncate(file.write(header(5 << 30)) + (5 << 30))
    assert read_wav(Path("x.wav")).samples == 5 << 28
    assert scipy.io.wavfile.read("x.wav", mmap=True)[1].shape == (5 << 28, 2)
    Path("x.wav").unlink()


def test_faulty_wav_files_are_mended_or_refused():
    Path("x.wav").write_bytes(WavHeader(CS16, 1, 1e4, 0)(0) + CODES["cs16"].tobytes())
    gains, _, notes = read("x.wav")
    assert (gains.size, "no true length" in notes) == (X.size, True)
    with pytest.raises(lmssim.InputError, match="contradicts"):
        read("x.wav", format="cs8")
    Path("x.wav").write_bytes(WavHeader(CS16, 1, 1e4, 0)(800) + bytes(400))
    with pytest.raises(lmssim.InputError, match="cut short"):
        read("x.wav")
    scipy.io.wavfile.write("x.wav", 10_000, CODES["cs16"][:, 0].copy())
    with pytest.raises(lmssim.InputError, match="IQ needs two"):
        read("x.wav")


def test_clipping_is_counted_and_can_be_avoided():
    x = X.copy()
    x[:4] = 1.5, -1.5j, 1.5 + 1.5j, 1
    x.tofile("x.cf32")
    with pytest.warns(lmssim.LmssimWarning, match="3 of 5000 samples .* output_gain_db=-4,"):
        lmssim.apply(CLEAR, "x.cf32", "y.cs8")
    assert np.fromfile("y.cs8", "i1", 8).tolist() == [127, 0, 0, -128, 127, 127, 127, 0]
    lmssim.apply(CLEAR, "x.cf32", "y.cs8", output_gain_db=-4)
    with pytest.warns(lmssim.LmssimWarning, match="rounding spoils"):
        lmssim.apply(CLEAR, "x.cf32", "y.cs8", output_gain_db=-50)
    FORMATS["cs8"].encode(3 * X).tofile("x.cs8")
    assert "may have been clipped" in read("x.cs8", sample_rate_hz=1)[2]


def test_sigmf_with_headers_between_captures_in_a_named_dataset():
    content = b"head" + X[:700].tobytes() + b"second" + X[700:].tobytes() + b"end"
    keys = {"core:dataset": "drive.bin", "core:trailing_bytes": 3}
    keys["core:sha512"] = hashlib.sha512(content).hexdigest()
    captures = {"core:header_bytes": 4}, {"core:sample_start": 700, "core:header_bytes": 6}
    gains, _, notes = read(write_sigmf(content, keys, captures))
    assert (np.array_equal(gains, X), notes) == (True, "")
    with pytest.raises(lmssim.InputError, match="would replace"):
        lmssim.apply(CLEAR, "x.sigmf-meta", "drive.bin")


@pytest.mark.parametrize(
    ("keys", "second", "words"),
    [
        ({}, {"core:frequency": 2e9}, "retuned"),
        ({}, {"core:global_index": 5000}, "1 gap"),
        ({}, {"core:datetime": "2024-01-01T00:00:00.200Z"}, "1 gap"),
        ({}, {"core:datetime": "2024-01-01T00:00:00.100Z", "core:frequency": 1.5e9}, ""),
        ({"core:sha512": "00"}, {}, "core:sha512"),
    ],
)
def test_what_breaks_a_sigmf_recording_is_noted(keys, second, words):
    first = {"core:frequency": 1.5e9, "core:datetime": "2024-01-01T00:00:00.000Z"}
    notes = read(write_sigmf(X.tobytes(), keys, [first, {"core:sample_start": 1000} | second]))[2]
    assert (words in notes, bool(notes)) == (True, bool(words))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"core:extensions": [{"name": "packed", "optional": False}]}, "packed"),
        ({"core:dataset": "./x.bin"}, "no folder"),
        ({"core:trailing_bytes": 10**6}, "cut short"),
        ({"core:num_channels": 1.5}, "core:num_channels"),
        ({"core:sample_rate": "fast"}, "core:sample_rate"),
    ],
)
def test_sigmf_that_cannot_be_read_says_why(keys, message):
    with pytest.raises(lmssim.InputError, match=message):
        read(write_sigmf(X.tobytes(), keys))


@pytest.mark.parametrize(("align", "name"), [(False, "y.sigmf"), (True, "y.sigmf-meta")])
def test_annotations_follow_their_samples_through_a_pass(align, name):
    x = np.zeros(200_000, np.complex64)
    x[150_000:150_050] = 1
    burst = {"core:sample_start": 150_000, "core:sample_count": 50, "core:label": "burst"}
    capture = {"core:frequency": 11.7e9, "core:datetime": "2024-01-01T00:00:00Z"}
    source = write_sigmf(x.tobytes(), {"core:author": "me"}, [capture], [burst])
    scenario = lmssim.load("leo-s-band", sample_rate_hz=1e4)
    with pytest.warns(lmssim.LmssimWarning) as caught:
        lmssim.apply(scenario, source, name, align=align)
    assert any("11.7 GHz" in str(warning.message) for warning in caught)
    output = sigmf.sigmffile.fromfile(name)
    output.validate()
    (moved,) = output.get_annotations()
    sizes = abs(output.read_samples())
    assert moved["core:sample_start"] != 150_000
    assert np.argmax(sizes > sizes.max() / 3) == pytest.approx(moved["core:sample_start"], abs=1)
    assert (moved["core:label"], output.get_global_field("core:author")) == ("burst", "me")
    late = round(output.get_global_field("lmssim:delay_samples"))
    assert output.get_captures() == [capture | {"core:sample_start": late}]


def test_an_archive_is_posix_and_takes_integers():
    X.tofile("x.cf32")
    name = "long" * 20 + ".sigmf"
    lmssim.apply(CLEAR, "x.cf32", name, output_format="cs16")
    assert Path(name).read_bytes()[257:265] == b"ustar\x0000"
    assert sigmf.sigmffile.fromfile(name).read_samples() == pytest.approx(X, abs=3e-5)
    assert read(name)[0] == pytest.approx(X, abs=3e-5)
