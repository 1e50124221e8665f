"""The statistics that are taken alike from a trace and from the reference simulation."""

import math
from typing import Any

import numpy as np

from lmssim.units import Floats, Gains, States
from lmssim.verification import _tuning as tuned

# Of the diffuse part. Its upper tail belongs to the strongest state, however rare that is.
INCREMENT_QUANTILES = (0.9, 0.99)
MOST_STATES = 12
# (samples averaged, each limit on the dB that a change counts for, lags in those averages).
_CHANGES = (
    (1, (3.0, 8.0), (1, 2, 4, 8, 16)),
    (4, (1.5, 5.0), (1, 2, 4, 8)),
    (16, (8.0,), (1, 2, 4, 8)),
)


def _db(power: Any) -> Any:
    return np.log(power + 1e-20) * (10 / math.log(10))


def _power(gains: Gains) -> Any:
    return gains.real**2 + gains.imag**2


def increment_levels_db(pairs: Gains) -> Floats:
    """Quantiles of the power of each pair's difference, which has no direct wave in it."""
    return _db(np.quantile(_power(pairs[1] - pairs[0]), INCREMENT_QUANTILES).astype(float))


def phase_steps(pairs: Gains, sense: Floats) -> Floats:
    """The mean cosine and sine of the turn within each pair, and the mean sine in some `sense`."""
    turns = pairs[1] * pairs[0].conj()
    turns /= np.abs(turns) + 1e-30
    mean = np.mean(turns, dtype=complex)
    return np.array([mean.real, mean.imag, np.mean(turns.imag * sense)])


def state_levels_db(gains: Gains, states: States) -> Floats:
    """The mean level in each of the first states. It is NaN for a state that was seldom met."""
    counts = np.bincount(states, minlength=MOST_STATES)[:MOST_STATES]
    sums = np.bincount(states, _db(_power(gains)), MOST_STATES)[:MOST_STATES]
    return np.where(counts >= tuned.FEWEST_IN_STATE, sums / np.maximum(counts, 1), np.nan)


def part_levels_db(pairs: Gains, parts: States) -> Floats:
    """In each of the first parts, the mean level, and then that of the increment within a pair."""
    return np.append(state_levels_db(pairs[0], parts), state_levels_db(pairs[1] - pairs[0], parts))


def level_changes_db(stretches: Gains) -> Floats:
    """How much the level changes over many distances, (stretches, changes).

    Large changes are clipped, so that deep fades and changes of state do not drown the shadowing.
    """
    power = _power(stretches)
    changes = []
    for averaged, limits_db, lags in _CHANGES:
        level_db = _db(sum(power[:, n::averaged] for n in range(averaged)))
        sizes_db = [np.abs(level_db[:, lag:] - level_db[:, :-lag]) for lag in lags]
        changes += [size.clip(0, most).mean(axis=1) for most in limits_db for size in sizes_db]
    return np.array(changes, float).T
