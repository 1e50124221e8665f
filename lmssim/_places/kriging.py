"""From the few directions in which satellites were seen to the chance of blockage in any."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from lmssim.units import Floats

# The variances of what covers the whole sky, of what is alike nearby, and of a satellite's own.
_SHARED, _NEARBY, _OWN = 0.1, 0.6, 0.3
_NEARBY_DEG = 25.0
# Logs give whole degrees. A path is a satellite's own up to the first angle, and partly beyond.
_SAME_DEG = 1.0, 2.0
_CELL_DEG = 3.0
_NUMBERS_AT_ONCE = 1 << 20

# From azimuths, elevations and the road's bearings, in degrees.
Mean = Callable[[Floats, Floats, Floats], Floats]


def towards(azimuth_deg: Floats, elevation_deg: Floats) -> Floats:
    """Unit vectors, (directions, 3)."""
    azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
    level = np.cos(elevation)
    return np.c_[level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)]


def _degrees(cosines: NDArray[np.floating]) -> Floats:
    return np.degrees(np.arccos(cosines.clip(-1, 1).astype(np.float32)))


def _covariance(apart_deg: Floats) -> Floats:
    return _SHARED + _NEARBY * np.exp(-apart_deg / _NEARBY_DEG)


def _parts(rows: int, width: int) -> list[slice]:
    step = max(_NUMBERS_AT_ONCE // width, 1)
    return [slice(n, n + step) for n in range(0, rows, step)]


def _trend(seen: tuple[Floats, ...], blocked: Floats, weights: Floats, parked: bool) -> Mean:
    """Logistic regression on the elevation and, on a road, on how far a path leans across it."""
    from scipy.special import expit

    lowest_deg, highest_deg = seen[1].min(), seen[1].max()

    def terms(azimuth_deg: Floats, elevation_deg: Floats, road_deg: Floats) -> Floats:
        height = elevation_deg.clip(lowest_deg, highest_deg) / 45 - 1
        across = towards(azimuth_deg - road_deg, elevation_deg)[:, 1] * (not parked)
        return np.c_[np.ones(height.size), height, height**2, np.abs(across), across]

    x = terms(*seen)
    weights = weights / weights.sum()
    # A light ridge keeps the fit finite where the sky is all clear, or a term never varies.
    ridge = np.diag([1e-6, *[1e-3] * 4])
    slopes = np.zeros(5)
    for _ in range(15):
        p = expit(x @ slopes)
        curvature = (x.T * (weights * p * (1 - p))) @ x + ridge
        slopes += np.linalg.solve(curvature, x.T @ (weights * (blocked - p)) - ridge @ slopes)
    return lambda *angles_deg: expit(terms(*angles_deg) @ slopes)


def mean_sky(seen: tuple[Floats, ...], blocked: Floats, weights: Floats, parked: bool) -> Mean:
    """The whole log's share of blockage. `seen` has the arguments of a `Mean` for each row.

    A parked receiver has one skyline all the time, so there every track across the sky counts.
    """
    trend = _trend(seen, blocked, weights, parked)
    if not parked:
        return trend
    ring = np.round(seen[1] / _CELL_DEG)
    sector = np.round(seen[0] % 360 * np.cos(np.radians(ring * _CELL_DEG)) / _CELL_DEG)
    _, cell, counts = np.unique(1000 * ring + sector, return_inverse=True, return_counts=True)
    centres = np.transpose([np.bincount(cell, axis) for axis in towards(*seen[:2]).T])
    centres = centres / np.linalg.norm(centres, axis=1, keepdims=True)
    residuals = np.bincount(cell, blocked - trend(*seen)) / counts
    covariance = _covariance(_degrees(centres @ centres.T)) + np.diag(0.01 + _OWN / counts)
    gains = np.linalg.solve(covariance, residuals)

    def mean(azimuth_deg: Floats, elevation_deg: Floats, road_deg: Floats) -> Floats:
        chance = trend(azimuth_deg, elevation_deg, road_deg)
        directions = towards(azimuth_deg, elevation_deg)
        # Directions recur, as a log's satellites move slowly.
        _, firsts, places = np.unique(
            azimuth_deg + 1j * elevation_deg, return_index=True, return_inverse=True
        )
        found = np.empty(firsts.size)
        for part in _parts(firsts.size, gains.size):
            found[part] = _covariance(_degrees(directions[firsts[part]] @ centres.T)) @ gains
        return (chance + found[places]).clip(0, 1)

    return mean


class Kriged:
    """Simple kriging over the satellites of each epoch, of what the log's mean leaves."""

    def __init__(
        self, epochs: int, epoch: NDArray[np.intp], seen: Floats, blocked: Floats, residual: Floats
    ) -> None:
        order = np.argsort(epoch, kind="stable")
        slot = np.empty_like(order)
        slot[order] = np.arange(order.size) - epoch[order].searchsorted(epoch[order])
        self._width = width = int(slot.max()) + 1
        # An empty slot has no direction, and so is 90 degrees from every path.
        self._seen = np.zeros((epochs, width, 3), np.float32)
        self._blocked, self._gains, misses = np.zeros((3, epochs, width), np.float32)
        self._seen[epoch, slot] = seen
        self._blocked[epoch, slot] = blocked
        self._gains[epoch, slot] = residual
        for part in _parts(epochs, width**2):
            own = self._seen[part].astype(float)
            filled = np.asarray(own.any(axis=2))
            covariance = _covariance(_degrees(own @ own.transpose(0, 2, 1)))
            covariance = covariance * filled[:, None] * filled[..., None] + _OWN * np.eye(width)
            inverse = np.linalg.inv(covariance)
            self._gains[part] = (inverse @ self._gains[part, :, None])[..., 0]
            misses[part] = self._gains[part] / np.diagonal(inverse, axis1=1, axis2=2)
        # For each row, what it saw less what the epoch's other satellites forecast for it.
        self.misses = misses[epoch, slot]

    def at(self, epoch: NDArray[np.intp], directions: Floats) -> Floats:
        """(3, paths): the correction, how far a path is a satellite's own, and what that saw."""
        found = np.empty((3, epoch.size))
        for part in _parts(epoch.size, 3 * self._width):
            own = epoch[part]
            cosines = self._seen[own] @ directions[part, :, None].astype(np.float32)
            apart_deg = _degrees(cosines[..., 0])
            found[0, part] = (_covariance(apart_deg) * self._gains[own]).sum(axis=1)
            found[1, part] = np.interp(apart_deg.min(axis=1), _SAME_DEG, [1, 0])
            found[2, part] = self._blocked[own, apart_deg.argmin(axis=1)]
        return found
