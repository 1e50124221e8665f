"""The block under a stand-in for GNU Radio, talking to the real command."""

import gc
import runpy
import sys
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import lmssim

WORK_DONE = -1
CURRENT = find_spec("lmssim.adapters.gnuradio_block").origin
# As users have pasted it. It must never change.
RELEASED = Path(__file__).with_name("released_gnuradio_block.py")


class SyncBlock:
    def __init__(self, name, in_sig, out_sig):
        self.signature = in_sig, out_sig
        self.items = 0
        self.tags_in = []
        self.tags_out = []

    def set_tag_propagation_policy(self, policy):
        self.policy = policy

    def nitems_read(self, port):
        return self.items

    nitems_written = nitems_read

    def get_tags_in_window(self, port, start, stop):
        offsets = [at for at in self.tags_in if start <= at - self.items < stop]
        return [SimpleNamespace(offset=at, key="burst", value=at, srcid=None) for at in offsets]

    def add_item_tag(self, port, offset, key, value, srcid):
        assert offset >= self.items
        self.tags_out.append(offset)


def loaded(path, monkeypatch):
    """Loaded as an Embedded Python Block is: from its text, where lmssim cannot be imported."""
    with monkeypatch.context() as patch:
        gnuradio = SimpleNamespace(gr=SimpleNamespace(sync_block=SyncBlock, TPP_DONT=0))
        patch.setitem(sys.modules, "gnuradio", gnuradio)
        for name in [name for name in sys.modules if name.partition(".")[0] == "lmssim"]:
            patch.setitem(sys.modules, name, None)
        return runpy.run_path(str(path))["LmsChannel"]


@pytest.fixture
def block_type(monkeypatch):
    return loaded(CURRENT, monkeypatch)


def script(tmp_path, text):
    path = tmp_path / "not lmssim"
    path.write_text(f'#!/bin/sh\n[ "$1" = apply ] || exit 2\n{text}\n')
    path.chmod(0o755)
    return str(path)


def work(block, x):
    """The samples that come out, or None at the end of the stream."""
    y = np.zeros_like(x)
    count = block.work([x], [y])
    block.items += max(count, 0)
    return None if count == WORK_DONE else y[:count]


@pytest.fixture
def executable(tmp_path):
    """The command of the lmssim under test, at a path with a space in it."""
    path = tmp_path / "the command"
    root = Path(lmssim.__file__).parents[1]
    path.write_text(f'#!/bin/sh\nPYTHONPATH="{root}" exec "{sys.executable}" -m lmssim "$@"\n')
    path.chmod(0o755)
    return str(path)


def test_the_defaults_make_a_block_with_one_complex_input_and_output(block_type):
    block = block_type()
    assert block.signature == ([np.complex64], [np.complex64])
    assert block.stop()


@pytest.mark.parametrize("path", [CURRENT, RELEASED], ids=["current", "released"])
def test_buffers_of_any_size_give_the_bits_of_a_link(monkeypatch, executable, path):
    x = np.random.default_rng(1).standard_normal(200_000, np.float32).view(np.complex64)
    expected = lmssim.Link(lmssim.load("tdl", sample_rate_hz=2e6, seed=5), snr_db=10)(x)

    block = loaded(path, monkeypatch)("tdl", 2e6, "--snr-db 10 --set 'seed=5'", executable)
    assert block.start()
    y = []
    # One sample, none, a few, and more than a pipe holds.
    for source in np.split(x, np.cumsum([1, 0, 2047, 2048, 2049])):
        y.append(work(block, source))
        if path == CURRENT:  # What lock and unlock do.
            assert block.stop()
            assert block.start()
    assert block.stop()
    assert_array_equal(np.concatenate(y), expected)

    process = block._process
    del block
    gc.collect()
    assert process.returncode == 0


def test_tags_arrive_with_their_samples_and_the_stream_ends_with_the_pass(
    block_type, executable, tmp_path, capfd
):
    path = tmp_path / "pass.toml"
    path.write_text(
        "carrier_hz = 2e9\nspeed_mps = 1\nsample_rate_hz = 1e5\nseed = 1\n"
        'model = {kind = "rayleigh"}\n'
        'satellite = {kind = "circular", altitude_m = 780e3, max_elevation_deg = 30, '
        'start_elevation_deg = 28, doppler = "none", delay = "full"}\n'
    )
    link = lmssim.Link(path)
    x = np.zeros(link.remaining_samples + 1000, np.complex64)
    block = block_type(str(path), 1e5, "", executable)
    block.tags_in = list(range(500_000 - 3, x.size - 2000, 500_000))
    x[block.tags_in] = 1
    block.start()
    y = np.concatenate([work(block, part) for part in np.split(x, range(0, x.size, 500_000))])

    assert y.size == link.remaining_samples
    assert work(block, x[:10]) is None
    assert "the pass is over" in capfd.readouterr().err
    assert np.ptp(np.subtract(block.tags_out, block.tags_in)) > 5
    for sent, due in zip(block.tags_in, block.tags_out, strict=True):
        # Halfway between two samples, either may be the larger.
        assert abs(y[due]) > 0.95 * abs(y[sent : sent + 1000]).max()


def test_a_bad_scenario_ends_the_stream_and_says_why(block_type, executable, capfd):
    block = block_type("p681-urbn", command=executable)
    block.start()
    for _ in range(2):
        assert work(block, np.ones(100, np.complex64)) is None
    assert block.stop()
    assert capfd.readouterr().err.count("Did you mean p681-urban?") == 1


def test_a_missing_command_is_named_without_an_exception(block_type, tmp_path, capfd):
    block = block_type(command=str(tmp_path / "nowhere"))
    assert block.start()
    assert work(block, np.ones(100, np.complex64)) is None
    assert "nowhere" in capfd.readouterr().err
    assert block.stop()


@pytest.mark.parametrize(
    ("text", "said"), [("exec sleep 60", "has not answered"), ("kill -9 $$", "status -9")]
)
def test_a_command_that_sticks_or_dies_ends_the_stream(block_type, tmp_path, capfd, text, said):
    block_type.work.__globals__["PATIENCE_S"] = 1
    block = block_type(command=script(tmp_path, text))
    block.start()
    assert work(block, np.ones(100_000, np.complex64)) is None
    assert said in capfd.readouterr().err


def test_a_command_that_tells_no_delay_still_works_and_says_so(block_type, tmp_path, capfd):
    block = block_type(command=script(tmp_path, "exec cat"))
    block.start()
    assert work(block, np.ones(100, np.complex64)).all()
    assert "tags will be early" in capfd.readouterr().err
    block.close()


@pytest.mark.parametrize(
    "options",
    ["--align", "--format cs16", "--output-format=cu8", "--input-power-db auto", "--gains -"],
)
def test_options_that_break_the_stream_are_refused(block_type, options):
    with pytest.raises(ValueError, match=f"Remove {options.replace('=', ' ').split()[0]} from"):
        block_type(options=f"--snr-db 3 {options}")


def test_windows_paths_keep_their_backslashes(block_type):
    block = block_type(options=r'--gains C:\runs\h#1.npy --set "route.file=D:\my drives\a.csv"')
    assert block._options[2:] == [
        "--gains",
        r"C:\runs\h#1.npy",
        "--set",
        r"route.file=D:\my drives\a.csv",
    ]
