"""The review's figure 3, Loo's Ka-band phase, and Jarndal's transfer functions."""

from typing import Any

import numpy as np

import lmssim
from lmssim.report import plot_ray_sweep, plot_rays
from tools.figures.curves import density, normalised
from tools.figures.sheet import sheet

GLOBAL_MODELS = "loo", "rice-lognormal", "generalized-rice-lognormal", "hwang", "poca-lognormal"
# The mean and the variance of the phase, in Loo's slides.
LOO_PHASE = -0.0144, 0.1124
# Each of Jarndal's figures: the building's height and width, and the elevation.
TRANSFER_FUNCTIONS = {5: (14, 10, 45), 6: (14, 10, 90), 7: (112, 20, 45), 8: (112, 20, 90)}


def _phase(axes: Any) -> None:
    channel = lmssim.Channel("loo-ka-mobile")
    phases = np.linspace(-np.pi, np.pi, 361)
    mean, variance = LOO_PHASE
    gaussian = np.exp(-((phases - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    found = lmssim.PhaseHistogram(36).update(channel.gains(0, channel.scenario.samples))
    axes.plot(phases, lmssim.Theory(channel.scenario).phase_pdf(phases), label="his envelope model")
    axes.plot(found.phase_rad, found.pdf, "o", color="C0", mfc="white")
    axes.plot(phases, gaussian, "k--", label="his Gaussian")
    axes.set(title="Loo's Ka-band phase", xlabel="phase, rad", ylabel="density")
    axes.legend(loc="upper left")


def _transfer_function(axes: Any, number: int) -> None:
    height_m, width_m, elevation_deg = TRANSFER_FUNCTIONS[number]
    model = {"height_m": height_m, "width_m": width_m}
    channel = lmssim.Channel(lmssim.load("building-pass", model=model, sample_rate_hz=1e4))
    offsets_hz = np.linspace(-60e6, 60e6, 601)
    fixed = lmssim.rays(channel.scenario, elevation_deg).transfer_function(offsets_hz)
    geometry = channel.geometry()
    time_s = np.interp(elevation_deg, geometry["building_elevation_deg"], geometry["time_s"])
    sample = round(time_s * channel.sample_rate_hz)
    passing = channel.frequency_response(sample, sample + 1, offsets_hz[::15])[0]
    axes.plot(offsets_hz / 1e6, 20 * np.log10(np.abs(fixed)))
    axes.plot(offsets_hz[::15] / 1e6, 20 * np.log10(np.abs(passing)), "o", color="C0", mfc="white")
    title = f"Figure {number}: {height_m} m high, at {elevation_deg}°"
    axes.set(title=title, xlabel="offset from 2.5 GHz, MHz", ylabel="|H|, dB")


def _along_the_pass(total: Any, each: Any) -> None:
    channel = lmssim.Channel("building-pass")
    times_s = np.linspace(0, channel.end_s, 15_000)
    gains = channel.gains_at(times_s)
    total.plot(times_s, 20 * np.log10(np.abs(gains.sum(axis=1))), lw=0.6)
    total.set(title="The field along building-pass", ylabel="level, dB", ylim=(-45, 10))
    for name, gain in zip(lmssim.rays(channel.scenario).names[:6], gains.T, strict=False):
        each.plot(times_s, 20 * np.log10(np.abs(gain) + 1e-9), label=name)
    each.set(title="Its six strongest rays", xlabel="time, s", ylabel="level, dB", ylim=(-45, 10))
    each.legend(ncols=2, loc="upper left")


def draw() -> None:
    with sheet("review-and-loo", 2, height=3.4) as (review, phase):
        for name in GLOBAL_MODELS:
            density(review, normalised(name, sample_rate_hz=50), 2, name)
        review.set(title="The review's figure 3", ylim=(0, 2.4))
        _phase(phase)
    with sheet("jarndal", 2, 2, height=2.5) as every:
        for axes, number in zip(every, TRANSFER_FUNCTIONS, strict=True):
            _transfer_function(axes, number)
    with sheet("building-pass", 1, 2, height=2.3, sharex=True) as (total, each):
        _along_the_pass(total, each)
    with sheet("building-rays", 2, height=3.6) as (street, sweep):
        plot_rays("building-residential", street)
        plot_ray_sweep("building-residential", sweep)
