from itertools import groupby, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmssim
from support import RAYLEIGH, autocorrelation, channel

SEQUENCES = st.lists(st.tuples(st.integers(0, 2), st.integers(1, 30)), min_size=1, max_size=40)


def pieces(values, cuts):
    return np.split(values, sorted(cut % (len(values) + 1) for cut in cuts))


@given(SEQUENCES, st.lists(st.integers(0, 2000), max_size=5), st.booleans())
def test_state_statistics_equal_a_literal_count(runs, cuts, merged):
    states, counted = np.repeat(*np.array(runs).T), lmssim.StateStatistics(3, 0.5)
    for part in pieces(states, cuts):
        counted.merge(lmssim.StateStatistics(3, 0.5).update(part)) if merged else counted.update(
            part
        )
    pairs = np.zeros((3, 3))
    for pair in pairwise(states):
        pairs[pair] += 1
    assert counted.shares == pytest.approx(np.bincount(states, minlength=3) / states.size)
    assert np.array_equal(counted.changes, pairs - np.diag(np.diag(pairs)))
    left = pairs.sum(axis=1) > 0
    assert counted.frame_transitions[left] == pytest.approx(
        pairs[left] / pairs[left].sum(1, keepdims=True)
    )
    whole = [(state, len(list(run))) for state, run in groupby(states)][1:-1]
    if lengths := [n for state, n in whole if state == 1]:
        assert counted.length_cdf(1, [2.5, 10]) == pytest.approx(
            np.mean(np.array(lengths) <= [[5], [20]], 1)
        )


def test_fade_durations_have_the_mean_of_theory():
    durations = lmssim.FadeDurations(1e4, -10).update(channel(RAYLEIGH).gains(0, 3_000_000))
    times_s, lcr_hz = np.arange(3000) * 1e-4, 71.7233
    assert np.sum(1 - durations.fade_cdf(times_s)) * 1e-4 == pytest.approx(0.0951626 / lcr_hz, 0.03)
    assert np.sum(1 - durations.non_fade_cdf(times_s)) * 1e-4 == pytest.approx(
        0.904837 / lcr_hz, 0.03
    )


@given(st.lists(st.integers(0, 3000), max_size=4), st.sampled_from([3, 50]))
def test_autocorrelation_equals_the_literal_one_in_any_split(cuts, lags):
    h = np.random.default_rng(1).normal(size=6000).view(complex)
    found = lmssim.Autocorrelation(1, range(lags))
    for part in pieces(h, cuts):
        found.update(part)
    assert found.values == pytest.approx(autocorrelation(h, lags), abs=1e-5)


def test_the_spectrum_holds_a_tone_at_its_frequency_and_power():
    found = lmssim.DopplerSpectrum(1000, 200)
    for part in pieces(2 * np.exp(-2j * np.pi * 0.125 * np.arange(5000)), [7, 900]):
        found.update(part)
    assert found.frequencies_hz[found.density.argmax()] == -125
    assert found.density.sum() * 5 == pytest.approx(4, rel=1e-4)


def test_unlike_estimators_and_bad_blocks_are_refused():
    with pytest.raises(lmssim.InputError, match="merged"):
        lmssim.PhaseHistogram(8).merge(lmssim.PhaseHistogram(9))
    with pytest.raises(lmssim.InputError, match="from 0 to 1"):
        lmssim.StateStatistics(2).update([0, 2])
