"""Summaries, DataFrames, xarray, and several results on one pair of axes."""

import pydoc
import sys
from html import unescape

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import lmssim
from lmssim import report
from support import RAYLEIGH, rice, route, scenario

NAME = "<b>$x$</b>"


def new_axes():
    return Figure().subplots()


@pytest.fixture(scope="module")
def named():
    model = route((5, rice(0, -12)), (15, RAYLEIGH))
    model["states"][0]["name"] = NAME
    return lmssim.load(scenario(model, 20, duration_s=50))


@pytest.mark.parametrize("make", [lambda s: s, lmssim.Channel, lmssim.Theory])
def test_a_summary_keeps_a_users_text_as_text(make, named):
    html = make(named)._repr_html_()
    assert NAME not in html
    assert NAME in unescape(html)
    assert len(html) < 3000


def test_summaries_hold_the_figures_that_matter(tmp_path):
    # 10 lg(-ln(1 - p)) for p = 0.01, 0.1 and 0.5.
    assert "-20, -9.8, -1.6" in lmssim.Theory("rayleigh")._repr_html_()
    assert "no noise" in lmssim.Link("rayleigh")._repr_html_()
    assert "roughly" in lmssim.Theory("leo-s-band")._repr_html_()
    short = lmssim.load("ntn-tdl-a", duration_s=2)
    with lmssim.open_trace(lmssim.run(short, tmp_path / "t.h5")) as trace:
        pass
    assert f"({short.samples}, 3)" in trace._repr_html_()
    assert "where theory has" in lmssim.verify("rayleigh", "rice")._repr_html_()
    assert (
        "diffuse_db" in lmssim.fit(lmssim.load("rayleigh", duration_s=5), "rayleigh")._repr_html_()
    )


def test_help_on_a_model_is_its_docstring_and_little_else():
    text = pydoc.render_doc(lmssim.Loo)
    assert len(text.splitlines()) < 90
    assert "shadow_std_db" in text
    assert "Annotated" not in text


def test_results_become_frames():
    theory = lmssim.to_frame(lmssim.Theory("rayleigh")).set_index("level_db")
    assert theory.cdf[0] == pytest.approx(1 - np.exp(-1), 1e-4)
    counted = lmssim.to_frame(lmssim.stats("lutz-city", [-10, 0]))
    assert counted.attrs["state_names"] == ["good", "bad"]
    assert len(pd.concat([counted, counted.copy()])) == 4
    own = lmssim.Statistics(4, [-10]).update([1, 0.1, 0.1, 1]).to_frame()
    assert list(own.columns) == list(counted.columns)[:7]
    assert (own.cdf[0], own.afd_s[0]) == (0.5, 0.5)
    result = lmssim.verify(lmssim.load("rayleigh", duration_s=5))
    assert list(result.to_frame().status) == [check.status for check in result.checks]
    assert len(lmssim.to_frame(lmssim.budget("ka-london-rain"))) == 1
    assert lmssim.to_frame(lmssim.margins(1.5e9, 70, [1, 5])).shape == (2, 3)
    rays = lmssim.rays("building-residential", [30, 140]).to_frame()
    assert set(rays.elevation_deg[rays.ray == "direct"]) == {140}
    swept = lmssim.sweep(lmssim.load("rayleigh", duration_s=1), {"speed_mps": [5, 9]}, workers=1)
    assert set(swept.to_frame().speed_mps) == {5, 9}
    with pytest.raises(lmssim.InputError, match="to_xarray"):
        lmssim.to_frame(lmssim.Channel("rayleigh"))


@pytest.mark.parametrize(
    ("name", "axes"),
    [
        ("p681-urban", ()),
        ("ntn-tdl-a", ("tap",)),
        ("two-antennas", ()),
        ("ntn-cdl-c", ("receive", "transmit", "tap")),
        ("building-pass", ("tap",)),
    ],
)
def test_a_trace_becomes_xarray_with_a_time_axis(name, axes, tmp_path):
    channel = lmssim.Channel(lmssim.load(name, duration_s=2))
    with lmssim.open_trace(lmssim.run(channel.scenario, tmp_path / "t.h5")) as trace:
        whole = trace.to_xarray()
    assert whole.gain.dims == ("time", *axes)
    first = round(channel.sample_rate_hz)
    part = whole.sel(time=slice(1, None))
    assert_array_equal(part.gain, channel.gains(first, 2 * first))
    assert_array_equal(channel.to_xarray(first, 2 * first).time, part.time)
    assert ("state" in whole, "branch_gain" in whole) == (name == "p681-urban", "two" in name)
    if "tap" in axes:
        assert ("time" in whole.delay_s.dims) == (name == "building-pass")


def test_a_missing_package_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(lmssim.InputError, match="pip install xarray"):
        lmssim.Channel("rayleigh").to_xarray(0, 1)


def test_three_models_go_on_one_axis():
    axes = report.plot_cdf("rayleigh", new_axes())
    report.plot_cdf(lmssim.Theory("loo"), axes)
    report.plot_cdf(lmssim.load("rice"), axes, label="clear", color="black")
    assert [line.get_label().strip() for line in axes.lines] == ["rayleigh", "loo", "clear"]
    assert len({to_hex(line.get_color()) for line in axes.lines}) == 3
    levels_db, cdf = axes.lines[0].get_data()
    assert_allclose(cdf, -np.expm1(-(10 ** (levels_db / 10))), 1e-4)
    assert axes.get_ylim()[0] < 2e-4 < 0.99 < axes.get_ylim()[1]


@pytest.fixture(scope="module")
def verified():
    return lmssim.verify(lmssim.load("dlr-a", duration_s=60))


@pytest.mark.parametrize("name", [n for n in report._plots.__dict__ if n.startswith("plot_")])
def test_every_plot_takes_a_verification_a_theory_and_a_scenario(name, verified):
    axes = new_axes()
    given = {"red": verified, "green": lmssim.Theory(verified.scenario), "blue": verified.scenario}
    for colour, result in given.items():
        getattr(report, name)(result, axes, label=f"the {colour}", color=colour)
    labels = " ".join(text.get_text() for text in axes.get_legend().get_texts())
    assert all(f"the {colour}" in labels for colour in given)
    assert {"#008000", "#0000ff"} <= {to_hex(line.get_color()) for line in axes.lines}
    axes.figure.canvas.draw()


def test_two_passes_share_both_scales():
    axes = report.plot_pass("leo-s-band", new_axes(), label="low")
    report.plot_pass(lmssim.Theory("building-pass"), axes, label="high")
    assert [len(own.lines) for own in axes.figure.axes] == [2, 2]


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ([np.ones(9)], {}, "pass the result of verify"),
        (["rice", "my label"], {}, "label="),
        (["rice"], {"color": "reddish"}, "no colour"),
    ],
)
def test_a_plot_names_a_wrong_argument(arguments, options, words):
    with pytest.raises(lmssim.InputError, match=words):
        report.plot_cdf(*arguments, **options)


def test_a_theorys_spectrum_has_the_power_of_its_scatter():
    from lmssim.report import plot_spectrum

    rice = lmssim.load("rayleigh", model=lmssim.Rice(direct_db=0, diffuse_db=-10))
    (line,) = plot_spectrum(rice).lines
    assert np.interp(0, *line.get_data()) == pytest.approx(0.1 / (np.pi * rice.doppler_hz), 1e-3)
    assert line.get_label().strip() == "rice, scatter"
