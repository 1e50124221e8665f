"""Describes the lmssim that is imported, and reads the pins that it is held to.

tests/data/release/make.py stores these descriptions, and the tests compare.
"""

import ast
import dataclasses
import importlib
import inspect
import io
import json
import pkgutil
import re
import tomllib
from contextlib import chdir, redirect_stderr, redirect_stdout
from functools import cache, reduce
from pathlib import Path
from typing import Literal, get_args, get_origin
from unittest import mock

import numpy as np
import typer.main
from pydantic import BaseModel

import lmssim
from lmssim.cli import main

DATA = Path(__file__).parents[1] / "data" / "release"
ADD = "python tests/data/release/make.py add"
# Special methods that users reach through syntax, such as a call or a `with` block.
PROTOCOLS = ("__call__", "__enter__", "__exit__", "__getitem__", "__iter__", "__len__")


def _merged(first, second):
    """A later line may add to a pin, and never changes it."""
    if isinstance(first, dict) and isinstance(second, dict):
        return second | {key: _merged(value, second.get(key)) for key, value in first.items()}
    if isinstance(first, list) and isinstance(second, list) and str in map(type, second):
        return first + [word for word in second if word not in first]
    return first


def read(name):
    """The pins of one sort, released and added. Each line is a name, a tab and JSON."""
    found = {}
    for path in (DATA / f"{name}.txt", DATA / "added" / f"{name}.txt"):
        for line in path.read_text("utf-8").splitlines() if path.exists() else ():
            key, text = line.split("\t")
            value = json.loads(text)
            found[key] = _merged(found[key], value) if key in found else value
    return found


@cache
def scenario_texts():
    return read("scenarios")


def released(name):
    """A scenario as the release had it, whatever has happened to the bundled file since."""
    return lmssim.load(tomllib.loads(scenario_texts()[name]))


# Defaults that gave a wrong result: where each is, what it was and what it is. The seed of
# `realizations` overrode the scenario's, and is still 1 where that has none.
_CORRECTED = [("/arguments/seed", "3 = 1", "3 = None")]


def _became_optional(pinned, found):
    """An argument that keeps its place may gain a default."""
    required = isinstance(pinned, str) and pinned.endswith("required")
    return required and str(found).startswith(pinned.removesuffix("required") + "= ")


def differences(pinned, found, where=""):
    """How `found` departs from `pinned`. Its dicts may have more keys."""
    if isinstance(pinned, dict) and isinstance(found, dict):
        for key, value in pinned.items():
            if key in found:
                yield from differences(value, found[key], f"{where}/{key}")
            else:
                yield f"{where}/{key} is gone"
    elif isinstance(pinned, list) and isinstance(found, list | tuple) and len(pinned) == len(found):
        for index, pair in enumerate(zip(pinned, found, strict=True)):
            yield from differences(*pair, f"{where}[{index}]")
    elif isinstance(pinned, float) and isinstance(found, float):
        if not np.isclose(found, pinned, rtol=1e-12, atol=0):
            yield f"{where} was {pinned!r} and is {found!r}"
    elif (where, pinned, found) in _CORRECTED:
        pass
    elif pinned != found and not _became_optional(pinned, found):
        yield f"{where} was {pinned!r} and is {found!r}"


def breaks(pinned, found):
    """The differences of one name or command, and the new arguments that old calls lack."""
    yield from differences(pinned, found)
    for key, text in found.get("arguments", {}).items():
        if key not in pinned.get("arguments", {}) and text.endswith("required"):
            yield f"/arguments/{key} is new and has no default"


def _is_public(name):
    return not name.startswith("_") or name in PROTOCOLS


def _shown(value):
    """Text that does not depend on where a value is defined, nor on 1 against 1.0."""
    if isinstance(value, BaseModel):
        return f"{type(value).__name__}({value.model_dump(exclude_defaults=True) or ''})"
    if isinstance(value, np.ndarray | range | list | tuple):
        return f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, int | float | np.number) and not isinstance(value, bool):
        return f"{value:.12g}"
    return repr(value)


