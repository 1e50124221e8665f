"""Kinds from the entry-point group lmssim.models, and their traces without the package."""

import json
import os
import subprocess
import sys
import tomllib
import uuid

import numpy as np
import pytest

import lmssim
from support import ROOT, assert_agrees

SOURCE = """
from typing import Literal

import lmssim

class Own(lmssim.Model):
    kind: Literal["{kind}"] = "{kind}"
    level_db: float = 0

    def reduce(self, context):
        return context.reduce(lmssim.Rice(direct_db=self.level_db, diffuse_db=-15))
"""
TOP = {"carrier_hz": 2e9, "speed_mps": 10, "sample_rate_hz": 2000, "duration_s": 2, "seed": 1}
BUDGET = {"eirp_dbw": 50, "g_over_t_db_per_k": -30, "bandwidth_hz": 1e6, "altitude_m": 600e3}


def install(folder, name, entries, source, version="1.0"):
    module = f"own_{uuid.uuid4().hex}"
    info = folder / f"{name.replace('-', '_')}-{version}.dist-info"
    info.mkdir(parents=True)
    (folder / f"{module}.py").write_text(source)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
    lines = "".join(f"{kind} = {module}:{target}\n" for kind, target in entries.items())
    (info / "entry_points.txt").write_text(f"[lmssim.models]\n{lines}")
    return module


@pytest.fixture
def site(tmp_path, monkeypatch):
    folder = tmp_path / "site"
    folder.mkdir()
    monkeypatch.syspath_prepend(folder)
    return folder


def test_a_package_is_imported_only_for_its_own_kind(site):
    module = install(site, "lazy", {"lazy": "Own", "rice": "Own"}, SOURCE.format(kind="lazy"))
    assert type(lmssim.load("rice").model) is lmssim.Rice
    with pytest.raises(lmssim.ScenarioError, match=r'added: .*lazy.*group "lmssim\.models"'):
        lmssim.load(TOP | {"model": {"kind": "unheard-of"}})
    with pytest.raises(lmssim.ScenarioError, match="Did you mean lazy"):
        lmssim.load(TOP | {"model": {"kind": "lazzy"}})
    with pytest.raises(lmssim.ScenarioError, match="is not known"):
        lmssim.load(TOP | {"model": {"kind": f"{module}:Own"}})
    assert module not in sys.modules
    own = lmssim.load("rice", **{"model.kind": "Lazy", "model.level_db": -3})
    same = lmssim.load("rice", model=lmssim.Rice(direct_db=-3, diffuse_db=-15))
    assert np.array_equal(lmssim.Channel(own).gains(0, 99), lmssim.Channel(same).gains(0, 99))


def test_no_class_replaces_a_built_in_kind(site):
    source = SOURCE.format(kind="ntn").replace("lmssim.Model", "lmssim.Rayleigh")
    install(site, "usurper", {"usurper": "Own", "ntn": "Own"}, source)
    with pytest.raises(lmssim.ScenarioError, match=r'usurper 1\.0.* has the kind "ntn"'):
        lmssim.load(TOP | {"model": {"kind": "usurper"}})
    assert type(lmssim.load("ntn-urban").model) is lmssim.Ntn


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("import nothing_of_the_sort", "cannot be imported .ModuleNotFoundError"),
        ("raise SystemExit(3)", "cannot be imported .SystemExit"),
        ("def", "cannot be imported .SyntaxError"),
        ("", "cannot be imported .AttributeError"),
        ("Own = 3", "is no subclass"),
        ("import lmssim\nclass Own(lmssim.Model): pass", "has no kind"),
    ],
)
def test_a_broken_package_is_named_and_harms_no_other(site, source, words):
    install(site, "broken-one", {"broken": "Own"}, source, "2.5")
    install(site, "sound", {"sound": "Own"}, SOURCE.format(kind="sound"))
    with pytest.raises(lmssim.ScenarioError, match=f"model.kind .* broken-one 2.5, .* {words}"):
        lmssim.load(TOP | {"model": {"kind": "broken"}})
    assert lmssim.load(TOP | {"model": {"kind": "sound"}}).model.level_db == 0


def test_two_packages_with_one_kind_are_both_named(site):
    for name in ("first", "second"):
        install(site, name, {"disputed": "Own"}, SOURCE.format(kind="disputed"))
    with pytest.raises(lmssim.ScenarioError, match=r"first 1\.0 and second 1\.0"):
        lmssim.load(TOP | {"model": {"kind": "disputed"}})


def test_another_version_does_not_carry_on_a_run(site, tmp_path, monkeypatch):
    install(site, "aging", {"aging": "Own"}, SOURCE.format(kind="aging"))
    table = TOP | {"model": {"kind": "aging"}}

    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        lmssim.run(table, tmp_path / "t.h5", progress=interrupt)
    install(tmp_path / "newer", "aging", {"aging": "Own"}, SOURCE.format(kind="aging"), "2.0")
    monkeypatch.syspath_prepend(tmp_path / "newer")
    with pytest.raises(lmssim.TraceError, match=r"another version .* aging 1\.0"):
        lmssim.run(table, tmp_path / "t.h5")


