"""`stats`, `verify` and `fit` take samples that are in memory."""

import tracemalloc

import numpy as np
import pytest

import lmssim
from lmssim.core._sample_source import opened

RICE = lmssim.load("rice", sample_rate_hz=1000)
RATE = {"sample_rate_hz": 1000}


@pytest.fixture(scope="module")
def gains():
    made = lmssim.Channel(RICE, seed=3).gains(0, 40_000)
    made.flags.writeable = False
    return made


@pytest.mark.parametrize(
    ("convert", "options"),
    [
        (lambda h: h, RATE),
        (lambda h: h.astype(complex)[::2], RATE | {"reference_db": 3}),
        (lambda h: h[:, None], RATE | {"speed_mps": 4}),
        (np.abs, {"step_m": 0.01, "unit": "amplitude"}),
        (lambda h: np.abs(h) ** 2, RATE | {"unit": "power", "reference_db": "auto"}),
        (lambda h: np.rint(20 * np.log10(np.abs(h))).astype(int), RATE | {"unit": "db"}),
    ],
)
def test_an_array_gives_what_its_file_gives(gains, tmp_path, convert, options):
    array = convert(gains)
    path = tmp_path / "saved.npy"
    np.save(path, array)
    expected = lmssim.stats(path, **options) | {"notes": None}
    for given in (array, array.tolist(), np.load(path, mmap_mode="r")):
        np.testing.assert_equal(lmssim.stats(given, **options) | {"notes": None}, expected)
    np.testing.assert_array_equal(array, np.load(path))


def test_fit_and_verify_take_an_array(gains, tmp_path):
    np.save(tmp_path / "saved.npy", gains)
    found = lmssim.fit(gains, "rice", **RATE)
    assert found.scenario == lmssim.fit(tmp_path / "saved.npy", "rice", **RATE).scenario
    assert "--" not in " ".join(found.notes)
    assert lmssim.verify(gains, against=RICE, **RATE).passed
    assert lmssim.verify(2 * gains, against=RICE, **RATE).verdict == "fail"


def test_real_values_are_envelopes_without_a_phase(gains):
    with opened(np.abs(gains), **RATE) as real, opened(gains, **RATE) as full:
        assert (real.has_phase, full.has_phase) == (False, True)
        assert real.scenario is None
        np.testing.assert_array_equal(real.gains(5, 50), np.abs(gains[5:50]))


def test_a_scenario_gives_the_rate_and_the_delays():
    line = lmssim.load("ntn-tdl-c")
    channel = lmssim.Channel(line, seed=1)
    taps = channel.gains(0, 500)
    with opened(np.asfortranarray(taps), defaults=line) as source:
        assert source.sample_rate_hz == line.sample_rate_hz
        np.testing.assert_array_equal(source.delays_s, channel.delays_s)
        np.testing.assert_array_equal(source.gains(0, 500), taps)
    with opened(taps.sum(axis=1), defaults=line, sample_rate_hz=5) as source:
        assert (source.sample_rate_hz, source.delays_s) == (5, None)
    with (
        pytest.raises(lmssim.InputError, match=f"scenario has {taps.shape[1]} taps"),
        opened(np.hstack([taps, taps]), defaults=line),
    ):
        pass


def test_an_array_is_not_copied_whole():
    array = np.ones(1 << 22, complex)
    tracemalloc.start()
    with opened(array, **RATE) as source:
        source.gains(0, 1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < array.nbytes / 8


@pytest.mark.parametrize(
    ("array", "options", "message"),
    [
        ([1, 2], {}, "Pass sample_rate_hz"),
        ([1, 2], {"sample_rate_hz": -1}, "sample_rate_hz"),
        ([], RATE, "two or more samples"),
        ([1, np.nan], RATE, "nan at index 1"),
        ([1j, 1, np.inf], RATE, "at index 2"),
        ([0, -3], RATE, 'unit="db"'),
        ([0, 0], RATE, "all zero"),
        ([1, 1e30], RATE, "huge values. Check unit and reference_db"),
        ([1j, 1], RATE | {"unit": "db"}, "complex gains"),
        ([1, 2], RATE | {"unit": "dbb"}, "Did you mean db"),
        ([1, 2], RATE | {"column": 1}, "column is for a file"),
        ([1, 2], {"sample_rate": 1}, "Did you mean sample_rate_hz"),
        (["a", "b"], RATE, "real or complex numbers"),
        ([[1, 2], [3]], RATE, "differ in length"),
        (np.ones((9, 2)), RATE, "I and Q"),
        (np.ones((9, 3), complex), RATE, "sum of the taps"),
        (np.ones((9, 2, 2)), RATE, "one channel"),
        (np.ma.masked_less([1, 2], 2), RATE, "masked"),
    ],
)
def test_a_refusal_speaks_of_arguments(array, options, message):
    with pytest.raises(lmssim.InputError, match=message) as raised:
        lmssim.stats(array, **options)
    assert "--" not in str(raised.value)
