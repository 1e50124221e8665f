"""Results as aligned tables or as JSON."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any


def _json_ready(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_json_ready(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(result: Any) -> None:
    print(json.dumps(_json_ready(result), indent=2, allow_nan=False))


def cell(value: Any) -> str:
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value:.4g}"
    return "-" if value is None else str(value)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Text goes to the left of its column, and numbers to the right."""
    rows = [list(row) for row in rows]
    lines = [list(headings), *([cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    sides = ["<" if isinstance(value, str) else ">" for value in (rows or lines)[0]]
    for line in lines:
        cells = (f"{text:{side}{n}}" for text, side, n in zip(line, sides, widths, strict=True))
        print("  ".join(cells).rstrip())


def print_summary(summary: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        return print_json(summary)

    def columns(*keys: str) -> Iterable[Sequence[Any]]:
        return zip(*(summary[key] for key in keys), strict=True)

    print_table(
        ["level dB", "CDF", "LCR Hz", "AFD s"], columns("levels_db", "cdf", "lcr_hz", "afd_s")
    )
    print(f"\nmean power {summary['mean_power_db']:.2f} dB\n")
    print_table(
        ["SNR dB", "ergodic bit/s/Hz", f"{100 * summary['outage']:g} % outage bit/s/Hz"],
        columns("snr_db", "ergodic_capacity", "outage_capacity"),
    )
