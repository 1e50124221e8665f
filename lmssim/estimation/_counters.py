"""One pass over the samples that counts everything the envelope's statistics need.

Each sample's power is placed among the levels by a binary search across a vector. A table of
(previous place, present place) then holds both the time below every level and its crossings.
"""

import numpy as np
from numpy.typing import NDArray

from lmssim._jit import kernel
from lmssim._jit.functions import load_complex, pick
from lmssim._jit.vectors import (
    LANES,
    at_least,
    clip,
    convert,
    fma,
    load,
    reinterpret,
    splat,
    store,
)
from lmssim.units import Floats, Singles

_DEPTH = 6
_PLACES = 2**_DEPTH
LEVELS_PER_TREE = _PLACES - 1

# The histogram's bins are the leading bits of the power as a float32: 64 to the octave.
_SHIFT = 17
_LOWEST, _HIGHEST = 2.0**-100, 2.0**60
_FIRST_BIN, _LAST_BIN = (int(np.float32(x).view(np.int32)) >> _SHIFT for x in (_LOWEST, _HIGHEST))
BINS = _LAST_BIN - _FIRST_BIN + 1
BIN_EDGES = ((_FIRST_BIN + np.arange(BINS + 1, dtype=np.int32)) << _SHIFT).view(np.float32)

# Neighbouring samples count into separate copies, so that one need not wait for the other.
_COPIES = 4
_PAIR_PITCH, _BIN_PITCH = _PLACES**2 + 80, BINS + 79
_COPY = np.arange(LANES, dtype=np.int32) % _COPIES
_CHUNK = 1024
# The counts are 32 bits wide.
MOST_PENDING = 2**31

Counts = NDArray[np.uint32]


class Counters:
    """For rising, distinct powers. `last` holds the latest sample's place in each tree."""

    def __init__(self, limits: Singles) -> None:
        self._levels = limits.size
        trees = -(-limits.size // LEVELS_PER_TREE)
        padded = np.full(trees * LEVELS_PER_TREE, np.inf, np.float32)
        padded[: limits.size] = limits
        padded = padded.reshape(trees, LEVELS_PER_TREE)
        # Node n of a binary search tree has the children 2 n and 2 n + 1.
        rows = [padded[:, 2**d - 1 :: 2 ** (d + 1)] for d in reversed(range(_DEPTH))]
        self._trees = np.concatenate([padded[:, :1], *rows], axis=1)
        self._pairs = np.zeros((trees, _COPIES * _PAIR_PITCH), np.uint32)
        self._bins = np.zeros(_COPIES * _BIN_PITCH, np.uint32)
        self._moments = np.zeros(2)
        # From the top place nothing can rise, so the first sample crosses no level.
        self.last = np.full(trees, LEVELS_PER_TREE, np.int32)
        self.extremes = np.array([np.inf, 0], np.float32)
        self.pending = 0

    def count(self, floats: Singles) -> None:
        self.pending += floats.size // 2
        _count(
            floats, self._trees, self.last, self._pairs, self._bins, self._moments, self.extremes
        )

    def drain(self) -> Floats:
        """The two moments of power, the counts below, the crossings and the histogram."""
        pairs = self._pairs.reshape(-1, _COPIES, _PAIR_PITCH)[..., : _PLACES**2].sum(axis=1)
        ending_below = pairs.reshape(-1, _PLACES, _PLACES).cumsum(axis=2).cumsum(axis=1)
        below = ending_below[:, -1]
        upward = ending_below[:, :, -1] - np.diagonal(ending_below, axis1=1, axis2=2)
        levels = [counts[:, :-1].ravel()[: self._levels] for counts in (below, upward)]
        bins = self._bins.reshape(_COPIES, -1)[:, :BINS].sum(axis=0)
        sums = np.concatenate([self._moments, *levels, bins])
        self._pairs[:] = self._bins[:] = self._moments[:] = self.pending = 0
        return sums


@kernel
def _count(
    samples: Singles,
    trees: Singles,
    last: NDArray[np.int32],
    pairs: Counts,
    bins: Counts,
    moments: Floats,
    extremes: Singles,
) -> None:
    powers = np.empty(_CHUNK, np.float32)
    places, codes = np.empty(_CHUNK + 1, np.int32), np.empty(_CHUNK, np.int32)
    copy, addresses = load(_COPY, 0, LANES), codes.view(np.uint32)
    total = squares = splat(0.0)
    lowest, highest = splat(extremes[0]), splat(extremes[1])
    for start in range(0, samples.size // 2, _CHUNK):
        size = min(_CHUNK, samples.size // 2 - start)
        for n in range(0, size, LANES):
            real, imaginary = load_complex(samples, start + n, size - n)
            power = fma(real, real, imaginary * imaginary)
            store(powers, n, LANES, power)
            wide = convert(power, np.float64)
            total, squares = total + wide, fma(wide, wide, squares)
            if n + LANES <= size:
                lowest, highest = clip(power, 0.0, lowest), clip(power, highest, np.inf)
            bits = reinterpret(clip(power, _LOWEST, _HIGHEST), np.int32)
            store(codes, n, LANES, (bits >> _SHIFT) + (copy * _BIN_PITCH - _FIRST_BIN))
        for n in range(size - size % LANES, size):
            lowest, highest = clip(lowest, 0.0, powers[n]), clip(highest, powers[n], np.inf)
        for n in range(size):
            bins[addresses[n]] += 1
        for tree in range(trees.shape[0]):
            places[0], at = last[tree], tree * _PLACES
            for n in range(0, size, LANES):
                power = load(powers, n, LANES)
                place = at_least(power, trees[tree, 1])
                place = (place << 1) + at_least(power, pick(trees, at + 2, 2, place))
                place = (place << 1) + at_least(power, pick(trees, at + 4, 4, place))
                place = (place << 1) + at_least(power, pick(trees, at + 8, 8, place))
                place = (place << 1) + at_least(power, pick(trees, at + 16, 16, place))
                place = (place << 1) + at_least(power, pick(trees, at + 32, 32, place))
                store(places, n + 1, LANES, place)
            for n in range(0, size, LANES):
                pair = (load(places, n, LANES) << _DEPTH) + load(places, n + 1, LANES)
                store(codes, n, LANES, pair + copy * _PAIR_PITCH)
            last[tree], table = places[size], pairs[tree]
            for n in range(size):
                table[addresses[n]] += 1
    lanes = np.empty((2, LANES))
    store(lanes, 0, LANES, total)
    store(lanes, LANES, LANES, squares)
    store(powers, 0, LANES, lowest)
    store(powers, LANES, LANES, highest)
    for n in range(LANES):
        moments[0] += lanes[0, n]
        moments[1] += lanes[1, n]
        extremes[0], extremes[1] = min(extremes[0], powers[n]), max(extremes[1], powers[LANES + n])
