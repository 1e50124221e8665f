"""The block under a stand-in for GNU Radio, talking to the real command."""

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


class SyncBlock:
    def __init__(self, name, in_sig, out_sig):
        self.signature = in_sig, out_sig


@pytest.fixture
def block_type(monkeypatch):
    """Loaded as an Embedded Python Block is: from its text, where lmssim cannot be imported."""
    path = find_spec("lmssim.adapters.gnuradio_block").origin
    with monkeypatch.context() as patch:
        gnuradio = SimpleNamespace(gr=SimpleNamespace(sync_block=SyncBlock))
        patch.setitem(sys.modules, "gnuradio", gnuradio)
        for name in [name for name in sys.modules if name.partition(".")[0] == "lmssim"]:
            patch.setitem(sys.modules, name, None)
        return runpy.run_path(path)["LmsChannel"]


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


@pytest.mark.parametrize("name", ["rayleigh", "tdl"])
def test_buffers_of_any_size_give_the_bits_of_a_link(block_type, executable, name):
    x = np.random.default_rng(1).standard_normal(60_000, np.float32).view(np.complex64)
    scenario = lmssim.load(name, sample_rate_hz=2e6, seed=5)
    expected = lmssim.Link(scenario, snr_db=10)(x)

    y = np.zeros_like(x)
    # One sample, none, either side of the block's chunk, and more than a pipe holds.
    edges = np.cumsum([1, 0, 2047, 2048, 2049])
    block = block_type(name, 2e6, "--snr-db 10 --set 'seed=5'", executable)
    assert block.start()
    try:
        for source, target in zip(np.split(x, edges), np.split(y, edges), strict=True):
            assert block.work([source], [target]) == target.size
    finally:
        assert block.stop()
    assert_array_equal(y, expected)


def test_a_bad_scenario_ends_the_stream_and_says_why(block_type, executable, capfd):
    block = block_type("p681-urbn", command=executable)
    x = np.ones(100, np.complex64)
    block.start()
    # The first call finds the output closed, and the second the input.
    assert block.work([x], [np.empty_like(x)]) == WORK_DONE
    assert block.work([x], [np.empty_like(x)]) == WORK_DONE
    assert block.stop()
    assert "Did you mean p681-urban?" in capfd.readouterr().err


def test_a_missing_command_is_named(block_type, tmp_path):
    block = block_type(command=str(tmp_path / "nowhere"))
    with pytest.raises(FileNotFoundError, match="nowhere"):
        block.start()
    assert block.stop()
