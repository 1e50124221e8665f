"""What all plots share."""

from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any

from lmssim.errors import InputError
from lmssim.io._atomic_write import check_output, replacing

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c6d31", "#777777")
THEORY = "#222222"
MOST_IN_LEGEND = 8


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def plain(text: str) -> str:
    """A user's name as a label: no mathematics, and no leading underscore, which would hide it."""
    return " " + text[:30].replace("$", r"\$")


def prepared(axes: Any, title: str, x_label: str, y_label: str) -> Any:
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(layout="constrained")[1]
    axes.set(title=title, xlabel=x_label, ylabel=y_label)
    axes.grid(alpha=0.25)
    return axes


def plain_decades(axis: Any) -> None:
    """Label a logarithmic axis in plain numbers, which are several times as quick to draw."""
    axis.set_major_formatter("{x:g}")
    low, high = axis.get_view_interval()
    if high > 100 * low > 0:
        axis.minorticks_off()


def figure(plots: Sequence[Callable[[Any], Any]], width: float = 5.6, height: float = 3.8) -> Any:
    """The plots side by side, on a figure that needs no display."""
    from matplotlib.figure import Figure

    made = Figure((width * len(plots), height), dpi=130, layout="constrained")
    for plot, axes in zip(plots, made.subplots(1, len(plots), squeeze=False)[0], strict=True):
        plot(axes)
    return made


def save(
    plots: Sequence[Callable[[Any], Any]],
    output: str | PathLike[str],
    inputs: Sequence[object] = (),
) -> None:
    path = check_output(output, inputs)
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{output} cannot be drawn. End its name with .png, .svg or .pdf.")
    with replacing(path) as temporary:
        figure(plots, 6.4, 4.6).savefig(temporary, format=path.suffix.lower()[1:])
