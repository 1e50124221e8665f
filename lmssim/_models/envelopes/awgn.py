"""The channel that does not fade."""

from dataclasses import replace
from typing import ClassVar, Literal

from lmssim._models.envelopes.envelope import Envelope
from lmssim._plan.form import Path, Wave
from lmssim.scenario._model import Context


def steady(context: Context) -> Path:
    """A direct wave of 0 dB that the terminal's motion does not turn, unless a tap says so."""
    wave = Wave(context.wave.phase_rad, context.wave.doppler_ratio or 0.0)
    return replace(context.direct(0), source=wave)


class Awgn(Envelope):
    """No fading, so that a `Link` adds white Gaussian noise alone: the AWGN channel.

    $$h = 1$$

    It needs no speed. A pass, rain and a budget act on it as on any model, and each of its
    `realizations` has a random phase.

    >>> print(Channel(load("rice", model=Awgn())).gains(0, 2))
    [1.+0.j 1.+0.j]
    """

    kind: Literal["awgn"] = "awgn"

    _needs_speed: ClassVar[bool] = False

    def _paths(self, context: Context) -> list[Path]:
        return [steady(context)]
