"""Compiled kernels on disk, each in a file named after everything that went into it.

The folder is the one that numba would choose. There is no index, and a file appears whole or not
at all, so processes that compile at the same time cannot hand one another the wrong code.

This relies on private interfaces: `CPUDispatcher._cache`, and numba.core's `caching`, `runtime` and
`serialize`. So it is imported only under the releases in `CACHED_NUMBA`. To admit a new one, add it
there and run tests/jit.
"""

import pickle
import secrets
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import config
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from lmssim._jit.stamps import kernel_stamp, stamp

# In one folder. Those of renamed kernels, and of former processors and libraries, go in the end.
MAX_FILES = 512
_SUFFIX = ".kernel"


class CachedKernel(CPUDispatcher):
    """A numba function whose cache notices a change to anything that it uses."""

    def enable_caching(self) -> None:
        self._cache = _KernelCache(self.py_func)


class _KernelCache(NullCache):
    """The files of one kernel: module.function.variant.stamp.kernel.

    Variants, for other argument types, processors or libraries, live side by side. A new stamp
    replaces its variant's old one.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._format = CompileResultCacheImpl(function)
        self._folder = Path(self._format.locator.get_cache_path())
        self._name = self._format.filename_base.rpartition("-")[0]

    @property
    def cache_path(self) -> str:
        return str(self._folder)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled kernel, or None if it has to be compiled."""
        # Loading needs numba's runtime, but none of the implementations that compiling imports.
        rtsys.initialize(context)
        path = self._path(self._variant(signature, context.codegen()))
        try:
            payload = pickle.loads(path.read_bytes())
        except Exception:  # A damaged pickle can raise anything, and is as good as a missing one.
            return None
        return self._format.rebuild(context, payload)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not self._format.check_cachable(compiled):
            return
        variant = self._variant(signature, compiled.codegen)
        path = self._path(variant)
        partial = self._folder / f"{variant}.partial-{secrets.token_hex(8)}{_SUFFIX}"
        with suppress(OSError):  # A full disk costs the next process time, and no more.
            self._folder.mkdir(parents=True, exist_ok=True)
            self._remove_stale(variant)
            partial.write_bytes(dumps(self._format.reduce(compiled)))
            partial.replace(path)

    def flush(self) -> None:
        self._remove(f"{self._name}.*{_SUFFIX}")

    def _variant(self, signature: Any, codegen: Any) -> str:
        processor = codegen.magic_tuple()
        python = sys.implementation.cache_tag, getattr(sys, "abiflags", "")
        libraries = numba.__version__, llvmlite.__version__, np.__version__
        settings = config.OPT, config.BOUNDSCHECK
        return f"{self._name}.{stamp((signature, processor, python, libraries, settings))}"

    def _path(self, variant: str) -> Path:
        return self._folder / f"{variant}.{kernel_stamp(self._function)}{_SUFFIX}"

    def _remove_stale(self, variant: str) -> None:
        self._remove(f"{variant}.*{_SUFFIX}")
        self._remove(f"{self._name}-*.nb[ci]")  # Left by numba's own cache.
        newest_first = sorted(self._folder.glob(f"*{_SUFFIX}"), key=_written_s, reverse=True)
        for path in newest_first[MAX_FILES - 1 :]:
            _discard(path)

    def _remove(self, pattern: str) -> None:
        for path in self._folder.glob(pattern):
            _discard(path)


def _written_s(path: Path) -> float:
    try:
        return path.stat().st_mtime
    except OSError:  # Another process has just removed it.
        return 0.0


def _discard(path: Path) -> None:
    with suppress(OSError):  # It is gone already, or is another user's.
        path.unlink()
