"""Whether the gain jumps where the model lets it, and nowhere else."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import pdtrik

from lmssim._plan.chain_statistics import chain_key
from lmssim._plan.form import Redrawn, Switching, state_forms
from lmssim.theory._bundle_theory import BundleTheory
from lmssim.theory._semi_markov import law_of
from lmssim.units import Integers
from lmssim.verification import _tuning as tuned
from lmssim.verification._evidence import Evidence
from lmssim.verification._t_test import UNRESOLVED, Prediction, counted_faults

# The sizes of block that generators and recorders are likely to have.
_BLOCKS = sorted([*(1 << n for n in range(10, 25)), *(10**n for n in range(3, 8))])


def _abrupt_per_m(form: Switching | Redrawn, step_m: float, stored: bool) -> float:
    """At most how often the form jumps, apart from the changes that stored states show."""
    law = law_of(form)
    changes = law.flows - np.diag(np.diag(law.flows))
    abrupt_m = tuned.ABRUPT_SAMPLES * step_m
    brief = np.array([law.duration_cdf(n, np.array(abrupt_m)) for n in range(len(changes))])
    lost = 2 * float(changes.sum(axis=1) @ brief)
    smooth_m = law.shortest_ramp_m / 2 if isinstance(form, Redrawn) else form.chain.blend_m
    if smooth_m >= abrupt_m:
        return lost if isinstance(form, Switching) else 0.0
    redraws = np.trace(law.flows) if isinstance(form, Redrawn) else 0.0
    return float(redraws + (lost if stored else changes.sum()))


def _most_jumps(theory: BundleTheory, samples: int, stored: bool) -> float:
    """A bound on their mean number in one run."""
    rate_hz = theory.plan.sample_rate_hz
    total = 0.0
    for segment in theory.segments:
        plan = segment.plans[0]
        shown = plan.taps.labelled if stored and not plan.taps.labels else None
        forms = {chain_key(form): form for tap in segment.forms for _, form in state_forms(tap)}
        step_m = plan.speed_mps / rate_hz
        rates = (
            _abrupt_per_m(form, step_m, bool(shown and key == chain_key(shown)))
            for key, form in forms.items()
        )
        total += segment.share * samples * step_m * sum(rates)
    gaps_s = np.diff([start_s for start_s, _ in theory.plan.elevation_steps])
    total += np.count_nonzero(np.diff([taps.first_state for _, taps in theory.plan.steps]))
    return total + np.count_nonzero(np.minimum(gaps_s / 60, 0.25) * rate_hz < tuned.ABRUPT_SAMPLES)


def continuity_predictions(evidence: Evidence) -> Iterator[Prediction]:
    if not evidence.expected.survey.shows_jumps:
        yield counted_faults("jumps", "", 0, 0, math.inf, skip_reason=UNRESOLVED)
        return
    stored = evidence.state_order is not None
    theory = evidence.theory
    expected = evidence.expected

    def most(theories: list[BundleTheory], stored: bool) -> float:
        each = (_most_jumps(one, expected.survey.samples, stored) for one in theories)
        return evidence.seeds * expected.kept(("jumps", len(theories), stored), lambda: sum(each))

    jumps = [part for record in evidence.records for part in record.jumps]
    yield from _counted("jumps", jumps, most([theory], stored), stored)
    if others := [part for record in evidence.records for part in record.other_jumps]:
        # The stored states are those of one branch and one antenna. Others change at other times.
        stored &= not (expected.whole.branches or theory.plan.element)
        branches = (branch.alone(0) for branch in expected.whole.branches)
        theories = [BundleTheory(branch, theory.factors, theory.spans_s) for branch in branches]
        mean = most(theories or [theory], stored)
        if theory.plan.element:
            mean *= len(
                {link.element and tuple(link.element.position_m) for link in expected.whole.links}
            )
        yield from _counted("jumps in any tap, entry or branch", others, mean, stored)


def _counted(label: str, parts: list[Integers], mean: float, stored: bool) -> Iterator[Prediction]:
    jumps = np.concatenate([np.empty(0, int), *parts])
    per_mean, per_root = tuned.JUMP_COUNT
    most = per_mean * mean + per_root * math.sqrt(mean) + 1 if mean > 1e-4 else 0
    at = "outside changes of state" if stored else ""
    yield counted_faults(label, at, jumps.size, mean, most)
    if not (most and jumps.size):
        return
    aligned = np.array([np.count_nonzero(jumps % size == 0) for size in _BLOCKS])
    by_chance = jumps.size / np.array(_BLOCKS)
    limits = np.maximum(np.ceil(pdtrik(1 - tuned.JUMPS_BY_CHANCE, by_chance)), 1)
    # Of sizes that are as far over their limits, the largest is named.
    n = int(np.argmax(np.where(aligned, aligned / limits + 1e-9 * np.arange(limits.size), 0)))
    at = f"at multiples of {_BLOCKS[n]} samples"
    yield counted_faults(label, at, aligned[n], by_chance[n], limits[n])
