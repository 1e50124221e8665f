"""Matrix channels: their speed and memory, and a real Sionna link."""

import json
import sys
from typing import Any

import numpy as np

import lmssim
from validation import peers
from validation.tables import section, table
from validation.timing import WINDOW, at_doppler, best_rates, generating, one_core

TWO = {"transmit": 2, "receive": 2}
_PEAK_MB = """
import sys, lmssim
for block in lmssim.Channel("ntn-cdl-c").blocks(stop=int(sys.argv[1])): pass
print(int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) // 1024)
"""


def _generating(name: str, **keys: Any) -> Any:
    scenario = at_doppler(name, 0.01, **keys)
    shape = lmssim.Channel(scenario).gains(0, 0).shape[1:]
    return generating(scenario, np.zeros((WINDOW, *shape), np.complex64))


def _speed() -> list[str]:
    cases: dict[str, tuple[str, dict[str, Any]]] = {
        "Rayleigh, independent": ("rayleigh", {"mimo": TWO}),
        "Rayleigh, medium correlation": ("rayleigh", {"mimo": TWO | {"correlation": "medium"}}),
        "`p681-urban`, dual-polarised": ("p681-urban", {"polarization": {}}),
    }
    rows = []
    with one_core():
        for title, (name, keys) in cases.items():
            rates = best_rates({"one": _generating(name), "four": _generating(name, **keys)}, 15)
            rows.append(
                (
                    title,
                    round(rates["one"]),
                    round(rates["four"]),
                    round(rates["one"] / rates["four"], 1),
                )
            )
        ours = 12 * best_rates({"cdl": _generating("ntn-cdl-c", model={"profile": "D"})}, 8)["cdl"]
        theirs = (
            float(peers.output(peers.SIONNA_PYTHON, peers.HERE / "sionna_matrices.py", "cdl")) / 1e6
        )
    short, long = (int(peers.output(sys.executable, "-c", _PEAK_MB, n)) for n in (10**6, 10**8))
    return [
        "Millions of instants a second on one thread, at f_m Ts = 0.01.",
        table(["2 x 2 channel", "one link", "the matrix", "cost in links"], rows),
        f"A dual-polarised NTN-CDL-D makes {ours:.0f} million gains a second, counting each tap "
        f"and pair of antennas. That is {ours / theirs:.0f} times the {theirs:.1f} million of "
        f"Sionna's CDL-D. A process that streams NTN-CDL-C peaks at {short} MB over a million "
        f"instants, and at {long} MB over a hundred million.",
    ]


def _sionna_link() -> str:
    rates = json.loads(peers.output(peers.SIONNA_PYTHON, peers.HERE / "sionna_matrices.py", "link"))
    return (
        f"Two QPSK streams on OFDM in Sionna, over a 2 x 2 NTN-TDL-A with zero forcing at 10 dB "
        f"each, have the BER {np.mean(rates):.4f} ± {np.std(rates, ddof=1) / 32**0.5:.4f}. The "
        f"closed form is {(1 - (5 / 6) ** 0.5) / 2:.4f}."
    )


def report() -> str:
    return section("Matrix channels", *_speed(), _sionna_link())
