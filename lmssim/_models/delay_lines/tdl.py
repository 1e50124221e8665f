"""Tapped delay lines, with any flat model on each tap."""

import math
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field

from lmssim._plan.form import Wave
from lmssim._plan.taps import MAX_TAPS, Taps, joined
from lmssim.errors import ScenarioError
from lmssim.scenario._base import Description
from lmssim.scenario._model import AnyModel, Context, Model
from lmssim.scenario._scattering import Scattering
from lmssim.scenario._values import AngleDeg, DelayS, Flag, number


class Tap(Description):
    """One echo of a `Tdl`. Its scatter is independent of every other tap's.

    Args:
        delay_s: Its delay, counted from the first path.
        model: Any flat model, with or without states.
        doppler_ratio: Its own maximum Doppler frequency over the scenario's.
        direct_phase_deg: What its direct wave adds to the scenario's phase.
        direct_doppler_ratio: The Doppler of its direct wave over the maximum. Without it, that of
            the satellite's direction.
        scattering: Its own Doppler spectrum. Without it, the scenario's.

    >>> Tap(delay_s=100e-9, model=Rayleigh(diffuse_db=-12)).doppler_ratio
    1.0
    """

    delay_s: DelayS
    model: AnyModel
    doppler_ratio: Annotated[float, number(1e-3, 1)] = 1.0
    direct_phase_deg: AngleDeg = 0.0
    direct_doppler_ratio: Annotated[float, number(-1, 1)] | None = None
    scattering: Scattering | None = None


class Tdl(Model):
    r"""A tapped delay line with any flat model on each tap.

    $$y(t) = \sum_k h_k(t) \, x(t - \tau_k)$$

    Args:
        taps: Each `Tap`, with its delay $\tau_k$ and the model of its gain $h_k$.
        shared_shadowing: Lets all taps follow one shadowing process.

    >>> echo = Tap(delay_s=100e-9, model=Rayleigh(diffuse_db=-12))
    >>> model = Tdl(taps=[Tap(delay_s=0, model=Rice()), echo])
    >>> print((1e9 * Channel(load("rice", model=model)).delays_s).round())  # In ns.
    [  0. 100.]
    """

    kind: Literal["tdl"] = "tdl"
    shared_shadowing: Flag = False
    taps: Annotated[tuple[Tap, ...], Field(min_length=1, max_length=MAX_TAPS)]

    def _reduce(self, context: Context) -> Taps:
        reductions = [self._within(context, n).reduce(tap.model) for n, tap in enumerate(self.taps)]
        for index, reduced in enumerate(reductions):
            if reduced.delays_s is not None:
                raise ScenarioError(
                    f"taps[{index}] holds a delay line of its own. List all taps in one line."
                )
        first = next((reduced for reduced in reductions if reduced.labelled), reductions[0])
        return joined(
            [
                replace(reduced.taps[0], delay_s=tap.delay_s)
                for tap, reduced in zip(self.taps, reductions, strict=True)
            ],
            reductions,
            labelled=first.labelled,
            state_names=first.state_names,
            tap_state_names=tuple(reduced.state_names for reduced in reductions),
        )

    def _within(self, context: Context, index: int) -> Context:
        tap = self.taps[index]
        own = context.for_tap(index)
        phase_rad = context.wave.phase_rad + math.radians(tap.direct_phase_deg)
        return replace(
            own,
            scattering=tap.scattering or context.scattering,
            wave=Wave(phase_rad, tap.direct_doppler_ratio),
            doppler_ratio=tap.doppler_ratio,
            shadowing_stream=(context if self.shared_shadowing else own).shadowing_stream,
        )
