"""The density, distribution and crossing rate of the envelope of a 2-D Gaussian with a mean.

On the circle of radius r, in the direction n, the envelope's slope is Gaussian with

    mean      u = Re(U conj n) + V r
    variance  s^2 = A + Re(B conj n^2) + 2 r Re(C conj n) + D r^2

and the crossing rate is r times the integral of p(r n) E|slope| / 2 (Rice's formula). The
probability inside the circle is summed in slices along x, on the same angles.
"""

import math

import numpy as np

from lmssim._jit import inline, kernel
from lmssim.units import Floats

# A case's columns. x is the major axis. Complex numbers take two columns.
WEIGHT, MEAN, MAJOR, MINOR, A, B, C, D, U, V = 0, 1, 3, 4, 5, 6, 8, 10, 11, 13
COLUMNS = 14
_REACH = 8.5


@inline
def _mean_speed(case: Floats, r: float, x: float, y: float) -> float:
    variance = case[A] + case[B] * (x * x - y * y) + 2 * case[B + 1] * x * y
    variance += r * (2 * (case[C] * x + case[C + 1] * y) + case[D] * r)
    mean = abs(case[U] * x + case[U + 1] * y + case[V] * r)
    if mean * mean >= 50 * variance:
        return mean
    std = math.sqrt(2 * variance)
    if mean == 0:
        return std / math.sqrt(math.pi)
    return std * math.exp(-((mean / std) ** 2)) / math.sqrt(math.pi) + mean * math.erf(mean / std)


@inline
def _between(centre: float, half: float) -> float:
    """Twice the probability that a normal of variance 1/2 is within `half` of `centre`."""
    if half * (1 + centre) < 1e-3:
        return 4 * half * math.exp(-centre * centre) / math.sqrt(math.pi)
    far = centre + half
    return math.erfc(centre - half) - (math.erfc(far) if centre * half < 5 and far < 9 else 0.0)


@kernel
def add_curves(cases: Floats, radii: Floats, crossings: bool, out: Floats) -> None:
    """Add to out[0:3], the pdf, CDF and LCR. `cases` has one group, or one for each radius."""
    for level in range(radii.size):
        r = radii[level]
        group = cases[level if cases.shape[0] > 1 else 0]
        for case in group:
            weight = case[WEIGHT]
            mx = case[MEAN]
            my = case[MEAN + 1]
            sx = case[MAJOR]
            sy = case[MINOR]
            size = math.hypot(mx, my)
            if r > size + _REACH * sx:
                out[1, level] += weight
                continue
            if r < size - _REACH * sx or r < abs(my) - _REACH * sy or weight == 0 or r == 0:
                continue
            low = math.asin(max((my - _REACH * sy) / r, -1.0))
            span = math.asin(min((my + _REACH * sy) / r, 1.0)) - low
            # The slope may change with the angle faster than the density does.
            change = math.hypot(case[B], case[B + 1])
            uneven = (2 * change + case[U] ** 2 + case[U + 1] ** 2) / (case[A] - change + 1e-300)
            least = 6 + min(3 * math.sqrt(abs(uneven)), 42.0)
            count = int(min(span * math.sqrt(r * max(r, size)) / sy * 0.85 + 2, 2000.0))
            count = max(count, int(least))
            step = span / count
            x = math.cos(low + step / 2)
            y = math.sin(low + step / 2)
            cosine = math.cos(step)
            sine = math.sin(step)
            scale = math.sqrt(0.5) / sx
            density = 0.0
            inside = 0.0
            rate = 0.0
            for _ in range(count):
                across = math.exp(-0.5 * ((r * y - my) / sy) ** 2)
                inside += across * x * _between(abs(mx) * scale, r * x * scale)
                for side in (x, -x):
                    exponent = ((r * side - mx) * scale) ** 2
                    if crossings and exponent < 60:
                        here = across * math.exp(-exponent)
                        density += here
                        rate += here * _mean_speed(case, r, side, y)
                x, y = x * cosine - y * sine, y * cosine + x * sine
            common = weight * r * step / (math.sqrt(2 * np.pi) * sy)
            out[0, level] += common * density / (math.sqrt(2 * np.pi) * sx)
            out[1, level] += common * inside / 2
            out[2, level] += common * rate / (math.sqrt(8 * np.pi) * sx)
