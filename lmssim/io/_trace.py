"""Reading a trace file."""

from collections.abc import Iterator
from contextlib import nullcontext
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO, Self

import numpy as np

from lmssim import _checks, presets  # noqa: F401 (a stored scenario may name any kind)
from lmssim.errors import InputError, TraceError
from lmssim.io._overrides import plain
from lmssim.io._scenario_files import parse
from lmssim.scenario._scenario import Scenario
from lmssim.units import Floats, Gains, States

FORMAT_VERSION = 1
_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def is_hdf5(path: Path) -> bool:
    try:
        if not path.is_file():  # Looking into a pipe would use up its first bytes.
            return False
        with path.open("rb") as file:
            return file.read(len(_SIGNATURE)) == _SIGNATURE
    except OSError:
        return False


def is_trace(path: Path) -> bool:
    """Whether a file is, or was meant to be, one of our traces."""
    import h5py

    try:
        with h5py.File(path, "r") if is_hdf5(path) else nullcontext() as file:
            return file is not None and {"format_version", "scenario"} <= set(file.attrs)
    except OSError:
        return True


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


class Trace:
    """A stored channel, read like a `Channel`. Close it, or use it in a `with` block."""

    def __init__(self, path: str | PathLike[str], _unfinished: BinaryIO | None = None) -> None:
        import h5py

        self.path = Path(path).expanduser()
        if not self.path.is_file():
            partial = self.path.with_name(f"{self.path.name}.partial").exists()
            hint = "Its run has not finished: run it again." if partial else "Check the path."
            raise TraceError(f"{path} is not a file. {hint}")
        try:
            self._file = h5py.File(_unfinished or self.path, "r")
        except OSError as error:
            cause = "is damaged, cut short or in use" if is_hdf5(self.path) else "is not HDF5"
            raise TraceError(
                f"{path} {cause}, so it cannot be read as a trace ({error})."
            ) from None
        try:
            self._read_header()
            if self._written < self.samples and not _unfinished:
                raise TraceError(
                    f"{path} holds only {self._written} of its {self.samples} samples. "
                    "Run the same command again to finish it."
                )
        except (KeyError, OSError, TypeError, ValueError, AttributeError) as error:
            self.close()
            if isinstance(error, TraceError):
                raise
            raise TraceError(f"{path} is not a whole lmssim trace: {error}") from None

    def _read_header(self) -> None:
        file = self._file
        attributes = self._file.attrs
        self.format_version = int(attributes["format_version"])
        if self.format_version > FORMAT_VERSION:
            raise TraceError(
                f"{self.path} has format {self.format_version}, and this lmssim reads up to "
                f"{FORMAT_VERSION}. Upgrade lmssim."
            )
        self.generator_version = int(attributes["generator_version"])
        self.sample_rate_hz = _checks.sample_rate(attributes["sample_rate_hz"])
        self.seed = int(_text(attributes["seed"]))
        self.scenario = Scenario(**plain(parse(_text(attributes["scenario"]), "scenario")))
        self.state_names = tuple(map(_text, attributes.get("state_names", ())))
        self.delays_s: Floats | None = file["delay_s"][:] if "delay_s" in file else None
        self._gain = file["gain"]
        self.samples: int = self._gain.shape[0]
        taps = () if self.delays_s is None else self.delays_s.shape
        if self._gain.dtype.kind != "c" or self._gain.shape[1:] != taps:
            raise ValueError("/gain must be complex, with one column for each of /delay_s.")
        self._written = (
            int(file["samples_written"][()]) if "samples_written" in file else self.samples
        )

    def _read(self, name: str, start: int, stop: int | None) -> Any:
        start = _checks.whole("start", start, 0, self.samples)
        stop = _checks.whole("stop", self.samples if stop is None else stop, start, self.samples)
        if not self._file:
            raise TraceError(f"{self.path} has been closed. Read it inside the `with` block.")
        if name not in self._file:
            return np.zeros(stop - start, np.uint8)
        try:
            return self._file[name][start:stop]
        except OSError as error:
            raise TraceError(f"{self.path} is damaged: {error}") from None

    def gains(self, start: int = 0, stop: int | None = None) -> Gains:
        """Samples [start, stop), of shape (samples,) or (samples, taps)."""
        return self._read("gain", start, stop).astype(np.complex64, copy=False)

    def states(self, start: int = 0, stop: int | None = None) -> States:
        """Indices into `state_names`. A model without states gives zeros."""
        return self._read("state", start, stop)

    def branch_gains(self, start: int = 0, stop: int | None = None) -> Gains:
        """With [diversity], the gains before combining, of shape (samples, branches)."""
        if self.scenario.diversity is None:
            raise TraceError(f"{self.path} has no [diversity], and so no branches.")
        return self._read("branch_gain", start, stop)

    def branch_states(self, start: int = 0, stop: int | None = None) -> States:
        """With [diversity], each branch's index into `state_names`, shaped as `branch_gains`."""
        branches = self.branch_gains(0, 0).shape[1]
        states = self._read("branch_state", start, stop)
        return states if states.ndim == 2 else np.zeros((states.size, branches), np.uint8)

    @property
    def geometry(self) -> dict[str, Floats]:
        """The pass and the route over `time_s`, by name. It is empty if both are fixed."""
        return {
            name: column[:]
            for name, column in self._file.get("geometry", {}).items()
            if name != "point"
        }

    def blocks(self, size: int = 65536) -> Iterator[Gains]:
        size = _checks.whole("size", size, 1, 2**40)
        return (self.gains(at, min(at + size, self.samples)) for at in range(0, self.samples, size))

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_trace(path: str | PathLike[str]) -> Trace:
    """Open a file that `run` wrote."""
    if not isinstance(path, str | PathLike):
        raise InputError(f"A trace is given by its path, not by a {type(path).__name__}.")
    return Trace(path)
