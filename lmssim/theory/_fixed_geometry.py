"""A pass or a route as a few segments of fixed geometry."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmssim._plan.form import Fading, Occupancy
from lmssim._plan.link import Bundle, LinkPlan
from lmssim._plan.taps import Taps, steady_gain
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
    gains: Sequence[float],
    combining: str | None,
) -> Segment:
    """`gains` has that of each link. While no satellite serves they are 0, and all is silent."""
    if combining:
        columns = [
            (tap.fading, plan, complex(gain * steady_gain(tap)))
            for plan, gain in zip(plans, gains, strict=True)
            for tap in plan.taps.taps
        ]
    else:
        taps = zip(plans[0].taps.taps, factors, strict=True)
        columns = [
            (tap.fading, plans[0], gains[0] * factor * steady_gain(tap))
            for tap, factor in taps
            if factor
        ]
    forms, owners, weights = zip(*columns, strict=True)
    heard = [form if weight else Fading() for form, weight in zip(forms, weights, strict=True)]
    return Segment(share, heard, owners, weights, combining, tap_factors=factors)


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


def _weighted_instants(plan: LinkPlan, spans_s: Floats) -> tuple[Floats, Floats]:
    """Instants and their shares of the time. Each outage has one, however short it is."""
    times_s = instants(spans_s)
    services = plan.geometry.services
    if not services or services.satellites.min() >= 0:
        return times_s, np.full(_INSTANTS, 1 / _INSTANTS)
    edges_s = np.union1d(spans_s, services.starts_s)
    middles_s = (edges_s[:-1] + edges_s[1:]) / 2
    out = within(middles_s, spans_s) & (services.satellites[services.at(middles_s)] < 0)
    out_share = np.diff(edges_s)[out].sum() / np.diff(spans_s).sum()
    missed = np.diff(times_s.searchsorted(edges_s)) == 0
    times_s = np.sort(np.append(times_s, middles_s[out & missed]))
    silent = 1 * (services.satellites[services.at(times_s)] < 0)
    shares = np.array([1 - out_share, out_share])[silent] / np.bincount(silent)[silent]
    return times_s, shares / shares.sum()


def _motion(plans: Sequence[LinkPlan], times_s: Floats) -> tuple[Floats, Floats, Floats]:
    """The speed, and each link's direct Doppler ratio and phase offset in cycles, at the times."""
    plan = plans[0]
    speeds = plan.fading_speed_mps(times_s)
    if plan.geometry.columns is None:
        fixed = [[p.direct_doppler_ratio, p.direct_offset_cycles] for p in plans]
        ratios, offsets = np.transpose(fixed)[..., None] + 0 * times_s
        return speeds, ratios, offsets
    directions = np.array([p.geometry.direction(times_s) for p in plans if p.geometry.direction])
    places = np.array([p.element.position_m if p.element else (0, 0, 0) for p in plans])
    # The direct wave has the Doppler of the vehicle's own speed alone.
    own_part = (plan.geometry.columns(times_s)["speed_mps"] + 1e-30) / (speeds + 1e-30)
    offsets = np.einsum("pti,pi->pt", directions, places / plan.wavelength_m)
    return speeds, directions[..., 0] * own_part, offsets


def _with_occupancy(plan: LinkPlan, taps: Taps, times_s: Floats, width_s: float) -> Taps:
    """With what its sequence does in the slices of time round these instants."""
    sequence = taps.sequence
    assert sequence
    size = len(taps.state_names)
    low_m, high_m = (plan.replayed_m(times_s + side * width_s / 2) for side in (-1, 1))
    high_m = np.maximum(high_m, low_m + 1e-6)
    edges_m = np.append(0, sequence.ends_m)
    shares = np.zeros(size)
    for state in np.unique(sequence.states):
        driven_m = np.append(0, np.cumsum(sequence.lengths_m * (sequence.states == state)))
        inside_m = np.interp(high_m, edges_m, driven_m) - np.interp(low_m, edges_m, driven_m)
        shares[state] = np.mean(inside_m / (high_m - low_m))
    changes_m = sequence.ends_m[:-1]
    met = low_m.searchsorted(changes_m, "right") > high_m.searchsorted(changes_m, "right")
    flows = np.zeros((size, size))
    np.add.at(
        flows, (sequence.states[:-1][met], sequence.states[1:][met]), 1 / np.sum(high_m - low_m)
    )
    return taps.with_chain(occupancy=Occupancy(shares / shares.sum(), flows))


