"""Other simulators, each run as a program of its own."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

HERE = Path(__file__).parent
SYSTEM_PYTHON = "/usr/bin/python3"
SIONNA_PYTHON = os.environ.get("SIONNA_PYTHON", sys.executable)
SIONNA_RT_PYTHON = os.environ.get("SIONNA_RT_PYTHON", sys.executable)
_SCRATCH = tempfile.TemporaryDirectory()


def output(*command: Any) -> str:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(
            f"{command[0]} failed. docs/validation.md says what the peers need.\n{done.stderr}"
        )
    return done.stdout


@cache
def _itpp() -> Path:
    program = Path(_SCRATCH.name) / "itpp_peer"
    output("g++", "-O3", "-march=native", HERE / "itpp_peer.cpp", "-o", program, "-litpp")
    return program


def itpp_rate(kind: str, doppler: float, blocks: Sequence[int] = ()) -> float:
    """Millions of samples a second, at the best of several block sizes."""
    blocks = blocks or [256, 1024, 4096, 16384, 65536, 262144] * 3
    return max(float(output(_itpp(), kind, doppler, block, 0.15)) for block in blocks) / 1e6


def gnuradio_rate(kind: str, doppler: float) -> float:
    samples = 600_000 if kind == "flat" else 100_000
    command = SYSTEM_PYTHON, HERE / "gnuradio_peer.py", kind, doppler
    return max(float(output(*command, block, samples)) for block in [512, 4096, 32768] * 2) / 1e6


def sionna_rate(*job: str) -> float:
    """Every tap of its profile counts as samples."""
    return float(output(SIONNA_PYTHON, HERE / "sionna_peer.py", *job)) / 1e6


def gains(count: int) -> dict[str, np.ndarray]:
    """One run of each peer's Rayleigh fading at f_m Ts = 0.01."""
    path, found = Path(_SCRATCH.name) / "gains", {}
    commands = {
        "IT++ FIR": (_itpp(), "fir", 0.01, 65536, 0),
        "IT++ IFFT": (_itpp(), "ifft", 0.01, 65536, 0),
        "GNU Radio": (SYSTEM_PYTHON, HERE / "gnuradio_peer.py", "flat", 0.01, 4096, count),
        "Sionna": (SIONNA_PYTHON, HERE / "sionna_peer.py", count),
    }
    for name, command in commands.items():
        output(*command, path)
        found[name] = np.fromfile(path, np.complex64)
    return found
