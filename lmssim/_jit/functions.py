"""Elementary functions of float32 vectors, good to a few units in the last place."""

import math
from typing import Any

import numpy as np

from lmssim._jit import inline
from lmssim._jit.vectors import (
    LANES,
    clip,
    convert,
    evens,
    fma,
    load,
    nearest,
    odds,
    permute,
    reinterpret,
    splat,
    store,
    where_negative,
    zip_high,
    zip_low,
)

# Taylor coefficients, highest power first.
_POWER_OF_TWO = tuple(math.log(2) ** n / math.factorial(n) for n in range(7))[::-1]
_SINE = tuple((-1) ** n * math.pi ** (2 * n + 1) / math.factorial(2 * n + 1) for n in range(7))[
    ::-1
]
_COSINE = tuple((-1) ** n * math.pi ** (2 * n) / math.factorial(2 * n) for n in range(7))[::-1]
_ARTANH = tuple(2 / (2 * n + 1) for n in range(7))[::-1]
_ROOT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))


def fitted(function: Any, top: float, degree: int) -> tuple[float, ...]:
    """The polynomial through Chebyshev's nodes from 0 to `top`, highest power first."""
    series = np.polynomial.Chebyshev.interpolate(function, degree, (0, top))
    return tuple(series.convert(kind=np.polynomial.Polynomial).coef[::-1].tolist())


# sin(pi x) / x and cos(pi x), in x^2.
_QUICK_SINE = fitted(lambda s: np.pi * np.sinc(np.sqrt(s)), 0.25, 4)
_QUICK_COSINE = fitted(lambda s: np.cos(np.pi * np.sqrt(s)), 0.25, 4)


@inline
def _horner(c: tuple[float, ...], x: Any) -> Any:
    return fma(fma(fma(fma(fma(fma(x, c[0], c[1]), x, c[2]), x, c[3]), x, c[4]), x, c[5]), x, c[6])


@inline
def exp(x: Any) -> Any:
    octaves = clip(x * (1 / math.log(2)), -120.0, 120.0)
    whole = nearest(octaves)
    scale = reinterpret((convert(whole, np.int32) + 127) << 23, np.float32)
    return _horner(_POWER_OF_TWO, octaves - whole) * scale


@inline
def log(x: Any) -> Any:
    bits = reinterpret(x, np.int32)
    octaves = (bits - _ROOT_HALF_BITS) >> 23
    mantissa = reinterpret(bits - (octaves << 23), np.float32)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return fma(convert(octaves, np.float32), math.log(2), ratio * _horner(_ARTANH, ratio * ratio))


@inline
def phasor(cycles: Any) -> tuple[Any, Any]:
    """The cosine and sine of a float64 number of cycles."""
    turn = convert(cycles - nearest(cycles), np.float32)
    square = turn * turn
    half_sine = turn * _horner(_SINE, square)
    twice = half_sine + half_sine
    return 1.0 - twice * half_sine, twice * _horner(_COSINE, square)


@inline
def _quartic(c: Any, x: Any) -> Any:
    return fma(fma(fma(fma(x, c[0], c[1]), x, c[2]), x, c[3]), x, c[4])


@inline
def polar(radius: Any, x: Any, signs: Any) -> tuple[Any, Any]:
    """radius exp(j pi x) for x within 1/2, negated where the integer `signs` are negative."""
    radius = reinterpret(reinterpret(radius, np.int32) ^ (signs & -(2**31)), np.float32)
    return radius * _quartic(_QUICK_COSINE, x * x), radius * x * _quartic(_QUICK_SINE, x * x)


@inline
def load_complex(floats: Any, index: int, count: int) -> tuple[Any, Any]:
    """The real and imaginary parts from sample `index` on, of complex64 viewed as float32."""
    low, high = (
        load(floats, 2 * index, 2 * count),
        load(floats, 2 * index + LANES, 2 * count - LANES),
    )
    return evens(low, high), odds(low, high)


@inline
def store_complex(floats: Any, index: int, count: int, real: Any, imaginary: Any) -> None:
    store(floats, 2 * index, 2 * count, zip_low(real, imaginary))
    store(floats, 2 * index + LANES, 2 * count - LANES, zip_high(real, imaginary))


@inline
def alternating(value: complex) -> Any:
    """One complex number all along a vector, laid out as complex64 is."""
    return zip_low(splat(np.float32(value.real)), splat(np.float32(value.imag)))


@inline
def first_reaching(rising: Any, scale: float, low: int, high: int, limit: float) -> int:
    """The first index from low to high at which rising * scale reaches the limit."""
    while low < high:
        middle = (low + high) >> 1
        if rising[middle] * scale < limit:
            low = middle + 1
        else:
            high = middle
    return low


@inline
def pick(table: Any, offset: int, size: int, indices: Any) -> Any:
    """table[offset + indices], from a table of `size` floats that is padded to whole vectors."""
    values = permute(load(table, offset, LANES), indices)
    for start in range(LANES, size, LANES):
        later = permute(load(table, offset + start, LANES), indices)
        values = where_negative(indices - start, values, later)
    return values
