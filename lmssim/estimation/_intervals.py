"""95 % intervals from the batches of one stream, withheld where they would not hold.

A share of the time, a rate, a mean and a mean duration are all ratios of two sums, so one rule,
`ratio_interval`, serves them all. A quantile's interval is that of the share beyond it, read back
through the distribution (Woodruff's method). validation/error_bars.py measures the coverage.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from lmssim.estimation._counters import BINS
from lmssim.units import Floats, power

_BATCHES = 32
_FEWEST_BATCHES = 8
# An interval needs this many independent events. A sum with a relative variance v has 1 / v.
FEWEST_EVENTS = 6
# It also needs a run that is this many times as long as the channel's memory.
FEWEST_MEMORIES = 12
# Neighbouring batches that are more alike than this show a memory that the run does not outlast.
_MOST_CORRELATION = 0.6
# A run that missed the longest fades has a low value and a low scatter together. So the ends move
# out by this many events, down and up.
_SKEW_EVENTS = 1, 2
# The lengths of states have long tails, which most runs miss: without this margin, intervals at the
# median hold 86 times in 100. It halves in a run of this many memories.
_MARGIN = 0.3
_MARGIN_MEMORIES = 1000
# The advised run has this many times the fewest events, since their count is itself uncertain.
_ADVICE = 3


class Run(NamedTuple):
    """What is known of a stream beyond its samples.

    Attributes:
        memories: Its length over the time between independent samples. None if that is unknown.
        drifts: Whether its law changes along the way by design, as on a pass.
    """

    memories: float | None = None
    drifts: bool = False

    @property
    def longer(self) -> float:
        """How many times as long it must be to outlast the memory, or 0 if it does."""
        if self.memories is None or self.memories >= FEWEST_MEMORIES:
            return 0.0
        return 1.05 * FEWEST_MEMORIES / self.memories if self.memories else math.inf


class Interval(NamedTuple):
    """A statistic with its 95 % interval. All four have one shape.

    Attributes:
        value: The estimate.
        low: The lower end, or NaN where the interval is withheld.
        high: The upper end, likewise.
        longer: About how many times as long a run would give an interval. NaN if this one does.
    """

    value: Floats
    low: Floats
    high: Floats
    longer: Floats

    @property
    def error(self) -> Floats:
        """The standard error for which value ± 1.96 errors holds the whole interval."""
        with np.errstate(invalid="ignore"):
            return np.maximum(self.high - self.value, self.value - self.low) / 1.96

    def keys(self, name: str, length: float, unit: str = "s") -> dict[str, Any]:
        """As the keys of `stats`, for a run of this length."""
        parts = self.value, self.error, self.low, self.high, self.longer * length
        ends = "", "_error", "_low", "_high", f"_needed_{unit}"
        return {name + end: np.array(part)[()] for end, part in zip(ends, parts, strict=True)}

    def through(self, rising: Callable[[Floats], Any]) -> "Interval":
        """The interval of a rising function of the statistic."""
        with np.errstate(divide="ignore", invalid="ignore"):
            value, low, high = (np.asarray(rising(x), float) for x in self[:3])
        return Interval(value, low, high, np.broadcast_to(self.longer, value.shape))


def _scatter(tops: Floats, bottoms: Floats, drifts: bool) -> tuple[Floats, Floats, Floats]:
    """The variance of ln(ratio), its degrees of freedom, and the correlation of the batches."""
    count = len(tops)
    parts = tops / tops.sum(axis=0) - bottoms / bottoms.sum(axis=0)
    if drifts:
        parts = np.diff(parts, axis=0) / math.sqrt(2)
    squares = np.sum(parts**2, axis=0)
    varies = squares > 1e-14
    alike = np.where(varies, np.sum(parts[1:] * parts[:-1], axis=0) / squares, 0).clip(0)
    # Satterthwaite's rule: where a few batches make the scatter, the scatter is uncertain.
    unevenness = np.where(varies, np.sum(parts**4, axis=0) / squares**2 - 1 / count, 0)
    degrees = np.clip(2 / unevenness.clip(1e-9), 2, max(count - 1, 2)) / (1.5 if drifts else 1)
    # Nothing was counted, or there is one batch: that is no more than one event.
    variance = np.nan_to_num(squares * count / np.float64(count - 1), nan=1.0)
    return variance * (1 + 2 * alike), degrees / (1 + 2 * alike), alike


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def ratio_interval(tops: Floats, bottoms: Floats, samples: Floats, run: Run) -> Interval:
    """For sum(tops) / sum(bottoms): Student's interval of its logarithm, widened for skew.

    Args:
        tops: A sum of what is never negative, for each batch: shape (batches, ...).
        bottoms: Another, of a shape that broadcasts with it.
        samples: The length of each batch, likewise.
        run: What else is known.
    """
    tops, bottoms, samples = np.broadcast_arrays(tops, bottoms, samples)
    value = tops.sum(axis=0) / bottoms.sum(axis=0)
    variance, degrees, _ = _scatter(tops, bottoms, run.drifts)
    # Each sum must rest on enough events, however steady their ratio looks.
    rarity, _, alike = np.max([_scatter(x, samples, run.drifts) for x in (tops, bottoms)], axis=0)
    longer = np.where(rarity * FEWEST_EVENTS > 1, _ADVICE * FEWEST_EVENTS * rarity, 0)
    if run.memories is None:
        longer = np.maximum(longer, FEWEST_MEMORIES * (alike > _MOST_CORRELATION))
    too_few = 2 * _FEWEST_BATCHES / len(tops) if len(tops) < _FEWEST_BATCHES else 0
    longer = np.maximum(longer, max(run.longer, too_few))
    margin = 1 + _MARGIN / (1 + (run.memories or 0) / _MARGIN_MEMORIES)
    half = np.where(longer > 0, np.nan, margin * stdtrit(degrees, 0.975) * np.sqrt(variance))
    down, up = (np.exp(half + events * rarity) for events in _SKEW_EVENTS)
    return Interval(value, value / down, value * up, np.where(longer > 0, longer, np.nan))


def share_interval(hits: Floats, samples: Floats, run: Run, memories: float) -> Interval:
    """For the share of the samples that are hits, by way of its odds.

    If none of n independent stretches has a hit, the chance that a stretch has one is below
    1 - 0.05^(1/n), or about 3 / n. The share of the time is no more than that chance.

    Args:
        hits: Their number in each batch, of shape (batches, ...).
        samples: The length of each batch, of a shape that broadcasts with it.
        run: What else is known.
        memories: The n of that bound, which serves where there are no hits, or nothing else.
    """
    found = ratio_interval(hits, samples - hits, samples, run).through(lambda x: x / (1 + x))
    value = hits.sum(axis=0) / samples.sum(axis=0)
    bound = 1 - 0.05 ** (1 / memories) if memories else 1.0
    ends = [value == 0, value == 1]
    low = np.select(ends, [0, 1 - bound], found.low)
    high = np.select(ends, [bound, 1], found.high)
    return Interval(value, low, high, np.select(ends, [run.longer or np.nan] * 2, found.longer))


def _rising(cdf: Interval) -> Interval:
    """A CDF does not fall, so its bound at any level also bounds a count of zero below that."""
    high = np.where(cdf.value == 0, np.fmin.reduce(cdf.high, initial=1), cdf.high)
    low = np.where(cdf.value == 1, np.fmax.reduce(cdf.low, initial=0), cdf.low)
    return cdf._replace(low=low, high=high)


def _below(counts: Floats, probability: Floats) -> Floats:
    """From each batch's histogram, its counts below the quantiles of them all."""
    sums = np.pad(np.cumsum(counts, axis=1), ((0, 0), (1, 0)))
    total = sums.sum(axis=0)
    wanted = probability * total[-1]
    upper = total.searchsorted(wanted).clip(1, total.size - 1)
    within = (wanted - total[upper - 1]) / (total[upper] - total[upper - 1])
    return sums[:, upper - 1] + within * counts[:, upper - 1]


