"""Results as Markdown."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 1000 <= abs(value) < 1e6 else f"{value:.4g}"
    return str(value)


def table(headings: Sequence[Any], rows: Iterable[Sequence[Any]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(map(_cell, line))} |" for line in lines)


def section(title: str, *paragraphs: str) -> str:
    return "\n\n".join((f"## {title}", *paragraphs))


def chart(name: str, caption: str, **data: Any) -> str:
    """Stores the figures, draws them, and returns the picture's Markdown."""
    # This imports lmssim, which the study of planted faults must take from its own copy.
    from tools.figures import measured

    measured.DATA.mkdir(exist_ok=True)
    (measured.DATA / f"{name}.json").write_text(json.dumps(data, indent=1) + "\n", "utf-8")
    measured.draw_one(name)
    return f"![{caption}](img/{name}.png)"


def bars(
    name: str, caption: str, values: Mapping[str, float], label: str, log: bool = False
) -> str:
    rounded = {key: float(f"{value:.4g}") for key, value in values.items()}
    return chart(name, caption, values=rounded, label=label, log=log)


def yes(condition: Any) -> str:
    return "yes" if condition else "**no**"
