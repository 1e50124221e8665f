"""Every example in the manual runs, and the reference leaves nothing out."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import matplotlib
import nbclient
import nbformat
import pytest

import lmssim
from lmssim.scenario._base import Description, known_keys
from lmssim.workflows._margins import _MODELS
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


def quoted(*pages):
    spans = re.findall(
        r"`([^`\n]+)`", "".join((ROOT / "docs" / f"{page}.md").read_text("utf-8") for page in pages)
    )
    return {word for span in spans for word in re.findall(r"[\w-]+", span)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_and_the_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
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
                env=os.environ | {"PATH": PATH},
                capture_output=True,
                text=True,
            )
            assert done.returncode == 0, done.stderr
    for target, heading in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", text):
        assert (page.parent / target).exists()
        if heading:
            titles = re.findall(r"(?m)^#+ (.*)", (page.parent / target).read_text("utf-8"))
            assert heading in [
                re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles
            ]


def test_every_public_name_is_in_the_reference():
    names = [
        *lmssim.__all__,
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
    assert {key for table in tables for key in known_keys(table)} - quoted("scenario") == set()
    kinds = {
        t.model_fields["kind"].default
        for t in tables
        if issubclass(t, lmssim.Model) and t is not lmssim.Model
    }
    assert kinds - (quoted("scenario") & quoted("models")) == set()


@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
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
