"""Writing a trace so that a kill or a full disk loses nothing that was finished.

HDF5 only lays the file out, once, with contiguous datasets at their full size. The samples then go
straight to their offsets, so no later write touches HDF5's own structures. `/samples_written` is
raised after the samples that it counts have reached the disk, which a second thread waits for.
Each block has a checksum, so samples that a power cut or a bad disk has spoilt are made again.
"""

import math
import os
import sys
import tempfile
import time
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from lmssim._models.absent import packages_of
from lmssim._plan.link import RAY_DELAY
from lmssim.errors import TraceError
from lmssim.io import _checksums as checksums
from lmssim.io._atomic_write import partial_of
from lmssim.io._locks import HeldFile, InUse
from lmssim.io._scenario_files import to_toml
from lmssim.io._temporary import clear_abandoned
from lmssim.io._trace import PACKAGES, Damage, Trace
from lmssim.scenario._scenario import Scenario
from lmssim.units import Floats

CHECKPOINT_S = 1.0
# Room for HDF5's structures and the scenario's text.
HEADER_BYTES = 400_000

# By this name netCDF readers know a dimension that has no values of its own.
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable.{:10d}"


@dataclass(frozen=True)
class Layout:
    scenario: Scenario
    generator_version: int
    delays_s: Floats | None
    state_names: tuple[str, ...]
    # Small tables, written at once: by group, then by name. A group's columns are equally long.
    tables: Mapping[str, Mapping[str, NDArray[Any]]] = field(default_factory=dict)
    branches: int = 0
    matrix_shape: tuple[int, ...] = ()

    @property
    def gain_axes(self) -> dict[str, int]:
        """Those after the samples', by name."""
        axes = dict(zip(("receive", "transmit"), self.matrix_shape, strict=False))
        return axes | ({} if self.delays_s is None else {"tap": self.delays_s.size})

    @property
    def format_version(self) -> int:
        """The lowest that holds it: format 1 has one axis beside the samples', and fixed delays."""
        moving = any(name.startswith(RAY_DELAY) for name in self.tables.get("geometry", ()))
        return 1 if len(self.gain_axes) + bool(self.branches) + moving <= 1 else 2

    @property
    def streams(self) -> dict[str, np.dtype[Any]]:
        """What is written for each sample."""
        gain = np.dtype(("<c8", tuple(self.gain_axes.values())))
        streams = {"gain": gain, **({"state": np.dtype("u1")} if self.state_names else {})}
        branched = {
            f"branch_{name}": np.dtype((dtype.base, (self.branches, *dtype.shape)))
            for name, dtype in streams.items()
        }
        return streams | (branched if self.branches else {})

    @property
    def block(self) -> int:
        return checksums.block_samples(math.prod(self.gain_axes.values()))

    @property
    def header_checksum(self) -> int:
        scenario = self.scenario
        texts = (
            to_toml(scenario),
            str(scenario.seed),
            str(self.generator_version),
            *self.state_names,
        )
        numbers = scenario.samples, scenario.sample_rate_hz, self.delays_s
        return checksums.header_checksum(texts, *numbers, self.tables.get("geometry", {}))

    @property
    def bytes_per_sample(self) -> int:
        return sum(dtype.itemsize for dtype in self.streams.values())


def _name_axes(group: Any, dataset: Any, *names: str) -> None:
    for axis, (name, size) in enumerate(zip(names, dataset.shape, strict=False)):
        if name not in group:
            group.create_dataset(name, (size,), "f4").make_scale(_BARE_DIMENSION.format(size))
        dataset.dims[axis].attach_scale(group[name])


def _reserve(group: Any, name: str, shape: tuple[int, ...], dtype: Any) -> Any:
    """A contiguous dataset that has its place in the file, and nothing written to it."""
    import h5py

    early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    return group.create_dataset(name, shape, dtype, dcpl=early, fill_time="never")


