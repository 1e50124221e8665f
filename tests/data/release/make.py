"""Writes the pins in this folder, which tests/release holds every later lmssim to.

    python tests/data/release/make.py add

pins whatever is new: public names, arguments, flags, scenario keys, kinds and words, the keys of
JSON output, bundled scenarios with their samples, and the entries of tests/release/cases.py. It
only adds lines, under added/. Until its feature is released, such a line may be deleted by hand.

    python tests/data/release/make.py correct "nakagami*" "mixed/cdl-*"

records that the samples of the pins with these names were changed on purpose. Raise
GENERATOR_VERSION to N first. Those that differ go to added/samples-N.txt, and the older lines stay.
It lists any other pin that differs, and does not record it.

The files outside added/ were written by released code, and are never edited: the oldest lines by
commit 466a41b, and the others by commit db3a8c6 with

    PYTHONPATH=CHECKOUT python tests/data/release/make.py add --released
"""

import argparse
import json
import lzma
import sys
import tempfile
import warnings
from contextlib import nullcontext, suppress
from fnmatch import fnmatchcase
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))
# The checkout serves where lmssim is neither installed nor on PYTHONPATH.
sys.path.append(str(Path(__file__).resolve().parents[3]))

from release import cases, pins, samples, tables, unpinned

import lmssim


def store(path, entries, replacing=()):
    """Adds lines to a file, which stays sorted, and takes out those of the names in `replacing`."""
    old = path.read_text("utf-8").splitlines() if path.exists() else []
    lines = {line for line in old if line.partition("\t")[0] not in replacing}
    lines |= {f"{k}\t{json.dumps(v, separators=(',', ':'))}" for k, v in entries.items()}
    if lines != set(old):
        path.parent.mkdir(exist_ok=True)
        path.write_text("".join(f"{line}\n" for line in sorted(lines)), "utf-8", newline="\n")
    if entries:
        print(f"{path.name}: {', '.join(sorted(entries))}")
    pins.scenario_texts.cache_clear()


def new_samples():
    """The pins that scenarios lack. The package may refuse any of them but that of the gains."""
    pinned, found = samples.of_version(lmssim.GENERATOR_VERSION), {}
    for scenario in samples.scenarios():
        for name in (name for name in samples.names_for(scenario) if name not in pinned):
            with suppress(lmssim.InputError) if " " in name else nullcontext():
                found[name] = samples.made(name)
    return found


def new_outputs(scratch):
    """The new keys of pinned command lines, the new lines of cases.py, and new margin models."""
    pins.write_inputs(scratch)
    pinned = pins.read("outputs")
    found = {
        line: pins.output_keys(line, scratch) for line in dict.fromkeys([*pinned, *cases.LINES])
    }
    for model in pins.offered(pins.run, "margin ?"):
        for inputs in cases.MARGIN_INPUTS:
            line = f"margin {model} {cases.MARGIN} --extrapolate {inputs}".strip()
            with suppress(AssertionError):
                found[line] = found.get(line) or pins.output_keys(line, scratch)
                break
        else:
            print(f"margin {model} needs an entry in MARGIN_INPUTS of tests/release/cases.py.")
    new = {line: sorted({*keys} - {*pinned.get(line, ())}) for line, keys in found.items()}
    return {line: keys for line, keys in new.items() if keys}


def new_traces(folder, scratch):
    """Compressed, because the file of a pass or a route has 2001 points of geometry."""
    pinned = pins.read("traces")
    new = {name: case for name, case in cases.TRACES.items() if name not in pinned}
    for name, (base, keys) in new.items():
        scenario = lmssim.load(pins.released(base), seed=2**70 + 1, **keys)
        short = scenario.replace(duration_s=200 / scenario.sample_rate_hz)
        path = lmssim.run(short, scratch / f"{name}.h5")
        folder.mkdir(exist_ok=True)
        (folder / f"{name}.h5.xz").write_bytes(lzma.compress(path.read_bytes()))
    return {name: base for name, (base, _) in new.items()}


def add(folder, scratch):
    store(folder / "scenarios.txt", unpinned.scenarios())
    store(folder / f"samples-{lmssim.GENERATOR_VERSION}.txt", new_samples())
    store(folder / "names.txt", unpinned.names(scratch))
    store(folder / "commands.txt", unpinned.commands())
    keys, pinned = unpinned.keys(), pins.read("tables")
    found = tables.cases({name.partition(".")[0] for name in keys}) if keys else {}
    store(folder / "tables.txt", {name: found[name] for name in found if name not in pinned})
    store(folder / "keys.txt", keys)
    store(folder / "outputs.txt", new_outputs(scratch))
    store(folder / "traces.txt", new_traces(folder, scratch))


def correct(patterns):
    """Records the changed pins that match, and gives the names of the other changed ones."""
    version = lmssim.GENERATOR_VERSION
    if version <= samples.RELEASED_VERSION:
        sys.exit(f"The samples of version {version} are released. Raise GENERATOR_VERSION first.")
    pinned, before = samples.of_version(version), samples.of_version(version - 1)
    now = {name: samples.made(name) for name in pinned}
    changed = [name for name in pinned if samples.changed(pinned[name], now[name])]
    # A scenario's name stands for all of its pins.
    meant = [
        name
        for name in changed
        if any(fnmatchcase(text, one) for one in patterns for text in (name, name.split()[0]))
    ]
    lines = {name: now[name] for name in meant if samples.changed(before.get(name, {}), now[name])}
    store(pins.DATA / "added" / f"samples-{version}.txt", lines, replacing=meant)
    return [name for name in changed if name not in meant]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("add").add_argument("--released", action="store_true")
    commands.add_parser("correct").add_argument("names", nargs="+")
    given = parser.parse_args()
    warnings.simplefilter("ignore", lmssim.LmssimWarning)
    print(f"Describing {Path(lmssim.__file__).parent}.")
    if given.command == "add":
        with tempfile.TemporaryDirectory() as scratch:
            add(pins.DATA if given.released else pins.DATA / "added", Path(scratch))
    elif others := correct(given.names):
        sys.exit(f"These differ too, and are not recorded: {', '.join(others)}.")


if __name__ == "__main__":
    main()
