"""The field of each path among walls: Fresnel's reflection, and the UTD at roofs and corners.

A field has a horizontal part along h = z x k and a vertical one along k x h, where k is the
direction in which it travels. A ray's matrix takes those that were sent to those that arrive.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from lmssim._places import ray_paths as paths
from lmssim.propagation._diffraction import Complexes, reflection, wedge_diffraction
from lmssim.units import Floats, Integers

_UP = np.array([0.0, 0.0, 1.0])
# A wave that runs right along an edge would have an infinite coefficient.
_LEAST_SLANT = 0.05


class Materials(NamedTuple):
    wavelength_m: float
    # Complex relative permittivities.
    ground: complex
    wall: complex
    tree_loss_db_per_m: float


class SceneRays(NamedTuple):
    """Each array has a row for each ray."""

    antennas: Integers
    # 8 times its wall's name, plus twice what it meets, plus 1 by the ground. So 0 is direct.
    numbers: Integers
    # The path beyond the wavefront that passes the antenna, and the matrix without its phase.
    lengths_m: Floats
    matrices: Complexes
    # The unit vector towards where it comes from.
    arrivals: Floats
    # From the antenna to the point r that it meets, which for the ground alone is the antenna's
    # image. As the satellite's direction turns by du, the ray grows by -r . du.
    points_m: Floats


def _dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("...i,...i", a, b)


def _frame(k: Floats, axis: Floats) -> Floats:
    """The rotation from a field's vertical and horizontal part to those about another axis."""
    x, y, z = k.T
    # The axis along h and along k x h, both times the level part of k.
    across = axis[:, 1] * x - axis[:, 0] * y
    upward = axis[:, 2] * (x * x + y * y) - z * (axis[:, 0] * x + axis[:, 1] * y)
    angle = np.arctan2(across, upward)
    cos, sin = np.cos(angle), np.sin(angle)
    return np.stack([cos, sin, -sin, cos], axis=-1).reshape(-1, 2, 2)


def _turned(before: Floats, after: Floats, axis: Floats, first: Any, second: Any) -> Complexes:
    """`first` weighs the field in the plane of the axis and the ray, and `second` that across."""
    into, out = _frame(before, axis), _frame(after, axis)
    inside = first[:, None, None] * out[:, 0, :, None] * into[:, 0, None, :]
    return inside + second[:, None, None] * out[:, 1, :, None] * into[:, 1, None, :]


def _reflected(before: Floats, after: Floats, normal: Floats, wall: complex) -> Complexes:
    grazing_rad = np.arcsin(_dot(after, normal).clip(-1, 1))
    hard, soft = (reflection(grazing_rad, wall, soft) for soft in (False, True))
    return _turned(before, after, normal, hard, soft)


def _diffracted(
    before: Floats, after: Floats, face: Floats, normal: Floats, n: Any, far_m: Any, of: Materials
) -> Complexes:
    """At a wedge of outer angle n pi. One face leaves its edge along `face`, and has `normal`."""
    edge = np.cross(face, normal)
    slant = np.sqrt(np.maximum(1 - _dot(before, edge) ** 2, _LEAST_SLANT**2))
    out_rad, in_rad = (
        np.arctan2(_dot(ray, normal), _dot(ray, face)) % math.tau for ray in (after, -before)
    )
    k = slant * math.tau / of.wavelength_m
    across_m = np.maximum(slant * far_m, 1e-6)
    spread = (np.maximum(out_rad, in_rad) <= n * np.pi) / np.sqrt(across_m)
    soft, hard = (
        spread * wedge_diffraction(out_rad, in_rad, n, k, across_m, of.wall, soft, slant)
        for soft in (True, False)
    )
    return _turned(before, after, edge, soft, hard)


def trace_scene(
    scene: paths.Scene,
    of: Materials,
    antennas_m: Floats,
    towards: Floats,
    reach_m: float,
    diffraction: bool = True,
) -> SceneRays:
    """The rays of the paths that `find_paths` gives for the same arguments."""
    found = paths.find_paths(scene, antennas_m, towards, reach_m, diffraction)
    antennas, kinds, met, by_ground = found[:, : paths.POINT].T.astype(int)
    points_m = found[:, paths.POINT : paths.TREES_M]
    u = towards[antennas]
    far_m = np.sqrt(_dot(points_m, points_m))
    arrivals = np.where(kinds[:, None] > 0, points_m / (far_m[:, None] + 1e-300), u)
    below_m = by_ground * antennas_m[antennas, 2]
    lengths_m = far_m - _dot(u, points_m) + 2 * below_m * u[:, 2]
    # A point below the ground stands for a wave that meets the ground first, and then rises.
    rising = (kinds > 0) & (points_m[:, 2] < below_m) & (by_ground > 0)
    sense = np.where(rising[:, None], [-1, -1, 1], -1)
    before, after = sense * u, sense * arrivals

    matrices = np.tile(np.eye(2, dtype=complex), (len(found), 1, 1))
    along = np.zeros((len(found), 3))
    along[kinds > 0, :2] = scene.along[met[kinds > 0]]
    outward = along[:, [1, 0, 2]] * [1, -1, 0]
    own = kinds == paths.WALL
    matrices[own] = _reflected(before[own], after[own], outward[own], of.wall)
    if (own := kinds >= paths.ROOF).any():
        roof = kinds[own] == paths.ROOF
        face = np.where(roof[:, None], -outward[own], along[own])
        normal = np.where(roof[:, None], _UP, outward[own])
        n = np.where(roof, 1.5, 1 + scene.turns_rad[met[own]] / np.pi)
        matrices[own] = _diffracted(before[own], after[own], face, normal, n, far_m[own], of)

    own = by_ground > 0
    grazing_rad = np.arcsin(arrivals[own, 2].clip(-1, 1))
    ground = np.stack([reflection(grazing_rad, of.ground, soft) for soft in (False, True)], -1)
    matrices[own] *= np.where(rising[own, None, None], ground[:, None, :], ground[:, :, None])
    arrivals[own, 2] *= -1
    matrices *= 10 ** (-of.tree_loss_db_per_m * found[:, paths.TREES_M, None, None] / 20)
    points_m[:, 2] -= 2 * below_m
    numbers = 2 * kinds + by_ground
    numbers[kinds > 0] += 8 * scene.names[met[kinds > 0]]
    return SceneRays(antennas, numbers, np.maximum(lengths_m, 0), matrices, arrivals, points_m)
