"""How long two commands take, beside release 0.1.0, in one run."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from validation.tables import section, table

ROOT = Path(__file__).parents[1]
RELEASE = "466a41b"
COMMANDS = "verify leo-s-band", "run p681-urban -o t.h5 --report r.html"


def _seconds(command: str, checkout: Path, folder: Path) -> float:
    # An installed package has its bytecode, so both get theirs.
    environment = os.environ | {"PYTHONPATH": str(checkout), "PYTHONDONTWRITEBYTECODE": ""}
    with tempfile.TemporaryDirectory(dir=folder) as empty:
        start = time.perf_counter()
        arguments = [sys.executable, "-m", "lmssim", *command.split(), "--quiet"]
        subprocess.run(arguments, cwd=empty, env=environment, check=True, capture_output=True)
        return time.perf_counter() - start


def report(rounds: int = 3) -> str:
    rows = []
    with tempfile.TemporaryDirectory() as name:
        release = Path(name)
        archive = subprocess.run(
            ["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True
        )
        subprocess.run(["tar", "-x"], cwd=release, input=archive.stdout, check=True)
        for command in COMMANDS:
            times = [
                [_seconds(command, one, release) for one in (release, ROOT)]
                for _ in range(1 + rounds)
            ]
            # The first round compiles the kernels.
            old, new = map(statistics.median, zip(*times[1:], strict=True))
            rows.append((f"`{command}`", round(old, 1), round(new, 1), round(new / old, 2)))
    return section(
        "Time to a verdict",
        f"Whole commands on two cores, with their imports. They take turns with release 0.1.0, and "
        f"each time is the median of {rounds} rounds.",
        table(["command", "0.1.0, s", "this version, s", "ratio"], rows),
    )
