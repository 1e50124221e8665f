"""What all figures share."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from PIL import Image

from lmssim.report._style import COLOURS

FOLDER = Path(__file__).parents[2] / "docs" / "img"
STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "grid.alpha": 0.25,
    "font.size": 9,
    "legend.fontsize": 8,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
}


@contextmanager
def sheet(
    name: str, columns: int = 1, rows: int = 1, height: float = 3.0, **sharing: Any
) -> Iterator[Any]:
    """Yields a flat array of axes, and then saves them. `height` is that of a row, in inches."""
    with matplotlib.rc_context(STYLE):
        figure = Figure((8.4, height * rows), layout="constrained")
        yield figure.subplots(rows, columns, squeeze=False, **sharing).ravel()
        save(figure, name)


def save(figure: Any, name: str) -> None:
    figure.savefig(full := io.BytesIO(), format="png", dpi=125)
    # A palette makes the file a third as large.
    picture = Image.open(full).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    picture.save(FOLDER / f"{name}.png", optimize=True)
