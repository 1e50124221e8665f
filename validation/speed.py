"""Speed and memory, as ratios within one run."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import lmssim
from validation import peers
from validation.tables import met, section, table
from validation.timing import WINDOW, Job, at_doppler, best_rates, generating, one_core

_PEAK = (
    "import atexit, re, sys; from lmssim.cli import main; atexit.register(lambda: print("
    "re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])); main()"
)


def peak_mb(*arguments: object) -> float:
    """The peak resident memory of one command."""
    command = [sys.executable, "-c", _PEAK, *map(str, arguments)]
    return int(subprocess.run(command, capture_output=True, check=True).stdout.split()[-1]) / 1024


def _counting() -> Job:
    gains = lmssim.Channel("rayleigh").gains(0, WINDOW)
    statistics = lmssim.Statistics(1, np.linspace(-40, 10, 60))
    return lambda: len(gains) if statistics.update(gains) else 0


def _rates() -> dict[str, float]:
    buffer = np.empty(WINDOW, np.complex64)

    def fill() -> int:
        buffer.fill(1)
        return WINDOW

    jobs = {"ndarray.fill": fill, "counters, 60 levels": _counting()}
    for name in ("rayleigh", "p681-urban"):
        for doppler in (0.01, 1e-5):
            jobs[f"{name} at {doppler:g}"] = generating(at_doppler(name, doppler), buffer)
    return best_rates(jobs) | {
        "IT++ FIR at 0.01": peers.itpp_rate("fir", 0.01),
        "GNU Radio at 0.01": peers.gnuradio_rate("flat", 0.01),
    }


TARGETS = [
    ("rayleigh at 0.01", "IT++ FIR at 0.01", 6),
    ("rayleigh at 0.01", "GNU Radio at 0.01", 80),
    ("rayleigh at 1e-05", "ndarray.fill", 0.6),
    ("p681-urban at 0.01", "rayleigh at 0.01", 0.5),
    ("p681-urban at 1e-05", "rayleigh at 1e-05", 0.5),
    ("counters, 60 levels", "rayleigh at 0.01", 1),
]


def ratio_table(rates: dict[str, float], targets: list[tuple[str, str, float]]) -> str:
    rows = [
        (a, rates[a], b, rates[b], rates[a] / rates[b], least, met(rates[a] >= least * rates[b]))
        for a, b, least in targets
    ]
    return table(["job", "Msamples/s", "against", "Msamples/s", "ratio", "target", "met"], rows)


def _memory() -> str:
    with tempfile.TemporaryDirectory() as folder:
        run = "run", "p681-urban", "-o", Path(folder) / "trace.h5", "--force", "--set"
        peak_mb(*run, "duration_s=1")
        rows = [
            (f"`run`, {n:.0e} samples", peak_mb(*run, f"duration_s={n / 1e4}")) for n in (1e8, 1e9)
        ]
    return table(["command", "peak MB"], rows)


def report() -> str:
    with one_core():
        speed = ratio_table(_rates(), TARGETS)
    return section(
        "Speed and memory",
        "One thread on one core, into a caller's buffer, best of 40 rounds. The number after a "
        "scenario is f_m Ts. lmssim has its default 257 sinusoids. GNU Radio has 32, and each "
        "peer has its best block size.",
        speed,
        _memory(),
    )


if __name__ == "__main__":
    print(report())
