"""Traces, recordings, arrays and channels, all as one sort of source of samples."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from lmssim import _checks
from lmssim.core._channel import Channel
from lmssim.core._snr import SnrMeter
from lmssim.errors import InputError
from lmssim.io._scenario_files import scenarios
from lmssim.io._trace import Trace, is_trace, outline_of
from lmssim.io.recordings._array import ArrayRecording, is_array
from lmssim.io.recordings._recording import Recording
from lmssim.planning._resolve import entry_index, resolve, with_duration
from lmssim.scenario._base import fold_word
from lmssim.scenario._scenario import Scenario
from lmssim.synthesis import GENERATOR_VERSION
from lmssim.units import Floats, Gains, States


@dataclass(frozen=True)
class Source:
    samples: int
    # None for a recording over distance alone.
    sample_rate_hz: float | None
    gains: Callable[[int, int], Gains]
    states: Callable[[int, int], States] | None = None
    state_names: tuple[str, ...] = ()
    delays_s: Floats | None = None
    # None for fixed data, an array or a recording, which cannot be made again.
    scenario: Scenario | None = None
    # An array is a recording too.
    recording: Recording | None = None
    generator_version: int = GENERATOR_VERSION
    branch_gains: Callable[[int, int], Gains] | None = None
    # The one branch of [diversity] that these samples are.
    branch: int | None = None
    # Of a matrix: its shape, and the entry whose envelope is counted, by its place row by row.
    matrix_shape: tuple[int, ...] = ()
    entry: int = 0
    # For a trace that is read without its model: the scenario with the trace's delays instead.
    outline: Scenario | None = None

    @property
    def planned(self) -> Scenario | None:
        """The scenario to take the geometry and the budget from."""
        return self.outline or self.scenario

    @cached_property
    def snr(self) -> Callable[[int, int], Floats] | None:
        """With [budget], what gives the SNR in a window, as a ratio of powers."""
        if not (self.planned and self.planned.budget):
            return None
        meter = SnrMeter(self.planned, self.branch)
        return partial(meter.ratio, gains=self.gains, branch_gains=self.branch_gains)

    @property
    def has_phase(self) -> bool:
        return self.recording is None or self.recording.is_complex

    @property
    def taps(self) -> int:
        return 1 if self.delays_s is None else self.delays_s.size

    @property
    def width(self) -> int:
        """The gains at each instant."""
        return self.taps * math.prod(self.matrix_shape)

    def at_entry(self, entry: Any) -> "Source":
        return replace(self, entry=entry_index(self.matrix_shape, entry))

    def entry_alone(self) -> "Source":
        return replace(self, gains=lambda *window: self.line(self.gains(*window)), matrix_shape=())

    def line(self, block: Gains) -> Gains:
        """The one entry of a matrix. Any other block is one channel already."""
        if not self.matrix_shape:
            return block
        return np.ascontiguousarray(block[:, *divmod(self.entry, self.matrix_shape[1])])

    def of_tap(self, tap: int | None) -> Callable[[Gains], Gains]:
        """What takes a block to its one tap, or to the sum of them."""
        index = None if tap is None else _checks.whole("tap", tap, 0, self.taps - 1)
        if self.delays_s is None:
            return lambda block: block
        if index is None:
            ones = np.ones(self.taps, np.complex64)
            return lambda block: (block.reshape(-1, self.taps) @ ones).reshape(block.shape[:-1])
        return lambda block: np.ascontiguousarray(block[..., index])


def is_scenario(given: Any) -> bool:
    if not isinstance(given, str | PathLike):
        return isinstance(given, Scenario | Mapping)
    path = Path(given).expanduser()
    if path.suffix.lower() == ".toml":
        return True
    if path.is_file():
        with path.open("rb") as file:
            head = file.read(1 << 14).replace(b"\0", b"").lower()
        return (
            b"carrier_hz" in head
            and b"[model" in head
            and not head.startswith((b"\x89hdf", b"matlab", b"{"))
        )
    return not path.suffix or fold_word(str(given)) in scenarios()


def _source(given: Channel | Trace | Recording) -> Source:
    if isinstance(given, Recording):
        return Source(given.samples, given.sample_rate_hz, given.gains, recording=given)
    scenario = given.scenario if isinstance(given, Trace) else with_duration(given.scenario)
    samples = given.samples if isinstance(given, Trace) else scenario.samples
    rest = given.gains, given.states, given.state_names, given.delays_s, scenario
    version = given.generator_version if isinstance(given, Trace) else GENERATOR_VERSION
    return Source(
        samples,
        given.sample_rate_hz,
        *rest,
        generator_version=version,
        branch_gains=given.branch_gains,
        matrix_shape=given.matrix_shape,
        branch=given.branch if isinstance(given, Channel) else None,
        outline=outline_of(given) if isinstance(given, Trace) else None,
    )


@contextmanager
def _opened_array(
    given: Any, defaults: Scenario | None, reading: dict[str, Any]
) -> Iterator[Source]:
    delays_s = None
    matrix_shape: tuple[int, ...] = ()
    if defaults is not None:
        delays_s = resolve(defaults).first.taps.delays_s
        matrix_shape = resolve(defaults).matrix_shape
        if "step_m" not in reading:
            reading = {"sample_rate_hz": defaults.sample_rate_hz} | reading
    taps = None if delays_s is None else len(delays_s)
    with ArrayRecording(given, taps, matrix_shape, **reading) as array:
        yield replace(
            _source(array),
            delays_s=np.array(delays_s, float) if array.has_taps else None,
            matrix_shape=array.matrix_shape,
        )


@contextmanager
def opened(given: Any, *, defaults: Scenario | None = None, **reading: Any) -> Iterator[Source]:
    """From a path, a name, a scenario, an array or an open object.

    `reading` is for a recording's file or an array. `defaults` gives an array what it cannot say
    itself: its sample rate, and the delays of its columns. Other sources ignore it.
    """
    reading = {key: value for key, value in reading.items() if value is not None}
    if is_array(given):
        with _opened_array(given, defaults, reading) as source:
            yield source
        return
    scenario = is_scenario(given)
    named = isinstance(given, str | PathLike) and not scenario
    if named and not is_trace(Path(given).expanduser()):
        with Recording(given, **reading) as recording:
            yield _source(recording)
        return
    if reading:
        option = next(iter(reading)).replace("_", "-")
        raise InputError(
            f"--{option} is for the file of a recording. A trace or a scenario needs none."
        )
    if named:
        with Trace(given) as trace:
            yield _source(trace)
    else:
        yield _source(given if isinstance(given, Channel | Trace | Recording) else Channel(given))
