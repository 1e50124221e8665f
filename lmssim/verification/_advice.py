"""A verdict's resolution in words, and what would settle one that is inconclusive."""

import math
from collections.abc import Mapping

from lmssim._wording import worded
from lmssim.verification._evidence import Evidence
from lmssim.verification._resolution import (
    CORRELATION,
    DOPPLER,
    ISOLATION,
    LEVEL,
    SHADOWING,
    STATES,
)
from lmssim.verification._run_length import outlasts

MAX_SEEDS = 1000
# Beyond this many times the samples, more of them is no advice.
_HOPELESS = 1000


def _error(kind: str, size: float) -> str:
    if kind == LEVEL:
        return f"{size:g} dB in level"
    if kind in (CORRELATION, ISOLATION):
        return (
            f"{size:g} in a correlation" if kind == CORRELATION else f"{size:g} dB between entries"
        )
    subject = {DOPPLER: "Doppler", SHADOWING: "the shadowing's distance", STATES: "state lengths"}[
        kind
    ]
    return (
        f"{100 * size:.2g} % in {subject}"
        if size < 0.995
        else f"a factor of {1 + size:.2g} in {subject}"
    )


def _listed(errors: Mapping[str, float]) -> str:
    *others, last = (_error(kind, size) for kind, size in errors.items())
    return f"{', '.join(others)} or {last}" if others else last


def reach(resolution: Mapping[str, float]) -> str:
    """A sentence on the errors that would have been caught."""
    caught = {kind: size for kind, size in resolution.items() if math.isfinite(size)}
    return f"They would catch an error of {_listed(caught)}." if caught else ""


def _remedy(evidence: Evidence, times: float) -> str:
    source = evidence.found.request.source
    plan = evidence.theory.plan
    if source.scenario is None:
        more = f"{max(times, 1.1):.2g}"
        return f"These samples can show no more. A verdict takes {float(more):g} times as many."
    seeds = math.ceil(times * evidence.seeds)
    pooled = f"Verify the scenario over {seeds} seeds, with --seeds {seeds}."
    needed_s = float(f"{1.005 * times * source.samples / plan.sample_rate_hz:.3g}")
    if outlasts(plan, source.samples / plan.sample_rate_hz) and seeds <= MAX_SEEDS:
        return f"One run is a single draw of the rain. {worded(pooled)}"
    if not plan.ergodic and seeds <= MAX_SEEDS:
        return f"One run is a single draw of the rays. {worded(pooled)}"
    if plan.geometry.ending == "planned time" and needed_s <= 86_400:
        return f"Run for longer, with duration_s = {needed_s:g}."
    if needed_s > plan.geometry.end_s and seeds > MAX_SEEDS:
        return f"The {plan.geometry.ending} is too short for that, even with many seeds."
    if needed_s > plan.geometry.end_s:
        return f"The {plan.geometry.ending} cannot be made longer. {worded(pooled)}"
    return f"Run for longer, with duration_s = {needed_s:g}."


def advice(evidence: Evidence, times: float, coarse: Mapping[str, float]) -> str:
    """`times` as many samples would do. `coarse` has the resolutions that are too coarse."""
    survey = evidence.expected.survey
    if math.isinf(evidence.expected.memory.span_s):
        return "the mobile stands still, so no length of run can show the fading."
    if not coarse:
        return "the samples hold too few independent fades or states. " + _remedy(evidence, times)
    known = {kind: size for kind, size in coarse.items() if math.isfinite(size)}
    blind = " or ".join(
        "Doppler" if kind == DOPPLER else "level" for kind in coarse if kind not in known
    )
    reason = (
        f"an error in {blind} would go unseen"
        if blind
        else f"only an error of {_listed(known)} would show"
    )
    cause = f"no check disagrees, but {reason}, and a pass needs 2 dB and 10 % of Doppler."
    if DOPPLER in coarse and survey.per_cycle < 10:
        rate_hz = 10 * survey.plan.sample_rate_hz / survey.per_cycle
        return (
            f"{cause} The fading is too fast for these samples: it takes "
            f"sample_rate_hz = {float(f'{1.005 * rate_hz:.3g}'):g} or more."
        )
    if times > _HOPELESS:
        return f"{cause} More samples of this kind would not change that."
    return f"{cause} {_remedy(evidence, times)}"
