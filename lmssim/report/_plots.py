"""A verification's estimates against theory. Bands are two standard errors."""

from typing import Any, NamedTuple

import numpy as np

from lmssim.estimation._batch_means import Estimate
from lmssim.estimation._matrices import MatrixStatistics
from lmssim.report._style import MOST_IN_LEGEND, THEORY, colour, plain, plain_decades, prepared
from lmssim.scenario._plan import highest_doppler_hz
from lmssim.theory._matrices import MatrixTheory
from lmssim.units import Floats, Gains, States, level_db, power
from lmssim.verification._verify import Verification

_MOST_POINTS = 6000


class Outline(NamedTuple):
    """The lowest and the highest level of each group of samples, so that no fade is lost."""

    times_s: Floats
    # (groups, 2)
    levels_db: Floats
    states: States


def outline(gains: Gains, states: States | None, rate_hz: float) -> Outline:
    size = 1 + gains.size // _MOST_POINTS
    levels_db = level_db(gains[: gains.size // size * size]).reshape(-1, size)
    starts = np.arange(len(levels_db)) * size
    ends_db = np.stack([levels_db.min(axis=1), levels_db.max(axis=1)], axis=1)
    return Outline(
        starts / rate_hz,
        ends_db,
        np.zeros(starts.size, np.uint8) if states is None else states[starts],
    )


def draw_envelope(axes: Any, shape: Outline, names: tuple[str, ...], title: str) -> Any:
    axes = prepared(axes, title, "time, s", "level, dB")
    known = shape.levels_db[np.isfinite(shape.levels_db)]
    floor_db = max(known.min(), np.median(known) - 45) if known.size else -1
    top_db = known.max() if known.size else 0
    drawn = np.maximum(shape.levels_db, floor_db - 5)
    times_s = np.repeat(shape.times_s, 2)
    own = shape.states
    for state in np.unique(own).tolist():
        shown = np.repeat((own == state) | (np.append(own[0], own[:-1]) == state), 2)
        label = plain(names[state]) if names and state < MOST_IN_LEGEND else None
        axes.plot(
            times_s,
            np.where(shown, drawn.ravel(), np.nan),
            color=colour(state),
            lw=0.6,
            label=label,
        )
    axes.set_ylim(floor_db - 2, top_db + 2)
    axes.margins(x=0)
    if axes.get_legend_handles_labels()[0]:
        for line in axes.legend(loc="lower right", ncols=4).get_lines():
            line.set_linewidth(3)
    return axes


def plot_envelope(result: Verification, axes: Any = None) -> Any:
    """The start of the samples or, along a pass, all of them, coloured by state."""
    evidence = result.evidence
    rate_hz = result.scenario.sample_rate_hz
    if parts := evidence.records[0].outline:
        starts, low, high, states = np.hstack(parts)
        shape = Outline(starts / rate_hz, level_db([low, high]).T, states.astype(np.uint8))
    else:
        shape = outline(*evidence.excerpt, rate_hz)
    return draw_envelope(axes, shape, evidence.found.request.source.state_names, "Envelope")


def _against(axes: Any, x: Floats, theory: Floats, found: Estimate, log: bool = True) -> Any:
    value, error = found
    shown = np.isfinite(value) & ((value > 0) | (not log))
    low = np.maximum(value - 2 * error, value / 10) if log else value - 2 * error
    axes.fill_between(
        x[shown], low[shown], (value + 2 * error)[shown], color=colour(0), alpha=0.25, lw=0
    )
    axes.plot(
        x[shown],
        value[shown],
        "o" if x.size < 100 else "-",
        color=colour(0),
        ms=3.5,
        lw=1,
        label="samples",
    )
    axes.plot(x, theory, color=THEORY, lw=1.1, label="theory")
    if log and shown.any():
        axes.set_yscale("log")
        axes.set_ylim(value[shown].min() / 3, value[shown].max() * 2)
        plain_decades(axes.yaxis)
    axes.legend()
    return axes


def _over_levels(result: Verification, axes: Any, name: str) -> Any:
    evidence = result.evidence
    levels_db, (_, cdf, lcr_hz) = evidence.expected.plotted
    curves = {
        "cdf": cdf,
        "lcr_hz": lcr_hz,
        "afd_s": cdf / np.where(lcr_hz > 1e-300, lcr_hz, np.nan),
    }
    found = evidence.estimate(evidence.found.envelope, name)
    brief = curves["afd_s"] * evidence.theory.plan.sample_rate_hz < 2.5
    if name != "cdf" and brief[0]:
        label = "fades too short for the sample rate"
        axes.axvspan(
            levels_db[0], levels_db[brief][-1], color="#e6e6e6", lw=0, zorder=0, label=label
        )
    return _against(axes, levels_db, curves[name], found)


def plot_cdf(result: Verification, axes: Any = None) -> Any:
    return _over_levels(result, prepared(axes, "CDF", "level, dB", "share of time below"), "cdf")


def plot_lcr(result: Verification, axes: Any = None) -> Any:
    return _over_levels(result, prepared(axes, "Level crossing rate", "level, dB", "Hz"), "lcr_hz")


def plot_afd(result: Verification, axes: Any = None) -> Any:
    return _over_levels(result, prepared(axes, "Average fade duration", "level, dB", "s"), "afd_s")


def plot_fade_durations(result: Verification, axes: Any = None) -> Any:
    """The share of the fades, and of the times between them, that last longer than each duration.

    Args:
        result: From `verify`, whose `fade_db` and `average_s` choose what is timed.
        axes: Matplotlib axes. By default there is a new figure.
    """
    found = result.evidence.found
    axes = prepared(
        axes, f"Durations at {found.fades.level_db:g} dB", "duration, s", "share longer"
    )
    for n, counted in enumerate(filter(None, (found.fades, found.averaged))):
        suffix = f", over {counted.average_s:.3g} s" if n else ""
        for k, kind in enumerate(("fade", "non_fade")):
            if (count := getattr(counted, f"{kind}s")) >= 2:
                longer = np.geomspace(0.999, 1 / count, 80)
                durations_s = getattr(counted, f"{kind}_quantile_s")(1 - longer)
                label = kind.replace("_", "-") + suffix
                axes.semilogx(durations_s, longer, color=colour(2 * n + k), lw=1.2, label=label)
    if axes.get_legend_handles_labels()[0]:
        axes.set_yscale("log")
        plain_decades(axes.xaxis)
        plain_decades(axes.yaxis)
        axes.legend()
    return axes


def plot_spectrum(result: Verification, axes: Any = None) -> Any:
    """Without the satellite's Doppler. Theory is the same estimate, from literal runs."""
    evidence = result.evidence
    axes = prepared(
        axes, "Doppler spectrum", "shift from the satellite's Doppler, Hz", "power per Hz"
    )
    estimator = evidence.found.spectrum
    hz = estimator.frequencies_hz
    top_hz = highest_doppler_hz(evidence.theory.plan)
    density = evidence.expected.literal.spectrum(hz.size)
    value, error = evidence.estimate(estimator, "density")
    shown = np.abs(hz) <= 1.4 * top_hz
    _against(
        axes,
        hz[shown],
        np.where(density > 0, density, np.nan)[shown],
        Estimate(value[shown], error[shown]),
    )
    if shown.any() and density.any() and axes.get_yscale() == "log":
        axes.set_ylim(bottom=np.median(density[shown]) / 100)
    return axes


def _matrix_capacity(result: Verification, axes: Any, snr_db: Floats) -> Any:
    evidence = result.evidence
    law = evidence.expected.whole.matrix
    assert law
    theory = MatrixTheory(law, evidence.theory.factors, evidence.theory.spans_s)
    kept = np.concatenate([part for record in evidence.records for part in record.matrices])
    counted = MatrixStatistics(*law.shape, snr_db).update(kept.reshape(-1, *law.shape))
    axes.plot(
        snr_db, counted.ergodic_capacity, "o", color=colour(0), ms=4, label="ergodic, log det"
    )
    axes.plot(snr_db, counted.outage_capacity(0.01), "o", color=colour(1), ms=4, label="1 % outage")
    carrier = np.zeros(1)
    axes.plot(
        snr_db, theory.ergodic_capacity(snr_db, carrier), color=THEORY, lw=1.1, label="theory"
    )
    axes.plot(snr_db, theory.outage_capacity(snr_db, np.array(0.01), carrier), color=THEORY, lw=1.1)
    axes.legend()
    return axes


def plot_capacity(result: Verification, axes: Any = None) -> Any:
    evidence = result.evidence
    snr_db = np.arange(-5.0, 31, 5)
    axes = prepared(axes, "Capacity", "SNR, dB", "bit/s/Hz")
    if evidence.expected.whole.matrix:
        return _matrix_capacity(result, axes, snr_db)
    levels_db, (_, cdf, _) = evidence.expected.plotted
    outage_db = np.interp(np.log(0.01), np.log(cdf + 1e-300), levels_db)
    for n, (name, label) in enumerate((("ergodic", "ergodic"), ("outage", "1 % outage"))):
        value, error = evidence.estimate(
            evidence.found.envelope, f"{name}_capacity", snr_db, *[0.01] * n
        )
        axes.fill_between(
            snr_db, value - 2 * error, value + 2 * error, color=colour(n), alpha=0.25, lw=0
        )
        axes.plot(snr_db, value, "o", color=colour(n), ms=4, label=label)
        theory = (
            np.log2(1 + power(snr_db + outage_db))
            if n
            else evidence.theory.ergodic_capacity(snr_db)
        )
        axes.plot(snr_db, theory, color=THEORY, lw=1.1, label="theory" if n else None)
    axes.legend()
    return axes


def _states(result: Verification) -> list[tuple[int, int, str]]:
    """Each state's index in the theory and in the samples, and its label."""
    names = result.evidence.theory.state_names
    given = result.evidence.found.request.source.state_names
    same = set(names) == set(given)
    return [
        (n, given.index(name) if same else n, plain(name))
        for n, name in enumerate(names[:MOST_IN_LEGEND])
    ]


def plot_state_shares(result: Verification, axes: Any = None) -> Any:
    evidence = result.evidence
    axes = prepared(axes, "State shares", "", "share")
    (value, error) = evidence.estimate(evidence.found.states, "shares")
    shares = evidence.theory.states.shares
    states, own, labels = map(list, zip(*_states(result), strict=True))
    axes.bar(
        states,
        value[own],
        yerr=2 * error[own],
        color=[colour(n) for n in own],
        alpha=0.7,
        capsize=4,
    )
    axes.plot(states, shares[states], "D", color=THEORY, label="theory")
    axes.set_xticks(states, labels, rotation=20 * (len(states) > 3))
    axes.legend()
    return axes


def plot_state_lengths(result: Verification, axes: Any = None) -> Any:
    evidence = result.evidence
    axes = prepared(axes, "Lengths of stays", "length, m", "share no longer")
    theory = evidence.theory
    for state, own, label in _states(result):
        lengths_m = theory.states.mean_lengths_m[state] * np.geomspace(0.03, 10, 121)
        found = evidence.found.states.length_cdf(own, lengths_m[::6])
        axes.semilogx(lengths_m[::6], found, "o", color=colour(own), ms=3.5, label=label)
        axes.semilogx(
            lengths_m, theory.states.length_cdf(state, lengths_m), color=colour(own), lw=1
        )
    plain_decades(axes.xaxis)
    axes.legend()
    return axes


def plot_delay_profile(result: Verification, axes: Any = None) -> Any:
    evidence = result.evidence
    axes = prepared(axes, "Power delay profile", "delay, ns", "power, dB")
    profile = evidence.delay_profile
    delays_s = evidence.found.request.source.delays_s
    value, error = evidence.estimate(evidence.found.taps, "powers")
    value = np.maximum(value, 1e-30)
    floor_db = max(profile.powers_db.min(), -100) - 8
    axes.vlines(1e9 * profile.delays_s, floor_db, profile.powers_db, THEORY, lw=1.1, label="theory")
    times_ns = 1e9 * (profile.delays_s if delays_s is None else delays_s)
    axes.errorbar(
        times_ns,
        10 * np.log10(value),
        8.7 * error / value,
        fmt="o",
        color=colour(0),
        label="samples",
    )
    axes.set_ylim(bottom=floor_db)
    axes.legend()
    return axes
