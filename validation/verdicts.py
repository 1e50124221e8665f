"""How often `verify` fails a correct trace, and how often it catches a wrong one."""

import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import lmssim
from validation import wrong_traces as wrong
from validation.tables import section, table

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
BARE_FAULTS: dict[Fault, str] = {
    ("level_db", -1): "level -1 dB",
    ("state_lengths", 2): "state lengths x 2",
    ("jump", wrong.BLOCK): "jumps",
}
_RICE_RAYS = {
    "speed_mps": 10,
    "sample_rate_hz": 1000,
    "model": {"fading": "rice", "k_factor_db": 5},
}
# A scenario, its changed keys, and the fault.
SPECIAL: dict[str, tuple[str, dict[str, Any], dict[str, Any]]] = {
    "`mimo-2x2`; a correlation of 0.4 for 0.3": (
        "mimo-2x2",
        {},
        {"mimo.transmit_correlation": 0.4},
    ),
    "`dual-polarized`; XPD 14 dB for 15": ("dual-polarized", {}, {"polarization.xpd_db": 14}),
    "`ntn-cdl-c`; K 9 dB for 10": ("ntn-cdl-c", {}, {"model.k_factor_db": 9}),
    "`building-pass` with Rice rays; the wall 1 cm further": (
        "building-pass",
        _RICE_RAYS,
        {"model.distance_m": 10.01},
    ),
}


def faults(name: str) -> list[Fault]:
    error = 0.05 if lmssim.load(name).satellite else 0.02
    found: list[Fault] = [
        ("level_db", 1),
        ("level_db", -1),
        ("doppler", 1 + error),
        ("doppler", 1 - error),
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
    print(name, fault, "array" if bare else "", dict(results), file=sys.stderr)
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
        return "a neighbouring model" if kind == "environment" else f"a jump every {size:,} samples"
    if kind == "doppler":
        return "Doppler ±2 %, or ±5 % along the pass"
    factor = max(size, 1 / size)
    return "level ±1 dB" if kind == "level_db" else f"{kind.replace('_', ' ')} x or / {factor:g}"


def _study(name: str) -> dict[str, str]:
    """One column of the table. One process does it all, and so finds the theory once."""
    column = {"correct traces that pass, of 100": str(_verdicts(name, range(1, 101))["pass"])}
    caught = defaultdict(list)
    for fault in faults(name):
        caught[_described(fault)].append(_verdicts(name, range(1, 21), fault)["fail"])
    for fault in BARE_FAULTS if lmssim.Channel(name).state_names else ():
        words = f"an array without its states: {BARE_FAULTS[fault]}"
        caught[words].append(_verdicts(name, range(1, 21), fault, True)["fail"])
    column |= {words: ", ".join(map(str, counts)) for words, counts in caught.items()}
    for kind in verified(name, 1).resolution:
        size, count = _at_resolution(name, kind)
        column[f"the stated resolution of `{kind}`"] = f"{count} (at {size:g})"
    return column


def _special(title: str) -> tuple[str, str, str]:
    name, keys, changes = SPECIAL[title]
    claimed = lmssim.load(name, **keys)
    faulty = lmssim.load(claimed, **changes)
    passed = sum(lmssim.verify(claimed.replace(seed=n), threads=1).passed for n in range(40))
    verdicts = [
        lmssim.verify(faulty.replace(seed=n), claimed, threads=1).verdict for n in range(10)
    ]
    return title, f"{passed} of 40", f"{verdicts.count('fail')} of 10"


def report() -> str:
    with ProcessPoolExecutor() as pool:
        studies = pool.map(_study, SCENARIOS)
        special = pool.map(_special, SPECIAL)
        names = lmssim.scenarios()
        pooled = sum(pool.map(_verdicts, names, [POOLED_SEEDS] * len(names)), Counter[str]())
    columns = list(studies)
    return section(
        "How far `verify` can be trusted",
        f"With seeds {POOLED_SEEDS[0]} to {POOLED_SEEDS[-1]}, the {len(names)} bundled scenarios "
        f"give {pooled['pass']} passes, {pooled['inconclusive']} inconclusive verdicts and "
        f"{pooled['fail']} false alarms.",
        "Below its first row, the table counts the failures among 20 wrong traces, with a number "
        "for each direction of the fault. The last rows give each trace an error as large as the "
        "resolution that the correct trace states, of which about 18 should fail. The median of "
        "that resolution is in brackets.",
        table(
            ["", *(f"`{name}`" for name in SCENARIOS)],
            ([row, *(column.get(row, "-") for column in columns)] for row in columns[0]),
        ),
        "Matrices, and a building along a pass, have checks of their own.",
        table(["scenario; its fault", "right traces that pass", "wrong ones that fail"], special),
    )
