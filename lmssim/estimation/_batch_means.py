"""Sums over consecutive batches of a stream, and the standard errors that follow from them.

Neighbouring samples are correlated, but long batches hardly are. The batches double in length
as the stream grows, so there are never more than MOST of them.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from lmssim.units import Floats

MOST = 64


class Estimate(NamedTuple):
    """A statistic and its standard error.

    Attributes:
        value: The estimate, which may be an array.
        error: Its standard error, of the same shape.
    """

    value: Floats
    error: Floats


class Batches:
    """Element 0 of every vector of sums is its number of samples."""

    def __init__(self, width: int, length: int, closed: Sequence[Floats] = ()) -> None:
        self.open = np.zeros(width)
        self._closed = list(closed)
        self._length = length

    def state(self) -> tuple[Floats, int, list[Floats]]:
        return self.open, self._length, self._closed

    @classmethod
    def restored(cls, sums: Floats, length: int, closed: list[Floats]) -> Self:
        batches = cls(sums.size, length, closed)
        batches.open += sums
        return batches

    @property
    def remaining(self) -> int:
        return max(self._length - int(self.open[0]), 0)

    def spans(
        self, count: int, settle: Callable[[], None] | None = None, longest: int = 1 << 18
    ) -> Iterator[slice]:
        """Cut `count` new samples at the ends of batches. The caller adds each span to `open`."""
        start = 0
        while start < count:
            if self.remaining == 0:
                if settle:
                    settle()
                self.close()
            stop = min(count, start + min(self.remaining, longest))
            yield slice(start, stop)
            self.open[0] += stop - start
            start = stop

    def close(self) -> None:
        if self.open[0]:
            self._closed.append(self.open)
            self.open = np.zeros_like(self.open)
        self._shrink()

    def _shrink(self) -> None:
        while len(self._closed) >= MOST:
            self._length *= 2
            self._closed = _joined(self._closed, self._length)

    def extend(self, later: Self) -> None:
        """The open batch keeps some samples, so what a seam adds to it is never dropped."""
        if not later.open[0]:
            return
        self._closed += [sums.copy() for sums in (self.open, *later._closed) if sums[0]]
        self._length = max(self._length, later._length)
        self._closed = _joined(self._closed, self._length)
        self.open = later.open.copy()
        self._shrink()

    def rows(self) -> list[Floats]:
        return [sums for sums in (*self._closed, self.open) if sums[0]]

    def saved(self) -> list[Any]:
        """The places and the values of each batch's sums that are not zero, as plain lists."""
        return [(np.flatnonzero(row).tolist(), row[row != 0].tolist()) for row in self.rows()]

    def restore(self, saved: list[Any]) -> None:
        for places, values in saved:
            self.close()
            self.open[places] = values

    def total(self) -> Floats:
        return sum(self._closed, self.open.copy())

    def groups(self, count: int) -> Floats:
        """The batches, joined into at most `count` batches of about equal length."""
        sums = np.array(self.rows() or [self.open])
        middles = np.cumsum(sums[:, 0]) - sums[:, 0] / 2
        group = np.floor(middles * count / max(sums[:, 0].sum(), 1))
        starts = np.unique(group, return_index=True)[1]
        if starts.size == len(sums):
            return sums
        return np.array([part.sum(axis=0) for part in np.split(sums, starts[1:])])

    def estimate(
        self, statistic: Callable[[Floats], ArrayLike], groups: int, trend: bool
    ) -> Estimate:
        """The statistic of all samples, and its jackknife error from leaving out each batch."""
        sums = self.groups(groups)
        total = sums.sum(axis=0)
        count = len(sums)
        with np.errstate(divide="ignore", invalid="ignore"):
            value = np.asarray(statistic(total), float)
            if count < 2:
                return Estimate(value, np.full_like(value, np.nan))
            others = np.array([statistic(total - one) for one in sums], float)
            spread = (
                np.mean(np.diff(others, axis=0) ** 2, axis=0) / 2 if trend else others.var(axis=0)
            )
            return Estimate(value, np.sqrt((count - 1) * spread))


def _joined(batches: list[Floats], length: int) -> list[Floats]:
    joined: list[Floats] = []
    for sums in batches:
        if joined and joined[-1][0] + sums[0] <= length:
            joined[-1] = joined[-1] + sums
        else:
            joined.append(sums)
    return joined
