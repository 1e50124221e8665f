"""[mimo] with [polarization], and a matrix from two satellites, held to their definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.io import loadmat

import lmssim
from lmssim import report
from support import RAYLEIGH, assert_agrees, mean_and_error, rice, scenario, tdl

pytestmark = pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")

MIMO = {"transmit": 2, "receive": 2, "transmit_correlation": 0.3, "receive_correlation": 0.7}
DUAL = {"xpd_db": 10, "xpc_db": 4, "transmit_correlation": 0.2, "receive_correlation": 0.5}
SATELLITES = [{"elevation_deg": 30}, {"elevation_deg": 60, "azimuth_deg": 200}]
BUDGET = {"eirp_dbw": 50, "g_over_t_db_per_k": -20, "bandwidth_hz": 1e6, "altitude_m": 8e5}
RULES = ["selection", "maximum-ratio"]


def pair(rho):
    return np.array([[1, rho], [rho, 1]])


def agree(values, expected):
    mean, error = mean_and_error(values)
    assert (np.abs(mean - expected) <= 4.5 * error + 1e-6).all(), (mean, expected, error)


def from_two(combining, model="rayleigh", receive=2, transmit=2, **keys):
    diversity = {"satellites": SATELLITES, "combining": combining}
    mimo = {"transmit": transmit, "receive": receive}
    return scenario(model, 10, mimo=mimo, diversity=diversity, **keys)


def combined(branches, combining):
    """Of one instant, (satellites, receive, transmit). A row's phase is left open."""
    if combining == "selection":
        return max(branches, key=np.linalg.norm)
    rows = [np.linalg.svd(branches[:, row]) for row in range(branches.shape[1])]
    return np.array([sizes[0] * right[0] for _, sizes, right in rows])


def test_the_scatter_of_dual_antennas_has_the_kronecker_covariance():
    made = scenario("rayleigh", 4, mimo=MIMO, polarization=DUAL)
    antenna, environment = 1 / 11, 1 / (1 + 10**0.4)
    cross = antenna * (1 - environment) + (1 - antenna) * environment
    sizes = np.sqrt(np.tile([[1 - cross, cross], [cross, 1 - cross]], (2, 2))).ravel()
    correlation = np.kron(np.kron(pair(0.7), pair(0.5)), np.kron(pair(0.3), pair(0.2)))
    for h in (lmssim.Channel(made).gains(0, 16_000), lmssim.realizations(made, 8000, 1)):
        h = h.reshape(-1, 16)
        agree(h[:, :, None] * h[:, None].conj(), correlation * np.outer(sizes, sizes))
    theory = lmssim.Theory(made)
    assert_allclose(theory.correlation_matrix, correlation, atol=1e-6)
    assert_allclose(theory.entry_powers_db.ravel(), 20 * np.log10(sizes), atol=1e-6)


def test_the_ports_of_an_antenna_are_neighbours():
    direct = [[1, 0.5], [-0.25, 2], [3, 1]]
    mimo = {"receive": 3, "transmit": 2, "direct_matrix": direct}
    found = lmssim.Channel(scenario(rice(0), mimo=mimo, polarization={"xpd_db": 10})).gains(0, 1)
    alone = lmssim.Channel(scenario(rice(0), polarization={"xpd_db": 10})).gains(0, 1)[0]
    assert_allclose(np.abs(alone) ** 2, pair(0.1) / 1.1, atol=1e-6)
    assert_allclose(found[0], np.kron(direct, alone), atol=1e-5)


def test_verify_catches_ports_in_the_other_order():
    made = scenario("rayleigh", 10, mimo=MIMO | {"transmit": 1}, polarization=DUAL, duration_s=20)
    gains = lmssim.Channel(made).gains(0, made.samples)
    assert lmssim.verify(gains, made).passed
    assert lmssim.verify(gains[:, [0, 2, 1, 3]], made).verdict == "fail"


@pytest.mark.parametrize("combining", RULES)
@pytest.mark.parametrize("shape", [(2, 2), (3, 1), (1, 3)], ids=str)
def test_matrices_are_combined_by_their_rule(combining, shape):
    model = tdl((0, RAYLEIGH), (1e-6, RAYLEIGH))
    channel = lmssim.Channel(from_two(combining, model, *shape))
    expected = np.array([combined(one, combining) for one in channel.branch_gains(0, 60).sum(-1)])
    found = channel.gains(0, 60).sum(axis=-1)
    turns = np.exp(1j * np.angle(np.sum(found * expected.conj(), axis=-1, keepdims=True)))
    assert_allclose(found, expected * (1 if combining == "selection" else turns), atol=1e-5)


