"""Results as a notebook's table, and as a DataFrame."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib import import_module
from typing import Any

import numpy as np

from lmssim.errors import InputError

_MOST_ROWS = 24
_MOST_LETTERS = 400


def optional(name: str) -> Any:
    """A package of the `tables` extra."""
    try:
        return import_module(name)
    except ImportError:
        raise InputError(f"This needs {name}. Install it with: pip install {name}") from None


def frame(columns: Any, names: Sequence[str] | None = None) -> Any:
    return optional("pandas").DataFrame(columns, columns=names)


def text_of(value: Any) -> str:
    """A number, a list or a table of keys, in a line."""
    if isinstance(value, Mapping):
        parts = [f"{key} = {_inner(item)}" for key, item in value.items()]
    elif isinstance(value, list | tuple) or np.ndim(value):
        parts = [_inner(item) for item in value[:8]]
        if len(value) > 8:
            parts.append(f"... ({len(value)} in all)")
    else:
        return f"{value:.6g}" if isinstance(value, float) else str(value)
    return ", ".join(parts)


def _inner(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{{text_of(value)}}}"
    return f"[{text_of(value)}]" if isinstance(value, list | tuple) else text_of(value)


def _cell(value: Any) -> str:
    text = text_of(value)
    text = text if len(text) <= _MOST_LETTERS else f"{text[:_MOST_LETTERS]}..."
    return f'<td style="text-align: left">{escape(text)}</td>'


def summary_html(title: str, rows: Iterable[Sequence[Any]], notes: Iterable[str] = ()) -> str:
    """Every text is escaped. A row that ends in None or in nothing is left out."""
    kept = [row for row in rows if row[-1] is not None and text_of(row[-1])]
    lines = [f"<tr>{''.join(map(_cell, row))}</tr>" for row in kept[:_MOST_ROWS]]
    if len(kept) > _MOST_ROWS:
        notes = [f"{len(kept) - _MOST_ROWS} more rows are not shown", *notes]
    items = "".join(f"<li>{escape(note)}.</li>" for note in notes)
    # By these classes a notebook knows not to read dollar signs as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(title)}</b></p>'
        f"<table>{''.join(lines)}</table>{f'<ul>{items}</ul>' if items else ''}</div>"
    )
