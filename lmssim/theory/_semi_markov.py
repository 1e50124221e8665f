"""What a chain of states does along the route: shares, rates of change and lengths."""

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtr

from lmssim._plan.chain_statistics import loo_parameters, ramp_m, sojourn_shares
from lmssim._plan.form import Chain, Redrawn, Switching
from lmssim.theory._variables import sobol_points
from lmssim.units import Floats

_MIDDLES = (np.arange(4096) + 0.5) / 4096
_NORMALS = np.linspace(-8, 8, 321)
_DRAWS = 1 << 17
_DECIMATION = 16


class ChainLaw:
    """A state's duration is its unbroken length.

    It reaches to the middle of a ramp on either side.
    """

    def __init__(self, chain: Chain, redrawn: Redrawn | None) -> None:
        self._chain = chain
        self._redrawn = redrawn
        self._durations_m: dict[int, Floats] = {}
        self._jumps = np.array(chain.jumps)
        sojourns = sojourn_shares(chain)
        self.sojourn_lengths_m = np.array([length.average_m() for length in chain.lengths])
        self.ramps_m = np.zeros_like(self._jumps)
        # Between which states a ramp may have no length at all.
        self.steps = np.zeros(self._jumps.shape, bool)
        self.shortest_ramp_m = math.inf
        if redrawn:
            draws = sobol_points(12 if len(sojourns) < 10 else 8, 2)
            before, after = (self._levels(draws[:, n]) for n in (0, 1))
            for state, one in enumerate(before):
                ramps_m = ramp_m(redrawn, after - one)
                self.ramps_m[state], self.steps[state] = ramps_m.mean(1), ramps_m.min(1) == 0
                self.shortest_ramp_m = min(self.shortest_ramp_m, ramps_m.min())
        flows = sojourns[:, None] * self._jumps
        cycle_m = sojourns @ self.sojourn_lengths_m + np.sum(flows * self.ramps_m)
        # Changes from each state to each other, and sojourns in each state, per metre.
        self.flows = flows / cycle_m
        self.rates = sojourns / cycle_m
        in_ramps = self.flows * self.ramps_m
        self.shares = self.rates * self.sojourn_lengths_m + (in_ramps + in_ramps.T).sum(axis=1) / 2

    def _levels(self, shares: Floats) -> Floats:
        assert self._redrawn
        three = np.broadcast_to(shares, (3, shares.size))
        return np.array([loo_parameters(law, three)[0] for law in self._redrawn.laws])

    def _even_lengths_m(self, state: int) -> Floats:
        return self._chain.lengths[state].quantile_m(_MIDDLES)

    @property
    def entries_per_m(self) -> Floats:
        """How often each state is entered from another."""
        return self.rates * (1 - np.diag(self._jumps))

    @cached_property
    def reaches_m(self) -> tuple[Floats, Floats]:
        """How far a blend reaches into a sojourn, and in what share of sojourns. Both (states, 3).

        Sojourns shorter than the blend fall into two classes, and the others make the third.
        """
        blend_m = self._chain.blend_m
        size = len(self.shares)
        reaches = np.zeros((size, 3))
        shares = np.zeros((size, 3))
        for state in range(size):
            own = np.minimum(self._even_lengths_m(state), blend_m) / 2
            short = own < blend_m / 2
            classes = np.where(short, own > own @ short / max(short.sum(), 1), 2)
            counts = np.bincount(classes, minlength=3)
            shares[state] = counts / own.size
            reaches[state] = np.bincount(classes, own, 3) / np.maximum(counts, 1)
        return reaches, shares

    @property
    def state_durations_m(self) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.shares / self.entries_per_m

    @property
    def state_transitions(self) -> Floats:
        """Which other state follows each."""
        moves = self._jumps - np.diag(np.diag(self._jumps))
        return moves / moves.sum(axis=1, keepdims=True) if len(moves) > 1 else self._jumps

    @cached_property
    def memory_m(self) -> float:
        """About how far apart two points must be for their states to be independent."""
        if len(self.shares) == 1 and not self._redrawn:
            return 0.0
        weights = np.exp(-(_NORMALS**2) / 2)
        lengths_m = np.array([n.quantile_m(ndtr(_NORMALS)) for n in self._chain.lengths])
        covering_m = lengths_m**2 @ weights / (lengths_m @ weights)
        generator = (self._jumps - np.eye(len(self.shares))) * (self.rates / self.shares)[:, None]
        decays = np.sort(-np.linalg.eigvals(generator).real)[1:]
        return float(max(self.shares @ covering_m, *(2 / decays[:1])))

    def _sampled_durations_m(self, state: int) -> Floats:
        random = np.random.default_rng(0)
        # Beyond this many sojourns a duration is the sum's mean, scaled by their number.
        counts = random.geometric(1 - self._jumps[state, state], _DRAWS)
        drawn = np.minimum(counts, 64)
        lengths_m = self._chain.lengths[state].quantile_m(random.random(drawn.sum()))
        durations_m = np.add.reduceat(lengths_m, np.cumsum(drawn) - drawn) * counts / drawn
        if self._redrawn:
            durations_m += (counts - 1) * self.ramps_m[state, state]
            own = self._levels(random.random(_DRAWS))[state]
            for flows in (self.flows[state].copy(), self.flows[:, state].copy()):
                flows[state] = 0
                others = random.choice(flows.size, _DRAWS, p=flows / flows.sum())
                levels = self._levels(random.random(_DRAWS))[others, np.arange(_DRAWS)]
                durations_m += ramp_m(self._redrawn, levels - own) / 2
        return np.sort(durations_m)

    def duration_cdf(self, state: int, lengths_m: Floats) -> Floats:
        """The share of a state's durations that are no longer than each length."""
        if len(self.shares) == 1:
            return np.zeros_like(lengths_m)
        if self._redrawn or self._jumps[state, state]:
            if state not in self._durations_m:
                drawn_m = self._sampled_durations_m(state)
                self._durations_m[state] = drawn_m[_DECIMATION // 2 :: _DECIMATION].copy()
            return self._durations_m[state].searchsorted(lengths_m, "right") * _DECIMATION / _DRAWS
        low = np.zeros(lengths_m.size)
        length = self._chain.lengths[state]
        for bit in range(1, 50):
            low += 0.5**bit * (length.quantile_m(low + 0.5**bit) <= lengths_m.ravel())
        return low.reshape(lengths_m.shape)


class SequenceLaw(ChainLaw):
    """What the given states of a replay do, within the part that its occupancy has counted."""

    def __init__(self, chain: Chain, redrawn: Redrawn | None) -> None:
        super().__init__(chain, redrawn)
        sequence = chain.sequence
        assert sequence
        assert chain.occupancy
        self._lengths_m = [
            np.sort(sequence.lengths_m[sequence.states == n]) for n in range(len(self.shares))
        ]
        self.shares = chain.occupancy.shares
        self.flows = chain.occupancy.flows
        self._entries = (self.flows + self.flows.T).sum(axis=1) / 2
        self._jumps = self.flows + 1e-300 * (1 - np.eye(len(self.shares)))
        shorter_m = np.minimum(sequence.lengths_m[:-1], sequence.lengths_m[1:])
        if redrawn and shorter_m.size:
            # A ramp reaches at most the middle of either sojourn.
            longest_m = np.quantile(shorter_m, _MIDDLES[32::64])
            self.ramps_m = np.minimum(self.ramps_m[..., None], longest_m).mean(axis=-1)
            self.shortest_ramp_m = min(self.shortest_ramp_m, shorter_m.min())
        in_ramps = self.flows * self.ramps_m
        self.rates = self._entries + 1e-30
        level = np.maximum(self.shares - (in_ramps + in_ramps.T).sum(axis=1) / 2, 0)
        self.sojourn_lengths_m = level / self.rates
        # Only what is drawn at each sojourn has a memory.
        covering_m = float(np.average(sequence.lengths_m, weights=sequence.lengths_m))
        self.memory_m = covering_m if redrawn else 0.0

    @property
    def entries_per_m(self) -> Floats:
        return self._entries

    def _even_lengths_m(self, state: int) -> Floats:
        own = self._lengths_m[state]
        return np.quantile(own, _MIDDLES) if own.size else super()._even_lengths_m(state)

    def duration_cdf(self, state: int, lengths_m: Floats) -> Floats:
        own = self._lengths_m[state]
        return own.searchsorted(lengths_m, "right") / max(own.size, 1)


@lru_cache(maxsize=256)
def _law(chain: Chain, redrawn: Redrawn | None) -> ChainLaw:
    return SequenceLaw(chain, redrawn) if chain.occupancy else ChainLaw(chain, redrawn)


def law_of(form: Switching | Redrawn) -> ChainLaw:
    return _law(form.chain, form if isinstance(form, Redrawn) else None)
