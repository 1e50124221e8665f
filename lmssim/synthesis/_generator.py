"""The gains and states of one plan and seed, for any window of samples or any instants."""

import numpy as np

from lmssim.scenario._plan import Plan
from lmssim.synthesis._builder import Builder
from lmssim.synthesis._clock import Clock
from lmssim.synthesis._recent import Recent
from lmssim.synthesis._sampler import BLOCK, Sampler
from lmssim.synthesis._weather import Weather
from lmssim.units import Floats, Gains, States

# A window shorter than this is cut from a whole block, which the next call will probably want.
SHORT = 1 << 12


class Generator:
    def __init__(self, plan: Plan, seed: int) -> None:
        builder = Builder(plan, seed)
        weather = Weather(plan.sky, plan, seed) if plan.sky else None
        self.clock = Clock(plan)
        self.taps = [Sampler(builder.signal(f), weather, self.clock) for f in plan.line.forms]
        self.tap_shape = () if plan.line.delays_s is None else (len(self.taps),)
        self._visits = builder.visits(plan.line.labelled) if plan.line.labelled else None
        self._blocks: Recent[Gains] = Recent()

    def _block(self, index: int) -> Gains:
        block = np.empty((BLOCK, *self.tap_shape), np.complex64)
        self.gains(index * BLOCK, block)
        return block

    def gains(self, start: int, out: Gains) -> None:
        """Write the gains from sample `start` on into any array of the right shape."""
        count, first = len(out), start % BLOCK
        if count < SHORT and first + count <= BLOCK:
            out[...] = self._blocks.get(start // BLOCK, self._block)[first : first + count]
        elif out.ndim == 1 and out.flags.c_contiguous:
            self.taps[0].fill(start, out)
        else:
            rows = np.empty((len(self.taps), min(count, 2 * SHORT)), np.complex64)
            for at in range(0, count, 2 * SHORT):
                part = rows[:, : count - at]
                for tap, row in zip(self.taps, part, strict=True):
                    tap.fill(start + at, row)
                out[at : at + 2 * SHORT] = part[0] if out.ndim == 1 else part.T

    def gains_at(self, times_s: Floats) -> Gains:
        """(instants, taps)."""
        order = np.argsort(times_s, kind="stable")
        out = np.empty((times_s.size, len(self.taps)), np.complex64)
        for at in range(0, times_s.size, BLOCK):
            where = order[at : at + BLOCK]
            points = self.clock.at_samples(times_s[where] * self.clock.sample_rate_hz)
            for index, tap in enumerate(self.taps):
                out[where, index] = tap.render(points)
        return out

    def states(self, start: int, count: int) -> States:
        out = np.zeros(count, np.uint8)
        if self._visits:
            for at in range(0, count, 4 * BLOCK):
                part = out[at : at + 4 * BLOCK]
                self._visits.states(self.clock.even(start + at, part.size).position_m.values, part)
        return out
