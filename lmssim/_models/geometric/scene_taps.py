"""The rays of a place along a drive, on a fixed set of taps.

Rays are traced at knots that lie evenly in time. Each ray of each knot is a wave with its own
Doppler, weighted by a quadratic B-spline that is three steps long. Those weights add up to one, so
a ray that lasts is whole, and one that comes, goes or changes its tap does so without a jump.
Knots are traced in blocks, none of which depends on another.
"""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from lmssim._jit import inline, kernel
from lmssim._places.ray_fields import Materials, SceneRays, trace_scene
from lmssim._places.ray_paths import scene_of
from lmssim._places.scenery import SceneSky
from lmssim._plan.form import Form
from lmssim._plan.geometry import View
from lmssim._plan.moving import Moving, MovingDelay, MovingGain
from lmssim._plan.sky import Sight
from lmssim._plan.tap_plan import Position, TapPlan
from lmssim.errors import ScenarioError
from lmssim.units import SPEED_OF_LIGHT_MPS, Floats, Integers

# The direct ray and the ground's have a tap each. Echoes have a few to spare, to change over in.
OWN_TAPS = "direct", "ground"
SPARE_TAPS = 4
_BLOCK = 128
_KEPT_BLOCKS = 4096
# A tap rests for this many knots between two rays, so that their weights never overlap.
_REST = 2
# Knots lie half the radius of the first Fresnel zone apart, for an edge at this distance.
_NEAREST_M = 1.0
# No satellite turns faster than this, and its shadows are followed as if they moved this fast.
_SATELLITE_RAD_PER_S = 0.03
_SWEEP_MPS = 2.0
# A ray's direction turns no faster than that of an edge at this distance.
_TURNING_M = 5.0
_WEAKEST = 1e-6
_MOMENT = 1e-3
# Mean delays are those of this time at most, so that a longer run has the same.
_SAMPLED_S = 3600.0
_ORIGIN: Position = (0.0, 0.0, 0.0)


class Tracing(NamedTuple):
    materials: Materials
    reach_m: float
    echoes: int
    # The field that is sent and received, or None for the whole matrix.
    field: tuple[complex, complex] | None
    places_m: tuple[Position, ...]
    # How fast the vehicle turns at most.
    turn_rad_per_s: float


class _Block(NamedTuple):
    # (places, taps, knots, parts), and how far each turns in a step, (places, taps, knots).
    gains: Any
    turns_rad: Any
    # 1, the delay and the direction where there is a ray, and else zeros, (taps, knots, 5).
    shapes: Any


@dataclass(frozen=True, eq=False)
class _Direction(Moving):
    """Its fastest turn is given, as a search for it would trace the whole drive."""

    rad_per_s: float = 0.0

    @property
    def fastest(self) -> float:
        return self.rad_per_s


@inline
def _is_free(held: Integers, knot: int, tap: int, ray: int) -> bool:
    for near in range(max(knot - _REST, 0), min(knot + _REST + 1, len(held))):
        if held[near, tap] >= 0 and held[near, tap] != ray:
            return False
    return True


@inline
def _tap_of(held: Integers, knot: int, ray: int) -> int:
    for tap in range(held.shape[1]):
        if held[knot, tap] == ray:
            return tap
    return -1


@kernel
def _seat(firsts: Integers, rays: Integers, most: int, held: Integers, taps: Integers) -> None:
    """Give a tap, or -1, to the rays of each knot, which come strongest first.

    The two knots at either end are shared with the next block, and so are seated by themselves.
    In between, a ray takes the tap that it has at the end, or keeps its own, or finds a free one.
    """
    end = len(held) - 2
    for turn in range(len(held)):
        knot = turn if turn < 2 else end + turn - 2 if turn < 4 else turn - 2
        seated = 0
        for n in range(firsts[knot], firsts[knot + 1]):
            ray = rays[n]
            tap = _tap_of(held, knot, ray)
            if tap < 0 and seated < most:
                seated += 1
                last = _tap_of(held, end, ray) if turn >= 4 else -1
                kept = _tap_of(held, knot - 1, ray) if knot else -1
                for choice in range(-2, held.shape[1]):
                    wish = last if choice == -2 else kept
                    wish = wish if choice < 0 else (ray % 251 + choice) % held.shape[1]
                    if wish >= 0 and _is_free(held, knot, wish, ray):
                        tap = wish
                        held[knot, tap] = ray
                        break
            taps[n] = tap


