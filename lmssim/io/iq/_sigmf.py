"""Reading a SigMF 1.2 recording: a pair of files, or a tar archive of them."""

import hashlib
import json
import math
import tarfile
from contextlib import suppress
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

from lmssim.errors import InputError
from lmssim.io.iq._dataset import Dataset, dataset_at
from lmssim.io.iq._sample_formats import of_datatype

ARCHIVE = ".sigmf"
META = ".sigmf-meta"
DATA = ".sigmf-data"
SIGMF_SUFFIXES = (ARCHIVE, META, DATA)
START = "core:sample_start"
MAX_METADATA_BYTES = 100_000_000
MAX_CHANNELS = 4096
# A checksum costs about as much as the simulation, so that of a larger file is not checked.
MAX_HASHED_BYTES = 1 << 28


def _count(keys: dict[str, Any], name: str, default: int = 0) -> int:
    value = keys.get(name, default)
    if type(value) not in (int, float) or not 0 <= value < 2**64 or value != int(value):
        raise ValueError(f"{name} = {value!r:.40} is not a whole number from 0 up")
    return int(value)


def _number(keys: dict[str, Any], name: str) -> float | None:
    value = keys.get(name)
    if value is not None and (type(value) not in (int, float) or not math.isfinite(value)):
        raise ValueError(f"{name} = {value!r:.40} is not a number")
    return None if value is None else float(value)


def _parsed(text: bytes) -> dict[str, Any]:
    """The metadata with all three of its parts, and whole numbers for its indices."""
    given = json.loads(text)
    metadata: dict[str, Any] = {"global": dict(given["global"])}
    for part in ("captures", "annotations"):
        entries = [entry | {START: _count(entry, START)} for entry in given.get(part) or ()]
        metadata[part] = sorted(entries, key=lambda entry: entry[START])
    for annotation in metadata["annotations"]:
        _count(annotation, "core:sample_count")
    _count(metadata["global"], "core:offset")
    return metadata


def first_index(metadata: dict[str, Any], part: str) -> int:
    """The index that the captures or the annotations give to the file's first sample.

    It should be `core:offset`, but some writers count from 0 whatever that says.
    """
    offset = int(metadata["global"].get("core:offset", 0))
    return offset if all(entry[START] >= offset for entry in metadata[part]) else 0


def frequencies_hz(metadata: dict[str, Any]) -> list[float]:
    """The captures' distinct centre frequencies, in their order."""
    found = (_number(capture, "core:frequency") for capture in metadata["captures"])
    return list(dict.fromkeys(hz for hz in found if hz is not None))


def _beside(path: Path, suffix: str) -> Path:
    """The other file of a pair, whose suffix may be in capitals."""
    if path.suffix.lower() == suffix:
        return path
    capitals = path.with_suffix(suffix.upper())
    return capitals if path.suffix.isupper() and capitals.exists() else path.with_suffix(suffix)


def _dataset_name(path: Path, keys: dict[str, Any], default: str) -> str:
    if keys.get("core:metadata_only") and not path.with_name(default).exists():
        raise InputError(f"{path} is metadata only, and comes with no samples.")
    name = keys.get("core:dataset", default)
    if "core:dataset" in keys and (not name or set(name) & set("/\\")):
        raise InputError(
            f'core:dataset = "{name:.80}" in {path} must be the name of a file beside it, '
            "with no folder."
        )
    return name


def _in_pair(path: Path) -> tuple[dict[str, Any], Path, int, int]:
    """The metadata, and the file, the offset and the size of the dataset."""
    with _beside(path, META).open("rb") as file:
        metadata = _parsed(file.read(MAX_METADATA_BYTES))
    data = path.with_name(_dataset_name(path, metadata["global"], _beside(path, DATA).name))
    if not data.exists() and _beside(path, DATA).exists():
        raise InputError(
            f"{data} is missing, which core:dataset names. If the recording was renamed, "
            "remove that key."
        )
    return metadata, data, 0, data.stat().st_size


def _in_archive(path: Path) -> tuple[dict[str, Any], Path, int, int]:
    with tarfile.open(path, "r:") as archive:
        # The tar of macOS adds a ._ file for each of the real ones.
        members = {
            Path(member.name): member
            for member in archive
            if member.isfile() and not Path(member.name).name.startswith("._")
        }
        described = [name for name in members if name.suffix == META]
        if len(described) != 1:
            names = ", ".join(name.stem for name in described[:10]) or "none"
            raise InputError(
                f"{path} must hold one recording, and has {len(described)} ({names}). "
                f"Extract it with tar -xf, and give one {META} file."
            )
        file = archive.extractfile(members[described[0]])
        metadata = _parsed(file.read(MAX_METADATA_BYTES) if file else b"")
    name = _dataset_name(path, metadata["global"], described[0].with_suffix(DATA).name)
    data = members.get(described[0].with_name(name))
    if data is None or data.issparse():
        raise InputError(f"{path} does not hold {name} as a plain file. Extract it with tar -xf.")
    return metadata, path, data.offset_data, data.size


