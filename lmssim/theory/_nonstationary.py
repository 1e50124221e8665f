"""A building along a pass. No stretch of it is stationary, so all is a mean over fixed instants."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lmssim._plan.form import Wave, paths
from lmssim._plan.link import Bundle, LinkPlan, highest_doppler_hz
from lmssim.errors import InputError
from lmssim.theory import _rice_formula as rice
from lmssim.theory._autocorrelation import PowerSpectrum
from lmssim.theory._bundle_theory import BundleTheory, rates
from lmssim.theory._capacity import Measure
from lmssim.theory._mixture import Mixture, Part
from lmssim.theory._monte_carlo import MonteCarloComponent
from lmssim.theory.reference._runs import ReferenceSimulation, wave_cycles
from lmssim.units import Floats, Gains, power

_INSTANTS = 1 << 17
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
    # Each instant is of a run of its own, (taps, 2, instants).
    gains: Gains
    moment_s: float
    # (taps, instants)
    delays_s: Floats
    # The times, and what multiplies all taps at each, (2, instants).
    times_s: Floats
    common: Any


def ray_fading(plan: LinkPlan, times_s: Floats) -> tuple[Any, float]:
    """What each ray's gain is multiplied by: a wave at these times, plus scatter of this power."""
    direct = np.zeros(times_s.shape, complex)
    diffuse = 0.0
    for path in paths(plan.taps.forms[0]):
        if isinstance(wave := path.source, Wave):
            cycles = wave_cycles(plan, wave).at(times_s)
            direct = path.amplitude * np.exp(1j * (2 * np.pi * cycles + wave.phase_rad))
        else:
            diffuse = path.amplitude**2
    return direct, diffuse


@lru_cache(maxsize=2)
def _instants(bundle: Bundle, spans: tuple[tuple[float, ...], ...]) -> _Instants:
    plan = bundle.first
    tracks = plan.geometry.ray_tracks
    assert tracks
    spans_s = np.array(spans)
    ends_s = np.cumsum(np.diff(spans_s))
    shares = (np.arange(_INSTANTS) + np.random.default_rng(0).random(_INSTANTS)) / _INSTANTS
    span = ends_s.searchsorted(shares * ends_s[-1])
    times_s = spans_s[span, 1] - ends_s[span] + shares * ends_s[-1]
    moment_s = _MOMENT / max(highest_doppler_hz(plan), 1)
    pairs_s = times_s + np.array([[0], [moment_s]])
    runs = ReferenceSimulation(bundle, _INSTANTS, spans_s[-1, 1])
    gains = runs.links(pairs_s, np.arange(_INSTANTS), np.eye(len(tracks.rays)).tolist())[0]
    loss = plan.geometry.gain.at(pairs_s) if plan.geometry.gain else np.ones(pairs_s.shape)
    gains *= loss.astype(np.float32)
    factor = runs.factor(plan, pairs_s.ravel(), np.tile(np.arange(_INSTANTS), 2))
    common = (loss.ravel() * factor).reshape(loss.shape)
    return _Instants(gains, moment_s, tracks.delays_s(times_s).T, pairs_s, common)


class _Sampled(MonteCarloComponent):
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


