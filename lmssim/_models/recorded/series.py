"""Evenly spaced gains in a temporary file, and their value between the samples."""

import math
import mmap
import tempfile
import weakref
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from lmssim._jit import kernel
from lmssim._parallel import windows
from lmssim.units import Floats, Gains

# The filter is a sinc under a Kaiser window. It reaches so many samples to each side, and holds
# up to this share of the sample rate.
REACH = 16
PASSBAND = 0.4
_KAISER_BETA = 10.0
_PHASES = 1024
# So many samples are predicted past each end. The gain is held from half way along them.
_MARGIN = 2 * REACH + 2
# The predictor has at most this order, and is fitted to so many samples.
_ORDER = 16
_HISTORY = 256
_BYTES = 8
# Instants that span more samples than the first are taken as many at a time as the second.
_NEAR = 1 << 21
_FEW = 256


@cache
def _weights() -> Floats:
    """(fractions of a sample from 0 to 1, samples). Each row sums to 1."""
    offsets = np.arange(1 - REACH, REACH + 1) - np.linspace(0, 1, _PHASES + 1)[:, None]
    rows = np.sinc(offsets) * np.i0(_KAISER_BETA * np.sqrt(1 - (offsets / REACH) ** 2))
    return rows / rows.sum(axis=1, keepdims=True)


@kernel
def _interpolate(
    samples: Gains, first: int, places: Floats, weights: Floats, linear: bool, out: Gains
) -> None:
    """`samples` begin at the place `first`."""
    for n in range(places.size):
        place = places[n]
        nearest = round(place)
        # An instant that only rounding keeps from a sample is that sample.
        if abs(place - nearest) <= 1e-9 + 1e-15 * place:
            out[n] = samples[nearest - first]
            continue
        before = math.floor(place)
        fraction = place - before
        at = before - first
        if linear:
            out[n] = (1 - fraction) * samples[at] + fraction * samples[at + 1]
            continue
        row = min(int(fraction * _PHASES), _PHASES - 1)
        blend = fraction * _PHASES - row
        real = imag = 0.0
        for k in range(2 * REACH):
            weight = weights[row, k] + blend * (weights[row + 1, k] - weights[row, k])
            real += weight * samples[at + 1 - REACH + k].real
            imag += weight * samples[at + 1 - REACH + k].imag
        out[n] = complex(real, imag)


def _predicted(gains: Gains, count: int) -> Gains:
    """The samples that follow, by linear prediction. Burg's method keeps the predictor stable."""
    known = gains.astype(complex)
    forward = backward = known
    polynomial = np.ones(1, complex)
    # Below this, what is left to predict is the rounding of single precision.
    least = 1e-13 * np.sum(np.abs(known) ** 2)
    for _ in range(min(_ORDER, known.size // 2)):
        forward, backward = forward[1:], backward[:-1]
        power = np.sum(np.abs(forward) ** 2 + np.abs(backward) ** 2)
        if power <= least:
            break
        k = -2 * np.sum(forward * backward.conj()) / power
        forward, backward = forward + k * backward, backward + k.conjugate() * forward
        polynomial = np.append(polynomial, 0) + k * np.append(0, polynomial[::-1].conj())
    for _ in range(count):
        latest = known[::-1][: polynomial.size - 1]
        known = np.append(known, -np.sum(polynomial[1:] * latest))
    return known[-count:].astype(np.complex64)


class Spool:
    """A copy of some gains, tap by tap, which threads and forked processes can read at once.

    It has no name on the disk, so it goes with this process, however that ends.
    """

    def __init__(self, samples: int, taps: int, has_phase: bool) -> None:
        self.samples = samples
        self.taps = taps
        self.has_phase = has_phase
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def _offset(self, tap: int, sample: int) -> int:
        return _BYTES * (tap * (self.samples + 2 * _MARGIN) + _MARGIN + sample)

    def _put(self, tap: int, start: int, gains: Gains) -> None:
        self._file.seek(self._offset(tap, start))
        self._file.write(np.ascontiguousarray(gains, np.complex64).data)

    def fill(self, read: Callable[[int, int], Gains], first_tap: int = 0) -> None:
        """`read` gives a window of one tap, or of several as its columns."""
        count = self.samples

        def rows(start: int, stop: int) -> Gains:
            return read(start, stop).reshape(stop - start, -1)

        def after(edge: Gains) -> Gains:
            """What follows the last of these rows. A level is held."""
            if not self.has_phase:
                return np.repeat(edge[-1:], _MARGIN, axis=0)
            return np.stack([_predicted(gains, _MARGIN) for gains in edge.T], axis=1)

        def put(start: int, block: Gains) -> None:
            for tap, gains in enumerate(block.T, first_tap):
                self._put(tap, start, gains)

        edge = min(count, _HISTORY)
        put(-_MARGIN, after(rows(0, edge)[::-1])[::-1])
        for start, stop in windows(0, count, 4 * self.taps):
            put(start, rows(start, stop))
        put(count, after(rows(count - edge, count)))
        self._file.flush()

    def read(self, tap: int, start: int, stop: int) -> Gains:
        """A fresh map for each read, so that what has been played does not stay in memory."""
        offset = self._offset(tap, start)
        lead = offset % mmap.ALLOCATIONGRANULARITY
        size = lead + _BYTES * (stop - start)
        mapped = mmap.mmap(self._file.fileno(), size, access=mmap.ACCESS_READ, offset=offset - lead)
        return np.frombuffer(mapped, np.complex64, offset=lead)

    def at(self, tap: int, places: Floats) -> Gains:
        """The gains at any places, counted in samples. Each depends on its own place alone."""
        flat = np.clip(np.asarray(places, float).ravel(), -REACH, self.samples - 1 + REACH)
        out = np.empty(flat.size, np.complex64)
        size = _FEW if not flat.size or np.ptp(flat) > _NEAR else flat.size
        for at in range(0, flat.size, size):
            part = flat[at : at + size]
            first = math.floor(part.min()) - REACH
            samples = self.read(tap, first, math.floor(part.max()) + REACH + 1)
            _interpolate(samples, first, part, _weights(), not self.has_phase, out[at : at + size])
        return out.reshape(np.shape(places))

    def share_beyond(self, frequency: float) -> float:
        """The share of all taps' power above a frequency, which is in cycles per sample.

        It is a mean periodogram of up to 32 pieces, each long enough to resolve that frequency.
        """
        size = min(self.samples, max(1024, round(64 / frequency)), 1 << 18)
        if size * frequency < 4:
            return 0.0
        pieces = min(2 * self.samples // size - 1, 32, max((1 << 22) // (size * self.taps), 1))
        window = np.kaiser(size, 8)
        spectrum = np.zeros(size)
        for start in np.linspace(0, self.samples - size, pieces).astype(int).tolist():
            for tap in range(self.taps):
                spectrum += np.abs(np.fft.fft(window * self.read(tap, start, start + size))) ** 2
        beyond = np.abs(np.fft.fftfreq(size)) > frequency
        return float(spectrum[beyond].sum() / (spectrum.sum() or 1))


@dataclass(frozen=True, eq=False)
class Series:
    """What a file or an array holds."""

    spool: Spool
    # None for a recording over distance alone.
    sample_rate_hz: float | None
    # Of each tap: None, a number or a function of time.
    delays_s: tuple[Any, ...]
    step_m: float | None = None
    carrier_hz: float | None = None
    notes: list[str] = field(default_factory=list)
    # The scenario of a trace.
    made_by: Any = None
