"""The second-order statistics of a shadowing process."""

import math

import numpy as np

from lmssim._plan.form import ShadowingProcess
from lmssim.scenario._shadowing import BUTTERWORTH_CORNER
from lmssim.units import Floats


def shadowing_slope_std(process: ShadowingProcess, wavelength_m: float) -> float:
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
