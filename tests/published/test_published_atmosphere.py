"""Rain and scintillation against ITU's examples, and against their definitions written out."""

import numpy as np
import pytest
from scipy import signal, stats

import lmssim
from lmssim import propagation
from support import data, mean_and_error

LONDON = {"rate_mm_per_h": 26.48052, "height_m": 2421.35, "probability": 0.053615096}
LONDON |= {"latitude_deg": 51.5}
TROPOSPHERE = {
    "kind": "tropospheric",
    "wet_refractivity": 50.38926,
    "dish_m": 1,
    "efficiency": 0.65,
}
# P.1853-2's fit for London at 20 GHz: m, sigma and the chance of rain on the path.
M, SIGMA, CHANCE = -1.03091, 1.12377, 0.07341942


def parked(rate_hz, **keys):
    clear = {"carrier_hz": 20e9, "speed_mps": 0, "elevation_deg": 31.07699124, "seed": 1}
    return lmssim.load(clear | {"sample_rate_hz": rate_hz, "model": {"kind": "rice"}} | keys)


def loss_db(gains):
    return -20 * np.log10(np.abs(gains).astype(float))


def gaussian(losses_db, law=(M, SIGMA, CHANCE)):
    """The process behind the losses, where it rains."""
    return stats.norm.isf(law[2] * stats.norm.sf((np.log(losses_db) - law[0]) / law[1]))


def correlation(lag_s):
    return 0.2708 * np.exp(-9.0186e-4 * lag_s) + 0.7292 * np.exp(-5.099e-5 * lag_s)


def test_all_of_itu_s_validation_rows():
    table = data("p618")
    c = dict(zip(table["columns"], np.array(table["rows"]).T, strict=True))
    height_m, elevation_deg = 1e3 * c["rain_height_above_station_km"], c["elevation_deg"]
    climate = c["r001_mm_h"], height_m, c["latitude_deg"], c["tilt_deg"]
    rain_db = propagation.rain_db(1e9 * c["frequency_ghz"], elevation_deg, c["percent"], *climate)
    site = c["percent"], c["n_wet"], c["dish_m"], c["efficiency"]
    fade_db = propagation.scintillation_db(
        1e9 * c["scintillation_frequency_ghz"], elevation_deg, *site
    )
    percent = 100 * propagation.rain_probability(c["p0"], elevation_deg, height_m)
    assert rain_db.size == 64
    assert rain_db == pytest.approx(c["rain_db"], rel=1e-6)
    assert fade_db == pytest.approx(c["scintillation_db"], rel=1e-6)
    assert percent == pytest.approx(c["p_rain_on_path_percent"], rel=1e-6)


def test_years_of_rain_and_their_theory_meet_the_fitted_law():
    scenario = parked(1 / 600, rain=LONDON)
    losses_db = loss_db(lmssim.Channel(scenario).gains(0, 40 * 52_560))
    levels_db = np.array([0.01, 1, 4, 8])
    exceeded = CHANCE * stats.norm.sf((np.log(levels_db) - M) / SIGMA)
    share, error = mean_and_error(losses_db[:, None] > levels_db)
    assert np.all(np.abs(share - exceeded) < 4 * error)
    assert lmssim.Theory(scenario).cdf(-levels_db) == pytest.approx(exceeded, rel=1e-3)


@pytest.mark.parametrize("lag_s", [1, 60, 600, 3600])
def test_rain_has_the_recommendation_s_autocorrelation(lag_s):
    # Two normal values pass one threshold together as often as their correlation says.
    channel = lmssim.Channel(parked(1, rain=LONDON))
    starts_s = 50_021.0 * np.arange(100_000)
    now, later = (
        np.abs(channel.gains_at(starts_s + lag)) < 10 ** (-0.05 / 20) for lag in (0, lag_s)
    )
    edge = gaussian(0.05)
    rho = correlation(lag_s)
    both = stats.multivariate_normal([0, 0], [[1, rho], [rho, 1]]).cdf([-edge, -edge])
    share, error = mean_and_error(now != later)
    assert abs(share - 2 * (stats.norm.sf(edge) - both)) < 4 * error


def test_rain_crosses_levels_as_theory_says():
    scenario = parked(1, rain=LONDON)
    h = lmssim.realizations(scenario, 2_000_000, 2)
    crossed = (loss_db(h[:, 0]) > 0.5) != (loss_db(h[:, 1]) > 0.5)
    share, error = mean_and_error(crossed)
    assert abs(share / 2 - lmssim.Theory(scenario).lcr_hz(-0.5)) < 2 * error


