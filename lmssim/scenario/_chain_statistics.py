"""What follows from a chain's description: its shares, and one sojourn's parameters."""

import math
from collections.abc import Hashable

import numpy as np

from lmssim.scenario._form import Chain, Redrawn, SojournLaw, Switching
from lmssim.units import Floats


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
