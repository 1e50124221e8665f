"""NMEA 0183 sentences, gathered into epochs and fixes.

pynmeagps takes seven times as long to parse them as this takes to do both.
"""

import math
import re
from collections.abc import Iterable, Iterator
from datetime import date
from functools import reduce
from operator import xor

from lmssim.io.gnss._records import Epoch, Fix, Tally, number
from lmssim.io.gnss._signals import TALKERS, from_nmea

# A logger may put a time stamp or binary messages round a sentence.
SENTENCE = re.compile(r"\$((?:G[A-Z]|BD|QZ|I[IN])[A-Z]{3},[^$*\r\n]*)(?:\*([0-9A-Fa-f]{2}))?")
_KNOT_MPS = 1852 / 3600
_DAY_S = 86_400
_OTHER_KINDS = ("RMC", "GGA", "GNS", "GLL", "VTG", "ZDA", "GSA", "GST", "TXT")


def _degrees(cell: str, side: str) -> float:
    """From degrees and minutes, as in 4807.038."""
    degrees, minutes = divmod(number(cell), 100)
    return (degrees + minutes / 60) * (-1 if side in ("S", "W") else 1)


def _time_of_day_s(cell: str) -> float:
    if not re.fullmatch(r"([01]\d|2[0-3])[0-5]\d[0-6]\d(\.\d*)?", cell):
        raise ValueError(cell)
    return 3600 * int(cell[:2]) + 60 * int(cell[2:4]) + float(cell[4:])


