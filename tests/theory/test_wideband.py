import numpy as np
import pytest
from scipy import linalg

import lmssim
from support import RAYLEIGH, channel, loo, mean_and_error, rice, scenario, tdl

LEVELS_DB = [-15, -5, 0]


@pytest.mark.parametrize(
    ("name", "spread_ns"),
    [*((f"ntn-tdl-{p}", 100) for p in "abcd"), ("ntn-tdl-a100", 100.4), ("ntn-tdl-c5", 5.01)],
)
def test_3gpp_profiles_have_their_delay_spread(name, spread_ns):
    assert lmssim.Theory(name).delay_profile.rms_spread_s == pytest.approx(
        spread_ns * 1e-9, rel=2e-3
    )


@pytest.mark.parametrize(
    ("name", "k_db"),
    [("ntn-tdl-c", 10.224), ("ntn-tdl-d", 11.707), ("ntn-tdl-c5", 8.3), ("sui-1", 6.02)],
)
def test_the_first_tap_has_its_rice_factor(name, k_db):
    assert lmssim.stats(name, tap=0)["k_factor_db"] == pytest.approx(k_db, abs=0.15)


@pytest.mark.parametrize(
    ("profile", "normalisation_db"), [(1, -0.1771), (3, -1.5113), (4, -1.9218), (6, -0.5683)]
)
def test_sui_powers_sum_to_their_published_normalisation(profile, normalisation_db):
    assert lmssim.Theory(f"sui-{profile}").mean_power_db == pytest.approx(
        -normalisation_db, abs=1e-3
    )


def test_sui_has_the_rounded_spectrum_with_each_taps_own_doppler():
    x = np.array([0, 0.5, 0.9])
    found = lmssim.Theory("sui-1", tap=1).doppler_spectrum(0.3 * x)
    assert found / found[0] == pytest.approx(1 - 1.72 * x**2 + 0.785 * x**4)


def test_published_shapes():
    assert [lmssim.Channel(f"dlr-{c}").delays_s.size for c in "abc"] == [3, 3, 5]
    assert 120e-9 < lmssim.Theory("ccsr-estec").delay_profile.mean_delay_s < 150e-9
    local = lmssim.load("saunders", model={"space_loss_db": 0, "space_doppler_hz": 0})
    space = 10 ** (-2 / 20) * np.exp(2j * np.pi * 1200 * np.arange(500) / 5000)[:, None]
    assert lmssim.Channel("saunders").gains(0, 500) == pytest.approx(
        space * lmssim.Channel(local).gains(0, 500), abs=1e-4
    )


def test_poisson_echoes_have_exponential_gaps_and_powers():
    made = lmssim.load("wideband-open", model={"tap_count": 256, "decay_s": 1e-5})
    profile = lmssim.Theory(made).delay_profile
    assert np.diff(profile.delays_s).mean() == pytest.approx(200e-9, rel=4 / 16)
    assert np.diff(np.log(profile.powers[1:])) == pytest.approx(
        -np.diff(profile.delays_s[1:]) / 1e-5, abs=1e-6
    )
    assert profile.powers[1:].sum() == pytest.approx(10**-1.06)


def test_taps_can_share_their_shadowing():
    shadowed = {"kind": "lognormal", "shadow_std_db": 4}
    for shared, expected in ((True, 1), (False, 0)):
        h = channel(tdl((0, shadowed), (1e-7, shadowed), shared_shadowing=shared), 1).gains(
            0, 100_000
        )
        assert np.corrcoef(np.log(np.abs(h.T)))[0, 1] == pytest.approx(expected, abs=0.06)


def test_the_figures_of_a_profile():
    profile = lmssim.DelayProfile(np.array([1e-6, 2e-6, 5e-6]), np.array([1, 0.5, 0.05]))
    assert profile.mean_delay_s == pytest.approx(2.25e-6 / 1.55)
    assert profile.max_excess_delay_s() == pytest.approx(1e-6)
    assert profile.max_excess_delay_s(20) == pytest.approx(4e-6)
    delays_s = np.linspace(0, 2e-5, 4000)
    smooth = lmssim.DelayProfile(delays_s, np.exp(-delays_s / 1e-6))
    assert smooth.coherence_bandwidth_hz() == pytest.approx(3**0.5 / (2e-6 * np.pi), rel=1e-3)


def test_delay_bins_weigh_the_cumulative_sums():
    found = lmssim.Theory(scenario(tdl((0, rice(0)), (1e-7, RAYLEIGH), (4e-7, RAYLEIGH))))
    sums = [
        lmssim.Theory(scenario(rice(0, diffuse_db))) for diffuse_db in (None, 0, 10 * np.log10(2))
    ]
    for keys, weights in (({}, (0.1, 0.3, 0.6)), ({"arrival_rate_hz": 5e6}, (0.2, 0.2, 0.6))):
        curves = found.over_delay_bins(LEVELS_DB, 1e-6, **keys)
        assert curves.cdf == pytest.approx(np.dot(weights, [s.cdf(LEVELS_DB) for s in sums]))
        assert curves.afd_s == pytest.approx(
            curves.cdf / np.dot(weights, [s.lcr_hz(LEVELS_DB) for s in sums])
        )
    with pytest.raises(lmssim.InputError, match="max_delay_s"):
        found.over_delay_bins(LEVELS_DB, 1e-6, arrival_rate_hz=1e6)


@pytest.mark.parametrize("second", [RAYLEIGH, rice(-4, -10), {"kind": "hoyt", "q": 0.2}])
def test_selective_capacity_is_the_log_det_of_a_circulant_channel(second):
    model = tdl((0, loo()), (1e-6, second), (3e-6, RAYLEIGH | {"diffuse_db": -6}))
    made, found = channel(model, 0.043), lmssim.Theory(scenario(model))
    h = made.gains(0, 3000)
    columns = np.zeros((len(h), 64), complex)
    columns[:, [0, 1, 3]] = h
    matrices = np.array([linalg.circulant(column) for column in columns])
    rates = np.linalg.slogdet(np.eye(64) + 10 * matrices @ matrices.conj().swapaxes(1, 2))[1] / (
        64 * np.log(2)
    )
    measured, (value, error) = (
        lmssim.SelectiveCapacity(made.delays_s, 1e6, 10).update(h),
        mean_and_error(rates),
    )
    assert measured.ergodic_capacity == pytest.approx(rates.mean(), rel=1e-4)
    assert np.log2(
        1 + 10 * np.abs(made.frequency_response(0, 1, np.arange(64) * 1e6 / 64)) ** 2
    ).mean() == pytest.approx(rates[0], 1e-4)
    assert abs(found.selective_capacity(10, 1e6) - value) < 4 * error
    assert np.mean(rates < found.selective_outage_capacity(10, 1e6, 0.1)) == pytest.approx(
        0.1, abs=4 * 0.3 / 3000**0.5
    )
