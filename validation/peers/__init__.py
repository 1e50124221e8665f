"""Other simulators, each run as a program of its own."""

import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
SYSTEM_PYTHON = "/usr/bin/python3"
_SCRATCH = tempfile.TemporaryDirectory()


def _output(*command: Any) -> str:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(
            f"{command[0]} failed. The peers need Debian's g++, libitpp-dev and gnuradio.\n"
            f"{done.stderr}"
        )
    return done.stdout


@cache
def _itpp() -> Path:
    program = Path(_SCRATCH.name) / "itpp_peer"
    _output("g++", "-O3", "-march=native", HERE / "itpp_peer.cpp", "-o", program, "-litpp")
    return program


def itpp_rate(kind: str, doppler: float) -> float:
    """Millions of samples a second, at the best of several block sizes."""
    blocks = [256, 1024, 4096, 16384, 65536, 262144] * 3
    return max(float(_output(_itpp(), kind, doppler, block, 0.15)) for block in blocks) / 1e6


def gnuradio_rate(kind: str, doppler: float) -> float:
    samples = 600_000 if kind == "flat" else 100_000
    command = SYSTEM_PYTHON, HERE / "gnuradio_peer.py", kind, doppler
    return max(float(_output(*command, block, samples)) for block in [512, 4096, 32768] * 2) / 1e6
