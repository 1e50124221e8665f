"""The `file` of a [place], as the keys that it stands for."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from lmssim.errors import InputError, ScenarioError
from lmssim.io.motion._named_file import check_file
from lmssim.io.places._horizon import read_horizon
from lmssim.io.places._log import read_sky_log
from lmssim.io.places._map import read_map
from lmssim.planning._warnings import warn

# Each puts a file's content into the scenario's table, and returns what the user should know.
_READERS: dict[str, Callable[[Path, dict[str, Any]], list[str]]] = {
    "horizon": read_horizon,
    "map": read_map,
    "log": read_sky_log,
}


def read_place(scenario: dict[str, Any], path: Path) -> None:
    """`scenario` is the whole table, as a log may give the route too."""
    kind = scenario["place"].get("kind")
    if kind not in _READERS:
        kinds = " or ".join(f'"{name}"' for name in _READERS)
        raise ScenarioError(f"place.file needs kind = {kinds}. Write one in [place].")
    check_file(path)
    try:
        notes = _READERS[kind](path, scenario)
    except InputError as error:
        raise ScenarioError(*error.args) from None
    if notes:
        warn(f"{path.name}: {'. '.join(notes)}")
