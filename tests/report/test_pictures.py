"""The page's own drawing, held against matplotlib's reading of the same plots."""

import io
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import lmssim
from lmssim.report import _evidence_plots
from lmssim.report._picture import png
from lmssim.report._scale import Scale
from lmssim.report._sketch import Sketch


@pytest.fixture(scope="module")
def result():
    return lmssim.verify(lmssim.load("lutz-city", duration_s=60))


@pytest.mark.parametrize(
    "name", ["envelope", "cdf", "afd", "spectrum", "capacity", "state_shares", "state_lengths"]
)
def test_a_sketch_has_the_limits_and_labels_of_matplotlib(result, name):
    plot = getattr(_evidence_plots, f"draw_{name}")
    axes = plot(result, Figure().subplots())
    sketch = plot(result, Sketch())
    assert sketch.xaxis.get_view_interval() == pytest.approx(axes.get_xlim())
    assert sketch.get_ylim() == pytest.approx(axes.get_ylim())
    assert sketch.get_legend_handles_labels()[1] == axes.get_legend_handles_labels()[1]


def test_a_dot_lies_where_the_scales_put_it():
    sketch = Sketch()
    sketch.semilogx([1, 10, 1e4], [np.nan, 3, -np.inf], "o", color="#ff0000")
    sketch.margins(x=0)
    sketch.set_ylim(0, 4)
    pixels = np.array(Image.open(io.BytesIO(png(sketch, 4, 3))))
    black = (pixels == 0).all(axis=2)
    left, right = np.flatnonzero(black.mean(axis=0) > 0.5)
    top, bottom = np.flatnonzero(black.mean(axis=1) > 0.5)
    y, x = np.argwhere((pixels == (255, 0, 0)).all(axis=2)).mean(axis=0)
    assert (x, y) == pytest.approx((left + (right - left) / 4, top + (bottom - top) / 4), abs=1)


@pytest.mark.parametrize("logarithmic", [False, True])
@pytest.mark.parametrize("ends", [(2, 8), (1e-9, 1e9), (0.011, 0.9), (1, 1.0001), (5, 5), (1, 10)])
def test_each_tick_is_labelled_with_its_value(ends, logarithmic):
    scale = Scale()
    scale.logarithmic = logarithmic
    scale.include(np.array(ends, float))
    values, labels = zip(*(tick for tick in scale.ticks(7) if tick[1]), strict=True)
    assert 2 <= len(values) <= 8
    assert [float(label.replace("\N{MINUS SIGN}", "-")) for label in labels] == pytest.approx(
        values
    )


def test_a_page_needs_neither_matplotlib_nor_scipy_stats(tmp_path):
    code = """
import sys, lmssim
result = lmssim.verify(lmssim.load("p681-urban", duration_s=20))
lmssim.report.write_report(result, sys.argv[1])
assert not {"matplotlib", "scipy.stats"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code, tmp_path / "r.html"], check=True)
