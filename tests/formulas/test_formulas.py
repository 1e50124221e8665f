import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmssim
from lmssim import formulas
from support import data, scenario

P681 = data("p681_section6")


@pytest.mark.parametrize(
    ("angles", "gamma", "share"),
    [
        ((70, 20, 30), 0.128207, 0.294390),
        ((60, 40, 40), 0.088978, 0.25),
        ((10, 15, 40), 0.338282, 0.680399),
    ],
)
def test_the_gamma_of_the_thesis(angles, gamma, share):
    assert formulas.thesis_gamma(*angles) == pytest.approx((gamma, share), abs=1e-6)


@given(st.floats(-20, 40), st.floats(0.01, 1))
def test_conversions_invert_each_other(k_db, q):
    assert formulas.k_from_m(formulas.m_from_k(k_db)) == pytest.approx(k_db, abs=1e-6)
    assert formulas.q_from_m(formulas.m_from_q(q)) == pytest.approx(q, abs=1e-6)


def test_conversions_against_the_thesis():
    assert formulas.m_from_extended_hoyt(0.5, 0.0621, 0.001) == pytest.approx(1.40, abs=0.006)
    assert formulas.m_from_extended_hoyt(3, 0.5, 0.5) == pytest.approx(
        formulas.m_from_k(10 * np.log10(9))
    )
    assert formulas.m_from_extended_hoyt(0, 1, 0.25) == pytest.approx(formulas.m_from_q(0.5))


def test_the_correlated_lcr_is_ours_without_correlation():
    model, levels_db = {"m": 2, "power_db": -5, "shadow_std_db": 6}, [-25, -10, 0, 5]
    ours = lmssim.Theory(
        scenario({"kind": "nakagami-lognormal", **model}, shadowing={"f_ratio": 2})
    )
    plain = formulas.correlated_lcr_hz(levels_db, 100, f_ratio=2, **model)
    assert plain == pytest.approx(ours.lcr_hz(levels_db), rel=1e-4)
    # Slopes that rise together cross more often.
    assert np.all(
        formulas.correlated_lcr_hz(levels_db, 100, f_ratio=2, correlations=(0, 0, 0.9), **model)
        > plain
    )


def test_loos_approximation_by_hand():
    b0, root, rho = 0.158, 0.115, 0.5
    pdf = lmssim.Theory(scenario({"kind": "loo", "mu": 0.115, "sqrt_d0": root, "b0": b0})).pdf(1)
    cross = rho * np.sqrt(b0) * root
    factor = np.sqrt(2 * np.pi * 0.75 * (b0 + 2 * cross + root**2)) * b0 / (0.75 * b0 + 4 * cross)
    found = formulas.loo_approximate_lcr_hz(0, 10, mu=0.115, sqrt_d0=root, b0=b0, rho=rho)
    assert found == pytest.approx(10 * factor * pdf, rel=1e-5)


def analytic(row):
    return formulas.P681Analytic(
        lmssim.p681_parameters(row["environment"], row["ghz"] * 1e9, row["elevation_deg"])
    )


def test_section_6_1_for_all_54_sets():
    for row in P681["sets"]:
        found = analytic(row)
        assert found.mean_lengths_m == pytest.approx(row["lengths_m"], rel=1e-3)
        assert found.good_share == pytest.approx(row["good_share"], abs=1e-4)
        assert found.cdf(P681["levels_db"]) == pytest.approx(row["cdf"], abs=1e-3)


def test_rice_factor_and_power_cdfs_against_draws():
    row, random = P681["sets"][1], np.random.default_rng(1)
    parameters, draws = lmssim.p681_parameters("urban", 2.2e9, 30), []
    for state, share, cut in (
        (parameters.good, row["good_share"], 1.645),
        (parameters.bad, 1 - row["good_share"], 1.2816),
    ):
        z = random.normal(size=600_000)
        ma = state.ma_mean_db + state.ma_std_db * z[np.abs(z) < cut][: round(400_000 * share)]
        direct_db = ma + (state.g1 * ma + state.g2_db) * random.normal(size=ma.size)
        draws.append([direct_db, state.h1 * ma + state.h2_db])
    (direct_db, diffuse_db), at = np.hstack(draws), np.array([[-12], [-3], [0], [10]])
    power_db = 10 * np.log10(10 ** (direct_db / 10) + 10 ** (diffuse_db / 10))
    room = 4 * 0.5 / np.sqrt(400_000)
    assert analytic(row).rice_factor_cdf(at[:, 0]) == pytest.approx(
        np.mean(direct_db - diffuse_db < at, 1), abs=room
    )
    assert analytic(row).power_cdf(at[:, 0]) == pytest.approx(
        np.mean(power_db < at, axis=1), abs=room
    )
