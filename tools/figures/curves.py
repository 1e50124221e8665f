"""Theory as a line, with a trace's counts as points on it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import lmssim
from lmssim.units import Floats

CARRIER_HZ = 870e6
# The middles of the measured ranges (Karaliopoulos and Pavlidou 1999, eq. 44).
WOODED = {"kind": "exponential", "correlation_m": 13}
SUBURBAN = {"kind": "exponential", "correlation_m": 18}
_PER_CYCLE = 400
_CYCLES = 100_000
# A point needs this many fades, and this many samples in the average one.
_FEWEST_FADES = 50
_SHORTEST_FADE = 3
_LABELS = {"lcr_hz": "LCR / $f_m$", "afd_s": r"AFD $\times f_m$"}


def normalised(source: Any, **keys: Any) -> lmssim.Scenario:
    """With a maximum Doppler frequency of 1 Hz, rates and durations are those that papers plot."""
    base = source if isinstance(source, str) else {"carrier_hz": CARRIER_HZ, "model": source}
    timing = {"max_doppler_hz": 1, "sample_rate_hz": _PER_CYCLE, "duration_s": _CYCLES, "seed": 1}
    return lmssim.load(base, **timing | keys)


def counted(scenario: lmssim.Scenario, levels_db: Floats, taps: int | None = None) -> Any:
    """Of the sum of the first few taps, or of all."""
    statistics = lmssim.Statistics(scenario.sample_rate_hz, levels_db)
    for block in lmssim.Channel(scenario).blocks(1 << 18, stop=scenario.samples):
        statistics.update(block if taps is None else block[:, :taps])
    return statistics


def points(name: str, cdf: Floats, lcr_hz: Floats) -> Floats:
    """The LCR or the AFD, where the trace resolves it."""
    afd_s = cdf / np.maximum(lcr_hz, 1e-300)
    good = (lcr_hz * _CYCLES >= _FEWEST_FADES) & (afd_s * _PER_CYCLE >= _SHORTEST_FADE)
    return np.where(good, lcr_hz if name == "lcr_hz" else afd_s, np.nan)


def line(
    axes: Any, levels_db: Floats, theory: Floats, traced: Floats, label: str, **style: Any
) -> None:
    """`traced` is at every fifth level."""
    (drawn,) = axes.semilogy(levels_db, theory, label=label, **style)
    axes.plot(levels_db[::5], traced, "o", color=drawn.get_color(), mfc="white")


def curve(
    axes: Any, name: str, scenario: lmssim.Scenario, levels_db: Floats, label: str, **style: Any
) -> None:
    found = counted(scenario, levels_db[::5])
    theory = getattr(lmssim.Theory(scenario), name)(levels_db)
    line(axes, levels_db, theory, points(name, found.cdf, found.lcr_hz), label, **style)


def finish(axes: Any, name: str, title: str, limits: Sequence[float]) -> None:
    axes.set(title=title, xlabel="level, dB", ylabel=_LABELS[name], ylim=limits)
    axes.legend()


def density(axes: Any, scenario: lmssim.Scenario, top: float, label: str) -> None:
    envelopes = np.linspace(0, top, 201)
    (drawn,) = axes.plot(envelopes, lmssim.Theory(scenario).pdf(envelopes), label=label)
    edges = envelopes[::5]
    found = counted(scenario, np.zeros(1)).pdf(edges)
    axes.plot((edges[1:] + edges[:-1]) / 2, found, "o", color=drawn.get_color(), mfc="white")
    axes.set(xlabel="envelope", ylabel="density")
    axes.legend()
