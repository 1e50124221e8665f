"""Opening any file of numbers by its content and its name."""

from pathlib import Path
from typing import Any

import numpy as np

from lmssim.errors import InputError, ScenarioError
from lmssim.io.iq._detection import head_of, open_dataset, plausible_complex64
from lmssim.io.iq._sample_formats import UNTYPED_SUFFIXES, format_named
from lmssim.io.recordings import _binary as binary
from lmssim.io.recordings._columns import DISTANCE_UNITS, TIME_UNITS, Column, Table
from lmssim.io.recordings._csv import text_table
from lmssim.scenario._motion import MAX_ROWS

_HDF5 = b"\x89HDF\r\n\x1a\n"
_PACKED = (b"PK\x03\x04", b"\x1f\x8b\x08", b"\xd0\xcf\x11\xe0")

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


def open_table(path: Path, raw_format: str | None = None, decimal: str | None = None) -> Table:
    suffix = path.suffix.lower()
    if dataset := open_dataset(path, format_named(raw_format)):
        return binary.dataset_table(dataset)
    if suffix in UNTYPED_SUFFIXES and (dataset := plausible_complex64(path)):
        dataset.notes.append(f"{path.name} is read as complex64: see --format")
        return binary.dataset_table(dataset)
    head = head_of(path)
    if head.startswith(_HDF5) or head[512:520] == _HDF5:
        return binary.hdf5_table(path)
    if head.startswith(b"\x93NUMPY") or suffix == ".npy":
        return binary.npy_table(path)
    if suffix == ".mat" or (head.startswith(b"MATLAB 5") and head[126:128] in (b"IM", b"MI")):
        return binary.mat_table(path)
    if head.startswith(_PACKED):
        raise InputError(f"{path} is an archive or a workbook. Unpack it, or save it as CSV.")
    return text_table(path, decimal)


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
