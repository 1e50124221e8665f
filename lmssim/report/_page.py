"""One self-contained HTML page. It has no script, and every text in it is escaped."""

import base64
import hashlib
import io
import math
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from lmssim._places.horizon import Horizon
from lmssim._version import __version__
from lmssim.core._channel import Channel
from lmssim.estimation._durations import PROBABILITIES, duration_table
from lmssim.estimation._intervals import interval
from lmssim.estimation._matrices import correlations
from lmssim.fitting._fit import Fit
from lmssim.io._atomic_write import check_output, replacing
from lmssim.io._scenario_files import to_toml
from lmssim.io._suffixes import REPORT, check_suffix
from lmssim.planning._budget import link_budgets
from lmssim.planning._resolve import resolve
from lmssim.report import _evidence_plots as _plots
from lmssim.report import _geometry, _places
from lmssim.units import level_db
from lmssim.verification import _t_test
from lmssim.verification._verification import Verification

_STYLE = """
body {font: 15px/1.5 system-ui, sans-serif; max-width: 72em; margin: auto; padding: 1em}
.verdict {font-size: 1.2em; padding: .6em 1em; border-left: .4em solid; border-radius: .2em}
.verdict.pass {background: #e3f4ea; border-color: #009e73}
.verdict.fail, tr.fail {background: #fbe6dc; border-color: #d55e00}
.verdict.inconclusive {background: #fdf3d7; border-color: #e69f00}
.plots {display: grid; grid-template-columns: repeat(auto-fill, minmax(min(21em, 100%), 1fr))}
img {width: 100%}
table {border-collapse: collapse; display: block; overflow-x: auto}
th, td {padding: .15em .8em; text-align: left; border-bottom: 1px solid #ddd}
td.number {text-align: right; font-variant-numeric: tabular-nums}
tr.unresolved, tr.too-few {color: #777}
pre {background: #f5f5f5; padding: 1em; overflow-x: auto}
"""

Plot = Callable[[Any], Any]
# Matplotlib's settings belong to the whole process.
_DRAWING = threading.Lock()


def _image(plot: Plot, width_in: float = 4.6, height_in: float = 3.4) -> str:
    """The plot in matplotlib's default style, so that no user's setting sends names to TeX."""
    from matplotlib import style
    from matplotlib.figure import Figure
    from matplotlib.ticker import FixedLocator

    png = io.BytesIO()
    with _DRAWING, style.context(["default", {"axes.titley": 1}]), warnings.catch_warnings():
        # A name in a script that the font lacks is legible in the page's tables.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure((width_in, height_in), dpi=130)
        # Fixed margins line the panels up, and take half the time of a fitted layout.
        figure.subplots_adjust(0.85 / width_in, 0.55 / height_in, 0.97, 1 - 0.35 / height_in)
        axes = figure.subplots()
        plot(axes)
        has_names = isinstance(axes.xaxis.get_major_locator(), FixedLocator)
        if has_names or len(figure.axes) > 1:
            figure.tight_layout()
        figure.savefig(png, format="png", pil_kwargs={"compress_level": 3})
    data = base64.b64encode(png.getvalue()).decode()
    return f'<img alt="{escape(axes.get_title())}" src="data:image/png;base64,{data}">'


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return f"<td>{escape(value)}</td>"
    return f'<td class="number">{"-" if math.isnan(value) else format(value, ".4g")}</td>'


def _table(headings: Sequence[str], rows: Iterable[Sequence[Any]], marked: bool = False) -> str:
    lines = ["<table><tr>", *(f"<th>{name}</th>" for name in headings), "</tr>"]
    for row in rows:
        mark = escape(row[-1]).replace(" ", "-") if marked else ""
        lines += [f'<tr class="{mark}">', *map(_cell, row), "</tr>"]
    return "".join([*lines, "</table>"])


