"""What follows from a chain's description: its shares, and one sojourn's parameters."""

import math
from collections.abc import Hashable, Iterator

import numpy as np

from lmssim._plan.form import Chain, Redrawn, SojournLaw, Switching, state_forms
from lmssim._plan.taps import Taps
from lmssim.units import Floats, States


def sojourn_shares(chain: Chain) -> Floats:
    """The share of all sojourns that go to each state."""
    jumps = np.array(chain.jumps)
    balance = jumps.T - np.eye(len(jumps))
    balance[-1] = 1
    return np.maximum(np.linalg.solve(balance, np.eye(len(jumps))[-1]), 0)


def loo_parameters(law: SojournLaw, shares: Floats) -> Floats:
    """The direct level, its spread and the diffuse power, from uniform numbers. Both (3, n)."""
    from scipy.special import ndtri

    low, high = law.quantiles
    direct = law.direct_mean_db + law.direct_std_db * ndtri(low + (high - low) * shares[0])
    shadow_std = law.shadow_std_line[0] * direct + law.shadow_std_line[1]
    diffuse = law.diffuse_line[0] * direct + law.diffuse_line[1]
    if law.shadow_std_jitter_db or law.diffuse_jitter_db:
        shadow_std = shadow_std + law.shadow_std_jitter_db * ndtri(shares[1])
        diffuse = diffuse + law.diffuse_jitter_db * ndtri(shares[2])
    # Some published lines cross zero inside the allowed range.
    return np.array([direct, np.abs(shadow_std), diffuse])


def direct_rank(law: SojournLaw, direct_db: float) -> float | None:
    """The share of the sojourns with a lower direct level, or None if all have the same."""
    if not law.direct_std_db:
        return None
    low, high = law.quantiles
    below = math.erfc((law.direct_mean_db - direct_db) / (law.direct_std_db * math.sqrt(2))) / 2
    return min(max((below - low) / (high - low), 1e-9), 1 - 1e-9)


def chain_key(form: Switching | Redrawn) -> Hashable:
    """All that decides the sequence of states. Forms with equal keys share one sequence."""
    return form.chain if isinstance(form, Switching) else (form.chain, form.laws, form.ramp_line)


def ramp_m(form: Redrawn, change_db: Floats) -> Floats:
    """The length of the ramp between two sojourns (ITU-R P.681-11, eq. 26), floored at zero."""
    return np.maximum(form.ramp_line[0] * np.abs(change_db) + form.ramp_line[1], 0)


def given_sojourns(
    form: Switching | Redrawn, random: np.random.Generator, beyond_m: float
) -> tuple[States, Floats, Floats, Floats]:
    """The states, starts, lengths and parameters of given states, and of one more at each end.

    Those two repeat their neighbours for `beyond_m`. A ramp is centred on its given change of
    state, and reaches at most the middle of either sojourn.
    """
    sequence = form.chain.sequence
    assert sequence
    lengths_m = sequence.lengths_m
    count = sequence.states.size
    # A place's sequence may grow, and must then begin with the same draws.
    parameters = random.random((count, 3)).T if sequence.of_place else random.random((3, count))
    halves_m = np.zeros(lengths_m.size + 1)
    if isinstance(form, Redrawn):
        for state, law in enumerate(form.laws):
            own = sequence.states == state
            parameters[:, own] = loo_parameters(law, parameters[:, own])
        longest_m = 0.999 * np.minimum(lengths_m[:-1], lengths_m[1:])
        halves_m[1:-1] = np.minimum(ramp_m(form, np.diff(parameters[0])), longest_m) / 2
    starts_m = np.append(0, sequence.ends_m) + halves_m
    return (
        np.pad(sequence.states, 1, "edge"),
        np.append(-beyond_m, starts_m),
        np.pad(lengths_m - halves_m[:-1] - halves_m[1:], 1, constant_values=beyond_m),
        np.pad(parameters, ((0, 0), (1, 1)), "edge"),
    )


def placed_chains(taps: Taps) -> Iterator[tuple[Hashable, Switching | Redrawn]]:
    """Every form with states, after a name for its place that holds from step to step."""
    for outermost in taps.forms:
        for states, form in state_forms(outermost):
            yield (form.chain.stream, states), form
