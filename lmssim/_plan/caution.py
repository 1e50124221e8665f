"""Notes that are also warnings, because the result is probably not what the user meant."""

from enum import Enum
from typing import Self


class Concern(Enum):
    """What a caution is about, which decides who warns of it."""

    MODEL = "model"  # Theory, Channel and Link
    SAMPLES = "samples"  # Channel and Link
    WAVEFORM = "waveform"  # Link alone


class Caution(str):
    """A note that is also a warning. It travels among the plain notes of a plan."""

    concern: Concern

    def __new__(cls, text: str, concern: Concern = Concern.MODEL) -> Self:
        caution = super().__new__(cls, text)
        caution.concern = concern
        return caution


def no_effect(key: str, why: str) -> Caution:
    """The warning for a key or a [table] that was set in vain. It never gives the value, so that a
    sweep says it once."""
    return Caution(f"{key} has no effect: {why}")
