"""What theory predicts of a measurement's states: shares, lengths and transitions."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from lmssim.estimation._batch_means import Estimate
from lmssim.estimation._durations import duration_edges
from lmssim.verification._evidence import Evidence
from lmssim.verification._expectations import Expectations
from lmssim.verification._t_test import TOO_FEW, UNRESOLVED, Prediction
from lmssim.verification.checks._sojourns import sojourn_predictions

# Of a large chain, only the states with the most sojourns are tested.
_MOST_STATES = 12
_MOST_FOLLOWERS = 4
_FEWEST_SOJOURNS = 30
_MOST_MISSED = 0.05


def _one(found: Estimate, index: int | tuple[int, int]) -> Estimate:
    return Estimate(found.value[index], found.error[index])


def _share_error(expected: Expectations, state: int) -> float:
    """Of ln of the odds, between literal runs. Rare long stays show there, and not in most runs."""
    if not expected.survey.slow:
        return 0.0
    inside = expected.reference.states == state
    shares = inside.mean(axis=1).clip(1e-4, 1 - 1e-4)
    own_noise = np.mean(1 / (inside.shape[1] * shares * (1 - shares)))
    variance = np.var(np.log(shares / (1 - shares)), ddof=1) - 1.5 * own_noise
    return math.sqrt(max(variance, 0))


def _lengths(
    evidence: Evidence, state: int, own: int, sojourns: float, missed: float
) -> Iterator[Prediction]:
    """The share of stays below about a third, one and three mean lengths."""
    theory = evidence.theory
    counted = evidence.found.states
    name = evidence.theory.state_names[state]
    step_m = evidence.found.request.step_m
    mean_m = theory.states.mean_lengths_m[state]
    edges = duration_edges(len(theory.state_names))
    nearest = edges.searchsorted(np.array([0.3, 0.95, 3]) * mean_m / step_m)
    for length_m in step_m * edges[np.unique(nearest.clip(0, edges.size - 1))]:
        low, share, high = theory.states.length_cdf(
            state, [length_m - step_m, length_m, length_m + step_m]
        )
        room = 0.004 + 2 * missed
        spread = math.sqrt(share * (1 - share) / sojourns)
        rare = sojourns * min(share, 1 - share) < 10 and 1e-9 < share < 1 - 1e-9
        skip_reason = TOO_FEW if rare or sojourns < _FEWEST_SOJOURNS else None
        found = evidence.estimate(counted, "length_cdf", own, length_m)
        yield Prediction(
            "share of stays",
            f"{name}, up to {length_m:.3g} m",
            share,
            found,
            (low - room, high + room),
            "linear",
            spread,
            skip_reason,
            limits=(0, 1),
        )


def state_predictions(evidence: Evidence) -> Iterator[Prediction]:
    theory = evidence.theory
    counted = evidence.found.states
    names = theory.state_names
    order = evidence.state_order
    if not order or not theory.plan.speed_mps or theory.plan.taps.sequence:
        return
    shares = theory.states.shares
    means_m = theory.states.mean_lengths_m
    moves = theory.states.transitions
    distance_m = evidence.duration_s * sum(s.share * s.plans[0].speed_mps for s in theory.segments)
    sojourns = np.nan_to_num(distance_m * shares / means_m)
    step_m = evidence.found.request.step_m
    tested = sorted(np.argsort(-sojourns, kind="stable")[:_MOST_STATES].tolist())
    # A stay that falls between two samples is lost, and joins its neighbours.
    parts = step_m * (np.arange(8) + 0.5) / 8
    expected = evidence.expected
    missed = expected.kept(
        "missed", lambda: max(float(theory.states.length_cdf(n, parts).mean()) for n in tested)
    )
    yield from sojourn_predictions(evidence, missed)
    found = [
        evidence.estimate(counted, name) for name in ("shares", "mean_lengths_m", "transitions")
    ]
    for state in tested:
        share = shares[state]
        own = order[state]
        name = names[state]
        skip_reason = TOO_FEW if sojourns[state] < _FEWEST_SOJOURNS else None
        least = 1 / math.sqrt(sojourns[state] + 1e-9)
        room = min(share, 1 - share) * evidence.slack
        between_runs = expected.kept(("share", state), partial(_share_error, expected, state))
        between_runs /= math.sqrt(evidence.seeds)
        counted_share = _one(found[0], own)
        if evidence.drifts and between_runs:
            # Between the batches of a pass lies its trend.
            counted_share = Estimate(counted_share.value, 0 * counted_share.error)
            between_runs *= 1.1
        yield Prediction(
            "share",
            name,
            share,
            counted_share,
            (share - room, share + room),
            "odds",
            max(least, between_runs),
            skip_reason,
        )
        # Stays that are cut off at every step or seed are left to the log-rank test.
        if evidence.drifts or evidence.seeds > 1:
            continue
        longest_m = means_m[state] * (1.004 + 3 * missed) if missed <= _MOST_MISSED else math.inf
        skip_reason = skip_reason or (UNRESOLVED if missed > _MOST_MISSED else None)
        limits = 0.996 * means_m[state], longest_m
        yield Prediction(
            "mean length, m",
            name,
            means_m[state],
            _one(found[1], own),
            limits,
            "log",
            max(least, between_runs),
            skip_reason,
        )
        if skip_reason:
            continue
        yield from _lengths(evidence, state, own, sojourns[state], missed)
        followers = [n for n in np.argsort(-moves[state], kind="stable").tolist() if n != state]
        for other in followers[:_MOST_FOLLOWERS] if len(names) > 2 else ():
            p = moves[state, other]
            room = 0.002 + 2 * missed
            rare = 0 < sojourns[state] * min(p, 1 - p) < 10 and 1e-9 < p < 1 - 1e-9
            spread = math.sqrt(max(p * (1 - p), 0) / sojourns[state])
            one = _one(found[2], (own, order[other]))
            at = f"{name} to {names[other]}"
            yield Prediction(
                "transition",
                at,
                p,
                one,
                (p - room, p + room),
                "linear",
                spread,
                TOO_FEW if rare else None,
                limits=(0, 1),
            )
