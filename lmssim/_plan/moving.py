"""What a tap has that changes with time itself: a delay, a gain or a direction."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from lmssim.units import Floats

OfTime = Callable[[Floats], Any]

# Means and maxima are taken over this many instants.
_INSTANTS = (1 << 16) + 1
# Two functions that agree at these shares of the channel's time count as one.
_PROBES = np.sort(np.arange(1, 17) * (math.sqrt(5) - 1) / 2 % 1)
_MOMENT_S = 1e-6


def over_time(formula: Callable[..., Any], *values: Any) -> Any:
    """The formula of some values. It is a function of time if any of them is one."""
    if not any(map(callable, values)):
        return formula(*map(np.asarray, values))
    return lambda t: formula(*(one(t) if callable(one) else np.asarray(one) for one in values))


def slopes(function: OfTime, times_s: Floats) -> Floats:
    """The size of the derivative. It is the lesser of the two sides', so that no jump counts."""
    before, now, after = (function(times_s + n * _MOMENT_S) for n in (-1, 0, 1))
    return np.minimum(np.abs(now - before), np.abs(after - now)) / _MOMENT_S


@dataclass(frozen=True, eq=False)
class Moving:
    """A function of the time from 0 to `end_s`."""

    size: OfTime
    end_s: float
    # Its highest frequency, which is infinite if nothing is known of it.
    band_hz: float = math.inf

    def __call__(self, times_s: Floats) -> Any:
        return self.size(times_s)

    def instants_s(self, count: int = _INSTANTS) -> Floats:
        return np.linspace(0, self.end_s, count)

    @cached_property
    def _probed(self) -> bytes:
        parts = (part for part in vars(self).values() if callable(part))
        return b"".join(np.asarray(part(_PROBES * self.end_s)).tobytes() for part in parts)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Moving) and self._probed == other._probed

    def __hash__(self) -> int:
        return hash(self._probed)

    @cached_property
    def fastest(self) -> float:
        """The highest slope of any of its parts."""
        return float(slopes(self, self.instants_s(1 << 14)).max())


def turn_rate(direction: Any) -> float:
    """At least as many radians as a unit vector turns in a second."""
    return math.sqrt(3) * direction.fastest if isinstance(direction, Moving) else 0.0


@dataclass(frozen=True, eq=False)
class MovingDelay(Moving):
    # The mean and the longest, where the model knows them.
    known_s: tuple[float, float] | None = None

    @cached_property
    def _range_s(self) -> tuple[float, float]:
        if self.known_s:
            return self.known_s
        delays_s = self.size(self.instants_s())
        # A peak may lie between two instants.
        return float(delays_s.mean()), float(delays_s.max() + np.abs(np.diff(delays_s)).max())

    @property
    def mean_s(self) -> float:
        return self._range_s[0]

    @property
    def longest_s(self) -> float:
        return self._range_s[1]

    def __call__(self, times_s: Floats) -> Floats:
        return np.clip(self.size(times_s), 0, self.longest_s)


@dataclass(frozen=True, eq=False)
class MovingGain(Moving):
    """size(t) exp(2 pi j cycles(t)). Both of these are far slower than the gain itself."""

    cycles: OfTime | None = None
    turning_hz: float | None = None

    def __call__(self, times_s: Floats) -> Any:
        size = self.size(times_s)
        return size * np.exp(2j * np.pi * self.cycles(times_s)) if self.cycles else size

    @cached_property
    def doppler_hz(self) -> float:
        """How fast it turns at most. A change of its size counts as a turn that is as steep."""
        if self.turning_hz is not None:
            return self.turning_hz
        return self.fastest / math.tau / (np.abs(self(self.instants_s(1 << 14))).max() or 1)

    def between(self, start_s: float, stop_s: float) -> Self:
        """Of this time alone. It goes on smoothly past both ends, where the whole one may jump."""

        def mirrored(function: OfTime) -> OfTime:
            def within(times_s: Floats) -> Any:
                span_s = start_s, np.nextafter(stop_s, 0)
                nearest_s = times_s.clip(*span_s)
                values = function(nearest_s)
                if np.array_equal(nearest_s, times_s):
                    return values
                return 2 * values - function((2 * nearest_s - times_s).clip(*span_s))

            return within

        cycles = mirrored(self.cycles) if self.cycles else None
        return replace(self, size=mirrored(self.size), cycles=cycles)
