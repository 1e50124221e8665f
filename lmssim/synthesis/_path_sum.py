"""A form as a sum of terms, each a source times a weight that may follow the states."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lmssim.synthesis._sample_grid import SampleGrid
from lmssim.synthesis.processes._sources import PlaneWave, ShadowingSignal, Signal, rendered
from lmssim.synthesis.states import _path_weights
from lmssim.synthesis.states._semi_markov import Batch, SemiMarkovProcess
from lmssim.units import Floats, Gains, Integers, Singles

_NOTHING = np.empty(0, np.float32)
# Below this many nepers of standard deviation, shadowing is no wider in frequency than its own
# process.
_LINEAR_STD = 0.5


@dataclass(frozen=True)
class Term:
    source: Signal
    shadowing: ShadowingSignal | None
    # The largest standard deviation that multiplies the shadowing, in nepers.
    std: float
    # The weight along a batch of sojourns. A form without states is asked with None.
    weights: Callable[..., Floats]

    @property
    def band(self) -> float:
        widening = max(1, self.std / _LINEAR_STD)
        return self.source.band + (self.shadowing.band * widening if self.shadowing else 0)


class _Tables(threading.local):
    """Each thread's latest weights, with the batch and the positions that they serve."""

    tables: list[Floats]
    index = -1
    sojourns = 0
    first_m = 0.0
    last_m = 0.0


class PathSum(Signal):
    def __init__(self, terms: Sequence[Term], sojourns: SemiMarkovProcess | None) -> None:
        self._terms = terms
        self._sojourns = sojourns
        self._kept = _Tables()
        self.band = max((term.band for term in terms), default=0.0)

    def _weights(self, batch: Batch | None, first_m: float, last_m: float) -> list[Floats]:
        """Tables that cover these positions. An elevation step meets few of a batch's sojourns."""
        kept = self._kept
        index = batch.index if batch else 0
        if not (index == kept.index and kept.first_m <= first_m and last_m <= kept.last_m):
            kept.first_m = -np.inf
            kept.last_m = np.inf
            if batch and first_m >= batch.starts_m[0] + batch.lengths_m[0] / 2:
                first, last = batch.starts_m.searchsorted((first_m, last_m), "right")
                first = max(first - 2, 0)
                # Each table is twice as long as the last, so a long run soon takes whole batches.
                last = max(last + 2, first + 2 * kept.sojourns)
                kept.sojourns = min(last - first, batch.states.size)
                kept.first_m = first_m
                kept.last_m = batch.starts_m[last - 2] if last < batch.states.size else np.inf
                batch = batch.part(slice(first, last))
            kept.tables = [term.weights(batch) for term in self._terms]
            kept.index = index
        return kept.tables

    def render(self, grid: SampleGrid, out: Gains) -> None:
        if not self._terms:
            out[:] = 0
        x = self._sojourns.along(grid) if self._sojourns else grid.position_m.values
        floats = out.view(np.float32)
        inputs = [self._inputs(term, grid) for term in self._terms]
        for batch, start, stop in (
            self._sojourns.serving(x) if self._sojourns else [(None, 0, x.size)]
        ):
            for n, weights in enumerate(self._weights(batch, x[start], x[stop - 1])):
                _path_weights.apply(weights, x, start, stop, *inputs[n], n == 0, floats)

    @staticmethod
    def _inputs(term: Term, grid: SampleGrid) -> tuple[Singles, complex, Singles]:
        source = term.source
        shadowing = term.shadowing.values(grid) if term.shadowing else _NOTHING
        if isinstance(source, PlaneWave) and source.constant is not None:
            return _NOTHING, source.constant, shadowing
        return rendered(source, grid).view(np.float32), 0j, shadowing

    def breaks(self, grid: SampleGrid) -> list[Integers]:
        found = [places for term in self._terms for places in term.source.breaks(grid)]
        x = self._sojourns.along(grid) if self._sojourns else grid.position_m.values
        for batch, start, stop in (
            self._sojourns.serving(x) if self._sojourns and self._terms else ()
        ):
            edges = self._weights(batch, x[start], x[stop - 1])[0][:, _path_weights.START]
            first, last = edges.searchsorted((x[start], x[stop - 1]), "right")
            if last > first:
                found.append(np.unique(x.searchsorted(edges[first:last])))
            if start:
                found.append(np.array([start]))
        return found