def _seconds(capture: dict[str, Any]) -> tuple[float, float]:
    """A capture's time and that time's resolution. Both are NaN if it has none."""
    try:
        text = capture["core:datetime"]
        return datetime.fromisoformat(text).timestamp(), 1e-3 if "." in text else 1.0
    except (KeyError, TypeError, ValueError):
        return math.nan, math.nan


def _is_gap(before: dict[str, Any], after: dict[str, Any], rate_hz: float | None) -> bool:
    """Whether the source's own count of samples, or its clock, jumps between two captures."""
    samples = after[START] - before[START]
    if "core:global_index" in after:
        first, second = (_count(c, "core:global_index", c[START]) for c in (before, after))
        return second - first != samples
    first_s, resolution_s = _seconds(before)
    lasts_s = samples / (rate_hz or math.nan)
    return abs(_seconds(after)[0] - first_s - lasts_s) > resolution_s + 1e-4 * lasts_s


def _capture_notes(name: str, metadata: dict[str, Any], rate_hz: float | None) -> list[str]:
    notes = []
    if len(tuned_hz := frequencies_hz(metadata)) > 1:
        notes.append(
            f"{name} is retuned between captures, from {tuned_hz[0] / 1e6:.9g} to "
            f"{tuned_hz[1] / 1e6:.9g} MHz, and is read as one signal"
        )
    gaps = [b[START] for a, b in pairwise(metadata["captures"]) if _is_gap(a, b, rate_hz)]
    if gaps:
        notes.append(
            f"{name} has {len(gaps)} {'gaps' if len(gaps) > 1 else 'gap'} between captures, "
            f"the first at sample {gaps[0]}. The captures are joined as if no time had passed"
        )
    return notes


def _checksum_notes(data: Path, offset: int, size: int, stated: str | None) -> list[str]:
    if not stated or size > MAX_HASHED_BYTES:
        return []
    digest = hashlib.sha512()
    with data.open("rb") as file:
        file.seek(offset)
        for done in range(0, size, 1 << 20):
            digest.update(file.read(min(1 << 20, size - done)))
    note = f"{data.name} does not match its core:sha512, so it is damaged or has been changed"
    return [] if digest.hexdigest() == stated.lower() else [note]


def _dataset(path: Path, metadata: dict[str, Any], data: Path, offset: int, size: int) -> Dataset:
    keys = metadata["global"]
    for extension in keys.get("core:extensions") or ():
        if isinstance(extension, dict) and extension.get("optional") is False:
            raise InputError(
                f'{path} requires the SigMF extension "{extension.get("name")!s:.40}", which is not'
                ' known here. If it does not change the samples, set its "optional" to true.'
            )
    sample_format = of_datatype(keys["core:datatype"])
    channels = _count(keys, "core:num_channels", 1)
    if sample_format is None or not 1 <= channels <= MAX_CHANNELS:
        raise InputError(
            f'{path} has {channels} channels of type "{keys["core:datatype"]:.20}", '
            "which cannot be read."
        )
    row = channels * sample_format.sample_bytes
    origin = first_index(metadata, "captures")
    runs = [(0, offset)]
    skipped = 0
    for capture in metadata["captures"]:
        if header := _count(capture, "core:header_bytes"):
            skipped += header
            first = capture[START] - origin
            runs.append((first, offset + skipped + first * row))
    sample_bytes = size - skipped - _count(keys, "core:trailing_bytes")
    if sample_bytes < runs[-1][0] * row:
        raise InputError(f"{data} is cut short: its captures need more than its {size} bytes.")
    dataset = dataset_at(data, sample_format, offset, sample_bytes, channels)
    dataset.runs = runs
    dataset.metadata = metadata
    dataset.sample_rate_hz = _number(keys, "core:sample_rate")
    dataset.notes += _capture_notes(path.name, metadata, dataset.sample_rate_hz)
    dataset.notes += _checksum_notes(data, offset, size, keys.get("core:sha512"))
    return dataset


def files_of(path: Path) -> list[Path]:
    """Both files of a pair, or else this one alone."""
    if path.suffix.lower() in (META, DATA):
        # Reading it says what is wrong.
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
            if _beside(path, META).is_file():
                return [_beside(path, META), _in_pair(path)[1]]
    return [path]


def read_sigmf(path: Path) -> Dataset:
    """From the archive, or from either file of a pair."""
    packed = path.suffix.lower() == ARCHIVE and (path.exists() or not _beside(path, META).exists())
    try:
        return _dataset(path, *(_in_archive(path) if packed else _in_pair(path)))
    except InputError:
        raise
    except FileNotFoundError as error:
        hint = "Check the path." if packed else "SigMF needs both files side by side."
        raise InputError(f"{error.filename} is missing. {hint}") from None
    except KeyError as error:
        raise InputError(f"The metadata of {path} lacks {error}, which SigMF requires.") from None
    except (
        tarfile.TarError,
        ValueError,
        TypeError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        raise InputError(f"{path} is not one whole SigMF recording ({error}).") from None
