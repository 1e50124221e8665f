"""The table of the families of checks, and what a plan holds that none of them tests.

A new family is a function of the `Evidence`, in a file under `checks`, and a row of `FAMILIES`.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from enum import Enum
from typing import NamedTuple

from lmssim._plan.impairments import IonosphericFactor, RainFactor
from lmssim._plan.link import LinkPlan
from lmssim.core._sample_source import Source
from lmssim.theory._impairments import factor_law
from lmssim.verification._evidence import Evidence
from lmssim.verification._t_test import Prediction
from lmssim.verification.checks import (
    _continuity,
    _envelope,
    _matrices,
    _rays,
    _reference,
    _states,
    _taps,
    _timetable,
)


class Process(Enum):
    """What a plan may hold, and the checks of the envelope say little about."""

    CONTINUITY = "the continuity of the gain"
    SHADOWING = "the shadowing's correlation distance"
    STATES = "the state durations"
    ENTRIES = "the correlation between the entries"
    TAP_POWERS = "the power of each tap"
    TAP_INDEPENDENCE = "the independence of the taps"
    RAIN = "the depth of the rain"
    WEATHER_PHASE = "the phase of the weather"
    SCINTILLATION_PHASE = "the phase of the scintillation"


# What a family needs. Each gives the reason why that is lacking, or None.
Need = Callable[[LinkPlan, Source], str | None]


def _stationary(plan: LinkPlan, _: Source) -> str | None:
    return None if plan.stationary else "the taps move"


def _moving_taps(plan: LinkPlan, _: Source) -> str | None:
    return "no tap moves" if plan.stationary else None


def _ergodic(plan: LinkPlan, _: Source) -> str | None:
    return None if plan.ergodic else "each seed draws its own rays"


def _drawn_rays(plan: LinkPlan, _: Source) -> str | None:
    return "no seed draws rays" if plan.ergodic else None


def _whole_signal(_: LinkPlan, source: Source) -> str | None:
    """A lost signal would pass for jumps and for deep shadows."""
    return "the recording has a lost signal" if source.recording and source.recording.lost else None


class Family(NamedTuple):
    """Checks that are made together. They yield nothing where the samples cannot show them."""

    predictions: Callable[[Evidence], Iterator[Prediction]]
    needs: tuple[Need, ...] = ()
    tests: tuple[Process, ...] = ()
    # Whether its theory is quadrature, which is worked out while the samples are read.
    by_quadrature: bool = False

    def reason_to_skip(self, plan: LinkPlan, source: Source) -> str | None:
        return next(filter(None, (need(plan, source) for need in self.needs)), None)


# The formulas are those of one long run of a stationary channel.
_FORMULAS = _stationary, _ergodic
_SHARP = *_FORMULAS, _whole_signal
FADING_RATE = Family(_reference.doppler_predictions, _SHARP)
FAMILIES = (
    Family(_envelope.envelope_predictions, _FORMULAS, by_quadrature=True),
    Family(_envelope.power_predictions, _FORMULAS, by_quadrature=True),
    Family(_envelope.autocorrelation_predictions, _FORMULAS, by_quadrature=True),
    FADING_RATE,
    Family(_reference.level_predictions, _SHARP),
    Family(_reference.shadowing_predictions, _SHARP, (Process.SHADOWING,)),
    Family(_reference.hidden_state_predictions, _SHARP, (Process.STATES,)),
    Family(_rays.ray_predictions, (_moving_taps, _whole_signal), (Process.TAP_POWERS,)),
    Family(_continuity.continuity_predictions, (_whole_signal,), (Process.CONTINUITY,)),
    Family(_timetable.timetable_predictions),
    Family(_matrices.ensemble_predictions, (_drawn_rays, _stationary)),
    Family(_matrices.cluster_predictions, (_drawn_rays, _stationary), (Process.TAP_POWERS,)),
    Family(_matrices.entry_predictions, (_stationary,), (Process.ENTRIES,)),
    Family(_states.state_predictions, _FORMULAS, (Process.STATES,), by_quadrature=True),
    Family(_taps.delay_predictions),
    Family(_taps.tap_predictions, _FORMULAS, (Process.TAP_POWERS,), by_quadrature=True),
)


def _processes(evidence: Evidence) -> list[Process]:
    survey = evidence.expected.survey
    plan = survey.plan
    request = evidence.found.request
    moves = plan.speed_mps > 0
    taps = request.tap is None and evidence.theory.delays_s.size > 1
    factors = plan.impairments if request.source.has_phase else ()
    laws = map(factor_law, factors)
    present = {
        Process.CONTINUITY: True,
        Process.SHADOWING: moves and survey.shadowing_m,
        Process.STATES: moves and survey.sojourn_m and not plan.taps.sequence,
        Process.ENTRIES: survey.entries > 1,
        Process.TAP_POWERS: taps,
        Process.TAP_INDEPENDENCE: taps and survey.scatters,
        Process.RAIN: any(isinstance(f, RainFactor) for f in plan.impairments),
        Process.WEATHER_PHASE: any(law.phase_variance_rad2 or law.phase_mean_rad for law in laws),
        Process.SCINTILLATION_PHASE: any(isinstance(f, IonosphericFactor) for f in factors),
    }
    return [process for process, applies in present.items() if applies]


def untested(evidence: Evidence, made: Mapping[Family, Sequence[Prediction]]) -> Iterator[str]:
    """A note on each process of the plan that no family made a check of."""
    source = evidence.found.request.source
    for process in _processes(evidence):
        own = [family for family in FAMILIES if process in family.tests]
        if any(made.get(family) for family in own):
            continue
        reasons = [family.reason_to_skip(evidence.theory.plan, source) for family in own]
        why = f", as {reasons[0]}" if reasons and all(reasons) else ""
        yield f"No check is aimed at {process.value}{why}. An error there could pass"
