"""A route's or a satellite's `file`, as the keys that it stands for."""

from pathlib import Path
from typing import Any

from lmssim.errors import InputError, ScenarioError
from lmssim.io.gnss import is_gnss_log
from lmssim.io.motion._named_file import MAX_BYTES, MAX_LOG_BYTES, check_file, check_size, text_of
from lmssim.io.motion._orbits import constellation_keys, is_orbit, orbit_keys
from lmssim.io.motion._pass import pass_keys
from lmssim.io.motion._route import route_keys
from lmssim.io.motion._tables import PASS, ROUTE, table_series
from lmssim.io.motion._tracks import gpx_series, is_gpx, log_series
from lmssim.planning._warnings import warn
from lmssim.scenario._base import fold_word


def _route(path: Path, head: str) -> tuple[dict[str, Any], list[str]]:
    logged = is_gnss_log(path)
    check_size(path, MAX_LOG_BYTES if logged else MAX_BYTES)
    if logged:
        series = log_series(path)
    else:
        series = gpx_series(path) if is_gpx(head) else table_series(path, ROUTE, head)
    return route_keys(series), series.notes


def _satellite(path: Path, head: str, section: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    if is_gnss_log(path) or is_gpx(head):
        raise ScenarioError(f"{path} is a GNSS log or GPX, which has no pass. Give it to [route].")
    if fold_word(str(section.get("kind"))) == "constellation":
        if not is_orbit(head):
            raise ScenarioError(f"{path} holds no TLEs or OMMs, which a constellation needs.")
        return constellation_keys(path, section.get("start_utc"))
    if is_orbit(head):
        kind = "tle"
        keys, notes = orbit_keys(path, section.pop("name", None), section.get("start_utc"))
        found: dict[str, Any] = dict(keys)
    else:
        kind = "table"
        check_size(path, MAX_BYTES)
        series = table_series(path, PASS, head)
        found = pass_keys(series)
        notes = series.notes
    if fold_word(str(section.setdefault("kind", kind))) != kind:
        holds = "an orbit" if kind == "tle" else "the table of a pass"
        raise ScenarioError(f'{path} holds {holds}. In [satellite], write kind = "{kind}".')
    return found, notes


def read_into(table: dict[str, Any], name: str, path: Path) -> None:
    """Put a file's content into the table `name`, and warn of whatever was chosen or left."""
    section = table[name]
    check_file(path)
    head = text_of(path)
    try:
        keys, notes = _route(path, head) if name == "route" else _satellite(path, head, section)
    except InputError as error:
        raise ScenarioError(*error.args) from None
    if "times_s" in section:
        for key in ("times_s", "speeds_mps", "headings_deg", "latitudes_deg", "longitudes_deg"):
            section.pop(key, None)
    if name == "route" and "times_s" not in keys and "speed_mps" in table:
        section.setdefault("speed_mps", table["speed_mps"])
        if section["speed_mps"] == table["speed_mps"]:
            del table["speed_mps"]
    elif (
        name == "route" and "times_s" in keys and "latitudes_deg" in keys and "speed_mps" in section
    ):
        keys = {key: keys[key] for key in ("latitudes_deg", "longitudes_deg")}
        notes.append("Its positions are driven at route.speed_mps, and its own times are not used")
    section |= keys
    if notes:
        warn(f"{path.name}: {'. '.join(notes)}")
