"""What a scenario tells the error bars of `stats` and `sweep`, and the note on those withheld."""

import math

from lmssim._plan.impairments import RainFactor
from lmssim.core._theory import whole_theory
from lmssim.errors import InputError
from lmssim.estimation._intervals import Run
from lmssim.scenario._scenario import Scenario
from lmssim.theory._impairments import factor_law
from lmssim.verification._run_length import memory_of


def run_of(scenario: Scenario | None, samples: int) -> Run:
    """A run of this many samples, against the memory of its channel."""
    if scenario is None:
        return Run()
    try:
        theory = whole_theory(scenario, None, None, None)
        span_s = memory_of(theory).span_s
    except InputError:  # It has no theory, so the samples must speak for themselves.
        return Run()
    plan = theory.plan
    rains = [factor_law(x).correlation_s for x in plan.impairments if isinstance(x, RainFactor)]
    span_s = max([span_s, *rains]) if plan.ergodic else math.inf
    memories = samples / plan.sample_rate_hz / span_s if span_s else math.inf
    return Run(memories, plan.geometry.columns is not None)


def withheld_note(needed_s: float) -> str:
    """For a run that does not outlast its channel's memory."""
    if math.isinf(needed_s):
        return (
            "The 95 % intervals are withheld, because the run is one draw however long it lasts. "
            "Compare many seeds"
        )
    return (
        "The 95 % intervals are withheld, because the run is short beside the channel's memory. "
        f"They need at least {needed_s:.3g} s"
    )
