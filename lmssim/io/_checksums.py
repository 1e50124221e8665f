"""The checksums of a trace: XXH3 with 64 bits, of its header and of each block of each stream."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xxhash
from numpy.typing import NDArray

from lmssim.units import Floats

GROUP = "checksums"
# The attribute that holds the header's checksum, and says that there are the others.
HEADER = "header_checksum"


def block_samples(width: int) -> int:
    """About half a megabyte of gains. The windows in which a run writes are whole blocks."""
    return 1 << 16 >> (width - 1).bit_length()


def header_checksum(
    texts: Sequence[str],
    samples: int,
    sample_rate_hz: float,
    delays_s: Floats | None,
    geometry: Mapping[str, Floats],
) -> int:
    """`texts` are the scenario, the seed, the generator's version and the names of the states."""
    digest = xxhash.xxh3_64(
        json.dumps([*texts, samples, sample_rate_hz, sorted(geometry)]).encode()
    )
    for values in (
        () if delays_s is None else delays_s,
        *(geometry[key] for key in sorted(geometry)),
    ):
        digest.update(np.asarray(values, "<f8").tobytes())
    return digest.intdigest()


def block_checksums(header: int, first: int, values: NDArray[Any], size: int) -> NDArray[np.uint64]:
    """Of whole blocks from number `first` on. A block fits only its own place in its own trace."""
    little = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
    parts = (
        little[at : at + size].reshape(-1).view(np.uint8) for at in range(0, len(little), size)
    )
    found = [
        xxhash.xxh3_64_intdigest(part.data, (header + first + n) % 2**64)
        for n, part in enumerate(parts)
    ]
    return np.array(found, "<u8")
