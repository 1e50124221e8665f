"""Loading a scenario from wherever it is."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from lmssim.errors import ScenarioError
from lmssim.io._overrides import override, plain
from lmssim.io._scenario_files import locate, parse, read_text
from lmssim.io._trace import Trace, is_hdf5
from lmssim.planning._resolve import resolve
from lmssim.scenario._scenario import Scenario

ScenarioSource = Scenario | Mapping[str, Any] | str | PathLike[str]


def _with_files(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A route's or a pass's `file` becomes its columns, so that the scenario stands on its own."""
    for name in ("route", "satellite"):
        section = table.get(name)
        if isinstance(section, dict) and "file" in section:
            from lmssim.io.motion._files import motion_keys

            section.pop("headings_deg" if "times_s" in section else "", None)
            section |= motion_keys(folder / Path(str(section.pop("file"))).expanduser(), name)
    return table


def _table(source: ScenarioSource) -> Any:
    if isinstance(source, Scenario | Mapping):
        return source
    if not isinstance(source, str | PathLike):
        raise ScenarioError(
            f"A scenario is a name, a path, a dict or a Scenario, not a {type(source).__name__}."
        )
    path = locate(Path(source))
    if is_hdf5(path):
        with Trace(path) as trace:
            return trace.scenario
    return _with_files(plain(parse(read_text(path), path)), path.parent)


def load(source: ScenarioSource, /, **overrides: Any) -> Scenario:
    """A scenario from a bundled name, a TOML file, a trace, a dict or another scenario.

    Overrides change single keys. A dict is merged into its table, None removes a key, and a
    dotted name such as `**{"model.taps[0].delay_s": 0}` reaches into tables and lists.

    >>> load("p681-urban", speed_mps=30, model={"environment": "village"}).model.environment
    'village'
    """
    if isinstance(source, Scenario) and not overrides:
        return source
    table = plain(_table(source))
    override(table, overrides)
    scenario = Scenario(**_with_files(table, Path()))
    resolve(scenario)  # Published tables have ranges of their own.
    return scenario
