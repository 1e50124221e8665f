"""A record of finished jobs, one line of JSON each, which survives a kill."""

import json
import os
import time
from pathlib import Path
from typing import Any

from lmssim.errors import InputError
from lmssim.io._atomic_write import prediction

_SYNC_S = 1.0


class Journal:
    """Its first line identifies the campaign. A line that a kill cut short is dropped."""

    def __init__(self, path: Path, identity: str, force: bool) -> None:
        self.path = path
        self._offsets = dict[str, int]()
        self._synced = time.monotonic()
        self._file = os.fdopen(
            os.open(path, os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o666), "r+b"
        )
        try:
            if not prediction(self._file):
                raise InputError(f"{path} is in use by another sweep. Wait for it.")
            self._recover(f"lmssim sweep {identity}\n".encode(), force)
        except BaseException:
            self._file.close()
            raise

    def _recover(self, heading: bytes, force: bool) -> None:
        found = self._file.readline(len(heading))
        end = len(heading)
        if not heading.startswith(found) and not force:
            raise InputError(
                f"{self.path} is an unfinished sweep with other settings. Finish it, "
                f"choose another "
                "name, or pass --force to discard it."
            )
        for line in self._file if found == heading else ():
            try:
                self._offsets[json.loads(line if line.endswith(b"\n") else b"")[0]] = end
            except (ValueError, TypeError, LookupError):
                break
            end += len(line)
        self._file.seek(0)
        self._file.write(heading)
        self._file.truncate(end)

    def __contains__(self, key: str) -> bool:
        return key in self._offsets

    def __len__(self) -> int:
        return len(self._offsets)

    def __getitem__(self, key: str) -> Any:
        self._file.seek(self._offsets[key])
        return json.loads(self._file.readline())[1]

    def add(self, key: str, result: Any) -> None:
        offset = self._file.seek(0, os.SEEK_END)
        self._file.write(json.dumps([key, result]).encode() + b"\n")
        self._file.flush()
        self._offsets[key] = offset
        if time.monotonic() - self._synced > _SYNC_S:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def close(self) -> None:
        self._file.close()
