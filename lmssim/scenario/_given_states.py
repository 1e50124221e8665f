"""States that the user gives: the first of a run, or all of them."""

from functools import lru_cache
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from lmssim._plan.form import StateSequence
from lmssim.errors import ScenarioError, _suggest
from lmssim.scenario._base import Description, KeyProblem, fold_word
from lmssim.scenario._motion import MAX_ROWS
from lmssim.scenario._values import LengthM, number

# Turns the lengths of transitions into times, where a parked terminal replays its states.
PARKED_CLOCK_MPS = 10.0
Name = Annotated[str, Field(min_length=1, max_length=100, pattern=r"^[^\x00-\x1f]*$")]


class Replay(Description):
    """A sequence of states that is followed in place of the model's own chain.

    The channel ends with it. In a scenario, `file` may stand in for the lists.

    Args:
        states: The names of the model's states, in the order in which they are met.
        lengths_m: How long each lasts.
        durations_s: The same in time. The states then change on time, even during a stop.

    >>> Replay(states=["good", "bad", "good"], lengths_m=[40, 8, 100]).lengths_m
    (40.0, 8.0, 100.0)
    """

    states: Annotated[tuple[Name, ...], Field(min_length=1, max_length=MAX_ROWS)]
    lengths_m: tuple[LengthM, ...] | None = None
    durations_s: tuple[Annotated[float, number(1e-9, 1e9)], ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.lengths_m is None) == (self.durations_s is None):
            raise KeyProblem("lengths_m", "or durations_s must be given, and not both.")
        if len(self.lengths_m or self.durations_s or ()) != len(self.states):
            key = "durations_s" if self.lengths_m is None else "lengths_m"
            raise KeyProblem(key, "needs one value for each of states.")
        return self


def state_index(key: str, name: str, names: tuple[str, ...]) -> int:
    folded = [fold_word(own) for own in names]
    if name in names:
        return names.index(name)
    if fold_word(name) not in folded:
        raise ScenarioError(
            f'{key} has "{name:.40}", which is not a state of this model. {_suggest(name, names)}'
        )
    return folded.index(fold_word(name))


@lru_cache(maxsize=4)
def sequence_of(
    replay: Replay, names: tuple[str, ...], speed_mps: float, timed: bool
) -> StateSequence:
    indices = {name: state_index("replay", name, names) for name in dict.fromkeys(replay.states)}
    states = np.array([indices[name] for name in replay.states], np.uint8)
    ends_m = np.cumsum(replay.lengths_m or speed_mps * np.array(replay.durations_s))
    # A sample that lies on a change is in the new state, however the sum is rounded.
    ends_m[:-1] *= 1 - 1e-11
    lasts = np.append(states[1:] != states[:-1], True)
    return StateSequence(states[lasts], ends_m[lasts], speed_mps if timed else 0.0)
