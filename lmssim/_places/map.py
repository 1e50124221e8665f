"""The buildings and trees of a map, and the vehicle's way among them."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from lmssim._places.scenery import ScenePlace, Scenery, SceneSky
from lmssim._plan.caution import Caution, no_effect
from lmssim._plan.sky import Sight, Sky
from lmssim.errors import ScenarioError
from lmssim.scenario._base import KeyProblem
from lmssim.scenario._motion import LatitudeDeg, LongitudeDeg
from lmssim.scenario._packed import Packed, unpacked
from lmssim.scenario._positions import east_north_m, reckoned_m
from lmssim.scenario._values import number
from lmssim.units import Floats

MAX_CORNERS = 2_000_000
MAX_TREES = 500_000
# The packed tables count in these parts. A row of `buildings` is a corner: longitude, latitude,
# ring, building, base and roof, which is 0 if it is not known. A row of `trees` is longitude,
# latitude, radius, base and top.
PER_DEGREE = 10**7
PER_METRE = 100
# A terminal is off the map this far outside of its buildings and trees, and elsewhere this far.
_MARGIN_M = 100
_ELSEWHERE_M = 10_000
# A satellite table's site may be this far from the terminal, which is 1 degree at 600 km.
_SITE_M = 10_000
# The way is checked at this step, or at that which gives this many points.
_STEP_M = 1.0
_MOST_POINTS = 200_000


class Map(ScenePlace):
    r"""Buildings and trees from a map, on flat ground.

    $$\text{blocked} \iff \theta < \max_\text{walls} \arctan \frac{H - h}{t}$$

    $H$ is the roof of a wall that the path's bearing meets at the level distance $t$. The vehicle
    follows the positions of `[route]`. `load` fills `buildings` and `trees` from `file`, which is
    GeoJSON or OpenStreetMap's XML.

    Args:
        buildings: The footprints and their heights.
        trees: The crowns.
        default_height_m: The height of a building for which the map has none.
        latitude_deg: Where the terminal is parked, or starts if no route has positions. Without
            it, that of `[satellite]`.
        longitude_deg: The longitude of the same place.
        soft_edge_deg: The standard deviation of the skyline's error. With it, blockage near the
            skyline is drawn at random.
        clutter_share: The share of the road that things which the map lacks block, at an
            elevation of 45 degrees.
        clutter_m: How far along the road clutter and the skyline's error stay alike.
        antenna_height_m: The antenna's height $h$ above the ground.
        clear_state: The model's state while the path is clear. Without it, the strongest.
        blocked_state: Its state while the path is blocked. Without it, the weakest.
        tree_state: Its state behind trees. Without it, the middle one of three or more, or else
            the blocked state.
        seed: Fixes the draws of a soft edge and of clutter. Without it, the scenario's.

    >>> load("place-map").place.default_height_m
    10.0
    """

    _needs_speed: ClassVar[bool] = False

    kind: Literal["map"] = "map"
    default_height_m: Annotated[float, number(0.1, 1000)] = 10.0
    latitude_deg: LatitudeDeg | None = None
    longitude_deg: LongitudeDeg | None = None
    buildings: Packed | None = None
    trees: Packed | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.latitude_deg is None) != (self.longitude_deg is None):
            raise KeyProblem("latitude_deg", "and longitude_deg go together. Give both.")
        if not (self.buildings or self.trees):
            raise KeyProblem("file", "is missing. Name a GeoJSON or OpenStreetMap XML file.")
        for key, columns, most in ("buildings", 6, MAX_CORNERS), ("trees", 5, MAX_TREES):
            if (text := getattr(self, key)) and not _is_sound(unpacked(text), columns, most):
                raise KeyProblem(
                    key, "is damaged. lmssim writes this key: give `file` in its stead."
                )
        return self

    def _is_random(self) -> bool:
        return bool(self.soft_edge_deg or self.clutter_share)

    def _sky(self, scenario: Any, length_m: float) -> Sky:
        return _MapSky(self, scenario, length_m)


def _is_sound(rows: Any, columns: int, most: int) -> bool:
    if rows.shape[1] != columns or not 0 < len(rows) <= most:
        return False
    within = np.abs(rows[:, 1]).max() <= 90 * PER_DEGREE and rows[:, 2:].min() >= 0
    if columns == 5 or not within:
        return bool(within and rows[:, 2:].max() <= 1000 * PER_METRE)
    rings, buildings = np.diff(rows[:, 2:4], axis=0, prepend=-1).T
    counted = rings[0] == buildings[0] == 1 and ((buildings >= 0) & (buildings <= rings)).all()
    return bool(counted and rings.max() == 1 and np.bincount(rows[:, 2]).min() >= 3)


class _Ground:
    """The map in metres from its middle."""

    def __init__(self, buildings: str | None, trees: str | None, default_height_m: float) -> None:
        self._rows = rows = unpacked(buildings) if buildings else np.empty((0, 6), int)
        crowns = unpacked(trees) if trees else np.empty((0, 5), int)
        degrees = np.r_[rows[:, 1::-1], crowns[:, 1::-1]] / PER_DEGREE
        own = degrees[: len(rows) or None]
        self.origin_deg = tuple((own.min(axis=0) + own.max(axis=0)) / 2)
        self._points_m = self.metres(*degrees.T)
        corners_m, trunks_m = np.split(self._points_m, [len(rows)])
        firsts = np.flatnonzero(np.diff(rows[:, 2], prepend=-1))
        following = np.arange(len(rows)) + 1
        following[np.flatnonzero(np.diff(rows[:, 2], append=-1))] = firsts
        bases_m, roofs_m = rows[:, 4:].T / PER_METRE
        # Whatever starts above the ground is at least one level thick.
        assumed_m = np.maximum(default_height_m, (bases_m + 3) * (bases_m > 0))
        walls = np.c_[
            corners_m, corners_m[following], bases_m, np.where(roofs_m, roofs_m, assumed_m)
        ]
        self.scenery = Scenery(walls, 1.0 * rows[:, 3], np.c_[trunks_m, crowns[:, 2:] / PER_METRE])
        first_walls = np.flatnonzero(np.diff(rows[:, 3], prepend=-1))
        self.count, self.assumed = first_walls.size, int(np.sum(roofs_m[first_walls] == 0))
        self._heights_m = walls[first_walls, 4:]

    def metres(self, latitudes_deg: Any, longitudes_deg: Any) -> Floats:
        return east_north_m(latitudes_deg, longitudes_deg, self.origin_deg)

    @cached_property
    def _shapes(self) -> tuple[Any, Any]:
        """The area that the map spans, and a search tree of its footprints."""
        import shapely

        area = shapely.linestrings(np.r_[self._points_m, self._points_m[:1]]).convex_hull
        if not self.count:
            return area, shapely.STRtree([])
        rings = shapely.linearrings(self.scenery.walls[:, :2], indices=self._rows[:, 2])
        owners = self._rows[np.diff(self._rows[:, 2], prepend=-1) > 0, 3]
        return area, shapely.STRtree(shapely.polygons(rings, indices=owners))

    def outside_m(self, points_m: Floats) -> Floats:
        import shapely

        return shapely.distance(self._shapes[0], shapely.points(points_m))

    def indoors(self, points_m: Floats, height_m: float) -> Any:
        import shapely

        points, buildings = self._shapes[1].query(shapely.points(points_m), "within")
        bases_m, roofs_m = self._heights_m[buildings].T
        within = points[(bases_m <= height_m) & (height_m < roofs_m)]
        return np.bincount(within, minlength=len(points_m)) > 0


_ground_of = lru_cache(maxsize=2)(_Ground)


def _sites(scenario: Any) -> list[tuple[float, float]]:
    """Where the satellites' tables say that the terminal is."""
    branches = (scenario.diversity and scenario.diversity.satellites) or ()
    tables = [scenario.satellite, *(branch.satellite for branch in branches)]
    return [(t.latitude_deg, t.longitude_deg) for t in tables if hasattr(t, "latitude_deg")]