def _arguments(signature):
    """Each argument as its position and kind, and its default."""
    found = {}
    for position, (name, parameter) in enumerate(signature.parameters.items()):
        kind, default = parameter.kind, parameter.default
        if kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            found["*" if kind is parameter.VAR_POSITIONAL else "**"] = "any"
        elif _is_public(name) and name not in ("self", "cls"):
            place = {
                parameter.POSITIONAL_ONLY: f"{position} only",
                parameter.POSITIONAL_OR_KEYWORD: str(position),
                parameter.KEYWORD_ONLY: "keyword",
            }[kind]
            value = "required" if default is parameter.empty else f"= {_shown(default)}"
            found[name] = f"{place} {value}"
    return found


def _is_ours(value):
    return getattr(value, "__module__", "").partition(".")[0] == "lmssim"


def _instances(folder):
    """One of each class that sets attributes without declaring them."""
    scenario = released("rice").replace(duration_s=0.01)
    np.save(folder / "gains.npy", np.ones(100, np.complex64))
    with (
        lmssim.open_trace(lmssim.run(scenario, folder / "trace.h5", force=True)) as trace,
        lmssim.open_recording(folder / "gains.npy", sample_rate_hz=1e3) as recording,
    ):
        made = [trace, recording, lmssim.Channel(scenario), lmssim.Link(scenario)]
    made += [
        lmssim.Theory(scenario),
        lmssim.DelayProfile([0, 1e-6], [1, 0.5]),
        lmssim.Statistics(1e3),
        lmssim.FadeDurations(1e3, -3),
        lmssim.PhaseHistogram(8),
        lmssim.Autocorrelation(1e3, 8),
        lmssim.DopplerSpectrum(1e3, 64),
        lmssim.StateStatistics(2, 0.1),
        lmssim.TapPowers(2),
        lmssim.MatrixStatistics(2, 2),
        lmssim.SelectiveCapacity([0, 1e-6], 1e6, 10),
        lmssim.formulas.P681Analytic(lmssim.p681_parameters("urban", 2.2e9, 30)),
    ]
    return {type(instance): instance for instance in made}


def _class(name, cls, instance, public):
    """A class, and then each of its methods. A field may become a property, or the reverse."""
    members = {key for base in cls.__mro__ if _is_ours(base) for key in vars(base)}
    members |= set(getattr(instance, "__dict__", ()))
    if dataclasses.is_dataclass(cls):
        members |= {field.name for field in dataclasses.fields(cls)}
    bases = [b for b in cls.__mro__[1:] if b in public or b in (ValueError, UserWarning, tuple)]
    entry = {"is": "class", "bases": dict.fromkeys(base.__name__ for base in bases)}
    if issubclass(cls, BaseModel):
        members -= set(dir(BaseModel)) - {"model_copy"}
        entry["arguments"] = {
            key: "required"
            if field.is_required()
            else f"= {_shown(field.get_default(call_default_factory=True))}"
            for key, field in cls.model_fields.items()
        }
    elif not issubclass(cls, BaseException):
        entry["arguments"] = _arguments(inspect.signature(cls))
    found, entry["attributes"] = {name: entry}, {}
    for key in sorted(filter(_is_public, members)):
        member = getattr(cls, key, None)
        if inspect.isfunction(member) or inspect.ismethod(member):
            found[f"{name}.{key}"] = {"arguments": _arguments(inspect.signature(member))}
        else:
            entry["attributes"][key] = None
    return found


def public_modules(package=lmssim):
    """A package is public if it has `__all__`, and so is a file directly in lmssim/."""
    yield package
    for found in pkgutil.iter_modules(package.__path__):
        if not found.name.startswith("_"):
            module = importlib.import_module(f"{package.__name__}.{found.name}")
            if found.ispkg and hasattr(module, "__all__"):
                yield from public_modules(module)
            elif not found.ispkg and (package is lmssim or hasattr(module, "__all__")):
                yield module


