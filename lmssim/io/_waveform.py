"""A waveform to pass through a link, from a file or a pipe."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmssim.errors import InputError
from lmssim.io._suffixes import format_of_suffix
from lmssim.io.iq._dataset import Dataset
from lmssim.io.iq._detection import (
    HUGE,
    NPY,
    container_of,
    head_of,
    open_dataset,
    plausible_complex64,
)
from lmssim.io.iq._pipes import arriving, is_stream
from lmssim.io.iq._sample_formats import CF32, CHOICES, RAW_SUFFIXES, format_named
from lmssim.io.recordings._binary import dataset_table, npy_table
from lmssim.units import Gains

BLOCK = 1 << 16


@dataclass
class Waveform:
    """Samples, with a column for each antenna if there are several. A file's can be read again."""

    name: str
    read: Callable[[], Iterator[NDArray[Any]]]
    # None for a pipe.
    samples: int | None = None
    dataset: Dataset | None = None
    # Whether it is taken for complex64 only because nothing says otherwise.
    assumed: bool = False
    antennas: int = 1
    # Of the blocks so far.
    count: int = 0
    energy: float = 0.0

    @property
    def power_db(self) -> float:
        """The mean power of the blocks so far."""
        return 10 * math.log10(self.energy / self.count) if self.energy else -math.inf

    def _refuse_wild_values(self, block: Gains) -> None:
        sizes = np.abs(block.view(np.float32))
        # The square of a larger value does not fit a float32.
        wild = ~(sizes < (HUGE if self.assumed else 1e19))
        if wild.any():
            at = int(wild.argmax()) // 2
            sample = self.count + at // self.antennas
            fix = f"If it is not complex64, pass --format {CHOICES}."
            raise InputError(
                f"Sample {sample} of {self.name}, counting from 0, is {block.flat[at]:.3g}, "
                f"which no waveform holds. {fix if self.assumed else 'Mend it, or check its type.'}"
            )

    def blocks(self) -> Iterator[Gains]:
        """From the start, as complex64. NaN and infinity are refused."""
        self.count = 0
        self.energy = 0.0
        for given in self.read():
            with np.errstate(over="ignore", invalid="ignore"):
                block = np.ascontiguousarray(given, np.complex64)
                values = block.reshape(-1).view(np.float32)
                energy = float(values.dot(values))
                if not energy < HUGE**2:
                    self._refuse_wild_values(block)
                    energy = float(np.square(values, dtype=float).sum())
            self.count += len(block)
            self.energy += energy
            yield block


def _stored(path: Path, format: str | None, antennas: int) -> Waveform:
    dataset = open_dataset(path, format_named(format))
    container = None if dataset else container_of(head_of(path))
    is_array = not dataset and NPY in (container, path.suffix.lower())
    assumed = not dataset and not is_array
    if assumed and (container or format_of_suffix(path.suffix)):
        raise InputError(
            f"{path} cannot be applied. Use raw IQ samples, WAV, .npy or SigMF."
            + ("" if container else " If it does hold raw samples, pass --format.")
        )
    if assumed and not (dataset := plausible_complex64(path)):
        raise InputError(
            f"The suffix of {path} names no format, and its bytes do not look like complex64. "
            f"Pass --format {CHOICES}."
        )
    table = dataset_table(dataset) if dataset else npy_table(path)
    columns = table.columns
    if len(columns) != antennas:
        wanted = (
            f"a channel for each of {antennas} antennas" if antennas > 1 else "one row of samples"
        )
        raise InputError(f"{path} must hold {wanted}, and has {len(columns)}.")
    size = columns[0].size

    def read() -> Iterator[NDArray[Any]]:
        for start in range(0, size, BLOCK):
            parts = [column.read(start, min(start + BLOCK, size)) for column in columns]
            yield np.stack(parts, axis=1) if antennas > 1 else parts[0]

    return Waveform(str(path), read, size, dataset, assumed, antennas)


def _dealt(one: Waveform, antennas: int) -> Waveform:
    """The samples of one stream, dealt to the antennas in turn."""
    uneven = InputError(f"{one.name} ends before all {antennas} antennas have their last sample.")
    if (one.samples or 0) % antennas:
        raise uneven

    def read() -> Iterator[NDArray[Any]]:
        left = np.empty(0, np.complex64)
        for block in one.read():
            block = np.append(left, block)
            whole = block.size - block.size % antennas
            left = block[whole:]
            yield block[:whole].reshape(-1, antennas)
        if left.size:
            raise uneven

    samples = one.samples and one.samples // antennas
    return replace(one, read=read, samples=samples, antennas=antennas)


@contextmanager
def open_waveform(
    source: str | PathLike[str], format: str | None = None, antennas: int = 1, raw: bool = False
) -> Iterator[Waveform]:
    """A file, a named pipe, or "-" for standard input. `format` is the type of raw samples.

    `raw` says that the samples of several antennas take turns in a single stream.
    """
    if raw and antennas > 1:
        with open_waveform(source, format) as one:
            yield _dealt(one, antennas)
        return
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"A waveform is given by its path, not by a {type(source).__name__}. "
            "For an array, use a Link."
        )
    if not is_stream(source):
        yield _stored(Path(source).expanduser(), format, antennas)
        return
    declared = format_named(format) or RAW_SUFFIXES.get(Path(source).suffix.lower())
    with ExitStack() as stack:
        standard = str(source) == "-"
        name = "standard input" if standard else str(source)
        file = sys.stdin.buffer if standard else stack.enter_context(open(source, "rb"))
        blocks = arriving(file, "The input" if standard else source, declared or CF32)
        stack.enter_context(closing(blocks))
        yield Waveform(name, lambda: blocks, assumed=declared is None)
