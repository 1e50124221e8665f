"""From a pass and a route to smooth curves over time."""

import cmath
import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from lmssim._plan.geometry import Curve, Geometry, curve_of
from lmssim._plan.tap_plan import Position
from lmssim.planning._handover import cubics, planned_s, served
from lmssim.planning._places import Sightlines
from lmssim.planning._table_pass import table_track
from lmssim.propagation._constellations import Obstruction
from lmssim.propagation._orbits import Track, circular_track, tle_track
from lmssim.scenario._motion import (
    CircularOrbit,
    ManySatellites,
    Route,
    Satellite,
    TablePass,
    TleOrbit,
)
from lmssim.scenario._scenario import Scenario
from lmssim.units import SPEED_OF_LIGHT_MPS, Floats

# The direct wave's phase has a knot for each such turn of the vehicle, within a limit.
_TURN_DEG = 1.0
_MOST_KNOTS = 1_000_000
# No range to an orbit round the Earth changes faster.
_FASTEST_MPS = 11_200
# A satellite of a constellation seldom serves for longer.
_SERVICE_S = 600
# When a channel ends, and what ends there.
End = tuple[float, str]


@lru_cache(maxsize=8)
def _track(satellite: Satellite, azimuth_deg: float) -> Track:
    if isinstance(satellite, CircularOrbit):
        elevations = satellite.max_elevation_deg, satellite.start_elevation_deg
        return circular_track(satellite.altitude_m, *elevations, azimuth_deg)
    if isinstance(satellite, TleOrbit):
        place = satellite.latitude_deg, satellite.longitude_deg, satellite.height_m
        return tle_track(satellite.line1, satellite.line2, satellite.start_utc, place)
    assert isinstance(satellite, TablePass)
    return table_track(satellite)[0]


def _left_in(treatment: str, delay_s: Any, lag_s: float | None) -> Any:
    """The part of a pass's delay that pre-compensation leaves, as a spline."""
    from scipy.interpolate import CubicSpline

    if treatment == "residual":
        return CubicSpline(delay_s.x, lag_s * delay_s(delay_s.x, 1))
    return delay_s if treatment == "full" else None


