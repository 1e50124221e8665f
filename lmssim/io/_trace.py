"""Reading a trace file."""

import math
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO, Self

import numpy as np
from numpy.typing import ArrayLike

from lmssim import _checks, _models  # noqa: F401 (a stored scenario may name any kind)
from lmssim._display import summary_html
from lmssim._models.absent import DelaysAlone, lacks, standing_in
from lmssim._models.recorded.recorded import is_recorded
from lmssim._parallel import windows
from lmssim._plan.link import RAY_DELAY
from lmssim.errors import InputError, TraceError
from lmssim.io import _checksums as checksums
from lmssim.io._hdf5 import open_hdf5, own_member
from lmssim.io._labelled import labelled
from lmssim.io._overrides import plain
from lmssim.io._scenario_files import parse
from lmssim.planning._warnings import warn
from lmssim.scenario._matrices import Mimo
from lmssim.scenario._scenario import Scenario, kind_of, main_facts
from lmssim.units import Floats, Gains, States

FORMAT_VERSION = 2
# The attribute that has a line "kind: package version" for each kind that a package has added.
PACKAGES = "model_packages"
# What h5py raises on a damaged or strange file.
_UNREADABLE = KeyError, OSError, TypeError, ValueError, AttributeError, RuntimeError, IndexError
_MOST_POINTS = 1 << 22
_STREAMS = "gain", "state", "branch_gain", "branch_state"
_DAMAGED = (
    "does not match its checksum: the file is damaged, or was changed after it was written. "
    "Copy it again, or make it again with --force."
)
# So many zeros in a row are no fading.
_SILENT_SAMPLES = 64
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
    try:
        with open_hdf5(path) if is_hdf5(path) else nullcontext() as file:
            marks = {"format_version", "generator_version", "scenario", checksums.HEADER}
            # With one of them lost to damage, it is still no recording.
            return file is not None and len(marks & set(file.attrs)) > 1
    except _UNREADABLE:
        return True


class Damage(TraceError):
    """A block that does not match its checksum, and the first sample of it."""

    def __init__(self, text: str, sample: int = 0) -> None:
        super().__init__(text)
        self.sample = sample


def _column(group: Any, name: str) -> Floats:
    column = own_member(group, name)
    if column.ndim != 1 or column.size > _MOST_POINTS or column.dtype.kind not in "fiu":
        raise ValueError(f"/{name} must be one row of at most {_MOST_POINTS} numbers.")
    return column[:]


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text[:200]))


