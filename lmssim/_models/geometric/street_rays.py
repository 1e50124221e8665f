"""The rays round a building as taps. The street follows the vehicle, with the wall on its right."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from lmssim._plan.caution import Caution
from lmssim._plan.form import Form
from lmssim._plan.geometry import View, curve_of
from lmssim._plan.moving import Moving, MovingDelay, MovingGain, OfTime, slopes
from lmssim._plan.tap_plan import Position, TapPlan
from lmssim.errors import ScenarioError
from lmssim.propagation._rays import (
    BLEND_RAD,
    GROUPS,
    Street,
    arrival_rad,
    blended_rays,
    every_ray,
)
from lmssim.units import Floats

# A pass has a knot for each such turn of the satellite's direction, within a limit.
_STEP_RAD = BLEND_RAD / 8
_MOST_KNOTS = 200_000
_INSTANTS = 1 << 15
# A wave that runs right along the street would meet no edge at all.
_LEAST_SLANT = 0.05
# Below this slant, which is 10 degrees out of the plane, the user is told of the approximation.
_IN_PLANE = 0.985
# Below this cosine of its angle across the street, the satellite stays above the street.
_ALONG_STREET = 0.02
# A cross-fade's spectrum has ended after this many cycles within its length.
_BLEND_CYCLES = 6


def _across_street(towards: Floats) -> tuple[Floats, Floats]:
    """The satellite's angle in the plane across the street, and its slant."""
    _, left, up = np.moveaxis(towards, -1, 0)
    return np.arctan2(up, -left), np.maximum(np.hypot(up, left), _LEAST_SLANT)


def _arrival(street: Street, ray: int, towards: Floats) -> Floats:
    """Walls and edges that run along the street leave a wave's direction along it as it is."""
    theta = _across_street(towards)[0]
    angle = arrival_rad(street, list(GROUPS)[ray], theta)
    slant = np.hypot(towards[..., 1], towards[..., 2])
    return np.stack([towards[..., 0], -slant * np.cos(angle), slant * np.sin(angle)], axis=-1)


def _diagonal(vertical: Any, horizontal: Any) -> Any:
    return np.stack([vertical, horizontal], axis=-1)[..., None] * np.eye(2)


class _Rays:
    """With `polarized`, a ray's gain is its phase alone, and its size is in its polarisation."""

    def __init__(self, street: Street, view: View, polarized: bool) -> None:
        self._street = street
        self._view = view
        self._polarized = polarized
        self.columns: dict[str, OfTime] = {}

    def _at(self, place_m: Position = (0, 0, 0), **changes: Any) -> Any:
        """The rays of an antenna elsewhere on the vehicle."""
        street = self._street
        distance_m = street.distance_m + place_m[1]
        height_m = street.antenna_height_m + place_m[2]
        if distance_m <= 0 or not 0 < height_m < street.height_m:
            raise ScenarioError(
                f"An antenna is {distance_m:g} m from the building's wall and {height_m:g} m high. "
                "It must be in the street, between the ground and the roof. Move it."
            )
        moved = street._replace(distance_m=distance_m, antenna_height_m=height_m, **changes)
        return street_rays(moved, self._view, self._polarized)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._notes())

    def _notes(self) -> Iterator[str]:
        times_s = np.linspace(0, self._view.end_s, _INSTANTS)
        if _across_street(self._view.direction(times_s))[1].min() < _IN_PLANE:
            yield (
                f"The {'pass leaves' if self._view.satellite_moves else 'satellite is outside'} "
                "the plane across the street, where Jarndal's model lies. Its paths are scaled for "
                "that, but the polarisations do not mix"
            )


class _FixedRays(_Rays):
    def __init__(self, street: Street, view: View, polarized: bool) -> None:
        super().__init__(street, view, polarized)
        self.present, self._delays_s, sizes = every_ray(street, *_across_street(view.direction(0)))
        self.gains = self.present * sizes * np.exp(-2j * np.pi * street.carrier_hz * self._delays_s)

    def listed(self, places_m: Sequence[Position]) -> list[int]:
        """The rays that reach any antenna, earliest first."""
        heard = np.any([self._at(place_m).present for place_m in places_m], axis=0)
        return [n for n in np.argsort(self._delays_s, kind="stable").tolist() if heard[n]]

    def _response(self, ray: int, place_m: Position) -> tuple[Any, Any]:
        if not self._polarized:
            return complex(self._at(place_m).gains[ray]), None
        both = (self._at(place_m, soft=soft).gains[ray] for soft in (False, True))
        return None, tuple(map(tuple, _diagonal(*both).tolist()))

    def tap(self, ray: int, fading: Form) -> TapPlan:
        nearby = partial(self._response, ray)
        gain, polarization = nearby((0, 0, 0))
        direction = tuple(_arrival(self._street, ray, self._view.direction(0)).tolist())
        delay_s = float(self._delays_s[ray])
        name = list(GROUPS)[ray]
        return TapPlan(fading, delay_s, gain, direction, polarization, name, _nearby=nearby)


