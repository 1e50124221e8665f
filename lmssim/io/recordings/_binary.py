"""Reading arrays: radio files, .npy, MATLAB's .mat and other people's HDF5."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmssim.errors import InputError
from lmssim.io._hdf5 import open_hdf5
from lmssim.io.iq._dataset import Dataset
from lmssim.io.recordings._columns import MAX_COLUMNS, Column, Table
from lmssim.io.recordings._pandas import series_in
from lmssim.io.recordings._vocabulary import meaning

_RATE_NAMES = {"sample_rate_hz", "sample_rate", "samplerate", "sampling_rate", "samp_rate", "fs"}

TIME_AXES = ("rows", "columns", "1", "2", "3", "4")
# A matrix with no more series than this is plainly a few long ones, whichever way it lies.
_FEW = 8
_DEEPEST = 16


@dataclass(frozen=True)
class Array:
    """An array in a file. `cut` indexes it."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    cut: Callable[[Any], Any]
    # MATLAB's HDF5 files store the axes in reverse.
    is_reversed: bool = False


def rate_of(entries: Mapping[str, Any]) -> float | None:
    """The sample rate among named values."""
    for name, value in entries.items():
        array = np.asarray(value)
        if name.lower() in _RATE_NAMES and array.size == 1 and array.dtype.kind in "iuf":
            return float(array.flat[0])
    return None


