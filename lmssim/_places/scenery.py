"""Walls and trees beside a road, on flat ground. A street and a map are both made of them."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lmssim._plan.caution import no_effect
from lmssim._plan.sky import Chances, Sight, Sky, behind
from lmssim.errors import ScenarioError
from lmssim.scenario._place import Place
from lmssim.scenario._values import number
from lmssim.units import Floats

# A path that loses less than this in crowns counts as clear.
TREE_STATE_DB = 3.0
# A skyline this many standard deviations below a path cannot block it.
_EDGE_REACH = 6.5


def _paths(*sight: ArrayLike) -> tuple[Floats, tuple[int, ...]]:
    """Rows of x, y, height, east, north and slope, and the shape that the arguments had."""
    x_m, y_m, height_m, bearing_deg, elevation_deg = np.broadcast_arrays(*sight)
    bearing = np.radians(bearing_deg)
    slope = np.tan(np.radians(np.clip(elevation_deg, 1e-9, 90 - 1e-6)))
    columns = x_m, y_m, height_m, np.sin(bearing), np.cos(bearing), slope
    return np.stack(columns, axis=-1, dtype=float).reshape(-1, 6), x_m.shape


@dataclass(frozen=True, eq=False)
class Scenery:
    """In metres, with x to the east and y to the north. Bearings are clockwise from y."""

    # Each wall from (x1, y1) to (x2, y2), and from a base to a roof, (walls, 6). The walls of a
    # building follow each other, and have its inside on their left.
    walls: Floats
    # The number of each wall's building.
    buildings: NDArray[Any]
    # Each crown as an upright cylinder: x, y, radius, base and top, (trees, 5).
    trees: Floats
    tree_loss_db_per_m: float = 1.1

    @cached_property
    def _wall_index(self) -> tuple[Any, ...]:
        from lmssim._places._grid import grid_of

        walls = np.ascontiguousarray(self.walls, float).reshape(-1, 6)
        buildings = np.ascontiguousarray(self.buildings, float)
        grid = grid_of(walls[:, :2], walls[:, 2:4], np.zeros(len(walls)), walls[:, 5])
        overhang_m = 0.0
        if (raised := walls[:, 4] > 0).any():
            firsts = np.flatnonzero(np.diff(buildings[raised], prepend=np.nan))
            corners = walls[raised, :2]
            sizes = np.maximum.reduceat(corners, firsts) - np.minimum.reduceat(corners, firsts)
            overhang_m = float(np.hypot(*sizes.T).max())
        return walls, buildings, grid, overhang_m

    @cached_property
    def _tree_index(self) -> tuple[Any, ...]:
        from lmssim._places._grid import grid_of

        trees = np.ascontiguousarray(self.trees, float).reshape(-1, 5)
        return trees, grid_of(trees[:, :2], trees[:, :2], trees[:, 2], trees[:, 4])

    def skyline_deg(self, *sight: ArrayLike, least_deg: ArrayLike = 0.0) -> Floats:
        """The skyline's elevation, for an antenna's x, y and height, a bearing and an elevation.

        It is the largest atan((H - h) / t) of the roofs H at level distances t up to 5 km, and at
        least `least_deg`, which shortens the search. A building that the path passes beneath does
        not count, and that is all that the elevation decides. The arguments broadcast.
        """
        from lmssim._places._grid import skyline_slopes

        paths, shape = _paths(*sight)
        slopes = np.tan(np.radians(np.broadcast_to(np.maximum(least_deg, 0.0), shape))).flatten()
        skyline_slopes(*self._wall_index, paths, slopes)
        return np.degrees(np.arctan(slopes)).reshape(shape)

    def crowns_m(self, *sight: ArrayLike) -> Floats:
        """The length of each path within crowns. The arguments are those of `skyline_deg`."""
        from lmssim._places._grid import crown_paths

        paths, shape = _paths(*sight)
        lengths_m = np.zeros(len(paths))
        if len(self.trees):
            crown_paths(*self._tree_index, paths, lengths_m)
        return lengths_m.reshape(shape)


class ScenePlace(Place):
    """What a street and a map share.

    Args:
        soft_edge_deg: The standard deviation of the skyline's error. With it, blockage near the
            skyline is drawn at random.
        clutter_share: The share of the road that things other than the buildings and trees block,
            at an elevation of 45 degrees.
        clutter_m: How far along the road clutter and the skyline's error stay alike.
    """

    soft_edge_deg: Annotated[float, number(0, 45)] = 0.0
    clutter_share: Annotated[float, number(0, 0.99)] = 0.0
    clutter_m: Annotated[float, number(0.5, 10_000)] = 10.0

    def _check_antenna(self, left_m: float, up_m: float) -> None:
        if self.antenna_height_m + up_m <= 0:
            raise ScenarioError(
                f"An antenna with up_m = {up_m:g} is under the ground. Raise it, or "
                f"place.antenna_height_m, which is {self.antenna_height_m:g}."
            )


def among_clutter(blocked: Floats, elevation_deg: Floats, share: float) -> Floats:
    """1 - (1 - blocked) (1 - share)^cot(elevation): a lower path runs farther among clutter."""
    runs = 1 / np.tan(np.radians(np.clip(elevation_deg, 1e-9, 90)))
    return 1 - (1 - blocked) * (1 - share) ** runs


class SceneSky(Sky):
    """A sky that walls and trees make. `ray-traced` reads them too."""

    scenery: Scenery

    def __init__(self, place: ScenePlace, scenery: Scenery) -> None:
        self.place = place
        self.scenery = scenery
        self.correlation_m = place.clutter_m
        if place.clutter_m != Sky.correlation_m and not (
            place.soft_edge_deg or place.clutter_share
        ):
            self.notes = (
                no_effect("place.clutter_m", "there is neither clutter_share nor soft_edge_deg"),
            )

    def chances(self, sight: Sight) -> Chances:
        x_m, y_m, bearing_deg = self.antenna(sight)
        elevation_deg, soft_deg = sight.elevation_deg, self.place.soft_edge_deg
        path = x_m, y_m, sight.height_m, bearing_deg, elevation_deg
        least_deg = elevation_deg - _EDGE_REACH * soft_deg - 1e-6
        skyline_deg = self.scenery.skyline_deg(*path, least_deg=least_deg)
        blocked = behind(skyline_deg, elevation_deg, soft_deg)
        loss_db = self.scenery.crowns_m(*path) * self.scenery.tree_loss_db_per_m
        return Chances(
            among_clutter(blocked, elevation_deg, self.place.clutter_share),
            np.asarray(loss_db >= TREE_STATE_DB, float),
        )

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
