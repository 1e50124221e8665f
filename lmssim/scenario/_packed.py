"""A large table of numbers as one key, so that a scenario or a trace needs no other file."""

import base64
import binascii
import zlib
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from lmssim.scenario._values import allowing

MAX_NUMBERS = 50_000_000


def packed(table: Any) -> str:
    """Rows of whole numbers, which lose the least space if each is near the one above it."""
    rows = np.asarray(table, np.int64)
    steps = np.diff(rows, axis=0, prepend=0).astype("<i4").T
    return f"{rows.shape[1]}:{base64.b64encode(zlib.compress(steps.tobytes())).decode()}"


@lru_cache(maxsize=4)
def unpacked(text: str) -> NDArray[np.int64]:
    """(rows, columns). Nothing but whole numbers can come of it."""
    try:
        columns, _, data = text.partition(":")
        reader = zlib.decompressobj()
        raw = reader.decompress(base64.b64decode(data, validate=True), 4 * MAX_NUMBERS)
        if not reader.eof or int(columns) < 1:
            raise ValueError
        table = np.frombuffer(raw, "<i4").reshape(int(columns), -1).T.cumsum(axis=0, dtype=np.int64)
    except (ValueError, binascii.Error, zlib.error):
        raise ValueError(
            f"is damaged, or has over {MAX_NUMBERS:,} numbers. lmssim writes this key: give the "
            "place's file in its stead."
        ) from None
    table.flags.writeable = False
    return table


def _checked(value: Any) -> str:
    unpacked(str(value))
    return str(value)


Packed = Annotated[str, allowing("what lmssim has read from `file`", _checked)]
