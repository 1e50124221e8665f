"""What the estimators accept as a block of samples."""

import numpy as np
from numpy.typing import ArrayLike

from lmssim.errors import InputError
from lmssim.units import Gains


def as_gains(block: ArrayLike) -> Gains:
    """Contiguous complex64. Real values are envelopes, and the taps of a delay line are summed."""
    values = np.asarray(block)
    if values.dtype.kind not in "iufc" or values.ndim > 2:
        raise InputError(
            "A block must be gains or envelopes of shape (samples,) or (samples, taps), "
            f"not {values.dtype} of shape {values.shape}."
        )
    if values.dtype.kind in "if" and values.min(initial=0) < 0:
        raise InputError(
            "Real values are envelopes, which are never negative. "
            "Convert dB with 10 ** (level / 20)."
        )
    if values.ndim == 2:
        values = np.einsum("st->s", values)
    if values.dtype != np.complex64:
        with np.errstate(over="ignore"):
            values = values.astype(np.complex64)
    return np.ascontiguousarray(values)


def unusable(gains: Gains, counted: int = 0) -> InputError:
    index = np.flatnonzero(~(np.abs(gains) < 1e9))[0]
    return InputError(
        f"Sample {index} of the block is {gains[index]}. Gains must be finite and below 1e9: write "
        f"a lost signal as 0. Of this block, {counted} samples were counted."
    )


def as_finite_gains(block: ArrayLike) -> Gains:
    gains = as_gains(block)
    if not np.all(np.abs(gains) < 1e9):
        raise unusable(gains)
    return gains
