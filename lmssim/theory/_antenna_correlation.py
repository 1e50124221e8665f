"""How the scatter at several antennas, and its slope, is correlated."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lmssim._plan.form import Gaussian
from lmssim._plan.link import AntennaElement, LinkPlan
from lmssim._plan.spectra.directions import AllAzimuths
from lmssim._plan.spectra.rays import RAYS, RaySpectrum
from lmssim.theory._doppler_spectrum import slope_moments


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
