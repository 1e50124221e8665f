"""What a GNSS log or a table says of each satellite at each epoch, before it is interpreted."""

import math
from array import array
from collections import defaultdict
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lmssim.errors import InputError, ScenarioError
from lmssim.io.gnss._logs import FIX_SOURCES, read_log
from lmssim.io.gnss._records import Fix, Tally
from lmssim.io.gnss._signals import signals_of
from lmssim.io.gnss._survey import SOURCES
from lmssim.io.motion._series import Series, check_rows
from lmssim.io.motion._tables import ROUTE, SKYLINE, best_columns, read_columns
from lmssim.io.motion._tracks import best_fixes
from lmssim.io.recordings._formats import open_table
from lmssim.io.recordings._satellites import Rows, key_columns
from lmssim.units import Floats

MAX_SATELLITES = 500
_TABLE = "time_s, satellite, azimuth_deg, elevation_deg and cn0_dbhz"


class Sightings(NamedTuple):
    name: str
    # Satellites of one system and signal have about the same clear level.
    group: str
    # Rows of time and C/N0, which is 0 where the satellite is listed and not tracked.
    levels: Floats
    # Rows of time, azimuth and elevation.
    directions: Floats
    # The times at which the log would have listed the satellite, had it been tracked.
    epochs_s: Floats


# The satellites, the vehicle's motion if it is known, and notes.
Read = tuple[list[Sightings], Series | None, list[str]]


def _rows(numbers: "array[float]", width: int) -> Floats:
    return np.array(numbers).reshape(-1, width)


def log_sightings(path: Path) -> Read:
    """Levels from the most precise kind of row that covers the log, and directions from any."""
    tally = Tally()
    fixes = {source: array("d") for source in FIX_SOURCES}
    levels: dict[tuple[str, str, str], array[float]] = defaultdict(lambda: array("d"))
    directions: dict[str, array[float]] = defaultdict(lambda: array("d"))
    epochs: dict[tuple[str, str], array[float]] = defaultdict(lambda: array("d"))
    counts = dict.fromkeys(SOURCES, 0)
    seconds: dict[str, set[int]] = {source: set() for source in SOURCES}
    for record in read_log(path, tally):
        if math.isnan(time_s := record.time_s):
            continue
        if isinstance(record, Fix):
            fixes[record.source].extend(record[1:])
            check_rows(path, len(fixes[record.source]) // 5)
            continue
        source = record.source
        counts[source] += max(len(record.cn0_dbhz), len(record.azimuths_deg), 1)
        check_rows(path, counts[source])
        if any(record.cn0_dbhz.values()):
            seconds[source].add(int(time_s))
        for key, level in record.cn0_dbhz.items():
            levels[source, *key].extend((time_s, level))
        for name, azimuth_deg in record.azimuths_deg.items():
            directions[name].extend((time_s, azimuth_deg, record.elevations_deg.get(name, np.nan)))
        systems = "GRECJIS" if record.systems is None else record.systems
        for system in () if record.damaged else systems:
            epochs[source, system].append(time_s)
    longest = max(map(len, seconds.values()))
    source = next(s for s in SOURCES if len(seconds[s]) >= longest / 2)
    found = []
    for name in sorted({name for own, name, _ in levels if own == source}):
        signals = {s: _rows(levels[source, name, s], 2) for s in signals_of(name)}
        tracked = {s: np.sum(rows[:, 1] > 0) for s, rows in signals.items() if rows.size}
        signal = next(s for s, count in tracked.items() if count >= max(tracked.values()) / 2)
        angles, epochs_s = _rows(directions[name], 3), np.array(epochs[source, name[0]])
        found.append(Sightings(name, f"{name[0]} {signal}", signals[signal], angles, epochs_s))
    origin = "GSV sentences" if source == "NMEA" else f"{source} rows"
    taken = f"The levels are from the log's {origin}"
    return found, best_fixes(path, fixes), [taken, *tally.said()]


def table_sightings(path: Path) -> Read:
    """A row for each epoch and satellite, in any order."""
    try:
        table = open_table(path)
    except (InputError, OSError):
        table = None  # The reader's own message may quote the file.
    if not table or len(best_columns(table, ("time", *SKYLINE))) < 2:
        if table:
            table.close()
        raise ScenarioError(
            f"{path} is not recognised as a log of satellites. That is NMEA, GnssLogger, RINEX, or "
            f"a table with a header that has {_TABLE}."
        )
    with closing(table):
        chosen = best_columns(table, (*ROUTE, *SKYLINE))
        keys = key_columns(table)
        cn0 = [c for c in table.columns if c.meaning.quantity == "cn0"]
        cn0 = cn0 or [c for c in table.columns if "snr" in c.words]
        if not (keys and cn0 and {"time", *SKYLINE} <= chosen.keys()):
            raise ScenarioError(f"{path} needs the columns {_TABLE}. It has {table.listed()}.")
        if cn0[0].kind != "real":
            raise ScenarioError(
                f'Column "{cn0[0].name:.60}" of {path} holds text. Write numbers, and leave a lost '
                "signal blank."
            )
        own = [*keys, cn0[0]]
        table.load([*own, *(column for column, _ in chosen.values())])
        others = [column for column in table.columns if column not in own]
        series = read_columns(replace(table, columns=others, load=lambda _: None), chosen, ROUTE)
        rows = Rows(keys)
        codes = rows.codes(0, series.rows.size)
        series.values |= {"code": codes, "cn0": np.nan_to_num(cn0[0].read(0, codes.size))}
    if len(rows.names) > MAX_SATELLITES:
        raise ScenarioError(f"{path} has over {MAX_SATELLITES} satellites. Check that column.")
    series.keep(np.isfinite(series.get("time")), "have no time")
    series.keep(series.get("code") != rows.names.get("?", -1), "name no satellite")
    series.refuse(
        np.abs(series.get("elevation")) > 90,
        "has an elevation beyond 90 degrees. Check that azimuth and elevation are not swapped.",
    )
    wrong = (series.get("cn0") > 100) | (series.get("cn0") < -1)
    series.refuse(wrong, "has a C/N0 outside 0 to 100 dB-Hz. Leave a lost signal blank.")
    return _by_satellite(series, list(rows.names)), _motion(series), series.notes


def _by_satellite(series: Series, names: list[str]) -> list[Sightings]:
    codes = series.values["code"]
    rows = np.column_stack([series.get(q) for q in ("time", "cn0", *SKYLINE)])
    systems = np.array([name.rstrip("0123456789") for name in names])
    epochs_s = {s: np.unique(rows[(systems == s)[codes], 0]) for s in set(systems)}
    return [
        Sightings(name, systems[n], own[:, :2], own[:, [0, 2, 3]], epochs_s[systems[n]])
        for n, name in sorted(enumerate(names), key=lambda pair: pair[1])
        if (own := rows[codes == n]).size
    ]


def _motion(series: Series) -> Series | None:
    """One row for each epoch: the first that says how the vehicle moves."""
    blank = np.isnan(series.get("speed")) & np.isnan(series.get("latitude"))
    order = np.lexsort((blank, series.get("time")))
    firsts = order[np.diff(series.get("time")[order], prepend=-np.inf) > 0]
    if np.sum(~blank[firsts]) < 2:
        return None
    values = {q: series.values[q][firsts] for q in ROUTE if q in series.values}
    motion = Series(series.path, values, [], series.scales)
    motion.rows = series.rows[firsts]
    return motion
