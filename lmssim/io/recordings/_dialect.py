"""Telling how a text table is laid out, from its first lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from lmssim.errors import InputError
from lmssim.io.recordings._columns import MAX_COLUMNS
from lmssim.io.recordings._dates import CLOCK, DAY, SPACED_CLOCK
from lmssim.io.recordings._vocabulary import UNITS, meaning, words_of

BLANKS = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---", "nil", "<na>"}
BLANKS |= {"no lock", "nolock", "not locked", "unlock", "unlocked", "no signal", "no sync"}
# A spreadsheet's errors, such as #DIV/0!, are not comments. A rule of dashes is one.
COMMENT = r"[ \t\"]*(?:#(?![nN]/[aA]|[A-Z/0]+[!?])|%|//|[-= \t]{0,40}?[-=]{5}[-=+| \t]*$)"
# None is any run of spaces.
_SEPARATORS = ("\t", ";", ",", "|", None)
_SAMPLE_LINES = 400
_MEASURE = re.compile(r"([-+\u2212]?[\d.,]*\d(?:[eE][-+]?\d+)?)\s*([^\s\d.,][^\s]{0,11})")


def split(line: str, separator: str | None) -> list[str]:
    if separator is None and ("i" in line or "j" in line):
        line = re.sub(r"(?<=\d)\s+([+-])\s+(?=-?[\d.]\S*[ij]\b)", r"\1", line)  # As in 1 + 2i.
    if separator is None and '"' not in line and ":" in line:
        joined = SPACED_CLOCK.sub(lambda stamp: stamp[0].replace(" ", "\0"), line)
        return [cell.replace("\0", " ") for cell in joined.split()]
    if separator is None and '"' not in line:
        return line.split()
    if separator and '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(
            csv.reader([line.strip(" ")], delimiter=separator or " ", skipinitialspace=True)
        )
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def to_number(cell: str, decimal: str) -> complex:
    """A real or complex number, as Python, MATLAB or a spreadsheet writes it."""
    if "_" in cell or (decimal == "," and "." in cell):
        raise ValueError(cell)
    cell = cell.replace(decimal, ".").replace("\u2212", "-")
    try:
        return float(cell)
    except ValueError:
        if not re.search(r"\d[ij]\)?$", cell):
            raise
        return complex(re.sub(r"\s*([+-])\s*", r"\1", cell).replace("+-", "-").replace("i", "j"))


def kind_of(cell: str) -> str:
    if cell.lower() in BLANKS:
        return "blank"
    try:
        number = to_number(cell, "," if "," in cell else ".")
    except ValueError:
        return "clock" if CLOCK.fullmatch(cell) else "text"
    return "real" if isinstance(number, float) else "complex"


def measure(cell: str) -> tuple[str, str]:
    """The number and the unit of a cell such as "9.02 dB". Any other cell has no unit."""
    found = _MEASURE.fullmatch(cell)
    # A fix of "3D" or "3d" is no number of days.
    if found and found[2] not in "dD" and words_of(found[2]) and _is_unit(found[2]):
        return found[1], found[2]
    return cell, ""


@dataclass(frozen=True)
class Dialect:
    separator: str | None
    decimal: str
    names: list[str]
    kinds: list[str]
    # How many lines come before the data.
    skipped: int
    # The column that holds a date alone, if there is just one.
    day_column: int | None
    # The unit that a column's cells carry, if any.
    units: list[str]
    # The lines before the data.
    preamble: set[str]


def _kinds(rows: list[list[str]]) -> tuple[list[str], float]:
    """Each column's kind in the rows of the commonest width, and how well they fit a table."""
    counted = [[kind_of(measure(cell)[0]) for cell in row[:MAX_COLUMNS]] for row in rows]
    widths = Counter(len(row) for row in counted if set(row) - {"text", "blank"})
    if not widths:
        return [], 0
    width = max(widths, key=lambda n: (widths[n], n))
    kinds = []
    fitting = [row for row in counted if len(row) == width and set(row) - {"text"}]
    for column in zip(*fitting, strict=True):
        seen = Counter(column)
        kind = "complex" if seen["complex"] else "clock" if seen["clock"] > seen["real"] else "real"
        # A word or two among numbers are damage, unless there are no numbers.
        numbers = seen[kind] + seen["real"]
        most_words = max(numbers, 2) if numbers else 0
        kinds.append("text" if seen["text"] > most_words else kind)
    usable = sum(kind != "text" for kind in kinds) / width
    return kinds, widths[width] / len(rows) * (1 + usable)


