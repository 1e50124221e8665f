"""No key is accepted and ignored. `python -m validation keys` is the same study at length."""

import random

import pytest

import lmssim
from lmssim.scenario._base import Description, kinds
from validation import keys
from validation.large_changes import TABLES, models

SLICE = 80


def test_every_kind_and_every_key_has_a_large_change():
    bases = models()
    assert {base.model.kind for base in bases.values()} == set(kinds(lmssim.Model))
    found = [*bases.values(), *(bases["loo"].replace(**table) for table in TABLES.values())]
    met = {type(table) for scenario in found for _, table in keys.tables(scenario)}
    public = (getattr(lmssim, name) for name in lmssim.__all__)
    classes = {c for c in public if isinstance(c, type) and issubclass(c, Description)}
    assert classes - met == {lmssim.Model}
    for table in met:
        for key in keys.own_keys(table):
            assert keys.changes_of(table, key)


def test_a_slice_of_the_changes_has_its_effect_or_is_warned_of():
    pairs = [pair for pair in keys.pairs() if pair[1] not in keys.ORBITS]
    draw = random.Random(1)
    changes = [draw.choice(keys.pending(*pair))() for pair in draw.sample(pairs, SLICE)]
    found = [(keys.outcome(change), change.kind, change.key) for change in changes]
    assert [each for each in found if each[0] in ("ignored", "misreported")] == []
    assert {"has its effect", "refused", "warned of"} <= {each[0] for each in found}


def test_the_study_sees_a_key_that_is_ignored_or_misreported(monkeypatch):
    base = models()["rayleigh"]
    idle = keys.Change("rayleigh", base, "azimuth_deg", base.replace(azimuth_deg=10))
    heeded = keys.Change("rayleigh", base, "sinusoids", base.replace(sinusoids=513))
    assert [keys.outcome(idle), keys.outcome(heeded)] == ["warned of", "has its effect"]
    monkeypatch.setattr(keys, "warnings_of", lambda _: ["sinusoids has no effect: none"])
    assert [keys.outcome(idle), keys.outcome(heeded)] == ["ignored", "misreported"]


ECHO = {"delay_s": 1e-7, "model": {"kind": "rayleigh"}}
HIGH = {"diversity": {"antennas": [{"up_m": 1}, {"left_m": 1}]}}
TURNS = {"times_s": [0, 700], "speeds_mps": [9, 9], "headings_deg": [0, 50]}


@pytest.mark.parametrize(
    ("name", "changes", "key"),
    [
        ("loo-heavy", {"elevation_deg": 80}, "elevation_deg"),
        ("abdi", {"model.case": "light"}, "elevation_deg"),
        ("awgn", {"speed_mps": 30}, "speed_mps"),
        ("rayleigh", {"route": TURNS, "max_doppler_hz": None}, "route.headings_deg"),
        ("rayleigh", HIGH, "diversity.antennas[0].up_m"),
        ("ntn-cdl-c", {"model.follow_satellite": True}, "model.follow_satellite"),
        ("mimo-2x2", {"polarization.ports": "linear"}, "polarization.ports"),
        ("rice", {"polarization.shadowing_correlation": 0}, "polarization.shadowing_correlation"),
        (
            "saunders",
            {"model.echoes": [ECHO | {"direct_phase_deg": 9}]},
            "model.echoes[0].direct_phase_deg",
        ),
    ],
)
def test_an_idle_key_is_warned_of_by_name(name, changes, key):
    said = keys.warnings_of(lmssim.load(name, **changes))
    assert [text.partition(" has no effect: ")[0] for text in said] == [key]


@pytest.mark.parametrize("name", ["awgn", "rayleigh", "lognormal", "tdl", "saunders", "loo-light"])
def test_defaults_that_are_written_out_draw_no_warning(name):
    written = lmssim.load(name).model_dump() | {"shadowing": {"correlation_m": 2}}
    assert keys.warnings_of(lmssim.load(written)) == []


def test_a_sweep_of_an_idle_key_warns_once():
    scenario = lmssim.load("rayleigh", duration_s=1)
    with pytest.warns(lmssim.LmssimWarning) as caught:
        lmssim.sweep(scenario, {"azimuth_deg": [10, 20, 30]})
    assert sum("azimuth_deg has no effect" in str(each.message) for each in caught) == 1
