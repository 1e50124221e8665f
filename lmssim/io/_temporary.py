"""Temporary files that carry their owner's name, so that a later run can clear a killed one's."""

import os
import re
import secrets
import shutil
import socket
import sys
import tempfile
import time
import zlib
from contextlib import suppress
from pathlib import Path

_HOST = f"{zlib.crc32(socket.gethostname().encode()):08x}"
# A process's number may come again, as it does in containers, so it has a random mark too.
_MARK = secrets.token_hex(4)
_OWNER = re.compile(r"lmssim-([0-9a-f]{8})-(\d{1,9})-([0-9a-f]{8})")
# Whether another machine's process still runs cannot be known, so its files wait this long.
_FOREIGN_S = 7 * 86_400


def owner() -> str:
    """This process's name."""
    return f"lmssim-{_HOST}-{os.getpid()}-{_MARK}"


def _runs(pid: int) -> bool:
    if sys.platform == "win32":
        import ctypes

        # There `os.kill` would end the process.
        handle = ctypes.windll.kernel32.OpenProcess(0x1000, False, pid)
        ctypes.windll.kernel32.CloseHandle(handle)
        return bool(handle)
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        pass  # It is another user's.
    return True


def is_abandoned(name: str, path: Path) -> bool:
    """Whether the owner that a name holds has ended."""
    found = _OWNER.search(name)
    if not found:
        return False
    if found[1] != _HOST:
        return time.time() - path.lstat().st_mtime > _FOREIGN_S
    return found[3] != _MARK if int(found[2]) == os.getpid() else not _runs(int(found[2]))


def clear_abandoned(folder: Path) -> None:
    """Remove what killed commands have left in a folder."""
    with suppress(OSError):
        for path in folder.glob("*lmssim-*-*.partial"):
            with suppress(OSError):
                if not is_abandoned(path.name, path):
                    continue
                if path.is_dir() and not path.is_symlink():
                    shutil.rmtree(path)
                else:
                    path.unlink()


def scratch_folder() -> "tempfile.TemporaryDirectory[str]":
    """A folder in the system's temporary one."""
    clear_abandoned(Path(tempfile.gettempdir()))
    return tempfile.TemporaryDirectory(".partial", f"{owner()}-")
