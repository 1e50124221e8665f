"""The smallest errors that a run's checks would catch nine times in ten."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.special import ndtri

from lmssim.units import Floats
from lmssim.verification._t_test import TOO_FEW, Prediction, quantiles

LEVEL = "level_db"
DOPPLER = "doppler"
SHADOWING = "shadowing_distance"
STATES = "state_lengths"
CORRELATION = "correlation"
ISOLATION = "isolation_db"
# These errors add, and all others multiply.
_ADDED = LEVEL, CORRELATION, ISOLATION
# A pass needs these. The level is in dB, and every other error is ln of a factor.
NEEDED = {LEVEL: 2.0, DOPPLER: math.log(1.1)}
_LARGEST = {LEVEL: 20.0, DOPPLER: 0.4, SHADOWING: math.log(8), STATES: math.log(8)}
_LARGEST |= {CORRELATION: 1.0, ISOLATION: 20.0}
_NINE_IN_TEN = float(ndtri(0.9))


class Resolution:
    def __init__(self, predictions: Sequence[Prediction], degrees: float) -> None:
        pairs = zip(predictions, quantiles(predictions, degrees), strict=True)
        self._usable = [(p, quantile) for p, quantile in pairs if p.skip_reason != TOO_FEW]

    def _reach(self, kind: str, sizes: Floats) -> Floats:
        """How far the best check would be moved by each error, over what it takes to catch it."""
        best = np.zeros((2, sizes.size))
        for prediction, quantile in self._usable:
            if response := prediction.responses.get(kind):
                needed = prediction.half_width(quantile) + _NINE_IN_TEN * prediction.standard_error
                with np.errstate(all="ignore"):
                    moved = prediction.beyond(response(np.array([sizes, -sizes])))
                    best = np.fmax(best, moved / needed)
        return best.min(axis=0)

    def smallest(self, kind: str) -> float:
        """As it adds, or else as a share: 0.5 is a factor of 1.5, either way."""
        sizes = _LARGEST[kind] * np.geomspace(1e-3, 1, 140)
        caught = np.flatnonzero(self._reach(kind, sizes) >= 1)
        if not caught.size:
            return math.inf
        size = sizes[caught[0]]
        return float(f"{size if kind in _ADDED else math.expm1(size):.2g}")

    def shortfall(self, kinds: Iterable[str]) -> dict[str, float]:
        """For each kind that a pass needs and lacks: how many times the samples it would take."""
        reaches = {
            k: self._reach(k, NEEDED[k] * np.geomspace(0.1, 1, 20)).max()
            for k in kinds
            if k in NEEDED
        }
        return {
            k: reach**-2 if reach > 0 else math.inf for k, reach in reaches.items() if reach < 1
        }
