"""Which samples of a run are looked at closely, and in what frame.

A trace and the literal runs of its theory are read at the same samples, by the same functions.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lmssim.scenario._form import Chi, Path, Wave, gaussians, paths, state_forms
from lmssim.scenario._plan import Curve, highest_doppler_hz
from lmssim.theory._bundle_theory import BundleTheory
from lmssim.theory._impairments import factor_law
from lmssim.theory._literal_processes import phasors
from lmssim.theory._literal_runs import wave_cycles
from lmssim.units import Floats, Gains, Integers

# The fading is followed at this many samples to the Doppler cycle.
_PER_CYCLE = 10
BATCHES = 32
_PAIRS = 1 << 14
STRETCH = 1024
_STRETCHES = 32
# With more paths than this the survey takes fewer samples, so that its theory stays quick.
_MOST_PATHS = 8


class Survey:
    """`spans` has the first and last-plus-one sample of each time that counts."""

    def __init__(self, theory: BundleTheory, spans: Integers, has_phase: bool) -> None:
        self.theory = theory
        self.plan = theory.plan
        self.spans = spans
        self.samples = int(np.diff(spans).sum())
        self.paths = self.paths_of(theory.factors)
        self.scatters = any(not isinstance(path.source, Wave) for path in self.paths)
        # Nakagami's model fixes no phase, and a combined gain has none of its own.
        nakagami = any(isinstance(path.source, Chi) for path in self.paths)
        self.has_phase = has_phase and not nakagami and not theory.bundle.combining
        top_hz = highest_doppler_hz(self.plan)
        self.per_cycle = self.plan.sample_rate_hz / top_hz if top_hz else math.inf
        self.stride = max(1, int(self.per_cycle / _PER_CYCLE)) if top_hz else 1
        processes = sum(len(gaussians(path.source)) or 1 for path in self.paths)
        self.thinning = min(1 + processes * len(theory.bundle.links) // _MOST_PATHS, 8)

    def paths_of(self, factors: Sequence[complex]) -> list[Path]:
        forms = (form for form, factor in zip(self.plan.taps.forms, factors, strict=True) if factor)
        return [path for form in forms for path in paths(form)]

    def sample_at(self, counted: Any) -> Integers:
        """The source's samples, from their numbers among those that count."""
        ends = np.cumsum(np.diff(self.spans)[:, 0])
        counted = np.minimum(np.asarray(counted, np.int64), self.samples - 1)
        span = ends.searchsorted(counted, "right")
        return self.spans[span, 1] - (ends[span] - counted)

    def times_s(self, samples: Integers) -> Floats:
        return samples / self.plan.sample_rate_hz

    def wave_curve(self, factors: Sequence[complex]) -> Curve | None:
        """The phase of the strongest wave in a sum of taps, in cycles, if it turns."""
        waves = [
            (p.level_db, p.source) for p in self.paths_of(factors) if isinstance(p.source, Wave)
        ]
        if not (waves and self.has_phase):
            return None
        curve = wave_cycles(self.plan, max(waves, key=lambda wave: wave[0])[1])
        return curve if np.abs(curve.coefficients).max() > 1e-12 else None

    @cached_property
    def turns(self) -> bool:
        """Whether a wave has a Doppler of its own, and so a part in the crossing rates."""
        curves = (
            wave_cycles(self.plan, p.source) for p in self.paths if isinstance(p.source, Wave)
        )
        return any(np.abs(curve.coefficients).max() > 1e-12 for curve in curves)

    def stilled(self, gains: Gains, samples: Integers, wave: Curve | None) -> Gains:
        """Gains without the satellite's Doppler, as the wave sees them, or their envelopes."""
        if not self.has_phase:
            return np.abs(gains).astype(np.complex64)
        return gains * phasors(-wave.at(self.times_s(samples))) if wave else gains

    def satellite_gain(self, samples: Integers) -> Floats:
        gain = self.plan.geometry.gain
        return gain.at(self.times_s(samples)) if gain else np.ones(samples.shape)

    @cached_property
    def shadowing_m(self) -> float | None:
        """The correlation distance of the strongest shadowed path, averaged over a pass."""
        found = []
        for segment in self.theory.segments:
            shadowed = [path for form in segment.forms for path in paths(form) if path.shadow]
            if shadow := shadowed and max(shadowed, key=lambda path: path.level_db).shadow:
                found.append((math.log(shadow.process.correlation_m), segment.share))
        return (
            math.exp(np.average([f[0] for f in found], weights=[f[1] for f in found]))
            if found
            else None
        )

    @cached_property
    def sojourn_m(self) -> float | None:
        """The shortest mean length of a state."""
        forms = [form for tap in self.theory.segments[0].forms for _, form in state_forms(tap)]
        return min((n.average_m() for form in forms for n in form.chain.lengths), default=None)

    @cached_property
    def _slow_scales_s(self) -> list[float]:
        speed_mps = sum(s.share * s.plans[0].speed_mps for s in self.theory.segments)
        scales_m = [self.shadowing_m or (self.sojourn_m and self.sojourn_m / 4)]
        own = [scale_m / speed_mps for scale_m in scales_m if scale_m and speed_mps]
        weather = [factor_law(impairment).correlation_s for impairment in self.plan.impairments]
        return own + [scale_s for scale_s in weather if scale_s]

    @property
    def slow(self) -> bool:
        """Whether shadowing, states or weather change the level."""
        return bool(self._slow_scales_s) and self.samples >= 4 * STRETCH

    @cached_property
    def pairs(self) -> Integers:
        """Samples all over the run, and those a stride later, (2, pairs)."""
        count = min(_PAIRS // self.thinning, self.samples // 2) * self.slow
        # Places off an even grid cannot fall in step with fixed lengths or with a wave.
        places = np.arange(count) + np.random.default_rng(0).random(count)
        first = places * (self.samples - self.stride) / max(count, 1)
        return self.sample_at([first.clip(0), first.clip(0) + self.stride])

    @cached_property
    def stretches(self) -> Integers:
        """Rows of samples about an eighth of a correlation distance apart, (stretches, STRETCH)."""
        if not self.slow:
            return np.empty((0, STRETCH), np.int64)
        # Within less than 0.4 cycles the scatter has not changed.
        apart = 0.4 * self.per_cycle if self.scatters and self.plan.speed_mps else 1
        spacing = max(round(self._slow_scales_s[0] * self.plan.sample_rate_hz / 8), round(apart), 1)
        count = min(self.samples // (spacing * STRETCH), _STRETCHES // min(self.thinning, 4))
        starts = np.linspace(0, self.samples - spacing * STRETCH, count)
        return self.sample_at(starts[:, None] + spacing * np.arange(STRETCH))

    @cached_property
    def wanted(self) -> Integers:
        """Every sample of the pairs and the stretches, in rising order."""
        return np.sort(np.append(self.pairs, self.stretches))
