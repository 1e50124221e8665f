"""Telling which kind of radio file this is, by its first bytes, its suffix or the user's word."""

from pathlib import Path

import numpy as np

from lmssim.errors import InputError
from lmssim.io.iq._dataset import Dataset, dataset_at
from lmssim.io.iq._doubts import doubts_of
from lmssim.io.iq._instruments import read_blue, read_wv
from lmssim.io.iq._sample_formats import CF32, RAW_SUFFIXES, UNPAIRED_SUFFIXES, SampleFormat
from lmssim.io.iq._sigmf import DATA, SIGMF_SUFFIXES, read_sigmf
from lmssim.io.iq._wav import WAV_SUFFIXES, is_wav, read_wav

# No waveform is this large, even at the scale of 32-bit integers. Other bytes as floats often are.
HUGE = 1e10
_TINY = 1e-20
NPY = ".npy"
_SIGNATURES = {
    b"\x93NUMPY": NPY,
    b"\x89HDF\r\n\x1a\n": "HDF5",
    b"MATLAB ": "MATLAB",
    b"BLUEEEEI": "MIDAS BLUE",
    b"BLUEIEEE": "MIDAS BLUE",
    b"{TYPE:": "Rohde & Schwarz",
}
_READERS = {"WAV": read_wav, "MIDAS BLUE": read_blue, "Rohde & Schwarz": read_wv}
_PRINTABLE = bytes(range(32, 127)) + b"\t\r\n"


def container_of(head: bytes) -> str | None:
    """The name of the format whose header these bytes are. Raw samples have none."""
    if is_wav(head):
        return "WAV"
    return next((name for start, name in _SIGNATURES.items() if head.startswith(start)), None)


def head_of(path: Path, size: int = 4096) -> bytes:
    """The first bytes of a file, or none if it is not one."""
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(size)


def _is_text(head: bytes) -> bool:
    letters = head.replace(b"\0", b"")
    strange = len(letters.translate(None, _PRINTABLE))
    if b"\n" in letters or b"\r" in letters:
        return strange < 0.05 * len(letters)
    return len(letters) == len(head) > 64 and not strange


def _raw(path: Path, sample_format: SampleFormat) -> Dataset:
    dataset = dataset_at(path, sample_format, 0, path.stat().st_size)
    dataset.notes += doubts_of(path.name, head_of(path, 1 << 18), sample_format)
    return dataset


def plausible_complex64(path: Path) -> Dataset | None:
    """The file as complex64, unless its values show it to be something else.

    Read as floats, integers and doubles have exponents that lie all over their range.
    """
    size = path.stat().st_size
    head = head_of(path)
    if container_of(head) or _is_text(head):
        return None
    values = dataset_at(path, CF32, 0, size - size % CF32.sample_bytes).glance()
    finite = np.isfinite(values)
    sizes = np.abs(values[finite])
    sizes = sizes[sizes > 0]
    # A round double, such as 1.0, looks like a zero and then a float near 2.
    only_q = not values[0::2].view(np.uint32).any()
    doubles = only_q and sizes.size and 1 < sizes.min() <= sizes.max() < 4
    wild = (sizes > HUGE).any() or (sizes < _TINY).sum() > 0.9 * sizes.size
    if doubles or wild or (~finite).sum() > 1 + 0.01 * values.size:
        return None
    return _raw(path, CF32)


def open_dataset(path: Path, given: SampleFormat | None) -> Dataset | None:
    """The samples of a radio file. None if nothing says that it is one.

    A given format overrules a suffix, but never a header.
    """
    suffix = path.suffix.lower()
    container = container_of(head_of(path))
    if suffix in SIGMF_SUFFIXES and not (given and suffix == DATA):
        dataset = read_sigmf(path)
    elif not path.is_file():
        unfinished = path.with_name(f"{path.name}.partial").exists()
        hint = "Its run has not finished: run it again." if unfinished else "Check the path."
        raise InputError(f"{path} is not a file. {hint}")
    elif not path.stat().st_size:
        raise InputError(f"{path} is empty. Check that it was saved whole.")
    elif container in _READERS:
        dataset = _READERS[container](path)
    elif suffix in WAV_SUFFIXES and not given:
        dataset = read_wav(path)
    elif container and given:
        raise InputError(f"{path} is a {container} file, and not raw samples. Remove --format.")
    elif not container and (raw := given or RAW_SUFFIXES.get(suffix)):
        dataset = _raw(path, raw)
    elif not container and suffix in UNPAIRED_SUFFIXES:
        raise InputError(
            f"The suffix of {path} may mean real or complex samples. If they are I and Q, "
            f"pass --format {UNPAIRED_SUFFIXES[suffix]}."
        )
    else:
        return None
    if given and given != dataset.format:
        raise InputError(
            f"--format {given.name} contradicts {path}, which says {dataset.format.name}. "
            "Remove the option."
        )
    dataset.notes += dataset.overload_notes()
    return dataset
