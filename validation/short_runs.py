"""The verdict on runs that are too short to pass: false alarms, and errors that must fail."""

import math
import sys
from typing import Any

import lmssim
from lmssim.planning._warnings import muted
from validation import wrong_traces
from validation.tables import section, table

RIGHT_SEEDS = range(1000, 1060)
WRONG_SEEDS = range(2000, 2006)
_ANY_RAIN = {"rain": lmssim.load("ka-london-rain").rain.replace(start_percent=None)}  # type: ignore[union-attr]
RUNS: dict[str, tuple[str, float, dict[str, Any]]] = {
    "`rayleigh`": ("rayleigh", 0.2, {}),
    "`loo`": ("loo", 2, {}),
    "`lutz-city`": ("lutz-city", 8, {}),
    "`p681-urban`": ("p681-urban", 3, {}),
    "`markov`": ("markov", 1, {}),
    "`ka-thunder-shower`": ("ka-thunder-shower", 10, {}),
    "`ka-london-rain`": ("ka-london-rain", 600, {}),
    "`ka-london-rain` without `start_percent`": ("ka-london-rain", 600, _ANY_RAIN),
}


def _row(title: str) -> tuple[str, float, int, int, float, int]:
    name, duration_s, keys = RUNS[title]
    claimed = lmssim.load(name, duration_s=duration_s).replace(**keys)
    right = [lmssim.verify(claimed.replace(seed=seed), threads=1) for seed in RIGHT_SEEDS]
    sizes_db = sorted(result.resolution["level_db"] for result in right)
    error_db = 2 * sizes_db[len(sizes_db) // 2]
    assert math.isfinite(error_db)
    wrong = (wrong_traces.level(claimed.replace(seed=n), (-1) ** n * error_db) for n in WRONG_SEEDS)
    caught = sum(lmssim.verify(each, claimed, threads=1).verdict == "fail" for each in wrong)
    alarms = sum(result.verdict == "fail" for result in right)
    doubts = sum(any(check.status == "fail" for check in result.checks) for result in right)
    row = title, duration_s, alarms, doubts, error_db, caught
    print(*row, file=sys.stderr)
    return row


def report() -> str:
    with muted():
        rows = [*map(_row, RUNS)]
    headings = ["scenario", "seconds", f"false alarms of {len(RIGHT_SEEDS)}"]
    headings += ["with a check that disagrees", "error, dB"]
    return section(
        "Runs that are too short to pass",
        f"Of {len(RUNS) * len(RIGHT_SEEDS)} correct short runs, {sum(row[2] for row in rows)} "
        f"fail, and {sum(row[3] for row in rows)} have a check that disagrees. Each wrong run has "
        "its level off, up and down in turn, by twice the median resolution that the correct ones "
        "state.",
        table([*headings, f"wrong runs that fail, of {len(WRONG_SEEDS)}"], rows),
    )
