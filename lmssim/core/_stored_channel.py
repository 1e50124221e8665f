"""The channel that a `Link` takes from a trace: its scenario's, or else the stored gains."""

import math
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from lmssim._models.absent import packages_of, standing_in
from lmssim._parallel import windows
from lmssim._plan.geometry import Curve
from lmssim.core._channel import Channel
from lmssim.errors import ScenarioError
from lmssim.io._load import ScenarioSource
from lmssim.io._overrides import override, plain
from lmssim.io._scenario_files import locate
from lmssim.io._trace import Trace, is_hdf5, outlined
from lmssim.planning._resolve import bundle_of
from lmssim.planning._warnings import muted, warn
from lmssim.scenario._scenario import Scenario
from lmssim.synthesis import GENERATOR_VERSION
from lmssim.units import Floats, Gains, States

# Processors round differently, by up to this share of the largest gain.
_ROUNDING = 2e-4
# Stored gains can be played under any value of these keys.
_FREE_KEYS = "sample_rate_hz", "budget"


class _Player:
    """Stored gains, with a `Generator`'s methods.

    A satellite's Doppler may alias in a trace. So `shift` is taken out before interpolation, and
    put back after it.
    """

    def __init__(
        self, trace: Trace, read: Callable[[int, int], Gains], rate_hz: float, shift: Curve | None
    ) -> None:
        from lmssim.io._playback import spooling

        self._rate_hz = rate_hz
        self._stored_hz = trace.sample_rate_hz
        self._shift = shift

        def slow(start: int, stop: int) -> Gains:
            turns = self._turns(np.arange(start, stop) / self._stored_hz)
            return read(start, stop).reshape(stop - start, -1) * turns.conj()

        with spooling(trace.samples, read(0, 1).size, has_phase=True) as self._spool:
            self._spool.fill(slow)

    def _turns(self, times_s: Floats) -> Gains:
        cycles = self._shift.at(times_s) % 1 if self._shift else np.zeros(1)
        return np.exp(2j * np.pi * cycles).astype(np.complex64)[:, None]

    def gains_at(self, times_s: Floats) -> Gains:
        places = times_s * self._stored_hz
        columns = [self._spool.at(n, places) for n in range(self._spool.taps)]
        return np.stack(columns, axis=1) * self._turns(times_s)

    def gains(self, start: int, out: Gains) -> None:
        out[...] = self.gains_at((start + np.arange(len(out))) / self._rate_hz).reshape(out.shape)

    def rows(self, start: int, out: Gains) -> None:
        self.gains(start, out.T)

    def states(self, _start: int, count: int) -> States:
        return np.zeros(count, np.uint8)


class StoredChannel(Channel):
    """A trace's gains and delays, with the pass and the budget of its scenario."""

    __slots__ = ("_path",)

    def __init__(self, path: Path, scenario: Scenario, branch: int | None = None) -> None:
        self._path = path.absolute()
        rate_hz = scenario.sample_rate_hz
        with Trace(path) as trace:
            end_s = min(scenario.duration_s or math.inf, trace.samples / trace.sample_rate_hz)
            bundle = bundle_of(outlined(trace, scenario, end_s), branch)
            resampled = rate_hz != trace.sample_rate_hz and not bundle.combining

            def read(start: int, stop: int) -> Gains:
                if branch is None:
                    return trace.gains(start, stop)
                return trace.branch_gains(start, stop)[:, branch]

            shift = bundle.first.geometry.shift_cycles if resampled else None
            self._set_up(scenario, branch, bundle, _Player(trace, read, rate_hz, shift))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._path, self._scenario, self._branch)

    def _of_branch(self, branch: int) -> Channel:
        return StoredChannel(self._path, self._scenario, branch)

    @property
    def notes(self) -> tuple[str, ...]:
        """Where the gains come from."""
        return (f"The gains are those stored in {self._path}",)


def _why_stored(trace: Trace) -> str | None:
    """Why the trace's scenario does not stand for its gains."""
    try:
        with muted():
            channel = Channel(trace.scenario)
    except ScenarioError as error:
        return f"its scenario cannot be run ({str(error).partition('. ')[0].rstrip('.')})"
    same_code = trace.generator_version == GENERATOR_VERSION
    same_code &= trace._packages == packages_of(channel.scenario)  # noqa: SLF001
    if same_code and trace._sums:  # noqa: SLF001
        trace.check()
        return None
    cause = "it was edited" if same_code else "another version made it"
    differs = f"{cause}, and its scenario now gives other gains"
    stored = trace.gains(0, 0).shape, trace.sample_rate_hz
    if (
        stored != (channel.gains(0, 0).shape, channel.sample_rate_hz)
        or trace.samples > channel._stop  # noqa: SLF001
        or not np.allclose(trace.delays_at(0), channel.delays_at(0), rtol=0, atol=1e-12)
    ):
        return differs
    for start, stop in windows(0, trace.samples, 4 * math.prod(stored[0][1:])):
        gains = trace.gains(start, stop)
        if np.abs(gains - channel.gains(start, stop)).max() > _ROUNDING * np.abs(gains).max():
            return differs
    return None


def stored_channel(source: ScenarioSource, changes: dict[str, Any]) -> Channel | None:
    """If `source` is a trace whose scenario would give other gains, the channel that plays them.

    With `changes` to keys that decide the gains, the scenario is meant. Either way a warning tells.
    """
    if not (isinstance(source, str | PathLike) and is_hdf5(path := locate(Path(source)))):
        return None
    with Trace(path) as trace:
        if not (why := _why_stored(trace)):
            return None
        given: Any = trace.scenario
        table, before = plain(given), plain(given)
        override(table, changes)
        changed = [k for k in table | before if table.get(k) != before.get(k)]
        if keys := ", ".join(key for key in changed if key not in _FREE_KEYS):
            warn(f"The gains stored in {path} are not played, because {keys} was changed; {why}")
            return None
        with standing_in(trace._packages):  # noqa: SLF001
            scenario = Scenario(**table)
        stored_hz = trace.sample_rate_hz
    channel = StoredChannel(path, scenario)
    how = ""
    if scenario.sample_rate_hz != stored_hz:
        how = f" They are interpolated from {stored_hz:g} Hz, so what aliased there stays aliased."
    warn(
        f"The gains stored in {path} are played, because {why}.{how} They end at "
        f"{channel.end_s:g} s. To run its scenario instead, pass --set duration_s=none"
    )
    return channel


def channel_for_link(source: Channel | Trace | ScenarioSource, seed: int | None = None) -> Channel:
    """The channel of a scenario or a trace. One that is given is taken as it is."""
    if isinstance(source, Channel):
        return source
    if isinstance(source, Trace):
        source = source.path
    return stored_channel(source, {} if seed is None else {"seed": seed}) or Channel(source, seed)
