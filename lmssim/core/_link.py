"""Passing a waveform through a channel, block after block."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmssim import _checks
from lmssim._display import summary_html
from lmssim._jit import aligned_empty
from lmssim._plan.caution import Concern
from lmssim._plan.link import MAX_SAMPLES
from lmssim.core._channel import Channel, past_the_end
from lmssim.core._link_delay import PassDelay, delaying
from lmssim.core._link_ports import Ports
from lmssim.core._snr import BudgetNoise
from lmssim.core._stored_channel import channel_for_link
from lmssim.errors import InputError
from lmssim.io._load import ScenarioSource
from lmssim.planning._warnings import muted, warn
from lmssim.scenario._scenario import kind_of, main_facts
from lmssim.synthesis.waveform._noise import Noise
from lmssim.synthesis.waveform._tapped_delay_line import (
    LAGS,
    LATENCY,
    TILE,
    filters,
    multiply,
    pass_through,
)
from lmssim.units import Floats, Gains

MAX_DELAY_SAMPLES = 1 << 26
# Gains and noise are made for this many samples at a time, whatever the caller's blocks.
_CHUNK = 1 << 14
# Delays that move by less than this part of a sample within a chunk are held, at -60 dB or less.
_HELD_DELAY = 1e-3
_GAIN = np.dtype(np.complex64)
_TILE_MIDDLES = np.arange((TILE - 1) / 2, _CHUNK, TILE)


class Link:
    """A waveform's way through a channel, with noise.

    y[n + latency] = noise + sum over taps k of h_k[n] x(n - delay_k - the pass's delay)

    Gains and noise are functions of the sample's index, so any split of the input into blocks gives
    the same bits. A link is for one thread at a time. A matrix channel takes blocks of shape
    (samples, transmit), and gives (samples, receive) with noise of its own at each antenna. Its
    input power is that of all antennas together.

    Args:
        channel: A `Channel`, a scenario or a trace. Its sample rate must be the waveform's. Of a
            trace whose scenario would give other gains, the stored ones are played.
        snr_db: The SNR under a clear sky, in the whole sample rate. None adds no noise.
            "budget" gives the noise the density that the scenario's [budget] has at each instant.
        start_s: The channel's time at the first input sample, to the nearest sample. The output is
            that of a link which began at 0 and was silent until then.
        noise_seed: Gives other noise on the same fading. By default it is the channel's seed.
        input_power_db: The input's mean power, which the SNR refers to. The noise has the power
            10^((input_power_db - snr_db) / 10).
        whole_delay: Delay by a pass's whole range over c, and not only by its change.
        reverse: For a matrix channel, send from its receive antennas, through the transpose.

    >>> link = Link(Channel("rayleigh"))
    >>> link.latency, bool(np.allclose(link(np.ones(100)), link.channel.gains(0, 100)))
    (0, True)
    """

    def __init__(
        self,
        channel: Channel | ScenarioSource,
        snr_db: float | str | None = None,
        *,
        start_s: float = 0.0,
        noise_seed: int | None = None,
        input_power_db: float = 0.0,
        whole_delay: bool = False,
        reverse: bool = False,
    ) -> None:
        self._channel = channel = channel_for_link(channel)
        self._bundle = bundle = channel._bundle  # noqa: SLF001
        self._generator = channel._generator  # noqa: SLF001
        self._snr_db: float | str | None = None
        self._budget_noise: BudgetNoise | None = None
        self.input_power_db = input_power_db
        self.snr_db = snr_db
        rate_hz = channel.sample_rate_hz
        self._plan = bundle.first
        self._stop = self._plan.sample_limit
        start_s = _checks.number("start_s", start_s, 0, MAX_SAMPLES / rate_hz / 2)
        if start_s > channel.end_s:
            raise past_the_end(self._plan, start_s)
        self._start = round(start_s * rate_hz)
        seed = (
            channel.seed
            if noise_seed is None
            else _checks.whole("noise_seed", noise_seed, 0, 2**256 - 1)
        )
        self._options = {"start_s": start_s, "noise_seed": seed, "whole_delay": whole_delay}
        self._options["reverse"] = reverse
        self._ports = Ports(bundle.matrix_shape, reverse, _CHUNK + 2 * TILE)
        self._is_matrix = bool(bundle.matrix_shape)
        ports = ["", *(f"/port{n}" for n in range(1, self._ports.outputs))]
        self._noise = [Noise(seed, f"noise/{channel.branch}{port}") for port in ports]
        self._set_delays(whole_delay)
        self._rows = aligned_empty((math.prod(bundle.gain_shape), _CHUNK + 2 * TILE), np.complex64)
        self._noises = aligned_empty((len(ports), _CHUNK + 2 * TILE), np.complex64)
        self._first_noise = self._noises[0]
        self._rows[:] = self._noises[:] = 0
        # Under selection each satellite has taps of its own, which are silent while another serves.
        self._line_rows = self._rows
        if len(self._passes) > 1:
            count, size = self._rows.shape
            self._line_rows = aligned_empty((len(self._passes) * count, size), np.complex64)
            self._line_rows[:] = 0
        # The strides of a block that needs no checks.
        self._plain = None if self._is_matrix else (8,)
        self._drifts = np.zeros(_CHUNK // TILE)
        self.reset()
        # The channel has warned of everything else.
        for text in bundle.cautions([Concern.WAVEFORM]):
            warn(text)
        delayed = bundle.first.element is None and any(p.geometry.delay_s for p in bundle.links)
        if delayed and bundle.combining and bundle.combining != "selection":
            warn(
                "The combiner aligns the satellites in time and phase, so the output has the first "
                "satellite's delay and no Doppler. For each one's own, make a Link of each of "
                "channel.branches"
            )

    def _set_delays(self, whole_delay: bool) -> None:
        rate_hz = self._plan.sample_rate_hz
        geometries = delaying(self._bundle)
        self._drifting = whole_delay or any(geometry.delay_s for geometry in geometries)
        geometries = geometries if self._drifting else geometries[:1]
        self._passes = [PassDelay(geometry, rate_hz, whole_delay) for geometry in geometries]
        # A residual may be early, which only a link that waits can give.
        self._lead = max(own.lead for own in self._passes)
        self._latency = LATENCY + self._lead if self._plan.tap_shape or self._drifting else 0
        self._delays = self._plan.taps.longest_delays_s * rate_hz
        self._chunk_delays = self._delays[None]
        longest = self._delays.max() + max(own.most for own in self._passes)
        self._reach = math.ceil(longest) + self._lead + LAGS + 1
        if self._reach > MAX_DELAY_SAMPLES:
            raise InputError(
                f"The longest delay is {self._reach:.3g} samples, above the limit of "
                f"{MAX_DELAY_SAMPLES:.3g}. Lower sample_rate_hz, or shorten the delays."
            )
        self._filters = filters()

    def __getstate__(self) -> tuple[Any, ...]:
        options = self._options | {"snr_db": self._snr_db, "input_power_db": self._input_power_db}
        return self._channel, options, self._history.copy(), self._held, self._sample

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        channel, options, history, held, sample = state
        with muted():
            Link.__init__(self, channel, **options)
        self._history = history
        self._held = held
        self._sample = sample

    def __repr__(self) -> str:
        return f"<Link through {self._channel!r}, snr_db={self._snr_db!r}, at {self.time_s:g} s>"

    def _repr_html_(self) -> str:
        rows = [
            *main_facts(self._channel.scenario),
            ("SNR, dB", "no noise" if self._snr_db is None else self._snr_db),
            ("input power, dB", self._input_power_db),
            ("latency, samples", self._latency),
            ("delay of the next sample, samples", self.delay_samples),
            ("time, s", self.time_s),
        ]
        return summary_html(f"Link: {kind_of(self._channel.scenario)}", rows, self._channel.notes)

    @property
    def channel(self) -> Channel:
        """The channel that the waveform passes through."""
        return self._channel

    @property
    def snr_db(self) -> float | str | None:
        """It can be set, and then holds from the next output sample on."""
        return self._snr_db

    @snr_db.setter
    def snr_db(self, value: float | str | None) -> None:
        channel = self._channel
        budget_noise = None
        if isinstance(value, str) and value.lower() == "budget":
            budget_noise = BudgetNoise(channel.scenario, self._bundle, channel.branch)
            value = "budget"
        elif value is not None:
            value = _checks.number("snr_db", value, -200, 200)
        if budget_noise or self._budget_noise:
            self._noise_start = -1
        self._snr_db = value
        self._budget_noise = budget_noise
        below_db = value if isinstance(value, float) else 0
        self._deviation = 0.0 if value is None else 10 ** ((self._input_power_db - below_db) / 20)

    @property
    def input_power_db(self) -> float:
        """The power that `snr_db` refers to. It can be set too."""
        return self._input_power_db

    @input_power_db.setter
    def input_power_db(self, value: float) -> None:
        self._input_power_db = _checks.number("input_power_db", value, -200, 200)
        self.snr_db = self._snr_db

    @property
    def latency(self) -> int:
        """In samples: 0 for a flat channel with a fixed delay, and the same for all others.

        A residual delay adds as much as it can be early.
        """
        return self._latency

    @property
    def time_s(self) -> float:
        """The channel's time at the next input sample."""
        return self._sample / self._plan.sample_rate_hz

    @property
    def remaining_samples(self) -> int:
        """How many more input samples lie within the pass or the route."""
        return max(self._stop - self._sample, 0)

    def _serving(self) -> PassDelay:
        """The pass of the satellite that is selected at the next input sample."""
        if len(self._passes) == 1:
            return self._passes[0]
        return self._passes[self._channel._selected(self._sample, 1)[0]]  # noqa: SLF001

    @property
    def delay_samples(self) -> float:
        """How much later the next input sample will come out: the latency plus the pass's delay.

        Under selection it is the delay of the satellite that is selected now.
        """
        return self._latency + self._serving().of_input(self._sample)

    def pending_samples(self, echoes: bool = True) -> int:
        """How many more samples must come out before the last input sample has arrived.

        Args:
            echoes: Whether it must have arrived by every tap, or only by the first. Echoes that are
                within `latency` samples of the first tap count as arriving with it.
        """
        first = self._delays.min()
        late = echoes and self._delays.max() > first + LATENCY
        tap = self._delays.max() if late else first
        delay = max(own.of_input(self._sample - 1, tap) for own in self._passes)
        return math.ceil(self._latency + delay - 1e-6)

    def reset(self) -> None:
        """Go back to `start_s`, with an empty delay line and the same noise."""
        size = 2 * self._reach + 2 * _CHUNK + 4 * TILE if self._latency else 0
        self._history = np.zeros((self._ports.inputs, size), np.complex64)
        self._held = self._reach
        self._sample = self._start
        # The output samples for which gains are at hand, and where those with noise begin.
        self._chunk_start = self._chunk_stop = self._noise_start = -1

    def _load(self) -> None:
        """The gains of the present chunk of output. Before the first sample they hold its value."""
        self._chunk_start = self._sample - self._sample % _CHUNK
        self._chunk_stop = self._chunk_start + _CHUNK
        start = self._chunk_start - self._latency
        early = min(max(-start, 0), _CHUNK - 1)
        self._generator.rows(max(start, 0), self._rows[:, early:_CHUNK])
        if early:
            self._rows[:, :early] = self._rows[:, early : early + 1]
        if self._plan.taps.delays_move:
            self._chunk_delays = self._delays_from(start)
        self._line_delays = self._chunk_delays
        if len(self._passes) > 1:
            self._select(start, early)
        elif self._drifting:
            self._drifts = self._lead + self._passes[0].at(start + _TILE_MIDDLES)

    def _select(self, start: int, early: int) -> None:
        """Gives each sample's gains to the taps of the satellite that is selected there."""
        selected = self._channel._selected(max(start, 0), _CHUNK - early)  # noqa: SLF001
        serves = np.pad(selected, (early, 0), "edge") == np.arange(len(self._passes))[:, None]
        gains = self._rows[:, :_CHUNK].reshape(-1, 1, self._delays.size, _CHUNK)
        self._line_rows[:, :_CHUNK] = (gains * serves[:, None]).reshape(-1, _CHUNK)
        drifts = (self._lead + own.at(start + _TILE_MIDDLES) for own in self._passes)
        self._line_delays = np.hstack([self._chunk_delays + drift[:, None] for drift in drifts])

    def _delays_from(self, start: int) -> Floats:
        """The taps' delays in a chunk, in samples: one row, or one for each tile."""
        rate_hz = self._plan.sample_rate_hz
        delays_at = self._plan.taps.delays_at
        delays = delays_at((start + _CHUNK * np.linspace(0, 1, 5)) / rate_hz) * rate_hz
        if np.ptp(delays, axis=0).max() < _HELD_DELAY:
            return delays[2:3]
        return delays_at((start + _TILE_MIDDLES) / rate_hz) * rate_hz

    def _make_noise(self) -> None:
        for noise, row in zip(self._noise, self._noises[:, :_CHUNK], strict=True):
            noise.fill(self._chunk_start, row)
            if self._budget_noise:
                self._budget_noise.scale(self._chunk_start - self._latency, row)
        self._noise_start = self._chunk_start

    def _through(
        self, x: Gains, port: int, rows: Gains, added: Gains, size: float, y: Gains
    ) -> None:
        first = self._sample - self._chunk_start
        if not self._latency:
            multiply(x, rows, added, first, size, y)
            return
        line = self._history[port], self._held, self._filters, self._line_delays, self._drifts
        pass_through(x, *line, rows, added, first, size, y)

    def _step(self, x: Gains, y: Gains) -> None:
        """Samples within the present chunk."""
        count = len(x)
        if self._deviation and self._noise_start != self._chunk_start:
            self._make_noise()
        history = self._history
        if self._latency and self._held + count + 4 * TILE > history.shape[1]:
            history[:, : self._reach] = history[:, self._held - self._reach : self._held]
            self._held = self._reach
        if self._is_matrix:
            first = self._sample - self._chunk_start
            rows = self._line_rows
            self._ports.step(self._through, x, rows, self._noises, self._deviation, first, y)
        else:
            self._through(x, 0, self._line_rows, self._first_noise, self._deviation, y)
        self._sample += count
        self._held += count

    def _checked(self, block: ArrayLike) -> Gains:
        x = self._ports.checked(block)
        if x.size and (stop := self._sample + len(x) - self._latency) > self._stop:
            raise past_the_end(self._plan, stop / self._plan.sample_rate_hz)
        return x

    def _run(self, x: Any, with_gains: bool) -> tuple[Gains, Gains]:
        y = self._ports.output(len(x))
        gains = np.empty((len(x) * with_gains, len(self._rows)), np.complex64)
        done = 0
        while done < len(x):
            if not self._chunk_start <= self._sample < self._chunk_stop:
                self._load()
            first = self._sample - self._chunk_start
            part = slice(done, min(len(x), done + _CHUNK - first))
            self._step(np.ascontiguousarray(x[part], _GAIN), y[part])
            if with_gains:
                gains[part] = self._rows[:, first : first + part.stop - done].T
            done = part.stop
        return y, self._ports.as_passed(gains, self._plan.tap_shape)

    def __call__(self, block: ArrayLike) -> Gains:
        """As many samples out as went in, of shape (samples,)."""
        # Short blocks are common, so theirs is a path of few steps.
        if type(block) is np.ndarray and block.dtype is _GAIN and block.strides == self._plain:
            stop = self._sample + block.size
            if stop <= self._chunk_stop and stop <= self._stop:
                y: Any = np.empty(block.size, _GAIN)
                if self._latency or (self._deviation and self._noise_start != self._chunk_start):
                    self._step(block, y)
                    return y
                first = self._sample - self._chunk_start
                multiply(block, self._rows, self._first_noise, first, self._deviation, y)
                self._sample = stop
                return y
        return self._run(self._checked(block), with_gains=False)[0]

    def with_gains(self, block: ArrayLike) -> tuple[Gains, Gains]:
        """The output, and the gains that made each of its samples: perfect channel knowledge.

        Args:
            block: The next input samples, of shape (samples,) or (samples, transmit).

        Returns:
            The output, and gains in the shape of `Channel.gains`.

        >>> y, h = Link("rayleigh").with_gains([1, -1])
        >>> print((y / h).real.round())
        [ 1. -1.]
        """
        return self._run(self._checked(block), with_gains=True)

    def run_out(self, count: int) -> tuple[Gains, Gains]:
        """The output and the gains for an input of silence, even past the end of a pass.

        Args:
            count: How many samples.
        """
        count = _checks.whole("count", count, 0, 2 * MAX_DELAY_SAMPLES)
        return self._run(self._ports.silence(count), with_gains=True)

    def flush(self, echoes: bool = False, *, whole: bool = False) -> Gains:
        """The samples that are still in the link, even past the end of a pass or a route.

        Args:
            echoes: Run on until nothing at all is left, with the skirts of the filters.
            whole: Run on until the last input sample has arrived, as `apply` does. With neither,
                the result has `latency` samples, which leaves those of a pass's delay behind.
        """
        count = self.pending_samples() if whole else self._latency
        if echoes and self._latency:
            count = self._reach
        elif (
            not whole
            and count + 1 < self.delay_samples
            and self._history[:, : self._held][:, -self._reach :].any()
        ):
            warn(
                f"The pass delays the signal by {self.delay_samples:.0f} samples, and flush() "
                f"returns only {count} of them. Call flush(whole=True)"
            )
        return self._run(self._ports.silence(count), with_gains=False)[0]
