"""Every satellite of a drive: where it stood in the sky, and how far below its clear level."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lmssim._places.log import HOLE_STEPS
from lmssim.errors import ScenarioError
from lmssim.io.gnss import is_gnss_log
from lmssim.io.gnss._table import SET_S
from lmssim.io.motion._named_file import MAX_BYTES, MAX_LOG_BYTES, check_file, check_size
from lmssim.io.motion._route import route_keys
from lmssim.io.motion._series import check_rows
from lmssim.io.places._sightings import Sightings, log_sightings, table_sightings
from lmssim.units import Floats

# A satellite's own clear level is this percentile of its C/N0.
_CLEAR_PERCENTILE = 90
# One that is never clear would take a fade for 0 dB, so it is held this near to its system's.
_SPREAD_DB = 3
# Below this elevation a receiver's antenna loses so much for each degree.
_HIGH_DEG = 30
_DB_PER_DEG = 0.15


class Drive(NamedTuple):
    """A row for each satellite and epoch, by satellite and then by time. A hole has no rows."""

    names: list[str]
    # The keys of [route], or None if the log does not say how it moved. Then the speeds are 0.
    route: dict[str, list[float]] | None
    notes: list[str]
    # Each row's index in `names`.
    satellite: NDArray[np.intp]
    # From the start of the route.
    times_s: Floats
    distance_m: Floats
    speed_mps: Floats
    heading_deg: Floats
    azimuth_deg: Floats
    elevation_deg: Floats
    # The C/N0 over the satellite's clear level, and -inf for a lost signal.
    level_db: Floats
    # The time that the row stands for. Times the speed, it weighs the row by distance.
    span_s: Floats


def _in_order(rows: Floats) -> Floats:
    """One row for each time. Of several, as from two signals, it is that with the most."""
    rows = rows[np.lexsort((-rows[:, 1], rows[:, 0]))]
    return rows[np.diff(rows[:, 0], prepend=-np.inf) > 0]


def _near(known_s: Floats, times_s: Floats) -> NDArray[np.bool_]:
    """Whether each time is among the known ones, or in a gap too short for a satellite to set."""
    padded_s = np.r_[-np.inf, known_s, np.inf]
    after = padded_s.searchsorted(times_s)
    return np.asarray((padded_s[after] == times_s) | (np.diff(padded_s)[after - 1] <= SET_S))


def _track(seen: Sightings) -> Floats:
    """Rows of time, azimuth, elevation and C/N0 above the horizon. A lost signal has NaN."""
    levels = _in_order(seen.levels)
    # Receivers write 0, 0 for a direction that they do not know yet.
    known = np.isfinite(seen.directions).all(axis=1) & seen.directions[:, 1:].any(axis=1)
    directions = _in_order(seen.directions[known])
    if not directions.size:
        return np.empty((0, 4))
    times_s = np.union1d(levels[:, 0], seen.epochs_s[_near(levels[:, 0], seen.epochs_s)])
    cn0_dbhz = np.full(times_s.size, np.nan)
    cn0_dbhz[times_s.searchsorted(levels[:, 0])] = np.where(levels[:, 1] > 0, levels[:, 1], np.nan)
    # A GNSS satellite moves half a degree in a minute.
    known_s = np.r_[directions[0, 0] - 60, directions[:, 0], directions[-1, 0] + 60]
    azimuth_deg = np.interp(times_s, directions[:, 0], np.unwrap(directions[:, 1], period=360))
    elevation_deg = np.interp(times_s, directions[:, 0], directions[:, 2])
    rows = np.c_[times_s, azimuth_deg % 360, elevation_deg, cn0_dbhz]
    return np.asarray(rows[_near(known_s, times_s) & (elevation_deg >= 0)])


def _levels_db(tracks: list[Floats], groups: list[str]) -> list[Floats]:
    """Each C/N0 over its clear level."""
    droops_db = [_DB_PER_DEG * np.maximum(_HIGH_DEG - rows[:, 2], 0) for rows in tracks]
    raised = [rows[:, 3] + droop_db for rows, droop_db in zip(tracks, droops_db, strict=True)]
    own = np.array([np.nanpercentile(values, _CLEAR_PERCENTILE) for values in raised])
    high = np.array([np.median(rows[:, 2]) > _HIGH_DEG for rows in tracks])
    levels_db = []
    for values, clear, group in zip(raised, own, groups, strict=True):
        alike = np.array(groups) == group
        usual = np.median(own[next(s for s in (alike & high, high, alike) if s.any())])
        held = np.clip(clear, usual - _SPREAD_DB, usual + _SPREAD_DB)
        levels_db.append(np.where(np.isnan(values), -np.inf, values - held))
    return levels_db


def _spans_s(times_s: Floats) -> Floats:
    steps_s = np.diff(times_s)
    usual_s = np.median(steps_s)
    steps_s = np.r_[usual_s, np.where(steps_s > HOLE_STEPS * usual_s, usual_s, steps_s), usual_s]
    return np.asarray(steps_s[1:] + steps_s[:-1]) / 2


def along_route(route: dict[str, list[float]], times_s: Floats) -> tuple[Floats, Floats, Floats]:
    """The distance, speed and heading at each time. The speed is straight between its rows."""
    known_s, speeds_mps = np.array(route["times_s"]), np.array(route["speeds_mps"])
    known_m = np.append(0, np.cumsum(np.diff(known_s) * (speeds_mps[1:] + speeds_mps[:-1]) / 2))
    row = (known_s.searchsorted(times_s, "right") - 1).clip(0)
    speed_mps = np.interp(times_s, known_s, speeds_mps)
    distance_m = known_m[row] + (times_s - known_s[row]) * (speeds_mps[row] + speed_mps) / 2
    headings_deg = np.unwrap(route.get("headings_deg", 0 * known_s), period=360)
    return distance_m, speed_mps, np.interp(times_s, known_s, headings_deg) % 360


def read_drive(path: Path) -> Drive:
    """From NMEA, GnssLogger, RINEX with its orbits, or a table. Any of them may be gzipped.

    A satellite is lost where it is listed without a C/N0, or is missing from a whole epoch of its
    system between two that list it. Its direction is then interpolated.
    """
    check_file(path)
    logged = is_gnss_log(path)
    check_size(path, MAX_LOG_BYTES if logged else MAX_BYTES)
    sightings, motion, notes = log_sightings(path) if logged else table_sightings(path)
    route = route_keys(motion) if motion else None
    first_s, last_s = motion.values["time"][[0, -1]] if motion else (-np.inf, np.inf)
    notes = [*notes, *(motion.notes if motion else ())]
    tracks, groups = dict[str, Floats](), []
    left: dict[str, list[str]] = {}
    size = 0
    for seen in sightings:
        rows = _track(seen)
        lack = "a signal" if rows.size else "a direction above the horizon"
        rows = rows[(rows[:, 0] >= first_s - 1e-3) & (rows[:, 0] <= last_s + 1e-3)]
        if np.isfinite(rows[:, 3]).sum() < 2:
            left.setdefault(lack, []).append(f"{seen.name:.20}")
            continue
        check_rows(path, size := size + len(rows))
        tracks[seen.name] = rows
        groups.append(seen.group)
    if not tracks:
        raise ScenarioError(
            f"{path} has no satellite with a C/N0, an azimuth and an elevation at two times. "
            "Record NMEA with GSV and RMC sentences, or GnssLogger with Status on. RINEX needs its "
            "navigation file in the same folder."
        )
    notes += [f"Left out, as they never have {k}: {', '.join(v[:40])}" for k, v in left.items()]
    times_s, azimuth_deg, elevation_deg, _ = np.concatenate(list(tracks.values())).T
    times_s = np.maximum(times_s - (first_s if route else times_s.min()), 0)
    return Drive(
        list(tracks),
        route,
        notes,
        np.repeat(np.arange(len(tracks)), list(map(len, tracks.values()))),
        times_s,
        *along_route(route or {"times_s": [0.0], "speeds_mps": [0.0]}, times_s),
        azimuth_deg,
        elevation_deg,
        np.concatenate(_levels_db(list(tracks.values()), groups)),
        np.concatenate([_spans_s(rows[:, 0]) for rows in tracks.values()]),
    )
