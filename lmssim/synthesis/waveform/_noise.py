"""White circular Gaussian noise as a function of the sample's index.

Philox 4x32 with 7 rounds (Salmon et al. 2011) turns a counter into 128 bits, which make two samples
by the Box-Muller transform. Each has 24 bits of phase and 40 of radius, so the power |n|^2 is
exponential out to a probability of 5e-13, where it ends.
"""

import math
from typing import Any

import numpy as np

from lmssim._jit import inline, kernel
from lmssim._jit.functions import fitted, polar, store_complex
from lmssim._jit.vectors import (
    LANES,
    convert,
    fma,
    load,
    reinterpret,
    splat,
    sqrt,
    store,
    wide_product,
)
from lmssim.synthesis._random_streams import stream
from lmssim.units import Gains

# Counter 16 b + n makes samples 32 b + n and 32 b + 16 + n, whatever the width of the vectors.
GROUP = 32
_ROUNDS = 7
_MULTIPLIERS = 0xD2511F53, 0xCD9E8D57
_KEY_STEPS = 0x9E3779B9, 0xBB67AE85
_LANE_NUMBERS = np.arange(LANES, dtype=np.int32)
_ROOT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))
_PIECE = 1024
# ln((1 + x) / (1 - x)) / x, in x^2.
_ARTANH = fitted(lambda s: 2 * np.arctanh(np.sqrt(s)) / np.sqrt(s), 0.0295, 2)


class Noise:
    """Of unit power. `name` sets it apart from other noise of the same seed."""

    def __init__(self, seed: int, name: str) -> None:
        words = stream(seed, name).integers(0, 2**32, 4)
        keys = words[:2] + np.outer(np.arange(_ROUNDS), _KEY_STEPS)
        # Each round's two keys, and then the two words of the counter that do not count.
        self.keys = np.append(keys, words[2:]).astype(np.uint32).view(np.int32)

    def fill(self, start: int, out: Gains) -> None:
        """The samples from `start` on. It and their number are multiples of GROUP."""
        _fill(self.keys, start, out)


@inline
def _philox(a: Any, b: Any, c: Any, d: Any, keys: Any) -> Any:
    for n in range(_ROUNDS):
        first_high, first_low = wide_product(a, _MULTIPLIERS[0])
        second_high, second_low = wide_product(c, _MULTIPLIERS[1])
        a = second_high ^ b ^ keys[2 * n]
        b = second_low
        c = first_high ^ d ^ keys[2 * n + 1]
        d = first_low
    return a, b, c, d


@inline
def _box_muller(first: Any, second: Any) -> tuple[Any, Any]:
    coarse = convert(first & 0x7FFFFFFF, np.float32)
    fine = convert(second & 0x1FF, np.float32)
    uniform = fma(coarse, 2.0**-31, fma(fine, 2.0**-40, 2.0**-41))
    bits = reinterpret(uniform, np.int32)
    octaves = (bits - _ROOT_HALF_BITS) >> 23
    mantissa = reinterpret(bits - (octaves << 23), np.float32)
    ratio = (1.0 - mantissa) / (mantissa + 1.0)
    square = ratio * ratio
    series = fma(fma(square, _ARTANH[0], _ARTANH[1]), square, _ARTANH[2])
    radius = sqrt(fma(convert(octaves, np.float32), -math.log(2), ratio * series))
    # The phase covers half a turn, and the first word's sign chooses the half.
    return polar(radius, fma(convert(second >> 9, np.float32), 2.0**-23, 2.0**-24), first)


@kernel
def _fill(keys: Any, start: int, out: Gains) -> None:
    """Two plain loops over a piece that stays in the cache are quicker than one long one."""
    floats = out.view(np.float32)
    words = np.empty(2 * _PIECE, np.int32)
    lanes = load(_LANE_NUMBERS, 0, LANES)
    c = splat(keys[2 * _ROUNDS])
    d = splat(keys[2 * _ROUNDS + 1])
    for piece in range(0, out.size, _PIECE):
        size = min(_PIECE, out.size - piece)
        for n in range(0, size // 2, LANES):
            counter = (start + piece) // 2 + n
            found = _philox(lanes + np.int32(counter), splat(np.int32(counter >> 32)), c, d, keys)
            at = n + n // (GROUP // 2) * (GROUP // 2)
            store(words, at, LANES, found[0])
            store(words, _PIECE + at, LANES, found[1])
            store(words, at + GROUP // 2, LANES, found[2])
            store(words, _PIECE + at + GROUP // 2, LANES, found[3])
        for n in range(0, size, LANES):
            real, imaginary = _box_muller(load(words, n, LANES), load(words, _PIECE + n, LANES))
            store_complex(floats, piece + n, LANES, real, imaginary)
