"""The table of statistics that `lmssim stats` prints."""

from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmssim import _checks
from lmssim.estimation._statistics import DEFAULT_LEVELS_DB, Statistics
from lmssim.io._trace import Trace
from lmssim.presets._resolve import resolve
from lmssim.scenario._scenario import Scenario
from lmssim.workflows._threads import windows


def notes(scenario: Scenario) -> tuple[str, ...]:
    return resolve(scenario).notes


def stats(
    source: str | PathLike[str],
    levels_db: ArrayLike = DEFAULT_LEVELS_DB,
    snr_db: ArrayLike = 10,
    outage: float = 0.01,
) -> dict[str, Any]:
    snr, outage = _checks.snr(snr_db).ravel(), float(_checks.share("outage", outage))
    with Trace(source) as trace:
        statistics = Statistics(trace.sample_rate_hz, levels_db)
        for window in windows(0, trace.samples, np.size(trace.delays_s)):
            statistics.update(trace.gains(*window))
    return {
        "samples": statistics.samples,
        "seed": str(trace.seed),
        "levels_db": statistics.levels_db,
        "cdf": statistics.cdf,
        "lcr_hz": statistics.lcr_hz,
        "afd_s": statistics.afd_s,
        "mean_power_db": statistics.mean_power_db,
        "snr_db": snr,
        "outage": outage,
        "ergodic_capacity": statistics.ergodic_capacity(snr),
        "outage_capacity": statistics.outage_capacity(snr, outage),
    }
