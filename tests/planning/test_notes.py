"""Each note and warning comes in its own case, and not in a near miss."""

import json
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lmssim
from lmssim import Channel, Link, LmssimWarning, Theory, load
from support import assert_agrees

LEO = {"kind": "circular", "altitude_m": 600e3, "doppler": "none"}
HIGH = LEO | {"start_elevation_deg": 30, "max_elevation_deg": 55}
PASS = {"satellite": LEO, "duration_s": None}
RAISED = {"scattering": {"kind": "parsons", "max_elevation_deg": 60}}
BEAM = {"peak_deg": 40, "half_width_deg": 40}
LOSSY = BEAM | {"direct_loss": True}
RAYLEIGH = {"kind": "rayleigh"}
CLEAR = {"kind": "rice"}
UNSHADOWED = {"model.shadow_std_db": 0}
SHADOWED = {"model.shadow_std_db": 1}
STOPS = {"times_s": [0, 5, 20, 25, 600], "speeds_mps": [10, 0, 0, 10, 10]}
SLOWS = STOPS | {"speeds_mps": [10, 3, 3, 10, 10]}


def warned(make, *arguments, **keys):
    """The result of a call, and the text of each warning that it raised."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = make(*arguments, **keys)
    ours = [w for w in caught if w.category is LmssimWarning]
    assert all(w.filename == __file__ for w in ours)
    return result, [str(w.message) for w in ours]


def tap(model, **keys):
    return {"model": {"kind": "tdl", "taps": [{"delay_s": 0, "model": model, **keys}]}}


def antennas(*branches):
    return {"diversity": {"antennas": list(branches)}}


# Words of the note; who is the first to warn of it; a scenario; its changes; and on top of those,
# the changes that make a near miss.
# fmt: off
CASES = [
    ("so it aliases", Channel, "rayleigh", {"sample_rate_hz": 190}, {"sample_rate_hz": 200}),
    ("so it aliases", Channel, "rayleigh", {"sample_rate_hz": 400, "scattering.kind": "gaussian"},
     {"sample_rate_hz": 500}),
    ("so it aliases", Channel, "hoyt", {"sample_rate_hz": 200, "model.quadrature_doppler_ratio": 2},
     {"model.quadrature_doppler_ratio": 1.2}),
    ("so it aliases", Channel, "lognormal", {"sample_rate_hz": 90, "azimuth_deg": 0},
     {"azimuth_deg": 60}),
    ("so it aliases", Channel, "city-drive", {"sample_rate_hz": 200}, {"sample_rate_hz": 210}),
    ("a waveform aliases", Link, "rice", {"satellite_doppler_hz": -4950},
     {"satellite_doppler_hz": -4850}),
    ("space_doppler_hz", Link, "saunders", {"model.space_doppler_hz": 2450},
     {"satellite_doppler_hz": -100}),
    ("a waveform aliases", Link, "leo-s-band", {}, {"sample_rate_hz": 91_900}),
    ("A state lasts", Channel, "lutz-city", {"model.good_m": 0.002}, {"model.good_m": 0.004}),
    ("is a jump", None, "lutz-city", {"model.transition_m": 0.002}, {"model.transition_m": 0.004}),
    ("cut short", None, "lutz-city", {"model.transition_m": 500}, {"model.transition_m": 2}),
    ("see it as noise", Channel, "loo", {"shadowing": {"correlation_m": 0.001}},
     {"shadowing": {"correlation_m": 0.002}}),
    ("the wavelength", None, "loo", {"shadowing": {"correlation_m": 0.1}},
     {"shadowing": {"correlation_m": 0.2}}),
    ("weather as noise", Channel, "ka-cumulus", {"weather.correlation_s": 0.005},
     {"weather.correlation_s": 0.02}),
    ("too thin", Channel, "rice", {"sinusoids": 31}, {"sinusoids": 107}),
    ("too thin", None, "rice", {"sinusoids": 33}, {"sinusoids": 107}),
    ("keeps its level", Theory, "rice", RAISED | {"antenna": BEAM, "elevation_deg": 85},
     {"antenna": LOSSY}),
    ("keeps its level", None, "rice", RAISED | {"antenna": BEAM, "elevation_deg": 65},
     {"elevation_deg": 55}),
    ("% of the pass", Theory, "rice", RAISED | PASS | {"antenna": BEAM, "duration_s": 1},
     {"satellite": HIGH}),
    ("keeps its level", Theory, "rice",
     RAISED | antennas({}, {"left_m": 1, "pattern": BEAM | {"peak_deg": 0}}),
     antennas({}, {"left_m": 1, "pattern": BEAM})),
    ("loses as much", None, "rice", RAISED | {"antenna": LOSSY, "elevation_deg": 85},
     {"elevation_deg": 60}),
    ("no direct wave to lose", None, "rayleigh", RAISED | {"antenna": BEAM, "elevation_deg": 85},
     {"elevation_deg": 60}),
    ("at Ka band", Theory, "ka-cumulus", {"carrier_hz": 2e9}, {"carrier_hz": 30e9}),
    ("not follow the elevation", None, "ka-cumulus", {"elevation_deg": 30}, {"elevation_deg": 20}),
    ("Hoyt ellipse", Theory, "extended-hoyt", {"azimuth_deg": 89}, {"elevation_deg": 90}),
    ("Hoyt ellipse", Theory, "lognormal-hoyt", {"satellite": LEO | {"max_elevation_deg": 60},
     "duration_s": 1}, {"model.q": 1, "model.sigma1_squared": None,
     "model.sigma2_squared": None}),
    ("elevation of 40", Theory, "fontan-suburban", {"elevation_deg": 65}, {"elevation_deg": 50}),
    ("elevation of 40", None, "fontan-suburban", {"elevation_deg": 55}, {"elevation_deg": 50}),
    ("elevation of 40", Theory, "fontan-suburban", PASS, {"satellite": HIGH}),
    ("between 2 and 4", Theory, "fontan-suburban", {"carrier_hz": 12e9}, {"carrier_hz": 4e9}),
    ("between 2 and 4", None, "fontan-suburban", {"carrier_hz": 1.5e9}, {"carrier_hz": 2e9}),
    ("elevation of 30", Theory, "p681-urban", {"carrier_hz": 20e9, "elevation_deg": 60},
     {"carrier_hz": 2e9}),
    ("measured at 20 GHz", Theory, "p681-urban", {"carrier_hz": 12e9}, {"carrier_hz": 18e9}),
    ("elevation of 50", Theory, "ntn-tdl-a", {"elevation_deg": 20}, {"elevation_deg": 45}),
    ("the whole pass", None, "ntn-tdl-a", PASS, {"satellite": None}),
    ("obstacle_distance_m", Theory, "loo", PASS | {"speed_mps": 0, "antenna": None},
     {"satellite": LEO | {"obstacle_distance_m": 10}}),
    ("stands still", Theory, "rice", PASS | {"speed_mps": 0.02}, {"speed_mps": 0.5}),
    ("stands still", Theory, "lognormal", PASS | {"speed_mps": 0}, UNSHADOWED),
    ("stands still for", None, "rice", PASS | {"route": STOPS}, {"route": SLOWS}),
    ("one random value", Theory, "loo", {"speed_mps": 0}, {"speed_mps": 0.01}),
    ("over 2000 m/s", Theory, "rice", {"speed_mps": 7500, "sample_rate_hz": 1e6, "duration_s": 1},
     {"speed_mps": 300}),
    ("any orbit", None, "rice", {"satellite_doppler_hz": 7e4, "sample_rate_hz": 1e6},
     {"satellite_doppler_hz": 4e4}),
    ("before the pass", None, "rice", PASS | {"route": {"times_s": [0, 9], "speeds_mps": [5, 5]}},
     {"route": SLOWS}),
    ("no diversity", Theory, "rayleigh", antennas({}, {"up_m": 1}), antennas({}, {"left_m": 0.1})),
    ("direct_loss has no", Theory, "rayleigh", {"antenna": LOSSY} | RAISED, {"antenna": BEAM}),
    ("diffuse_loss has no", Theory, "rice",
     {"antenna": LOSSY | {"diffuse_loss": True}, "scattering.kind": "flat"}, {"antenna": LOSSY}),
    ("no pattern shapes", Theory, "rice", {"antenna": BEAM | {"peak_deg": 30}}, RAISED),
    ("of its own", Theory, "rice", RAISED | {"antenna": BEAM}
     | antennas({"pattern": BEAM}, {"left_m": 1, "pattern": BEAM}), {"antenna": None}),
    ("azimuth_deg has no", Theory, "ntn-tdl-c", {"azimuth_deg": 0},
     {"model.direct_doppler_ratio": "satellite"}),
    ("direct_phase_deg has no", Theory, "rayleigh", {"direct_phase_deg": 9}, {"model": CLEAR}),
    ("sinusoids has no", Theory, "lognormal", {"sinusoids": 513} | UNSHADOWED, SHADOWED),
    ("obstacle_distance_m has no", Theory, "lognormal",
     PASS | {"satellite": LEO | {"obstacle_distance_m": 5}} | UNSHADOWED, SHADOWED),
    ("direct_doppler_ratio has no", Theory, "rayleigh", tap(RAYLEIGH, direct_doppler_ratio=0.5),
     tap(CLEAR, direct_doppler_ratio=0.5)),
    ("doppler_ratio has no", Theory, "rayleigh", tap(CLEAR, doppler_ratio=0.5),
     tap(RAYLEIGH, doppler_ratio=0.5)),
    ("shared_shadowing has no", Theory, "rayleigh", tap(CLEAR) | {"model.shared_shadowing": True},
     tap({"kind": "lognormal", "shadow_std_db": 2})),
]
# fmt: on


@pytest.mark.parametrize(("words", "first", "name", "case", "miss"), CASES)
def test_a_note_comes_in_its_case_alone(words, first, name, case, miss):
    scenario = load(name, **case)
    channel, of_channel = warned(Channel, scenario)
    assert sum(words in note for note in channel.notes) == 1
    assert all(type(note) is str for note in channel.notes)
    assert set(of_channel) <= set(channel.notes)
    assert sum(words in text for text in of_channel) == (first in (Theory, Channel))
    assert sum(words in text for text in warned(Link, scenario)[1]) == (first is not None)
    assert sum(words in text for text in warned(Theory, scenario)[1]) == (first is Theory)
    near, _ = warned(Channel, load(name, **case | miss))
    assert not any(words in note for note in near.notes)


@pytest.mark.parametrize("name", lmssim.scenarios())
def test_no_bundled_scenario_warns(name):
    assert warned(Theory, name)[1] == []
    channel, told = warned(Channel, name)
    assert told == []
    assert len(warned(Link, channel)[1]) == (name == "leo-s-band")


def test_branches_do_not_warn_again():
    link, told = warned(Link, load("two-antennas", sample_rate_hz=100, satellite_doppler_hz=9))
    assert len(told) == 2
    assert warned(lambda: link.channel.branches)[1] == []


@pytest.mark.parametrize("name", ["rice", "loo", "shadowed-rice", "lutz-city", "p681-urban", "tdl"])
def test_direct_loss_scales_the_direct_wave_alone(name):
    def gains(**keys):
        # The satellite is at the peak, 6 dB down, or in the null. The scatter sees no difference.
        antenna = {"elevations_deg": [-1, 1, 29, 31], "direct_loss": True, **keys}
        scenario = load(name, elevation_deg=30, scattering={"kind": "clarke"}, antenna=None)
        channel = Channel(scenario.replace(antenna=antenna))
        return channel.gains_at(np.linspace(0, 100, 2000)), channel.states(0, 500_000)

    full, half, none = (gains(gains_db=[0, 0, db, db]) for db in (0, -20 * np.log10(2), -300))
    assert np.abs(full[0] - none[0]).max() > 0.3
    assert_allclose(half[0], (full[0] + none[0]) / 2, atol=1e-4)
    assert_array_equal(full[1], none[1])


@pytest.mark.parametrize("elevation_deg", [65, 85])
@pytest.mark.parametrize("name", ["rice", "p681-urban"])
def test_direct_loss_agrees_with_theory(name, elevation_deg):
    scenario = load(name, elevation_deg=elevation_deg, antenna=LOSSY, sample_rate_hz=3000, **RAISED)
    assert_agrees(lmssim.verify(scenario))


def test_direct_loss_follows_a_pass_without_jumps():
    scenario = load("lognormal", antenna=LOSSY, sample_rate_hz=1000, **PASS | RAISED | UNSHADOWED)
    scenario = load(scenario, **{"model.direct_db": 0})
    channel = Channel(scenario)
    level = np.abs(channel.gains(0, int(1000 * channel.end_s)))
    pattern = scenario.antenna.power_gain(
        channel.geometry(np.arange(level.size) / 1000)["elevation_deg"]
    )
    assert_allclose(level, np.sqrt(pattern), atol=0.015)
    # Without its cross-fade, a step of 0.5 degrees would jump by up to 0.02.
    assert np.abs(np.diff(level)).max() < 0.005
    assert Theory(scenario).mean_power_db == pytest.approx(10 * np.log10(pattern.mean()), abs=0.05)


@pytest.mark.parametrize("name", ["lutz-city", "milojevic"])
def test_direct_loss_leaves_the_states_of_a_pass(name):
    keys = RAISED | {"satellite": HIGH, "duration_s": None, "sample_rate_hz": 1000}
    lossy, plain = (Channel(load(name, antenna=antenna, **keys)) for antenna in (LOSSY, BEAM))
    assert_array_equal(lossy.states(0, 150_000), plain.states(0, 150_000))


def test_stats_names_the_levels_whose_crossings_are_missed(tmp_path):
    scenario = load("rayleigh", duration_s=100)
    summary, told = warned(lmssim.stats, scenario, [-35, -30, -20, 0])
    assert told == summary["notes"]
    assert told[0].startswith("At -35, -30 dB the LCR is too low")
    found = summary["lcr_hz"] / Theory(scenario).lcr_hz(summary["levels_db"])
    assert list(found < 0.93) == [True, True, False, False]
    assert lmssim.stats(scenario, [-20, 0])["notes"] == []
    summary, told = warned(lmssim.stats, scenario)
    assert (len(summary["notes"]), told) == (1, [])

    np.save(tmp_path / "coarse.npy", Channel(scenario).gains(0, 500_000)[::25])
    _, told = warned(lmssim.stats, tmp_path / "coarse.npy", sample_rate_hz=400)
    assert "LCR is too low" in told[0]


def test_stats_notes_a_short_run():
    assert "one place" in lmssim.stats(load("lutz-city", duration_s=0.5), [0])["notes"][0]
    assert lmssim.stats(load("lutz-city", duration_s=60), [0])["notes"] == []


def test_a_sweep_warns_once_and_names_the_point():
    vary = {"max_doppler_hz": [10, 6000], "elevation_deg": [20, 40]}
    found, told = warned(lmssim.sweep, load("rice", duration_s=1), vary, seeds=2, workers=1)
    assert len(told) == 2
    assert "do not follow elevation_deg" in told[0]
    assert told[1].startswith("max_doppler_hz=6000, elevation_deg=20 and 1 more: The Doppler")
    assert found.notes[:2] == told
    assert any("LCR is too low" in note for note in found.notes[2:])
    vary = {"elevation_deg": [20, 40]}
    assert warned(lmssim.sweep, load("abdi", duration_s=1), vary, workers=1)[1] == []


@pytest.mark.parametrize(
    "arguments",
    [
        "show s.toml",
        "run s.toml -o again.h5",
        "stats s.toml --json",
        "stats t.h5 --json",
        "theory s.toml --json",
        "verify s.toml --json",
        "verify t.h5 --json",
        "apply s.toml x.npy y.npy",
        "export t.h5 t.npy",
        "sweep s.toml -o s.csv --seeds 2 --workers 1",
    ],
)
def test_every_command_says_each_once(cli, tmp_path, arguments):
    keys = "azimuth_deg=80", "satellite_doppler_hz=6000", "duration_s=2", "sinusoids=21"
    (tmp_path / "s.toml").write_text(
        cli("show", "extended-hoyt", *(f"--set={k}" for k in keys)).out
    )
    cli("run", "s.toml", "-o", "t.h5")
    np.save("x.npy", np.ones(100, np.complex64))
    done = cli(*arguments.split())
    for words, is_warning in {
        "The direct wave turns": True,
        "With sinusoids = 21": not arguments.startswith("theory"),
        "With the satellite's Doppler": arguments.startswith("apply"),
    }.items():
        assert done.err.count(words) == 1
        if "verify t.h5" not in arguments:
            assert (f"warning: {words}" in done.err) == is_warning
        if "--json" in arguments:
            assert sum(words in note for note in json.loads(done.out)["notes"]) == 1


def test_apply_notes_delays_within_one_sample(cli):
    np.save("x.npy", np.ones(100, np.complex64))
    assert "flat channel" in cli("apply", "ntn-tdl-a", "x.npy", "y.npy").err
    wide = "--set=sample_rate_hz=1e6"
    assert "flat channel" not in cli("apply", "ntn-tdl-a", "x.npy", "z.npy", wide).err
