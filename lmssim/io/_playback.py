"""Reading the file or the array that a model of kind "recorded" plays."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import xxhash

from lmssim._models.recorded.recorded import Recorded
from lmssim._models.recorded.series import Series, Spool
from lmssim._wording import as_arguments
from lmssim.errors import InputError, ScenarioError
from lmssim.io._atomic_write import size_text
from lmssim.io._trace import Trace, delays_of, is_trace
from lmssim.io.gnss import is_gnss_log
from lmssim.io.iq._detection import container_of, head_of
from lmssim.io.iq._sample_formats import RAW_SUFFIXES
from lmssim.io.iq._sigmf import SIGMF_SUFFIXES, files_of
from lmssim.io.motion._named_file import check_file
from lmssim.io.recordings._array import ArrayRecording
from lmssim.io.recordings._columns import Table, pairs_of
from lmssim.io.recordings._formats import open_table
from lmssim.io.recordings._recording import Recording
from lmssim.io.recordings._selection import is_branch

_NOT_FOR_READING = {"kind", "file", "gains", "delays_s", "columns", "checksum"}
# A file system's clock may tick this slowly, so a younger file can change and keep its times.
_TICK_S = 2


@lru_cache(maxsize=64)
def _checksum(path: Path, _status: tuple[int, ...]) -> bytes:
    digest = xxhash.xxh3_64()
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.digest()


def checksum_of(file: str) -> str:
    """Of the bytes of a recording. A file that has not been touched is read only once."""
    check_file(Path(file))
    digest = xxhash.xxh3_64()
    for path in files_of(Path(file)):
        check_file(path)
        status = path.stat()
        changed_ns = max(status.st_mtime_ns, status.st_ctime_ns)
        now_ns = time.time_ns()
        young = now_ns if abs(now_ns - changed_ns) < 1e9 * _TICK_S else 0
        marks = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns, young
        try:
            digest.update(_checksum(path, marks))
        except OSError as error:
            raise ScenarioError(f"{path} cannot be read: {error.strerror}.") from None
    return digest.hexdigest()


@contextmanager
def spooling(samples: int, taps: int, has_phase: bool) -> Iterator[Spool]:
    try:
        yield Spool(samples, taps, has_phase)
    except OSError as error:
        raise InputError(
            f"A recording is played from a copy of {size_text(8 * samples * taps)} in "
            f"{tempfile.gettempdir()}, which could not be made: {error.strerror}. Free some space, "
            "or set TMPDIR to another folder."
        ) from None


def _from_trace(path: Path, options: dict[str, Any], model: Recorded) -> Series:
    with Trace(path) as trace:
        if options.get("sample_rate_hz") == trace.sample_rate_hz:
            del options["sample_rate_hz"]
        for key in [*options, *(["delays_s"] if model.delays_s else [])]:
            raise InputError(f"{path} is a trace, which says how it is read. Remove model.{key}.")
        if trace.matrix_shape:
            raise InputError(
                f'{path} holds a matrix channel, and kind "recorded" plays one antenna at each '
                "end. In Python, pass one entry as gains: trace.gains()[:, 0, 0]."
            )
        delays_s = delays_of(trace)
        with spooling(trace.samples, len(delays_s), has_phase=True) as spool:
            spool.fill(trace.gains)
        notes = []
        if trace.state_names:
            notes.append("The trace's gains are played, and its states are not reported")
        if trace.scenario.diversity:
            notes.append("Of the trace's [diversity], the combined gain is played")
        made_by = trace.scenario
        return Series(
            spool, trace.sample_rate_hz, delays_s, None, made_by.carrier_hz, notes, made_by
        )


def _table(path: Path, model: Recorded) -> Table:
    """The scenario may be someone else's, so no message quotes a file that holds no numbers."""
    decimal = model.decimal and {"point": ".", "comma": ","}[model.decimal]
    options = {key: getattr(model, key) for key in ("satellite", "time_axis", "date_order")}
    try:
        table = open_table(path, model.format, decimal, **options)
    except InputError:
        is_radio = path.suffix.lower() in (*RAW_SUFFIXES, *SIGMF_SUFFIXES)
        if is_radio or container_of(head_of(path)) or is_gnss_log(path):
            raise
    else:
        if any(column.kind in ("real", "complex") for column in table.columns):
            return table
        table.close()
    raise InputError(
        f"{path} cannot be read as a trace or a recording. To see why, pass it to lmssim stats, "
        "with the same options."
    )


