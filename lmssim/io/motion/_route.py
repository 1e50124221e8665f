"""From a file's speeds, headings or positions to the keys of `[route]`."""

import numpy as np
from numpy.typing import NDArray

from lmssim.io.gnss._positions import STOPPED_MPS, plane_m, speed_and_heading
from lmssim.io.motion._series import Series
from lmssim.scenario._positions import metres_per_degree, position_keys, reckoned_m
from lmssim.units import Floats

# A hole is longer than this many usual steps, and than this many seconds.
_HOLE_STEPS = 10
_HOLE_S = 10
# What the noise of two fixes may add to the way between them.
_SLACK_M = 10
# No road vehicle or aircraft keeps up five times gravity from one fix to the next.
_JUMP_MPS2 = 50


def _holes(times_s: Floats) -> NDArray[np.bool_]:
    steps_s = np.diff(times_s)
    return steps_s > max(_HOLE_STEPS * np.median(steps_s), _HOLE_S)


def _from_positions(series: Series) -> tuple[Floats, Floats]:
    """Speeds and headings, which are NaN where the positions do not give them.

    The series gains "place", as north + j east in metres.
    """
    latitudes_deg = series.get("latitude")
    longitudes_deg = series.get("longitude")
    speeds_mps, headings_deg = np.full((2, series.rows.size), np.nan)
    # Loggers write 0, 0 while they have no fix. A track that does pass there has near neighbours.
    off_deg = np.abs(latitudes_deg) + np.abs(longitudes_deg)
    placed = (off_deg > 0) | ((off_deg == 0) & (off_deg[off_deg > 0].min(initial=np.inf) < 0.1))
    wrong = placed & ((np.abs(latitudes_deg) > 90) | (np.abs(longitudes_deg) > 360))
    if np.isnan(series.get("speed")).all():
        series.refuse(wrong, "has a position beyond the globe. Write decimal degrees.")
    if placed.sum() > 1 and not wrong.any():
        places_m = plane_m(latitudes_deg[placed], longitudes_deg[placed])
        series.values["place"] = np.full(placed.size, np.nan, complex)
        series.values["place"][placed] = places_m
        motion = speed_and_heading(series.values["time"][placed], places_m)
        speeds_mps[placed], headings_deg[placed] = motion
    return speeds_mps, headings_deg


def _fill(series: Series, quantity: str, derived: Floats) -> None:
    given = series.get(quantity)
    filled = np.isnan(given) & np.isfinite(derived)
    series.values[quantity] = np.where(filled, derived, given)
    if filled.any():
        where = "" if np.isnan(given).all() else f" in {filled.sum()} of {filled.size} rows"
        series.notes.append(f"The {quantity} is worked out from the positions{where}")


def _compare_distances(series: Series, derived_mps: Floats) -> None:
    """A speed in another unit than the file claims shows against the positions."""
    both = np.isfinite(series.get("speed") + derived_mps)
    times_s = series.values["time"][both]
    if times_s.size < 2:
        return
    # The speeds at the edges of a hole say nothing of the way across it.
    logged_s = np.append(0, np.cumsum(np.diff(times_s) * ~_holes(times_s)))
    stated_m = float(np.trapezoid(series.get("speed")[both], logged_s))
    placed_m = float(np.trapezoid(derived_mps[both], logged_s))
    if abs(stated_m - placed_m) > 100 + 0.3 * min(stated_m, placed_m):
        series.notes.append(
            f"The speeds add up to {stated_m:.0f} m, but the positions to {placed_m:.0f} m. The "
            "speeds are used: check their unit"
        )


def _hold_headings(series: Series) -> None:
    headings_deg = series.values["heading"]
    known = np.isfinite(headings_deg)
    if not known.any():
        del series.values["heading"]
        if series.notes:
            series.notes.append("There is no heading, so the vehicle heads north")
        return
    latest = np.maximum.accumulate(np.where(known, np.arange(known.size), known.argmax()))
    series.values["heading"] = headings_deg[latest]
    if moving := np.sum(~known & (series.values["speed"] > 2 * STOPPED_MPS)):
        series.notes.append(f"{moving} rows in motion have no heading, and keep the one before")


def _ways_m(series: Series) -> tuple[Floats, Floats]:
    """From each row to the next: the way at a linear speed, and that between the positions."""
    times_s, speeds_mps = series.values["time"], series.values["speed"]
    linear_m = np.diff(times_s) * (speeds_mps[:-1] + speeds_mps[1:]) / 2
    return linear_m, np.abs(np.diff(series.get("place")))


def _pauses(series: Series) -> NDArray[np.bool_]:
    """The holes in which the vehicle got less than half as far as its speeds would take it."""
    linear_m, across_m = _ways_m(series)
    return _holes(series.values["time"]) & (across_m < linear_m / 2 - _SLACK_M)


