"""Which format a suffix stands for, so that no file is written under another format's."""

from os import PathLike
from pathlib import Path

from lmssim.errors import InputError
from lmssim.io.iq._sample_formats import RAW_SUFFIXES, UNPAIRED_SUFFIXES
from lmssim.io.iq._sigmf import SIGMF_SUFFIXES
from lmssim.io.iq._wav import WAV_SUFFIXES

TRACE = "an HDF5 trace"
TABLE = "a CSV table"
SCENARIO = "a TOML scenario"
REPORT = "an HTML page"
_TEXT = "plain text"

# The usual suffix comes first.
_SUFFIXES = {
    TRACE: (".h5", ".hdf5", ".hdf", ".he5", ".nc", ".nc4"),
    TABLE: (".csv",),
    SCENARIO: (".toml",),
    REPORT: (".html", ".htm"),
    _TEXT: (".txt",),
    "raw samples": tuple(RAW_SUFFIXES),
    "WAV": WAV_SUFFIXES,
    "SigMF": SIGMF_SUFFIXES,
    "a SigMF collection": (".sigmf-collection",),
    "real samples": tuple(UNPAIRED_SUFFIXES),
    "another type of sample": (".cu16", ".cs32", ".ci32", ".sc32", ".cs12", ".sc12", ".cf16"),
    "a MATLAB file": (".mat", ".m"),
    "a NumPy file": (".npy", ".npz"),
    "a pickle": (".pkl", ".pickle", ".pt"),
    "another kind of table": (".tsv", ".xlsx", ".xls", ".ods", ".parquet", ".feather", ".arrow"),
    "another kind of text": (".json", ".yaml", ".yml", ".xml", ".md", ".tex", ".py", ".ipynb"),
    "a picture or a document": (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".gif", ".docx"),
    "compressed audio": (".flac", ".mp3", ".ogg"),
    "an archive": (".zip", ".gz", ".tgz", ".bz2", ".xz", ".zst", ".7z", ".tar"),
}


def format_of_suffix(suffix: str) -> str | None:
    """What a reader would expect under this suffix. None if it could be anything."""
    return next((name for name, known in _SUFFIXES.items() if suffix.lower() in known), None)


def check_suffix(output: str | PathLike[str], content: str) -> None:
    """Refuse a name that promises something other than TRACE, TABLE, SCENARIO or REPORT."""
    suffix = Path(output).suffix
    promised = format_of_suffix(suffix)
    if promised in (None, content) or (promised == _TEXT and content in (TABLE, SCENARIO)):
        return
    then = " Then `lmssim export` writes other formats from it." if content == TRACE else ""
    raise InputError(
        f"{output} would hold {content}, but {suffix} stands for {promised}. "
        f"End the name with {_SUFFIXES[content][0]}.{then}"
    )
