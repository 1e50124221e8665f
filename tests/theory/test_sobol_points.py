import numpy as np
import pytest
from scipy.stats import qmc

from lmssim.theory._sobol import uniforms


@pytest.mark.parametrize(("log2_count", "dimensions", "seed"), [(5, 1, 0), (12, 16, 3), (6, 17, 1)])
def test_the_sobol_points_are_those_of_scipy(log2_count, dimensions, seed):
    expected = qmc.Sobol(dimensions, rng=seed).random_base2(log2_count) + 2.0**-31
    assert np.array_equal(uniforms(log2_count, dimensions, seed), expected)
