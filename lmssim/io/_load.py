"""Loading a scenario from wherever it is."""

import os
from collections.abc import Mapping
from contextlib import nullcontext
from os import PathLike
from pathlib import Path
from typing import Any

from lmssim._models.absent import absent_in, packages_of, standing_in
from lmssim._models.recorded.recorded import Reader, Recorded
from lmssim.errors import ScenarioError
from lmssim.io._atomic_write import protect
from lmssim.io._overrides import override, plain
from lmssim.io._scenario_files import locate, parse, read_text
from lmssim.io._trace import Trace, is_hdf5
from lmssim.planning._resolve import resolve
from lmssim.scenario._given_states import Replay
from lmssim.scenario._scenario import Scenario

ScenarioSource = Scenario | Mapping[str, Any] | str | PathLike[str]


def _playback() -> Reader:
    from lmssim.io import _playback

    return _playback


Recorded._reader = _playback  # noqa: SLF001


class _Located(str):
    """The path of an orbit's file that is still to be read, unless overrides give its lines."""


def _beside(folder: Path, given: Any) -> Path:
    return folder / os.path.expanduser(str(given).replace("\0", "?"))


def _with_files(table: dict[str, Any], folder: Path, orbits: bool = True) -> dict[str, Any]:
    """Each `file` becomes the keys of its table, so that the scenario stands on its own.

    Without `orbits`, the file of a `tle` is only located, for overrides may yet pick from it.
    """
    diversity = table.get("diversity")
    branches = diversity.get("satellites") if isinstance(diversity, dict) else None
    for branch in branches if isinstance(branches, list) else ():
        if isinstance(branch, dict):
            _with_files(branch, folder)
    model = table.get("model")
    if (
        isinstance(model, dict)
        and isinstance(model.get("replay"), dict)
        and "file" in model["replay"]
    ):
        from lmssim.io.motion._replay import replay_keys

        replay = model["replay"]
        keys = replay_keys(_beside(folder, replay.pop("file")), replay.pop("codes", None))
        model["replay"] = {k: v for k, v in replay.items() if k not in Replay.model_fields} | keys
    played = (
        model.get("file") if isinstance(model, dict) and model.get("kind") == "recorded" else None
    )
    if model and isinstance(played, str):
        # A recording may be of any size, so it stays in its file.
        model["file"] = str(_beside(folder, played))
    if isinstance(place := table.get("place"), dict) and "file" in place:
        from lmssim.io.places import read_place

        read_place(table, _beside(folder, place.pop("file")))
    for name in ("route", "satellite"):
        section = table.get(name)
        if not (isinstance(section, dict) and "file" in section):
            continue
        from lmssim.io.motion._files import read_into

        given = section.pop("file")
        if isinstance(given, _Located):
            protect(Path(given))
            if "line1" in section or "line2" in section:
                section.pop("name", None)
                continue
        path = _beside(folder, given)
        if orbits or "start_utc" not in section:
            read_into(table, name, path)
        else:
            table[name] = {k: v for k, v in section.items() if k not in ("line1", "line2")}
            table[name]["file"] = _Located(path)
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
    return _with_files(plain(parse(read_text(path), path)), path.parent, orbits=False)


def _unchanged(scenario: Scenario) -> Scenario:
    """A plan that is still in the cache must not hide that its file has changed."""
    if isinstance(scenario.model, Recorded) and scenario.model.file:
        scenario.model._check_unchanged()  # noqa: SLF001
    return scenario


def load(source: ScenarioSource, /, **overrides: Any) -> Scenario:
    """A scenario from a bundled name, a TOML file, a trace, a dict or another scenario.

    Args:
        source: Any of those.
        overrides: Changes of single keys. A dict is merged into its table, None removes a key, and
            a dotted name such as `**{"model.taps[0].delay_s": 0}` reaches into tables and lists.

    >>> load("p681-urban", speed_mps=30, model={"environment": "village"}).model.environment
    'village'
    """
    if isinstance(source, Scenario) and not overrides:
        return _unchanged(source)
    given = _table(source)
    table = plain(given)
    override(table, overrides)
    # Unless an override replaces a model that a trace lacks, `resolve` says what that is.
    with standing_in(packages_of(given)) if absent_in(given) else nullcontext():
        scenario = Scenario(**_with_files(table, Path()))
    resolve(scenario)  # Published tables have ranges of their own.
    return _unchanged(scenario)