class _MovingRays(_Rays):
    """One pass by a straight street is tabulated. Anything longer is worked out when asked for."""

    def __init__(self, street: Street, view: View, polarized: bool) -> None:
        super().__init__(street, view, polarized)
        self._tabulated = not (view.turns or view.curves.services)
        self._taps: dict[int, TapPlan] = {}
        self._kept = lru_cache(maxsize=2)(self._traced)
        self.columns = {"building_elevation_deg": lambda t: np.degrees(self._angles(t)[0])}

    def _angles(self, times_s: Floats) -> tuple[Floats, Floats]:
        return _across_street(self._view.direction(times_s))

    def _traced(self, times: bytes) -> tuple[Floats, Any]:
        times_s = np.frombuffer(times)
        parts = np.array_split(times_s, 1 + times_s.size // 8192)
        traced = (blended_rays(self._street, *self._angles(part)) for part in parts)
        delays_s, sizes = map(np.concatenate, zip(*traced, strict=True))
        return -self._street.carrier_hz * delays_s, sizes

    def _exact(self, times_s: Floats) -> tuple[Floats, Any]:
        """The phase in cycles and the size of each ray, (times, rays)."""
        return self._kept(np.asarray(times_s, float).tobytes())

    @cached_property
    def _knots_s(self) -> Floats:
        times_s = np.linspace(0, self._view.end_s, _INSTANTS)
        if not self._tabulated:
            return times_s
        turns_rad = np.abs(np.diff(self._angles(times_s))).sum(axis=0)
        counts = np.append(0, np.cumsum(turns_rad / _STEP_RAD + 1 / 64))
        even = np.linspace(0, counts[-1], min(int(counts[-1]), _MOST_KNOTS))
        return np.interp(even, counts, times_s)

    @cached_property
    def _table(self) -> tuple[Floats, Any]:
        return self._traced(self._knots_s.tobytes())

    @cached_property
    def _rates_hz(self) -> tuple[Floats, Floats]:
        """How fast each ray turns while it is there, and the highest frequency of its gain."""
        knots_s = self._knots_s
        cycles, sizes = self._table
        if self._tabulated:
            turning_hz = np.abs(np.gradient(cycles, knots_s, axis=0))
            sweep = np.abs(np.gradient(self._angles(knots_s)[0], knots_s))
        else:
            turning_hz = slopes(lambda t: self._traced(t.tobytes())[0], knots_s)
            sweep = slopes(lambda t: self._angles(t)[0], knots_s)
        doppler_hz = np.where(sizes != 0, turning_hz, 0).max(axis=0)
        # Rays with one band are asked for the same instants, and so are traced once.
        band_hz = doppler_hz if self._tabulated else np.full(len(GROUPS), doppler_hz.max())
        return doppler_hz, band_hz + _BLEND_CYCLES * sweep.max() / (2 * BLEND_RAD)

    def _through(self, values: Any) -> Any:
        """Each piece depends on its neighbours alone, so an absent ray is exactly zero."""
        from scipy.interpolate import CubicHermiteSpline

        gradient = np.gradient(values, self._knots_s, edge_order=2)
        return curve_of(CubicHermiteSpline(self._knots_s, values, gradient))

    def _column(self, part: int, ray: int, times_s: Floats) -> Any:
        return self._exact(times_s)[part][:, ray].reshape(np.shape(times_s))

    @cached_property
    def gains(self) -> list[MovingGain]:
        gains = []
        for ray, (doppler_hz, band_hz) in enumerate(np.transpose(self._rates_hz).tolist()):
            cycles, size = (
                self._through(table[:, ray]) if self._tabulated else partial(self._column, n, ray)
                for n, table in enumerate(self._table)
            )
            gains.append(MovingGain(size, self._view.end_s, band_hz, cycles, doppler_hz))
        return gains

    def _delay(self, ray: int) -> MovingDelay:
        carrier_hz = self._street.carrier_hz
        cycles, sizes = (table[:, ray] for table in self._table)
        weights = (np.abs(sizes) ** 2 + 1e-100) * np.gradient(self._knots_s)
        mean_s = -float(np.average(cycles, weights=weights)) / carrier_hz
        longest_s = -float(cycles.min()) / carrier_hz * (1 if self._tabulated else 1.01)
        turning: Any = self.gains[ray].cycles
        return MovingDelay(
            lambda t: -turning(t) / carrier_hz, self._view.end_s, known_s=(mean_s, longest_s)
        )

    def listed(self, places_m: Sequence[Position]) -> list[int]:
        return list(range(len(GROUPS)))

    def _response(self, ray: int, place_m: Position) -> tuple[Any, Any]:
        if not self._polarized:
            return self._at(place_m).gains[ray], None
        hard, soft = (self._at(place_m, soft=soft).gains[ray] for soft in (False, True))
        phase = MovingGain(np.ones_like, hard.end_s, hard.band_hz, hard.cycles, hard.turning_hz)
        # The phase has the band of both.
        return phase, Moving(lambda t: _diagonal(hard.size(t), soft.size(t)), hard.end_s, 0.0)

    def tap(self, ray: int, fading: Form) -> TapPlan:
        if ray not in self._taps:
            self._taps[ray] = self._tap(ray, fading)
        return replace(self._taps[ray], fading=fading)

    def _tap(self, ray: int, fading: Form) -> TapPlan:
        view = self._view
        nearby = partial(self._response, ray)
        gain, polarization = nearby((0, 0, 0))
        direction = Moving(lambda t: _arrival(self._street, ray, view.direction(t)), view.end_s)
        name = list(GROUPS)[ray]
        return TapPlan(
            fading, self._delay(ray), gain, direction, polarization, name, _nearby=nearby
        )

    def _notes(self) -> Iterator[str]:
        theta = self._angles(self._knots_s)[0]
        if self._tabulated and np.abs(np.cos(theta)).max() < _ALONG_STREET:
            yield Caution(
                "The pass runs along the street, so the satellite never goes behind the building. "
                "To cross the street, give an overhead orbit azimuth_deg = 180"
            )
        if self._view.turns:
            yield "The street turns with the route, so the building is always on the right"
        yield from super()._notes()


@lru_cache(maxsize=32)
def street_rays(street: Street, view: View, polarized: bool) -> _FixedRays | _MovingRays:
    moving = view.turns or view.satellite_moves
    return (_MovingRays if moving else _FixedRays)(street, view, polarized)
