"""How often the 95 % intervals of `stats`, `sweep` and the report hold the true value."""

from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import lmssim
from lmssim.estimation._durations import PROBABILITIES, duration_quantiles
from lmssim.estimation._intervals import Run, interval
from lmssim.planning._warnings import muted
from lmssim.workflows._error_bars import run_of
from validation.tables import section, table

SHARES = np.array([0.5, 0.1, 1e-2, 1e-3, 1e-4])
# Each scenario's changes. Few samples to a Doppler cycle make many fades cheap.
SCENARIOS: dict[str, dict[str, Any]] = {
    "p681-urban": {"elevation_deg": 70, "sample_rate_hz": 0.1},
    "p681-suburban": {"sample_rate_hz": 50},
    "lutz-highway": {"sample_rate_hz": 100},
    "fontan-suburban": {"sample_rate_hz": 250},
    "braten-tjelta": {"sample_rate_hz": 200},
    "milojevic": {"sample_rate_hz": 250},
}
# The lengths of the runs, in memories of the channel, and how many there are of each.
RUNS = {13: 200, 130: 60}
FADE_DB = -10


def _samples(scenario: lmssim.Scenario, memories: float) -> int:
    return round(memories * 10**6 / (run_of(scenario, 10**6).memories or 1))


def outcomes(scenario: lmssim.Scenario, memories: float, runs: int) -> dict[str, Any]:
    """By statistic, arrays of shape (runs, values): is it given, does it miss, is it zero?

    The runs are consecutive parts of one. What theory does not give for samples at this rate,
    which is whatever counts crossings, is taken from all of them together.
    """
    rate_hz = scenario.sample_rate_hz
    samples = _samples(scenario, memories)
    run = run_of(scenario, samples)
    theory = lmssim.Theory(scenario)
    levels_db = theory.quantile_db(SHARES)
    with muted():  # It warns of the low sample rate, which is meant.
        channel = lmssim.Channel(scenario, seed=1)
    whole = lmssim.Statistics(rate_hz, levels_db), lmssim.FadeDurations(rate_hz, FADE_DB)
    found = defaultdict(list)
    batch = -(-samples // min(32, int(memories)))
    for n in range(runs):
        gains = channel.gains(n * samples, (n + 1) * samples)
        counted = lmssim.Statistics(rate_hz, levels_db, batch_samples=batch).update(gains)
        fades = lmssim.FadeDurations(rate_hz, FADE_DB, batch_samples=batch).update(gains)
        for total in whole:
            total.update(gains)
        for name in ("cdf", "lcr_hz", "afd_s", "mean_power_db"):
            found[name].append(interval(counted, name, run=run))
        found["capacity"].append(interval(counted, "ergodic_capacity", 10, run=run))
        found["quantile"].append(interval(counted, "quantile_db", SHARES, run=run))
        found["durations"].append(duration_quantiles(fades, "fade", run))
        found["recording"].append(interval(counted, "cdf", run=Run()))
    true: dict[str, Any] = {"cdf": SHARES, "recording": SHARES, "quantile": levels_db}
    true |= {"mean_power_db": theory.mean_power_db, "capacity": theory.ergodic_capacity(10)}
    true |= {"lcr_hz": whole[0].lcr_hz, "afd_s": whole[0].afd_s}
    true["durations"] = whole[1].fade_quantile_s(PROBABILITIES)
    results = {}
    for name, each in found.items():
        value, low, high, _ = np.reshape(each, (runs, 4, -1)).swapaxes(0, 1)
        results[name] = np.isfinite(high), (true[name] < low) | (true[name] > high), value == 0
    return results


def _cell(given: Any, missed: Any) -> str:
    covered = f"{100 - 100 * missed.sum() / given.sum():.0f}" if given.any() else "-"
    return covered if given.all() else f"{covered} ({100 - 100 * given.mean():.0f})"


def report() -> str:
    others = {"lcr_hz": "LCR", "afd_s": "AFD", "quantile": "level quantiles"}
    others |= {"mean_power_db": "mean power", "capacity": "capacity"}
    others |= {"durations": "fade quantiles", "recording": "CDF, no scenario"}
    by_level, by_kind = [], []
    zeros = np.zeros(2, int)
    worst = 0.0
    scenarios = {name: lmssim.load(name, **changes) for name, changes in SCENARIOS.items()}
    with ProcessPoolExecutor(2) as pool:
        jobs = {
            (name, memories): pool.submit(outcomes, scenario, memories, runs)
            for name, scenario in scenarios.items()
            for memories, runs in RUNS.items()
        }
    for (name, memories), job in jobs.items():
        results = job.result()
        given, missed, zero = results["cdf"]
        run_s = _samples(scenarios[name], memories) / scenarios[name].sample_rate_hz
        label = f"`{name}`", f"{run_s:.3g}"
        by_level.append([*label, *map(_cell, given.T, missed.T)])
        by_kind.append([*label, *(_cell(*results[key][:2]) for key in others)])
        zeros += zero.sum(), (zero & missed).sum()
        known = (own for key, own in results.items() if key != "recording")
        worst = max(worst, *(own[1].mean(axis=0).max() for own in known))
    return section(
        "Coverage of the error bars",
        "Each cell is the percentage of the 95 % intervals given that hold the true value and, in "
        "brackets, the percentage of the runs in which they are withheld. Each scenario has "
        "200 runs of 13 memories, which is just over the shortest that has intervals, and 60 of "
        "130. `p681-urban` is at 70 degrees. The sample rates are low, from 0.1 to 250 Hz, so the "
        "rarest levels have fewer fades than a finely sampled run of the same length.",
        "This is the CDF, at the levels where theory gives these probabilities.",
        table(["scenario", "run, s", *(f"{p:g}" for p in SHARES)], by_level),
        f"The count was zero {zeros[0]} times, and the upper bound failed in {zeros[1]} of them.",
        "Next are the other statistics, over those five levels or the four quantiles of the "
        "durations at -10 dB. The true LCR, AFD and durations are those of all the runs together. "
        "The last column takes each run as a recording, whose memory is not known.",
        table(["scenario", "run, s", *others.values()], by_kind),
        f"With the scenario known, no single statistic at any level had a wrong interval in more "
        f"than {100 * worst:.0f} % of the runs.",
    )
