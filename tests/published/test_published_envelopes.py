"""The single-state models, the papers' symbols and the weather, against the papers' densities."""

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval
from numpy.testing import assert_allclose
from published import closed_forms as paper
from published.closed_forms import amplitude, assert_density, assert_mean, assert_samples, power
from scipy import special, stats

import lmssim
from support import scenario

ANGLES = 2 * np.pi * np.arange(128) / 128
LEVELS_DB = np.array([-15.0, -10, -5, 0, 3])


def round_the_circle(r, joint):
    """The envelope's density, from the joint density of the two components."""
    r = r[..., None]
    return 2 * np.pi * np.mean(r * joint(r * np.cos(ANGLES), r * np.sin(ANGLES)), axis=-1)


def extended_hoyt(r, a, sigma1_squared, sigma2_squared):
    """Hazra 2014, 4.3.2: the direct wave lies along the first component."""
    a = np.asarray(a)[..., None]
    return round_the_circle(
        r, lambda x, y: paper.gaussian(x, a, sigma1_squared) * paper.gaussian(y, 0, sigma2_squared)
    )


def nakagami(r, m, omega):
    return 2 * (m / omega) ** m * r ** (2 * m - 1) * np.exp(-m * r**2 / omega) / special.gamma(m)


def poca(r, degrees, total):
    """Karaliopoulos and Pavlidou 1999, Table 2: two independent Student components."""
    scale = np.sqrt(total / 2 * (degrees - 2) / degrees)
    peak = stats.t.pdf(0, degrees, scale=scale)

    def student(x):
        return peak * (1 + (x / scale) ** 2 / degrees) ** (-(degrees + 1) / 2)

    return round_the_circle(r, lambda x, y: student(x) * student(y))


def hwang(r):
    def given_scatter(levels_db):
        return np.array([paper.loo_db(r, -3, 3, level_db) for level_db in levels_db[:, 0]])

    return paper.over_normal(given_scatter, -10, 2, nodes=25)


def generalized_rice_lognormal(r):
    def given_shadow(level_db):
        return paper.rice(r, amplitude(level_db - 3), (power(level_db - 10) + power(-14)) / 2)

    return paper.over_normal(given_shadow, 0, 3)


SHADOWED = {"direct_db": -3, "shadow_std_db": 3, "diffuse_db": -10}
# The variances of scatter of -10 dB with q = 0.5.
VARIANCES = 0.08, 0.02
MODELS = {
    "rayleigh": ({"diffuse_db": -3}, lambda r: paper.rayleigh_db(r, -3)),
    "rice": ({"direct_db": -2, "diffuse_db": -9}, lambda r: paper.rice_db(r, -2, -9)),
    "hoyt": ({"diffuse_db": -3, "q": 0.4}, lambda r: paper.hoyt(r, 0.4, power(-3))),
    "extended-hoyt": (
        {"direct_db": -4, "diffuse_db": -10, "q": 0.5},
        lambda r: extended_hoyt(r, amplitude(-4), *VARIANCES),
    ),
    "lognormal": (
        {"direct_db": -4, "shadow_std_db": 3},
        lambda r: paper.gaussian(20 * np.log10(r), -4, 3**2) * 20 / (r * np.log(10)),
    ),
    "suzuki": ({"diffuse_db": -8, "shadow_std_db": 4}, lambda r: paper.suzuki_db(r, -8, 4)),
    "loo": (SHADOWED, lambda r: paper.loo_db(r, -3, 3, -10)),
    "lognormal-hoyt": (
        SHADOWED | {"q": 0.5},
        lambda r: paper.over_normal(lambda a: extended_hoyt(r, amplitude(a), *VARIANCES), -3, 3),
    ),
    "patzold": (SHADOWED | {"doppler_cut": 0.3}, lambda r: paper.loo_db(r, -3, 3, -10)),
    "rice-lognormal": (
        SHADOWED,
        lambda r: paper.shadowed(r, lambda x: paper.rice_db(x, -3, -10), 3),
    ),
    "generalized-rice-lognormal": (
        SHADOWED | {"unshadowed_diffuse_db": -14},
        generalized_rice_lognormal,
    ),
    "hwang": (SHADOWED | {"diffuse_shadow_std_db": 2}, hwang),
    "shadowed-rice": (
        {"direct_db": -2, "m": 2.5, "diffuse_db": -10},
        lambda r: paper.shadowed_rice(r, 0.05, 2.5, power(-2)),
    ),
    "nakagami": ({"m": 2.3, "power_db": -2}, lambda r: nakagami(r, 2.3, power(-2))),
    "nakagami-lognormal": (
        {"m": 1.5, "power_db": -4, "shadow_std_db": 3},
        lambda r: paper.shadowed(r, lambda x: nakagami(x, 1.5, power(-4)), 3),
    ),
    "poca-lognormal": (
        {"paths": 5, "diffuse_db": -3, "shadow_std_db": 2},
        lambda r: paper.shadowed(r, lambda x: poca(x, 5, power(-3)), 2),
    ),
}


