"""Maximum likelihood on the histogram of levels, with errors that allow for correlated samples.

The likelihood treats the samples as independent, which leaves its maximum consistent. The
errors, and the penalty for each parameter, come from how the histogram varies between batches
(the sandwich estimator, and Takeuchi's criterion with the logarithmic weight of Schwarz's).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lmssim.core._theory import whole_theory
from lmssim.fitting._intervals import T_95, Solution
from lmssim.io._load import load
from lmssim.units import Floats, amplitude

BATCHES = 24
# A parameter must buy at least this much deviance per sample: less is of no use to anyone.
_LEAST_PENALTY = 3e-5
_BINS = 40

_D = "direct_db"
_S = "shadow_std_db"
_F = "diffuse_db"
KEYS: dict[str, tuple[str, ...]] = {
    "rayleigh": (_F,),
    "rice": (_D, _F),
    "lognormal": (_D, _S),
    "suzuki": (_F, _S),
    "hoyt": (_F, "q"),
    "nakagami": ("power_db", "m"),
    "loo": (_D, _S, _F),
    "nakagami-lognormal": ("power_db", "m", _S),
    "rice-lognormal": (_D, _S, _F),
    "shadowed-rice": (_D, "m", _F),
    "extended-hoyt": (_D, _F, "q"),
    "lognormal-hoyt": (_D, _S, _F, "q"),
    "patzold": (_D, _S, _F),
    "generalized-rice-lognormal": (_D, _S, _F, "unshadowed_diffuse_db"),
    "hwang": (_D, _S, _F, "diffuse_shadow_std_db"),
    "poca-lognormal": (_F, _S),
}


@dataclass(frozen=True)
class Parameter:
    """A fitted value with its 95 % interval, whose ends are NaN where the data do not bound it.

    Attributes:
        name: Its key, after its state's name if there are states.
        value: The best estimate.
        low: The lower end of the interval.
        high: The upper end.
    """

    name: str
    value: float
    low: float
    high: float


class Histogram:
    """The lowest bin reaches down to a lost signal, so blanks count as what they are."""

    def __init__(self, level_db: Floats, floor_db: float, across: Floats | None = None) -> None:
        # Scatter alone lies across a steady direct wave, which gives its power without the
        # envelope.
        self.diffuse: Parameter | None = None
        if across is not None and across.size > 10 * BATCHES and across.any():
            powers = np.array([2 * np.mean(part**2) for part in np.array_split(across, BATCHES)])
            value = 10 * math.log10(powers.mean())
            half = 4.343 * T_95 * powers.std() / powers.mean()
            half /= math.sqrt(BATCHES - 1)
            self.diffuse = Parameter(_F, value, value - half, value + half)
        tails = np.array([3e-4, 1e-3, 3e-3, 0.01])
        tails = tails[tails * level_db.size > 30]
        probabilities = np.concatenate([tails, np.arange(1, _BINS) / _BINS, 1 - tails])
        values = np.unique(level_db[:: 1 + level_db.size // 1_000_000])
        # Edges lie midway between values that occur, which matters for a log in whole decibels.
        middles = (values[1:] + values[:-1]) / 2
        if values.size > 2 and values[0] < floor_db - 1e-3:
            middles[0] = values[1] - (values[2] - values[1]) / 2
        places = values.searchsorted(np.quantile(level_db, probabilities, method="lower"))
        self.edges_db = (
            np.unique(middles[places.clip(0, middles.size - 1)]) if middles.size else middles
        )
        cells = np.array_split(np.digitize(level_db, self.edges_db), BATCHES)
        counts = np.array([np.bincount(part, minlength=self.edges_db.size + 1) for part in cells])
        self.observed = counts.sum(axis=0) / level_db.size
        deviations = (counts - counts.sum(axis=1, keepdims=True) * self.observed) / level_db.size
        # The residuals' covariance is this matrix's transpose times itself.
        self.noise = deviations / np.sqrt((self.observed + 1e-12) * (1 - 1 / BATCHES))
        self.variance = float(np.sum(self.noise**2)) + 1e-12
        self.weight = max(math.log(self.edges_db.size / self.variance + 1), 2)
        self.mean_db = 10 * math.log10(np.mean(10 ** (level_db / 10)))
        self.spread_db = float(np.std(np.maximum(level_db, floor_db)))

    def residuals(self, cdf: Floats) -> Floats:
        """Their squares add up to the deviance per sample."""
        from scipy.special import kl_div

        expected = np.maximum(np.diff(cdf, prepend=0, append=1), 1e-300)
        deviance = 2 * np.abs(kl_div(self.observed, expected))
        return np.sign(self.observed - expected) * np.sqrt(deviance)

    def cdf_of(self, model: Mapping[str, Any], levels_db: Floats | None = None) -> Floats:
        radii = amplitude(self.edges_db if levels_db is None else levels_db)
        scenario = {"carrier_hz": 1e9, "speed_mps": 1, "sample_rate_hz": 1, "model": model}
        return whole_theory(load(scenario)).mixture.curves(radii, crossings=False)[1]

    def gap(self, cdf: Floats) -> float:
        return float(np.abs(np.cumsum(self.observed)[:-1] - cdf).max(initial=0))


@dataclass(frozen=True)
class Marginal:
    model: dict[str, Any]
    parameters: tuple[Parameter, ...]
    # The deviance plus the penalty, and the largest error of the CDF.
    score: float
    gap: float
    # The model moved by one standard error, along each of the independent axes of its errors.
    neighbours: tuple[dict[str, Any], ...] = ()


def _range(key: str, kind: str, mean_db: float) -> tuple[float, float]:
    """m is fitted as its logarithm."""
    if key == "m":
        return math.log(0.5 if kind.startswith("nakagami") else 0.1) + 1e-9, math.log(900)
    if key == "q":
        return 0.02, 1 if kind == "hoyt" else 20
    return (
        (0.01, 25) if key.endswith("std_db") else (max(mean_db - 70, -199), min(mean_db + 15, 59))
    )


def _starts(keys: tuple[str, ...], histogram: Histogram) -> list[list[float]]:
    starts = []
    for k_db, part in ((-3, 0.4), (6, 0.4), (14, 0.8), (25, 1.0), (8, 0.1)):
        diffuse_db = histogram.mean_db - (
            10 * math.log10(1 + 10 ** (k_db / 10)) if _D in keys else 0
        )
        spread_db = part * histogram.spread_db
        given = {
            _D: diffuse_db + k_db - 0.115 * spread_db**2,
            _F: diffuse_db,
            _S: spread_db,
            "q": 0.3 + 0.4 * part,
        }
        given |= {"power_db": diffuse_db, "m": 0.2 * k_db + 0.5, "diffuse_shadow_std_db": 2.0}
        starts.append([given.get(key, diffuse_db - 3) for key in keys])
    return starts


def fit_marginal(histogram: Histogram, kind: str) -> Marginal:
    if kind == "poca-lognormal":
        fits = (_fit(histogram, kind, paths=n) for n in (3, 4, 5, 7, 10, 15, 30, 100))
        return min(fits, key=lambda fit: fit.score)
    diffuse = histogram.diffuse
    if kind not in ("rice", "loo", "shadowed-rice") or diffuse is None or diffuse.value < -190:
        return _fit(histogram, kind)
    free = _fit(histogram, kind, profile=False)
    # A phase that wanders would inflate the diffuse power, and then the envelope disagrees.
    held = _fit(histogram, kind, diffuse_db=round(diffuse.value, 3))
    if held.score > free.score + histogram.variance + 1e-3:
        return replace(_fit(histogram, kind), score=free.score + 1e-3)
    moved_db = diffuse.value + (diffuse.high - diffuse.value) / T_95
    return replace(
        held,
        neighbours=(*held.neighbours, held.model | {_F: moved_db}),
        parameters=(*held.parameters, diffuse),
        score=max(held.score + _LEAST_PENALTY, free.score),
    )


def _fit(histogram: Histogram, kind: str, profile: bool = True, **fixed: Any) -> Marginal:
    from scipy.optimize import least_squares

    keys = tuple(key for key in KEYS[kind] if key not in fixed)
    low, high = np.array([_range(key, kind, histogram.mean_db) for key in keys]).T

    def values(x: Any) -> dict[str, Any]:
        return {key: float(np.exp(v) if key == "m" else v) for key, v in zip(keys, x, strict=True)}

    def residuals(x: Any) -> Floats:
        return histogram.residuals(histogram.cdf_of({"kind": kind, **fixed, **values(x)}))

    def slopes(x: Any) -> Floats:
        steps = np.where(x + 1e-3 < high, 1e-3, -1e-3)
        here = residuals(x)
        return np.array([(residuals(x + move) - here) for move in np.diag(steps)]).T / steps

    starts = sorted(
        np.clip(_starts(keys, histogram), low + 1e-3, high - 1e-3),
        key=lambda x: np.sum(residuals(x) ** 2),
    )
    options = {"bounds": (low, high), "ftol": 1e-5, "xtol": 1e-5, "gtol": 1e-10, "max_nfev": 30}
    tried = [
        least_squares(residuals, start, slopes, **options)
        for start in starts[: 1 + (len(keys) > 2)]
    ]
    best = min(tried, key=lambda found: found.cost)
    solution = Solution(residuals, best.x, best.jac, histogram.noise, (low, high))
    if profile and _S in keys and len(keys) > 2:
        intervals = solution.profiled(keys.index(_S), histogram.spread_db / 3)
    else:
        intervals = solution.sandwich()
    ends = values(best.x), values(intervals.low), values(intervals.high)
    parameters = tuple(Parameter(key, *(end[key] for end in ends)) for key in keys)
    inverse = np.linalg.pinv(best.jac, rcond=1e-9)
    optimism = np.sum((histogram.noise @ best.jac @ inverse) ** 2)
    model = {"kind": kind, **fixed, **{key: round(value, 3) for key, value in ends[0].items()}}
    score = 2 * best.cost + histogram.weight * optimism + _LEAST_PENALTY * len(keys)
    neighbours = tuple(model | values(x) for x in intervals.neighbours)
    gap = histogram.gap(histogram.cdf_of(model))
    return Marginal(model, parameters, float(score), gap, neighbours)
