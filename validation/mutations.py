"""Whether `verify` passes samples that were made with a large error in one key."""

import re
import sys
from collections import Counter
from collections.abc import Iterator
from functools import cache

import numpy as np

import lmssim
from lmssim.planning._warnings import muted
from lmssim.verification._expectations import expectations
from validation import keys
from validation.large_changes import TABLES, models
from validation.tables import section, table

# In one run, of all its taps and entries together.
MOST_GAINS = 4_000_000
# The tables are added to this kind, which has a direct wave, scatter and shadowing.
HOST = "loo"
# `verify` takes the first two from the samples. The others only rename or reorder the states.
NO_ERRORS = {"sample_rate_hz", "duration_s", "name", "states"}
OUTCOMES = {
    "fail": "The verdict is a failure, or the samples are refused for their shape",
    "named": "The verdict is a pass, and names the key as not tested",
    "too short": "The verdict is inconclusive, and names the key as not tested",
    "inconclusive": "The verdict is inconclusive, and does not name the key",
    "same": "The change leaves the gains as they were, at 500 instants of the run",
    "pass": "The verdict is a pass, and does not name the key",
}


@cache
def _duration_s(base: lmssim.Scenario) -> float:
    """Long enough for a pass, as far as `MOST_GAINS` allow."""
    channel = lmssim.Channel(base)
    seen = expectations(base.replace(seed=None), None, None, base.samples, True, 1, 0)
    needed_s = 1.05 * seen.memory.needed_s
    most = MOST_GAINS // channel.gains(0, 1).size
    return min(max(needed_s, 20), most / base.sample_rate_hz, channel.end_s)


def _same(one: lmssim.Channel, other: lmssim.Channel) -> bool:
    times_s = np.linspace(0, one.scenario.duration_s or 0, 500, endpoint=False)
    first, second = one.gains_at(times_s), other.gains_at(times_s)
    return first.shape == second.shape and np.allclose(first, second, 1e-4, 1e-6)


def is_named(key: str, untested: tuple[str, ...]) -> bool:
    """Whether the key, or a table that holds it, is among those that were not tested."""
    holders = {key[: end.start()] for end in re.finditer(r"\.|\[|$", key)}
    return bool(holders & set(untested))


def outcome(change: keys.Change) -> str:
    """One of `OUTCOMES`."""
    assert change.changed
    with muted():
        duration_s = min(_duration_s(change.base), lmssim.Channel(change.changed).end_s)
        claimed = change.base.replace(duration_s=duration_s)
        wrong = lmssim.Channel(change.changed.replace(duration_s=duration_s))
        try:
            result = lmssim.verify(wrong, claimed, threads=1)
        except lmssim.InputError as error:
            if "The scenario's antennas give" not in str(error):
                raise
            return "fail"
        if result.verdict == "fail":
            return "fail"
        if is_named(change.key, result.untested):
            return "named" if result.passed else "too short"
        return "same" if _same(wrong, lmssim.Channel(claimed)) else result.verdict


@cache
def _unchanged(base: lmssim.Scenario) -> tuple[str, tuple[str, ...]]:
    """The verdict on the right samples, and the keys that it names."""
    with muted():
        result = lmssim.verify(base.replace(duration_s=_duration_s(base)), threads=1)
    return result.verdict, result.untested


def each_key_once() -> Iterator[keys.Change]:
    """Each key of each class of table, in the first scenario that accepts a change of it."""
    seen = set()
    places = [*((HOST, name) for name in (None, *TABLES)), *((kind, None) for kind in models())]
    for kind, name in places:
        for make in keys.pending(kind, name) if kind != "recorded" else ():
            # The first change of a table is to add it, and that is no error in a key.
            if make.func is keys.Change or make.args[-1] in NO_ERRORS:
                continue
            owner = type(make.args[-2]), make.args[-1]
            if owner not in seen and (change := make()).changed:
                seen.add(owner)
                yield change


def report() -> str:
    counts = Counter[str]()
    right = {}
    missed = []
    cautious = 0
    for change in each_key_once():
        counts[found := outcome(change)] += 1
        right[change.base], untested = _unchanged(change.base)
        cautious += found == "fail" and is_named(change.key, untested)
        if found in ("pass", "inconclusive"):
            missed.append(f"`{change.key}` of `{change.kind}`")
        print(change.kind, change.key, found, file=sys.stderr)
    verdicts = Counter(right.values())
    return section(
        "A large error in each key",
        "Each key of each kind of table gets a [large change](../validation/large_changes.py), in "
        "the first scenario that accepts one. The samples of the changed scenario are verified "
        "against the unchanged one. There is one seed, and a run is as long as a pass takes, "
        f"within {MOST_GAINS:,} gains and the end of its pass or route. Recordings have no "
        "theory, and are left out. So are the sample rate and the duration, which `verify` takes "
        "from the samples, and the names and the order of states.",
        table(
            ["outcome", f"of {counts.total()} keys"],
            ((words, counts[name]) for name, words in OUTCOMES.items()),
        ),
        f"Of the keys that fail, {cautious} are named all the same by the verdict on the right "
        f"samples. Those verdicts, on {len(right)} scenarios, are {verdicts['pass']} passes, "
        f"{verdicts['inconclusive']} inconclusive ones and {verdicts['fail']} false alarms.",
        *([f"These neither fail nor are named: {', '.join(missed)}."] if missed else []),
    )
