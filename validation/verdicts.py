"""How often `verify` fails a correct trace, and how often it catches a wrong one."""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import lmssim
from validation.tables import met, section, table

CORRECT = (
    *("rayleigh", "rice", "loo", "suzuki", "hoyt", "nakagami", "poca-lognormal", "lognormal"),
    *(
        "ka-thunder-shower",
        "p681-urban",
        "lutz-city",
        "markov",
        "hase",
        "ntn-tdl-d",
        "two-antennas",
    ),
)
# A scenario, what is wrong in the trace, and the overrides that make it so.
WRONG: list[tuple[str, str, dict[str, Any]]] = [
    ("rayleigh", "Doppler +5 %", {"max_doppler_hz": 105}),
    ("rayleigh", "Doppler -5 %", {"max_doppler_hz": 95}),
    ("rice", "K +0.5 dB", {"model": lmssim.Rice(**{"k_factor_db": 10.5, "power_db": 0})}),
    ("rice", "K -0.5 dB", {"model": lmssim.Rice(**{"k_factor_db": 9.5, "power_db": 0})}),
    ("loo", "spread +1 dB", {"model": {"shadow_std_db": 4}}),
    ("loo", "spread -1 dB", {"model": {"shadow_std_db": 2}}),
]


def _verdict(name: str, seed: int, wrong: dict[str, Any] | None = None) -> str:
    claimed = lmssim.load(name, seed=seed)
    if wrong is None:
        return lmssim.verify(claimed, threads=1).verdict
    made = lmssim.load(claimed, duration_s=1e5 / claimed.doppler_hz, **wrong)
    return lmssim.verify(made, claimed, threads=1).verdict


def report() -> str:
    with ProcessPoolExecutor() as pool:
        correct = {
            name: Counter(pool.map(_verdict, [name] * 100, range(1, 101))) for name in CORRECT
        }
        caught = [
            Counter(pool.map(_verdict, [name] * 20, range(1, 21), [changes] * 20))["fail"]
            for name, _, changes in WRONG
        ]
    return section(
        "How far `verify` can be trusted",
        "Correct traces of bundled scenarios, with seeds 1 to 100. "
        "The target is at most 3 failures.",
        table(
            ["scenario", "pass", "fail", "met"],
            ((name, n["pass"], n["fail"], met(n["pass"] >= 97)) for name, n in correct.items()),
        ),
        "Wrong traces of 1e5 Doppler cycles, with seeds 1 to 20. "
        "The target is at least 19 failures.",
        table(
            ["scenario", "fault", "fail", "met"],
            (
                (name, fault, n, met(n >= 19))
                for (name, fault, _), n in zip(WRONG, caught, strict=True)
            ),
        ),
    )
