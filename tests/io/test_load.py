import tomllib

import pytest

import lmssim

TEXT = """# 30° above the horizon
carrier_hz = 2.2e9
speed_mps = 13.9
sample_rate_hz = 10_000
duration_s = 0.1

[model]
kind = "loo"
direct_db = -3
shadow_std_db = 3
diffuse_db = -15
"""


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_files_load_however_they_were_saved(tmp_path, encoding, newline):
    path = tmp_path / "s.toml"
    path.write_bytes(TEXT.replace("\n", newline).replace("kind", "Kind").encode(encoding))
    typed = lmssim.Loo(direct_db=-3, shadow_std_db=3, diffuse_db=-15)
    assert lmssim.load(path) == lmssim.Scenario(
        carrier_hz=2.2e9, speed_mps=13.9, sample_rate_hz=1e4, duration_s=0.1, model=typed
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("direct_db", "dirct_db", "Did you mean direct_db?"),
        ("speed_mps", "speed_kmh", "Did you mean speed_mps?"),
        ("2.2e9", "2.2", "For 2.2 GHz, write 2.2e9"),
        ("2.2e9", "2200", "For 2200 MHz, write 2200e6"),
        ("2.2e9", "2.2 GHz", "Leave out the unit"),
        ("2.2e9", '"2.2e9"', "is text"),
        ("13.9", "13,9", "decimals with a point"),
        ("13.9", "nan", "not a finite number"),
        ("13.9", "true", "not a number"),
        ("13.9", "13.9\nmax_doppler_hz = 5", "Keep one"),
        ("std_db = 3", "std_db = -3", "cannot be negative"),
        ('"loo"', "loo", "Put words in quotes"),
        ('"loo"', '"low"', "Did you mean loo?"),
        ("[model]", "[model", "line 7"),
        ("-15", "-15\nseed = 1", "belongs at the top"),
        ("diffuse_db = -15", "", "model.diffuse_db is missing"),
        ("duration_s = 0.1", "", "duration_s is missing"),
        ("0.1", "[" * 5000, "nested too deeply"),
        ("0.1", "[" * 40 + "]" * 40, "levels of nesting"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_scenario_gets_one_clear_message(cli, tmp_path, old, new, message):
    (tmp_path / "s.toml").write_text(TEXT.replace(old, new), "utf-8")
    result = cli("run", "s.toml", "-o", "out.h5")
    assert (result.status, result.out, result.err.count("error:")) == (2, "", 1)
    assert message in result.err
    assert [path.name for path in tmp_path.iterdir()] == ["s.toml"]


def test_overrides():
    scenario = lmssim.load(
        "loo", max_doppler_hz=5, antenna=None, model={"direct_db": -6}, **{"shadowing.f_ratio": 20}
    )
    assert (scenario.speed_mps, scenario.doppler_hz, scenario.antenna) == (None, 5, None)
    assert (scenario.model.direct_db, scenario.model.diffuse_db) == (-6, -15)
    assert scenario.shadowing.correlation_m is None
    assert lmssim.load("loo", **{"model.kind": "rice"}).model == lmssim.Rice(
        direct_db=-3, diffuse_db=-15
    )
    assert lmssim.load("tdl", **{"model.taps[1].delay_s": 5e-7}).model.taps[1].delay_s == 5e-7


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"model.taps[9].delay_s": 0}, "counted from 0"),
        ({"model.taps[0].delay_s": 100}, "for 100 ns, write 100e-9"),
        ({"seed.x": 0}, "single value"),
        ({"speed_mps": 1, "max_doppler_hz": 1}, "Keep one"),
        ({"seed": -1}, "whole number"),
        ({"antenna": {"peak_deg": 60, "half_width_deg": 20}}, "sees no scatterer"),
    ],
)
def test_bad_overrides(overrides, message):
    with pytest.raises(ValueError, match=message):
        lmssim.load("tdl", **overrides)


@pytest.mark.parametrize("name", lmssim.scenarios())
def test_every_scenario_survives_a_round_trip_through_text(name):
    scenario = lmssim.load(name, seed=2**100)
    assert lmssim.load(tomllib.loads(lmssim.to_toml(scenario))) == scenario


def test_descriptions_are_frozen_and_copies_are_validated():
    scenario = lmssim.load("rice")
    with pytest.raises(ValueError, match="frozen"):
        scenario.seed = 2
    with pytest.raises(lmssim.ScenarioError, match="carrier_hz"):
        scenario.model_copy(update={"carrier_hz": 2.2})


def test_a_table_without_effect_is_reported():
    assert (
        "no effect" in lmssim.Channel(lmssim.load("rice", shadowing={"correlation_m": 1})).notes[0]
    )


@pytest.mark.parametrize(
    ("name", "key", "right"),
    [
        ("p681-urban", "environment", "model.environment"),
        ("loo", "direct_db", "model.direct_db"),
        ("loo", "k_factor_db", "model.k_factor_db"),
        ("loo", "model.correlation_m", "shadowing.correlation_m"),
        ("loo", "model.speed_mps", "speed_mps"),
        ("leo-s-band", "start_elevation_deg", "satellite.start_elevation_deg"),
        ("loo", "altitude_m", "satellite.altitude_m or budget.altitude_m"),
        ("karasawa", "model.shadow_std_db", "model.shadowed.shadow_std_db"),
        ("markov", "model.states[1].diffuse_db", "model.states[1].model.diffuse_db"),
        ("markov", "model.states[1].model.frame_m", "model.states[1].frame_m"),
        ("tdl", "model.delay_s", "model.taps[0].delay_s"),
    ],
)
def test_a_key_at_the_wrong_depth_gets_the_right_one_suggested(name, key, right):
    with pytest.raises(lmssim.ScenarioError) as raised:
        lmssim.load(name, **{key: 1})
    assert f"Did you mean {right}?" in str(raised.value)


@pytest.mark.parametrize(
    ("given", "ours", "carrier_hz"),
    [
        ("Train", "railway", 11.7e9),
        ("RuralWooded", "rural-wooded", 2e9),
        ("Rural", "rural", 11.7e9),
    ],
)
def test_matlabs_names_of_environments_are_taken(given, ours, carrier_hz):
    loaded = lmssim.load("p681-urban", carrier_hz=carrier_hz, model={"environment": given})
    assert loaded.model.environment == ours


def test_matlabs_custom_environment_needs_parameters():
    own = lmssim.p681_parameters("urban", 2e9, 30)
    assert lmssim.ItuP681(environment="Custom", parameters=own) == lmssim.ItuP681(parameters=own)
    with pytest.raises(lmssim.ScenarioError, match="Give parameters"):
        lmssim.ItuP681(environment="Custom")


def test_replace_says_that_it_takes_whole_tables():
    with pytest.raises(lmssim.ScenarioError, match=r"model=old\.model\.replace"):
        lmssim.load("rice").replace(model={"direct_db": -3})
