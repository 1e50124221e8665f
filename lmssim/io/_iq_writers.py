"""Writing streams of complex samples: raw, .npy and SigMF."""

import io
import json
import tarfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from lmssim.io._atomic_write import check_output, replacing
from lmssim.io.recordings._binary import RAW_SUFFIXES, SIGMF_SUFFIXES
from lmssim.units import Gains

Write = Callable[[Gains], None]
_NPY_HEADER_BYTES = 128


def written_files(path: Path) -> list[Path]:
    pair = path.suffix.lower() in SIGMF_SUFFIXES[1:]
    return [path.with_suffix(suffix) for suffix in SIGMF_SUFFIXES[1:]] if pair else [path]


def writing_to(file: BinaryIO) -> Write:
    def write(block: Gains) -> None:
        rest = np.ascontiguousarray(block, "<c8").reshape(-1).view(np.uint8)
        while rest.size:  # An unbuffered pipe may take only a part.
            rest = rest[file.write(rest.data) or 0 :]
        file.flush()

    return write


def _npy_header(shape: tuple[int, ...]) -> bytes:
    text = repr({"descr": "<c8", "fortran_order": False, "shape": shape}).encode()
    size = _NPY_HEADER_BYTES - 10
    return b"\x93NUMPY\x01\x00" + size.to_bytes(2, "little") + text.ljust(size - 1) + b"\n"


def _sigmf_metadata(
    rate_hz: float, carrier_hz: float, channels: int, more: Mapping[str, Any]
) -> bytes:
    keys = {
        "core:datatype": "cf32_le",
        "core:version": "1.2.0",
        "core:sample_rate": rate_hz,
        "core:num_channels": channels,
        "core:recorder": "lmssim",
        "core:extensions": [{"name": "lmssim", "version": "1.0.0", "optional": True}],
        **{f"lmssim:{key}": value for key, value in more.items()},
    }
    capture = {"core:sample_start": 0, "core:frequency": carrier_hz}
    return json.dumps({"global": keys, "captures": [capture], "annotations": []}, indent=2).encode()


def _member(name: str, size: int) -> bytes:
    member = tarfile.TarInfo(name)
    member.size = size
    return member.tobuf(tarfile.GNU_FORMAT)


@contextmanager
def sink(
    path: Path, rate_hz: float, carrier_hz: float, taps: tuple[int, ...], more: Mapping[str, Any]
) -> Iterator[Write]:
    """The format follows the suffix, and is raw complex64 for any that is not known."""
    suffix = path.suffix.lower()
    channels = max((1, *taps))
    metadata = _sigmf_metadata(rate_hz, carrier_hz, channels, more)
    *described, data = written_files(path)
    inside = f"{path.stem}/{path.stem}.sigmf"

    def header(size: int) -> bytes:
        if suffix == ".npy":
            return _npy_header((size // (8 * channels), *taps))
        return _member(f"{inside}-data", size) if suffix == ".sigmf" else b""

    with replacing(data) as temporary, temporary.open("wb") as file:
        start = file.write(header(0))
        yield writing_to(file)
        size = file.tell() - start
        if suffix == ".sigmf":
            file.write(bytes(-size % 512) + _member(f"{inside}-meta", len(metadata)) + metadata)
            file.write(bytes(-len(metadata) % 512 + 1024))
        file.seek(0, io.SEEK_SET)
        file.write(header(size))
    for meta in described:
        with replacing(meta) as temporary:
            temporary.write_bytes(metadata)


def text_cell(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return f"'{text}" if text.lstrip()[:1] in tuple("=+-@") or text[:1] in tuple("\t\r") else text


File = str | PathLike[str]


COMPLEX64_SUFFIXES = (
    *(s for s, kind in RAW_SUFFIXES.items() if kind == "complex64"),
    ".raw",
    ".bin",
    ".dat",
    ".iq",
)


def check_iq_output(output: File, inputs: list[Any]) -> Path:
    path = check_output(output, inputs)
    named = [
        file
        for given in inputs
        if isinstance(given, str | PathLike)
        for file in written_files(Path(given))
    ]
    for file in written_files(path):
        check_output(file, named)
    return path
