"""What the imported lmssim has and the pins lack. Each function gives the lines to add."""

import tomllib
from pathlib import Path

from release import cases, pins, samples

import lmssim


def beyond(pinned, found):
    """The entries of `found`, at any depth, that `pinned` lacks."""
    new = {}
    for key, value in found.items():
        if key not in pinned:
            new[key] = value
        elif isinstance(value, dict) and (inner := beyond(pinned[key], value)):
            new[key] = inner
    return new


def additions(pinned, found):
    """As `beyond`, without the names that break their pins: a new line must not excuse those."""
    return {
        name: entry
        for name, entry in beyond(pinned, found).items()
        if name not in pinned or not any(pins.breaks(pinned[name], found[name]))
    }


def names(folder):
    return additions(pins.read("names"), pins.names(folder))


def commands():
    return additions(pins.read("commands"), pins.commands())


def keys():
    return beyond(pins.read("keys"), pins.scenario_keys())


def scenarios():
    package = Path(lmssim.__file__).parent
    folder = next(p for p in (package / "_bundled", package.parent / "scenarios") if p.is_dir())
    pinned = pins.scenario_texts()
    new = {
        name: (folder / f"{name}.toml").read_text("utf-8")
        for name in lmssim.scenarios()
        if name not in pinned
    }
    for name, (base, changes) in cases.MIXED.items():
        if f"mixed/{name}" not in pinned:
            table = tomllib.loads((pinned | new)[base]) | changes
            scenario = lmssim.load({k: v for k, v in table.items() if v is not None})
            new[f"mixed/{name}"] = lmssim.to_toml(scenario)
    return new


def without_samples():
    """The pinned scenarios whose gains are not pinned."""
    pinned = samples.of_version(lmssim.GENERATOR_VERSION)
    return [name for name in samples.scenarios() if name not in pinned]
