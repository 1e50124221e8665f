import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import lmssim
from lmssim import formulas
from support import RAYLEIGH, channel, count, data, loo, rice, scenario

REFERENCE = data("envelopes")
LEVELS_DB = np.array([-30.0, -15, -6, -2, 0, 3])
NEPER = np.log(10) / 20
SINGLE_STATE = [
    *("rayleigh", "rice", "hoyt", "extended-hoyt", "lognormal", "suzuki", "loo", "lognormal-hoyt"),
    *("patzold", "rice-lognormal", "generalized-rice-lognormal", "hwang", "shadowed-rice"),
    *("nakagami", "nakagami-lognormal", "poca-lognormal", "ka-thunder-shower"),
]


def theory(model, **keys):
    return lmssim.Theory(scenario(model, **keys))


@pytest.mark.parametrize("name", REFERENCE)
def test_the_reference_values(name):
    case = REFERENCE[name]
    found = lmssim.Theory(lmssim.load(case["scenario"], max_doppler_hz=1, sample_rate_hz=100))
    assert found.cdf(case["levels_db"]) == pytest.approx(case["cdf"], rel=1e-3)
    assert found.ergodic_capacity(10) == pytest.approx(case["ergodic_capacity_10db"], rel=1e-3)
    assert found.outage_capacity(10, 0.01) == pytest.approx(case["outage_capacity_10db_1pct"], 1e-3)
    if "lcr_per_max_doppler" in case:
        assert found.lcr_hz(case["levels_db"]) == pytest.approx(case["lcr_per_max_doppler"], 1e-3)


@pytest.mark.parametrize("name", [*SINGLE_STATE, "p681-urban", "karasawa"])
def test_the_pdf_integrates_to_the_cdf_and_to_one(name):
    found, levels_db = lmssim.Theory(name), np.linspace(-70, 30, 251)
    r = 10 ** (levels_db / 20)
    area = integrate.cumulative_simpson(found.pdf(r) * r * NEPER, x=levels_db, initial=0)
    cdf = found.cdf(levels_db[::25])
    assert area[-1] + cdf[0] == pytest.approx(1, abs=1e-3)
    assert area[::25] + cdf[0] == pytest.approx(cdf, abs=2e-3)


@pytest.mark.parametrize("name", [*SINGLE_STATE[:4], *SINGLE_STATE[5:], "p681-urban", "lutz-city"])
def test_the_phase_pdf_matches_a_trace(name):
    histogram, made = lmssim.PhaseHistogram(24), lmssim.load(name)
    sparse = made.replace(sample_rate_hz=0.37 * made.doppler_hz or 3)
    histogram.update(lmssim.Channel(sparse).gains(0, 1_000_000))
    phases = np.pi * ((np.arange(24 * 12) + 0.5) / 144 - 1)
    expected = lmssim.Theory(made).phase_pdf(phases).reshape(24, 12).mean(axis=1)
    value, error = histogram.estimate("pdf")
    assert expected.sum() * np.pi / 12 == pytest.approx(1, abs=2e-3)
    assert np.all(np.abs(value - expected) < 5 * error + 0.01 * expected + 1e-4)


SUZUKI = {"kind": "suzuki", "diffuse_db": -12, "shadow_std_db": 3}
SPECIAL_CASES = [
    (rice(-150, 0), RAYLEIGH),
    ({"kind": "hoyt", "q": 1}, RAYLEIGH),
    ({"kind": "hoyt", "q": 1, "quadrature_doppler_ratio": 0.9999}, RAYLEIGH),
    ({"kind": "nakagami", "m": 1.0001}, RAYLEIGH),
    (SUZUKI | {"shadow_std_db": 0.001, "diffuse_db": 0}, RAYLEIGH),
    (loo(-3, 0.001), rice(-3, -12)),
    (loo(diffuse_db=-120), {"kind": "lognormal", "direct_db": -3, "shadow_std_db": 3}),
    (rice(-3, -12) | {"kind": "extended-hoyt", "q": 0.9999}, rice(-3, -12)),
    (rice(-150, 0) | {"kind": "extended-hoyt", "q": 0.4}, {"kind": "hoyt", "q": 0.4}),
    (loo() | {"kind": "lognormal-hoyt", "q": 0.9999}, loo()),
    (loo() | {"kind": "patzold", "doppler_cut": 0.9999999999}, loo()),
    (loo(-150) | {"kind": "rice-lognormal"}, SUZUKI),
    (loo() | {"kind": "hwang", "diffuse_shadow_std_db": 0.001}, loo()),
    (loo(-150) | {"kind": "hwang", "diffuse_shadow_std_db": 3}, SUZUKI),
    (
        loo(diffuse_db=-150) | {"kind": "generalized-rice-lognormal", "unshadowed_diffuse_db": -12},
        loo(),
    ),
    ({"kind": "nakagami-lognormal", "m": 1.0001, "power_db": -12, "shadow_std_db": 3}, SUZUKI),
    (rice(-3, -8) | {"kind": "shadowed-rice", "m": 1e4}, rice(-3, -8)),
    ({"kind": "poca-lognormal", "paths": 1000}, RAYLEIGH),
]


