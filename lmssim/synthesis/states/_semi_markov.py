"""A semi-Markov chain as events along the route, stationary from the first metre.

Sojourns are drawn in batches, each from its own random stream. Only the last sojourn of each batch
is kept, which is enough to draw the next batch again.

Along a pass each elevation step has a process of its own, which takes over the state of the last.
It changes that state only as often as the new shares demand (a maximal coupling), and draws what is
left of the sojourn by the new lengths. So every step is stationary from its first metre too.
"""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lmssim._jit import kernel
from lmssim._parallel import ThreadCache
from lmssim._plan.chain_statistics import (
    direct_rank,
    given_sojourns,
    loo_parameters,
    ramp_m,
    sojourn_shares,
)
from lmssim._plan.form import Chain, Redrawn, Switching
from lmssim.errors import InputError
from lmssim.synthesis._random_streams import stream
from lmssim.synthesis._sample_grid import SampleGrid
from lmssim.units import Floats, States

BATCH = 4096
# An elevation step seldom lasts for many sojourns.
_STEP_BATCH = 256
MAX_SOJOURNS = 1e9


@dataclass(frozen=True)
class Sojourn:
    state: int
    start_m: float
    length_m: float
    parameters: tuple[float, ...]

    @property
    def middle_m(self) -> float:
        return self.start_m + self.length_m / 2


@dataclass(frozen=True)
class Batch:
    """Consecutive sojourns. A batch serves from the middle of its first to that of its last."""

    index: int
    states: States
    starts_m: Floats
    lengths_m: Floats
    # The direct level, its standard deviation and the diffuse power of each sojourn, where they are
    # redrawn.
    parameters: Floats

    def sojourn(self, n: int) -> Sojourn:
        start_m = float(self.starts_m[n])
        length_m = float(self.lengths_m[n])
        return Sojourn(int(self.states[n]), start_m, length_m, tuple(self.parameters[:, n]))

    def part(self, own: slice) -> "Batch":
        parameters = self.parameters[:, own]
        return Batch(
            self.index, self.states[own], self.starts_m[own], self.lengths_m[own], parameters
        )

    @cached_property
    def changes_m(self) -> Floats:
        """Where the state changes: the middle of each ramp."""
        return (self.starts_m[:-1] + self.lengths_m[:-1] + self.starts_m[1:]) / 2


@kernel
def _walk(cumulative: Floats, shares: Floats, states: States, first: int) -> None:
    for n in range(first, states.size):
        row = cumulative[states[n - 1]]
        state = 0
        while row[state] <= shares[n]:
            state += 1
        states[n] = state


def _pick(random: np.random.Generator, weights: Floats) -> int:
    return int(np.searchsorted(np.cumsum(weights), random.random() * weights.sum(), "right"))


class Entry(NamedTuple):
    """Where a process begins, and that of the elevation step before, if it takes over from one."""

    position_m: float = 0.0
    previous: "SemiMarkovProcess | None" = None
    # Whether the chain has begun earlier, under another satellite, and so has no initial state.
    resumed: bool = False
    # How far the antenna is ahead of the vehicle's reference point.
    ahead_m: float = 0.0


class Opening(NamedTuple):
    """Two sojourns such that the start lies in the second, or in the ramp that leads to it."""

    first: Sojourn
    second: Sojourn
    # The state probabilities.
    shares: Floats


def _coupled(random: np.random.Generator, state: int, old: Floats, new: Floats) -> int:
    """A state drawn by the new shares, which is the old one as often as that is possible."""
    if old.size != new.size:
        return _pick(random, new)
    if random.random() * old[state] <= new[state]:
        return state
    return _pick(random, np.maximum(new - old, 0))


