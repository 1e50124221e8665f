"""Whether what is given in advance happens on time: zones, replayed states and outages."""

from collections.abc import Iterator

import numpy as np

from lmssim._plan.link import LinkPlan
from lmssim.theory._states import PlacedLaw
from lmssim.units import Floats, Integers, States
from lmssim.verification._evidence import Evidence
from lmssim.verification._t_test import Prediction, counted_faults

# An outage is read at this many places, each of this many samples.
_PLACES = 5
_SAMPLES = 256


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


def timetable_predictions(evidence: Evidence) -> Iterator[Prediction]:
    plan = evidence.theory.plan
    yield from _heard_in_outages(evidence)
    order = evidence.state_order
    if order and (plan.taps.sequence or plan.zoned):
        labels = np.argsort(order).astype(np.uint8)
        spans = (span for record in evidence.records for span in record.sojourns)
        count = sum(_misplaced(plan, edges, labels[states]) for edges, states in spans)
        yield counted_faults("states out of their given place", "", count)
