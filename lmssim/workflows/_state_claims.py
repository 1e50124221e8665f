"""What theory claims about a measurement's states: shares, lengths and transitions."""

import math
from collections.abc import Iterator

import numpy as np

from lmssim.estimation._batches import Estimate
from lmssim.workflows._claims import Evidence
from lmssim.workflows._judge import TOO_FEW, UNRESOLVED, Claim

# Of a large chain, only the states with the most visits are tested.
_MOST_STATES, _MOST_FOLLOWERS = 12, 4
_FEWEST_RUNS, _MOST_MISSED = 30, 0.05


def _one(found: Estimate, index: int | tuple[int, int]) -> Estimate:
    return Estimate(found.value[index], found.error[index])


def _lengths(
    evidence: Evidence, state: int, own: int, runs: float, missed: float
) -> Iterator[Claim]:
    """The share of stays below about a third, one and three mean lengths."""
    theory, counted, name = (
        evidence.theory,
        evidence.found.states,
        evidence.theory.state_names[state],
    )
    step_m, mean_m = counted._unit, theory.mean_state_lengths_m[state]
    nearest = counted._edges.searchsorted(np.array([0.3, 0.95, 3]) * mean_m / step_m)
    for length_m in step_m * counted._edges[np.unique(nearest.clip(0, counted._edges.size - 1))]:
        low, share, high = theory.state_length_cdf(
            state, [length_m - step_m, length_m, length_m + step_m]
        )
        room, spread = 0.004 + 2 * missed, math.sqrt(share * (1 - share) / runs)
        rare = runs * min(share, 1 - share) < 10 and 1e-9 < share < 1 - 1e-9
        excuse = TOO_FEW if rare or runs < _FEWEST_RUNS else None
        found = evidence.estimate(counted, "length_cdf", own, length_m)
        yield Claim(
            "share of stays",
            f"{name}, up to {length_m:.3g} m",
            share,
            found,
            (low - room, high + room),
            "linear",
            spread,
            excuse,
        )


def state_claims(evidence: Evidence) -> Iterator[Claim]:
    theory, counted = evidence.theory, evidence.found.states
    names, given = theory.state_names, evidence.found.request.source.state_names
    if len(names) < 2 or len(given) != len(names) or not theory._plan.speed_mps:
        return
    order = (
        [given.index(name) for name in names]
        if set(names) == set(given)
        else list(range(len(names)))
    )
    shares, means_m, moves = (
        theory.state_shares,
        theory.mean_state_lengths_m,
        theory.state_transitions,
    )
    distance_m = evidence.duration_s * sum(
        s.share * s.plans[0].speed_mps for s in theory._stretches
    )
    runs, step_m = distance_m * shares / means_m, counted._unit
    tested = sorted(np.argsort(-runs, kind="stable")[:_MOST_STATES].tolist())
    # A stay that falls between two samples is lost, and joins its neighbours.
    parts = step_m * (np.arange(8) + 0.5) / 8
    missed = max(float(theory.state_length_cdf(state, parts).mean()) for state in tested)
    found = [
        evidence.estimate(counted, name) for name in ("shares", "mean_lengths_m", "transitions")
    ]
    for state in tested:
        share, own, name = shares[state], order[state], names[state]
        excuse, least = (
            TOO_FEW if runs[state] < _FEWEST_RUNS else None,
            1 / math.sqrt(runs[state] + 1e-9),
        )
        room = min(share, 1 - share) * evidence.slack
        yield Claim(
            "share",
            name,
            share,
            _one(found[0], own),
            (share - room, share + room),
            "odds",
            least,
            excuse,
        )
        if evidence.drifts:
            continue
        longest_m = means_m[state] * (1.004 + 3 * missed) if missed <= _MOST_MISSED else math.inf
        excuse = excuse or (UNRESOLVED if missed > _MOST_MISSED else None)
        limits = 0.996 * means_m[state], longest_m
        yield Claim(
            "mean length, m",
            name,
            means_m[state],
            _one(found[1], own),
            limits,
            "log",
            least,
            excuse,
        )
        if excuse:
            continue
        yield from _lengths(evidence, state, own, runs[state], missed)
        followers = [n for n in np.argsort(-moves[state], kind="stable").tolist() if n != state]
        for other in followers[:_MOST_FOLLOWERS] if len(names) > 2 else ():
            p, room = moves[state, other], 0.002 + 2 * missed
            rare = 0 < runs[state] * min(p, 1 - p) < 10 and 1e-9 < p < 1 - 1e-9
            spread = math.sqrt(max(p * (1 - p), 0) / runs[state])
            one, at = _one(found[2], (own, order[other])), f"{name} to {names[other]}"
            yield Claim(
                "transition",
                at,
                p,
                one,
                (p - room, p + room),
                "linear",
                spread,
                TOO_FEW if rare else None,
            )
