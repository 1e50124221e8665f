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
from lmssim.planning._places import with_seeded_place
from lmssim.planning._resolve import resolve
from lmssim.planning._warnings import OF_CHANNEL, muted, warn_about
from lmssim.propagation._profiles import DelayProfile
from lmssim.theory._nonstationary import has_formulas
from lmssim.units import Gains, States
from lmssim.verification._claim import scenario_to_test
from lmssim.verification._evidence import Evidence
from lmssim.verification._expectations import Expectations, expectations
from lmssim.verification._families import FADING_RATE, FAMILIES
from lmssim.verification._measure import Request, forks, measure
from lmssim.verification._verification import MAX_SEEDS, Verification, judged
from lmssim.verification.checks._reference import choose_probes

_EXCERPT_SAMPLES = 1 << 19
_AVERAGE_S = 0.1


def _excerpt(request: Request, span_s: float) -> tuple[Gains, States | None]:
    source = request.source
    wanted = 12 * span_s * request.plan.sample_rate_hz
    count = int(min(max(wanted, 1000), _EXCERPT_SAMPLES // source.width, source.samples))
    states = source.states(0, count) if source.states and source.state_names else None
    return source.of_tap(request.tap)(source.line(source.gains(0, count))), states


def _request(
    source: Source, expected: Expectations, tap: int | None, bandwidth_hz: float | None
) -> Request:
    theory = expected.theory
    if source.delays_s is None and bandwidth_hz is not None:
        raise InputError("--bandwidth-hz is for a delay line, and this channel is flat.")
    whole_line = source.delays_s is not None and tap is None
    if not theory.bundle.stationary and bandwidth_hz is not None:
        raise InputError(
            "Taps that move, as a building's do along a pass, are each tested alone, which covers "
            "every frequency. Remove --bandwidth-hz."
        )
    if whole_line and has_formulas(theory.bundle) and not bandwidth_hz:
        spread_s = DelayProfile(theory.delays_s, theory.tap_powers).rms_spread_s
        bandwidth_hz = float(f"{1 / spread_s:.1g}") if spread_s > 1e-12 else bandwidth_hz
    each_tap = whole_line and 1 < source.taps == theory.delays_s.size
    skipped = FADING_RATE.reason_to_skip(theory.bundle, source)
    probes = () if skipped else choose_probes(expected, each_tap)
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
        with (
            muted(),
            opened(
                Channel(with_seeded_place(first), seed=((first.seed or 0) + n) % 2**256)
            ) as source,
        ):
            same_entry = replace(source, entry=request.source.entry)
            later = measure(replace(request, source=same_entry), threads, told(n))
        records.append(later.record)
        found.merge(later.parts() | {"record": None})
    return Evidence(expected, found, records, _excerpt(request, expected.memory.span_s))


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
            default the first. All entries are then tested against that one. Against a scenario
            of one channel, the given entry is tested alone.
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
        if entry is not None and claimed and not resolve(claimed).matrix_shape:
            samples = replace(samples.entry_alone(), entry=0)
        scenario = scenario_to_test(samples, claimed)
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
        unseeded = with_seeded_place(scenario).replace(seed=None)
        expected = expectations(
            unseeded, tap, branch, samples.samples, samples.has_phase, seeds, samples.entry
        )
        expected.theory.require_crossings()
        expected.reference.threads = thread_count(threads)
        long = 20 <= scenario.sample_rate_hz <= samples.samples / 10
        if average_s is None and expected.survey.slow and long:
            average_s = _AVERAGE_S
        request = _request(samples, expected, tap, bandwidth_hz)
        request = replace(request, fade_db=fade_db, average_s=average_s)
        chosen = [f for f in FAMILIES if not f.reason_to_skip(expected.theory.bundle, samples)]
        later = [family for family in chosen if family.by_quadrature]
        with ThreadPoolExecutor(1) as beside:
            # The quadrature runs free of the interpreter, so it hides behind the rest.
            if later and thread_count(threads) > 1 and not forks(request):
                beside.submit(lambda: (expected.curves, expected.finite_sum_bias))
            evidence = _gather(request, expected, seeds, thread_count(threads), progress)
            made = {f: list(f.predictions(evidence)) for f in chosen if f not in later}
        made |= {family: list(family.predictions(evidence)) for family in later}
    return judged(evidence, made, scenario)
