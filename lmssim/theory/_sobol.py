"""Fixed sets of points for the integrals that have too many dimensions for a grid."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from lmssim.units import Floats, Integers

_BITS = 30
# For each dimension after the first, a primitive polynomial and the first direction numbers.
# They are Joe and Kuo's (2008), as SciPy ships them.
_POLYNOMIALS = (
    (3, (1,)),
    (7, (1, 3)),
    (11, (1, 3, 1)),
    (13, (1, 1, 1)),
    (19, (1, 1, 3, 3)),
    (25, (1, 3, 5, 13)),
    (37, (1, 1, 5, 5, 17)),
    (41, (1, 1, 5, 5, 5)),
    (47, (1, 1, 7, 11, 19)),
    (55, (1, 1, 5, 1, 1)),
    (59, (1, 1, 1, 3, 11)),
    (61, (1, 3, 5, 5, 31)),
    (67, (1, 3, 3, 9, 7, 49)),
    (91, (1, 1, 1, 15, 21, 21)),
    (97, (1, 3, 1, 13, 27, 49)),
)


def _direction_numbers(polynomial: int, first: tuple[int, ...]) -> list[int]:
    """Sobol's recurrence for the odd numbers m_1, m_2, ..."""
    degree = len(first)
    numbers = list(first)
    while len(numbers) < _BITS:
        following = numbers[-degree]
        for back in range(1, degree + 1):
            if polynomial >> (degree - back) & 1:
                following ^= numbers[-back] << back
        numbers.append(following)
    return numbers


@cache
def _generator_matrices() -> Integers:
    """The binary digits of each m_k / 2^k, (dimensions, digits, k)."""
    numbers = np.array([[1] * _BITS, *(_direction_numbers(*row) for row in _POLYNOMIALS)])
    places = np.arange(_BITS)[::-1]
    return (numbers << places)[:, None, :] >> places[:, None] & 1


def uniforms(log2_count: int, dimensions: int, seed: int = 0) -> Floats:
    """Sobol points, (count, dimensions), strictly between 0 and 1.

    They are scrambled by a random triangular matrix and a digital shift. The points are those of
    `scipy.stats.qmc.Sobol`, which takes longer to import than most integrals take to compute.
    """
    if dimensions > 1 + len(_POLYNOMIALS):
        from scipy.stats import qmc

        return qmc.Sobol(dimensions, rng=seed).random_base2(log2_count) + 2.0**-31
    random = np.random.default_rng(seed).spawn(1)[0]
    weights = 1 << np.arange(_BITS)
    shift = random.integers(2, size=(dimensions, _BITS), dtype=np.uint32) @ weights
    coins = random.integers(2, size=(dimensions, _BITS, _BITS), dtype=np.uint32)
    scrambling = np.tril(coins, -1) + np.eye(_BITS, dtype=int)
    digits = scrambling @ _generator_matrices()[:dimensions, :, :log2_count] % 2
    points = shift[None]
    # In Gray code order, each direction appends the points so far, mirrored.
    for direction in (weights[::-1] @ digits).T:
        points = np.concatenate([points, points[::-1] ^ direction])
    return (points + 0.5) / 2**_BITS


def thin(weights: Floats, most: int) -> tuple[NDArray[np.intp], Floats]:
    """At most about `most` of the indices, with weights that keep the total.

    Heavy entries are kept as they are, and the light ones are sampled systematically.
    """
    kept = np.flatnonzero(weights > 0)
    if kept.size <= most:
        return kept, weights[kept]
    heavy = weights >= 2 * weights.sum() / most
    light = np.where(heavy, 0, weights)
    count = most - int(heavy.sum())
    # The golden ratio keeps the picks from falling in step with the rows of a matrix.
    places = (np.arange(count) + (0.5 + 0.618034 * np.arange(count)) % 1) * light.sum() / count
    picks = np.minimum(np.cumsum(light).searchsorted(places), weights.size - 1)
    thinned = weights * heavy + np.bincount(picks, minlength=weights.size) * light.sum() / count
    return np.flatnonzero(thinned), thinned[thinned > 0]
