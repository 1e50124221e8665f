"""A pass or a route as a few stretches of fixed geometry."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lmssim.scenario._plan import Plan
from lmssim.theory._mixture import Stretch
from lmssim.units import Floats, level_db

_INSTANTS, _MOST_ADDED = 4096, 32
# Instants that differ by less than this are one stretch: the direct wave's Doppler ratio, the
# gain in dB, the speed over the top speed, and the phase between antennas in cycles.
_RATIO, _GAIN_DB, _SPEED, _PHASE = 0.2, 0.4, 0.3, 0.1


def _stretch(
    share: float,
    plans: Sequence[Plan],
    factors: Sequence[complex],
    gain: float,
    combining: str | None,
) -> Stretch:
    if combining:
        return Stretch(
            share, [p.line.forms[0] for p in plans], plans, [gain] * len(plans), combining
        )
    used = [n for n, factor in enumerate(factors) if factor]
    forms = [plans[0].line.forms[n] for n in used]
    return Stretch(share, forms, [plans[0]] * len(used), [gain * factors[n] for n in used])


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


def stretches(plan: Plan, factors: Sequence[complex], spans_s: Floats) -> list[Stretch]:
    """`factors` weigh the taps, and `spans_s` has the start and end of each time that counts."""
    plans, course = plan.branches or (plan,), plan.course
    times_s = instants(spans_s)
    gains = course.gain.at(times_s) if course.gain else np.ones(_INSTANTS)
    if course.geometry is None:
        return [_stretch(1.0, plans, factors, float(gains[0]), plan.combining)]
    speeds = course.geometry(times_s)["speed_mps"]
    directions = np.array([p.course.direction(times_s) for p in plans if p.course.direction])
    places = (
        np.array([p.mount.position_m if p.mount else (0, 0, 0) for p in plans]) / plan.wavelength_m
    )
    ratios, offsets = directions[..., 0], np.einsum("pti,pi->pt", directions, places)
    lines = [[line for _, line in p.stages] or [p.line] for p in plans]
    starts = [np.searchsorted([s for s, _ in p.stages[1:]], times_s, "right") for p in plans]
    stages = np.array(
        [
            np.array([own.index(line) for line in own])[n]
            for own, n in zip(lines, starts, strict=True)
        ]
    )
    kinds = np.unique(stages, axis=1, return_inverse=True)[1].ravel()
    features = np.vstack(
        [
            ratios / _RATIO,
            level_db(gains) / _GAIN_DB,
            speeds / (_SPEED * plan.speed_mps or 1),
            offsets / _PHASE,
        ]
    )
    found = []
    for group in _split([np.flatnonzero(kinds == kind) for kind in np.unique(kinds)], features):
        # Crossings come with distance, so the faster instants count for more in the Doppler.
        mean, square = (np.average(ratios[:, group] ** n, 1, speeds[group] + 1e-30) for n in (1, 2))
        fixed = [
            replace(
                own,
                line=lines[n][stages[n, group[0]]],
                speed_mps=float(speeds[group].mean()),
                direct_doppler_ratio=round(float(np.copysign(np.sqrt(square[n]), mean[n])), 12),
                direct_offset_cycles=float(offsets[n, group].mean()),
            )
            for n, own in enumerate(plans)
        ]
        gain = float(np.sqrt(np.mean(gains[group] ** 2)))
        found.append(_stretch(group.size / _INSTANTS, fixed, factors, gain, plan.combining))
    return found
