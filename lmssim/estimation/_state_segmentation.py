"""Dividing a recording into states: by thresholds on a filtered level, or by a hidden Markov model.

Both number the states from the strongest down.
"""

from typing import Any

import numpy as np

from lmssim._jit import kernel
from lmssim.units import Floats, States

_ROUNDS = 60
# A block that straddles a change of state fits neither state, and must not drag one to itself.
_OUTLIER = 1e-7


def by_thresholds(powers: Floats, window: int, thresholds_db: Floats) -> States:
    """Fontán's division: a moving average of the power, cut at fixed levels."""
    from scipy.ndimage import uniform_filter1d

    smooth = uniform_filter1d(powers, window, mode="nearest")
    return np.sum(smooth[:, None] < 10 ** (thresholds_db / 10), axis=1).astype(np.uint8)


@kernel
def _smooth(moves: Floats, stay: Floats, enter: Floats) -> tuple[float, Floats, Floats, Floats]:
    """Forward and backward. A block's likelihood depends on whether its state is new."""
    count, size = stay.shape
    forward = np.zeros((count, size))
    scales = np.empty(count)
    forward[0] = enter[0] / size
    for t in range(count):
        for i in range(size if t else 0):
            for j in range(size):
                forward[t, j] += forward[t - 1, i] * moves[i, j] * (stay if i == j else enter)[t, j]
        scales[t] = forward[t].sum()
        forward[t] /= scales[t]
    backward = np.zeros((count, size))
    stayed = np.zeros((count, size))
    flows = np.zeros((size, size))
    backward[-1] = 1
    for t in range(count - 1, 0, -1):
        for i in range(size):
            for j in range(size):
                step = moves[i, j] * (stay if i == j else enter)[t, j] * backward[t, j] / scales[t]
                backward[t - 1, i] += step
                flows[i, j] += forward[t - 1, i] * step
                if i == j:
                    stayed[t, i] = forward[t - 1, i] * step
    return np.log(scales).sum(), forward * backward, stayed, flows


def _density(errors: Floats, weights: Floats, least: float) -> Floats:
    """Of the normal distribution with these errors' own covariance."""
    covariance = (errors.T * weights) @ errors / weights.sum() + least**2 * np.eye(errors.shape[1])
    distances = np.einsum("ti,ti->t", errors @ np.linalg.inv(covariance), errors)
    return np.exp(-distances / 2) / np.sqrt(np.linalg.det(2 * np.pi * covariance)) + _OUTLIER


def _train(
    features: Floats, labels: Any, size: int, remembers: bool, least: float
) -> tuple[float, Floats]:
    """Baum and Welch, from a first division."""
    weights = stayed = np.eye(size)[labels] + 1e-9
    flows = weights[:-1].T @ weights[1:] + 1
    fit = -np.inf
    for _ in range(_ROUNDS):
        enter = np.empty_like(weights)
        stay = np.empty_like(weights)
        for state, own in enumerate(weights.T + 1e-12):
            errors = features - own @ features / own.sum()
            stay[:, state] = enter[:, state] = _density(errors, own, least)
            if remembers:
                earlier = np.roll(errors, 1, axis=0)
                kept = stayed[:, state] + 1e-12
                carried = np.linalg.lstsq(
                    (earlier.T * kept) @ earlier, (earlier.T * kept) @ errors
                )[0]
                stay[:, state] = _density(errors - earlier @ carried, kept, least)
        moves = (flows + 1e-6) / (flows + 1e-6).sum(axis=1, keepdims=True)
        before = fit
        (fit, weights, stayed, flows) = _smooth(moves, stay, enter)
        if abs(fit - before) < 2e-5 * len(features):
            break
    return fit, weights


def by_hidden_markov(features: Floats, size: int, remembers: bool, least_spread: float) -> States:
    """`features` is (blocks, measures), and the first measure is the level in dB.

    With `remembers`, a block may follow the one before it in the same state, as shadowing does.
    """
    level_db = features[:, 0]
    steps = np.arange(1, size) / size
    starts = [np.quantile(level_db, ranks) for ranks in (steps, steps**2.5, steps**0.4)]
    starts.append(np.interp(steps, (0, 1), np.quantile(level_db, (0.02, 0.98))))
    fits = [
        _train(features, np.digitize(level_db, cuts), size, remembers, least_spread)
        for cuts in starts
    ]
    labels = max(fits, key=lambda fit: fit[0])[1].argmax(axis=1)
    means_db = np.bincount(labels, level_db, size) / np.maximum(
        np.bincount(labels, minlength=size), 1
    )
    return np.argsort(np.argsort(-means_db))[labels].astype(np.uint8)


def _reassigned(labels: States, dropped: Any) -> States:
    """Each dropped block takes the state of the nearest that is kept."""
    kept = np.flatnonzero(~dropped)
    nearest = np.searchsorted((kept[1:] + kept[:-1]) / 2, np.arange(labels.size))
    return labels[kept[nearest]] if kept.size else labels


def without_briefest(labels: States) -> States:
    """The state with the shortest sojourns is taken for the way between the others."""
    starts = np.diff(labels, prepend=255) != 0
    briefest = np.argmin(np.bincount(labels) / np.maximum(np.bincount(labels[starts]), 1))
    labels = _reassigned(labels, labels == briefest)
    return (labels - (labels > briefest)).astype(np.uint8)


def without_passages(labels: States) -> States:
    """From a strong state to a weak one the level passes a middle one, without being in it."""
    starts = np.flatnonzero(np.diff(labels, prepend=255))
    states = labels[starts].astype(int)
    lengths = np.diff(starts, append=labels.size)
    steps = np.sign(np.diff(states, prepend=states[0], append=states[-1]))
    passing = steps[:-1] * steps[1:] > 0
    # The length of the sojourn that a typical block is in.
    typical = np.bincount(states, lengths**2) / np.maximum(np.bincount(states, lengths), 1)
    return _reassigned(labels, np.repeat(passing & (lengths < typical[states] / 8), lengths))