def _lay_out(handle: BinaryIO, layout: Layout) -> None:
    import h5py

    scenario = layout.scenario
    with h5py.File(handle, "w", libver="earliest") as file:
        file.attrs.update(
            format_version=layout.format_version,
            generator_version=layout.generator_version,
            sample_rate_hz=scenario.sample_rate_hz,
            seed=str(scenario.seed),
            scenario=to_toml(scenario),
        )
        if layout.state_names:
            file.attrs["state_names"] = layout.state_names
        if packages := packages_of(scenario):
            file.attrs[PACKAGES] = [f"{kind}: {package}" for kind, package in packages.items()]
        file["samples_written"] = np.zeros((), "<i8")
        if layout.delays_s is not None:
            _name_axes(file, file.create_dataset("delay_s", data=layout.delays_s), "tap")
        for group_name, columns in layout.tables.items():
            group = file.create_group(group_name)
            for name, values in columns.items():
                _name_axes(group, group.create_dataset(name, data=values), "point")
        file.attrs[checksums.HEADER] = f"{layout.header_checksum:016x}"
        sums = file.create_group(checksums.GROUP)
        for name, dtype in layout.streams.items():
            dataset = _reserve(file, name, (scenario.samples, *dtype.shape), dtype.base)
            leading = ("sample", "branch") if name.startswith("branch") else ("sample",)
            _name_axes(file, dataset, *leading, *layout.gain_axes)
            blocks = -(-scenario.samples // layout.block)
            _name_axes(sums, _reserve(sums, name, (blocks,), "<u8"), "block")


class TraceWriter:
    """Holds OUT.partial, and keeps other runs away from it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.partial = partial_of(path)
        clear_abandoned(path.parent)
        try:
            self._held = HeldFile(self.partial)
        except InUse as error:
            raise TraceError(*error.args) from None
        self._handle = self._held.file
        self._offsets: dict[str, int] = {}
        self.written = 0
        self._saved_at = time.monotonic()
        self._waiter = ThreadPoolExecutor(1)
        self._syncing: Future[int] | None = None

    def earlier(self) -> Trace | None:
        """The header that an interrupted run left, closed. None if it got no further than that."""
        try:
            with Trace(self.partial, self._handle) as trace:
                return trace
        except TraceError:
            return None

    def begin(self, layout: Layout) -> None:
        # A limit on the size of files shows here, and not in the middle of HDF5's work.
        with tempfile.TemporaryFile(dir=self.partial.parent) as probe:
            probe.truncate(layout.scenario.samples * layout.bytes_per_sample + HEADER_BYTES)
        # Once a file has been emptied, ext4 makes `close` wait for the disk.
        if self._handle.seek(0, os.SEEK_END):
            self._handle.truncate(0)
        _lay_out(self._handle, layout)
        self.resume(layout)

    def resume(self, layout: Layout) -> None:
        import h5py

        self._streams = layout.streams
        self._block = layout.block
        self._header = layout.header_checksum
        with h5py.File(self._handle, "r") as file:
            self.written = int(file["samples_written"][()])
            sums = (f"{checksums.GROUP}/{name}" for name in self._streams)
            names = (*self._streams, *sums, "samples_written")
            self._offsets = {name: file[name].id.get_offset() for name in names}

    def fits(self, layout: Layout) -> bool:
        """Whether the unfinished file is laid out as a new one would be, byte for byte.

        Samples go straight to their offsets, so damage to HDF5's own structures would be published.
        """
        import h5py

        with tempfile.TemporaryFile(dir=self.partial.parent, buffering=0) as fresh:
            _lay_out(fresh, layout)
            size = fresh.seek(0, os.SEEK_END)
            with h5py.File(fresh, "r") as file:
                sums = (f"{checksums.GROUP}/{name}" for name in layout.streams)
                filled = (file[name] for name in (*layout.streams, *sums, "samples_written"))
                holes = sorted((one.id.get_offset(), one.nbytes) for one in filled)
            start = 0
            for offset, length in [*holes, (size, 0)]:
                fresh.seek(start)
                self._handle.seek(start)
                if fresh.read(offset - start) != self._handle.read(offset - start):
                    return False
                start = offset + length
        return self._handle.seek(0, os.SEEK_END) == size

    def keep_what_is_whole(self, samples: int) -> int:
        """Go back to the first damaged block, if there is one. Returns the samples given up."""
        claimed = min(max(self.written, 0), samples)
        self.written = claimed if claimed == samples else claimed - claimed % self._block
        try:
            with Trace(self.partial, self._handle) as trace:
                trace.check(self.written)
        except Damage as damage:
            self.written = damage.sample
        self._record(self.written)
        return claimed - self.written

    def _put(self, offset: int, values: NDArray[Any]) -> None:
        self._handle.seek(offset)
        rest = values.reshape(-1).view(np.uint8)
        while rest.size:
            rest = rest[self._handle.write(rest.data) :]

    def with_checksums(self, start: int, block: Mapping[str, NDArray[Any]]) -> dict[str, Any]:
        """What `append` takes. Any thread may call this, while the samples are in its cache."""
        first = start // self._block
        sums = {
            f"{checksums.GROUP}/{name}": checksums.block_checksums(
                self._header, first, values, self._block
            )
            for name, values in block.items()
        }
        return {**block, **sums}

    def append(self, block: Mapping[str, NDArray[Any]]) -> None:
        for name, dtype in self._streams.items():
            sums = f"{checksums.GROUP}/{name}"
            self._put(self._offsets[sums] + self.written // self._block * 8, block[sums])
            self._put(self._offsets[name] + self.written * dtype.itemsize, block[name])
        self.written += len(block["gain"])
        if self._syncing and self._syncing.done():
            self._record(self._syncing.result())
        elif not self._syncing and time.monotonic() - self._saved_at > CHECKPOINT_S:
            self._syncing = self._waiter.submit(self._synced, self.written)

    def _synced(self, written: int) -> int:
        os.fsync(self._handle.fileno())
        return written

    def _record(self, written: int) -> None:
        self._syncing = None
        self._saved_at = time.monotonic()
        self._put(self._offsets["samples_written"], np.array([written], "<i8"))

    def finish(self, sync: bool) -> None:
        """Without `sync` the last samples may still be in the system's cache, as with h5py."""
        if self._syncing:
            self._syncing.result()
        self._record(self._synced(self.written) if sync else self.written)
        if sync:
            os.fsync(self._handle.fileno())
        # A network file system reports a full disk only when a descriptor is closed.
        os.close(os.dup(self._handle.fileno()))
        if sys.platform == "win32":
            self._handle.close()
        self.partial.replace(self._path)
        self._held.close()

    def close(self) -> None:
        """Keep what was written, for the next run. A file with no samples in it is removed."""
        self._waiter.shutdown()
        if self._handle.closed:
            self._held.close()
            return
        with suppress(OSError):
            if self._offsets:
                self._record(self._synced(self.written))
        empty = self.earlier() is None
        # It goes while it is still ours, except on Windows, which removes no open file.
        if sys.platform == "win32":
            self._handle.close()
        if empty:
            with suppress(OSError):
                self.partial.unlink()
        self._held.close()