class _SatelliteTrack:
    """The satellite's direction, as cos(elevation) exp(j azimuth) and sin(elevation)."""

    def __init__(self, scenario: Scenario, elevation_deg: float, azimuth_deg: float) -> None:
        self.curves: dict[str, Any] = {}
        self._elevation = math.radians(elevation_deg)
        self._azimuth = math.radians(azimuth_deg)
        self._carrier_hz = scenario.carrier_hz
        self.knots_s: Floats = np.empty(0)
        # What pre-compensation leaves of the delay, for the waveform and for the carrier.
        self.late_s: Any = None
        self._turning_s: Any = None
        # Under a constellation, a bound below `late_s`.
        self.earliest_s = math.inf
        self._given = scenario.satellite
        if isinstance(scenario.satellite, ManySatellites):
            looks = _obstruction(scenario) if scenario.satellite.handover == "clear" else None
            self._hand_over(scenario.satellite, planned_s(scenario.duration_s), looks)
        elif scenario.satellite:
            self._follow(scenario.satellite, _track(scenario.satellite, azimuth_deg))

    def _follow(self, satellite: Satellite, track: Track) -> None:
        from scipy.interpolate import CubicSpline

        t = track.times_s
        elevation = np.radians(track.elevation_deg)
        level = np.cos(elevation) * np.exp(1j * np.radians(track.azimuth_deg))
        # The line of sight's coordinates stay smooth through the zenith, where its angles do not.
        self._sight: Any = CubicSpline(
            t, np.array([level, np.sin(elevation)]) * track.range_m, axis=1
        )
        self._delay_s = CubicSpline(t, track.range_m / SPEED_OF_LIGHT_MPS)
        self.knots_s = np.union1d(t, np.linspace(0, t[-1], 257))
        self.curves["elevation_sine"] = curve_of(CubicSpline(t, np.sin(elevation)))
        lag_s = satellite.compensation_lag_s
        self._turning_s = turning = _left_in(satellite.doppler, self._delay_s, lag_s)
        if turning is not None:
            self.curves["shift_cycles"] = curve_of(
                CubicSpline(t, self._carrier_hz * (turning(0) - turning(t)))
            )
        self.late_s = _left_in(satellite.delay, self._delay_s, lag_s)
        if satellite.free_space_loss:
            self.curves["gain"] = curve_of(CubicSpline(t, track.zenith_range_m / track.range_m))

    def _hand_over(self, given: ManySatellites, span_s: float, looks: Obstruction | None) -> None:
        from scipy.interpolate import PPoly

        track = served(given, span_s, looks)
        t = self.knots_s = track.range_m.x

        def sight(times_s: Floats, derivative: int = 0) -> Any:
            north, east, up = np.moveaxis(track.sight_m(times_s, derivative), -1, 0)
            return np.array([north + 1j * east, up])

        def left_in(treatment: str) -> Any:
            if treatment == "residual":
                return PPoly(given.compensation_lag_s * self._delay_s.derivative().c, t)
            return self._delay_s if treatment == "full" else None

        self._sight = sight
        self._delay_s = PPoly(track.range_m.c / SPEED_OF_LIGHT_MPS, t)
        self.curves = {"services": track.services, "elevation_sine": curve_of(track.elevation_sine)}
        self._turning_s = turning = left_in(given.doppler)
        if turning is not None:
            self.curves["shift_cycles"] = curve_of(PPoly(-self._carrier_hz * turning.c, t))
        self.late_s = left_in(given.delay)
        early_m = -_FASTEST_MPS * (given.compensation_lag_s or 0)
        least_m = track.least_range_m if given.delay == "full" else early_m
        self.earliest_s = least_m / SPEED_OF_LIGHT_MPS
        if given.free_space_loss or (track.services.satellites < 0).any():
            gain = track.free_space_gain if given.free_space_loss else track.in_view
            self.curves["gain"] = curve_of(gain)

    def direction(self, times_s: Floats) -> tuple[Any, Any]:
        if not self.knots_s.size:
            level = cmath.rect(math.cos(self._elevation), self._azimuth)
            return level + 0 * times_s, math.sin(self._elevation) + 0 * times_s
        sight = self._sight(times_s)
        level, up = sight / np.linalg.norm(sight, axis=0)
        return level, np.maximum(up.real, 0)

    def angular_rate(self, times_s: Floats) -> Floats:
        """How fast the line of sight turns, in radians per second: |r x dr/dt| / |r|^2."""
        sight, motion = (
            np.stack([level.real, level.imag, up.real], axis=-1)
            for level, up in (self._sight(times_s), self._sight(times_s, 1))
        )
        return np.linalg.norm(np.cross(sight, motion), axis=-1) / np.sum(sight**2, axis=-1)

    def columns(self, times_s: Floats) -> dict[str, Floats]:
        level, up = self.direction(times_s)
        columns = {
            "elevation_deg": np.degrees(np.arctan2(up, np.abs(level))),
            "azimuth_deg": np.degrees(np.angle(level)) % 360,
        }
        if self.knots_s.size:
            columns["range_m"] = self._delay_s(times_s) * SPEED_OF_LIGHT_MPS
            columns["delay_s"] = self._delay_s(times_s)
            columns["doppler_hz"] = -self._carrier_hz * self._delay_s(times_s, 1)
        if self._given and self._given.doppler == "residual":
            columns["residual_doppler_hz"] = -self._carrier_hz * self._turning_s(times_s, 1)
        if self._given and self._given.delay == "residual":
            columns["residual_delay_s"] = self.late_s(times_s)
        if services := self.curves.get("services"):
            columns["satellite"] = services.satellites[services.at(times_s)]
        return columns


def _distance_m(times_s: Floats, speeds_mps: Floats) -> Curve:
    """The integral of a speed that is linear between the times."""
    from scipy.interpolate import PPoly

    slopes = np.diff(speeds_mps) / np.diff(times_s)
    return curve_of(PPoly(np.array([slopes, speeds_mps[:-1]]), times_s).antiderivative())


