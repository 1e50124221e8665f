"""One pass over the samples that counts everything the envelope's statistics need.

The axis of power is cut into cells, at the levels and at the edges of a fine histogram. A table on
the leading bits of a sample's power gives its cell. Two histograms are kept: of each sample's
cell, and of the higher of its cell and its predecessor's. A level is crossed upwards as often as
a sample is below it without both being below it.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmssim._jit import kernel
from lmssim._jit.functions import load_complex
from lmssim._jit.vectors import LANES, all_below, convert, fma, prefetch, splat, store
from lmssim.units import Floats, Integers, Singles

LARGEST_POWER = 2.0**60
# The counts are 32 bits wide.
MOST_PENDING = 2**31


def _bits(power: Any) -> Any:
    return np.asarray(power, np.float32).view(np.int32)


# 64 bins to the octave, which is 0.047 dB on average. The first reaches down to zero.
BIN_EDGES = np.arange(_bits(2.0**-100), _bits(LARGEST_POWER) + 1, 1 << 17, dtype="i4").view("f4")
BIN_EDGES[0] = 0
BINS = BIN_EDGES.size - 1

_SHIFT = 14
# Marks an entry of the table that holds an edge, so that the power must be compared with it.
_SPLIT = 1 << 15
_CHUNK = 128
_AHEAD = 1024


@lru_cache(maxsize=8)
def _cells(limits: bytes) -> tuple[Singles, Any, Any, NDArray[np.uint16]]:
    """The cells' edges, the places of the levels and the bins among them, and the table."""
    powers = np.frombuffer(limits, np.float32)
    edges = np.union1d(BIN_EDGES, powers)
    entries, rest = np.divmod(_bits(edges), 1 << _SHIFT)
    table = np.cumsum(np.bincount(entries + (rest > 0)), dtype=np.uint16) - 1
    table[entries[rest > 0]] |= _SPLIT
    return edges, edges.searchsorted(powers), edges.searchsorted(BIN_EDGES), table


class Counters:
    """For rising, distinct powers."""

    def __init__(self, limits: Singles) -> None:
        edges, self._levels, self._bins, self._table = _cells(limits.tobytes())
        self._edges = edges
        # Neighbouring samples count into separate copies, so that neither waits for the other.
        self._counts = np.zeros((edges.size, 2, 2), np.uint32)
        self._moments = np.zeros(2)
        # The latest sample's cell. Nothing rises from the top, so the first sample crosses nothing.
        self.last = self._settled = edges.size - 1
        self.pending = 0

    def count(self, floats: Singles) -> int:
        """Returns how many samples were counted: all, unless one is not finite or too large."""
        counts = self._counts.reshape(-1)
        done, self.last = _count(floats, self._table, self._edges, self.last, counts, self._moments)
        self.pending += done
        return done

    def drain(self) -> Floats:
        """The two moments of power, the counts below, the crossings and the histogram."""
        own, higher = totals = np.empty((2, self._edges.size + 1), np.int64)
        _accumulate(self._counts, totals)
        below = own[self._levels]
        levels = self._levels
        earlier_below = below + (self._settled < levels) - (self.last < levels)
        upward = earlier_below - higher[levels]
        sums = np.concatenate([self._moments, below, upward, np.diff(own[self._bins])])
        self._counts[:] = self._moments[:] = self.pending = 0
        self._settled = self.last
        return sums

    def rises_to(self, sample: Any) -> Any:
        """Which levels a step from the latest sample to this one would cross. It is not counted."""
        spare = np.zeros(self._counts.size, np.uint32), np.zeros(2)
        cell = _count(sample.view(np.float32), self._table, self._edges, self.last, *spare)[1]
        return (self.last < self._levels) & (cell >= self._levels)

    def follow(self, cell: int) -> None:
        """Carry on from a sample in this cell. The counters must be drained."""
        self.last = self._settled = cell


@kernel
def _accumulate(counts: NDArray[np.uint32], totals: Integers) -> None:
    """The counts below each edge, of both histograms and with their two copies added."""
    own = higher = np.int64(0)
    totals[0, 0] = totals[1, 0] = 0
    for cell in range(len(counts)):
        own += np.int64(counts[cell, 0, 0]) + np.int64(counts[cell, 1, 0])
        higher += np.int64(counts[cell, 0, 1]) + np.int64(counts[cell, 1, 1])
        totals[0, cell + 1] = own
        totals[1, cell + 1] = higher


@kernel
def _count(
    samples: Singles,
    table: NDArray[np.uint16],
    edges: Singles,
    last: int,
    counts: NDArray[np.uint32],
    moments: Floats,
) -> tuple[int, int]:
    powers = np.empty(_CHUNK, np.float32)
    bits = powers.view(np.uint32)
    previous = np.uint64(last)
    total = squares = splat(0.0)
    done = 0
    while done < samples.size // 2:
        size = min(_CHUNK, samples.size // 2 - done)
        usable = True
        chunk_total = total
        chunk_squares = squares
        for n in range(0, size, LANES):
            real, imaginary = load_complex(samples, done + n, size - n)
            prefetch(samples, 2 * (done + n) + _AHEAD)
            prefetch(samples, 2 * (done + n) + _AHEAD + LANES)
            power = fma(real, real, imaginary * imaginary)
            store(powers, n, LANES, power)
            usable &= all_below(power, LARGEST_POWER)
            wide = convert(power, np.float64)
            chunk_total = chunk_total + wide
            chunk_squares = fma(wide, wide, chunk_squares)
        if not usable:
            break
        for n in range(size):
            cell = np.uint64(table[bits[n] >> np.uint32(_SHIFT)])
            if cell >= np.uint64(_SPLIT):
                cell -= np.uint64(_SPLIT)
                while powers[n] >= edges[cell + np.uint64(1)]:
                    cell += np.uint64(1)
            copy = np.uint64(2 * (n & 1))
            counts[np.uint64(4) * cell + copy] += 1
            counts[np.uint64(4) * max(cell, previous) + copy + np.uint64(1)] += 1
            previous = cell
        total = chunk_total
        squares = chunk_squares
        done = done + size
    lanes = np.empty((2, LANES))
    store(lanes, 0, LANES, total)
    store(lanes, LANES, LANES, squares)
    for n in range(LANES):
        moments[0] += lanes[0, n]
        moments[1] += lanes[1, n]
    return done, int(np.int64(previous))
