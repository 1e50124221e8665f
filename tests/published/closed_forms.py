"""The papers' densities, and the means to hold a scenario to one.

Nothing here takes a number from lmssim. Theory and synthesis share one reduction of each model, so
only a formula from outside can show that the reduction is right.
"""

import numpy as np
from numpy.testing import assert_allclose
from scipy import special

import lmssim
from support import mean_and_error

LIGHT_MPS = 299_792_458
ENVELOPES = np.array([0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9, 1.0, 1.1, 1.3])
STANDARD_ERRORS = 4.5


def power(level_db):
    return 10 ** (np.asarray(level_db) / 10)


def amplitude(level_db):
    return 10 ** (np.asarray(level_db) / 20)


def gaussian(x, mean, variance):
    return np.exp(-((x - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)


def over_normal(function, mean, deviation, nodes=201):
    """The mean of function(x) for a normal x. The function gets x along a first axis."""
    z = np.linspace(-6, 6, nodes)
    weights = gaussian(z, 0, 1)
    return weights @ function(mean + deviation * z[:, None]) / weights.sum()


def rice(r, a, b0):
    """r/b0 exp(-(r^2 + A^2) / 2 b0) I0(r A / b0). The scatter's power is 2 b0 (Loo's slides)."""
    return r / b0 * np.exp(-((r - a) ** 2) / (2 * b0)) * special.i0e(r * a / b0)


def loo(r, mu, sqrt_d0, b0):
    """Rice's density, with ln A normal of mean mu and variance d0 (Loo's slides)."""
    return over_normal(lambda ln_a: rice(r, np.exp(ln_a), b0), mu, sqrt_d0)


def rayleigh_db(r, diffuse_db):
    return 2 * r / power(diffuse_db) * np.exp(-(r**2) / power(diffuse_db))


def rice_db(r, direct_db, diffuse_db):
    return rice(r, amplitude(direct_db), power(diffuse_db) / 2)


def rice_k(r, k, total):
    """Of linear Rice factor K and this mean power."""
    return rice(r, np.sqrt(total * k / (k + 1)), total / (2 * (k + 1)))


def loo_db(r, direct_db, shadow_std_db, diffuse_db):
    return over_normal(lambda level: rice_db(r, level, diffuse_db), direct_db, shadow_std_db)


def shadowed(r, density, std_db):
    """The density of S R for a lognormal S: the mean of p(r/S) / S (Loo's slides)."""
    return over_normal(lambda level: density(r / amplitude(level)) / amplitude(level), 0, std_db)


def suzuki_db(r, diffuse_db, shadow_std_db):
    """Rayleigh's density, with 10 log10 of its mean power normal (Loo's slides)."""
    return over_normal(lambda level: rayleigh_db(r, level), diffuse_db, shadow_std_db)


def hoyt(r, q, omega):
    """Nakagami-q, of mean power omega."""
    x = (1 + q**2) * r**2 / (4 * q**2 * omega)
    return (1 + q**2) * r / (q * omega) * np.exp(-2 * q**2 * x) * special.i0e((1 - q**2) * x)


def shadowed_rice(r, b0, m, omega):
    """Abdi et al. 2003."""
    scale = (2 * b0 * m / (2 * b0 * m + omega)) ** m
    series = special.hyp1f1(m, 1, omega * r**2 / (2 * b0 * (2 * b0 * m + omega)))
    return scale * r / b0 * np.exp(-(r**2) / (2 * b0)) * series


def integral(density, envelopes=ENVELOPES):
    """The CDF at rising envelopes."""
    nodes, weights = np.polynomial.legendre.leggauss(10)
    edges = np.append(0, envelopes)
    widths = np.diff(edges)
    r = edges[:-1, None] + widths[:, None] * (nodes + 1) / 2
    return np.cumsum(density(r.ravel()).reshape(r.shape) @ weights * widths / 2)


def assert_mean(draws, expected, allowance=0.0):
    """The draws' mean, within its standard error by batches."""
    mean, error = mean_and_error(draws)
    assert np.all(np.abs(mean - expected) <= STANDARD_ERRORS * error + allowance), (mean, expected)


def assert_density(scenario, density, tap=None, rtol=1e-3):
    assert_allclose(lmssim.Theory(scenario, tap).pdf(ENVELOPES), density(ENVELOPES), rtol, 1e-5)


def draws(scenario, count=20_000):
    """Gains some 30 wavelengths apart, at uneven steps."""
    cycles = np.cumsum(np.random.default_rng(1).uniform(20, 40, count))
    return lmssim.Channel(scenario).gains_at(cycles / scenario.doppler_hz)


def assert_samples(scenario, density):
    below = np.abs(draws(scenario))[:, None] < ENVELOPES
    # A share of a few draws has no standard error to speak of.
    assert_mean(below, integral(density), allowance=5 / len(below))


def frequency_hz(channel, times_s, step_s=1e-3):
    """The rate of the gain's phase."""
    times_s = np.asarray(times_s, float)
    turn = channel.gains_at(times_s + step_s / 2) / channel.gains_at(times_s - step_s / 2)
    return np.angle(turn) / (2 * np.pi * step_s)
