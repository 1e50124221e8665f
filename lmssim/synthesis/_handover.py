"""The gains under a constellation. Each satellite that serves has a generator of its own."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from operator import itemgetter

import numpy as np

from lmssim._plan.link import LinkPlan
from lmssim._plan.moving import MovingGain
from lmssim._plan.tap_plan import TapPlan
from lmssim.synthesis._generator import Generator
from lmssim.synthesis._random_streams import stream
from lmssim.units import Floats, Gains, States

_JUMPING = "direct_cycles", "shift_cycles", "gain", "elevation_sine"


def _served_plan(plan: LinkPlan, start_s: float, stop_s: float) -> LinkPlan:
    """The plan of one service, whose curves run smoothly past its ends."""
    curves = {name: getattr(plan.geometry, name) for name in _JUMPING}
    cut = {name: curve and curve.between(start_s, stop_s) for name, curve in curves.items()}
    first = bisect_right(plan.steps, start_s, key=itemgetter(0))
    later = plan.steps[first : bisect_left(plan.steps, stop_s, key=itemgetter(0))]
    taps = plan.steps[first - 1][1]
    geometry = replace(plan.geometry, end_s=stop_s, services=None, **cut)
    own = replace(plan, taps=taps, elevation_steps=((start_s, taps), *later), geometry=geometry)
    if plan.stationary:
        return own

    def served(tap: TapPlan) -> TapPlan:
        if isinstance(tap.gain, MovingGain):
            return replace(tap, gain=tap.gain.between(start_s, stop_s))
        return tap

    return own.with_lines([replace(t, taps=tuple(map(served, t.taps))) for t in own.distinct_taps])


class Handovers:
    """Has the methods of a `Generator`. Those of the latest few services are kept."""

    def __init__(self, plan: LinkPlan, seed: int) -> None:
        assert plan.geometry.services
        starts_s = plan.geometry.services.starts_s
        self._plan = plan
        self._seed = seed
        self._edges_s = np.append(starts_s[starts_s < plan.geometry.end_s], plan.geometry.end_s)
        # The first sample of each service but the first.
        self._firsts = np.ceil(self._edges_s[1:-1] * plan.sample_rate_hz).astype(np.int64).tolist()
        self._generator = lru_cache(maxsize=8)(self._make)

    def _make(self, service: int) -> Generator:
        plan = _served_plan(self._plan, *self._edges_s[service : service + 2].tolist())
        own_seed = int(stream(self._seed, f"service/{service}").integers(2**63))
        return Generator(plan, own_seed, self._seed)

    def _parts(self, start: int, count: int) -> Iterator[tuple[Generator, int, slice]]:
        """Each generator, with its first sample and its part of the window."""
        at = start
        while at < start + count:
            service = bisect_right(self._firsts, at)
            stop = min([start + count, *self._firsts[service : service + 1]])
            yield self._generator(service), at, slice(at - start, stop - start)
            at = stop

    def rows(self, start: int, out: Gains) -> None:
        for generator, first, part in self._parts(start, out.shape[1]):
            generator.rows(first, out[:, part])

    def gains(self, start: int, out: Gains) -> None:
        for generator, first, part in self._parts(start, len(out)):
            generator.gains(first, out[part])

    def gains_at(self, times_s: Floats) -> Gains:
        out = np.empty((times_s.size, len(self._plan.taps.forms)), np.complex64)
        services = self._edges_s[1:-1].searchsorted(times_s, "right")
        order = np.argsort(services, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(services[order])) + 1):
            if own.size:
                out[own] = self._generator(int(services[own[0]])).gains_at(times_s[own])
        return out

    def states(self, start: int, count: int) -> States:
        out = np.zeros(count, np.uint8)
        for generator, first, part in self._parts(
            start, count if self._plan.taps.state_names else 0
        ):
            out[part] = generator.states(first, part.stop - part.start)
        return out
