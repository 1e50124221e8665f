"""A route's or a pass's file, as the keys of its table."""

from pathlib import Path
from typing import Any

import numpy as np

from lmssim.errors import ScenarioError
from lmssim.io.recordings._columns import DISTANCE_UNITS, TIME_UNITS, Column, Table
from lmssim.io.recordings._formats import open_table
from lmssim.scenario._motion import MAX_ROWS

_SPEED_UNITS = {"mps": 1, "m": 1, "kmh": 1 / 3.6, "kph": 1 / 3.6, "km": 1 / 3.6, "mph": 0.44704}
_ANGLE_UNITS = {"deg": 1, "degrees": 1, "rad": 180 / np.pi}
# The keys that a file can stand in for: the first word of the column's name, and its units.
_KEYS: dict[str, dict[str, tuple[tuple[str, ...], dict[str, float]]]] = {
    "route": {
        "speeds_mps": (("speed", "speeds", "velocity"), _SPEED_UNITS),
        "headings_deg": (("heading", "headings", "course"), _ANGLE_UNITS),
    },
    "satellite": {
        "elevations_deg": (("elevation", "elevations", "el"), _ANGLE_UNITS),
        "azimuths_deg": (("azimuth", "azimuths", "az"), _ANGLE_UNITS),
        "ranges_m": (("range", "ranges"), DISTANCE_UNITS),
    },
}


def _scaled(table: Table, column: Column, units: dict[str, float]) -> Any:
    scale = column.scale(units)
    if scale is None:
        raise ScenarioError(
            f'Column "{column.name}" of {table.path} has no unit. End its name with one of: '
            f"{', '.join(units)}."
        )
    values = scale * np.asarray(column.read(0, column.size), float)
    if not np.isfinite(values).all():
        row = np.argmin(np.isfinite(values)) + 1
        raise ScenarioError(f'Column "{column.name}" of {table.path} has no number in row {row}.')
    return values


def motion_keys(path: Path, section: str) -> dict[str, list[float]]:
    """The columns of a route or a pass, as the keys of its table. Times start from the first."""
    table = open_table(path)
    try:
        found = {"times_s": (table.with_role("time"), TIME_UNITS)}
        for key, (words, units) in _KEYS[section].items():
            found[key] = [c for c in table.columns if c.words and c.words[0] in words], units
        for key, (columns, _) in found.items():
            if len(columns) != 1 and (columns or key != "headings_deg"):
                name = key.replace("s_", "_", 1)
                raise ScenarioError(
                    f"{path} needs one column such as {name}. It has {table.listed()}."
                )
        table.load([columns[0] for columns, _ in found.values() if columns])
        if not 2 <= found["times_s"][0][0].size <= MAX_ROWS:
            raise ScenarioError(f"{path} must have from 2 to {MAX_ROWS} rows.")
        keys = {key: _scaled(table, c[0], units) for key, (c, units) in found.items() if c}
    finally:
        table.close()
    keys["times_s"] -= keys["times_s"][0]
    return {key: values.tolist() for key, values in keys.items()}
