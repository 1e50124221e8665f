"""Which samples of a run are looked at closely, and in what frame.

A trace and the reference simulation are read at the same samples, by the same functions.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np

from lmssim._plan.form import Chi, Path, Wave, gaussians, paths, state_forms
from lmssim._plan.geometry import Curve
from lmssim._plan.link import Bundle, highest_doppler_hz
from lmssim._plan.taps import Taps
from lmssim.theory._bundle_theory import BundleTheory
from lmssim.theory._impairments import factor_law
from lmssim.theory.reference._processes import phasors
from lmssim.theory.reference._runs import wave_cycles
from lmssim.units import Floats, Gains, Integers, States
from lmssim.verification import _tuning as tuned

# The fading is followed at this many samples to the Doppler cycle.
_PER_CYCLE = 10
BATCHES = 32
_PAIRS = 1 << 14
# Of all taps, entries and branches together, and the fewest and the most of each.
_GAIN_PAIRS = 1 << 15, 128, 1 << 12
STRETCH = 1024
_STRETCHES = 32
# With more paths than this the survey takes fewer samples, so that its theory stays quick.
_MOST_PATHS = 8


def _paths(taps: Taps, factors: Sequence[complex]) -> list[Path]:
    forms = (form for form, factor in zip(taps.forms, factors, strict=True) if factor)
    return [path for form in forms for path in paths(form)]


class Survey:
    """`spans` has the first and last-plus-one sample of each time that counts.

    `entries` counts those of a matrix, or of a channel of rays, and is otherwise 0. `whole` has
    the links of all entries.
    """

    def __init__(
        self,
        theory: BundleTheory,
        spans: Integers,
        has_phase: bool,
        entries: int,
        whole: Bundle,
        seeds: int,
    ) -> None:
        self.theory = theory
        self.entries = entries
        self.whole = whole
        self._seeds = seeds
        self.plan = theory.plan
        self.spans = spans
        self.samples = int(np.diff(spans).sum())
        self.paths = self.paths_of(theory.factors)
        self.scatters = any(not isinstance(path.source, Wave) for path in self.paths)
        # Nakagami's model fixes no phase, and a combined gain has none of its own.
        self.nakagami = any(isinstance(path.source, Chi) for path in self.paths)
        self.has_phase = has_phase and not self.nakagami and not theory.bundle.combining
        top_hz = max(map(highest_doppler_hz, theory.bundle.links))
        self.per_cycle = self.plan.sample_rate_hz / top_hz if top_hz else math.inf
        self.stride = max(1, int(self.per_cycle / _PER_CYCLE)) if top_hz else 1
        processes = max(
            sum(len(gaussians(path.source)) or 1 for path in _paths(taps, theory.factors))
            for taps in self.plan.distinct_taps
        )
        self.decimation = min(1 + processes * len(theory.bundle.links) // _MOST_PATHS, 8)

    def paths_of(self, factors: Sequence[complex]) -> list[Path]:
        """In the first step of each zone."""
        zones = {taps.first_state: taps for taps in reversed(self.plan.distinct_taps)}
        return [path for taps in zones.values() for path in _paths(taps, factors)]

    @cached_property
    def shows_jumps(self) -> bool:
        """Whether the samples are so smooth that a jump would stand out."""
        laws = map(factor_law, self.plan.impairments)
        fading = self.scatters and self.plan.speed_mps > 0
        # Fading hides the corners of the rain.
        rates_hz = [law.smooth_hz for law in laws if not (fading and math.isinf(law.smooth_hz))]
        smooth = self.plan.sample_rate_hz >= max(rates_hz, default=0)
        return smooth and self.per_cycle >= tuned.JUMPS_PER_CYCLE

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
        waves = [path for path in self.paths_of(factors) if isinstance(path.source, Wave)]
        if not (waves and self.has_phase):
            return None
        curve = wave_cycles(self.plan, cast(Wave, max(waves, key=lambda p: p.level_db).source))
        return curve if np.abs(curve.coefficients).max() > 1e-12 else None

    @cached_property
    def turns(self) -> bool:
        """Whether a wave has a Doppler of its own, and so a part in the crossing rates."""
        waves = (path.source for path in self.paths if isinstance(path.source, Wave))
        curves = (wave_cycles(self.plan, wave) for wave in waves)
        return any(np.abs(curve.coefficients).max() > 1e-12 for curve in curves)

    def derotated(self, gains: Gains, samples: Integers, wave: Curve | None) -> Gains:
        """Gains without the satellite's Doppler, as the wave sees them, or their envelopes."""
        if not self.has_phase:
            return np.abs(gains).astype(np.complex64)
        return gains * phasors(-wave.at(self.times_s(samples))) if wave else gains

    def satellite_gain(self, samples: Integers) -> Floats:
        gain = self.plan.geometry.gain
        return gain.at(self.times_s(samples)) if gain else np.ones(samples.shape)

    def without_satellite(self, gains: Gains, samples: Integers) -> Gains:
        """Without its Doppler and loss, as in the reference simulation. `samples` broadcast."""
        gains = gains / self.satellite_gain(samples)
        shift = self.plan.geometry.shift_cycles
        return gains * phasors(-shift.at(self.times_s(samples))) if shift else gains

    @cached_property
    def shadowing_m(self) -> float | None:
        """The correlation distance of the strongest shadowed path, averaged over a pass."""
        found = []
        for segment in self.theory.segments:
            shadowed = [path for form in segment.forms for path in paths(form) if path.shadow]
            if shadow := shadowed and max(shadowed, key=lambda path: path.level_db).shadow:
                found.append((math.log(shadow.process.correlation_m), segment.share))
        logs, weights = np.reshape(found, (-1, 2)).T
        return math.exp(np.average(logs, weights=weights)) if found else None

    @cached_property
    def sojourn_m(self) -> float | None:
        """The shortest mean length of a state."""
        zones = {s.plans[0].taps.first_state: s for s in reversed(self.theory.segments)}
        forms = [form for s in zones.values() for tap in s.forms for _, form in state_forms(tap)]
        return min((n.average_m() for form in forms for n in form.chain.lengths), default=None)

    @cached_property
    def _slow_scales_s(self) -> list[float]:
        speed_mps = sum(s.share * s.plans[0].speed_mps for s in self.theory.segments)
        scales_m = [self.shadowing_m or (self.sojourn_m and self.sojourn_m / 4)]
        own = [scale_m / speed_mps for scale_m in scales_m if scale_m and speed_mps]
        weather = [factor_law(impairment).correlation_s for impairment in self.plan.impairments]
        zones = [self.samples / self.plan.sample_rate_hz / BATCHES] if self.plan.zoned else []
        return own + [scale_s for scale_s in weather if scale_s] + zones

    @property
    def slow(self) -> bool:
        """Whether shadowing, states or weather change the level."""
        return bool(self._slow_scales_s) and self.samples >= 4 * STRETCH

    @cached_property
    def pairs(self) -> Integers:
        """Samples all over the run, and those a stride later, (2, pairs)."""
        return self._pairs(_PAIRS // self.decimation if self.slow else 0)

    @cached_property
    def matrix_pairs(self) -> Integers:
        """The same, for the statistics of all entries together."""
        if not self.entries:
            return self._pairs(0)
        # Rays cost the reference simulation more.
        cost = 1 + self.entries // 16
        if not self.plan.ergodic:
            cost += 3
        if not self.theory.bundle.stationary:
            cost += 1
        return self._pairs(_PAIRS // cost)

    @cached_property
    def matrix_wanted(self) -> Integers:
        return np.unique(self.matrix_pairs)

    @cached_property
    def gain_pairs(self) -> Integers:
        """The same, for each tap of each entry and branch. Every seed's are kept."""
        gains = len(self.whole.links) * np.count_nonzero(self.theory.factors)
        if gains == 1 and not any(isinstance(path.source, Wave) for path in self.paths):
            return self._pairs(0)
        together, fewest, most = _GAIN_PAIRS
        count = np.clip(together // (gains if self.plan.ergodic else 4 * gains), fewest, most)
        return self._pairs(max(int(count) // (1 + self._seeds // 32), tuned.FEWEST_GAIN_PAIRS))

    @cached_property
    def gain_wanted(self) -> Integers:
        return np.unique(self.gain_pairs)

    def _pairs(self, most: int) -> Integers:
        count = min(most, self.samples // 2)
        # Places off an even grid cannot fall in step with fixed lengths or with a wave.
        places = np.arange(count) + np.random.default_rng(0).random(count)
        first = places * (self.samples - self.stride) / max(count, 1)
        pairs = self.sample_at([first.clip(0), first.clip(0) + self.stride])
        if not self.plan.zoned:
            return pairs
        # The reference simulation has no cross-fade between zones.
        edges_m = self.plan.position_m(self.plan.restarts_s)
        x_m = self.plan.position_m(self.times_s(pairs))
        before = edges_m.searchsorted(x_m[0] - self.plan.wavelength_m)
        return pairs[:, before == edges_m.searchsorted(x_m[1] + self.plan.wavelength_m)]

    @cached_property
    def given_parts(self) -> tuple[list[str], States]:
        """The names of the zones or of the replayed states, and which holds at each pair."""
        plan = self.plan
        times_s = self.times_s(self.pairs[0])
        names = plan.taps.state_names
        if plan.taps.sequence:
            return list(names), plan.taps.sequence.at(plan.replayed_m(times_s))
        firsts = np.array([taps.first_state for _, taps in plan.steps])
        steps = np.searchsorted([start_s for start_s, _ in plan.steps[1:]], times_s, "right")
        zones, parts = np.unique(firsts[steps], return_inverse=True)
        return [names[n].partition("/")[0] for n in zones if plan.zoned], parts.astype(np.uint8)

    @cached_property
    def stretches(self) -> Integers:
        """Rows of samples about an eighth of a correlation distance apart, (stretches, STRETCH)."""
        if not self.slow:
            return np.empty((0, STRETCH), np.int64)
        # Within less than 0.4 cycles the scatter has not changed.
        apart = 0.4 * self.per_cycle if self.scatters and self.plan.speed_mps else 1
        spacing = max(round(self._slow_scales_s[0] * self.plan.sample_rate_hz / 8), round(apart), 1)
        count = min(self.samples // (spacing * STRETCH), _STRETCHES // min(self.decimation, 4))
        starts = np.linspace(0, self.samples - spacing * STRETCH, count)
        return self.sample_at(starts[:, None] + spacing * np.arange(STRETCH))

    @cached_property
    def wanted(self) -> Integers:
        """Every sample of the pairs and the stretches, in rising order."""
        return np.sort(np.append(self.pairs, self.stretches))
