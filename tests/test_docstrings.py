"""The examples in docstrings.

They are found in the source, because doctest's own finder skips an object whose `__module__` is
not the module that defines it, and that is so for every public one.
"""

import ast
import doctest
from importlib import import_module

import pytest

from support import ROOT

# These import GNU Radio and PyTorch.
LEFT_OUT = {"lmssim.adapters.gnuradio_block", "lmssim.adapters.sionna"}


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
    test = doctest.DocTestParser().get_doctest(text, vars(home), name, home.__file__, line - 1)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    result = runner.run(test, out=report.append)
    assert result.attempted
    assert not result.failed, "".join(report)
