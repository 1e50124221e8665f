"""Channels that are wrong in one known way, for `verify` to catch."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

import lmssim
from lmssim._plan.form import ShadowingProcess
from lmssim.planning._resolve import resolve
from lmssim.scenario._state_durations import Length
from lmssim.synthesis._generator import Generator

BLOCK = 65_536


def _edited(value: Any, edit: Callable[[Any], Any]) -> Any:
    """A copy of a plan's part, with `edit` applied to everything in it."""
    if type(value) is tuple:
        return tuple(_edited(item, edit) for item in value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        parts = {f.name: _edited(getattr(value, f.name), edit) for f in dataclasses.fields(value)}
        return edit(dataclasses.replace(value, **parts))
    return edit(value)


class _Edited(lmssim.Channel):
    def __init__(self, scenario: lmssim.Scenario, edit: Callable[[Any], Any]) -> None:
        super().__init__(scenario)
        plan = resolve(scenario).first
        steps = _edited(plan.elevation_steps, edit)
        plan = dataclasses.replace(plan, taps=_edited(plan.taps, edit), elevation_steps=steps)
        self._generator = Generator(plan, self.seed)


def level(scenario: lmssim.Scenario, error_db: float) -> lmssim.Channel:
    class Scaled(lmssim.Channel):
        def gains(self, start: int, stop: int, out: Any = None) -> Any:
            return super().gains(start, stop) * np.float32(10 ** (error_db / 20))

    return Scaled(scenario)


def doppler(scenario: lmssim.Scenario, factor: float) -> lmssim.Channel:
    return lmssim.Channel(scenario.replace(speed_mps=(scenario.speed_mps or 0) * factor))


def state_lengths(scenario: lmssim.Scenario, factor: float) -> lmssim.Channel:
    def edit(value: Any) -> Any:
        if not isinstance(value, Length):
            return value
        return value.replace(**{key: m * factor for key, m in value if key.endswith("_m")})

    return _Edited(scenario, edit)


def shadowing_distance(scenario: lmssim.Scenario, factor: float) -> lmssim.Channel:
    def edit(value: Any) -> Any:
        if not isinstance(value, ShadowingProcess):
            return value
        return dataclasses.replace(value, correlation_m=value.correlation_m * factor)

    return _Edited(scenario, edit)


def environment(scenario: lmssim.Scenario, other: str) -> lmssim.Channel:
    """With the model of another bundled scenario."""
    return lmssim.Channel(scenario.replace(model=lmssim.load(other).model))


def jumps(scenario: lmssim.Scenario, block: int = BLOCK) -> lmssim.Channel:
    """Every other block comes from another seed, with its states."""
    other = lmssim.Channel(scenario, seed=(scenario.seed or 0) + 10**6)

    def spliced(own: Any, others: Any, start: int) -> Any:
        for first in range(start // (2 * block) * 2 * block + block, start + len(own), 2 * block):
            part = slice(max(first - start, 0), max(first + block - start, 0))
            own[part] = others[part]
        return own

    class Spliced(lmssim.Channel):
        def gains(self, start: int, stop: int, out: Any = None) -> Any:
            return spliced(super().gains(start, stop), other.gains(start, stop), start)

        def states(self, start: int, stop: int) -> Any:
            return spliced(super().states(start, stop), other.states(start, stop), start)

    return Spliced(scenario)
