"""The paths of a plane wave among upright walls, to any antennas: their geometry alone.

A path meets at most one wall or edge, and the ground at most once. One that meets the ground runs
to the antenna's image below it, through a world in which each wall and tree has its image too.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from lmssim._jit import inline, kernel
from lmssim._places._grid import _ROW, CELL_M, REACH_M, Grid, _first_cell
from lmssim._places.scenery import Scenery
from lmssim.units import Floats, Integers

# What a path meets.
NOTHING, WALL, ROOF, CORNER = range(4)
# The columns of a path. Its point is counted from the antenna, or from the antenna's image.
ANTENNA, KIND, MET, GROUND, POINT, TREES_M, COLUMNS = 0, 1, 2, 3, 4, 7, 8
# A corner must turn by this much to diffract.
_LEAST_TURN_RAD = math.radians(2)
# Paths are tested this far off their wall, and buildings this near each other touch.
_OFF_M = 1e-3
_TOUCH_M = 0.05
# Walls that can give no path are ruled out for this many antennas at a time.
_STRETCH = 16
_SCRAMBLE = np.array([pow(5**21, n, 2**61 - 1) for n in range(1, 7)])

Vector = tuple[float, float, float]


class Scene(NamedTuple):
    """Walls and trees as `Scenery` has them, with what paths need to know of each wall."""

    walls: Floats
    buildings: Floats
    trees: Floats
    # Each wall's unit vector, its length, and the turn to the left from the wall before it.
    along: Floats
    lengths_m: Floats
    turns_rad: Floats
    # A number above 0 for each wall, from where it stands. So more walls leave it as it is.
    names: Integers
    grid: Grid
    top_m: float
    # The size of the largest building that has air below it.
    overhang_m: float


@lru_cache(maxsize=2)
def scene_of(scenery: Scenery) -> Scene:
    walls, buildings, grid, overhang_m = scenery._wall_index  # noqa: SLF001
    spans_m = walls[:, 2:4] - walls[:, :2]
    lengths_m = np.hypot(*spans_m.T)
    along = spans_m / (lengths_m[:, None] + 1e-300)
    # A ring of walls begins where one does not go on from the last.
    apart = (walls[1:, :2] != walls[:-1, 2:4]).any(axis=1) | (buildings[1:] != buildings[:-1])
    firsts = np.flatnonzero(np.append(len(walls) > 0, apart))
    before = np.arange(len(walls)) - 1
    before[firsts] = np.append(firsts[1:], len(walls))[: firsts.size] - 1
    bearings = along @ [1, 1j]
    joined = np.hypot(*(walls[before, 2:4] - walls[:, :2]).T) < _TOUCH_M
    return Scene(
        walls,
        buildings,
        np.array(scenery.trees, float).reshape(-1, 5),
        along,
        lengths_m,
        joined * np.angle(bearings * bearings[before].conj()),
        1 + np.abs((np.round(walls / _OFF_M).astype(int) * _SCRAMBLE).sum(axis=1)) % 2**58,
        grid,
        float(walls[:, 5].max(initial=0)),
        overhang_m,
    )


@inline
def _blocked(walls: Floats, grid: Grid, overhangs: bool, p: Vector, d: Vector, end: float) -> bool:
    """Whether p + t d meets a building for any t from 0 to `end`. It is followed cell by cell."""
    starts, listed, highest_m = grid
    column, right, next_x, per_column = _first_cell(p[0], d[0])
    row, up, next_y, per_row = _first_cell(p[1], d[1])
    entered = 0.0
    # A path that leaves a footprint above its roof, and did not enter it there, went through it.
    through = 0
    blocked = False
    while entered < end and not blocked:
        left = min(next_x, next_y, end)
        cell = (column + row * _ROW) & (highest_m.size - 1)
        lowest_m = min(p[2] + entered * d[2], p[2] + left * d[2]) - _OFF_M
        if overhangs or lowest_m < highest_m[cell]:
            for n in range(starts[cell], starts[cell + 1]):
                w = np.uint64(listed[np.uint64(n)])
                rx, ry = walls[w, 0] - p[0], walls[w, 1] - p[1]
                sx, sy = walls[w, 2] - p[0], walls[w, 3] - p[1]
                # How far the wall's two ends lie to the right of the path.
                first, second = rx * d[1] - ry * d[0], sx * d[1] - sy * d[0]
                if first * second > 0:
                    continue
                t = (rx * sy - ry * sx) / (first - second)
                if 0 < t < end:
                    z = abs(p[2] + t * d[2])
                    if walls[w, 4] <= z <= walls[w, 5]:
                        blocked = True
                        break
                    if 0 < walls[w, 4] < z and entered <= t < left and p[2] < walls[w, 4]:
                        through += 1 if first > second else -1
        blocked |= through > 0
        entered = left
        if next_x < next_y:
            column, next_x = column + right, next_x + per_column
        else:
            row, next_y = row + up, next_y + per_row
    return blocked


@inline
def _in_trees(trees: Floats, p: Vector, d: Vector, end: float) -> float:
    """How much of t from 0 to `end` has p + t d in a crown, or in its image."""
    total = 0.0
    level = d[0] ** 2 + d[1] ** 2 + 1e-30
    rise = d[2] or 1e-30
    for n in range(len(trees)):
        x, y = trees[n, 0] - p[0], trees[n, 1] - p[1]
        middle = (x * d[0] + y * d[1]) / level
        square = middle**2 - (x * x + y * y - trees[n, 2] ** 2) / level
        if square > 0:
            first, last = max(middle - math.sqrt(square), 0), min(middle + math.sqrt(square), end)
            for side in (1, -1):
                base, top = (side * trees[n, 3] - p[2]) / rise, (side * trees[n, 4] - p[2]) / rise
                total += max(min(last, max(base, top)) - max(first, min(base, top)), 0)
    return total


@kernel
def _touched(scene: Scene, wall: int, z: float) -> bool:
    """Whether another building stands against the corner at which a wall begins."""
    x, y = scene.walls[wall, 0], scene.walls[wall, 1]
    starts, listed, highest_m = scene.grid
    cell = (math.floor(x / CELL_M) + math.floor(y / CELL_M) * _ROW) & (highest_m.size - 1)
    for n in range(starts[cell], starts[cell + 1]):
        w = listed[n]
        if scene.buildings[w] == scene.buildings[wall]:
            continue
        rx, ry = x - scene.walls[w, 0], y - scene.walls[w, 1]
        ex, ey = scene.along[w, 0], scene.along[w, 1]
        s = min(max(rx * ex + ry * ey, 0), scene.lengths_m[w])
        beside = (rx - s * ex) ** 2 + (ry - s * ey) ** 2 < _TOUCH_M**2
        if beside and scene.walls[w, 4] <= z <= scene.walls[w, 5]:
            return True
    return False


@inline
def _on_wall(kind: int, p: Vector, u: Vector, roof_m: float, turn_rad: float) -> Any:
    """How far along a wall and how high a path meets it, or NaN, by the law of equal angles.

    The antenna p and the satellite's direction u are along the wall, out of it and up.
    """
    if kind == WALL and p[1] > 0 and u[1] > 0:
        return p[0] + u[0] * p[1] / u[1], p[2] + u[2] * p[1] / u[1]
    if kind == ROOF and (p[1] > 0 or p[2] > roof_m):
        away_m = math.sqrt(p[1] ** 2 + (roof_m - p[2]) ** 2)
        return p[0] + away_m * u[0] / math.sqrt(u[1] ** 2 + u[2] ** 2), roof_m
    if kind == CORNER and turn_rad > _LEAST_TURN_RAD:
        away_m = math.sqrt(p[0] ** 2 + p[1] ** 2)
        return 0.0, p[2] + away_m * u[2] / math.sqrt(u[0] ** 2 + u[1] ** 2)
    return np.nan, np.nan


@inline
def _may_meet(
    kind: int, p: Vector, u: Vector, length_m: float, roof_m: float, off_m: float, off: float
) -> bool:
    """False only if `_on_wall` misses the wall for all within `off_m` of p and `off` of u.

    Each of its conditions is multiplied out to a product of u and a vector no longer than `size_m`.
    """
    size_m = abs(p[0]) + abs(p[1]) + abs(p[2]) + length_m + roof_m + off_m
    slack_m = off_m + off * size_m
    up_m, half_m = roof_m - p[2], length_m / 2
    if kind == CORNER:
        away_m, level = math.sqrt(p[0] ** 2 + p[1] ** 2), math.sqrt(u[0] ** 2 + u[1] ** 2)
        return away_m * u[2] <= up_m * level + slack_m
    if kind == WALL:
        away_m, across = p[1], u[1]
        faces = (p[1] > -off_m) & (u[1] > -off) & (p[1] * u[2] <= up_m * u[1] + slack_m)
    else:
        away_m, across = math.sqrt(p[1] ** 2 + up_m**2), math.sqrt(u[1] ** 2 + u[2] ** 2)
        faces = (p[1] > -off_m) | (up_m < off_m)
    return faces & (abs((p[0] - half_m) * across + away_m * u[0]) <= half_m * across + slack_m)


@inline
def _by_wall(v: Vector, ex: float, ey: float) -> Vector:
    """Along a wall that has the unit vector e, out of it and up."""
    return v[0] * ex + v[1] * ey, v[0] * ey - v[1] * ex, v[2]


@inline
def _spread(rows: Floats, middle: int, first: int, stop: int) -> float:
    """A little more than the largest distance of some rows from one."""
    most = 0.0
    for n in range(first, stop):
        square = 0.0
        for axis in range(3):
            square += (rows[n, axis] - rows[middle, axis]) ** 2
        most = max(most, square)
    return math.sqrt(most) + 1e-6


@kernel
def _shortlist(
    scene: Scene,
    near: Integers,
    antennas_m: Floats,
    towards: Floats,
    first: int,
    last_kind: int,
    out: Integers,
) -> tuple[int, int]:
    """List 4 * wall + kind for what a stretch of antennas may meet, and for what its image may."""
    walls, along, lengths_m = scene.walls, scene.along, scene.lengths_m
    stop = min(first + _STRETCH, len(antennas_m))
    a = (first + stop) // 2
    off_m, off = _spread(antennas_m, a, first, stop), _spread(towards, a, first, stop)
    above = below = 0
    for w in near:
        ex, ey = along[w, 0], along[w, 1]
        r = antennas_m[a, 0] - walls[w, 0], antennas_m[a, 1] - walls[w, 1], antennas_m[a, 2]
        p, u = _by_wall(r, ex, ey), _by_wall((towards[a, 0], towards[a, 1], towards[a, 2]), ex, ey)
        for kind in range(WALL, last_kind + 1):
            out[0, above] = out[1, below] = 4 * w + kind
            above += _may_meet(kind, p, u, lengths_m[w], walls[w, 5], off_m, off)
            below += _may_meet(kind, (p[0], p[1], -p[2]), u, lengths_m[w], walls[w, 5], off_m, off)
    return above, below


@kernel
def _find(
    scene: Scene,
    near: Integers,
    trees: Floats,
    antennas_m: Floats,
    towards: Floats,
    reach_m: float,
    last_kind: int,
    out: Floats,
) -> int:
    """The number of paths. As many as fit are written."""
    walls, grid, along = scene.walls, scene.grid, scene.along
    lengths_m, turns_rad = scene.lengths_m, scene.turns_rad
    overhangs = scene.overhang_m > 0
    shortlist, listed = np.empty((2, 3 * near.size), np.int64), (0, 0)
    count = 0
    for a in range(len(antennas_m)):
        if a % _STRETCH == 0:
            listed = _shortlist(scene, near, antennas_m, towards, a, last_kind, shortlist)
        u = towards[a, 0], towards[a, 1], towards[a, 2]
        level = max(math.hypot(u[0], u[1]), 1e-9)
        rise_m = (scene.top_m + antennas_m[a, 2]) / max(u[2], 1e-9)
        sky_m = min(rise_m + scene.overhang_m / level, REACH_M / level)
        for ground in range(2):
            p = antennas_m[a, 0], antennas_m[a, 1], antennas_m[a, 2] * (1 - 2 * ground)
            if not _blocked(walls, grid, overhangs, p, u, sky_m):
                if count < len(out):
                    out[count] = 0
                    out[count, ANTENNA], out[count, GROUND] = a, ground
                    out[count, TREES_M] = _in_trees(trees, p, u, np.inf)
                count += 1
            for n in range(listed[ground]):
                w, kind = shortlist[ground, n] >> 2, shortlist[ground, n] & 3
                ex, ey = along[w, 0], along[w, 1]
                rx, ry = p[0] - walls[w, 0], p[1] - walls[w, 1]
                own_p, own_u = _by_wall((rx, ry, p[2]), ex, ey), _by_wall(u, ex, ey)
                s, z = _on_wall(kind, own_p, own_u, walls[w, 5], turns_rad[w])
                if not (0 <= s < lengths_m[w] and walls[w, 4] <= abs(z) <= walls[w, 5]):
                    continue
                x, y = s * ex - rx, s * ey - ry
                if x * x + y * y > reach_m**2:
                    continue
                back = _OFF_M * math.tan(turns_rad[w] / 2) if kind == CORNER else 0.0
                d = x + _OFF_M * ey - back * ex, y - _OFF_M * ex - back * ey, z - p[2]
                q = p[0] + d[0], p[1] + d[1], z + _OFF_M * (kind == ROOF)
                if (
                    _blocked(walls, grid, overhangs, p, (d[0], d[1], q[2] - p[2]), 1.0)
                    or _blocked(walls, grid, overhangs, q, u, sky_m)
                    or (kind == CORNER and _touched(scene, w, abs(z)))
                ):
                    continue
                if count < len(out):
                    out[count, ANTENNA], out[count, GROUND] = a, ground
                    out[count, KIND], out[count, MET] = kind, w
                    out[count, POINT], out[count, POINT + 1], out[count, POINT + 2] = x, y, d[2]
                    last_m = _in_trees(trees, p, d, 1.0) * math.sqrt(x * x + y * y + d[2] ** 2)
                    out[count, TREES_M] = last_m + _in_trees(trees, q, u, np.inf)
                count += 1
    return count


@kernel
def _walls_in(grid: Grid, count: int, west: int, south: int, east: int, north: int) -> Integers:
    """Those of a block of cells, and perhaps a few more."""
    starts, listed, highest_m = grid
    found = np.zeros(count, np.bool_)
    for column in range(west, east + 1):
        for row in range(south, north + 1):
            cell = (column + row * _ROW) & (highest_m.size - 1)
            for n in range(starts[cell], starts[cell + 1]):
                found[listed[n]] = True
    return np.nonzero(found)[0]


def find_paths(
    scene: Scene, antennas_m: Floats, towards: Floats, reach_m: float, diffraction: bool = True
) -> Floats:
    """A row for each path, in the order of the antennas, which should be near each other.

    Args:
        scene: The walls and trees.
        antennas_m: East, north and up, (antennas, 3).
        towards: The unit vector from each to the satellite.
        reach_m: How far along the ground from an antenna a wall or an edge counts.
        diffraction: Whether edges count at all.
    """
    low_m, high_m = antennas_m[:, :2].min(0) - reach_m, antennas_m[:, :2].max(0) + reach_m
    near = _walls_in(
        scene.grid, len(scene.walls), *(np.append(low_m, high_m) // CELL_M).astype(int)
    )
    places_m = scene.trees[:, :2]
    trees = scene.trees[((low_m - reach_m < places_m) & (places_m < high_m + reach_m)).all(axis=1)]
    given = scene, near, trees, antennas_m, towards, float(reach_m), CORNER if diffraction else WALL
    out = np.empty((64 * len(antennas_m), COLUMNS))
    while (count := _find(*given, out)) > len(out):
        out = np.empty((count, COLUMNS))
    return out[:count]
