"""Matrix channels against closed forms, and against the values that were asked for."""

import tomllib

import numpy as np
import pytest
from scipy import integrate, special

import lmssim
from support import RAYLEIGH, channel, loo, mean_and_error, rice, scenario, tdl

TWO = {"transmit": 2, "receive": 2}
pytestmark = pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")


def correlation(h):
    rows = h.reshape(len(h), -1).astype(complex)
    covariance = rows.T @ rows.conj()
    return covariance / np.sqrt(np.outer(*[np.diag(covariance).real] * 2))


def powers_db(h):
    return 10 * np.log10(np.mean(np.abs(h.astype(complex)) ** 2, axis=0))


def test_independent_2_by_2_rayleigh_has_5_549_bits():
    made = scenario(RAYLEIGH, 3, mimo=TWO, duration_s=2000)
    theory = lmssim.Theory(made)
    assert theory.ergodic_capacity(10) == pytest.approx(5.549, abs=5e-4)
    h = lmssim.Channel(made).gains(0, made.samples)
    rates = np.log2(np.linalg.det(np.eye(2) + 5 * h @ h.conj().swapaxes(1, 2)).real)
    mean, error = mean_and_error(rates)
    assert mean == pytest.approx(5.549, abs=0.002 + 4 * error)
    assert lmssim.stats(made, fade_db=None)["ergodic_capacity"] == pytest.approx(mean, abs=0.003)
    assert theory.outage_capacity(10, 0.1) == pytest.approx(np.quantile(rates, 0.1), abs=0.02)


def test_fully_correlated_antennas_are_one_link_of_twice_the_power():
    theory = lmssim.Theory(scenario(RAYLEIGH, mimo=TWO | {"correlation": 1}))
    expected = np.exp(1 / 20) * special.exp1(1 / 20) / np.log(2)
    assert theory.ergodic_capacity(10) == pytest.approx(expected, abs=3e-3)


def test_the_capacity_of_one_receiver_and_four_transmitters():
    expected = integrate.quad(lambda x: np.log2(1 + 2.5 * x) * x**3 * np.exp(-x) / 6, 0, 80)[0]
    made = scenario(RAYLEIGH, mimo={"transmit": 4})
    assert lmssim.Theory(made).ergodic_capacity(10) == pytest.approx(expected, abs=1e-6)


def test_alamouti_s_code_meets_its_closed_form():
    link = lmssim.Link(channel(RAYLEIGH, 1000, mimo=TWO), snr_db=3)
    random = np.random.default_rng(1)
    rates = []
    for _ in range(32):
        a, b = random.choice([-1.0, 1.0], (2, 100_000))
        x = np.array([[a, b], [-b, a]]).transpose(2, 0, 1).reshape(-1, 2) / np.sqrt(2)
        y, h = link.with_gains(x)
        found = np.sum(h[::2, :, 0].conj() * y[::2] + h[1::2, :, 1] * y[1::2].conj(), axis=1)
        rates.append(np.mean(found.real * a < 0))
    # BPSK over four branches, each with half the SNR (Proakis, maximum-ratio combining).
    p = (1 - np.sqrt(1 / (1 + 2 / 10**0.3))) / 2
    expected = p**4 * sum(special.comb(3 + k, k) * (1 - p) ** k for k in range(4))
    mean, error = mean_and_error(rates)
    assert mean == pytest.approx(expected, abs=4 * error)
    assert error < 0.03 * expected


@pytest.mark.parametrize(
    ("name", "transmit", "receive"), [("low", 0, 0), ("medium", 0.3, 0.9), ("high", 0.9, 0.9)]
)
def test_3gpp_s_correlations(name, transmit, receive):
    made = scenario(RAYLEIGH, 2.5, mimo={"transmit": 4, "receive": 2, "correlation": name})
    a, b = transmit ** (1 / 9), transmit ** (4 / 9)
    four = [[1, a, b, transmit], [a, 1, a, b], [b, a, 1, a], [transmit, b, a, 1]]
    expected = np.kron([[1, receive], [receive, 1]], four)
    assert correlation(lmssim.Channel(made).gains(0, 1 << 20)) == pytest.approx(expected, abs=0.01)
    assert lmssim.Theory(made).correlation_matrix == pytest.approx(expected, abs=1e-9)


