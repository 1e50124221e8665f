"""Public objects carry their public address, and `inspect` still finds their source."""

import inspect
import pickle
import re
from importlib import import_module
from pathlib import Path

import pytest

import lmssim

PUBLISHING = [
    ".".join(path.relative_to(Path(lmssim.__file__).parents[1]).with_suffix("").parts)
    for path in sorted(Path(lmssim.__file__).parent.rglob("*.py"))
    if re.search(r"^(publish\(|__all__ =)", path.read_text("utf-8"), re.M)
]


@pytest.mark.parametrize("module", PUBLISHING)
def test_inspect_finds_every_public_class_and_function(module):
    module = import_module(module.removesuffix(".__init__"))
    for name in module.__all__:
        public = getattr(module, name)
        if inspect.isclass(public) or inspect.isfunction(public):
            source = inspect.getsource(public)
            assert re.search(rf"^(class|def) {public.__name__}\b", source, re.M)
            _, first = inspect.getsourcelines(public)
            file = Path(inspect.getsourcefile(inspect.unwrap(public)))
            lines = file.read_text("utf-8").splitlines(keepends=True)
            assert "".join(lines[first - 1 :]).startswith(source)


def test_a_class_is_named_by_its_public_address():
    assert repr(lmssim.Channel) == "<class 'lmssim.Channel'>"
    assert lmssim.Loo.__module__ == "lmssim"


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_a_class_is_pickled_by_its_public_address(protocol):
    pickled = pickle.dumps(lmssim.Channel, protocol)
    assert b"_channel" not in pickled
    assert pickle.loads(pickled) is lmssim.Channel
