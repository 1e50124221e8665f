"""A theory's curves alone, and the samples of a scenario where no formula gives the plot."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from lmssim._parallel import windows
from lmssim._plan.link import highest_doppler_hz
from lmssim.core._channel import Channel
from lmssim.core._sample_source import opened
from lmssim.core._theory import Theory, scatter_power
from lmssim.errors import InputError
from lmssim.estimation._durations import FadeDurations
from lmssim.planning._resolve import resolve
from lmssim.report import _evidence_plots
from lmssim.report._style import MOST_IN_LEGEND, Pen, plain, plain_decades, titled
from lmssim.units import Floats

_PROBABILITIES = np.array([1e-4, 0.01, 0.1, 0.5, 0.9, 0.9999])
_COARSE_DB = np.array([-60, -50, -40, -30, -20, -12, -6, -3, -1, 0, 1, 3, 6, 9, 12, 16])
_ENVELOPE_SAMPLES = 1 << 19
_ENVELOPE_CYCLES = 1000


def _levels_db(theory: Theory) -> Floats:
    """From the deep fades to the peaks, with more of them where most of the time is spent."""
    coarse_db = np.clip(theory.mean_power_db, -200, 100) + _COARSE_DB
    marks_db = np.interp(
        ndtri(_PROBABILITIES), ndtri(theory.cdf(coarse_db).clip(1e-30, 1 - 1e-12)), coarse_db
    )
    between = np.interp(np.arange(1, 5, 0.2), np.arange(_PROBABILITIES.size), marks_db)
    return np.union1d(np.linspace(marks_db[0] - 0.1, marks_db[-1] + 0.1, 30), between)


def _logarithmic(axes: Any, x: Floats, y: Floats, pen: Pen, decades: float = 6) -> Any:
    shown = np.where(y > 0, y, np.nan)
    axes.plot(x, shown, color=pen.color, label=pen.name)
    if np.isfinite(shown).any():
        axes.set_yscale("log")
        reach = np.nanmedian(shown) * 10.0 ** np.array([-decades, decades])
        low, high = np.clip([np.nanmin(shown), np.nanmax(shown)], *reach)
        pen.widen(axes, low / 1.5, high * 1.5)
        plain_decades(axes.yaxis)
    axes.legend()
    return axes


def draw_cdf(theory: Theory, axes: Any, pen: Pen) -> Any:
    levels_db = _levels_db(theory)
    return _logarithmic(titled(axes, "cdf"), levels_db, theory.cdf(levels_db), pen, 4)


def draw_lcr(theory: Theory, axes: Any, pen: Pen) -> Any:
    levels_db = _levels_db(theory)
    return _logarithmic(titled(axes, "lcr"), levels_db, theory.lcr_hz(levels_db), pen, 3)


def draw_afd(theory: Theory, axes: Any, pen: Pen) -> Any:
    levels_db = _levels_db(theory)
    return _logarithmic(titled(axes, "afd"), levels_db, theory.afd_s(levels_db), pen, 3)


def draw_spectrum(theory: Theory, axes: Any, pen: Pen) -> Any:
    hz = 1.2 * highest_doppler_hz(resolve(theory.scenario).first) * np.linspace(-1, 1, 600)
    density = theory.doppler_spectrum(hz) * scatter_power(theory)
    scatter = pen._replace(name=pen.part("scatter"))
    return _logarithmic(titled(axes, "spectrum"), hz, density, scatter, 2)


def draw_capacity(theory: Theory, axes: Any, pen: Pen) -> Any:
    snr_db = np.arange(-5.0, 31, 2.5)
    axes = titled(axes, "capacity")
    axes.plot(snr_db, theory.ergodic_capacity(snr_db), label=pen.part("ergodic"), **pen.line(0))
    axes.plot(snr_db, theory.outage_capacity(snr_db), label=pen.part("1 % outage"), **pen.line(1))
    axes.legend()
    return axes


def _names(theory: Theory) -> list[str]:
    if not theory.state_names:
        raise InputError("This model has no states to plot.")
    return [*map(plain, theory.state_names[:MOST_IN_LEGEND])]


def draw_state_shares(theory: Theory, axes: Any, pen: Pen) -> Any:
    names = _names(theory)
    axes = titled(axes, "state_shares")
    axes.plot(names, theory.state_shares[: len(names)], "D", color=pen.color, label=pen.name)
    axes.set_ylim(0, 1)
    axes.legend()
    return axes


def draw_state_lengths(theory: Theory, axes: Any, pen: Pen) -> Any:
    names = _names(theory)
    axes = titled(axes, "state_lengths")
    for state, name in enumerate(names):
        if np.isfinite(mean_m := theory.mean_state_lengths_m[state]):
            lengths_m = mean_m * np.geomspace(0.03, 10, 121)
            cdf = theory.state_length_cdf(state, lengths_m)
            axes.semilogx(lengths_m, cdf, label=pen.part(name), **pen.line(state))
    plain_decades(axes.xaxis)
    axes.legend()
    return axes


def draw_delay_profile(theory: Theory, axes: Any, pen: Pen) -> Any:
    axes = titled(axes, "delay_profile")
    profile = theory.delay_profile
    top_db = profile.powers_db.max()
    floor_db = max(profile.powers_db.min(), top_db - 70) - 8
    axes.vlines(1e9 * profile.delays_s, -400, profile.powers_db, pen.color, lw=1.1)
    axes.plot(1e9 * profile.delays_s, profile.powers_db, "o", color=pen.color, label=pen.name)
    pen.widen(axes, floor_db, top_db + 3)
    axes.legend()
    return axes


def draw_envelope(source: Any, axes: Any, pen: Pen) -> Any:
    with opened(source) as samples:
        scenario = samples.planned
        rate_hz = samples.sample_rate_hz
        assert scenario
        assert rate_hz
        count = min(samples.samples, _ENVELOPE_SAMPLES // samples.width)
        if top_hz := highest_doppler_hz(resolve(scenario).first):
            count = min(count, int(_ENVELOPE_CYCLES * rate_hz / top_hz) + 2)
        gains = samples.of_tap(None)(samples.line(samples.gains(0, count)))
        states = samples.states(0, count) if samples.states else None
    shape = _evidence_plots.outline(gains, states, rate_hz)
    return _evidence_plots.draw_outline(axes, shape, samples.state_names, "Envelope", pen)


def draw_fade_durations(source: Channel, axes: Any, pen: Pen) -> Any:
    with opened(source) as samples:
        assert samples.sample_rate_hz
        counter = FadeDurations(samples.sample_rate_hz, -10)
        for window in windows(0, samples.samples, samples.width):
            counter.update(samples.of_tap(None)(samples.line(samples.gains(*window))))
    return _evidence_plots.draw_durations([counter], axes, pen)