class _Vehicle:
    def __init__(self, route: Route | None, speed_mps: float) -> None:
        self._times_s = np.array(route.times_s if route else (0.0, 1.0))
        speeds = np.array(route.speeds_mps if route else (speed_mps, speed_mps))
        headings = route.headings_deg if route and route.headings_deg else 0 * speeds
        self._headings_deg = np.unwrap(headings, period=360)
        self.position_m = _distance_m(self._times_s, speeds)
        turns = np.abs(np.diff(self._headings_deg)) / _TURN_DEG
        counts = np.append(
            0, np.cumsum(1 + np.floor(turns * min(1, _MOST_KNOTS / (turns.sum() + 1))))
        )
        self.knots_s = (
            np.interp(np.arange(counts[-1] + 1), counts, self._times_s) if route else np.empty(0)
        )

    def heading_deg(self, times_s: Floats) -> Floats:
        return np.interp(times_s, self._times_s, self._headings_deg)

    def columns(self, times_s: Floats) -> dict[str, Floats]:
        return {
            "position_m": self.position_m.at(times_s),
            "speed_mps": np.maximum(self.position_m.at(times_s, 1), 0),
            "heading_deg": self.heading_deg(times_s) % 360,
        }


@lru_cache(maxsize=2)
def _obstruction(scenario: Scenario) -> Obstruction:
    """As the vehicle's reference point sees the place, so that all antennas share a satellite."""
    vehicle = _Vehicle(scenario.route, scenario.doppler_hz * scenario.wavelength_m)
    end_s = min([planned_s(scenario.duration_s), *vehicle.knots_s[-1:].tolist()])
    sightlines = Sightlines(scenario, Geometry(end_s, columns=vehicle.columns), (0.0, 0.0, 0.0))

    def obstruction(times_s: Floats, azimuths_deg: Floats, elevations_deg: Floats) -> Floats:
        states = np.zeros(times_s.size)
        if (met := times_s <= end_s).any():
            states[met] = sightlines.states(
                times_s[met], azimuth_deg=azimuths_deg[met], elevation_deg=elevations_deg[met]
            )
        return states

    return obstruction


def _direct_cycles(
    knots_s: Floats, hz: Callable[[Floats], Floats], offset: Callable[[Floats], Floats], jumps: bool
) -> Curve:
    """The integral of the direct wave's Doppler, plus what the antenna's place adds.

    With `jumps`, both may jump at a knot.
    """
    from scipy.interpolate import CubicHermiteSpline

    nodes, shares = np.polynomial.legendre.leggauss(3)
    steps_s = np.diff(knots_s)
    gained = hz(knots_s[:-1, None] + steps_s[:, None] * (nodes + 1) / 2) @ shares * steps_s / 2
    if jumps:
        ends_s = np.array([knots_s[:-1], np.nextafter(knots_s[1:], 0)])
        turned = np.append(0, np.cumsum(gained))
        moved = offset(ends_s)
        slopes = hz(ends_s) + np.diff(moved, axis=0) / steps_s
        return curve_of(cubics(knots_s, moved + np.array([turned[:-1], turned[1:]]), slopes))
    moved = offset(knots_s)
    cycles = np.append(0, np.cumsum(gained)) + moved
    slopes = hz(knots_s) + np.gradient(moved, knots_s)
    return curve_of(CubicHermiteSpline(knots_s, cycles, slopes))


def _direct_delay(
    scenario: Scenario, satellite: _SatelliteTrack, at_antenna: Curve, at_origin: Curve
) -> dict[str, Any]:
    """A `Geometry`'s fields of delay: the satellite's, less the vehicle's cycles over the carrier.

    The cycles are those of the direct wave at this antenna, and at the vehicle's reference point.
    """
    from scipy.interpolate import PPoly

    if satellite.late_s is None or scenario.satellite is None:
        return {}
    services = satellite.curves.get("services")
    knots_s = np.union1d(satellite.late_s.x, at_origin.knots_s[1:])
    t = knots_s[:-1]
    end_s = at_origin.knots_s[-1]
    # Each satellite's range is that from where the vehicle is when it begins to serve.
    begun = at_origin.at(np.minimum(services.starts_s[services.at(t)], end_s)) if services else 0

    def delay_s(cycles: Curve, less_s: float) -> Any:
        gained = [cycles.at(np.minimum(t, end_s)) - begun]
        gained += [cycles.at(t, n) * (t < end_s) for n in (1, 2, 3)]
        terms = [
            (satellite.late_s(t, n) - gained[n] / scenario.carrier_hz) / math.factorial(n)
            for n in range(4)
        ]
        terms[0] -= less_s
        return PPoly(np.array(terms[::-1]), knots_s)

    central = delay_s(at_origin, 0)
    if services:
        # A bound, and not the least that is met, so that a longer run begins the same.
        driven_m = _SERVICE_S * scenario.doppler_hz * scenario.wavelength_m
        bound_s = satellite.earliest_s - driven_m / SPEED_OF_LIGHT_MPS
        least_s = min(bound_s, central(np.append(t, knots_s[1:] - 1e-6)).min())
    else:
        turns_s = central.derivative().roots(extrapolate=False)
        least_s = central(np.append(knots_s, turns_s[np.isfinite(turns_s)])).min()
    # All antennas count from one value, so that the differences between them are kept.
    antennas = (scenario.diversity and scenario.diversity.antennas) or ()
    farthest_m = max((math.hypot(a.forward_m, a.left_m, a.up_m) for a in antennas), default=0)
    least_s = float(least_s - farthest_m / SPEED_OF_LIGHT_MPS)
    residual = scenario.satellite.delay == "residual"
    return {
        "delay_s": curve_of(delay_s(at_antenna, 0 if residual else least_s)),
        "least_delay_s": min(least_s, 0) if residual else least_s,
        "delay_is_residual": residual,
    }


