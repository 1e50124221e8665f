"""From a report of a pass to the keys of a `table` in `[satellite]`."""

import numpy as np

from lmssim.errors import ScenarioError
from lmssim.io.motion._series import Series
from lmssim.planning._table_pass import (
    between_rows,
    impossible_row,
    rounding_step,
    smooth_ranges,
    sparseness,
    spline,
)
from lmssim.units import Floats

_ONE_PASS = "Keep one pass of one satellite, and check the units."


def _above_horizon(series: Series) -> None:
    elevations_deg = series.values["elevation"]
    series.refuse(
        np.abs(elevations_deg) > 90, "has an elevation beyond 90 degrees. Check its unit."
    )
    # A report that starts at the horizon may start a hair below it.
    up = elevations_deg > -0.05
    within = np.maximum.accumulate(up) & np.maximum.accumulate(up[::-1])[::-1]
    series.refuse(within & ~up, f"is below the horizon, between two passes. {_ONE_PASS}")
    series.values["elevation"] = np.maximum(elevations_deg, 0)
    series.keep(up, "are below the horizon")


def _unround_times(series: Series) -> None:
    """gpredict divides a pass into equal steps, and prints their times in whole seconds."""
    times_s = series.values["time"] - series.values["time"][0]
    even_s = np.linspace(0, times_s[-1], times_s.size)
    if (
        times_s.size < 8
        or rounding_step(times_s, 1) < 1
        or not 0 < np.abs(times_s - even_s).max() < 1
    ):
        return
    squares = series.values["range"] ** 2

    def roughness(at_s: Floats) -> float:
        return float(np.std(np.polynomial.Chebyshev.fit(at_s, squares, 5)(at_s) - squares))

    if roughness(even_s) < roughness(times_s) / 2:
        step_s = np.polyfit(np.arange(times_s.size), times_s, 1)[0]
        series.values["time"] = step_s * np.arange(times_s.size)
        series.notes.append(f"The times are rounded, and are taken as even steps of {step_s:.5g} s")


def _step(series: Series, quantity: str) -> float:
    scale = series.scales[quantity]
    return rounding_step(series.values[quantity] / scale, 10) * scale


def _add_rows_by_rate(series: Series, rate_step_mps: float) -> bool:
    """Put a row in the middle of each gap, if the rates say more of it than the ranges do."""
    given_s, ranges_m = series.values["time"], series.values["range"]
    times_s = given_s - given_s[0]
    sparse, doubt_mps = sparseness(times_s, ranges_m)
    if not sparse or doubt_mps <= max(rate_step_mps, 0.1):
        return False
    half_s = np.diff(times_s) / 2
    angles = series.values["elevation"], series.values["azimuth"]
    elevation, azimuth, middle_m = between_rows(times_s, *angles, ranges_m, times_s[:-1] + half_s)
    # A Hermite cubic makes up the slopes that the spline of the squared range misses.
    missed = 2 * ranges_m * series.values["range_rate"] - spline(times_s, ranges_m**2)(times_s, 1)
    middle_m = np.sqrt(np.abs(middle_m**2 - np.diff(missed) * half_s / 4))
    added = {"elevation": elevation, "azimuth": azimuth, "range": middle_m}
    series.insert(np.arange(1, times_s.size), time=given_s[:-1] + half_s, **added)
    series.notes.append("The rows are sparse, so the range rate gives one more in each gap")
    return True


def _use_range_rate(series: Series) -> bool:
    """Let the rate mend rounded ranges and fill in sparse ones, if it agrees with them."""
    from scipy.interpolate import CubicSpline

    times_s = series.values["time"] - series.values["time"][0]
    given_m = series.values["range"]
    rates_mps = series.values["range_rate"]
    if np.isnan(rates_mps).any():
        series.notes.append("The range rate has blanks, and is not used")
        return False
    ranges_m = given_m
    for _ in range(4):
        # The square of the range is far smoother than the range, so few rows integrate it well.
        squares = CubicSpline(times_s, 2 * ranges_m * rates_mps).antiderivative()(times_s)
        start = np.average(given_m**2 - squares, weights=given_m**-2.0)
        ranges_m = np.sqrt(np.abs(squares + start))
    range_step_m = _step(series, "range")
    rate_step_mps = min(_step(series, "range_rate"), 100)
    off_m = np.abs(ranges_m - given_m).max()
    if off_m > range_step_m + rate_step_mps * times_s[-1] / 4 + 2e-3 * np.ptp(given_m) + 1:
        series.notes.append(
            f"The range rate disagrees with the ranges by up to {off_m / 1e3:.3g} km, and is not "
            "used. Check its sign and unit"
        )
        return False
    rounded = range_step_m > max(rate_step_mps, 0.005) * np.median(np.diff(times_s))
    if rounded:
        series.values["range"] = ranges_m
        series.notes.append(
            f"The ranges are rounded to {range_step_m:g} m, and follow the range rate"
        )
    if _add_rows_by_rate(series, rate_step_mps) or rounded:
        return True
    series.notes.append("The ranges agree with the range rate, and are precise enough alone")
    return False


def pass_keys(series: Series) -> dict[str, list[float]]:
    """The rows above the horizon, with the best ranges that the file allows."""
    series.put_in_order()
    given = sum(series.values[quantity] for quantity in ("elevation", "azimuth", "range"))
    series.keep(np.isfinite(given), "lack an angle or the range")
    _above_horizon(series)
    series.refuse(
        (series.values["range"] < 1e4) | (series.values["range"] > 1e9),
        "has a range outside 10 km to a million km. Check the unit in its column's name.",
    )
    _unround_times(series)
    columns = (series.values[quantity] for quantity in ("time", "elevation", "azimuth", "range"))
    if problem := impossible_row(*columns):
        raise ScenarioError(
            f"Row {series.rows[problem[0]]} of {series.path} cannot belong to the same pass as the "
            f"rows before it: {problem[1]}. {_ONE_PASS}"
        )
    scale = series.scales["range"]
    by_rate = "range_rate" in series.values and _use_range_rate(series)
    # Planning smooths what is rounded in metres, but cannot see a rounding to miles or feet.
    if not by_rate and scale not in (1, 1e3):
        times_s = series.values["time"] - series.values["time"][0]
        smoothed = smooth_ranges(times_s, series.values["range"] / scale, scale)
        if smoothed.changed:
            series.values["range"] = smoothed.ranges * scale
            series.notes.append(
                f"The ranges are rounded to {smoothed.step * scale:g} m, and smoothed"
            )
    return series.keys(elevations_deg="elevation", azimuths_deg="azimuth", ranges_m="range")
