"""The errors and warnings that lmssim raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches

from lmssim._wording import worded


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the cause and the fix."""

    def __str__(self) -> str:
        return worded(super().__str__())


class ScenarioError(InputError):
    """A scenario is malformed, contradictory or outside the range of its model."""


class TraceError(InputError):
    """A trace file cannot be read or written."""


class LmssimWarning(UserWarning):
    """The result is usable, but there is something about it that the user should know."""

    def __str__(self) -> str:
        return worded(super().__str__())


def _suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known word or, failing that, all of them."""
    names = sorted(known)
    nearest = get_close_matches(word, names, n=1)
    return f"Did you mean {nearest[0]}?" if nearest else f"Choose from: {', '.join(names)}."
