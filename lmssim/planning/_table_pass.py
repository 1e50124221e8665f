"""A user's own table of a pass: whether one satellite could give it, and what lies between rows."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from lmssim.errors import ScenarioError
from lmssim.propagation._orbits import EARTH_GM_M3_PER_S2, EARTH_RADIUS_M, Track, zenith_range_m
from lmssim.scenario._motion import TablePass
from lmssim.units import Floats

_EARTH_RAD_PER_S = 7.292e-5
# Escape speed with the ground's own, and five times gravity, which allows for rough tables.
_FASTEST_MPS = 12_000
_HARDEST_MPS2 = 50
# With fewer rows, rounding cannot be told from the shape of the pass.
_FEWEST_ROWS = 6
# Rounding that changes the range rate by less than this is 0.03 Hz at 2 GHz, and is left alone.
_HARMLESS_MPS = 0.005
# Rows are sparse if a cubic through the ranges bends their rate by more: 0.7 Hz at 2 GHz.
_SPARSE_MPS = 0.1
# Sparse rows are filled in to this step, within limits for each gap and for the table.
_FINE_S = 2.0
_MOST_PER_GAP = 64
_MOST_FILLED = 200_000
_DEGREE = 5
_MOST_PIECES = 2000


class Smoothed(NamedTuple):
    """Ranges, the step that they were rounded to, and the range rate that one such step makes."""

    ranges: Floats
    step: float = 0.0
    jitter_per_s: float = 0.0
    changed: bool = False


def rounding_step(values: Floats, coarsest: float) -> float:
    """The largest power of ten, up to `coarsest`, that all values are multiples of. Else 0.

    >>> rounding_step(np.array([812.5, 790.0]), 1e4)
    0.1
    """
    for power in range(round(np.log10(coarsest)), -7, -1):
        counts = values / 10.0**power
        if np.abs(counts - np.rint(counts)).max() < 1e-5 and np.abs(counts).max() < 1e10:
            return 10.0**power
    return 0.0


def _steps(values: Floats, coarsest: float) -> Floats:
    """Each value's rounding, be it to so many decimals or to so many significant digits."""
    decades = 10 ** np.floor(np.log10(values))
    by_digits = rounding_step(values / decades, 1) * decades
    return np.maximum(rounding_step(values, coarsest), np.minimum(by_digits, coarsest))


def _knots(times_s: Floats) -> Iterator[tuple[int, Floats]]:
    """The degrees and knots of ever more flexible splines."""
    shapes = [(degree, 1) for degree in range(1, _DEGREE + 1)]
    shapes += [(_DEGREE, n) for n in sorted({round(1.4**k) for k in range(2, 30)})]
    for degree, pieces in shapes:
        if pieces <= _MOST_PIECES and degree + pieces <= max(times_s.size / 2, _FEWEST_ROWS - 1):
            yield (
                degree,
                np.pad(np.quantile(times_s, np.linspace(0, 1, pieces + 1)), degree, "edge"),
            )


def smooth_ranges(times_s: Floats, ranges: Floats, unit_m: float = 1.0) -> Smoothed:
    """The stiffest spline that rounds to about these ranges. Exact ones come back as they are.

    It is fitted to the square of the range, which for a straight fly-by is a parabola in time.
    """
    from scipy.interpolate import make_lsq_spline

    if times_s.size < _FEWEST_ROWS or ranges.min() <= 0:
        return Smoothed(ranges)
    steps = _steps(ranges, 10 ** np.floor(np.log10(1e4 / unit_m)))
    jitter = steps.max() / float(np.median(np.diff(times_s)))
    if jitter * unit_m < _HARMLESS_MPS or not steps.all():
        return Smoothed(ranges)
    weights = ranges.min() * steps.min() / (ranges * steps)
    for degree, knots in _knots(times_s):
        try:
            squares = make_lsq_spline(times_s, ranges**2, knots, degree, weights)(times_s)
        except (ValueError, np.linalg.LinAlgError):
            continue
        fitted = np.sqrt(np.abs(squares))
        errors = np.abs(fitted - ranges) / steps
        if errors.max() < 1e-4:
            return Smoothed(ranges)
        # Rounding errors are uniform, with a standard deviation of 0.289 steps.
        if errors.max() < 0.75 and np.sqrt(np.mean(errors**2)) < 0.3 + 0.2 / np.sqrt(ranges.size):
            return Smoothed(fitted, float(steps.max()), jitter, changed=True)
    return Smoothed(ranges, float(steps.max()), jitter)


