"""The speed of links and matrices here, over that of another checkout, within one run.

Each checkout has a process of its own, and the two take turns on one core.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from validation.tables import table
from validation.timing import one_core

_WORKER = """
import sys, time, warnings
from validation.link import NOISE, link_jobs
from validation.matrices import TWO, _generating

warnings.simplefilter("ignore")
jobs = {name: job for name, job in link_jobs().items() if name != NOISE}
jobs["2 x 2 Rayleigh"] = _generating("rayleigh", mimo=TWO)
jobs["2 x 2 Rayleigh, correlated"] = _generating("rayleigh", mimo=TWO | {"correlation": "medium"})
jobs["`p681-urban`, dual-polarised"] = _generating("p681-urban", polarization={})
jobs["NTN-CDL-C"] = _generating("ntn-cdl-c")
print(*jobs, sep="\\t", flush=True)
for name in sys.stdin:
    start = time.process_time()
    samples = jobs[name.strip()]()
    print(samples / (time.process_time() - start) / 1e6, flush=True)
"""


def _rates(checkouts: list[Path], rounds: int) -> dict[str, list[float]]:
    """Millions of samples a second, in each job's best round."""
    pipes: dict[str, Any] = {
        "stdin": subprocess.PIPE,
        "stdout": subprocess.PIPE,
        "text": True,
        "bufsize": 1,
    }
    workers: list[Any] = [
        subprocess.Popen(
            [sys.executable, "-c", _WORKER], cwd=own, env=os.environ | {"PYTHONPATH": "."}, **pipes
        )
        for own in checkouts
    ]
    names, _ = (worker.stdout.readline().strip().split("\t") for worker in workers)
    best = {name: [0.0] * len(workers) for name in names}
    for name in names * rounds:
        for n, worker in enumerate(workers):
            print(name, file=worker.stdin)
            best[name][n] = max(best[name][n], float(worker.stdout.readline()))
    for worker in workers:
        worker.communicate()
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("--rounds", type=int, default=40)
    given = parser.parse_args()
    with one_core():
        rates = _rates([Path(__file__).parents[1], given.other], given.rounds)
    rows = [(name, round(a), round(b), round(a / b, 3)) for name, (a, b) in rates.items()]
    print(table(["Msamples/s", "here", "there", "ratio"], rows))


if __name__ == "__main__":
    main()