@pytest.mark.parametrize("kind", MODELS)
def test_density(kind):
    keys, density = MODELS[kind]
    described = scenario({"kind": kind, **keys})
    assert_density(described, density)
    cdf = lmssim.Theory(described).cdf(20 * np.log10(paper.ENVELOPES))
    assert_allclose(cdf, paper.integral(density), 1e-3, 1e-6)


SYMBOLS = {
    "k_factor_db": (
        {"kind": "rice", "k_factor_db": 7},
        lambda r: paper.rice_k(r, power(7), 1),
    ),
    "power_db": (
        {"kind": "rice", "k_factor_db": 7, "power_db": -4},
        lambda r: paper.rice_k(r, power(7), power(-4)),
    ),
    "mu, sqrt_d0, b0": (
        {"kind": "loo", "mu": -0.4, "sqrt_d0": 0.3, "b0": 0.05},
        lambda r: paper.loo(r, -0.4, 0.3, 0.05),
    ),
    "omega": (
        {"kind": "shadowed-rice", "omega": 0.6, "m": 3, "b0": 0.05},
        lambda r: paper.shadowed_rice(r, 0.05, 3, 0.6),
    ),
    "sigma1_squared, sigma2_squared": (
        {"kind": "extended-hoyt", "sigma1_squared": 0.03, "sigma2_squared": 0.11},
        lambda r: extended_hoyt(r, 1, 0.03, 0.11),
    ),
}


@pytest.mark.parametrize("symbols", SYMBOLS)
def test_symbols(symbols):
    model, density = SYMBOLS[symbols]
    assert_density(scenario(model), density)


@pytest.mark.parametrize("elevation_deg", [20, 35, 60, 80])
def test_corazza_and_vatalaro(elevation_deg):
    """IEEE Trans. Veh. Technol. 43(3), 1994, Table I. mu is in nepers, and sigma in dB."""
    k = polyval(elevation_deg, [2.731, -1.074e-1, 2.774e-3])
    mu = polyval(elevation_deg, [-2.331, 1.142e-1, -1.939e-3, 1.094e-5])
    sigma_db = 4.5 - 0.05 * elevation_deg
    assert_density(
        scenario("corazza-vatalaro", elevation_deg=elevation_deg),
        lambda r: paper.shadowed(r, lambda x: paper.rice_k(x, k, np.exp(2 * mu)), sigma_db),
    )


@pytest.mark.parametrize("elevation_deg", [20, 35, 60, 80])
def test_abdi_by_elevation(elevation_deg):
    """IEEE Trans. Wireless Commun. 2(3), 2003, eq. 19."""
    b0 = polyval(elevation_deg, [3.2710e-2, -2.1344e-4, 5.5784e-6, -4.7943e-8])
    m = polyval(elevation_deg, [3.5156, -1.5973e-1, 5.8533e-4, 6.3739e-5])
    omega = polyval(elevation_deg, [-1.4864, 1.2702e-1, -2.3798e-3, 1.4428e-5])
    assert_density(
        scenario("abdi", elevation_deg=elevation_deg),
        lambda r: paper.shadowed_rice(r, b0, m, omega),
    )


@pytest.mark.parametrize(
    ("case", "b0", "m", "omega"),
    [
        ("light", 0.158, 19.4, 1.29),
        ("average", 0.126, 10.1, 0.835),
        ("heavy", 0.063, 0.739, 8.97e-4),
    ],
)
def test_abdi_by_case(case, b0, m, omega):
    """Table III. The heavy case's direct wave is so weak that only a tight tolerance sees its m."""
    assert_density(
        scenario({"kind": "abdi", "case": case}),
        lambda r: paper.shadowed_rice(r, b0, m, omega),
        rtol=1e-5,
    )


def abdi_as_loo(r, b0, m, omega):
    """By matching the mean and the variance of the direct wave's logarithm."""
    mu = (np.log(omega / m) + special.digamma(m)) / 2
    return paper.loo(r, mu, np.sqrt(special.polygamma(1, m)) / 2, b0)


# Hazra 2014, Table 5.1, but for Abdi's average shadowing and the Ka-band set of Loo's slides.
BUNDLED = {
    "loo-light": lambda r: paper.loo(r, np.log(amplitude(1)), np.log(amplitude(1)), power(-8)),
    "loo-heavy": lambda r: paper.loo(r, np.log(amplitude(-34)), np.log(amplitude(7)), power(-12)),
    "loo-average": lambda r: abdi_as_loo(r, 0.126, 10.1, 0.835),
    "loo-ka-mobile": lambda r: paper.loo(r, -2.30, 0.046, 0.10),
    "hazra-light": lambda r: paper.shadowed(r, lambda x: nakagami(x, 2, power(-2.7 + 2)), 0.3),
    "hazra-heavy": lambda r: paper.shadowed(r, lambda x: nakagami(x, 1.2, power(-8 - 5)), 3),
}