def _directions(elevations_deg: Floats, azimuths_deg: Floats) -> Floats:
    """Unit vectors of north, east and up, (3, rows)."""
    elevation = np.radians(elevations_deg)
    level = np.cos(elevation) * np.exp(1j * np.radians(azimuths_deg))
    return np.stack([level.real, level.imag, np.sin(elevation)])


def impossible_row(
    times_s: Floats, elevations_deg: Floats, azimuths_deg: Floats, ranges_m: Floats
) -> tuple[int, str] | None:
    """The index of the first row that cannot follow those before it in one pass, and why."""
    places_m = _directions(elevations_deg, azimuths_deg) * ranges_m
    rounded_deg = rounding_step(elevations_deg, 1) + rounding_step(azimuths_deg, 1)
    tolerance_m = (np.radians(rounded_deg) + 0.004) * ranges_m[1:] + rounding_step(ranges_m, 1e4)
    steps_s = np.diff(times_s)
    velocities_mps = np.diff(places_m) / steps_s
    speeds_mps = np.linalg.norm(velocities_mps, axis=0)
    fast = speeds_mps > _FASTEST_MPS + _EARTH_RAD_PER_S * ranges_m[1:] + tolerance_m / steps_s
    if fast.any():
        n = int(fast.argmax())
        return n + 1, f"the satellite would move at {speeds_mps[n] / 1e3:.3g} km/s to get there"
    radii_m = EARTH_RADIUS_M + zenith_range_m(elevations_deg, ranges_m)[1:]
    slowest_rad_per_s = np.sqrt(EARTH_GM_M3_PER_S2 / radii_m**3) - _EARTH_RAD_PER_S
    visible_rad = 2 * np.arccos(np.minimum(EARTH_RADIUS_M / radii_m, 1))
    gone = (steps_s * slowest_rad_per_s > 1.5 * visible_rad) & (radii_m > EARTH_RADIUS_M + 1e5)
    gone &= steps_s > 5 * np.median(steps_s)
    if gone.any():
        n = int(gone.argmax())
        return n + 1, f"the satellite would have set in the {steps_s[n]:.0f} s before it"
    kicks_mps = np.linalg.norm(np.diff(velocities_mps), axis=0)
    unsure_mps = tolerance_m / steps_s
    allowed_mps = (
        _HARDEST_MPS2 * (steps_s[1:] + steps_s[:-1]) / 2 + unsure_mps[1:] + unsure_mps[:-1]
    )
    if (kicks_mps > allowed_mps).any():
        n = int((kicks_mps > allowed_mps).argmax())
        return n + 2, f"the satellite's velocity would jump by {kicks_mps[n] / 1e3:.3g} km/s"
    return None


def spline(times_s: Floats, values: Floats, degree: int = _DEGREE) -> Any:
    """Through the values along their last axis. With too few for the degree, at most a cubic."""
    from scipy.interpolate import CubicSpline, make_interp_spline

    if 3 < degree < times_s.size:
        return make_interp_spline(times_s, values, degree, axis=-1)
    return CubicSpline(times_s, values, axis=-1)