class Trace:
    """A stored channel, read like a `Channel`. Close it, or use it in a `with` block.

    Samples are held against their checksums as they are read, and damage raises a `TraceError`.

    Args:
        path: A file that `run` wrote.

    Attributes:
        scenario: The scenario that made it. A model whose package is not installed keeps its keys,
            and says what it lacks to whatever needs it.
        seed: Its seed.
        samples: How many samples it holds.
        sample_rate_hz: Their rate.
        delays_s: The delay of each tap, or None.
        state_names: The name of each state.
        matrix_shape: (receive, transmit) for a matrix channel, and () for any other.
        format_version: The version of the file's layout.
        generator_version: The `GENERATOR_VERSION` that made it.
    """

    def __init__(self, path: str | PathLike[str], _unfinished: BinaryIO | None = None) -> None:
        self.path = Path(path).expanduser()
        if not self.path.is_file():
            begun = self.path.with_name(f"{self.path.name}.partial").exists()
            hint = "Its run has not finished: run it again." if begun else "Check the path."
            raise TraceError(f"{path} is not a file. {hint}")
        try:
            self._file = open_hdf5(_unfinished or self.path)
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
        except (*_UNREADABLE, OverflowError) as error:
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
        text = _text(attributes["scenario"])
        self.state_names = tuple(map(_text, attributes.get("state_names", ())))
        self.delays_s: Floats | None = _column(file, "delay_s") if "delay_s" in file else None
        group = own_member(file, "geometry") if "geometry" in file else {}
        self._geometry = {name: _column(group, name) for name in group if name != "point"}
        self._streams = {name: own_member(file, name) for name in _STREAMS if name in file}
        self.samples: int = self._streams["gain"].shape[0]
        self._header = (
            int(_text(attributes[checksums.HEADER]), 16) if checksums.HEADER in attributes else None
        )
        texts = text, _text(attributes["seed"]), str(self.generator_version), *self.state_names
        described = self.samples, self.sample_rate_hz, self.delays_s, self._geometry
        if (
            self._header is not None or checksums.GROUP in file
        ) and self._header != checksums.header_checksum(texts, *described):
            raise TraceError(f"The header of {self.path} {_DAMAGED}")
        lines = (_text(line).partition(": ") for line in attributes.get(PACKAGES, ()))
        self._packages = {kind: _printable(package) for kind, _, package in lines}
        with standing_in(self._packages):
            self.scenario = Scenario(**plain(parse(text, "Its scenario")))
        self.matrix_shape: tuple[int, ...] = ()
        self._delays_move = f"{RAY_DELAY}0_s" in self._geometry
        if self.format_version > 1 and self._streams["gain"].ndim > 2:
            self.matrix_shape = self._streams["gain"].shape[1:3]
        elif self.format_version > 1 and not (self.scenario.diversity or self._delays_move):
            raise ValueError("/gain must hold a matrix for each sample.")
        self._check_shapes()
        self._gain_shape = self._streams["gain"].shape[1:]
        counted = "samples_written" in file
        self._written = int(own_member(file, "samples_written")[()]) if counted else self.samples
        self._block = checksums.block_samples(math.prod(self._streams["gain"].shape[1:]))
        self._sums = {}
        if self._header is not None:
            self._sums = {
                name: own_member(own_member(file, checksums.GROUP), name) for name in self._streams
            }
        # Of each stream: the latest samples that were found to be whole.
        self._whole = dict.fromkeys(self._streams, (0, 0))
        self._warned = False

    def _check_shapes(self) -> None:
        gain = self._streams["gain"]
        taps = () if self.delays_s is None else self.delays_s.shape
        if gain.dtype.kind != "c" or gain.shape[1:] != (*self.matrix_shape, *taps):
            raise ValueError("/gain must be complex, with one column for each of /delay_s.")
        if self._header is not None and self.state_names and "state" not in self._streams:
            raise ValueError("/state is missing.")
        if self.scenario.diversity and "branch_gain" not in self._streams:
            raise ValueError("/branch_gain is missing.")
        for name, stream in self._streams.items():
            axes = (gain.ndim if name.endswith("gain") else 1) + name.startswith("branch")
            kinds = "c" if name.endswith("gain") else "iu"
            fits = (
                stream.ndim == axes
                and len(stream) == self.samples
                and stream.size <= 8192 * self.samples
            )
            if stream.dtype.kind not in kinds or not fits:
                raise ValueError(f"/{name} has the wrong type or shape.")
            # A file of a few bytes can claim any number of samples that it does not store.
            if stream.nbytes > 1 << 26 and stream.nbytes > 2000 * self.path.stat().st_size:
                raise ValueError(f"/{name} claims far more samples than the file holds.")

    def _check_values(self, name: str, start: int, values: Any) -> None:
        """What can be told of a trace that has no checksums."""
        where = f"{self.path} is damaged in samples {start} to {start + len(values) - 1}"
        if name.endswith("state"):
            if values.size and not 0 <= values.min() <= values.max() < max(
                len(self.state_names), 1
            ):
                raise TraceError(f"{where}: a state is none of state_names.")
        elif not np.isfinite(values).all():
            raise TraceError(f"{where}: a gain is not a finite number.")
        elif name == "gain" and not self._warned:
            rows = values[: len(values) // _SILENT_SAMPLES * _SILENT_SAMPLES]
            if len(rows) and not rows.reshape(len(rows) // _SILENT_SAMPLES, -1).any(axis=1).all():
                self._warned = True
                warn(
                    f"{self.path} has a run of zero gains, which no model makes. It may be damaged"
                )

    def _checked(self, name: str, start: int, stop: int) -> Any:
        """The samples, read with the rest of their blocks."""
        first = start // self._block
        low = first * self._block
        high = min(-(-stop // self._block) * self._block, self.samples)
        values = self._streams[name][low:high]
        found = checksums.block_checksums(self._header or 0, first, values, self._block)
        for block in np.flatnonzero(found != self._sums[name][first : first + found.size])[:1]:
            at = low + block * self._block
            raise Damage(
                f"/{name} of {self.path}, from sample {at} on, {_DAMAGED}",
                int(at),
            )
        self._whole[name] = low, high
        return values[start - low : stop - low]

    def _read(self, name: str, start: int, stop: int | None) -> Any:
        start = _checks.whole("start", start, 0, self.samples)
        stop = _checks.whole("stop", self.samples if stop is None else stop, start, self.samples)
        if not self._file:
            raise TraceError(f"{self.path} has been closed. Read it inside the `with` block.")
        try:
            if name not in self._streams:
                return np.zeros(stop - start, np.uint8)
            low, high = self._whole[name]
            if self._sums and stop > start and not low <= start <= stop <= high:
                return self._checked(name, start, stop)
            values = self._streams[name][start:stop]
        except MemoryError:
            raise InputError(
                f"{stop - start:.3g} samples do not fit in memory. Take them with blocks()."
            ) from None
        except TraceError:
            raise
        except _UNREADABLE as error:
            raise TraceError(f"{self.path} is damaged: {error}") from None
        if not self._sums:
            self._check_values(name, start, values)
        return values

    def check(self, stop: int | None = None) -> None:
        """Read all that is stored, and raise a `TraceError` at any damage.

        Args:
            stop: One past the last sample. By default, the end.
        """
        for start, end in windows(
            0, self.samples if stop is None else stop, (1 << 16) // self._block
        ):
            found = []
            for name in self._streams:
                try:
                    self._read(name, start, end)
                except Damage as damage:
                    found.append(damage)
            if found:
                raise min(found, key=lambda damage: damage.sample)

    def gains(self, start: int = 0, stop: int | None = None) -> Gains:
        """A window of samples, with the shape that `Channel.gains` gives them.

        Args:
            start: The first sample, counted from 0.
            stop: One past the last sample. By default, the end.
        """
        return self._read("gain", start, stop).astype(np.complex64, copy=False)

    def states(self, start: int = 0, stop: int | None = None) -> States:
        """Indices into `state_names`, of shape (samples,). A model without states gives zeros.

        Args:
            start: The first sample, counted from 0.
            stop: One past the last sample. By default, the end.
        """
        return self._read("state", start, stop)

    def branch_gains(self, start: int = 0, stop: int | None = None) -> Gains:
        """With [diversity], the gains before combining, (samples, branches) and then any taps.

        Args:
            start: The first sample, counted from 0.
            stop: One past the last sample. By default, the end.
        """
        if self.scenario.diversity is None:
            raise TraceError(f"{self.path} has no [diversity], and so no branches.")
        return self._read("branch_gain", start, stop)

    def branch_states(self, start: int = 0, stop: int | None = None) -> States:
        """With [diversity], each branch's index into `state_names`, (samples, branches).

        Args:
            start: The first sample, counted from 0.
            stop: One past the last sample. By default, the end.
        """
        branches = self.branch_gains(0, 0).shape[1]
        states = self._read("branch_state", start, stop)
        return states if states.ndim == 2 else np.zeros((states.size, branches), np.uint8)

    @property
    def geometry(self) -> dict[str, Floats]:
        """The pass and the route over `time_s`, by name. It is empty if both are fixed."""
        return {name: column.copy() for name, column in self._geometry.items()}

    def delays_at(self, times_s: ArrayLike) -> Floats:
        """The delay of each tap at any instants, as `Channel.delays_at` gives it.

        Args:
            times_s: Instants of any shape, within the trace.

        Returns:
            Seconds, with a last axis of taps.
        """
        times = _checks.numbers("times_s", times_s, 0, (self.samples + 1) / self.sample_rate_hz)
        fixed_s = np.zeros(1) if self.delays_s is None else self.delays_s
        if not self._delays_move:
            return fixed_s + 0 * times[..., None]
        columns = (self._geometry[f"{RAY_DELAY}{n}_s"] for n in range(fixed_s.size))
        return np.stack([np.interp(times, self._geometry["time_s"], c) for c in columns], axis=-1)

    def blocks(self, size: int = 65536) -> Iterator[Gains]:
        """All gains, in consecutive windows.

        Args:
            size: The samples in each block. The last block may be shorter.
        """
        size = _checks.whole("size", size, 1, 2**40)
        return (self.gains(at, min(at + size, self.samples)) for at in range(0, self.samples, size))

    def to_xarray(self, start: int = 0, stop: int | None = None) -> Any:
        """The samples with a time axis, read into memory. It needs xarray.

        Args:
            start: The first sample, counted from 0.
            stop: One past the last sample. By default, the end.

        Returns:
            An xarray Dataset. `gain` has the dimension `time`, in seconds, and then any of
            `receive`, `transmit` and `tap`. There are also `state`, `branch_gain` and `delay_s`,
            where the model has them.
        """
        return labelled(
            self, start, self.samples if stop is None else stop, "branch_gain" in self._streams
        )

    def __repr__(self) -> str:
        return f"<Trace {self.path.name}: {kind_of(self.scenario)}, {self.samples} samples>"

    def _repr_html_(self) -> str:
        rows = [
            *main_facts(self.scenario),
            ("duration, s", self.samples / self.sample_rate_hz),
            ("shape of the gains", str((self.samples, *self._gain_shape))),
            ("delays, s", self.delays_s),
            ("states", self.state_names),
            ("seed", self.seed),
            ("format and generator versions", (self.format_version, self.generator_version)),
        ]
        return summary_html(
            f"Trace {self.path.name}: {kind_of(self.scenario)}", rows, lacks(self.scenario)
        )

    def close(self) -> None:
        """Close the file."""
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def delays_of(trace: Trace) -> tuple[Any, ...]:
    """The delay of each tap as a `TapPlan` takes it: None, a number or a function of time."""
    if trace.delays_s is None:
        return (None,)
    geometry = trace.geometry
    courses = (geometry.get(f"{RAY_DELAY}{n}_s") for n in range(trace.delays_s.size))
    return tuple(
        mean_s if course is None else partial(np.interp, xp=geometry["time_s"], fp=course)
        for mean_s, course in zip(trace.delays_s.tolist(), courses, strict=True)
    )


def outline_of(trace: Trace) -> Scenario | None:
    """What to plan in place of a trace's scenario, if that needs a package or another file."""
    scenario = trace.scenario
    if not (is_recorded(scenario) or lacks(scenario)):
        return None
    return outlined(trace, scenario, scenario.duration_s or trace.samples / trace.sample_rate_hz)


def outlined(trace: Trace, scenario: Scenario, end_s: float) -> Scenario:
    """The scenario up to `end_s`, with the trace's delays and antennas in place of its model."""
    antennas: dict[str, Any] = dict(zip(("receive", "transmit"), trace.matrix_shape, strict=False))
    keys: dict[str, Any] = {
        "model": DelaysAlone(delays_s=delays_of(trace), end_s=end_s),
        "diversity": scenario.diversity and scenario.diversity.replace(state_correlation=None),
        "mimo": Mimo(**antennas) if antennas else None,
        "polarization": None,
        "duration_s": scenario.duration_s and end_s,
    }
    return Scenario.model_construct(None, **dict(scenario) | keys)


def open_trace(path: str | PathLike[str]) -> Trace:
    """Open a file that `run` wrote, as a `Trace`.

    Args:
        path: The file.

    >>> path = run(load("rice", duration_s=1), "trace.h5")
    >>> with open_trace(path) as trace:
    ...     print(trace.gains(0, 100).shape)
    (100,)
    """
    if not isinstance(path, str | PathLike):
        raise InputError(f"A trace is given by its path, not by a {type(path).__name__}.")
    return Trace(path)
