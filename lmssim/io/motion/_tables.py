"""Choosing the columns of a route or a pass from a table, by what their names mean."""

import re
from contextlib import closing
from pathlib import Path

import numpy as np

from lmssim.errors import InputError, ScenarioError
from lmssim.io.motion._series import Series, check_rows
from lmssim.io.recordings._columns import Column, Table
from lmssim.io.recordings._formats import open_table
from lmssim.io.recordings._vocabulary import Meaning, meaning, words_of
from lmssim.units import Floats

ROUTE: tuple[str, ...] = "time", "speed", "heading", "latitude", "longitude"
PASS: tuple[str, ...] = "time", "elevation", "azimuth", "range", "range_rate"
SKYLINE: tuple[str, ...] = "azimuth", "elevation"
# The names in the manual. They win over others, and need no explaining.
_PLAIN = {
    "time": ("time_s",),
    "speed": ("speed_mps", "speed_kmh", "speed_knots", "speed_mph"),
    "heading": ("heading_deg",),
    "latitude": ("latitude_deg",),
    "longitude": ("longitude_deg",),
    "elevation": ("elevation_deg",),
    "azimuth": ("azimuth_deg",),
    "range": ("range_m", "range_km"),
    "range_rate": ("range_rate_mps",),
}
_ANGLES = "heading", "elevation", "azimuth"
# gpredict's reports state no units. These are the ones that it writes.
_GPREDICT = {
    "az": Meaning("azimuth", "deg"),
    "el": Meaning("elevation", "deg"),
    "range": Meaning("range", "km", 1e3),
    "rate": Meaning("range_rate", "km/s", 1e3),
}
_EXPECTED = {
    SKYLINE: "a skyline. That is a table with a header that has azimuth_deg and elevation_deg",
    ROUTE: "a route. That is an NMEA or GnssLogger log, GPX, or a table with a header that has "
    "time_s and either speed_mps or latitude_deg and longitude_deg",
    PASS: "a pass or an orbit. That is a TLE, an OMM, a report of STK or gpredict, or a table with "
    "a header that has time_s, elevation_deg, azimuth_deg and range_m",
}


def _meaning(column: Column, wanted: tuple[str, ...], gpredict: bool) -> Meaning:
    if column.kind == "clock":
        return Meaning("time", "date and time")
    if column.kind != "real":
        return Meaning(None)
    if gpredict and column.name.lower() in _GPREDICT:
        return _GPREDICT[column.name.lower()]
    found = meaning(column.name)
    if found.quantity is None and wanted == ROUTE:
        found = meaning(re.sub(r"(?i)^(gps.?)?dir(ection)?(?![a-z])", "heading", column.name))
    if found.quantity == "distance" and wanted == PASS and words_of(column.name)[0] == "distance":
        return found._replace(quantity="distance to the satellite")
    if found == Meaning("latitude") or found == Meaning("longitude"):
        return found._replace(unit="deg")
    return found


def _best(columns: list[tuple[Column, Meaning]], quantity: str) -> tuple[Column, Meaning]:
    """A name from the manual, or else the first whose unit is known."""
    return min(
        columns,
        key=lambda pair: (
            pair[0].name.lower() not in _PLAIN[quantity],
            not (pair[1].unit and pair[1].scale),
            pair[1].scale is None,
            words_of(pair[0].name) == ["date"],
        ),
    )


def best_columns(
    table: Table, wanted: tuple[str, ...], gpredict: bool = False
) -> dict[str, tuple[Column, Meaning]]:
    """The column of each quantity that the table has."""
    meanings = [(column, _meaning(column, wanted, gpredict)) for column in table.columns]
    found = {q: [pair for pair in meanings if pair[1].quantity == q] for q in wanted}
    if wanted == PASS and not found["range"]:
        found["range"] = [p for p in meanings if p[1].quantity == "distance to the satellite"]
    return {quantity: _best(pairs, quantity) for quantity, pairs in found.items() if pairs}


def _unit(quantity: str, found: Meaning, values: Floats) -> tuple[str, float] | None:
    """The stated unit. An angle without one is in degrees if it is too large for radians."""
    if found.unit and found.scale:
        return found.unit, found.scale
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    least = 1.6 if quantity == "elevation" else 6.3
    if quantity in _ANGLES and not found.unit and (least < largest <= 360 or largest == 0):
        return "deg", 1.0
    return None


def read_columns(
    table: Table, chosen: dict[str, tuple[Column, Meaning]], wanted: tuple[str, ...]
) -> Series:
    path = table.path
    table.load([column for column, _ in chosen.values()])
    size = chosen[wanted[0]][0].size
    check_rows(path, size)
    if size < 2 or any(column.size != size for column, _ in chosen.values()):
        raise ScenarioError(f"{path} needs at least 2 rows, and equally long columns.")
    placed = "latitude" in chosen and "longitude" in chosen
    values = {}
    scales = {}
    taken = {}
    for quantity, (column, found) in chosen.items():
        numbers = np.asarray(column.read(0, size), float)
        if unit := _unit(quantity, found, numbers):
            values[quantity] = np.where(np.isfinite(numbers), numbers, np.nan) * unit[1]
            scales[quantity] = unit[1]
            taken[column.name] = f'{quantity.replace("_", " ")} is "{column.name:.60}" ({unit[0]})'
        elif not (
            quantity == "range_rate"
            or (placed and quantity in ("speed", "heading"))
            or (quantity in ("latitude", "longitude") and "speed" in values)
        ):
            problem = (
                f'the unit "{found.unit:.30}", which is not known' if found.unit else "no unit"
            )
            raise ScenarioError(
                f'Column "{column.name:.60}" of {path} has {problem}. Name it with its unit, as in '
                f"{' or '.join(_PLAIN[quantity])}."
            )
    left = [column for column in table.columns if column.name not in taken]
    notes = list(table.notes)
    plain = all(column.name.lower() in _PLAIN[q] for q, (column, _) in chosen.items())
    if not plain or len(taken) < len(table.columns):
        notes.insert(0, f"The {', '.join(taken.values())}")
    if left:
        notes.insert(1, f"Not used: {table.listed(left)}")
    return Series(path, values, notes, scales)


def table_series(path: Path, wanted: tuple[str, ...], head: str) -> Series:
    """The quantities of `ROUTE`, `PASS` or `SKYLINE`, from a file that starts with `head`."""
    unknown = ScenarioError(f"{path} is not recognised as {_EXPECTED[wanted]}.")
    try:
        table = open_table(path)
    except (InputError, OSError):
        raise unknown from None  # The reader's own message may quote the file.
    with closing(table):
        gpredict = bool(re.search(r"(?m)^Pass details for |^ *Time +Az +El +.*Range", head))
        chosen = best_columns(table, wanted, gpredict)
        if len(chosen) < 2:
            raise unknown
        needed = PASS[:4] if wanted == PASS else wanted[:2]
        if "latitude" in chosen and "longitude" in chosen:
            needed = ("time",)
        for quantity in needed:
            if quantity not in chosen:
                raise ScenarioError(
                    f"{path} needs a column such as {_PLAIN[quantity][0]}. It has {table.listed()}."
                )
        try:
            return read_columns(table, chosen, wanted)
        except InputError as error:
            raise ScenarioError(*error.args) from None
