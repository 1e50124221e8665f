"""Traces that the release wrote keep opening whole. Plain h5py says what they hold."""

import json
import lzma
import tomllib
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from release import pins, samples
from scipy.io import loadmat

import lmssim

# What each file must hold beside its gains, so that no comparison below is of nothing.
SORTS = {
    "states": {"state"},
    "taps": {"delay_s"},
    "pass": {"state", "geometry"},
    "route": {"state", "geometry"},
    "antennas": {"branch_gain"},
    "satellites": {"state", "branch_gain", "branch_state"},
    "checksums": {"state", "checksums"},
    "matrix": {"receive", "transmit"},
    "matrix-taps": {"receive", "transmit", "delay_s"},
    "branch-taps": {"branch_gain", "delay_s"},
    "moving-delays": {"geometry", "delay_s"},
}
FORMAT_2 = {"matrix", "matrix-taps", "branch-taps", "moving-delays"}


@pytest.fixture(scope="module", params=pins.read("traces"))
def stored(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("trace") / f"{request.param}.h5"
    (packed,) = pins.DATA.rglob(f"{path.name}.xz")
    path.write_bytes(lzma.decompress(packed.read_bytes()))
    with h5py.File(path) as file:
        assert SORTS.get(request.param, {"gain"}) <= set(file)
        assert request.param not in FORMAT_2 or file.attrs["format_version"] == 2
        names = "gain", "state", "delay_s", "branch_gain", "branch_state"
        return SimpleNamespace(
            path=path,
            is_matrix="transmit" in file,
            attributes=dict(file.attrs),
            geometry={k: v[:] for k, v in file.get("geometry", {}).items() if k != "point"},
            **{name: file[name][:] if name in file else None for name in names},
        )


def test_it_opens_whole(stored):
    with lmssim.open_trace(stored.path) as trace:
        trace.check()
        assert trace.samples == 200
        assert trace.format_version == stored.attributes["format_version"]
        assert trace.generator_version == stored.attributes["generator_version"]
        assert trace.seed == int(stored.attributes["seed"]) == 2**70 + 1
        assert trace.sample_rate_hz == stored.attributes["sample_rate_hz"]
        assert trace.state_names == tuple(stored.attributes.get("state_names", ()))
        assert_array_equal(trace.gains(), stored.gain, strict=True)
        assert_array_equal(trace.gains(50, 70), stored.gain[50:70], strict=True)
        assert_array_equal(np.concatenate(list(trace.blocks(64))), stored.gain, strict=True)
        states = np.zeros(200, np.uint8) if stored.state is None else stored.state
        assert_array_equal(trace.states(), states, strict=True)
        assert_array_equal(trace.delays_s, stored.delay_s, strict=True)
        np.testing.assert_equal(trace.geometry, stored.geometry)
        if stored.branch_gain is not None:
            assert_array_equal(trace.branch_gains(), stored.branch_gain, strict=True)
        if stored.branch_state is not None:
            assert_array_equal(trace.branch_states(), stored.branch_state, strict=True)
        assert trace.matrix_shape == (stored.gain.shape[1:3] if stored.is_matrix else ())
        if stored.path.stem == "moving-delays":
            first = [stored.geometry[f"delay_of_tap{n}_s"][:3] for n in range(stored.delay_s.size)]
            assert_allclose(trace.delays_at(stored.geometry["time_s"][:3]), np.transpose(first))


def test_it_is_a_scenario(stored, cli):
    written = tomllib.loads(stored.attributes["scenario"])
    scenario = lmssim.load(stored.path)
    with lmssim.open_trace(stored.path) as trace:
        assert trace.scenario == scenario == lmssim.load(written)
    assert list(pins.differences(written | {"seed": 2**70 + 1}, scenario.model_dump())) == []
    assert lmssim.load(tomllib.loads(cli("show", stored.path).out)) == scenario


def test_its_scenario_makes_it_again(stored):
    channel = lmssim.Channel(stored.path)
    gains = channel.gains(0, 200)
    assert (gains.shape, channel.seed) == (stored.gain.shape, 2**70 + 1)
    base = pins.read("traces")[stored.path.stem]
    then = samples.of_version(stored.attributes["generator_version"])
    if samples.of_version(lmssim.GENERATOR_VERSION)[base] != then[base]:
        return  # A later generator version has declared that this scenario's samples differ.
    assert_allclose(gains, stored.gain, rtol=0, atol=samples.TOLERANCE * np.abs(stored.gain).max())
    if stored.state is not None:
        assert_array_equal(channel.states(0, 200), stored.state)


def test_stats_reads_it(stored, cli):
    first_entry = stored.gain[:, 0, 0] if stored.is_matrix else stored.gain
    power = np.abs(first_entry.reshape(200, -1).sum(axis=1)) ** 2
    level_db = float(10 * np.log10(np.median(power)))
    printed = cli("stats", stored.path, f"--levels={level_db}", "--json")
    for found in (lmssim.stats(stored.path, [level_db]), json.loads(printed.out)):
        assert (found["samples"], found["seed"]) == (200, stored.attributes["seed"])
        assert found["mean_power_db"] == pytest.approx(10 * np.log10(power.mean()), abs=1e-3)
        assert found["cdf"][0] == pytest.approx(0.5, abs=0.011)
        if stored.state is not None:
            counts = np.bincount(stored.state, minlength=len(found["state_names"]))
            assert_allclose(found["state_shares"], counts / 200)
        if stored.delay_s is not None:
            assert_array_equal(found["delay_s"], stored.delay_s)


READERS = {
    "out.npy": np.load,
    "out.cf32": lambda path: np.fromfile(path, "<c8"),
    "out.sigmf-meta": lambda path: np.fromfile(path.with_suffix(".sigmf-data"), "<c8"),
    "out.mat": lambda path: loadmat(path)["gain"],
}


@pytest.mark.parametrize("name", READERS)
def test_export_reads_it(stored, name, tmp_path):
    lmssim.export(stored.path, tmp_path / name)
    assert_array_equal(READERS[name](tmp_path / name).reshape(stored.gain.shape), stored.gain)
