"""The channel model under stand-ins for Sionna and PyTorch."""

import runpy
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import lmssim

# A power of two, so that every sample's time is exact.
RATE_HZ = 4096.0
BATCH = 3
STEPS = 7


class ChannelModel:
    def __init__(self, precision="single", device="cpu"):
        self.dtype = {"single": np.float32, "double": np.float64}[precision]
        self.cdtype = {"single": np.complex64, "double": np.complex128}[precision]
        self.device = device


def tensor(data, *, dtype, device):
    return SimpleNamespace(values=np.array(data, dtype), device=device)


def load_adapter():
    """Leaves no module behind that holds the stand-ins."""
    return runpy.run_module("lmssim.adapters.sionna")


@pytest.fixture
def model_type(monkeypatch):
    # Only while it loads: scipy takes a module named torch for the real one.
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "torch", SimpleNamespace(tensor=tensor))
        patch.setitem(sys.modules, "sionna.phy.channel", SimpleNamespace(ChannelModel=ChannelModel))
        return load_adapter()["LmsChannelModel"]


@pytest.mark.parametrize(("name", "antennas"), [("rayleigh", 1), ("tdl", 1), ("two-antennas", 2)])
def test_every_axis_holds_the_channels_gains(model_type, name, antennas):
    channel = lmssim.Channel(name, seed=1)
    delays_s = [0.0] if channel.delays_s is None else channel.delays_s
    paths = len(delays_s)
    gains, delays = model_type(channel)(BATCH, STEPS, RATE_HZ)

    assert gains.values.shape == (BATCH, 1, antennas, 1, 1, paths, STEPS)
    assert delays.values.shape == (BATCH, 1, 1, paths)
    for example in range(BATCH):
        times_s = (example * STEPS + np.arange(STEPS)) / RATE_HZ
        assert_array_equal(delays.values[example, 0, 0], np.float32(delays_s))
        for antenna, branch in enumerate(channel.branches or [channel]):
            expected = branch.gains_at(times_s).reshape(STEPS, paths).T
            assert_array_equal(gains.values[example, 0, antenna, 0, 0], expected)


def test_a_batch_begins_where_the_last_ended_even_at_another_rate(model_type):
    model = model_type(lmssim.load("rayleigh", seed=1))
    model(BATCH, STEPS, RATE_HZ)
    start_s = BATCH * STEPS / RATE_HZ
    assert model.time_s == start_s

    gains, _ = model(1, STEPS, 2 * RATE_HZ)
    times_s = start_s + np.arange(STEPS) / (2 * RATE_HZ)
    assert_array_equal(gains.values.ravel(), lmssim.Channel("rayleigh", seed=1).gains_at(times_s))


@pytest.mark.parametrize(
    ("precision", "real_type", "complex_type"),
    [("single", np.float32, np.complex64), ("double", np.float64, np.complex128)],
)
def test_precision_and_device_are_sionnas(model_type, precision, real_type, complex_type):
    model = model_type("rayleigh", precision=precision, device="cuda:1")
    assert isinstance(model, ChannelModel)
    gains, delays = model(BATCH, STEPS, RATE_HZ)
    assert gains.values.dtype == complex_type
    assert delays.values.dtype == real_type
    assert gains.device == delays.device == "cuda:1"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, STEPS, RATE_HZ), "at least 1"),
        ((BATCH, -1, RATE_HZ), "at least 1"),
        ((BATCH, STEPS, 0), "sample_rate_hz"),
        ((BATCH, STEPS, np.nan), "sample_rate_hz"),
        ((BATCH, 1000, 1), "past the end"),
    ],
)
def test_a_refused_batch_takes_no_time(model_type, arguments, message):
    model = model_type("leo-s-band")
    with pytest.raises(lmssim.InputError, match=message):
        model(*arguments)
    assert model.time_s == 0


def test_without_sionna_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(ImportError, match="pip install sionna-no-rt"):
        load_adapter()


def test_independent_examples_follow_sionnas_seed(model_type, monkeypatch):
    config = SimpleNamespace()
    monkeypatch.setitem(sys.modules, "sionna.phy", SimpleNamespace(config=config))

    def two_batches(seed, scenario, independent):
        config.np_rng = np.random.default_rng(seed)
        model = model_type(scenario, independent=independent)
        return np.array([model(2000, STEPS, RATE_HZ)[0].values for _ in range(2)])

    unseeded = lmssim.load("rayleigh", seed=None)
    for scenario, independent in (("two-antennas", True), (unseeded, False), ("ntn-tdl-a", True)):
        gains = two_batches(1, scenario, independent)
        assert_array_equal(gains, two_batches(1, scenario, independent))
        assert not np.any(gains == two_batches(2, scenario, independent))
    first_tap = gains[:, :, 0, 0, 0, 0, 0]
    assert abs(np.vdot(first_tap[0, :-1, -1], first_tap[0, 1:, 0])) < 4 * 2000**0.5
    assert abs(np.vdot(first_tap[0, :, 0], first_tap[1, :, 0])) < 4 * 2000**0.5
    # Within an example the gain moves by J0(2 pi f_m / rate).
    assert np.vdot(first_tap[0, :, 0], first_tap[0, :, 1]).real > 0.9 * 2000


def test_a_matrix_fills_both_antenna_axes(model_type):
    channel = lmssim.Channel(lmssim.load("tdl", mimo={"receive": 3, "transmit": 2}))
    gains, _ = model_type(channel)(BATCH, STEPS, RATE_HZ)
    expected = channel.gains_at((STEPS + np.arange(STEPS)) / RATE_HZ)
    assert_array_equal(gains.values[1, 0, :, 0], np.moveaxis(expected, 0, -1))
