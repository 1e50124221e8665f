"""One self-contained HTML page. It has no script, and every text in it is escaped."""

import base64
import hashlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from lmssim._version import __version__
from lmssim.core._channel import Channel
from lmssim.estimation._duration_table import PROBABILITIES, duration_table
from lmssim.estimation._matrices import MatrixStatistics, correlations
from lmssim.fitting._fit import Fit
from lmssim.io._atomic_write import check_output, replacing
from lmssim.io._scenario_files import to_toml
from lmssim.io._suffixes import REPORT, check_suffix
from lmssim.planning._budget import link_budgets
from lmssim.planning._resolve import resolve
from lmssim.report import _evidence_plots as _plots
from lmssim.report import _geometry
from lmssim.report._picture import png
from lmssim.report._sketch import Sketch
from lmssim.theory._matrices import MatrixTheory
from lmssim.units import Gains, States, level_db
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


def _image(sketch: Sketch, width: float = 4.6, height: float = 3.4) -> str:
    data = base64.b64encode(png(sketch, width, height)).decode()
    return f'<img alt="{escape(sketch.title)}" src="data:image/png;base64,{data}">'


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
        plots += [
            _plots.draw_state_shares,
            *[_plots.draw_state_lengths] * (not plan.geometry.position_m),
        ]
    if source.delays_s is not None:
        plots.append(_plots.draw_delay_profile)
    yield from (partial(plot, result) for plot in plots)
    if result.scenario.satellite:
        yield partial(_geometry.plot_pass, result.scenario)
    if result.scenario.route:
        yield partial(_geometry.plot_route, result.scenario)


def _envelopes(result: Verification, fit: Fit | None) -> str:
    if fit is None:
        return _image(_plots.draw_envelope(result, Sketch()), 11, 3.2)
    gains = result.evidence.excerpt[0]
    # With the recording's own seed, the model would look truer than it is.
    seed = int.from_bytes(hashlib.sha256(gains.tobytes()).digest()[:16], "little")
    channel = Channel(result.scenario, seed)
    rate_hz = result.scenario.sample_rate_hz
    low_db, high_db = _plots.draw_outline(
        Sketch(), _plots.outline(gains, None, rate_hz), (), ""
    ).get_ylim()

    def draw(title: str, gains: Gains, states: States | None, names: tuple[str, ...]) -> str:
        sketch = _plots.draw_outline(Sketch(), _plots.outline(gains, states, rate_hz), names, title)
        sketch.set_ylim(low_db, high_db + 3)
        return _image(sketch, 11, 2.6)

    made = channel.gains(0, gains.size), channel.states(0, gains.size), channel.state_names
    return draw("Recording", gains, None, ()) + draw("Fitted model", *made)


def _pictures(result: Verification, fit: Fit | None) -> list[str]:
    """The envelopes and then each panel."""
    with ThreadPoolExecutor(1) as beside:
        # The panels' theory runs free of the interpreter, so it hides behind the drawing.
        each: Any = beside.map if result.evidence.expected.reference.threads > 1 else map
        sketches = each(lambda plot: plot(Sketch()), _panels(result))
        return [_envelopes(result, fit), *map(_image, sketches)]


def _fitted(fit: Fit) -> str:
    values = ((p.name, p.value, p.low, p.high) for p in fit.parameters)
    ranks = ((c.model, c.score, c.cdf_gap) for c in fit.candidates)
    return (
        f"<h2>Fitted values</h2>{_table(['parameter', 'value', '95 % from', 'to'], values)}"
        f"<h2>Candidates</h2>{_table(['model', 'score', 'largest CDF error'], ranks)}"
    )


def _durations(result: Verification) -> str:
    found = result.evidence.found
    rows = []
    for table in map(duration_table, filter(None, (found.fades, found.averaged))):
        over = f"over {table['average_s']:.3g} s" if table["average_s"] else "each sample"
        for kind in ("fade", "non_fade"):
            figures = table[f"{kind}s"], table[f"mean_{kind}_s"], *table[f"{kind}_quantiles_s"]
            rows.append([kind.replace("_", "-"), over, *figures])
    headings = ["", "power", "count", "mean, s", *(f"{100 * p:g} %, s" for p in PROBABILITIES)]
    title = f"<h2>Durations at {found.fades.level_db:g} dB</h2>"
    return title + _table(headings, rows) if found.fades.fades else ""


def _matrix(result: Verification) -> str:
    """Each entry's power and its correlation with the first, at the samples that were kept."""
    evidence = result.evidence
    law = evidence.expected.whole.matrix
    if not law:
        return ""
    covariance = MatrixTheory(law, evidence.theory.factors, evidence.theory.spans_s).covariance
    kept = np.concatenate([part for record in evidence.records for part in record.matrices])
    counted = MatrixStatistics(*law.shape).update(kept.reshape(-1, *law.shape))
    powers_db = level_db(np.sqrt(np.diag(covariance).real)), counted.entry_powers_db.ravel()
    alike = np.abs([correlations(covariance)[0], counted.correlation_matrix[0]])
    names = [f"({receive},{transmit})" for receive, transmit in np.ndindex(law.shape)]
    headings = [
        "entry",
        "power in theory, dB",
        "in the samples",
        "|correlation| with (0,0)",
        "in the samples",
    ]
    return f"<h2>The matrix</h2>{_table(headings, zip(names, *powers_db, *alike, strict=True))}"


def _budget(result: Verification) -> str:
    """The least and the most of each term, for each satellite."""
    scenario = result.scenario
    if not scenario.budget:
        return ""
    times_s = np.linspace(0, scenario.duration_s or 0, 2001)
    rows = []
    for n, own in enumerate(budgets := link_budgets(scenario, resolve(scenario), None)):
        whose = f"satellite {n}: " * (len(budgets) > 1)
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
    rows = (
        (c.statistic, c.at, c.theory, c.estimate, c.low, c.high, c.status) for c in result.checks
    )
    notes = dict.fromkeys(fit.notes if fit else result.notes)
    envelopes, *panels = _pictures(result, fit)
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{_STYLE}</style><h1>{escape(title)}</h1>",
        f'<p class="verdict {result.verdict}">{escape(result.summary)}</p>',
        f"<p>{result.samples:,} samples, {result.duration_s:.6g} s. "
        f"Bands are two standard errors.</p>",
        f"<ul>{''.join(f'<li>{escape(note)}.</li>' for note in notes)}</ul>" if notes else "",
        envelopes,
        f'<div class="plots">{"".join(panels)}</div>',
        _fitted(fit) if fit else "",
        _matrix(result),
        _durations(result),
        _budget(result),
        "<h2>Checks</h2><p>The intervals are widened for the number of checks. "
        "An unresolved level has "
        "fades too short for the sample rate.</p>",
        _table(
            ["statistic", "at", "theory", "estimate", "from", "to", "result"], rows, marked=True
        ),
        f"<h2>Scenario</h2><pre>{escape(fit.to_toml() if fit else to_toml(result.scenario))}</pre>",
        f"<p>lmssim {__version__}</p></html>",
    ]
    with replacing(path) as temporary:
        temporary.write_text("\n".join(parts), "utf-8", "replace")
    return path
