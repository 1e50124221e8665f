"""Whether what is given in advance happens on time: zones, replays, outages and handovers."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lmssim._plan.link import LinkPlan
from lmssim.theory._states import PlacedLaw
from lmssim.theory.reference._processes import phasors
from lmssim.units import Floats, Gains, Integers, States
from lmssim.verification import _tuning as tuned
from lmssim.verification._evidence import Evidence
from lmssim.verification._t_test import Prediction, counted_faults
from lmssim.verification.checks._reference import against_runs

# An outage is read at this many places, each of this many samples.
_PLACES = 5
_SAMPLES = 256
# At most this many handovers are read, each with this many samples on either side.
_HANDOVERS = 200
_BESIDE = 16


def _allowed(plan: LinkPlan, samples: Floats, states: States) -> Floats:
    times_s = samples / plan.sample_rate_hz
    if sequence := plan.taps.sequence:
        return sequence.at(plan.replayed_m(times_s)) == states
    steps = np.searchsorted([start_s for start_s, _ in plan.steps[1:]], times_s, "right")
    own_states = (PlacedLaw(taps).own for taps in plan.distinct_taps)
    zones = np.array([(own.start, own.stop) for own in own_states])
    first, stop = np.moveaxis(zones[np.take(plan.step_kinds, steps)], -1, 0)
    return (first <= states) & (states < stop)


def _misplaced(plan: LinkPlan, edges: Integers, states: States) -> int:
    """Of some places in each sojourn, how many are in a state that is not given within a sample."""
    places = edges[:-1] + np.floor(np.linspace(0, 1, 9)[:, None] * (np.diff(edges) - 1))
    near = (_allowed(plan, np.maximum(places + n, 0), states) for n in (-1, 0, 1))
    return int(np.count_nonzero(~np.any(list(near), axis=0)))


def _heard_in_outages(evidence: Evidence) -> Iterator[Prediction]:
    services = evidence.theory.plan.geometry.services
    source = evidence.found.request.source
    # A recording of the level has a floor where nothing is heard.
    if not services or not source.has_phase:
        return
    rate_hz = evidence.theory.plan.sample_rate_hz
    edges = np.append(services.starts_s * rate_hz, np.inf).clip(0, source.samples)
    spans = np.array([np.ceil(edges[:-1]) + 1, np.floor(edges[1:]) - 1], np.int64).T
    spans = spans[(services.satellites < 0) & (spans[:, 1] > spans[:, 0])]
    windows = [
        (start, min(start + _SAMPLES, last))
        for first, last in spans[:: 1 + len(spans) // 50].tolist()
        for start in np.linspace(first, max(last - _SAMPLES, first), _PLACES, dtype=int).tolist()
    ]
    if windows:
        heard = sum(int(np.count_nonzero(source.gains(*window))) for window in windows)
        yield counted_faults("gains while no satellite serves", "", heard)


def _handover_features(rows: Gains) -> Floats:
    """The step at the handovers over those beside, in dB, and the phase step's cosine there."""
    steps = np.abs(np.diff(rows)) ** 2 + tuned.GAIN_FLOOR * np.mean(np.abs(rows) ** 2, 1)[:, None]
    middle = slice(_BESIDE - 2, _BESIDE + 1)
    ratios = (steps[:, middle].max(axis=1) + 1e-30) / (np.delete(steps, middle, 1).mean(1) + 1e-30)
    turns = np.delete(rows[:, 1:] * rows[:, :-1].conj(), middle, 1)
    cosines = turns.real / (np.abs(turns) + 1e-30)
    return np.array([10 * np.log10(ratios).clip(0, 20).mean(), cosines.mean()])


def handover_predictions(evidence: Evidence) -> Iterator[Prediction]:
    """The gain breaks when a handover is due, and has each satellite's Doppler up to that time."""
    expected = evidence.expected
    survey = expected.survey
    source = evidence.found.request.source
    if not (services := survey.plan.geometry.services):
        return
    due = np.ceil(services.starts_s[1:] * survey.plan.sample_rate_hz).astype(np.int64)
    due = due[(due >= _BESIDE) & (due <= source.samples - _BESIDE)]
    if not due.size:
        return
    samples = due[:: 1 + due.size // _HANDOVERS, None] + np.arange(-_BESIDE, _BESIDE)
    times_s = survey.times_s(samples)
    gain = survey.satellite_gain(samples) * (services.satellites[services.at(times_s)] >= 0)

    def features(rows: Gains) -> Floats:
        return _handover_features(rows if survey.has_phase else np.abs(rows))

    flat = source.of_tap(evidence.found.request.tap)
    rows = np.array(
        [flat(source.line(source.gains(n, n + 2 * _BESIDE))) for n in samples[:, 0].tolist()]
    )
    if shift := survey.plan.geometry.shift_cycles:
        rows = rows * phasors(-shift.at(times_s))
    runs = expected.kept(
        "handovers", lambda: np.array([features(gain * r) for r in expected.reference.at(samples)])
    )
    # Every seed has the same timetable, so the first is enough.
    first = replace(evidence, records=evidence.records[:1])
    labels = ["break at the handovers, dB", "phase step beside the handovers, cosine"]
    each = zip(
        labels[: 1 + survey.has_phase],
        runs.T,
        features(rows)[:, None],
        tuned.HANDOVER,
        strict=False,
    )
    for label, of_runs, found, tolerance in each:
        yield against_runs(first, label, "", of_runs, found, tolerance, responses={})


def timetable_predictions(evidence: Evidence) -> Iterator[Prediction]:
    plan = evidence.theory.plan
    yield from _heard_in_outages(evidence)
    order = evidence.state_order
    if order and (plan.taps.sequence or plan.zoned):
        labels = np.argsort(order).astype(np.uint8)
        spans = (span for record in evidence.records for span in record.sojourns)
        count = sum(_misplaced(plan, edges, labels[states]) for edges, states in spans)
        yield counted_faults("states out of their given place", "", count)
