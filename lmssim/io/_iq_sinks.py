"""Writing a stream of complex samples to a raw, .npy, WAV or SigMF file, or to a pipe."""

import math
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from lmssim import _checks
from lmssim.errors import InputError
from lmssim.io._atomic_write import check_output, check_space, replacing
from lmssim.io._suffixes import format_of_suffix
from lmssim.io.iq._detection import NPY
from lmssim.io.iq._pipes import Bytes, departing, is_stream
from lmssim.io.iq._sample_formats import CF32, CF64, RAW_SUFFIXES, SampleFormat, format_named
from lmssim.io.iq._sigmf import ARCHIVE, DATA, META, SIGMF_SUFFIXES
from lmssim.io.iq._sigmf_writer import Description, archive_header, archive_trailer
from lmssim.io.iq._wav import WAV_SUFFIXES, WavHeader
from lmssim.planning._warnings import warn
from lmssim.units import Gains

File = str | PathLike[str]
Write = Callable[[Gains], None]

CONTAINER_SUFFIXES = (NPY, *WAV_SUFFIXES, *SIGMF_SUFFIXES)
_NPY_HEADER_BYTES = 128
# An integer output whose peak is below this many steps is mostly rounding error.
_FEW_STEPS = 4


def files_of(name: File) -> list[Path]:
    """The files that a name stands for. That with the samples is the last."""
    path = Path(name)
    pair = path.suffix.lower() in (META, DATA)
    return [path.with_suffix(META), path.with_suffix(DATA)] if pair else [path]


def _npy_header(sample_format: SampleFormat, shape: tuple[int, ...]) -> bytes:
    keys = {"descr": f"<c{sample_format.sample_bytes}", "fortran_order": False, "shape": shape}
    size = _NPY_HEADER_BYTES - 10
    text = repr(keys).encode().ljust(size - 1) + b"\n"
    return b"\x93NUMPY\x01\x00" + size.to_bytes(2, "little") + text


def _format_for(name: File, asked: SampleFormat | None) -> SampleFormat:
    suffix = Path(name).suffix.lower()
    named = RAW_SUFFIXES.get(suffix)
    if is_stream(name) and suffix in CONTAINER_SUFFIXES:
        raise InputError(f"{name} is a pipe, which carries raw samples, and not {suffix}.")
    if not named and suffix not in CONTAINER_SUFFIXES and (other := format_of_suffix(suffix)):
        raise InputError(
            f"{name} cannot be written, as its suffix stands for {other}. "
            "Use .cf32, .cs16, .cs8, .cu8, .cf64, .wav, .npy or SigMF."
        )
    if asked and named and asked != named:
        raise InputError(
            f"--output-format {asked.name} contradicts the suffix of {name}. "
            "Change one of them, or end the name with .bin."
        )
    if suffix == NPY and asked not in (None, CF32, CF64):
        raise InputError(f"{name} cannot hold complex integers. Use cf32 or cf64, or SigMF.")
    return asked or named or CF32


