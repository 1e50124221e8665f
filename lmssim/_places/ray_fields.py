"""The field of each path among walls: Fresnel's reflection, and the UTD at roofs and corners.

A field has a horizontal part along h = z x k and a vertical one along k x h, where k is the
direction in which it travels. A ray's matrix takes those that were sent to those that arrive.
The coefficients are those of `propagation/_diffraction.py`, for one ray at a time in a kernel.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from lmssim._jit import inline, kernel
from lmssim._places.ray_paths import (
    ANTENNA,
    GROUND,
    KIND,
    MET,
    POINT,
    ROOF,
    TREES_M,
    WALL,
    Scene,
    Vector,
    find_paths,
)
from lmssim.propagation._diffraction import GRAZE, Complexes, transition
from lmssim.units import Floats, Integers

# A wave that runs right along an edge would have an infinite coefficient.
_LEAST_SLANT = 0.05
# The steps of the transition function's table, which is then good to 1e-6.
_STEPS = 1024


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


@cache
def _transitions() -> Complexes:
    """F(r^2) / t, which is smooth, at even steps of t = r / (1 + r) from 0 to 1 and one beyond."""
    t = (np.arange(_STEPS + 2) / _STEPS).clip(1e-12, 1 - 1e-9)
    return transition((t / (1 - t)) ** 2) / t


@inline
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _frame(k: Vector, axis: Vector) -> tuple[float, float]:
    """The cosine and sine that turn a field's two parts to those about another axis."""
    x, y, z = k
    # The axis along h and along k x h, both times the level part of k.
    across = axis[1] * x - axis[0] * y
    upward = axis[2] * (x * x + y * y) - z * (axis[0] * x + axis[1] * y)
    size = math.sqrt(across**2 + upward**2)
    return (upward / size, across / size) if size else (1.0, 0.0)


@inline
def _turned(before: Vector, after: Vector, axis: Vector, first: complex, second: complex) -> Any:
    """`first` weighs the field in the plane of the axis and the ray, and `second` that across."""
    cos_in, sin_in = _frame(before, axis)
    cos_out, sin_out = _frame(after, axis)
    return (
        first * (cos_out * cos_in) + second * (sin_out * sin_in),
        first * (cos_out * sin_in) - second * (sin_out * cos_in),
        first * (sin_out * cos_in) - second * (cos_out * sin_in),
        first * (sin_out * sin_in) + second * (cos_out * cos_in),
    )


@inline
def _mismatch(a: complex, b: complex) -> complex:
    """(a - b) / (a + b)."""
    total = a + b
    return (a - b) * total.conjugate() * (1 / (total.real**2 + total.imag**2))


@inline
def _fresnel(sine: float, permittivity: complex) -> tuple[complex, complex]:
    """The hard and the soft coefficient, from the sine of the grazing angle."""
    if math.isinf(permittivity.real):
        return 1 + 0j, -1 + 0j
    x, y = permittivity.real - 1 + sine**2, permittivity.imag
    real = math.sqrt((math.sqrt(x * x + y * y) + x) / 2)
    root = complex(real, y / (2 * real))
    return _mismatch(permittivity * abs(sine), root), _mismatch(complex(abs(sine)), root)


@inline
def _term(angle: float, n: float, root_2kl: float, table: Complexes) -> complex:
    """One of the UTD's four terms: a cotangent times the transition function."""
    # The angle from the nearest boundary, positive on its lit side.
    offset = math.pi + angle
    offset -= n * math.tau * np.floor(offset / (n * math.tau) + 0.5)
    offset = GRAZE if abs(offset) <= GRAZE else offset
    root = root_2kl * abs(math.sin(offset / 2))
    t = root / (1 + root)
    step = min(max(int(t * _STEPS), 0), _STEPS)
    value = table[step] + (table[step + 1] - table[step]) * (t * _STEPS - step)
    return value * (t / math.tan(offset / (2 * n)))


@inline
def _round_edge(ray: Vector, face: Vector, normal: Vector) -> float:
    """A direction's angle from a wedge's face, from 0 to 2 pi."""
    angle = math.atan2(_dot(ray, normal), _dot(ray, face))
    return angle + math.tau * (angle < 0)


@inline
def _wedge(
    out_rad: float,
    in_rad: float,
    n: float,
    slant: float,
    far_m: float,
    of: Materials,
    table: Complexes,
) -> tuple[complex, complex]:
    """The soft and the hard field at `far_m` from a wedge of outer angle n pi."""
    least_rad, most_rad = min(out_rad, in_rad), max(out_rad, in_rad)
    if most_rad > n * math.pi:
        return 0j, 0j
    root_2kl = math.sqrt(2 * slant * math.tau / of.wavelength_m * max(slant * far_m, 1e-6))
    incident = _term(out_rad - in_rad, n, root_2kl, table)
    incident += _term(in_rad - out_rad, n, root_2kl, table)
    near = _term(-out_rad - in_rad, n, root_2kl, table)
    far = _term(out_rad + in_rad, n, root_2kl, table)
    near_hard, near_soft = _fresnel(slant * math.sin(least_rad), of.wall)
    far_hard, far_soft = _fresnel(slant * math.sin(n * math.pi - most_rad), of.wall)
    # -exp(-j pi / 4) / (2 n sqrt(2 pi k L)).
    scale = (-1 + 1j) * (1 / (2 * n * math.sqrt(math.tau) * root_2kl))
    return (
        scale * (incident + near_soft * near + far_soft * far),
        scale * (incident + near_hard * near + far_hard * far),
    )


