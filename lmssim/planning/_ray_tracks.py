"""The rays round a building as curves over a pass. The building stands on the vehicle's right."""

from dataclasses import replace

import numpy as np

from lmssim._plan.caution import Caution
from lmssim._plan.form import Taps
from lmssim._plan.link import Curve, Geometry, RayTrack, RayTracks
from lmssim.planning._geometry import curve_of
from lmssim.propagation._rays import BLEND_RAD, GROUPS, Street, blended_rays
from lmssim.units import Floats

# The curves have a knot for each such turn of the satellite's direction, within a limit.
_STEP_RAD = BLEND_RAD / 8
_MOST_KNOTS = 200_000
# A wave that runs right along the street would meet no edge at all.
_LEAST_SLANT = 0.05
# Below this slant, which is 10 degrees out of the plane, the user is told of the approximation.
_IN_PLANE = 0.985
# Below this cosine of its angle across the street, the satellite stays above the street.
_ALONG_STREET = 0.02
# A cross-fade's spectrum has ended after this many cycles within its length.
_BLEND_CYCLES = 6


def _across_street(geometry: Geometry, times_s: Floats) -> tuple[Floats, Floats]:
    """The satellite's angle in the plane across the street, and its slant."""
    assert geometry.direction
    _, left, up = geometry.direction(times_s).T
    return np.arctan2(up, -left), np.maximum(np.hypot(up, left), _LEAST_SLANT)


def _knots_s(geometry: Geometry) -> Floats:
    times_s = np.linspace(0, geometry.end_s, 1 << 15)
    turns_rad = np.abs(np.diff(_across_street(geometry, times_s))).sum(axis=0)
    counts = np.append(0, np.cumsum(turns_rad / _STEP_RAD + 1 / 64))
    return np.interp(np.linspace(0, counts[-1], min(int(counts[-1]), _MOST_KNOTS)), counts, times_s)


def _through(knots_s: Floats, values: Floats) -> Curve:
    """Each piece depends on its neighbours alone, so an absent ray is exactly zero."""
    from scipy.interpolate import CubicHermiteSpline

    slopes = np.gradient(values, knots_s, edge_order=2)
    return curve_of(CubicHermiteSpline(knots_s, values, slopes))


def follow_rays(
    street: Street, geometry: Geometry, taps: Taps, sample_rate_hz: float
) -> tuple[Geometry, Taps, list[str]]:
    """The geometry with the rays' tracks, the taps at their mean delays, and notes."""
    knots_s = _knots_s(geometry)
    theta, slant = _across_street(geometry, knots_s)
    delays_s, sizes = blended_rays(street, theta, slant)
    blend_hz = _BLEND_CYCLES * np.abs(np.gradient(theta, knots_s)).max() / (2 * BLEND_RAD)
    rays = []
    for cycles, size in zip(-street.carrier_hz * delays_s.T, sizes.T, strict=True):
        doppler_hz = float(np.abs(np.gradient(cycles, knots_s)[size != 0]).max(initial=0))
        curves = (_through(knots_s, values) for values in (size.real, size.imag, cycles))
        real, imag, turning = curves
        rays.append(RayTrack(real, imag, turning, doppler_hz + blend_hz, doppler_hz))
    weights = (np.abs(sizes) ** 2 + 1e-100) * np.gradient(knots_s)[:, None]
    mean_delays_s = np.average(delays_s, 0, weights)
    angle_deg = _through(knots_s, np.degrees(theta))
    tracks = RayTracks(tuple(GROUPS), tuple(rays), street.carrier_hz, angle_deg, delays_s.max(0))
    notes = [
        "Each tap is a ray whose delay changes along the pass. delays_s and the delay profile have "
        "its mean delay, and delays_at has that of each instant"
    ]
    if np.abs(np.cos(theta)).max() < _ALONG_STREET:
        notes.append(
            Caution(
                "The pass runs along the street, so the satellite never goes behind the building. "
                "To cross the street, give an overhead orbit azimuth_deg = 180"
            )
        )
    if slant.min() < _IN_PLANE:
        notes.append(
            "The pass leaves the plane across the street, where Jarndal's model lies. Its paths "
            "are scaled for that, but the polarisations do not mix"
        )
    if 2 * (top_hz := max(ray.doppler_hz for ray in rays)) > sample_rate_hz:
        notes.append(
            Caution(
                f"The building's rays turn at up to {top_hz:.3g} Hz, which is over half the sample "
                "rate. Raise sample_rate_hz"
            )
        )
    taps = replace(taps, delays_s=tuple(mean_delays_s.tolist()))
    return replace(geometry, ray_tracks=tracks), taps, notes
