"""Unbroken runs in a sequence: of states, or of fades and non-fades."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from lmssim import _checks
from lmssim.errors import InputError
from lmssim.estimation._estimator import Estimator, as_finite_gains
from lmssim.estimation._intervals import Interval, Run, interval
from lmssim.units import Floats, power

PROBABILITIES = np.array([0.5, 0.9, 0.99, 0.999])
# The distribution is given at 1, 2 and 5 times each power of ten.
_DURATIONS_S = np.outer(10.0 ** np.arange(-12, 9), [1, 2, 5]).ravel()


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


class PowerAverager:
    """The mean of each `size` values in turn, from blocks of any length."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._total = 0.0
        self._count = 0

    def update(self, powers: Any) -> Floats:
        """The means that this block completes."""
        if self._size == 1 or not powers.size:
            return powers
        starts = np.arange(-self._count, powers.size, self._size).clip(0)
        sums = np.add.reduceat(powers, starts, dtype=float)
        sums[0] += self._total
        self._count = (self._count + powers.size) % self._size
        self._total = sums[-1] if self._count else 0.0
        return sums[: sums.size - bool(self._count)] / self._size


class FadeDurations(_Durations):
    """How long the power stays below a level, and how long above it.

    The first and the last stretch are cut off by the ends of the samples, and are left out.

    Args:
        sample_rate_hz: That of the blocks.
        level_db: A fade is a time below it.
        average_s: First average the power over consecutive spans of this length, to the nearest
            sample, as an interleaver or a link adaptation loop does. A merge begins a new span.
        batch_samples: The length of the batches behind the standard errors.

    >>> durations = FadeDurations(1, -10).update([1, 0.1, 1, 0.1, 0.1, 0.1, 1])
    >>> durations.fade_cdf([1, 2, 3]), durations.fade_quantile_s([0.5, 0.99])
    (array([0.5, 0.5, 1. ]), array([1., 3.]))
    """

    _statistics = ("fade_cdf", "non_fade_cdf", "fade_quantile_s", "non_fade_quantile_s")

    def __init__(
        self,
        sample_rate_hz: float,
        level_db: float,
        *,
        average_s: float | None = None,
        batch_samples: int | None = None,
    ) -> None:
        self.level_db = _checks.number("level_db", level_db, -290, 170)
        self._limit = np.float32(power(self.level_db))
        rate_hz = _checks.sample_rate(sample_rate_hz)
        size = 1
        if average_s is not None:
            hint = "It must be at least the time between two samples."
            size = round(
                _checks.number("average_s", average_s, 0.999 / rate_hz, 1e9, hint) * rate_hz
            )
        self.average_s = None if average_s is None else size / rate_hz
        self._averager = PowerAverager(size)
        super().__init__(
            2, size / rate_hz, (self._limit,), batch_samples and -(-batch_samples // size)
        )

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_averager": vars(self._averager)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._averager = PowerAverager(1)
        vars(self._averager).update(state["_averager"])

    def update(self, block: ArrayLike) -> Self:
        """Count the next samples, and return self.

        Args:
            block: The next gains, of shape (samples,).
        """
        gains = as_finite_gains(block)
        powers = self._averager.update(gains.real**2 + gains.imag**2)
        self._count((powers < self._limit).view(np.uint8))
        return self

    def _quantile_s(self, sums: Floats, label: int, probability: ArrayLike) -> Floats:
        counts = np.cumsum(self._parts(sums)[2][label])
        bins = counts.searchsorted(_checks.share("probability", probability) * counts[-1] - 1e-9)
        return self._unit * self._edges[bins] * (1 if counts[-1] else np.nan)

    def _fade_quantile_s(self, sums: Floats, probability: ArrayLike) -> Floats:
        return self._quantile_s(sums, 1, probability)

    def _non_fade_quantile_s(self, sums: Floats, probability: ArrayLike) -> Floats:
        return self._quantile_s(sums, 0, probability)

    def fade_quantile_s(self, probability: ArrayLike) -> Floats:
        """The duration that a fraction of the fades does not exceed. It is at most 2 % high.

        Args:
            probability: Probabilities from 0 to 1, of any shape.
        """
        return self._value(self._fade_quantile_s, probability)

    def non_fade_quantile_s(self, probability: ArrayLike) -> Floats:
        """The duration that a fraction of the times between fades does not exceed.

        Args:
            probability: Probabilities from 0 to 1, of any shape.
        """
        return self._value(self._non_fade_quantile_s, probability)

    @property
    def fades(self) -> int:
        """How many whole fades there were."""
        return int(self._value(lambda sums: self._parts(sums)[2][1].sum()))

    @property
    def non_fades(self) -> int:
        """How many whole times between fades there were."""
        return int(self._value(lambda sums: self._parts(sums)[2][0].sum()))

    @property
    def mean_fade_s(self) -> float:
        """The mean length of the whole fades."""
        return self._whole_mean_s(1)

    @property
    def mean_non_fade_s(self) -> float:
        """The mean length of the whole times between fades."""
        return self._whole_mean_s(0)

    def _whole_mean_s(self, label: int) -> float:
        samples, _, runs = self._value(self._parts)
        cut_off = sum(run[1] for run in (self._first, self._latest) if run and run[0] == label)
        count = runs[label].sum()
        return float(self._unit * (samples[label] - cut_off) / count) if count else math.nan

    def _fade_cdf(self, sums: Floats, durations_s: ArrayLike) -> Floats:
        return self._duration_cdf(sums, 1, durations_s)

    def _non_fade_cdf(self, sums: Floats, durations_s: ArrayLike) -> Floats:
        return self._duration_cdf(sums, 0, durations_s)

    def fade_cdf(self, durations_s: ArrayLike) -> Floats:
        """The fraction of the whole fades that last no longer than each duration.

        Args:
            durations_s: Durations, of any shape.
        """
        return self._value(self._fade_cdf, durations_s)

    def non_fade_cdf(self, durations_s: ArrayLike) -> Floats:
        """The fraction of the whole times between fades that last no longer than each duration.

        Args:
            durations_s: Durations, of any shape.
        """
        return self._value(self._non_fade_cdf, durations_s)


class StoredDurations(FadeDurations):
    """Counts, without averaging, that can be put away and taken up again by another process."""

    def saved(self) -> dict[str, Any]:
        """The counts as plain lists, for a record of finished work."""
        return {"sums": self._batches.saved(), "ends": [self._first, self._latest]}

    def restore(self, saved: dict[str, Any]) -> Self:
        self._batches.restore(saved["sums"])
        self._first, self._latest = (end and tuple(end) for end in saved["ends"])
        return self


def duration_quantiles(counted: FadeDurations, kind: str, run: Run) -> Interval:
    """Of "fade" or "non_fade", at PROBABILITIES. One is NaN unless durations lie beyond it."""
    found = interval(counted, f"{kind}_quantile_s", PROBABILITIES, run=run)
    reached = getattr(counted, f"{kind}s") * (1 - PROBABILITIES) > 0.999
    # A quantile is the top of its bin, and the interval begins at the bottom of one.
    edges = np.append(0, duration_edges(2))
    unit_s = counted._unit  # noqa: SLF001
    bins = edges.searchsorted(np.nan_to_num(found.low / unit_s).round())
    low = np.minimum(found.low, edges[bins - 1] * unit_s)
    return found._replace(value=np.where(reached, found.value, np.nan), low=low)


def duration_table(counted: FadeDurations, run: Run) -> dict[str, Any]:
    """The distribution, and the quantiles with their intervals, as plain numbers."""
    table: dict[str, Any] = {
        "fade_db": counted.level_db,
        "average_s": counted.average_s,
        "probabilities": PROBABILITIES,
    }
    cdfs = np.array([counted.fade_cdf(_DURATIONS_S), counted.non_fade_cdf(_DURATIONS_S)])
    before = np.pad(cdfs[:, :-1], ((0, 0), (1, 0)))
    shown = np.any((cdfs > 0) & (before < 1), axis=0)
    table["durations_s"] = _DURATIONS_S[shown]
    for kind, cdf in zip(("fade", "non_fade"), cdfs, strict=True):
        table[f"{kind}s"] = getattr(counted, f"{kind}s")
        table[f"mean_{kind}_s"] = getattr(counted, f"mean_{kind}_s")
        found = duration_quantiles(counted, kind, run)
        table |= found.keys(f"{kind}_quantiles_s", counted.samples * counted._unit)  # noqa: SLF001
        table[f"{kind}_cdf"] = cdf[shown]
    return table


class StateStatistics(_Durations):
    """The probabilities, transitions and durations of states, from a sequence of their indices.

    Args:
        states: How many states there are.
        step_m: The distance from one sample to the next.
        batch_samples: Fixes the length of the batches behind the standard errors, which suits
            streams that will be merged.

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
        """Count the next states, and return self.

        Args:
            block: Indices of states, of shape (samples,).
        """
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
        """The state probabilities N_i / N (Karaliopoulos and Pavlidou 1999, eq. 29)."""
        return self._value(self._shares)

    @property
    def frame_transitions(self) -> Floats:
        """N_ij / N_i, with each sample as a frame (eq. 30). Row = from."""
        return self._value(self._frame_transitions)

    @property
    def transitions(self) -> Floats:
        """Which state follows a sojourn in each. A state does not follow itself."""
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
        """The fraction of the whole sojourns in a state that are no longer than each length.

        Args:
            state: Its index.
            lengths_m: Lengths, of any shape.
        """
        return self._value(self._length_cdf, state, lengths_m)
