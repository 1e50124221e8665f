"""Telling a GNSS log by its content, and reading it as a stream."""

import gzip
import io
import math
import re
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from lmssim.errors import InputError
from lmssim.io._encoding import encoding_of
from lmssim.io.gnss._android import HEADER, read_android
from lmssim.io.gnss._nmea import read_nmea, sentences_in
from lmssim.io.gnss._records import Epoch, Fix, Tally
from lmssim.io.gnss._rinex import check_kind, read_rinex
from lmssim.io.gnss._sky import Sky

# The kinds of fix, the best first. FLP is Android's blend of GNSS and other sensors.
FIX_SOURCES = ("GPS", "NMEA", "FLP")
_HEAD_BYTES = 1 << 16
_LONGEST_LINE = 1 << 14
_MAX_NAVIGATION_CHARS = 1 << 26


def open_bytes(path: Path) -> gzip.GzipFile | io.BufferedReader:
    """The file's content, unpacked if it is gzipped."""
    with path.open("rb") as file:
        packed = file.read(3) == b"\x1f\x8b\x08"
    return gzip.GzipFile(path) if packed else path.open("rb")


def _head(path: Path) -> tuple[str, str]:
    """The start of a regular file, and its encoding."""
    try:
        if not path.is_file():
            return "", "utf-8"
        with open_bytes(path) as file:
            head = file.read(_HEAD_BYTES)
    except (OSError, EOFError, ValueError, zlib.error):
        return "", "utf-8"
    encoding = encoding_of(head)
    return head.decode(encoding, "replace").replace("\r", "\n").replace("\xa0", " "), encoding


def log_format(path: Path) -> str | None:
    """ "NMEA", "GnssLogger", "RINEX", or None for any other file."""
    head = _head(path)[0]
    if re.search(r"RINEX VERSION / TYPE|CRINEX VERS", head[:200]):
        return "RINEX"
    if HEADER.search(head) or re.search(r"(?m)^NMEA,\$G", head):
        return "GnssLogger"
    # A table may quote a few sentences in its comments.
    return "NMEA" if len(sentences_in(re.sub(r"(?m)^[#%].*", "", head))) >= 2 else None


def is_gnss_log(path: Path) -> bool:
    """Whether a file holds NMEA sentences, a GnssLogger log or RINEX, also if it is gzipped."""
    return log_format(path) is not None


def _navigation(folder: Path) -> Iterator[tuple[str, str]]:
    """The name and text of each RINEX navigation file in a folder, which is known by content."""
    for path in sorted(folder.iterdir()):
        head, encoding = _head(path)
        if not re.match(r"\W*[\d.]+ +[NGH].*RINEX VERSION / TYPE", head):
            continue
        try:
            with io.TextIOWrapper(open_bytes(path), encoding, "replace") as file:
                text = file.read(_MAX_NAVIGATION_CHARS + 1)
        except (OSError, EOFError, zlib.error):
            raise InputError(f"{path} is cut short or damaged. Copy it again.") from None
        if len(text) > _MAX_NAVIGATION_CHARS:
            raise InputError(f"{path} has over 64 MB of orbits. Use a single day's file instead.")
        yield path.name, re.sub(r"(?m)^ *\n", "", text.lstrip("\ufeff").replace("\xa0", " "))


def _placed(records: Iterable[Epoch | Fix]) -> Iterator[Epoch | Fix]:
    """Give each epoch the place of the latest fix."""
    place_deg = math.nan, math.nan
    for record in records:
        if isinstance(record, Epoch):
            record.place_deg = place_deg
        elif abs(record.latitude_deg) + abs(record.longitude_deg) > 0:
            place_deg = record.latitude_deg, record.longitude_deg
        yield record


def read_log(path: Path, tally: Tally) -> Iterator[Epoch | Fix]:
    """The epochs and fixes in the order of the file. `tally` counts what is skipped."""
    kind = log_format(path)
    head, encoding = _head(path)
    try:
        with io.TextIOWrapper(open_bytes(path), encoding, "replace") as file:
            lines = iter(lambda: file.readline(_LONGEST_LINE).replace("\xa0", " "), "")
            if kind == "RINEX":
                check_kind(path, head)
                sky = Sky(lambda: _navigation(path.parent))
                try:
                    yield from read_rinex(lines, tally, sky, path)
                finally:
                    tally.notes[sky.close()] = None
            elif kind == "GnssLogger":
                yield from _placed(read_android(lines, tally))
            else:
                yield from _placed(read_nmea(lines, tally, head))
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path} is cut short or damaged. Copy or unpack it again.") from None
    if tally.broken > tally.good:
        cause = "fail their checksum or are cut short" if kind == "NMEA" else "do not fit a header"
        raise InputError(
            f"{path}: {tally.broken} of its {tally.good + tally.broken} {kind} lines {cause}, the "
            f"first on line {tally.first_broken_line}. Use the log as the receiver wrote it."
        )
