"""Whether the tests in tests/published notice a model that departs from its paper.

Theory and synthesis share one reduction of each model, so `verify` cannot see a fault in it. This
study plants such faults, one at a time, in a temporary copy of the package.
"""

import compileall
import gc
import multiprocessing
import os
import shutil
import sys
import time
import tomllib
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from importlib.util import cache_from_source
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from validation.tables import section, table

ROOT = Path(__file__).parents[1]
CATALOGUE = Path(__file__).with_suffix(".toml")
COPIED_FOLDERS = ("lmssim", "scenarios", "tests", "tools")
# Each run is forked from a process that has imported these, and has never imported lmssim.
LIBRARIES = [
    *("h5py", "hypothesis", "numba", "pydantic.main", "pytest", "typer"),
    *("numba.np.arraymath", "numba.np.linalg", "numba.typed"),
    *("scipy.interpolate", "scipy.signal", "scipy.stats"),
]


@dataclass(frozen=True)
class Fault:
    """A snippet that occurs once in the package, its replacement, and the test that must fail."""

    name: str
    right: str
    wrong: str
    test: str

    @property
    def node_id(self) -> str:
        """The test, as pytest names it."""
        topic, function = self.test.split("::")
        return f"tests/published/test_published_{topic}.py::{function}"


FAULTS = {
    where: [Fault(**keys) for keys in group]
    for where, group in tomllib.loads(CATALOGUE.read_text("utf-8")).items()
}


@dataclass
class Outcome:
    """What a run of pytest found. It is also the plugin that listens to the run."""

    passed: int = 0
    # Only a failed assertion counts as a catch. A fault that merely crashes shows nothing.
    failed_assertions: int = 0
    status: int = 0
    cpu_s: float = 0.0
    output: str = ""
    modules: list[Path] = field(default_factory=list)

    def pytest_runtest_makereport(self, call: pytest.CallInfo[None]) -> None:
        if call.when != "call":
            return
        if call.excinfo is None:
            self.passed += 1
        elif call.excinfo.errisinstance(AssertionError):
            raised_in = [Path(entry.path) for entry in call.excinfo.traceback]
            package = Path.cwd() / "lmssim"
            self.failed_assertions += not any(path.is_relative_to(package) for path in raised_in)


def read_sources(package: Path) -> dict[Path, str]:
    """The text of each module and table of a package."""
    paths = [*package.rglob("*.py"), *package.rglob("*.csv")]
    return {path: path.read_text("utf-8") for path in paths}


def locate(fault: Fault, sources: dict[Path, str]) -> Path:
    """The file that holds the fault's snippet. A LookupError if it is missing or not unique."""
    found = [path for path, text in sources.items() for _ in range(text.count(fault.right))]
    if len(found) != 1:
        raise LookupError(
            f'The snippet {fault.right!r} of the fault "{fault.name}" occurs {len(found)} times in '
            "lmssim, and must occur once. Bring it up to date in validation/faults.toml."
        )
    return found[0]


def _copy_project(copy: Path) -> None:
    # Compiled kernels come along, since their files are named after their contents.
    left_out = shutil.ignore_patterns("*.pyc", "test_planted_faults.py")
    for folder in COPIED_FOLDERS:
        shutil.copytree(ROOT / folder, copy / folder, ignore=left_out)
    shutil.copy(ROOT / "pyproject.toml", copy)
    # Otherwise every run compiles the package again where Python is told to write no bytecode.
    compileall.compile_dir(copy / "lmssim", quiet=1)


def _rewrite(path: Path, text: str) -> None:
    path.write_text(text, "utf-8")
    # Python would trust its bytecode after an edit of the same length within the same second.
    Path(cache_from_source(path)).unlink(missing_ok=True)


@contextmanager
def _planted(fault: Fault, path: Path) -> Iterator[None]:
    text = path.read_text("utf-8")
    _rewrite(path, text.replace(fault.right, fault.wrong))
    try:
        yield
    finally:
        _rewrite(path, text)


def _pytest_in(copy: Path, tests: str) -> Outcome:
    gc.freeze()  # Searching the libraries for garbage would take a fifth of a short run.
    os.chdir(copy)
    sys.path.insert(0, str(copy))
    outcome = Outcome()
    arguments = [tests, "-x", "-q", "--tb=line", "--assert=plain"]
    with redirect_stdout(StringIO()) as output:
        outcome.status = int(pytest.main(arguments, plugins=[outcome]))
    outcome.cpu_s = time.process_time()
    outcome.output = output.getvalue()
    outcome.modules = [
        Path(module.__file__ or "")
        for name, module in sys.modules.items()
        if name.partition(".")[0] == "lmssim"
    ]
    return outcome


def _run(copy: Path, tests: str) -> Outcome:
    """Runs these tests in a new process, and makes sure that they imported the copy."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(LIBRARIES)
    with ProcessPoolExecutor(1, context) as pool:
        outcome = pool.submit(_pytest_in, copy, tests).result()
    if not outcome.modules or not all(path.is_relative_to(copy) for path in outcome.modules):
        raise RuntimeError(f"The tests did not import lmssim from {copy}.\n{outcome.output}")
    return outcome


def _run_with(fault: Fault, path: Path, copy: Path) -> Outcome:
    with _planted(fault, path):
        outcome = _run(copy, fault.node_id)
    if outcome.status != pytest.ExitCode.OK and not outcome.failed_assertions:
        raise RuntimeError(
            f'The fault "{fault.name}" stops its test before any comparison. Choose one that gives '
            f"a valid but wrong channel.\n{outcome.output}"
        )
    return outcome


def report() -> str:
    with TemporaryDirectory() as folder:
        copy = Path(folder).resolve()
        _copy_project(copy)
        sources = read_sources(copy / "lmssim")
        paths = {fault: locate(fault, sources) for group in FAULTS.values() for fault in group}
        unchanged = _run(copy, "tests/published")
        if unchanged.status != pytest.ExitCode.OK:
            raise RuntimeError(f"The unchanged copy fails its tests.\n{unchanged.output}")
        outcomes = {fault: _run_with(fault, path, copy) for fault, path in paths.items()}
    caught = {fault: outcome.failed_assertions > 0 for fault, outcome in outcomes.items()}
    cpu_s = unchanged.cpu_s + sum(outcome.cpu_s for outcome in outcomes.values())
    rows = []
    for where, group in FAULTS.items():
        count = sum(caught[fault] for fault in group)
        rows.append((where, group[0].name, len(group), count))
    return section(
        "Planted faults",
        "Theory and synthesis share one reduction of each model, so `verify` cannot see a fault in "
        "it. The tests in `tests/published` hold each model to its paper's formula or printed "
        "number instead. This study plants "
        "[faults](../validation/faults.toml) in a temporary copy of the package, one at a "
        "time, and runs the test that is named for each. Only a failed assertion counts as a "
        "catch, and every run checks that it imported the copy.",
        f"The unchanged copy passes all {unchanged.passed} tests. They catch "
        f"{sum(caught.values())} of {len(caught)} faults. The faults are "
        "chosen and not drawn at random, so this does not estimate the fraction of all faults that "
        f"would be caught. The runs take {cpu_s:.0f} s of one core.",
        table(["where", "for example", "faults", "caught"], rows),
        *(f"Not caught: {fault.name}." for fault in caught if not caught[fault]),
    )
