"""Choosing the sinusoids of a shadowing process."""

import math

import numpy as np

from lmssim._plan.form import ShadowingProcess
from lmssim._plan.link import LinkPlan
from lmssim.scenario._shadowing import BUTTERWORTH_CORNER
from lmssim.synthesis._random_streams import stream
from lmssim.synthesis.processes._sum_of_sinusoids import SumOfSinusoids
from lmssim.units import Floats

# The share of the sinusoids that are placed by its slope and not by its power.
_SLOPE_SHARE = 0.2


def _spectrum(process: ShadowingProcess, wavelength_m: float) -> tuple[Floats, Floats]:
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


def real_sinusoids(
    frequencies: Floats,
    density: Floats,
    count: int,
    slope_share: float,
    random: np.random.Generator,
) -> SumOfSinusoids:
    """A real Gaussian process of unit variance, from its spectrum at frequencies from zero up.

    Each sinusoid carries the power of one band at that band's RMS frequency, so the variances of
    the process and of its slope are exact. A share of them is placed by the slope's spectrum.
    """
    middles = (frequencies[1:] + frequencies[:-1]) / 2
    powers = (density[1:] + density[:-1]) * np.diff(frequencies)
    power, slope = (np.append(0, np.cumsum(powers * w) / powers.sum()) for w in (1, middles**2))
    edges = np.arange(count + 1) + np.pad(random.uniform(-0.2, 0.2, count - 1), 1)
    rank = (1 - slope_share) * power + slope_share * slope / slope[-1]
    band_power, band_slope = (np.diff(np.interp(edges / count, rank, c)) for c in (power, slope))
    return SumOfSinusoids(
        np.sqrt(band_slope / band_power), random.random(count), np.sqrt(2 * band_power), real=True
    )


def shadowing_sinusoids(process: ShadowingProcess, plan: LinkPlan, seed: int) -> SumOfSinusoids:
    spectrum = _spectrum(process, plan.wavelength_m)
    name = f"{process.stream}/entry{process.entry}" if process.entry else process.stream
    return real_sinusoids(*spectrum, plan.sinusoids, _SLOPE_SHARE, stream(seed, name))
