"""Rates on one thread. Jobs take turns, so that a busy machine slows them all alike."""

import itertools
import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

import lmssim

WINDOW = 1 << 22

# Does some work, and returns how many samples that was.
Job = Callable[[], int]


@contextmanager
def one_core() -> Iterator[None]:
    """Pins this process, and the peers that it starts, to one core."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def best_rates(jobs: Mapping[str, Job], rounds: int = 40) -> dict[str, float]:
    """Millions of samples a second, in each job's best round."""
    rates = dict.fromkeys(jobs, 0.0)
    for _ in range(rounds):
        for name, job in jobs.items():
            start = time.perf_counter()
            samples = job()
            rates[name] = max(rates[name], samples / (time.perf_counter() - start) / 1e6)
    return rates


def at_doppler(source: Any, cycles_per_sample: float, **overrides: Any) -> lmssim.Scenario:
    scenario = lmssim.load(source, **overrides)
    return scenario.replace(sample_rate_hz=scenario.doppler_hz / cycles_per_sample)


def generating(scenario: lmssim.Scenario, buffer: np.ndarray, block: int = WINDOW) -> Job:
    """Consecutive windows into the caller's buffer, so that no result comes from a cache."""
    channel = lmssim.Channel(scenario)
    # A pass ends, and then its windows start again.
    last = int(min(channel.end_s * channel.sample_rate_hz, 2**50)) - block
    starts = itertools.cycle(range(0, last, block)) if last < 2**40 else itertools.count(0, block)
    out = buffer[:block]

    def job() -> int:
        for start in itertools.islice(starts, WINDOW // block):
            channel.gains(start, start + block, out)
        return WINDOW

    return job
