"""The table of the families of checks, and what a plan holds that none of them tests.

A new family is a function of the `Evidence`, in a file under `checks`, and a row of `FAMILIES`.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from enum import Enum
from typing import NamedTuple

from lmssim._plan.impairments import IonosphericFactor, RainFactor
from lmssim._plan.link import Bundle
from lmssim.core._sample_source import Source
from lmssim.theory._impairments import factor_law
from lmssim.theory._nonstationary import has_formulas
from lmssim.verification import _resolution as errors
from lmssim.verification._evidence import Evidence
from lmssim.verification._survey import Survey
from lmssim.verification._t_test import Prediction
from lmssim.verification.checks import (
    _continuity,
    _envelope,
    _every_gain,
    _matrices,
    _rain,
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
    BRANCHES = "each branch alone"
    TAP_POWERS = "the power of each tap"
    TAP_INDEPENDENCE = "the independence of the taps"
    RAIN = "the depth of the rain"
    WEATHER_PHASE = "the phase of the weather"
    SCINTILLATION_PHASE = "the phase of the scintillation"


class Need(NamedTuple):
    met: Callable[[Bundle, Source], bool]
    otherwise: str


_STATIONARY = Need(lambda bundle, _: bundle.stationary, "the taps move")
_MOVING_TAPS = Need(lambda bundle, _: not bundle.stationary, "no tap moves")
_ERGODIC = Need(lambda bundle, _: bundle.first.ergodic, "each seed draws its own rays")
_DRAWN_RAYS = Need(lambda bundle, _: not bundle.first.ergodic, "no seed draws rays")
_INTEGRALS = Need(lambda bundle, _: has_formulas(bundle), "this combined gain has no formulas")
_NO_FORMULAS = Need(lambda b, _: not (b.first.ergodic and has_formulas(b)), "there are formulas")
# A lost signal would pass for jumps and for deep shadows.
_SIGNAL = Need(lambda _, s: not (s.recording and s.recording.lost), "the signal is lost at times")


class Family(NamedTuple):
    """Checks that are made together. They yield nothing where the samples cannot show them."""

    predictions: Callable[[Evidence], Iterator[Prediction]]
    needs: tuple[Need, ...] = ()
    tests: tuple[Process, ...] = ()
    # Whether its theory is quadrature, which is worked out while the samples are read.
    by_quadrature: bool = False

    def reason_to_skip(self, bundle: Bundle, source: Source) -> str | None:
        return next((need.otherwise for need in self.needs if not need.met(bundle, source)), None)


# The formulas are those of one long run of a stationary channel.
_FORMULAS = _STATIONARY, _ERGODIC, _INTEGRALS
_SHARP = _STATIONARY, _ERGODIC, _SIGNAL
_PHASES = Process.WEATHER_PHASE, Process.SCINTILLATION_PHASE
FADING_RATE = Family(_reference.doppler_predictions, _SHARP)
FAMILIES = (
    Family(_envelope.envelope_predictions, _FORMULAS, by_quadrature=True),
    Family(_envelope.power_predictions, _FORMULAS, by_quadrature=True),
    Family(_envelope.autocorrelation_predictions, _FORMULAS, by_quadrature=True),
    FADING_RATE,
    Family(_reference.level_predictions, _SHARP),
    Family(_reference.shadowing_predictions, _SHARP, (Process.SHADOWING,)),
    Family(_reference.hidden_state_predictions, _SHARP, (Process.STATES,)),
    Family(_rays.ray_predictions, (_MOVING_TAPS, _SIGNAL), (Process.TAP_POWERS,)),
    Family(_continuity.continuity_predictions, (_SIGNAL,), (Process.CONTINUITY,)),
    Family(_timetable.timetable_predictions),
    Family(_timetable.handover_predictions, (_SIGNAL,)),
    Family(_rain.rain_predictions, (_SIGNAL,), (Process.RAIN,)),
    Family(_rain.clear_sky_predictions, (_SIGNAL,)),
    Family(_every_gain.gain_predictions, (_SIGNAL,), (Process.BRANCHES,)),
    Family(_every_gain.independence_predictions, (_SIGNAL,), (Process.TAP_INDEPENDENCE,)),
    Family(_every_gain.phase_predictions, (_SIGNAL,), _PHASES),
    Family(_matrices.ensemble_predictions, (_NO_FORMULAS, _STATIONARY)),
    Family(_matrices.cluster_predictions, (_DRAWN_RAYS, _STATIONARY), (Process.TAP_POWERS,)),
    Family(_matrices.entry_predictions, (), (Process.ENTRIES,)),
    Family(_states.state_predictions, (), (Process.STATES,)),
    Family(_taps.delay_predictions),
    Family(_taps.tap_predictions, _FORMULAS, (Process.TAP_POWERS,), by_quadrature=True),
)


def kinds_of_error(survey: Survey) -> list[str]:
    """Those of which a verdict states its resolution."""
    moves = survey.plan.speed_mps > 0
    present = {
        errors.LEVEL: survey.paths,
        errors.DOPPLER: survey.scatters,
        errors.SHADOWING: moves and survey.shadowing_m,
        errors.STATES: moves and survey.sojourn_m,
        errors.CORRELATION: survey.entries > 1 and survey.scatters,
        errors.ISOLATION: survey.entries > 1,
    }
    return [kind for kind, applies in present.items() if applies]


def _processes(evidence: Evidence) -> list[Process]:
    survey = evidence.expected.survey
    plan = survey.plan
    request = evidence.found.request
    kinds = kinds_of_error(survey)
    taps = request.tap is None and evidence.theory.delays_s.size > 1
    factors = plan.impairments if request.source.has_phase else ()
    laws = map(factor_law, factors)
    present = {
        Process.CONTINUITY: True,
        Process.SHADOWING: errors.SHADOWING in kinds,
        Process.STATES: errors.STATES in kinds and not plan.taps.sequence,
        Process.ENTRIES: survey.entries > 1,
        Process.BRANCHES: bool(survey.whole.branches),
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
        reasons = [family.reason_to_skip(evidence.theory.bundle, source) for family in own]
        why = f", as {reasons[0]}" if reasons and all(reasons) else ""
        yield f"No check is aimed at {process.value}{why}. An error there could pass"
