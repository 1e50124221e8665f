"""Checks of the arguments that users pass to functions."""

import operator
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmssim.errors import InputError, _suggest
from lmssim.units import Floats


def numbers(name: str, values: ArrayLike, low: float, high: float, hint: str = "") -> Floats:
    """Real numbers of any shape, all from low to high."""
    try:
        given = np.asarray(values)
        if given.dtype.kind not in "iufO":
            raise TypeError
        array = given.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be real numbers, not {values!r:.60}.") from None
    if array.size and not low <= array.min() <= array.max() <= high:
        bad = array[~((array >= low) & (array <= high))].flat[0]
        raise InputError(
            f"{name} = {bad:g} is outside the range {low:g} to {high:g}. {hint}".strip()
        )
    return array


def number(name: str, value: Any, low: float, high: float, hint: str = "") -> float:
    array = numbers(name, value, low, high, hint)
    if array.ndim:
        raise InputError(f"{name} must be one number, not {array.size} of them.")
    return float(array)


def whole(name: str, value: Any, low: int, high: int) -> int:
    """An integer from low to high. Floats such as 1e6 count, if they are whole."""
    try:
        result = operator.index(value)
    except TypeError:
        if not (isinstance(value, float | np.floating) and float(value).is_integer()):
            raise InputError(f"{name} = {value!r:.60} is not a whole number.") from None
        result = int(value)
    if not low <= result <= high:
        raise InputError(f"{name} = {result} is outside the range {low} to {high}.")
    return result


def choice(name: str, value: str, known: Collection[str]) -> None:
    if value not in known:
        raise InputError(f'{name} "{value}" is not known. {_suggest(str(value), known)}')


def levels(values: ArrayLike) -> Floats:
    return numbers("levels_db", values, -290, 170)


def snr(values: ArrayLike) -> Floats:
    return numbers("snr_db", values, -200, 200)


def share(name: str, values: ArrayLike) -> Floats:
    return numbers(name, values, 1e-15, 1 - 1e-15, "Write a share, such as 0.01 for 1 %.")


def sample_rate(value: Any) -> float:
    return number("sample_rate_hz", value, 1e-9, 1e15)


def carrier(values: ArrayLike) -> Floats:
    return numbers("carrier_hz", values, 1e6, 1e12, "For 1.5 GHz, write 1.5e9.")
