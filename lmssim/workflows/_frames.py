"""Any result as a pandas DataFrame."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lmssim._display import frame
from lmssim.errors import InputError

_BY_LEVEL = "cdf", "lcr_hz", "afd_s", "lcr_per_m", "afd_m"


def to_frame(result: Any) -> Any:
    """A result as a pandas DataFrame.

    Args:
        result: Anything with a `to_frame` method, or the dict of `stats`, `budget`, `margins` or
            `Channel.geometry`.

    Returns:
        For `stats`, a row for each level, with its other figures in the frame's `attrs`. For the
        other dicts, a column for each key.

    >>> list(to_frame(stats("rayleigh", [-10, 0])).columns[:3])
    ['level_db', 'cdf', 'cdf_error']
    """
    if hasattr(result, "to_frame"):
        return result.to_frame()
    columns = result._asdict() if hasattr(result, "_asdict") else result
    if not isinstance(columns, Mapping):
        raise InputError(
            f"A {type(result).__name__} is no table. Give the result of stats, verify, fit, sweep, "
            "budget, margins or rays, or a Theory. For samples, use to_xarray."
        )
    if "levels_db" not in columns:
        return frame({key: np.ravel(values) for key, values in columns.items()})
    names = [key for key in columns if key.startswith(_BY_LEVEL)]
    # The values and their errors keep their places, and the intervals follow.
    names.sort(key=lambda key: key.removesuffix("_error") not in _BY_LEVEL)
    table = frame({"level_db": columns["levels_db"]} | {key: columns[key] for key in names})
    others = {key: columns[key] for key in columns if key not in (*names, "levels_db")}
    # pandas compares attrs when frames are joined, which arrays would not allow.
    table.attrs = _as_lists(others)
    return table


def _as_lists(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _as_lists(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [*map(_as_lists, value)]
    return value.tolist() if hasattr(value, "tolist") else value
