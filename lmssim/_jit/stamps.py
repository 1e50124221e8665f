"""A digest of everything that goes into a kernel's machine code.

numba freezes a kernel's helpers and constants into it, wherever they were defined, yet looks only
at the kernel's own file to tell whether it has changed. A stamp follows the names that the kernel
reads, so it changes with any of them and with nothing else. It is taken from code and values as
Python loaded them, so editing a file under a running process cannot mislabel a kernel.
"""

import dis
import enum
import hashlib
import pkgutil
import sys
from collections.abc import Iterator
from importlib.util import find_spec
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.extending import is_jitted

# Their functions are known by name. The cache keeps each version's kernels apart.
_LIBRARIES = {"llvmlite", "numba", "numpy", *sys.stdlib_module_names}


def stamp(value: Any) -> str:
    """A digest of a value that is the same in every process. A function's covers what it uses."""
    description = repr(_describe(value, seen={}))
    return hashlib.sha256(description.encode()).hexdigest()[:24]


def kernel_stamp(function: Any) -> str:
    """The stamp of a kernel's Python function, and of the arithmetic that it is written in."""
    return stamp((function, _JIT_STAMP))


def _describe(value: Any, seen: dict[FunctionType, int]) -> Any:
    """Nested tuples of plain values, free of addresses, paths and line numbers."""
    if is_jitted(value):
        return _describe((value.py_func, value.targetoptions, value.locals), seen)
    if isinstance(value, FunctionType):
        return _describe_function(value, seen)
    if isinstance(value, CodeType):
        arguments = value.co_argcount, value.co_kwonlyargcount, value.co_flags
        names = value.co_names, value.co_varnames, value.co_freevars
        constants = _describe(value.co_consts, seen)
        return value.co_code, value.co_exceptiontable, arguments, names, constants
    if isinstance(value, np.ndarray | np.generic):
        return repr(value.dtype), value.shape, value.strides, value.tobytes()
    if isinstance(value, tuple | list):
        return _describe(type(value), seen), [_describe(item, seen) for item in value]
    if isinstance(value, dict):
        return _describe(list(value.items()), seen)
    if isinstance(value, set | frozenset):
        return sorted(repr(_describe(item, seen)) for item in value)
    if isinstance(value, ModuleType):
        return value.__name__
    if isinstance(value, types.BaseTuple):  # The name of a named tuple's type omits its fields.
        return value.name, getattr(value, "fields", ()), _describe(value.types, seen)
    if isinstance(value, enum.EnumMeta):
        return repr(value.__members__)
    if isinstance(value, type):
        return repr(value), getattr(value, "_fields", ()), getattr(value, "_field_defaults", ())
    if hasattr(value, "__wrapped__"):  # An intrinsic.
        return _describe(value.__wrapped__, seen)
    return repr(value).partition(" at 0x")[0]


def _describe_function(function: FunctionType, seen: dict[FunctionType, int]) -> Any:
    name = function.__module__, function.__qualname__
    if (function.__module__ or "").partition(".")[0] in _LIBRARIES:
        return name
    if function in seen:
        return name, seen[function]
    seen[function] = len(seen)
    closure = [cell.cell_contents for cell in function.__closure__ or ()]
    defaults = function.__defaults__, function.__kwdefaults__
    used = list(_globals_read(function.__code__, function.__globals__))
    return name, _describe((function.__code__, closure, defaults, used), seen)


def _globals_read(code: CodeType, namespace: dict[str, Any]) -> Iterator[Any]:
    """The value of each global that the code reads, and of each `module.name`."""
    value = None
    for instruction in dis.get_instructions(code):
        if instruction.opname == "LOAD_GLOBAL":
            value = namespace.get(instruction.argval)
            yield value
        elif instruction.opname in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(value, ModuleType):
            value = getattr(value, instruction.argval, None)
            yield value
        elif instruction.opname != "EXTENDED_ARG":
            value = None
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _globals_read(constant, namespace)


def _jit_code() -> Iterator[CodeType]:
    """Every module of this package, since no name leads from `a + b` to the code for vectors."""
    package: Any = find_spec(__name__.rpartition(".")[0])
    yield package.loader.get_code(package.name)
    for module in pkgutil.iter_modules(package.submodule_search_locations, f"{package.name}."):
        spec: Any = find_spec(module.name)
        yield spec.loader.get_code(spec.name)


_JIT_STAMP = stamp(list(_jit_code()))
