"""Where the satellites of a RINEX file stand, from broadcast orbits, through RTKLIB."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from lmssim.io._temporary import scratch_folder
from lmssim.io.gnss._records import Epoch

# A satellite moves by under 0.05 degrees in this time, for which its angles are kept.
_HELD_S = 5


def _array(rtk: Any, values: Iterable[float]) -> Any:
    values = list(values)
    array = rtk.Arr1Ddouble(len(values))
    for n, value in enumerate(values):
        array[n] = value
    return array


class Sky:
    """Gives epochs their angles and place. `navigation` yields each navigation file's text."""

    def __init__(self, navigation: Callable[[], Iterator[tuple[str, str]]]) -> None:
        self._navigation = navigation
        self._rtk: Any = None
        self._orbits: Any = None
        self._files: dict[str, None] = {}
        self._days = set[date]()
        self._receiver_m: list[float] = []
        self._solved = False
        self._satellites = set[str]()
        self._lacking = set[str]()
        self._held = Epoch("RINEX", -math.inf)

    def move_to(self, xyz_m: list[float]) -> None:
        """Take an Earth-fixed position, unless it is a placeholder such as 0, 0, 0."""
        if 6.3e6 < math.hypot(*xyz_m) < 6.5e6:
            self._receiver_m = xyz_m

    def _load(self, day: date) -> None:
        """Read the navigation files that have a record of this day."""
        self._days.add(day)
        dated = re.compile(rf"\n.{{2,3}} (20)?{day:%y} [ 0]?{day.month} [ 0]?{day.day} ")
        for name, text in self._navigation():
            if name in self._files or not dated.search(text):
                continue
            self._files[name] = None
            try:
                import pyrtklib as rtk
            except ImportError:
                return
            self._rtk = rtk
            self._orbits = self._orbits or rtk.nav_t()
            # RTKLIB expands wildcards and unpacks through a shell, so it gets a plain copy.
            with scratch_folder() as folder:
                copy = Path(folder, "orbits.nav")
                copy.write_text(text, "ascii", "replace")
                rtk.readrnx(str(copy), 1, "", rtk.obs_t(), self._orbits, rtk.sta_t())
            rtk.uniqnav(self._orbits)

    def _locate(self, time: Any, ranges_m: dict[str, tuple]) -> None:
        """A single-point position, which need only be good to a kilometre."""
        rtk = self._rtk
        known = sorted((n, *r) for name, r in ranges_m.items() if (n := rtk.satid2no(name)))
        known = known[: rtk.MAXOBS]
        if len(known) < 4:
            return
        rows = rtk.Arr1Dobsd_t(len(known))
        for n, (satellite, code, range_m) in enumerate(known):
            row = rows[n]
            row.time = time
            row.sat = satellite
            row.code[0] = rtk.obs2code(code)
            row.P[0] = range_m
        options = rtk.prcopt_t()
        options.navsys = rtk.SYS_ALL
        options.maxgdop = 30
        # Reflections in a street put tens of metres on a range.
        options.eratio[0] = 1
        options.err[1] = 50
        found = rtk.sol_t()
        spare = rtk.Arr1Ddouble(2 * len(known)), rtk.Arr1Dssat_t(rtk.MAXSAT)[0], rtk.Arr1Dchar(256)
        if rtk.pntpos(rows[0], len(known), self._orbits, options, found, *spare):
            self.move_to([found.rr[n] for n in range(3)])
            self._solved = True

    def _look(self, time_s: float, ranges_m: dict[str, tuple]) -> Epoch:
        """The angles of every satellite that has been tracked so far."""
        seen = Epoch("RINEX", time_s)
        moment = datetime.fromtimestamp(time_s, UTC)
        if moment.date() not in self._days:
            self._load(moment.date())
        if not (rtk := self._rtk):
            return seen
        time = rtk.epoch2time(_array(rtk, [*moment.timetuple()[:5], time_s % 60]))
        self._locate(time, ranges_m)
        if not self._receiver_m:
            return seen
        receiver = _array(rtk, self._receiver_m)
        place, state, clock, variance, line, angles = (rtk.Arr1Ddouble(6) for _ in range(6))
        health = rtk.Arr1Dint(1)
        rtk.ecef2pos(receiver, place)
        seen.place_deg = math.degrees(place[0]), math.degrees(place[1])
        for name in self._satellites:
            asked = time, time, rtk.satid2no(name), rtk.EPHOPT_BRDC, self._orbits
            if (
                rtk.satpos(*asked, state, clock, variance, health)
                and rtk.geodist(state, receiver, line) > 0
            ):
                rtk.satazel(place, line, angles)
                seen.azimuths_deg[name] = math.degrees(angles[0])
                seen.elevations_deg[name] = math.degrees(angles[1])
            elif name in ranges_m or not ranges_m:
                self._lacking.add(name)
        return seen

    def fill(self, epoch: Epoch, ranges_m: dict[str, tuple]) -> None:
        """Give the epoch its angles and place. `ranges_m` has codes and pseudoranges."""
        risen = {name for name, _ in epoch.cn0_dbhz} - self._satellites
        self._satellites |= risen
        if risen or abs(epoch.time_s - self._held.time_s) >= _HELD_S:
            self._held = self._look(epoch.time_s, ranges_m)
        epoch.azimuths_deg = self._held.azimuths_deg
        epoch.elevations_deg = self._held.elevations_deg
        epoch.place_deg = self._held.place_deg

    def close(self) -> str:
        """Free the orbits, and say where the elevations are from or why there are none."""
        files = ", ".join(self._files)
        if not files:
            return "There are no elevations: put that day's RINEX navigation file in this folder"
        if not self._rtk:
            return f'Elevations from {files} need pyrtklib: pip install ".[rinex]"'
        self._rtk.freenav(self._orbits, 0xFF)
        if not self._receiver_m:
            return (
                f"There are no elevations, because the pseudoranges and {files} give no position. "
                "Write one into the header's APPROX POSITION XYZ"
            )
        origin = "that the pseudoranges give" if self._solved else "in the header"
        note = f"The elevations are from {files}, at the position {origin}"
        lacking = " ".join(sorted(self._lacking))
        return (
            f"{note}. Orbits are missing, at some or all epochs, for {lacking}" if lacking else note
        )
