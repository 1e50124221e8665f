"""The part of a recording that a fit looks at, and what its pace says."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from lmssim._parallel import windows
from lmssim._plan.form import ShadowingProcess
from lmssim.core._sample_source import Source
from lmssim.errors import InputError
from lmssim.estimation._fading_rate import correlation_length, cycle_samples
from lmssim.fitting._envelope import Histogram
from lmssim.fitting._offset import Tuning, tuning_of, turned_back
from lmssim.scenario._motion import ManySatellites
from lmssim.theory._correlation import shadowing_correlation
from lmssim.units import Floats, Gains, level_db

MOST_SAMPLES = 1 << 23
FEWEST_SAMPLES = 200
_PER_CYCLE = 16
# A fitted model has a lost signal this far below the floor.
LOST_BELOW_DB = 20.0
# Where a lost signal stands among the levels.
_LOST_DB = -280.0
_SHAPES: dict[str, Callable[[Floats], Floats]] = {
    kind: partial(shadowing_correlation, ShadowingProcess("", kind, 1.0), 1.0)
    for kind in ("gaussian", "butterworth")
} | {"exponential": lambda x: np.exp(-x)}


@dataclass(frozen=True)
class Series:
    gains: Gains
    # Every this many of the recording's samples are kept.
    stride: int
    # The rough period of the fast fading in kept samples, if it is resolved.
    cycle: float | None
    # The lowest level that the receiver reported.
    floor_db: float
    # In cycles per kept sample. None without phases.
    tuning: Tuning | None

    @cached_property
    def level_db(self) -> Floats:
        return np.maximum(level_db(self.gains), _LOST_DB)

    @cached_property
    def histogram(self) -> Histogram:
        return Histogram(self.level_db, self.floor_db, self.across_direct)

    @cached_property
    def across_direct(self) -> Floats | None:
        """The part of each gain at right angles to the direct wave, if that keeps its phase."""
        if self.tuning is None:
            return None
        still = turned_back(self.gains, self.tuning.offset + self.tuning.line)
        means = np.array([part.mean(dtype=complex) for part in np.array_split(still, 32)])
        if abs(means.mean()) < 0.99 * np.abs(means).mean():
            return None
        return np.imag(still * np.exp(-1j * np.angle(means.mean())))

    def blocks(self, values: Floats, cycles: float) -> Floats:
        """Rows of about this many Doppler cycles, or of one sample if those are not resolved."""
        size = max(1, round(cycles * (self.cycle or 0)))
        return values[: values.size // size * size].reshape(-1, size)

    def powers(self) -> Floats:
        return 10 ** (np.maximum(self.level_db, self.floor_db - LOST_BELOW_DB) / 10)

    def correlation(self, residuals: Floats, size: int) -> tuple[str, float, float] | None:
        """From blocks of `size`: the shape, the length in samples and its relative error."""
        first_lag = 2 if size > 1 else 1
        found = correlation_length(residuals, first_lag, _SHAPES)
        if found is None:
            return None
        kind = found[0]
        shape = {found[0]: _SHAPES[found[0]]}
        parts = [
            correlation_length(part, first_lag, shape) for part in np.array_split(residuals, 8)
        ]
        logs = [math.log(part[1]) for part in parts if part]
        error = np.std(logs, ddof=1) / math.sqrt(len(logs)) if len(logs) > 4 else math.nan
        return kind, found[1] * size, max(float(error), 0.01)


def series_of(source: Source, tap: int | None, notes: list[str]) -> Series:
    flat = source.of_tap(tap)
    if source.samples < FEWEST_SAMPLES:
        raise InputError(
            f"A fit needs at least {FEWEST_SAMPLES} samples, and there are {source.samples}."
        )
    outages = bool(source.scenario and isinstance(source.scenario.satellite, ManySatellites))

    def served(gains: Gains) -> Gains:
        if outages and np.count_nonzero(gains) < FEWEST_SAMPLES:
            raise InputError("No satellite serves for long enough at the start of this run to fit.")
        return gains[gains != 0] if outages else gains

    head = served(flat(source.gains(0, min(source.samples, (1 << 22) // source.taps))))
    head_db = level_db(head)
    cycle = cycle_samples(np.maximum(head_db, max(np.median(head_db) - 30, _LOST_DB)))
    stride = max(1, int((cycle or 0) / _PER_CYCLE))
    count = min(source.samples, MOST_SAMPLES * stride)
    parts = [
        flat(source.gains(a, b))[-a % stride :: stride].copy()
        for a, b in windows(0, count, source.taps)
    ]
    if count < source.samples:
        notes.append(f"The fit uses the first {count} of the {source.samples} samples")
    gains = served(np.concatenate(parts))
    if share := 1 - gains.size / sum(map(len, parts)):
        notes.append(f"No satellite serves for {100 * share:.2g} % of the time, which is left out")
    sizes = np.abs(gains)
    if not sizes.any() or np.ptp(sizes) < 1e-5 * sizes.max():
        raise InputError("The level never changes, so there is no fading to fit. Check --column.")
    floor_db = float(level_db(sizes[sizes > 0].min()))
    if (floor_db < -150 and np.median(sizes) < 1e-7) or sizes.max() > 500:
        raise InputError(
            "The levels are far from 0 dB, the clear sky. Pass --reference-db auto, or a value."
        )
    cycle = cycle and cycle / stride
    tuning = None
    if gains.imag.any():
        # Skipping samples folds a large offset, and the mean turn between neighbours unfolds it.
        turn = np.angle(np.sum(head[1:] * head[:-1].conj(), dtype=complex)) / math.tau
        tuning = tuning_of(gains, cycle, float(turn) * stride if stride > 1 else 0.0)
    return Series(gains, stride, cycle, floor_db, tuning)
