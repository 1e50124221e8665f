"""The 95 % intervals of a least-squares fit whose residuals have a known covariance."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lmssim.units import Floats

# Student's t at 97.5 %, for 24 batches.
T_95 = 2.069
# A parameter lies in a valley if the others can mimic all but this fraction of its effect.
_VALLEY = 0.3
_SECANT_STEP = 0.1
_BISECTIONS = 5


@dataclass(frozen=True)
class Intervals:
    """`neighbours` has a row of values one standard error along each axis of the errors."""

    low: Floats
    high: Floats
    neighbours: Floats


@dataclass(frozen=True)
class Solution:
    """The best values within `bounds`. The residuals' covariance is `noise.T @ noise`."""

    residuals: Callable[[Floats], Floats]
    best: Floats
    jacobian: Floats
    noise: Floats
    bounds: tuple[Floats, Floats]

    def sandwich(self) -> Intervals:
        """Intervals that are right where the residuals are linear in the values (White 1982)."""
        low, high = self.bounds
        errors = self.noise @ np.linalg.pinv(self.jacobian, rcond=1e-9).T
        half = T_95 * np.linalg.norm(errors, axis=0)
        half[np.linalg.norm(self.jacobian, axis=0) < 1e-6] = np.nan
        _, sizes, axes = np.linalg.svd(errors, full_matrices=False)
        moves = sizes[:, None] * axes
        moves[np.any((self.best + moves < low) | (self.best + moves > high), axis=1)] *= -1
        return Intervals(
            np.maximum(self.best - half, low),
            np.minimum(self.best + half, high),
            np.clip(self.best + moves, low, high),
        )

    def profiled(self, index: int, reach: float) -> Intervals:
        """The same, but from the profile likelihood if the value at `index` lies in a valley.

        Shadowing of a direct wave widens the envelope as scatter does, so the deviance is flat
        along a curved valley, and its slope at one point says nothing of where the valley ends.
        The ends are sought within `reach` of the best value.
        """
        slopes = self._secants()
        own = slopes[:, index]
        others = np.delete(slopes, index, axis=1)
        inverse = np.linalg.pinv(others, rcond=1e-9).astype(float)
        unique = own - others @ (inverse @ own)
        if np.linalg.norm(unique) > _VALLEY * np.linalg.norm(own) or not unique.any():
            return replace(self, jacobian=slopes).sandwich()
        ends = np.array([self._valley_end(index, step, inverse) for step in (-reach, reach)])
        across = np.insert(self.noise @ inverse.T, index, 0, axis=1)
        half = T_95 * np.linalg.norm(across, axis=0)
        along = ends - self.best
        _, sizes, axes = np.linalg.svd(across, full_matrices=False)
        moves = np.vstack([sizes[:-1, None] * axes[:-1], along / T_95])
        low, high = self.bounds
        return Intervals(
            np.maximum(self.best - np.hypot(along.min(axis=0).clip(max=0), half), low),
            np.minimum(self.best + np.hypot(along.max(axis=0).clip(min=0), half), high),
            np.clip(self.best + moves, low, high),
        )

    def _secants(self) -> Floats:
        """Slopes over a wide step. In a valley, the small errors of a short step decide all."""
        columns = []
        for move in _SECANT_STEP * np.eye(self.best.size):
            below = np.clip(self.best - move, *self.bounds)
            above = np.clip(self.best + move, *self.bounds)
            columns.append((self.residuals(above) - self.residuals(below)) / np.sum(above - below))
        return np.array(columns).T

    def _valley_end(self, index: int, step: float, inverse: Floats) -> Floats:
        """The values just past where the data reject the one at `index`, with the rest refitted."""
        least = self.residuals(self.best)

        def rejected(trial: Floats) -> bool:
            # Correlated samples scale the likelihood ratio by the variance along the change.
            residuals = self.residuals(trial)
            change = residuals - least
            variance = np.sum((self.noise @ change) ** 2) / (change @ change + 1e-300)
            return bool(residuals @ residuals - least @ least > T_95**2 * variance)

        inner = self.best
        outer = None
        for _ in range(_BISECTIONS):
            trial = inner.copy()
            trial[index] += step
            for _ in range(2):
                trial = np.clip(trial, *self.bounds)
                trial -= np.insert(inverse @ self.residuals(trial), index, 0)
            trial = np.clip(trial, *self.bounds)
            if rejected(trial):
                outer = trial
            elif trial[index] in (self.bounds[0][index], self.bounds[1][index]):
                return trial
            else:
                inner = trial
            if outer is not None:
                step = (outer[index] - inner[index]) / 2
        return inner if outer is None else outer