def _park(series: Series, pauses: NDArray[np.bool_]) -> None:
    """Brake, stand and start again in each pause, so as to cover just the way across it."""
    n = np.flatnonzero(pauses)
    times_s, speeds_mps = series.values["time"], series.values["speed"]
    across_m = np.abs(np.diff(series.get("place")))[n]
    ramp_s = np.maximum(2 * across_m / (speeds_mps[n] + speeds_mps[n + 1]), 1)
    stands_s = np.array([times_s[n] + ramp_s, times_s[n + 1] - ramp_s])
    headings_deg = series.get("heading")[[n, n + 1]].ravel()
    added = {"time": stands_s.ravel(), "speed": np.zeros(2 * n.size), "heading": headings_deg}
    added["place"] = np.full(2 * n.size, np.nan)
    series.insert(np.tile(n + 1, 2), **added)
    series.notes.append(
        f"The vehicle is taken to stand where the log pauses and the position hardly changes: "
        f"{n.size} in all, for {np.diff(stands_s, axis=0).sum():.0f} s"
    )


def _note_holes_and_jumps(series: Series, pauses: NDArray[np.bool_], logged: bool) -> None:
    times_s = series.values["time"] - series.values["time"][0]
    steps_s = np.diff(times_s)
    holes = _holes(times_s) & ~pauses
    if holes.any() and (logged or steps_s.size > 20):
        longest = (steps_s * holes).argmax()
        series.notes.append(
            f"Speed and heading are linear across holes: {holes.sum()} in all, the longest of "
            f"{steps_s[longest]:.0f} s from {times_s[longest]:.0f} s on"
        )
    linear_m, across_m = _ways_m(series)
    if (off := holes & (np.abs(linear_m - across_m) > _SLACK_M + 0.2 * across_m)).any():
        series.notes.append(
            f"Across {off.sum()} of the holes the speeds give {linear_m[off].sum():.0f} m, but the "
            f"positions are {across_m[off].sum():.0f} m apart. The speeds are used: add rows there"
        )
    jumps = np.abs(np.diff(series.values["speed"])) > _JUMP_MPS2 * np.maximum(steps_s, 0.5)
    if logged and jumps.any():
        series.notes.append(
            f"The speed jumps at row {series.rows[jumps.argmax() + 1]}, and reaches "
            f"{series.values['speed'].max():.0f} m/s. Remove any wrong fix there"
        )


def _positions(series: Series) -> dict[str, list[float]]:
    """Rows without a fix are reckoned from speed and heading, so as to meet the next fix."""
    known = np.isfinite(series.get("place"))
    if not known.any():
        return {}
    times_s = series.values["time"]
    headings_deg = np.nan_to_num(series.get("heading"))
    along_m, way_m = reckoned_m(times_s, series.values["speed"], headings_deg)
    latitudes_deg = series.values["latitude"][known]
    longitudes_deg = np.unwrap(series.values["longitude"][known], period=360)

    def between(values: Floats) -> Floats:
        rising_m = along_m + 1e-6 * (times_s - times_s[0])
        return np.interp(rising_m, rising_m[known], values)

    aside_m = way_m - between(way_m[known])
    north_m, east_m = metres_per_degree(between(latitudes_deg))
    return position_keys(
        between(latitudes_deg) + aside_m.real / north_m,
        between(longitudes_deg) + aside_m.imag / east_m,
    )


def route_keys(series: Series) -> dict[str, list[float]]:
    """Stated speeds and headings are used as they are, and positions fill in what is blank.

    A planned route has positions alone.
    """
    if np.isnan(series.values["time"]).all() and "latitude" in series.values:
        series.keep(
            np.isfinite(series.get("latitude") + series.get("longitude")), "lack a position"
        )
        return {f"{q}s_deg": series.values[q].tolist() for q in ("latitude", "longitude")}
    series.put_in_order()
    speeds_mps = series.get("speed")
    # Phones write -1 for a speed or a course that they do not know.
    speeds_mps = np.where(speeds_mps == -series.scales.get("speed", 1), np.nan, speeds_mps)
    series.refuse(speeds_mps < 0, "has a negative speed. To reverse, turn the heading round.")
    headings_deg = series.get("heading")
    unknown = (headings_deg == -1) & ~(speeds_mps > STOPPED_MPS)
    series.values |= {"speed": speeds_mps, "heading": np.where(unknown, np.nan, headings_deg)}
    derived_mps, derived_deg = _from_positions(series)
    _compare_distances(series, derived_mps)
    _fill(series, "speed", derived_mps)
    _fill(series, "heading", np.where(series.values["speed"] > 0, derived_deg, np.nan))
    if stops := np.sum(np.isnan(speeds_mps) & (derived_mps == 0)):
        series.notes.append(
            f"{stops} rows are taken as stops, being below {STOPPED_MPS} m/s or within the noise"
        )
    series.keep(np.isfinite(series.values["speed"]), "give no speed")
    _hold_headings(series)
    pauses = _pauses(series)
    _note_holes_and_jumps(series, pauses, logged="latitude" in series.values)
    if pauses.any():
        _park(series, pauses)
    return series.keys(speeds_mps="speed", headings_deg="heading") | _positions(series)
