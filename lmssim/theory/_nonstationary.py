"""Theory as a mean over fixed instants of the reference simulation.

It serves taps that move, of which no stretch is stationary, matrices that have no one law, and
branches that meet the same obstacles each in its own way.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lmssim._plan.form import Fading, Form, Gaussian, Wave, gaussians, paths
from lmssim._plan.link import Bundle, LinkPlan, highest_doppler_hz, turning_hz
from lmssim._plan.taps import gain_at
from lmssim.errors import InputError
from lmssim.theory import _rice_formula as rice
from lmssim.theory._autocorrelation import PowerSpectrum
from lmssim.theory._bundle_theory import BundleTheory, Measure, rates
from lmssim.theory._matrices import MatrixLawTheory, MatrixTheory
from lmssim.theory._mixture import Mixture, Part
from lmssim.theory._monte_carlo import MonteCarloComponent
from lmssim.theory.reference._runs import ReferenceSimulation, wave_cycles
from lmssim.units import Floats, Gains, power

_INSTANTS = 1 << 17
# There are fewer where all links and taps together would have more gains than this.
_MOST_GAINS = 1 << 23
_STEPPED_RUNS = 4096
# Every few of them are enough for a mean across a band, or of Rice's formula.
_BAND_STRIDE = 8
# The two instants of a slope lie this many of the fastest cycles apart.
_MOMENT = 0.005
# A slope is averaged over the envelopes within this factor of its level.
_NEAR = 1.1
# Crossings are counted with this many instants to the fastest cycle, within a limit.
_PER_CYCLE = 48
_MOST_COUNTED = 1 << 22


class _Instants(NamedTuple):
    # Before and after a moment, (entries, taps, 2, instants).
    gains: Gains
    moment_s: float
    # (taps, instants)
    delays_s: Floats
    # The times, and what multiplies all taps at each, (2, instants).
    times_s: Floats
    common: Any


def tap_moments(plan: LinkPlan, times_s: Floats) -> tuple[Any, Any]:
    """Each tap's waves, and what multiplies its scatter of unit power: twice (taps, *times).

    Shadowing is left out, and a tap with states counts as scatter at its highest level.
    """
    waves, scatter = np.zeros((2, len(plan.taps.taps), *times_s.shape), complex)
    steps = np.searchsorted([start_s for start_s, _ in plan.steps[1:]], times_s, "right")
    kinds = np.take(plan.step_kinds, steps)
    for kind in np.unique(kinds).tolist():
        here = kinds == kind
        for n, tap in enumerate(plan.distinct_taps[kind].taps):
            gain = gain_at(tap, times_s[here])
            powers = [0.0]
            for path in paths(tap.fading):
                if isinstance(wave := path.source, Wave) and isinstance(tap.fading, Fading):
                    phase_rad = (
                        2 * np.pi * wave_cycles(plan, wave).at(times_s[here]) + wave.phase_rad
                    )
                    waves[n, here] += gain * path.amplitude * np.exp(1j * phase_rad)
                else:
                    powers.append(path.amplitude**2)
            scatter[n, here] = gain * math.sqrt(max(powers))
    return waves, scatter


def _loss(plan: LinkPlan, times_s: Floats) -> Floats:
    return plan.geometry.gain.at(times_s) if plan.geometry.gain else np.ones(times_s.shape)


@lru_cache(maxsize=2)
def _instants(bundle: Bundle, spans: tuple[tuple[float, ...], ...]) -> _Instants:
    plan = bundle.first
    taps = len(plan.taps.taps)
    count = min(_INSTANTS, _MOST_GAINS >> (len(bundle.links) * taps - 1).bit_length())
    spans_s = np.array(spans)
    ends_s = np.cumsum(np.diff(spans_s))
    shares = (np.arange(count) + np.random.default_rng(0).random(count)) / count
    span = ends_s.searchsorted(shares * ends_s[-1])
    times_s = spans_s[span, 1] - ends_s[span] + shares * ends_s[-1]
    moment_s = _MOMENT / max(highest_doppler_hz(plan), 1)
    pairs_s = times_s + np.array([[0], [moment_s]])
    # Each instant has a run of its own, unless every run has to be led through many steps.
    runs = np.arange(count) % (_STEPPED_RUNS if plan.elevation_steps else count)
    simulation = ReferenceSimulation(bundle, int(runs.max()) + 1, spans_s[-1, 1])
    gains = simulation.entries(pairs_s, runs, np.eye(taps).tolist())
    loss = _loss(plan, pairs_s)
    gains *= loss.astype(np.float32)
    factor = simulation.factor(plan, pairs_s.ravel(), np.tile(runs, 2))
    common = (loss.ravel() * factor).reshape(loss.shape)
    return _Instants(gains, moment_s, plan.taps.delays_at(times_s).T, pairs_s, common)


def _summed(gains: Gains, delays_s: Floats, factors: Sequence[complex], offset_hz: float) -> Any:
    """Over the first axis, which is that of the taps. The last is that of the instants."""
    total = np.zeros(gains.shape[1:], complex)
    for tap in np.flatnonzero(factors).tolist():
        total += factors[tap] * np.exp(-2j * np.pi * offset_hz * delays_s[tap]) * gains[tap]
    return total


class _Sampled(MonteCarloComponent):
    def __init__(self, gains: Any, weights: Floats, moment_s: float, share: float) -> None:
        super().__init__(gains, weights, moment_s, share)

        def beyond(ends: Floats) -> Floats:
            ends = np.sort(ends)
            passed = ends.searchsorted(self._sorted)
            return passed * self._sorted - np.append(0, np.cumsum(ends))[passed]

        # How far the envelope moves below each level. So a jump counts at all that it crosses.
        low, high = np.sort(self._ends, axis=0)
        self._moved = (beyond(low) - beyond(high)) / (moment_s * self.count)

    def _window(self, radii: Floats, cdf: Floats) -> Floats:
        """Few instants lie between the levels in shadow and in sight, so ranks alone mislead."""
        near = np.interp(np.outer([1 / _NEAR, _NEAR], radii), self._sorted, self._below)
        low, high = super()._window(radii, cdf)
        few = 100 / self.count
        lowest = np.maximum(low, np.minimum(near[0], cdf - few))
        return np.array([lowest, np.minimum(high, np.maximum(near[1], cdf + few))])


class _Refined(_Sampled):
    """Sampled means, with some of the curves put right by a formula or a count."""

    def __init__(self, refine: Callable[[Floats, bool, Floats], None], *sample: Any) -> None:
        super().__init__(*sample)
        self._refine = refine

    def curves(self, radii: Floats, crossings: bool = True) -> Floats:
        curves = super().curves(radii, crossings)
        self._refine(radii, crossings, curves)
        return curves


class _OneComponent(Mixture):
    def __init__(self, component: MonteCarloComponent) -> None:
        super().__init__([])
        self._component = component

    @cached_property
    def _owned(self) -> list[tuple[int, Part]]:
        return [(0, self._component)]

    def phase_pdf(self, phases: Floats) -> Floats:
        return self._component.phase_pdf(phases, 0)


def _doppler_moments(form: Form) -> tuple[float, ...]:
    """Of a tap's scatter: the mean and the mean square of its shift, and its own maximum."""
    own = (g for path in paths(form) for g in gaussians(path.source))
    return next(((*g.spectrum.moments, g.doppler_ratio) for g in own), (0, 0, 0))


