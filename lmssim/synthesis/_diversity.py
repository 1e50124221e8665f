"""Combining the links of several antennas or satellites into one gain."""

from collections.abc import Sequence

import numpy as np

from lmssim._jit import kernel
from lmssim.synthesis._generator import Generator
from lmssim.synthesis._handover import Handovers
from lmssim.synthesis._sampler import BLOCK
from lmssim.units import Floats, Gains


class Combiner:
    """The one gain that several branches give: the strongest, or the root of their total power.

    Delay lines are combined as their gains at the carrier decide, with one weight for all taps.
    """

    def __init__(
        self, branches: Sequence[Generator | Handovers], combining: str, taps: int
    ) -> None:
        self._branches = branches
        self._combining = combining
        self._taps = taps
        self.states = branches[0].states

    def rows(self, start: int, out: Gains) -> None:
        self.gains(start, out.T)

    def gains(self, start: int, out: Gains) -> None:
        size = max(BLOCK // self._taps, 1024)
        for at in range(0, len(out), size):
            part = out[at : at + size]
            gains = np.empty((len(self._branches), *part.shape), np.complex64)
            for branch, own in zip(self._branches, gains, strict=True):
                branch.gains(start + at, own)
            by_tap = gains.reshape(len(gains), len(part), -1)
            part[...] = combined(by_tap, self._combining).reshape(part.shape)

    def gains_at(self, times_s: Floats) -> Gains:
        return combined(np.array([b.gains_at(times_s) for b in self._branches]), self._combining)


@kernel
def _combine(gains: Gains, selects: bool, out: Gains) -> None:
    branches, count, taps = gains.shape
    sums = np.empty(branches, np.complex128)
    for n in range(count):
        total = 0.0
        most = -1.0
        best = 0
        for branch in range(branches):
            gain = 0j
            for tap in range(taps):
                gain += gains[branch, n, tap]
            sums[branch] = gain
            power = gain.real**2 + gain.imag**2
            total += power
            if power > most:
                most = power
                best = branch
        for tap in range(taps):
            if selects:
                out[n, tap] = gains[best, n, tap]
            elif taps == 1:
                out[n, tap] = np.sqrt(total)
            else:
                gain = 0j
                for branch in range(branches):
                    gain += np.conj(sums[branch]) * gains[branch, n, tap]
                out[n, tap] = gain * (1 / np.sqrt(total + 1e-300))


def combined(gains: Gains, combining: str) -> Gains:
    """The one channel of branches that lie along the first axis, with their taps along the last."""
    out = np.empty(gains.shape[1:], np.complex64)
    taps = gains.shape[-1]
    by_tap = np.ascontiguousarray(gains, np.complex64).reshape(len(gains), -1, taps)
    _combine(by_tap, combining == "selection", out.reshape(-1, taps))
    return out
