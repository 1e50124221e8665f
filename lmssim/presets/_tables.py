"""Reading the bundled tables. Each starts with comment lines that give its source."""

import csv
from functools import cache
from importlib.resources import files
from typing import Any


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
