"""Reflection at a plane and diffraction at a wedge, with time going as exp(+j w t).

A soft wave has its electric field along the edge, which is horizontal polarisation. A hard wave
has its magnetic field there.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Complexes = NDArray[np.complex128]

# A ray this close to its boundary, in radians, still counts as present.
GRAZE = 1e-9


def reflection(
    grazing_rad: ArrayLike, permittivity: complex, soft: bool, slant: Any = 1.0
) -> Complexes:
    """Fresnel's coefficient. An infinite permittivity is a perfect conductor.

    `slant` is the share of the wave vector that lies in the plane of the angle.
    """
    sine = slant * np.abs(np.sin(grazing_rad))
    if np.isinf(permittivity):
        return np.full(sine.shape, -1 if soft else 1, complex)
    root = np.sqrt(complex(permittivity) - 1 + sine**2) / (1 if soft else permittivity)
    return (sine - root) / (sine + root)


def transition(x: ArrayLike) -> Complexes:
    """The transition function F of Kouyoumjian and Pathak 1974."""
    from scipy.special import wofz

    root = np.sqrt(x)
    return math.sqrt(math.pi) * root * np.exp(0.25j * np.pi) * wofz(np.exp(0.75j * np.pi) * root)


def wedge_diffraction(
    out_rad: Any,
    in_rad: Any,
    n: float,
    k: Any,
    length_m: Any,
    permittivity: complex,
    soft: bool,
    slant: Any = 1.0,
) -> Complexes:
    """The UTD coefficient of a wedge of outer angle n pi, with both angles taken from one face.

    `length_m` is the distance parameter. The faces' Fresnel coefficients weigh the reflection
    terms (Luebbers 1984), each at the smaller of the two grazing angles, which keeps reciprocity.
    """

    def term(angle: Any) -> Complexes:
        # The angle from the nearest boundary, positive on its lit side.
        offset = (np.pi + angle + n * np.pi) % (2 * n * np.pi) - n * np.pi
        offset = np.where(np.abs(offset) <= GRAZE, GRAZE, offset)
        return transition(2 * k * length_m * np.sin(offset / 2) ** 2) / np.tan(offset / (2 * n))

    near = reflection(np.minimum(out_rad, in_rad), permittivity, soft, slant)
    far = reflection(n * np.pi - np.maximum(out_rad, in_rad), permittivity, soft, slant)
    incident = term(out_rad - in_rad) + term(in_rad - out_rad)
    reflected = near * term(-out_rad - in_rad) + far * term(out_rad + in_rad)
    return -np.exp(-0.25j * np.pi) / (2 * n * np.sqrt(math.tau * k)) * (incident + reflected)
