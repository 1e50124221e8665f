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

_RECEIVER = "(?:G[A-Z]|BD|QZ|PQ(?=GS))"
_FIXES = ("RMC", "GGA", "GNS", "GLL")
# A logger may put a time stamp or binary messages round a sentence.
_ANY = re.compile(r"[$!](\w{3,}(?=[,*])[^$*\r\n]*)(?:\*([0-9A-Fa-f]{2}))?")
# A receiver's sentences, and the fixes that a plotter or another instrument passes on.
_OWN = re.compile(rf"{_RECEIVER}[A-Z]{{3}},")
_RELAYED = re.compile(rf"[A-OQ-Z]\w(?:{'|'.join(_FIXES)}|VTG|ZDA|GSV),")
_KNOT_MPS = 1852 / 3600
_DAY_S = 86_400
_OTHER_KINDS = (*_FIXES, "VTG", "ZDA", "GSA", "GST", "TXT")
# The talkers that the system ids of NMEA 4.11 stand for.
_SYSTEM_IDS = {"1": "GP", "2": "GL", "3": "GA", "4": "GB", "5": "GQ", "6": "GI"}


def sentences_in(text: str) -> list[tuple[str, str]]:
    """The body and checksum of each sentence that is a receiver's, or may have come from one."""
    return [
        found for found in _ANY.findall(text) if _OWN.match(found[0]) or _RELAYED.match(found[0])
    ]


