import base64
import io
import re
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import lmssim
from lmssim import report
from support import RAYLEIGH, rice, route, scenario, tdl

NAME = '<script>alert("$x^$")</script>'


def titles(path):
    return set(re.findall(r'<img alt="([^"]+)"', Path(path).read_text()))


def test_the_page_stands_alone_and_names_stay_text(tmp_path):
    model = route((5, tdl((0, rice(0, -12)), (1e-7, RAYLEIGH))), (5, RAYLEIGH))
    model["states"][0]["name"] = NAME
    result = lmssim.verify(scenario(model, 20, duration_s=100))
    page = report.write_report(result, tmp_path / "r.html", NAME).read_text()
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert result.summary in page
    assert titles(tmp_path / "r.html") == {
        *("Envelope", "CDF", "Level crossing rate", "Average fade duration", "Capacity"),
        *("Doppler spectrum", "State probabilities", "State durations", "Power delay profile"),
        "Durations at -10 dB",
    }


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_page_draws_any_name_whatever_the_users_settings(tmp_path):
    model = route((5, rice(0, -12)), (5, RAYLEIGH))
    model["states"][0]["name"] = r"$\nonsense^$ \$"
    model["states"][1]["name"] = "_木陰"
    result = lmssim.verify(scenario(model, 20, duration_s=5))
    figures = pyplot.get_fignums()
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "black"}):
        page = report.write_report(result, tmp_path / "r.html").read_text("utf-8")
        assert matplotlib.rcParams["text.usetex"]
    assert pyplot.get_fignums() == figures
    for data in re.findall('base64,([^"]+)', page):
        assert pyplot.imread(io.BytesIO(base64.b64decode(data))).mean() > 0.75


def test_a_plot_draws_theory_on_the_callers_axes():
    axes = Figure().subplots()
    assert report.plot_cdf(lmssim.verify(lmssim.load("rayleigh", duration_s=30)), axes) is axes
    levels_db, cdf = next(line for line in axes.lines if line.get_label() == "theory").get_data()
    assert cdf == pytest.approx(-np.expm1(-(10 ** (levels_db / 10))), rel=1e-4)


@pytest.mark.parametrize(
    "settings",
    [
        ("rice", "model={kind='rice', diffuse_db=-200}"),
        ("rayleigh", "duration_s=0.0001"),
        ("rayleigh", "speed_mps=0"),
        ("two-antennas", "duration_s=2"),
        ("building-residential", "seed=2"),
    ],
)
def test_limiting_cases_still_give_a_page(cli, settings):
    base = ("--set", "duration_s=1") if "duration" not in settings[1] else ()
    more = (
        ("--set", "model.k_factor_db=none", "--set", "model.power_db=none")
        if settings[0] == "rice"
        else ()
    )
    assert cli(
        "verify", settings[0], *more, "--set", settings[1], *base, "--report", "r.html"
    ).status in (0, 3)
    assert "CDF" in titles("r.html")


def test_the_report_never_replaces_an_input(cli):
    assert "would replace" in cli("run", "rice", "-o", "t.h5", "--report", "t.h5").err
