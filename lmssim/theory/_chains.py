"""What a chain of states does along the route: shares, rates of change and lengths."""

from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtr

from lmssim.scenario._form import Chain, Redrawn, Switching
from lmssim.scenario._visits import loo_parameters, ramp_m, visit_shares
from lmssim.theory._draws import uniforms
from lmssim.units import Floats

_MIDDLES = (np.arange(4096) + 0.5) / 4096
_NORMALS = np.linspace(-8, 8, 321)
_RUNS, _THINNED = 1 << 17, 16


class ChainLaw:
    """A run is an unbroken stay in one state. It reaches to the middle of a ramp on either side."""

    def __init__(self, chain: Chain, redrawn: Redrawn | None) -> None:
        self._chain, self._redrawn = chain, redrawn
        self._runs_m: dict[int, Floats] = {}
        self._jumps, visits = np.array(chain.jumps), visit_shares(chain)
        self.visit_lengths_m = np.array([length._mean_m() for length in chain.lengths])
        self.ramps_m = np.zeros_like(self._jumps)
        # Between which states a ramp may have no length at all.
        self.steps = np.zeros(self._jumps.shape, bool)
        if redrawn:
            draws = uniforms(12 if len(visits) < 10 else 8, 2)
            before, after = (self._levels(draws[:, n]) for n in (0, 1))
            for state, one in enumerate(before):
                ramps_m = ramp_m(redrawn, after - one)
                self.ramps_m[state], self.steps[state] = ramps_m.mean(1), ramps_m.min(1) == 0
        flows = visits[:, None] * self._jumps
        cycle_m = visits @ self.visit_lengths_m + np.sum(flows * self.ramps_m)
        # Changes from each state to each other, and visits to each state, per metre.
        self.flows, self.rates = flows / cycle_m, visits / cycle_m
        in_ramps = self.flows * self.ramps_m
        self.shares = self.rates * self.visit_lengths_m + (in_ramps + in_ramps.T).sum(axis=1) / 2

    def _levels(self, shares: Floats) -> Floats:
        assert self._redrawn
        three = np.broadcast_to(shares, (3, shares.size))
        return np.array([loo_parameters(law, three)[0] for law in self._redrawn.laws])

    @cached_property
    def reaches_m(self) -> tuple[Floats, Floats]:
        """How far a blend reaches into a visit, and in what share of visits. Both (states, 3).

        Visits shorter than the blend fall into two classes, and the others make the third.
        """
        blend_m, size = self._chain.blend_m, len(self.shares)
        reaches, shares = np.zeros((size, 3)), np.zeros((size, 3))
        for state, length in enumerate(self._chain.lengths):
            own = np.minimum(length._quantile(_MIDDLES), blend_m) / 2
            short = own < blend_m / 2
            classes = np.where(short, own > own @ short / max(short.sum(), 1), 2)
            counts = np.bincount(classes, minlength=3)
            shares[state] = counts / own.size
            reaches[state] = np.bincount(classes, own, 3) / np.maximum(counts, 1)
        return reaches, shares

    @property
    def run_lengths_m(self) -> Floats:
        with np.errstate(divide="ignore"):
            return self.shares / (self.rates * (1 - np.diag(self._jumps)))

    @property
    def run_transitions(self) -> Floats:
        """Which state follows a run."""
        moves = self._jumps - np.diag(np.diag(self._jumps))
        return moves / moves.sum(axis=1, keepdims=True) if len(moves) > 1 else self._jumps

    @cached_property
    def memory_m(self) -> float:
        """About how far apart two points must be for their states to be independent."""
        if len(self.shares) == 1 and not self._redrawn:
            return 0.0
        weights = np.exp(-(_NORMALS**2) / 2)
        lengths_m = np.array([n._quantile(ndtr(_NORMALS)) for n in self._chain.lengths])
        covering_m = lengths_m**2 @ weights / (lengths_m @ weights)
        generator = (self._jumps - np.eye(len(self.shares))) * (self.rates / self.shares)[:, None]
        decays = np.sort(-np.linalg.eigvals(generator).real)[1:]
        return float(max(self.shares @ covering_m, *(2 / decays[:1])))

    def _sampled_runs_m(self, state: int) -> Floats:
        random, stay = np.random.default_rng(0), self._jumps[state, state]
        # Beyond this many visits a run is the sum's mean, scaled by their number.
        counts = random.geometric(1 - stay, _RUNS)
        drawn = np.minimum(counts, 64)
        lengths_m = self._chain.lengths[state]._quantile(random.random(drawn.sum()))
        runs_m = np.add.reduceat(lengths_m, np.cumsum(drawn) - drawn) * counts / drawn
        if self._redrawn:
            runs_m += (counts - 1) * self.ramps_m[state, state]
            own = self._levels(random.random(_RUNS))[state]
            for flows in (self.flows[state].copy(), self.flows[:, state].copy()):
                flows[state] = 0
                others = random.choice(flows.size, _RUNS, p=flows / flows.sum())
                levels = self._levels(random.random(_RUNS))[others, np.arange(_RUNS)]
                runs_m += ramp_m(self._redrawn, levels - own) / 2
        return np.sort(runs_m)

    def run_cdf(self, state: int, lengths_m: Floats) -> Floats:
        """The share of a state's runs that are no longer than each length."""
        if len(self.shares) == 1:
            return np.zeros_like(lengths_m)
        if self._redrawn or self._jumps[state, state]:
            if state not in self._runs_m:
                self._runs_m[state] = self._sampled_runs_m(state)[_THINNED // 2 :: _THINNED].copy()
            return self._runs_m[state].searchsorted(lengths_m, "right") * _THINNED / _RUNS
        low, length = np.zeros(lengths_m.size), self._chain.lengths[state]
        for bit in range(1, 50):
            low += 0.5**bit * (length._quantile(low + 0.5**bit) <= lengths_m.ravel())
        return low.reshape(lengths_m.shape)


@lru_cache(maxsize=256)
def _law(chain: Chain, redrawn: Redrawn | None) -> ChainLaw:
    return ChainLaw(chain, redrawn)


def law_of(form: Switching | Redrawn) -> ChainLaw:
    return _law(form.chain, form if isinstance(form, Redrawn) else None)