def _intact(body: str, checksum: str) -> bool:
    return bool(checksum) and int(checksum, 16) == reduce(xor, body.encode())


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

    def __init__(self, tally: Tally, checksums: bool = True, own: Iterable[str] = ()) -> None:
        """`own` are the kinds that the receiver sends itself, so that no other talker's count."""
        self._tally = tally
        self._checksums = checksums
        self._own = set(own)
        self._timeless = 0
        # The time of a ZDA that comes ahead of its epoch.
        self._announced = ""
        # The addresses of the sentences with a time in the epoch before.
        self._earlier = set[str]()
        self._ready: list[Epoch | Fix] = []
        self._clock_s = math.nan
        self._day = 0
        self._first_date: int | None = None
        self._timed_by_fixes = False
        self._begin()

    def _begin(self) -> None:
        self._timed = False
        self._systems = set[str]()
        self._epoch = Epoch("NMEA", systems=self._systems)
        self._fix: dict[str, float] = {}
        self._void = False
        # For each talker: how many GSV sentences its current group has, and the next one.
        self._due: dict[str, tuple[int, int]] = {}
        self._heard = set[tuple[str, ...]]()
        self._untimed = False
        self._addresses = set[str]()

    def _flush(self) -> None:
        if self._timed:
            time_s = self._day * _DAY_S + self._clock_s
            self._epoch.time_s = time_s
            self._epoch.damaged |= any(part <= parts for parts, part in self._due.values())
            if self._fix and not self._void:
                self._ready.append(Fix("NMEA", time_s, **self._fix))
            self._ready.append(self._epoch)
        elif self._addresses and self._systems:
            self._timeless += 1
        self._begin()

    def _at(self, address: str, cell: str, unix_s: float | None) -> None:
        """Start a new epoch at another time or, where times are blank, when a sentence recurs."""
        clock_s = _time_of_day_s(cell) if cell else math.nan
        if cell and self._timed:
            ended = clock_s != self._clock_s
        else:
            resumed = bool(self._heard) and address not in self._earlier
            ended = resumed or address in self._addresses or not self._addresses
        if ended:
            self._earlier = self._addresses
            self._flush()
        self._addresses.add(address)
        if not cell:
            return
        self._timed = True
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
        # Up to two ids follow the satellites: the signal's, and from some makers the system's.
        signal_id, system_id, *_ = *(c.strip() for c in cells[len(cells) // 4 * 4 :]), "", ""
        if system_id in _SYSTEM_IDS and len(cells) % 4 == 2:
            talker = _SYSTEM_IDS[system_id]
        elif len(cells) % 4 != 1:
            signal_id = ""
        blocks = [cells[n : n + 4] for n in range(4, len(cells) - 3, 4) if cells[n]]
        seen = [(from_nmea(talker, b[0], signal_id), [*map(number, b[1:])]) for b in blocks]
        # The same sentence again belongs to a later epoch, whose time was lost.
        mark = (talker, signal_id, cells[2], *cells[4:5])
        self._untimed |= mark in self._heard
        if self._untimed:
            return
        self._heard.add(mark)
        epoch = self._epoch
        earlier_parts, expected = self._due.get(talker, (0, 1))
        epoch.damaged |= part != (expected if expected <= earlier_parts else 1)
        self._due[talker] = parts, part + 1
        self._systems.update(TALKERS.get(talker, "CJ" if talker == "PQ" else "GRECJIS"))
        for key, (elevation_deg, azimuth_deg, cn0_dbhz) in seen:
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
                epoch.azimuths_deg[key[0]] = azimuth_deg

    def _sentence(self, cells: list[str], unix_s: float | None) -> None:
        kind = cells[0][2:]
        if kind == "GSV":
            self._satellites(cells[0][:2], cells)
        elif kind in _FIXES:
            stamp = cells[5 if kind == "GLL" else 1]
            self._at(cells[0], stamp or self._announced, unix_s)
            self._announced = ""
            if not stamp:
                return
            self._timed_by_fixes = True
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
            if not (self._timed_by_fixes and self._timed):
                self._at(cells[0], cells[1], unix_s)
            elif _time_of_day_s(cells[1]) > self._clock_s:
                self._announced = cells[1]
            self._addresses.add(cells[0])
            if cells[4] and unix_s is None and abs(_time_of_day_s(cells[1]) - self._clock_s) < 1:
                self._on(int(cells[4]), int(cells[3]), int(cells[2]))

    def _lacks(self, kind: str) -> bool:
        """Whether the receiver itself leaves out what another talker's sentence would tell."""
        return self._own.isdisjoint([kind] if kind == "GSV" else _FIXES)

    def feed(self, line: str, line_number: int, unix_s: float | None = None) -> list[Epoch | Fix]:
        """What this line completes. `unix_s` is the logger's own time, which gives the day."""
        sentences = _ANY.findall(line)
        if not sentences and re.search(r"^\$(?!P)|,.*\*\w\w$", line) and "$P" not in line:
            self._tally.skip(line_number)
            self._epoch.damaged = True
        for body, checksum in sentences:
            if not (_OWN.match(body) or (_RELAYED.match(body) and self._lacks(body[2:5]))):
                # Another instrument's sentence, unless it is broken and ends as a GSV does.
                if checksum and re.search(r"(,\d*){4}$", body) and not _intact(body, checksum):
                    self._tally.skip(line_number)
                    self._epoch.damaged = True
                continue
            try:
                if (checksum or self._checksums) and not _intact(body, checksum):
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
        self._flush()
        if self._timeless:
            note = f"{self._timeless} epochs list satellites but have no time, and are left out"
            self._tally.notes[note] = None
        return self._ready


def read_nmea(lines: Iterable[str], tally: Tally, head: str) -> Iterator[Epoch | Fix]:
    """Times count from the midnight before the first sentence. `head` is the log's start."""
    found = sentences_in(head)
    own = [(body, checksum) for body, checksum in found if _OWN.match(body)]
    checksums = any(checksum for _, checksum in own or found)
    reader = NmeaReader(tally, checksums, (body[2:5] for body, _ in own))
    if not checksums:
        tally.notes["The sentences have no checksums, so damage to them can go unnoticed"] = None
    for line_number, line in enumerate(lines, 1):
        yield from reader.feed(line, line_number)
    yield from reader.finish()
