"""The signal strengths of a RINEX 3 observation file.

The columns are cut here, because RTKLIB keeps three bands and drops empty epochs, and georinex
joins its whole table anew at each epoch. RTKLIB reads the navigation files, in `_sky`.
"""

import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path

from lmssim.errors import InputError
from lmssim.io.gnss._records import Epoch, Tally, number
from lmssim.io.gnss._signals import from_rinex
from lmssim.io.gnss._sky import Sky

# How far GPS time is ahead of the file's. For UTC, that holds from 2017.
_BEHIND_S = {"GLO": 18, "BDT": 14}


def check_kind(path: Path, head: str) -> None:
    """Refuse every RINEX file but plain observations of version 3 or later."""
    first = head.lstrip("\ufeff\n")[:80]
    if "CRINEX" in first:
        raise InputError(f"{path} is compact RINEX. Expand it with crx2rnx.")
    if not re.match(r" *[\d.]+ +O", first):
        raise InputError(
            f"{path} is RINEX without observations, such as a navigation file. Give the "
            "observation file, and keep the navigation file in the same folder."
        )
    if first.lstrip() < "3":
        raise InputError(f"{path} is RINEX 2. Convert it to RINEX 3, as with RTKLIB's convbin.")


class _Header:
    """What the header says, and the header lines that an event repeats later."""

    def __init__(self, path: Path, sky: Sky) -> None:
        self.codes: dict[str, list[str]] = {}
        self.behind_s = 0
        self._path = path
        self._sky = sky
        self._letter = ""
        self._old_beidou = False

    def add(self, text: str, label: str) -> None:
        if label == "RINEX VERSION / TYPE":
            self._old_beidou = text.split()[0] < "3.03"
        elif label == "SYS / # / OBS TYPES":
            if text[0] != " ":
                self._letter = text[0]
                self.codes[self._letter] = []
            if self._letter == "C" and self._old_beidou:  # Version 3.02 calls B1I band 1.
                text = re.sub(r"(?<=[CS])1", "2", text)
            self.codes.setdefault(self._letter, []).extend(text[6:].split())
        elif label == "APPROX POSITION XYZ":
            self._sky.move_to([number(text[n : n + 14].strip()) for n in (0, 14, 28)])
        elif label == "TIME OF FIRST OBS":
            self.behind_s = _BEHIND_S.get(text[48:51], 0)
        elif (label == "SIGNAL STRENGTH UNIT" and text.strip().upper() not in ("DBHZ", "")) or (
            label == "SYS / SCALE FACTOR" and re.match(r". +10+\b(.* S\d|[ 0]*$)", text)
        ):
            raise InputError(
                f'{self._path} has the header line "{text.strip()}: {label}", so its strengths are '
                "not plain dB-Hz. Export it again in dB-Hz, without scale factors."
            )


def _observe(line: str, codes: list[str], epoch: Epoch, ranges_m: dict[str, tuple]) -> None:
    """Add one satellite's line. Each value has 14 columns and 3 decimals, and then two flags."""
    name = f"{line[0]}{int(line[1:3]):02}"
    levels: dict[tuple[str, str], float] = {}
    for n, code in enumerate(codes):
        if code[0] not in "CS" or not (cell := line[3 + 16 * n : 17 + 16 * n]).strip():
            continue
        if cell[10:11] != "." or len(cell) < 14:
            raise ValueError(cell)
        if (value := number(cell)) > 0 and (signal := from_rinex(name[0], code)):
            if code[0] == "S":
                levels.setdefault((name, signal), value)
            else:
                ranges_m.setdefault(name, (code[1:], value))
    epoch.cn0_dbhz |= levels


def _epochs(lines: Iterable[str], header: _Header, tally: Tally) -> Iterator[tuple[Epoch, dict]]:
    """Each epoch in GPS time, with a code and a pseudorange for each satellite."""
    epoch = Epoch("RINEX")
    ranges_m: dict[str, tuple] = {}
    due = 0
    observing = False
    for line_number, whole in enumerate(lines, 1):
        line = whole.strip("\ufeff\n\x1a")
        try:
            if line.startswith(">"):
                if observing:
                    epoch.damaged |= due != 0
                    yield epoch, ranges_m
                observing = False
                # Flags above 1 announce events, header lines or cycle slips.
                if int(line[31]) <= 1:
                    *minute, seconds = line[1:29].split()
                    year, month, day, hours, minutes = map(int, minute)
                    start_s = datetime(year, month, day, hours, minutes, tzinfo=UTC).timestamp()
                    epoch = Epoch("RINEX", start_s + number(seconds) + header.behind_s)
                    ranges_m = {}
                    due = int(line[32:35])
                    observing = True
            elif re.match(r"[A-Z#]", line[60:61]):
                header.add(line[:60], line[60:].strip())
                continue
            elif observing and line.strip():
                due -= 1
                # Lines beyond the count are of an epoch whose own line was lost.
                if due < 0:
                    raise ValueError(line)
                epoch.damaged |= not whole.endswith("\n")
                _observe(line, header.codes[line[0]], epoch, ranges_m)
            else:
                continue
            tally.good += 1
        except InputError:
            raise
        except (ValueError, LookupError):
            tally.skip(line_number)
            epoch.damaged = True
    if observing:
        epoch.damaged |= due != 0
        yield epoch, ranges_m


def read_rinex(lines: Iterable[str], tally: Tally, sky: Sky, path: Path) -> Iterator[Epoch]:
    """Epochs in GPS time, counted as Unix time is. RINEX has no fixes."""
    for epoch, ranges_m in _epochs(lines, _Header(path, sky), tally):
        sky.fill(epoch, ranges_m)
        yield epoch
