"""Where a file's samples lie, whatever surrounds them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmssim.errors import InputError
from lmssim.io.iq._sample_formats import SampleFormat

# A glance at a file takes this many stretches, of this many samples each.
_STRETCHES = 32
_STRETCH = 4096


@dataclass
class Dataset:
    """Interleaved samples in one file. Each read opens it afresh, so threads need no lock."""

    path: Path
    format: SampleFormat
    channels: int
    samples: int
    # The first sample and the first byte of each run of samples. Headers may lie between runs.
    runs: Sequence[tuple[int, int]]
    sample_rate_hz: float | None = None
    # What may make a result misleading.
    notes: list[str] = field(default_factory=list)
    # A SigMF recording's own.
    metadata: dict[str, Any] | None = None

    def read(self, start: int, stop: int) -> NDArray[Any]:
        """Samples [start, stop), of shape (samples, channels)."""
        row = self.channels * self.format.sample_bytes
        raw = np.empty((stop - start) * row, np.uint8)
        ends = [*(first for first, _ in self.runs[1:]), self.samples]
        with self.path.open("rb") as file:
            for (first, offset), end in zip(self.runs, ends, strict=True):
                low = max(start, first)
                high = min(stop, end)
                if low >= high:
                    continue
                file.seek(offset + (low - first) * row)
                part = raw[(low - start) * row : (high - start) * row]
                if file.readinto(part.data) < part.size:
                    raise InputError(f"{self.path} was cut short while it was being read.")
        return self.format.decode(raw).reshape(-1, self.channels)

    def glance(self) -> NDArray[np.float32]:
        """The I and Q values of stretches spread over the file, or of all of a short one."""
        length = max(_STRETCH // self.channels, 1)
        stride = max(self.samples // _STRETCHES, length)
        starts = range(0, max(self.samples, 1), stride)
        parts = [self.read(at, min(at + length, self.samples)) for at in starts]
        return np.concatenate(parts).reshape(-1).view(np.float32)

    def overload_notes(self) -> list[str]:
        """A note if more than one value in 1000 has the lowest or the highest code."""
        if not self.format.is_integer or not self.samples:
            return []
        values = self.glance()
        clipped = np.mean((values <= -1) | (values >= 1 - self.format.step))
        note = (
            f"About {100 * clipped:.2g} % of the values in {self.path.name} are at full scale, "
            f"so it may have been clipped, or may not be {self.format.name}"
        )
        return [note] if clipped > 1e-3 else []


def dataset_at(
    path: Path, sample_format: SampleFormat, offset: int, size: int, channels: int = 1
) -> Dataset:
    """The samples in `size` bytes from `offset` on, which must be a whole number of them."""
    row = channels * sample_format.sample_bytes
    if size % row:
        raise InputError(
            f"{path} is cut short: it ends {size % row} bytes into a sample of {row}. "
            "Check the format, cut off any header, or copy the file again."
        )
    return Dataset(path, sample_format, channels, size // row, [(0, offset)])