class NmeaReader:
    """Takes lines one by one. GSV and VTG have no time, and belong to the latest that was given."""

    def __init__(self, tally: Tally, checksums: bool = True) -> None:
        self._tally = tally
        self._checksums = checksums
        self._ready: list[Epoch | Fix] = []
        self._clock_s = math.nan
        self._day = 0
        self._first_date: int | None = None
        self._timed_by_fixes = False
        self._begin(timed=False)

    def _begin(self, timed: bool) -> None:
        self._timed = timed
        self._systems = set[str]()
        self._epoch = Epoch("NMEA", systems=self._systems)
        self._fix: dict[str, float] = {}
        self._void = False
        # For each talker: how many GSV sentences its current group has, and the next one.
        self._due: dict[str, tuple[int, int]] = {}
        self._heard = set[tuple[str, ...]]()
        self._untimed = False

    def _flush(self, timed: bool) -> None:
        if self._timed:
            time_s = self._day * _DAY_S + self._clock_s
            self._epoch.time_s = time_s
            self._epoch.damaged |= any(part <= parts for parts, part in self._due.values())
            self._ready.append(self._epoch)
            if self._fix and not self._void:
                self._ready.append(Fix("NMEA", time_s, **self._fix))
        self._begin(timed)

    def _at(self, cell: str, unix_s: float | None) -> None:
        """Start a new epoch if this time is another than the current one."""
        if not cell:
            self._flush(timed=False)
            return
        clock_s = _time_of_day_s(cell)
        if clock_s != self._clock_s:
            self._flush(timed=True)
            self._day += clock_s < self._clock_s - _DAY_S / 2
            self._clock_s = clock_s
        if unix_s is not None:
            self._day = round((unix_s - clock_s) / _DAY_S)

    def _on(self, year: int, month: int, day: int) -> None:
        """Dates tell a pause of a day or more, which the time of day cannot."""
        today = date(year, month, day).toordinal()
        if self._first_date is None:
            self._first_date = today - self._day
        self._day = today - self._first_date

    def _place(self, cells: list[str], valid: bool) -> None:
        if valid and cells[0] and cells[2]:
            self._fix["latitude_deg"] = _degrees(*cells[:2])
            self._fix["longitude_deg"] = _degrees(*cells[2:4])
        self._void |= not valid

    def _motion(self, speed_mps: float, heading_deg: float) -> None:
        for key, value in (("speed_mps", speed_mps), ("heading_deg", heading_deg)):
            if not math.isnan(value) and not self._untimed:
                self._fix.setdefault(key, value)

    def _satellites(self, talker: str, cells: list[str]) -> None:
        parts = int(cells[1])
        part = int(cells[2])
        signal_id = cells[-1].strip() if len(cells) % 4 == 1 else ""
        blocks = [cells[n : n + 4] for n in range(4, len(cells) - 3, 4) if cells[n]]
        seen = [(from_nmea(talker, b[0], signal_id), number(b[1]), number(b[3])) for b in blocks]
        # The same sentence again belongs to a later epoch, whose time was lost.
        mark = (talker, signal_id, cells[2], *cells[4:5])
        self._untimed |= mark in self._heard
        if self._untimed or not self._timed:
            return
        self._heard.add(mark)
        epoch = self._epoch
        earlier_parts, expected = self._due.get(talker, (0, 1))
        epoch.damaged |= part != (expected if expected <= earlier_parts else 1)
        self._due[talker] = parts, part + 1
        self._systems.update(TALKERS.get(talker, "GRECJIS"))
        for key, elevation_deg, cn0_dbhz in seen:
            if key is None:
                continue
            self._systems.add(key[0][0])
            if not epoch.cn0_dbhz.get(key):
                epoch.cn0_dbhz[key] = cn0_dbhz if cn0_dbhz > 0 else 0
            elif cn0_dbhz > 0 and not signal_id:
                note = "The log lists satellites twice without signal ids. The first entry is used"
                self._tally.notes[note] = None
            if elevation_deg > 0:
                epoch.elevations_deg[key[0]] = elevation_deg

    def _sentence(self, cells: list[str], unix_s: float | None) -> None:
        kind = cells[0][2:]
        if kind == "GSV":
            self._satellites(cells[0][:2], cells)
        elif kind in ("RMC", "GGA", "GNS", "GLL"):
            self._timed_by_fixes = True
            self._at(cells[5 if kind == "GLL" else 1], unix_s)
            if kind == "RMC":
                self._place(cells[3:7], cells[2] == "A")
                self._motion(number(cells[7]) * _KNOT_MPS, number(cells[8]))
                if cells[2] == "A" and (day := cells[9]) and unix_s is None:
                    self._on(1980 + (int(day[4:]) + 20) % 100, int(day[2:4]), int(day[:2]))
            elif kind == "GLL":
                self._place(cells[1:5], cells[6] == "A")
            else:
                self._place(cells[2:6], bool(cells[6].strip("0N")))
        elif kind == "VTG" and cells[2:3] in (["T"], [""]) and cells[9:10] != ["N"]:
            speed_mps = number(cells[7]) / 3.6 if cells[7] else number(cells[5]) * _KNOT_MPS
            self._motion(speed_mps, number(cells[1]))
        elif kind == "ZDA" and cells[1]:
            if not self._timed_by_fixes:
                self._at(cells[1], unix_s)
            if cells[4] and unix_s is None and abs(_time_of_day_s(cells[1]) - self._clock_s) < 1:
                self._on(int(cells[4]), int(cells[3]), int(cells[2]))

    def feed(self, line: str, line_number: int, unix_s: float | None = None) -> list[Epoch | Fix]:
        """What this line completes. `unix_s` is the logger's own time, which gives the day."""
        sentences = SENTENCE.findall(line)
        if not sentences and re.search(r"^\$(?!P)|,.*\*\w\w$", line) and "$P" not in line:
            self._tally.skip(line_number)
            self._epoch.damaged = True
        for body, checksum in sentences:
            try:
                if (checksum or self._checksums) and (
                    int(checksum, 16) != reduce(xor, body.encode("ascii"))
                ):
                    raise ValueError(checksum)
                self._sentence(body.split(","), unix_s)
                self._tally.good += 1
            except (ValueError, IndexError, OverflowError):
                self._tally.skip(line_number)
                self._epoch.damaged |= body[2:5] not in _OTHER_KINDS
        ready = self._ready
        self._ready = []
        return ready

    def finish(self) -> list[Epoch | Fix]:
        """The last epoch, which may have been cut off before its satellites."""
        self._epoch.damaged |= not self._systems
        self._flush(timed=False)
        return self._ready


def read_nmea(lines: Iterable[str], tally: Tally, checksums: bool) -> Iterator[Epoch | Fix]:
    """Times count from the midnight before the first sentence."""
    reader = NmeaReader(tally, checksums)
    if not checksums:
        tally.notes["The sentences have no checksums, so damage to them can go unnoticed"] = None
    for line_number, line in enumerate(lines, 1):
        yield from reader.feed(line, line_number)
    yield from reader.finish()