def _panels(result: Verification) -> Iterator[Plot]:
    theory = result.evidence.theory
    found = result.evidence.found
    source = found.request.source
    plan = theory.plan
    plots = [_plots.draw_cdf, _plots.draw_lcr, _plots.draw_afd, _plots.draw_capacity]
    if found.fades.fades >= 2:
        plots.append(_plots.draw_fade_durations)
    if found.spectrum.samples >= 32 * 512 and plan.max_doppler_hz and not theory.bundle.combining:
        plots.append(_plots.draw_spectrum)
    if len(theory.state_names) == len(source.state_names) > 1:
        plots.append(_plots.draw_state_shares)
        if not plan.geometry.position_m:
            plots.append(_plots.draw_state_lengths)
    if source.delays_s is not None:
        plots.append(_plots.draw_delay_profile)
    yield from (partial(plot, result) for plot in plots)
    if result.scenario.satellite:
        yield partial(_geometry.plot_pass, result.scenario)
    if result.scenario.route:
        yield partial(_geometry.plot_route, result.scenario)
    if place := result.scenario.place:
        if not isinstance(place, Horizon):
            yield partial(_places.plot_map, result.scenario)
        yield partial(_places.plot_sky, result.scenario)


def _envelopes(result: Verification, fit: Fit | None) -> str:
    if fit is None:
        return _image(partial(_plots.draw_envelope, result), 11, 3.2)
    gains = result.evidence.excerpt[0]
    # With the recording's own seed, the model would look truer than it is.
    seed = int.from_bytes(hashlib.sha256(gains.tobytes()).digest()[:16], "little")
    channel = Channel(result.scenario, seed)
    rate_hz = result.scenario.sample_rate_hz
    recorded = _plots.outline(gains, None, rate_hz)
    modelled = _plots.outline(channel.gains(0, gains.size), channel.states(0, gains.size), rate_hz)
    floor_db, top_db = recorded.range_db

    def draw(shape: _plots.Outline, names: tuple[str, ...], title: str, axes: Any) -> None:
        _plots.draw_outline(axes, shape, names, title).set_ylim(floor_db - 2, top_db + 5)

    above = _image(partial(draw, recorded, (), "Recording"), 11, 2.6)
    below = _image(partial(draw, modelled, channel.state_names, "Fitted model"), 11, 2.6)
    return above + below


def _fitted(fit: Fit) -> str:
    values = ((p.name, p.value, p.low, p.high) for p in fit.parameters)
    ranks = ((c.model, c.score, c.cdf_gap) for c in fit.candidates)
    return (
        f"<h2>Fitted values</h2>{_table(['parameter', 'value', '95 % from', 'to'], values)}"
        f"<h2>Candidates</h2>{_table(['model', 'score', 'largest CDF error'], ranks)}"
    )


def _with_interval(value: float, low: float, high: float, needed_s: float) -> str:
    shown = "-" if math.isnan(value) else f"{value:.4g}"
    if math.isnan(needed_s):
        return f"{shown} ({low:.3g} to {high:.3g})"
    return f"{shown} (needs {needed_s:.2g} s)" if needed_s < math.inf else f"{shown} (needs seeds)"


def _bands(result: Verification) -> str:
    """What the bands are, and what it would take to have those of the CDF that are missing."""
    run = _plots.run_of(result)
    longer = interval(result.evidence.found.envelope, "cdf", run=run).longer
    text = "Bands and brackets are 95 % intervals."
    if np.isnan(longer).all():
        return text
    needed_s = np.nanmax(longer) * result.evidence.duration_s
    advice = (
        f"about {needed_s:.2g} s, in one run or over several" if needed_s < math.inf else "many"
    )
    return f"{text} Those that rest on too few fades are withheld. The CDF's need {advice} seeds."


