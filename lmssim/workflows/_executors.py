"""Running independent jobs on this machine's cores or on a Dask cluster."""

import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from typing import Any

from lmssim._parallel import pool_for
from lmssim._version import __version__
from lmssim.errors import InputError
from lmssim.synthesis import GENERATOR_VERSION

Job = tuple[Hashable, tuple[Any, ...]]
# Each job's key, and its result or its error.
Results = Iterator[tuple[Any, Any]]
_CONNECT_S = 10


def _drain(
    submit: Callable[..., Any],
    first_done: Callable[..., Any],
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
            for future in first_done(list(pending), return_when=FIRST_COMPLETED).done:
                try:
                    result = future.result()
                except Exception as error:  # Whatever one job does, the others go on.
                    result = error
                yield pending.pop(future), result
    finally:
        for future in pending:
            future.cancel()


def locally(work: Callable[..., Any], jobs: Iterable[Job], workers: int) -> Results:
    with pool_for(work, workers, heavy=True) as submit:
        try:
            yield from _drain(submit, wait, jobs, lambda: 2 * workers)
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


def on_cluster(work: Callable[..., Any], jobs: Iterable[Job], address: str) -> Results:
    try:
        import distributed
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. Install the cluster extra: pip install ".[cluster]".'
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, and give "
            "the address that it prints."
        ) from None

    def submit(*arguments: Any) -> Any:
        # Without pure=False, Dask would merge jobs whose arguments look alike.
        return client.submit(_same_version, _version(), work, *arguments, pure=False)

    def first_done(futures: list[Any], **options: Any) -> Any:
        with client.as_current():
            return distributed.wait(futures, **options)

    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _CONNECT_S)
        except TimeoutError:
            raise InputError(
                f"The scheduler has no workers. Start some with `dask worker {address}`."
            ) from None
        yield from _drain(submit, first_done, jobs, lambda: 2 * sum(client.nthreads().values()) + 2)
