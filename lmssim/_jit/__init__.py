"""Compiling kernels, and the vector arithmetic that they are written in."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np
from numpy.typing import DTypeLike, NDArray

# The first and the last release of numba whose private interfaces `cache.py` was tested with.
CACHED_NUMBA = (0, 61), (0, 68)
_CACHE_LINE = 64


def _has_cache() -> bool:
    """Whether kernels are kept on disk.

    numba's own cache is no fallback: it misses a change to a helper in another file, and so could
    run an old kernel.
    """
    first, last = CACHED_NUMBA
    if first <= numba.version_info.short <= last:
        return True
    warnings.warn(
        f"lmssim keeps compiled kernels only with numba {first[0]}.{first[1]} to "
        f"{last[0]}.{last[1]}, and this is {numba.__version__}. Each process will compile for some "
        f'seconds. To avoid that: pip install "numba=={last[0]}.{last[1]}.*"',
        stacklevel=2,
    )
    return False


_HAS_CACHE = _has_cache()


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use: serial, free of the GIL, and cached on disk where that is possible."""
    options = {"nopython": True, "nogil": True, "error_model": "numpy"}
    if not _HAS_CACHE:
        return numba.jit(**options)(function)
    from lmssim._jit.cache import CachedKernel

    compiled = CachedKernel(function, locals={}, targetoptions=options)
    with suppress(RuntimeError):  # No folder can be written, so each process compiles for itself.
        compiled.enable_caching()
    return compiled


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """A piece of a kernel, compiled into its callers."""
    return numba.njit(forceinline=True, error_model="numpy", no_cpython_wrapper=True)(function)


def aligned_empty(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """An array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)


def aligned(values: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    copy = aligned_empty(values.shape, dtype)
    copy[...] = values
    return copy
