"""Reading arrays: radio files, .npy, MATLAB's .mat and other people's HDF5."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmssim.errors import InputError
from lmssim.io.iq._dataset import Dataset
from lmssim.io.recordings._columns import MAX_COLUMNS, Column, Table

_RATE_NAMES = {"sample_rate_hz", "sample_rate", "samplerate", "sampling_rate", "samp_rate", "fs"}

Rows = Callable[[int, int], NDArray[Any]]


def _rate(entries: Mapping[str, Any]) -> float | None:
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


def _columns(
    name: str, shape: tuple[int, ...], dtype: np.dtype[Any], cut: Callable[[Any], Any]
) -> Iterator[Column]:
    """The columns of an array, along its longest axis. `cut` indexes the array."""
    axis = int(np.argmax(shape or [0]))
    parts = _parts(dtype)
    width = math.prod(shape) // max((*shape, 1))
    if max((*shape, 0)) < 2 or not 0 < width <= MAX_COLUMNS:
        return

    def read(place: tuple[int, ...], field: str | None, start: int, stop: int) -> NDArray[Any]:
        values = cut((*place[:axis], slice(start, stop), *place[axis:]))
        return (
            values[parts[0]] + 1j * values[parts[1]]
            if parts
            else values[field]
            if field
            else values
        )

    for field in (None,) if parts else dtype.names or (None,):
        kind = "c" if parts else (dtype[field] if field else dtype).kind
        for n, place in enumerate(
            np.ndindex(shape[:axis] + shape[axis + 1 :]) if kind in "iufc" else ()
        ):
            label = " ".join(filter(None, (name, field, str(n + 1) * (width > 1)))) or "values"
            yield Column(
                label,
                "complex" if kind == "c" else "real",
                shape[axis],
                partial(read, place, field),
            )


def dataset_table(dataset: Dataset) -> Table:
    """The channels of a radio file."""

    def read(channel: int, start: int, stop: int) -> NDArray[Any]:
        return dataset.read(start, stop)[:, channel]

    kind = "complex" if dataset.format.is_complex else "real"
    columns = [
        Column(f"channel {n + 1}", kind, dataset.samples, partial(read, n))
        for n in range(dataset.channels)
    ]
    scale = ["The integers' full scale is 0 dB"] * dataset.format.is_integer
    return Table(dataset.path, columns, dataset.sample_rate_hz, scale + dataset.notes)


def npy_table(path: Path) -> Table:
    def cut(index: Any) -> NDArray[Any]:
        # A fresh map for each read, so that pages which have been read do not stay in memory.
        return np.array(np.load(path, mmap_mode="r", allow_pickle=False)[index])

    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
        return Table(path, list(_columns("", array.shape, array.dtype, cut)))
    except (ValueError, EOFError, AttributeError):
        raise InputError(
            f"{path} is cut short, or is not a .npy array of numbers. "
            f"Save it again with numpy.save."
        ) from None


def mat_table(path: Path) -> Table:
    """Version 5 has no way to read part of a variable, so it is loaded whole."""
    from scipy.io import loadmat

    try:
        variables = loadmat(path, appendmat=False, simplify_cells=True)
    except Exception as error:  # A damaged file fails in many ways, all of them scipy's.
        raise InputError(f"{path} is cut short, or is not a MATLAB file ({error}).") from None
    for name, value in list(variables.items()):
        variables |= (
            {f"/{name}/{k}": v for k, v in value.items()} if isinstance(value, dict) else {}
        )
    arrays = {name: value for name, value in variables.items() if isinstance(value, np.ndarray)}
    columns = [
        c for name, a in arrays.items() for c in _columns(name, a.shape, a.dtype, a.__getitem__)
    ]
    numbers = {
        name.rpartition("/")[2]: v for name, v in variables.items() if isinstance(v, int | float)
    }
    return Table(path, columns, _rate(numbers))


def hdf5_table(path: Path) -> Table:
    import h5py

    def cut(dataset: Any, index: Any) -> NDArray[Any]:
        try:
            values = dataset[index]
            packing = dataset.attrs
            if "scale_factor" in packing or "add_offset" in packing:  # As netCDF packs numbers.
                return values * packing.get("scale_factor", 1.0) + packing.get("add_offset", 0.0)
            return values
        except OSError as error:
            raise InputError(f"{path} is damaged: {error}") from None

    def visit(name: str, item: Any) -> None:
        rates.append(
            _rate({key: item.attrs[key] for key in item.attrs if key.lower() in _RATE_NAMES})
        )
        # Only what is in this file is read, never a file that it points to.
        if (
            not isinstance(item, h5py.Dataset)
            or item.external
            or item.is_virtual
            or name.startswith("#")
        ):
            return
        if item.size == 1 and item.dtype.kind in "iuf":
            rates.append(_rate({name.rpartition("/")[2]: item[()]}))
        unit = next((item.attrs[key] for key in ("units", "unit") if key in item.attrs), "")
        unit = (unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit)).replace(
            "/", " "
        )
        if item.attrs.get("MATLAB_class") != b"char" and b"not a netCDF variable" not in bytes(
            str(item.attrs.get("NAME")), "utf-8"
        ):
            columns.extend(
                _columns(
                    f"/{name} {unit}".strip(), item.shape or (), item.dtype, partial(cut, item)
                )
            )

    rates: list[float | None] = []
    columns: list[Column] = []
    try:
        file = h5py.File(path, "r")
        visit("", file)
        file.visititems(visit)
    except (OSError, RuntimeError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged, cut short or in use ({error}).") from None
    known = {rate for rate in rates if rate}
    return Table(path, columns, known.pop() if len(known) == 1 else None, close=file.close)
