"""Doppler spectra, antenna patterns and the shadowing's correlation, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from published.closed_forms import assert_mean, gaussian
from scipy import special

import lmssim
from support import WAVELENGTH_M, scenario

MAX_DOPPLER_HZ = 100
SHIFTS = np.array([-0.9, -0.5, -0.2, 0.0, 0.4, 0.8])
TIMES_S = np.cumsum(np.random.default_rng(1).uniform(0.2, 0.4, 20_000))


def assert_gamma(described, gamma):
    """Gamma is the mean square of the Doppler shift over f_m. It is 1/2 in Clarke's plane."""
    theory = lmssim.Theory(described)
    expected_hz = np.sqrt(4 * np.pi * gamma) * MAX_DOPPLER_HZ / np.e
    assert_allclose(theory.lcr_hz(theory.mean_power_db), expected_hz, 1e-4)
    channel, step_s = lmssim.Channel(described), 1e-4
    slopes = (channel.gains_at(TIMES_S + step_s) - channel.gains_at(TIMES_S)) / step_s
    scale = (2 * np.pi * MAX_DOPPLER_HZ) ** 2 * 10 ** (theory.mean_power_db / 10)
    assert_mean(np.abs(slopes) ** 2 / scale, gamma)


def test_clarke():
    """Clarke 1968: the Jakes spectrum, and the autocorrelation J0(2 pi f_m lag)."""
    described, lags_s = scenario("rayleigh"), np.array([1e-3, 4e-3, 6e-3, 11e-3])
    theory, channel = lmssim.Theory(described), lmssim.Channel(described)
    jakes = 1 / (np.pi * MAX_DOPPLER_HZ * np.sqrt(1 - SHIFTS**2))
    assert_allclose(theory.doppler_spectrum(MAX_DOPPLER_HZ * SHIFTS), jakes, 1e-5)
    bessel = special.j0(2 * np.pi * MAX_DOPPLER_HZ * lags_s)
    assert_allclose(theory.autocorrelation(lags_s), bessel, atol=1e-9)
    later = channel.gains_at(TIMES_S[:, None] + lags_s)
    assert_mean(later * channel.gains_at(TIMES_S)[:, None].conj(), bessel)


def test_aulin():
    """Aulin 1979: elevations of density cos(b) / (2 sin b_m), and a spectrum with flat edges."""
    top = np.radians(50)
    described = scenario("rayleigh", scattering={"kind": "aulin", "max_elevation_deg": 50})
    assert_gamma(described, (1 - np.sin(top) ** 2 / 3) / 2)
    edges = lmssim.Theory(described).doppler_spectrum([-90, 70, 80])
    assert_allclose(edges, 1 / (2 * MAX_DOPPLER_HZ * np.sin(top)), 2e-2)


@pytest.mark.parametrize(
    ("top_deg", "gamma"), [(10, 0.497127), (30, 0.475), (45, 0.446350), (60, 0.410714)]
)
def test_parsons(top_deg, gamma):
    """The values of Hazra 2014, eq. 4.18."""
    scattering = {"kind": "parsons", "max_elevation_deg": top_deg}
    assert_gamma(scenario("rayleigh", scattering=scattering), gamma)


@pytest.mark.parametrize(
    ("top_deg", "peak_deg", "half_width_deg", "weighted_gamma", "share"),
    [
        (70, 20, 30, 0.128207, 0.294390),
        (60, 40, 40, 0.088978, 0.25),
        (10, 15, 40, 0.338282, 0.680399),
    ],
)
def test_antenna(top_deg, peak_deg, half_width_deg, weighted_gamma, share):
    """Hazra 2014, eq. 3.7 and 3.12 by quadrature. Their gamma includes the antenna's share."""
    described = scenario(
        "rayleigh",
        scattering={"kind": "parsons", "max_elevation_deg": top_deg},
        antenna={"peak_deg": peak_deg, "half_width_deg": half_width_deg, "diffuse_loss": True},
    )
    assert_allclose(lmssim.Theory(described).mean_power_db, 10 * np.log10(share), atol=1e-4)
    assert_gamma(described, weighted_gamma / share)


def test_antenna_table_holds_power_gains():
    """Waves from the horizon meet the table halfway, 6 dB below its peak."""
    antenna = {"elevations_deg": [-30, 30], "gains_db": [-9, 3], "diffuse_loss": True}
    assert_allclose(lmssim.Theory(scenario("rayleigh", antenna=antenna)).mean_power_db, -6)


def test_rounded():
    """IEEE 802.16.3c-01/29r4: 1 - 1.72 x^2 + 0.785 x^4."""
    described = scenario("rayleigh", scattering={"kind": "rounded"})
    area = 2 * (1 - 1.72 / 3 + 0.785 / 5)
    shape = (1 - 1.72 * SHIFTS**2 + 0.785 * SHIFTS**4) / (area * MAX_DOPPLER_HZ)
    assert_allclose(lmssim.Theory(described).doppler_spectrum(MAX_DOPPLER_HZ * SHIFTS), shape, 1e-5)
    assert_gamma(described, 2 * (1 / 3 - 1.72 / 5 + 0.785 / 7) / area)