def _is_unit(cell: str) -> bool:
    spelled = "".join(words_of(cell))
    known = any(spelled in units for units in UNITS.values())
    return known or bool(re.fullmatch(r"|db\w*|utc|hz|[munp]?w", spelled))


def _with_unit(name: str, unit: str) -> str:
    """The name with a unit from elsewhere, unless it states that one already."""
    words = words_of(unit)
    spellings = {units["".join(words)][0] for units in UNITS.values() if "".join(words) in units}
    if not words or words_of(name)[-len(words) :] == words or meaning(name).unit in spellings:
        return name
    return f"{name} {unit}".strip()


def _spaced_names(line: str, width: int) -> list[str]:
    """The names in a header whose cells are separated by spaces, and may hold some too."""
    # A unit in brackets belongs to the name before it, and a date and a time are one stamp.
    bracketed = re.sub(r"\s+(?=[(\[])", "_", line)
    stamped = re.sub(r"(?i)\b(date\S*)\s+(time)", r"\1_\2", bracketed)
    aligned = re.split(r"\s{2,}", line.strip())
    ways = (split(line, None), aligned, split(bracketed, None), split(stamped, None))
    return next((cells for cells in ways if len(cells) == width), ways[0])


def _are_units(cells: list[str], above: list[str]) -> bool:
    """Whether a row holds the units of the names above it. Some are unknown, such as degC."""
    others = [cell for cell in cells if not _is_unit(cell)]
    named = [bool(meaning(name).quantity) for name in above]
    # For each unit, whether it stands under the name of a quantity.
    placed = [n for cell, n in zip(cells, named, strict=True) if cell and _is_unit(cell)]
    idle = not any(meaning(cell).quantity for cell in others)
    some = bool(placed) or len(others) <= len(cells) - 2
    return not others or any(placed) or (idle and any(named) and some)


def _names(preamble: list[str], separator: str | None, width: int) -> tuple[list[str], int]:
    """The header, with the row of units if one follows it, and the index of its last line."""
    found: list[tuple[int, list[str], bool]] = []
    for index, line in enumerate(preamble):
        bare = re.sub(rf"^{COMMENT}[#%/]* *", "", line)
        cells = split(bare, separator) if separator else _spaced_names(bare, width)
        cells = cells if width > 1 else [bare.strip().strip('"')]
        kinds = {kind_of(cell) for cell in cells}
        # A title in a spreadsheet is padded with empty cells.
        full = sum(map(bool, cells)) >= min(width, 2) or not found
        if len(cells) == width and "text" in kinds and kinds <= {"text", "blank"} and full:
            found.append((index, cells, bare == line or not re.match(COMMENT, line)))
    found = [entry for entry in found if entry[2]] or found
    if not found:
        return [str(n + 1) for n in range(width)], len(preamble) - 1
    index, names, _ = found[-1]
    # Under the units, a Campbell logger says how each column but the first two was averaged.
    if len(found) > 2 and not any(names[:2]) and _are_units(found[-2][1], found[-3][1]):
        found.pop()
        names = found[-1][1]
    if len(found) > 1 and _are_units(names, found[-2][1]):
        names = list(map(_with_unit, found[-2][1], names))
    return names, index


def _one_column_with_commas(
    path: Path, lines: list[str], data: list[str], decimal: str | None
) -> bool:
    """ "-3,25" is one number or two. A header with two names, or the option, settles it."""
    bare = (measure(line.strip())[0] for line in data)
    numbers = [line for line in bare if not re.search(r"[A-Za-z]{2}", line)]
    if (
        decimal == "."
        or not numbers
        or not all(re.fullmatch(r"([+-]?\d+(,\d+([eE][+-]?\d+)?)?)?", n) for n in numbers)
    ):
        return False
    headers = [
        line
        for line in lines
        if re.search(r"[A-Za-z]", line) and kind_of(measure(line.strip())[0]) == "text"
    ]
    if decimal or any("," not in n for n in numbers) or (headers and "," not in headers[-1]):
        return True
    if not headers:
        raise InputError(
            f'{path} has rows such as "{numbers[0]}", which may be one number or two. '
            "Pass --decimal comma or --decimal point."
        )
    return False


