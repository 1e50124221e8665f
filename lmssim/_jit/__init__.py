"""Compiling kernels, and the vector arithmetic that they are written in."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import DTypeLike, NDArray

_CACHE_LINE = 64


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use: serial, free of the GIL, and cached on disk where that is possible."""
    try:
        return numba.njit(nogil=True, cache=True, error_model="numpy")(function)
    except RuntimeError:  # No folder can be written, so each process compiles for itself.
        return numba.njit(nogil=True, error_model="numpy")(function)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """A piece of a kernel, compiled into its callers."""
    return numba.njit(forceinline=True, error_model="numpy", no_cpython_wrapper=True)(function)


def aligned(values: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    """A copy that starts on a cache line, so that no vector load straddles two."""
    size = values.size * np.dtype(dtype).itemsize
    memory = np.empty(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    copy = memory[start : start + size].view(dtype).reshape(values.shape)
    copy[...] = values
    return copy
