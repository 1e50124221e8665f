"""Writes the data in this folder, which tests/release/ holds every later lmssim to.

It describes whichever lmssim is imported, so PYTHONPATH chooses the checkout:

    PYTHONPATH=CHECKOUT python make.py release [FOLDER]

The files here came from release 0.1.0, commit 466a41b, and are never edited. After a deliberate
change of samples, raise GENERATOR_VERSION to N and run

    python make.py samples

which writes samples-N.txt, with only the scenarios that differ from version N - 1.
"""

import argparse
import itertools
import json
import lzma
import re
import sys
import tempfile
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Literal, get_origin

from pydantic import BaseModel

import lmssim

sys.path.insert(0, str(Path(__file__).parents[2]))

from release import pins

TOP = {"carrier_hz": 2.2e9, "speed_mps": 10, "sample_rate_hz": 10_000}
RAYLEIGH = {"kind": "rayleigh"}
STATES = [
    {"name": "a", "length": {"kind": "fixed", "length_m": 5}, "model": RAYLEIGH},
    {"name": "b", "length": {"kind": "exponential", "mean_m": 5}, "model": RAYLEIGH},
]
# The tables that no bundled scenario has.
EXTRA = {
    "antenna": {"antenna": {"peak_deg": 10, "half_width_deg": 60}},
    "antenna-table": {"antenna": {"elevations_deg": [-10, 90], "gains_db": [0, -3]}},
    "shadowing": {"shadowing": {"kind": "gaussian"}},
    "lengths": {"model": {"kind": "semi-markov", "states": STATES}},
    "p681-parameters": {
        "model": {
            "kind": "itu-p681",
            "parameters": lmssim.p681_parameters("urban", 2.2e9, 30).model_dump(exclude_none=True),
        }
    },
    "table-pass": {
        "satellite": {
            "kind": "table",
            "times_s": [0, 10],
            "elevations_deg": [30, 32],
            "azimuths_deg": [90, 91],
            "ranges_m": [1e6, 0.98e6],
        }
    },
    "tle": {
        "satellite": {
            "kind": "tle",
            "line1": "1 25544U 98067A   14020.93268519  .00009878  00000-0  18200-3 0  5082",
            "line2": "2 25544  51.6498 109.4756 0003572  55.9686 274.8005 15.49815350868473",
            "start_utc": "2014-01-23T06:26:00Z",
            "latitude_deg": 40.8939,
            "longitude_deg": -83.8917,
        }
    },
}
# The papers' symbols, each with the keys that it stands in for.
SYMBOLS = [
    ({"k_factor_db": 7, "power_db": -2}, ["direct_db", "diffuse_db"]),
    ({"mu": -0.3}, ["direct_db"]),
    ({"sqrt_d0": 0.2}, ["shadow_std_db"]),
    ({"b0": 0.1}, ["diffuse_db"]),
    ({"omega": 0.8}, ["direct_db"]),
    ({"sigma1_squared": 0.1, "sigma2_squared": 0.03}, ["diffuse_db", "q"]),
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

MARGIN = "--carrier-hz 1.5e9 --elevation-deg 45 --percent 5"
LINES = [
    "stats rice.toml",
    "stats lutz-city.toml",
    "stats tdl.toml --bandwidth-hz 5e6",
    "stats drive.npy --step-m 0.03 --speed-mps 14",
    "theory rice.toml",
    "theory lutz-city.toml --levels=-10",
    "theory tdl.toml --levels=-10 --bandwidth-hz 5e6",
    "theory two-antennas.toml --levels=-10",
    "verify rice.toml",
    "fit drive.npy --sample-rate-hz 500 --carrier-hz 1.5e9 --model rice",
    "rays building-residential.toml",
    f"margin all {MARGIN} --scenario rice.toml --extrapolate",
    "margin med --carrier-hz 1.5e9 --elevation-deg 30 --height-m 12 --distance-m 4",
]
MARGIN_INPUTS = [
    "",
    "--depth-m 10",
    "--length-m 2",
    "--range-m 1e6",
    "--loss-db 5 --to-carrier-hz 2e9",
    "--height-m 15 --distance-m 17 --azimuth-deg 90",
]
# Short states, so that they change within the few samples of a trace.
TRACES = {
    "states": ("lutz-city", {"sample_rate_hz": 500, "model": {"good_m": 0.5, "bad_m": 0.5}}),
    "taps": ("tdl", {}),
    "pass": ("leo-s-band", {"sample_rate_hz": 200_000}),
    "route": ("city-drive", {}),
    "antennas": ("two-antennas", {}),
    "satellites": ("two-satellites", {"sample_rate_hz": 500, "model": {"stretch_m": 0.3}}),
}


def write(name, entries):
    lines = (f"{k}\t{json.dumps(v, separators=(',', ':'))}\n" for k, v in entries.items())
    (pins.DATA / f"{name}.txt").write_text("".join(lines), "utf-8")


def scenario_texts():
    package = Path(lmssim.__file__).parent
    folder = next(p for p in (package / "_bundled", package.parent / "scenarios") if p.is_dir())
    texts = {name: (folder / f"{name}.toml").read_text("utf-8") for name in lmssim.scenarios()}
    for name, keys in EXTRA.items():
        texts[f"extra/{name}"] = lmssim.to_toml(lmssim.load(TOP | {"model": RAYLEIGH} | keys))
    return texts


def offered(call, *arguments, **keys):
    """The words that a refusal lists."""
    try:
        call(*arguments, **keys)
    except (lmssim.InputError, AssertionError) as error:
        if listed := re.search(r"Choose from: (.*)\.", str(error)):
            return listed[1].split(", ")
    return []


def walk(value, written, path=()):
    """Each table in a scenario, with its path and the keys that its text gave it."""
    if isinstance(value, BaseModel) and isinstance(written, dict):
        yield value, list(path), written
        for key, item in value:
            yield from walk(item, written.get(key), (*path, key))
    elif isinstance(value, tuple) and isinstance(written, list):
        for index, pair in enumerate(zip(value, written, strict=True)):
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
        for word in offered(value.replace, **{key: "?"}):
            cases[f"{name} {key}={word}"] = first_case(uses, {key: word}, COMPANIONS, PLACES)
    others = set(offered(value.replace, **{"?": 1})) - set(fields)
    for symbols, replaced in SYMBOLS:
        if others >= set(symbols):
            use = value, base, path, plain
            cases[f"{name} {' '.join(symbols)}"] = first_case(
                [use], symbols | dict.fromkeys(replaced)
            )
    assert others <= {key for symbols, _ in SYMBOLS for key in symbols}, others
    return cases


def tables():
    uses, cases = {}, {}
    for base, text in sorted(pins.scenario_texts().items(), key=lambda item: len(item[1])):
        for value, path, written in walk(pins.released(base), tomllib.loads(text)):
            uses.setdefault(type(value).__name__, []).append((value, base, path, written))
    for name in sorted(uses):
        cases |= table_cases(name, uses[name])
    for profile in ("A100", "NTN-TDL-C5"):
        cases[f"NtnTdl profile={profile}"] = first_case(uses["NtnTdl"], {"profile": profile})
    classes = [n for n in lmssim.__all__ if hasattr(getattr(lmssim, n), "model_fields")]
    missing = [name for name in (*classes, *cases) if not cases.get(name) and name != "Model"]
    assert not missing, missing
    return cases


def outputs(folder):
    pins.write_inputs(folder)
    found = {line: pins.output_keys(line, folder) for line in LINES}
    for model in offered(pins.run, "margin ?"):
        for inputs in MARGIN_INPUTS:
            line = f"margin {model} {MARGIN} --extrapolate {inputs}".strip()
            with suppress(AssertionError):
                found[line] = pins.output_keys(line, folder)
                break
        else:
            raise AssertionError(model)
    return found


def traces(folder):
    """Compressed, because the file of a pass or a route has 2001 points of geometry."""
    write("traces", {name: base for name, (base, _) in TRACES.items()})
    for name, (base, keys) in TRACES.items():
        scenario = lmssim.load(pins.released(base), seed=2**70 + 1, **keys)
        short = scenario.replace(duration_s=200 / scenario.sample_rate_hz)
        path = lmssim.run(short, folder / f"{name}.h5")
        (pins.DATA / f"{name}.h5.xz").write_bytes(lzma.compress(path.read_bytes()))


def is_imported(name, entry):
    """Whether errors.py or units.py, which have no `__all__`, merely import this name."""
    module, _, key = name.rpartition(".")
    if entry or module not in ("lmssim.errors", "lmssim.units"):
        return False
    return not re.search(rf"^{key} =", Path(sys.modules[module].__file__).read_text("utf-8"), re.M)


def release():
    write("scenarios", scenario_texts())
    write("tables", tables())
    write("commands", pins.commands())
    write(f"samples-{lmssim.GENERATOR_VERSION}", {n: pins.samples(n) for n in lmssim.scenarios()})
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write("names", {k: v for k, v in pins.names(folder).items() if not is_imported(k, v)})
        write("outputs", outputs(folder))
        traces(folder)


def later_samples():
    version = lmssim.GENERATOR_VERSION
    if version == 1:
        sys.exit("The samples of version 1 are the release's. Raise GENERATOR_VERSION first.")
    before = pins.samples_of_version(version - 1)
    now = {name: pins.samples(name) for name in before}
    changed = {name: line for name, line in now.items() if pins.changed_samples(before[name], line)}
    write(f"samples-{version}", changed)
    print(f"Version {version} changes: {', '.join(changed) or 'none of these scenarios'}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("what", choices=["release", "samples"])
    parser.add_argument("folder", nargs="?", type=Path, default=pins.DATA)
    given = parser.parse_args()
    pins.DATA = given.folder.resolve()
    if given.what == "samples":
        later_samples()
    elif (pins.DATA / "names.txt").exists():
        sys.exit(f"{pins.DATA} holds a release already. Name an empty folder.")
    else:
        pins.DATA.mkdir(parents=True, exist_ok=True)
        release()
