"""Combining the links of several antennas or satellites into one gain."""

from collections.abc import Sequence

import numpy as np

from lmssim._jit import kernel
from lmssim.scenario._plan import Bundle
from lmssim.synthesis._generator import Generator
from lmssim.synthesis._handover import Handovers
from lmssim.synthesis._sampler import BLOCK
from lmssim.units import Floats, Gains


class Combiner:
    """The one gain that several branches give: the strongest, or the root of their total power."""

    def __init__(self, branches: Sequence[Generator | Handovers], combining: str | None) -> None:
        self._branches = branches
        self._selects = combining == "selection"
        self.states = branches[0].states

    def rows(self, start: int, out: Gains) -> None:
        self.gains(start, out[0])

    def gains(self, start: int, out: Gains) -> None:
        for at in range(0, len(out), BLOCK):
            gains = np.empty((len(self._branches), len(out[at : at + BLOCK])), np.complex64)
            for branch, row in zip(self._branches, gains, strict=True):
                branch.gains(start + at, row)
            _combine(gains, self._selects, out[at : at + BLOCK])

    def gains_at(self, times_s: Floats) -> Gains:
        out = np.empty(times_s.size, np.complex64)
        _combine(np.array([b.gains_at(times_s)[:, 0] for b in self._branches]), self._selects, out)
        return out[:, None]


@kernel
def _combine(gains: Gains, selects: bool, out: Gains) -> None:
    for n in range(out.size):
        total = 0.0
        most = -1.0
        best = gains[0, n]
        for gain in gains[:, n]:
            power = np.float64(gain.real) ** 2 + np.float64(gain.imag) ** 2
            total += power
            if power > most:
                most = power
                best = gain
        out[n] = best if selects else np.sqrt(total)


def combined(gains: Gains, combining: str) -> Gains:
    """The one gain of branches that lie along the first axis."""
    out = np.empty(gains.shape[1:], np.complex64)
    _combine(gains.reshape(len(gains), -1), combining == "selection", out.reshape(-1))
    return out


def generator_of(bundle: Bundle, seed: int) -> Generator | Handovers | Combiner:
    """What makes the gains of a whole bundle of links."""
    links: list[Generator | Handovers] = [
        Handovers(plan, seed) if plan.geometry.services else Generator(plan, seed)
        for plan in bundle.links
    ]
    return Combiner(links, bundle.combining) if bundle.combining else links[0]
