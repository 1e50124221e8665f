"""The spectra that are given by their shape, against closed forms written out here."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import lmssim
from support import RAYLEIGH, autocorrelation, channel, count, loo, route, scenario, tdl

KAPPA, MEAN = 3.0, np.radians(40)


def von_mises_correlation(x):
    """Abdi et al. 2002, with x = 2 pi f_m lag."""
    root = np.sqrt(KAPPA**2 - x**2 + 2j * KAPPA * x * np.cos(MEAN))
    return special.iv(0, root) / special.iv(0, KAPPA)


def von_mises_spread():
    first, second = special.iv([1, 2], KAPPA) / special.iv(0, KAPPA)
    return np.sqrt((1 + second * np.cos(2 * MEAN)) / 2 - (first * np.cos(MEAN)) ** 2)


TRIANGLE = {"kind": "table", "doppler_ratios": [-0.6, 0.2, 1], "densities": [0, 5, 0]}
VON_MISES = {"kind": "von-mises", "concentration": KAPPA, "mean_azimuth_deg": 40}
# The keys, the autocorrelation, and the standard deviation of f / f_m.
SHAPES = {
    "flat": ({"kind": "flat"}, lambda x: np.sinc(x / np.pi), 3**-0.5),
    "gaussian": (
        {"kind": "gaussian", "std_ratio": 0.3, "mean_ratio": -0.2},
        lambda x: np.exp(-((0.3 * x) ** 2) / 2 - 0.2j * x),
        0.3,
    ),
    "von-mises": (VON_MISES, von_mises_correlation, von_mises_spread()),
    "table": (TRIANGLE, lambda x: np.sinc(0.4 * x / np.pi) ** 2 * np.exp(0.2j * x), 0.8 / 6**0.5),
}
each_shape = pytest.mark.parametrize(("keys", "correlation", "spread"), SHAPES.values(), ids=SHAPES)


@each_shape
def test_autocorrelation(keys, correlation, spread):
    lags_s = np.arange(50) / 1000
    expected = correlation(2 * np.pi * 100 * lags_s)
    made = channel(RAYLEIGH, 10, scattering=keys)
    assert_allclose(lmssim.Theory(made.scenario).autocorrelation(lags_s), expected, atol=1e-4)
    # One run's time average has the error of its 257 sinusoids' places, below 1 / 257.
    assert_allclose(autocorrelation(made.gains(0, 1 << 21), 50), expected, atol=0.004)


@each_shape
def test_crossing_rate(keys, correlation, spread):
    """N = 2 sqrt(pi) sigma_f rho exp(-rho^2), with sigma_f the Doppler spread (Rice 1948)."""
    levels_db = np.array([-10.0, -3, 3])
    rho = 10 ** (levels_db / 20)
    expected = 2 * np.sqrt(np.pi) * 100 * spread * rho * np.exp(-(rho**2))
    made = channel(RAYLEIGH, scattering=keys)
    assert_allclose(lmssim.Theory(made.scenario).lcr_hz(levels_db), expected, 1e-3)
    value, error = count(made, 1 << 24, levels_db).estimate("lcr_hz")
    assert np.all(np.abs(value - expected) < 4 * error + 0.003 * expected)


@each_shape
def test_verify_tells_it_from_clarkes(keys, correlation, spread):
    own = scenario(loo(), 20, scattering=keys, duration_s=300)
    assert lmssim.verify(own).passed
    assert lmssim.verify(own.replace(scattering=None), against=own).verdict == "fail"


def test_each_tap_has_its_own_spectrum():
    model = tdl(*((n * 1e-6, RAYLEIGH) for n in range(3)))
    model["taps"][1]["scattering"] = VON_MISES
    model["taps"][2]["scattering"] = {"kind": "clarke"}
    made = channel(model, 10, scattering={"kind": "flat"}, duration_s=200)
    lags_s = np.arange(30) / 1000
    x = 2 * np.pi * 100 * lags_s
    gains = made.gains(0, 1 << 20)
    for tap, expected in enumerate([np.sinc(x / np.pi), von_mises_correlation(x), special.j0(x)]):
        assert_allclose(autocorrelation(gains[:, tap], 30), expected, atol=0.006)
        theory = lmssim.Theory(made.scenario, tap=tap)
        assert_allclose(theory.autocorrelation(lags_s), expected, atol=1e-4)
    assert lmssim.verify(made).passed


def test_sui_in_a_state_keeps_its_rounded_spectrum():
    sui = {"kind": "sui", "profile": 5}
    both = channel(route((30, sui), (30, RAYLEIGH)), 10, duration_s=400)
    inside = both.states(0, 100_000) == 0
    assert 0.2 < inside.mean() < 0.8
    assert_allclose(
        both.gains(0, 100_000)[inside], channel(sui, 10).gains(0, 100_000)[inside], atol=1e-4
    )
    assert lmssim.verify(both).passed


def test_a_table_in_decibels_runs_straight_in_decibels():
    rows = {"kind": "table", "doppler_ratios": [-1, 0, 1], "densities_db": [-40, 0, -40]}
    density = lmssim.Theory(scenario(RAYLEIGH, scattering=rows)).doppler_spectrum([0, 50, -75])
    assert_allclose(10 * np.log10(density / density[0]), [0, -20, -30], atol=1e-3)


def test_patzolds_cut_holds_for_a_spectrum_beyond_the_maximum_doppler():
    model = loo() | {"kind": "patzold", "doppler_cut": 1}
    theory = lmssim.Theory(scenario(model, scattering={"kind": "gaussian", "mean_ratio": -0.8}))
    assert list(theory.doppler_spectrum([-101, -99]) > 0) == [False, True]


def test_a_new_kind_drops_the_keys_of_the_old(cli):
    with open("own.toml", "w") as file:
        file.write(lmssim.to_toml(scenario(RAYLEIGH, scattering=VON_MISES)))
    shown = cli("show", "own.toml", "--set", "scattering.kind=flat")
    assert shown.status == 0
    assert "concentration" not in shown.out


@pytest.mark.parametrize(
    ("model", "keys", "words"),
    [
        ({"kind": "hoyt", "q": 0.5}, {"scattering": VON_MISES}, "symmetric"),
        ({"kind": "nakagami", "m": 2}, {"scattering": TRIANGLE}, "symmetric"),
        (RAYLEIGH, {"scattering": {"kind": "gaussian", "std_ratio": 30}}, "not Hz"),
        (RAYLEIGH, {"scattering": {"kind": "von-mises"}}, "concentration is missing"),
        (RAYLEIGH, {"scattering": {"kind": "flat", "std_ratio": 1}}, "no effect"),
        (RAYLEIGH, {"scattering": TRIANGLE | {"densities": [0, 0, 0]}}, "all zero"),
        (RAYLEIGH, {"scattering": TRIANGLE | {"densities": [0, -3, -9]}}, "densities_db"),
        (RAYLEIGH, {"scattering": TRIANGLE | {"doppler_ratios": [0, 1, 1]}}, "must rise"),
        (
            RAYLEIGH,
            {"scattering": TRIANGLE, "antenna": {"peak_deg": 0, "half_width_deg": 40}},
            "no effect",
        ),
        (RAYLEIGH, {"scattering": TRIANGLE, "diversity": {"antennas": [{}, {}]}}, "all azimuths"),
    ],
)
def test_what_cannot_be_is_refused(model, keys, words):
    with pytest.raises(lmssim.ScenarioError, match=words):
        channel(model, **keys)
