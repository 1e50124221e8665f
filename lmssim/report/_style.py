"""What all plots share."""

from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from lmssim.errors import InputError
from lmssim.io._atomic_write import check_output, replacing

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c6d31", "#777777")
THEORY = "#222222"
MOST_IN_LEGEND = 8
_DASHES = "-", "--", ":", "-."
_TITLES = {
    "cdf": ("CDF", "level, dB", "probability of a lower level"),
    "lcr": ("Level crossing rate", "level, dB", "Hz"),
    "afd": ("Average fade duration", "level, dB", "s"),
    "spectrum": ("Doppler spectrum", "shift from the satellite's Doppler, Hz", "power per Hz"),
    "capacity": ("Capacity", "SNR, dB", "bit/s/Hz"),
    "state_shares": ("State probabilities", "", "probability"),
    "state_lengths": ("State durations", "length, m", "CDF"),
    "delay_profile": ("Power delay profile", "delay, ns", "power, dB"),
}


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


def titled(axes: Any, name: str) -> Any:
    return prepared(axes, *_TITLES[name])


class Pen(NamedTuple):
    """One result among others on the same axes. Without a colour, each part has its own."""

    name: str | None = None
    color: Any = None
    # The limits of the y axis that earlier results need.
    limits: tuple[float, ...] = ()

    def colour(self, index: int = 0) -> Any:
        return self.color or colour(index)

    def line(self, index: int) -> dict[str, Any]:
        """Lines of one colour are told apart by their dashes."""
        dashes = {"ls": _DASHES[index % len(_DASHES)]} if self.color else {}
        return {"color": self.colour(index), **dashes}

    def label(self, alone: str | None) -> str | None:
        return self.name or alone

    def part(self, name: str) -> str:
        return f"{self.name}, {name.strip()}" if self.name else name

    def points(self, index: int, name: str, size: float = 4) -> dict[str, Any]:
        return {"color": self.colour(index), "ms": size, "label": self.part(name)}

    def theory(self, label: str | None = "theory") -> dict[str, Any]:
        return {"color": self.color or THEORY, "lw": 1.1, "label": None if self.name else label}

    def widen(self, axes: Any, low: float, high: float) -> None:
        axes.set_ylim(min([low, *self.limits]), max([high, *self.limits]))


PLAIN = Pen()
# How many results each pair of axes has had.
_drawn: WeakKeyDictionary[Any, int] = WeakKeyDictionary()


def pen_for(axes: Any, label: str | None, color: Any, name: str) -> tuple[Any, Pen]:
    """The axes, which may be new, and the pen of the next result on them."""
    from matplotlib.colors import to_hex

    axes = prepared(None, "", "", "") if axes is None else axes
    if not hasattr(axes, "plot"):
        raise InputError("axes must be one pair of matplotlib's axes. Pass a name as label=.")
    count = _drawn[axes] = _drawn.get(axes, 0) + 1 if axes.has_data() else 0
    try:
        color = colour(count) if color is None else to_hex(color, keep_alpha=True)
    except ValueError:
        raise InputError(f'color = {color!r:.40} is no colour. Give one such as "red".') from None
    limits = axes.get_ylim() if axes.has_data() else ()
    return axes, Pen(plain(name) if label is None else str(label), color, limits)


def plain_decades(axis: Any) -> None:
    """Label a logarithmic axis in plain numbers, as engineers read them."""
    axis.set_major_formatter("{x:g}")
    low, high = axis.get_view_interval()
    if high > 10 * low > 0:
        axis.minorticks_off()
    else:
        axis.set_minor_formatter("{x:g}")


def save(
    plots: Sequence[Callable[[Any], Any]],
    output: str | PathLike[str],
    inputs: Sequence[object] = (),
) -> None:
    """Write the plots side by side, without a display."""
    from matplotlib.figure import Figure

    path = check_output(output, inputs)
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{output} cannot be drawn. End its name with .png, .svg or .pdf.")
    figure = Figure((6.4 * len(plots), 4.6), dpi=130, layout="constrained")
    for plot, axes in zip(plots, figure.subplots(1, len(plots), squeeze=False)[0], strict=True):
        plot(axes)
    with replacing(path) as temporary:
        figure.savefig(temporary, format=path.suffix.lower()[1:])
