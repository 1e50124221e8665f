"""Opening any file of numbers by its content and its name."""

from pathlib import Path

from lmssim.errors import InputError
from lmssim.io.iq._detection import head_of, open_dataset, plausible_complex64
from lmssim.io.iq._sample_formats import UNTYPED_SUFFIXES, format_named
from lmssim.io.recordings import _binary as binary
from lmssim.io.recordings._columns import Table
from lmssim.io.recordings._csv import text_table

_HDF5 = b"\x89HDF\r\n\x1a\n"
_PACKED = (b"PK\x03\x04", b"\x1f\x8b\x08", b"\xd0\xcf\x11\xe0")


def open_table(path: Path, raw_format: str | None = None, decimal: str | None = None) -> Table:
    suffix = path.suffix.lower()
    if dataset := open_dataset(path, format_named(raw_format)):
        return binary.dataset_table(dataset)
    if suffix in UNTYPED_SUFFIXES and (dataset := plausible_complex64(path)):
        dataset.notes.append(f"{path.name} is read as complex64: see --format")
        return binary.dataset_table(dataset)
    head = head_of(path)
    if head.startswith(_HDF5) or head[512:520] == _HDF5:
        return binary.hdf5_table(path)
    if head.startswith(b"\x93NUMPY") or suffix == ".npy":
        return binary.npy_table(path)
    if suffix == ".mat" or (head.startswith(b"MATLAB 5") and head[126:128] in (b"IM", b"MI")):
        return binary.mat_table(path)
    if head.startswith(_PACKED):
        raise InputError(f"{path} is an archive or a workbook. Unpack it, or save it as CSV.")
    return text_table(path, decimal)
