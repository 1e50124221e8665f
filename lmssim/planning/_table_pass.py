"""A user's own table of a pass: whether one satellite could give it, and its rounded ranges."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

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


def impossible_row(
    times_s: Floats, elevations_deg: Floats, azimuths_deg: Floats, ranges_m: Floats
) -> tuple[int, str] | None:
    """The index of the first row that cannot follow those before it in one pass, and why."""
    elevation = np.radians(elevations_deg)
    level = np.cos(elevation) * np.exp(1j * np.radians(azimuths_deg))
    places_m = np.stack([level.real, level.imag, np.sin(elevation)]) * ranges_m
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


@lru_cache(maxsize=8)
def table_track(table: TablePass) -> tuple[Track, Smoothed]:
    """The table as a track, and what was done about its rounding."""
    rows = table.times_s, table.elevations_deg, table.azimuths_deg, table.ranges_m
    times_s, elevation_deg, azimuth_deg, given_m = map(np.array, rows)
    if problem := impossible_row(times_s, elevation_deg, azimuth_deg, given_m):
        raise ScenarioError(
            f"Row {problem[0] + 1} of [satellite], at {times_s[problem[0]]:g} s, cannot belong to "
            f"the same pass as the rows before it: {problem[1]}. Keep one pass of one satellite, "
            "and check the units."
        )
    smoothed = smooth_ranges(times_s, given_m)
    zenith_m = zenith_range_m(elevation_deg, smoothed.ranges)
    return Track(times_s, elevation_deg, azimuth_deg, smoothed.ranges, zenith_m), smoothed
