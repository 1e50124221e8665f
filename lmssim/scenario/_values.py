"""The types of single values, each with its range and a hint for the likely slip."""

import math
from collections.abc import Callable
from numbers import Integral, Real
from typing import Annotated, Any

from pydantic import BeforeValidator

from lmssim.errors import _suggest
from lmssim.scenario._base import KeyProblem, fold_word

Hint = str | Callable[[float], str]


def check_number(value: Any, low: float, high: float, below: Hint = "", above: Hint = "") -> float:
    """The value as a float, or a ValueError that continues the sentence "key = value ..."."""
    if isinstance(value, str):
        raise ValueError("is text. Write a plain number with no quotes, in the key's own unit.")
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError("is not a number.")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise ValueError(f"is not a finite number. Give one from {low:g} to {high:g}.")
    if not low <= result <= high:
        hint = below if result < low else above
        text = hint(result) if callable(hint) else hint
        raise ValueError(f"is outside the range {low:g} to {high:g}. {text}".strip())
    return result


def number(low: float, high: float, below: Hint = "", above: Hint = "") -> BeforeValidator:
    return BeforeValidator(lambda value: check_number(value, low, high, below, above))


def whole(low: int, high: int) -> BeforeValidator:
    def check(value: Any) -> int:
        result = check_number(value, low, high)
        if not result.is_integer():
            raise ValueError("is not a whole number.")
        return int(result)

    return BeforeValidator(check)


def one_of(*words: str) -> BeforeValidator:
    def check(value: Any) -> str:
        word = fold_word(str(value))
        if word not in words:
            raise ValueError(f"is not known. {_suggest(word, words)}")
        return word

    return BeforeValidator(check)


def take(keys: dict[str, Any], key: str, low: float, high: float, default: float = 0.0) -> float:
    """Remove a number from a table that is being translated."""
    value = keys.pop(key, default)
    try:
        return check_number(value, low, high)
    except ValueError as error:
        raise KeyProblem(key, f"= {value!r} {error}") from None


def exclude(keys: dict[str, Any], key: str, *others: str) -> None:
    """Refuse a key beside any of the others that say the same thing."""
    for other in others:
        if key in keys and other in keys:
            raise KeyProblem(
                key,
                f"and {other} set the same thing. Keep one of them: with --set, "
                f"the value none removes a key.",
            )


def check_seed(value: Any) -> int:
    if isinstance(value, str) and value.isascii() and value.isdigit() and len(value) <= 80:
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or not 0 <= int(value) < 2**256:
        raise ValueError("is not a whole number from 0 to 2^256 - 1.")
    return int(value)


def _flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("must be true or false.")
    return value


def _carrier_hint(value: float) -> str:
    if value <= 0:
        return "For 2.2 GHz, write 2.2e9."
    if value < 100:
        return f"For {value:g} GHz, write {value:g}e9."
    return f"For {value:g} MHz, write {value:g}e6."


def _delay_hint(value: float) -> str:
    return f"Delays are in seconds: for {value:g} ns, write {value:g}e-9."


Flag = Annotated[bool, BeforeValidator(_flag)]
Seed = Annotated[int, BeforeValidator(check_seed)]
CarrierHz = Annotated[float, number(1e6, 1e12, below=_carrier_hint)]
DelayS = Annotated[float, number(0, 0.01, "Delays count from the first path.", _delay_hint)]
LevelDb = Annotated[float, number(-200, 60, above="0 dB is the unobstructed direct signal.")]
SpreadDb = Annotated[float, number(0, 30, below="A standard deviation cannot be negative.")]
LengthM = Annotated[float, number(1e-6, 1e9, below="Give a positive length in metres.")]
DistanceM = Annotated[float, number(0, 1e9)]
AngleDeg = Annotated[float, number(-360, 360)]
Probability = Annotated[float, number(0, 1, above="Write a share, not a percentage.")]
SpeedMps = Annotated[float, number(0, 1e4, above="The unit is metres per second.")]
