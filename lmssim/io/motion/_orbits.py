"""Files of orbits: TLE, and OMM as CSV, JSON, XML or KVN. An OMM becomes the two lines of a TLE."""

import csv
import io
import json
import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from lmssim.errors import ScenarioError
from lmssim.io.motion._named_file import check_size, text_of
from lmssim.io.motion._xml import elements
from lmssim.propagation._orbits import tle_epoch
from lmssim.scenario._motion import plain_spaces

_MAX_BYTES = 64_000_000
_TLE = re.compile(r"(?m)^ *(1 [ \dA-Z]{4}\d[A-Z ] .{20,80})\n+ *(2 [ \dA-Z]{4}\d .{20,120})$")
_SGP4_ONLY = {
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "TLE"),
    "TIME_SYSTEM": ("UTC",),
    "REF_FRAME": ("TEME",),
    "EPHEMERIS_TYPE": ("0",),
}
_MOST_LISTED = 20


class _Orbit(NamedTuple):
    name: str
    number: str
    # A TLE's two lines, or an OMM's fields.
    content: tuple[str, str] | dict[str, str]


def is_orbit(head: str) -> bool:
    """Whether a file that starts so holds TLEs or OMMs."""
    return bool(_TLE.search(head)) or ("MEAN_ANOMALY" in head and "RA_OF_ASC_NODE" in head)


def _number(text: str) -> str:
    """A catalogue number in plain digits. Alpha-5 has a letter, not I or O, for the first two.

    >>> _number("00005"), _number("J0123")
    ('5', '180123')
    """
    if found := re.fullmatch(r"([A-HJ-NP-Z])(\d{4})", text.upper()):
        return f"{10 + 'ABCDEFGHJKLMNPQRSTUVWXYZ'.index(found[1])}{found[2]}"
    return text.lstrip(" 0")


def _tles(text: str) -> Iterator[_Orbit]:
    end = 0
    for found in _TLE.finditer(text):
        name = text[end : found.start()].strip().rpartition("\n")[2].removeprefix("0 ").strip()
        end = found.end()
        yield _Orbit(name, _number(found[1][2:7]), (found[1].strip(), found[2][:69].strip()))


def _omms(path: Path, text: str) -> list[dict[str, str]]:
    start = text.lstrip()[:1]
    if start in ("[", "{"):
        loaded = json.loads(text)
        listed = loaded if isinstance(loaded, list) else [loaded]
        return [{k: str(v) for k, v in fields.items() if v is not None} for fields in listed]
    if start == "<":
        pairs = [(element.name, element.text) for element in elements(path) if element.text]
    else:
        # Brackets hold a unit, except in a name.
        pairs = [
            (key, value if key == "OBJECT_NAME" else value.partition("[")[0])
            for key, value in re.findall(r"(?m)^[ \t]*([A-Z_]+)[ \t]*=(.*)", text)
        ]
    if not pairs:
        separator = max(",;\t", key=text.partition("\n")[0].count)
        rows = csv.DictReader(io.StringIO(text), delimiter=separator)
        return [{k.strip(): v.strip() for k, v in row.items() if k and v} for row in rows]
    found: list[dict[str, str]] = [{}]
    for key, value in pairs:
        if key in ("OBJECT_NAME", "EPOCH") and key in found[-1]:
            found.append({})
        found[-1][key] = value.strip()
    return found


def _moment(stamp: str) -> datetime:
    """An ISO time, or CCSDS's year and day of the year."""
    if ordinal := re.fullmatch(r"(\d{4})-(\d{3})(T.*)", stamp):
        return _moment(f"{ordinal[1]}-01-01{ordinal[3]}") + timedelta(int(ordinal[2]) - 1)
    moment = datetime.fromisoformat(stamp)
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def _exponential(value: float) -> str:
    """A TLE's spelling of a small number, with an assumed point.

    >>> _exponential(-2.2483e-5)
    '-22483-4'
    """
    digits, exponent = f"{abs(value):.4e}".replace(".", "").split("e")
    if abs(value) < 1e-10:
        return " 00000-0"
    return f"{'-' if value < 0 else ' '}{digits}{int(exponent) + 1:+d}"


def _lines(path: Path, fields: dict[str, str]) -> tuple[str, str]:
    def value(key: str, default: str = "") -> float:
        with suppress(ValueError):
            if math.isfinite(number := float(fields.get(key) or default)):
                return number
        raise ScenarioError(f"The OMM in {path} has no number for {key}. Fetch it again.")

    for key, allowed in _SGP4_ONLY.items():
        if fields.get(key, allowed[0]).upper() not in allowed:
            raise ScenarioError(
                f"The OMM in {path} has {key} = {fields[key]:.20}, and only {allowed[0]} can be "
                'followed. Export the pass as a table, and use kind = "table".'
            )
    epoch = _moment(fields.get("EPOCH", ""))
    day = 1 + (epoch - datetime(epoch.year, 1, 1, tzinfo=UTC)) / timedelta(1)
    # The catalogue number plays no part in the orbit, and a TLE has room for five digits.
    number = f"{min(int(float(_number(fields.get('NORAD_CAT_ID', '')) or 0)), 99999):05}"
    angles = "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY"
    node, perigee, anomaly = (f"{value(key) % 360:8.4f}" for key in angles)
    decay = f"{value('MEAN_MOTION_DOT', '0'): .8f}".replace("0.", ".", 1)
    lines = (
        f"1 {number}U {'':8} {epoch:%y}{day:012.8f} {decay} "
        f"{_exponential(value('MEAN_MOTION_DDOT', '0'))} {_exponential(value('BSTAR'))} 0    0",
        f"2 {number} {value('INCLINATION'):8.4f} {node} {round(value('ECCENTRICITY') * 1e7):07} "
        f"{perigee} {anomaly} {value('MEAN_MOTION'):11.8f}    0",
    )
    if {len(line) for line in lines} != {68} or not 1957 <= epoch.year <= 2056:
        raise ScenarioError(f"The OMM in {path} has elements that no TLE can hold. Fetch it again.")
    line1, line2 = (
        line + str(sum(int(c) if c.isdigit() else c == "-" for c in line) % 10) for line in lines
    )
    return line1, line2


