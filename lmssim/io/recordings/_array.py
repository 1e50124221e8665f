"""Samples that are already in memory, read as a recording is."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lmssim._wording import worded
from lmssim.errors import InputError, _suggest
from lmssim.io.recordings._columns import Column, Table
from lmssim.io.recordings._recording import Recording
from lmssim.io.recordings._resampling import spans
from lmssim.io.recordings._selection import UNITS

_OPTIONS = ("sample_rate_hz", "unit", "step_m", "speed_mps", "reference_db")
_FILE_OPTIONS = {"column", "over", "time_column", "time_unit", "distance_column"}
_FILE_OPTIONS |= {"format", "decimal", "satellite", "gaps", "time_axis", "date_order"}


def is_array(given: Any) -> bool:
    """Whether this holds samples itself: a list, a tuple, or anything that numpy can view."""
    return isinstance(given, list | tuple) or hasattr(given, "__array__")


def _numbers(given: ArrayLike) -> NDArray[Any]:
    if np.ma.is_masked(given):
        raise InputError("The array has masked values. Fill them: a lost signal is a gain of 0.")
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError("The samples' rows differ in length, so they make no array.") from None
    if array.dtype.kind not in "iufc":
        raise InputError(f"The array holds {array.dtype}, and must hold real or complex numbers.")
    if array.size < 2:
        raise InputError(f"The array needs two or more samples, and has the shape {array.shape}.")
    return array


def _matrix_shape(
    array: NDArray[Any], wanted: tuple[int, ...], taps: int | None
) -> tuple[int, ...]:
    """`wanted` is that of the scenario. Without one, complex samples of three axes are matrices."""
    is_complex = array.dtype.kind == "c"
    if not wanted:
        plausible = array.ndim == 3 and 1 < max(array.shape[1:]) <= 8 < len(array)
        return array.shape[1:] if is_complex and plausible and taps is None else ()
    shape = (*wanted, taps) if taps else tuple(wanted)
    if array.shape[1:] not in (wanted, shape) or not is_complex:
        raise InputError(
            f"The array is {array.dtype} of shape {array.shape}, and the scenario is a matrix "
            f"channel, so it must be complex, of shape (samples, {', '.join(map(str, shape))})."
        )
    return wanted


def _shaped(array: NDArray[Any], taps: int | None) -> NDArray[Any]:
    """A view of the shape (samples,), or (samples, taps) for a delay line of that many taps."""
    if array.ndim == 2 and array.shape[1] == taps and len(array) > 1:
        if array.dtype.kind != "c":
            raise InputError("The taps of a delay line must be complex, and this array is real.")
        return array
    if array.size == max(array.shape):
        return array.squeeze()
    found = f"The array has the shape {array.shape}"
    if array.ndim > 2:
        raise InputError(
            f"{found}, and must be (samples,), (samples, taps) or complex (samples, receive, "
            "transmit). Pass one channel."
        )
    if taps is not None:
        turn = " Pass array.T." if len(array) == taps else ""
        raise InputError(
            f"{found}, and the scenario has {taps} taps, so it must be (samples, {taps}).{turn}"
        )
    if array.dtype.kind != "c" and array.shape[1] == 2:
        raise InputError(f"{found}. If those are I and Q, pass array[:, 0] + 1j * array[:, 1].")
    raise InputError(
        f"{found}, and must be (samples,) unless it is verified against a scenario with taps. "
        "Pass one column, as array[:, 0], or the sum of the taps, as array.sum(axis=1)."
    )


def _unit(array: NDArray[Any], given: str | None) -> str:
    unit = "amplitude" if given is None else str(given).lower()
    if unit not in UNITS:
        raise InputError(f'unit="{given}" is not known. {_suggest(unit, UNITS)}')
    if array.dtype.kind == "c" and unit != "amplitude":
        raise InputError(f'The array holds complex gains, so unit="{given}" cannot be. Remove it.')
    return unit


def _check_values(array: NDArray[Any], unit: str) -> None:
    """Block by block, so that a memory map is never loaded whole."""
    linear = array.dtype.kind != "c" and not unit.endswith("db")
    for start, stop in spans(len(array)):
        block = array[start:stop]
        if not np.isfinite(block).all():
            place = np.argwhere(~np.isfinite(block))[0]
            raise InputError(
                f"The array is {block[tuple(place)]} at index {start + place[0]}, and every sample "
                "must be finite. Write a lost signal as a gain of 0, or as -999 in dB."
            )
        if linear and block.min() < 0:
            raise InputError(
                f"The array is negative at index {start + np.argmax(block < 0)}, which no {unit} "
                'is. If the values are decibels, pass unit="db".'
            )


def _check_options(options: Mapping[str, Any], has_taps: bool) -> None:
    for name in options:
        if name in _FILE_OPTIONS:
            raise InputError(f"{name} is for a file. An array takes {', '.join(_OPTIONS)}.")
        if name not in _OPTIONS:
            raise InputError(f"The argument {name} is not known. {_suggest(name, _OPTIONS)}")
    if "sample_rate_hz" not in options and "step_m" not in options:
        raise InputError(
            "An array does not give its sample rate. Pass sample_rate_hz, "
            "or step_m for samples over distance."
        )
    if has_taps and options.get("reference_db") == "auto":
        raise InputError('reference_db="auto" is for a flat channel. With taps, give a number.')


class ArrayRecording(Recording):
    """Complex gains or real envelopes, read in blocks and never written to.

    `taps` is the number of columns that a delay line would have, if the array may be one.
    `options` are those of `Recording` that do not concern a file.
    """

    def __init__(
        self,
        given: ArrayLike,
        taps: int | None = None,
        matrix: tuple[int, ...] = (),
        **options: Any,
    ) -> None:
        array = _numbers(given)
        self.matrix_shape = _matrix_shape(array, matrix, taps)
        self._array = array if self.matrix_shape else _shaped(array, taps)
        self.has_taps = self._array.ndim == 2 + len(self.matrix_shape)
        _check_options(options, self._array.ndim > 1)
        unit = _unit(self._array, options.pop("unit", None))
        _check_values(self._array, unit)
        if not unit.endswith("db") and not self._array.any():
            raise InputError("The array is all zero, so it holds no signal.")
        try:
            super().__init__("The array", unit=unit, **options)
        except InputError as error:
            message = str(error).replace('"values" of ', "")
            flags = "--unit, --reference-db and --format"
            message = message.replace(worded(flags), worded("--unit and --reference-db"))
            raise InputError(message) from None

    def _open(self, **options: Any) -> Table:
        array = self._array
        kind = "complex" if array.dtype.kind == "c" else "real"
        column = Column("values", kind, len(array), lambda start, stop: array[start:stop])
        return Table(self.path, [column])
