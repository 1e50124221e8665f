"""Laying out a sketch as a picture: its frame, ticks, marks and legend."""

import math

import numpy as np

from lmssim.report._canvas import DPI, PIXELS_PER_PT, TEXT_PT, Box, Canvas, lettering
from lmssim.report._scale import Scale
from lmssim.report._sketch import Legend, Mark, Sketch
from lmssim.units import Floats

_TITLE_PT = 12
_GRID = "#b0b0b0"
# In pixels: the height of a line of text, the length of a tick, and the space round a text.
_LINE = round(1.2 * TEXT_PT * PIXELS_PER_PT)
_TICK = 6
_GAP = 6
# A legend's rows, and the samples of its marks.
_ROW = 26
_SAMPLE = 36
# Where a legend may go, in order of preference: the shares of the free room left of it and above.
_PLACES = {
    "upper right": (1, 0),
    "upper left": (0, 0),
    "lower left": (0, 1),
    "lower right": (1, 1),
    "center right": (1, 0.5),
    "center left": (0, 0.5),
    "lower center": (0.5, 1),
    "upper center": (0.5, 0),
}

Ticks = list[tuple[float, str]]


def _y_ticks(scale: Scale, height: int) -> Ticks:
    return scale.ticks(min(height // 36, 9))


def _x_ticks(scale: Scale, width: int) -> Ticks:
    """As many as have room for their labels."""
    for most in range(min(width // 54, 9), 1, -1):
        ticks = scale.ticks(most)
        if sum(lettering(label).width + 2 * _GAP for _, label in ticks if label) < width:
            break
    return ticks


def _widest(ticks: Ticks) -> int:
    return max((lettering(label).width for _, label in ticks), default=0)


def _frame(sketch: Sketch, width: int, height: int) -> Box:
    """All plots have the same margins, unless their labels need more."""
    x = sketch.xaxis
    names = (lettering(name, TEXT_PT, x.rotation_deg).height for _, name in x.named or ())
    top = 45
    bottom = height - max(72, max(names, default=0) + _TICK + 2 * _GAP)

    def room(scale: Scale) -> int:
        return _widest(_y_ticks(scale, bottom - top)) + _TICK + _LINE + 3 * _GAP

    right = width - (room(sketch.twin.yaxis) if sketch.twin else 20)
    return Box(max(110, room(sketch.yaxis)), top, right, bottom)


def _pixels(sketch: Sketch, mark: Mark, frame: Box) -> Floats:
    up = mark.y if mark.shape == "span" else sketch.yaxis.shares(mark.y)
    points = np.column_stack(
        [frame.left + frame.width * sketch.xaxis.shares(mark.x), frame.bottom - frame.height * up]
    )
    # A tick's pixel has its middle half a pixel in.
    return np.where(np.isfinite(points), points + 0.5, np.nan)


def _draw_x_axis(canvas: Canvas, scale: Scale, frame: Box, grid_opacity: float) -> None:
    below = frame.bottom + _TICK + _GAP // 2
    for value, label in _x_ticks(scale, frame.width):
        x = round(frame.left + frame.width * float(scale.shares(value)))
        length = _TICK if label else _TICK // 2
        canvas.fill(Box(x, frame.bottom, x + 1, frame.bottom + 1 + length), "black")
        if label:
            canvas.fill(Box(x, frame.top, x + 1, frame.bottom), _GRID, grid_opacity)
            canvas.write(lettering(label, TEXT_PT, scale.rotation_deg), x, below, (0.5, 0))
    middle = frame.left + frame.width / 2
    canvas.write(lettering(scale.label.text), middle, below + _LINE + _GAP // 2, (0.5, 0))


def _draw_y_axis(canvas: Canvas, scale: Scale, frame: Box, grid_opacity: float, left: bool) -> None:
    edge, outwards = (frame.left, -1) if left else (frame.right, 1)
    ticks = _y_ticks(scale, frame.height)
    beside = edge + outwards * (_TICK + _GAP)
    for value, label in ticks:
        y = round(frame.bottom - frame.height * float(scale.shares(value)))
        tip = edge + outwards * (_TICK if label else _TICK // 2)
        canvas.fill(Box(min(edge, tip), y, max(edge, tip) + 1, y + 1), "black")
        if label:
            canvas.fill(Box(frame.left, y, frame.right, y + 1), _GRID, grid_opacity)
            canvas.write(lettering(label), beside, y, (left, 0.5))
    x = beside + outwards * (_widest(ticks) + _GAP // 2)
    name = lettering(scale.label.text, TEXT_PT, 90)
    canvas.write(name, x, frame.top + frame.height / 2, (left, 0.5), scale.label.colour)


def _ink(sketch: Sketch, frame: Box) -> Floats:
    """Points along all that a legend should not hide, (count, 2)."""
    parts = [np.empty((0, 2))]
    for mark in sketch.marks:
        points = _pixels(sketch, mark, frame)
        if mark.shape in ("line", "area"):
            between = np.linspace(points[:-1], points[1:], max(2, 200 // (len(points) + 1)))
            points = between.reshape(-1, 2)
        if mark.shape != "span":
            # A marker counts for more than a point of a line.
            parts += [points] * (1 if mark.shape in ("line", "area") else 20)
    return np.concatenate(parts)


def _legend_box(sketch: Sketch, place: str | None, frame: Box, width: int, height: int) -> Box:
    def at(across: float, down: float) -> Box:
        left = frame.left + 9 + round(across * (frame.width - width - 18))
        top = frame.top + 9 + round(down * (frame.height - height - 18))
        return Box(left, top, left + width, top + height)

    if place:
        return at(*_PLACES[place])
    ink = _ink(sketch, frame)
    return min(
        (at(*shares) for shares in _PLACES.values()),
        key=lambda box: int(((box[:2] < ink) & (ink < box[2:])).all(axis=1).sum()),
    )


def _draw_legend(canvas: Canvas, sketch: Sketch, legend: Legend, frame: Box) -> None:
    rows = math.ceil(len(legend.entries) / legend.columns)
    texts = [lettering(entry.label or "") for entry in legend.entries]
    widths = [
        _SAMPLE + 4 * _GAP + max(text.width for text in texts[first : first + rows])
        for first in range(0, len(texts), rows)
    ]
    box = _legend_box(sketch, legend.place, frame, sum(widths) + _GAP // 2, rows * _ROW + 2 * _GAP)
    canvas.fill(box, "white", 0.8)
    canvas.outline(box, "#d6d6d6", radius=3)
    for n, (entry, text) in enumerate(zip(legend.entries, texts, strict=True)):
        column, row = divmod(n, rows)
        x = box.left + sum(widths[:column]) + _GAP + 2
        y = box.top + _GAP + (row + 0.5) * _ROW
        sample = {
            "line": [(0, 0), (_SAMPLE, 0)],
            "span": [(0, -6), (_SAMPLE, -6), (_SAMPLE, 6), (0, 6)],
        }.get(entry.shape, [(_SAMPLE // 2, 0)])
        canvas.draw(entry, np.add(sample, (x, y)), box)
        canvas.write(text, x + _SAMPLE + 2 * _GAP, y, (0, 0.5))


def png(sketch: Sketch, width_in: float, height_in: float) -> bytes:
    """The sketch as a PNG file of this many inches, in the look of matplotlib."""
    width = round(width_in * DPI)
    height = round(height_in * DPI)
    canvas = Canvas(width, height)
    frame = _frame(sketch, width, height)

    def draw(layer: Sketch, spans: bool = False) -> None:
        for mark in layer.marks:
            if (mark.shape == "span") == spans:
                canvas.draw(mark, _pixels(layer, mark, frame), frame)

    draw(sketch, spans=True)
    _draw_x_axis(canvas, sketch.xaxis, frame, sketch.grid_opacity)
    _draw_y_axis(canvas, sketch.yaxis, frame, sketch.grid_opacity, left=True)
    draw(sketch)
    if sketch.twin:
        _draw_y_axis(canvas, sketch.twin.yaxis, frame, 0, left=False)
        draw(sketch.twin)
    canvas.outline(frame, "black")
    if sketch.key and sketch.key.entries:
        _draw_legend(canvas, sketch, sketch.key, frame)
    title = lettering(sketch.title, _TITLE_PT)
    canvas.write(title, frame.left + frame.width / 2, frame.top - _GAP, (0.5, 1))
    return canvas.png()