class Sink:
    """An output whose name and format have been checked. Nothing is written until `open`.

    Args:
        name: Its suffix chooses the format. One that stands for nothing gives raw samples.
        inputs: Files that it must not replace.
        output_format: The type of the samples, where the suffix leaves it open. By default cf32.
        gain_db: Scales the samples, to fit them into the range of an integer. None says that
            the user has no such option.
    """

    def __init__(
        self,
        name: File,
        inputs: Iterable[Any],
        output_format: str | None = None,
        gain_db: float | None = 0.0,
    ) -> None:
        if not isinstance(name, str | PathLike):
            raise InputError(f"An output is given by its path, not by a {type(name).__name__}.")
        self.name = name
        self.paths = list[Path]()
        if not is_stream(name):
            named = [given for given in inputs if isinstance(given, str | PathLike)]
            kept = [*named, *(file for given in named for file in files_of(given))]
            self.paths = [check_output(file, kept) for file in files_of(name)]
        self.format = _format_for(name, format_named(output_format, "--output-format"))
        self._suffix = Path(name).suffix.lower()
        self._scalable = gain_db is not None
        self._gain_db = _checks.number("output_gain_db", gain_db or 0, -200, 200)
        self._samples = self._clipped = 0
        self._peak = 0.0

    def _encoded(self, block: Gains) -> Bytes:
        if self._gain_db:
            block = block * np.float32(10 ** (self._gain_db / 20))
        if self.format.is_integer and block.size:
            values = np.ascontiguousarray(block, np.complex64).reshape(-1).view(np.float32)
            peak = float(max(values.max(), -values.min()))
            self._peak = max(self._peak, peak)
            self._samples += block.size
            if peak > (limit := 1 + self.format.step / 2):
                beyond = np.abs(values) > limit
                self._clipped += int(np.count_nonzero(beyond.view(np.uint16)))  # I, Q or both.
        return self.format.encode(block)

    def _warn_of_range(self) -> None:
        if not self._peak:
            return
        name = "the output" if str(self.name) == "-" else self.name
        peak_db = 20 * math.log10(self._peak)
        fix = f"Pass --output-gain-db={math.floor(self._gain_db - peak_db)}, or write cf32"
        fix = fix if self._scalable else "Write cf32"
        if self._clipped:
            warn(
                f"{self._clipped} of {self._samples} samples of {name} are clipped: the peak is "
                f"{peak_db:.1f} dB above the full scale of {self.format.name}. {fix}"
            )
        elif self._peak < _FEW_STEPS * self.format.step:
            warn(
                f"The peak of {name} is only {self._peak / self.format.step:.2g} steps of "
                f"{self.format.name}, so rounding spoils it. {fix}"
            )

    def _header(
        self, description: Description, columns: tuple[int, ...], most_bytes: int | None
    ) -> Callable[[int], bytes]:
        """What precedes the samples, as a function of their size in bytes."""
        channels = math.prod(columns)
        row = channels * self.format.sample_bytes
        if self._suffix == NPY:
            return lambda size: _npy_header(self.format, (size // row, *columns))
        if self._suffix in WAV_SUFFIXES:
            return WavHeader(self.format, channels, description.sample_rate_hz, most_bytes)
        if self._suffix == ARCHIVE:
            return lambda size: archive_header(Path(self.name).stem, size)
        return lambda _: b""

    @contextmanager
    def _to_file(
        self, description: Description, columns: tuple[int, ...], samples: int | None
    ) -> Iterator[Callable[[Bytes], object]]:
        channels = math.prod(columns)
        expected = None if samples is None else samples * channels * self.format.sample_bytes
        header = self._header(description, columns, expected)
        *described, data = self.paths
        check_space(data, expected or 0)
        with ExitStack() as stack:
            metas = [stack.enter_context(replacing(path)) for path in described]
            file = stack.enter_context(stack.enter_context(replacing(data)).open("wb"))
            start = file.write(header(0))
            yield lambda raw: file.write(raw.data)
            size = file.tell() - start
            if self._gain_db:
                description.own["output_gain_db"] = self._gain_db
            if self._suffix == ARCHIVE:
                metadata = description.sigmf(self.format, channels)
                file.write(archive_trailer(Path(self.name).stem, size, metadata))
            for meta in metas:
                meta.write_bytes(description.sigmf(self.format, channels))
            file.seek(0)
            file.write(header(size))

    @contextmanager
    def open(
        self, description: Description, columns: tuple[int, ...] = (), samples: int | None = None
    ) -> Iterator[Write]:
        """A function that writes blocks of shape (samples, *columns), and may keep them a while.

        A file gets its name when it is whole, and clipping is warned of then. `samples` is about
        how many will come, if that is known.
        """
        with ExitStack() as stack:
            stack.push(lambda error, *_: None if error and self.paths else self._warn_of_range())
            put: Callable[[Bytes], object]
            if self.paths:
                put = stack.enter_context(self._to_file(description, columns, samples))
            elif str(self.name) == "-":
                put = stack.enter_context(departing(sys.stdout.buffer))
            else:
                put = stack.enter_context(departing(stack.enter_context(open(self.name, "wb"))))

            def write(block: Gains) -> None:
                put(self._encoded(block))

            yield write
