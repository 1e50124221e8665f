"""A scatter process's Doppler spectrum in hertz and seconds."""

import math

import numpy as np
from numpy.typing import NDArray

from lmssim._plan.form import Gaussian
from lmssim._plan.link import LinkPlan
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
