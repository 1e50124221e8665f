"""A channel as a function of time."""

import itertools
import math
import secrets
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmssim import _checks
from lmssim._display import summary_html
from lmssim._jit import aligned_empty
from lmssim._parallel import windows
from lmssim._plan.link import MAX_SAMPLES, RAY_DELAY, Bundle, LinkPlan
from lmssim.core._link_delay import delaying, strongest
from lmssim.core._snr import SnrMeter
from lmssim.errors import InputError
from lmssim.io._labelled import labelled
from lmssim.io._load import ScenarioSource, load
from lmssim.planning._resolve import bundle_of
from lmssim.planning._warnings import OF_CHANNEL, muted, warn
from lmssim.scenario._scenario import Scenario, kind_of, main_facts
from lmssim.synthesis._bundles import generator_of
from lmssim.units import Floats, Gains, Integers, States

_GAIN = np.dtype(np.complex64)
# A window shorter than the first is cut from a block of as many gains as the second.
_SHORT = 1 << 12
_AHEAD = 1 << 16
# A trace holds the geometry at this many instants, and at more where a delay bends.
_OUTLINE_POINTS = 2001
_DELAY_ERROR_S = 1e-10
_MOST_DELAYS = 1 << 20
_OF_SATELLITE = "elevation_deg", "azimuth_deg", "range_m", "delay_s", "doppler_hz"
_RESIDUALS = "residual_delay_s", "residual_doppler_hz"


class _Ahead(threading.local):
    """Each thread's latest block: its start, its stop and its gains."""

    item: tuple[int, int, Gains] = 0, -1, np.empty(0, np.complex64)


