"""Choosing the sinusoids that stand for a spectrum."""

import math
from functools import lru_cache

import numpy as np

from lmssim.scenario._form import Gaussian, Slow
from lmssim.scenario._plan import Mount, Plan
from lmssim.scenario._surroundings import (
    BUTTERWORTH_CORNER,
    ROUNDED_SPECTRUM,
    Antenna,
    Scattering,
    arrivals,
)
from lmssim.synthesis._sinusoids import Sinusoids
from lmssim.synthesis._streams import stream
from lmssim.units import Floats

_GOLDEN = (math.sqrt(5) - 1) / 2
# Offsets of 0 or 1/2 would pair equal Doppler shifts, and 1/4 opposite ones.
_OFFSETS = (0.02, 0.23)
# The share of a slow process's sinusoids that are placed by its slope and not by its power.
_SLOPE_SHARE = 0.2


@lru_cache(maxsize=16)
def _doppler_distribution(scattering: Scattering, antenna: Antenna | None) -> tuple[Floats, Floats]:
    """Angles a in [0, pi] whose cosines are Doppler shifts, and the share of power below each."""
    angles = np.linspace(0, np.pi, 2049)
    if scattering.kind == "rounded":
        area = np.polynomial.Polynomial(ROUNDED_SPECTRUM).integ(lbnd=-1)
        return angles, area(-np.cos(angles)) / area(1)
    elevation_deg, powers = arrivals(scattering, antenna)
    limits = np.cos(np.radians(elevation_deg))
    # The grid spans only the shifts that occur, which a narrow beam near the zenith keeps small.
    shifts = -np.cos(angles) * limits.max()
    below = sum(
        power * np.arccos(np.clip(-shifts / limit, -1, 1))
        for limit, power in zip(limits, powers, strict=True)
    )
    return np.arccos(-shifts), below / (np.pi * powers.sum())


def _places(process: Gaussian, plan: Plan, seed: int) -> Floats:
    turn = stream(seed, "scatter").random() + _GOLDEN * (process.tap + 256 * process.slot)
    return np.arange(plan.sinusoids) + np.interp(turn % 1, (0, 1), _OFFSETS)


def doppler_shifts(process: Gaussian, plan: Plan, seed: int) -> Floats:
    """Quantiles of the Doppler distribution, over the maximum Doppler frequency."""
    places = _places(process, plan, seed)
    if plan.scattering.kind == "clarke" and process.cut == 1:
        return process.doppler_ratio * np.cos(2 * np.pi * places / plan.sinusoids)
    # Where a spectrum is flat its quantiles are evenly spaced, and the sum would repeat itself.
    places += stream(seed, f"jitter/{process.tap}/{process.slot}").uniform(-0.1, 0.1, places.size)
    shares = np.abs(1 - 2 * (places / plan.sinusoids % 1))
    angles, below = _doppler_distribution(plan.scattering, plan.antenna)
    removed = np.interp(math.acos(process.cut), angles, below)
    kept = np.interp(removed + shares * (1 - removed), below, angles)
    return -process.doppler_ratio * np.cos(kept)


def _seen_from(mount: Mount, process: Gaussian, plan: Plan, seed: int, phases: Floats) -> Sinusoids:
    """The same waves for every antenna: their directions are a lattice over the sphere."""
    steps = np.arange(plan.sinusoids)
    azimuths = 2 * np.pi * _places(process, plan, seed) / plan.sinusoids
    nodes_deg, powers = arrivals(plan.scattering, *mount.patterns)
    shift = stream(seed, f"elevations/{process.tap}/{process.slot}").random()
    below = (np.cumsum(powers) - powers / 2) / powers.sum()
    rises_deg = np.interp((shift + _GOLDEN * steps) % 1, below, nodes_deg)
    level, up = np.cos(np.radians(rises_deg)), np.sin(np.radians(rises_deg))
    directions = np.array([level * np.cos(azimuths), level * np.sin(azimuths), up])
    own, *every = (a._gain(rises_deg) if a else steps**0 for a in (mount.antenna, *mount.patterns))
    weights = own / (np.mean(every, axis=0) + 1e-300) * (directions[0] >= -process.cut)
    return Sinusoids(
        process.doppler_ratio * directions[0] / plan.wavelength_m,
        phases + mount.position_m @ directions / plan.wavelength_m,
        np.sqrt(weights / (weights.sum() + 1e-300)),
        real=False,
    )


def scatter(process: Gaussian, plan: Plan, seed: int) -> Sinusoids:
    """A circular Gaussian process of unit power, over metres travelled."""
    count = plan.sinusoids
    phases = stream(seed, f"scatter/{process.tap}/{process.slot}").random(count)
    if plan.mount:
        return _seen_from(plan.mount, process, plan, seed, phases)
    cycles_per_m = doppler_shifts(process, plan, seed) / plan.wavelength_m
    return Sinusoids(cycles_per_m, phases, np.full(count, count**-0.5), real=False)


def _slow_spectrum(process: Slow, wavelength_m: float) -> tuple[Floats, Floats]:
    """Frequencies from zero up, and the spectral density at each, to within a factor."""
    corner = 1 / (2 * np.pi * process.correlation_m)
    if process.kind == "butterworth":
        corner *= BUTTERWORTH_CORNER
    # An exponential correlation has an infinite slope, unless it is cut at the maximum Doppler.
    top = {"gaussian": 12, "butterworth": 100}.get(process.kind, 1 / (wavelength_m * corner))
    x = np.sinh(np.linspace(0, math.asinh(top), 8193))
    if process.kind == "gaussian":
        return corner * x, np.exp(-(x**2) / 4)
    return corner * x, 1 / (1 + x ** (6 if process.kind == "butterworth" else 2))


def slow(process: Slow, plan: Plan, seed: int) -> Sinusoids:
    """A real Gaussian process of unit variance.

    Each sinusoid carries the power of one band at that band's RMS frequency, so the variances of
    the process and of its slope are exact.
    """
    frequencies, density = _slow_spectrum(process, plan.wavelength_m)
    middles = (frequencies[1:] + frequencies[:-1]) / 2
    powers = (density[1:] + density[:-1]) * np.diff(frequencies)
    power, slope = (np.append(0, np.cumsum(powers * w) / powers.sum()) for w in (1, middles**2))
    random, count = stream(seed, process.stream), plan.sinusoids
    edges = np.arange(count + 1) + np.pad(random.uniform(-0.2, 0.2, count - 1), 1)
    rank = (1 - _SLOPE_SHARE) * power + _SLOPE_SHARE * slope / slope[-1]
    band_power, band_slope = (np.diff(np.interp(edges / count, rank, c)) for c in (power, slope))
    return Sinusoids(
        np.sqrt(band_slope / band_power), random.random(count), np.sqrt(2 * band_power), real=True
    )
