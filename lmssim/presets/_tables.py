"""Reading the bundled tables, and notes on one that is used away from where it was measured.

Each table starts with comment lines that give its source.
"""

import csv
from functools import cache
from importlib.resources import files
from typing import Any

from lmssim._plan.caution import Caution
from lmssim.scenario._model import Context


def _value(text: str) -> float | str | None:
    try:
        return float(text)
    except ValueError:
        return text or None


@cache
def table(name: str) -> tuple[dict[str, Any], ...]:
    """The rows of a table. Numbers are floats, and blank cells are None."""
    lines = (files("lmssim.presets") / "tables" / f"{name}.csv").read_text("utf-8").splitlines()
    rows = csv.DictReader(line for line in lines if not line.startswith("#"))
    return tuple({key: _value(text) for key, text in row.items()} for row in rows)


# Beyond the first of each pair there is a note, and beyond the second a warning.
_ELEVATION_GAPS_DEG = 10, 20
_CARRIER_RATIOS = 1.2, 1.5


def table_rows(name: str, **wanted: Any) -> list[dict[str, Any]]:
    """The rows that have these values."""
    return [row for row in table(name) if wanted.items() <= row.items()]


def _graded(text: str, gap: float, noted: float, warned: float) -> list[str]:
    if gap > warned:
        return [Caution(text)]
    return [text] if gap > noted else []


def elevation_notes(context: Context, name: str, measured_deg: float) -> list[str]:
    """Along a pass the words stay the same from step to step, so that they are said once."""
    gap_deg = abs(context.elevation_deg - measured_deg)
    noted_deg, warned_deg = _ELEVATION_GAPS_DEG
    fact = f"{name} is for an elevation of {measured_deg:g} degrees"
    if context.scenario.satellite:
        text = f"{fact}, and is used unchanged where the pass is more than {warned_deg} from that"
        return [Caution(text)] if gap_deg > warned_deg else []
    text = f"{fact}, and is used unchanged at elevation_deg = {context.elevation_deg:g}"
    return _graded(text, gap_deg, noted_deg, warned_deg)


def carrier_notes(context: Context, name: str, measured_ghz: float) -> list[str]:
    """For a table that was measured at one frequency."""
    ghz = context.scenario.carrier_hz / 1e9
    ratio = max(ghz / measured_ghz, measured_ghz / ghz)
    text = f"{name} was measured at {measured_ghz:g} GHz, and is used unchanged at {ghz:g} GHz"
    return _graded(text, ratio, *_CARRIER_RATIOS)


def band_notes(context: Context, name: str, low_ghz: float, high_ghz: float) -> list[str]:
    """For a table of which only the band is known."""
    ghz = context.scenario.carrier_hz / 1e9
    ratio = max(ghz / high_ghz, low_ghz / ghz)
    text = (
        f"{name} was measured between {low_ghz:g} and {high_ghz:g} GHz, and is used unchanged at "
        f"{ghz:g} GHz"
    )
    return _graded(text, ratio, 1, _CARRIER_RATIOS[1])
