"""Tapped delay lines, with any flat model on each tap."""

import math
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field

from lmssim.errors import ScenarioError
from lmssim.scenario._base import Description
from lmssim.scenario._context import AnyModel, Context, Model
from lmssim.scenario._form import Line, Wave
from lmssim.scenario._values import AngleDeg, DelayS, Flag, number

MAX_TAPS = 256


class Tap(Description):
    """One echo. Its scatter is independent of every other tap's."""

    delay_s: DelayS
    model: AnyModel
    doppler_ratio: Annotated[float, number(1e-3, 1)] = 1.0
    direct_phase_deg: AngleDeg = 0.0
    direct_doppler_ratio: Annotated[float, number(-1, 1)] | None = None


class Tdl(Model):
    """A tapped delay line. With `shared_shadowing`, all taps follow one shadowing process."""

    kind: Literal["tdl"] = "tdl"
    shared_shadowing: Flag = False
    taps: Annotated[tuple[Tap, ...], Field(min_length=1, max_length=MAX_TAPS)]

    def _reduce(self, context: Context) -> Line:
        lines = [self._within(context, n).reduce(tap.model) for n, tap in enumerate(self.taps)]
        for index, line in enumerate(lines):
            if line.delays_s is not None:
                raise ScenarioError(
                    f"taps[{index}] holds a delay line of its own. List all taps in one line."
                )
        first = next((line for line in lines if line.labelled), lines[0])
        return Line(
            tuple(line.forms[0] for line in lines),
            tuple(tap.delay_s for tap in self.taps),
            first.labelled,
            first.state_names,
            tuple(dict.fromkeys(note for line in lines for note in line.notes)),
        )

    def _within(self, context: Context, index: int) -> Context:
        tap = self.taps[index]
        # The first tap keeps the streams of a flat model, so adding echoes does not change it.
        suffix = f"/tap{index}" if index else ""
        phase_rad = context.wave.phase_rad + math.radians(tap.direct_phase_deg)
        return replace(
            context,
            tap=context.tap + index,
            nested=True,
            wave=Wave(phase_rad, tap.direct_doppler_ratio),
            doppler_ratio=tap.doppler_ratio,
            shadowing_stream=context.shadowing_stream + ("" if self.shared_shadowing else suffix),
            chain_stream=context.chain_stream + suffix,
        )
