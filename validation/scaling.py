"""Time and memory as the job grows, and as a second core joins."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

import lmssim
from validation.tables import section, table
from validation.timing import best_rates

_PEAK = (
    "import atexit, re, sys; from lmssim.cli import main; atexit.register(lambda: print("
    "re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])); main()"
)


def measured(*arguments: object) -> tuple[float, int]:
    """The seconds and the peak megabytes of one command, start-up included."""
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", _PEAK, *map(str, arguments)], capture_output=True, check=True
    )
    return round(time.perf_counter() - start, 1), int(done.stdout.split()[-1]) // 1024


def _log(path: Path, rows: int) -> Path:
    level_db = 20 * np.log10(np.abs(lmssim.Channel("loo").gains(0, rows)).astype(float))
    csv.write_csv(pa.table({"time_s": np.arange(rows) / 1e4, "level_db": level_db.round(3)}), path)
    return path


def _growth(folder: Path) -> str:
    def long(n: int) -> tuple[str, str]:
        return "--set", f"duration_s={n * 1e4}"

    commands: dict[str, Callable[[int], tuple[Any, ...]]] = {
        "`run`, 1e8 samples": lambda n: (
            "run",
            "p681-urban",
            "-o",
            folder / "t.h5",
            "--force",
            *long(n),
        ),
        "`verify`, 3e8 samples": lambda n: ("verify", "p681-urban", *long(3 * n)),
        "`sweep`, 100 jobs": lambda n: (
            "sweep",
            "p681-urban",
            "--seeds",
            100 * n,
            "-o",
            folder / "s.csv",
        ),
        "`sweep`, one trace of 1e9 samples": lambda n: (
            "sweep",
            "p681-urban",
            "-o",
            folder / "s.csv",
            *long(10 * n),
        ),
        "`stats`, 3e6 rows of CSV": lambda n: ("stats", _log(folder / "log.csv", 3_000_000 * n)),
    }
    measured("verify", "p681-urban")
    rows = [
        (name, *measured(*command(1)), *measured(*command(10)))
        for name, command in commands.items()
    ]
    return table(["command", "seconds", "peak MB", "ten times as much: seconds", "peak MB"], rows)


def _ratios(folder: Path) -> str:
    import pandas

    long, log = lmssim.load("p681-urban", duration_s=2e5), _log(folder / "log.csv", 10_000_000)
    works: dict[str, Callable[[], Any]] = {
        "sweep, 2 workers": lambda: lmssim.sweep(
            "p681-urban", {"speed_mps": [10, 20]}, 60, workers=2
        ),
        "sweep, 1 worker": lambda: lmssim.sweep(
            "p681-urban", {"speed_mps": [10, 20]}, 60, workers=1
        ),
        "verify 2e9 samples, 2 threads": lambda: lmssim.verify(long, threads=2),
        "verify 2e9 samples, 1 thread": lambda: lmssim.verify(long, threads=1),
        "stats, 1e7 rows": lambda: lmssim.stats(log),
        "pandas.read_csv": lambda: pandas.read_csv(log),
        "pyarrow.csv.read_csv, 1 thread": lambda: csv.read_csv(
            log, csv.ReadOptions(use_threads=False)
        ),
    }

    def once(work: Callable[[], Any]) -> Callable[[], int]:
        return lambda: (work(), 10**6)[1]

    rates, names = best_rates({name: once(work) for name, work in works.items()}, 2), list(works)
    pairs = ((names[a], names[b]) for a, b in ((0, 1), (2, 3), (4, 5), (4, 6)))
    rows = (
        (a, round(1 / rates[a], 2), b, round(1 / rates[b], 2), round(rates[a] / rates[b], 2))
        for a, b in pairs
    )
    return table(["job", "seconds", "against", "seconds", "times as fast"], rows)


def report() -> str:
    with tempfile.TemporaryDirectory() as folder:
        return section(
            "Scaling",
            "Whole commands on `p681-urban`, with start-up, on two cores.",
            _growth(Path(folder)),
            "Calls within one process, best of two.",
            _ratios(Path(folder)),
        )