def assert_spectrum(scattering, density, mean, mean_square):
    """Of x = f / f_m: its density at SHIFTS in theory, and its two moments in the samples."""
    described = scenario("rayleigh", scattering=scattering)
    spectrum = lmssim.Theory(described).doppler_spectrum(MAX_DOPPLER_HZ * SHIFTS)
    assert_allclose(spectrum * MAX_DOPPLER_HZ, density, 1e-4, 1e-9)
    channel, step_s = lmssim.Channel(described), 2e-5
    gains = channel.gains_at(TIMES_S)
    slopes = (channel.gains_at(TIMES_S + step_s) - gains) / (2 * np.pi * MAX_DOPPLER_HZ * step_s)
    assert_mean((slopes * gains.conj()).imag, mean)
    assert_mean(np.abs(slopes) ** 2, mean_square)


def test_flat():
    assert_spectrum({"kind": "flat"}, 1 / 2, 0, 1 / 3)


@pytest.mark.parametrize(
    ("keys", "mean", "variance"),
    [({}, 0, 1 / 2), ({"mean_ratio": 0.2, "std_ratio": 0.3}, 0.2, 0.3**2)],
)
def test_gaussian(keys, mean, variance):
    """By default it has the Doppler spread of Clarke's spectrum."""
    density = gaussian(SHIFTS, mean, variance)
    assert_spectrum({"kind": "gaussian", **keys}, density, mean, mean**2 + variance)


@pytest.mark.parametrize(("kappa", "mean_deg"), [(0, 0), (3, 40), (1.5, 150)])
def test_von_mises(kappa, mean_deg):
    """Azimuths of density exp(kappa cos(a - mean)) / (2 pi I0(kappa)). Both +-acos x give x."""
    mean, azimuths = np.radians(mean_deg), np.arccos(SHIFTS)
    both = np.exp(kappa * np.cos(azimuths - mean)) + np.exp(kappa * np.cos(azimuths + mean))
    density = both / (2 * np.pi * special.i0(kappa) * np.sin(azimuths))
    first, second = special.iv([1, 2], kappa) / special.i0(kappa) * np.cos([mean, 2 * mean])
    scattering = {"kind": "von-mises", "concentration": kappa, "mean_azimuth_deg": mean_deg}
    assert_spectrum(scattering, density, first, (1 + second) / 2)


def test_a_table_in_decibels_runs_straight_in_decibels():
    """exp(a x), which rises tenfold from -f_m to f_m."""
    a = np.log(10) / 2
    mean = 1 / np.tanh(a) - 1 / a
    scattering = {"kind": "table", "doppler_ratios": [-1, 1], "densities_db": [-3, 7]}
    assert_spectrum(scattering, a * np.exp(a * SHIFTS) / (2 * np.sinh(a)), mean, 1 - 2 * mean / a)


def test_table_holds_power_densities():
    """A straight line that rises tenfold from -f_m to f_m."""
    scattering = {"kind": "table", "doppler_ratios": [-1, 1], "densities": [1, 10]}
    assert_spectrum(scattering, (11 + 9 * SHIFTS) / 22, 3 / 11, 1 / 3)


def test_patzold():
    """The Jakes spectrum, cut off below -0.3 f_m."""
    keys = {"direct_db": -200, "shadow_std_db": 0, "diffuse_db": 0, "doppler_cut": 0.3}
    described, kept = scenario({"kind": "patzold", **keys}), np.pi / 2 + np.arcsin(0.3)
    shape = (SHIFTS > -0.3) / (kept * MAX_DOPPLER_HZ * np.sqrt(1 - SHIFTS**2))
    assert_allclose(lmssim.Theory(described).doppler_spectrum(MAX_DOPPLER_HZ * SHIFTS), shape, 1e-5)
    channel, step_s = lmssim.Channel(described), 1e-4
    turns = channel.gains_at(TIMES_S + step_s) * channel.gains_at(TIMES_S).conj()
    mean_shift_hz = MAX_DOPPLER_HZ * np.sqrt(1 - 0.3**2) / kept
    assert_mean(turns.imag / (2 * np.pi * step_s), mean_shift_hz)


@pytest.mark.parametrize(
    ("kind", "n"),
    [
        ("gaussian", 1 / (2 * np.log(2))),
        ("butterworth", 1 / 2),
        # The RC filter's n is infinite, but for the cut of its spectrum at f_m.
        ("exponential", 40 / np.arctan(40) - 1),
    ],
)
def test_f_ratio(kind, n):
    """Hazra 2014, 4.1.2.2: the slope's deviation over the level's is 2 pi f_m sqrt(n) / f_ratio."""
    model = {"kind": "lognormal", "shadow_std_db": 3}
    theory = lmssim.Theory(scenario(model, shadowing={"kind": kind, "f_ratio": 40}))
    assert_allclose(theory.lcr_hz(0), MAX_DOPPLER_HZ * np.sqrt(n) / 40, 1e-4)


@pytest.mark.parametrize(
    ("kind", "correlations"),
    [
        ("gaussian", {0.5: np.exp(-0.25), 1: np.exp(-1), 2: np.exp(-4)}),
        ("exponential", {0.5: np.exp(-0.5), 1: np.exp(-1), 2: np.exp(-2)}),
        ("butterworth", {1: np.exp(-1)}),
    ],
)
def test_shadowing_correlation(kind, correlations):
    """Of the level in dB, by the lag over `correlation_m`."""
    model, speed_mps = {"kind": "lognormal", "shadow_std_db": 1}, MAX_DOPPLER_HZ * WAVELENGTH_M
    channel = lmssim.Channel(scenario(model, shadowing={"kind": kind, "correlation_m": 3}))
    lags_s = np.array([0, *correlations]) * 3 / speed_mps
    levels_db = 20 * np.log10(np.abs(channel.gains_at(TIMES_S[:, None] + lags_s)))
    assert_mean(levels_db * levels_db[:, :1], [1, *correlations.values()], allowance=0.01)
