"""The gains and states of one plan and seed, for any window of samples or any instants."""

import numpy as np

from lmssim._plan.link import LinkPlan
from lmssim._plan.moving import MovingGain
from lmssim._plan.tap_plan import TapPlan
from lmssim._plan.taps import steady_gain
from lmssim.synthesis._builder import Builder
from lmssim.synthesis._elevation_steps import Schedule
from lmssim.synthesis._sampler import BLOCK, Clock, Sampler
from lmssim.synthesis._satellite_doppler import SatelliteDoppler
from lmssim.synthesis.impairments._atmosphere import slow_factor
from lmssim.synthesis.impairments._tap_gain import Scaled, TapGain
from lmssim.synthesis.processes._sources import Signal
from lmssim.synthesis.states._semi_markov import SemiMarkovProcess
from lmssim.units import Floats, Gains, States

# The taps of a delay line are interleaved this many samples at a time, within the cache.
_ROW = 1 << 13


def _steady_part(builder: Builder, tap: TapPlan) -> Signal:
    signal = builder.signal(tap.fading)
    return signal if steady_gain(tap) == 1 else Scaled(signal, steady_gain(tap))


class Generator:
    """Under a constellation, `site_seed` is that of what lasts from one satellite to the next."""

    def __init__(self, plan: LinkPlan, seed: int, site_seed: int | None = None) -> None:
        builder = Builder(plan, seed)
        lasting = seed if site_seed is None else site_seed
        impairments = [slow_factor(i, plan, seed, lasting) for i in plan.impairments]
        self.clock = Clock(plan)
        self._satellite = SatelliteDoppler(plan)
        self._schedule = Schedule(plan, seed)
        signals = []
        # Of each step: its first state, and the process of those that it reports.
        self._states = list[tuple[int, SemiMarkovProcess | None]]()
        for step, (start_s, reduced) in enumerate(plan.steps):
            resumed = step == 0 and start_s > 0
            builder.enter_step(reduced, step, self._schedule.starts_m[step], resumed)
            signals.append([_steady_part(builder, tap) for tap in reduced.taps])
            sojourns = builder.sojourns(reduced.labelled) if reduced.labelled else None
            self._states.append((reduced.first_state, sojourns))
        self._has_states = bool(plan.taps.state_names)
        self.taps = list[Sampler]()
        for tap, steps in zip(plan.taps.taps, zip(*signals, strict=True), strict=True):
            factors = impairments
            if isinstance(tap.gain, MovingGain):
                factors = [TapGain(tap.gain), *impairments]
            signal = self._schedule.join(steps)
            self.taps.append(Sampler(signal, factors, self._satellite, self.clock))
        self._labels = np.array(plan.taps.labels, np.uint8) if plan.taps.labels else None

    def rows(self, start: int, out: Gains) -> None:
        """Write each tap's gains from sample `start` on into its own contiguous row."""
        for tap, row in zip(self.taps, out, strict=True):
            tap.fill(start, row)

    def gains(self, start: int, out: Gains) -> None:
        """Write the gains from sample `start` on into any array of the right shape."""
        count = len(out)
        if out.ndim == 1 and out.flags.c_contiguous:
            self.taps[0].fill(start, out)
        else:
            rows = np.empty((len(self.taps), min(count, _ROW)), np.complex64)
            for at in range(0, count, _ROW):
                part = rows[:, : count - at]
                self.rows(start + at, part)
                out[at : at + _ROW] = part[0] if out.ndim == 1 else part.T

    def gains_at(self, times_s: Floats) -> Gains:
        """(instants, taps)."""
        order = np.argsort(times_s, kind="stable")
        out = np.empty((times_s.size, len(self.taps)), np.complex64)
        for at in range(0, times_s.size, BLOCK):
            where = order[at : at + BLOCK]
            grid = self.clock.at_samples(times_s[where] * self.clock.sample_rate_hz)
            for index, tap in enumerate(self.taps):
                out[where, index] = self._satellite.turned(times_s[where], tap.render(grid))
        return out

    def states(self, start: int, count: int) -> States:
        out = np.zeros(count, np.uint8)
        for at in range(0, count if self._has_states else 0, 4 * BLOCK):
            part = out[at : at + 4 * BLOCK]
            grid = self.clock.even(start + at, part.size)
            for step, first, last in self._schedule.spans(grid, blended=False):
                first_state, sojourns = self._states[step]
                if sojourns:
                    sojourns.states(sojourns.along(grid)[first:last], part[first:last])
                if first_state:
                    part[first:last] += first_state
        return out if self._labels is None else np.take(self._labels, out)
