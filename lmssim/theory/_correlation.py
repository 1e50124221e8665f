"""The second-order statistics of scatter and shadowing: over time, and between antennas."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmssim._plan.form import Gaussian, ShadowingProcess
from lmssim._plan.link import AntennaElement, LinkPlan
from lmssim._plan.spectra.directions import AllAzimuths
from lmssim._plan.spectra.rays import RAYS, RaySpectrum
from lmssim.scenario._shadowing import BUTTERWORTH_CORNER
from lmssim.units import Floats


def slope_moments(process: Gaussian, plan: LinkPlan) -> tuple[float, float]:
    """The mean and the mean square of the Doppler shift, in radians per second."""
    mean, square = process.spectrum.moments
    top = math.tau * plan.max_doppler_hz * process.doppler_ratio
    return top * mean, top**2 * square


def scatter_correlation(
    process: Gaussian, plan: LinkPlan, lags_s: Floats
) -> NDArray[np.complex128]:
    """E[g(t + lag) conj g(t)] (Clarke 1968; Hazra 2014, eq. 3.7, normalised)."""
    top = math.tau * plan.max_doppler_hz * process.doppler_ratio
    return process.spectrum.autocorrelation(np.asarray(top * lags_s))


def scatter_share_below(process: Gaussian, plan: LinkPlan, frequencies_hz: Floats) -> Floats:
    """The share of the power whose Doppler shift is below each frequency."""
    top_hz = max(plan.max_doppler_hz * process.doppler_ratio, 1e-200)
    return process.spectrum.share_below(np.asarray(frequencies_hz / top_hz))


def shadowing_slope_std(process: ShadowingProcess, wavelength_m: float) -> float:
    """The standard deviation of a slow process's slope, per metre."""
    if process.kind == "gaussian":
        return math.sqrt(2) / process.correlation_m
    if process.kind == "butterworth":
        return BUTTERWORTH_CORNER / (math.sqrt(2) * process.correlation_m)
    # The exponential's spectrum is cut at the maximum Doppler frequency.
    top = math.tau * process.correlation_m / wavelength_m
    variance = max(top / math.atan(top) - 1, top**2 / 3 if top < 1e-4 else 0)
    return math.sqrt(variance) / process.correlation_m


def shadowing_correlation(process: ShadowingProcess, wavelength_m: float, lags_m: Floats) -> Floats:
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


def joint_root(process: Gaussian, plan: LinkPlan, elements: Sequence[AntennaElement | None]) -> Any:
    """A root of the covariance of the scatter at each antenna, and then of its slope at each."""
    if len(elements) == 1:
        first, second = slope_moments(process, plan)
        return np.array([[1, 0], [1j * first, math.sqrt(max(second - first**2, 0))]])
    return _root(joint_covariance(process, plan, elements), process, plan)


def ray_root(processes: Sequence[Gaussian], plan: LinkPlan) -> Any:
    """The same for one cluster of rays, of which each antenna has its own process."""
    seen = []
    for process in processes:
        spectrum = process.spectrum
        assert isinstance(spectrum, RaySpectrum)
        towards = spectrum.cluster.directions.reshape(3, -1)
        phases = np.exp(2j * np.pi * np.array(spectrum.place) @ towards)
        seen.append(spectrum.cluster.amplitudes.ravel() * phases / RAYS)
    both = np.concatenate([seen, 1j * towards[0] * seen])
    return _root(both @ both.conj().T, processes[0], plan)


def _root(covariance: Any, process: Gaussian, plan: LinkPlan) -> Any:
    values, vectors = np.linalg.eigh(covariance)
    root = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1]
    root[len(root) // 2 :] *= math.tau * plan.max_doppler_hz * process.doppler_ratio
    return root


def joint_covariance(
    process: Gaussian, plan: LinkPlan, elements: Sequence[AntennaElement | None]
) -> Any:
    """By the integral over all directions. Slopes are per radian of the maximum Doppler."""
    spectrum = process.spectrum
    assert isinstance(spectrum, AllAzimuths)
    placed = [element for element in elements if element]
    positions = np.array([element.position_m for element in placed]) * math.tau / plan.wavelength_m
    count = 2 * int(np.ptp(positions, axis=0).max()) + (64 if spectrum.cut == 1 else 512)
    azimuths = math.tau * (np.arange(count) + 0.5) / count
    patterns = [element.antenna for element in placed]
    covariance = np.zeros((2 * len(placed), 2 * len(placed)), complex)
    for elevation_deg, power in zip(*spectrum.arrivals(*patterns), strict=True):
        rise = math.radians(elevation_deg)
        across = math.cos(rise) * np.array([np.cos(azimuths), np.sin(azimuths)])
        gains = np.array([a.power_gain(elevation_deg) if a else 1.0 for a in patterns])
        phases = positions[:, :2] @ across + positions[:, 2:] * math.sin(rise)
        seen = np.sqrt(power * gains / gains.mean())[:, None] * np.exp(1j * phases)
        both = np.concatenate([seen, 1j * across[0] * seen]) * (across[0] >= -spectrum.cut)
        covariance += both @ both.conj().T
    scales = np.tile(np.diag(covariance).real[: len(placed)] ** -0.5, 2)
    return covariance * scales * scales[:, None]
