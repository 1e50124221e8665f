"""Passing a waveform through a channel, block after block."""

import copy
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmssim import _checks
from lmssim._jit import aligned_empty
from lmssim.core._channel import Channel, past_the_end
from lmssim.errors import InputError
from lmssim.io._load import ScenarioSource
from lmssim.planning._resolve import bundle_of
from lmssim.planning._warnings import warn
from lmssim.scenario._caution import Concern
from lmssim.synthesis import _tapped_delay_line
from lmssim.synthesis._diversity import generator_of
from lmssim.synthesis._random_streams import stream
from lmssim.synthesis._satellite_doppler import follow
from lmssim.synthesis._tapped_delay_line import LAGS, LATENCY, TILE
from lmssim.units import Gains

MAX_DELAY_SAMPLES = 1 << 26
# Gains are made for this many samples at a time, whatever the caller's blocks.
_CHUNK = 1 << 13


class Link:
    """y[n + latency] = sum over taps of h_k[n] x(n - delay_k), plus noise if `snr_db` is given.

    The noise has power 10^(-snr_db / 10), so the SNR is that of a unit-power input under a clear
    sky. Any split of the input into blocks gives the same bits. A link is for one thread at a time.

    >>> link = Link(Channel("rayleigh"))
    >>> link.latency, bool(np.allclose(link(np.ones(100)), link.channel.gains(0, 100)))
    (0, True)
    """

    def __init__(self, channel: Channel | ScenarioSource, snr_db: float | None = None) -> None:
        self._channel = channel = channel if isinstance(channel, Channel) else Channel(channel)
        self._snr_db = None if snr_db is None else _checks.number("snr_db", snr_db, -200, 200)
        rate_hz = channel.sample_rate_hz
        delays_s = channel.delays_s
        bundle = bundle_of(channel.scenario, channel.branch)
        self._plan = bundle.first
        self._generator = generator_of(bundle, channel.seed)
        self._stop = self._plan.sample_limit
        self._drift = self._plan.geometry.delay_s
        self._latency = 0 if delays_s is None and self._drift is None else LATENCY
        # The kernel always waits for its filters. A flat channel takes that back.
        self._delays = np.zeros(1) if delays_s is None else delays_s * rate_hz
        self._lead = LATENCY - self._latency
        drift_s = self._drift.at(np.linspace(0, channel.end_s, 4096)).max() if self._drift else 0
        self._most_drift = math.ceil(1.01 * drift_s * rate_hz)
        self._reach = math.ceil(self._delays.max()) + self._most_drift + LAGS + 1
        if self._reach > MAX_DELAY_SAMPLES:
            raise InputError(
                f"The longest delay is {self._reach:.3g} samples, above the limit of "
                f"{MAX_DELAY_SAMPLES:.3g}. Lower sample_rate_hz, or shorten the delays."
            )
        self._rows = aligned_empty((self._delays.size, _CHUNK + TILE), np.complex64)
        self.reset()
        # The channel has warned of everything else.
        for text in bundle.cautions([Concern.WAVEFORM]):
            warn(text)

    def __reduce__(self) -> tuple[Any, ...]:
        state = self._history, self._held, self._sample, self._noise
        return type(self), (self._channel, self._snr_db), copy.deepcopy(state)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._history, self._held, self._sample, self._noise = state

    @property
    def channel(self) -> Channel:
        return self._channel

    @property
    def latency(self) -> int:
        """In samples: 0 for a flat channel with a fixed delay, and the same for all others."""
        return self._latency

    def reset(self) -> None:
        """Go back to sample 0, with an empty delay line and the same noise."""
        self._history = np.zeros(2 * self._reach + 4 * _CHUNK + 2 * TILE, np.complex64)
        self._held = self._reach
        self._sample = 0
        self._chunk = -1
        self._noise = stream(self._channel.seed, f"noise/{self._channel.branch}")

    def _load(self, chunk: int) -> None:
        """The gains of one chunk of output. Before the first sample they hold its value."""
        channel = self._channel
        start = chunk * _CHUNK - self._latency
        early = max(-start, 0)
        count = min(_CHUNK, self._stop - start)
        self._generator.rows(start + early, self._rows[:, early:count])
        self._rows[:, :early] = self._rows[:, early : early + 1]
        self._drifts = np.empty(0)
        self._chunk = chunk
        if self._drift:
            times_s = (start + np.arange((TILE - 1) / 2, _CHUNK, TILE)) / channel.sample_rate_hz
            drifts = follow(self._drift, times_s) * channel.sample_rate_hz
            self._drifts = drifts.clip(0, self._most_drift)

    def _step(self, x: Gains, y: Gains, first: int) -> None:
        if self._held + x.size + 2 * TILE > self._history.size:
            self._history[: self._reach] = self._history[self._held - self._reach : self._held]
            self._held = self._reach
        self._history[self._held : self._held + x.size] = x
        _tapped_delay_line.pass_through(
            self._history.view(np.float32),
            self._held + self._lead,
            _tapped_delay_line.filters(),
            self._delays,
            self._drifts[first // TILE :],
            first % TILE,
            self._rows.reshape(-1)[first:].view(np.float32),
            self._rows.shape[1],
            y.view(np.float32),
        )
        self._held += x.size
        if self._snr_db is not None:
            noise = self._noise.standard_normal(2 * y.size, np.float32)
            noise *= math.sqrt(0.5) * 10 ** (-self._snr_db / 20)
            y += noise.view(np.complex64)

    def _run(self, block: ArrayLike, with_gains: bool) -> tuple[Gains, Gains]:
        x = np.asarray(block)
        if x.ndim != 1 or x.dtype.kind not in "iufc":
            raise InputError(
                f"A block must be numbers of shape (samples,), not {x.dtype} {x.shape}."
            )
        if (stop := self._sample + x.size - self._latency) > self._stop:
            raise past_the_end(self._plan, stop / self._plan.sample_rate_hz)
        y = np.empty(x.size, np.complex64)
        gains = np.empty((x.size * with_gains, self._delays.size), np.complex64)
        done = 0
        while done < x.size:
            chunk, first = divmod(self._sample, _CHUNK)
            if chunk != self._chunk:
                self._load(chunk)
            count = min(x.size - done, _CHUNK - first)
            self._step(x[done : done + count], y[done : done + count], first)
            if with_gains:
                gains[done : done + count] = self._rows[:, first : first + count].T
            done = done + count
            self._sample = self._sample + count
        return y, gains.reshape(len(gains), *self._plan.tap_shape)

    def __call__(self, block: ArrayLike) -> Gains:
        """As many samples out as went in."""
        return self._run(block, with_gains=False)[0]

    def with_gains(self, block: ArrayLike) -> tuple[Gains, Gains]:
        """The output, and the gains that made each of its samples: perfect channel knowledge."""
        return self._run(block, with_gains=True)

    def flush(self, echoes: bool = False) -> Gains:
        """The `latency` samples that are still in the link and, if asked, the echoes after them."""
        tail = self._reach - LATENCY if echoes and self._latency else 0
        return self(np.zeros(self._latency + tail, np.complex64))
