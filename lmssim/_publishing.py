"""Giving public objects their public address."""

from collections.abc import Iterable, Mapping
from typing import Any


def publish(module: str, namespace: Mapping[str, Any], names: Iterable[str]) -> None:
    """Pickles, reprs and `help` then name this module, which stays while private ones may move."""
    for name in names:
        if callable(public := namespace[name]) and "._" in public.__module__:
            public.__module__ = module