def follow_geometry(
    scenario: Scenario,
    elevation_deg: float,
    azimuth_deg: float,
    place_m: Position,
    end: End | None = None,
) -> Geometry:
    """The geometry of one antenna on the vehicle, towards one satellite, at most up to `end`."""
    satellite = _SatelliteTrack(scenario, elevation_deg, azimuth_deg)
    vehicle = _Vehicle(scenario.route, scenario.doppler_hz * scenario.wavelength_m)

    def direction(times_s: Floats) -> Floats:
        level, up = satellite.direction(times_s)
        ahead = level * np.exp(-1j * np.radians(vehicle.heading_deg(times_s)))
        return np.stack([ahead.real, -ahead.imag, up], axis=-1)

    def columns(times_s: Floats) -> dict[str, Floats]:
        return satellite.columns(times_s) | vehicle.columns(times_s)

    handing_over = "services" in satellite.curves
    timed = {
        "planned time" if handing_over else "pass": satellite.knots_s,
        "route": vehicle.knots_s,
    }
    ends = [(float(knots[-1]), name) for name, knots in timed.items() if knots.size]
    end_s, ending = min([*ends, end] if end else ends)
    knots_s = np.union1d(satellite.knots_s, [0, *vehicle.knots_s, end_s]).clip(0, end_s)
    knots_s = knots_s[np.diff(knots_s, prepend=-1) > 1e-7]

    def cycles_at(place_m: Position) -> Curve:
        return _direct_cycles(
            knots_s,
            lambda t: vehicle.position_m.at(t, 1) * direction(t)[..., 0] / scenario.wavelength_m,
            lambda t: direction(t) @ place_m / scenario.wavelength_m,
            handing_over,
        )

    direct_cycles = cycles_at(place_m)
    at_origin = cycles_at((0.0, 0.0, 0.0)) if any(place_m) else direct_cycles
    position_m = vehicle.position_m if scenario.route else None
    top_speed_mps = scenario.doppler_hz * scenario.wavelength_m
    if scenario.satellite and scenario.satellite.obstacle_distance_m:
        sweep_mps = satellite.angular_rate(knots_s) * scenario.satellite.obstacle_distance_m
        speeds_mps = np.hypot(vehicle.position_m.at(knots_s, 1), sweep_mps)
        position_m = _distance_m(knots_s, speeds_mps)
        top_speed_mps = float(speeds_mps.max())
    return Geometry(
        end_s,
        ending,
        position_m,
        direct_cycles,
        **satellite.curves,
        **_direct_delay(scenario, satellite, direct_cycles, at_origin),
        columns=columns,
        direction=direction,
        top_speed_mps=top_speed_mps,
    )


def times_reaching(position_m: Callable[[Floats], Floats], x_m: Floats, end_s: float) -> Floats:
    """When a position that never falls first reaches each x. Past `end_s` that is infinite."""
    low_s = np.zeros(x_m.size)
    high_s = np.full(x_m.size, end_s)
    for _ in range(80):
        middle_s = (low_s + high_s) / 2
        reached = position_m(middle_s) >= x_m
        low_s = np.where(reached, low_s, middle_s)
        high_s = np.where(reached, middle_s, high_s)
    return np.where(position_m(high_s) >= x_m * (1 - 1e-12), high_s, np.inf)