def test_a_complex_correlation_and_a_direct_matrix_on_every_tap():
    keys = {
        "receive": 2,
        "receive_correlation": [[1, 0.6j], [-0.6j, 1]],
        "direct_matrix": [[1], [[0, 2]]],
    }
    made = scenario(tdl((0, rice(0, 0)), (1e-6, RAYLEIGH)), 2.5, mimo=keys)
    assert lmssim.load(tomllib.loads(lmssim.to_toml(made))) == made
    h = lmssim.Channel(made).gains(0, 1 << 20)
    assert h[..., 0].mean(axis=0)[:, 0] == pytest.approx([1, 2j], abs=0.01)
    assert correlation(h[..., 1])[0, 1] == pytest.approx(0.6j, abs=0.01)
    assert np.abs(correlation(h[:, 0, 0])[0, 1]) < 0.01
    expected = (-2j + 1.2j) / np.sqrt(3 * 6)
    assert lmssim.Theory(made).correlation_matrix[0, 1] == pytest.approx(expected, abs=1e-6)
    assert correlation(h.sum(axis=-1))[0, 1] == pytest.approx(expected, abs=0.01)


def test_mimo_shares_the_states_and_the_shadowing():
    shadowed = {"kind": "lognormal", "shadow_std_db": 5}
    h = channel(shadowed, mimo=TWO).gains(0, 9999)
    assert np.array_equal(h, np.tile(channel(shadowed).gains(0, 9999)[:, None, None], (1, 2, 2)))
    alone, matrix = (lmssim.Channel(lmssim.load("p681-urban", mimo=m)) for m in (None, TWO))
    assert np.array_equal(alone.states(0, 999_999), matrix.states(0, 999_999))


@pytest.mark.parametrize(("model", "isolation_db"), [(RAYLEIGH, 4.63), (rice(0), 15)])
def test_the_isolation_of_scatter_and_of_the_direct_wave(model, isolation_db):
    made = scenario(model, 2.5, polarization={"xpd_db": 15, "xpc_db": 5})
    found_db = powers_db(lmssim.Channel(made).gains(0, 1 << 20))
    assert np.diag(found_db) - np.diag(found_db[::-1]) == pytest.approx(isolation_db, abs=0.05)
    assert np.sum(10 ** (found_db / 10), axis=0) == pytest.approx(1, rel=0.01)
    assert lmssim.Theory(made).cross_polar_ratio_db == pytest.approx(isolation_db, abs=0.005)


@pytest.mark.parametrize("name", ["p681-urban", "fontan-suburban", "loo"])
def test_both_ports_together_keep_the_model_s_power(name):
    plain = lmssim.load(name, sample_rate_hz=250)
    dual = plain.replace(polarization={})
    ports = np.sum(np.abs(lmssim.Channel(dual).gains(0, 1 << 20)) ** 2, axis=1)
    mean, error = mean_and_error(ports[:, 1] - np.abs(lmssim.Channel(plain).gains(0, 1 << 20)) ** 2)
    assert abs(mean) < 4 * error < 0.02
    total = np.sum(10 ** (lmssim.Theory(dual).entry_powers_db[:, 0] / 10))
    assert 10 * np.log10(total) == pytest.approx(lmssim.Theory(plain).mean_power_db, abs=0.02)


def test_the_shadowing_s_correlation():
    made = channel(loo(0, 4, -150), 0.2, polarization={"shadowing_correlation": 0.7})
    levels_db = 20 * np.log10(np.abs(made.gains(0, 1 << 20))).reshape(-1, 4)
    assert np.corrcoef(levels_db.T) == pytest.approx(0.7 + 0.3 * np.eye(4), abs=0.01)
    assert levels_db.std(axis=0) == pytest.approx(4, rel=0.01)


@pytest.mark.parametrize(("ports", "loss_db"), [("linear", 1.0), ("circular", 0)])
def test_faraday_rotation_costs_a_linear_port_1_db_at_2_ghz(ports, loss_db):
    keys = {"xpd_db": 100, "ports": ports, "faraday_deg": "3gpp"}
    (h,) = channel(rice(0), carrier_hz=2e9, polarization=keys).gains(0, 1)
    assert -20 * np.log10(np.abs(np.diag(h))) == pytest.approx(loss_db, abs=0.01)
    assert h @ h.conj().T == pytest.approx(np.eye(2), abs=1e-5)
    assert np.angle(h[1, 1] / h[0, 0], True) == pytest.approx(54 * (ports == "circular"), abs=0.01)


@pytest.mark.parametrize(
    ("name", "elevation_deg", "xpc_db"), [("los", 20, 12.4), ("nlos", 40, 7.5)]
)
def test_mimosa_s_ratios(name, elevation_deg, xpc_db):
    keys = {"xpd_db": 100, "xpc_db": f"mimosa-{name}"}
    made = scenario(RAYLEIGH, elevation_deg=elevation_deg, polarization=keys)
    assert lmssim.Theory(made).cross_polar_ratio_db == pytest.approx(xpc_db, abs=1e-4)
