"""One satellite's signal in a GNSS log, as a table of C/N0, speed and elevation."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from lmssim.errors import InputError
from lmssim.io._temporary import scratch_folder
from lmssim.io.gnss._logs import log_format
from lmssim.io.gnss._signals import IN_DOUBT, carrier_hz, parse_choice, signals_of
from lmssim.io.gnss._spool import Spool
from lmssim.io.gnss._survey import SOURCES, Survey
from lmssim.io.recordings._columns import Column, Table
from lmssim.units import Floats

# A satellite that is not even listed for this long has set, and is not merely blocked.
SET_S = 1200
_STALE_FIX_S = 10


def _duration(seconds: float) -> str:
    if seconds < 600:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _signals_seen(survey: Survey, satellite: str) -> list[str]:
    every = signals_of(satellite)
    return [s for s in every if any(survey.tracked[source][satellite, s] for source in SOURCES)]


def _listing(survey: Survey, path: Path, problem: str) -> InputError:
    """The satellites of the log, the longest seen first."""
    seen_s: dict[str, float] = {}
    for source, counts in survey.tracked.items():
        for (satellite, _), count in counts.items():
            duration_s = count * survey.step_s(source, satellite)
            seen_s[satellite] = max(seen_s.get(satellite, 0), duration_s)
    if not seen_s:
        return InputError(
            f"{path} is a log in the {log_format(path)} format, but has no satellite's C/N0 with a "
            "time. Record NMEA with GSV and RMC sentences, GnssLogger with Measurements on, or "
            "RINEX with signal strengths such as S1C."
        )
    names = sorted(seen_s, key=lambda name: (-seen_s[name], name))
    entries = (f"{n} {_duration(seen_s[n])} ({' '.join(_signals_seen(survey, n))})" for n in names)
    return InputError(
        f"{path} {problem}. Pick one, as with --satellite {names[0]}, and add a colon and a "
        f"signal's name for another than its first. Seen for: {', '.join(entries)}."
    )


def _numbers_as_4_11(survey: Survey) -> bool:
    """Whether the log has BeiDou's B2I under the id of NMEA 4.11, so that id 3 must be B1C."""
    return any(signal == "B2I" for _, signal in survey.tracked["NMEA"])


def _settled(survey: Survey, satellite: str, wanted: str) -> str:
    """What BeiDou's signal id 3 is taken for."""
    if _numbers_as_4_11(survey):
        return "B1C"
    # BeiDou-2, with the numbers up to 18, sends B2I and no B1C.
    name = wanted or ("B2I" if int(satellite[1:]) <= 18 else "B1C")
    name = "B2I" if name == "B2I" else "B1C"
    note = (
        "BeiDou's signal id 3 is B1C in NMEA 4.11 and B2I in 4.10, and the log does not say which "
        f"it follows. It is taken as {name}: choose with {satellite}:B1C or {satellite}:B2I"
    )
    survey.tally.notes[note] = None
    return name


def _choose(survey: Survey, path: Path, satellite: str, wanted: str) -> tuple[str, str]:
    """The signal, and the kind of epoch to take it from."""
    seen = _signals_seen(survey, satellite)
    fitting = [s for s in seen if s == wanted] or [s for s in seen if s.startswith(wanted)]
    if not fitting and wanted == "B2I" and IN_DOUBT in seen and not _numbers_as_4_11(survey):
        fitting = [IN_DOUBT]
    if not fitting:
        name = f"{satellite}:{wanted}" if wanted else satellite
        raise _listing(survey, path, f"has no signal of {name} among its satellites")
    seen_s = {
        source: (count := survey.tracked[source][satellite, fitting[0]])
        and count * survey.step_s(source, satellite) + 1e-9
        for source in SOURCES
    }
    # Phones may stop their raw measurements and go on with the other rows.
    return fitting[0], next(s for s in SOURCES if seen_s[s] >= max(seen_s.values()) / 2)


def _absences(epochs: Spool) -> list[tuple[float, float]]:
    """The long stretches in which the satellite is not listed, as open intervals of time."""
    epochs.flush()
    found = []
    first_s = latest_s = epochs.read(0, 1)[0, 0] - 1e-3
    for rows, _ in epochs.blocks():
        listed_s = np.append(latest_s, rows[rows[:, 3] > 0, 0])
        found += [(listed_s[n], listed_s[n + 1]) for n in np.flatnonzero(np.diff(listed_s) > SET_S)]
        latest_s = listed_s[-1]
    last_s = epochs.read(epochs.size - 1, epochs.size)[0, 0]
    if last_s - latest_s > SET_S:
        found.append((max(first_s, latest_s), math.inf))
    return found