def _quantile_interval(
    counts: Floats, samples: Floats, probability: ArrayLike, quantile: Any, run: Run
) -> Interval:
    """`counts` has a histogram for each batch, and `quantile` reads that of them all."""
    shares = np.ravel(probability)
    counts = counts[:, counts.any(axis=0)] if counts.any() else counts[:, :1]
    below = _below(counts, shares)
    above = (counts.sum(axis=1, keepdims=True) - below).clip(0)
    # The rarer side is on top, since that is the side that a run may miss.
    lower = shares <= 0.5
    rare, common = np.where(lower, below, above), np.where(lower, above, below)
    odds = ratio_interval(rare, common, samples, run)
    # If the true share beyond the estimate may be higher, the true quantile may lie further out.
    outer, inner = (1 / (1 + end / odds.value**2) for end in (odds.high, odds.low))
    ends = np.where(lower, [outer, inner], [1 - inner, 1 - outer])
    low, high = np.where(np.isnan(ends), np.nan, quantile(np.nan_to_num(ends, nan=0.5)))
    # A quantile beyond the last value needs a longer run to be reached at all.
    expected = np.minimum(shares, 1 - shares) * max(counts.sum(), 1)
    longer = np.maximum(odds.longer, _ADVICE * FEWEST_EVENTS / expected)
    found = quantile(shares), low, high, longer
    return Interval(*(np.reshape(x, np.shape(probability)) for x in found))