class SemiMarkovProcess:
    def __init__(
        self, chain: Chain, redrawn: Redrawn | None, seed: int, entry: Entry | None = None
    ) -> None:
        self._entry = entry or Entry()
        self.previous = previous = self._entry.previous
        self.opening: Opening | None = None
        self._chain = chain
        self._redrawn = redrawn
        self._seed = seed
        self.generation: int = previous.generation + 1 if previous else 0
        self._stream = f"{chain.stream}/step{self.generation}" if previous else chain.stream
        self._size = _STEP_BATCH if previous else BATCH
        self._jumps = np.array(chain.jumps)
        cumulative = np.cumsum(self._jumps, axis=1)
        self._cumulative = cumulative / cumulative[:, -1:]
        self._shares = sojourn_shares(chain)
        self._mean_lengths_m = np.array([length.average_m() for length in chain.lengths])
        self._batches: ThreadCache[Batch] = ThreadCache()
        self._firsts: list[Sojourn] = []

    def _groups(self, states: States) -> Iterator[tuple[int, NDArray[np.intp]]]:
        order = np.argsort(states, kind="stable")
        stops = np.cumsum(np.bincount(states)).tolist()
        for state, (start, stop) in enumerate(zip([0, *stops], stops, strict=False)):
            if stop > start:
                yield state, order[start:stop]

    def _draw(self, random: np.random.Generator, states: States) -> tuple[Floats, Floats]:
        lengths_m = random.random(states.size)
        parameters = random.random((3 if self._redrawn else 0, states.size))
        for state, where in self._groups(states):
            lengths_m[where] = self._chain.lengths[state].quantile_m(lengths_m[where])
            if self._redrawn:
                law = self._redrawn.laws[state]
                parameters[:, where] = loo_parameters(law, parameters[:, where])
        return lengths_m, parameters

    def _ramps_m(self, before: Floats, after: Floats) -> Floats:
        if self._redrawn is None:
            return np.zeros(before.shape[1])
        return ramp_m(self._redrawn, after[0] - before[0])

    def open(self) -> None:
        """Draw the opening. The process before must have drawn its own."""
        opening = self._opening()
        self._firsts[:1] = [opening.first]
        self.opening = opening

    def _open_in_turn(self) -> None:
        waiting = [self]
        while (previous := waiting[-1].previous) and previous.opening is None:
            waiting.append(previous)
        for process in reversed(waiting):
            process.open()

    def carried(self, position_m: float) -> tuple[int, float | None]:
        """The state at a position, and the rank of its direct level where that is redrawn."""
        self._check_reach(position_m)
        batch = self._at(position_m)
        sojourn = batch.sojourn(int(batch.changes_m.searchsorted(position_m, "right")))
        law = self._redrawn.laws[sojourn.state] if self._redrawn else None
        return sojourn.state, direct_rank(law, sojourn.parameters[0]) if law else None

    def _inherited(self, random: np.random.Generator, shares: Floats) -> tuple[int, float | None]:
        previous = self.previous
        assert previous
        assert previous.opening
        old, rank = previous.carried(self._entry.position_m)
        new = _coupled(random, old, previous.opening.shares, shares)
        return new, rank if new == old else None

    def _opening(self) -> Opening:
        random = stream(self._seed, f"{self._stream}/opening")
        size = len(self._jumps)
        flows = self._shares[:, None] * self._jumps
        # A ramp's length depends on both its ends, so a long one is picked from many candidates.
        drawn = random.choice(size * size, BATCH if self._redrawn else 1, p=flows.ravel())
        pairs = np.array(np.divmod(drawn, size), np.uint8)
        (before_m, before), (after_m, after) = (self._draw(random, states) for states in pairs)
        ramps_m = self._ramps_m(before, after)
        in_sojourns = self._shares * self._mean_lengths_m
        in_ramps = np.bincount(pairs.ravel(), np.tile(ramps_m, 2), size) / pairs.size
        shares = (in_sojourns + in_ramps) / (in_sojourns + in_ramps).sum()
        # The states that the start may lie in. Half of a ramp counts for each of its ends.
        allowed = np.ones(size, bool)
        rank = None
        if self.previous:
            wanted, rank = self._inherited(random, shares)
            allowed = np.arange(size) == wanted
        allowed_m = ramps_m * allowed[pairs].mean(axis=0)
        state = _pick(random, np.append(in_sojourns * allowed, allowed_m.mean()))
        if self._chain.initial is not None and not (self.previous or self._entry.resumed):
            # The sojourn before is in the same state, so that no cross-fade reaches the start.
            states = np.full(2, self._chain.initial, np.uint8)
            lengths_m, parameters = self._draw(random, states)
            start_m = 0.0
        elif state == size:
            n = _pick(random, allowed_m)
            states = pairs[:, n]
            lengths_m = np.array([before_m[n], after_m[n]])
            parameters = np.stack([before[:, n], after[:, n]], axis=1)
            nearest = 0.0 if allowed[states[1]] else 0.5
            farthest = 1.0 if allowed[states[0]] else 0.5
            start_m = random.uniform(nearest, farthest) * ramps_m[n]
        else:
            states = np.array([_pick(random, flows[:, state]), state], np.uint8)
            lengths_m, parameters = self._draw(random, states)
            lengths_m[1] = self._chain.lengths[state].covering_m(random.random(2))
            start_m = -random.random() * lengths_m[1]
            if self._redrawn and rank is not None:
                ranks = np.append(rank, random.random(2))
                parameters[:, 1] = loo_parameters(self._redrawn.laws[state], ranks)
        start_m += self._entry.position_m
        lead_m = lengths_m[0] + self._ramps_m(parameters[:, :1], parameters[:, 1:])[0]
        batch = Batch(0, states, np.array([start_m - lead_m, start_m]), lengths_m, parameters)
        return Opening(batch.sojourn(0), batch.sojourn(1), shares)

    def _make(self, index: int) -> Batch:
        assert self.opening
        random = stream(self._seed, f"{self._stream}/{index}")
        known = [self._firsts[index], *([self.opening.second] if index == 0 else [])]
        states = np.zeros(self._size + 1, np.uint8)
        states[: len(known)] = [sojourn.state for sojourn in known]
        _walk(self._cumulative, random.random(states.size), states, len(known))
        lengths_m, parameters = self._draw(random, states)
        for n, sojourn in enumerate(known):
            lengths_m[n], parameters[:, n] = sojourn.length_m, sojourn.parameters
        steps_m = lengths_m[:-1] + self._ramps_m(parameters[:, :-1], parameters[:, 1:])
        starts_m = known[0].start_m + np.append(0, np.cumsum(steps_m))
        batch = Batch(index, states, starts_m, lengths_m, parameters)
        # Assigning to a slice appends at most once, whichever thread comes first.
        self._firsts[index + 1 : index + 2] = [batch.sojourn(-1)]
        return batch

    def _at(self, position_m: float) -> Batch:
        while len(self._firsts) == 1 or self._firsts[-1].middle_m <= position_m:
            self._batches.get(len(self._firsts) - 1, self._make)
        index = bisect_right(self._firsts, position_m, key=lambda sojourn: sojourn.middle_m)
        return self._batches.get(max(index - 1, 0), self._make)

    def _check_reach(self, position_m: float) -> None:
        mean_m = self._shares @ self._mean_lengths_m
        if position_m > MAX_SOJOURNS * mean_m:
            raise InputError(
                f"{position_m:.3g} m of route hold more than the limit of {MAX_SOJOURNS:.0e} "
                f"sojourns in states, which last {mean_m:.3g} m on average. Shorten the run, or "
                "lengthen the states."
            )

    def along(self, grid: SampleGrid) -> Floats:
        """Where each point lies among the sojourns."""
        return grid.road(self._entry.ahead_m).values

    def serving(self, positions_m: Floats) -> Iterator[tuple[Batch, int, int]]:
        """Each batch that serves some of the rising positions, with their range."""
        if self.opening is None:
            self._open_in_turn()
        start = 0
        last_m = positions_m[-1]
        if last_m >= self._firsts[-1].middle_m:
            self._check_reach(last_m)
        while start < positions_m.size:
            batch = self._at(positions_m[start])
            end_m = self._firsts[batch.index + 1].middle_m
            stop = positions_m.size if last_m < end_m else int(positions_m.searchsorted(end_m))
            yield batch, start, stop
            start = stop

    def states(self, positions_m: Floats, out: States) -> None:
        for batch, start, stop in self.serving(positions_m):
            here = positions_m[start:stop]
            first, last = batch.changes_m.searchsorted(here[[0, -1]], "right")
            edges = [0, *here.searchsorted(batch.changes_m[first:last]), here.size]
            out[start:stop] = np.repeat(batch.states[first : last + 1], np.diff(edges))


class GivenStatesProcess(SemiMarkovProcess):
    """Given states. Parameters that are redrawn keep their ranks from one step to the next."""

    def __init__(self, form: Switching | Redrawn, seed: int, ahead_m: float) -> None:
        super().__init__(form.chain, None, seed, Entry(ahead_m=ahead_m))
        self._form = form

    def along(self, grid: SampleGrid) -> Floats:
        sequence = self._form.chain.sequence
        if sequence and sequence.clock_mps:
            assert grid.time_s is not None
            return sequence.clock_mps * grid.time_s.values
        return grid.position_m.values if sequence and sequence.of_place else super().along(grid)

    @cached_property
    def whole(self) -> Batch:
        random = stream(self._seed, f"{self._stream}/script")
        return Batch(0, *given_sojourns(self._form, random, beyond_m=1e9))

    def open(self) -> None:
        whole = self.whole
        firsts = [*range(0, whole.states.size - 1, BATCH), -1]
        self._firsts[:] = [whole.sojourn(n) for n in firsts]
        self.opening = Opening(whole.sojourn(0), whole.sojourn(1), self._shares)

    def _make(self, index: int) -> Batch:
        return replace(self.whole.part(slice(index * BATCH, (index + 1) * BATCH + 1)), index=index)
