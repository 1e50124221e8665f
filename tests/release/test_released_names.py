"""Programs and command lines written for the release keep working. Later ones may only add."""

import subprocess

import pytest
from release import pins

import lmssim

OUTPUTS = pins.read("outputs")


def broken(pinned, found):
    problems = [f"{name} is gone" for name in pinned if name not in found]
    for name in (name for name in pinned if name in found):
        problems += [f"{name}{text}" for text in pins.breaks(pinned[name], found[name])]
    return "\n".join(problems)


def test_names_members_and_arguments_are_kept(tmp_path):
    problems = broken(pins.read("names"), pins.names(tmp_path))
    assert not problems, problems


def test_commands_arguments_and_flags_are_kept():
    problems = broken(pins.read("commands"), pins.commands())
    assert not problems, problems


def test_scenario_keys_kinds_and_words_are_kept():
    problems = broken(pins.read("keys"), pins.scenario_keys())
    assert not problems, problems


@pytest.mark.parametrize("flag", ["-h", "--help"])
def test_every_command_has_help(flag):
    for name in pins.read("commands"):
        assert f"Usage: {name}" in pins.run(f"{name.removeprefix('lmssim')} {flag}")


def test_the_package_runs_as_a_module(command):
    done = subprocess.run([*command, "--version"], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["lmssim", lmssim.__version__]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    pins.write_inputs(folder)
    return folder


@pytest.mark.parametrize("line", OUTPUTS)
def test_json_keys_are_kept_and_pinned(line, inputs):
    pinned, found = set(OUTPUTS[line]), set(pins.output_keys(line, inputs))
    assert pinned - found == set()
    assert found - pinned == set(), f"These keys are not pinned. Run: {pins.ADD}"


@pytest.mark.parametrize("line", [line for line in OUTPUTS if line.startswith("stats")])
def test_the_keys_of_stats_are_kept(line, inputs):
    _, name, *words = line.split()
    flags = zip(words[::2], words[1::2], strict=True)
    options = {flag[2:].replace("-", "_"): float(value) for flag, value in flags}
    assert set(OUTPUTS[line]) - pins.keys_of(lmssim.stats(inputs / name, **options)) == set()


@pytest.mark.parametrize(
    ("arguments", "allowed"),
    [
        ({"a": "0 required", "b": "1 = 2", "c": "2 = None"}, True),
        ({"a": "0 required", "b": "1 = 2", "c": "keyword required"}, False),
        ({"a": "0 required", "c": "1 = None", "b": "2 = 2"}, False),
        ({"a": "0 required", "b": "keyword = 2"}, False),
        ({"a": "0 required", "b": "1 = 3"}, False),
        ({"a": "0 required"}, False),
        ({"a": "0 = None", "b": "1 = 2"}, True),
        ({"a": "keyword = None", "b": "1 = 2"}, False),
    ],
)
def test_only_an_optional_argument_may_be_added(arguments, allowed):
    pinned = {"f": {"arguments": {"a": "0 required", "b": "1 = 2"}}}
    assert (not broken(pinned, {"f": {"arguments": arguments}})) == allowed