def _exported(module):
    """`__all__` or, without it, the public names that the module does not merely import."""
    if hasattr(module, "__all__"):
        return module.__all__
    imported = {
        (alias.asname or alias.name).partition(".")[0]
        for node in ast.walk(ast.parse(inspect.getsource(module)))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
    }
    return [key for key in vars(module) if _is_public(key) and key not in imported]


def names(folder):
    """Every public name, with its arguments and members."""
    values = {
        f"{module.__name__}.{key}": getattr(module, key)
        for module in public_modules()
        for key in _exported(module)
    }
    values["lmssim.cli.main"] = main
    public = [value for value in values.values() if inspect.isclass(value) and _is_ours(value)]
    instances, found = _instances(folder), {}
    for name, value in values.items():
        if inspect.isclass(value) and _is_ours(value):
            found |= _class(name, value, instances.get(value), public)
        elif inspect.isroutine(value) and _is_ours(value):
            found[name] = {"arguments": _arguments(inspect.signature(value))}
        elif isinstance(value, float):
            found[name] = {"value": value}
        else:
            found[name] = {}
    return found | _adapters()


def _parsed_arguments(function):
    """Compiles the header alone, with each default as its value or else its source."""
    header = ast.parse(f"def header({ast.unparse(function.args)}): pass")
    arguments = header.body[0].args
    for node in ast.walk(arguments):
        if isinstance(node, ast.arg):
            node.annotation = None
    for defaults in (arguments.defaults, arguments.kw_defaults):
        defaults[:] = [
            node
            if node is None or isinstance(node, ast.Constant)
            else ast.Constant(ast.unparse(node))
            for node in defaults
        ]
    scope = {}
    exec(ast.unparse(header), scope)
    return _arguments(inspect.signature(scope["header"]))


def _adapters():
    """From their source, because the simulators that they import are not installed."""
    found = {}
    for path in sorted(Path(lmssim.adapters.__file__).parent.glob("[!_]*.py")):
        for node in ast.parse(path.read_text("utf-8")).body:
            if not (isinstance(node, ast.ClassDef | ast.FunctionDef) and _is_public(node.name)):
                continue
            name = f"lmssim.adapters.{path.stem}.{node.name}"
            if isinstance(node, ast.FunctionDef):
                found[name] = {"arguments": _parsed_arguments(node)}
                continue
            attributes = [
                item.attr
                for item in ast.walk(node)
                if isinstance(item, ast.Attribute)
                and isinstance(item.ctx, ast.Store)
                and ast.unparse(item.value) == "self"
            ]
            bases = dict.fromkeys(ast.unparse(base).rpartition(".")[2] for base in node.bases)
            found[name] = {"is": "class", "bases": bases}
            for item in (item for item in node.body if isinstance(item, ast.FunctionDef)):
                if item.name == "__init__":
                    found[name]["arguments"] = _parsed_arguments(item)
                elif "property" in map(ast.unparse, item.decorator_list):
                    attributes.append(item.name)
                elif _is_public(item.name):
                    found[f"{name}.{item.name}"] = {"arguments": _parsed_arguments(item)}
            found[name]["attributes"] = dict.fromkeys(sorted(filter(_is_public, attributes)))
    return found


def run(line):
    """What a command prints."""
    out, err = io.StringIO(), io.StringIO()
    try:
        with redirect_stdout(out), redirect_stderr(err):
            main(line.split())
    except SystemExit as stop:
        # Status 3 is an inconclusive verification, as a short one will be.
        if stop.code not in (None, 0, 3):
            raise AssertionError(f"lmssim {line}: status {stop.code}. {err.getvalue()}") from None
    return out.getvalue()


