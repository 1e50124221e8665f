"""Notes on statistics that a run samples too coarsely, or too briefly, to show."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lmssim import _checks
from lmssim._plan.link import LinkPlan
from lmssim._plan.taps import scatter_processes
from lmssim.planning._warnings import warn

# Where Rayleigh fades seem to last this many samples, 5 % of them fall between two samples.
_FEWEST_SAMPLES = 2.5
# Fewer crossings than this say too little about the length of a fade.
_FEWEST_CROSSINGS = 10
# Over fewer wavelengths than this, the mean power of scatter is uncertain by a decibel or more.
_FEWEST_WAVELENGTHS = 10


def unresolved(cdf: ArrayLike, crossings_per_sample: ArrayLike, samples: int) -> NDArray[np.bool_]:
    """At which levels the fades, or the gaps between them, last only a few samples."""
    rate = np.asarray(crossings_per_sample)
    rarer_side = np.minimum(cdf, 1 - np.asarray(cdf))
    return (rarer_side < _FEWEST_SAMPLES * rate) & (rate * samples >= _FEWEST_CROSSINGS)


def crossing_note(levels_db: Iterable[float]) -> str:
    """The note for some levels that `unresolved` has found."""
    levels = sorted(set(levels_db))
    listed = ", ".join(f"{level:g}" for level in levels)
    if len(levels) > 8:
        listed = f"{len(levels)} levels from {levels[0]:g} to {levels[-1]:g}"
    return (
        f"At {listed} dB the LCR is too low and the AFD too long: fades, or the gaps between them, "
        f"last under {_FEWEST_SAMPLES} samples on average, so some are missed. A higher sample "
        "rate resolves them"
    )


def short_run_notes(plan: LinkPlan, samples: int) -> Iterator[str]:
    """A run that covers too little ground to stand for its model."""
    covered_m = float(np.ptp(plan.position_m(np.array([0, samples / plan.sample_rate_hz]))))
    labelled = plan.taps.labelled
    lengths = labelled.chain.lengths if labelled else ()
    state_m = max(length.average_m() for length in lengths) if len(lengths) > 1 else 0
    scatter_m = _FEWEST_WAVELENGTHS * plan.wavelength_m if scatter_processes(plan.taps) else 0
    if 0 < covered_m < max(state_m, scatter_m):
        scale = (
            f"a state's mean length of {state_m:.3g} m"
            if state_m > scatter_m
            else f"{_FEWEST_WAVELENGTHS} wavelengths"
        )
        yield (
            f"The run covers {covered_m:.3g} m, less than {scale}, so its statistics are those of "
            "one place and not of the model"
        )


def fade_level_db(fade_db: float) -> float:
    """The level of the fades that are timed, with a warning if it looks like a depth."""
    level_db = _checks.number("fade_db", fade_db, -290, 170)
    if level_db > 3:
        warn(f"fade_db is a level. For fades that are {level_db:g} dB deep, write {-level_db:g}")
    return level_db
