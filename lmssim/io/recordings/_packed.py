"""Reading compressed files: .npz, Parquet, and the bytes of .gz, .bz2 and .xz."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmssim.errors import InputError
from lmssim.io._temporary import scratch_folder
from lmssim.io.recordings._binary import Array, npy_array, rate_of, table_of
from lmssim.io.recordings._columns import MAX_COLUMNS, Column, Table, stored
from lmssim.io.recordings._dates import CLOCK, AmbiguousDate, Clock

_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
_DAMAGED = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
# Measurements shrink to a tenth or so. A file that grows far more would only fill the disk.
_MOST_GROWTH = 200
_ALWAYS_BYTES = 1 << 26


def _check_growth(path: Path, unpacked: int) -> None:
    if unpacked > _ALWAYS_BYTES + _MOST_GROWTH * path.stat().st_size:
        raise InputError(
            f"{path} unpacks to more than {_MOST_GROWTH} times its size. "
            "If you trust it, unpack it first, or save it without compression."
        )


def blocks_of(path: Path, size: int) -> Generator[bytes, None, None]:
    """The bytes of a file, unpacked if it is compressed."""
    with path.open("rb") as file:
        head = file.read(8)
        file.seek(0)
        opener = next((o for mark, o in _OPENERS.items() if head.startswith(mark)), None)
        if opener is None:
            yield from iter(lambda: file.read(size), b"")
            return
        try:
            with opener(file) as unpacked:
                while block := unpacked.read(size):
                    _check_growth(path, unpacked.tell())
                    yield block
        except _DAMAGED as error:
            raise InputError(f"{path} is cut short or damaged ({error}). Copy it again.") from None


def npz_table(path: Path, time_axis: str | None = None) -> Table:
    """Each array is unpacked to a temporary file. Pickled ones are left alone."""
    folder = scratch_folder()
    arrays: list[Array] = []
    try:
        with zipfile.ZipFile(path) as archive:
            members = [m for m in archive.infolist() if m.filename.endswith(".npy")][:MAX_COLUMNS]
            if not members:
                raise InputError(
                    f"{path} is an archive or a workbook. Unpack it, or save it as CSV."
                )
            _check_growth(path, sum(member.file_size for member in members))
            for number, member in enumerate(members):
                copy = Path(folder.name, f"{number}.npy")
                with archive.open(member) as source, copy.open("wb") as target:
                    target.writelines(iter(lambda: source.read(1 << 20), b""))
                with suppress(ValueError):
                    arrays.append(npy_array(copy, member.filename.removesuffix(".npy")))
    except BaseException as error:
        folder.cleanup()
        if isinstance(error, (*_DAMAGED, RuntimeError)):
            raise InputError(f"{path} is cut short or damaged ({error}). Copy it again.") from None
        raise
    table = table_of(path, arrays, time_axis)
    table.sample_rate_hz = rate_of({a.name: a.cut(...) for a in arrays if a.shape in ((), (1,))})
    table.close = folder.cleanup
    return table


class _Parquet:
    """Copies the wanted columns to temporary files, a batch of rows at a time."""

    def __init__(self, path: Path, date_order: str | None) -> None:
        import pyarrow as pa
        from pyarrow import parquet

        numbers = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal
        self._path = path
        self._date_order = date_order
        with parquet.ParquetFile(path) as file:
            _check_growth(path, file.metadata.num_rows)
            first = next(file.iter_batches(64), None)
            self.columns = []
            for field in file.schema_arrow:
                kind = "text"
                if pa.types.is_temporal(field.type) and not pa.types.is_date(field.type):
                    kind = "clock"
                elif any(is_number(field.type) for is_number in numbers):
                    kind = "real"
                elif first and CLOCK.fullmatch(str(first[field.name][0].as_py())):
                    kind = "clock"
                self.columns.append(Column(field.name, kind))
        self.folder = scratch_folder()

    def _converter(self, column: Column) -> Callable[[Any], NDArray[Any]]:
        import pyarrow as pa

        clock = Clock(self._date_order)
        origin: list[int] = []

        def convert(cells: Any) -> NDArray[Any]:
            if column.kind == "real":
                return np.asarray(cells.cast(pa.float64(), safe=False))
            if column.kind == "text":
                return np.array([column.code_of(str(cell or "")) for cell in cells.to_pylist()])
            if not pa.types.is_temporal(cells.type):
                return np.array([clock.seconds(c) if c else np.nan for c in cells.to_pylist()])
            ticks = cells.view(pa.int64() if cells.type.bit_width == 64 else pa.int32())
            counts = np.asarray(ticks.fill_null(0))
            origin.append(origin[0] if origin else int(counts[0]))
            per_second = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[cells.type.unit]
            return np.where(np.asarray(cells.is_null()), np.nan, (counts - origin[0]) / per_second)

        return convert

    def load(self, columns: Sequence[Column]) -> None:
        import pyarrow as pa
        from pyarrow import parquet

        for column in columns:
            copy = Path(self.folder.name, str(self.columns.index(column)))
            convert = self._converter(column)
            try:
                with parquet.ParquetFile(self._path) as file, copy.open("wb") as target:
                    for batch in file.iter_batches(columns=[column.name]):
                        target.write(np.ascontiguousarray(convert(batch[0]), float).data)
            except AmbiguousDate as error:
                raise InputError(f"{self._path}: {error.advice}") from None
            except (pa.ArrowException, OSError, ValueError) as error:
                raise InputError(
                    f'Column "{column.name}" of {self._path} is damaged ({error!s:.80}).'
                ) from None
            column.size = copy.stat().st_size // 8
            column.read = stored(copy, float)


def parquet_table(path: Path, date_order: str | None = None) -> Table:
    """A null is a blank cell."""
    import pyarrow as pa

    try:
        reader = _Parquet(path, date_order)
    except InputError:
        raise
    except (pa.ArrowException, OSError, KeyError) as error:
        raise InputError(f"{path} is cut short, or is not a Parquet file ({error}).") from None
    return Table(path, reader.columns, load=reader.load, close=reader.folder.cleanup)
