"""Deciding which columns hold the signal and the axes, and in what unit, or saying why not."""

import re
from dataclasses import dataclass

from lmssim.errors import InputError
from lmssim.io.recordings._columns import Column, Table, pair_of
from lmssim.io.recordings._satellites import folded

UNITS = ("db", "amplitude", "power", "loss-db")
# The columns that `export` adds for diversity, beside the combined gain.
_BRANCH = re.compile(r"branch\d+_(tap\d+_)?(real|imag|state)|branch_(gain|state) \d+")
# Steps of a decibel, as in "0.1 dB", "dB/10", "snr_x10" or "cdB". "dBm/10 kHz" is a density.
_SCALED = re.compile(
    r"(?i)(?:(?<![\d.])0?[.,]\d+|1/\d+|\de-\d|\d ?[x\xd7*]|(?<![a-z])(?:centi|deci|milli))[ _-]?db"
    r"|(?:db[a-z-]*[)\] _]*[/x\xd7*]|[\W_]x|[\xd7*])[ _]?[\d.]+(?![\d.]| ?[kmg]?hz)"
    r"|tenth|hundredth|centibel|(?-i:(?<![A-Za-z])[cdm]dB)"
)

# Decibels of these are not the received signal.
_ASIDE = {"noise", "agc", "tx", "eirp", "threshold", "margin", "antenna", "std", "error", "sigma"}


@dataclass
class Selection:
    """The columns that a recording is read from."""

    signal: list[Column]
    time: Column | None = None
    distance: Column | None = None
    speed: Column | None = None
    elevation: Column | None = None

    def note(self, table: Table, unit: str, time_unit: str | None, keys: list[Column]) -> str:
        """Which column was taken for what, in which unit, and which were left."""
        first = self.signal[0]
        decibels = first.meaning.unit or ("dB-Hz" if first.meaning.quantity == "cn0" else "dB")
        read_as = {"complex": "complex gain", "db": f"level in {decibels}", "loss-db": "loss in dB"}
        names = " and ".join(f'"{column.name:.60}"' for column in self.signal)
        parts = [f"{names} as {read_as.get(unit, f'linear {unit}')}"]
        used = [*self.signal, *keys]
        for quantity in ("time", "distance", "speed", "elevation"):
            if column := getattr(self, quantity):
                stated = (quantity == "time" and time_unit) or column.meaning_as(quantity).unit
                how = f" in {stated}" if stated and column.kind != "clock" else ""
                parts.append(f'"{column.name:.60}" as {quantity}{how}')
                used.append(column)
        parts += [f'"{key.name:.60}" as {key.meaning.quantity}' for key in keys]
        left = [column for column in table.columns if column not in used and column.name]
        more = f" and {len(left) - 6} more" if len(left) > 6 else ""
        unused = f". Not used: {table.listed(left[:6])}{more}" if left else ""
        return f"Read {', '.join(parts)}{unused}"


def is_branch(column: Column) -> bool:
    return bool(_BRANCH.fullmatch(column.name))


def candidates(table: Table, quantity: str, signal: list[Column]) -> list[Column]:
    """The columns that may hold a quantity beside this signal, the likeliest first."""
    first = signal[0]
    others = [c for c in table.columns if c not in signal and c.size == first.size]
    found = [c for c in others if c.meaning.quantity == quantity and c.kind in ("real", "clock")]
    for column in () if found or quantity not in ("time", "distance") else others:
        if column.kind == "text" and column.meaning.quantity == quantity:
            table.notes.append(f'"{column.name}" holds text, not plain numbers, and is not used')
    if quantity == "time" and not found:
        found = [column for column in _foreign_time(table) if column in others]
    if quantity == "elevation":  # Without a unit it is as often a height.
        found = [c for c in found if c.meaning.scale and (c.meaning.unit or c.words == ["el"])]
    group = first.name.rpartition("/")[0] if first.name.startswith("/") else ""
    found = [c for c in found if group and c.name.rpartition("/")[0] == group] or found
    return sorted(found, key=lambda c: (not (c.meaning.unit and c.meaning.scale), len(c.words) > 2))


def _foreign_time(table: Table) -> list[Column]:
    """A leading column in seconds is time, in whatever language it is named."""
    leading = [column for column in table.columns if column.role != "other"][:1]
    return [
        column
        for column in leading
        if column.kind == "real"
        and column.meaning.quantity is None
        and column.meaning_as("time").unit in ("s", "ms", "us")
        and {"delay", "latency", "rtt", "duration"}.isdisjoint(column.words)
    ]


def choose_signal(
    table: Table, name: str | int | None, axes: list[Column], satellite: str | None
) -> list[Column]:
    """One column, or I and Q. `satellite` picks among columns that have one each."""
    if table.columns and all(column.doubt for column in table.columns):
        raise InputError(f"In {table.path}, {table.columns[0].doubt}")
    found = _signal(table, name, [*axes, *_foreign_time(table)], satellite)
    if found[0].doubt:
        raise InputError(f"In {table.path}, {found[0].doubt}")
    table.notes += [column.note for column in found if column.note]
    return found


def _signal(
    table: Table, name: str | int | None, axes: list[Column], satellite: str | None
) -> list[Column]:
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
    if satellite:
        found = [column for column in found if folded(satellite) in map(folded, column.words)]
        if not found:
            raise InputError(
                f'{table.path} has no column of satellites, and none for "{satellite:.20}". '
                f"It has {table.listed()}. Remove --satellite."
            )
    combined = [column for column in found if not is_branch(column)]
    if 0 < len(combined) < len(found):
        table.notes.append("The branches' columns are not used: see --column")
        found = combined
    found = [column for column in found if column.kind == "complex"] or found
    if len(found) == 1:
        return found
    found = [column for column in found if _ASIDE.isdisjoint(column.words)]
    levels = [column for column in found if column.level_unit in ("db", "absolute")]
    pair = pair_of(found)
    if pair and (len(found) == 2 or len(levels) != 1):
        return pair
    levels = levels or [column for column in found if column.meaning.quantity]
    if len(levels) == 1:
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
    if (given or named) not in ("amplitude", "power") and _SCALED.search(first.name[:200]):
        raise InputError(
            f'"{first.name:.60}" of {table.path} is in a scaled unit. '
            "Convert the values to plain decibels, and take the factor out of the name."
        )
    if given is None and (first.meaning.quantity == "loss" or "depth" in first.words):
        if named == "db":
            return "loss-db"
        raise InputError(
            f'"{first.name}" of {table.path} sounds like a loss, and states no unit. For decibels, '
            "pass --unit loss-db if a deeper fade is a larger number, or else --unit db."
        )
    if given == "loss-db":
        return given
    if given is None and named is None:
        raise InputError(
            f'{table.path} does not say whether "{first.name}" is in dB or linear. '
            f"Pass --unit db, "
            "--unit amplitude or --unit power."
        )
    if named != (given or "db") and named and (given or len(table.columns) == 1):
        table.notes.append(
            f'"{first.name}" is read as {"dB" if given == "db" else "linear " + (given or named)}'
        )
    return given or named or ""
