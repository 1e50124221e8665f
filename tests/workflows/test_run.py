import errno
import signal
import subprocess
import time

import h5py
import numpy as np
import pytest
import xarray

import lmssim
from lmssim.io._trace_writer import TraceWriter
from support import ROOT

SHORT = lmssim.load("p681-urban", duration_s=330)


class Stop(Exception):
    pass


def interrupt(scenario, path):
    def progress(done, total):
        if done:
            raise Stop

    with pytest.raises(Stop):
        lmssim.run(scenario, path, progress=progress)


def assert_whole(path):
    with lmssim.open_trace(path) as trace:
        fading = lmssim.Channel(trace.scenario)
        assert np.array_equal(trace.gains(), fading.gains(0, trace.scenario.samples))
        assert np.array_equal(trace.states(), fading.states(0, trace.samples))


def test_other_readers_open_the_trace(tmp_path):
    scenario = lmssim.load("tdl", duration_s=1000 / lmssim.load("tdl").sample_rate_hz, seed=2**70)
    path, expected = (
        lmssim.run(scenario, tmp_path / "t.h5"),
        lmssim.Channel(scenario).gains(0, 1000),
    )
    with h5py.File(path) as file:
        assert file["gain"].dtype == np.complex64
        assert (file.attrs["seed"], file.attrs["format_version"]) == (str(2**70), 1)
        assert file.attrs["generator_version"] == lmssim.GENERATOR_VERSION
    with xarray.open_dataset(path, engine="h5netcdf") as dataset:
        assert (dataset.gain.dims, dataset.delay_s.dims) == (("sample", "tap"), ("tap",))
        assert np.array_equal(dataset.gain, expected)
    assert lmssim.load(path) == scenario


def test_threads_do_not_change_the_file(tmp_path):
    one, three = (lmssim.run(SHORT, tmp_path / f"{n}.h5", threads=n) for n in (1, 3))
    assert one.read_bytes() == three.read_bytes()
    assert_whole(one)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.processes
def test_a_killed_run_carries_on(tmp_path, command, how):
    arguments = ["run", "p681-urban", "-o", "t.h5", "--set", "duration_s=600", "--set", "seed=none"]
    # The first run is slowed down, so that it is caught between two checkpoints.
    slowed = (
        "import time, lmssim.io._trace_writer as w, lmssim.cli, signal;"
        "signal.signal(signal.SIGINT, signal.default_int_handler); real = w.TraceWriter.append;"
        "w.TraceWriter.append = lambda *a: (time.sleep(0.6), real(*a), print(flush=True));"
        "lmssim.cli.main()"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "cwd": tmp_path}
    with subprocess.Popen([command[0], "-c", slowed, *arguments], **pipes) as process:
        for _ in range(3):
            process.stdout.readline()
        time.sleep(0.1)
        process.send_signal(how)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == (130 if how == signal.SIGINT else -9)
    assert not (tmp_path / "t.h5").exists()
    with pytest.raises(lmssim.TraceError, match="holds only"):
        lmssim.open_trace(tmp_path / "t.h5.partial")
    second = subprocess.run([*command, *arguments], check=True, **pipes)
    assert "Carrying on after" in second.stderr
    straight = lmssim.run(lmssim.load(tmp_path / "t.h5"), tmp_path / "straight.h5")
    assert (tmp_path / "t.h5").read_bytes() == straight.read_bytes()


def test_a_full_disk_loses_nothing(tmp_path, monkeypatch):
    real = TraceWriter._put

    def put(self, offset, values):
        if self.written > 2e6 and values.size > 1:
            real(self, offset, values[:100])
            raise OSError(errno.ENOSPC, "No space left on device")
        real(self, offset, values)

    with monkeypatch.context() as patch:
        patch.setattr(TraceWriter, "_put", put)
        with pytest.raises(lmssim.TraceError, match=r"No space left.*2097152 of 3300000"):
            lmssim.run(SHORT, tmp_path / "t.h5")
    seen = []
    assert_whole(lmssim.run(SHORT, tmp_path / "t.h5", progress=lambda done, _: seen.append(done)))
    assert seen[0] == 2097152


def test_a_run_that_cannot_fit_is_refused_before_it_starts(tmp_path):
    with pytest.raises(lmssim.InputError, match="needs 900 TB"):
        lmssim.run(SHORT.replace(duration_s=1e10), tmp_path / "t.h5")
    assert list(tmp_path.iterdir()) == []


def test_a_different_scenario_needs_force(tmp_path):
    path, other = tmp_path / "t.h5", SHORT.replace(speed_mps=5, duration_s=1)
    interrupt(SHORT, path)
    with pytest.raises(lmssim.TraceError, match=r"different scenario \(speed_mps, duration_s\)"):
        lmssim.run(other, path)
    lmssim.run(other, path, force=True)
    with pytest.raises(lmssim.TraceError, match="force=True"):
        lmssim.run(SHORT, path)
    with pytest.warns(lmssim.LmssimWarning, match="already holds"):
        lmssim.run(other, path)
    assert lmssim.load(path) == other


def test_a_viewer_keeps_the_old_file(tmp_path):
    path = lmssim.run(SHORT.replace(duration_s=1), tmp_path / "t.h5")
    with h5py.File(path) as viewer:
        lmssim.run(SHORT.replace(duration_s=2, seed=5), path, force=True)
        assert np.array_equal(viewer["gain"], lmssim.Channel(SHORT).gains(0, 10_000))
    assert lmssim.load(path).seed == 5


def test_two_runs_cannot_share_an_output(tmp_path):
    def progress(done, total):
        with pytest.raises(lmssim.TraceError, match="in use"):
            lmssim.run(SHORT, tmp_path / "t.h5")

    assert_whole(lmssim.run(SHORT.replace(duration_s=1), tmp_path / "t.h5", progress=progress))


@pytest.mark.parametrize("output", ["s.toml", "link.h5"])
def test_the_output_never_replaces_an_input(cli, tmp_path, output):
    (tmp_path / "s.toml").write_text(lmssim.to_toml(SHORT))
    (tmp_path / "link.h5").symlink_to("s.toml")
    result = cli("run", "s.toml", "-o", output, "--force")
    assert (result.status, "would replace" in result.err) == (2, True)
    assert lmssim.load(tmp_path / "s.toml") == SHORT


def test_unseeded_runs_differ_and_record_their_seed(tmp_path):
    paths = [lmssim.run(SHORT.replace(seed=None, duration_s=1), tmp_path / name) for name in "ab"]
    assert lmssim.load(paths[0]).seed != lmssim.load(paths[1]).seed
    assert_whole(paths[0])


def test_damaged_and_newer_traces_are_named(tmp_path):
    path = lmssim.run(SHORT.replace(duration_s=1), tmp_path / "t.h5")
    (tmp_path / "cut.h5").write_bytes(path.read_bytes()[:20_000])
    with pytest.raises(lmssim.TraceError, match="cut short"):
        lmssim.open_trace(tmp_path / "cut.h5")
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(lmssim.TraceError, match="Upgrade"):
        lmssim.open_trace(path)


def test_a_stored_format_1_trace_opens_and_is_made_again():
    """The samples also pin the generator: if they change, GENERATOR_VERSION must rise."""
    with lmssim.open_trace(ROOT / "tests" / "data" / "format_1.h5") as trace:
        assert (trace.samples, trace.state_names) == (200, ("good", "bad"))
        assert trace.generator_version == 1
        again = lmssim.Channel(trace.scenario)
        np.testing.assert_allclose(trace.gains(), again.gains(0, 200), atol=1e-5)
        assert np.array_equal(trace.states(), again.states(0, 200))
