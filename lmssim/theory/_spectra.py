"""The second-order statistics of scatter and of shadowing, along the route."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmssim.scenario._form import Gaussian, Slow
from lmssim.scenario._plan import Mount, Plan
from lmssim.scenario._surroundings import (
    BUTTERWORTH_CORNER,
    ROUNDED_SPECTRUM,
    Antenna,
    Scattering,
    arrivals,
)
from lmssim.units import Floats


@lru_cache(maxsize=32)
def _lines(
    scattering: Scattering, antenna: Antenna | None, cut: float, count: int
) -> tuple[Floats, Floats]:
    from scipy.special import roots_legendre

    nodes, shares = roots_legendre(count)
    if scattering.kind == "rounded":
        shifts = -cut + (1 + cut) * (nodes + 1) / 2
        powers = shares * np.polynomial.Polynomial(ROUNDED_SPECTRUM)(shifts)
        return shifts, powers / powers.sum()
    elevation_deg, weights = arrivals(scattering, antenna)
    limits = np.cos(np.radians(elevation_deg))[:, None]
    widest = np.arccos(np.maximum(-cut / limits, -1))
    powers = (weights[:, None] * widest * shares).ravel()
    return (limits * np.cos(widest * (nodes + 1) / 2)).ravel(), powers / powers.sum()


def slope_moments(process: Gaussian, plan: Plan) -> tuple[float, float]:
    """The mean and the mean square of the Doppler shift, in radians per second."""
    shifts, powers = _lines(plan.scattering, plan.antenna, process.cut, 24)
    top = math.tau * plan.max_doppler_hz * process.doppler_ratio
    return top * float(powers @ shifts) * (process.cut < 1), top**2 * float(powers @ shifts**2)


def scatter_correlation(process: Gaussian, plan: Plan, lags_s: Floats) -> NDArray[np.complex128]:
    """E[g(t + lag) conj g(t)] (Clarke 1968; Hazra 2014, eq. 3.7, normalised)."""
    from scipy.special import j0

    turns = math.tau * plan.max_doppler_hz * process.doppler_ratio * lags_s
    if process.cut == 1 and plan.scattering.kind != "rounded":
        elevation_deg, powers = arrivals(plan.scattering, plan.antenna)
        limits = np.cos(np.radians(elevation_deg))
        total = sum(power * j0(limit * turns) for limit, power in zip(limits, powers, strict=True))
        return np.asarray(total / powers.sum(), complex)
    count = 32 * (2 + int(np.abs(turns).max(initial=0) / 32))
    shifts, powers = _lines(plan.scattering, plan.antenna, process.cut, count)
    values = [np.exp(1j * turn * shifts) @ powers for turn in turns.ravel()]
    return np.array(values, complex).reshape(turns.shape)


def scatter_share_below(process: Gaussian, plan: Plan, frequencies_hz: Floats) -> Floats:
    """The share of the power whose Doppler shift is below each frequency."""

    def below(x: Floats) -> Floats:
        if plan.scattering.kind == "rounded":
            return np.polynomial.Polynomial(ROUNDED_SPECTRUM).integ()(np.clip(x, -1, 1))
        elevation_deg, powers = arrivals(plan.scattering, plan.antenna)
        return np.arcsin(np.clip(x[..., None] / np.cos(np.radians(elevation_deg)), -1, 1)) @ powers

    top_hz = max(plan.max_doppler_hz * process.doppler_ratio, 1e-200)
    low, high = below(np.array([-process.cut, 1]))
    return (below(np.clip(frequencies_hz / top_hz, -process.cut, 1)) - low) / (high - low)


def slow_pace(process: Slow, wavelength_m: float) -> float:
    """The standard deviation of a slow process's slope, per metre."""
    if process.kind == "gaussian":
        return math.sqrt(2) / process.correlation_m
    if process.kind == "butterworth":
        return BUTTERWORTH_CORNER / (math.sqrt(2) * process.correlation_m)
    # The exponential's spectrum is cut at the maximum Doppler frequency.
    top = math.tau * process.correlation_m / wavelength_m
    return (
        math.sqrt(max(top / math.atan(top) - 1, top**2 / 3 * (top < 1e-4))) / process.correlation_m
    )


def slow_correlation(process: Slow, wavelength_m: float, lags_m: Floats) -> Floats:
    x = np.abs(lags_m) / process.correlation_m
    if process.kind == "gaussian":
        return np.exp(-(x**2))
    if process.kind == "butterworth":
        x = x * BUTTERWORTH_CORNER
        return np.exp(-x) / 2 + np.exp(-x / 2) * np.sin(math.sqrt(3) * x / 2 + math.pi / 6)
    top = math.tau * process.correlation_m / wavelength_m
    frequencies = np.sinh(math.asinh(top) * (np.arange(8192) + 0.5) / 8192)
    powers = 1 / np.sqrt(1 + frequencies**2)
    return np.cos(x[..., None] * frequencies) @ powers / powers.sum()


def joint_root(process: Gaussian, plan: Plan, mounts: Sequence[Mount | None]) -> Any:
    """A root of the covariance of the scatter at each antenna, and then of its slope at each."""
    if len(mounts) == 1:
        first, second = slope_moments(process, plan)
        return np.array([[1, 0], [1j * first, math.sqrt(max(second - first**2, 0))]])
    values, vectors = np.linalg.eigh(joint_covariance(process, plan, mounts))
    root = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1]
    root[len(mounts) :] *= math.tau * plan.max_doppler_hz * process.doppler_ratio
    return root


def joint_covariance(process: Gaussian, plan: Plan, mounts: Sequence[Mount | None]) -> Any:
    """By the integral over all directions. Slopes are per radian of the maximum Doppler."""
    placed = [mount for mount in mounts if mount]
    positions = np.array([mount.position_m for mount in placed]) * math.tau / plan.wavelength_m
    count = 2 * int(np.ptp(positions, axis=0).max()) + (64 if process.cut == 1 else 512)
    azimuths = math.tau * (np.arange(count) + 0.5) / count
    patterns = [mount.antenna for mount in placed]
    covariance = np.zeros((2 * len(placed), 2 * len(placed)), complex)
    for elevation_deg, power in zip(*arrivals(plan.scattering, *patterns), strict=True):
        rise = math.radians(elevation_deg)
        across = math.cos(rise) * np.array([np.cos(azimuths), np.sin(azimuths)])
        gains = np.array([a._gain(np.array(elevation_deg)) if a else 1.0 for a in patterns])
        phases = positions[:, :2] @ across + positions[:, 2:] * math.sin(rise)
        seen = np.sqrt(power * gains / gains.mean())[:, None] * np.exp(1j * phases)
        both = np.concatenate([seen, 1j * across[0] * seen]) * (across[0] >= -process.cut)
        covariance += both @ both.conj().T
    scales = np.tile(np.diag(covariance).real[: len(placed)] ** -0.5, 2)
    return covariance * scales * scales[:, None]
