"""Raising a plan's cautions as warnings, at the user's own line."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from lmssim._plan.caution import Concern
from lmssim.errors import LmssimWarning
from lmssim.planning._resolve import bundle_of
from lmssim.scenario._scenario import Scenario

OF_THEORY = (Concern.MODEL,)
OF_CHANNEL = (Concern.MODEL, Concern.SAMPLES)
OF_LINK = tuple(Concern)

_muted = ContextVar("muted", default=False)


def warn(text: str) -> None:
    """Raise an `LmssimWarning` that points at the nearest caller outside this package."""
    if _muted.get():
        return
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("lmssim", "contextlib"):
        frame = frame.f_back
        level += 1
    warnings.warn(str(text), LmssimWarning, stacklevel=level)


def warn_about(
    scenario: Scenario, branch: int | None = None, concerns: Iterable[Concern] = OF_THEORY
) -> None:
    """Warn of a scenario's cautions. By default these are about its model, not its sampling."""
    for text in bundle_of(scenario, branch).cautions(concerns):
        warn(text)


@contextmanager
def muted() -> Iterator[None]:
    """No warnings from this thread, for work on a scenario that the user has been told about."""
    token = _muted.set(True)
    try:
        yield
    finally:
        _muted.reset(token)
