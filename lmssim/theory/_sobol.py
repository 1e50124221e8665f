"""Fixed sets of points for the integrals that have too many dimensions for a grid."""

import numpy as np
from numpy.typing import NDArray

from lmssim.units import Floats


def uniforms(log2_count: int, dimensions: int, seed: int = 0) -> Floats:
    """Sobol points, (count, dimensions), strictly between 0 and 1."""
    from scipy.stats import qmc

    return qmc.Sobol(dimensions, rng=seed).random_base2(log2_count) + 2.0**-31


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
