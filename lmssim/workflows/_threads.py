"""Working on windows in several threads, with the results in order."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from lmssim import _checks

T = TypeVar("T")

# Told the samples done so far, and their total.
Progress = Callable[[int, int], None]

_WINDOW_VALUES = 1 << 20
# Beyond this the disk or the interpreter is the limit, and more threads only take memory.
_MOST_BY_DEFAULT = 4


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count(threads: int | None) -> int:
    if threads is None:
        return min(cores(), _MOST_BY_DEFAULT)
    return _checks.whole("threads", threads, 1, 256)


def windows(start: int, stop: int, taps: int = 1) -> Iterator[tuple[int, int]]:
    """Windows of a few megabytes that cover [start, stop)."""
    size = _WINDOW_VALUES >> (taps - 1).bit_length()
    return ((at, min(at + size, stop)) for at in range(start, stop, size))


def in_order(work: Callable[..., T], jobs: Iterable[tuple[Any, ...]], threads: int) -> Iterator[T]:
    """work(*job) for each job, running only a few ahead of the consumer."""
    if threads == 1:
        yield from (work(*job) for job in jobs)
        return
    pending: deque[Future[T]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for job in jobs:
            pending.append(pool.submit(work, *job))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
