import json
import subprocess
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import sigmf

import lmssim
from support import RAYLEIGH, rice, route, scenario

X = np.random.default_rng(0).normal(size=200_000).astype(np.float32).view(np.complex64)


def through(name, x=X, **keys):
    link = lmssim.Link(name, **keys)
    return np.concatenate([link(x), link.flush()])


@pytest.fixture
def trace(cli):
    cli("run", "dlr-a", "-o", "t.h5", "--set", "duration_s=1")
    return lmssim.Channel("dlr-a").gains(0, 5000)


def test_other_readers_open_the_exports(cli, trace):
    for name in ("a.npy", "a.mat", "a.cf32", "a.csv", "a.sigmf-meta", "b.sigmf"):
        assert cli("export", "t.h5", name).status == 0
    assert np.array_equal(np.load("a.npy"), trace)
    assert np.array_equal(np.fromfile("a.cf32", np.complex64), trace.ravel())
    matlab = scipy.io.loadmat("a.mat", simplify_cells=True)
    assert np.array_equal(matlab["gain"], trace)
    assert (matlab["sample_rate_hz"], list(matlab["state_names"])) == (5000, ["los", "nlos"])
    table = np.loadtxt("a.csv", np.float32, delimiter=",", skiprows=1, usecols=range(1, 7))
    assert np.array_equal(table.view(np.complex64), trace)
    for name in ("a.sigmf-meta", "b.sigmf"):
        recording = sigmf.sigmffile.fromfile(name)
        recording.validate()
        assert np.array_equal(recording.read_samples(), trace)
        assert recording.get_global_field("core:sample_rate") == 5000


def test_a_state_name_stays_text_in_csv(cli):
    model = route((1, rice(0)), (1, RAYLEIGH))
    model["states"][0]["name"] = "=SUM(A1)"
    lmssim.export(lmssim.run(scenario(model, duration_s=1), "t.h5"), "t.csv")
    assert ',"\'=SUM(A1)"\n' in Path("t.csv").read_text()


@pytest.mark.parametrize("suffix", ["cf32", "npy", "sigmf-meta", "sigmf"])
def test_apply_reads_what_it_writes(cli, suffix):
    X.tofile("in.bin")
    assert (
        cli(
            "apply",
            "rice",
            "in.bin",
            f"a.{suffix}",
            "--set",
            "model={kind='rice', k_factor_db=100}",
        ).status
        == 0
    )
    assert cli("apply", "tdl", f"a.{suffix}", "b.npy", "--snr-db", 20).status == 0
    assert np.load("b.npy") == pytest.approx(through("tdl", snr_db=20), abs=1e-3)


def test_apply_can_align_and_give_the_gains(cli):
    np.save("in.npy", X.astype(complex))
    cli("apply", "tdl", "in.npy", "y.npy", "--align", "--gains", "h.npy")
    assert np.array_equal(np.load("y.npy"), through("tdl")[7:])
    assert np.array_equal(np.load("h.npy"), lmssim.Channel("tdl").gains(0, X.size))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("apply", "rice", "cut.cf32", "out.cf32"), "cut short"),
        (("apply", "rice", "a.sigmf-meta", "out.cf32"), "--set sample_rate_hz=5000"),
        (("apply", "dlr-a", "in.cf32", "in.cf32"), "would replace"),
        (("apply", "dlr-a", "a.sigmf-meta", "a.sigmf-data"), "would replace"),
        (("apply", "rice", "in.cf32", "out.csv"), "cannot be written"),
        (("export", "t.h5", "out.xlsx"), "names no format"),
        (("export", "in.cf32", "out.npy"), "not HDF5"),
    ],
)
def test_bad_files_are_reported_and_nothing_is_written(cli, arguments, message):
    X.tofile("in.cf32")
    Path("cut.cf32").write_bytes(X.tobytes()[:-3])
    cli("run", "dlr-a", "-o", "t.h5", "--set", "duration_s=1")
    cli("apply", "dlr-a", "in.cf32", "a.sigmf-meta")
    done = cli(*arguments)
    assert (done.status, list(Path().glob("out*"))) == (2, [])
    assert message in done.err
    assert json.loads(Path("a.sigmf-meta").read_text())["global"]["lmssim:latency"] == 7


def piped(command, *options):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([*command, "apply", "tdl", "-", "-", *options], bufsize=0, **pipes)


def feed(process, content):
    def write():
        try:
            for at in range(0, len(content), 4001):
                process.stdin.write(content[at : at + 4001])
        except BrokenPipeError:
            pass
        process.stdin.close()

    threading.Thread(target=write, daemon=True).start()


def test_a_slow_consumer_gets_every_sample_and_nothing_else(command):
    with piped(command, "--snr-db", "5") as process:
        feed(process, X.tobytes())
        received = b""
        while part := process.stdout.read(30_001):
            received += part
            time.sleep(0.01)
    assert process.returncode == 0
    assert received == through("tdl", snr_db=5).tobytes()


def test_a_closed_pipe_ends_quietly(command):
    with piped(command, "--align", "--set=sample_rate_hz=1e7") as process:
        feed(process, X.tobytes() * 20)
        process.stdout.read(8)
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 0


def test_a_pipe_that_ends_inside_a_sample_is_reported(command):
    with piped(command) as process:
        out, err = process.communicate(X[:100].tobytes()[:-3])
    assert (process.returncode, len(out)) == (2, 99 * 8)
    assert b"5 bytes into" in err