AWAY = {"kind": "far-away", "level_db": -2.0}
ECHO = {"delay_s": 3e-7}
MADE_ELSEWHERE = {
    "flat": {"model": AWAY, "budget": BUDGET},
    "taps": {
        "model": {"kind": "tdl", "taps": [{"delay_s": 0, "model": AWAY}, ECHO | {"model": AWAY}]},
        "budget": BUDGET,
        "mimo": {"receive": 2},
        "diversity": {"satellites": [{"elevation_deg": 30}, {"elevation_deg": 60}]},
    },
    "zones": {
        "model": {"kind": "zones", "zones": [{"length_m": 11, "model": AWAY}] * 2},
        "satellite": {"kind": "circular", "altitude_m": 600e3, "doppler": "none"},
        "budget": BUDGET,
    },
}
PROGRAM = """
import json, sys
import lmssim
from lmssim.cli import main

for name, table in json.loads(sys.argv[1]).items():
    summary = lmssim.stats(lmssim.run(table, f"{name}.h5"))
    lmssim.export(f"{name}.h5", f"{name}.csv", step_s=0.1)
    json.dump([summary["median_snr_db"], list(summary["cdf"])], open(f"{name}.json", "w"))
for words in ("sweep flat.h5 -o sweep.csv --vary model.level_db=-1,-5 --workers 2",
              "verify flat.toml --set duration_s=300"):
    try:
        main(words.split())
    except SystemExit as stop:
        assert not stop.code, words
"""


@pytest.fixture(scope="module")
def elsewhere(tmp_path_factory):
    """A folder of traces from a process that had the package. This one never has."""
    import tomli_w

    folder = tmp_path_factory.mktemp("elsewhere")
    install(folder / "site", "far-models", {"far-away": "Own"}, SOURCE.format(kind="far-away"))
    tables = {name: TOP | keys for name, keys in MADE_ELSEWHERE.items()}
    (folder / "flat.toml").write_text(tomli_w.dumps(tables["flat"]))
    path = {"PYTHONPATH": os.pathsep.join([str(ROOT), str(folder / "site")])}
    command = [sys.executable, "-c", PROGRAM, json.dumps(tables)]
    done = subprocess.run(command, cwd=folder, env=os.environ | path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return folder


@pytest.mark.parametrize("name", MADE_ELSEWHERE)
def test_a_trace_opens_without_the_package(elsewhere, name, cli):
    path = elsewhere / f"{name}.h5"
    with lmssim.open_trace(path) as trace:
        assert len(trace.gains()) == len(trace.states()) == 4000
        assert "far-models 1.0" in trace._repr_html_()
        assert "level_db = -2.0" in lmssim.to_toml(trace.scenario)
        assert tomllib.loads(lmssim.to_toml(trace.scenario))["seed"] == 1
        assert ("elevation_deg" in trace.geometry) == (name == "zones")
    summary = lmssim.stats(path)
    expected = json.loads((elsewhere / f"{name}.json").read_text())
    assert [summary["median_snr_db"], list(summary["cdf"])] == expected
    assert cli("stats", path).status == cli("export", path, "x.mat").status == 0
    assert 'kind = "far-away"' in cli("show", path).out
    lmssim.export(path, "x.csv", step_s=0.1)
    assert np.array_equal(*(np.loadtxt(p, str) for p in ("x.csv", elsewhere / f"{name}.csv")))


@pytest.mark.parametrize("name", MADE_ELSEWHERE)
def test_what_needs_the_model_says_what_it_lacks(elsewhere, name, cli):
    path = elsewhere / f"{name}.h5"
    lack = 'kind "far-away" from the package far-models 1.0'
    with lmssim.open_trace(path) as trace:
        scenario = trace.scenario
    for need in (
        lambda: lmssim.Channel(scenario),
        lambda: lmssim.Theory(path),
        lambda: lmssim.verify(path),
        lambda: lmssim.load(scenario, seed=2),
        lambda: lmssim.run(path, "again.h5"),
    ):
        with pytest.raises(lmssim.ScenarioError, match=lack):
            need()
    assert lack in cli("verify", path).err
    assert lmssim.load(path, model=lmssim.Rayleigh()).model.kind == "rayleigh"


def test_a_trace_without_its_package_can_be_verified_against_another_model(elsewhere):
    twin = TOP | {"model": {"kind": "rice", "direct_db": -2, "diffuse_db": -15}}
    assert_agrees(lmssim.verify(elsewhere / "flat.h5", against=twin))
