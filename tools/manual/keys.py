"""A scenario table's keys as Markdown, from its class's docstring, defaults and checks."""

import inspect
import re
from collections.abc import Iterator
from typing import Annotated, Any, get_args, get_origin

from lmssim.scenario._base import Description, known_keys
from lmssim.scenario._values import TAKEN, Allowed, span

# The first that a key ends with.
_UNITS = {
    "_db_per_k": "dB/K",
    "_m_per_db": "m/dB",
    "_s_per_m": "S/m",
    "_mm_per_h": "mm/h",
    "_percent": "%",
    "_rad2": "rad²",
    "_rad": "rad",
    "_mps": "m/s",
    "_deg": "degrees",
    "_dbw": "dBW",
    "_db": "dB",
    "_hz": "Hz",
    "_m": "m",
    "_s": "s",
}
_SECTION = r"(?m)^(?:Args:|Other keys:|>>>)"


def prose(table: type[Description]) -> str:
    return re.split(_SECTION, inspect.getdoc(table) or "")[0].strip()


def _meanings(table: type[Description]) -> dict[str, str]:
    entries = re.findall(r"(?m)^    (\w+): (.*(?:\n        .*)*)", inspect.getdoc(table) or "")
    return {key: " ".join(text.split()) for key, text in entries}


def _tables(table: type[Description]) -> str:
    if "kind" not in table.model_fields and table.__subclasses__():
        return "any model" if table.__name__ == "Model" else "a table with a `kind`"
    return f"a table (`{table.__name__}`)"


def _allowed(annotation: Any, marks: tuple[Any, ...] = ()) -> str:
    marks = tuple(inner for mark in marks for inner in getattr(mark, "metadata", [mark]))
    for mark in marks:
        if isinstance(check := getattr(mark, "func", None), Allowed):
            return check.words
    parts = [part for part in get_args(annotation) if part is not type(None)]
    if get_origin(annotation) is Annotated:
        return _allowed(parts[0], (*marks, *parts[1:]))
    limits = {
        k: getattr(m, k) for m in marks for k in ("min_length", "max_length") if hasattr(m, k)
    }
    if get_origin(annotation) is tuple:
        counts = sorted({*limits.values()} if ... in parts else {len(parts)})
        size = " to ".join(map(str, counts)) if counts else "any length"
        size = f"up to {size}" if [*limits] == ["max_length"] else size
        entries = dict.fromkeys(_allowed(part) for part in parts if part is not ...)
        return f"a list ({size}), {'each ' * (len(entries) == 1)}{' and '.join(entries)}"
    if annotation is str:
        return f"text of up to {limits['max_length']} letters"
    if isinstance(annotation, type) and issubclass(annotation, Description):
        return _tables(annotation)
    return _allowed(parts[0], marks)


def _default(field: Any) -> str:
    value = field.default
    if field.is_required():
        return "required"
    if value is None or isinstance(value, Description):
        return "none"
    if isinstance(value, bool | str):
        return str(value).lower() if isinstance(value, bool) else f'"{value}"'
    return (
        f"{value:g}"
        if isinstance(value, float)
        else str(list(value) if isinstance(value, tuple) else value)
    )


def rows(table: type[Description]) -> Iterator[tuple[str, str, str, str, str]]:
    """Each key with its meaning, unit, default and range, in the order of the docstring."""
    meanings = _meanings(table)
    if missing := set(known_keys(table)) - set(meanings) - {"kind"}:
        raise KeyError(f"The docstring of {table.__name__} leaves out {sorted(missing)}.")
    for key, meaning in meanings.items():
        unit = next((unit for end, unit in _UNITS.items() if key.endswith(end)), "")
        if field := table.model_fields.get(key):
            allowed = _allowed(field.annotation, tuple(field.metadata))
            yield key, meaning, unit, _default(field), allowed
        else:
            yield key, meaning, unit, "none", span(*TAKEN[key]) if key in TAKEN else "as those"


def key_table(table: type[Description], left_out: tuple[str, ...] = ()) -> str:
    lines = [
        f"| `{key}` | {' | '.join(cell.replace('|', '&#124;') for cell in cells)} |"
        for key, *cells in rows(table)
        if key not in left_out
    ]
    heading = ["| Key | Meaning | Unit | Default | Range |", "| --- | --- | --- | --- | --- |"]
    return "\n".join(heading + lines) if lines else "It has no keys."


def section(
    table: type[Description], title: str, *more: str, level: int = 2, **options: Any
) -> str:
    parts = f"{'#' * level} {title}", prose(table), *more, key_table(table, **options)
    return "\n\n".join(parts)
