import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import lmssim
from support import RAYLEIGH, loo, rice, route, scenario

NAMES = ["p681-urban", "markov", "leo-s-band", "city-drive", "dlr-a", "ntn-tdl-c", "two-satellites"]
NAMES += ["hazra-light", "extended-hoyt", "ka-cumulus", "two-antennas", "hase"]


@pytest.mark.parametrize("name", NAMES)
def test_they_meet_the_theory_and_neighbours_are_uncorrelated(name):
    count = 100_000
    gains, states = lmssim.realizations(name, count, 14, with_states=True)
    theory = lmssim.Theory(name)
    taps = gains[:, -1].reshape(count, -1)
    power = np.abs(taps.sum(axis=1)) ** 2
    levels_db = 10 * np.log10(np.quantile(power, [0.01, 0.1, 0.5, 0.9]))
    shares = np.array([0.01, 0.1, 0.5, 0.9])
    tails = np.minimum(shares, 1 - shares)
    # Beside chance, the sinusoids thin a tail of 1 % by 2 %, and the theory is good to 1 %.
    assert np.all(
        np.abs(theory.cdf(levels_db) - shares) < 4 * np.sqrt(tails / count) + 0.03 * tails
    )
    tap_powers = np.abs(taps) ** 2
    error = tap_powers.std(axis=0) / np.sqrt(count)
    expected = theory.delay_profile.powers
    assert np.all(np.abs(tap_powers.mean(axis=0) - expected) < 4 * error + 0.003 * expected)
    if theory.state_names:
        found = np.bincount(states[:, -1]) / count
        assert_allclose(found, theory.state_shares, atol=4 * 0.5 / np.sqrt(count))
    for series in (taps[:, 0], np.log(power), *[states[:, 0] == 0] * bool(theory.state_names)):
        centred = series - series.mean()
        assert (
            abs(np.vdot(centred[1:], centred[:-1]))
            < 4 * np.vdot(centred, centred).real / count**0.5
        )


def test_each_has_clarkes_autocorrelation_and_the_samples_of_a_sum_of_sinusoids():
    h = lmssim.realizations(scenario(RAYLEIGH, 10), 40_000, 60)
    expected = special.j0(2 * np.pi * np.arange(60) / 10)
    assert_allclose(np.mean(h * h[:, :1].conj(), axis=0), expected, atol=4 / 40_000**0.5)
    # A seam between two rows of knots would put power outside the Doppler band.
    long = lmssim.realizations(scenario(RAYLEIGH, 10), 4, 8192)
    power = np.abs(np.fft.fft(long * np.blackman(8192) ** 2)) ** 2
    assert power[:, np.abs(np.fft.fftfreq(8192, 0.1)) > 1.05].sum() < 1e-9 * power.sum()


def test_the_direct_wave_has_its_doppler_and_a_phase_of_its_own():
    h = lmssim.realizations(scenario(rice(0), 10, azimuth_deg=0, elevation_deg=60), 10_000, 3)
    assert_allclose(h[:, 1:] / h[:, :-1], np.exp(2j * np.pi * 0.05), atol=1e-4)
    still = lmssim.realizations(scenario(rice(0)), 10_000, 1)
    assert abs(still.mean()) < 4 / 100


@pytest.mark.parametrize("name", ["p681-urban", "markov"])
def test_states_change_and_levels_are_crossed_as_often_as_in_a_channel(name):
    made = lmssim.load(name, sample_rate_hz=4000)
    gains, states = lmssim.realizations(made, 2000, 2001, with_states=True)
    theory = lmssim.Theory(made)
    changes = np.count_nonzero(np.diff(states), axis=1)
    expected = made.speed_mps / 2 * np.sum(theory.state_shares / theory.mean_state_lengths_m)
    assert abs(changes.mean() - expected) < 4 * changes.std() / np.sqrt(2000)
    rates_hz = 2 * np.sum(np.diff((np.abs(gains) > 0.5) * 1) > 0, axis=1)
    expected = theory.lcr_hz(20 * np.log10(0.5))
    assert abs(rates_hz.mean() - expected) < 4 * rates_hz.std() / np.sqrt(2000) + 0.01 * expected


def test_a_cross_fade_is_smooth():
    model = route((3, rice(0)), (3, rice(-20)), transition_m=0.5)
    levels = np.abs(lmssim.realizations(scenario(model, 10), 200, 500))
    assert np.mean((levels > 0.11) & (levels < 0.99)) > 0.1
    # Half of the cross-fade is 12 samples long, unless the sojourn is shorter.
    assert np.quantile(np.abs(np.diff(levels)), 0.99) < 0.1


@pytest.mark.parametrize("name", ["markov", "leo-s-band", "dlr-a", "two-antennas", "hazra-light"])
@given(first=st.integers(0, 1500), count=st.integers(0, 500), samples=st.integers(0, 40))
def test_each_depends_on_its_number_alone(name, first, count, samples):
    whole = lmssim.realizations(name, 2000, 40, 5)
    part = lmssim.realizations(name, count, samples, 5, first)
    assert_array_equal(part, whole[first : first + count, :samples])


def test_other_seeds_and_far_numbers_give_other_realisations():
    made = scenario(loo())
    first, *others = (lmssim.realizations(made, 5000, 1, *a) for a in ((1, 0), (2, 0), (1, 2**61)))
    for other in others:
        assert abs(np.vdot(first, other)) < 4 * np.vdot(first, first).real / 5000**0.5


def test_a_start_fixes_the_place_along_a_pass():
    made = lmssim.load("leo-s-band", sample_rate_hz=1e6)
    h = lmssim.realizations(made, 20_000, 2, start_s=10)
    turn_hz = np.angle(np.vdot(h[:, 0], h[:, 1])) * 1e6 / (2 * np.pi)
    assert abs(turn_hz - lmssim.Channel(made).geometry(10)["doppler_hz"]) < made.doppler_hz
    with pytest.raises(lmssim.InputError, match="past the end"):
        lmssim.realizations(made, 1, 14, start_s=1000)
    with pytest.raises(lmssim.InputError, match="make a Channel"):
        lmssim.realizations(made, 1, 5_000_000)


def test_memory_is_little_above_the_result():
    lmssim.realizations("p681-urban", 10, 14)
    tracemalloc.start()
    gains = lmssim.realizations("p681-urban", 300_000, 14)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.2 * gains.nbytes
