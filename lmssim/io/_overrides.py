"""Changing single keys of a scenario's table before it is validated."""

import itertools
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pydantic import BaseModel

from lmssim.errors import ScenarioError
from lmssim.scenario._atmosphere import Scintillation
from lmssim.scenario._base import KeyProblem, fold_keys, fold_word, kinds, known_keys, member_of
from lmssim.scenario._model import Model
from lmssim.scenario._motion import Satellite, outdated
from lmssim.scenario._scattering import Scattering, scattering_keys

MAX_DEPTH = 24
MAX_VALUES = 700_000

# The key of an array that is played. It may be of any size, and is never copied.
PLAYED = "gains"
_MAY_BE_NONE = "doppler", "delay"
# Setting a key removes those that say the same thing in another way.
_RIVALS = [
    ("speed_mps", "max_doppler_hz", "route"),
    *(("speed_mps", listed) for listed in ("times_s", "speeds_mps", "headings_deg")),
    ("bad_m", "shadowed_share"),
    ("shares", "transitions"),
    ("correlation_m", "f_ratio"),
    ("direct_db", "mu", "omega"),
    ("shadow_std_db", "sqrt_d0"),
    ("diffuse_db", "b0"),
    ("environment", "parameters"),
    ("initial_state", "replay"),
    ("file", PLAYED),
    ("column", "columns"),
    ("correlation", "transmit_correlation"),
    ("correlation", "receive_correlation"),
]


def plain(table: Mapping[str, Any]) -> dict[str, Any]:
    """A copy made of dicts and lists with keys in lower case, within the limits of size."""
    budget = [MAX_VALUES]

    def copy(value: Any, depth: int) -> Any:
        budget[0] -= 1
        if depth > MAX_DEPTH or budget[0] < 0:
            raise ScenarioError(
                f"The scenario is above the limit of {MAX_DEPTH} levels of nesting or "
                f"{MAX_VALUES} values."
            )
        if isinstance(value, BaseModel):
            value = value.model_dump(exclude_none=True)
        if hasattr(value, "tolist"):
            value = value.tolist()
        if isinstance(value, Mapping):
            return {
                key: item if key == PLAYED else copy(item, depth + 1)
                for key, item in fold_keys(value).items()
            }
        return (
            [copy(item, depth + 1) for item in value] if isinstance(value, list | tuple) else value
        )

    try:
        return copy(table, 0)
    except KeyProblem as problem:
        raise ScenarioError(f"{problem.key} {problem}") from None


def check_dots(text: str) -> None:
    """Refuse a key with too many dots, for which tomllib needs memory as their number squared."""
    part = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.){0,999}+"|'[^'\n]{0,999}+')[ \t]*+\.[ \t]*+"""
    if re.search(rf"(?:^|[\[{{,])[ \t]*+(?:{part}){{{MAX_DEPTH}}}", text, re.MULTILINE):
        raise ScenarioError(f"A key is above the limit of {MAX_DEPTH} levels of nesting.")


def parse_value(text: str, key: str = "") -> Any:
    """A value as TOML writes it. A bare word is a string.

    `none` removes the key, unless it is one of that key's own choices.
    """
    text = text.strip()
    check_dots(text)
    if text.lower() == "none" and key.lower().rpartition(".")[2] in _MAY_BE_NONE:
        return "none"
    if text.lower() in ("none", "true", "false"):
        return {"none": None, "true": True, "false": False}[text.lower()]
    for read in (lambda: tomllib.loads(f"value = {text}")["value"], lambda: float(text)):
        try:
            return read()
        except (ValueError, RecursionError):
            pass
    return text


def parse_setting(setting: str) -> tuple[str, str]:
    key, equals, text = setting.partition("=")
    if not (key.strip() and equals and text.strip()):
        raise ScenarioError(f'"{setting}" is not KEY=VALUE, as in model.direct_db=-6.')
    return key.strip(), text


def _is_model(table: dict[str, Any]) -> bool:
    kind = str(table.get("kind"))
    return not (kind in kinds(Satellite) | kinds(Scintillation) or scattering_keys(kind))


def _change_kind(table: dict[str, Any], kind: Any) -> None:
    """Keep only the keys that the new kind of model, pass or spectrum has."""
    kind = fold_word(str(kind))
    family = (kinds(Model) | kinds(Satellite) | kinds(Scintillation)).get(kind)
    if not family and _is_model(table):
        with suppress(KeyProblem):  # Validation says what is wrong with it.
            family = member_of(Model, kind, installed=True)
    known = known_keys(family) if family else None
    if scattering_keys(str(table.get("kind"))) and set(table) <= set(known_keys(Scattering)):
        known = scattering_keys(kind)
    if known and table.get("kind") != kind:
        for key in set(table) - set(known):
            del table[key]


def _assign(table: dict[str, Any], changes: Mapping[str, Any]) -> None:
    if "kind" in changes:
        _change_kind(table, changes["kind"])
    for key, value in {**outdated(table, changes), **changes}.items():
        if value is None:
            table.pop(key, None)
        elif isinstance(value, dict) and isinstance(table.get(key), dict):
            _assign(table[key], value)
        else:
            for rivals in _RIVALS:
                for rival in set(rivals) - set(changes) if key in rivals else ():
                    table.pop(rival, None)
            table[key] = value


def _descend(table: dict[str, Any], key: str, steps: list[str]) -> Any:
    place: Any = table
    for step, following in itertools.pairwise(steps):
        if isinstance(place, list):
            place = place[_index(key, place, step)]
        else:
            place = place.setdefault(step, [] if following.isdigit() else {})
        if not isinstance(place, dict | list):
            raise ScenarioError(f"{key} cannot be set: {step} is a single value, not a table.")
    return place


def _index(key: str, items: list[Any], step: str) -> int:
    if not (step.isdecimal() and int(step) < len(items)):
        raise ScenarioError(
            f"{key} cannot be set: the list has {len(items)} entries, counted from 0, "
            "as in model.taps[0].delay_s."
        )
    return int(step)


def override(table: dict[str, Any], overrides: Mapping[str, Any]) -> None:
    """Apply keys such as `model.taps[0].delay_s`. A dict is merged, and a typed object replaces."""
    for key in sorted(overrides, key=lambda key: not key.lower().endswith("kind")):
        steps = [step for step in re.split(r"[.\[\]]", key.strip().lower()) if step] or [key]
        if len(steps) > MAX_DEPTH:
            raise ScenarioError(f"{key:.60} is above the limit of {MAX_DEPTH} levels of nesting.")
        if steps[0] == "route" and steps[1:]:
            _assign(table, {"route": {}})
        place = _descend(table, key, steps)
        (value,) = plain({steps[-1]: overrides[key]}).values()
        if isinstance(place, list):
            place[_index(key, place, steps[-1])] = value
            continue
        for rivals in _RIVALS:
            if steps[-1] in rivals and value is not None:
                prefix = key[: len(key) - len(steps[-1])]
                for other in set(rivals) - {steps[-1]}:
                    if overrides.get(prefix + other) is not None:
                        raise ScenarioError(f"{key} and {other} set the same thing. Keep one.")
        if isinstance(overrides[key], BaseModel):
            place.pop(steps[-1], None)
        _assign(place, {steps[-1]: value})
