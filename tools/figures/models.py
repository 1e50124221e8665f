"""A picture of each kind of model, from its bundled scenario."""

import warnings
from typing import Any

import numpy as np

import lmssim
from lmssim.report import plot_cdf, plot_delay_profile
from tools.figures.sheet import sheet
from tools.manual.models import EXAMPLES, WITHOUT_PICTURE

_WAVELENGTHS = 80


def draw_level(axes: Any, channel: lmssim.Channel, distance_m: float) -> None:
    """Over the distance, coloured by state."""
    scenario = channel.scenario
    speed_mps = scenario.doppler_hz * scenario.wavelength_m
    count = round(distance_m / speed_mps * channel.sample_rate_hz)
    x_m = np.arange(count) * speed_mps / channel.sample_rate_hz
    level_db = 20 * np.log10(np.abs(channel.gains(0, count).reshape(count, -1).sum(axis=1)))
    states = channel.states(0, count)
    for n, name in enumerate(channel.state_names or [""]):
        axes.plot(x_m, np.where(states == n, level_db, np.nan), lw=0.6, label=name)
    axes.set(xlabel="distance, m", ylabel="level, dB", xlim=(0, distance_m))
    axes.set_ylim(max(level_db.min(), np.quantile(level_db, 0.1) - 25) - 2, level_db.max() + 3)
    if channel.state_names:
        legend = axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, frameon=False)
        legend.set_in_layout(len(channel.state_names) < 5)
        axes.set_title(" " if len(channel.state_names) >= 5 else "")
        for sample in legend.get_lines():
            sample.set_linewidth(3)


def _distance_m(scenario: lmssim.Scenario, channel: lmssim.Channel) -> float:
    if isinstance(scenario.model, lmssim.Zones):
        return 0.999 * sum(zone.length_m for zone in scenario.model.zones)
    if channel.state_names:
        return max(6 * float(np.sum(lmssim.Theory(scenario).mean_state_lengths_m)), 200)
    return _WAVELENGTHS * scenario.wavelength_m


def draw_response(axes: Any, channel: lmssim.Channel, spread_s: float) -> None:
    """At three instants."""
    offsets_hz = np.linspace(-1, 1, 400) / max(spread_s, 2e-8)
    for start in (0, 1000, 2000):
        response = channel.frequency_response(start, start + 1, offsets_hz).reshape(-1, 400)[0]
        axes.plot(offsets_hz / 1e6, 20 * np.log10(np.abs(response)), lw=1)
    axes.set(xlabel="offset from the carrier, MHz", ylabel="|H|, dB")


def _picture(kind: str, name: str) -> None:
    scenario = lmssim.load(name)
    channel = lmssim.Channel(scenario)
    theory = lmssim.Theory(scenario)
    with sheet(f"model-{kind}", 2, height=2.0, width_ratios=[2.2, 1]) as (left, right):
        if channel.delays_s is None or kind in ("zones", "ntn"):
            draw_level(left, channel, _distance_m(scenario, channel))
            plot_cdf(theory, right)
        else:
            draw_response(left, channel, theory.delay_profile.rms_spread_s)
            plot_delay_profile(theory, right)
        right.get_legend().remove()
        right.set_title("")


def draw() -> None:
    with warnings.catch_warnings(action="ignore", category=lmssim.LmssimWarning):
        for kind, name in EXAMPLES.items():
            if kind not in WITHOUT_PICTURE:
                _picture(kind, name)
