from pathlib import Path

import numpy as np
import pytest

import lmssim
from support import RAYLEIGH, channel, loo, rice, route, scenario
from validation.fits import OFFSET, coverage

THREE = {
    "kind": "markov",
    "transitions": [[0.9, 0.07, 0.03], [0.15, 0.75, 0.1], [0.1, 0.1, 0.8]],
    "states": [
        {"frame_m": 4, "model": m}
        for m in (rice(0, -15), loo(-8, 2, -15), RAYLEIGH | {"diffuse_db": -20})
    ],
}
LUTZ = route((20, rice(0, -10)), (15, {"kind": "suzuki", "diffuse_db": -12, "shadow_std_db": 4}))


def fitted(model, kind, duration_s=1000, **options):
    return lmssim.fit(scenario(model, 12, duration_s=duration_s), kind, **options)


def assert_levels(found, true):
    for key, value in true.items():
        if key != "kind":
            assert getattr(found, key) == pytest.approx(
                value, abs=0.5 if key.endswith("_db") else 0.1 * value
            ), key


@pytest.mark.parametrize(
    "model",
    [
        rice(-1, -9),
        loo(-3, 3, -15),
        {"kind": "hoyt", "q": 0.4, "diffuse_db": -2},
        {"kind": "nakagami-lognormal", "m": 2, "power_db": -4, "shadow_std_db": 3},
    ],
    ids=lambda model: model["kind"],
)
def test_a_single_state_comes_back(model):
    found = fitted(model, model["kind"])
    assert_levels(found.scenario.model, model)
    assert found.scenario.doppler_hz == pytest.approx(100, rel=0.03)
    for p in found.parameters:
        true = (model | {"max_doppler_hz": 100, "correlation_m": 2})[p.name]
        assert p.low < p.value < p.high
        assert abs(p.value - true) < 1.5 * (p.high - p.low) + 0.01 * abs(true)


@pytest.mark.parametrize(("model", "kind"), [(LUTZ, "lutz"), (THREE, "markov")])
def test_a_route_comes_back(model, kind):
    found, true = fitted(model, kind).scenario, lmssim.Theory(scenario(model))
    for state, given in zip(found.model.states, model["states"], strict=True):
        assert_levels(state.model, given["model"])
    assert lmssim.Theory(found).state_shares == pytest.approx(true.state_shares, abs=0.03)
    assert lmssim.Theory(found).mean_state_lengths_m == pytest.approx(
        true.mean_state_lengths_m, rel=0.2
    )
    assert found.doppler_hz == pytest.approx(100, rel=0.03)


def test_thresholds_divide_too():
    found = fitted(THREE, "karasawa", 300, thresholds_db=[-3, -15]).scenario
    counted = lmssim.stats(scenario(THREE, 12, duration_s=300))["state_shares"]
    assert lmssim.Theory(found).state_shares == pytest.approx(counted, abs=0.03)


def test_auto_names_the_true_model_and_a_moving_direct_wave_is_found():
    found = lmssim.fit(scenario(rice(0, -8), 12, duration_s=100, elevation_deg=60, azimuth_deg=180))
    assert found.candidates[0].model == "rice"
    assert found.scenario.doppler_hz == pytest.approx(100, rel=0.03)
    assert (found.scenario.elevation_deg, found.scenario.azimuth_deg) == pytest.approx(
        (60, 180), abs=2
    )


def test_a_coarse_log_with_blanks_gives_a_file_that_runs(cli):
    model = route(
        *(
            (m, {"kind": "lognormal", "direct_db": db, "shadow_std_db": s})
            for m, db, s in ((40, 0, 1.5), (20, -18, 5))
        )
    )
    made = channel(model, speed_mps=5, sample_rate_hz=5, shadowing={"correlation_m": 4})
    cn0 = np.round(46 + 20 * np.log10(np.abs(made.gains(0, 3000))))
    rows = (f"{n / 5},{n},{'' if level < 22 else level}\n" for n, level in enumerate(cn0))
    Path("<b>.csv").write_text("time_s,distance_m,cn0_dbhz\n" + "".join(rows))
    done = cli("fit", "<b>.csv", "-o", "road.toml", "--reference-db", 46, "--report", "road.html")
    assert done.status == 0
    assert "Doppler frequency and the scatter are not determined" in Path("road.toml").read_text()
    assert "Fit to &lt;b&gt;.csv" in Path("road.html").read_text()
    levels_db, found = np.arange(-30.5, 4), lmssim.Theory("road.toml")
    measured = lmssim.stats("<b>.csv", levels_db, reference_db=46)
    assert np.abs(found.cdf(levels_db) - measured["cdf"]).max() < 0.05
    assert found.afd_s(-10.5) == pytest.approx(measured["afd_s"][20], rel=0.3)
    assert cli("run", "road.toml", "-o", "road.h5").status == 0


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        (rice(0), {}, "never changes"),
        (RAYLEIGH, {"model": "ryce"}, "Did you mean rice"),
        (RAYLEIGH, {"model": "lutz", "states": 3}, "has 2 states"),
    ],
)
def test_what_cannot_be_fitted_is_refused(model, keys, message):
    with pytest.raises(lmssim.InputError, match=message):
        lmssim.fit(scenario(model, duration_s=5), **keys)


