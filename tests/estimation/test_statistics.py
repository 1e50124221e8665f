import pickle
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmssim import InputError, Statistics
from support import channel, count, rice


def noise(size, seed=0):
    return np.random.default_rng(seed).normal(size=(size, 2)).astype("f4").view("c8")[:, 0]


@given(
    st.lists(st.integers(0, 3000), max_size=6),
    st.lists(st.floats(-40, 10), max_size=130),
    st.booleans(),
)
def test_counts_equal_a_literal_count_for_any_split(cuts, levels_db, merged):
    h = noise(3000)
    statistics = Statistics(10, levels_db)
    for start, stop in pairwise([0, *sorted(cuts), 3000]):
        if merged and start % 2:
            later = Statistics(10, levels_db).update(h[start:stop])
            statistics.merge(pickle.loads(pickle.dumps(later)))
        else:
            statistics.update(h[start:stop])
    below = 20 * np.log10(np.abs(h.astype(complex)))[:, None] < np.array(levels_db)
    upward = np.sum(below[:-1] & ~below[1:], axis=0)
    assert statistics.samples == 3000
    assert np.array_equal(statistics.crossings, upward)
    np.testing.assert_allclose(statistics.cdf, below.mean(axis=0))
    np.testing.assert_allclose(statistics.lcr_hz, upward / 300)
    assert statistics.mean_power_db == pytest.approx(10 * np.log10(np.mean(np.abs(h) ** 2)))


def test_fades_cut_off_by_the_ends():
    statistics = Statistics(1, [-10, -30, 10]).update([0.1, 0.1, 1, 0.1, 1, 0.1, 0.1, 0.1])
    assert statistics.crossings.tolist() == [2, 0, 0]
    np.testing.assert_array_equal(statistics.afd_s, [3, np.nan, np.nan])


def test_nothing_counted_is_undefined():
    statistics = Statistics(1, [0]).update([])
    values = [*statistics.cdf, statistics.mean_power_db, statistics.ergodic_capacity(10)]
    assert np.all(np.isnan([*values, statistics.outage_capacity(10)]))


def test_capacities_quantiles_and_density_match_the_samples():
    h = noise(200_000)
    statistics, power = Statistics(1).update(h), np.abs(h.astype(complex)) ** 2
    expected = [np.mean(np.log2(1 + snr * power)) for snr in (1, 100)]
    np.testing.assert_allclose(statistics.ergodic_capacity([0, 20]), expected, rtol=1e-4)
    quantiles = np.quantile(power, [0.01, 0.5])
    np.testing.assert_allclose(
        statistics.quantile_db([0.01, 0.5]), 10 * np.log10(quantiles), atol=0.02
    )
    assert statistics.outage_capacity(10, 0.5) == pytest.approx(
        np.log2(1 + 10 * quantiles[1]), 1e-3
    )
    edges = np.linspace(0, 8, 21)
    density = np.histogram(np.sqrt(power), edges, density=True)[0]
    np.testing.assert_allclose(statistics.pdf(edges), density, atol=1e-3)


def test_a_constant_level_and_lost_samples():
    steady = Statistics(1).update(np.full(1000, 0.7))
    assert steady.quantile_db(0.01) == pytest.approx(20 * np.log10(0.7), abs=1e-4)
    assert steady.ergodic_capacity(10) == pytest.approx(np.log2(5.9))
    assert Statistics(1).update([0, 0, 1, 1]).outage_capacity(10, 0.1) == 0


def test_k_factor():
    # Sampling at exactly f_m would fold the edges of the spectrum onto the direct wave.
    k_db, error = count(channel(rice(0, -7), 2.3), 400_000, []).estimate("k_factor_db")
    assert abs(k_db - 7) < 4 * error < 0.2


def test_standard_errors_allow_for_correlated_samples():
    from scipy.signal import lfilter

    runs = [lfilter([0.1], [1, -0.99], noise(60_000, seed)) for seed in range(80)]
    values, errors = np.array([Statistics(1, [-3]).update(h).estimate("cdf") for h in runs])[
        ..., 0
    ].T
    assert errors.mean() == pytest.approx(values.std(ddof=1), rel=4 / np.sqrt(2 * 80))
    assert errors.mean() > 5 * np.sqrt(0.25 / 60_000)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e30])
def test_a_sample_that_is_no_gain_is_named(bad):
    h = noise(1000)
    h[700] = bad
    statistics = Statistics(1)
    with pytest.raises(InputError, match="Sample 700") as caught:
        statistics.update(h)
    assert f"{statistics.samples} samples were counted" in str(caught.value)
    statistics.update(noise(1000)[statistics.samples :])
    assert np.array_equal(statistics.crossings, Statistics(1).update(noise(1000)).crossings)


def test_only_like_statistics_merge():
    with pytest.raises(InputError, match="same sample rate and levels"):
        Statistics(1, [0]).merge(Statistics(1, [1]))


def test_every_seam_of_many_merges_counts():
    total = Statistics(1, [-10])
    for _ in range(100):
        total.merge(Statistics(1, [-10]).update([1, 0.1]))
    assert total.crossings == [99]