@pytest.mark.parametrize(("general", "special"), SPECIAL_CASES)
def test_each_model_reduces_to_its_special_cases(general, special):
    first, second = theory(general), theory(special)
    for name in ("cdf", "lcr_hz"):
        expected = getattr(second, name)(LEVELS_DB)
        assert getattr(first, name)(LEVELS_DB) == pytest.approx(
            expected, 3e-3, 2e-4 * expected.max()
        )


@given(st.floats(-10, 40), st.floats(-8, -0.5))
def test_rice_is_exact_to_40_db_and_a_probability_of_1e_8(k_db, exponent):
    k, found = 10 ** (k_db / 10), theory({"kind": "rice", "k_factor_db": k_db})
    level_db = 10 * np.log10(stats.ncx2.ppf(10**exponent, 2, 2 * k) / (2 * k + 2))
    assert found.cdf(level_db) == pytest.approx(10**exponent, rel=1e-4)
    assert found.lcr_hz(level_db) == pytest.approx(formulas.rice_lcr_hz(level_db, 100, k_db), 1e-4)
    assert found.quantile_db(10**exponent) == pytest.approx(level_db, abs=1e-3)


@pytest.mark.parametrize(("spread_db", "diffuse_db"), [(20, -40), (0.1, -40), (3, -40), (20, -5)])
@pytest.mark.parametrize("probability", [1e-8, 1e-4, 0.5, 0.999])
def test_loo_against_a_fine_sum_over_the_shadowing(spread_db, diffuse_db, probability):
    found, power = theory(loo(0, spread_db, diffuse_db)), 10 ** (diffuse_db / 10)
    r = 10 ** (found.quantile_db(probability) / 20)
    u = np.linspace(-8.5, 8.5, 40_001)
    direct = np.exp(NEPER * spread_db * u)
    inside, near = 1.0 * (direct < r), np.abs(direct - r) < 9 * np.sqrt(power)
    inside[near] = stats.ncx2.cdf(2 * r**2 / power, 2, 2 * direct[near] ** 2 / power)
    assert inside @ stats.norm.pdf(u) * (u[1] - u[0]) == pytest.approx(probability, rel=1e-3)


@pytest.mark.parametrize("level_db", [-90, -30, -10, 0, 12])
def test_hoyt_at_a_q_of_0_05(level_db):
    q, found, r = 0.05, theory({"kind": "hoyt", "q": 0.05}), 10 ** (level_db / 20)

    def pdf(r):
        x = (1 + q**2) * r**2 / (4 * q**2)
        return (1 + q**2) * r / q * np.exp(-2 * q**2 * x) * special.i0e((1 - q**2) * x)

    assert found.pdf(r) == pytest.approx(pdf(r), rel=1e-4)
    assert found.cdf(level_db) == pytest.approx(integrate.quad(pdf, 0, r, epsabs=0)[0], rel=1e-4)


def test_the_density_where_the_thesis_series_fails():
    model = {"kind": "extended-hoyt", "sigma1_squared": 0.001, "sigma2_squared": 0.01}
    assert theory(model).pdf(1) == pytest.approx(12.26668, rel=1e-5)


@pytest.mark.parametrize(("kind", "n"), [("gaussian", 1 / (2 * np.log(2))), ("butterworth", 0.5)])
def test_lognormal_crossings_follow_the_filter(kind, n):
    found = theory(
        {"kind": "lognormal", "shadow_std_db": 20}, shadowing={"kind": kind, "f_ratio": 50}
    )
    levels_db = np.array([-112, -40, 0, 60])
    assert found.cdf(levels_db) == pytest.approx(stats.norm.cdf(levels_db / 20), rel=1e-4)
    expected = 100 / 50 * np.sqrt(n) * np.exp(-((levels_db / 20) ** 2) / 2)
    assert found.lcr_hz(levels_db) == pytest.approx(expected, rel=1e-3)


def test_a_clear_sky_is_a_step():
    found = theory(rice(0))
    assert found.cdf([-0.01, 0, 0.01]).tolist() == [0, 0, 1]
    assert found.lcr_hz(0) == 0
    assert np.isnan(found.afd_s(1))
    assert found.ergodic_capacity(10) == pytest.approx(np.log2(11))