def _with_restarts(
    found: list[Segment], groups: list[Any], plan: LinkPlan, times_s: Floats, spans_s: Floats
) -> list[Segment]:
    owners = np.empty(times_s.size, int)
    for index, group in enumerate(groups):
        owners[group] = index
    restarts_s = plan.restarts_s[within(plan.restarts_s, spans_s)]
    after = times_s.searchsorted(restarts_s).clip(1, times_s.size - 1)
    rate_hz = 1 / np.diff(spans_s).sum()
    return [
        replace(one, restarts=[(n, rate_hz) for n in owners[after[owners[after - 1] == index]]])
        for index, one in enumerate(found)
    ]


def within(times_s: Floats, spans_s: Floats) -> NDArray[np.bool_]:
    """Whether each time lies inside one of the spans, and not at its end."""
    return spans_s[:, 0].searchsorted(times_s) > spans_s[:, 1].searchsorted(times_s, "right")


def segments(
    bundle: Bundle, factors: Sequence[complex], spans_s: Floats, fine: bool = True
) -> list[Segment]:
    """`factors` weigh the taps, and `spans_s` has the start and end of each time that counts.

    Unless `fine`, there is one segment for each set of taps.
    """
    plans = bundle.links
    plan = bundle.first
    times_s, shares = _weighted_instants(plan, spans_s)
    gains = np.array(
        [p.geometry.gain.at(times_s) if p.geometry.gain else times_s**0 for p in plans]
    )
    elevations_deg = [p.elevation_deg(times_s) for p in plans]
    drifts = [
        row
        for own, degrees in zip(plans, elevations_deg, strict=True)
        for impairment in own.impairments
        for row in impairment.drift(times_s, degrees)
    ]
    if plan.geometry.columns is None and not drifts:
        return [_segment(1.0, plans, factors, gains[:, 0].tolist(), bundle.combining)]
    speeds, ratios, offsets = _motion(plans, times_s)
    steps = [np.searchsorted([s for s, _ in p.steps[1:]], times_s, "right") for p in plans]
    lines = np.array([np.take(p.step_kinds, n) for p, n in zip(plans, steps, strict=True)])
    kinds = np.unique(np.vstack([lines, gains[0] > 0]), axis=1, return_inverse=True)[1].ravel()
    features = np.vstack(
        [
            ratios / _RATIO,
            level_db(np.where(gains > 0, gains, 1)) / _GAIN_DB,
            speeds / (_SPEED * plan.speed_mps or 1),
            offsets / _PHASE,
            *drifts,
        ]
    )

    def fixed(n: int, group: NDArray[np.intp]) -> LinkPlan:
        own = plans[n]
        # Crossings come with distance, so the faster instants count for more in the Doppler.
        mean, square = (np.average(ratios[n, group] ** k, 0, speeds[group] + 1e-30) for k in (1, 2))
        taps = own.distinct_taps[lines[n, group[0]]]
        if taps.sequence:
            taps = _with_occupancy(own, taps, times_s[group], np.diff(spans_s).sum() / _INSTANTS)
        return replace(
            own,
            taps=taps,
            speed_mps=float(speeds[group].mean()),
            direct_doppler_ratio=round(float(np.copysign(np.sqrt(square), mean)), 12),
            direct_offset_cycles=float(offsets[n, group].mean()),
            impairments=tuple(
                one.during(times_s[group], elevations_deg[n][group]) for one in own.impairments
            ),
        )

    groups = [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]
    groups = _split(groups, features) if fine else groups
    found = [
        _segment(
            float(shares[group].sum()),
            [fixed(n, group) for n in range(len(plans))],
            factors,
            np.sqrt(np.mean(gains[:, group] ** 2, axis=1)).tolist(),
            bundle.combining,
        )
        for group in groups
    ]
    return _with_restarts(found, groups, plan, times_s, spans_s) if plan.restarts_s.size else found