class Channel:
    """A scenario and a seed, which fix the gain at every instant.

    Any window can be computed on its own, in any order and from any thread, with the same bits.

    Args:
        scenario: A bundled name, a path, a dict or a `Scenario`.
        seed: Overrides the scenario's. With neither, one is drawn afresh and kept in `seed`.
        branch: One branch of [diversity], from 0. By default the gains are those after combining.

    >>> channel = Channel("rayleigh", seed=1)
    >>> bool(np.all(channel.gains(0, 1000)[700:] == channel.gains(700, 1000)))
    True
    """

    __slots__ = (
        "_branch",
        "_branches",
        "_bundle",
        "_generator",
        "_plan",
        "_recent",
        "_scenario",
        "_shape",
        "_stop",
    )

    def __init__(
        self, scenario: ScenarioSource, seed: int | None = None, branch: int | None = None
    ) -> None:
        loaded = load(scenario)
        if seed is None:
            seed = secrets.randbits(63) if loaded.seed is None else loaded.seed
        loaded = loaded.replace(seed=seed)
        bundle = bundle_of(loaded, branch)
        self._set_up(loaded, branch, bundle, generator_of(bundle, loaded.seed or 0))
        for text in bundle.cautions(OF_CHANNEL):
            warn(text)

    def _set_up(
        self, scenario: Scenario, branch: int | None, bundle: Bundle, generator: Any
    ) -> None:
        self._scenario = scenario
        self._branch = branch
        self._bundle = bundle
        self._plan = bundle.first
        self._generator = generator
        self._branches: tuple[Channel, ...] = ()
        self._recent = _Ahead()
        self._stop = self._plan.sample_limit
        self._shape = bundle.gain_shape

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._scenario, None, self._branch)

    def __repr__(self) -> str:
        return f"<Channel {self._scenario.model.model_dump()['kind']}, seed {self.seed}>"

    def _repr_html_(self) -> str:
        rows = [
            *main_facts(self._scenario),
            ("shape of the gains", f"({', '.join(['samples', *map(str, self._shape)])})"),
            ("delays, s", self.delays_s),
            ("states", self.state_names),
            ("branch", self._branch),
            ("end, s", self.end_s if math.isfinite(self.end_s) else None),
            ("seed", self.seed),
        ]
        return summary_html(f"Channel: {kind_of(self._scenario)}", rows, self.notes)

    @property
    def scenario(self) -> Scenario:
        """The scenario, with this channel's seed in it."""
        return self._scenario

    @property
    def seed(self) -> int:
        """The seed in use, which may have been drawn afresh."""
        assert self._scenario.seed is not None
        return self._scenario.seed

    @property
    def sample_rate_hz(self) -> float:
        """The scenario's sample rate. Sample n lies at the time n / sample_rate_hz."""
        return self._scenario.sample_rate_hz

    @property
    def delays_s(self) -> Floats | None:
        """The delay of each tap, or None for a flat model. Of a delay that changes, its mean."""
        return np.array(self._plan.taps.delays_s) if self._plan.tap_shape else None

    @property
    def matrix_shape(self) -> tuple[int, ...]:
        """(receive, transmit) for a matrix channel, and () for any other."""
        return self._bundle.matrix_shape

    @property
    def state_names(self) -> tuple[str, ...]:
        """The name of each state, or () for a model without states."""
        return self._plan.taps.state_names

    @property
    def notes(self) -> tuple[str, ...]:
        """Which published set is in use, which keys have no effect, and what may be unintended.

        The graver ones are also raised as an `LmssimWarning` when the channel is made.
        """
        return self._bundle.notes

    @property
    def branches(self) -> tuple["Channel", ...]:
        """The channel of each antenna or satellite of [diversity]."""
        if self._bundle.combining and not self._branches:
            count = len(self._bundle.branches)
            with muted():
                self._branches = tuple(map(self._of_branch, range(count)))
        return self._branches

    def _of_branch(self, branch: int) -> "Channel":
        return Channel(self._scenario, branch=branch)

    def _selected(self, start: int, count: int) -> Integers:
        """The branch that selection takes at each sample, even past the end."""
        gains = np.empty((len(self.branches), count, *self._shape), np.complex64)
        for branch, own in zip(self.branches, gains, strict=True):
            branch._generator.gains(start, own)  # noqa: SLF001
        return strongest(list(gains), len(self._plan.taps.taps))

    @property
    def branch(self) -> int | None:
        """Which branch of [diversity] this is, or None for the whole channel."""
        return self._branch

    @property
    def end_s(self) -> float:
        """When the pass or the route ends. Without either it is infinite."""
        return self._plan.geometry.end_s

    def _times(self, times_s: ArrayLike) -> Floats:
        times = _checks.numbers("times_s", times_s, 0, MAX_SAMPLES / self._scenario.sample_rate_hz)
        if times.max(initial=0) > self.end_s:
            raise past_the_end(self._plan, times.max())
        return times

    def geometry(self, times_s: ArrayLike | None = None) -> dict[str, Floats]:
        """The satellite's direction and the mobile's motion at any instants, by name.

        A pass adds `range_m`, `delay_s` and `doppler_hz`, before any pre-compensation. What
        a "residual" one leaves of them is `residual_delay_s` and `residual_doppler_hz`. All these
        are the satellite's alone, without the vehicle's motion. A
        constellation adds the number of the `satellite` that serves. While none does, that is -1
        and the satellite's other columns are NaN. A [place] adds `blocked_probability`, which is 0
        or 1 where the geometry is certain.

        Args:
            times_s: Instants of any shape. By default they cover the duration evenly, lie on both
                sides of each handover too, and come back as `time_s`.

        Returns:
            An array of that shape for each name.

        >>> print(Channel("leo-s-band").geometry([0, 100])["elevation_deg"].round())
        [20. 39.]
        """
        if self._plan.geometry.columns is None:
            raise InputError("The geometry is fixed: this scenario has no [satellite] or [route].")
        times = self._outline_s() if times_s is None else self._times(times_s)
        columns = {"time_s": times} if times_s is None else {}
        columns |= self._plan.geometry.columns(times)
        taps = self._plan.taps
        columns |= {name: column(times) for name, column in taps.columns.items()}
        if taps.delays_move:
            for n, delay_s in enumerate(np.moveaxis(taps.delays_at(times), -1, 0)):
                columns[f"{RAY_DELAY}{n}_s"] = delay_s
        if "satellite" in columns:
            for name in columns.keys() & {*_OF_SATELLITE, *_RESIDUALS, "blocked_probability"}:
                columns[name] = np.where(columns["satellite"] < 0, np.nan, columns[name])
        return columns

    def _outline_s(self) -> Floats:
        duration_s = self._scenario.duration_s or self.end_s
        services = self._plan.geometry.services
        changes_s = services.starts_s[1:] if services else np.empty(0)
        changes_s = changes_s[changes_s < duration_s]
        even_s = np.linspace(0, duration_s, _OUTLINE_POINTS)
        times_s = np.union1d(even_s, [changes_s - 1e-6, changes_s])
        delays_at = self._plan.taps.delays_at
        while (
            self._plan.taps.delays_move and times_s.size * len(self._plan.taps.taps) < _MOST_DELAYS
        ):
            # A trace has its delays at these times alone, and runs straight between them.
            between_s = times_s[:-1] + 0.4 * np.diff(times_s)
            ends_s = delays_at(times_s)
            errors_s = np.abs(0.6 * ends_s[:-1] + 0.4 * ends_s[1:] - delays_at(between_s))
            bent = (errors_s.max(axis=1) > _DELAY_ERROR_S) & (np.diff(times_s) > 1e-5)
            if not bent.any():
                break
            times_s = np.union1d(times_s, between_s[bent])
        return times_s

    def delays_at(self, times_s: ArrayLike) -> Floats:
        """The delay of each tap at any instants. Those of a building follow the satellite.

        Args:
            times_s: Instants of any shape.

        Returns:
            Seconds, with a last axis of taps. They leave out the delay of the pass itself.

        >>> Channel("building-pass").delays_at([100, 200]).shape
        (2, 12)
        """
        return self._plan.taps.delays_at(self._times(times_s))

    def frequency_response(self, start: int, stop: int, offsets_hz: ArrayLike) -> Gains:
        r"""The transfer function $H(t, f) = \sum_k h_k(t) e^{-j 2 \pi f \tau_k}$.

        Under `delay = "residual"`, each $\tau_k$ includes the timing error that a `Link` has beyond
        its latency. The "full" delay of a pass is left out: that is `Link.delay_samples`.

        Args:
            start: The first sample, counted from 0.
            stop: One past the last sample.
            offsets_hz: Frequencies $f$, counted from the carrier.

        Returns:
            complex64 of shape (samples, offsets), with a matrix's two axes between them.

        >>> Channel("ntn-tdl-a").frequency_response(0, 14, 30e3 * np.arange(-6, 6)).shape
        (14, 12)
        """
        hz = _checks.numbers("offsets_hz", offsets_hz, -1e13, 1e13).ravel()
        delays_s = np.array(self._plan.taps.delays_s or [0.0])
        turns = np.exp(-2j * np.pi * delays_s[:, None] * hz).astype(np.complex64)
        count = self._window(start, stop)[1]
        rows = count * math.prod(self.matrix_shape)
        with _fitting(rows * hz.size):
            out = np.empty((rows, hz.size), np.complex64)
        gains = self.gains(start, stop).reshape(-1, delays_s.size)
        if self._plan.taps.delays_move:
            by_instant = (
                x.reshape(count, math.prod(self.matrix_shape), x.shape[1]) for x in (gains, out)
            )
            self._turn_by_delays(start, hz, *by_instant)
        else:
            np.matmul(gains, turns, out)
        out = out.reshape(count, *self.matrix_shape, hz.size)
        if any(geometry.delay_is_residual for geometry in delaying(self._bundle)):
            for first, last in windows(0, count, 4 * max(hz.size, math.prod(self._shape))):
                errors_s = self._timing_errors_s(start + first, last - first)
                errors_s = errors_s.reshape(-1, *[1] * (out.ndim - 1))
                out[first:last] *= np.exp(-2j * np.pi * errors_s * hz)
        return out

    def _timing_errors_s(self, start: int, count: int) -> Floats:
        times_s = (start + np.arange(count)) / self.sample_rate_hz
        each_s = np.array([own.timing_error_s(times_s) for own in delaying(self._bundle)])
        return each_s[self._selected(start, count) if len(each_s) > 1 else 0, np.arange(count)]

    def _turn_by_delays(self, start: int, hz: Floats, gains: Gains, out: Gains) -> None:
        for first, last in windows(0, len(gains), 4 * gains.shape[-1] * max(hz.size, 1)):
            times_s = (start + np.arange(first, last)) / self.sample_rate_hz
            turns = np.exp(-2j * np.pi * self._plan.taps.delays_at(times_s)[..., None] * hz)
            out[first:last] = gains[first:last] @ turns

    def _window(self, start: int, stop: int) -> tuple[int, int]:
        if not (type(start) is type(stop) is int and 0 <= start <= stop <= self._stop):
            start = _checks.whole("start", start, 0, MAX_SAMPLES)
            stop = _checks.whole("stop", stop, start, MAX_SAMPLES)
            if stop > self._stop:
                raise past_the_end(self._plan, stop / self.sample_rate_hz)
        return start, stop - start

    def gains(self, start: int, stop: int, out: Gains | None = None) -> Gains:
        """The complex gains of a window of samples.

        Args:
            start: The first sample, counted from 0.
            stop: One past the last sample.
            out: An array to write into, which saves making one.

        Returns:
            complex64 of shape (samples,), followed by (receive, transmit) for a matrix and by the
            taps of a delay line.

        >>> Channel("ntn-tdl-a").gains(1000, 1500).shape
        (500, 3)
        """
        # Short windows are the common case, so theirs is a path of few steps.
        first, last, block = self._recent.item
        try:
            if first <= start <= stop <= last:
                found = block[start - first : stop - first]
                if out is None:
                    return found.copy()
                if out.dtype is _GAIN and out.shape == found.shape:
                    out[...] = found
                    return out
        except (AttributeError, TypeError, ValueError):
            pass  # The checks below find the words for it.
        start, count = self._window(start, stop)
        shape = (count, *self._shape)
        if out is None:
            with _fitting(count):
                out = np.empty(shape, np.complex64)
        elif not (
            isinstance(out, np.ndarray)
            and out.shape == shape
            and out.dtype == np.complex64
            and out.flags.writeable
        ):
            raise InputError(f"out must be a writeable complex64 array of shape {shape}.")
        if 0 < count < _SHORT:
            # The samples that follow will probably be wanted next.
            size = min(max(_AHEAD // math.prod(self._shape), count), self._stop - start)
            self._recent.item = _Ahead.item
            if len(block) != size:
                block = aligned_empty((size, *self._shape), np.complex64)
            self._generator.gains(start, block)
            self._recent.item, out[...] = (start, start + size, block), block[:count]
        else:
            self._generator.gains(start, out)
        return out

    def gains_at(self, times_s: ArrayLike) -> Gains:
        """The gains at any instants, in any order.

        Args:
            times_s: Instants of any shape.

        Returns:
            complex64 of that shape, followed by the axes of a matrix and of the taps.

        >>> Channel("rayleigh").gains_at([0.5, 3600.25]).shape
        (2,)
        """
        times = self._times(times_s)
        return self._generator.gains_at(times.ravel()).reshape(times.shape + self._shape)

    def states(self, start: int, stop: int) -> States:
        """The state at each sample of a window.

        Args:
            start: The first sample, counted from 0.
            stop: One past the last sample.

        Returns:
            Indices into `state_names`, of shape (samples,). A model without states gives zeros.

        >>> channel = Channel(load("p681-urban", model={"initial_state": "bad"}))
        >>> channel.state_names[channel.states(0, 1)[0]]
        'bad'
        """
        start, count = self._window(start, stop)
        with _fitting(count):
            return self._generator.states(start, count)

    def branch_gains(self, start: int, stop: int) -> Gains:
        """With [diversity], the gains before combining.

        Args:
            start: The first sample.
            stop: One past the last.

        Returns:
            complex64 of shape (samples, branches), followed by the axes of a matrix and the taps.
        """
        if not self.branches:
            raise InputError("This channel has no [diversity], and so no branches.")
        return np.stack([branch.gains(start, stop) for branch in self.branches], axis=1)

    def snr_db(self, start: int, stop: int) -> Floats:
        """With [budget], the SNR at each sample, fading included.

        A delay line counts with its mean power across the budget's band. While no satellite serves,
        the SNR is -inf.

        Args:
            start: The first sample.
            stop: One past the last.

        Returns:
            Decibels, of shape (samples,).

        >>> Channel("ka-london-rain").snr_db(0, 100).shape
        (100,)
        """
        start, count = self._window(start, stop)
        meter = SnrMeter(self._scenario, self._branch)
        with _fitting(count):
            ratios = np.empty(count)
        for first, last in windows(start, start + count, 4 * math.prod(self._shape)):
            ratios[first - start : last - start] = meter.ratio(
                first, last, self.gains, self.branch_gains
            )
        with np.errstate(divide="ignore"):
            return 10 * np.log10(ratios)

    def to_xarray(self, start: int, stop: int) -> Any:
        """A window of samples with a time axis. It needs xarray.

        Args:
            start: The first sample, counted from 0.
            stop: One past the last sample.

        Returns:
            An xarray Dataset. `gain` has the dimension `time`, in seconds, and then any of
            `receive`, `transmit` and `tap`. There are also `state`, `branch_gain` and `delay_s`,
            where the model has them.

        >>> Channel("ntn-tdl-a").to_xarray(0, 100).gain.dims
        ('time', 'tap')
        """
        return labelled(self, start, stop, bool(self.branches))

    def blocks(self, size: int = 65536, start: int = 0, stop: int | None = None) -> Iterator[Gains]:
        """Consecutive windows of gains, for a run that does not fit in memory.

        Args:
            size: The samples in each block. The last block may be shorter.
            start: The first sample, counted from 0.
            stop: One past the last sample. By default, the end of the pass or the route, or never.

        >>> [len(block) for block in Channel("rayleigh").blocks(400, stop=1000)]
        [400, 400, 200]
        """
        size = _checks.whole("size", size, 1, MAX_SAMPLES)
        start, count = self._window(start, self._stop if stop is None else stop)
        edges = itertools.chain(range(start, start + count, size), [start + count])
        return itertools.starmap(self.gains, itertools.pairwise(edges))


@contextmanager
def _fitting(count: int) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (MemoryError, ValueError):
        raise InputError(
            f"{count:.3g} values do not fit in memory. Take them in parts, as blocks() does."
        ) from None


def past_the_end(plan: LinkPlan, time_s: float) -> InputError:
    geometry = plan.geometry
    return InputError(
        f"{time_s:g} s is past the end of the {geometry.ending}, at {geometry.end_s:g} s "
        f"({plan.sample_limit} samples). Ask for less, or lengthen it."
    )
