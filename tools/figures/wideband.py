"""The wideband figures of Hazra 2014: chapters 6 and 7."""

import math
from typing import Any

import numpy as np

import lmssim
from lmssim import formulas
from lmssim.units import Floats
from tools.figures.curves import SUBURBAN, WOODED, counted, curve, finish, line, normalised, points
from tools.figures.sheet import sheet

LEVELS_DB = np.arange(-35, 8.1, 0.5)
MAX_DELAY_S = 1e-6
RATES_HZ = 2.5e6, 5e6, 2e7
SNR_DB = np.arange(-5, 30.1, 1)
_LCR = 1e-4, 2
_DIFFUSE_DB, _DIRECT_DB = 10 * np.log10([0.0862, 0.862])
# Chapter 7 prints no shadowing and no q. These are those of Table 5.1 and of chapter 4.
_SHADOWED = {"direct_db": _DIRECT_DB - 5, "shadow_std_db": 3}
_HOYT = {"q": float(formulas.q_from_m(0.5161))}
# The first tap and the echoes of each impulse response, and the narrowband model of their sum.
RESPONSES: dict[str, tuple[dict[str, Any], dict[str, Any], str]] = {
    "Rayleigh": ({}, {}, "rayleigh"),
    "lognormal-Hoyt": (_SHADOWED, _HOYT, "lognormal-hoyt"),
    "lognormal-Rayleigh": (_SHADOWED, {}, "loo"),
    "LOS-Rayleigh": ({"direct_db": _DIRECT_DB}, {}, "rice"),
}
_SIZE = 64


def environment(name: str) -> lmssim.Scenario:
    shadowing = {"flat": SUBURBAN, "tree-covered": WOODED}.get(name)
    return normalised(f"wideband-{name}", shadowing=shadowing)


def _bins(scenario: lmssim.Scenario, levels_db: Floats) -> Floats:
    """The counted CDF and LCR of each delay bin, (bins, 2, levels)."""
    each = (counted(scenario, levels_db[::5], taps) for taps in (1, 2, 3))
    return np.array([(own.cdf, own.lcr_hz) for own in each])


def _weights(gaps_s: Any, total_s: float) -> Floats:
    return np.append(gaps_s, total_s - np.sum(gaps_s)) / total_s


def _by_arrival_rate(axes: Any, name: str, place: str, title: str, limits: Any = _LCR) -> None:
    scenario = environment(place)
    theory = lmssim.Theory(scenario)
    bins = _bins(scenario, LEVELS_DB)
    for rate_hz in RATES_HZ:
        expected = getattr(theory.over_delay_bins(LEVELS_DB, MAX_DELAY_S, rate_hz), name)
        found = np.average(bins, 0, _weights([1 / rate_hz] * 2, MAX_DELAY_S))
        line(axes, LEVELS_DB, expected, points(name, *found), f"{rate_hz / 1e6:g} echoes per µs")
    curve(axes, name, scenario, LEVELS_DB, "narrowband", color="k", ls="--")
    finish(axes, name, f"{title}, {place}", limits)


def _impulse_responses(axes: Any) -> None:
    for rate_hz in RATES_HZ:
        scenario = lmssim.load(environment("flat"), model={"arrival_rate_hz": rate_hz})
        profile = lmssim.Theory(scenario).delay_profile
        delays_ns = 1e9 * profile.delays_s
        found_db = lmssim.stats(scenario.replace(sample_rate_hz=20), [0], fade_db=None)[
            "tap_power_db"
        ]
        label = f"{rate_hz / 1e6:g} echoes per µs"
        (drawn,) = axes.plot(delays_ns, found_db, "o", mfc="white", label=label, zorder=3)
        axes.vlines(delays_ns, -30, profile.powers_db, drawn.get_color())
    axes.set(title="6.3, flat", xlabel="delay, ns", ylabel="power, dB", ylim=(-25, 3))
    axes.legend()


def _against_sui(axes: Any) -> None:
    scenario = normalised("sui-2")
    theory = lmssim.Theory(scenario)
    gaps_s = np.diff(theory.delay_profile.delays_s)
    total_s = 1.5 * gaps_s.sum()
    bins = _bins(scenario, LEVELS_DB)
    for label, own_s, rate_hz, dashes in (
        ("SUI-2's own delays", gaps_s, None, "-"),
        ("exponential delays", [gaps_s.mean()] * 2, 1 / gaps_s.mean(), "--"),
    ):
        expected = theory.over_delay_bins(LEVELS_DB, total_s, rate_hz).lcr_hz
        found = np.average(bins, 0, _weights(own_s, total_s))
        line(axes, LEVELS_DB, expected, points("lcr_hz", *found), label, ls=dashes)
    finish(axes, "lcr_hz", "6.5", (1e-3, 2))


