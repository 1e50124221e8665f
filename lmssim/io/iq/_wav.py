"""WAV files of IQ samples, with I on the left and Q on the right, and RF64 beyond 4 GiB."""

import struct
from pathlib import Path

from lmssim.errors import InputError
from lmssim.io.iq._dataset import Dataset, dataset_at
from lmssim.io.iq._sample_formats import SampleFormat

WAV_SUFFIXES = (".wav", ".wave", ".rf64")
_PCM = 1
_FLOAT = 3
_EXTENSIBLE = 0xFFFE
_KINDS = {(_PCM, 8): "u", (_PCM, 16): "i", (_PCM, 24): "i", (_PCM, 32): "i"}
_KINDS |= {(_FLOAT, 32): "f", (_FLOAT, 64): "f"}
_CHUNK = struct.Struct("<4sI")
# Coding, channels, samples a second, bytes a second, bytes of all channels, bits of one.
_FORMAT = struct.Struct("<HHIIHH")
# The sizes of the file and of the samples in bytes, the count of samples, and an empty table.
_SIZES = struct.Struct("<QQQI")
_MOST = 0xFFFFFFFF
_MAX_CHUNKS = 1000


def is_wav(head: bytes) -> bool:
    """Whether a file that starts with these bytes is WAV."""
    return head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def _chunks(path: Path) -> tuple[dict[bytes, bytes], int, int, int]:
    """The chunks before the samples, their offset, their stated size, and the file's."""
    chunks = dict[bytes, bytes]()
    with path.open("rb") as file:
        head = file.read(12)
        if not is_wav(head) or head.startswith(b"RIFX"):
            raise InputError(
                f"{path} does not start as a little-endian WAV file does. "
                "If it holds raw samples, pass --format."
            )
        for _ in range(_MAX_CHUNKS):
            name, size = _CHUNK.unpack(file.read(_CHUNK.size))
            offset = file.tell()
            if name == b"data":
                return chunks, offset, size, _CHUNK.unpack_from(head)[1] + _CHUNK.size
            chunks[name] = file.read(min(size, 64))
            file.seek(offset + size + size % 2)
    raise struct.error


def read_wav(path: Path) -> Dataset:
    """Each pair of channels is one complex channel."""
    try:
        chunks, offset, size, stated_bytes = _chunks(path)
        coding, channels, rate_hz, _, row, bits = _FORMAT.unpack_from(chunks[b"fmt "])
        if coding == _EXTENSIBLE:
            (coding,) = struct.unpack_from("<H", chunks[b"fmt "], 24)
        if b"ds64" in chunks and size == _MOST:
            size = _SIZES.unpack_from(chunks[b"ds64"])[1]
    except (struct.error, KeyError):
        raise InputError(
            f"{path} is cut short, or its WAV header is damaged. Copy the file again."
        ) from None
    bits += -bits % 8  # A 12-bit sample fills the top of 16 bits.
    if (coding, bits) not in _KINDS or row != channels * bits // 8:
        raise InputError(
            f"{path} has WAV coding {coding} with {bits} bits, which cannot be read. "
            "Save it as PCM or as floating point."
        )
    if channels % 2 or not channels:
        raise InputError(
            f"{path} has {channels} {'channel' if channels == 1 else 'channels'}, "
            "and IQ needs two. Record the baseband, and not the audio."
        )
    file_bytes = path.stat().st_size
    rest = file_bytes - offset
    # A recorder that was stopped leaves no size, and one that ran past 4 GiB leaves a wrong one.
    unfinished = size == _MOST or (size == 0 and stated_bytes != file_bytes)
    stale = rest > size + 1 and (stated_bytes <= offset + size + 1 or rest > size + _MOST)
    if unfinished or rest > size + _MOST:
        size = rest - rest % row
    if size > rest:
        raise InputError(
            f"{path} is cut short: it has {rest} of its {size} bytes of samples. Copy it again."
        )
    dataset = dataset_at(
        path, SampleFormat(_KINDS[coding, bits], bits), offset, size, channels // 2
    )
    dataset.sample_rate_hz = float(rate_hz) or None
    if rest - size < row and (unfinished or stale):
        dataset.notes.append(f"The header of {path.name} has no true length, so all of it is read")
    elif stale:
        dataset.notes.append(
            f"{path.name} has {rest - size} bytes more than its header says, which are not read"
        )
    return dataset


class WavHeader:
    """A header whose length does not depend on how many samples follow.

    It is the plain 44 bytes if `most_bytes` of samples are known to fit. Otherwise it keeps room
    for RF64's sizes, in a chunk that readers skip.
    """

    def __init__(
        self, sample_format: SampleFormat, channels: int, rate_hz: float, most_bytes: int | None
    ) -> None:
        coding = _PCM if sample_format.is_integer else _FLOAT
        if _KINDS.get((coding, sample_format.bits)) != sample_format.kind or (
            sample_format.big_endian
        ):
            raise InputError(f"WAV cannot hold {sample_format.name}. Use cu8, cs16, cf32 or cf64.")
        rate = round(rate_hz)
        if not 1 <= rate <= _MOST or abs(rate - rate_hz) > 1e-6 * rate_hz:
            raise InputError(
                f"WAV holds a whole number of samples a second, below 2^32, and not {rate_hz:.12g}."
                " Write SigMF instead."
            )
        self._row = row = channels * sample_format.sample_bytes
        fields = coding, 2 * channels, rate, min(rate * row, _MOST), row, sample_format.bits
        self._format = _CHUNK.pack(b"fmt ", _FORMAT.size) + _FORMAT.pack(*fields)
        self._roomy = most_bytes is None or most_bytes > _MOST // 2

    def __call__(self, size: int) -> bytes:
        """The header for `size` bytes of samples."""
        sizes = (_CHUNK.pack(b"JUNK", _SIZES.size) + bytes(_SIZES.size)) * self._roomy
        total = len(b"WAVE") + len(sizes) + len(self._format) + _CHUNK.size + size
        start = _CHUNK.pack(b"RIFF", min(total, _MOST))
        if total >= _MOST:
            start = _CHUNK.pack(b"RF64", _MOST)
            sizes = _CHUNK.pack(b"ds64", _SIZES.size)
            sizes += _SIZES.pack(total, size, size // self._row, 0)
            size = _MOST
        return start + b"WAVE" + sizes + self._format + _CHUNK.pack(b"data", size)
