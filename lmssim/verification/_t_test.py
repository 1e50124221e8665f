"""Comparing estimates with theory, so that a correct trace fails less than once in a hundred."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from lmssim.estimation._batch_means import Estimate
from lmssim.units import Floats
from lmssim.verification import _tuning as tuned
from lmssim.verification._labels import label_of, statistic_of

PASS = "pass"
FAIL = "fail"
INCONCLUSIVE = "inconclusive"
UNRESOLVED = "unresolved"
TOO_FEW = "too few"

# Each scale's map, its inverse and its derivative. Estimates are nearer to normal on these.
_SCALES: dict[str, tuple[Any, Any, Any]] = {
    "linear": (lambda x: x, lambda x: x, lambda x: 1.0),
    "log": (np.log, np.exp, lambda x: 1 / x),
    "odds": (special.logit, special.expit, lambda x: 1 / (x * (1 - x))),
}


@dataclass(frozen=True)
class Check:
    """One statistic of a `Verification`, beside its theory.

    Attributes:
        statistic: What was measured, by a name that never changes.
        at: Where, such as a level or a tap.
        theory: The value that theory gives.
        estimate: The value in the samples.
        low: The lower end of the estimate's interval, which is widened for the number of checks.
        high: Its upper end.
        status: "pass", "fail", "unresolved" if the fades are too short for the sample rate, or "too
            few" if there are not enough of them, or if the interval is too wide to test anything.
        distance: How far the tolerance lies from the estimate, in half-widths of the interval.
        allowed_low: The lower end of the tolerance: the values that a correct run may converge to,
            given the limits of theory and generator. A check fails if its interval misses them.
        allowed_high: Its upper end.
    """

    statistic: str
    at: str
    theory: float
    estimate: float
    low: float
    high: float
    status: str
    distance: float = field(default=0.0, repr=False)
    allowed_low: float = field(default=math.nan, repr=False)
    allowed_high: float = field(default=math.nan, repr=False)

    @property
    def label(self) -> str:
        """What was measured, in words for a reader. A later release may word it otherwise."""
        return label_of(self.statistic)


HEADINGS = "statistic", "at", "theory", "tolerance", "estimate", "from", "to", "result"


def row(c: Check) -> tuple[Any, ...]:
    """For a reader's table, under `HEADINGS`."""
    tolerance = " to ".join(dict.fromkeys(f"{end:.4g}" for end in (c.allowed_low, c.allowed_high)))
    return c.label, c.at, c.theory, tolerance, c.estimate, c.low, c.high, c.status


@dataclass(frozen=True)
class Prediction:
    label: str
    at: str
    theory: float
    found: Estimate
    # What a correct trace may converge to, with the limits of theory and of the generator.
    allowed: tuple[float, float]
    scale: str = "linear"
    # The standard error on that scale is at least this, however alike the batches look.
    least_error: float = 0.0
    # A prediction that cannot be tested says why. An unresolved one fails only outside `allowed`.
    skip_reason: str | None = None
    # What the estimate would be if the samples had an error of some kind, by that error's size.
    responses: Mapping[str, Callable[[Floats], Any]] = field(default_factory=dict)
    weight: float = 1.0
    # What the statistic can be at all.
    limits: tuple[float, float] = (-math.inf, math.inf)
    # Of the standard error, where that does not come from the batches.
    degrees: float | None = None
    # Whether rare events make it, so that it falls below its mean more readily than a normal would.
    counted: bool = False
    # Whether its failure is a fault however short the run, as a jump is.
    decisive: bool = False

    @property
    def standard_error(self) -> float:
        """On its own scale."""
        with np.errstate(all="ignore"):
            slope = _SCALES[self.scale][2](np.float64(self.found.value))
            error = np.float64(self.found.error) * slope
        return float(np.fmax(error if np.isfinite(error) else 0, self.least_error))

    @property
    def error_is_known(self) -> bool:
        """Whether theory or the reference runs supply its error, so that a short run has it too."""
        return bool(self.responses or self.degrees)

    def tests_nothing(self, half: float) -> bool:
        """Whether an interval of this half-width is too wide for agreement to mean anything."""
        if self.scale != "linear":
            return half > math.log(tuned.WIDEST_FACTOR)
        if self.label.endswith("dB"):
            return half > 10 * math.log10(tuned.WIDEST_FACTOR)
        if "over expected" in self.label and self.theory:
            return half > abs(self.theory) * (1 - 1 / tuned.WIDEST_FACTOR)
        return 2 * half > tuned.WIDEST_SHARE * (self.limits[1] - self.limits[0])

    def half_width(self, quantile: float) -> float:
        half = quantile * self.standard_error
        if self.counted:
            # The root of a count is nearer to normal than its logarithm.
            root = quantile * self.least_error / 2
            half = max(half, -2 * math.log1p(-root) if root < 1 else math.inf)
        return half + 1e-12

    def beyond(self, values: Any) -> Any:
        """How far values lie outside what is allowed, on its own scale."""
        forward = _SCALES[self.scale][0]
        with np.errstate(all="ignore"):
            low, high = forward(np.array(self.allowed))
            return np.fmax(low - forward(values), forward(values) - high)


def counted_faults(
    label: str, at: str, count: float, mean: float = 0, most: float = 0, **more: Any
) -> Prediction:
    """A count that has no standard error. It fails above `most`, however short the run."""
    found = Estimate(np.array(count), np.array(0))
    more |= {"weight": tuned.COUNT_WEIGHT, "limits": (0, math.inf), "decisive": True}
    return Prediction(label, at, mean, found, (0, most), **more)


def around(theory: float, tolerance: float) -> tuple[float, float]:
    return theory - tolerance, theory + tolerance


def _test_one(prediction: Prediction, quantile: float) -> Check:
    forward, back, _ = _SCALES[prediction.scale]
    value = np.float64(prediction.found.value)
    half = prediction.half_width(quantile)
    with np.errstate(all="ignore"):
        inside = prediction.allowed[0] <= value <= prediction.allowed[1]
        distance = 0.0 if inside else float(prediction.beyond(value) / half)
        sides = np.array([-half, half]) if half > 1e-12 else np.zeros(2)
        ends = back(sides if math.isinf(half) else forward(value) + sides)
    if prediction.skip_reason == TOO_FEW or math.isnan(distance) or math.isinf(half):
        status = prediction.skip_reason or TOO_FEW
        distance = 0.0
    elif distance > 1:
        status = FAIL
    else:
        status = prediction.skip_reason or (TOO_FEW if prediction.tests_nothing(half) else PASS)
    shown = (float(np.clip(x, *prediction.limits)) for x in (value, *ends, *prediction.allowed))
    estimate, low, high, least, most = shown
    numbers = float(prediction.theory), estimate, low, high
    name = statistic_of(prediction.label)
    return Check(name, prediction.at, *numbers, status, distance, least, most)


def quantiles(predictions: Sequence[Prediction], degrees: float) -> list[float]:
    """Student's t, with the false alarms shared among the predictions (Bonferroni)."""
    total = max(sum(p.weight for p in predictions if p.skip_reason != TOO_FEW), tuned.KEY_WEIGHT)
    return [
        -float(special.stdtrit(p.degrees or degrees, tuned.FALSE_ALARMS * p.weight / (2 * total)))
        for p in predictions
    ]


def t_test(predictions: Sequence[Prediction], degrees: float) -> tuple[Check, ...]:
    return tuple(map(_test_one, predictions, quantiles(predictions, degrees)))
