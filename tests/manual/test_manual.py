"""Every example in the manual runs, and the reference leaves nothing out."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import matplotlib
import nbclient
import nbformat
import pytest
from matplotlib import pyplot

import lmssim
from lmssim.scenario._base import Description, kinds, known_keys
from lmssim.workflows._margins import _MODELS
from support import ROOT
from tools.manual.models import EXAMPLES
from tools.manual.pages import pages

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


def quoted(*names):
    spans = re.findall(
        r"`([^`\n]+)`", "".join((ROOT / "docs" / f"{page}.md").read_text("utf-8") for page in names)
    )
    return {word for span in spans for word in re.findall(r"[\w-]+", span)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.processes
def test_the_examples_run_and_the_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", PATH)
    shutil.copy(DOCS / "recipes" / "drive.nmea.gz", tmp_path)
    matplotlib.use("agg")
    text, names = page.read_text("utf-8"), {}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            assert lmssim.Channel(tomllib.loads(code)).gains(0, 10).shape[0] == 10
        elif language == "sh" and "pytest" not in code:
            # The README's command also installs, which .ci/run has done.
            code = code.rpartition("&& .venv/bin/")[2]
            done = subprocess.run(
                ["bash", "-eo", "pipefail", "-c", code],
                capture_output=True,
                text=True,
            )
            assert done.returncode == 0, done.stderr
    pyplot.close("all")
    for target, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        target = target or page.name
        assert (page.parent / target).exists()
        if heading:
            titles = re.findall(r"(?m)^#+ (.*)", (page.parent / target).read_text("utf-8"))
            assert heading in [
                re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles
            ]


def test_every_public_name_is_in_the_reference():
    names = [
        *lmssim.__all__,
        *lmssim.modelling.__all__,
        *lmssim.formulas.__all__,
        *lmssim.report.__all__,
        *lmssim.propagation.__all__,
        *_MODELS,
    ]
    for public in (
        lmssim.Channel,
        lmssim.Link,
        lmssim.Theory,
        lmssim.Statistics,
        lmssim.StateStatistics,
    ):
        names += [name for name in dir(public) if not name.startswith("_")]
    assert set(names) - quoted("api", "propagation") == set()


def test_every_key_and_kind_is_in_the_reference():
    public = [getattr(lmssim, name) for name in lmssim.__all__]
    tables = [item for item in public if isinstance(item, type) and issubclass(item, Description)]
    listed = quoted("keys", "one-state", "states", "delay-lines")
    assert {key for table in tables for key in known_keys(table)} - listed == set()
    assert {table.__name__ for table in tables} - {"Model", "Scenario"} <= set(
        re.findall(r"\w+", "".join(pages().values()))
    )
    assert set(kinds(lmssim.Model)) == {*EXAMPLES, "recorded"} <= quoted("models")
    assert all(lmssim.load(name).model.kind == kind for kind, name in EXAMPLES.items())


def test_the_pages_from_the_code_are_up_to_date():
    stale = [path.name for path, text in pages().items() if path.read_text("utf-8") != text]
    assert not stale, "Run python -m tools.manual."


def test_a_listed_range_is_the_one_that_is_checked():
    row = re.search(
        r"\| `shadow_std_db` .*\| dB \| required \| (\S+) to (\S+) \|",
        pages()[DOCS / "one-state.md"],
    )
    low, high = map(float, row.groups())
    for value in (low, high):
        lmssim.Lognormal(shadow_std_db=value)
    for value in (low - 0.01, high + 0.01):
        with pytest.raises(lmssim.ScenarioError):
            lmssim.Lognormal(shadow_std_db=value)


def test_every_cited_source_is_in_the_bibliography():
    name = r"[A-Z][a-zà-ž]+(?:-[A-Z][a-zà-ž]+)?"
    citation = (
        rf"\b{name}(?: and {name}| et al\.)? (?:19[4-9]|20[01])\d\b|\b[PM]\.\d{{3,4}}|38\.\d{{3}}\b"
    )
    files = [*PAGES, *(ROOT / "lmssim").rglob("*.py"), *(ROOT / "scenarios").glob("*.toml")]
    texts = (" ".join(path.read_text("utf-8").replace("#", " ").split()) for path in files)
    bibliography = (DOCS / "bibliography.md").read_text("utf-8")
    cited = {found for text in texts for found in re.findall(citation, text)}
    assert len(cited) > 40
    assert {source for source in cited if source not in bibliography} == set()


def test_every_picture_is_shown():
    shown = {
        name for page in PAGES for name in re.findall(r"img/([\w.-]+)", page.read_text("utf-8"))
    }
    assert {path.name for path in (DOCS / "img").iterdir()} == shown


@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
@pytest.mark.processes
def test_the_notebooks_run(path, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", PATH)
    notebook = nbformat.read(path, 4)
    nbclient.NotebookClient(
        notebook, timeout=300, resources={"metadata": {"path": tmp_path}}
    ).execute()
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())
    ]
    assert any("image/png" in data for data in shown)
