"""The types of single values, each with its range and a hint for the likely slip."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Annotated, Any

from pydantic import BeforeValidator

from lmssim.errors import _suggest
from lmssim.scenario._base import KeyProblem, fold_word

Hint = str | Callable[[float], str]

# The ranges of the keys that are read in order to stand in for others.
TAKEN = {
    "k_factor_db": (-100, 100),
    "power_db": (-100, 60),
    "sigma1_squared": (1e-20, 1e5),
    "sigma2_squared": (1e-20, 1e5),
    "mu": (-23, 6.9),
    "sqrt_d0": (0, 3.45),
    "b0": (1e-20, 1e5),
    "omega": (1e-20, 1e6),
    "shadowed_share": (1e-6, 1 - 1e-6),
    "good_m": (1e-6, 1e9),
}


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


@dataclass(frozen=True)
class Allowed:
    """A check that can say what it allows, which is where the manual has it from."""

    words: str
    check: Callable[[Any], Any] = field(repr=False)

    def __call__(self, value: Any) -> Any:
        return self.check(value)


def allowing(words: str, check: Callable[[Any], Any]) -> BeforeValidator:
    return BeforeValidator(Allowed(words, check))


def span(low: float, high: float) -> str:
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{low:g} to {high:g}")


def number(low: float, high: float, below: Hint = "", above: Hint = "") -> BeforeValidator:
    return allowing(span(low, high), lambda value: check_number(value, low, high, below, above))


def whole(low: int, high: int) -> BeforeValidator:
    def check(value: Any) -> int:
        result = check_number(value, low, high)
        if not result.is_integer():
            raise ValueError("is not a whole number.")
        return int(result)

    return allowing(f"a whole number, {low} to {high}", check)


def one_of(*words: str, **other_names: str) -> BeforeValidator:
    """Hyphens may be left out, so "RuralWooded" is "rural-wooded"."""
    spellings = {word.replace("-", ""): word for word in words} | other_names

    def check(value: Any) -> str:
        word = fold_word(str(value))
        if word.strip("-") != word or word.replace("-", "") not in spellings:
            raise ValueError(f"is not known. {_suggest(word, words)}")
        return spellings[word.replace("-", "")]

    return allowing(", ".join(f'"{word}"' for word in words), check)


def take(keys: dict[str, Any], key: str, default: float = 0.0) -> float:
    """Remove a number from a table that is being translated."""
    value = keys.pop(key, default)
    try:
        return check_number(value, *TAKEN[key])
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


Flag = Annotated[bool, allowing("true or false", _flag)]
Seed = Annotated[int, allowing("a whole number, 0 to 2^256 - 1", check_seed)]
CarrierHz = Annotated[float, number(1e6, 1e12, below=_carrier_hint)]
DelayS = Annotated[float, number(0, 0.01, "Delays count from the first path.", _delay_hint)]
LevelDb = Annotated[float, number(-200, 60, above="0 dB is the unobstructed direct signal.")]
SpreadDb = Annotated[float, number(0, 30, below="A standard deviation cannot be negative.")]
LengthM = Annotated[float, number(1e-6, 1e9, below="Give a positive length in metres.")]
DistanceM = Annotated[float, number(0, 1e9)]
AngleDeg = Annotated[float, number(-360, 360)]
Probability = Annotated[float, number(0, 1, above="Write a share, not a percentage.")]
SpeedMps = Annotated[float, number(0, 1e4, above="The unit is metres per second.")]
