"""The fixes of a GPX file or a GNSS log."""

import math
import re
from array import array
from collections import defaultdict
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from lmssim.errors import ScenarioError
from lmssim.io.gnss._logs import FIX_SOURCES, read_log
from lmssim.io.gnss._records import Fix, Tally, number
from lmssim.io.motion._series import Series, check_rows
from lmssim.io.motion._xml import elements

_QUANTITIES = "time", "latitude", "longitude", "speed", "heading"
_POINTS = {"trkpt": "track points", "rtept": "route points"}


def _series(path: Path, numbers: "array[float]", notes: list[str]) -> Series:
    columns = np.array(numbers).reshape(-1, len(_QUANTITIES)).T
    return Series(path, dict(zip(_QUANTITIES, columns, strict=True)), notes)


def log_series(path: Path) -> Series:
    """The fixes of a GNSS log."""
    tally = Tally()
    fixes = {source: array("d") for source in FIX_SOURCES}
    for record in read_log(path, tally):
        if isinstance(record, Fix) and not math.isnan(record.time_s):
            fixes[record.source].extend(record[1:])
            check_rows(path, len(fixes[record.source]) // len(_QUANTITIES))
    if not (series := best_fixes(path, fixes)):
        raise ScenarioError(
            f"{path} is a GNSS log with fewer than 2 valid fixes. A route needs NMEA's RMC or GGA "
            "sentences, or GnssLogger's Fix rows. RINEX holds no route."
        )
    series.notes += tally.said()
    return series


def best_fixes(path: Path, fixes: dict[str, "array[float]"]) -> Series | None:
    """The best kind of fix that covers most of the log."""
    width = len(_QUANTITIES)
    spans_s = {s: numbers[-width] - numbers[0] for s, numbers in fixes.items() if numbers[width:]}
    if not spans_s:
        return None
    longest_s = max(map(abs, spans_s.values()))
    source = next(s for s, span_s in spans_s.items() if abs(span_s) >= longest_s / 2)
    taken = f"The route is the log's {len(fixes[source]) // width} {source} fixes"
    return _series(path, fixes[source], [taken])


def is_gpx(head: str) -> bool:
    """Whether a file that starts so is GPX."""
    return head.lstrip().startswith("<") and bool(re.search(r"<(\w+:)?gpx[\s>]", head))


def _unix_s(stamp: str) -> float:
    if not stamp:
        return math.nan
    moment = datetime.fromisoformat(stamp)
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def gpx_series(path: Path) -> Series:
    """All track points in the order of the file or, failing those, the route points."""
    points: dict[str, array[float]] = defaultdict(lambda: array("d"))
    inner: dict[str, str] = {}
    for name, attributes, text, parents in elements(path):
        if name in _POINTS:
            count = len(points[name]) // len(_QUANTITIES) + 1
            check_rows(path, count)
            course = inner.get("course") or inner.get("bearing") or inner.get("heading", "")
            cells = attributes.get("lat", ""), attributes.get("lon", ""), inner.get("speed", "")
            try:
                points[name].extend(
                    [_unix_s(inner.get("time", "")), *map(number, (*cells, course))]
                )
            except (ValueError, OverflowError):
                raise ScenarioError(
                    f"Point {count} of {path} has a time, position, speed or course that cannot be "
                    "read. Mend or remove that point."
                ) from None
            inner = {}
        elif not _POINTS.keys().isdisjoint(parents):
            inner.setdefault(name.lower(), text)
    for name, label in _POINTS.items():
        series = _series(path, points[name], [])
        if np.isfinite(series.values["time"]).sum() > 1:
            series.notes.append(f"The route is the {series.rows.size} GPX {label}")
            return series
    for name in _POINTS:
        planned = _series(path, points[name], [])
        if planned.rows.size > 1:
            planned.values["time"][:] = np.nan
            return planned
    raise ScenarioError(
        f"{path} is GPX with fewer than 2 points of a track or a route. Waypoints have no order, "
        "and are not used: export them as a route."
    )
