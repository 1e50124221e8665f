"""One axis of a sketch: its limits, its ticks, and where a value lies along it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lmssim.units import Floats

_ROUND_STEPS = (1, 2, 2.5, 5, 10)


@dataclass
class Label:
    """The name of an axis."""

    text: str = ""
    colour: str = "black"

    def set_color(self, colour: str) -> None:
        """As for a matplotlib text."""
        self.colour = colour


class Scale:
    """It fits the values that it is shown, unless it is given limits.

    Attributes:
        margin: The room at either end, as a share of the values' range.
        base: A value at which the axis starts with no margin, such as the foot of a bar.
        named: Ticks and their names, in place of round numbers.
        rotation_deg: The slant of those names.
    """

    def __init__(self) -> None:
        self.label = Label()
        self.logarithmic = False
        self.margin = 0.05
        self.base: float | None = None
        self.named: list[tuple[float, str]] | None = None
        self.rotation_deg = 0.0
        self._values: list[Floats] = [np.empty(0)]
        self._limits: tuple[float, float] | None = None

    def include(self, values: Floats) -> None:
        """Make room for these values."""
        self._values.append(values.ravel())

    def _straightened(self, values: ArrayLike) -> Floats:
        values = np.asarray(values, float)
        return np.log10(np.maximum(values, 1e-300)) if self.logarithmic else values

    def limit(self, low: float | None, high: float | None) -> None:
        """Fix the ends. One that is None, or cannot be shown, stays where it is."""
        least = 0 if self.logarithmic else -math.inf
        old_low, old_high = self.get_view_interval()
        low = low if low is not None and least < low < math.inf else old_low
        high = high if high is not None and least < high < math.inf else old_high
        if low < high:
            self._limits = low, high

    def get_view_interval(self) -> tuple[float, float]:
        """The values at the two ends."""
        if self._limits:
            return self._limits
        values = np.concatenate(self._values)
        values = values[np.isfinite(values) & ((values > 0) | (not self.logarithmic))]
        low, high = self._straightened([values.min(), values.max()]) if values.size else (0, 0)
        if high - low <= 1e-12 * abs(high) + 1e-200:
            room = 1 if self.logarithmic else 0.05 * (abs(high) if abs(high) > 1e-200 else 1)
            low, high = low - room, high + room
        room = self.margin * (high - low)
        low, high = low - room * (low != self.base), high + room
        return (10.0**low, 10.0 ** min(high, 300)) if self.logarithmic else (low, high)

    def set_major_formatter(self, _: str) -> None:
        """The decades are always in plain numbers."""

    def minorticks_off(self) -> None:
        """Over more than two decades they always are."""

    def shares(self, values: ArrayLike) -> Floats:
        """Where the values lie: 0 at the low end, and 1 at the high end."""
        low, high = self._straightened(self.get_view_interval())
        return (self._straightened(values) - low) / (high - low)

    def ticks(self, most: int) -> list[tuple[float, str]]:
        """Round values and their labels, at most `most` steps. A minor tick has no label."""
        if self.named is not None:
            return self.named
        low, high = self.get_view_interval()
        if self.logarithmic and high > 3 * low:
            return _decades(low, high, most)
        least_step = (high - low) / most
        decade = 10.0 ** math.floor(math.log10(least_step))
        step = decade * next(n for n in _ROUND_STEPS if n * decade >= least_step * (1 - 1e-9))
        counts = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
        values = [n * step for n in counts]
        return list(zip(values, _labels(values, step), strict=True))


def _labels(values: Sequence[float], step: float) -> list[str]:
    """With as many decimals as the step has."""
    digits, exponent = f"{step:.1e}".split("e")
    decimals = max(digits.endswith("5") - int(exponent), 0)
    form = f".{decimals}f" if decimals <= 6 and step < 1e6 else ".12g" if step < 1 else "g"
    return [format(value, form).replace("-", "\N{MINUS SIGN}") for value in values]


def _decades(low: float, high: float, most: int) -> list[tuple[float, str]]:
    exponents = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    if high > 100 * low:
        stride = math.ceil(math.log10(high) / most - math.log10(low) / most)
        ticks = [(10.0**n, f"{10.0**n:g}") for n in exponents if n % stride == 0]
    else:
        labelled = (1,) if high > 30 * low else (1, 2, 5) if high > 6 * low else (1, 2, 3, 4, 6)
        ticks = [
            (digit * 10.0**n, f"{digit * 10.0**n:g}" if digit in labelled else "")
            for n in exponents
            for digit in range(1, 10)
        ]
    return [(value, label) for value, label in ticks if low <= value <= high]