def _tap_columns(path: Path, model: Recorded) -> list[str]:
    """Complex columns, or else pairs of I and Q, or else all that may be levels."""
    with closing(_table(path, model)) as table:
        axes = [table.find(name) for name in (model.time_column, model.distance_column) if name]
        values = [c for c in table.with_role("value") if c not in axes and not is_branch(c)]
        taps = [[c] for c in values if c.kind == "complex"] or pairs_of(values)
        taps = taps or [[column] for column in values]
        count = len(model.delays_s or ())
        if len(taps) != count:
            raise InputError(
                f"model.delays_s has {count} delays, and {path} has columns for {len(taps)}: "
                f"{table.listed(values)}. Give a delay for each, or choose them with model.columns."
            )
        return [",".join(column.name for column in tap) for tap in taps]


def _opened(path: Path, model: Recorded, options: dict[str, Any]) -> Recording:
    try:
        return Recording(path, **options)
    except InputError as error:
        _table(path, model).close()
        if "Choose the signal" in str(error):
            raise InputError(f"{error} If they are taps, give delays_s, one for each.") from None
        raise


def _series(spool: Spool, recording: Recording, model: Recorded, notes: list[str]) -> Series:
    delays_s = model.delays_s or (None,)
    known = recording.step_m, recording.carrier_hz, [as_arguments(note) for note in notes]
    return Series(spool, recording.sample_rate_hz, delays_s, *known)


def _from_file(path: Path, options: dict[str, Any], model: Recorded) -> Series:
    columns: Any = model.columns or [model.column]
    if model.delays_s and columns == [None]:
        columns = _tap_columns(path, model)
    if len(columns) != len(model.delays_s or [0]):
        raise InputError("model.delays_s needs one delay for each of model.columns.")
    with (
        _opened(path, model, options | {"column": columns[0]}) as first,
        spooling(first.samples, len(columns), first.is_complex) as spool,
    ):
        spool.fill(first.gains)
        notes = list(first.notes)
        if columns[1:] and first.reference_db and model.reference_db in (None, "auto"):
            raise InputError("Taps need one 0 dB for them all. Give reference_db as a number.")
        for tap, column in enumerate(columns[1:], 1):
            with _opened(path, model, options | {"column": column}) as own:
                if (own.samples, own.is_complex) != (first.samples, first.is_complex):
                    raise InputError(
                        f'"{column:.60}" of {path} is not like "{columns[0]:.60}". All taps need '
                        "the same number of samples, and all a phase or none."
                    )
                spool.fill(own.gains, tap)
                # An echo may well be weak.
                notes += [note for note in own.notes if not note.startswith("The highest level")]
    if columns[1:]:
        listed = ", ".join(f'"{column:.60}"' for column in columns[:6])
        read = f"The taps are read from {listed}" + (" and more" if columns[6:] else "")
        notes = [read, *(note for note in notes if not note.startswith("Read "))]
    return _series(spool, first, model, notes)


def _from_array(options: dict[str, Any], model: Recorded) -> Series:
    array = model.gains.array
    taps = len(model.delays_s or [0])
    if model.columns or array.size != len(array) * taps:
        raise InputError(
            f"model.gains has the shape {array.shape}, and must be (samples,), or (samples, taps) "
            "with a delay for each in delays_s, and no columns."
        )
    with (
        ArrayRecording(array, taps if taps > 1 else None, **options) as recording,
        spooling(recording.samples, taps, recording.is_complex) as spool,
    ):
        spool.fill(recording.gains)
    return _series(spool, recording, model, recording.notes)


@lru_cache(maxsize=2)
def series_of(model: Recorded) -> Series:
    """The model's checksum is part of it, so no other content is ever served from the cache."""
    options = {k: v for k, v in model if v is not None and k not in _NOT_FOR_READING}
    model._check_unchanged()  # noqa: SLF001
    try:
        if model.file is None:
            series = _from_array(options, model)
        else:
            path = Path(model.file)
            series = (_from_trace if is_trace(path) else _from_file)(path, options, model)
    except InputError as error:
        # Here the options of a recording are keys, on the command line too.
        raise ScenarioError(f"In [model]: {as_arguments(error.args[0])}") from None
    model._check_unchanged()  # noqa: SLF001
    return series
