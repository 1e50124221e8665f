"""Walls and trees beside a road, on flat ground. A street and a map are both made of them."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from lmssim._plan.sky import Sight, Sky
from lmssim.units import Floats


@dataclass(frozen=True, eq=False)
class Scenery:
    """In metres, with x to the east and y to the north. Bearings are clockwise from y."""

    # Each wall from (x1, y1) to (x2, y2), and from a base to a roof, (walls, 6). The walls of a
    # building follow each other, and have its inside on their left.
    walls: Floats
    # The number of each wall's building.
    buildings: Floats
    # Each crown as an upright cylinder: x, y, radius, base and top, (trees, 5).
    trees: Floats
    tree_loss_db_per_m: float = 1.1


class SceneSky(Sky):
    """A sky that walls and trees make. `ray-traced` reads them too."""

    scenery: Scenery

    @abstractmethod
    def track(self, along_m: Floats, heading_deg: Floats) -> tuple[Floats, Floats, Floats]:
        """The vehicle's x and y, and its heading in the scenery, given that by the compass."""

    def antenna(self, sight: Sight) -> tuple[Floats, Floats, Floats]:
        """The antenna's x and y, and the satellite's bearing in the scenery."""
        x_m, y_m, heading_deg = self.track(sight.along_m, sight.heading_deg)
        heading = np.radians(heading_deg)
        return (
            x_m - sight.left_m * np.cos(heading),
            y_m + sight.left_m * np.sin(heading),
            sight.azimuth_deg - sight.heading_deg + heading_deg,
        )
