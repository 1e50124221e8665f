"""What the estimators accept as a block of samples."""

import numpy as np
from numpy.typing import ArrayLike

from lmssim._jit import kernel
from lmssim.errors import InputError
from lmssim.units import Gains, Singles

_LARGEST = 1e9


@kernel
def _outliers(floats: Singles) -> int:
    count = np.uint32(0)
    for index in range(floats.size):
        count = np.uint32(count | (not abs(floats[index]) <= np.float32(_LARGEST)))
    return int(count)


def as_gains(block: ArrayLike) -> Gains:
    """Contiguous complex64. Real values are envelopes, and the taps of a delay line are summed."""
    values = np.asarray(block)
    if values.dtype.kind not in "iufc" or values.ndim > 2:
        raise InputError(
            "A block must be gains or envelopes of shape (samples,) or (samples, taps), "
            f"not {values.dtype} of shape {values.shape}."
        )
    if values.ndim == 2:
        values = np.einsum("st->s", values)
    if values.dtype != np.complex64:
        with np.errstate(over="ignore"):
            values = values.astype(np.complex64)
    gains = np.ascontiguousarray(values)
    if _outliers(gains.view(np.float32)):
        index = np.flatnonzero(~(np.abs(gains) <= _LARGEST))[0]
        raise InputError(
            f"Sample {index} of the block is {gains[index]}. Gains must be finite, and at most "
            f"{_LARGEST:g}. Write a lost signal as 0."
        )
    return gains