@pytest.mark.parametrize("combining", RULES)
def test_the_snr_combines_the_satellites_by_their_budgets(combining):
    channel = lmssim.Channel(from_two(combining, budget=BUDGET))
    clear = [scenario(rice(0), 10, budget=BUDGET, **keys) for keys in SATELLITES]
    sizes = np.array([10 ** (lmssim.Channel(one).snr_db(0, 1) / 20) for one in clear])
    matrices = [combined(one * sizes[..., None], combining) for one in channel.branch_gains(0, 99)]
    expected_db = 10 * np.log10(np.mean(np.abs(matrices) ** 2, axis=(1, 2)))
    assert_allclose(channel.snr_db(0, 99), expected_db, atol=1e-3)


def test_selection_has_the_law_of_the_larger_of_two_gamma_variables():
    made = from_two("selection")
    law = stats.gamma(4)
    larger = law.expect(lambda x: 2 * x * law.cdf(x))
    for h in (lmssim.Channel(made).gains(0, 40_000), lmssim.realizations(made, 8000, 1)[:, 0]):
        agree(np.sum(np.abs(h) ** 2, axis=(1, 2))[:, None] < [3, 5, 8], law.cdf([3, 5, 8]) ** 2)
    assert lmssim.Theory(made).mean_power_db == pytest.approx(10 * np.log10(larger / 4), abs=0.05)


@pytest.mark.parametrize("combining", RULES)
def test_theory_and_counts_meet_independent_draws(combining):
    made = from_two(combining, duration_s=60)
    draws = np.random.default_rng(1).normal(size=(4000, 2, 2, 2, 2)) @ [1, 1j] / np.sqrt(2)
    h = np.array([combined(one, combining) for one in draws])
    capacities = np.log2(np.linalg.det(np.eye(2) + 5 * h @ h.conj().swapaxes(1, 2)).real)
    below = np.abs(h[:, 0, 0]) < 1
    theory = lmssim.Theory(made)
    counted = lmssim.stats(made, [0])
    agree(capacities, theory.ergodic_capacity(10))
    agree(below, theory.cdf(0))
    agree(below, counted["cdf"][0])
    agree(capacities, np.ravel(counted["ergodic_capacity"])[0])


def test_files_keep_the_matrix_of_each_satellite(tmp_path):
    made = from_two("selection", receive=3, duration_s=10, budget=BUDGET)
    channel = lmssim.Channel(made)
    branches = channel.branch_gains(0, made.samples)
    path = lmssim.run(made, tmp_path / "two.h5")
    with lmssim.open_trace(path) as trace:
        assert_array_equal(trace.branch_gains(0, made.samples), branches)
        assert_array_equal(trace.gains(0, made.samples), channel.gains(0, made.samples))
        assert trace.to_xarray(0, 9)["branch_gain"].shape == (9, 2, 3, 2)
    assert channel.to_xarray(0, 9)["branch_gain"].shape == (9, 2, 3, 2)
    lmssim.export(path, tmp_path / "two.npy")
    assert_array_equal(np.load(tmp_path / "two-branches.npy"), branches)
    assert_array_equal(loadmat(lmssim.export(path, tmp_path / "two.mat"))["branch_gain"], branches)
    table = np.genfromtxt(lmssim.export(path, tmp_path / "two.csv"), delimiter=",", skip_header=1)
    for column in branches.reshape(made.samples, -1).real.T:
        assert np.abs(table - column[:, None]).max(axis=0).min() < 1e-5
    result = lmssim.verify(path)
    assert_agrees(result)
    assert lmssim.verify(branches[:, 0], made).verdict == "fail"
    assert "CDF" in report.write_report(result, tmp_path / "two.html").read_text("utf-8")


def test_a_sweep_counts_the_combined_matrix():
    made = from_two("selection", duration_s=2)
    rows = lmssim.sweep(made, {"diversity.combining": RULES}, workers=1, levels_db=[0]).rows
    rows = [row for row in rows if row["statistic"] == "cdf"]
    for combining, row in zip(RULES, rows, strict=True):
        first = lmssim.Channel(from_two(combining)).gains(0, 2000)[:, 0, 0]
        assert row["value"] == pytest.approx(np.mean(np.abs(first) < 1))
