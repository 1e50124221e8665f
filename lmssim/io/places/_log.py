"""A drive as the keys of a place of the kind "log", and of its route."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from lmssim._places import log
from lmssim.errors import ScenarioError
from lmssim.io.gnss._positions import STOPPED_MPS
from lmssim.io.places._drive import Drive, along_route, read_drive
from lmssim.scenario._packed import packed, unpacked
from lmssim.units import Floats

_LOST_DB = -99
_MAX_S = 2e6
# A receiver that gets less far than this, at more than the speed of its drift, is parked.
_PARKED_M = 20


def _epochs_s(drive: Drive) -> Floats:
    """Rows whose times differ by well under the usual step are of one epoch."""
    least_s = max(0.6 * float(np.median(drive.span_s)), 2e-3)
    times_s = [-np.inf]
    for time_s in np.unique(drive.times_s).tolist():
        if time_s - times_s[-1] >= least_s:
            times_s.append(time_s)
    return np.array(times_s[1:])


def _sightings(drive: Drive, epochs_s: Floats) -> Floats:
    """Each satellite's nearest row at each epoch, also if its system reports less often."""
    tables = []
    for own in np.split(
        np.arange(drive.times_s.size), np.flatnonzero(np.diff(drive.satellite)) + 1
    ):
        rows = np.interp(epochs_s, drive.times_s[own], own).round().astype(int)
        epoch = np.flatnonzero(np.abs(drive.times_s[rows] - epochs_s) < 0.7 * drive.span_s[rows])
        rows = rows[epoch]
        # Rounding up keeps a level on its side of a threshold.
        level_db = np.ceil(10 * np.maximum(drive.level_db[rows], _LOST_DB) - 1e-6) / 10
        angles_deg = drive.azimuth_deg[rows], drive.elevation_deg[rows]
        tables.append(np.column_stack([drive.satellite[rows], epoch, *angles_deg, level_db]))
    return np.concatenate(tables)


def _has_own_motion(scenario: dict[str, Any]) -> bool:
    """The route of a log that this one replaces goes with it."""
    route = scenario.get("route")
    with suppress(KeyError, TypeError, ValueError, IndexError, AttributeError):
        earlier = unpacked(scenario["place"]["epochs"]) / log.EPOCH_SCALES
        if route and "file" not in route:
            return not log.follows(earlier, route["times_s"], route["speeds_mps"])
    return any(scenario.get(key) is not None for key in ("route", "speed_mps", "max_doppler_hz"))


def read_sky_log(path: Path, scenario: dict[str, Any]) -> list[str]:
    drive = read_drive(path)
    notes = drive.notes
    epochs_s = _epochs_s(drive)
    if epochs_s.size < 2 or epochs_s[-1] > _MAX_S:
        raise ScenarioError(
            f"{path} lasts {epochs_s[-1]:g} s, and a log may last from two epochs to {_MAX_S:g} s. "
            "Check the unit of its times."
        )
    route = drive.route or {"times_s": [0.0, float(epochs_s[-1])], "speeds_mps": [0.0, 0.0]}
    speeds_mps = np.array(route["speeds_mps"])
    if np.trapezoid(speeds_mps * (speeds_mps > STOPPED_MPS), route["times_s"]) < _PARKED_M:
        route = {"times_s": [0.0, route["times_s"][-1]], "speeds_mps": [0.0, 0.0]}
        cause = "hardly moves" if drive.route else "has no speeds or positions"
        notes.append(f"The log {cause}, so its receiver is taken as parked")
    along_m, _, headings_deg = along_route(route, epochs_s)
    sightings = _sightings(drive, epochs_s)
    most = np.bincount(sightings[:, 1].astype(int)).max()
    if most > min(log.MAX_AT_ONCE, log.MAX_SLOTS / epochs_s.size):
        raise ScenarioError(
            f"{path} has {epochs_s.size} epochs and up to {most} satellites in one. The limits are "
            f"{log.MAX_AT_ONCE} satellites, and {log.MAX_SLOTS:,} for the product. Cut it down."
        )
    if not _has_own_motion(scenario):
        scenario["route"] = route
    scenario["place"] |= {
        "epochs": packed(np.rint(np.c_[epochs_s, along_m, headings_deg] * log.EPOCH_SCALES)),
        "sightings": packed(np.rint(sightings * log.SIGHTING_SCALES)),
    }
    return notes
