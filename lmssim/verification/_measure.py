"""One pass over a source, which counts everything that `verify` and the report need."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lmssim._parallel import Progress, in_order, windows
from lmssim.core._sample_source import Source
from lmssim.estimation._doppler import Autocorrelation, DopplerSpectrum
from lmssim.estimation._durations import StateStatistics
from lmssim.estimation._statistics import Statistics
from lmssim.estimation._wideband import SelectiveCapacity, TapPowers
from lmssim.scenario._form import paths
from lmssim.scenario._plan import LinkPlan, highest_doppler_hz
from lmssim.synthesis._satellite_doppler import follow
from lmssim.units import Floats, Gains, Integers

BATCHES = 32
SNR_DB = 10.0
# The autocorrelation's lags, in Doppler cycles, and how many samples of each cycle it looks at.
# One more lag is the correlation distance of the shadowing.
_LAGS = (0.1, 0.4, 1.0, 2.0)
_PER_CYCLE = 10
# The spectrum, the second crossing count and the band's capacity need no more samples than this
# from each batch.
_SPECTRUM_SAMPLES = 1 << 15
_COARSE_SAMPLES = 1 << 19
_BAND_SAMPLES = 1 << 13
_HEAVY_SAMPLES = 1 << 26


@dataclass(frozen=True)
class Request:
    source: Source
    plan: LinkPlan
    # The samples that count: rows of first and last-plus-one.
    spans: Integers
    levels_db: Floats
    tap: int | None
    bandwidth_hz: float | None

    @property
    def samples(self) -> int:
        return int(np.diff(self.spans).sum())

    def windows(self, first: int, last: int) -> Iterator[tuple[int, int]]:
        """The source's windows that hold these of the samples that count."""
        before = 0
        for start, stop in self.spans.tolist():
            shift = start - before
            before = before + stop - start
            yield from windows(
                max(start, first + shift), min(stop, last + shift), 4 * self.source.taps
            )

    @property
    def step_m(self) -> float:
        return self.plan.speed_mps / self.plan.sample_rate_hz or 1

    @cached_property
    def _highest_hz(self) -> float:
        return highest_doppler_hz(self.plan)

    @property
    def stride(self) -> int:
        cycle = self.plan.sample_rate_hz / (self._highest_hz or self.plan.sample_rate_hz)
        return max(1, int(cycle / _PER_CYCLE))

    @property
    def lags(self) -> list[int]:
        per_cycle = self.plan.sample_rate_hz / self.stride / (self.plan.max_doppler_hz or math.inf)
        plan = self.plan
        shadows = [path.shadow for form in plan.taps.forms for path in paths(form) if path.shadow]
        slow = [shadow.process.correlation_m / plan.wavelength_m for shadow in shadows[:1]]
        return sorted(
            {0, *(min(max(1, round(lag * per_cycle)), 1 << 14) for lag in (*_LAGS, *slow))}
        )


class Measurement:
    """Of one batch, or of several that have been merged."""

    def __init__(self, request: Request, samples: int) -> None:
        source = request.source
        rate_hz = request.plan.sample_rate_hz
        self.request = request
        whole = {"batch_samples": samples}
        few = {"batch_samples": samples // request.stride + 1}
        self.envelope = Statistics(rate_hz, request.levels_db, **whole)
        # The same samples at the full rate and at half of it, to tell how many fades are missed.
        self.full, self.half = (
            Statistics(r, request.levels_db, **whole) for r in (rate_hz, rate_hz / 2)
        )
        self.correlation = Autocorrelation(rate_hz / request.stride, request.lags, **few)
        self.spectrum = DopplerSpectrum(
            rate_hz / request.stride,
            512,
            batch_samples=min(few["batch_samples"], _SPECTRUM_SAMPLES),
        )
        self.taps = TapPowers(source.taps, **few)
        self.states = StateStatistics(len(source.state_names) or 1, request.step_m, **whole)
        self.band: SelectiveCapacity | None = None
        self._band_stride = samples // _BAND_SAMPLES + 1
        if request.bandwidth_hz and source.delays_s is not None:
            self.band = SelectiveCapacity(
                source.delays_s, request.bandwidth_hz, SNR_DB, batch_samples=_BAND_SAMPLES
            )

    def _count_phase(self, start: int, gains: Gains) -> None:
        plan = self.request.plan
        stride = self.request.stride
        first = -start % stride
        some = gains[first::stride]
        if shift := plan.geometry.shift_cycles:
            cycles = follow(
                shift, (start + first + stride * np.arange(some.size)) / plan.sample_rate_hz
            )
            turns = (math.tau * (np.rint(cycles) - cycles)).astype(np.float32)
            some = (some * (np.cos(turns) + 1j * np.sin(turns))).astype(np.complex64, copy=False)
        self.correlation.update(some)
        self.spectrum.update(some[: max(_SPECTRUM_SAMPLES - self.spectrum.samples, 0)])

    def count(self, first: int, last: int) -> dict[str, Any]:
        """Returns the estimators by name."""
        source = self.request.source
        flat = self.request.source.of_tap(self.request.tap)
        for start, stop in self.request.windows(first, last):
            block = source.gains(start, stop)
            gains = flat(block)
            self.envelope.update(gains)
            if self.full.samples < _COARSE_SAMPLES * self.request.stride:
                self.full.update(gains)
                self.half.update(gains[start % 2 :: 2])
            if source.has_phase:
                self._count_phase(start, gains)
            if source.delays_s is not None:
                self.taps.update(block[-start % self.request.stride :: self.request.stride])
            if self.band:
                self.band.update(block[-start % self._band_stride :: self._band_stride])
            if source.state_names and source.states:
                self.states.update(source.states(start, stop))
        names = "envelope", "full", "half", "correlation", "spectrum", "taps", "states", "band"
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def merge(self, later: dict[str, Any]) -> None:
        for name, estimator in later.items():
            getattr(self, name).merge(estimator)


def measure(request: Request, threads: int, progress: Progress | None) -> Measurement:
    total = request.samples
    size = -(-total // BATCHES)
    jobs = [(at, min(at + size, total)) for at in range(0, total, size)]
    whole = Measurement(request, size)
    if progress:
        progress(0, total)
    heavy = total * request.source.taps > _HEAVY_SAMPLES
    for part in in_order(
        lambda *span: Measurement(request, size).count(*span), jobs, threads, heavy
    ):
        whole.merge(part)
        if progress:
            progress(whole.envelope.samples, total)
    return whole