def sparseness(times_s: Floats, ranges_m: Floats) -> tuple[bool, float]:
    """Whether rows must be filled in, and how far off the range rate may then be, in m/s.

    The range turns sharply at its nearest, but its square is all but a parabola. The doubt is
    twice what a spline of another degree through the square changes.
    """
    at_s = np.append(times_s, times_s[:-1] + 0.25 * np.diff(times_s))

    def rate_mps(degree: int) -> Floats:
        squares = spline(times_s, ranges_m**2, degree)
        return squares(at_s, 1) / (2 * np.sqrt(np.maximum(squares(at_s), 1)))

    cubic_mps = rate_mps(3)
    bent_mps = float(np.abs(spline(times_s, ranges_m, 3)(at_s, 1) - cubic_mps).max())
    sparse = bent_mps > _SPARSE_MPS
    if times_s.size <= _DEGREE:
        return sparse, bent_mps
    other_mps = rate_mps(7) if sparse and times_s.size > 7 else cubic_mps
    return sparse, 2 * float(np.abs(rate_mps(_DEGREE) - other_mps).max())


def between_rows(
    times_s: Floats, elevations_deg: Floats, azimuths_deg: Floats, ranges_m: Floats, at_s: Floats
) -> tuple[Floats, Floats, Floats]:
    """Elevations, azimuths and ranges, by splines of the line of sight and the squared range."""
    north, east, up = spline(times_s, _directions(elevations_deg, azimuths_deg) * ranges_m, 3)(at_s)
    return (
        np.degrees(np.arctan2(np.maximum(up, 0), np.hypot(north, east))),
        np.degrees(np.arctan2(east, north)) % 360,
        np.sqrt(np.maximum(spline(times_s, ranges_m**2)(at_s), ranges_m.min() ** 2 / 100)),
    )


@lru_cache(maxsize=8)
def table_track(table: TablePass) -> tuple[Track, Smoothed, float]:
    """The table as a track, what was done about its rounding, and the doubt of its range rate."""
    rows = table.times_s, table.elevations_deg, table.azimuths_deg, table.ranges_m
    times_s, elevation_deg, azimuth_deg, given_m = map(np.array, rows)
    if problem := impossible_row(times_s, elevation_deg, azimuth_deg, given_m):
        raise ScenarioError(
            f"Row {problem[0] + 1} of [satellite], at {times_s[problem[0]]:g} s, cannot belong to "
            f"the same pass as the rows before it: {problem[1]}. Keep one pass of one satellite, "
            "and check the units."
        )
    smoothed = smooth_ranges(times_s, given_m)
    range_m = smoothed.ranges
    sparse, doubt_mps = sparseness(times_s, range_m)
    if times_s.size == 2:
        sparse = False
        # Two rows give one rate. A straight flight between them would start and end this far off.
        turn = np.diff(_directions(elevation_deg, azimuth_deg))
        doubt_mps = float(range_m.mean() * np.sum(turn**2) / (2 * times_s[1]))
    elif times_s.size == 3:
        # A parabola lacks the square's third derivative, which is w^2 times its first in orbit.
        radius_m = EARTH_RADIUS_M + zenith_range_m(elevation_deg, range_m).min()
        lacking = np.abs(np.diff(range_m)).max() * np.diff(times_s).max() / 2
        doubt_mps += float(EARTH_GM_M3_PER_S2 / radius_m**3 * lacking)
    if sparse:
        # Rounding tilts the ends of a fit through n rows by an amount that falls as n^-1.5.
        jitter_mps = rounding_step(given_m, 1e4) / float(np.median(np.diff(times_s)))
        doubt_mps += jitter_mps * min(5, 150 / times_s.size**1.5)
        most = min(_MOST_PER_GAP, _MOST_FILLED // times_s.size)
        counts = np.append(0, np.cumsum(np.ceil(np.diff(times_s) / _FINE_S).clip(1, most)))
        at_s = np.interp(np.arange(counts[-1] + 1), counts, times_s)
        filled = between_rows(times_s, elevation_deg, azimuth_deg, range_m, at_s)
        times_s, (elevation_deg, azimuth_deg, range_m) = at_s, filled
    zenith_m = zenith_range_m(elevation_deg, range_m)
    return Track(times_s, elevation_deg, azimuth_deg, range_m, zenith_m), smoothed, doubt_mps
