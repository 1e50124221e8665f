"""Finds scenarios that show what each table's defaults, words and symbols stand for."""

import itertools
import tomllib
from contextlib import suppress
from typing import Literal, get_origin

from pydantic import BaseModel
from release import pins

import lmssim

# The papers' symbols, each with the keys that it stands in for.
SYMBOLS = [
    ({"k_factor_db": 7, "power_db": -2}, ["direct_db", "diffuse_db"]),
    ({"mu": -0.3}, ["direct_db"]),
    ({"sqrt_d0": 0.2}, ["shadow_std_db"]),
    ({"b0": 0.1}, ["diffuse_db"]),
    ({"omega": 0.8}, ["direct_db"]),
    ({"sigma1_squared": 0.1, "sigma2_squared": 0.03}, ["diffuse_db", "q"]),
    ({"correlation": "medium"}, ["transmit_correlation", "receive_correlation"]),
    ({"shadowed_share": 0.3}, ["bad_m"]),
]
# What a word may need beside it, in its table and at the top level.
COMPANIONS = [
    {},
    {"max_elevation_deg": 30},
    {"compensation_lag_s": 0.1},
    {"k_factor_db": 6},
    {"frame_m": 5},
    {"los_m": None, "nlos_m": None, "transition_m": None},
]
PLACES = [{}, {"carrier_hz": 11.7e9}, {"carrier_hz": 20e9}]


def walk(value, written, path=()):
    """Each table in a scenario, with its path and the keys that its text gave it."""
    if isinstance(value, BaseModel) and isinstance(written, dict):
        yield value, list(path), written
        for key, item in value:
            yield from walk(item, written.get(key), (*path, key))
    elif isinstance(value, tuple) and isinstance(written, list):
        # A planned route has more rows than were written.
        for index, pair in enumerate(zip(value, written, strict=False)):
            yield from walk(*pair, (*path, index))


def first_case(uses, changes, companions=({},), places=({},)):
    for top, more, (_, base, path, written) in itertools.product(places, companions, uses):
        table = {k: v for k, v in (written | more | changes).items() if v is not None}
        with suppress(lmssim.InputError):
            name, keys = pins.with_table(base, path, table, top)
            return {"given": [base, path, table, top], "class": name, "keys": keys}
    return None


def table_cases(name, uses):
    """A table with as few keys as will load, then with each word, then with each symbol."""
    value, base, path, written = uses[0]
    plain = value.model_dump(exclude_none=True)
    dropped = {}
    for key in written:
        case = first_case(uses[:1], dropped | {key: None})
        if case and case["class"] == name:
            dropped[key] = None
    cases, fields = {name: first_case(uses[:1], dropped)}, type(value).model_fields
    for key, field in fields.items():
        if get_origin(field.annotation) is Literal:
            continue
        for word in pins.offered(value.replace, **{key: "?"}):
            cases[f"{name} {key}={word}"] = first_case(uses, {key: word}, COMPANIONS, PLACES)
    others = set(pins.offered(value.replace, **{"?": 1})) - set(fields)
    for symbols, replaced in SYMBOLS:
        if others >= set(symbols):
            use = value, base, path, plain
            cases[f"{name} {' '.join(symbols)}"] = first_case(
                [use], symbols | dict.fromkeys(replaced)
            )
    return cases


def cases(names):
    """The cases of these classes, from the pinned scenarios that use them."""
    uses, found = {}, {}
    for base, text in sorted(pins.scenario_texts().items(), key=lambda item: len(item[1])):
        for value, path, written in walk(pins.released(base), tomllib.loads(text)):
            uses.setdefault(type(value).__name__, []).append((value, base, path, written))
    for name in sorted(uses.keys() & names):
        found |= table_cases(name, uses[name])
    return {name: case for name, case in found.items() if case}
