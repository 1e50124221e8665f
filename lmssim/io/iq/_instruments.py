"""MIDAS BLUE files, and the .wv files of Rohde & Schwarz's signal generators."""

import math
import re
import struct
from pathlib import Path

from lmssim.errors import InputError
from lmssim.io.iq._dataset import Dataset, dataset_at
from lmssim.io.iq._sample_formats import CS16, SampleFormat, of_datatype

# Detached, the first byte and the size of the data, type, format, and the step with its unit.
_BLUE = "12x i 16x d d i 2s 210x d i"
_BLUE_TYPES = {"B": "i8", "I": "i16", "L": "i32", "X": "i64", "F": "f32", "D": "f64"}
_SECONDS = 1
# {NAME:text}, or {NAME-length:#bytes}, whose length counts the #.
_TAG = re.compile(rb"\s*\{([^:{}]+?)(?:-(\d{1,15}): ?#|:([^}]*)\})")
_MAX_TAGS = 10_000


def _stated(
    path: Path, sample_format: SampleFormat, offset: float, size: float, rate_hz: float
) -> Dataset:
    """The samples that a header describes, if the file has them."""
    if not (offset > 0 and 0 < size <= path.stat().st_size - offset):
        raise InputError(
            f"{path} is empty or cut short: its header gives {size:.0f} bytes of samples from "
            f"byte {offset:.0f} on. Copy it again."
        )
    dataset = dataset_at(path, sample_format, int(offset), int(size))
    dataset.sample_rate_hz = rate_hz if 0 < rate_hz < math.inf else None
    return dataset


def read_blue(path: Path) -> Dataset:
    """One series, which is type 1000. The header and the data each state their byte order."""
    with path.open("rb") as file:
        head = file.read(512).ljust(512, b"\0")
    order = ">" if head[4:8] == b"IEEE" else "<"
    detached, offset, size, kind, code, step, unit = struct.unpack_from(order + _BLUE, head)
    mode, number = code.decode("latin-1")
    datatype = {"C": "c", "S": "r"}.get(mode, "") + _BLUE_TYPES.get(number, "")
    sample_format = of_datatype(datatype + {b"IEEE": "_be", b"EEEI": "_le"}.get(head[8:12], "?"))
    if detached or kind // 1000 != 1 or not sample_format:
        raise InputError(
            f"{path} is a MIDAS BLUE file of type {kind} and format {mode + number!r}"
            f"{', with detached data' * bool(detached)}. Save it as type 1000 with its data "
            "attached, in a format such as CF or CI."
        )
    is_timed = step > 0 and (unit == _SECONDS or (unit == 0 and step != 1))
    return _stated(path, sample_format, offset, size, 1 / step if is_timed else 0)


def read_wv(path: Path) -> Dataset:
    """Tags in braces, of which WAVEFORM holds cs16, and CLOCK its rate."""
    texts = dict[bytes, bytes]()
    at = 0
    with path.open("rb") as file:
        places = dict[bytes, tuple[int, int]]()
        for _ in range(_MAX_TAGS):
            file.seek(at)
            if not (tag := _TAG.match(file.read(1 << 16))):
                break
            at += tag.end()
            if tag[2]:
                places[tag[1]] = at, int(tag[2]) - 1
                at += int(tag[2])
            else:
                texts[tag[1]] = tag[3].strip()
    if b"WAVEFORM" not in places or not texts.get(b"TYPE", b"").startswith(b"SMU-WV"):
        raise InputError(
            f"{path} is a Rohde & Schwarz file, but is encrypted, cut short or not a single "
            "waveform. Save one segment as an unencrypted SMU-WV file."
        )
    try:
        rate_hz = float(texts.get(b"CLOCK", 0))
    except ValueError:
        raise InputError(f"The CLOCK of {path} is not a number. Write it in Hz, as 1e6.") from None
    return _stated(path, CS16, *places[b"WAVEFORM"], rate_hz)
