"""The pictures that the recipes draw, by running their own code."""

import contextlib
import io
import re
import tempfile

import matplotlib
from matplotlib import pyplot

from tools.figures.sheet import FOLDER, STYLE, save


def draw() -> None:
    matplotlib.use("agg")
    style = STYLE | {"figure.figsize": (6.4, 3.3), "figure.constrained_layout.use": True}
    for page in sorted((FOLDER.parent / "recipes").glob("*.md")):
        text = page.read_text("utf-8")
        if f"img/recipe-{page.stem}.png" not in text:
            continue
        with (
            matplotlib.rc_context(style),
            tempfile.TemporaryDirectory() as folder,
            contextlib.chdir(folder),
            contextlib.redirect_stdout(io.StringIO()),
        ):
            exec("".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})
            save(pyplot.gcf(), f"recipe-{page.stem}")
        pyplot.close("all")
