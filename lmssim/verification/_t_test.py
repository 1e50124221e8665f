"""Comparing estimates with theory, so that a correct trace fails less than once in a hundred."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from lmssim.estimation._batch_means import Estimate

FALSE_ALARMS = 0.005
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
    """One statistic. `low` to `high` is the estimate's interval, widened for the number of checks.

    `status` is "pass", "fail", "unresolved" (too short for the sample rate) or "too few" (events).
    """

    statistic: str
    at: str
    theory: float
    estimate: float
    low: float
    high: float
    status: str
    # How far the theory lies from the estimate, in half-widths of the interval.
    distance: float = field(default=0.0, repr=False)


@dataclass(frozen=True)
class Prediction:
    statistic: str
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


def _test_one(prediction: Prediction, quantile: float) -> Check:
    forward, back, slope = _SCALES[prediction.scale]
    value = np.float64(prediction.found.value)
    error = np.float64(prediction.found.error)
    with np.errstate(all="ignore"):
        centre = forward(value)
        (low, high) = forward(np.array(prediction.allowed))
        half = quantile * np.fmax(error * slope(value), prediction.least_error) + 1e-12
        half = half if np.isfinite(half) else quantile * prediction.least_error + 1e-12
        inside = prediction.allowed[0] <= value <= prediction.allowed[1]
        distance = 0.0 if inside else float(np.fmax(low - centre, centre - high) / half)
        ends = float(back(centre - half)), float(back(centre + half))
    if prediction.skip_reason == TOO_FEW or math.isnan(distance):
        status = TOO_FEW
        distance = 0.0
    else:
        status = FAIL if distance > 1 else prediction.skip_reason or PASS
    return Check(
        prediction.statistic,
        prediction.at,
        float(prediction.theory),
        float(value),
        *ends,
        status,
        distance,
    )


def t_test(predictions: list[Prediction], degrees: float) -> tuple[Check, ...]:
    """Student's t, with the false alarms shared among the predictions (Bonferroni)."""
    tested = max(sum(prediction.skip_reason != TOO_FEW for prediction in predictions), 1)
    quantile = -float(special.stdtrit(degrees, FALSE_ALARMS / (2 * tested)))
    return tuple(_test_one(prediction, quantile) for prediction in predictions)
