"""The envelope's statistics, from a stream of any length in constant memory."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from lmssim import _checks
from lmssim._display import frame
from lmssim.errors import InputError
from lmssim.estimation._counters import BIN_EDGES, BINS, MOST_PENDING, Counters
from lmssim.estimation._estimator import Estimator, as_gains, unusable
from lmssim.units import Floats, power

MAX_LEVELS = 10_000
DEFAULT_LEVELS_DB = (-30, -25, -20, -15, -10, -5, -3, 0, 3)

_EDGES = BIN_EDGES.astype(float)
_CENTRES = (_EDGES[1:] + _EDGES[:-1]) / 2


class Statistics(Estimator):
    """Counts a stream of gains, block after block. Any split into blocks gives the same counts.

    A sample is in a fade when it is below the level. An upward crossing is a sample in a fade
    followed by one that is not. The average fade duration is the time in fades over the number of
    upward crossings, so a fade that the start cuts off adds its remaining time and its crossing,
    and one that the end cuts off adds its time alone. What is undefined is NaN.

    Args:
        sample_rate_hz: The rate of the samples.
        levels_db: The levels of `cdf`, `lcr_hz` and `afd_s`, which have one value for each.
        batch_samples: Fixes the length of the batches behind the standard errors, which suits
            streams that will be merged.

    >>> statistics = Statistics(sample_rate_hz=4, levels_db=[-10]).update([1, 0.1, 0.1, 1])
    >>> statistics.cdf, statistics.lcr_hz, statistics.afd_s
    (array([0.5]), array([1.]), array([0.5]))
    """

    _statistics = (
        *("cdf", "lcr_hz", "afd_s", "mean_power_db", "k_factor_db", "pdf", "quantile_db"),
        *("ergodic_capacity", "outage_capacity"),
    )

    def __init__(
        self,
        sample_rate_hz: float,
        levels_db: ArrayLike = DEFAULT_LEVELS_DB,
        *,
        batch_samples: int | None = None,
    ) -> None:
        self.sample_rate_hz = _checks.sample_rate(sample_rate_hz)
        self.levels_db = _checks.levels(levels_db).flatten()
        if self.levels_db.size > MAX_LEVELS:
            raise InputError(f"levels_db has more than the limit of {MAX_LEVELS} levels.")
        self._limits, order = np.unique(power(self.levels_db).astype("f4"), return_inverse=True)
        self._below = 3 + order
        self._upward = 3 + self._limits.size + order
        self._counters = Counters(self._limits)
        super().__init__(
            2 + 2 * self._limits.size + BINS, (self.sample_rate_hz, *self.levels_db), batch_samples
        )
        self._first = np.empty(0, np.complex64)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_counters": self._counters.last}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._counters = Counters(self._limits)
        self._counters.follow(state["_counters"])

    def _settle(self) -> None:
        if self._counters.pending:
            self._batches.open[1:] += self._counters.drain()

    def update(self, block: ArrayLike) -> Self:
        """Count the next samples, and return self.

        Args:
            block: Complex gains or envelopes of shape (samples,), or (samples, taps) to be summed.
        """
        gains = as_gains(block)
        for span in self._batches.spans(gains.size, self._settle, MOST_PENDING // 2):
            counted = self._counters.count(gains[span].view(np.float32))
            if counted:
                self._first = self._first if self._first.size else gains[:1].copy()
            if span.start + counted < span.stop:
                self._batches.open[0] += counted
                raise unusable(gains, span.start + counted)
            if self._counters.pending > MOST_PENDING // 2:
                self._settle()
        return self

    def merge(self, later: Self) -> Self:
        """Take in the counts of the samples that directly follow these, and return self.

        Args:
            later: An estimator of the same kind and settings.
        """
        self._check_alike(later)
        if later._first.size == 0:
            return self
        self._settle()
        later._settle()
        self._batches.open[3 + self._limits.size :][: self._limits.size] += self._counters.rises_to(
            later._first
        )
        self._batches.extend(later._batches)
        self._counters.follow(later._counters.last)
        self._first = self._first if self._first.size else later._first
        return self

    def to_frame(self) -> Any:
        """A row for each level, with its CDF, LCR and AFD and their errors. It needs pandas."""
        columns = {"level_db": self.levels_db}
        for name in ("cdf", "lcr_hz", "afd_s"):
            columns[name], columns[f"{name}_error"] = self.estimate(name)
        return frame(columns)

    def _cdf(self, sums: Floats) -> Floats:
        return sums[self._below] / sums[0]

    def _lcr_hz(self, sums: Floats) -> Floats:
        return sums[self._upward] * self.sample_rate_hz / sums[0]

    def _afd_s(self, sums: Floats) -> Floats:
        fades = sums[self._upward]
        return np.where(fades > 0, sums[self._below] / (fades * self.sample_rate_hz), np.nan)

    def _mean_power_db(self, sums: Floats) -> float:
        return float(10 * np.log10(sums[1] / sums[0]))

    def _k_factor_db(self, sums: Floats) -> float:
        direct = np.sqrt(np.clip(2 - sums[2] * sums[0] / sums[1] ** 2, 0, 1))
        return float(10 * np.log10(direct / (1 - direct)))

    def _cdf_at_edges(self, sums: Floats) -> Floats:
        return np.append(0, np.cumsum(sums[-BINS:])) / sums[0]

    def _pdf(self, sums: Floats, edges: ArrayLike) -> Floats:
        envelopes = _checks.numbers("edges", edges, 0, 1e9).ravel()
        if envelopes.size < 2 or np.any(np.diff(envelopes) <= 0):
            raise InputError("edges must be two or more envelopes, in rising order.")
        cdf = np.interp(envelopes**2, _EDGES, self._cdf_at_edges(sums))
        return np.diff(cdf) / np.diff(envelopes)

    def _quantile_db(self, sums: Floats, probability: ArrayLike) -> Floats:
        wanted = _checks.share("probability", probability)
        cdf = self._cdf_at_edges(sums)
        upper = np.clip(np.searchsorted(cdf, wanted), 1, BINS)
        within = (wanted - cdf[upper - 1]) / (cdf[upper] - cdf[upper - 1])
        found = _EDGES[upper - 1] + within * (_EDGES[upper] - _EDGES[upper - 1])
        # Cantelli's bounds matter only where the level varies by less than a bin.
        mean = sums[1] / sums[0]
        odds = np.sqrt(wanted / (1 - wanted))
        spread = np.sqrt(np.maximum(sums[2] / sums[0] - mean**2, 0))
        found = np.where(upper > 1, found, 0)
        found = np.clip(found, mean - spread / odds, mean + spread * odds)
        return 10 * np.log10(found)

    def _ergodic_capacity(self, sums: Floats, snr_db: ArrayLike) -> Floats:
        used = np.flatnonzero(sums[-BINS:])
        counts = sums[-BINS:][used]
        centres = _CENTRES[used]
        # Scaling to the true mean power removes the error of taking each bin at its centre.
        powers = centres * sums[1] / (counts @ centres)
        return np.log2(1 + power(_checks.snr(snr_db))[..., None] * powers) @ counts / sums[0]

    def _outage_capacity(self, sums: Floats, snr_db: ArrayLike, outage: ArrayLike) -> Floats:
        level_db = self._quantile_db(sums, _checks.share("outage", outage))
        return np.log2(1 + power(_checks.snr(snr_db) + level_db))

    @property
    def crossings(self) -> Floats:
        """The number of upward crossings of each level."""
        return self._value(lambda sums: sums[self._upward].astype(np.int64))

    @property
    def cdf(self) -> Floats:
        """The fraction of samples below each level."""
        return self._value(self._cdf)

    @property
    def lcr_hz(self) -> Floats:
        """Upward crossings of each level per second."""
        return self._value(self._lcr_hz)

    @property
    def afd_s(self) -> Floats:
        """The average fade duration at each level."""
        return self._value(self._afd_s)

    @property
    def mean_power_db(self) -> float:
        """The mean of $|h|^2$, in dB."""
        return self._value(self._mean_power_db)

    @property
    def k_factor_db(self) -> float:
        """The Rice factor whose power has the same mean and variance as that of the samples."""
        return self._value(self._k_factor_db)

    def pdf(self, edges: ArrayLike) -> Floats:
        """The envelope's density in each bin, of shape (edges - 1,).

        Args:
            edges: The rising amplitudes between which the bins lie.
        """
        return self._value(self._pdf, edges)

    def quantile_db(self, probability: ArrayLike) -> Floats:
        """The level below which a fraction of the samples lies.

        Args:
            probability: Probabilities from 0 to 1, of any shape.
        """
        return self._value(self._quantile_db, probability)

    def ergodic_capacity(self, snr_db: ArrayLike) -> Floats:
        r"""The mean of $\log_2(1 + \text{SNR} \, |h|^2)$, in bit/s/Hz.

        Args:
            snr_db: SNRs at a gain of 0 dB, of any shape.
        """
        return self._value(self._ergodic_capacity, snr_db)

    def outage_capacity(self, snr_db: ArrayLike, outage: ArrayLike = 0.01) -> Floats:
        """The rate in bit/s/Hz that all but a fraction of the samples support.

        Args:
            snr_db: SNRs at a gain of 0 dB, of any shape.
            outage: The fraction of the time that may fall short, such as 0.01.
        """
        return self._value(self._outage_capacity, snr_db, outage)


class StoredStatistics(Statistics):
    """Counts that can be put away, and taken up again by another process."""

    def saved(self) -> dict[str, Any]:
        """The counts as plain lists, for a record of finished work."""
        self._settle()
        return {
            "sums": self._batches.saved(),
            "first": self._first.view(np.float32).tolist(),
            "last": self._counters.last,
        }

    def restore(self, saved: dict[str, Any]) -> Self:
        self._batches.restore(saved["sums"])
        self._first = np.array(saved["first"], np.float32).view(np.complex64)
        self._counters.follow(int(saved["last"]))
        return self
