"""A skyline from a table of azimuths and elevations."""

from pathlib import Path
from typing import Any

import numpy as np

from lmssim.errors import ScenarioError
from lmssim.io.motion._named_file import MAX_BYTES, check_size, text_of
from lmssim.io.motion._tables import SKYLINE, table_series


def read_horizon(path: Path, scenario: dict[str, Any]) -> list[str]:
    check_size(path, MAX_BYTES)
    series = table_series(path, SKYLINE, text_of(path))
    rows = np.array([series.values[quantity] for quantity in SKYLINE])
    rows = rows[:, ~np.isnan(rows).all(axis=0)]
    if np.isnan(rows).any():
        raise ScenarioError(
            f"Point {np.isnan(rows).any(axis=0).argmax() + 1} of {path} lacks its azimuth or its "
            "elevation. Fill it in, or remove the row."
        )
    scenario["place"] |= dict(zip(("azimuths_deg", "elevations_deg"), rows.tolist(), strict=True))
    return series.notes
