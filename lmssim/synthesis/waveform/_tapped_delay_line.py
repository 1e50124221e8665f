"""The delay line: each tap is a short interpolating filter, times its gain at every sample."""

from functools import cache
from typing import Any

import numpy as np

from lmssim._jit import aligned, inline, kernel
from lmssim._jit.functions import alternating
from lmssim._jit.vectors import LANES, fma, imaginary_twice, load, real_twice, splat, store, swapped
from lmssim.units import Floats, Gains, Singles

LAGS = 16
LATENCY = LAGS // 2 - 1
# A changing delay is held over this many samples, which lie at fixed places.
TILE = 32
_FRACTIONS = 4096
# The filters are exact up to this many cycles per sample.
_BAND = 0.4


@cache
def filters() -> Singles:
    """For each fraction of a sample, the weights of the samples from the latest to the earliest.

    Least squares at Chebyshev nodes, weighted up at the band's edge, come close to equal ripple.
    """
    frequencies = _BAND * np.cos(np.pi * (np.arange(64) + 0.5) / 64)[:, None]
    known = np.exp(-2j * np.pi * frequencies * (np.arange(LAGS) - LATENCY))
    wanted = np.exp(-2j * np.pi * frequencies * np.arange(_FRACTIONS) / _FRACTIONS)
    return aligned(np.linalg.lstsq(known, wanted)[0].real.T, np.float32)


@inline
def _finished(by_real: Any, by_imaginary: Any, noise: Singles, at: int, deviation: float) -> Any:
    """x h, from x times each part of h, plus the noise. A deviation of 0 adds nothing at all."""
    product = fma(swapped(by_imaginary, by_imaginary), alternating(-1 + 1j), by_real)
    return fma(load(noise, at, LANES), deviation, product) if deviation else product


@kernel
def multiply(
    x: Gains, gains: Gains, noise: Gains, first: int, deviation: float, out: Gains
) -> None:
    """A flat channel. Gains and noise are read from sample `first` on, and for a vector beyond."""
    inputs = x.view(np.float32)
    weights = gains.reshape(-1).view(np.float32)
    noises = noise.view(np.float32)
    outputs = out.view(np.float32)
    for at in range(0, inputs.size, LANES):
        count = inputs.size - at
        sample = load(inputs, at, count)
        gain = load(weights, 2 * first + at, LANES)
        by_real = sample * real_twice(gain, gain)
        by_imaginary = sample * imaginary_twice(gain, gain)
        store(
            outputs, at, count, _finished(by_real, by_imaginary, noises, 2 * first + at, deviation)
        )


@inline
def _four_more(sums: Any, history: Singles, at: int, weight: Any) -> Any:
    return (
        fma(load(history, at, LANES), weight, sums[0]),
        fma(load(history, at + LANES, LANES), weight, sums[1]),
        fma(load(history, at + 2 * LANES, LANES), weight, sums[2]),
        fma(load(history, at + 3 * LANES, LANES), weight, sums[3]),
    )


@inline
def _weigh(sample: Any, gains: Singles, at: int, totals: Singles, place: int, adds: bool) -> None:
    gain = load(gains, at + place, LANES)
    by_real = sample * real_twice(gain, gain)
    by_imaginary = sample * imaginary_twice(gain, gain)
    if adds:
        by_real = by_real + load(totals, place, LANES)
        by_imaginary = by_imaginary + load(totals, 2 * TILE + place, LANES)
    store(totals, place, LANES, by_real)
    store(totals, 2 * TILE + place, LANES, by_imaginary)


@inline
def _weigh_four(
    sums: Any, gains: Singles, at: int, totals: Singles, place: int, adds: bool
) -> None:
    _weigh(sums[0], gains, at, totals, place, adds)
    _weigh(sums[1], gains, at, totals, place + LANES, adds)
    _weigh(sums[2], gains, at, totals, place + 2 * LANES, adds)
    _weigh(sums[3], gains, at, totals, place + 3 * LANES, adds)


@inline
def _delayed_tile(history: Singles, at: int, weights: Singles, fraction: int) -> Any:
    """Eight vectors, of which a tile may need only four."""
    zero = splat(np.float32(0))
    early = late = (zero, zero, zero, zero)
    if fraction == 0:
        at -= 2 * LATENCY
        one = splat(np.float32(1))
        return _four_more(early, history, at, one), _four_more(late, history, at + 4 * LANES, one)
    for phase in range(LANES // 2):
        # Lags that are a whole vector apart read the same vectors.
        for vectors in range(2 * LAGS // LANES):
            weight = weights[fraction, phase + vectors * (LANES // 2)]
            here = at - 2 * phase - vectors * LANES
            early = _four_more(early, history, here, weight)
            late = _four_more(late, history, here + 4 * LANES, weight)
    return early, late


@kernel
def pass_through(
    x: Gains,
    history: Gains,
    held: int,
    weights: Singles,
    delays: Floats,
    drifts: Floats,
    gains: Gains,
    noise: Gains,
    first: int,
    deviation: float,
    out: Gains,
) -> None:
    """out[n] = sum over taps of gain[n] x(n - LATENCY - delay - drift), plus noise.

    x joins the `held` samples of the history. Gains (a row for each tap), noise and drifts (one for
    each tile) are read from sample `first` on. All must be readable for two tiles beyond their end.
    The delays have one row for all tiles, or one for each.
    """
    inputs = x.view(np.float32)
    past = history.view(np.float32)
    rows = gains.reshape(-1).view(np.float32)
    noises = noise.view(np.float32)
    outputs = out.view(np.float32)
    for at in range(0, inputs.size, LANES):
        store(past, 2 * held + at, inputs.size - at, load(inputs, at, inputs.size - at))
    memory = np.empty(4 * TILE + 16, np.float32)
    totals = memory[-np.int64(memory.ctypes.data) % 64 // 4 :]
    start = 0
    while start < x.size:
        tile = (first + start) // TILE
        stop = min(x.size, (tile + 1) * TILE - first)
        own = min(tile, delays.shape[0] - 1)
        for tap in range(delays.shape[1]):
            steps = np.int64((delays[own, tap] + drifts[tile]) * _FRACTIONS + 0.5)
            newest = 2 * (held + start - steps // _FRACTIONS)
            early, late = _delayed_tile(past, newest, weights, steps % _FRACTIONS)
            row = 2 * (tap * gains.shape[1] + first + start)
            _weigh_four(early, rows, row, totals, 0, tap > 0)
            if 2 * TILE > 4 * LANES:
                _weigh_four(late, rows, row, totals, 4 * LANES, tap > 0)
        count = 2 * (stop - start)
        for at in range(0, count, LANES):
            by_real = load(totals, at, LANES)
            by_imaginary = load(totals, 2 * TILE + at, LANES)
            found = _finished(by_real, by_imaginary, noises, 2 * (first + start) + at, deviation)
            store(outputs, 2 * start + at, count - at, found)
        start = stop
