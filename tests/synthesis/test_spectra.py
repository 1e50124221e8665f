import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import j0

from support import RAYLEIGH, WAVELENGTH_M, autocorrelation, channel, count, mean_and_error, rice

COSINE_SQUARED = {"peak_deg": 40, "half_width_deg": 40}
TABLE = {"elevations_deg": [-10, 20, 50], "gains_db": [-20, 3, -7]}


def density(kind, top, antenna):
    def at(beta):
        arriving = np.cos(np.radians(beta) if kind == "aulin" else np.pi * beta / (2 * top))
        if antenna is COSINE_SQUARED:
            return arriving * np.sin(np.pi * beta / 80) ** 2 * (0 < beta < 80)
        if antenna is TABLE:
            return arriving * 10 ** (np.interp(beta, *TABLE.values(), -999, -999) / 10)
        return arriving

    return at


@pytest.mark.parametrize(
    ("kind", "top", "antenna"),
    [
        ("aulin", 40, None),
        ("aulin", 90, None),
        ("parsons", 60, None),
        ("parsons", 60, COSINE_SQUARED),
        ("aulin", 70, TABLE),
    ],
)
def test_autocorrelation_follows_the_arrivals(kind, top, antenna):
    scattering = {"kind": kind, "max_elevation_deg": top}
    h = channel("rayleigh", 4, scattering=scattering, antenna=antenna).gains(0, 800_000)
    weight = density(kind, top, antenna)

    def integral(cycles):
        def integrand(beta):
            return weight(beta) * j0(2 * np.pi * cycles * np.cos(np.radians(beta)))

        return quad(integrand, -top, top, points=[-10, 0, 20, min(50, top - 1)], limit=200)[0]

    expected = np.array([integral(lag / 4) for lag in range(20)])
    assert np.abs(autocorrelation(h, 20) - expected / expected[0]).max() < 0.005


def test_a_flat_spectrum_does_not_repeat_itself():
    flat = {"kind": "aulin", "max_elevation_deg": 90}
    statistics = count(channel("rayleigh", 1, scattering=flat), 2_000_000, [-20, 7])
    assert statistics.cdf[0] == pytest.approx(-np.expm1(-0.01), rel=0.03)
    assert 1 - statistics.cdf[1] == pytest.approx(np.exp(-(10**0.7)), rel=0.06)


def test_diffuse_loss_is_the_share_that_the_antenna_collects():
    keys = {"scattering": {"kind": "parsons", "max_elevation_deg": 60}}
    fading = channel("rayleigh", 1, antenna=COSINE_SQUARED | {"diffuse_loss": True}, **keys)
    assert count(fading, 400_000, []).mean_power_db == pytest.approx(10 * np.log10(0.25), abs=0.03)


@pytest.mark.parametrize("kind", ["gaussian", "exponential", "butterworth"])
def test_shadowing_has_its_mean_spread_and_correlation(kind):
    model = {"kind": "lognormal", "direct_db": -7, "shadow_std_db": 4}
    shadowing = {"kind": kind, "correlation_m": 10 * WAVELENGTH_M}
    level = 20 * np.log10(np.abs(channel(model, 1, shadowing=shadowing).gains(0, 2_000_000)))
    assert level.mean(dtype=float) == pytest.approx(-7, abs=0.02)
    assert level.std(dtype=float) == pytest.approx(4, rel=0.005)
    correlation = autocorrelation((level + 7) / 4, 21).real
    # The exponential's spectrum loses 1 % of its power above the maximum Doppler frequency.
    assert correlation[10] == pytest.approx(np.exp(-1), abs=0.008)
    twice = {"gaussian": np.exp(-4), "exponential": np.exp(-2), "butterworth": -0.0891}[kind]
    assert correlation[20] == pytest.approx(twice, abs=0.008)


@pytest.mark.parametrize("per_cycle", [0.01, 1e4])
def test_shadowing_is_stationary_from_the_first_sample(per_cycle):
    model = {"kind": "lognormal", "direct_db": -7, "shadow_std_db": 4}
    first = [channel(model, per_cycle, seed=seed).gains_at(0) for seed in range(320)]
    level = 20 * np.log10(np.abs(first))
    for values, expected in ((level, -7), ((level + 7) ** 2, 16)):
        mean, error = mean_and_error(values)
        assert abs(mean - expected) < 4 * error


@pytest.mark.parametrize("azimuth_deg", [20, 160])
def test_the_direct_wave_has_its_own_doppler(azimuth_deg):
    keys = {"elevation_deg": 30, "azimuth_deg": azimuth_deg, "direct_phase_deg": 45}
    n = np.arange(10**9, 10**9 + 5000)
    doppler_hz = 100 * np.cos(np.radians(30)) * np.cos(np.radians(azimuth_deg))
    expected = 0.5 * np.exp(2j * np.pi * (doppler_hz * n / 1e4 + 1 / 8))
    h = channel(rice(20 * np.log10(0.5)), **keys).gains(n[0], n[-1] + 1)
    np.testing.assert_allclose(h, expected, atol=2e-5)


def test_a_clear_sky_is_exactly_one():
    assert np.all(channel("rice").gains(0, 10_000) == 1)


def test_a_mobile_at_rest_sees_a_constant_gain():
    h = channel({"kind": "nakagami", "m": 2}, max_doppler_hz=0).gains(0, 10_000)
    assert np.all(h == h[0])
    assert 0 < abs(h[0]) < 4


def test_a_finite_sum_thins_the_tail_as_the_manual_says():
    h = channel(RAYLEIGH, 0.37, sinusoids=63).gains(0, 10_000_000)
    share, error = mean_and_error(np.abs(h) ** 2 > 5)
    assert abs(share / np.exp(-5) - (1 - 5 * 3 / (4 * 63))) < 4 * error / np.exp(-5) + 0.003