@pytest.mark.parametrize("name", BUNDLED)
def test_bundled_measurements(name):
    assert_density(name, BUNDLED[name], rtol=3e-3)


# Loo's slides: the mean and the variance of the envelope, and then of the phase in radians.
WEATHER = {
    "cumulus": (0.346, 0.00272, 0.0154, 0.00864),
    "thunder-shower": (0.436, 0.01386, 0.0068, 0.00414),
    "ice-pellets": (0.482, 0.00062, 0.0094, 0.00544),
}


@pytest.mark.parametrize("kind", WEATHER)
def test_weather_is_gaussian(kind):
    mean, variance, phase_mean, phase_variance = WEATHER[kind]
    theory = lmssim.Theory(scenario("rice", weather={"kind": kind}))
    deviations = np.array([-2, -1, 0, 1, 2])
    r = mean + np.sqrt(variance) * deviations
    assert_allclose(theory.pdf(r), paper.gaussian(r, mean, variance), 1e-3)
    # A negative envelope is folded over, which leaves the phase as it is.
    phases = phase_mean + np.sqrt(phase_variance) * deviations
    assert_allclose(
        theory.phase_pdf(phases), paper.gaussian(phases, phase_mean, phase_variance), 1e-3
    )


@pytest.mark.parametrize("kind", WEATHER)
def test_weather_samples(kind):
    mean, variance, phase_mean, phase_variance = WEATHER[kind]
    h = paper.draws(scenario("rice", weather={"kind": kind, "correlation_s": 0.1}))
    assert_mean(np.abs(h), mean)
    assert_mean((np.abs(h) - mean) ** 2, variance)
    assert_mean(np.angle(h), phase_mean)
    assert_mean((np.angle(h) - phase_mean) ** 2, phase_variance)


def test_weather_with_a_moment_of_its_own():
    """It replaces the table's mean, and leaves the table's variance."""
    theory = lmssim.Theory(scenario("rice", weather={"kind": "cumulus", "envelope_mean": 0.8}))
    r = np.array([0.7, 0.8, 0.85])
    assert_allclose(theory.pdf(r), paper.gaussian(r, 0.8, 0.00272), 1e-3)


def test_weather_multiplies_the_mobile_envelope():
    def density(r):
        def given_weather(w):
            return paper.rice_db(r / np.abs(w), 0, -7) / np.abs(w)

        return paper.over_normal(given_weather, 0.346, np.sqrt(0.00272))

    weather = {"kind": "cumulus", "correlation_s": 0.1}
    described = scenario({"kind": "rice", "diffuse_db": -7}, weather=weather)
    assert_density(described, density)
    assert_samples(described, density)


def test_rice_crossings():
    """Rice 1948: N = sqrt(pi b0) f_m p(r), of which Clarke's formula is the case without A."""
    r = amplitude(LEVELS_DB)
    clarke = np.sqrt(2 * np.pi) * 100 * r * np.exp(-(r**2))
    assert_allclose(lmssim.Theory(scenario("rayleigh")).lcr_hz(LEVELS_DB), clarke, 1e-4)
    theory = lmssim.Theory(scenario({"kind": "rice", "b0": 0.1}))
    expected = np.sqrt(np.pi * 0.1) * 100 * paper.rice(r, 1, 0.1)
    assert_allclose(theory.lcr_hz(LEVELS_DB), expected, 1e-4)


@pytest.mark.parametrize("m", [0.5, 1.5, 3])
def test_nakagami_crossings(m):
    r = amplitude(LEVELS_DB)
    expected = 100 * np.sqrt(np.pi / (2 * m)) * nakagami(r, m, 1)
    theory = lmssim.Theory(scenario({"kind": "nakagami", "m": m}))
    assert_allclose(theory.lcr_hz(LEVELS_DB), expected, 1e-3)


def test_hoyt_crossings_with_a_slower_quadrature_component():
    def rate(x, y):
        slope_variance = 2 * (np.pi * 100) ** 2 * (0.8 * x**2 + 0.2 * 0.6**2 * y**2) / (x**2 + y**2)
        joint = paper.gaussian(x, 0, 0.8) * paper.gaussian(y, 0, 0.2)
        return joint * np.sqrt(slope_variance / (2 * np.pi))

    theory = lmssim.Theory(scenario({"kind": "hoyt", "q": 0.5, "quadrature_doppler_ratio": 0.6}))
    assert_allclose(theory.lcr_hz(LEVELS_DB), round_the_circle(amplitude(LEVELS_DB), rate), 1e-3)


@pytest.mark.parametrize("kind", MODELS)
def test_samples(kind):
    keys, density = MODELS[kind]
    assert_samples(scenario({"kind": kind, **keys}), density)


def test_samples_of_a_wrong_model_are_refused():
    with pytest.raises(AssertionError):
        assert_samples(scenario({"kind": "rice-lognormal", **SHADOWED}), MODELS["loo"][1])
