"""Whatever is public is pinned, and the command that pins it leaves the older pins alone."""

import runpy
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from release import cases, pins, samples, unpinned

import lmssim

ADVICE = f"These are not pinned. Run: {pins.ADD}"
NEW = {
    "names": unpinned.names,
    "commands": lambda _: unpinned.commands(),
    "keys": lambda _: unpinned.keys(),
    "scenarios": lambda _: unpinned.scenarios(),
}


@pytest.mark.parametrize("sort", NEW)
def test_nothing_public_is_left_out(sort, tmp_path):
    assert list(NEW[sort](tmp_path)) == [], ADVICE


def test_each_scenario_has_samples():
    assert unpinned.without_samples() == [], ADVICE


def test_each_case_is_stored():
    assert set(cases.LINES) - set(pins.read("outputs")) == set(), ADVICE
    assert set(cases.TRACES) - set(pins.read("traces")) == set(), ADVICE


@pytest.fixture
def make(tmp_path, monkeypatch):
    """The functions of make.py, at work on a copy of the pins."""
    monkeypatch.syspath_prepend(pins.DATA.parents[1])
    functions = SimpleNamespace(**runpy.run_path(str(pins.DATA / "make.py")))
    monkeypatch.setattr(pins, "DATA", shutil.copytree(pins.DATA, tmp_path / "pins"))
    pins.scenario_texts.cache_clear()
    yield functions
    pins.scenario_texts.cache_clear()


@pytest.mark.parametrize(
    ("sort", "name", "lost"),
    [
        ("names", "lmssim.realizations", "lmssim.realizations\t"),
        ("names", "lmssim.Link", '"noise_seed"'),
        ("names", "lmssim.units.power", "lmssim.units.power\t"),
        ("commands", "lmssim bridge", "lmssim bridge\t"),
        ("commands", "lmssim apply", '"--noise-seed"'),
        ("keys", "Rice.k_factor_db", "Rice.k_factor_db\t"),
        ("keys", "Zones.kind", '"zones":'),
        ("scenarios", "mimo-2x2", "mimo-2x2\t"),
    ],
)
def test_a_missing_pin_is_noticed_and_added(sort, name, lost, make, tmp_path):
    path = pins.DATA / f"{sort}.txt"
    added = pins.DATA / "added" / path.name
    make.store(added, NEW[sort](tmp_path))
    for file in filter(Path.exists, (added, path)):
        lines = file.read_text("utf-8").splitlines(keepends=True)
        kept = "".join(x for x in lines if not (x.startswith(f"{name}\t") and lost in x))
        file.write_text(kept, "utf-8")
    pins.scenario_texts.cache_clear()
    new = NEW[sort](tmp_path)
    assert list(new) == [name]
    make.store(pins.DATA / "added" / path.name, new)
    assert NEW[sort](tmp_path) == {}
    assert path.read_text("utf-8") == kept


def test_a_new_public_module_is_noticed(tmp_path, monkeypatch):
    (tmp_path / "novelty.py").write_text("import math\n\n\ndef fresh(a, b=2): ...\n")
    monkeypatch.setattr(lmssim, "__path__", [*lmssim.__path__, str(tmp_path)])
    try:
        new = {name: pin for name, pin in unpinned.names(tmp_path).items() if "novelty" in name}
    finally:
        del sys.modules["lmssim.novelty"], lmssim.novelty
    assert new == {"lmssim.novelty.fresh": {"arguments": {"a": "0 required", "b": "1 = 2"}}}


def test_an_added_line_cannot_change_a_pin(make):
    later = {"lmssim.load": {"arguments": dict.fromkeys(["source", "fresh"], "keyword = 1")}}
    before = pins.read("names")["lmssim.load"]["arguments"]
    make.store(pins.DATA / "added" / "names.txt", later)
    assert "source" in before
    assert pins.read("names")["lmssim.load"]["arguments"] == before | {"fresh": "keyword = 1"}


def test_an_argument_that_old_calls_lack_is_not_pinned():
    pinned = {"f": {"arguments": {"a": "0 required"}}}
    found = {"f": {"arguments": {"a": "0 required", "b": "1 required"}}}
    assert unpinned.additions(pinned, found) == {}


def test_a_correction_needs_a_new_version_and_touches_only_what_it_names(make, monkeypatch):
    version = samples.RELEASED_VERSION
    monkeypatch.setattr(lmssim, "GENERATOR_VERSION", version)
    with pytest.raises(SystemExit, match="Raise GENERATOR_VERSION"):
        make.correct(["rice"])
    (pins.DATA / "added" / f"samples-{version + 1}.txt").unlink(missing_ok=True)
    before = samples.of_version(version)
    wrong = {name: {"gains": [9.0]} for name in ("rice", "rice link", "loo")}
    monkeypatch.setattr(lmssim, "GENERATOR_VERSION", version + 1)
    monkeypatch.setattr(samples, "made", (before | wrong).get)
    assert make.correct(["rice", "hoyt"]) == ["loo"]
    assert list(pins.read(f"samples-{version + 1}")) == ["rice", "rice link"]
    assert samples.of_version(version) == before
    # A correction that is taken back leaves no line behind.
    monkeypatch.setattr(samples, "made", before.get)
    assert make.correct(["*"]) == []
    assert pins.read(f"samples-{version + 1}") == {}
