"""An unfinished output that one command at a time may hold, on any system."""

import os
import stat
from pathlib import Path

import portalocker

from lmssim.errors import InputError
from lmssim.io._temporary import is_abandoned, owner

_FLAGS = os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0) | getattr(os, "O_NOFOLLOW", 0)


class InUse(InputError):
    """Another command holds the file."""


def _check_own(path: Path) -> None:
    """Writing into a link would change the file at its other end."""
    if not os.path.lexists(path):
        return
    found = path.lstat()
    if not stat.S_ISREG(found.st_mode) or found.st_nlink > 1:
        raise InputError(
            f"{path} is where the unfinished output goes, but it is a link or no plain file. "
            "Remove it, or choose another output name."
        )


class HeldFile:
    """`file` is open for reading and writing, and unbuffered unless asked."""

    def __init__(self, path: Path, buffered: bool = False) -> None:
        self.path = path
        self._marker: Path | None = None
        _check_own(path)
        self.file = os.fdopen(os.open(path, _FLAGS, 0o666), "r+b", -1 if buffered else 0)
        try:
            self._lock()
            # The holder before us may have published this very file in the meantime.
            if not (path.exists() and os.path.samestat(os.fstat(self.file.fileno()), path.stat())):
                raise self._in_use()
        except BaseException:
            self.close()
            raise

    def _in_use(self, more: str = "") -> InUse:
        return InUse(f"{self.path} is in use by another program. Wait for it, or close it.{more}")

    def _lock(self) -> None:
        try:
            portalocker.lock(self.file, portalocker.LOCK_EX | portalocker.LOCK_NB)
        except portalocker.AlreadyLocked:
            raise self._in_use() from None
        except (portalocker.LockException, OSError):
            self._lock_by_name()

    def _lock_by_name(self) -> None:
        """Where a file system has no locks, each comer leaves its name and gives way to others."""
        prefix = f"{self.path.name}."
        marker = self.path.with_name(f"{prefix}{owner()}.partial")
        try:
            marker.touch(exist_ok=False)
        except FileExistsError:
            raise self._in_use() from None
        self._marker = marker
        for other in self.path.parent.glob("*.lmssim-*.partial"):
            if other != marker and other.name.startswith(f"{prefix}lmssim-"):
                if not is_abandoned(other.name, other):
                    raise self._in_use(f" If none runs, remove {other.name}.")
                other.unlink(missing_ok=True)

    def close(self) -> None:
        self.file.close()
        if self._marker:
            self._marker.unlink(missing_ok=True)
            self._marker = None