def sniff(path: Path, head: str, decimal: str | None) -> Dialect:
    lines = head.split("\n", 20 * _SAMPLE_LINES)[:-1]
    data = [line for line in lines if line.strip(" \t,;|") and not re.match(COMMENT, line)][
        :_SAMPLE_LINES
    ]
    if not data:
        raise InputError(f"{path} has no rows of data. Check that it was saved whole.")
    if len(split(data[-1][:1_000_000], ",")) > MAX_COLUMNS:
        raise InputError(
            f"{path} has more than {MAX_COLUMNS} columns. Put one sample on each line."
        )
    tried = {s: _kinds([split(line, s) for line in data]) for s in _SEPARATORS}
    best = max(fit for _, fit in tried.values())
    if not best:
        raise InputError(f'{path} holds no table of numbers. Its first row is "{data[0]:.60}".')
    # A title or a footnote costs every separator a little. Among those that fit, more columns win.
    fitting = [s for s in _SEPARATORS if tried[s][1] >= 0.74 * best]
    separator = max(fitting, key=lambda s: (sum(k != "text" for k in tried[s][0]), tried[s][1]))
    # Spaces that leave other separators inside the cells only divide a list in one cell.
    words = [cell for cell in split(data[len(data) // 2], None) if kind_of(cell) != "clock"]
    for other in ",;|" if separator is None else "":
        glued = any(other in w and not re.fullmatch(r"[^,;|]*,\d[^,;|]*", w) for w in words)
        if glued and tried[other][1] > 1 and sum(kind != "text" for kind in tried[other][0]) > 1:
            separator = other
    for strong in ("\t", ";"):
        separator = strong if strong in fitting and len(tried[strong][0]) > 1 else separator
    if (
        separator == ","
        and len(tried[","][0]) == 2
        and _one_column_with_commas(path, lines, data, decimal)
    ):
        separator = "\t"
    kinds = tried[separator][0]
    whole = [row for line in data if len(row := split(line, separator)) == len(kinds)]
    units = [
        Counter(measure(c)[1] for c in column if kind_of(measure(c)[0]) == "real")
        for column in zip(*whole, strict=False)
    ]
    carried = [
        max(seen, key=seen.__getitem__, default="") if kind == "real" else ""
        for seen, kind in zip(units, kinds, strict=False)
    ]

    def cells_of(line: str) -> list[str]:
        cells = split(line, separator)
        return [measure(c)[0] if any(carried[n : n + 1]) else c for n, c in enumerate(cells)]

    def is_data(line: str) -> bool:
        cells = [kind_of(cell) for cell in cells_of(line)]
        pairs = [cell for cell, kind in zip(cells, kinds, strict=False) if kind != "text"]
        numeric = len(cells) == len(kinds) and "text" not in pairs and bool(line.strip(" \t,;|"))
        return numeric and not re.match(COMMENT, line)

    start = next((n for n, line in enumerate(lines) if is_data(line)), len(lines))
    names, header = _names(lines[:start], separator, len(kinds))

    # A damaged row between the header and the first good one is data, and will be reported.
    def looks_like_data(line: str) -> bool:
        cells = [kind_of(cell) for cell in split(line, separator)]
        numeric = len(cells) == len(kinds) and bool(set(cells) - {"text", "blank"})
        return numeric or bool(re.match(r"\s*[-+]?\.?\d", line))

    damaged = (
        n
        for n in range(header + 1, start)
        if looks_like_data(lines[n]) and not re.match(COMMENT, lines[n])
    )
    rows = [cells_of(line) for line in lines[start:] if not re.match(COMMENT, line)]
    cells = [
        cell
        for row in rows
        for cell, kind in zip(row, kinds, strict=False)
        if kind in ("real", "complex")
    ]
    commas, points = (sum(mark in cell for cell in cells) for mark in ",.")
    days = [
        n
        for n, cell in enumerate(rows[0][: len(kinds)] if rows else ())
        if DAY.fullmatch(cell) and (kinds[n] == "text" or "date" in words_of(names[n]))
    ]
    mark = decimal or ("," if commas > points else ".")
    day_column = days[0] if len(days) == 1 else None
    skipped = next(damaged, start)
    names = list(map(_with_unit, names, carried))
    return Dialect(separator, mark, names, kinds, skipped, day_column, carried, {*lines[:skipped]})
