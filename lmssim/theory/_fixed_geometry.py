"""A pass or a route as a few segments of fixed geometry."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lmssim.scenario._plan import Bundle, LinkPlan
from lmssim.theory._mixture import Segment
from lmssim.units import Floats, level_db

_INSTANTS = 4096
_MOST_ADDED = 32
# Instants that differ by less than this are one segment: the direct wave's Doppler ratio, the
# gain in dB, the speed over the top speed, and the phase between antennas in cycles.
_RATIO = 0.2
_GAIN_DB = 0.4
_SPEED = 0.3
_PHASE = 0.1


def _segment(
    share: float,
    plans: Sequence[LinkPlan],
    factors: Sequence[complex],
    gain: float,
    combining: str | None,
) -> Segment:
    if combining:
        return Segment(
            share, [p.taps.forms[0] for p in plans], plans, [gain] * len(plans), combining
        )
    used = [n for n, factor in enumerate(factors) if factor]
    forms = [plans[0].taps.forms[n] for n in used]
    return Segment(share, forms, [plans[0]] * len(used), [gain * factors[n] for n in used])


def _split(groups: list[NDArray[np.intp]], features: Floats) -> list[NDArray[np.intp]]:
    """Halve the widest group along its widest feature, until all are narrow."""
    for _ in range(_MOST_ADDED):
        widths = np.array([np.ptp(features[:, group], axis=1) for group in groups])
        urgency = np.where(widths > 1, widths, 0) * np.sqrt([[group.size] for group in groups])
        index, feature = map(int, np.unravel_index(urgency.argmax(), urgency.shape))
        if not urgency[index, feature]:
            break
        group = groups.pop(index)
        lower = features[feature, group] < features[feature, group].mean()
        groups += [group[lower], group[~lower]]
    return groups


def instants(spans_s: Floats) -> Floats:
    """Times that are spread evenly over the spans."""
    ends_s = np.cumsum(spans_s[:, 1] - spans_s[:, 0])
    elapsed_s = ends_s[-1] * (np.arange(_INSTANTS) + 0.5) / _INSTANTS
    span = ends_s.searchsorted(elapsed_s)
    return spans_s[span, 1] - (ends_s[span] - elapsed_s)


def segments(
    bundle: Bundle, factors: Sequence[complex], spans_s: Floats, fine: bool = True
) -> list[Segment]:
    """`factors` weigh the taps, and `spans_s` has the start and end of each time that counts.

    Unless `fine`, there is one segment for each set of taps.
    """
    plans = bundle.links
    plan = bundle.first
    geometry = plan.geometry
    times_s = instants(spans_s)
    gains = geometry.gain.at(times_s) if geometry.gain else np.ones(_INSTANTS)
    if geometry.columns is None:
        return [_segment(1.0, plans, factors, float(gains[0]), bundle.combining)]
    speeds = plan.fading_speed_mps(times_s)
    directions = np.array([p.geometry.direction(times_s) for p in plans if p.geometry.direction])
    places = (
        np.array([p.element.position_m if p.element else (0, 0, 0) for p in plans])
        / plan.wavelength_m
    )
    # The direct wave has the Doppler of the vehicle's own speed alone.
    own_part = (geometry.columns(times_s)["speed_mps"] + 1e-30) / (speeds + 1e-30)
    ratios = directions[..., 0] * own_part
    offsets = np.einsum("pti,pi->pt", directions, places)
    reductions = [[reduced for _, reduced in p.elevation_steps] or [p.taps] for p in plans]
    starts = [
        np.searchsorted([s for s, _ in p.elevation_steps[1:]], times_s, "right") for p in plans
    ]
    elevation_steps = np.array(
        [
            np.array([own.index(reduced) for reduced in own])[n]
            for own, n in zip(reductions, starts, strict=True)
        ]
    )
    kinds = np.unique(elevation_steps, axis=1, return_inverse=True)[1].ravel()
    features = np.vstack(
        [
            ratios / _RATIO,
            level_db(gains) / _GAIN_DB,
            speeds / (_SPEED * plan.speed_mps or 1),
            offsets / _PHASE,
        ]
    )
    found = []
    groups = [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]
    for group in _split(groups, features) if fine else groups:
        # Crossings come with distance, so the faster instants count for more in the Doppler.
        mean, square = (np.average(ratios[:, group] ** n, 1, speeds[group] + 1e-30) for n in (1, 2))
        fixed = [
            replace(
                own,
                taps=reductions[n][elevation_steps[n, group[0]]],
                speed_mps=float(speeds[group].mean()),
                direct_doppler_ratio=round(float(np.copysign(np.sqrt(square[n]), mean[n])), 12),
                direct_offset_cycles=float(offsets[n, group].mean()),
            )
            for n, own in enumerate(plans)
        ]
        gain = float(np.sqrt(np.mean(gains[group] ** 2)))
        found.append(_segment(group.size / _INSTANTS, fixed, factors, gain, bundle.combining))
    return found
