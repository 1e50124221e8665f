"""Scenario files written for the release keep their meaning."""

import pytest
from release import pins

import lmssim

TABLES = pins.read("tables")
BUNDLED = [name for name in pins.scenario_texts() if "/" not in name]
# The bundled files whose values have been changed on purpose since the release, each with why.
EDITED = {}


@pytest.mark.parametrize("case", TABLES)
def test_kinds_words_symbols_and_defaults_are_kept(case):
    pinned = TABLES[case]
    name, keys = pins.with_table(*pinned["given"])
    assert name == pinned["class"]
    assert list(pins.differences(pinned["keys"], keys)) == []


@pytest.mark.parametrize(
    ("table", "text", "keys"),
    [
        (
            "[route]",
            "time_s,speed_mps,heading_deg\n0,5,10\n9,7,20\n",
            {"times_s": [0, 9], "speeds_mps": [5, 7], "headings_deg": [10, 20]},
        ),
        (
            '[satellite]\nkind = "table"',
            "time_s,elevation_deg,azimuth_deg,range_m\n0,30,90,1000000\n9,32,91,980000\n",
            {"elevations_deg": [30, 32], "azimuths_deg": [90, 91], "ranges_m": [1e6, 98e4]},
        ),
    ],
    ids=["route", "pass"],
)
def test_a_file_stands_in_for_columns(table, text, keys, tmp_path):
    (tmp_path / "columns.csv").write_text(text)
    speed = "" if table == "[route]" else "speed_mps = 10"
    (tmp_path / "moving.toml").write_text(
        f'carrier_hz = 2e9\nsample_rate_hz = 1e6\n{speed}\nmodel = {{kind = "rayleigh"}}\n'
        f'{table}\nfile = "columns.csv"\n'
    )
    scenario = lmssim.load(tmp_path / "moving.toml")
    assert list(pins.differences(keys, (scenario.route or scenario.satellite).model_dump())) == []


def test_letter_case_does_not_matter():
    keys = {"Carrier_Hz": 2e9, "SPEED_MPS": 10, "sample_rate_hz": 1e4}
    model = lmssim.load(keys | {"Model": {"Kind": "ITU_P681", "environment": "Rural Wooded"}}).model
    assert (model.kind, model.environment) == ("itu-p681", "rural-wooded")


def test_the_second_names_of_words_are_kept():
    assert lmssim.Scattering(kind="jakes").kind == "clarke"
    assert lmssim.ItuP681(environment="train").environment == "railway"


@pytest.mark.parametrize("name", BUNDLED)
def test_a_released_file_opens_and_its_name_means_the_same(name, tmp_path):
    path = tmp_path / "released.toml"
    path.write_text(pins.scenario_texts()[name], "utf-8")
    assert name in lmssim.scenarios()
    assert (lmssim.load(name) == lmssim.load(path)) == (name not in EDITED)
