"""Giving public objects their public address.

Pickles, reprs and `help` then name the public module, which stays while private ones may move.
"""

from collections.abc import Iterable, Mapping
from typing import Any, Self


class _PublicModule(str):
    """Reads as the public module's name, but finds the defining module in `sys.modules`.

    A function's code knows its file. A class does not, so `inspect.getsource`, IPython's `??`
    and `typing.get_type_hints` look for it in `sys.modules[cls.__module__]`.
    """

    _defining: str

    def __new__(cls, public: str, defining: str) -> Self:
        name = super().__new__(cls, public)
        name._defining = defining
        return name

    def __hash__(self) -> int:
        return hash(self._defining)

    def __eq__(self, other: object) -> bool:
        return other in (str(self), self._defining)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)


def publish(module: str, namespace: Mapping[str, Any], names: Iterable[str]) -> None:
    """Give each of these classes and functions `module` as its address, if its own is private."""
    for name in names:
        public = namespace[name]
        if not callable(public) or "._" not in public.__module__:
            continue
        if isinstance(public, type):
            line = vars(public).get("__firstlineno__")
            public.__module__ = _PublicModule(module, public.__module__)
            if line:  # Python 3.13 finds a class by it, and drops it with the old module.
                public.__firstlineno__ = line  # type: ignore[attr-defined]
        else:
            public.__module__ = module
