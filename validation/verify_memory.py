"""The peak memory of `verify` at the limits of taps and of gains."""

import subprocess
import sys

from validation.tables import section, table

_RUN = """
import re, sys, lmssim
count, receive, transmit = map(int, sys.argv[1:])
taps = [
    {"delay_s": n * 1e-8, "model": {"kind": "rayleigh", "diffuse_db": -n / 20}}
    for n in range(count)
]
keys = {"carrier_hz": 2e9, "speed_mps": 10, "sample_rate_hz": 1000, "duration_s": 4, "seed": 1}
if receive * transmit > 1:
    keys["mimo"] = {"receive": receive, "transmit": transmit}
result = lmssim.verify(lmssim.load(keys, model={"kind": "tdl", "taps": taps}), threads=2)
peak_kb = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(sum(check.status == "fail" for check in result.checks), int(peak_kb) // 1024)
"""


def measured(taps: int, receive: int, transmit: int) -> list[int]:
    """The failed checks and the peak megabytes, in a process of its own."""
    command = [sys.executable, "-c", _RUN, str(taps), str(receive), str(transmit)]
    return [*map(int, subprocess.run(command, capture_output=True, check=True).stdout.split())]


def report() -> str:
    sizes = (256, 1, 1), (256, 4, 2), (32, 8, 8)
    rows = [(n, f"{r} x {t}", n * r * t, *measured(n, r, t)) for n, r, t in sizes]
    return section(
        "The memory of verify",
        "Each row verifies 4000 samples of Rayleigh taps on two threads. The target is 1000 MB.",
        table(("Taps", "Matrix", "Gains", "Failed checks", "Peak, MB"), rows),
    )
