"""Named random streams, so that adding one component leaves the others as they were."""

import hashlib

import numpy as np
from numpy.typing import NDArray

from lmssim.units import Floats, Integers


def stream(seed: int, name: str) -> np.random.Generator:
    digest = hashlib.sha256(f"{seed}:{name}".encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest, "little")))


def split_mix(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The finaliser of SplitMix64 (Steele et al. 2014)."""
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))


class NumberedStreams:
    """A named stream for each of many realisations. Any draw of any of them stands alone."""

    def __init__(self, seed: int, name: str) -> None:
        self._keys = stream(seed, name).integers(0, 2**64, 2, np.uint64)

    def uniform(self, numbers: Integers, first: int, count: int) -> Floats:
        """Draws from `first` on of these realisations, (count, realisations), within (0, 1)."""
        step = np.uint64(0x9E3779B97F4A7C15)
        own = split_mix(numbers.astype(np.uint64) * step + self._keys[0])
        draws = split_mix(np.arange(first, first + count, dtype=np.uint64) * step + self._keys[1])
        return ((split_mix(own + draws[:, None]) >> np.uint64(12)) + 0.5) * 2.0**-52
