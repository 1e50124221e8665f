"""The metadata and the archive of a SigMF recording that is being written."""

import json
import tarfile
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from lmssim.io.iq._sample_formats import SampleFormat
from lmssim.io.iq._sigmf import DATA, META, START, first_index

_COUNT = "core:sample_count"
# These are true of the input's own files, and of nothing that is made from them.
_OF_THE_FILE = {
    f"core:{name}"
    for name in (
        *("collection", "data_doi", "meta_doi", "dataset", "metadata_only"),
        *("sha512", "header_bytes", "trailing_bytes"),
    )
}


def _kept(keys: dict[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in keys.items() if k not in _OF_THE_FILE and not k.startswith("lmssim:")}


def carried_over(metadata: dict[str, Any], arrival: Callable[[int], int]) -> dict[str, Any]:
    """An input's metadata for its output, in which input sample n is sample `arrival(n)`."""
    result: dict[str, Any] = {"global": _kept(metadata["global"])}
    for part in ("captures", "annotations"):
        origin = first_index(metadata, part)
        result[part] = []
        for entry in metadata[part]:
            start = entry[START] - origin
            moved = _kept(entry) | {START: origin + arrival(start)}
            if _COUNT in entry:  # A changing delay stretches it.
                moved[_COUNT] = arrival(start + int(entry[_COUNT])) - arrival(start)
            result[part].append(moved)
    return result


@dataclass
class Description:
    """What a file says of its samples, if its format has room. It is read when the file closes."""

    sample_rate_hz: float
    carrier_hz: float
    # The keys of the `lmssim` extension, without that prefix.
    own: dict[str, Any]
    # An input's metadata, from `carried_over`.
    inherited: dict[str, Any] = field(default_factory=dict)

    def sigmf(self, sample_format: SampleFormat, channels: int) -> bytes:
        """The text of the .sigmf-meta file."""
        keys = self.inherited.get("global", {})
        extensions = [
            extension
            for extension in keys.get("core:extensions") or ()
            if isinstance(extension, dict) and extension.get("name") != "lmssim"
        ]
        extensions.append({"name": "lmssim", "version": "1.0.0", "optional": True})
        keys = keys | {
            "core:datatype": sample_format.datatype,
            "core:version": "1.2.0",
            "core:sample_rate": self.sample_rate_hz,
            "core:num_channels": channels,
            "core:recorder": "lmssim",
            "core:extensions": extensions,
            **{f"lmssim:{key}": value for key, value in self.own.items()},
        }
        annotations = self.inherited.get("annotations", [])
        captures = self.inherited.get("captures") or [{START: keys.get("core:offset", 0)}]
        # Without a frequency, an annotation's edges are at baseband, and must stay so.
        if not any(
            {"core:frequency", "core:freq_lower_edge"} & {*e} for e in captures + annotations
        ):
            captures = [capture | {"core:frequency": self.carrier_hz} for capture in captures]
        whole = {"global": keys, "captures": captures, "annotations": annotations}
        return json.dumps(whole, indent=2).encode()


def _member(stem: str, suffix: str, size: int) -> bytes:
    member = tarfile.TarInfo(f"{stem}/{stem}{suffix}")
    member.size = size
    # With the size always in the extended header, the header's length does not depend on it.
    member.pax_headers = {"size": f"{size:020d}"}
    return member.tobuf(tarfile.PAX_FORMAT)


def archive_header(stem: str, size: int) -> bytes:
    """What precedes `size` bytes of samples in a POSIX.1-2001 archive."""
    folder = tarfile.TarInfo(stem)
    folder.type = tarfile.DIRTYPE
    folder.mode = 0o755
    return folder.tobuf(tarfile.PAX_FORMAT) + _member(stem, DATA, size)


def archive_trailer(stem: str, size: int, metadata: bytes) -> bytes:
    """What follows them: the metadata, and the two empty blocks that end an archive."""
    block = tarfile.BLOCKSIZE
    described = _member(stem, META, len(metadata)) + metadata
    return bytes(-size % block) + described + bytes(-len(metadata) % block + 2 * block)
