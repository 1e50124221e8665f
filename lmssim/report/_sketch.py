"""A stand-in for matplotlib's axes, which notes what the page's plots ask for.

Importing matplotlib and drawing with it take longer than a whole verification. The methods here
have the names and the meanings of matplotlib's, and only the arguments that those plots use.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from lmssim.report._scale import Scale
from lmssim.units import Floats

Shape = Literal["line", "dots", "diamonds", "area", "span"]
# By matplotlib's format strings.
_SHAPES: dict[str, Shape] = {"-": "line", "o": "dots", "D": "diamonds"}
_LINE_PT = 1.5
_MARKER_PT = 6.0


@dataclass
class Mark:
    """Points in the units of the data. A line breaks at NaN, and a span fills the whole height."""

    shape: Shape
    x: Floats
    y: Floats
    colour: str
    # A line's width, or a marker's.
    size_pt: float = 0.0
    opacity: float = 1.0
    label: str | None = None

    def set_linewidth(self, width_pt: float) -> None:
        """As for a matplotlib line."""
        self.size_pt = width_pt


@dataclass
class Legend:
    """Copies of the labelled marks. With no `place`, it goes where it hides least."""

    entries: list[Mark]
    place: str | None
    columns: int

    def get_lines(self) -> list[Mark]:
        """The samples of the lines."""
        return [entry for entry in self.entries if entry.shape == "line"]


class Sketch:
    """The marks, scales and texts of one plot. `_picture.py` draws it."""

    def __init__(self, xaxis: Scale | None = None) -> None:
        self.xaxis = xaxis or Scale()
        self.yaxis = Scale()
        self.title = ""
        self.grid_opacity = 0.0
        self.marks: list[Mark] = []
        self.key: Legend | None = None
        self.twin: Sketch | None = None

    def _add(
        self,
        shape: Shape,
        x: ArrayLike,
        y: ArrayLike,
        colour: str,
        size_pt: float = 0.0,
        opacity: float = 1.0,
        label: str | None = None,
    ) -> None:
        mark = Mark(shape, np.asarray(x, float), np.asarray(y, float), colour, size_pt, opacity)
        mark.label = label
        self.marks.append(mark)
        self.xaxis.include(mark.x)
        if shape != "span":
            self.yaxis.include(mark.y)

    def plot(
        self,
        x: ArrayLike,
        y: ArrayLike,
        fmt: str = "-",
        *,
        color: str,
        lw: float = _LINE_PT,
        ms: float = _MARKER_PT,
        label: str | None = None,
    ) -> None:
        """A line, dots or diamonds."""
        # A marker has an edge, which adds a point to its width.
        self._add(_SHAPES[fmt], x, y, color, lw if fmt == "-" else ms + 1, label=label)

    def semilogx(self, *data: Any, **style: Any) -> None:
        """`plot` over a logarithmic x."""
        self.xaxis.logarithmic = True
        self.plot(*data, **style)

    def fill_between(
        self, x: Floats, low: Floats, high: Floats, *, color: str, alpha: float, lw: Literal[0]
    ) -> None:
        """A band, which breaks where either edge is unknown."""
        known = np.flatnonzero(np.isfinite(low) & np.isfinite(high))
        for run in np.split(known, 1 + np.flatnonzero(np.diff(known) > 1)):
            back = run[::-1]
            edge = np.append(low[run], high[back])
            self._add("area", np.append(x[run], x[back]), edge, color, opacity=alpha)

    def axvspan(
        self, left: float, right: float, *, color: str, lw: Literal[0], zorder: int, label: str
    ) -> None:
        """A stripe behind everything else."""
        self._add("span", [left, right, right, left], [0, 0, 1, 1], color, label=label)

    def vlines(
        self,
        x: ArrayLike,
        low: ArrayLike,
        high: ArrayLike,
        colors: str,
        lw: float = _LINE_PT,
        label: str | None = None,
    ) -> None:
        """An upright line at each x."""
        ends = np.column_stack(np.broadcast_arrays(low, high, np.nan))
        self._add("line", np.repeat(x, 3), ends.ravel(), colors, lw, label=label)

    def errorbar(
        self, x: Floats, y: Floats, yerr: Floats, *, fmt: str, color: str, label: str
    ) -> None:
        """Markers on upright lines that reach `yerr` either way."""
        self.vlines(x, y - yerr, y + yerr, color)
        self.plot(x, y, fmt, color=color, label=label)

    def bar(
        self,
        x: Sequence[int],
        height: Floats,
        *,
        yerr: Floats,
        color: Sequence[str],
        alpha: float,
        capsize: float,
    ) -> None:
        """Bars at whole numbers, with capped error bars."""
        self.yaxis.base = 0
        sides = np.array([-1, 1, 1, -1])
        # A bar's place is about 240 points wide, shared between all of them.
        cap = capsize * len(x) / 240
        for middle, top, error, colour in zip(x, height, yerr, color, strict=True):
            self._add("area", middle + 0.4 * sides, [0, 0, top, top], colour, opacity=alpha)
            for end in (top - error, top + error):
                self._add("line", [middle - cap, middle + cap], [end, end], "black", 1)
        self.vlines(x, height - yerr, height + yerr, "black")

    def twinx(self) -> "Sketch":
        """A second plot over the same x, with its scale on the right."""
        self.twin = Sketch(self.xaxis)
        return self.twin

    def get_legend_handles_labels(self) -> tuple[list[Mark], list[str]]:
        """The marks that have labels, and those labels."""
        labelled = [mark for mark in self.marks if mark.label]
        return labelled, [mark.label or "" for mark in labelled]

    def legend(self, loc: str | None = None, ncols: int = 1) -> Legend:
        """A key to the marks so far."""
        entries = [replace(mark) for mark in self.get_legend_handles_labels()[0]]
        self.key = Legend(entries, loc, ncols)
        return self.key

    def set(self, *, title: str, xlabel: str, ylabel: str) -> None:
        """Name the plot and its axes."""
        self.title = title
        self.xaxis.label.text = xlabel
        self.set_ylabel(ylabel)

    def set_ylabel(self, text: str) -> None:
        """Name the y axis."""
        self.yaxis.label.text = text

    def grid(self, *, alpha: float) -> None:
        """Rule a line at each labelled tick."""
        self.grid_opacity = alpha

    def margins(self, *, x: float) -> None:
        """The room left and right of the data, as a share of their range."""
        self.xaxis.margin = x

    def set_xticks(self, places: Sequence[int], labels: Sequence[str], rotation: float) -> None:
        """Names in place of numbers."""
        self.xaxis.named = list(zip(places, labels, strict=True))
        self.xaxis.rotation_deg = rotation

    def set_yscale(self, kind: str) -> None:
        """Either "log" or "linear"."""
        self.yaxis.logarithmic = kind == "log"

    def get_yscale(self) -> str:
        """Either "log" or "linear"."""
        return "log" if self.yaxis.logarithmic else "linear"

    def set_ylim(self, bottom: float | None = None, top: float | None = None) -> None:
        """Fix one end of the y axis, or both."""
        self.yaxis.limit(bottom, top)

    def get_ylim(self) -> tuple[float, float]:
        """The ends of the y axis."""
        return self.yaxis.get_view_interval()