def _durations(result: Verification) -> str:
    found = result.evidence.found
    rows = []
    for counted in filter(None, (found.fades, found.averaged)):
        table = duration_table(counted, _plots.run_of(result))
        over = f"over {table['average_s']:.3g} s" if table["average_s"] else "each sample"
        for kind in ("fade", "non_fade"):
            ends = (table[f"{kind}_quantiles_s{end}"] for end in ("", "_low", "_high", "_needed_s"))
            figures = table[f"{kind}s"], table[f"mean_{kind}_s"], *map(_with_interval, *ends)
            rows.append([kind.replace("_", "-"), over, *figures])
    headings = ["", "power", "count", "mean, s", *(f"{100 * p:g} %, s" for p in PROBABILITIES)]
    title = f"<h2>Durations at {found.fades.level_db:g} dB</h2>"
    return title + _table(headings, rows) if found.fades.fades else ""


def _matrix(result: Verification) -> str:
    """Each entry's power and its correlation with the first, at the samples that were kept."""
    shape = result.evidence.expected.whole.matrix_shape
    if not shape:
        return ""
    theory, counted = _plots.matrix_evidence(result)
    covariance = theory.covariance
    powers_db = level_db(np.sqrt(np.diag(covariance).real)), counted.entry_powers_db.ravel()
    alike = np.abs([correlations(covariance)[0], counted.correlation_matrix[0]])
    names = [f"({receive},{transmit})" for receive, transmit in np.ndindex(shape)]
    headings = ["entry", "power in theory, dB", "in the samples"]
    headings += ["|correlation| with (0,0)", "in the samples"]
    return f"<h2>The matrix</h2>{_table(headings, zip(names, *powers_db, *alike, strict=True))}"


def _budget(result: Verification) -> str:
    """The least and the most of each term, for each satellite."""
    scenario = result.scenario
    if not scenario.budget:
        return ""
    times_s = np.linspace(0, scenario.duration_s or 0, 2001)
    rows = []
    for n, own in enumerate(budgets := link_budgets(scenario, resolve(scenario), None)):
        whose = f"satellite {n}: " if len(budgets) > 1 else ""
        rows += [[whose + key, x.min(), x.max()] for key, x in own.terms(times_s).items()]
    return f"<h2>Link budget under a clear sky</h2>{_table(['term', 'least', 'most'], rows)}"


def write_report(
    result: Verification,
    output: str | PathLike[str],
    title: str = "lmssim report",
    fit: Fit | None = None,
) -> Path:
    """Write one HTML page with the verdict, the plots, the checks and the scenario.

    Args:
        result: From `verify`.
        output: A name that ends in .html.
        title: The page's heading.
        fit: Adds this fit's values, and its model beside the recording.

    Returns:
        The page's path.

    >>> write_report(verify(load("rice", duration_s=5)), "report.html").name
    'report.html'
    """
    path = check_output(output)
    check_suffix(output, REPORT)
    notes = dict.fromkeys(fit.notes if fit else result.notes)
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{_STYLE}</style><h1>{escape(title)}</h1>",
        f'<p class="verdict {result.verdict}">{escape(result.summary)}</p>',
        f"<p>{result.samples:,} samples, {result.duration_s:.6g} s. {_bands(result)}</p>",
        f"<p>Not tested, or weakly: {escape(', '.join(result.untested))}.</p>",
        f"<ul>{''.join(f'<li>{escape(note)}.</li>' for note in notes)}</ul>" if notes else "",
        _envelopes(result, fit),
        f'<div class="plots">{"".join(map(_image, _panels(result)))}</div>',
        _fitted(fit) if fit else "",
        _matrix(result),
        _durations(result),
        _budget(result),
        "<h2>Checks</h2><p>The intervals are widened for the number of checks. "
        "A check fails if its interval misses the tolerance. An unresolved level has fades too "
        "short for the sample rate, and a check with too few events cannot tell.</p>",
        _table(_t_test.HEADINGS, map(_t_test.row, result.checks), marked=True),
        f"<h2>Scenario</h2><pre>{escape(fit.to_toml() if fit else to_toml(result.scenario))}</pre>",
        f"<p>lmssim {__version__}</p></html>",
    ]
    with replacing(path) as temporary:
        temporary.write_text("\n".join(parts), "utf-8", "replace")
    return path