@pytest.mark.parametrize(
    ("model", "printed"), [(RAYLEIGH, 0.7769), (rice(10 * np.log10(0.862)), 3.282)]
)
def test_the_capacities_of_the_thesis(model, printed):
    model = model | {"diffuse_db": 10 * np.log10(0.0862)}
    assert theory(model).ergodic_capacity(10) == pytest.approx(printed, abs=5e-4)
    value, error = count(channel(model, 10), 4_000_000, []).estimate("ergodic_capacity", 10)
    assert abs(value - printed) < 4 * error + 1e-3


@pytest.mark.parametrize(
    ("m", "departure"), [(0.5, 0.001), (2.5, 0.001), (1.2, 0.05), (2.3, 0.02), (0.7, 0.2)]
)
def test_nakagami_crossings_are_near_the_classical_formula(m, departure):
    found = theory({"kind": "nakagami", "m": m})
    levels_db = 10 * np.log10(stats.gamma.ppf([0.01, 0.1, 0.5, 0.9], m) / m)
    assert found.cdf(levels_db) == pytest.approx([0.01, 0.1, 0.5, 0.9])
    assert found.lcr_hz(levels_db) == pytest.approx(
        formulas.nakagami_lcr_hz(levels_db, 100, m), departure
    )


def test_clarkes_autocorrelation_and_spectrum():
    found, lags_s, hz = theory(rice(0, -7)), np.linspace(0, 0.2, 9), np.array([-90, 0, 50])
    assert found.autocorrelation(lags_s) == pytest.approx(special.j0(200 * np.pi * lags_s))
    assert found.doppler_spectrum(hz) == pytest.approx(1 / (np.pi * np.sqrt(100**2 - hz**2)))
    assert found.doppler_spectrum(101) == 0


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        (RAYLEIGH, {"scattering": {"kind": "aulin", "max_elevation_deg": 60}}),
        (RAYLEIGH, {"scattering": {"kind": "rounded"}}),
        (loo(-150, 0, 0) | {"kind": "patzold", "doppler_cut": 0.2}, {}),
        ({"kind": "hoyt", "q": 0.7, "quadrature_doppler_ratio": 0.5}, {}),
    ],
)
def test_other_spectra_match_a_trace(model, keys):
    found, h = theory(model, **keys), channel(model, 8, **keys).gains(0, 2_000_000)
    measured = lmssim.Autocorrelation(800, range(40)).update(h)
    assert measured.values == pytest.approx(found.autocorrelation(measured.lags_s), abs=0.01)
    spectrum = lmssim.DopplerSpectrum(800, 256).update(h)
    hz = np.array([-12.5, 25, 75])
    smooth = np.convolve(spectrum.density, np.ones(5) / 5, "same")
    assert np.interp(hz, spectrum.frequencies_hz, smooth) == pytest.approx(
        found.doppler_spectrum(hz), 0.12
    )


def test_weather_multiplies_any_model():
    weather = {"envelope_mean": 0.5, "envelope_variance": 0.01}
    w, r = np.linspace(1e-3, 1.3, 2000), 10 ** (LEVELS_DB[:, None] / 20)
    expected = integrate.trapezoid(stats.norm.pdf(w, 0.5, 0.1) * -np.expm1(-((r / w) ** 2)), w)
    assert theory(RAYLEIGH, weather=weather).cdf(LEVELS_DB) == pytest.approx(expected, rel=1e-3)


def test_models_by_elevation_have_their_published_parameters():
    k, mu = (
        2.731 - 0.1074 * 40 + 2.774e-3 * 1600,
        -2.331 + 0.1142 * 40 - 1.939e-3 * 1600 + 1.094e-5 * 64e3,
    )
    plain = {
        "kind": "rice-lognormal",
        "k_factor_db": 10 * np.log10(k),
        "power_db": mu / NEPER,
        "shadow_std_db": 2.5,
    }
    assert theory("corazza-vatalaro", elevation_deg=40).cdf(LEVELS_DB) == pytest.approx(
        theory(plain).cdf(LEVELS_DB)
    )
    b0, m, omega, s = 0.126, 10.1, 0.835, np.array([0.1, 0.7, 2])
    x = omega * s / (2 * b0 * (2 * b0 * m + omega))
    density = (
        (2 * b0 * m / (2 * b0 * m + omega)) ** m
        / (2 * b0)
        * np.exp(-s / (2 * b0))
        * special.hyp1f1(m, 1, x)
    )
    assert theory({"kind": "abdi", "case": "average"}).pdf(s**0.5) == pytest.approx(
        2 * s**0.5 * density, 1e-4
    )
    with pytest.raises(lmssim.ScenarioError, match="20 to 80"):
        theory("abdi", elevation_deg=15)


@pytest.mark.parametrize("m", [0.505, 0.55, 0.7, 1.01, 1.2, 40.3])
def test_nakagami_of_any_m_passes_verify(m):
    assert lmssim.verify(scenario({"kind": "nakagami", "m": m}, 200, duration_s=200)).passed
