"""Thousands of short, independent realisations as one array."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from lmssim import _checks
from lmssim._models.recorded.recorded import refuse_recorded
from lmssim._plan.link import MAX_SAMPLES, Bundle
from lmssim.core._channel import past_the_end
from lmssim.errors import InputError
from lmssim.io._load import ScenarioSource, load
from lmssim.planning._places import with_seeded_place
from lmssim.planning._resolve import bundle_of
from lmssim.planning._warnings import OF_CHANNEL, warn_about
from lmssim.scenario._scenario import Scenario
from lmssim.synthesis._diversity import combined
from lmssim.synthesis.realizations._realizations import Realizer
from lmssim.units import Gains

# Samples that are made at once, and the most of one realisation.
_GROUP = 1 << 14
_LONGEST = 1 << 18
# A realisation keeps the parameters of its start, so it must be short beside a pass.
_LONGEST_ON_PASS_S = 2.0


@lru_cache(maxsize=4)
def _realizers(
    scenario: Scenario, seed: int, branch: int | None, starts_s: tuple[float, float]
) -> list[Realizer]:
    return [Realizer(plan, seed, starts_s) for plan in bundle_of(scenario, branch).links]


def _combined(bundle: Bundle, links: Gains) -> Gains:
    """From (links, count, samples, taps) to (count, samples, entries, taps)."""
    assert bundle.combining
    shape = bundle.matrix_shape or (1, 1)
    branches = np.moveaxis(links.reshape(-1, *shape, *links.shape[1:]), (1, 2), (3, 4))
    return combined(branches, bundle.combining).reshape(*links.shape[1:3], -1, links.shape[3])


def realizations(
    scenario: ScenarioSource,
    count: int,
    samples: int,
    seed: int | None = None,
    first: int = 0,
    *,
    start_s: float | None = None,
    branch: int | None = None,
    with_states: bool = False,
    with_delays: bool = False,
) -> Any:
    """Short runs that are independent in scatter, shadowing, states, weather and direct phase.

    Realisation number i depends on the scenario, the seed and i alone. So any range of them can be
    made on its own, and a longer one begins with the samples of a shorter one. Under a [place],
    each has the states of its own stretch of the drive.

    Args:
        scenario: Its sample rate spaces the samples. For OFDM, make that the symbol rate.
        count: How many realisations.
        samples: How many samples each has.
        seed: By default the scenario's, or 1 where it has none.
        first: The number of the first realisation, up to 2^62.
        start_s: When each begins, along a pass or a route. By default each begins at a random time
            within the duration, so that together they follow `Theory`.
        branch: One branch of [diversity]. By default the gains are those after combining.
        with_states: Also return the index of the state at each sample, (count, samples).
        with_delays: Also return, last of all, each tap's delay in seconds, (count, samples, taps).
            Where the delays move, as round a building, each realisation has those of its time.

    Returns:
        complex64 gains of shape (count, samples), followed by (receive, transmit) for a matrix
        channel and by the taps of a delay line.

    >>> h = realizations("ntn-tdl-a", 1000, 14)
    >>> h.shape, bool(np.all(h[700:] == realizations("ntn-tdl-a", 300, 14, first=700)))
    ((1000, 14, 3), True)
    """
    loaded = load(scenario)
    count = _checks.whole("count", count, 0, 2**40)
    samples = _checks.whole("samples", samples, 0, MAX_SAMPLES)
    first = _checks.whole("first", first, 0, 2**62)
    own_seed = 1 if loaded.seed is None else loaded.seed
    seed = _checks.whole("seed", own_seed if seed is None else seed, 0, 2**256 - 1)
    refuse_recorded(loaded, "independent realisations", "Take windows of it with Channel.gains.")
    if loaded.place:
        loaded = with_seeded_place(loaded.replace(seed=seed))
    bundle = bundle_of(loaded, branch)
    plan = bundle.first
    end_s = plan.geometry.end_s
    span_s = samples / plan.sample_rate_hz
    starts_s = 0.0, loaded.duration_s or (end_s if math.isfinite(end_s) else 0.0)
    if start_s is not None:
        start_s = _checks.number("start_s", start_s, 0, 1e10)
        starts_s = start_s, start_s
    if starts_s[0] + span_s > end_s:
        raise past_the_end(plan, starts_s[0] + span_s)
    if plan.taps.sequence and not plan.placed:
        raise InputError(
            "Realisations draw states of their own, so they cannot go with replay. Remove it, or "
            "make a Channel for each seed."
        )
    if (plan.elevation_steps or plan.geometry.services) and span_s > _LONGEST_ON_PASS_S:
        raise InputError(
            "A realisation keeps the satellite and the model's parameters of its start, so here "
            f"it can last {_LONGEST_ON_PASS_S:g} s, and not {span_s:.3g} s. "
            "For long runs, make a Channel for each seed."
        )
    warn_about(loaded, branch, OF_CHANNEL)
    try:
        entries = math.prod(bundle.matrix_shape)
        gains = np.empty((count, samples, entries, len(plan.taps.forms)), np.complex64)
        states = np.zeros((count, samples if with_states else 0), np.uint8)
    except (MemoryError, ValueError):
        raise InputError(
            f"{count} realisations of {samples} samples do not fit in memory. Take them in parts, "
            "with first."
        ) from None
    realizers = _realizers(loaded.replace(seed=None), seed, branch, starts_s)
    rows = _GROUP // max(samples, 1) + 1
    for row in range(0, count if samples else 0, rows):
        numbers = first + np.arange(row, min(row + rows, count))
        for column in range(0, samples, _LONGEST):
            lags_s = np.arange(column, min(column + _LONGEST, samples)) / plan.sample_rate_hz
            part = slice(row, row + rows), slice(column, column + _LONGEST)
            links = np.moveaxis(gains[part], 2, 0)
            if bundle.combining:
                links = np.empty((len(realizers), *links.shape[1:]), np.complex64)
            for n, (realizer, out) in enumerate(zip(realizers, links, strict=True)):
                realizer.fill(numbers, lags_s, out, states[part] if with_states and not n else None)
            if bundle.combining:
                gains[part] = _combined(bundle, links)
    results: list[Any] = [gains.reshape(count, samples, *bundle.gain_shape)]
    if with_states:
        results.append(states)
    if with_delays:
        lags_s = np.arange(samples) / plan.sample_rate_hz
        begun_s = realizers[0].starts_s(first + np.arange(count), lags_s.max(initial=0))
        results.append(plan.taps.delays_at(begun_s[:, None] + lags_s))
    return tuple(results) if len(results) > 1 else results[0]
