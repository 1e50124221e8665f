"""One pass over a log, which keeps one satellite's rows and counts those of the others."""

import math
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from lmssim.io.gnss._logs import FIX_SOURCES, read_log
from lmssim.io.gnss._positions import plane_m, speed_and_heading
from lmssim.io.gnss._records import Epoch, Fix, Tally
from lmssim.io.gnss._signals import signals_of
from lmssim.io.gnss._spool import Spool

# The kinds of epoch, the most precise first.
SOURCES = ("Raw", "Status", "NMEA", "RINEX")
# Below this elevation, a receiver may leave a satellite out by its own mask.
_MASK_DEG = 15
_MOST_STEPS = 1000


class Survey:
    """`epochs` has the columns time, reported, damaged and listed, then each signal's C/N0."""

    def __init__(self, path: Path, satellite: str, folder: Path) -> None:
        self.tally = Tally()
        self._satellite = satellite
        self._folder = folder
        self._keys = [(satellite, signal) for signal in signals_of(satellite)] if satellite else []
        self.epochs = {s: Spool(folder / f"epochs-{s}", 4 + len(self._keys)) for s in SOURCES}
        self._elevations = {s: Spool(folder / f"elevations-{s}", 2) for s in SOURCES}
        self._speeds = {s: Spool(folder / f"speeds-{s}", 2) for s in FIX_SOURCES}
        self._places = {s: Spool(folder / f"places-{s}", 3) for s in FIX_SOURCES}
        # How many epochs of each source have each satellite and signal.
        self.tracked: dict[str, Counter[tuple[str, str]]] = {s: Counter() for s in SOURCES}
        self._steps: dict[tuple[str, str], Counter[float]] = defaultdict(Counter)
        self._reported_s: dict[tuple[str, str], float] = {}
        for record in read_log(path, self.tally):
            if math.isnan(record.time_s):
                continue
            if isinstance(record, Fix):
                self._add_fix(record)
            else:
                self._add_epoch(record)

    def _add_fix(self, fix: Fix) -> None:
        if fix.speed_mps >= 0:
            self._speeds[fix.source].add((fix.time_s, fix.speed_mps))
        if abs(fix.latitude_deg) + abs(fix.longitude_deg) > 0:
            self._places[fix.source].add((fix.time_s, fix.latitude_deg, fix.longitude_deg))

    def _add_epoch(self, epoch: Epoch) -> None:
        self.tracked[epoch.source].update(key for key, level in epoch.cn0_dbhz.items() if level)
        systems = "GRECJIS" if epoch.systems is None else epoch.systems
        for system in systems:
            key = epoch.source, system
            step_s = epoch.time_s - self._reported_s.get(key, math.inf)
            self._reported_s[key] = epoch.time_s
            if step_s > 0 and len(self._steps[key]) < _MOST_STEPS:
                self._steps[key][float(f"{step_s:.2g}")] += 1
        if not self._satellite:
            return
        levels = [epoch.cn0_dbhz.get(key, math.nan) for key in self._keys]
        elevation_deg = epoch.elevations_deg.get(self._satellite)
        tracked = any(level > 0 for level in levels)
        if elevation_deg and elevation_deg < 0 and not tracked:
            self.tally.notes["Epochs with the satellite below the horizon are left out"] = None
            return
        # An elevation from an orbit does not show that the receiver looked for the satellite.
        listed = tracked or (elevation_deg or 0) > (_MASK_DEG if epoch.source == "RINEX" else 0)
        reported = self._satellite[0] in systems
        self.epochs[epoch.source].add((epoch.time_s, reported, epoch.damaged, listed, *levels))
        if elevation_deg:
            self._elevations[epoch.source].add((epoch.time_s, elevation_deg))

    def step_s(self, source: str, satellite: str) -> float:
        """The usual time between two reports on this satellite's system."""
        commonest = self._steps[source, satellite[0]].most_common(1)
        return commonest[0][0] if commonest else 0.0

    def elevations(self) -> Spool | None:
        """The satellite's elevation over time, if the log has it."""
        fullest = max(self._elevations.values(), key=lambda spool: spool.size)
        fullest.flush()
        return fullest if fullest.size else None

    def speeds(self) -> tuple[Spool | None, str]:
        """The receiver's speed over time if the log gives a way to it, and where it is from."""
        for source, spool in self._speeds.items():
            if spool.size > 1 and spool.size >= self._places[source].size / 2:
                spool.flush()
                return spool, f"the log's {source} fixes"
        for source, places in self._places.items():
            if places.size > 1:
                derived = Spool(self._folder / "speeds", 2)
                for rows, own in places.blocks(overlap=400):
                    speeds_mps, _ = speed_and_heading(rows[:, 0], plane_m(rows[:, 1], rows[:, 2]))
                    for row in np.c_[rows[:, 0], speeds_mps][own].tolist():
                        derived.add(row)
                derived.flush()
                return derived, f"the positions of the log's {source} fixes"
        return None, ""
