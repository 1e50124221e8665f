"""The table that `lmssim budget` prints."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmssim import _checks
from lmssim.core._channel import Channel
from lmssim.errors import InputError
from lmssim.io._load import ScenarioSource
from lmssim.planning._budget import link_budgets
from lmssim.planning._resolve import bundle_of
from lmssim.planning._warnings import muted

_INSTANTS = 11


def budget(
    scenario: ScenarioSource, times_s: ArrayLike | None = None, branch: int | None = None
) -> dict[str, Any]:
    """Each term of a scenario's [budget], under a clear sky.

    Args:
        scenario: One with a `Budget`.
        times_s: Instants of a pass. By default there are 11, spread over the duration.
        branch: Which satellite of [diversity].

    Returns:
        `elevation_deg`, `range_m`, `eirp_dbw`, `g_over_t_db_per_k`, `fspl_db`, `gas_db`,
        `other_losses_db`, `cn0_db_hz`, `bandwidth_hz` and `cnr_db`. For a fixed satellite each is a
        number. For a pass each is an array beside `time_s`, with NaN while no satellite serves.

    >>> round(budget("ka-london-rain")["fspl_db"], 1)
    210.2
    """
    with muted():
        channel = Channel(scenario, 0, branch)
    loaded = channel.scenario
    own, *others = link_budgets(loaded, bundle_of(loaded, branch), branch)
    if others:
        raise InputError(
            "Each satellite of [diversity] has its own budget. Pick one with --branch."
        )
    if not own.moves and times_s is None:
        return {name: float(values[0]) for name, values in own.terms(np.zeros(1)).items()}
    if times_s is None:
        times_s = np.linspace(0, loaded.duration_s or channel.end_s, _INSTANTS)
    times = _checks.numbers("times_s", times_s, 0, min(channel.end_s, 1e10))
    out = channel.geometry(times).get("satellite", 0 * times) < 0 if own.moves else False
    terms = {name: np.where(out, np.nan, values) for name, values in own.terms(times).items()}
    return {"time_s": times} | terms
