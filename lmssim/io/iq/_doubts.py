"""Signs that raw bytes are not the samples that they are taken for."""

import re
from pathlib import Path

import numpy as np

from lmssim.io.iq._sample_formats import SampleFormat

_HEAD_BYTES = 1024
_TEXT = re.compile(rb"[ -~\t\r\n]{16,}")
# As gqrx ends a name, or with a unit. A number of hertz in a name is the tuning.
_NAMED_RATE = re.compile(r"_\d+_(\d+)_fc\.|(?<![\d.,p])(\d+(?:\.\d+)?)[ _]?([km]?)sps(?![a-z])")


def _has_text(head: bytes, body: bytes) -> bool:
    """Samples can spell letters too, but they do so smoothly, or all through the file."""
    found = _TEXT.search(head)
    if not found or found.start() > 64:
        return False
    codes = np.frombuffer(found[0], np.uint8).astype(int)
    is_rough = np.abs(codes[2:] - codes[:-2]).mean() > 12
    is_plain = len(re.findall(rb"[!$%&*?@\\^`|~]", found[0])) < codes.size / 16
    has_word = is_plain and re.search(rb'([A-Z]{4}|[A-Za-z][a-z]{3})[\s:=,">]', found[0])
    longest = max(map(len, _TEXT.findall(body)), default=0)
    return bool(is_rough and has_word) and codes.size > 2 * longest


def _has_integers(raw: bytes, sample_format: SampleFormat) -> bool:
    """Read as floats, a header's counts are denormal. A pulse's tail has the sizes above too."""
    if sample_format.is_integer or sample_format.bits != 32:
        return False
    sizes = np.abs(sample_format.decode(np.frombuffer(raw, np.uint8)).view(np.float32))
    small = np.flatnonzero((sizes > 0) & (sizes < 1e-15))
    return bool(small.size and small[-1] < _HEAD_BYTES // 4 and sizes[small].max() < 1e-38)


def _is_out_of_step(body: bytes, sample_format: SampleFormat) -> bool:
    """A signal's low bytes are spread evenly and its high bytes are not. Here it is the reverse."""
    if sample_format.bits != 16 or len(body) < 1024:
        return False
    pairs = np.frombuffer(body, np.int8).reshape(-1, 2).astype(int)
    high, low = pairs.T if sample_format.big_endian else pairs.T[::-1]
    is_even = abs(np.abs(high).mean() - 64) < 6 and np.unique(high).size > 128
    return bool(is_even and np.ptp(low) and np.abs(low).mean() < 48)


def doubts_of(name: object, start: bytes, sample_format: SampleFormat) -> list[str]:
    """What speaks against raw samples that begin with these bytes."""
    raw = start[: len(start) - len(start) % sample_format.sample_bytes]
    cut = min(_HEAD_BYTES, len(raw) // 32 * 16)
    doubts = []
    if _has_text(raw[:_HEAD_BYTES], raw[4 * cut :] or raw[cut:]) or _has_integers(
        raw, sample_format
    ):
        doubts.append(
            f"{name} seems to start with a header, which is taken for samples. "
            "Cut it off, or give its length as core:header_bytes in a SigMF file"
        )
    if _is_out_of_step(raw[cut:], sample_format):
        doubts.append(
            f"{name} is noise as {sample_format.name}, and a signal if read one byte later. Cut "
            "off any header, or give the other byte order, as in --format ci16_be"
        )
    return doubts


def named_rate_hz(path: Path) -> float | None:
    """The sample rate in a file's name, if there is one."""
    if not (found := _NAMED_RATE.search(path.name.lower())):
        return None
    named_hz = float(found[1] or found[2]) * {"k": 1e3, "m": 1e6}.get(found[3], 1)
    # Below 100, "sps" counts the samples of a symbol.
    return named_hz if named_hz >= 100 else None


def named_rate_notes(path: Path, rate_hz: float | None) -> list[str]:
    """A note if the file's name gives another sample rate than the one in use."""
    named_hz = named_rate_hz(path)
    if not named_hz or not rate_hz or abs(named_hz / rate_hz - 1) <= 1e-3:
        return []
    return [
        f"The name of {path.name} gives a sample rate of {named_hz:.12g} Hz, "
        f"but it is taken at {rate_hz:.12g} Hz. Check sample_rate_hz"
    ]