def test_a_run_begins_at_its_exceedance_and_then_forgets_it():
    scenario = parked(1 / 300, rain=LONDON | {"start_percent": 0.01}, duration_s=900)
    assert loss_db(lmssim.Channel(scenario).gains(0, 1)) == pytest.approx(10.35, abs=0.01)
    assert "10.35 dB for 0.01 %" in " ".join(lmssim.Channel(scenario).notes)
    later = gaussian(loss_db(lmssim.realizations(scenario, 20_000, 2, start_s=0)[:, 1]))
    assert later.mean() == pytest.approx(stats.norm.isf(1e-4) * correlation(300), abs=0.012)
    assert later.std() == pytest.approx(np.sqrt(1 - correlation(300) ** 2), rel=0.02)
    anywhen_db = loss_db(lmssim.realizations(scenario, 40_000, 1)[:, 0])
    share, error = mean_and_error(anywhen_db[:, None] > [4, 8, 12])
    assert np.all(np.abs(share - lmssim.Theory(scenario).cdf([-4, -8, -12])) < 4 * error + 0.003)


def test_along_a_pass_the_rain_s_depth_follows_the_elevation():
    rain = LONDON | {"start_percent": 0.1}
    satellite = {"kind": "circular", "altitude_m": 600e3}
    channel = lmssim.Channel(parked(1, rain=rain, satellite=satellite, elevation_deg=None))
    for time_s in (10, 100, 250):
        elevation_deg = float(channel.geometry(time_s)["elevation_deg"])
        fixed = lmssim.Channel(parked(1, rain=rain, elevation_deg=elevation_deg))
        assert loss_db(channel.gains_at(time_s)) == pytest.approx(
            loss_db(fixed.gains_at(time_s)), rel=5e-3
        )


def test_tropospheric_scintillation_has_the_fades_of_p618():
    scenario = parked(20, scintillation=TROPOSPHERE)
    shares = np.array([0.1, 0.01, 1e-3, 1e-4])
    q = np.log10(100 * shares)
    published_db = 0.10551 * (-0.061 * q**3 + 0.072 * q**2 - 1.71 * q + 3)
    # P.1853-2's series is up to 3 % shallower than P.618's curve, and 8 % at 0.01 %.
    least_db = published_db * [0.99, 0.97, 0.96, 0.91]
    theory = lmssim.Theory(scenario)
    assert np.all((theory.cdf(-1.01 * published_db) < shares) & (shares < theory.cdf(-least_db)))
    # Whatever the strength, the median is crossed at the RMS frequency of the spectrum.
    rms_hz = 0.1 * np.sqrt((1 / 3 + 3 * (50 ** (1 / 3) - 1)) / 1.6)
    assert theory.lcr_hz(0) == pytest.approx(rms_hz, rel=0.02)
    losses_db = loss_db(lmssim.realizations(scenario, 50_000, 1))
    expected = theory.cdf(-published_db)
    found = np.mean(losses_db.reshape(-1, 1) > published_db, axis=0)
    assert np.all(np.abs(found - expected) < 4 * np.sqrt(expected / losses_db.size))


def test_each_seed_draws_the_strength_of_the_scintillation_from_a_gamma_law():
    scenario = parked(1, scintillation=TROPOSPHERE)
    runs = [loss_db(lmssim.Channel(scenario, seed).gains(0, 1500)) for seed in range(50)]
    # The enhancements are half of a normal law.
    strengths = [np.sqrt(np.mean(run[run < 0] ** 2)) / 0.10551 for run in runs]
    assert stats.kstest(strengths, stats.gamma(10, scale=0.1).cdf).pvalue > 0.01


def test_a_rain_law_that_is_far_from_p618_draws_a_warning():
    tropics = {"rate_mm_per_h": 99, "height_m": 4900, "probability": 0.045, "latitude_deg": 3.1}
    with pytest.warns(lmssim.LmssimWarning, match="far from P.618.* for 1 %"):
        lmssim.Channel(parked(1, rain=tropics, elevation_deg=85))


