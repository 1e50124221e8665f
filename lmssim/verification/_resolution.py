"""The smallest errors that a run's checks would catch nine times in ten, and their words."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from lmssim.units import Floats
from lmssim.verification import _tuning as tuned
from lmssim.verification._t_test import TOO_FEW, Prediction, quantiles

LEVEL = "level_db"
DOPPLER = "doppler"
SHADOWING = "shadowing_distance"
STATES = "state_lengths"
CORRELATION = "correlation"
ISOLATION = "isolation_db"


class _Error(NamedTuple):
    words: str
    # Sizes are as the error adds or, if it multiplies, ln of its factor.
    adds: bool
    largest: float
    needed_to_pass: float | None = None


_ERRORS = {
    LEVEL: _Error("dB in level", True, 20.0, tuned.PASS_LEVEL_DB),
    DOPPLER: _Error("in Doppler", False, 0.4, math.log(tuned.PASS_DOPPLER)),
    SHADOWING: _Error("in the shadowing's correlation distance", False, math.log(8)),
    STATES: _Error("in the state durations", False, math.log(8)),
    CORRELATION: _Error("in a correlation", True, 1.0),
    ISOLATION: _Error("dB between entries", True, 20.0),
}


def in_words(resolution: Mapping[str, float]) -> str:
    """The errors that would be caught, as a list for a sentence."""

    def one(error: _Error, size: float) -> str:
        if error.adds:
            return f"{size:g} {error.words}"
        amount = f"{100 * size:.2g} %" if size < 0.995 else f"a factor of {1 + size:.2g}"
        return f"{amount} {error.words}"

    each = [one(_ERRORS[kind], size) for kind, size in resolution.items() if math.isfinite(size)]
    return f"{', '.join(each[:-1])} or {each[-1]}" if len(each) > 1 else "".join(each)


class Resolution:
    """`to_fail` is the distance at which a check fails the run, in half-widths of its interval."""

    def __init__(self, predictions: Sequence[Prediction], degrees: float, to_fail: float) -> None:
        self._to_fail = to_fail
        pairs = zip(predictions, quantiles(predictions, degrees), strict=True)
        self._usable = [(p, quantile) for p, quantile in pairs if p.skip_reason != TOO_FEW]

    def _reach(self, kind: str, sizes: Floats) -> Floats:
        """How far the best check would be moved by each error, over what it takes to catch it."""
        best = np.zeros((2, sizes.size))
        margin = ndtri(tuned.DETECTION)
        for prediction, quantile in self._usable:
            if response := prediction.responses.get(kind):
                needed = self._to_fail * prediction.half_width(quantile)
                needed += margin * prediction.standard_error
                with np.errstate(all="ignore"):
                    moved = prediction.beyond(response(np.array([sizes, -sizes])))
                    best = np.fmax(best, moved / needed)
        return best.min(axis=0)

    def smallest(self, kind: str) -> float:
        """As it adds, or else as a fraction: 0.5 is a factor of 1.5, either way."""
        sizes = _ERRORS[kind].largest * np.geomspace(1e-3, 1, 140)
        caught = np.flatnonzero(self._reach(kind, sizes) >= 1)
        if not caught.size:
            return math.inf
        size = sizes[caught[0]]
        return float(f"{size if _ERRORS[kind].adds else math.expm1(size):.2g}")

    def shortfall(self, kinds: Iterable[str]) -> dict[str, float]:
        """For each kind that a pass needs and lacks: how many times the samples it would take."""
        times = {}
        for kind in kinds:
            needed = _ERRORS[kind].needed_to_pass
            if needed and (reach := self._reach(kind, needed * np.geomspace(0.1, 1, 20)).max()) < 1:
                times[kind] = reach**-2 if reach > 0 else math.inf
        return times
