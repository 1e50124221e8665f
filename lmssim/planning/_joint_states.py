"""One chain for the states of several satellites, with the correlation that is asked for.

Each satellite, seen alone, keeps its shares, transitions and mean lengths. Those conditions and
the correlations are linear in the joint shares and flows, so a linear programme finds the chain
with the fewest simultaneous changes (as Lutz 1996 does for two states), or shows there is none.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lmssim._models.states.markov import as_tuples
from lmssim._plan.chain_statistics import sojourn_shares
from lmssim._plan.form import Chain, Form, Switching
from lmssim._plan.taps import Taps
from lmssim.errors import ScenarioError
from lmssim.scenario._state_durations import ExponentialLength, Frames
from lmssim.units import Floats

MAX_JOINT_STATES = 81


def _memoryless(reduced: Taps) -> Switching:
    form = reduced.labelled
    if not (
        isinstance(form, Switching)
        and len(form.states) > 1
        and all(isinstance(length, ExponentialLength | Frames) for length in form.chain.lengths)
    ):
        raise ScenarioError(
            "diversity.state_correlation needs states without memory: a Markov model such as lutz, "
            "karasawa or fontan, or exponential lengths. Other models take independent satellites: "
            "remove state_correlation."
        )
    lengths = tuple(ExponentialLength(mean_m=min(n.average_m(), 1e9)) for n in form.chain.lengths)
    return Switching(replace(form.chain, lengths=lengths), form.states)


class _Programme:
    """The unknowns are the joint shares, and then the flow from each joint state to each other."""

    def __init__(self, chains: Sequence[Chain]) -> None:
        self.joint = np.array(list(itertools.product(*(range(len(c.jumps)) for c in chains))))
        size = len(self.joint)
        self.source, self.target = np.nonzero(~np.eye(size, dtype=bool))
        means_m = [np.array([length.average_m() for length in chain.lengths]) for chain in chains]
        self.unit_m = math.sqrt(min(map(min, means_m)) * max(map(max, means_m)))
        self.clear = []
        rows: list[Floats] = [np.append(np.ones(size), 0 * self.source)]
        for x in range(size):
            rows.append(np.append(np.zeros(size), 1.0 * (self.source == x) - (self.target == x)))
        for own, chain, mean_m in zip(self.joint.T, chains, means_m, strict=True):
            shares = sojourn_shares(chain) * mean_m
            self.clear.append(shares[0] / shares.sum())
            for x, state in itertools.product(range(size), range(len(mean_m))):
                if state != own[x]:
                    rate = chain.jumps[own[x]][state] * self.unit_m / mean_m[own[x]]
                    moves = (self.source == x) & (own[self.target] == state)
                    rows.append(np.append(-rate * (np.arange(size) == x), moves))
        self._rows = rows
        changes = np.sum(self.joint[self.source] != self.joint[self.target], axis=1)
        self.together = np.append(np.zeros(size), (changes - 1) ** 2)

    def correlation(self, first: int, second: int) -> Floats:
        """The row that gives the correlation of two satellites being in their first state."""
        scores = [
            ((self.joint[:, n] == 0) - self.clear[n])
            / math.sqrt(self.clear[n] * (1 - self.clear[n]))
            for n in (first, second)
        ]
        return np.append(scores[0] * scores[1], 0 * self.source)

    def solve(self, cost: Floats, wanted: dict[tuple[int, int], float]) -> Any:
        from scipy.optimize import linprog

        rows = np.array([*self._rows, *(self.correlation(*pair) for pair in wanted)])
        values = np.array([1, *[0] * (len(self._rows) - 1), *wanted.values()])
        return linprog(cost, A_eq=rows, b_eq=values)


def _impossible(programme: _Programme, wanted: dict[tuple[int, int], float]) -> ScenarioError:
    for (first, second), value in wanted.items():
        row = programme.correlation(first, second)
        low = programme.solve(row, {}).fun
        high = -programme.solve(-row, {}).fun
        if not low + 1e-6 < value < high - 1e-6:
            return ScenarioError(
                f"diversity.state_correlation = {value:g} is impossible for satellites {first} and "
                f"{second}: their shares and lengths allow {low:.3f} to {high:.3f}."
            )
    return ScenarioError(
        "diversity.state_correlation is impossible: no chain gives all pairs these values at once. "
        "Bring them nearer to zero."
    )


def _following(form: Form, old: Chain, joint: Chain, labels: Sequence[int]) -> Form:
    """A tap that followed the old chain, on the joint one. `labels` has its state in each."""
    if not (isinstance(form, Switching) and form.chain == old):
        return form
    powers = form.cross_powers and as_tuples(np.array(form.cross_powers)[np.ix_(labels, labels)])
    return Switching(joint, tuple(form.states[state] for state in labels), powers)


def correlate(reductions: Sequence[Taps], correlation: Sequence[Sequence[float]]) -> list[Taps]:
    """The same lines, all driven by one chain."""
    from scipy.sparse.csgraph import connected_components

    forms = [_memoryless(reduced) for reduced in reductions]
    if math.prod(len(form.states) for form in forms) > MAX_JOINT_STATES:
        raise ScenarioError(
            f"The satellites have more than the limit of {MAX_JOINT_STATES} joint states. "
            "Use fewer states or fewer satellites."
        )
    programme = _Programme([form.chain for form in forms])
    wanted = {
        (a, b): correlation[a][b] for a, b in itertools.combinations(range(len(reductions)), 2)
    }
    found = programme.solve(programme.together, wanted)
    size = len(programme.joint)
    if not found.success:
        raise _impossible(programme, wanted)
    flows = np.zeros((size, size))
    flows[programme.source, programme.target] = found.x[size:] * (found.x[size:] > 1e-13)
    kept = np.flatnonzero((found.x[:size] > 1e-12) & flows.any(axis=1))
    flows = flows[np.ix_(kept, kept)]
    if connected_components(flows > 0, connection="strong")[0] != 1:
        raise _impossible(programme, wanted)
    means_m = programme.unit_m * found.x[kept] / flows.sum(axis=1)
    lengths = tuple(ExponentialLength(mean_m=mean_m) for mean_m in means_m.clip(1e-6, 1e9))
    jumps = as_tuples(flows / flows.sum(axis=1, keepdims=True))
    chain = Chain("satellites", jumps, lengths, forms[0].chain.blend_m)
    joined = []
    for reduced, alone, labels in zip(
        reductions, forms, programme.joint[kept].T.tolist(), strict=True
    ):
        assert reduced.labelled
        own = [_following(form, reduced.labelled.chain, chain, labels) for form in reduced.forms]
        labelled = Switching(chain, tuple(alone.states[state] for state in labels))
        changes = {"labels": tuple(labels), "alone": alone, "tap_state_names": ()}
        joined.append(reduced.with_forms(own, labelled=labelled, **changes))
    return joined
