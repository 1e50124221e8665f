"""Lines of taps: their states, their gains, and how several come to have the same columns."""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from lmssim._plan import tap_plan
from lmssim._plan.form import (
    Fading,
    Form,
    Gaussian,
    Redrawn,
    StateSequence,
    Switching,
    gaussians,
    paths,
)
from lmssim._plan.moving import Moving, MovingDelay, MovingGain, OfTime, over_time
from lmssim._plan.tap_plan import Position, TapPlan
from lmssim.errors import ScenarioError
from lmssim.units import Floats

MAX_TAPS = 256


def mean_delay_s(tap: TapPlan) -> float:
    delay_s: Any = tap.delay_s
    return delay_s.mean_s if isinstance(delay_s, MovingDelay) else delay_s or 0.0


def steady_gain(tap: TapPlan) -> complex:
    """What of its gain does not move."""
    return 1 if tap.gain is None or callable(tap.gain) else tap.gain


def gain_at(tap: TapPlan, times_s: Floats) -> Any:
    return tap.gain(times_s) if callable(tap.gain) else np.full(times_s.shape, steady_gain(tap))


def _scaled(gain: Any, factor: Any, end_s: float, band_hz: float) -> Any:
    gain = 1 if gain is None else gain
    if isinstance(gain, MovingGain):
        size = over_time(np.multiply, gain.size, factor)
        return replace(gain, size=size, band_hz=gain.band_hz + band_hz)
    size = over_time(np.multiply, gain, factor)
    return MovingGain(size, end_s, band_hz) if callable(size) else complex(size)


def scaled(tap: TapPlan, factor: Any, end_s: float, band_hz: float) -> TapPlan:
    """With its gain times a factor: a constant, or a function of time within this band."""
    nearby = tap._nearby  # noqa: SLF001

    def scaled_nearby(place_m: Position) -> tuple[Any, Any]:
        assert nearby
        gain, polarization = nearby(place_m)
        return _scaled(gain, factor, end_s, band_hz), polarization

    gain = _scaled(tap.gain, factor, end_s, band_hz)
    return replace(tap, gain=gain, _nearby=scaled_nearby if nearby else None)


@dataclass(frozen=True, kw_only=True)
class Taps(tap_plan.Taps):
    """With what only lmssim's own models have, and what the engine asks of any taps."""

    # The chain that `states` reports, and the name of each of its states.
    labelled: Switching | Redrawn | None = None
    state_names: tuple[str, ...] = ()
    # What only the outermost model can set: a gain and a Doppler shift on all taps.
    gain_db: float = 0.0
    shift_hz: float = 0.0
    # Where `labelled` is the joint chain of several satellites: this one's state in each of its
    # states, and the chain that this one follows when seen alone.
    labels: tuple[int, ...] | None = None
    alone: Switching | None = None
    # Where the taps have models of their own: the names of each tap's states.
    tap_state_names: tuple[tuple[str, ...], ...] = ()
    # In one of several zones: where its own states begin among the names.
    first_state: int = 0
    # What the model adds to the columns of the geometry.
    columns: Mapping[str, OfTime] = field(default_factory=dict, compare=False)

    @cached_property
    def forms(self) -> tuple[Form, ...]:
        return tuple(tap.fading for tap in self.taps)

    @cached_property
    def delays_s(self) -> tuple[float, ...] | None:
        """The delay of each tap, or None for a flat channel. Of a delay that moves, its mean."""
        flat = len(self.taps) == 1 and self.taps[0].delay_s is None
        return None if flat else tuple(float(mean_delay_s(tap)) for tap in self.taps)

    @cached_property
    def delays_move(self) -> bool:
        return any(callable(tap.delay_s) for tap in self.taps)

    @property
    def longest_delays_s(self) -> Floats:
        delays: list[Any] = [tap.delay_s or 0.0 for tap in self.taps]
        return np.array([one.longest_s if callable(one) else one for one in delays])

    @property
    def sequence(self) -> StateSequence | None:
        return self.labelled.chain.sequence if self.labelled else None

    @property
    def clock_mps(self) -> float:
        """That of a replay which runs on time, or else 0."""
        return self.sequence.clock_mps if self.sequence else 0.0

    def with_forms(self, forms: Sequence[Form], **changes: Any) -> "Taps":
        taps = (replace(tap, fading=form) for tap, form in zip(self.taps, forms, strict=True))
        return replace(self, taps=tuple(taps), **changes)

    def with_chain(self, **changes: Any) -> "Taps":
        """With some fields changed in the chain whose states are reported."""
        assert self.labelled
        old = self.labelled.chain
        new = replace(old, **changes)

        def changed(form: Any) -> Any:
            return replace(form, chain=new) if getattr(form, "chain", None) == old else form

        return self.with_forms(list(map(changed, self.forms)), labelled=changed(self.labelled))

    def names_of(self, tap: int | None) -> tuple[str, ...]:
        """The states of one tap or, given None, those that the channel reports."""
        own = tap is not None and self.tap_state_names
        return self.tap_state_names[tap or 0] if own else self.state_names

    def chain_of(self, tap: int | None) -> Switching | Redrawn | None:
        """The form whose states those are."""
        if tap is None or not self.tap_state_names:
            return self.alone or self.labelled
        form = self.forms[tap]
        return None if isinstance(form, Fading) else form


def scatter_processes(taps: Taps) -> list[Gaussian]:
    """Every Gaussian process of any tap and state, once."""
    every = (g for form in taps.forms for path in paths(form) for g in gaussians(path.source))
    return list(dict.fromkeys(every))


def check_tap_count(count: int) -> None:
    if count > MAX_TAPS:
        raise ScenarioError(f"The model has more than the limit of {MAX_TAPS} different delays.")


def joined(taps: Sequence[TapPlan], parts: Sequence[Taps], **more: Any) -> Taps:
    """A line that is made from others. It has all their notes, and ends with the first of them."""
    notes = tuple(dict.fromkeys(note for part in parts for note in part.notes))
    first = min(parts, key=lambda part: part.end_s)
    return Taps(tuple(taps), notes, first.end_s, first.ending, **more)


def by_delay(tap: TapPlan) -> Any:
    return tap.delay_s or 0.0


def by_geometry(tap: TapPlan) -> Hashable:
    return by_delay(tap), tap.gain, tap.direction, tap.polarization


def by_motion(tap: TapPlan) -> Hashable:
    moves = any(isinstance(part, Moving) for part in (tap.gain, tap.direction, tap.polarization))
    return by_geometry(tap) if moves else by_delay(tap)


def aligned(lines: Sequence[Taps], key: Callable[[TapPlan], Hashable]) -> list[list[TapPlan]]:
    """The lines with the same columns, by rising delay. Each is silent in those that it lacks.

    Taps of two lines share a column if they have the same key, and as many before them have it too.
    """
    each = []
    every: dict[tuple[Hashable, int], TapPlan] = {}
    for line in lines:
        seen = Counter[Hashable]()
        own = {}
        for tap in line.taps:
            column = key(tap), seen[key(tap)]
            own[column] = tap
            every.setdefault(column, tap)
            seen[key(tap)] += 1
        each.append(own)
        check_tap_count(len(every))
    if len(every) > 1 or any(line.delays_s for line in lines):
        every = {column: replace(tap, delay_s=by_delay(tap)) for column, tap in every.items()}
    order = sorted(every, key=lambda column: (mean_delay_s(every[column]), column[1]))
    return [
        [
            replace(own[n], delay_s=every[n].delay_s)
            if n in own
            else replace(every[n], fading=Fading())
            for n in order
        ]
        for own in each
    ]
