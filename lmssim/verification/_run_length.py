"""How long a channel remembers, and so how long a run must be for its errors to be known."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from lmssim._plan.impairments import VAPOUR_RATE_HZ, RainFactor, TroposphericFactor
from lmssim._plan.link import LinkPlan
from lmssim._plan.taps import Taps
from lmssim.errors import InputError
from lmssim.theory._autocorrelation import scales_m
from lmssim.theory._bundle_theory import BundleTheory
from lmssim.theory._fixed_geometry import instants, within
from lmssim.theory._impairments import factor_law
from lmssim.units import Integers
from lmssim.verification import _tuning as tuned


class Memory(NamedTuple):
    # The time between independent samples, and the shortest run that allows a verdict.
    span_s: float
    needed_s: float


def _on_the_move(plan: LinkPlan, samples: int) -> Integers:
    if plan.geometry.position_m is None:
        return np.array([[0, samples]])
    edges = np.unique(np.linspace(0, samples, 1 << 16).astype(np.int64))
    speeds = plan.geometry.position_m.at((edges[1:] + edges[:-1]) / (2 * plan.sample_rate_hz), 1)
    moving = speeds >= tuned.STANDING * speeds.max()
    return edges[np.flatnonzero(np.diff(moving, prepend=False, append=False))].reshape(-1, 2)


def moving_spans(plan: LinkPlan, samples: int) -> Integers:
    """The first and last-plus-one sample of each time on the move, under one satellite.

    At a stop the gain is one draw, however long it lasts, so stops would only add noise.
    """
    spans = _on_the_move(plan, samples)
    if not (services := plan.geometry.services):
        return spans
    changes = np.ceil(services.starts_s[1:] * plan.sample_rate_hz).astype(np.int64)
    edges = np.union1d(spans, changes[changes < samples])
    middles = (edges[:-1] + edges[1:] - 1) / 2
    served = services.satellites[services.at(middles / plan.sample_rate_hz)] >= 0
    cut = np.array([edges[:-1], edges[1:]]).T[served & within(middles + 0.25, spans.astype(float))]
    # A sample on either side of a change parts the spans, unless that is all that there is.
    cut += np.where(np.isin(cut, changes) & (np.diff(cut) > 4), [1, -1], 0)
    if not cut.size:
        raise InputError("No satellite serves during this run, so it has nothing to verify.")
    return cut


def outlasts(plan: LinkPlan, run_s: float) -> bool:
    """Whether the rain or the vapour is much the same all through a run, or its start tells."""
    if any(isinstance(one, TroposphericFactor) for one in plan.impairments):
        return run_s < tuned.RAIN_MEMORIES / VAPOUR_RATE_HZ
    for rain in plan.impairments:
        if isinstance(rain, RainFactor):
            memories = tuned.RAIN_MEMORIES if rain.start is None else tuned.STARTED_RAIN_MEMORIES
            return run_s < memories * factor_law(rain).correlation_s
    return False


def memory_of(theory: BundleTheory, pooled: bool = False) -> Memory:
    """Where runs are `pooled`, or can only be, nothing is remembered beyond a run or its step."""
    plan = theory.plan
    speed_mps = theory.plan.speed_mps
    shares = defaultdict[Taps, float](float)
    for segment in theory.segments:
        shares[segment.plans[0].taps] += segment.share
    bounded = pooled or math.isfinite(plan.geometry.end_s)
    run_m = np.diff(plan.position_m(theory.spans_s)).sum() if bounded and speed_mps else math.inf
    scales = np.zeros(3)
    for segment in theory.segments:
        cycle_m, shadow_m, states_m = scales_m(segment)
        states_m = min(states_m, run_m * shares[segment.plans[0].taps])
        scales += segment.share * np.array([cycle_m, shadow_m, states_m])
    if plan.geometry.position_m:
        # Slow going weighs more: it has as many samples, and fewer fades.
        speeds = plan.geometry.position_m.at(instants(theory.spans_s), 1)
        speed_mps = speeds.max() / np.mean(
            1 / np.maximum(speeds / (speeds.max() or 1), tuned.STANDING)
        )
    if scales.any() and speed_mps <= 0:
        return Memory(math.inf, math.inf)
    scales_s = scales / (speed_mps or 1)
    run_s = float(np.diff(theory.spans_s).sum())
    for impairment in plan.impairments:
        correlation_s = factor_law(impairment).correlation_s
        if isinstance(impairment, RainFactor | TroposphericFactor) and outlasts(plan, run_s):
            # Each run is one draw of the rain, and of the strength of scintillation.
            scales_s[2] = max(scales_s[2], run_s)
        else:
            scales_s[1] = max(scales_s[1], correlation_s)
    span_s = float(np.max(scales_s * tuned.INDEPENDENT_SCALES))
    return Memory(span_s, float(np.max(scales_s * tuned.PASS_SCALES)))
