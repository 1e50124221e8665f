import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import j0

from lmssim._plan.taps import scatter_processes
from lmssim.planning._resolve import resolve
from lmssim.synthesis._sample_grid import Axis
from lmssim.synthesis.processes._doppler_spectrum import scatter_sinusoids
from lmssim.synthesis.processes._sum_of_sinusoids import SumOfSinusoids
from support import RAYLEIGH, WAVELENGTH_M, autocorrelation, channel, count, error_db, tdl


def literal(sinusoids, x):
    cycles = x[:, None].astype(np.longdouble) * sinusoids.frequencies + sinusoids.phases
    return np.exp(2j * np.pi * (cycles % 1).astype(float)) @ sinusoids.amplitudes


@pytest.mark.parametrize("start", [0, 2**31 - 500, 10**11])
@pytest.mark.parametrize("per_cycle", [0.3, 7, 25, 100, 1000, 1e5])
def test_gains_equal_the_literal_sum(per_cycle, start):
    fading = channel("rayleigh", per_cycle)
    plan = resolve(fading.scenario).first
    sinusoids = scatter_sinusoids(scatter_processes(plan.taps)[0], plan, fading.seed)
    picks = np.arange(1500) * (1 + int(per_cycle) // 30)
    expected = literal(sinusoids, (start + picks) * (WAVELENGTH_M / per_cycle))
    # At 3e11 Doppler cycles, float64 resolves a position to only 1e-4 of a cycle.
    limit_db = -90 if start / per_cycle < 1e10 else -65
    assert error_db(fading.gains(start, start + picks[-1] + 1)[picks], expected) < limit_db


@given(st.integers(0, 2**32), st.floats(-3, 3), st.booleans())
def test_any_sinusoids_at_any_rising_places(seed, log_step, real):
    random = np.random.default_rng(seed)
    sinusoids = SumOfSinusoids(random.normal(size=21), random.random(21), random.random(21), real)
    x = np.cumsum(random.exponential(10**log_step, 300)) - 5
    expected = literal(sinusoids, x)
    error = sinusoids.render(Axis(x)) - (expected.real if real else expected)
    assert np.abs(error).max() < 1e-4 * np.linalg.norm(sinusoids.amplitudes)


@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_one_rayleigh_run_has_clarkes_statistics(seed):
    fading, samples = channel("rayleigh", seed=seed), 20_000_000
    levels_db = np.arange(-30, 9)
    statistics = count(fading, samples, levels_db)
    power = 10 ** (levels_db / 10)
    np.testing.assert_allclose(statistics.cdf[:31], -np.expm1(-power[:31]), rtol=0.03)
    assert 1 - statistics.cdf[-1] == pytest.approx(np.exp(-power[-1]), rel=0.08)
    lcr_hz = 100 * np.sqrt(2 * np.pi * power) * np.exp(-power)
    np.testing.assert_allclose(statistics.lcr_hz[10:36], lcr_hz[10:36], rtol=0.025)
    h = np.concatenate([block[::10] for block in fading.blocks(10**6, stop=samples)])
    assert np.abs(autocorrelation(h, 201) - j0(2 * np.pi * np.arange(201) / 10)).max() < 0.002
    assert abs(np.mean(h.real * h.imag, dtype=float)) < 0.002


@pytest.mark.parametrize("sinusoids", [7, 33, 1021])
def test_power_is_right_for_any_number_of_sinusoids(sinusoids):
    statistics = count(channel("rayleigh", 1, sinusoids=sinusoids), 400_000, [])
    assert statistics.mean_power_db == pytest.approx(0, abs=0.02)


def test_taps_and_seeds_are_uncorrelated():
    taps = channel(tdl(*[(n * 1e-7, RAYLEIGH) for n in range(8)]), 2).gains(0, 400_000)
    seeds = [channel("rayleigh", 2, seed=seed).gains(0, 400_000) for seed in range(2, 6)]
    h = np.column_stack([taps, *seeds]).astype(complex)
    assert np.abs(h.conj().T @ h / len(h) - np.eye(12)).max() < 0.02
    assert np.abs(h.T @ h / len(h)).max() < 0.02


def test_a_window_after_a_day_has_the_statistics_of_the_first():
    start = 86_400 * 10_000
    h = channel("rayleigh").gains(start, start + 5_000_000)[::10]
    assert np.abs(autocorrelation(h, 50) - j0(2 * np.pi * np.arange(50) / 10)).max() < 0.01
