"""What the surroundings do to a line of sight. Every kind of [place] answers the same question."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from lmssim.units import Floats

# What a place can do to a path. A model has a state for each.
CLEAR, TREES, BLOCKED = range(3)


class Sight(NamedTuple):
    """Lines of sight from an antenna. The arrays are equally long, and in any order."""

    times_s: Floats
    # The antenna's place: along the road from where the vehicle starts, to its left, and up.
    along_m: Floats
    left_m: float
    height_m: float
    # The compass bearings of the vehicle and of the satellite.
    heading_deg: Floats
    azimuth_deg: Floats
    elevation_deg: Floats


class Chances(NamedTuple):
    # The probability of blockage, which is 0 or 1 where the geometry is certain.
    blocked: Floats
    # Whether a path that is not blocked runs through trees.
    trees: Floats | bool = False


class Sky(ABC):
    """The sky along one drive. It is a function of the line of sight alone."""

    notes: tuple[str, ...] = ()
    # Where blockage is uncertain, how far it stays alike along the road and across the sky.
    correlation_m: float = 10.0
    correlation_deg: float = 25.0

    @abstractmethod
    def chances(self, sight: Sight) -> Chances: ...


def behind(skyline_deg: Floats, elevation_deg: Floats, soft_edge_deg: float) -> Floats:
    """The probability of being below a skyline that is known to within a standard deviation."""
    from scipy.special import ndtr

    if not soft_edge_deg:
        return np.asarray(skyline_deg > elevation_deg, float)
    return ndtr((skyline_deg - elevation_deg) / soft_edge_deg)
