"""How often `verify` fails a correct trace, and how often it catches a wrong one."""

import sys
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import lmssim
from validation import wrong_traces as wrong
from validation.tables import met, section, table

# Each scenario, and the nearest of the other environments or profiles.
SCENARIOS = {
    "leo-s-band": ("p681-suburban", "p681-urban"),
    "p681-urban": ("p681-suburban", "p681-village"),
    "lutz-city": ("lutz-highway",),
    "fontan-suburban": ("fontan-open", "fontan-intermediate-tree"),
    "ntn-tdl-c": ("ntn-tdl-d", "ntn-tdl-c5"),
}
MAKERS: dict[str, Callable[[lmssim.Scenario, Any], lmssim.Channel]] = {
    "level_db": wrong.level,
    "doppler": wrong.doppler,
    "shadowing_distance": wrong.shadowing_distance,
    "state_lengths": wrong.state_lengths,
    "environment": wrong.environment,
    "jump": wrong.jumps,
}
POOLED_SEEDS = range(101, 106)

Fault = tuple[str, Any]


def faults(name: str) -> list[Fault]:
    share = 0.05 if lmssim.load(name).satellite else 0.02
    found: list[Fault] = [
        ("level_db", 1),
        ("level_db", -1),
        ("doppler", 1 + share),
        ("doppler", 1 - share),
    ]
    if lmssim.Channel(name).state_names:
        found += [("state_lengths", 2), ("state_lengths", 0.5)]
        found += [("shadowing_distance", 4), ("shadowing_distance", 0.25)]
    return [*found, *(("environment", other) for other in SCENARIOS[name]), ("jump", wrong.BLOCK)]


def verified(
    name: str, seed: int, fault: Fault | None = None, bare: bool = False
) -> lmssim.Verification:
    """`bare` passes the gains alone, as an array."""
    claimed = lmssim.load(name, seed=seed)
    channel = MAKERS[fault[0]](claimed, fault[1]) if fault else lmssim.Channel(claimed)
    samples = round((claimed.duration_s or channel.end_s) * channel.sample_rate_hz)
    return lmssim.verify(channel.gains(0, samples) if bare else channel, claimed, threads=1)


def _verdicts(
    name: str, seeds: Iterable[int], fault: Fault | None = None, bare: bool = False
) -> Counter[str]:
    results = Counter[str]()
    for seed in seeds:
        result = verified(name, seed, fault, bare)
        results[result.verdict] += 1
        if not fault and not result.passed:
            failed = [
                (c.statistic, c.at, round(c.distance, 2))
                for c in result.checks
                if c.status == "fail"
            ]
            print(name, seed, result.summary, failed, file=sys.stderr)
    print(name, fault, "array" * bare, dict(results), file=sys.stderr)
    return results


def _at_resolution(name: str, kind: str) -> tuple[float, int]:
    """Each seed gets the error that its own correct trace states, the odd ones upwards."""
    sizes = []
    caught = 0
    for seed in range(1, 21):
        sizes.append(verified(name, seed).resolution[kind])
        sign = 1 if seed % 2 else -1
        error = sign * sizes[-1] if kind == "level_db" else (1 + sizes[-1]) ** sign
        caught += verified(name, seed, (kind, error)).verdict == "fail"
    print(name, kind, sorted(sizes)[10], caught, file=sys.stderr)
    return sorted(sizes)[10], caught


def _described(fault: Fault) -> str:
    kind, size = fault
    if kind in ("environment", "jump"):
        return f"the model of {size}" if kind == "environment" else f"a jump every {size:,} samples"
    return f"level {size:+} dB" if kind == "level_db" else f"{kind.replace('_', ' ')} x {size}"


def _study(name: str) -> tuple[list[Any], list[Any], list[Any]]:
    """The rows of the three tables. One process does them all, and so finds the theory once."""
    counts = _verdicts(name, range(1, 101))
    correct = [(name, counts["pass"], counts["fail"], met(counts["pass"] >= 98))]
    stateful = bool(lmssim.Channel(name).state_names)
    caught = []
    for fault in faults(name):
        failed = _verdicts(name, range(1, 21), fault)["fail"]
        needs_states = stateful and fault in (
            ("level_db", -1),
            ("state_lengths", 2),
            ("jump", wrong.BLOCK),
        )
        bare = _verdicts(name, range(1, 21), fault, True)["fail"] if needs_states else ""
        caught.append((name, _described(fault), failed, met(failed >= 18), bare))
    honest = [(name, kind, *_at_resolution(name, kind)) for kind in verified(name, 1).resolution]
    return correct, caught, honest


def report() -> str:
    with ProcessPoolExecutor() as pool:
        studies = pool.map(_study, SCENARIOS)
        names = lmssim.scenarios()
        pooled = sum(pool.map(_verdicts, names, [POOLED_SEEDS] * len(names)), Counter[str]())
    correct, caught, honest = (
        [row for rows in part for row in rows] for part in zip(*studies, strict=True)
    )
    everything = f"all {len(names)}, with seeds {POOLED_SEEDS[0]} to {POOLED_SEEDS[-1]}"
    correct.append(
        (everything, pooled["pass"], pooled["fail"], met(pooled["pass"] >= 0.98 * pooled.total()))
    )
    return section(
        "How far `verify` can be trusted",
        "Correct traces of the scenarios as they are bundled, with seeds 1 to 100. The target is "
        "that 98 in 100 pass.",
        table(["scenario", "pass", "fail", "met"], correct),
        "Wrong traces, with seeds 1 to 20. The target is at least 18 failures. The last column has "
        "the same gains as a bare array, without their states.",
        table(["scenario", "fault", "fail", "met", "fail as an array"], caught),
        "An error as large as the resolution that the correct trace of the same seed states, with "
        "seeds 1 to 20 and both signs. About 18 should fail.",
        table(["scenario", "error", "median resolution", "fail"], honest),
    )
