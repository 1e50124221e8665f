"""Opening a file that a scenario names.

The scenario may be someone else's, and the file anything on this machine. So no message quotes a
file until it has been recognised as a route, a pass or an orbit.
"""

import stat
import zlib
from pathlib import Path

from lmssim.errors import ScenarioError
from lmssim.io._atomic_write import protect, size_text
from lmssim.io._encoding import encoding_of
from lmssim.io.gnss._logs import open_bytes
from lmssim.scenario._motion import plain_spaces

MAX_BYTES = 200_000_000
MAX_LOG_BYTES = 4_000_000_000
HEAD_BYTES = 1 << 16


def check_file(path: Path) -> None:
    """Refuse anything but a regular file with content, and keep outputs off it."""
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "it is not a path"
        raise ScenarioError(
            f"{path!s:.300} cannot be read: {reason}. A file is relative to its scenario."
        ) from None
    if not stat.S_ISREG(status.st_mode):
        raise ScenarioError(f"{path} is a folder, a device or a pipe. Name a regular file.")
    protect(path)
    if not status.st_size:
        raise ScenarioError(f"{path} is empty. Check that it was saved whole.")


def _unreadable(path: Path, error: Exception) -> ScenarioError:
    reason = getattr(error, "strerror", None) or "it is cut short or damaged"
    return ScenarioError(f"{path} cannot be read: {reason}.")


def check_size(path: Path, limit: int) -> None:
    """Refuse a file that is larger than the limit, as it is or unpacked."""
    size = path.stat().st_size
    try:
        with open_bytes(path) as file:
            if size <= limit and file.seek(limit) == limit and file.read(1):
                size = limit + 1
    except (OSError, EOFError, zlib.error) as error:
        raise _unreadable(path, error) from None
    if size > limit:
        raise ScenarioError(
            f"{path} is above the limit of {size_text(limit)} for such a file. Cut it down to the "
            "part that you need."
        )


def text_of(path: Path, most_bytes: int = HEAD_BYTES) -> str:
    """The start of the file as text, with plain spaces and line ends."""
    try:
        with open_bytes(path) as file:
            content = file.read(most_bytes)
    except (OSError, EOFError, zlib.error) as error:
        raise _unreadable(path, error) from None
    text = content.decode(encoding_of(content[:HEAD_BYTES]), "replace")
    return plain_spaces(text).replace("\r\n", "\n").replace("\r", "\n")
