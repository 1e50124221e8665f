"""No output destroys another file, two runs never share one, and killed ones leave nothing."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import portalocker
import pytest

import lmssim

SHORT = lmssim.load("rice", duration_s=1)
WRITERS = {
    "x.h5": "run rice --set duration_s=1 --force -o x.h5",
    "x.csv": "sweep rice --set duration_s=1 --workers 1 -o x.csv",
    "x.npy": "export in.h5 x.npy",
    "x.cf32": "apply rice in.cf32 x.cf32",
    "x.html": "verify rice --report x.html",
}


@pytest.mark.parametrize("name", WRITERS)
def test_no_file_is_replaced_by_way_of_a_link(cli, name):
    np.ones(9, np.complex64).tofile("in.cf32")
    lmssim.run(SHORT, "in.h5")
    Path("thesis").write_text("years of work")
    Path(name).symlink_to("thesis")
    done = cli(*WRITERS[name].split())
    assert (done.status, "is a link" in done.err) == (2, True)
    assert Path("thesis").read_text() == "years of work"


@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize("name", ["x.h5", "x.csv"])
def test_nor_by_a_link_in_the_place_of_the_unfinished_file(cli, name, link):
    Path("thesis").write_text("years of work")
    link("thesis", f"{name}.partial")
    assert cli(*WRITERS[name].split()).status == 2
    assert Path("thesis").read_text() == "years of work"


def test_no_output_replaces_a_file_that_the_scenario_names(cli):
    rows = "time_s,speed_mps\n0,10\n5,10\n"
    Path("x.csv").write_text(rows)
    done = cli(*WRITERS["x.csv"].split(), "--set", "route.file=x.csv")
    assert (done.status, "would replace" in done.err) == (2, True)
    assert Path("x.csv").read_text() == rows


@pytest.mark.parametrize("has_locks", [True, False])
def test_a_second_run_on_one_name_is_refused(tmp_path, monkeypatch, has_locks):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    def meanwhile(done, _):
        with pytest.raises(lmssim.TraceError, match="in use"):
            lmssim.run(SHORT, tmp_path / "t.h5", seed=5, force=True)

    if not has_locks:
        monkeypatch.setattr(portalocker, "lock", no_locks)
    with lmssim.open_trace(lmssim.run(SHORT, tmp_path / "t.h5", progress=meanwhile)) as trace:
        assert np.array_equal(trace.gains(), lmssim.Channel(SHORT).gains(0, SHORT.samples))
    assert os.listdir(tmp_path) == ["t.h5"]


def test_the_next_command_clears_what_a_killed_one_left_but_not_a_live_one_s(cli, command):
    words = [*command, "apply", "rice", "-", "y.cf32"]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        child.stdin.write(np.ones(1 << 20, np.complex64).tobytes())
        cli(*WRITERS["x.h5"].split())
        assert len(list(Path().glob("*.partial"))) == 1
        child.kill()
    cli(*WRITERS["x.h5"].split())
    assert os.listdir() == ["x.h5"]


def test_letters_that_a_windows_pipe_lacks_do_not_crash_it(command):
    done = subprocess.run(
        [sys.executable, "-m", "lmssim", "show", "\u96e8.toml"],
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": "cp1252:strict"},
    )
    assert (done.returncode, b"Traceback" in done.stderr) == (2, False)
    listed = subprocess.run(
        [*command, "list"], capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert (listed.returncode, b"p681-urban" in listed.stdout) == (0, True)


def test_messages_speak_of_flags_to_the_command_and_of_arguments_to_python(cli):
    cli(*WRITERS["x.h5"].split())
    assert "pass --force" in cli("run", "loo", "-o", "x.h5").err
    assert "--threads" in cli("run", "loo", "-o", "y.h5", "--threads", "0").err
    with pytest.raises(lmssim.TraceError, match="pass force=True"):
        lmssim.run("loo", "x.h5")


def test_a_key_of_many_dots_is_refused_before_it_is_parsed(tmp_path):
    (tmp_path / "s.toml").write_text(".".join("a" * 20_000) + " = 1")
    with pytest.raises(lmssim.ScenarioError, match="nested too deeply"):
        lmssim.load(tmp_path / "s.toml")
