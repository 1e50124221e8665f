"""A form as a sum of terms, each a source times a weight that may follow the states."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lmssim.synthesis import _pieces
from lmssim.synthesis._points import Points
from lmssim.synthesis._recent import Recent
from lmssim.synthesis._sources import PlaneWave, Shading, Signal, rendered
from lmssim.synthesis._visits import Batch, Visits
from lmssim.units import Floats, Gains, Integers, Singles

_NOTHING = np.empty(0, np.float32)
# Below this many nepers of spread, shadowing is no wider in frequency than its own process.
_LINEAR_SPREAD = 0.5


@dataclass(frozen=True)
class Term:
    source: Signal
    shading: Shading | None
    # The largest spread that multiplies the shading, in nepers.
    spread: float
    # The weight along a batch of visits. A form without states is asked with None.
    pieces: Callable[..., Floats]

    @property
    def band(self) -> float:
        widening = max(1, self.spread / _LINEAR_SPREAD)
        return self.source.band + (self.shading.band * widening if self.shading else 0)


class Sum(Signal):
    def __init__(self, terms: Sequence[Term], visits: Visits | None) -> None:
        self._terms, self._visits = terms, visits
        self._tables: Recent[list[Floats]] = Recent()
        self.band = max((term.band for term in terms), default=0.0)

    def _weights(self, batch: Batch | None) -> list[Floats]:
        index = batch.index if batch else 0
        return self._tables.get(index, lambda _: [term.pieces(batch) for term in self._terms])

    def render(self, points: Points, out: Gains) -> None:
        if not self._terms:
            out[:] = 0
        x, floats = points.position_m.values, out.view(np.float32)
        inputs = [self._inputs(term, points) for term in self._terms]
        for batch, start, stop in self._visits.serving(x) if self._visits else [(None, 0, x.size)]:
            for n, pieces in enumerate(self._weights(batch)):
                _pieces.apply(pieces, x, start, stop, *inputs[n], n == 0, floats)

    @staticmethod
    def _inputs(term: Term, points: Points) -> tuple[Singles, complex, Singles]:
        source = term.source
        shading = term.shading.values(points) if term.shading else _NOTHING
        if isinstance(source, PlaneWave) and source.constant is not None:
            return _NOTHING, source.constant, shading
        return rendered(source, points).view(np.float32), 0j, shading

    def breaks(self, points: Points) -> list[Integers]:
        found = [places for term in self._terms for places in term.source.breaks(points)]
        x = points.position_m.values
        for batch, start, stop in self._visits.serving(x) if self._visits and self._terms else ():
            edges = self._weights(batch)[0][:, _pieces.START]
            first, last = edges.searchsorted((x[start], x[stop - 1]), "right")
            if last > first:
                found.append(np.unique(x.searchsorted(edges[first:last])))
            if start:
                found.append(np.array([start]))
        return found
