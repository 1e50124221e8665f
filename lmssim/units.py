"""Decibels, and the array types that all layers share."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.int64]
States = NDArray[np.uint8]
Gains = NDArray[np.complex64]

SPEED_OF_LIGHT_MPS = 299_792_458.0
NEPERS_PER_DB = math.log(10) / 20


def amplitude(level_db: ArrayLike) -> Floats:
    """The envelope |h| at a level of 20 log10 |h|.

    >>> float(amplitude(-20))
    0.1
    """
    return 10 ** (np.asarray(level_db, dtype=float) / 20)


def power(level_db: ArrayLike) -> Floats:
    """The power |h|^2 at a level, or the ratio that a signal-to-noise figure stands for."""
    return 10 ** (np.asarray(level_db, dtype=float) / 10)


def level_db(gain: ArrayLike) -> Floats:
    """The level 20 log10 |h| of a real or complex gain. Zero gives minus infinity."""
    with np.errstate(divide="ignore"):
        return 20 * np.log10(np.abs(np.asarray(gain)).astype(float))
