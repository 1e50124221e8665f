"""From a map's features to the buildings and trees of `[place]`."""

import math
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from lmssim._places.map import MAX_CORNERS, MAX_TREES, PER_DEGREE, PER_METRE
from lmssim.errors import ScenarioError
from lmssim.io.motion._named_file import MAX_BYTES, check_size, text_of
from lmssim.io.places._features import IN_DEGREES, Feature, read_geojson, read_osm
from lmssim.scenario._packed import packed
from lmssim.scenario._positions import metres_per_degree
from lmssim.units import Floats

LEVEL_M = 3.0
# A tree without sizes is that of a random street.
_TREE_M, _CROWN_M, _TRUNK_M = 8.0, 5.0, 2.0
_WIDEST_DEG = 20
_LARGEST_BUILDING_M = 10_000
_HEIGHT = "height", "building:height", "height_m", "render_height"
_LEVELS = "building:levels", "building_levels", "levels", "num_floors"
_LAND = {"landuse", "natural", "leisure", "highway", "railway", "waterway", "boundary", "place"}
_METRES = dict.fromkeys(("", "m", "meter", "meters", "metre", "metres"), 1.0)
_METRES |= dict.fromkeys(("ft", "feet", "foot", "'"), 0.3048)
_LENGTH = re.compile(r"""(-?\d+(?:\.\d*|,\d\d?)?(?:e[+-]?\d+)?) *([a-z']*)\.?(?: *(\d+) *")?""")
_CRS = re.compile(r'"crs"\s*:\s*\{[^}]{0,200}?EPSG:[\d.]*:?(?<=:)(\d+)"')
# Longitude and latitude on datums within about a metre of WGS 84.
_GEOGRAPHIC = "4326", "4979", "4258", "4269", "4283", "7844", "4490", "6668"


def _is_tagged(tags: dict[str, Any], key: str) -> bool:
    return str(tags.get(key, "no")).strip().lower() not in ("no", "false")


def _is_building(tags: dict[str, Any]) -> bool:
    return _is_tagged(tags, "building") or _is_tagged(tags, "building:part")


def _is_green(tags: dict[str, Any]) -> bool:
    return tags.get("natural") in ("tree", "tree_row", "wood") or tags.get("landuse") == "forest"


