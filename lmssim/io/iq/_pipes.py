"""Samples through pipes: whatever has arrived is passed on, and copying overlaps the work."""

import os
import queue
import select
import sys
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from lmssim.errors import InputError
from lmssim.io.iq._detection import container_of
from lmssim.io.iq._doubts import doubts_of
from lmssim.io.iq._sample_formats import CHOICES, SampleFormat
from lmssim.planning._warnings import warn

Bytes = NDArray[np.uint8]

_READ_BYTES = 1 << 20
# Linux allows an ordinary user this much, in place of 64 KiB.
_PIPE_BYTES = 1 << 20
# Less than this is not worth handing to another thread.
_THREAD_BYTES = 1 << 17


def is_stream(name: str | PathLike[str]) -> bool:
    """Whether this is "-", a named pipe or a device."""
    return str(name) == "-" or Path(name).is_fifo() or Path(name).is_char_device()


def _widen(file: BinaryIO) -> None:
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError, ValueError):  # It is not a pipe, or the user's share is used up.
            if fcntl.fcntl(file, fcntl.F_GETPIPE_SZ) < _PIPE_BYTES:
                fcntl.fcntl(file, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)


def _has_more(file: BinaryIO) -> bool:
    try:
        return bool(select.select([file], [], [], 0)[0])
    except (OSError, ValueError):  # Windows cannot tell.
        return False


def arriving(
    file: BinaryIO, name: object, sample_format: SampleFormat
) -> Generator[NDArray[Any], None, None]:
    """Samples as they arrive, without waiting for more. A block lasts until the next is taken.

    A thread reads ahead only what is already there, so it never hangs on a silent pipe.
    """
    _widen(file)
    read = getattr(file, "readinto1", None) or file.readinto  # type: ignore[attr-defined]
    buffer = np.empty(_READ_BYTES, np.uint8)
    spare = np.empty_like(buffer)
    filled = read(buffer.data)
    if container := container_of(buffer[: min(filled, 12)].tobytes()):
        raise InputError(
            f"{name} is a {container} file, and a pipe carries raw samples. Give the file's name."
        )
    for doubt in doubts_of(name, buffer[: min(filled, 1 << 16)].tobytes(), sample_format):
        warn(doubt)
    left = 0
    with ThreadPoolExecutor(1) as reader:
        while filled > left:
            left = filled % sample_format.sample_bytes
            whole = filled - left
            spare[:left] = buffer[whole:filled]
            room = spare[left:].data
            ahead = (
                reader.submit(read, room) if whole >= _THREAD_BYTES and _has_more(file) else None
            )
            if whole:
                yield sample_format.decode(buffer[:whole])
            filled = left + (ahead.result() if ahead else read(room))
            buffer, spare = spare, buffer
    if left:
        raise InputError(
            f"{name} is cut short: it ends {left} bytes into a {sample_format.name} sample. "
            f"If it is of another type, pass --format {CHOICES}."
        )


@contextmanager
def departing(file: BinaryIO) -> Iterator[Callable[[Bytes], None]]:
    """A function that sends bytes on at once. They must not be changed afterwards."""
    _widen(file)
    file.flush()
    try:
        # Past Python's buffer, whose lock an interrupted program could not get back.
        descriptor = file.fileno()
    except (OSError, ValueError):
        descriptor = None
    waiting = queue.Queue[Bytes | None](2)
    failures = list[Exception]()

    def send(raw: Bytes) -> None:
        while raw.size:
            sent = file.write(raw.data) if descriptor is None else os.write(descriptor, raw.data)
            raw = raw[sent:]

    def work() -> None:
        while (raw := waiting.get()) is not None:
            try:
                if not failures:
                    send(raw)
            except Exception as failure:
                failures.append(failure)
            waiting.task_done()

    def write(raw: Bytes) -> None:
        if raw.size < _THREAD_BYTES:
            waiting.join()
        if failures:
            raise failures[0]
        if raw.size < _THREAD_BYTES:
            send(raw)
        else:
            waiting.put(raw)

    def finish() -> None:
        waiting.put(None)
        writer.join()

    writer = threading.Thread(target=work, daemon=True)
    writer.start()
    try:
        yield write
    except Exception:  # An interrupt does not wait for a reader that has stalled.
        finish()
        raise
    finish()
    if failures:
        raise failures[0]
    file.flush()
