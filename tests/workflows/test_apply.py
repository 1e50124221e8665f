"""The timing, the noise and the pipes of `apply`, and what all commands share."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import lmssim

X = np.random.default_rng(0).normal(0, 0.7, 15_360).astype(np.float32).view(np.complex64)
LEO = lmssim.load("leo-s-band", sample_rate_hz=7.68e6)
RATE = "--set=sample_rate_hz=7.68e6"


@pytest.fixture(autouse=True)
def waveform(cli):
    X.tofile("x.cf32")


@pytest.mark.parametrize("start_s", [0, 200])
def test_a_burst_comes_out_of_a_pass_whole(cli, start_s):
    link = lmssim.Link(LEO, 10, start_s=start_s, noise_seed=3)
    late = round(link.delay_samples)
    expected = np.concatenate([link(X), link.flush(whole=True)])
    options = RATE, "--start-s", start_s, "--snr-db", 10, "--noise-seed", 3
    done = cli("apply", "leo-s-band", "x.cf32", "y.npy", *options)
    assert f"{late} samples late" in done.err
    assert np.array_equal(np.load("y.npy"), expected)
    cli("apply", "leo-s-band", "x.cf32", "y.npy", *options, "--align", "--gains", "h.npy")
    aligned = np.load("y.npy")
    assert X.size <= aligned.size == np.load("h.npy").size <= X.size + 2
    assert np.array_equal(aligned[: X.size - 1], expected[late : late + X.size - 1])


def test_the_snr_refers_to_the_input_s_power(cli):
    (0.1 * X).tofile("weak.cf32")
    lmssim.apply("rice", "weak.cf32", "clean.npy")
    done = cli("apply", "rice", "weak.cf32", "y.npy", "--snr-db", 10, "--input-power-db", "auto")
    power = np.mean(abs(0.1 * X) ** 2)
    assert f"{10 * np.log10(power):.2f} dB" in done.err
    noise = np.load("y.npy") - np.load("clean.npy")
    assert np.mean(abs(noise) ** 2) == pytest.approx(power / 10, rel=4 / X.size**0.5)
    with pytest.warns(lmssim.LmssimWarning, match="input_power_db"):
        lmssim.apply("rice", "weak.cf32", "y.npy", snr_db=10)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_sample_that_is_no_number_is_named(value):
    x = np.ones(100_000, np.complex64)
    x.imag[70_001] = value
    x.tofile("x.cf32")
    with pytest.raises(lmssim.InputError, match="Sample 70001 of"):
        lmssim.apply("rice", "x.cf32", "y.sigmf-meta")
    assert not list(Path().glob("y*"))


def piped(command, *arguments, content=b""):
    arguments = [*command, "apply", *map(str, arguments)]
    return subprocess.run(arguments, input=content, capture_output=True, timeout=100)


def test_input_that_outlasts_the_pass_is_refused_or_kept_as_far_as_it_goes(cli, command):
    start_s = lmssim.Channel(LEO).end_s - 5e-4
    room = lmssim.Link(LEO, start_s=start_s).remaining_samples
    options = RATE, "--start-s", start_s, "--align"
    done = cli("apply", "leo-s-band", "x.cf32", "y.npy", *options)
    assert (done.status, f"room for {room} " in done.err, Path("y.npy").exists()) == (
        2,
        True,
        False,
    )
    done = piped(command, "leo-s-band", "-", "y.npy", *options, content=X.tobytes())
    assert (done.returncode, b"The output holds those" in done.stderr) == (2, True)
    assert room <= np.load("y.npy").size <= room + 2


def test_pipes_take_formats_in_bulk(command):
    codes = np.random.default_rng(1).integers(-3000, 3000, 3_000_000, np.int16)
    codes.tofile("x.cs16")
    lmssim.apply("tdl", "x.cs16", "y.cf64")
    formats = "--format", "cs16", "--output-format", "cf64"
    done = piped(command, "tdl", "-", "-", *formats, content=codes.tobytes())
    assert (done.returncode, done.stdout == Path("y.cf64").read_bytes()) == (0, True)
    done = piped(command, "tdl", "-", "-", content=codes.tobytes())
    assert (done.returncode, done.stdout, b"--format" in done.stderr) == (2, b"", True)
    done = piped(command, "tdl", "-", "-", "--input-power-db=auto")
    assert (done.returncode, b"pipe" in done.stderr) == (2, True)


def test_a_pipe_answers_each_block_before_the_next(command):
    link = lmssim.Link("tdl", 5)
    arguments = [*command, "apply", "tdl", "-", "-", "--snr-db=5"]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        for size in (1, 2048, 7, 20_000, 2048):
            x = np.resize(X, size)
            process.stdin.write(x.tobytes())
            process.stdin.flush()
            assert process.stdout.read(8 * size) == link(x).tobytes()
        assert process.communicate()[0] == link.flush(whole=True).tobytes()


@pytest.mark.parametrize(
    "line",
    [
        "run rice -o out.mat",
        "run rice -o out.h5 --report out.csv",
        "sweep rice -o out.xlsx",
        "fit rice -o out.csv",
        "fit rice --report out.toml",
        "verify rice --report out.h5",
        "apply rice x.cf32 out.json",
        "apply rice x.cf32 out.cf32 --gains out.mat",
        "apply rice x.cf32 out.cs8 --output-format cs16",
        "apply rice x.cf32 out.npy --output-format cs16",
        "apply rice x.cf32 out.wav --output-format cs8",
    ],
)
def test_nothing_is_written_under_another_format_s_suffix(cli, line):
    assert (cli(*line.split()).status, list(Path().glob("out*"))) == (2, [])


@pytest.mark.parametrize("words", ["show", "stats --json", "verify --json", "sweep -o s.csv -q"])
def test_seed_is_short_for_setting_it(cli, words):
    def result(*more):
        done = cli(*words.split(), "rice", "--set=duration_s=1", *more)
        return Path("s.csv").read_text() if "sweep" in words else done.out

    assert result("--seed", 77) == result("--set=seed=77") != result()


def test_seed_reaches_run_and_apply_but_not_a_trace(cli):
    cli("run", "rice", "-o", "t.h5", "--set=duration_s=1", "--seed", 77)
    with lmssim.open_trace("t.h5") as trace:
        assert trace.seed == 77
    cli("apply", "rice", "x.cf32", "y.npy", "--seed", 77)
    lmssim.apply("rice", "x.cf32", "z.npy", seed=77)
    expected = lmssim.Link(lmssim.Channel("rice", 77))(X)
    assert np.array_equal([np.load("y.npy"), np.load("z.npy")], [expected, expected])
    for name in ("stats", "verify", "fit"):
        assert "--seed is for" in cli(name, "t.h5", "--seed", 1).err
    assert cli("show", "rice", "--seed", 1, "--set=seed=2").status == 2


def test_export_keeps_the_branches(cli):
    name = next(name for name in lmssim.scenarios() if lmssim.load(name).diversity)
    cli("run", name, "-o", "t.h5", "--set=duration_s=1")
    with lmssim.open_trace("t.h5") as trace:
        gains = trace.gains()
        branches = trace.branch_gains()
    assert "a-branches.npy" in cli("export", "t.h5", "a.npy").err
    assert np.array_equal(np.load("a-branches.npy"), branches)
    assert np.array_equal(scipy.io.loadmat(lmssim.export("t.h5", "a.mat"))["branch_gain"], branches)
    for file in ("a.mat", "a.csv", "a.wav", "a.sigmf"):
        with lmssim.open_recording(lmssim.export("t.h5", file)) as recording:
            assert np.array_equal(recording.gains(), gains)
    with lmssim.open_recording("a.csv", column="branch1_real,branch1_imag") as recording:
        assert np.array_equal(recording.gains(), branches[:, 1])
    with lmssim.open_recording("a-branches.sigmf", column=2) as recording:
        assert np.array_equal(recording.gains(), branches[:, 1])


def test_align_drops_the_first_tap_s_own_delay(cli):
    clear = {"kind": "rice", "direct_db": 0}
    late = {"kind": "tdl", "taps": [{"delay_s": 40e-6, "model": clear}]}
    keys = {"carrier_hz": 2e9, "speed_mps": 0, "sample_rate_hz": 1e6, "model": late}
    lmssim.apply(keys, "x.cf32", "y.npy", align=True)
    assert np.allclose(np.abs(np.load("y.npy")), np.abs(X), atol=1e-3)


def test_none_is_a_value_where_the_key_has_that_choice(cli):
    shown = cli("show", "leo-s-band", "--set", "satellite.doppler=none", "--set", "seed=none").out
    assert 'doppler = "none"' in shown
    assert "seed =" not in shown
