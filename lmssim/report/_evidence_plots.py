"""A verification's estimates against theory. Bands are 95 % intervals, where they hold."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lmssim._plan.link import highest_doppler_hz
from lmssim.estimation._durations import FadeDurations
from lmssim.estimation._intervals import Interval, Run, interval
from lmssim.estimation._matrices import MatrixStatistics
from lmssim.report._style import (
    MOST_IN_LEGEND,
    PLAIN,
    THEORY,
    Pen,
    plain,
    plain_decades,
    prepared,
    titled,
)
from lmssim.theory._nonstationary import matrix_theory
from lmssim.units import Floats, Gains, States, level_db, power
from lmssim.verification._verification import Verification

_MOST_POINTS = 6000


class Outline(NamedTuple):
    """The lowest and the highest level of each group of samples, so that no fade is lost."""

    times_s: Floats
    # (groups, 2)
    levels_db: Floats
    states: States

    @property
    def range_db(self) -> tuple[float, float]:
        """The levels worth showing, which end 45 dB below the median."""
        known = self.levels_db[np.isfinite(self.levels_db)]
        if not known.size:
            return -1, 0
        return max(known.min(), np.median(known) - 45), known.max()


def outline(gains: Gains, states: States | None, rate_hz: float) -> Outline:
    size = 1 + gains.size // _MOST_POINTS
    levels_db = level_db(gains[: gains.size // size * size]).reshape(-1, size)
    starts = np.arange(len(levels_db)) * size
    ends_db = np.stack([levels_db.min(axis=1), levels_db.max(axis=1)], axis=1)
    first_states = np.zeros(starts.size, np.uint8) if states is None else states[starts]
    return Outline(starts / rate_hz, ends_db, first_states)


def draw_outline(
    axes: Any, shape: Outline, names: tuple[str, ...], title: str, pen: Pen = PLAIN
) -> Any:
    axes = prepared(axes, title, "time, s", "level, dB")
    floor_db, top_db = shape.range_db
    drawn = np.maximum(shape.levels_db, floor_db - 5)
    times_s = np.repeat(shape.times_s, 2)
    own = shape.states if pen == PLAIN else np.zeros_like(shape.states)
    for state in np.unique(own).tolist():
        shown = np.repeat((own == state) | (np.append(own[0], own[:-1]) == state), 2)
        label = plain(names[state]) if names and state < MOST_IN_LEGEND else None
        levels_db = np.where(shown, drawn.ravel(), np.nan)
        axes.plot(times_s, levels_db, color=pen.colour(state), lw=0.6, label=pen.label(label))
    pen.widen(axes, floor_db - 2, top_db + 2)
    axes.margins(x=0)
    if axes.get_legend_handles_labels()[0]:
        for line in axes.legend(loc="lower right", ncols=4).get_lines():
            line.set_linewidth(3)
    return axes


def draw_envelope(result: Verification, axes: Any, pen: Pen = PLAIN) -> Any:
    """The start of the samples or, along a pass, all of them, coloured by state."""
    evidence = result.evidence
    rate_hz = result.scenario.sample_rate_hz
    if parts := evidence.records[0].outline:
        starts, low, high, states = np.hstack(parts)
        shape = Outline(starts / rate_hz, level_db([low, high]).T, states.astype(np.uint8))
    else:
        shape = outline(*evidence.excerpt, rate_hz)
    return draw_outline(axes, shape, evidence.found.request.source.state_names, "Envelope", pen)


def run_of(result: Verification) -> Run:
    """All the seeds together. Where each is one draw of the rays, it counts once."""
    evidence = result.evidence
    most = np.inf if evidence.theory.plan.ergodic else evidence.seeds
    return Run(min(evidence.units, most), evidence.drifts)


def _against(axes: Any, x: Floats, theory: Floats, found: Interval, pen: Pen) -> Any:
    """An estimate with its band, and its theory, on a logarithmic axis."""
    value, low, high, _ = found
    shown = np.isfinite(value) & (value > 0)
    axes.fill_between(x, low, high, where=shown, color=pen.colour(), alpha=0.25, lw=0)
    if (bounded := (value == 0) & (high < np.nanmax(value, initial=0))).any():
        axes.plot(x[bounded], high[bounded], "v", **pen.points(0, "none seen: at most", size=3.5))
    style = {"color": pen.colour(), "ms": 3.5, "lw": 1, "label": pen.label("samples")}
    axes.plot(x[shown], value[shown], "o" if x.size < 100 else "-", **style)
    axes.plot(x, theory, **pen.theory())
    if shown.any():
        axes.set_yscale("log")
        pen.widen(axes, value[shown].min() / 3, value[shown].max() * 2)
        plain_decades(axes.yaxis)
    axes.legend()
    return axes


def _over_levels(result: Verification, axes: Any, name: str, pen: Pen) -> Any:
    evidence = result.evidence
    levels_db, (_, cdf, lcr_hz) = evidence.expected.plotted
    afd_s = cdf / np.where(lcr_hz > 1e-300, lcr_hz, np.nan)
    curves = {"cdf": cdf, "lcr_hz": lcr_hz, "afd_s": afd_s}
    found = interval(evidence.found.envelope, name, run=run_of(result))
    brief = afd_s * evidence.theory.plan.sample_rate_hz < 2.5
    if name != "cdf" and brief[0] and pen == PLAIN:
        label = "fades too short for the sample rate"
        axes.axvspan(
            levels_db[0], levels_db[brief][-1], color="#e6e6e6", lw=0, zorder=0, label=label
        )
    return _against(axes, levels_db, curves[name], found, pen)


def draw_cdf(result: Verification, axes: Any, pen: Pen = PLAIN) -> Any:
    return _over_levels(result, titled(axes, "cdf"), "cdf", pen)


def draw_lcr(result: Verification, axes: Any, pen: Pen = PLAIN) -> Any:
    return _over_levels(result, titled(axes, "lcr"), "lcr_hz", pen)


def draw_afd(result: Verification, axes: Any, pen: Pen = PLAIN) -> Any:
    return _over_levels(result, titled(axes, "afd"), "afd_s", pen)


def draw_fade_durations(result: Verification, axes: Any, pen: Pen = PLAIN) -> Any:
    found = result.evidence.found
    return draw_durations([*filter(None, (found.fades, found.averaged))], axes, pen)


def draw_durations(counters: list[FadeDurations], axes: Any, pen: Pen) -> Any:
    title = f"Durations at {counters[0].level_db:g} dB"
    axes = prepared(axes, title, "duration, s", "probability of a longer one")
    for n, counted in enumerate(counters):
        suffix = f", over {counted.average_s:.3g} s" if n else ""
        for k, kind in enumerate(("fade", "non_fade")):
            if (count := getattr(counted, f"{kind}s")) >= 2:
                longer = np.geomspace(0.999, 1 / count, 80)
                durations_s = getattr(counted, f"{kind}_quantile_s")(1 - longer)
                label = pen.part(kind.replace("_", "-") + suffix)
                axes.semilogx(durations_s, longer, lw=1.2, label=label, **pen.line(2 * n + k))
    if axes.get_legend_handles_labels()[0]:
        axes.set_yscale("log")
        plain_decades(axes.xaxis)
        plain_decades(axes.yaxis)
        axes.legend()
    return axes


def draw_spectrum(result: Verification, axes: Any, pen: Pen = PLAIN) -> Any:
    """Without the satellite's Doppler. Theory is that estimate of the reference simulation."""
    evidence = result.evidence
    axes = titled(axes, "spectrum")
    estimator = evidence.found.spectrum
    hz = estimator.frequencies_hz
    top_hz = highest_doppler_hz(evidence.theory.plan)
    density = evidence.expected.reference.spectrum(hz.size)
    found = interval(estimator, "density", run=run_of(result))
    shown = np.abs(hz) <= 1.4 * top_hz
    theory = np.where(density > 0, density, np.nan)
    _against(axes, hz[shown], theory[shown], Interval(*(part[shown] for part in found)), pen)
    if shown.any() and density.any() and axes.get_yscale() == "log":
        axes.set_ylim(bottom=np.median(density[shown]) / 100)
    return axes