def test_tropospheric_scintillation_has_its_spectrum():
    losses_db = loss_db(lmssim.Channel(parked(20, scintillation=TROPOSPHERE)).gains(0, 2_000_000))
    assert stats.skew(losses_db) > 0.05
    hz, density = signal.welch(losses_db, 20, nperseg=4096, detrend=False)
    edges = np.geomspace(0.15, 4, 9)
    bands = np.histogram(hz, edges, weights=density)[0] / np.histogram(hz, edges)[0]
    assert np.polyfit(np.log(edges[1:]), np.log(bands), 1)[0] == pytest.approx(-8 / 3, abs=0.05)
    assert density[hz < 0.1].sum() / density.sum() == pytest.approx(0.625, abs=0.03)


def test_rain_deepens_the_scintillation():
    rain = LONDON | {"start_percent": 0.01}
    both, wet, dry = (
        loss_db(lmssim.Channel(parked(1, **keys)).gains(0, 300))
        for keys in (
            {"rain": rain, "scintillation": TROPOSPHERE},
            {"rain": rain},
            {"scintillation": TROPOSPHERE},
        )
    )
    assert both == pytest.approx(wet + dry * wet ** (5 / 12), abs=1e-4)


@pytest.mark.parametrize(
    ("s4", "deep"), [(0.3, 3.67e-6), (0.5, 0.0045), (0.9, 0.0801), (1, 0.09516)]
)
def test_the_cornell_model_has_its_s4_and_decorrelation_time(s4, deep):
    given = {"kind": "ionospheric", "s4": s4, "decorrelation_s": 0.5}
    scenario = parked(40, carrier_hz=1.5e9, scintillation=given)
    h = lmssim.Channel(scenario).gains(0, 2_000_000).astype(complex)
    power = np.abs(h) ** 2
    assert power.mean() == pytest.approx(1, abs=0.005)
    assert power.std() / power.mean() == pytest.approx(s4, abs=0.01)
    scatter = h - h.mean()
    found = [
        np.vdot(scatter[:-n], scatter[n:]).real / np.vdot(scatter, scatter).real for n in (19, 21)
    ]
    assert np.interp(-1 / np.e, np.negative(found), [19, 21]) / 40 == pytest.approx(0.5, rel=0.01)
    theory = lmssim.Theory(scenario)
    assert theory.cdf(-10) == pytest.approx(deep, rel=3e-3)
    # Rice's crossing rate, for an RMS frequency B. The end of the spectrum takes 1 % off that.
    scatter_power = 1 - np.sqrt(1 - s4**2)
    std = np.sqrt(scatter_power / 2)
    density = stats.rice.pdf(1, np.sqrt(1 - scatter_power) / std, scale=std)
    lcr_hz = np.sqrt(2 * np.pi) * 0.27902 / 0.5 * std * density
    assert theory.lcr_hz(0) == pytest.approx(0.991 * lcr_hz, rel=3e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"scintillation": {"kind": "ionospheric", "s4": 1.2, "decorrelation_s": 1}}, "s4 = 1.2"),
        ({"scintillation": {"kind": "ionospheric", "s4": 0.5, "decorrelation_s": 1}}, "to 6 GHz"),
        ({"rain": LONDON | {"height_m": 2.42}}, "in metres"),
        ({"rain": LONDON | {"probability": 5.4}}, "not a percentage"),
        ({"rain": LONDON, "carrier_hz": 2e9}, "4 to 55 GHz"),
        ({"rain": LONDON, "elevation_deg": 3}, "5 to 90"),
        ({"scintillation": TROPOSPHERE, "carrier_hz": 1.5e9}, "4 to 55 GHz"),
    ],
)
def test_impossible_values_are_refused(keys, message):
    with pytest.raises(lmssim.ScenarioError, match=message):
        parked(1, **keys)


@pytest.mark.parametrize("rate_hz", [0.7, 50, 1e6])
def test_any_window_has_the_same_bits(rate_hz):
    rain = LONDON | {"start_percent": 0.1}
    ionosphere = {"kind": "ionospheric", "s4": 0.5, "decorrelation_s": 1}
    for keys in ({"scintillation": TROPOSPHERE}, {"scintillation": ionosphere, "carrier_hz": 5e9}):
        scenario = parked(rate_hz, rain=rain, **keys)
        whole = lmssim.Channel(scenario).gains(0, 90_000)
        assert np.array_equal(lmssim.Channel(scenario).gains(70_003, 90_000), whole[70_003:])
        exact = lmssim.Channel(scenario).gains_at(np.arange(90_000) / rate_hz)
        assert np.abs(exact - whole).max() < 2e-3
