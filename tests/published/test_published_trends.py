"""What docs/papers.md says of each figure, from the scenarios that draw it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lmssim
from tools.figures import others, thesis, wideband
from tools.figures.curves import WOODED, normalised


def lcr(scenario, levels_db):
    return lmssim.Theory(scenario).lcr_hz(levels_db)


@pytest.mark.parametrize(
    ("make", "peak_deg", "rises"),
    [
        (thesis.raised, None, False),
        (thesis.raised, 40, False),
        (thesis.as_printed, 40, True),
        (thesis.as_printed, 20, False),
    ],
)
def test_figure_4_1_rises_with_beta_m_only_by_the_printed_gamma(make, peak_deg, rises):
    low, high = (lcr(make(thesis.additive(1), top, peak_deg), -14) for top in (30, 80))
    assert (high > low) == rises


def test_figures_4_2_and_4_4_follow_the_fading_figure():
    theories = [lmssim.Theory(thesis.raised(thesis.additive(m), 10)) for m in thesis.M_EQ]
    assert (np.diff([one.lcr_hz([-30, -20, -5]) for one in theories], axis=0) < 0).all()
    worst, mildest = (theories[n].afd_s([-30, -10, -8, 0]) for n in (0, -1))
    assert list(worst > mildest) == [True, True, False, False]
    wide = lmssim.Theory(thesis.raised(thesis.additive(1, thesis.WIDE_DB), 10))
    assert list(theories[-1].afd_s([-5, -3]) > wide.afd_s([-5, -3])) == [False, True]


@pytest.mark.parametrize(
    ("name", "power", "spread_db"),
    [
        ("hazra-mitra-heavy", 10 ** (-1.3), 7),
        ("suzuki-heavy", 10 ** (-1.2), 2),
        ("rice-lognormal-light", 10**0.2, 0.4),
        ("rice-lognormal-heavy", 10 ** (-0.5), 12),
    ],
)
def test_the_sets_of_table_5_1_have_a_lognormals_mean_power(name, power, spread_db):
    expected = power * np.exp(2 * (spread_db * np.log(10) / 20) ** 2)
    assert lmssim.Theory(name).mean_power_db == pytest.approx(10 * np.log10(expected), abs=0.02)


def test_the_correlations_of_chapter_5_lower_the_crossing_rate():
    levels_db = np.arange(-30, 0, 2)
    independent = lcr(normalised("hazra-heavy", shadowing=WOODED), levels_db)
    ratios = thesis.correlated_lcr("hazra-heavy", levels_db) / independent
    assert 0.8 < ratios.min() < ratios.max() < 1


@pytest.mark.parametrize(
    ("place", "rises"),
    [("flat", [1, 1]), ("open", [1, 1]), ("blocked", [0, 1]), ("tree-covered", [0, 1])],
)
def test_chapter_6_is_reversed_at_low_levels_without_a_direct_wave(place, rises):
    theory = lmssim.Theory(wideband.environment(place))
    slow, fast = (theory.over_delay_bins([-20, -10], 1e-6, hz).lcr_hz for hz in (2.5e6, 2e7))
    assert list(fast > slow) == rises


@pytest.mark.parametrize(("name", "printed"), [("Rayleigh", 0.7769), ("LOS-Rayleigh", 3.282)])
def test_figure_7_1_has_the_printed_capacities_by_formula_and_by_log_det(name, printed):
    scenario = wideband.impulse_response(name)
    assert lmssim.Theory(scenario).selective_capacity(10, 1e6) == pytest.approx(printed, abs=1e-3)
    # One matrix's capacity has a deviation below 0.5, so this is 3.5 standard errors.
    assert_allclose(wideband.log_det_capacity(scenario, [10], 400), printed, atol=0.09)


def test_loos_phase_variance_is_not_that_of_his_envelope_model():
    phases = np.linspace(-np.pi, np.pi, 721)
    own, needed = (
        np.trapezoid(phases**2 * lmssim.Theory(scenario).phase_pdf(phases), phases)
        for scenario in ("loo-ka-mobile", lmssim.load("rice", model={"k_factor_db": 7}))
    )
    assert own == pytest.approx(2.53, abs=0.01)
    assert needed == pytest.approx(others.LOO_PHASE[1], rel=0.05)
