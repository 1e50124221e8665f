"""The shapes and tags of GeoJSON and of OpenStreetMap's XML."""

import json
import re
from array import array
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lmssim.errors import ScenarioError
from lmssim.io.motion._named_file import MAX_BYTES, text_of
from lmssim.io.motion._xml import elements

IN_DEGREES = "Export it in WGS 84 (EPSG:4326), as with ogr2ogr -t_srs EPSG:4326."
_BETWEEN = re.compile(r"[\s\x1e\ufeff]*")
_SHAPES = {
    f"{multi}{shape}".lower(): f"{multi}{shape}"
    for multi in ("", "Multi")
    for shape in ("Point", "LineString", "Polygon")
}
# How GDAL writes the tags that have no column of their own.
_OTHER_TAG = re.compile(r'"([^"]*)"=>"([^"]*)"')


class Feature(NamedTuple):
    # As the user would look for it in the file.
    name: str
    tags: dict[str, Any]
    # A type of GeoJSON's, and its coordinates. "Broken" has the cause in their place.
    shape: str
    coordinates: Any


def read_geojson(path: Path, take: Callable[[Feature], None]) -> None:
    """A collection, a feature, a bare geometry, or one of them on each line."""
    count = 0

    def give(geometry: Any, properties: Any) -> None:
        given = properties if isinstance(properties, dict) else {}
        if "other_tags" in given:
            given |= dict(_OTHER_TAG.findall(str(given["other_tags"])))
        given |= given["tags"] if isinstance(given.get("tags"), dict) else {}
        tags = {key.strip().lower(): v for key, v in given.items() if v not in (None, "")}
        geometry = geometry if isinstance(geometry, dict) else {}
        if isinstance(parts := geometry.get("geometries"), list):
            for part in parts:
                give(part, tags)
        elif shape := _SHAPES.get(str(geometry.get("type")).strip().lower()):
            take(Feature(f"feature {count}", tags, shape, geometry.get("coordinates")))
        else:
            take(Feature(f"feature {count}", tags, "Broken", "has no geometry of a known type"))

    def taken(member: dict[str, Any]) -> Any:
        """Each feature is let go as soon as it is parsed."""
        nonlocal count
        if member.get("type") != "Feature" and not member.keys() >= {"geometry", "properties"}:
            return member
        count += 1
        give(member.get("geometry"), member.get("properties"))
        return None

    text = text_of(path, MAX_BYTES)
    decoder = json.JSONDecoder(object_hook=taken)
    end = 0
    while (between := _BETWEEN.match(text, end)) and between.end() < len(text):
        try:
            top, end = decoder.raw_decode(text, between.end())
        except RecursionError:
            raise ScenarioError(f"{path} is nested too deeply to be a map.") from None
        except ScenarioError:
            raise
        except ValueError as error:
            raise ScenarioError(
                f"{path} is not well-formed JSON at line {getattr(error, 'lineno', 1)}. It may be "
                "cut short: export it again."
            ) from None
        if isinstance(top, dict) and top.keys() & {"coordinates", "geometries"}:
            count += 1
            give(top, {})
    if not count:
        raise ScenarioError(f"{path} is JSON without GeoJSON features. Export it as GeoJSON.")


def _rings(ways: list[Any]) -> list[Any]:
    """Joins ways that share their ends. A ring that stays open is a ValueError."""
    import shapely

    lines = shapely.MultiLineString([way for way in ways if len(way) > 1])
    rings = shapely.get_parts(shapely.line_merge(lines))
    if not shapely.is_closed(rings).all():
        # Rings that touch each other are not merged through the node that they share.
        _, *open_parts = found = shapely.polygonize_full(rings)
        if not shapely.is_empty(open_parts).all():
            raise ValueError("has a ring that is not closed")
        rings = shapely.get_exterior_ring(shapely.get_parts(found[0]))
    return [shapely.get_coordinates(ring) for ring in rings]


def _multipolygon(outer: list[Any], inner: list[Any]) -> list[list[Any]]:
    import shapely

    polygons = [[ring] for ring in _rings(outer)]
    if not polygons:
        raise ValueError("has no outer way")
    areas = [shapely.Polygon(shell if len(shell) > 3 else None) for (shell,) in polygons]
    search = shapely.STRtree(areas)
    for hole in _rings(inner):
        around = search.query(shapely.LineString(hole), "covered_by")
        if not around.size:
            raise ValueError("has an inner ring outside its outer ones")
        polygons[min(around, key=lambda n: areas[n].area)].append(hole)
    return polygons


def read_osm(
    path: Path, take: Callable[[Feature], None], wanted: Callable[[dict[str, Any]], bool]
) -> None:
    """Nodes, ways and multipolygon relations, in any order, or with Overpass's `out geom`."""
    nodes: dict[int, int] = {}
    degrees = array("d")
    ways: dict[int, array[int]] = {}
    tagged: list[tuple[str, int, dict[str, str], list[tuple[int, str]]]] = []
    tags: dict[str, str] = {}
    refs = array("q")
    members: list[tuple[int, str]] = []

    def placed(number: int, attributes: dict[str, str]) -> int:
        degrees.extend((float(attributes["lon"]), float(attributes["lat"])))
        nodes[number] = len(degrees) // 2 - 1
        return number

    for name, attributes, _, _ in elements(path):
        try:
            if name == "nd":
                number = int(attributes.get("ref", -(1 << 62) - len(degrees)))
                refs.append(placed(number, attributes) if "lat" in attributes else number)
            elif name == "tag":
                tags[attributes["k"].strip().lower()] = attributes["v"]
            elif name == "member" and attributes.get("type") == "way":
                members.append((int(attributes["ref"]), attributes.get("role", "")))
                if refs:
                    ways[members[-1][0]], refs = refs, array("q")
            elif name in ("node", "way", "relation"):
                number = int(attributes["id"])
                # An editor keeps what was deleted in its files.
                if attributes.get("action") != "delete" and attributes.get("visible") != "false":
                    if name == "node" and "lat" in attributes:
                        placed(number, attributes)
                    elif name == "way":
                        ways[number] = refs
                    if tags and wanted(tags) and tags.get("type") != "building":
                        tagged.append((name, number, tags, members))
                tags, refs, members = {}, array("q"), []
        except (KeyError, ValueError, OverflowError):
            raise ScenarioError(
                f"{path} has a <{name}> whose attributes are missing or are not numbers: "
                f"{attributes!s:.120}. Mend it, or export the map again."
            ) from None
    points = np.array(degrees).reshape(-1, 2)

    def line(way: int) -> Any:
        return points[[nodes[node] for node in ways[way]]]

    for name, number, tags, members in tagged:
        found: tuple[str, Any]
        try:
            if name == "node":
                found = "Point", points[nodes[number]]
            elif name == "relation":
                outer = [line(way) for way, role in members if role in ("outer", "")]
                inner = [line(way) for way, role in members if role == "inner"]
                found = "MultiPolygon", _multipolygon(outer, inner)
            elif tags.get("natural") == "tree_row":
                found = "LineString", line(number)
            else:
                found = "Polygon", [line(number)]
        except KeyError:
            found = "Broken", "has nodes or ways that the file lacks"
        except ValueError as error:
            found = "Broken", str(error)
        take(Feature(f"{name} {number}", tags, *found))
