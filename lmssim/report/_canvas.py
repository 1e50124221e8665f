"""Smooth lines, shapes and text on a bitmap. Places are in pixels, from the top left."""

import io
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from lmssim.report._sketch import Mark
from lmssim.units import Floats

DPI = 130
PIXELS_PER_PT = DPI / 72
TEXT_PT = 10
# Pillow's shapes have hard edges, so they are drawn this many times as large and then averaged.
_OVERSAMPLING = 3
# Points farther outside the picture than this are moved in, as Pillow counts in 32 bits.
_FARTHEST = 20_000


class Box(NamedTuple):
    """A rectangle of pixels."""

    left: int
    top: int
    right: int
    bottom: int

    @property
    def width(self) -> int:
        return self.right - self.left

    @property
    def height(self) -> int:
        return self.bottom - self.top


@cache
def _font(size_pt: float) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """The DejaVu Sans that comes with matplotlib or with the system, or else Pillow's own font."""
    size = round(size_pt * PIXELS_PER_PT)
    spec = find_spec("matplotlib")
    package = Path(spec.origin).parent if spec and spec.origin else Path()
    try:
        # Where there is no such file, Pillow looks for its name among the system's fonts.
        path = package / "mpl-data/fonts/ttf/DejaVuSans.ttf"
        return ImageFont.truetype(str(path), size, layout_engine=ImageFont.Layout.BASIC)
    except OSError:
        return ImageFont.load_default(size)


@lru_cache(maxsize=256)
def lettering(text: str, size_pt: float = TEXT_PT, rotation_deg: float = 0) -> Image.Image:
    """One line of text as a mask. A dollar sign may be escaped, as matplotlib needs it."""
    text = " ".join(text.replace(r"\$", "$").split())
    font = _font(size_pt)
    mask = Image.new("L", (int(font.getlength(text)) + 2, round(1.2 * size_pt * PIXELS_PER_PT)))
    ImageDraw.Draw(mask).text((1, 0), text, 255, font)
    if rotation_deg:
        return mask.rotate(rotation_deg, Image.Resampling.BICUBIC, expand=True)
    return mask


def _trace(pen: ImageDraw.ImageDraw, mark: Mark, points: Floats, size: float) -> None:
    """Draw the mark through the points, (count, 2), at full strength."""
    known = np.flatnonzero(~np.isnan(points).any(axis=1))
    if mark.shape == "line":
        for run in np.split(known, 1 + np.flatnonzero(np.diff(known) > 1)):
            # Round joints are slow, and show only on a thick line with few corners.
            joint = "curve" if run.size < 200 else None
            if run.size > 1:
                pen.line(points[run].ravel().tolist(), 255, round(size), joint)
    elif mark.shape == "dots":
        for x, y in points[known].tolist():
            pen.ellipse((x - size / 2, y - size / 2, x + size / 2, y + size / 2), 255)
    elif mark.shape == "diamonds":
        for x, y in points[known].tolist():
            pen.regular_polygon((x, y, size / 2**0.5), 4, 45, 255)
    elif known.size > 2:
        pen.polygon(points[known].ravel().tolist(), 255)


class Canvas:
    """A white picture to draw on."""

    def __init__(self, width: int, height: int) -> None:
        self._image = Image.new("RGB", (width, height), "white")

    def fill(self, box: Box, colour: str, opacity: float = 1.0) -> None:
        """A rectangle with sharp edges."""
        mask = Image.new("L", (box.width, box.height), round(255 * opacity))
        self._image.paste(colour, box, mask)

    def outline(self, box: Box, colour: str, radius: int = 0) -> None:
        """A frame of one pixel, whose corners may be round."""
        ImageDraw.Draw(self._image).rounded_rectangle(box, radius, outline=colour)

    def write(
        self,
        text: Image.Image,
        x: float,
        y: float,
        anchor: tuple[float, float],
        colour: str = "black",
    ) -> None:
        """Place some `lettering`. The anchor is the share of it left of x, and above y."""
        corner = round(x - anchor[0] * text.width), round(y - anchor[1] * text.height)
        self._image.paste(colour, corner, text)

    def draw(self, mark: Mark, points: Floats, within: Box) -> None:
        """A mark in its own style, through `points` of shape (count, 2), cut off at a box."""
        points = points.clip(-_FARTHEST, _FARTHEST)
        known = points[~np.isnan(points).any(axis=1)]
        if not known.size:
            return
        size = mark.size_pt * PIXELS_PER_PT
        corner = np.maximum(known.min(axis=0) - size - 1, within[:2]).astype(int)
        far_corner = np.minimum(known.max(axis=0) + size + 2, within[2:]).astype(int)
        if (far_corner <= corner).any():
            return
        mask = Image.new("L", tuple((_OVERSAMPLING * (far_corner - corner)).tolist()))
        _trace(ImageDraw.Draw(mask), mark, _OVERSAMPLING * (points - corner), _OVERSAMPLING * size)
        mask = mask.reduce(_OVERSAMPLING)
        if mark.opacity < 1:
            mask = mask.point([round(level * mark.opacity) for level in range(256)])
        self._image.paste(mark.colour, tuple(corner.tolist()), mask)

    def png(self) -> bytes:
        """The picture as a file's contents."""
        file = io.BytesIO()
        self._image.save(file, "png", compress_level=3)
        return file.getvalue()
