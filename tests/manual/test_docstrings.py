"""The examples in docstrings.

They are found in the source, because doctest's own finder skips an object whose `__module__` is
not the module that defines it, and that is so for every public function.
"""

import ast
import doctest
import inspect
import re
from importlib import import_module

import numpy as np
import pytest
from matplotlib import pyplot

import lmssim
from support import ROOT

# These import GNU Radio and PyTorch.
LEFT_OUT = {"lmssim.adapters.gnuradio_block", "lmssim.adapters.sionna"}
# An example may use any public name, and those of its own module.
PUBLIC = {name: getattr(lmssim, name) for name in lmssim.__all__} | {"np": np}


def docstrings(node, name):
    """Each string that stands as a statement, so those of attributes too, with its owner's name."""
    for child in ast.iter_child_nodes(node):
        match child:
            case ast.Expr(ast.Constant(str(text))):
                yield name, text, child.lineno
            case ast.ClassDef() | ast.FunctionDef() | ast.AsyncFunctionDef():
                yield from docstrings(child, f"{name}.{child.name}")
            case _:
                yield from docstrings(child, name)


def with_examples():
    for path in sorted((ROOT / "lmssim").rglob("*.py")):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        source = path.read_text("utf-8")
        if module not in LEFT_OUT and ">>>" in source:
            for name, text, line in docstrings(ast.parse(source), module):
                if ">>>" in text:
                    yield pytest.param(module, name, text, line, id=name)


DOCSTRINGS = list(with_examples())


def test_the_examples_of_public_classes_and_functions_are_found():
    names = {case.id.rpartition(".")[2] for case in DOCSTRINGS}
    assert {"Channel", "Statistics", "load", "verify"} <= names


@pytest.mark.parametrize(("module", "name", "text", "line"), DOCSTRINGS)
def test_an_example_prints_what_it_shows(module, name, text, line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    home = import_module(module)
    test = doctest.DocTestParser().get_doctest(
        text, PUBLIC | vars(home), name, home.__file__, line - 1
    )
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    result = runner.run(test, out=report.append)
    pyplot.close("all")
    assert result.attempted
    assert not result.failed, "".join(report)


def public_objects():
    """Every public class and function, and every member that our own classes give them."""
    for module in (lmssim, lmssim.modelling, lmssim.formulas, lmssim.propagation, lmssim.report):
        for name in module.__all__:
            if callable(item := getattr(module, name)):
                yield pytest.param(item, id=name)
            bases = [b for b in getattr(item, "__mro__", ()) if b.__module__.startswith("lmssim")]
            for key in sorted({key for base in bases for key in vars(base)}):
                member = inspect.getattr_static(item, key)
                described = inspect.isfunction(member) or hasattr(member, "__get__")
                own = not key.startswith(("_", "model_")) and key not in getattr(
                    item, "_fields", ()
                )
                if described and own:
                    yield pytest.param(getattr(item, key), id=f"{name}.{key}")


@pytest.mark.parametrize("item", list(public_objects()))
def test_a_public_name_describes_each_argument(item):
    text = inspect.getdoc(item)
    assert text
    if callable(item) and Exception not in getattr(item, "__mro__", ()):
        arguments = {name for name in inspect.signature(item).parameters if name[0] != "_"}
        listed = re.findall(r"(?m)^    \**(\w+):", text)
        assert arguments - {"self", "kind"} - set(listed) == set()