class _MapSky(SceneSky):
    place: Map

    def __init__(self, place: Map, scenario: Any, length_m: float) -> None:
        self._ground = _ground_of(place.buildings, place.trees, place.default_height_m)
        super().__init__(place, self._ground.scenery)
        # max_doppler_hz is that of surroundings that move, and takes the terminal nowhere.
        self._idle_mps = (scenario.max_doppler_hz or 0) * scenario.wavelength_m
        notes = [*self._lay_way(scenario)]
        notes += self._check_way(0 if self._idle_mps else length_m, _sites(scenario))
        self.notes = (*self.notes, *notes, *self._contents())

    def _lay_way(self, scenario: Any) -> Iterator[str]:
        """Sets the distances along the road, and the point of the map at each."""
        place, route = self.place, scenario.route
        along_m, reckoned = np.zeros(1), np.zeros(1, complex)
        if route:
            headings_deg = route.headings_deg or np.zeros(len(route.times_s))
            times_s = np.array(route.times_s)
            if not route.latitudes_deg:
                # A turn between distant rows is a curve.
                times_s = np.union1d(times_s, np.linspace(0, times_s[-1], _MOST_POINTS))
            rows = route.speeds_mps, np.unwrap(headings_deg, period=360)
            along_m, reckoned = reckoned_m(
                times_s, *(np.interp(times_s, route.times_s, r) for r in rows)
            )
        reckoned_xy = np.c_[reckoned.imag, reckoned.real]
        if route and route.latitudes_deg:
            self._given_deg = np.array([route.latitudes_deg, route.longitudes_deg])
            points_m = self._ground.metres(*self._given_deg)
            if place.latitude_deg is not None:
                yield no_effect("place.latitude_deg", "[route] has positions")
                yield no_effect("place.longitude_deg", "[route] has positions")
            # Compared over about 50 m, which hides the noise of the fixes.
            _, some = np.unique(along_m // 50, return_index=True)
            some = np.append(some, -1)
            slips_m = np.linalg.norm(np.diff((points_m - reckoned_xy)[some], axis=0), axis=1)
            if slips_m.sum() > 100 + 0.3 * along_m[-1]:
                yield Caution(
                    "The route's speeds and headings do not lead along its positions. Blockage "
                    "follows the positions, and the Doppler shift the others: check both"
                )
        else:
            own = [(place.latitude_deg, place.longitude_deg)] * (place.latitude_deg is not None)
            if not (sites := own or _sites(scenario)):
                raise ScenarioError(
                    "A map needs to know where the terminal is. Give [route] a file with "
                    "positions, or give place.latitude_deg and place.longitude_deg. The speed of a "
                    "planned route is route.speed_mps."
                )
            self._given_deg = np.array(sites[:1]).T
            start_m = self._ground.metres(*self._given_deg)
            north = np.radians(self._north_deg(start_m[0, 0]))
            turned = reckoned * np.exp(1j * north)
            points_m = start_m + np.c_[turned.imag, turned.real]
            if along_m[-1] or scenario.speed_mps:
                way = "follows its speeds and headings" if route else "drives north"
                said = f"No route has positions, so the vehicle {way} from the given site"
                yield said if own else Caution(said)
            elif self._idle_mps:
                yield "The terminal is parked on the map. max_doppler_hz only makes it fade"
        # The fixes of a vehicle that stands wander, and it does not.
        self._along_m, firsts = np.unique(along_m, return_index=True)
        self._points_m = points_m[firsts]

    def _north_deg(self, x_m: Any) -> Any:
        """The bearing of true north in the plane, in which the meridians converge."""
        latitude = np.radians(np.clip(self._ground.origin_deg[0], -89, 89))
        return -np.degrees(np.arctan(x_m * np.tan(latitude) / 6.39e6))

    def track(self, along_m: Floats, heading_deg: Floats) -> tuple[Floats, Floats, Floats]:
        x_m, y_m = (np.interp(along_m, self._along_m, column) for column in self._points_m.T)
        heading_deg = heading_deg + self._north_deg(x_m)
        beyond_m = along_m - np.clip(along_m, 0, self._along_m[-1])
        heading = np.radians(heading_deg)
        return x_m + beyond_m * np.sin(heading), y_m + beyond_m * np.cos(heading), heading_deg

    def antenna(self, sight: Sight) -> tuple[Floats, Floats, Floats]:
        return super().antenna(
            sight._replace(along_m=sight.along_m - self._idle_mps * sight.times_s)
        )

    def _check_way(self, length_m: float, sites: list[tuple[float, float]]) -> Iterator[str]:
        ground = self._ground
        along_m = np.linspace(0, length_m, min(int(length_m / _STEP_M) + 1, _MOST_POINTS))
        points_m = np.transpose(self.track(along_m, 0 * along_m)[:2])
        outside_m = ground.outside_m(points_m)
        if outside_m.min() > _ELSEWHERE_M:
            latitude_deg, longitude_deg = self._given_deg[:, 0]
            swapped_m = ground.outside_m(ground.metres(*self._given_deg[::-1]))
            raise ScenarioError(
                f"The terminal at latitude {latitude_deg:.4f}, longitude {longitude_deg:.4f} is "
                f"far from the map, which is round latitude {ground.origin_deg[0]:.4f}, longitude "
                f"{ground.origin_deg[1]:.4f}. "
                + (
                    "Latitude and longitude are swapped in one of them. GeoJSON has the longitude "
                    "first."
                    if swapped_m.min() < _ELSEWHERE_M
                    else "Check that they are of the same place, and both in degrees."
                )
            )

        def where(found: Any, moving: str, parked: str) -> str:
            if not length_m:
                return f"The terminal stands {parked}"
            return (
                f"The route {moving} for {found.mean() * length_m:.0f} m of {length_m:.0f} m, "
                f"first after {along_m[found.argmax()]:.0f} m"
            )

        if (off := outside_m > _MARGIN_M).any():
            yield Caution(
                f"{where(off, 'leaves the map', 'off the map')}. The sky is open there, as the map "
                "has nothing near. Use a larger map"
            )
        if (indoors := ground.indoors(points_m, self.place.antenna_height_m)).any():
            yield Caution(
                f"{where(indoors, 'runs through buildings', 'in a building')}. It is taken as "
                "roofless there. Check the positions, and place.antenna_height_m"
            )
        for site in dict.fromkeys(sites):
            apart_m = np.linalg.norm(points_m - ground.metres(*site), axis=1).min()
            if apart_m > _SITE_M:
                yield Caution(
                    f"The satellite's latitude_deg and longitude_deg are {apart_m / 1e3:.0f} km "
                    "from the terminal on the map, so it sees the sky of another place"
                )

    def _contents(self) -> Iterator[str]:
        ground, place = self._ground, self.place
        yield (
            f"The map has {ground.count} buildings and {len(self.scenery.trees)} trees. "
            f"{ground.assumed} heights are assumed, as {place.default_height_m:g} m"
        )
        if (
            not ground.assumed
            and place.default_height_m != Map.model_fields["default_height_m"].default
        ):
            yield no_effect("place.default_height_m", "every building of the map has a height")
        if place.tree_state and not place.trees:
            yield no_effect("place.tree_state", "the map has no trees")