@inline
def _scattered(
    kind: int,
    before: Vector,
    after: Vector,
    along: Vector,
    turn_rad: float,
    far_m: float,
    of: Materials,
    table: Complexes,
) -> Any:
    """The matrix, row by row, of the wall that runs `along`, or of its roof or its corner."""
    outward = along[1], -along[0], 0.0
    if kind == WALL:
        hard, soft = _fresnel(_dot(after, outward), of.wall)
        return _turned(before, after, outward, hard, soft)
    # One face leaves the edge along `face`, and the edge runs along face x normal.
    if kind == ROOF:
        face, normal, edge, n = (-along[1], along[0], 0.0), (0.0, 0.0, 1.0), along, 1.5
    else:
        face, normal, edge, n = along, outward, (0.0, 0.0, -1.0), 1 + turn_rad / math.pi
    slant = math.sqrt(max(1 - _dot(before, edge) ** 2, _LEAST_SLANT**2))
    out_rad = _round_edge(after, face, normal)
    in_rad = _round_edge((-before[0], -before[1], -before[2]), face, normal)
    soft, hard = _wedge(out_rad, in_rad, n, slant, far_m, of, table)
    return _turned(before, after, edge, soft, hard)


@kernel
def _fill(
    scene: Scene,
    of: Materials,
    antennas_m: Floats,
    towards: Floats,
    found: Floats,
    table: Complexes,
    rays: SceneRays,
) -> None:
    """Write a ray for each path that was found."""
    along, turns_rad, names = scene.along, scene.turns_rad, scene.names
    antennas, numbers, lengths_m, matrices, arrivals, points_m = rays
    for n in range(len(found)):
        a, kind, w = int(found[n, ANTENNA]), int(found[n, KIND]), int(found[n, MET])
        by_ground = int(found[n, GROUND])
        u = towards[a, 0], towards[a, 1], towards[a, 2]
        r = found[n, POINT], found[n, POINT + 1], found[n, POINT + 2]
        far_m = math.sqrt(_dot(r, r))
        below_m = by_ground * antennas_m[a, 2]
        # A point below the ground stands for a wave that meets the ground first, and then rises.
        rising = kind > 0 and by_ground > 0 and r[2] < below_m
        antennas[n], numbers[n] = a, 2 * kind + by_ground
        lengths_m[n] = max(far_m - _dot(u, r) + 2 * below_m * u[2], 0)
        v, (vv, vh, hv, hh) = u, (1 + 0j, 0j, 0j, 1 + 0j)
        if kind:
            numbers[n] += 8 * names[w]
            per_m, up = 1 / (far_m + 1e-300), 1 if rising else -1
            v = r[0] * per_m, r[1] * per_m, r[2] * per_m
            before, after = (-u[0], -u[1], up * u[2]), (-v[0], -v[1], up * v[2])
            own = along[w, 0], along[w, 1], 0.0
            vv, vh, hv, hh = _scattered(kind, before, after, own, turns_rad[w], far_m, of, table)
        if by_ground:
            hard, soft = _fresnel(v[2], of.ground)
            vv, hh = vv * hard, hh * soft
            vh, hv = (vh * soft, hv * hard) if rising else (vh * hard, hv * soft)
        if found[n, TREES_M]:
            left = 10 ** (-of.tree_loss_db_per_m * found[n, TREES_M] / 20)
            vv, vh, hv, hh = vv * left, vh * left, hv * left, hh * left
        matrices[n, 0, 0], matrices[n, 0, 1], matrices[n, 1, 0], matrices[n, 1, 1] = vv, vh, hv, hh
        arrivals[n, 0], arrivals[n, 1], arrivals[n, 2] = v[0], v[1], v[2] * (1 - 2 * by_ground)
        points_m[n, 0], points_m[n, 1], points_m[n, 2] = r[0], r[1], r[2] - 2 * below_m


def trace_scene(
    scene: Scene,
    of: Materials,
    antennas_m: Floats,
    towards: Floats,
    reach_m: float,
    diffraction: bool = True,
) -> SceneRays:
    """The rays of the paths that `find_paths` gives for the same arguments."""
    found = find_paths(scene, antennas_m, towards, reach_m, diffraction)
    count = len(found)
    rays = SceneRays(
        np.empty(count, np.int64),
        np.empty(count, np.int64),
        np.empty(count),
        np.empty((count, 2, 2), complex),
        np.empty((count, 3)),
        np.empty((count, 3)),
    )
    _fill(scene, of, antennas_m, towards, found, _transitions(), rays)
    return rays
