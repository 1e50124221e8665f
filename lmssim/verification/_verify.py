"""Testing samples against the theory of a scenario."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from lmssim import _checks
from lmssim._parallel import Progress, thread_count
from lmssim._plan.chain_statistics import placed_chains
from lmssim.core._channel import Channel
from lmssim.core._sample_source import Source, is_scenario, opened
from lmssim.errors import InputError
from lmssim.io._load import ScenarioSource, load
from lmssim.planning._resolve import resolve
from lmssim.planning._warnings import OF_CHANNEL, muted, warn_about
from lmssim.propagation._profiles import DelayProfile
from lmssim.scenario._scenario import Scenario
from lmssim.units import Gains, States
from lmssim.verification._advice import MAX_SEEDS, advice
from lmssim.verification._claim import scenario_to_test, verdict_notes
from lmssim.verification._evidence import Evidence
from lmssim.verification._expectations import Expectations, expectations
from lmssim.verification._families import FADING_RATE, FAMILIES, Family, untested
from lmssim.verification._measure import Measurement, Request, forks, measure
from lmssim.verification._resolution import (
    CORRELATION,
    DOPPLER,
    ISOLATION,
    LEVEL,
    SHADOWING,
    STATES,
    Resolution,
)
from lmssim.verification._survey import Survey
from lmssim.verification._t_test import FAIL, INCONCLUSIVE, PASS, Check, Prediction, t_test
from lmssim.verification._verification import Verification
from lmssim.verification.checks._reference import choose_probes

# With this many independent samples a failure counts, even if a pass would need a longer run.
# With fewer, down to the second number, only a gross one does.
_ENOUGH_TO_FAIL = 200
_ENOUGH_FOR_GROSS = 12
_GROSS = 3.0
_EXCERPT_SAMPLES = 1 << 19
_AVERAGE_S = 0.1


def _fails(failed: list[tuple[Prediction, Check]], units: float, long_enough: bool) -> bool:
    if long_enough or units >= _ENOUGH_TO_FAIL:
        return bool(failed)
    return any(
        prediction.decisive or (units >= _ENOUGH_FOR_GROSS and check.distance > _GROSS)
        for prediction, check in failed
    )


def _excerpt(source: Source, found: Measurement, span_s: float) -> tuple[Gains, States | None]:
    wanted = 12 * span_s * found.envelope.sample_rate_hz
    count = int(min(max(wanted, 1000), _EXCERPT_SAMPLES // source.width, source.samples))
    states = source.states(0, count) if source.states and source.state_names else None
    return source.of_tap(found.request.tap)(source.line(source.gains(0, count))), states


def _request(
    source: Source, expected: Expectations, tap: int | None, bandwidth_hz: float | None
) -> Request:
    theory = expected.theory
    if source.delays_s is None and bandwidth_hz is not None:
        raise InputError("--bandwidth-hz is for a delay line, and this channel is flat.")
    whole_line = source.delays_s is not None and tap is None
    if not theory.plan.stationary:
        if bandwidth_hz is not None:
            raise InputError(
                "These taps move, so each is tested alone, which covers every frequency. "
                "Remove --bandwidth-hz."
            )
    elif (
        whole_line
        and (spread_s := DelayProfile(theory.delays_s, theory.tap_powers).rms_spread_s) > 1e-12
    ):
        bandwidth_hz = bandwidth_hz or float(f"{1 / spread_s:.1g}")
    each_tap = whole_line and 1 < source.taps == theory.delays_s.size
    probes = (
        () if FADING_RATE.reason_to_skip(theory.plan, source) else choose_probes(expected, each_tap)
    )
    levels_db = np.union1d(expected.tested_db, expected.plotted_db)
    return Request(source, expected.survey, levels_db, tap, bandwidth_hz, probes)


def _gather(
    request: Request, expected: Expectations, seeds: int, threads: int, progress: Progress | None
) -> Evidence:
    """Measure the source and, for more seeds, the channels of those that follow its own."""

    def told(before: int) -> Progress | None:
        return progress and (lambda done, total: progress(before * total + done, seeds * total))

    found = measure(request, threads, told(0))
    records = [found.record]
    for n in range(1, seeds):
        first = request.source.scenario
        assert first
        with muted(), opened(Channel(first, seed=((first.seed or 0) + n) % 2**256)) as source:
            same_entry = replace(source, entry=request.source.entry)
            later = measure(replace(request, source=same_entry), threads, told(n))
        records.append(later.record)
        found.merge(later.parts() | {"record": None})
    return Evidence(
        expected, found, records, _excerpt(request.source, found, expected.memory.span_s)
    )


def _kinds_of_error(survey: Survey) -> list[str]:
    moves = survey.plan.speed_mps > 0
    present = {
        LEVEL: survey.paths,
        DOPPLER: survey.scatters,
        SHADOWING: moves and survey.shadowing_m,
        STATES: moves and survey.sojourn_m,
        CORRELATION: survey.entries > 1 and survey.scatters,
        ISOLATION: survey.entries > 1,
    }
    return [kind for kind, applies in present.items() if applies]


def _judged(
    evidence: Evidence, made: dict[Family, list[Prediction]], scenario: Scenario
) -> Verification:
    source = evidence.found.request.source
    survey = evidence.expected.survey
    memory = evidence.expected.memory
    predictions = [prediction for family in FAMILIES for prediction in made.get(family, ())]
    checks = t_test(predictions, evidence.degrees)
    resolution = Resolution(predictions, evidence.degrees)
    kinds = _kinds_of_error(survey)
    smallest = {kind: resolution.smallest(kind) for kind in kinds}
    moving = survey.samples / source.samples
    samples = evidence.seeds * source.samples
    duration_s = samples / scenario.sample_rate_hz
    needed_s = max(memory.needed_s, 2000 / scenario.sample_rate_hz if memory.span_s else 0) / moving
    long_enough = duration_s >= needed_s * (1 - 1e-9)
    # In too short a run the errors themselves are unknown, and so is what they would take.
    shortfall = resolution.shortfall(kinds) if long_enough else {}
    if shortfall:
        needed_s = 1.3 * duration_s * max(shortfall.values())
    words = ""
    failed = [
        (p, check) for p, check in zip(predictions, checks, strict=True) if check.status == FAIL
    ]
    if _fails(failed, min(evidence.units, samples), long_enough):
        verdict = FAIL
    elif long_enough and not shortfall:
        verdict = PASS
    else:
        verdict = INCONCLUSIVE
        words = advice(
            evidence, needed_s / duration_s, {kind: smallest[kind] for kind in shortfall}
        )
    notes = *verdict_notes(source, evidence.theory, moving), *untested(evidence, made)
    return Verification(
        verdict, checks, scenario, samples, duration_s, needed_s, notes, smallest, words, evidence
    )


def verify(
    source: Any,
    against: ScenarioSource | None = None,
    *,
    tap: int | None = None,
    bandwidth_hz: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    seeds: int = 1,
    fade_db: float = -10.0,
    average_s: float | None = None,
    entry: tuple[int, int] | None = None,
    **reading: Any,
) -> Verification:
    """Test samples against theory, in flat memory, and say what errors that would have caught.

    Args:
        source: A trace, a scenario, a `Channel`, a recording, or an array with the shape of
            `Channel.gains`. An array has the rate of `against`, unless `sample_rate_hz` is given.
        against: The scenario whose theory is tested. By default it is the source's own.
        tap: One tap of a delay line. By default their sum is tested, and their profile.
        bandwidth_hz: The band of a delay line's capacity, by default 1 / RMS delay spread.
        threads: How many to use. The result is the same for any number.
        progress: Is called with the samples done, and their total.
        seeds: For a scenario, how many runs to pool: that of its seed, and of those that follow.
        fade_db: The level of the fades whose durations the report shows.
        average_s: The report also shows those of the power averaged over this time. By default
            that is 0.1 s, for a model with shadowing, states or weather.
        entry: Of a matrix, the (receive antenna, transmit antenna) whose envelope is tested, by
            default the first. All entries are then tested against that one.
        reading: The options of `Recording`.

    >>> verify(load("rayleigh", duration_s=60)).verdict
    'pass'
    >>> verify(load("rayleigh", duration_s=60), against="rice").verdict
    'fail'
    """
    seeds = _checks.whole("seeds", seeds, 1, MAX_SEEDS)
    if seeds > 1 and not is_scenario(source):
        raise InputError(
            "Only a scenario can be run with more seeds. These samples are all there is."
        )
    claimed = None if against is None else load(against)
    with opened(source, defaults=claimed, **reading) as whole:
        samples = whole.at_entry(entry)
        scenario = scenario_to_test(samples, claimed)
        if (shape := resolve(scenario).matrix_shape) != samples.matrix_shape:
            due, found = (
                " x ".join(map(str, s)) or "no matrix" for s in (shape, samples.matrix_shape)
            )
            remedy = (
                "A recording's file gives one entry. Pass the trace or, in Python, the whole array."
                if samples.recording
                else "Give both the same [mimo] or [polarization]."
            )
            raise InputError(
                f"The scenario's antennas give {due}, and those of the samples {found}. {remedy}"
            )
        branch = source.branch if isinstance(source, Channel) and against is None else None
        if not (is_scenario(source) or isinstance(source, Channel)):
            warn_about(scenario, concerns=OF_CHANNEL)
        if tap and samples.delays_s is None:
            raise InputError(
                f"tap = {tap} needs the samples of all taps, of shape (samples, taps), and these "
                "have one column."
            )
        chains = (form.chain for _, form in placed_chains(resolve(scenario).first.taps))
        if seeds > 1 and any(chain.initial is not None for chain in chains):
            raise InputError(
                "Theory is that of a start in any state, so --seeds cannot go with initial_state. "
                "Remove that key."
            )
        if tap is not None:
            tap = _checks.whole("tap", tap, 0, samples.taps - 1)
        expected = expectations(
            scenario.replace(seed=None),
            tap,
            branch,
            samples.samples,
            samples.has_phase,
            seeds,
            samples.entry,
        )
        expected.theory.require_crossings()
        expected.reference.threads = thread_count(threads)
        if (
            average_s is None
            and expected.survey.slow
            and 20 <= scenario.sample_rate_hz <= samples.samples / 10
        ):
            average_s = _AVERAGE_S
        request = replace(
            _request(samples, expected, tap, bandwidth_hz), fade_db=fade_db, average_s=average_s
        )
        chosen = [f for f in FAMILIES if not f.reason_to_skip(expected.theory.plan, samples)]
        later = [family for family in chosen if family.by_quadrature]
        with ThreadPoolExecutor(1) as beside:
            # The quadrature runs free of the interpreter, so it hides behind the rest.
            if later and thread_count(threads) > 1 and not forks(request):
                beside.submit(lambda: (expected.curves, expected.finite_sum_bias))
            evidence = _gather(request, expected, seeds, thread_count(threads), progress)
            made = {f: list(f.predictions(evidence)) for f in chosen if f not in later}
        made |= {family: list(family.predictions(evidence)) for family in later}
    return _judged(evidence, made, scenario)