class SampledTheory(BundleTheory):
    """`offset_hz` is from the carrier. It turns each tap by the delay that it has at the time."""

    def __init__(
        self, bundle: Bundle, factors: Sequence[complex], spans_s: Floats, offset_hz: float = 0
    ) -> None:
        super().__init__(bundle, factors, spans_s)
        self._offset_hz = offset_hz

    def weighing(self, factors: Sequence[complex]) -> BundleTheory:
        return SampledTheory(self.bundle, factors, self.spans_s, self._offset_hz)

    def at_frequency(self, offset_hz: float) -> BundleTheory:
        return SampledTheory(self.bundle, self.factors, self.spans_s, self._offset_hz + offset_hz)

    @cached_property
    def _instants(self) -> _Instants:
        return _instants(self.bundle, tuple(map(tuple, self.spans_s.tolist())))

    def _summed(self, offset_hz: float, stride: int = 1) -> Any:
        gains, _, delays_s, *_ = self._instants
        own = gains[self.bundle.entry, ..., ::stride], delays_s[:, ::stride]
        return _summed(*own, self.factors, self._offset_hz + offset_hz)

    @cached_property
    def mixture(self) -> Mixture:
        gains = self._summed(0)
        sample = gains, np.ones(gains.shape[1]), self._instants.moment_s, 1.0
        lines = [line for link in self.bundle.links for line in link.distinct_taps]
        forms = [form for line in lines for form in line.forms]
        every = [path for form in forms for path in paths(form)]
        plain = all(isinstance(f, Fading) for f in forms) and not any(p.shadow for p in every)
        scatter = [[p.source for p in paths(f) if not isinstance(p.source, Wave)] for f in forms]
        if plain and not any(scatter) and not self.plan.impairments:
            return _OneComponent(_Refined(self._count_crossings, *sample))
        gaussian = all(list(map(type, own)) in ([], [Gaussian]) for own in scatter)
        if plain and any(scatter) and gaussian and len(lines) == 1:
            return _OneComponent(_Refined(self._by_rice_formula, *sample))
        return _OneComponent(_Sampled(*sample))

    @cached_property
    def rough_mixture(self) -> Mixture:
        return self.mixture

    @cached_property
    def _cases(self) -> Floats:
        """At each instant the gain is a known wave m plus circular scatter n of power v."""
        plan = self.plan
        _, moment_s, delays_s, times_s, common = self._instants
        strongest = max(
            path.amplitude for f in plan.taps.forms for path in paths(f) if gaussians(path.source)
        )
        stride = _BAND_STRIDE if strongest**2 > 1e-3 else 1
        times_s = times_s[:, ::stride]
        turns = np.exp(-2j * np.pi * self._offset_hz * delays_s[:, ::stride].T)
        weights = turns * self.factors * common[:, ::stride, None]
        waves, rays = (np.moveaxis(part, 0, -1) * weights for part in tap_moments(plan, times_s))
        mean, later = waves.sum(axis=-1)
        now = rays[0]
        shift, square, ratio = np.transpose(list(map(_doppler_moments, plan.taps.forms)))
        hz = ratio * plan.fading_speed_mps(times_s[0])[:, None] / plan.wavelength_m
        slopes = (rays[1] - now) / moment_s + 2j * np.pi * shift * hz * now
        jitter = (2 * np.pi * hz) ** 2 * (square - shift**2) * np.abs(now) ** 2
        v = np.sum(np.abs(now) ** 2, axis=1) + 1e-200
        # Given the gain h, its slope has the mean m' + c (h - m).
        c = np.sum(slopes * now.conj(), axis=1) / v
        rest = np.sum(np.abs(slopes - c[:, None] * now) ** 2 + jitter, axis=1)
        drift = ((later - mean) / moment_s - c * mean) * np.exp(-1j * np.angle(mean))
        cases = np.zeros((mean.size, rice.COLUMNS))
        cases[:, rice.WEIGHT] = 1 / mean.size
        cases[:, rice.MEAN] = np.abs(mean)
        cases[:, rice.MAJOR] = cases[:, rice.MINOR] = np.sqrt(v / 2)
        cases[:, rice.A] = rest / 2
        cases[:, rice.U] = drift.real
        cases[:, rice.U + 1] = drift.imag
        cases[:, rice.V] = c.real
        return cases[None]

    def _by_rice_formula(self, radii: Floats, crossings: bool, out: Floats) -> None:
        out[:] = 0
        rice.add_curves(self._cases, radii, crossings, out)

    @cached_property
    def _rises(self) -> Floats:
        """Where nothing is random: the sorted lower and upper ends of the envelope's rises."""
        links = self.bundle.links
        sources = {p.source for link in links for f in link.taps.forms for p in paths(f)}
        # Waves of one Doppler turn together, which leaves the envelope as it is.
        ratios = {source.doppler_ratio for source in sources if isinstance(source, Wave)}
        beat_hz = 2 * self.plan.max_doppler_hz if len(ratios) > 1 else 0
        rate_hz = _PER_CYCLE * (max(map(turning_hz, links)) + beat_hz)
        simulation = ReferenceSimulation(self.bundle, 1, self.spans_s[-1, 1])
        each_tap = np.eye(len(self.factors)).tolist()

        def envelope_at(times_s: Floats) -> Floats:
            gains = simulation.entries(times_s, np.array(0), each_tap)[self.bundle.entry]
            delays_s = self.plan.taps.delays_at(times_s if self._offset_hz else times_s[:1]).T
            total = _summed(gains, delays_s, self.factors, self._offset_hz)
            return np.abs(total) * _loss(self.plan, times_s)

        ends = []
        most = _MOST_COUNTED * np.diff(self.spans_s)[:, 0] / np.diff(self.spans_s).sum()
        for (start_s, stop_s), limit in zip(self.spans_s, most, strict=True):
            count = int(np.clip((stop_s - start_s) * rate_hz, 2 + limit // 128, 2 + limit))
            parts = np.array_split(np.linspace(start_s, stop_s, count), 1 + count // 65536)
            envelope = np.concatenate(list(map(envelope_at, parts)))
            ends.append(np.array([envelope[:-1], envelope[1:]])[:, np.diff(envelope) > 0])
        return np.sort(np.hstack(ends))

    def _count_crossings(self, radii: Floats, crossings: bool, out: Floats) -> None:
        if crossings:
            begun, ended = (ends.searchsorted(radii) for ends in self._rises)
            out[2] = (begun - ended) / np.diff(self.spans_s).sum()

    @cached_property
    def spectrum(self) -> PowerSpectrum:
        raise InputError(
            "The taps of this model turn at a changing rate, so there is no one Doppler spectrum. "
            "Measure it with DopplerSpectrum or Autocorrelation."
        )

    @property
    def tap_powers(self) -> Floats:
        return np.mean(
            np.abs(self._instants.gains[self.bundle.entry, :, 0]) ** 2, axis=1, dtype=float
        )

    def _band_means(self, offsets_hz: Floats, measure: Measure) -> Floats:
        each = (measure(np.abs(self._summed(hz, _BAND_STRIDE)[0]) ** 2) for hz in offsets_hz)
        return np.divide(sum(each), offsets_hz.size)

    def _over_band(self, offsets_hz: Floats, measure: Measure, shares: Floats) -> Floats:
        return np.quantile(self._band_means(offsets_hz, measure), shares, axis=1)

    def selective_capacity(self, snr_db: ArrayLike, offsets_hz: Floats) -> Floats:
        snr = power(snr_db)
        means = self._band_means(offsets_hz, partial(rates, snr))
        return means.mean(axis=1).reshape(snr.shape)[()]


class _SampledMatrixTheory(MatrixTheory):
    def __init__(self, bundle: Bundle, factors: Sequence[complex], spans_s: Floats) -> None:
        self._shape = bundle.matrix_shape
        self._factors = factors
        self._instants = _instants(bundle, tuple(map(tuple, spans_s.tolist())))

    def _entries(self, offset_hz: float, stride: int = 1) -> Any:
        """(entries, instants)."""
        gains, _, delays_s, *_ = self._instants
        own = gains[:, :, 0, ::stride].swapaxes(0, 1), delays_s[:, ::stride]
        return _summed(*own, self._factors, offset_hz)

    @cached_property
    def covariance(self) -> Any:
        entries = self._entries(0)
        return entries @ entries.conj().T / entries.shape[1]

    def _measured(
        self, measure: Callable[[Any], Floats], offsets_hz: Floats
    ) -> tuple[Floats, Floats]:
        offsets_hz = offsets_hz if np.count_nonzero(self._factors) > 1 else offsets_hz[:1]
        stride = _BAND_STRIDE if offsets_hz.size > _BAND_STRIDE else 1
        each = (self._entries(hz, stride).T.reshape(-1, *self._shape) for hz in offsets_hz)
        rows = np.divide(sum(map(measure, each)), offsets_hz.size)
        return rows, np.ones(rows.shape[1])


def has_formulas(bundle: Bundle) -> bool:
    """Whether the statistics of its one gain are integrals over a stationary process."""
    one_place = (
        len({(link.ahead_m, link.placed and link.taps.sequence) for link in bundle.links}) == 1
    )
    return bundle.stationary and one_place and not (bundle.combining and bundle.matrix_shape)


def theory_class(bundle: Bundle) -> type[BundleTheory]:
    return BundleTheory if has_formulas(bundle) else SampledTheory


def matrix_theory(bundle: Bundle, factors: Sequence[complex], spans_s: Floats) -> MatrixTheory:
    if bundle.law:
        return MatrixLawTheory(bundle.law, factors, spans_s)
    return _SampledMatrixTheory(bundle, factors, spans_s)
