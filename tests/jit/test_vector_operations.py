"""Each vector operation and elementary function beside its literal numpy twin."""

import operator
import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lmssim._jit import aligned, aligned_empty, functions, vectors
from lmssim._jit.vectors import LANES, convert, load, reinterpret, store

# Nothing, parts of a vector, a whole one, and more than one can hold.
COUNTS = range(-1, LANES + 2)
UNTOUCHED = -99
EPSILON = float(np.finfo(np.float32).eps)
# No cache, so that every run tests the code as it stands.
jit = numba.njit(error_model="numpy")


def normal(size=2 * LANES + 3, dtype=np.float32, seed=1):
    return np.random.default_rng(seed).normal(0, 100, size).astype(dtype)


def lanewise(operation, *arrays, dtype=None):
    """The operation along one or two arrays, a vector at a time. The last vector may be partial."""
    operation = numba.njit(inline="always")(operation)

    @jit
    def along(x, y, out):
        for at in range(0, x.size, LANES):
            count = x.size - at
            store(out, at, count, operation(load(x, at, count), load(y, at, count)))

    out = np.full(arrays[0].size + LANES, UNTOUCHED, dtype or arrays[0].dtype)
    along(arrays[0], arrays[-1], out)
    assert_array_equal(out[-LANES:], UNTOUCHED)
    return out[:-LANES]


@jit
def copy(source, offset, loaded, out, stored):
    vectors.prefetch(source, offset + 10**9)
    store(out, offset, stored, load(source, offset, loaded))


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int32])
def test_load_and_store_touch_only_the_counted_lanes(dtype):
    source = normal(dtype=dtype)
    for count in COUNTS:
        lanes = np.clip(count, 0, LANES)
        window = slice(3, 3 + lanes)
        out = np.full_like(source, UNTOUCHED)
        expected = out.copy()
        expected[window] = source[window]
        copy(source, 3, LANES, out, count)
        assert_array_equal(out, expected)

        expected[3 + lanes : 3 + LANES] = 0
        copy(source, 3, count, out, LANES)
        assert_array_equal(out, expected)


def test_offsets_count_elements_whatever_the_shape():
    source = normal((3, LANES))
    out = np.zeros_like(source)
    copy(source, LANES + 1, LANES, out, LANES)
    assert_array_equal(np.flatnonzero(out), np.arange(LANES + 1, 2 * LANES + 1))
    assert_array_equal(out[out != 0], source[out != 0])


@pytest.mark.parametrize("symbol", [operator.add, operator.sub, operator.mul, operator.truediv])
def test_float_arithmetic_has_numpys_bits(symbol):
    x = normal()
    y = normal(seed=2)
    x[:5] = np.inf, np.nan, 1e-45, 3e38, 1
    y[:5] = np.inf, 1, 2, 3e38, 0
    with np.errstate(all="ignore"):
        expected = symbol(x, y)
    assert_array_equal(lanewise(lambda a, b: symbol(a, b), x, y), expected)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_scalar_on_either_side_takes_the_vectors_type(dtype):
    x = normal(dtype=dtype)
    assert_array_equal(lanewise(lambda a, _: (0.1 - a) / 3, x), (dtype(0.1) - x) / dtype(3))


@pytest.mark.parametrize("symbol", [operator.add, operator.sub, operator.mul, operator.and_])
def test_integer_arithmetic_wraps_as_numpys_does(symbol):
    x = normal(dtype=np.int32)
    y = normal(dtype=np.int32, seed=2)
    x[:2] = 2**31 - 1, -(2**31)
    y[:2] = 2, 2
    assert_array_equal(lanewise(lambda a, b: symbol(a, b), x, y), symbol(x, y))


def test_integer_division_truncates():
    x = normal(dtype=np.int32)
    assert_array_equal(lanewise(lambda a, _: a / 7, x), np.trunc(x / 7))


@pytest.mark.parametrize("symbol", [operator.lshift, operator.rshift])
def test_shifts_are_arithmetic(symbol):
    x = normal(35, np.int32)
    bits = np.arange(35, dtype=np.int32) % 32
    assert_array_equal(lanewise(lambda a, b: symbol(a, b), x, bits), symbol(x, bits))