def _four_states(axes: Any) -> None:
    scenario = normalised("vucetic-du", shadowing=WOODED)
    theory = lmssim.Theory(scenario)
    narrow = np.zeros(LEVELS_DB.size)
    wide = np.zeros(LEVELS_DB.size)
    found = np.zeros((2, LEVELS_DB[::5].size))
    for name, probability in zip(theory.state_names, theory.state_shares, strict=True):
        keys = getattr(scenario.model, name).model_dump(exclude={"kind"})
        keys |= {"environment": "flat", "q": 1} if "shadow_std_db" in keys else {}
        state = lmssim.load(environment("open"), model=keys, shadowing=WOODED)
        narrow += probability * lmssim.Theory(state).lcr_hz(LEVELS_DB)
        wide += (
            probability * lmssim.Theory(state).over_delay_bins(LEVELS_DB, MAX_DELAY_S, 2.5e6).lcr_hz
        )
        found += probability * np.average(
            _bins(state, LEVELS_DB), 0, _weights([0.4e-6] * 2, MAX_DELAY_S)
        )
    curve(axes, "lcr_hz", scenario, LEVELS_DB, "narrowband, with changes of state")
    axes.plot(LEVELS_DB, narrow, "k--", label="narrowband, eq. 6.16")
    line(axes, LEVELS_DB, wide, points("lcr_hz", *found), "wideband, 2.5 echoes per µs")
    finish(axes, "lcr_hz", "6.9, four states", _LCR)


def impulse_response(name: str) -> lmssim.Scenario:
    """A first tap and two equal echoes, each one sample of a 1 MHz band later."""
    first, echo, _ = RESPONSES[name]
    scatter = {
        "kind": "hoyt" if echo else "rayleigh",
        "diffuse_db": _DIFFUSE_DB - 10 * math.log10(2),
    }
    direct = {"kind": "lognormal" if "shadow_std_db" in first else "rice", **first}
    models = ([direct] if first else []) + [scatter | echo] * 2
    taps = [{"delay_s": n * 1e-6, "model": model} for n, model in enumerate(models)]
    return normalised({"kind": "tdl", "taps": taps})


def narrowband(name: str) -> lmssim.Scenario:
    first, echo, kind = RESPONSES[name]
    return normalised({"kind": kind, "diffuse_db": _DIFFUSE_DB, **first, **echo})


def log_det_capacity(scenario: lmssim.Scenario, snr_db: Floats, count: int = 2000) -> Floats:
    """The mean of log2 det(I + SNR H H*) / n, for the circulant matrices H of a trace."""
    taps = lmssim.Channel(scenario).gains_at(50.3 * np.arange(count))
    shifts = np.array([np.roll(np.eye(_SIZE), n, axis=0) for n in range(taps.shape[1])])
    squares = np.linalg.svd(np.tensordot(taps, shifts, 1), compute_uv=False) ** 2
    return np.array([np.log2(1 + 10 ** (x / 10) * squares).mean() for x in snr_db])


def _chapter_7() -> None:
    with sheet("thesis-7", 2, height=3.6) as (ergodic, outage):
        for n, name in enumerate(RESPONSES):
            dots = {"color": f"C{n}", "mfc": "white"}
            wide = impulse_response(name)
            expected = lmssim.Theory(wide).selective_capacity(SNR_DB, 1e6, 16)
            ergodic.plot(SNR_DB, expected, color=f"C{n}", label=name, ls="-" if n != 2 else "--")
            ergodic.plot(SNR_DB[::5], log_det_capacity(wide, SNR_DB[::5]), "o", **dots)
            found = counted(narrowband(name), np.zeros(1))
            for p, dashes in ((0.1, "-"), (0.01, "--")):
                expected = lmssim.Theory(narrowband(name)).outage_capacity(SNR_DB, p)
                outage.plot(SNR_DB, expected, dashes, color=f"C{n}", label=name if p == 0.1 else "")
                outage.plot(SNR_DB[::5], found.outage_capacity(SNR_DB[::5], p), "o", **dots)
        titles = "7.1, ergodic (points: log det, n = 64)", "7.2, outage of 0.1 (dashed: 0.01)"
        for axes, title in zip((ergodic, outage), titles, strict=True):
            axes.set(title=title, xlabel="SNR, dB", ylabel="bit/s/Hz")
            axes.legend()


def draw() -> None:
    with sheet("thesis-6-2", 2, 2, height=3.2) as every:
        _by_arrival_rate(every[0], "lcr_hz", "flat", "6.2")
        _impulse_responses(every[1])
        _by_arrival_rate(every[2], "afd_s", "flat", "6.4", (0.01, 1e3))
        _against_sui(every[3])
    with sheet("thesis-6-6", 2, 2, height=3.2) as every:
        _by_arrival_rate(every[0], "lcr_hz", "tree-covered", "6.6", (0.01, 2))
        _by_arrival_rate(every[1], "lcr_hz", "blocked", "6.7", (0.1, 1.5))
        every[1].set_xlim(-35, -3)
        every[1].yaxis.set_minor_formatter("")
        _by_arrival_rate(every[2], "lcr_hz", "open", "6.8")
        _four_states(every[3])
    _chapter_7()