class RayTrackTheory(BundleTheory):
    """`offset_hz` is from the carrier. It turns each ray by the delay that it has at the time."""

    def __init__(
        self, bundle: Bundle, factors: Sequence[complex], spans_s: Floats, offset_hz: float = 0
    ) -> None:
        super().__init__(bundle, factors, spans_s)
        self._offset_hz = offset_hz

    def weighing(self, factors: Sequence[complex]) -> BundleTheory:
        return RayTrackTheory(self.bundle, factors, self.spans_s, self._offset_hz)

    def at_frequency(self, offset_hz: float) -> BundleTheory:
        return RayTrackTheory(self.bundle, self.factors, self.spans_s, self._offset_hz + offset_hz)

    @cached_property
    def _instants(self) -> _Instants:
        return _instants(self.bundle, tuple(map(tuple, self.spans_s.tolist())))

    def _summed(self, offset_hz: float, stride: int = 1) -> Any:
        gains, _, delays_s, *_ = self._instants
        total = np.zeros((2, _INSTANTS // stride), complex)
        for tap in np.flatnonzero(self.factors).tolist():
            cycles = (self._offset_hz + offset_hz) * delays_s[tap, ::stride]
            total += self.factors[tap] * np.exp(-2j * np.pi * cycles) * gains[tap, :, ::stride]
        return total

    @cached_property
    def mixture(self) -> Mixture:
        sample = self._summed(0), np.ones(_INSTANTS), self._instants.moment_s, 1.0
        if self.plan.scatter:
            return _OneComponent(_Refined(self._by_rice_formula, *sample))
        if self.plan.impairments:
            return _OneComponent(_Sampled(*sample))
        return _OneComponent(_Refined(self._count_crossings, *sample))

    @cached_property
    def rough_mixture(self) -> Mixture:
        return self.mixture

    @cached_property
    def _cases(self) -> Floats:
        """At each instant the gain is a known wave m plus circular scatter n of power v."""
        plan = self.plan
        tracks = plan.geometry.ray_tracks
        assert tracks
        _, moment_s, delays_s, times_s, common = self._instants
        direct, diffuse = ray_fading(plan, times_s)
        stride = _BAND_STRIDE if diffuse > 1e-3 else 1
        times_s = times_s[:, ::stride]
        turns = np.exp(-2j * np.pi * self._offset_hz * delays_s[:, ::stride].T)
        rays = tracks.gains(times_s) * turns * self.factors * common[:, ::stride, None]
        mean, later = rays.sum(axis=-1) * direct[:, ::stride]
        now = rays[0]
        hz = plan.fading_speed_mps(times_s[0])[:, None] / plan.wavelength_m
        shift, square = plan.scatter[0].spectrum.moments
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
        cases[:, rice.MAJOR] = cases[:, rice.MINOR] = np.sqrt(diffuse * v / 2)
        cases[:, rice.A] = diffuse * rest / 2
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
        tracks = self.plan.geometry.ray_tracks
        assert tracks
        rate_hz = _PER_CYCLE * max(ray.doppler_hz for ray in tracks.rays)
        ends = []
        for start_s, stop_s in self.spans_s:
            count = int(np.clip((stop_s - start_s) * rate_hz, _INSTANTS // 4, _MOST_COUNTED))
            times_s = np.linspace(start_s, stop_s, count)
            total = np.zeros(count, complex)
            for tap in np.flatnonzero(self.factors).tolist():
                ray = tracks.rays[tap]
                cycles = ray.cycles.at(times_s) * self._offset_hz / tracks.carrier_hz
                total += self.factors[tap] * ray.at(times_s) * np.exp(2j * np.pi * cycles)
            gain = self.plan.geometry.gain
            envelope = np.abs(total) * (gain.at(times_s) if gain else 1)
            ends.append(np.array([envelope[:-1], envelope[1:]])[:, np.diff(envelope) > 0])
        return np.sort(np.hstack(ends))

    def _count_crossings(self, radii: Floats, crossings: bool, out: Floats) -> None:
        if crossings:
            begun, ended = (ends.searchsorted(radii) for ends in self._rises)
            out[2] = (begun - ended) / np.diff(self.spans_s).sum()

    @cached_property
    def spectrum(self) -> PowerSpectrum:
        raise InputError(
            "Along a pass each of a building's rays turns at a changing rate, so there is no one "
            "Doppler spectrum. Measure it with DopplerSpectrum or Autocorrelation."
        )

    @property
    def tap_powers(self) -> Floats:
        return np.mean(np.abs(self._instants.gains[:, 0]) ** 2, axis=1, dtype=float)

    def _band_means(self, offsets_hz: Floats, measure: Measure) -> Floats:
        each = (measure(np.abs(self._summed(hz, _BAND_STRIDE)[0]) ** 2) for hz in offsets_hz)
        return np.divide(sum(each), offsets_hz.size)

    def _over_band(self, offsets_hz: Floats, measure: Measure, shares: Floats) -> Floats:
        return np.quantile(self._band_means(offsets_hz, measure), shares, axis=1)

    def selective_capacity(self, snr_db: ArrayLike, offsets_hz: Floats) -> Floats:
        snr = power(snr_db)
        means = self._band_means(offsets_hz, partial(rates, snr))
        return means.mean(axis=1).reshape(snr.shape)[()]


def theory_class(bundle: Bundle) -> type[BundleTheory]:
    return RayTrackTheory if bundle.first.geometry.ray_tracks else BundleTheory
