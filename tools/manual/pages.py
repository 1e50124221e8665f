"""The text of every page that is made from the code."""

from pathlib import Path

import lmssim
from lmssim.scenario._base import Description
from tools.manual import models
from tools.manual.keys import key_table, section

DOCS = Path(__file__).parents[2] / "docs"
_MADE = "<!-- `python -m tools.manual` writes this page from the docstrings. -->"
_TABLES: dict[str, type[Description]] = {
    "scattering": lmssim.Scattering,
    "antenna": lmssim.Antenna,
    "shadowing": lmssim.Shadowing,
    "weather": lmssim.Weather,
    "rain": lmssim.Rain,
    "scintillation, tropospheric": lmssim.TroposphericScintillation,
    "scintillation, ionospheric": lmssim.IonosphericScintillation,
    "satellite, circular": lmssim.CircularOrbit,
    "satellite, tle": lmssim.TleOrbit,
    "satellite, table": lmssim.TablePass,
    "satellite, walker": lmssim.WalkerConstellation,
    "satellite, constellation": lmssim.Constellation,
    "route": lmssim.Route,
    "place, horizon": lmssim.Horizon,
    "place, street": lmssim.Street,
    "place, map": lmssim.Map,
    "place, log": lmssim.SkyLog,
    "diversity": lmssim.Diversity,
    "diversity.antennas": lmssim.AntennaBranch,
    "diversity.satellites": lmssim.SatelliteBranch,
    "budget": lmssim.Budget,
    "mimo": lmssim.Mimo,
    "polarization": lmssim.Polarization,
    "model, recorded": lmssim.Recorded,
}
_OF_EVERY_PASS = "doppler", "delay", "compensation_lag_s", "free_space_loss", "obstacle_distance_m"
_OPENING = """# Scenario keys

These are the keys of a [scenario file](scenario.md) outside its `[model]`, and those of
[recorded gains](own-gains.md). Those of the other models
are under [one state](one-state.md), [states](states.md) and [delay lines](delay-lines.md). Each
heading names a table and, after a comma, its `kind`.

## Top level"""
_FILES = """In place of its lists or lines, this table may have `file`, the
[file](motion.md#files) to read them from."""


def _table(title: str, table: type[Description]) -> str:
    more = [f"In Python it is `{table.__name__}`."]
    later_pass = title.startswith("satellite,") and table is not lmssim.CircularOrbit
    if later_pass:
        more[0] += " It also has the last five keys of a [circular](#satellite-circular) pass."
    if table in (lmssim.TleOrbit, lmssim.TablePass, lmssim.Constellation, lmssim.Route):
        more.append(_FILES)
    if table is lmssim.Map:
        more.append("[`file`](places.md#a-map) gives `buildings` and `trees`.")
    if table is lmssim.SkyLog:
        more.append("Give [`file`](places.md#a-drives-log), which is read into the first two keys.")
    if table is lmssim.Horizon:
        more.append("In place of its lists, this table may have [`file`](places.md#a-horizon).")
    return section(table, title, *more, left_out=_OF_EVERY_PASS * later_pass)


def pages() -> dict[Path, str]:
    keys = _OPENING, key_table(lmssim.Scenario), *(_table(*entry) for entry in _TABLES.items())
    texts = {"keys": "\n\n".join(keys)} | {name: models.page(name) for name in models.PAGES}
    return {DOCS / f"{name}.md": f"{text}\n\n{_MADE}\n" for name, text in texts.items()}