def test_fma():
    # Whole numbers, for which a fused and an unfused product agree.
    x = normal().round()
    y = normal(seed=2).round()
    assert_array_equal(lanewise(lambda a, b: vectors.fma(a, 3.0, b), x, y), x * 3 + y)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_nearest_rounds_halves_to_even(dtype):
    x = np.append(normal(), [-2.5, -0.5, 0.5, 1.5, 2.5, 2**23 + 1, 1e30, np.inf]).astype(dtype)
    assert_array_equal(lanewise(lambda a, _: vectors.nearest(a), x), np.rint(x))


def test_clip_sends_nan_to_the_low_end():
    x = np.append(normal(), [-20, 50, -np.inf, np.inf, np.nan]).astype(np.float32)
    expected = np.fmin(np.fmax(x, -20), 50)
    assert_array_equal(lanewise(lambda a, _: vectors.clip(a, -20, 50), x), expected)


def test_all_below_sees_every_lane():
    all_below = jit(lambda x: vectors.all_below(load(x, 0, LANES), 1.0))
    for lane in range(LANES):
        for value in (-np.inf, 1 - EPSILON, 1, np.inf, np.nan):
            x = np.zeros(LANES, np.float32)
            x[lane] = value
            assert all_below(x) == np.all(x < 1)


def test_where_negative_and_splat():
    x = normal()
    signs = np.resize(np.int32([-(2**31), -1, 0, 1, 2**31 - 1]), x.size)
    found = lanewise(
        lambda a, b: vectors.where_negative(b, a, vectors.splat(np.float32(7))), x, signs
    )
    assert_array_equal(found, np.where(signs < 0, x, 7))


@pytest.mark.parametrize(
    ("source", "target"),
    [
        (np.float32, np.int32),
        (np.float64, np.int32),
        (np.int32, np.float32),
        (np.float32, np.float64),
        (np.float64, np.float32),
    ],
)
def test_convert(source, target):
    x = np.append(normal(dtype=float), [-0.99, 0.99, 2**31 - 128, -(2**31)]).astype(source)
    assert_array_equal(lanewise(lambda a, _: convert(a, target), x, dtype=target), x.astype(target))


@pytest.mark.parametrize(("source", "target"), [(np.float32, np.int32), (np.int32, np.float32)])
def test_reinterpret(source, target):
    x = normal().view(source)
    found = lanewise(lambda a, _: reinterpret(a, target), x, dtype=target)
    assert_array_equal(found, x.view(target))


def test_permute_takes_indices_modulo_the_width():
    x = normal(4 * LANES)
    indices = normal(x.size, np.int32, seed=2)
    expected = np.take_along_axis(x.reshape(-1, LANES), indices.reshape(-1, LANES) % LANES, axis=1)
    assert_array_equal(lanewise(lambda a, b: vectors.permute(a, b), x, indices), expected.ravel())


@pytest.mark.parametrize(
    ("name", "twin"),
    [
        ("zip_low", lambda x, y: np.column_stack([x, y]).ravel()[:LANES]),
        ("zip_high", lambda x, y: np.column_stack([x, y]).ravel()[LANES:]),
        ("evens", lambda x, y: np.concatenate([x, y])[0::2]),
        ("odds", lambda x, y: np.concatenate([x, y])[1::2]),
        ("backwards", lambda x, _: x[::-1]),
    ],
)
def test_shuffles(name, twin):
    shuffle = getattr(vectors, name)
    x, y = normal((2, LANES))
    assert_array_equal(lanewise(lambda a, b: shuffle(a, b), x, y), twin(x, y))


def test_exp_is_accurate_and_saturates_at_120_octaves():
    limit = 120 * np.log(2)
    x = np.append(np.linspace(-90, 90, 100_001), [0, -np.inf, np.inf]).astype(np.float32)
    exponent = np.clip(x.astype(float), -limit, limit)
    found = lanewise(lambda a, _: functions.exp(a), x)
    # Rounding the argument to octaves costs a relative error in proportion to it.
    assert np.all(np.abs(found / np.exp(exponent) - 1) < EPSILON * (3 + np.abs(exponent)))
    assert found[-3] == 1


