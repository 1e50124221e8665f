"""The charts of the validation page, from the figures that its last run left in measured/."""

import json
from pathlib import Path
from typing import Any

from tools.figures.sheet import sheet

DATA = Path(__file__).parent / "measured"


def _bars(axes: Any, values: dict[str, float], label: str, log: bool) -> None:
    bars = axes.barh([name.replace("`", "") for name in values], [*values.values()], log=log)
    axes.bar_label(
        bars, [f"{x:.0f}" if x >= 100 else f"{x:.3g}" for x in values.values()], padding=3
    )
    axes.margins(x=0.12, y=0.02)
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    axes.set_xlabel(label)


def _points(axes: Any, points: dict[str, list[float]], labels: list[str]) -> None:
    """The largest along each axis is named."""
    axes.loglog(*zip(*points.values(), strict=True), "o")
    for name in {max(points, key=lambda name: points[name][n]) for n in (0, 1)}:
        axes.annotate(name, points[name], (0, -13), textcoords="offset points", ha="right")
    axes.set(xlabel=labels[0], ylabel=labels[1])
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:g}")


def draw_one(name: str) -> None:
    chart = json.loads((DATA / f"{name}.json").read_text("utf-8"))
    if "points" in chart:
        with sheet(name, height=3.6) as (axes,):
            _points(axes, **chart)
    else:
        with sheet(name, height=0.6 + 0.22 * len(chart["values"])) as (axes,):
            _bars(axes, **chart)


def draw() -> None:
    for path in sorted(DATA.glob("*.json")):
        draw_one(path.stem)
