"""Monte Carlo simulator of the land mobile satellite channel.

The public names are those of `_api.py`. They are imported when one is first used, so that the
command line starts at once.
"""

from typing import TYPE_CHECKING, Any

from lmssim._version import __version__ as __version__

if TYPE_CHECKING:
    from lmssim._api import *  # noqa: F403


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        from importlib import import_module
        from importlib.util import find_spec

        if name != "__all__" and (name.startswith("_") or not name.isidentifier()):
            raise AttributeError(f"module 'lmssim' has no attribute '{name}'")
        if name.islower() and name != "__all__" and find_spec(f"lmssim.{name}"):
            return import_module(f"lmssim.{name}")
        api = import_module("lmssim._api")
        globals().update({key: getattr(api, key) for key in ("__all__", *api.__all__)})
        if name not in globals():
            raise AttributeError(f"module 'lmssim' has no attribute '{name}'")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted(__getattr__("__all__"))