def _levels(epochs: Spool, column: int, step_s: float, notes: list[str]) -> Iterator[Floats]:
    """Blocks of time and C/N0, which is NaN where a report was expected and lacks the satellite."""
    absences = _absences(epochs)
    latest_s = -math.inf
    unknown = absent = 0
    for rows, _ in epochs.blocks():
        kept = []
        for time_s, reported, damaged, level in rows[:, [0, 1, 2, column]].tolist():
            # Many receivers list their satellites less often than they give a fix.
            if not reported and (time_s - latest_s < 0.95 * step_s or math.isinf(latest_s)):
                continue
            latest_s = time_s
            if any(start < time_s < end for start, end in absences):
                absent += 1
            elif damaged and math.isnan(level):
                unknown += 1
            else:
                kept.append((time_s, level if level > 0 else math.nan))
        if kept:
            yield np.array(kept)
    if unknown:
        notes.append(f"{unknown} damaged epochs may have held the satellite, and are left out")
    if absent:
        notes.append(
            f"{absent} epochs are left out, in stretches of over {SET_S // 60} minutes without "
            "the satellite. It is taken to be below the horizon there"
        )


def _table(path: Path, choice: str | None, folder: Path) -> Table:
    satellite, wanted = ("", "") if choice is None else parse_choice(choice)
    survey = Survey(path, satellite, folder)
    if not satellite:
        raise _listing(survey, path, f"is a log of satellites in the {log_format(path)} format")
    signal, source = _choose(survey, path, satellite, wanted)
    speeds, origin = survey.speeds()
    extras = {"speed_mps": speeds, "elevation_deg": survey.elevations()}
    known = {name: spool for name, spool in extras.items() if spool}
    name = _settled(survey, satellite, wanted) if signal == IN_DOUBT else signal
    carrier = carrier_hz(satellite, name)
    no_speed = "The log gives no speed"
    if source == "RINEX":
        no_speed = "RINEX has no route and no speed: see --speed-mps"
    notes = [
        f"The level is the C/N0 of {satellite} on {name} ({carrier / 1e6:.7g} MHz), from the "
        f"log's {'GSV sentences' if source == 'NMEA' else f'{source} rows'}. "
        + (f"The speed is from {origin}" if speeds else no_speed),
        *survey.tally.said(),
        *survey.epochs[source].order_notes(path),
    ]
    table = Spool(folder / "table", 2 + len(known))
    column = 4 + signals_of(satellite).index(signal)
    first_s = None
    stale = 0
    for rows in _levels(survey.epochs[source], column, survey.step_s(source, satellite), notes):
        first_s = rows[0, 0] if first_s is None else first_s
        found = {name: spool.at(rows[:, 0]) for name, spool in known.items()}
        stale += int(np.sum(found["speed_mps"][1] > _STALE_FIX_S)) if speeds else 0
        columns = np.round(rows[:, 0] - first_s, 4), rows[:, 1], *(v for v, _ in found.values())
        for row in np.column_stack(columns).tolist():
            table.add(row)
    table.flush()
    if stale:
        notes.append(
            f"{stale} of {table.size} epochs are over {_STALE_FIX_S} s from a fix, and their speed "
            "is interpolated"
        )

    def reader(n: int) -> Callable[[int, int], Floats]:
        return lambda start, stop: table.read(start, stop)[:, n]

    names = "time_s", "cn0_dbhz", *known
    made = Table(
        path, [Column(name, "real", table.size, reader(n)) for n, name in enumerate(names)]
    )
    made.notes = notes
    made.carrier_hz = carrier
    return made


def gnss_table(path: Path, satellite: str | None) -> Table:
    """The columns `time_s` and `cn0_dbhz`, with `speed_mps` and `elevation_deg` where known.

    `satellite` is a name such as "G13", or "G13:L5" for another signal than its first. Without it,
    an `InputError` lists the satellites. An epoch without the satellite has a C/N0 of NaN, and a
    stretch without epochs has no rows. The rows stay in scratch files until the table is closed.
    """
    folder = scratch_folder()
    try:
        table = _table(path, satellite, Path(folder.name))
    except BaseException:
        folder.cleanup()
        raise
    table.close = folder.cleanup
    return table
