"""The speed of a link with noise, and of short realisations, as ratios within one run."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import lmssim
from validation import peers
from validation.tables import section, table
from validation.timing import Job, best_rates, one_core

RATE_HZ = 30.72e6
BLOCK = 65_536
PASS = {"kind": "circular", "altitude_m": 600e3, "start_elevation_deg": 20, "free_space_loss": True}
NOISE = "numpy's noise alone"
FLAT = "`p681-urban`"
ALONG_PASS = "NTN-TDL-C along a pass"
SIX = "six taps"
PIPED = "`apply` through pipes"
PAIRS = [
    (FLAT, NOISE),
    (ALONG_PASS, NOISE),
    (SIX, "IT++'s delay line, without noise"),
    *((f"{name}, blocks of 1024", name) for name in (FLAT, ALONG_PASS, SIX)),
    (PIPED, FLAT),
    ("`realizations`, per tap", "Sionna's TDL, per tap"),
]


def scenarios() -> dict[str, lmssim.Scenario]:
    delays = 0, 0.9, 2.3, 4.6, 8.1, 13.7
    taps = [
        {"delay_s": d / RATE_HZ, "model": {"kind": "rayleigh", "diffuse_db": -3 * n}}
        for n, d in enumerate(delays)
    ]
    six = {"carrier_hz": 2e9, "max_doppler_hz": 307.2, "model": {"kind": "tdl", "taps": taps}}
    return {
        FLAT: lmssim.load("p681-urban", sample_rate_hz=RATE_HZ),
        ALONG_PASS: lmssim.load(
            "ntn-tdl-c", sample_rate_hz=RATE_HZ, satellite=PASS, duration_s=None
        ),
        SIX: lmssim.load(six | {"sample_rate_hz": RATE_HZ}),
    }


def linking(scenario: lmssim.Scenario, size: int) -> Job:
    link = lmssim.Link(scenario, snr_db=10)
    block = np.random.default_rng(0).standard_normal(2 * size, np.float32).view(np.complex64)
    count = 32 * BLOCK // size

    def job() -> int:
        for _ in range(count):
            link(block)
        return count * size

    return job


def link_jobs() -> dict[str, Job]:
    random = np.random.default_rng(0)
    jobs: dict[str, Job] = {
        NOISE: lambda: sum(
            random.standard_normal(2 * BLOCK, np.float32).size // 2 for _ in range(8)
        )
    }
    for name, scenario in scenarios().items():
        jobs |= {name: linking(scenario, BLOCK), f"{name}, blocks of 1024": linking(scenario, 1024)}
    return jobs


def _piped(command: list[str]) -> tuple[float, float, float]:
    """The rate from the first block that comes out to the last, so that start-up does not count.

    Then the nanoseconds that the command spent on each sample, in its own code and in the kernel.
    """
    samples = 1 << 28
    buffer = bytearray(1 << 20)
    pipe: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "bufsize": 0}
    with subprocess.Popen(["head", "-c", str(8 * samples), "/dev/zero"], **pipe) as source:
        child = subprocess.Popen(command, stdin=source.stdout, **pipe)
        read: Callable[[Any], int] = child.stdout.readinto  # type: ignore[union-attr]
        early = read(buffer)
        start = time.perf_counter()
        while read(buffer):
            pass
        rate = (samples - early / 8) / (time.perf_counter() - start) / 1e6
        usage = os.wait4(child.pid, 0)[2]
    return rate, 1e9 * usage.ru_utime / samples, 1e9 * usage.ru_stime / samples


def _median(runs: list[dict[str, float]], name: str) -> float:
    return statistics.median(run[name] for run in runs)


def _one_run() -> dict[str, float]:
    slots = lmssim.load("ntn-tdl-a", sample_rate_hz=1e4)
    # Like the peer, it makes several batches in a row.
    batches = range(0, 8 * 4096, 4096)
    realising = {
        "`realizations`, per tap": lambda: sum(
            lmssim.realizations(slots, 4096, 14, first=first).size for first in batches
        )
    }
    with one_core():
        rates = best_rates(link_jobs() | realising, 8)
        rates["IT++'s delay line, without noise"] = peers.itpp_rate(
            "tdl", 1e-5, [4096, 16384, 65536]
        )
        rates["Sionna's TDL, per tap"] = peers.sionna_rate("slots")
    words = f"-m lmssim apply p681-urban - - --snr-db 10 --set sample_rate_hz={RATE_HZ}".split()
    rates[PIPED], rates["user"], rates["kernel"] = _piped([sys.executable, *words])
    return rates | {"cat": _piped(["cat"])[0]}


def report() -> str:
    runs = [_one_run() for _ in range(5)]
    rows = []
    for job, against in PAIRS:
        ratio = statistics.median(run[job] / run[against] for run in runs)
        own, other = (round(_median(runs, name), 1) for name in (job, against))
        rows.append((job, own, against, other, round(ratio, 2)))
    return section(
        "Links and realisations",
        "Medians of five runs on one thread. Links have noise, at 30.72 MHz, in blocks of 65,536. "
        "The six taps are 0, 0.9, 2.3, 4.6, 8.1 and 13.7 samples late, and IT++ rounds that. "
        "The pipes and the programs at their other ends share both cores with `apply`. "
        "Realisations have 14 samples, in batches of up to 4096. "
        "Ours have 257 sinusoids, and Sionna's its default 20.",
        table(["job", "Msamples/s", "against", "Msamples/s", "ratio"], rows),
        "Pipes cost about as much as the link. For each sample, `apply` spends "
        f"{_median(runs, 'user'):.1f} ns in its own code, start-up included, and "
        f"{_median(runs, 'kernel'):.1f} ns in the kernel, which copies it out of one pipe and into "
        f"the next. `cat` in its place reaches {_median(runs, 'cat'):.0f} Msamples/s.",
    )
