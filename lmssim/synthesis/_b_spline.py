"""The B-spline of degree 7 that joins the knots of a sum of sinusoids."""

from math import comb, factorial

import numpy as np

ORDER = 8
# Row p holds what the knots round a segment add to the coefficient of t^p.
BASIS = np.array(
    [
        [
            sum((-1) ** j * comb(ORDER, j) * (n - j) ** (ORDER - 1 - p) for j in range(n + 1))
            * comb(ORDER - 1, p)
            / factorial(ORDER - 1)
            for n in reversed(range(ORDER))
        ]
        for p in range(ORDER)
    ],
    np.float32,
)
