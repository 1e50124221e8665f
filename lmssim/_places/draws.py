"""From the chance of blockage to states, by one random field over the road and the sky."""

import hashlib
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from lmssim._plan.sky import BLOCKED, CLEAR, TREES, Sight, Sky
from lmssim.units import Floats, States

_WAVES = 96
_POINTS = 4096


def place_stream(seed: int, name: str) -> np.random.Generator:
    """A named random stream of a place."""
    digest = hashlib.sha256(f"{seed}:place/{name}".encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest, "little")))


@lru_cache(maxsize=4)
def _waves(seed: int) -> tuple[Floats, Floats]:
    """Wave numbers along the road and the three axes of a direction, (4, waves), and phases.

    A normal wave number gives a Gaussian correlation. Dividing it by another normal number gives
    an exponential one, and that number is held above a least size so that no run is very short.
    """
    random = place_stream(seed, "field")
    scales = np.maximum(np.abs(random.normal(size=(2, _WAVES))), 0.2)
    numbers = random.normal(size=(4, _WAVES)) / scales[[0, 1, 1, 1]]
    return numbers, random.uniform(0, 2 * np.pi, _WAVES)


def _field(sky: Sky, sight: Sight, where: NDArray[np.bool_], seed: int) -> Floats:
    """A Gaussian field of unit variance, whose correlation is about exp(-x / d - angle / a)."""
    numbers, phases = _waves(seed)
    azimuths, elevations = np.radians([sight.azimuth_deg[where], sight.elevation_deg[where]])
    level = np.cos(elevations)
    towards = np.array([level * np.cos(azimuths), level * np.sin(azimuths), np.sin(elevations)])
    along = sight.along_m[where] / sky.correlation_m
    points = np.vstack([along, towards / np.radians(sky.correlation_deg)]).T
    parts = np.array_split(points, 1 + len(points) // _POINTS)
    angles = (part @ numbers + phases for part in parts)
    # Single precision is enough once the whole turns are gone, and many times faster.
    reduced = ((a - 2 * np.pi * np.rint(a / (2 * np.pi))).astype(np.float32) for a in angles)
    return np.concatenate([np.cos(a).sum(axis=1) for a in reduced]) * np.sqrt(2 / _WAVES)


def drawn_states(sky: Sky, sight: Sight, seed: int) -> States:
    """CLEAR, TREES or BLOCKED. Near places and directions get the same draw, on any satellite."""
    from scipy.special import ndtr

    chance, trees = sky.chances(sight)
    blocked = chance >= 1
    if (uncertain := (chance > 1e-9) & ~blocked).any():
        blocked[uncertain] = ndtr(_field(sky, sight, uncertain, seed)) < chance[uncertain]
    return np.where(blocked, BLOCKED, np.where(trees, TREES, CLEAR)).astype(np.uint8)
