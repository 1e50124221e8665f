"""The motion of the satellite and the vehicle, as curves over time."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lmssim._plan.moving import Moving
from lmssim._plan.tap_plan import Position
from lmssim.units import Floats, Integers


class Curve(NamedTuple):
    """A cubic from each knot on, in rising powers. The first and last go on without end."""

    knots_s: Floats
    coefficients: Floats

    @classmethod
    def straight(cls, start: float, slope: float) -> "Curve":
        return cls(np.zeros(1), np.array([[start, slope, 0.0, 0.0]]))

    def between(self, start_s: float, stop_s: float) -> "Curve":
        """The pieces of this time alone, so that no jump at its ends is part of it."""
        first = self.knots_s[1:].searchsorted(start_s, "right")
        last = max(self.knots_s.searchsorted(stop_s), first + 1)
        return Curve(self.knots_s[first:last], self.coefficients[first:last])

    def at(self, times_s: Floats, derivative: int = 0) -> Floats:
        piece = self.knots_s[1:].searchsorted(times_s, "right") if self.knots_s.size > 1 else 0
        t = times_s - self.knots_s[piece]
        total = np.zeros(np.shape(times_s))
        for n in range(3, derivative - 1, -1):
            total = total * t + (math.perm(n, derivative) * self.coefficients[:, n])[piece]
        return total

    def __call__(self, times_s: Floats) -> Floats:
        return self.at(times_s)


def curve_of(spline: Any) -> Curve:
    """A piecewise polynomial, which goes straight on at both ends."""
    first = spline.x[0]
    last = spline.x[-1]
    inner = np.zeros((spline.c.shape[1], 4), spline.c.dtype)
    inner[:, : len(spline.c)] = spline.c[::-1].T
    before = [spline(first) - spline(first, 1), spline(first, 1), 0, 0]
    after = [spline(last), spline(last, 1), 0, 0]
    return Curve(np.append(first - 1, spline.x), np.vstack([before, inner, after]))


class Services(NamedTuple):
    """When each satellite of a constellation begins to serve, and its number, or -1 for none."""

    starts_s: Floats
    satellites: Integers

    def at(self, times_s: Floats) -> Integers:
        """The index of the service at each time."""
        return self.starts_s[1:].searchsorted(times_s, "right")


@dataclass(frozen=True, eq=False)
class Geometry:
    """Whatever changes with time itself. None stands for no change."""

    # Where the pass or the route ends, and which it is.
    end_s: float = math.inf
    ending: str = ""
    # The distance that fading follows, with any sweep of the path across obstacles.
    position_m: Curve | None = None
    # The direct wave's own phase, and the phase and gain that the satellite gives to all paths.
    direct_cycles: Curve | None = None
    shift_cycles: Curve | None = None
    gain: Curve | None = None
    # The direct wave's delay, above `least_delay_s`. A residual is counted from zero instead, and
    # may be as early as `least_delay_s`.
    delay_s: Curve | None = None
    least_delay_s: float = 0.0
    delay_is_residual: bool = False
    # Named columns at any times, and the unit vector to the satellite: forward, left and up.
    columns: Callable[[Floats], dict[str, Floats]] | None = None
    direction: Callable[[Floats], Floats] | None = None
    top_speed_mps: float | None = None
    # Where the satellite moves.
    elevation_sine: Curve | None = None
    # Under a constellation, all curves but the position jump at each change of satellite.
    services: Services | None = None

    def timing_error_s(self, times_s: Floats) -> Floats:
        """The delay where it is a residual, and else zero."""
        return self.delay_s.at(times_s) if self.delay_s and self.delay_is_residual else 0 * times_s


@dataclass(frozen=True, eq=False)
class View:
    """The satellite as the vehicle sees it. `Context.geometry` names what of this is public."""

    curves: Geometry
    # The elevation and the azimuth that the scenario gives, and their unit vector.
    given_deg: tuple[float, float]
    given_direction: Position
    speed_mps: float
    # Up to when a tap that moves must be known.
    end_s: float
    turns: bool
    satellite_moves: bool

    def direction(self, times_s: ArrayLike) -> Floats:
        times = np.asarray(times_s, float)
        if self.curves.direction:
            return self.curves.direction(times)
        return np.array(self.given_direction) + 0 * times[..., None]

    def elevation_deg(self, times_s: ArrayLike) -> Floats:
        return np.degrees(np.arcsin(self.direction(times_s)[..., 2].clip(-1, 1)))

    def position_m(self, times_s: ArrayLike) -> Floats:
        times = np.asarray(times_s, float)
        columns = self.curves.columns
        return columns(times)["position_m"] if columns else self.speed_mps * times

    @property
    def towards(self) -> Any:
        """The direction as a tap has it: a constant where it can be."""
        if self.turns or self.satellite_moves:
            return Moving(self.direction, self.end_s)
        return tuple(self.direction(0).tolist())
