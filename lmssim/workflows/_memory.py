"""How long a channel remembers, and so how long a run must be for its errors to be known."""

import math
from typing import NamedTuple

import numpy as np

from lmssim.theory._correlation import scales_m
from lmssim.workflows._theory import Theory

# A verdict needs this many Doppler cycles, shadowing correlation distances and memories of state.
_NEEDED = np.array([2000, 400, 40])
# Samples are about independent when they are this many of each apart.
_INDEPENDENT = np.array([2, 3, 1])
# Below this share of its top speed the mobile counts as standing.
_STANDING = 0.05


class Memory(NamedTuple):
    # The time between independent samples, and the shortest run that allows a verdict.
    span_s: float
    needed_s: float
    standing_share: float


def memory_of(theory: Theory, duration_s: float) -> Memory:
    plan = theory._plan
    scales = sum(
        stretch.share * np.array(scales_m(stretch)) for stretch in theory._stretches
    ) + np.zeros(3)
    speed_mps, standing = plan.speed_mps, 0.0
    if plan.course.geometry:
        speeds = plan.course.geometry(np.linspace(0, duration_s, 4096))["speed_mps"]
        speed_mps, standing = (
            float(speeds.mean()),
            float(np.mean(speeds < _STANDING * plan.speed_mps)),
        )
    if scales.any() and speed_mps == 0:
        return Memory(math.inf, math.inf, 1.0)
    scales_s = scales / (speed_mps or 1)
    if plan.sky and plan.sky.envelope_variance:
        scales_s[1] = max(scales_s[1], plan.sky.correlation_s)
    return Memory(
        float(np.max(scales_s * _INDEPENDENT)), float(np.max(scales_s * _NEEDED)), standing
    )
