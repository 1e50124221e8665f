"""Deciding which columns hold the signal and the axes, and in what unit, or saying why not."""

import re

from lmssim.errors import InputError
from lmssim.io.recordings._columns import Column, Table, pair_of

UNITS = ("db", "amplitude", "power", "loss-db")
# The columns that `export` adds for diversity, beside the combined gain.
_BRANCH = re.compile(r"branch\d+_(real|imag|state)|branch_(gain|state) \d+")


def choose_axis(table: Table, role: str, name: str | int | None) -> Column | None:
    found = table.with_role(role) if name is None else [table.find(str(name))]
    for column in () if found else table.columns:
        if Column(column.name, "real").role == role:
            table.notes.append(f'"{column.name}" holds text, not plain numbers, and is not used')
    if len(found) > 1:
        raise InputError(
            f"{table.path} has several columns of {role}: {table.listed(found)}. "
            f"Choose one with --{role}-column."
        )
    return found[0] if found else None


def choose_signal(table: Table, name: str | int | None, axes: list[Column | None]) -> list[Column]:
    if name is not None:
        whole = any(column.name.lower() == str(name).lower() for column in table.columns)
        found = [table.find(part) for part in ([str(name)] if whole else str(name).split(",", 1))]
        if any(c.kind in ("text", "clock") or (c.kind == "complex" and found[1:]) for c in found):
            raise InputError(f"{table.listed(found)} of {table.path} is not a level or a gain.")
        if found[1:] and {"phase", "deg", "rad", "db", "dbm"} & {w for c in found for w in c.words}:
            raise InputError(
                f"{table.listed(found)} are not I and Q. Give the level's column alone."
            )
        return found
    found = [c for c in table.with_role("value") if not any(c is axis for axis in axes)]
    combined = [column for column in found if not _BRANCH.fullmatch(column.name)]
    if 0 < len(combined) < len(found):
        table.notes.append("The branches' columns are not used: see --column")
        found = combined
    found = [column for column in found if column.kind == "complex"] or found
    if len(found) == 1 or pair_of(found):
        return pair_of(found) or found
    levels = [column for column in found if column.level_unit in ("db", "absolute")]
    if len(levels) == 1:
        table.notes.append(f'The signal is taken from "{levels[0].name}": see --column')
        return levels
    if not table.columns:
        raise InputError(f"{table.path} holds no array of numbers with two or more samples.")
    raise InputError(
        f"{table.path} has the columns {table.listed()}. Choose the signal with --column NAME, "
        "or with --column I,Q for a pair."
    )


def choose_unit(table: Table, values: list[Column], given: str | None) -> str:
    """One of UNITS, or "complex"."""
    first = values[0]
    named = first.level_unit
    if first.kind == "complex" or len(values) == 2:
        if given not in (None, "amplitude"):
            raise InputError(
                f"{table.path} holds complex gains, which are not {given}. Remove --unit."
            )
        return "complex"
    named = "db" if named == "absolute" else named
    if given is None and {"attenuation", "loss", "depth"} & set(first.words):
        raise InputError(
            f'"{first.name}" of {table.path} sounds like a loss. '
            f"Pass --unit loss-db if a deeper "
            "fade is a larger number, or else --unit db."
        )
    if given == "loss-db":
        return given
    if given is None and named is None:
        raise InputError(
            f'{table.path} does not say whether "{first.name}" is in dB or linear. '
            f"Pass --unit db, "
            "--unit amplitude or --unit power."
        )
    if named != (given or "db") and named:
        table.notes.append(
            f'"{first.name}" is read as {"dB" if given == "db" else "linear " + (given or named)}'
        )
    return given or named or ""
