"""Unbroken runs in a sequence: of states, or of fades and non-fades."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from lmssim import _checks
from lmssim.errors import InputError
from lmssim.estimation._estimator import Estimator
from lmssim.estimation._samples import as_finite_gains
from lmssim.units import Floats, power


def duration_edges(labels: int) -> Floats:
    """The most samples in each bin: every whole number at first, then steps of a few percent."""
    return np.unique(np.round(2 ** np.arange(0, 44, 1 / (32 if labels <= 16 else 6))))


class _Durations(Estimator):
    """The first and the last run are cut off, so the histogram of lengths leaves them out."""

    def __init__(
        self, labels: int, unit: float, settings: tuple[Any, ...], batch_samples: int | None
    ) -> None:
        self._labels = labels
        self._unit = unit
        self._edges = duration_edges(labels)
        # (label, samples) of the first run once it has ended, and of the latest.
        self._first: tuple[int, int] | None = None
        self._latest: tuple[int, int] | None = None
        super().__init__(
            labels * (1 + labels + self._edges.size), (labels, unit, *settings), batch_samples
        )

    def _parts(self, sums: Floats) -> tuple[Floats, Floats, Floats]:
        """For each label: its samples, its changes to each label, and its runs by length."""
        rows = sums[1:].reshape(self._labels, -1)
        return rows[:, 0], rows[:, 1 : 1 + self._labels], rows[:, 1 + self._labels :]

    def _follow(self, labels: Any, lengths: Any) -> None:
        """Append runs, of which the first may continue the latest."""
        if self._latest and self._latest[0] == labels[0]:
            lengths[0] += self._latest[1]
        elif self._latest:
            labels = np.append(self._latest[0], labels)
            lengths = np.append(self._latest[1], lengths)
        _, changes, runs = self._parts(self._batches.open)
        np.add.at(changes, (labels[:-1], labels[1:]), 1)
        whole = slice(int(self._first is None), -1)
        bins = np.minimum(self._edges.searchsorted(lengths[whole]), self._edges.size - 1)
        np.add.at(runs, (labels[whole], bins), 1)
        if self._first is None and labels.size > 1:
            self._first = int(labels[0]), int(lengths[0])
        self._latest = int(labels[-1]), int(lengths[-1])

    def _count(self, sequence: Any) -> None:
        for span in self._batches.spans(sequence.size, longest=1 << 20):
            part = sequence[span]
            starts = np.append(0, np.flatnonzero(part[1:] != part[:-1]) + 1)
            labels = part[starts].astype(np.intp)
            lengths = np.diff(starts, append=part.size)
            self._parts(self._batches.open)[0][:] += np.bincount(labels, lengths, self._labels)
            self._follow(labels, lengths)

    def merge(self, later: Self) -> Self:
        self._check_alike(later)
        if later._latest is None:
            return self
        label, length = later._first or later._latest
        if later._first:
            # A made-up run ends the later stream's first. That stream has counted the real change.
            other = (label + 1) % self._labels
            self._follow(np.array([label, other]), np.array([length, 1]))
            self._parts(self._batches.open)[1][label, other] -= 1
            self._latest = later._latest
        else:
            self._follow(np.array([label]), np.array([length]))
        self._batches.extend(later._batches)
        return self

    def _shares(self, sums: Floats) -> Floats:
        return self._parts(sums)[0] / sums[0]

    def _mean_lengths(self, sums: Floats) -> Floats:
        samples, changes, _ = self._parts(sums)
        return np.where(changes.any(axis=1), self._unit * samples / changes.sum(axis=1), np.nan)

    def _duration_cdf(self, sums: Floats, label: int, lengths: ArrayLike) -> Floats:
        samples = np.floor(_checks.numbers("lengths", lengths, 0, 1e30) / self._unit + 1e-9)
        counts = np.append(0, np.cumsum(self._parts(sums)[2][label]))
        return np.interp(samples, np.append(0, self._edges), counts) / counts[-1]


class FadeDurations(_Durations):
    """How long the envelope stays below a level, and how long above it.

    >>> durations = FadeDurations(1, -10).update([1, 0.1, 1, 0.1, 0.1, 0.1, 1])
    >>> durations.fade_cdf([1, 2, 3])
    array([0.5, 0.5, 1. ])
    """

    _statistics = ("fade_cdf", "non_fade_cdf")

    def __init__(
        self, sample_rate_hz: float, level_db: float, *, batch_samples: int | None = None
    ) -> None:
        self._limit = np.float32(power(_checks.number("level_db", level_db, -290, 170)))
        super().__init__(2, 1 / _checks.sample_rate(sample_rate_hz), (self._limit,), batch_samples)

    def update(self, block: ArrayLike) -> Self:
        gains = as_finite_gains(block)
        self._count((gains.real**2 + gains.imag**2 < self._limit).view(np.uint8))
        return self

    def _fade_cdf(self, sums: Floats, durations_s: ArrayLike) -> Floats:
        return self._duration_cdf(sums, 1, durations_s)

    def _non_fade_cdf(self, sums: Floats, durations_s: ArrayLike) -> Floats:
        return self._duration_cdf(sums, 0, durations_s)

    def fade_cdf(self, durations_s: ArrayLike) -> Floats:
        """The share of the whole fades that last no longer than each duration."""
        return self._value(self._fade_cdf, durations_s)

    def non_fade_cdf(self, durations_s: ArrayLike) -> Floats:
        """The same for the times between fades."""
        return self._value(self._non_fade_cdf, durations_s)


class StateStatistics(_Durations):
    """Shares, transitions and lengths, from a sequence of state indices `step_m` apart.

    >>> counted = StateStatistics(2, step_m=0.5).update([0, 0, 0, 1, 0, 0, 0, 1])
    >>> counted.shares, counted.mean_lengths_m
    (array([0.75, 0.25]), array([1.5, 1. ]))
    """

    _statistics = ("shares", "transitions", "frame_transitions", "mean_lengths_m", "length_cdf")

    def __init__(
        self, states: int, step_m: float = 1.0, *, batch_samples: int | None = None
    ) -> None:
        step_m = _checks.number("step_m", step_m, 1e-30, 1e12)
        super().__init__(_checks.whole("states", states, 1, 255), step_m, (), batch_samples)

    def update(self, block: ArrayLike) -> Self:
        states = np.asarray(block)
        if states.size and not (
            states.ndim == 1
            and states.dtype.kind in "iu"
            and 0 <= states.min() <= states.max() < self._labels
        ):
            raise InputError(
                f"A block must be a row of whole numbers from 0 to {self._labels - 1}."
            )
        self._count(states)
        return self

    def _transitions(self, sums: Floats) -> Floats:
        changes = self._parts(sums)[1]
        return changes / changes.sum(axis=1, keepdims=True)

    def _frame_transitions(self, sums: Floats) -> Floats:
        samples, changes, _ = self._parts(sums)
        # The last sample is followed by nothing.
        followed = samples - (np.arange(self._labels) == (self._latest or (-1,))[0])
        return (changes + np.diag(followed - changes.sum(axis=1))) / followed[:, None]

    def _mean_lengths_m(self, sums: Floats) -> Floats:
        return self._mean_lengths(sums)

    def _length_cdf(self, sums: Floats, state: int, lengths_m: ArrayLike) -> Floats:
        return self._duration_cdf(
            sums, _checks.whole("state", state, 0, self._labels - 1), lengths_m
        )

    @property
    def shares(self) -> Floats:
        """N_i / N (Karaliopoulos and Pavlidou 1999, eq. 29)."""
        return self._value(self._shares)

    @property
    def frame_transitions(self) -> Floats:
        """N_ij / N_i, with each sample as a frame (eq. 30). Row = from."""
        return self._value(self._frame_transitions)

    @property
    def transitions(self) -> Floats:
        """Which state follows a stay in each. A state does not follow itself."""
        return self._value(self._transitions)

    @property
    def changes(self) -> Floats:
        """The number of changes from each state to each other."""
        return self._value(lambda sums: self._parts(sums)[1].astype(np.int64))

    @property
    def mean_lengths_m(self) -> Floats:
        """The distance in each state over the number of times that it was left."""
        return self._value(self._mean_lengths_m)

    def length_cdf(self, state: int, lengths_m: ArrayLike) -> Floats:
        """The share of the whole stays in a state that are no longer than each length."""
        return self._value(self._length_cdf, state, lengths_m)
