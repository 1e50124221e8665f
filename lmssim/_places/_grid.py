"""Lines of sight through a grid of square cells, each of which lists the walls and trees in it.

Cells are found by a hash, so that a long thin street takes no more room than a town. Two cells
that share a list cost a few needless tests, and change no result.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmssim._jit import inline, kernel
from lmssim.units import Floats

CELL_M = 32.0
# Nothing farther than this hides the sky.
REACH_M = 5000.0
_ROW = 92_821
_SLACK_M = 1e-6

# Where each cell's list starts, the lists, and the highest top in each.
Grid = tuple[NDArray[np.int64], NDArray[np.int64], Floats]


def _ranks(counts: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each owner as often as its count says, and 0, 1, ... for each."""
    owners = np.repeat(np.arange(counts.size), counts)
    return owners, np.arange(owners.size) - (np.cumsum(counts) - counts)[owners]


def grid_of(starts_m: Floats, ends_m: Floats, radii_m: Floats, tops_m: Floats) -> Grid:
    """For things that lie within a radius of a line between two points, (things, 2)."""
    pieces = 1 + (np.hypot(*(ends_m - starts_m).T) // CELL_M).astype(np.int64)
    things, piece = _ranks(pieces)
    step_m = ((ends_m - starts_m) / pieces[:, None])[things]
    middle_m = starts_m[things] + (piece[:, None] + 0.5) * step_m
    half_m = np.abs(step_m) / 2 + radii_m[things, None] + _SLACK_M
    low, high = (((middle_m + side * half_m) // CELL_M).astype(np.int64) for side in (-1, 1))
    wide, deep = (high - low + 1).T
    box, cell = _ranks(wide * deep)
    count = 1 << int(box.size).bit_length()
    keys = (low[box, 0] + cell % wide[box] + (low[box, 1] + cell // wide[box]) * _ROW) % count
    pairs = np.sort(keys * tops_m.size + things[box])
    keys, listed = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], max(tops_m.size, 1))
    highest_m = np.full(count, -np.inf)
    np.maximum.at(highest_m, keys, tops_m[listed])
    return np.searchsorted(keys, np.arange(count + 1)), listed, highest_m


@inline
def _first_cell(at_m: float, towards: float) -> tuple[int, int, float, float]:
    """On one axis: the cell, the step to the next, the way to it, and the way across one."""
    cell = math.floor(at_m / CELL_M)
    if towards == 0:
        return cell, 0, math.inf, math.inf
    edge_m = (cell + (towards > 0)) * CELL_M
    return cell, 1 if towards > 0 else -1, (edge_m - at_m) / towards, CELL_M / abs(towards)


@inline
def _hit(walls: Floats, n: int, x: float, y: float, east: float, north: float) -> Any:
    """The level distance to a wall, or 0 for a miss, and whether the path leaves the building."""
    rx, ry = walls[n, 0] - x, walls[n, 1] - y
    ex, ey = walls[n, 2] - walls[n, 0], walls[n, 3] - walls[n, 1]
    across = east * ey - north * ex
    t, q = (rx * ey - ry * ex) / across, (rx * north - ry * east) / across
    return t if across != 0 and t > 0 and -1e-12 <= q <= 1 + 1e-12 else 0.0, across > 0


@kernel
def skyline_slopes(
    walls: Floats, buildings: Floats, grid: Grid, overhang_m: float, paths: Floats, out: Floats
) -> None:
    """Raise each slope in `out` to the skyline's. `paths` has x, y, height, east, north and slope.

    `overhang_m` is the size of the largest building that has sky beneath it.
    """
    starts, listed, highest_m = grid
    top_m = highest_m.max()
    for p in range(out.size):
        x, y, h, east, north, slope = paths[p]
        column, right, to_column, per_column = _first_cell(x, east)
        row, up, to_row, per_row = _first_cell(y, north)
        best, gone = out[p], 0.0
        while gone < REACH_M and best * max(gone - overhang_m, 0) < top_m - h:
            cell = (column + row * _ROW) & (highest_m.size - 1)
            if best * max(gone - overhang_m, 0) < highest_m[cell] - h:
                for k in range(starts[cell], starts[cell + 1]):
                    n = listed[k]
                    t, leaves = _hit(walls, n, x, y, east, north)
                    base_m, roof_m = walls[n, 4] - h, walls[n, 5] - h
                    if t == 0 or t > REACH_M or (base_m > 0 and slope * t < base_m):
                        continue
                    if base_m > 0 and leaves:
                        # The path may have come in through the floor. The near wall has the roof.
                        first, near = n, 1e-9
                        while first and buildings[first - 1] == buildings[n]:
                            first -= 1
                        while first < buildings.size and buildings[first] == buildings[n]:
                            other, out_too = _hit(walls, first, x, y, east, north)
                            if near < other <= t and not out_too:
                                near = other
                            first += 1
                        t = near
                    best = max(best, roof_m / t)
            gone = min(to_column, to_row)
            if to_column < to_row:
                column, to_column = column + right, to_column + per_column
            else:
                row, to_row = row + up, to_row + per_row
        out[p] = best


@kernel
def crown_paths(trees: Floats, grid: Grid, paths: Floats, out: Floats) -> None:
    """Add to `out` each path's length within crowns, cell by cell."""
    starts, listed, highest_m = grid
    top_m = highest_m.max()
    for p in range(out.size):
        x, y, h, east, north, slope = paths[p]
        column, right, to_column, per_column = _first_cell(x, east)
        row, up, to_row, per_row = _first_cell(y, north)
        gone, level_m = 0.0, 0.0
        while gone < REACH_M and slope * gone < top_m - h:
            cell = (column + row * _ROW) & (highest_m.size - 1)
            until = min(to_column, to_row, REACH_M)
            for k in range(starts[cell], starts[cell + 1]):
                n = listed[k]
                rx, ry = trees[n, 0] - x, trees[n, 1] - y
                square = trees[n, 2] ** 2 - (rx * north - ry * east) ** 2
                if square > 0:
                    middle, half = rx * east + ry * north, math.sqrt(square)
                    enters = max(middle - half, (trees[n, 3] - h) / slope, gone)
                    leaves = min(middle + half, (trees[n, 4] - h) / slope, until)
                    level_m += max(leaves - enters, 0)
            gone = until
            if to_column < to_row:
                column, to_column = column + right, to_column + per_column
            else:
                row, to_row = row + up, to_row + per_row
        out[p] += level_m * math.hypot(1, slope)
