"""Fitting a model with states: divide the recording, then fit each state and the chain.

Lengths are in samples until the speed is known.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lmssim.errors import InputError
from lmssim.estimation._durations import StateStatistics
from lmssim.estimation._state_segmentation import (
    by_hidden_markov,
    by_thresholds,
    without_briefest,
    without_passages,
)
from lmssim.fitting._envelope import Histogram, Marginal, Parameter, fit_marginal
from lmssim.fitting._intervals import T_95
from lmssim.fitting._series import LOST_BELOW_DB, Series
from lmssim.units import Floats, States

_FEWEST_SOJOURNS = 3
_BLOCK_CYCLES = 2
# A deviance per sample that no other division needs to beat.
_GOOD_ENOUGH = 3e-4
_NAMES = {2: ("good", "bad"), 3: ("clear", "shadowed", "blocked")}


class NoSuchStates(InputError):
    """The recording does not hold that many states."""


def _divisions(
    series: Series, count: int, thresholds_db: Floats | None, window: int | None
) -> Iterator[States]:
    """A state for each block, in several ways, with the most promising first."""
    powers = series.blocks(series.powers(), _BLOCK_CYCLES)
    mean = powers.mean(axis=1)
    if len(mean) < 20 * count:
        raise NoSuchStates(f"The recording is too short to show {count} states.")
    if thresholds_db is not None:
        blocks = max(1, round(window / powers.shape[1])) if window else 3
        yield by_thresholds(mean, blocks, thresholds_db)
        return
    features = [10 * np.log10(mean)]
    if series.cycle:
        # How deep the fast fading is tells a shadowed direct wave from none.
        features.append(10 * np.log10(np.sqrt(powers).var(axis=1) / mean + 1e-6))
    table = np.array(features).T
    if not series.cycle:
        yield by_hidden_markov(table, count, False, 0.15 * series.histogram.spread_db)
        return
    yield by_hidden_markov(table, count, True, 0.05)
    yield without_briefest(by_hidden_markov(table, count + 1, True, 0.05))
    yield by_hidden_markov(table, count, False, 0.05)
    yield by_hidden_markov(table[:, :1], count, False, 0.05)


@dataclass(frozen=True)
class StateModel:
    labels: States
    # Samples in a block.
    size: int
    states: tuple[Marginal, ...]
    semi: bool
    blend: float = 0.0

    @property
    def names(self) -> Sequence[str]:
        return _NAMES.get(len(self.states)) or [f"state-{n + 1}" for n in range(len(self.states))]

    def _counted(self, step_m: float) -> StateStatistics:
        # Closing the loop lets every state be left, and keeps the state probabilities exact.
        closed = np.append(self.labels, self.labels[0])
        return StateStatistics(
            len(self.states), step_m * self.size, batch_samples=closed.size // 32 + 1
        ).update(closed)

    def _length(self, state: int, mean_m: float, block_m: float) -> dict[str, Any]:
        """Exponential, unless a lognormal of the same mean is clearly likelier."""
        starts = np.flatnonzero(np.diff(self.labels, prepend=255))
        logs = np.log(
            block_m * np.diff(starts, append=self.labels.size)[self.labels[starts] == state]
        )
        sigma = float(np.clip(logs.std(), 0.05, 3))
        mu = math.log(mean_m) - sigma**2 / 2
        lognormal = -np.sum(
            (logs - mu) ** 2 / (2 * sigma**2) + logs + math.log(sigma * math.sqrt(math.tau))
        )
        if lognormal - math.log(logs.size) < -logs.size * (1 + math.log(mean_m)):
            return {"kind": "exponential", "mean_m": float(f"{mean_m:.5g}")}
        return {
            "kind": "lognormal",
            "median_m": float(f"{math.exp(mu):.5g}"),
            "sigma": round(sigma, 3),
        }

    def model(self, step_m: float) -> dict[str, Any]:
        counted = self._counted(step_m)
        block_m = step_m * self.size
        spans = [
            {"length": self._length(n, mean_m, block_m)}
            if self.semi
            else {"frame_m": float(f"{block_m:.6g}")}
            for n, mean_m in enumerate(counted.mean_lengths_m)
        ]
        moves = counted.transitions if self.semi else counted.frame_transitions
        states = zip(self.names, spans, self.states, strict=True)
        return {
            "kind": "semi-markov" if self.semi else "markov",
            "transition_m": float(f"{self.blend * step_m:.3g}"),
            "transitions": moves.round(7).tolist(),
            "states": [{"name": name, **span, "model": fit.model} for name, span, fit in states],
        }

    def parameters(self, step_m: float) -> list[Parameter]:
        counted = self._counted(step_m)
        found = []
        estimates = {
            "share": counted.estimate("shares"),
            "mean_length_m": counted.estimate("mean_lengths_m"),
        }
        for n, (name, fit) in enumerate(zip(self.names, self.states, strict=True)):
            for key, (values, errors) in estimates.items():
                half = T_95 * errors[n]
                found.append(
                    Parameter(
                        f"{name}.{key}", values[n], max(values[n] - half, 0), values[n] + half
                    )
                )
            found += [replace(p, name=f"{name}.{p.name}") for p in fit.parameters]
        return found

    def cores(self, margin: float) -> Any:
        """Which blocks are further than this many samples from a change of state."""
        from scipy.ndimage import maximum_filter1d, minimum_filter1d

        width = 2 * math.ceil(margin / self.size) + 1
        return maximum_filter1d(self.labels, width) == minimum_filter1d(self.labels, width)

    def misfit(self, histogram: Histogram) -> tuple[float, float]:
        """The deviance per sample, and the largest error of the CDF."""
        cdf = histogram.cdf_of(self.model(1.0))
        return float(np.sum(histogram.residuals(cdf) ** 2)), histogram.gap(cdf)


def _fit_states(
    series: Series, state_model: StateModel, kinds: Sequence[Sequence[str]], margin: float
) -> StateModel:
    blocks = series.blocks(series.level_db, _BLOCK_CYCLES)
    cores = state_model.cores(margin)
    fits = []
    for state, own in enumerate(kinds):
        inside = state_model.labels == state
        inside = inside & cores if np.sum(inside & cores) > 0.2 * inside.sum() else inside
        levels_db = blocks[inside].ravel()
        across = series.across_direct
        across = None if across is None else series.blocks(across, _BLOCK_CYCLES)[inside].ravel()
        histogram = Histogram(levels_db, series.floor_db, across)
        if histogram.edges_db.size < 2:
            # The state is all one level, such as a lost signal.
            level_db = max(float(np.median(levels_db)), series.floor_db - LOST_BELOW_DB)
            unknown = Parameter("direct_db", level_db, math.nan, math.nan)
            fits.append(
                Marginal({"kind": "rice", "direct_db": round(level_db, 3)}, (unknown,), 0, 0)
            )
        else:
            fits.append(
                min((fit_marginal(histogram, kind) for kind in own), key=lambda fit: fit.score)
            )
    return replace(state_model, states=tuple(fits))


def _fit_division(
    series: Series, labels: States, kinds: Sequence[Sequence[str]], semi: bool
) -> StateModel:
    sojourns = np.bincount(labels[np.diff(labels, prepend=255) != 0], minlength=len(kinds))
    if sojourns.min() < _FEWEST_SOJOURNS:
        raise NoSuchStates(
            f"The recording enters one of {len(kinds)} states only {sojourns.min()} times. "
            f"Ask for fewer "
            "with --states, or move --thresholds-db."
        )
    size = series.blocks(series.level_db, _BLOCK_CYCLES).shape[1]
    state_model = _fit_states(
        series, StateModel(labels, size, (), semi), kinds, size if series.cycle else 0
    )
    if not series.cycle:
        return state_model
    shortest = size * np.min(np.bincount(labels) / sojourns)
    blends = [0.0, *(blend for blend in size * 2.0 ** np.arange(-1, 6) if blend < 0.8 * shortest)]

    def best_blend(state_model: StateModel) -> StateModel:
        return min(
            (replace(state_model, blend=b) for b in blends),
            key=lambda r: r.misfit(series.histogram)[0],
        )

    state_model = best_blend(state_model)
    return (
        best_blend(_fit_states(series, state_model, kinds, size + state_model.blend / 2))
        if state_model.blend > size
        else state_model
    )


def fit_state_model(
    series: Series,
    kinds: Sequence[Sequence[str]],
    semi: bool,
    thresholds_db: Floats | None,
    window: int | None,
) -> StateModel:
    """`kinds` has the candidates for each state. The division that explains the histogram wins."""
    found: list[tuple[float, StateModel]] = []
    failure = NoSuchStates()
    for labels in _divisions(series, len(kinds), thresholds_db, window):
        try:
            state_model = _fit_division(
                series, without_passages(labels) if series.cycle else labels, kinds, semi
            )
        except NoSuchStates as error:
            failure = error
            continue
        found.append((state_model.misfit(series.histogram)[0], state_model))
        if found[-1][0] < _GOOD_ENOUGH:
            break
    if not found:
        raise failure
    return min(found, key=lambda pair: pair[0])[1]
