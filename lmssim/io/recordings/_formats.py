"""Opening any file of numbers by its content and its name."""

from pathlib import Path

from lmssim.errors import InputError
from lmssim.io.iq._detection import head_of, open_dataset, plausible_complex64
from lmssim.io.iq._sample_formats import UNTYPED_SUFFIXES, format_named
from lmssim.io.recordings import _binary as binary
from lmssim.io.recordings._columns import Table
from lmssim.io.recordings._csv import text_table
from lmssim.io.recordings._packed import npz_table, parquet_table

_HDF5 = b"\x89HDF\r\n\x1a\n"
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


def open_table(
    path: Path,
    raw_format: str | None = None,
    decimal: str | None = None,
    *,
    satellite: str | None = None,
    time_axis: str | None = None,
    date_order: str | None = None,
) -> Table:
    """The columns of a file. The options are those of `Recording`, and the caller closes it."""
    suffix = path.suffix.lower()
    if dataset := open_dataset(path, format_named(raw_format)):
        return binary.dataset_table(dataset)
    if suffix in UNTYPED_SUFFIXES and (dataset := plausible_complex64(path)):
        dataset.notes.append(f"{path.name} is read as complex64: see --format")
        return binary.dataset_table(dataset)
    head = head_of(path)
    if head.startswith(_HDF5) or head[512:520] == _HDF5:
        return binary.hdf5_table(path, time_axis)
    if head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        raise InputError(
            f"{path} is netCDF 3, and only netCDF 4 is read. Convert it: nccopy -k nc4 OLD NEW."
        )
    is_octave = head.startswith((b"# Created by Octave", b"Octave-1-"))
    if is_octave and (suffix == ".mat" or head.count(b"# name:") != 1):
        raise InputError(f"{path} is in Octave's own format. In Octave, write it with save -v7.")
    if head.startswith(b"\x93NUMPY") or suffix == ".npy":
        return binary.npy_table(path, time_axis)
    if suffix == ".mat" or (head.startswith(b"MATLAB 5") and head[126:128] in (b"IM", b"MI")):
        return binary.mat_table(path, time_axis)
    if head.startswith(b"PK\x03\x04"):
        return npz_table(path, time_axis)
    if head.startswith(b"PAR1"):
        return parquet_table(path, date_order)
    if head.startswith(_OLD_WORKBOOK):
        raise InputError(f"{path} is an archive or a workbook. Unpack it, or save it as CSV.")
    # The readers of logs build on this package, so they are imported late.
    from lmssim.io.gnss import gnss_table, is_gnss_log

    if is_gnss_log(path):
        table = gnss_table(path, satellite)
        table.marks_losses = True
        table.satellite = table.satellite or satellite
        return table
    return text_table(path, decimal, date_order)