def matrix_evidence(result: Verification, snr_db: ArrayLike = 10) -> tuple[Any, MatrixStatistics]:
    """The theory of the whole matrix, and the statistics of the matrices that were kept."""
    evidence = result.evidence
    whole = evidence.expected.whole
    receive, transmit = whole.matrix_shape
    kept = np.concatenate([part for record in evidence.records for part in record.matrices])
    counted = MatrixStatistics(receive, transmit, snr_db)
    counted.update(kept.reshape(-1, receive, transmit))
    return matrix_theory(whole, evidence.theory.factors, evidence.theory.spans_s), counted


def _matrix_capacity(result: Verification, axes: Any, snr_db: Floats, pen: Pen) -> Any:
    theory, counted = matrix_evidence(result, snr_db)
    axes.plot(snr_db, counted.ergodic_capacity, "o", **pen.points(0, "ergodic, log det"))
    axes.plot(snr_db, counted.outage_capacity(0.01), "D", **pen.points(1, "1 % outage"))
    carrier = np.zeros(1)
    axes.plot(snr_db, theory.ergodic_capacity(snr_db, carrier), **pen.theory())
    axes.plot(snr_db, theory.outage_capacity(snr_db, np.array(0.01), carrier), **pen.theory(None))
    axes.legend()
    return axes