class _Survey:
    """Collects the features of one file, and what is wrong with them."""

    def __init__(self, path: Path) -> None:
        self._path = path
        # For each polygon: its name, its rings, its base and its roof, and what it is known by.
        self._polygons: list[tuple[str, list[Floats], float, float, str]] = []
        self._trees: list[tuple[str, Floats, tuple[float, float, float]]] = []
        self._corners = 0
        # Where a map says which polygons are buildings, the others are not.
        self._has_tags = False
        self.assumed = ""
        self._counts = Counter[str]()
        self._firsts: dict[str, str] = {}

    def _remark(self, what: str, example: str) -> None:
        self._counts[what] += 1
        self._firsts.setdefault(what, example)

    def remarks(self) -> list[str]:
        return [f"{what}: {n}, such as {self._firsts[what]}" for what, n in self._counts.items()]

    def _size_m(self, feature: Feature, *keys: str, per_level_m: float = 0) -> float:
        """By the first of the tags that can be read. It is 0 if none can."""
        for key in filter(feature.tags.__contains__, keys):
            text = str(feature.tags[key]).strip().lower()
            if (found := _LENGTH.fullmatch(text[:40])) and found[2] in _METRES:
                size = float(found[1].replace(",", ".")) * (per_level_m or _METRES[found[2]])
                if size <= 1000:
                    # Some maps write -1 for a height that they do not know.
                    return max(size + 0.0254 * int(found[3] or 0), 0)
            self._remark(
                "Sizes that cannot be read, or are above 1000 m, and are not used",
                f'{key} = "{text:.30}" of {feature.name}',
            )
        return 0.0

    def _points(self, name: str, coordinates: Any) -> Floats:
        try:
            if isinstance(coordinates, list):
                coordinates = [point[:2] for point in coordinates]  # Without any altitude.
            points = np.asarray(coordinates, float).reshape(-1, 2)
            if len(points) != len(coordinates) or not math.isfinite(points.sum()):
                raise ValueError
        except (TypeError, ValueError, KeyError, IndexError, OverflowError):
            raise ScenarioError(
                f"In {self._path}, {name} has coordinates that are not [longitude, latitude] "
                "numbers, nested as its type needs. Mend or remove it."
            ) from None
        self._corners += len(points)
        if self._corners > MAX_CORNERS:
            raise self._too_many(f"{MAX_CORNERS:,} corners")
        return points

    def _too_many(self, what: str) -> ScenarioError:
        return ScenarioError(
            f"{self._path} has more than the limit of {what}. Cut it down to the route's "
            "surroundings."
        )

    def take(self, feature: Feature) -> None:
        name, tags, shape, coordinates = feature
        if shape == "Broken":
            self._remark("Broken shapes that are left out", f"{name}, which {coordinates}")
        elif _is_green(tags) and not _is_building(tags):
            self._take_trees(feature)
        elif shape not in ("Polygon", "MultiPolygon"):
            if _is_building(tags):
                self._remark("Buildings that are not polygons, and are left out", name)
        elif tags.get("location") != "underground" and (
            _is_building(tags) or not tags.keys() & {*_LAND, "building", "building:part"}
        ):
            self._take_building(feature)

    def _take_trees(self, feature: Feature) -> None:
        name, _, shape, coordinates = feature
        if shape not in ("Point", "MultiPoint", "LineString"):
            return self._remark("Woods, which are left out", name)
        top_m = self._size_m(feature, *_HEIGHT)
        if not top_m:
            self._remark(f"Trees that are taken as {_TREE_M:g} m high", name)
        top_m = top_m or _TREE_M
        crown_m = self._size_m(feature, "diameter_crown") or _CROWN_M
        points = self._points(name, [coordinates] if shape == "Point" else coordinates)
        if shape == "LineString" and len(points) > 1:
            self._check_degrees(points, lambda _: name)
            steps_m = np.diff(points, axis=0) * metres_per_degree(points[0, 1])[::-1]
            along_m = np.append(0, np.cumsum(np.hypot(*steps_m.T)))
            count = min(math.ceil(along_m[-1] / crown_m), MAX_TREES) + 1
            at_m = np.linspace(0, along_m[-1], count)
            points = np.transpose([np.interp(at_m, along_m, column) for column in points.T])
            self._corners += count
        self._trees.append((name, points, (crown_m / 2, min(_TRUNK_M, top_m / 2), top_m)))

    def _take_building(self, feature: Feature) -> None:
        name, tags, shape, coordinates = feature
        roof_m = self._size_m(feature, *_HEIGHT)
        if not roof_m and (roof_m := self._size_m(feature, *_LEVELS, per_level_m=LEVEL_M)):
            roof_m += self._size_m(feature, "roof:levels", per_level_m=LEVEL_M)
            self._remark(f"Heights from levels, at {LEVEL_M:g} m each", name)
        base_m = self._size_m(feature, "min_height", "render_min_height")
        base_m = base_m or self._size_m(feature, "building:min_level", per_level_m=LEVEL_M)
        if 0 < roof_m <= base_m:
            return self._remark("Buildings that end below their min_height, and are left out", name)
        sort = "building" if (tagged := _is_tagged(tags, "building")) or roof_m else "area"
        if not tagged and (tagged := _is_tagged(tags, "building:part")):
            sort = "part"
        self._has_tags |= tagged
        nested = shape == "MultiPolygon" and isinstance(coordinates, list) and coordinates
        for polygon in coordinates if nested else [coordinates]:
            given = polygon if isinstance(polygon, list) and polygon else [polygon]
            rings = [self._points(name, ring) for ring in given]
            closed = [len(ring) and ring[0].tolist() == ring[-1].tolist() for ring in rings]
            if any(len(ring) - shut < 3 for ring, shut in zip(rings, closed, strict=True)):
                cause = f"{name}, which has a ring of fewer than 3 corners"
                self._remark("Broken shapes that are left out", cause)
                continue
            if not all(closed):
                self._remark("Rings that are not closed, and are closed by a straight wall", name)
            self._polygons.append((name, rings, base_m, roof_m, sort))

    def _check_degrees(self, points: Floats, name_of: Any) -> None:
        beyond = (np.abs(points) > [360, 90]).any(axis=1)
        if not beyond.any():
            return
        x, y = points[beyond.argmax()]
        cause = f"These are projected coordinates, and not degrees. {IN_DEGREES}"
        if (np.abs(points) <= [90, 180]).all():
            cause = "Latitude and longitude are swapped. GeoJSON has the longitude first."
        raise ScenarioError(
            f"In {self._path}, {name_of(beyond.argmax())} is at longitude {x:.8g} and latitude "
            f"{y:.8g}. {cause}"
        )

    def _on_grid(self, names: list[str], parts: list[Floats]) -> Floats:
        """Longitude and latitude as whole numbers, which run on across the date line."""
        points = np.concatenate(parts)
        ends = np.cumsum(list(map(len, parts)))
        self._check_degrees(points, lambda row: names[ends.searchsorted(row, "right")])
        first_deg = (points[0, 0] + 180) % 360 - 180
        points[:, 0] += 360 * np.rint((first_deg - points[:, 0]) / 360)
        if (span_deg := np.ptp(points, axis=0).max()) > _WIDEST_DEG:
            raise ScenarioError(
                f"{self._path} spans {span_deg:.3g} degrees, which is above the limit of "
                f"{_WIDEST_DEG}. Cut it down to the route's surroundings. Its coordinates may also "
                f"be projected, in metres. {IN_DEGREES}"
            )
        return np.rint(points * PER_DEGREE)

    def _mended(self, shapes: Any, names: list[str]) -> Any:
        import shapely

        for n in np.flatnonzero(~shapely.is_valid(shapes)):
            reason, _, at = shapely.is_valid_reason(shapes[n]).rstrip("]").partition("[")
            where = ", ".join(f"{float(x) / PER_DEGREE:.6f}" for x in at.split()[:2])
            rings = shapely.make_valid(shapely.polygons(shapely.get_rings(shapes[n])))
            shell, *holes = (shapely.buffer(ring, 0) for ring in rings)
            shapes[n] = shapely.difference(shell, shapely.union_all(holes)) if holes else shell
            fate = "shapes that are left out" if shapes[n].is_empty else "polygons that are mended"
            self._remark(f"Broken {fate}", f"{names[n]} ({reason.lower()} at {where})")
        return shapes

    def corners(self) -> Floats | None:
        """The rows of `Map.buildings`."""
        import shapely

        found = self._polygons
        if self._has_tags:
            for name, *_ in (polygon for polygon in found if polygon[-1] == "area"):
                self._remark("Areas without a building tag or a height, which are left out", name)
            found = [polygon for polygon in found if polygon[-1] != "area"]
        if not found:
            return None
        names, outlines, bases_m, roofs_m, sorts = map(list, zip(*found, strict=True))
        rings = [ring for outline in outlines for ring in outline]
        owners = np.repeat(np.arange(len(found)), list(map(len, outlines)))
        points = self._on_grid([names[n] for n in owners], rings)
        ring_numbers = np.repeat(np.arange(len(rings)), list(map(len, rings)))
        shapes = shapely.polygons(shapely.linearrings(points, indices=ring_numbers), indices=owners)
        _, south, _, north = shapely.bounds(shapes).T
        lengths_m = (north - south) / PER_DEGREE * metres_per_degree(0)[0]
        if lengths_m.max() > _LARGEST_BUILDING_M:
            raise ScenarioError(
                f"In {self._path}, {names[lengths_m.argmax()]} is {lengths_m.max() / 1e3:.0f} km "
                "long. Remove it if it is no building. Otherwise the coordinates are projected, "
                f"in metres. {IN_DEGREES}"
            )
        shapes = self._mended(shapes, names)
        # An outline that is filled with its own parts gives way to them.
        is_part = np.array(sorts) == "part"
        parts, whole = shapes[is_part], np.flatnonzero(~is_part)
        outer, inner = shapely.STRtree(parts).query(shapes[whole], "intersects")
        for own in np.split(np.arange(outer.size), np.flatnonzero(np.diff(outer)) + 1):
            for n in whole[outer[own[:1]]]:
                if (shapes[n] & shapely.union_all(parts[inner[own]])).area > 0.9 * shapes[n].area:
                    shapes[n] = None
        shapes, owners = shapely.get_parts(shapes, return_index=True)
        kept = shapely.area(shapes) > 0
        if not kept.any():
            return None
        roofs, bases = (np.array(heights_m)[owners[kept]] for heights_m in (roofs_m, bases_m))
        if unknown := np.sum(roofs == 0):
            self.assumed = f"{unknown} of {roofs.size} buildings have no height above 0, and take "
            self.assumed += "place.default_height_m"
        # Outer rings run anticlockwise and inner ones clockwise, each from its least corner.
        shapes = shapely.reverse(shapely.normalize(shapes[kept]))
        loops, buildings = shapely.get_rings(shapes, return_index=True)
        points, loop = shapely.get_coordinates(loops, return_index=True)
        heights = np.ceil(np.round(np.c_[bases, roofs] * PER_METRE, 6))[buildings[loop]]
        rows = np.c_[np.rint(points), loop, buildings[loop], heights]
        return rows[np.append(np.diff(loop) == 0, False)]

    def crowns(self) -> Floats | None:
        """The rows of `Map.trees`."""
        if not self._trees:
            return None
        names, points, sizes_m = map(list, zip(*self._trees, strict=True))
        counts = list(map(len, points))
        if sum(counts) > MAX_TREES:
            raise self._too_many(f"{MAX_TREES:,} trees")
        sizes = np.rint(np.repeat(sizes_m, counts, axis=0) * PER_METRE)
        return np.c_[self._on_grid(names, points), sizes] if sum(counts) else None


