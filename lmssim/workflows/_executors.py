"""Running independent jobs on this machine's cores or on a Dask cluster."""

import gc
import itertools
import logging
import time
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, wait
from contextlib import contextmanager, suppress
from typing import Any

from lmssim._parallel import pool_for
from lmssim._version import __version__
from lmssim.errors import InputError
from lmssim.synthesis import GENERATOR_VERSION

Job = tuple[Hashable, tuple[Any, ...]]
# Each job's key, and its result or its error.
Results = Iterator[tuple[Any, Any]]
_CONNECT_S = 10
_POLL_S = 2
_FETCH_S = 20
NO_WORKERS_S = 30.0
_RESUME = "The finished jobs are kept, and the same command carries on."


def _outcome(future: Any, timeout_s: float | None = None) -> Any:
    try:
        return future.result(timeout_s)
    except Exception as error:  # Whatever one job does, the others go on.
        return error


def _first_done(futures: list[Any]) -> Results:
    return ((f, _outcome(f)) for f in wait(futures, return_when=FIRST_COMPLETED).done)


def _drain(
    submit: Callable[..., Any],
    first_done: Callable[[list[Any]], Results],
    jobs: Iterable[Job],
    most: Callable[[], int],
) -> Results:
    """Only a few jobs are in flight at a time, so memory does not grow with their number."""
    waiting = iter(jobs)
    pending = dict[Any, Hashable]()
    try:
        while True:
            for key, arguments in itertools.islice(waiting, max(most() - len(pending), 0)):
                pending[submit(*arguments)] = key
            if not pending:
                return
            for future, result in first_done(list(pending)):
                yield pending.pop(future), result
    finally:
        for future in pending:
            with suppress(Exception):  # Its scheduler may have gone.
                future.cancel()


def locally(work: Callable[..., Any], jobs: Iterable[Job], workers: int) -> Results:
    with pool_for(work, workers, heavy=True) as submit:
        try:
            yield from _drain(submit, _first_done, jobs, lambda: 2 * workers)
        except BrokenExecutor:
            raise InputError(
                "A worker was killed, perhaps for lack of memory. The finished jobs are kept: run "
                "the same command again, with fewer --workers."
            ) from None


def _version() -> str:
    return f"{__version__}, generator {GENERATOR_VERSION}"


def _same_version(version: str, work: Callable[..., Any], *arguments: Any) -> Any:
    if version != _version():
        raise InputError(
            f"A worker has lmssim {_version()}, and this machine {version}. Install the same."
        )
    return work(*arguments)


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs pages of tracebacks about a lost scheduler, which we say in one line."""
    names = "distributed", "distributed.client", "tornado", "asyncio"
    loggers = [logging.getLogger(name) for name in names]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


class _Cluster:
    """Jobs on a Dask client, which never waits for ever."""

    def __init__(self, client: Any, address: str, work: Callable[..., Any]) -> None:
        self._client = client
        self._address = address
        self._work = work
        self._staffed_at = time.monotonic()

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except Exception:  # Dask has a dozen ways to say so.
            raise InputError(f"The Dask scheduler at {self._address} was lost. {_RESUME}") from None

    def capacity(self) -> int:
        """How many jobs may be in flight."""
        with self._connected():
            if self._client.status != "running":
                raise ConnectionError
            threads = self._client.sync(
                self._client.scheduler.ncores, callback_timeout=6 * _CONNECT_S
            )
        if threads:
            self._staffed_at = time.monotonic()
        elif time.monotonic() - self._staffed_at > NO_WORKERS_S:
            raise InputError(
                f"The Dask scheduler has had no workers for {NO_WORKERS_S:g} s. Start some with "
                f"`dask worker {self._address}`. {_RESUME}"
            )
        return 2 * sum(threads.values()) + 2

    def submit(self, *arguments: Any) -> Any:
        with self._connected():
            # Without pure=False, Dask would merge jobs whose arguments look alike.
            return self._client.submit(
                _same_version, _version(), self._work, *arguments, pure=False
            )

    def first_done(self, futures: list[Any]) -> Results:
        import distributed

        with self._connected(), self._client.as_current():
            with suppress(TimeoutError):
                distributed.wait(futures, timeout=_POLL_S, return_when=FIRST_COMPLETED)
            if any(future.cancelled() for future in futures):
                raise ConnectionError
        for future in [future for future in futures if future.done()]:
            # A result stays on its worker until it is fetched. If that dies, the job runs again.
            result = _outcome(future, _FETCH_S)
            if isinstance(result, OSError | CancelledError) and future.status != "error":
                return
            yield future, result


def on_cluster(work: Callable[..., Any], jobs: Iterable[Job], address: str) -> Results:
    try:
        import distributed
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. Install the cluster extra: pip install ".[cluster]".'
        ) from None
    with _quiet():
        try:
            client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(
                f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, and "
                "give the address that it prints."
            ) from None
        try:
            cluster = _Cluster(client, address, work)
            yield from _drain(cluster.submit, cluster.first_done, jobs, cluster.capacity)
        finally:
            with suppress(Exception):  # A client whose scheduler has gone may fail to close.
                client.close(timeout=_POLL_S)
            gc.collect()  # A fetch that was given up logs its end when it is collected.