def _pick(path: Path, orbits: list[_Orbit], name: Any) -> list[_Orbit]:
    """The element sets of the one satellite that is meant."""
    wanted = plain_spaces(str(name)).strip().casefold()
    fitting = orbits
    if name is not None:
        number = _number(wanted)
        exact = [o for o in orbits if o.name.casefold() == wanted or o.number == number]
        word = re.compile(rf"(?<!\w){re.escape(wanted)}(?!\w)")
        fitting = exact or [o for o in orbits if word.search(o.name.casefold())]
    if len({o.number or o.name for o in fitting}) == 1:
        return fitting
    labels = list(dict.fromkeys(f"{o.name:.30} ({o.number:.9})".strip() for o in fitting or orbits))
    more = f" and {len(labels) - _MOST_LISTED} more" if len(labels) > _MOST_LISTED else ""
    problem = "several satellites" if fitting else "no satellite"
    called = "" if name is None else f' called "{name!s:.40}"'
    raise ScenarioError(
        f"{path} has {problem}{called}. Set name in [satellite] to the name or the catalogue "
        f"number of one of: {', '.join(labels[:_MOST_LISTED])}{more}."
    )


def _element_sets(
    path: Path, pick: Callable[[list[_Orbit]], list[_Orbit]]
) -> list[tuple[str, tuple[str, str], datetime]]:
    """Of each element set that is picked: which satellite it is of, its lines and its epoch."""
    check_size(path, _MAX_BYTES)
    text = text_of(path, _MAX_BYTES)
    try:
        orbits = list(_tles(text)) or [
            _Orbit(fields.get("OBJECT_NAME", ""), _number(fields.get("NORAD_CAT_ID", "")), fields)
            for fields in _omms(path, text)
            if "MEAN_ANOMALY" in fields
        ]
        if not orbits:
            raise ValueError(path)
        chosen = pick(orbits)
        sets = [
            _lines(path, o.content) if isinstance(o.content, dict) else o.content for o in chosen
        ]
        epochs = [tle_epoch(line1) for line1, _ in sets]
    except ScenarioError:
        raise
    except (ValueError, AttributeError, OverflowError, RecursionError, csv.Error):
        raise ScenarioError(
            f"{path} looks like a TLE or an OMM, but its layout or its epoch cannot be read. "
            "Fetch it again."
        ) from None
    return list(zip((o.number or o.name for o in chosen), sets, epochs, strict=True))


def _nearest(
    sets: list[tuple[str, tuple[str, str], datetime]], start_utc: Any
) -> list[tuple[tuple[str, str], datetime]]:
    """Each satellite's element set that is nearest to the start, in the file's order."""
    start = max(epoch for *_, epoch in sets)
    with suppress(ValueError, OverflowError):  # The scenario's own check names a bad start_utc.
        start = _moment(str(start_utc))
    best: dict[object, tuple[tuple[str, str], datetime]] = {}
    for index, (satellite, lines, epoch) in enumerate(sets):
        known = best.get(satellite or index)
        if known is None or abs(epoch - start) < abs(known[1] - start):
            best[satellite or index] = lines, epoch
    return list(best.values())


def orbit_keys(path: Path, name: Any, start_utc: Any) -> tuple[dict[str, str], list[str]]:
    """`line1` and `line2`, and notes. Of several epochs, the nearest to the start is taken."""
    sets = _element_sets(path, lambda orbits: _pick(path, orbits, name))
    (line1, line2), epoch = _nearest([("one", *own[1:]) for own in sets], start_utc)[0]
    note = (
        f"Of {len(sets)} element sets, that of {epoch:%Y-%m-%dT%H:%MZ} is nearest to start_utc, "
        "and is used"
    )
    return {"line1": line1, "line2": line2}, [note] if len({own[2] for own in sets}) > 1 else []


def _is_xp(orbit: _Orbit) -> bool:
    if isinstance(fields := orbit.content, dict):
        return fields.get("EPHEMERIS_TYPE") == "4" or "XP" in fields.get("MEAN_ELEMENT_THEORY", "")
    return fields[0][62:63] == "4"


def constellation_keys(path: Path, start_utc: Any) -> tuple[dict[str, Any], list[str]]:
    """`orbits`, and notes."""
    notes = []

    def followed(found: list[_Orbit]) -> list[_Orbit]:
        kept = [orbit for orbit in found if not _is_xp(orbit)] or found
        if left := len(found) - len(kept):
            notes.append(f"{left} of {len(found)} element sets are for SGP4-XP, and are left out")
        return kept

    sets = _element_sets(path, followed)
    orbits = [list(lines) for lines, _ in _nearest(sets, start_utc)]
    note = (
        f"Its {len(sets)} element sets are of {len(orbits)} satellites, each of which has the set "
        "that is nearest to start_utc"
    )
    return {"orbits": orbits}, [*notes, note] if len(orbits) < len(sets) else notes
