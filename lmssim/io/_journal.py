"""A record of finished jobs, one line each, which survives a kill."""

import json
import os
import time
from pathlib import Path
from typing import Any

import xxhash

from lmssim.errors import InputError
from lmssim.io._locks import HeldFile

_SYNC_S = 1.0
_CHECKSUM_BYTES = 17


def _line(text: bytes) -> bytes:
    return f"{xxhash.xxh3_64_hexdigest(text)} ".encode() + text + b"\n"


class Journal:
    """Its first line identifies the campaign. Each other has a checksum and then its JSON.

    The record ends before a line that a kill cut short, or that is damaged.
    """

    def __init__(self, path: Path, identity: str, force: bool) -> None:
        self.path = path
        self._offsets = dict[str, int]()
        self._synced = time.monotonic()
        self._held = HeldFile(path, buffered=True)
        self._file = self._held.file
        try:
            self._recover(f"lmssim sweep {identity}\n".encode(), force)
        except BaseException:
            self._held.close()
            raise

    def _recover(self, heading: bytes, force: bool) -> None:
        found = self._file.readline(len(heading))
        end = len(heading)
        if not heading.startswith(found) and not force:
            raise InputError(
                f"{self.path} is no unfinished sweep with these settings. Finish it, choose "
                "another name, or pass --force to discard it."
            )
        for line in self._file if found == heading else ():
            if line != _line(line[_CHECKSUM_BYTES:-1]):
                break
            self._offsets[json.loads(line[_CHECKSUM_BYTES:])[0]] = end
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
        return json.loads(self._file.readline()[_CHECKSUM_BYTES:])[1]

    def add(self, key: str, result: Any) -> None:
        offset = self._file.seek(0, os.SEEK_END)
        self._file.write(_line(json.dumps([key, result]).encode()))
        self._file.flush()
        self._offsets[key] = offset
        if time.monotonic() - self._synced > _SYNC_S:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def close(self) -> None:
        self._held.close()