def test_log_is_accurate_over_all_normal_numbers():
    limits = np.finfo(np.float32)
    everywhere = np.geomspace(float(limits.tiny), float(limits.max), 100_001)
    round_one = np.linspace(0.5, 2, 30_001)
    x = np.concatenate([everywhere, round_one, [1 - EPSILON / 2, 1 + EPSILON]]).astype(np.float32)
    found = lanewise(lambda a, _: functions.log(a), x)
    assert_allclose(found, np.log(x.astype(float)), rtol=3 * EPSILON)


@pytest.mark.parametrize(("part", "twin"), [(0, np.cos), (1, np.sin)])
def test_phasor_loses_nothing_after_many_cycles(part, twin):
    turn = np.linspace(-1, 1, 20_001)
    cycles = np.concatenate([turn, turn + 1e9, turn - 1e12, [2.0**53, 1e300]])
    found = lanewise(lambda a, _: functions.phasor(a)[part], cycles, dtype=np.float32)
    assert_allclose(found, twin(2 * np.pi * (cycles % 1)), rtol=0, atol=8 * EPSILON)


def test_load_complex():
    @jit
    def split(floats, count, parts):
        real, imaginary = functions.load_complex(floats, 3, count)
        store(parts, 0, LANES, real)
        store(parts, LANES, LANES, imaginary)

    floats = normal(4 * LANES)
    parts = np.empty((2, LANES), np.float32)
    for count in COUNTS:
        split(floats, count, parts)
        expected = np.where(np.arange(LANES) < count, floats.view(np.complex64)[3 : 3 + LANES], 0)
        assert_array_equal(parts, [expected.real, expected.imag])


def test_store_complex():
    @jit
    def join(parts, count, floats):
        functions.store_complex(floats, 3, count, load(parts, 0, LANES), load(parts, LANES, LANES))

    parts = normal((2, LANES))
    for count in COUNTS:
        lanes = np.clip(count, 0, LANES)
        out = np.full(2 * LANES, UNTOUCHED, np.complex64)
        expected = out.copy()
        expected[3 : 3 + lanes] = (parts[0] + 1j * parts[1])[:lanes]
        join(parts, count, out.view(np.float32))
        assert_array_equal(out, expected)


def test_alternating():
    found = lanewise(lambda a, _: functions.alternating(0.1 - 2j), normal(LANES))
    assert_array_equal(found.view(np.complex64), np.full(LANES // 2, 0.1 - 2j, np.complex64))


def test_first_reaching():
    first_reaching = jit(
        lambda x, low, high, limit: functions.first_reaching(x, 2.0, low, high, limit)
    )
    rising = np.array([0.0, 1, 1, 1, 2, 5, 5, 9])
    for low, high in [(0, 8), (2, 6), (3, 3), (7, 8)]:
        for limit in np.arange(-1.0, 20):
            expected = low + np.searchsorted(rising[low:high] * 2, limit)
            assert first_reaching(rising, low, high, limit) == expected


def test_pick_from_tables_of_any_size():
    @jit
    def look_up(table, size, indices, out):
        for at in range(0, size, LANES):
            store(out, at, size - at, functions.pick(table, 5, size, load(indices, at, size - at)))

    table = normal(5 + 4 * LANES)
    for size in (1, LANES - 1, LANES, LANES + 1, 4 * LANES):
        indices = np.random.default_rng(size).permutation(size).astype(np.int32)
        out = np.empty(size, np.float32)
        look_up(table, size, indices, out)
        assert_array_equal(out, table[5 + indices])


@pytest.mark.parametrize("shape", [(1,), (3, 5), (2, 1000)])
def test_aligned_arrays_start_on_a_cache_line(shape):
    values = normal(shape, float)
    assert_array_equal(aligned(values, np.float32), values.astype(np.float32), strict=True)
    for array in (aligned(values, np.float32), aligned_empty(shape, np.complex64)):
        assert array.shape == shape
        assert array.ctypes.data % 64 == 0


@pytest.mark.processes
def test_all_of_these_without_the_processors_vector_extensions():
    portable = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    options = ["-q", "-p", "no:cacheprovider", "-k", "not vector_extensions"]
    result = subprocess.run(
        [sys.executable, "-m", "pytest", __file__, *options],
        env=os.environ | portable,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout + result.stderr
