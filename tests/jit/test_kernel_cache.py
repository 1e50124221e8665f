"""A small kernel in a scratch package, which is edited between one process and the next."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import numba
import numpy as np
import pytest

from lmssim import _jit
from lmssim._jit import inline, kernel, vectors
from lmssim._jit.stamps import stamp

with_cache = pytest.mark.skipif(not _jit._HAS_CACHE, reason="This numba is not in CACHED_NUMBA.")

MODULES = {
    "__init__.py": "",
    "constants.py": "GAIN = 2.0\nUNRELATED = 1\n",
    "helpers.py": """
from lmssim._jit import inline
from lmssim.constants import GAIN

@inline
def amplify(x):
    return x * GAIN
""",
    "job.py": """
import numpy as np
from lmssim._jit import kernel
from lmssim._jit.vectors import load, store
from lmssim.helpers import amplify

@kernel
def work(x):
    store(x, 0, 1, amplify(load(x, 0, 1)) + 1.0)

x = np.full(1, 10.0)
work(x)
print(x[0], "compiled" if work.stats.cache_misses else "loaded")
""",
}


def edit(path, old, new):
    """Leaves the file's size and time of modification as they were."""
    before = path.stat()
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size


@pytest.fixture
def package(tmp_path):
    package = tmp_path / "lmssim"
    shutil.copytree(Path(_jit.__file__).parent, package / "_jit", ignore=lambda *_: ["__pycache__"])
    for name, text in MODULES.items():
        (package / name).write_text(text)
    return package


@pytest.mark.parametrize("version", [(0, 60), (1, 0)])
def test_another_numba_gives_the_same_result_without_its_private_interfaces(package, version):
    (package / "_jit/cache.py").write_text("from numba.core.caching import SomethingRemoved")
    code = f"import numba; numba.version_info = numba.version_info._replace(short={version}); "
    command = [sys.executable, "-B", "-c", code + "import lmssim.job"]
    done = subprocess.run(command, cwd=package.parent, capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "21.0 compiled"
    assert done.stderr.count("keeps compiled kernels only with numba") == 1
    assert not [*package.rglob("*.kernel"), *package.rglob("*.nb[ci]")]


def test_the_manual_and_the_requirements_name_the_same_releases_of_numba():
    first, last = (".".join(map(str, version)) for version in _jit.CACHED_NUMBA)
    root = Path(__file__).parents[2]
    assert f"numba {first} to {last}" in (root / "docs/architecture.md").read_text("utf-8")
    assert f'"numba>={first}"' in (root / "pyproject.toml").read_text("utf-8")


@with_cache
def test_a_kernel_is_compiled_again_exactly_when_something_that_it_uses_changes(package, tmp_path):
    def run():
        # Without -B, Python's own cache would hide an edit that keeps the size and the time.
        command = [sys.executable, "-B", "-m", "lmssim.job"]
        environment = os.environ | {"NUMBA_CACHE_DIR": "", "PYTHONHASHSEED": "random"}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    assert run() == "21.0 compiled"
    edit(package / "constants.py", "UNRELATED = 1", "UNRELATED = 2")
    assert run() == "21.0 loaded"
    edit(package / "constants.py", "GAIN = 2.0", "GAIN = 3.0")
    assert run() == "31.0 compiled"
    edit(package / "_jit/vectors.py", '"fadd"', '"fsub"')
    assert run() == "29.0 compiled"
    assert len(list(package.rglob("*.kernel"))) == 1


def define(source, **namespace):
    namespace |= {"__name__": "lmssim.example", "inline": inline, "np": np, "vectors": vectors}
    namespace |= {"numba": numba, "ModuleType": ModuleType}
    exec(source, namespace)
    return namespace["f"]


@pytest.mark.parametrize(
    ("source", "old", "new"),
    [
        ("def f(x): return x + {}", "1", "1.0"),
        ("def f(x): return x {} 1", "+", "-"),
        ("def f(x): return np.{}(x)", "sin", "cos"),
        ("def f(x, y={}): return y", "1", "2"),
        ("def f({}): return x - y", "x, y", "y, x"),
        ("LANES = {}\ndef f(): return LANES", "8", "16"),
        ("A = (1, (2, {}))\ndef f(): return A", "0.0", "-0.0"),
        ("A = np.zeros(9999)\nA[5000] = {}\ndef f(): return A[0]", "0", "1e-300"),
        ("A = np.zeros(4, np.{})\ndef f(): return A[0]", "int32", "float32"),
        ("A = np.{}\ndef f(x): return A(x)", "float32", "float64"),
        ("A = {}\ndef f(): return [A for _ in range(2)]", "1", "2"),
        ("m = ModuleType('m')\nm.A = {}\ndef f(): return m.A", "1", "2"),
        ("g = vectors.{}\ndef f(x): return g(x, x)", "evens", "odds"),
        ("def make(a): return lambda: a\nf = make({})", "1", "2"),
        ("A = {}\ng = inline(lambda: A)\nh = inline(lambda: g())\ndef f(): return h()", "1", "2"),
        ("g = numba.njit(fastmath={})(lambda: 1)\ndef f(): return g()", "False", "True"),
        ("def f(x): return f(x - {})", "1", "2"),
    ],
)
def test_a_stamp_follows_what_a_function_uses(source, old, new):
    before = stamp(define(source.format(old)))
    assert stamp(define(source.format(new))) != before
    assert stamp(define("# A comment.\nUNUSED = 1\n" + source.format(old))) == before


def double(x):
    return 2 * x


def compiles(argument=1):
    """Whether a new process would have to."""
    fresh = kernel(double)
    assert fresh(argument) == 2 * argument
    return bool(fresh.stats.cache_misses)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return Path(kernel(double).stats.cache_path)


@with_cache
def test_argument_types_are_cached_side_by_side(folder):
    assert [compiles(x) for x in (1, 1.5, 1, 1.5)] == [True, True, False, False]


@with_cache
def test_a_damaged_file_is_replaced(folder):
    assert compiles()
    (path,) = folder.iterdir()
    path.write_bytes(path.read_bytes()[:100])
    assert compiles()
    assert not compiles()


@with_cache
def test_the_oldest_files_make_room(folder, monkeypatch):
    monkeypatch.setattr("lmssim._jit.cache.MAX_FILES", 3)
    (folder / "other.pyc").touch()
    (folder / "test_kernel_cache.double-12.py311.nbi").touch()
    for written_s in range(5):
        path = folder / f"renamed.{written_s}.kernel"
        path.touch()
        os.utime(path, (written_s, written_s))
    assert compiles()
    others = sorted(path.name for path in folder.iterdir() if "double." not in path.name)
    assert others == ["other.pyc", "renamed.3.kernel", "renamed.4.kernel"]


@with_cache
def test_a_kernel_runs_if_its_folder_is_lost(folder):
    fresh = kernel(double)
    folder.rmdir()
    folder.touch()
    assert fresh(1) == 2


def test_a_kernel_runs_if_no_folder_can_be_written(monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    # File modes would not stop a test that runs as root.
    monkeypatch.setattr(os, "makedirs", refuse)
    assert kernel(double).stats.cache_path is None
    assert compiles()
