"""The sojourns that many short realisations meet, each stationary and with draws of its own."""

from typing import NamedTuple

import numpy as np

from lmssim._jit import kernel
from lmssim._plan.chain_statistics import loo_parameters, ramp_m, sojourn_shares
from lmssim._plan.form import Redrawn, Switching
from lmssim.synthesis._random_streams import NumberedStreams, stream
from lmssim.synthesis.states._semi_markov import GivenStatesProcess
from lmssim.units import Floats, Integers, States

# The draws of one sojourn: its state, its length and its three parameters.
_DRAWS = 5
# A ramp's length depends on both its ends, so a long one is picked from this many candidates.
_RAMPS = 1 << 15


class Sojourns(NamedTuple):
    """Arrays of (sojourns, realisations). The parameters have a first axis of three more."""

    states: States
    lengths_m: Floats
    parameters: Floats
    starts_m: Floats

    def at(self, x_m: Floats, rows: Integers) -> Integers:
        """The flat index of the sojourn at each place. A ramp counts half for either end."""
        changes_m = (self.starts_m[:-1] + self.lengths_m[:-1] + self.starts_m[1:]) / 2
        found = np.empty(x_m.size, np.int64)
        _search(changes_m, x_m, rows, found)
        return found


@kernel
def _search(changes_m: Floats, x_m: Floats, rows: Integers, found: Integers) -> None:
    """The places rise within each realisation."""
    sojourn = 0
    for n in range(x_m.size):
        if n and rows[n] != rows[n - 1]:
            sojourn = 0
        while sojourn < changes_m.shape[0] and changes_m[sojourn, rows[n]] <= x_m[n]:
            sojourn += 1
        found[n] = sojourn * changes_m.shape[1] + rows[n]


def _chosen(weights: Floats, shares: Floats) -> Integers:
    """An index by each row of weights, or by the one row."""
    below = np.cumsum(weights, axis=-1)
    return np.sum(below[..., :-1] <= shares[:, None] * below[..., -1:], axis=-1)


class ShortSojourns:
    def __init__(self, form: Switching | Redrawn, seed: int) -> None:
        self._chain = form.chain
        self._redrawn = form if isinstance(form, Redrawn) else None
        self._streams = NumberedStreams(seed, f"{form.chain.stream}/realisations")
        self._jumps = np.array(form.chain.jumps)
        shares = sojourn_shares(form.chain)
        self._flows = shares[:, None] * self._jumps
        random = stream(seed, f"{form.chain.stream}/realisations/ramps")
        count = _RAMPS if self._redrawn else 1
        drawn = random.choice(self._flows.size, count, p=self._flows.ravel())
        self._ends = np.array(np.divmod(drawn, shares.size))
        self._end_draws = random.random((2, _DRAWS - 1, count))
        before, after = (
            self._drawn(*end)[1] for end in zip(self._ends, self._end_draws, strict=True)
        )
        self._ramps_m = np.cumsum(self._ramp_m(before, after))
        in_sojourns = shares * [length.average_m() for length in form.chain.lengths]
        self._weights = np.append(in_sojourns, self._ramps_m[-1] / count)

    def _drawn(
        self, states: Integers, draws: Floats, covering: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Lengths and parameters. With `covering` draws, of sojourns that cover a given point."""
        lengths_m = np.empty(states.size)
        parameters = np.zeros((3, states.size))
        for state in np.flatnonzero(np.bincount(states)).tolist():
            own = states == state
            length = self._chain.lengths[state]
            lengths_m[own] = (
                length.quantile_m(draws[0, own])
                if covering is None
                else length.covering_m(covering[:, own])
            )
            if self._redrawn:
                parameters[:, own] = loo_parameters(self._redrawn.laws[state], draws[1:, own])
        return lengths_m, parameters

    def _ramp_m(self, before: Floats, after: Floats) -> Floats:
        return ramp_m(self._redrawn, after[0] - before[0]) if self._redrawn else 0 * after[0]

    def _opening(self, numbers: Integers) -> list[tuple[Integers, Floats, Floats, Floats]]:
        """Two sojourns such that the start lies in the second, or in the ramp that leads to it."""
        first, second, (place, *covering, _, _) = self._streams.uniform(
            numbers, 0, 3 * _DRAWS
        ).reshape(3, _DRAWS, -1)
        if self._chain.initial is not None:
            state = np.full(numbers.size, self._chain.initial)
            length_m, parameters = self._drawn(state, second[1:])
            return [(state, length_m, parameters, n * length_m) for n in (-1, 0)]
        size = len(self._jumps)
        state = _chosen(self._weights, second[0])
        in_ramp = state == size
        ramp = self._ramps_m.searchsorted(first[0] * self._ramps_m[-1])
        state = np.where(in_ramp, self._ends[1, ramp], state)
        previous = np.where(in_ramp, self._ends[0, ramp], _chosen(self._flows.T[state], first[0]))
        # A ramp brings its ends' parameters, and leaves their lengths free.
        first[2:, in_ramp] = self._end_draws[0, 1:][:, ramp[in_ramp]]
        second[2:, in_ramp] = self._end_draws[1, 1:][:, ramp[in_ramp]]
        before_m, before = self._drawn(previous, first[1:])
        after_m, after = self._drawn(state, second[1:], np.array(covering))
        after_m[in_ramp] = self._drawn(state[in_ramp], second[1:, in_ramp])[0]
        between_m = self._ramp_m(before, after)
        start_m = place * np.where(in_ramp, between_m, -after_m)
        return [
            (previous, before_m, before, start_m - between_m - before_m),
            (state, after_m, after, start_m),
        ]

    def reaching(self, numbers: Integers, reach_m: float) -> Sojourns:
        """From before each realisation's start until a whole sojourn lies beyond `reach_m`."""
        found = self._opening(numbers)
        while found[-1][3].min() <= reach_m:
            state, length_m, before, start_m = found[-1]
            draws = self._streams.uniform(numbers, (len(found) + 1) * _DRAWS, _DRAWS)
            state = _chosen(self._jumps[state], draws[0])
            next_m, after = self._drawn(state, draws[1:])
            found.append((state, next_m, after, start_m + length_m + self._ramp_m(before, after)))
        states, lengths_m, parameters, starts_m = map(np.array, zip(*found, strict=True))
        return Sojourns(states.astype(np.uint8), lengths_m, parameters.swapaxes(0, 1), starts_m)


class GivenSojourns:
    """Each realisation has a stretch of one given sequence, with the parameters of the channel."""

    def __init__(self, form: Switching | Redrawn, seed: int) -> None:
        self._whole = GivenStatesProcess(form, seed, 0).whole

    def reaching(self, begun_m: Floats, reach_m: float) -> Sojourns:
        whole = self._whole
        firsts, lasts = whole.changes_m.searchsorted([begun_m, begun_m + reach_m], "right")
        own = np.clip(
            firsts + np.arange(-1, np.max(lasts - firsts) + 2)[:, None], 0, whole.states.size - 1
        )
        return Sojourns(
            whole.states[own],
            whole.lengths_m[own],
            whole.parameters[:, own],
            whole.starts_m[own] - begun_m,
        )
