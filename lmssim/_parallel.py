"""Working on windows on several cores, with the results in order."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, Generic, TypeVar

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


# What forked workers call. They inherit it, so it need not be picklable.
_inherited: dict[int, Callable[..., Any]] = {}


def _call_inherited(key: int, *arguments: Any) -> Any:
    return _inherited[key](*arguments)


def _follow_parent() -> None:
    """A worker leaves Ctrl-C to its parent, and ends when that does, even by a kill."""

    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(0.05)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=watch, args=(os.getppid(),), daemon=True).start()


def can_fork() -> bool:
    main = threading.current_thread() is threading.main_thread()
    return sys.platform == "linux" and main and not multiprocessing.current_process().daemon


@contextmanager
def pool_for(
    work: Callable[..., T], workers: int, heavy: bool
) -> Iterator[Callable[..., Future[T]]]:
    """A function that starts work(*arguments) on one of the workers.

    Threads wait for each other between kernels, which costs a quarter of a second core. So heavy
    work goes to forked processes where that is safe, and then its results must be picklable.
    """
    if not (heavy and workers > 1 and can_fork()):
        with ThreadPoolExecutor(workers) as threads:
            yield partial(threads.submit, work)
        return
    _inherited[id(work)] = work
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _follow_parent)
    try:
        yield partial(pool.submit, _call_inherited, id(work))
    finally:
        pool.shutdown(cancel_futures=True)
        del _inherited[id(work)]


def in_order(
    work: Callable[..., T], jobs: Iterable[tuple[Any, ...]], threads: int, heavy: bool = False
) -> Iterator[T]:
    """work(*job) for each job, running only a few ahead of the consumer."""
    if threads == 1:
        yield from (work(*job) for job in jobs)
        return
    pending: deque[Future[T]] = deque()
    with pool_for(work, threads, heavy) as submit:
        for job in jobs:
            pending.append(submit(*job))
            if len(pending) > threads * (1 + heavy):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def mapped(work: Callable[[Any], T], items: Iterable[Any], threads: int) -> list[T]:
    """work(item) for each. The first is done alone, so that it can fill what the others share."""
    jobs = [(item,) for item in items]
    return [*in_order(work, jobs[:1], 1), *in_order(work, jobs[1:], threads)]


class ThreadCache(threading.local, Generic[T]):
    """The latest result of a pure function of an index. Threads do not evict each other's."""

    _index: int | None = None
    _item: T

    def get(self, index: int, make: Callable[[int], T]) -> T:
        if index != self._index:
            self._item = make(index)
            self._index = index
        return self._item