def draw_capacity(result: Verification, axes: Any, pen: Pen = PLAIN) -> Any:
    evidence = result.evidence
    snr_db = np.arange(-5.0, 31, 5)
    axes = titled(axes, "capacity")
    if evidence.expected.whole.matrix_shape:
        return _matrix_capacity(result, axes, snr_db, pen)
    levels_db, (_, cdf, _) = evidence.expected.plotted
    outage_db = np.interp(np.log(0.01), np.log(cdf + 1e-300), levels_db)
    envelope = evidence.found.envelope
    curves = {
        "ergodic": (
            interval(envelope, "ergodic_capacity", snr_db, run=run_of(result)),
            evidence.theory.ergodic_capacity(snr_db),
        ),
        "1 % outage": (
            interval(envelope, "outage_capacity", snr_db, 0.01, run=run_of(result)),
            np.log2(1 + power(snr_db + outage_db)),
        ),
    }
    for n, (label, ((value, low, high, _), theory)) in enumerate(curves.items()):
        axes.fill_between(snr_db, low, high, color=pen.colour(n), alpha=0.25, lw=0)
        axes.plot(snr_db, value, "oD"[n], **pen.points(n, label))
        axes.plot(snr_db, theory, **pen.theory("theory" if n else None))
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


def draw_state_shares(result: Verification, axes: Any, pen: Pen = PLAIN) -> Any:
    evidence = result.evidence
    axes = titled(axes, "state_shares")
    value, low, high, _ = interval(evidence.found.states, "shares", run=run_of(result))
    sides = np.abs([low - value, high - value])
    shares = evidence.theory.states.shares
    states, own, labels = map(list, zip(*_states(result), strict=True))
    colours = [pen.colour(n) for n in own]
    axes.bar(states, value[own], yerr=sides[:, own], color=colours, alpha=0.7, capsize=4)
    axes.plot(states, shares[states], "D", color=THEORY, label=pen.part("theory"))
    axes.set_xticks(states, labels, rotation=20 if len(states) > 3 else 0)
    axes.legend()
    return axes


def draw_state_lengths(result: Verification, axes: Any, pen: Pen = PLAIN) -> Any:
    evidence = result.evidence
    axes = titled(axes, "state_lengths")
    theory = evidence.theory
    for state, own, label in _states(result):
        lengths_m = theory.states.mean_lengths_m[state] * np.geomspace(0.03, 10, 121)
        if not 0 < lengths_m[0] < np.inf:
            continue  # The run never enters this state, or never leaves it.
        found = evidence.found.states.length_cdf(own, lengths_m[::6])
        expected = theory.states.length_cdf(state, lengths_m)
        axes.semilogx(lengths_m[::6], found, "o", **pen.points(own, label, size=3.5))
        axes.semilogx(lengths_m, expected, color=pen.colour(own), lw=1)
    plain_decades(axes.xaxis)
    axes.legend()
    return axes


def draw_delay_profile(result: Verification, axes: Any, pen: Pen = PLAIN) -> Any:
    evidence = result.evidence
    axes = titled(axes, "delay_profile")
    profile = evidence.delay_profile
    delays_s = evidence.found.request.source.delays_s
    powers = interval(evidence.found.taps, "powers", run=run_of(result))
    value, low, high, _ = powers.through(lambda mean: 10 * np.log10(np.maximum(mean, 1e-30)))
    floor_db = max(profile.powers_db.min(), -100) - 8
    axes.vlines(1e9 * profile.delays_s, floor_db, profile.powers_db, **pen.theory())
    times_ns = 1e9 * (profile.delays_s if delays_s is None else delays_s)
    style = {"fmt": "o", "color": pen.colour(), "label": pen.label("samples")}
    axes.errorbar(times_ns, value, np.abs([low - value, high - value]), **style)
    axes.set_ylim(bottom=floor_db)
    axes.legend()
    return axes