def read_map(path: Path, scenario: dict[str, Any]) -> list[str]:
    check_size(path, MAX_BYTES)
    head = text_of(path).lstrip(" \t\n\x1e\ufeff")
    survey = _Survey(path)
    if head.startswith("<") and re.search(r"<osm[\s>]", head):
        read_osm(path, survey.take, lambda tags: _is_building(tags) or _is_green(tags))
    elif head.startswith(("{", "[")):
        if (crs := _CRS.search(head)) and crs[1] not in _GEOGRAPHIC:
            raise ScenarioError(
                f"{path} is in EPSG:{crs[1]:.8}, so its coordinates are projected or on another "
                f"datum. {IN_DEGREES}"
            )
        read_geojson(path, survey.take)
    else:
        raise ScenarioError(
            f"{path} is not recognised as a map. That is GeoJSON or OpenStreetMap's XML. Convert "
            "a shapefile with ogr2ogr, and a PBF file with osmium cat."
        )
    tables = {"buildings": survey.corners(), "trees": survey.crowns()}
    if all(rows is None for rows in tables.values()):
        raise ScenarioError(
            ". ".join([f"{path} has no buildings or trees that can be used", *survey.remarks()])
            + ". A building is a closed polygon above the ground. One that is deleted, or is "
            "tagged building=no or as land use, is skipped."
        )
    scenario["place"] |= {
        key: rows if rows is None else packed(rows) for key, rows in tables.items()
    }
    return [*filter(None, [survey.assumed]), *survey.remarks()]
