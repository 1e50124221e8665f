"""How the gain's power is spread over Doppler frequency, and how long the channel remembers."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmssim._plan.form import (
    Chi,
    Elliptical,
    Fading,
    Form,
    Gaussian,
    Redrawn,
    Student,
    Switching,
    Wave,
    gaussians,
    paths,
)
from lmssim._plan.link import LinkPlan
from lmssim.theory._correlation import (
    scatter_correlation,
    scatter_share_below,
    shadowing_correlation,
)
from lmssim.theory._gaussian import GaussianComponent, wave_ratio
from lmssim.theory._mixture import Segment
from lmssim.theory._mixture_components import Term, expand
from lmssim.theory._semi_markov import law_of
from lmssim.units import NEPERS_PER_DB, Floats


def _split(source: Any) -> list[tuple[Gaussian, float]]:
    """The Gaussian processes behind scatter, each with its share of the power."""
    if isinstance(source, Elliptical):
        parts = source.in_phase, source.quadrature
        return [(part, scale**2 / 2) for part, scale in zip(parts, source.scales, strict=True)]
    return [(gaussians(source)[0], 1.0)]


class PowerSpectrum:
    """The mean power of each scatter process, and of the waves at each Doppler frequency."""

    def __init__(self, segments: Sequence[Segment]) -> None:
        self._scatter: list[tuple[Gaussian, LinkPlan, float]] = []
        self.lines: dict[float, float] = defaultdict(float)
        sources = (path.source for s in segments for form in s.forms for path in paths(form))
        # Otherwise an inverse CDF gives the samples another spectrum than their processes have.
        self.gaussian = not any(isinstance(source, Chi | Student) for source in sources)
        for segment in segments:
            plan = segment.plans[0]
            powers = defaultdict[Gaussian, float](float)
            for key, power in self._powers(segment):
                if isinstance(key, float):
                    self.lines[key * plan.max_doppler_hz] += power
                else:
                    for process, share in _split(key):
                        powers[replace(process, link=0, tap=0, slot=0)] += share * power
            self._scatter += [(process, plan, power) for process, power in powers.items()]
        self.scatter_power = sum(power for *_, power in self._scatter)

    @staticmethod
    def _powers(segment: Segment) -> Iterator[tuple[Any, float]]:
        plan = segment.plans[0]
        for component in expand(segment.forms, segment.plans):
            if component.step:
                continue
            groups: dict[Any, list[Term]] = defaultdict(list)
            for term in component.terms:
                source = term.source
                if isinstance(source, Wave):
                    groups[float(wave_ratio(source, plan))].append(term)
                else:
                    # Every source has unit power, so a wave can stand in for it.
                    groups[source].append(replace(term, source=Wave()))
            for key, terms in groups.items():
                share = segment.share * component.share
                alone = GaussianComponent(
                    replace(component, terms=tuple(terms)), plan, segment.factors, share, 0
                )
                yield key, share * alone.mean_power()

    def scatter_correlation(self, lags_s: Floats) -> NDArray[np.complex128]:
        parts = (power * scatter_correlation(g, plan, lags_s) for g, plan, power in self._scatter)
        return sum(parts, np.zeros(lags_s.shape, complex))

    def scatter_power_below(self, hz: Floats) -> Floats:
        parts = (power * scatter_share_below(g, plan, hz) for g, plan, power in self._scatter)
        return sum(parts, np.zeros(hz.shape))


def steady_correlation(
    segment: Segment, lags_s: Floats, doppler: Any = 1.0
) -> NDArray[np.complex128] | None:
    """E[h(t + lag) conj h(t)] of waves and Gaussian scatter under lognormal shadowing, or None.

    `doppler` multiplies the scatter's Doppler frequencies, and broadcasts with the lags.
    """
    plan = segment.plans[0]
    total = np.zeros(np.shape(lags_s * doppler), complex)
    stateless = all(isinstance(form, Fading) for form in segment.forms)
    if plan.impairments or segment.combining or not stateless:
        return None
    pairs = zip(segment.forms, segment.factors, strict=True)
    every = [(path, factor * path.amplitude) for form, factor in pairs for path in paths(form)]
    waves = [(path, size) for path, size in every if isinstance(path.source, Wave)]
    for path, size in every:
        source = path.source
        shadow = path.shadow
        if not isinstance(source, Wave | Gaussian | Elliptical) or (shadow and shadow.nakagami_m):
            return None
        for other, other_size in waves if isinstance(source, Wave) else [(path, size)]:
            stds = [NEPERS_PER_DB * s.std_db if s else 0.0 for s in (shadow, other.shadow)]
            exponent: Any = (stds[0] ** 2 + stds[1] ** 2) / 2
            if shadow and other.shadow and shadow.process == other.shadow.process:
                slow = shadowing_correlation(
                    shadow.process, plan.wavelength_m, lags_s * plan.speed_mps
                )
                exponent = exponent + stds[0] * stds[1] * slow
            if isinstance(source, Wave) and isinstance(other.source, Wave):
                ratio = wave_ratio(source, plan)
                if ratio != wave_ratio(other.source, plan):
                    continue
                turn = source.phase_rad - other.source.phase_rad
                fast = np.exp(1j * (turn + math.tau * ratio * plan.max_doppler_hz * lags_s))
            else:
                fast = sum(
                    part * scatter_correlation(g, plan, lags_s * doppler)
                    for g, part in _split(source)
                )
            total += size * np.conj(other_size) * np.exp(exponent) * fast
    return total


def state_memory_m(form: Form) -> float:
    if isinstance(form, Redrawn):
        return law_of(form).memory_m
    if isinstance(form, Switching):
        return max(law_of(form).memory_m, *map(state_memory_m, set(form.states)))
    return 0.0


def scales_m(segment: Segment) -> tuple[float, float, float]:
    """The longest Doppler cycle, shadowing correlation and memory of states, or 0 for none."""
    plan = segment.plans[0]
    every = [path for form in segment.forms for path in paths(form)]
    scatter = [g for path in every for g in gaussians(path.source)]
    # A narrow spectrum fades more slowly than its maximum Doppler frequency says.
    ratios = [g.doppler_ratio * min(1, 4 * g.spectrum.doppler_spread) for g in scatter]
    # Waves of different Doppler beat with each other, and with elliptical scatter.
    lines = {wave_ratio(path.source, plan) for path in every if isinstance(path.source, Wave)}
    lines |= {0.0 for path in every if isinstance(path.source, Elliptical)}
    lines |= {
        p.source.turn_ratio for p in every if isinstance(p.source, Chi) and p.source.turn_ratio
    }
    ratios += np.diff(sorted(lines)).tolist()
    return (
        plan.wavelength_m / min(ratios) if ratios else 0.0,
        max((path.shadow.process.correlation_m for path in every if path.shadow), default=0.0),
        max(map(state_memory_m, segment.forms)),
    )
