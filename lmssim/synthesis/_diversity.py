"""Combining the links of several antennas or satellites into one gain."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lmssim._jit import kernel
from lmssim.synthesis._sampler import BLOCK
from lmssim.units import Floats, Gains


class Combiner:
    """The one gain that several branches give: the strongest, or the root of their total power.

    Delay lines are combined as their gains at the carrier decide, with one weight for all taps.
    """

    def __init__(self, branches: Sequence[Any], combining: str, shape: tuple[int, ...]) -> None:
        """Each branch has a `Generator`'s methods. `shape` is (receive, transmit, taps)."""
        self._branches = branches
        self._combining = combining
        self._shape = shape
        self.states = branches[0].states

    def rows(self, start: int, out: Gains) -> None:
        self.gains(start, out.T)

    def _combined(self, gains: Gains) -> Gains:
        return combined(gains.reshape(*gains.shape[:2], *self._shape), self._combining)

    def gains(self, start: int, out: Gains) -> None:
        size = max(BLOCK // math.prod(self._shape), 1024)
        for at in range(0, len(out), size):
            part = out[at : at + size]
            gains = np.empty((len(self._branches), *part.shape), np.complex64)
            for branch, own in zip(self._branches, gains, strict=True):
                branch.gains(start + at, own)
            part[...] = self._combined(gains).reshape(part.shape)

    def gains_at(self, times_s: Floats) -> Gains:
        return self._combined(np.array([branch.gains_at(times_s) for branch in self._branches]))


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


def _of_matrices(gains: Gains, combining: str) -> Gains:
    at_carrier = gains.sum(axis=-1, dtype=complex)
    if combining == "selection":
        best = np.sum(np.abs(at_carrier) ** 2, axis=(-2, -1)).argmax(axis=0)
        return np.take_along_axis(gains, best[None, ..., None, None, None], 0)[0]
    # Each receiving antenna weighs the satellites so that its row has the most power.
    gram = np.einsum("a...t,b...t->...ab", at_carrier, at_carrier.conj())
    weights = np.linalg.eigh(gram)[1][..., -1].conj()
    weights *= np.exp(-1j * np.angle(np.einsum("...b,b...->...", weights, at_carrier[..., 0])))[
        ..., None
    ]
    return np.einsum("...b,b...tk->...tk", weights, gains).astype(np.complex64)


def combined(gains: Gains, combining: str) -> Gains:
    """The one channel of branches, from (branches, ..., receive, transmit, taps)."""
    receive, transmit, taps = gains.shape[-3:]
    if transmit > 1 or (receive > 1 and combining == "selection"):
        return _of_matrices(gains, combining)
    out = np.empty(gains.shape[1:], np.complex64)
    by_tap = np.ascontiguousarray(gains, np.complex64).reshape(len(gains), -1, taps)
    _combine(by_tap, combining == "selection", out.reshape(-1, taps))
    return out