@kernel
def _blend(steps: Floats, values: Any, turns_rad: Any, out: Any) -> None:
    """The B-spline of waves that have `values` at their knots, and turn by so much in a step."""
    for n in range(steps.size):
        middle = min(max(int(steps[n] + 0.5), 1), len(values) - 2)
        for knot in range(middle - 1, middle + 2):
            x = steps[n] - knot
            weight = complex(0.75 - x * x if knot == middle else (1.5 - abs(x)) ** 2 / 2)
            if turns_rad[knot]:
                weight *= cmath.exp(1j * turns_rad[knot] * x)
            for part in range(values.shape[1]):
                out[n, part] += weight * values[knot, part]


class SceneTaps:
    """`sight` gives the lines of sight of the vehicle's reference point."""

    def __init__(self, sky: SceneSky, sight: Callable[..., Sight], view: View, how: Tracing):
        self._sky = sky
        self._sight = sight
        self._view = view
        self._how = how
        self._places_m = list(dict.fromkeys([_ORIGIN, *how.places_m]))
        self._count = len(OWN_TAPS) + how.echoes + SPARE_TAPS
        self._block = lru_cache(_KEPT_BLOCKS // len(self._places_m))(self._traced_block)
        # Every seed, and every entry of a matrix, asks for the same instants.
        self._latest = lru_cache(self._count * len(self._places_m))(self._gains_at)
        services = view.curves.services
        self._edges_s = np.append(services.starts_s if services else 0.0, np.inf)

        wavelength_m = how.materials.wavelength_m
        speed_mps = view.speed_mps + _SWEEP_MPS * (view.satellite_moves or view.turns)
        self.step_s = math.sqrt(wavelength_m * _NEAREST_M) / 2 / max(speed_mps, 1e-6)
        sky_rad_per_s = _SATELLITE_RAD_PER_S * view.satellite_moves + how.turn_rad_per_s
        self._turning_hz = speed_mps / wavelength_m
        self._rad_per_s = speed_mps / _TURNING_M + sky_rad_per_s
        doppler_hz = (2 * view.speed_mps + sky_rad_per_s * how.reach_m) / wavelength_m
        self._band_hz = doppler_hz + 2 / self.step_s
        self._mean_delays_s = self._sampled_delays_s()

    def _service(self, time_s: float) -> int:
        """Under a constellation, each satellite in turn has knots of its own."""
        return int(self._edges_s[1:-1].searchsorted(time_s, "right"))

    def _placed(self, times_s: Floats, service: int, place_m: Position) -> tuple[Floats, ...]:
        """In the scenery: the antenna, the direction of one satellite, and the heading."""
        last_s = np.nextafter(min(self._edges_s[service + 1], self._view.end_s), 0)
        served = self._sight(times_s.clip(self._edges_s[service], last_s))
        own = self._sight(times_s)
        sight = own._replace(
            along_m=own.along_m + place_m[0],
            left_m=own.left_m + place_m[1],
            azimuth_deg=served.azimuth_deg,
        )
        if (height_m := own.height_m + place_m[2]) <= 0:
            raise ScenarioError(f"An antenna is {height_m:g} m above the ground. Raise it.")
        x_m, y_m, bearing_deg = self._sky.antenna(sight)
        bearing, elevation = np.radians([bearing_deg, served.elevation_deg])
        level = np.cos(elevation)
        return (
            np.stack(np.broadcast_arrays(x_m, y_m, height_m), axis=-1),
            np.stack([level * np.sin(bearing), level * np.cos(bearing), np.sin(elevation)], -1),
            np.radians(bearing_deg - sight.azimuth_deg + sight.heading_deg),
        )

    def _rays(self, times_s: Floats, service: int, place_m: Position) -> tuple[SceneRays, Floats]:
        """With arrivals forward, left and up, and how much longer each ray grows in a step."""
        how = self._how
        both_s = np.append(times_s, times_s + _MOMENT * self.step_s)
        (antennas_m, moved_m), (towards, turned), (headings, _) = (
            np.split(part, 2) for part in self._placed(both_s, service, place_m)
        )
        scene = scene_of(self._sky.scenery)
        rays = trace_scene(scene, how.materials, antennas_m, towards, how.reach_m)
        at = rays.antennas
        # By Fermat's principle, the motion of the point that a ray meets does not count.
        grown_m = (towards[at] - rays.arrivals) * (moved_m - antennas_m)[at]
        grown_m -= rays.points_m * (turned - towards)[at]
        east, north, up = rays.arrivals.T
        level = (north - 1j * east) * np.exp(1j * headings[at])
        arrivals = np.stack([level.real, level.imag, up], axis=-1)
        return rays._replace(arrivals=arrivals), grown_m.sum(axis=1) / _MOMENT

    def _received(self, rays: SceneRays) -> tuple[Any, Floats]:
        """The gains, (rays, 1 or 4), and the powers, which are 0 for echoes that do not count."""
        field = self._how.field
        gains = rays.matrices.reshape(-1, 4)
        if field:
            gains = (gains * np.outer(np.conj(field), field).ravel()).sum(axis=1, keepdims=True)
        powers = np.sum(np.abs(gains) ** 2, axis=1)
        return gains, powers * ((powers > _WEAKEST) & (rays.lengths_m <= 2 * self._how.reach_m))

    def _traced_block(self, service: int, index: int) -> _Block:
        times_s: Any = (index * _BLOCK + np.arange(_BLOCK + 2)) * self.step_s
        each = [self._rays(times_s, service, place_m) for place_m in self._places_m]
        rays = SceneRays(*map(np.concatenate, zip(*(own for own, _ in each), strict=True)))
        grown_m = np.concatenate([own for _, own in each])
        places = np.repeat(np.arange(len(each)), [own.size for _, own in each])
        gains, powers = self._received(rays)

        taps = np.where(rays.numbers < len(OWN_TAPS), rays.numbers, -1)
        echoes = np.flatnonzero((taps < 0) & (powers > 0))
        # Rounding must not rank two equal rays differently in the two blocks that share a knot.
        echoes = echoes[np.lexsort((-powers[echoes].astype(np.float32), rays.antennas[echoes]))]
        firsts = rays.antennas[echoes].searchsorted(np.arange(times_s.size + 1))
        held = np.full((times_s.size, self._count - len(OWN_TAPS)), -1)
        seats = np.empty_like(echoes)
        _seat(firsts, rays.numbers[echoes], self._how.echoes, held, seats)
        taps[echoes] = np.where(seats < 0, -1, seats + len(OWN_TAPS))

        shape = len(each), self._count, times_s.size
        block = _Block(
            np.zeros((*shape, gains.shape[1]), np.complex64),
            np.zeros(shape, np.float32),
            np.zeros((*shape[1:], 5), np.float32),
        )
        k = math.tau / self._how.materials.wavelength_m
        gains = gains * np.exp(-1j * k * rays.lengths_m[:, None])
        shapes = np.column_stack([taps >= 0, rays.lengths_m / SPEED_OF_LIGHT_MPS, rays.arrivals])
        # All antennas share a tap's delay and direction: those of the first that has its ray.
        for place in reversed(range(len(each))):
            own = (places == place) & (taps >= 0)
            at = taps[own], rays.antennas[own]
            block.gains[place][at] = gains[own]
            block.turns_rad[place][at] = -k * grown_m[own]
            block.shapes[at] = shapes[own]
        return block

    def _blended(self, pick: Callable[[_Block], Any], parts: int, times_s: Floats) -> Any:
        flat_s = np.ravel(times_s)
        if (flat_s[1:] < flat_s[:-1]).any():
            order = np.argsort(flat_s, kind="stable")
            out = np.empty((flat_s.size, parts), complex)
            out[order] = self._blended(pick, parts, flat_s[order])
            return out.reshape(*np.shape(times_s), parts)
        steps = flat_s / self.step_s
        out = np.zeros((flat_s.size, parts), complex)
        at = 0
        while at < flat_s.size:
            service = self._service(flat_s[at])
            index = math.floor((steps[at] - 0.5) / _BLOCK)
            block_end = steps.searchsorted((index + 1) * _BLOCK + 0.5)
            stop = max(at + 1, min(block_end, flat_s.searchsorted(self._edges_s[service + 1])))
            own = pick(self._block(service, index))
            _blend(steps[at:stop] - index * _BLOCK, *own, out[at:stop])
            at = stop
        return out.reshape(*np.shape(times_s), parts)

    def _gains_at(self, place: int, tap: int, times: bytes) -> Any:
        def pick(block: _Block) -> Any:
            return block.gains[place, tap], block.turns_rad[place, tap]

        gains = self._blended(pick, 1 if self._how.field else 4, np.frombuffer(times))
        return gains.astype(np.complex64)

    def _gain(self, place: int, tap: int, times_s: Floats) -> Any:
        gains = self._latest(place, tap, np.asarray(times_s, float).tobytes())
        return gains.astype(complex).reshape(np.shape(times_s) + ((), (2, 2))[not self._how.field])

    def _shape(self, tap: int, times_s: Floats) -> Floats:
        still = np.zeros(_BLOCK + 2, np.float32)
        return self._blended(lambda block: (block.shapes[tap], still), 5, times_s).real

    def _delay_s(self, tap: int, times_s: Floats) -> Floats:
        shape = self._shape(tap, times_s)
        return shape[..., 1] / (shape[..., 0] + 1e-300)

    def _direction(self, tap: int, times_s: Floats) -> Floats:
        vector = self._shape(tap, times_s)[..., 2:] + [0, 0, 1e-30]
        return vector / np.linalg.norm(vector, axis=-1, keepdims=True)

    def _sampled_delays_s(self) -> tuple[float, float]:
        """The mean delays of the ground's ray and of all echoes, by power, from a few instants."""
        times_s = (np.arange(32) + 0.5) / 32 * min(self._view.end_s, _SAMPLED_S)
        sums = np.zeros((2, 2))
        for time_s in times_s[:, None]:
            rays = self._rays(time_s, self._service(time_s[0]), _ORIGIN)[0]
            weights = np.array([rays.numbers == 1, rays.numbers > 1]) * self._received(rays)[1]
            sums += weights @ rays.lengths_m, weights.sum(axis=1)
        ground_s, echoes_s = (sums[0] / (sums[1] + 1e-300) / SPEED_OF_LIGHT_MPS).tolist()
        return ground_s, echoes_s

    def _response(self, tap: int, place_m: Position) -> tuple[Any, Any]:
        """Under [polarization] the gain is 1, and has the band of the matrix that goes with it."""
        end_s = self._view.end_s
        own = partial(self._gain, self._places_m.index(place_m), tap)
        size, matrix = (own, None) if self._how.field else (np.ones_like, Moving(own, end_s, 0.0))
        return MovingGain(size, end_s, self._band_hz, turning_hz=self._turning_hz), matrix

    def _tap(self, tap: int, wave: Form) -> TapPlan:
        view = self._view
        nearby = partial(self._response, tap)
        gain, matrix = nearby(_ORIGIN)
        name = OWN_TAPS[tap] if tap < len(OWN_TAPS) else f"echo {tap - len(OWN_TAPS) + 1}"
        if not tap:
            return TapPlan(wave, 0.0, gain, view.towards, matrix, name, _nearby=nearby)
        height_m = self._sight(np.zeros(1)).height_m + max(up for *_, up in self._places_m)
        longest_s = 2 * (self._how.reach_m if tap > 1 else height_m) / SPEED_OF_LIGHT_MPS
        known_s = self._mean_delays_s[tap > 1], longest_s
        delay = MovingDelay(partial(self._delay_s, tap), view.end_s, known_s=known_s)
        towards = _Direction(partial(self._direction, tap), view.end_s, rad_per_s=self._rad_per_s)
        return TapPlan(wave, delay, gain, towards, matrix, name, _nearby=nearby)

    @lru_cache(maxsize=8)  # noqa: B019
    def taps(self, wave: Form) -> tuple[TapPlan, ...]:
        return tuple(self._tap(tap, wave) for tap in range(self._count))


scene_taps = lru_cache(maxsize=4)(SceneTaps)