def _parts(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    """The fields of a record that is one complex number."""
    names = dtype.names or ()
    known = {("real", "imag"), ("r", "i"), ("re", "im"), ("i", "q")}
    return (names[0], names[1]) if tuple(name.lower() for name in names) in known else None


def _time_axis(array: Array, given: str | None, lengths: set[int]) -> tuple[int, str, str]:
    """The axis of time, a note that says so, and the reason to doubt it if there is one.

    `lengths` are those of the file's own vectors of time or distance.
    """
    shape = array.shape[::-1] if array.is_reversed else array.shape
    axis = int(np.argmax(shape))
    width = math.prod(shape) // shape[axis]
    note = doubt = ""
    if width > 1:
        matching = [n for n, size in enumerate(shape) if size in lengths]
        found = f'"{array.name or "values"}" is {" by ".join(map(str, shape))}'
        if given:
            axis = int({"rows": "1", "columns": "2"}.get(given, given)) - 1
            if axis >= len(shape):
                axis, doubt = 0, f"{found}, so it has no axis {given}. Correct --time-axis."
        elif len(matching) == 1:
            axis = matching[0]
        elif shape[axis] < 4 * width or (axis and width > _FEW):
            doubt = (
                f"{found}, and any axis could be time. Pass --time-axis rows if each row is one "
                "instant, or --time-axis columns, or the number of the axis from 1."
            )
        note = f"{found}, and time is taken along its {shape[axis]}: see --time-axis"
    return len(shape) - 1 - axis if array.is_reversed else axis, note, doubt


def _columns(array: Array, time_axis: str | None, lengths: set[int]) -> Iterator[Column]:
    """The series of an array, along its axis of time."""
    shape, dtype = array.shape, array.dtype
    if math.prod(shape) < 2:
        return
    axis, note, doubt = _time_axis(array, time_axis, lengths)
    parts = _parts(dtype)
    width = math.prod(shape) // shape[axis]

    def read(place: tuple[int, ...], field: str | None, start: int, stop: int) -> NDArray[Any]:
        def rows(start: int, stop: int) -> Any:
            values = array.cut((*place[:axis], slice(start, stop), *place[axis:]))
            return values[field] if field else values

        values = rows(start, stop)
        if values.dtype.kind in "mM":
            values = (values - rows(0, 1)[0]) / np.timedelta64(1, "s")
        return values[parts[0]] + 1j * values[parts[1]] if parts else values

    kinds = dict.fromkeys("iuf", "real") | {"c": "complex", "m": "clock", "M": "clock"}
    others = shape[:axis] + shape[axis + 1 :]
    for field in (None,) if parts else dtype.names or (None,):
        kind = kinds.get("c" if parts else (dtype[field] if field else dtype).kind)
        for n in range(min(width, MAX_COLUMNS)) if kind else ():
            place = tuple(map(int, np.unravel_index(n, others))) if others else ()
            label = " ".join(filter(None, (array.name, field, str(n + 1) if width > 1 else "")))
            series = partial(read, place, field)
            yield Column(label or "values", kind or "", shape[axis], series, note=note, doubt=doubt)


def table_of(path: Path, arrays: list[Array], time_axis: str | None) -> Table:
    """The series of all of a file's arrays."""
    lengths = {
        math.prod(array.shape)
        for array in arrays
        if math.prod(array.shape) in array.shape
        and meaning(array.name).quantity in ("time", "distance")
    }
    columns = (column for array in arrays for column in _columns(array, time_axis, lengths))
    return Table(path, list(islice(columns, 16 * MAX_COLUMNS)))


def dataset_table(dataset: Dataset) -> Table:
    """The channels of a radio file."""

    def read(channel: int, start: int, stop: int) -> NDArray[Any]:
        return dataset.read(start, stop)[:, channel]

    kind = "complex" if dataset.format.is_complex else "real"
    columns = [
        Column(f"channel {n + 1}", kind, dataset.samples, partial(read, n))
        for n in range(dataset.channels)
    ]
    scale = ["The integers' full scale is 0 dB"] if dataset.format.is_integer else []
    return Table(dataset.path, columns, dataset.sample_rate_hz, scale + dataset.notes)


def npy_array(path: Path, name: str = "") -> Array:
    """Raises a ValueError for a pickle, which is never loaded."""

    def cut(index: Any) -> NDArray[Any]:
        # A fresh map for each read, so that pages which have been read do not stay in memory.
        return np.array(np.load(path, mmap_mode="r", allow_pickle=False)[index])

    array = np.load(path, mmap_mode="r", allow_pickle=False)
    return Array(name, array.shape, array.dtype, cut)


def npy_table(path: Path, time_axis: str | None = None) -> Table:
    """The series of a NumPy file."""
    try:
        return table_of(path, [npy_array(path)], time_axis)
    except (ValueError, EOFError, AttributeError):
        raise InputError(
            f"{path} is cut short, or is not a .npy array of numbers. "
            f"Save it again with numpy.save."
        ) from None


def _leaves(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """What lies in structs and cells, under names such as /meas/h and /runs{2}."""
    if depth > _DEEPEST:
        return
    inside = f"/{name.lstrip('/')}"
    if hasattr(value, "_fieldnames"):
        value = {key: item for key, item in vars(value).items() if not key.startswith("_")}
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(f"{inside}/{key}", item, depth + 1)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        for n, item in enumerate(value if isinstance(value, list) else value.ravel("F"), 1):
            yield from _leaves(f"{inside}{{{n}}}", item, depth + 1)
    else:
        yield name, value


def mat_table(path: Path, time_axis: str | None = None) -> Table:
    """Version 5 has no way to read part of a variable, so it is loaded whole."""
    from scipy.io import loadmat

    try:
        variables = loadmat(path, appendmat=False, simplify_cells=True)
    except Exception as error:  # A damaged file fails in many ways, all of them scipy's.
        raise InputError(f"{path} is cut short, or is not a MATLAB file ({error}).") from None
    leaves = [leaf for name, value in variables.items() for leaf in _leaves(name, value)]
    arrays = [
        Array(name, value.shape, value.dtype, value.__getitem__)
        for name, value in leaves
        if isinstance(value, np.ndarray)
    ]
    table = table_of(path, arrays, time_axis)
    rates = {
        rate_of({name.rpartition("/")[2]: value})
        for name, value in leaves
        if isinstance(value, int | float)
    } - {None}
    table.sample_rate_hz = rates.pop() if len(rates) == 1 else None
    return table


def hdf5_table(path: Path, time_axis: str | None = None) -> Table:
    """Also netCDF 4, MATLAB 7.3 and pandas. A value that the file declares as missing is NaN."""
    import h5py

    def cut(dataset: Any, index: Any) -> NDArray[Any]:
        try:
            values = dataset[index]
            packing = dataset.attrs
            for key in ("_FillValue", "missing_value") if values.dtype.kind in "iuf" else ():
                marks = np.asarray(packing.get(key, ()))
                if marks.size and marks.dtype.kind in "iuf":
                    missing = np.isin(values, marks.astype(dataset.dtype))
                    values = np.where(missing, np.nan, values)
            if "scale_factor" in packing or "add_offset" in packing:  # As netCDF packs numbers.
                return values * packing.get("scale_factor", 1.0) + packing.get("add_offset", 0.0)
            return values
        except OSError as error:
            raise InputError(
                f"{path} is damaged, or is compressed with something other than zlib: {error}"
            ) from None

    def of_pandas(
        item: Any, name: str, field: str | None, n: int | None, stamps: str | None
    ) -> Array:
        def rows(index: Any) -> NDArray[Any]:
            values = cut(item, index)[field or ...]
            values = values if n is None else values[:, n]
            return values.astype(stamps) if stamps else values

        dtype = np.dtype(stamps or (item.dtype[field].base if field else item.dtype))
        return Array(f"{item.parent.name}/{name.replace('/', ' ')}", item.shape[:1], dtype, rows)

    def visit(name: str, item: Any) -> None:
        rates.append(
            rate_of({key: item.attrs[key] for key in item.attrs if key.lower() in _RATE_NAMES})
        )
        # Only what is in this file is read, never a file that it points to.
        if (
            not isinstance(item, h5py.Dataset)
            or item.external
            or item.is_virtual
            or name.startswith("#")
            or "/_i_table/" in name  # The search indexes of pandas.
        ):
            return
        if "pandas_type" in item.parent.attrs:
            arrays.extend(of_pandas(item, *series) for series in series_in(item))
            if item.dtype.kind == "O" or any(
                item.dtype[field].base.kind == "S" for field in item.dtype.names or ()
            ):
                notes.add("Columns of text are not read. If one names satellites, save as Parquet")
            return
        if h5py.check_ref_dtype(item.dtype) is h5py.Reference and (item.size or 0) <= MAX_COLUMNS:
            # MATLAB keeps the contents of cells elsewhere in the file, and refers to them.
            for n, reference in enumerate(np.ravel(item[()]), 1):
                if reference and name.count("{") < 2:
                    follow(f"{name}{{{n}}}", item.file[reference])
            return
        if item.size == 1 and item.dtype.kind in "iuf":
            rates.append(rate_of({name.rpartition("/")[2]: item[()]}))
        unit = next((item.attrs[key] for key in ("units", "unit") if key in item.attrs), "")
        unit = (unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit)).replace(
            "/", " "
        )
        unit = unit.partition(" since ")[0] if unit != "1" else ""
        if item.attrs.get("MATLAB_class") != b"char" and b"not a netCDF variable" not in bytes(
            str(item.attrs.get("NAME")), "utf-8"
        ):
            label = f"/{name} {unit}".strip()
            is_matlab = "MATLAB_class" in item.attrs
            arrays.append(Array(label, item.shape or (), item.dtype, partial(cut, item), is_matlab))

    def follow(name: str, item: Any) -> None:
        if len(rates) < 16 * MAX_COLUMNS:
            visit(name, item)
            if isinstance(item, h5py.Group):
                item.visititems(lambda key, member: visit(f"{name}/{key}", member))

    rates: list[float | None] = []
    arrays: list[Array] = []
    notes = set[str]()
    try:
        file = open_hdf5(path)
        visit("", file)
        file.visititems(visit)
    except (OSError, RuntimeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged, cut short or in use ({error}).") from None
    known = {rate for rate in rates if rate}
    table = table_of(path, arrays, time_axis)
    table.sample_rate_hz = known.pop() if len(known) == 1 else None
    table.notes += notes
    table.close = file.close
    return table