def with_offset(model, offset_hz, per_cycle=12, duration_s=60, **keys):
    """A fit to samples that turn at this rate, the samples, and the fit's parameters by name."""
    rate_hz = 100 * per_cycle
    gains = channel(model, per_cycle, **keys).gains(0, duration_s * rate_hz)
    gains = gains * np.exp(2j * np.pi * offset_hz / rate_hz * np.arange(gains.size))
    found = lmssim.fit(gains, model["kind"], sample_rate_hz=rate_hz, carrier_hz=1.5e9)
    return found, gains, {p.name: p for p in found.parameters}


@pytest.mark.parametrize("model", [RAYLEIGH, rice(0, -8)], ids=lambda model: model["kind"])
@pytest.mark.parametrize(("offset_hz", "per_cycle"), [(0.6, 12), (-590, 12), (3456, 100)])
def test_an_offset_is_found(model, offset_hz, per_cycle):
    found, _, parameters = with_offset(model, offset_hz, per_cycle)
    offset = parameters[OFFSET]
    assert offset.low < offset_hz < offset.high < offset.low + 1
    assert found.scenario.satellite_doppler_hz == pytest.approx(offset.value)
    assert found.scenario.doppler_hz == pytest.approx(100, rel=0.03)
    assert any("frequency offset of" in note for note in found.notes)


@pytest.mark.parametrize("offset_hz", [0, 25])
def test_the_direct_waves_doppler_is_told_from_an_offset(offset_hz):
    found, _, _ = with_offset(rice(0, -8), offset_hz, elevation_deg=60, azimuth_deg=180)
    assert (found.scenario.satellite_doppler_hz or 0) == pytest.approx(offset_hz, abs=0.2)
    assert found.scenario.elevation_deg == pytest.approx(60, abs=2)
    assert found.scenario.azimuth_deg == 180


@pytest.mark.parametrize(
    "scattering", [{"kind": "gaussian"}, {"kind": "von-mises", "concentration": 3}]
)
def test_another_spectrum_is_no_offset(scattering):
    found, _, parameters = with_offset(RAYLEIGH, 0, scattering=scattering)
    assert OFFSET not in parameters
    assert found.scenario.satellite_doppler_hz is None


def test_a_recording_with_an_offset_agrees_with_its_fit():
    found, gains, _ = with_offset(rice(0, -8), 37)
    assert lmssim.verify(gains, found.scenario, sample_rate_hz=1200).verdict == "pass"


@pytest.mark.parametrize("offset", [False, True])
def test_the_intervals_hold_the_truth(offset):
    # At 95 %, more than 3 misses in 8 happen 4 times in 10,000.
    held = coverage("loo-average", "loo", range(1, 9), offset)
    assert len(held) == 6
    assert min(held.values()) >= 5


def test_the_fitted_scenario_has_a_seed_of_its_own():
    sources = [scenario(RAYLEIGH, 12, duration_s=5, seed=seed) for seed in (1, 2)]
    seeds = {lmssim.fit(source, "rayleigh").scenario.seed for source in sources}
    assert len(seeds - {1, 2}) == 2


@pytest.mark.parametrize("rho", [0, 0.3])
def test_sparse_shadowing_gets_the_correlation_of_its_neighbours(rho):
    """Levels 20 m apart. Independent ones bound the length from above, and say so."""
    from scipy.signal import lfilter

    noise = np.random.default_rng(1).normal(size=4000)
    levels_db = -5 + 3 * lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise)
    found = lmssim.fit(levels_db, "lognormal", unit="db", sample_rate_hz=1, speed_mps=20)
    length = next(p for p in found.parameters if p.name == "correlation_m")
    assert np.exp(-((20 / length.value) ** 2)) == pytest.approx(rho, abs=4 / np.sqrt(4000))
    assert ("show no correlation" in found.to_toml()) == (length.low == 0) == (rho == 0)
    assert length.high < 20


def test_independent_fades_get_no_shadowing_length_by_chance():
    found = 0
    for seed in range(20):
        real, imag, shadow = np.random.default_rng(seed).normal(size=(3, 1000))
        envelope = np.hypot(real, imag) * 10 ** (5 * shadow / 20) / 2
        fit = lmssim.fit(envelope, "suzuki", sample_rate_hz=1, speed_mps=20)
        found += any(p.name == "correlation_m" for p in fit.parameters)
    assert found <= 1