def commands():
    """Every command's arguments and flags, from the parser that `main` builds."""
    with mock.patch.object(typer.main, "get_command", wraps=typer.main.get_command) as build:
        run("--version")
    top, found = typer.main.get_command(*build.call_args.args), {}
    for name, command in {"": top, **top.commands}.items():
        arguments, position = {}, 0
        for parameter in command.params:
            value = "required" if parameter.required else f"= {_shown(parameter.default)}"
            if parameter.param_type_name == "argument":
                arguments[parameter.metavar or parameter.name] = f"{position} {value}"
                position += 1
                continue
            kind = "flag" if parameter.is_flag else "values" if parameter.multiple else "value"
            long = next(flag for flag in parameter.opts if flag.startswith("--"))
            for flag in (*parameter.opts, *parameter.secondary_opts):
                arguments[flag] = f"{kind} {value}" if flag == long else f"as {long}"
        found[f"lmssim {name}".strip()] = {"arguments": arguments}
    return found


def offered(call, *arguments, **keys):
    """The words that a refusal lists."""
    try:
        call(*arguments, **keys)
    except (lmssim.InputError, AssertionError) as error:
        if listed := re.search(r"Choose from: (.*)\.", str(error)):
            return listed[1].split(", ")
    return []


def _words(*annotations):
    """The words that a key takes. A key's check lists them in quotes, for the manual."""
    for annotation in annotations:
        if get_origin(annotation) is Literal:
            yield from get_args(annotation)
        else:
            check = getattr(annotation, "func", None)
            yield from re.findall(r'"([a-z0-9-]+)"', getattr(check, "words", ""))
            yield from _words(*get_args(annotation), *getattr(annotation, "metadata", ()))


def _subclasses(cls):
    return {cls}.union(*map(_subclasses, cls.__subclasses__()))


def scenario_keys():
    """Each key of each table, with its words. A table without a public name goes by its kind."""
    public = {getattr(lmssim, name): name for name in lmssim.__all__}
    found = {}
    for table in filter(_is_ours, _subclasses(BaseModel)):
        fields = table.model_fields
        own_kind = "kind" in fields and get_origin(fields["kind"].annotation) is Literal
        if name := public.get(table) or (own_kind and fields["kind"].default):
            found |= {f"{name}.{key}": {} for key in offered(table, **{"?": 1})}
            for key, field in fields.items():
                found[f"{name}.{key}"] = dict.fromkeys(_words(field.annotation, *field.metadata))
    return found


def keys_of(value, prefix=""):
    """The keys of a result, with those of the dicts inside it."""
    if isinstance(value, list):
        return {key for item in value for key in keys_of(item, f"{prefix}[]")}
    if not isinstance(value, dict):
        return set()
    inner = (keys_of(item, f"{prefix}.{key}") for key, item in value.items())
    return {f"{prefix}.{key}" for key in value}.union(*inner)


def write_inputs(folder):
    """The files that the pinned command lines name."""
    for name in ("rice", "lutz-city", "tdl", "two-antennas", "building-residential", "mimo-2x2"):
        scenario = released(name)
        short = scenario.replace(duration_s=20_000 / scenario.sample_rate_hz)
        (folder / f"{name}.toml").write_text(lmssim.to_toml(short), "utf-8")
    np.save(folder / "drive.npy", lmssim.Channel(released("rice")).gains(0, 200_000)[::20])


def output_keys(line, folder):
    with chdir(folder):
        return sorted(keys_of(json.loads(run(f"{line} --json"))))


def table_at(scenario, path):
    """The table at a list of keys and indices."""
    return reduce(
        lambda at, key: at[key] if isinstance(key, int) else getattr(at, key), path, scenario
    )


def with_table(base, path, table, top):
    """Loads a released scenario with one table replaced, and gives what that table became."""
    whole = tomllib.loads(scenario_texts()[base]) | top
    if path:
        reduce(lambda at, key: at[key], path[:-1], whole)[path[-1]] = table
    found = table_at(lmssim.load(whole if path else table), path)
    return type(found).__name__, found.model_dump(exclude_none=True)