def _memories_seen(sums: Floats) -> float:
    """The number of independent samples that the scatter of the level's distribution implies."""
    shares = np.array([0.01, 0.1, 0.5, 0.9])
    below = _below(sums[:, -BINS:], shares)
    variance = _scatter(below, sums[:, :1] - below, False)[0]
    # Half of it, because it is an estimate itself.
    return float(min(sums[:, 0].sum(), np.min(0.5 / (shares * (1 - shares) * variance))))


@np.errstate(divide="ignore", invalid="ignore")
def interval(counted: Any, name: str, *arguments: Any, run: Run) -> Interval:
    """An estimator's statistic by name, as in `Estimator.estimate`, with its interval.

    It must be a mean over the samples, a quantile, `afd_s`, `mean_power_db` or `outage_capacity`.
    """
    if name == "outage_capacity":
        level = interval(counted, "quantile_db", arguments[1], run=run)
        return level.through(lambda db: np.log2(1 + power(np.add(arguments[0], db))))
    counted._settle()  # noqa: SLF001
    batches = counted._batches  # noqa: SLF001
    memories = run.memories
    sums = batches.groups(int(np.clip(memories or _BATCHES, FEWEST_MEMORIES, _BATCHES)))
    total = batches.total()
    samples = sums[:, :1]
    statistic = getattr(counted, f"_{name}")

    def summed(name: str, *arguments: Any) -> Floats:
        means = [np.ravel(getattr(counted, f"_{name}")(row, *arguments)) for row in sums]
        return samples * np.nan_to_num(means)

    if name.endswith(("quantile_db", "quantile_s")):
        counts = sums[:, -BINS:]
        if name != "quantile_db":
            label = int(name == "fade_quantile_s")
            counts = np.array([counted._parts(row)[2][label] for row in sums])  # noqa: SLF001
        return _quantile_interval(counts, samples, arguments[0], lambda p: statistic(total, p), run)
    if name in ("cdf", "shares"):
        if memories is None:
            memories = _memories_seen(sums) if name == "cdf" else len(sums)
        found = share_interval(summed(name).round(), samples, run, min(memories, total[0]))
        found = _rising(found) if name == "cdf" else found
    elif name == "afd_s":
        found = ratio_interval(summed("cdf"), summed("lcr_hz"), samples, run)
    elif name == "mean_power_db":
        found = ratio_interval(sums[:, 1:2], samples, samples, run)
        found = found.through(lambda mean: 10 * np.log10(mean))
    else:
        found = ratio_interval(summed(name, *arguments), samples, samples, run)
    if name == "lcr_hz":
        # Each crossing takes a sample on either side of the level, so a bound on those is one here.
        cdf = interval(counted, "cdf", run=run)
        bound = np.minimum(cdf.high, 1 - cdf.low) * counted.sample_rate_hz
        never = (cdf.value == 0) | (cdf.value == 1)
        found = Interval(*np.where(never, [found.value, 0 * bound, bound, cdf.longer], found))
    value = np.asarray(statistic(total, *arguments), float)
    return Interval(value, *(np.reshape(x, value.shape) for x in found[1:]))
