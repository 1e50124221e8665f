"""The antennas of a `Link`: each receives the sum of what all send, and noise of its own."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmssim.errors import InputError
from lmssim.units import Gains

# Passes one antenna's samples through one entry, and adds them to something times a factor.
# It takes the samples, the sending antenna, the gains, that something, its factor and the output.
Through = Callable[[Gains, int, Gains, Gains, float, Gains], None]


class Ports:
    """`shape` is the matrix's. With `reverse`, its receiving antennas send."""

    def __init__(self, shape: tuple[int, ...], reverse: bool, chunk: int) -> None:
        entries = np.arange(math.prod(shape)).reshape(shape or (1, 1))
        self._entries = entries.T if reverse else entries
        self._is_matrix = bool(shape)
        self.outputs, self.inputs = self._entries.shape
        self._sums = np.zeros(chunk if shape else 0, np.complex64)
        self._input_axes = (self.inputs,) if shape else ()
        self._output_axes = (self.outputs,) if shape else ()

    def checked(self, block: ArrayLike) -> Any:
        """Of shape (samples,), or (samples, inputs) for a matrix."""
        x = np.asarray(block)
        if self._is_matrix and self.inputs == x.ndim == 1:
            x = x[:, None]
        wanted = self._input_axes
        if x.ndim and x.shape[1:] == wanted and x.dtype.kind in "iufc":
            return x
        shape = f"(samples, {self.inputs}), a column for each antenna" if wanted else "(samples,)"
        turn = " Pass its transpose." if x.ndim == 2 and x.shape[:1] == wanted else ""
        raise InputError(
            f"A block must be numbers of shape {shape}, not {x.dtype} {x.shape}.{turn}"
        )

    def silence(self, count: int) -> Gains:
        return np.broadcast_to(np.complex64(0), (count, *self._input_axes))

    def output(self, count: int) -> Gains:
        return np.empty((count, *self._output_axes), np.complex64)

    def as_passed(self, rows: Gains, tap_shape: tuple[int, ...]) -> Gains:
        """Gains of shape (samples, rows), with the axes that y = H x has."""
        if not self._is_matrix:
            return rows.reshape(len(rows), *tap_shape)
        return rows.reshape(len(rows), self._entries.size, *tap_shape)[:, self._entries]

    def step(
        self,
        through: Through,
        x: Gains,
        rows: Gains,
        noises: Gains,
        deviation: float,
        first: int,
        y: Gains,
    ) -> None:
        """`rows` and `noises` are read from sample `first` on."""
        by_entry = rows.reshape(self._entries.size, -1, rows.shape[1])
        sent = np.ascontiguousarray(x.T)
        total = self._sums[first : first + len(x)]
        for output, entries in enumerate(self._entries):
            for port, entry in enumerate(entries):
                added, size = (self._sums, 1.0) if port else (noises[output], deviation)
                through(sent[port], port, by_entry[entry], added, size, total)
            y[:, output] = total
