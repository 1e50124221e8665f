"""Waveform files and pipes through a link, and traces into other formats."""

import csv
import io
import math
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from lmssim.errors import InputError
from lmssim.io._binary_tables import RAW_SUFFIXES, SIGMF_SUFFIXES
from lmssim.io._columns import Table
from lmssim.io._load import ScenarioSource
from lmssim.io._outputs import check_output, check_space, replacing
from lmssim.io._scenario_files import to_toml
from lmssim.io._sinks import Write, sink, text_cell, writing_to, written_files
from lmssim.io._tables import open_table
from lmssim.io._trace import Trace
from lmssim.units import Gains
from lmssim.workflows._channel import Channel
from lmssim.workflows._link import Link
from lmssim.workflows._threads import Progress, windows

File = str | PathLike[str]
_BLOCK = 1 << 16
_RAW = (
    *(s for s, kind in RAW_SUFFIXES.items() if kind == "complex64"),
    ".raw",
    ".bin",
    ".dat",
    ".iq",
)
_STREAMED = (*_RAW, ".npy", *SIGMF_SUFFIXES)
_OTHER_FORMATS = (".csv", ".txt", ".mat", ".h5", ".hdf5", ".wav", ".toml", ".npz")
# MATLAB reads no larger variable from a version 5 file.
MAX_MAT_BYTES = 2**31 - 2**20


def _piped(file: BinaryIO, name: object) -> Iterator[Gains]:
    """Whatever has arrived, without waiting for more. Part of a sample is carried over."""
    rest = b""
    while arrived := getattr(file, "read1", file.read)(8 * _BLOCK):
        rest += arrived
        whole = len(rest) // 8
        yield np.frombuffer(rest, "<c8", whole)
        rest = rest[8 * whole :]
    if rest:
        raise InputError(f"{name} is cut short: it ends {len(rest)} bytes into a complex64 sample.")


def _stored(table: Table, rate_hz: float) -> Iterator[Gains]:
    if table.sample_rate_hz and not math.isclose(table.sample_rate_hz, rate_hz, rel_tol=1e-6):
        raise InputError(
            f"{table.path} has a sample rate of {table.sample_rate_hz:g} Hz, and the scenario "
            f"{rate_hz:g} Hz. Pass --set sample_rate_hz={table.sample_rate_hz:.12g}."
        )
    if len(table.columns) != 1:
        raise InputError(
            f"{table.path} must hold one row of samples, and has {len(table.columns)}."
        )
    column = table.columns[0]
    return (column.read(at, min(at + _BLOCK, column.size)) for at in range(0, column.size, _BLOCK))


def is_stream(name: File) -> bool:
    return str(name) == "-" or Path(name).is_fifo() or Path(name).is_char_device()


def _checked(output: File, inputs: list[Any]) -> Path:
    path = check_output(output, inputs)
    named = [
        file
        for given in inputs
        if isinstance(given, str | PathLike)
        for file in written_files(Path(given))
    ]
    for file in written_files(path):
        check_output(file, named)
    return path


def apply(
    scenario: Channel | ScenarioSource,
    source: File,
    output: File,
    *,
    snr_db: float | None = None,
    gains: File | None = None,
    align: bool = False,
) -> int:
    """Pass a file or a pipe through a `Link`, and return the number of samples that went in.

    The output is longer than the input by the link's latency, unless `align` drops that many from
    its start. `gains` names a file for the gains behind each output sample. "-" is standard input
    or output, as raw complex64.
    """
    link = Link(scenario, snr_db)
    channel, count, skip = link.channel, 0, link.latency * align
    more = {"scenario": to_toml(channel.scenario), "latency": link.latency - skip}
    with ExitStack() as stack:

        def opened(name: File, taps: tuple[int, ...], *others: File) -> Write:
            if is_stream(name):
                return writing_to(
                    sys.stdout.buffer if str(name) == "-" else stack.enter_context(open(name, "wb"))
                )
            if Path(name).suffix.lower() in (*_OTHER_FORMATS, *RAW_SUFFIXES.keys() - set(_RAW)):
                raise InputError(
                    f"{name} cannot be written. Use .cf32 (raw complex64), .npy or SigMF."
                )
            path = _checked(name, [scenario, source, *others])
            return stack.enter_context(
                sink(path, channel.sample_rate_hz, channel.scenario.carrier_hz, taps, more)
            )

        if is_stream(source):
            piped = str(source) == "-"
            file = sys.stdin.buffer if piped else stack.enter_context(open(source, "rb"))
            blocks = _piped(file, "The input" if piped else source)
        elif (suffix := Path(source).suffix.lower()) in _OTHER_FORMATS:
            raise InputError(f"{source} cannot be applied. Use raw complex64, .npy or SigMF.")
        else:
            known = suffix in (*RAW_SUFFIXES, *SIGMF_SUFFIXES, ".npy")
            table = stack.enter_context(
                closing(open_table(Path(source), None if known else "complex64"))
            )
            blocks = _stored(table, channel.sample_rate_hz)
        if gains is not None and str(gains) == str(output):
            raise InputError("The output and the gains need a file each.")
        write = opened(output, ())
        write_gains = opened(gains, channel._tap_shape, output) if gains is not None else None

        def put(block: Gains) -> None:
            nonlocal skip
            y, h = link._run(block, with_gains=write_gains is not None)
            write(y[skip:])
            if write_gains:
                write_gains(h[skip:])
            skip = max(skip - len(y), 0)

        for block in blocks:
            put(block)
            count += len(block)
        put(np.zeros(link.latency, np.complex64))
    return count


def _write_csv(trace: Trace, path: Path, progress: Progress) -> None:
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    taps = [""] if trace.delays_s is None else [f"tap{n}_" for n in range(trace.delays_s.size)]
    names = ["time_s", *(tap + part for tap in taps for part in ("real", "imag"))]
    labels = pa.array([text_cell(name) for name in trace.state_names])
    heading = io.StringIO()
    csv.writer(heading, lineterminator="\n").writerow(names + ["state"] * len(labels[:1]))
    with path.open("wb") as file:
        file.write(heading.getvalue().encode())
        for start, stop in windows(0, trace.samples, 4 * len(taps)):
            parts = trace.gains(start, stop).view(np.float32).reshape(stop - start, -1).T
            columns = dict(
                zip(names, [np.arange(start, stop) / trace.sample_rate_hz, *parts], strict=True)
            )
            columns |= (
                {"state": labels.take(trace.states(start, stop))} if trace.state_names else {}
            )
            arrow_csv.write_csv(
                pa.table(columns), file, arrow_csv.WriteOptions(include_header=False)
            )
            progress(stop, trace.samples)


def _write_mat(trace: Trace, path: Path, more: dict[str, Any]) -> None:
    from scipy.io import savemat

    variables = {"gain": trace.gains(), "sample_rate_hz": trace.sample_rate_hz, **more}
    if trace.state_names:
        variables |= {"state": trace.states(), "state_names": np.array(trace.state_names, object)}
    savemat(path, variables, appendmat=False, oned_as="column")


def export(trace: File, output: File, *, progress: Progress | None = None) -> Path:
    """Write a trace's gains in the format that the suffix names, and return the path."""
    path, progress = _checked(output, [trace]), progress or (lambda *_: None)
    suffix = path.suffix.lower()
    if suffix not in (*_STREAMED, ".csv", ".mat"):
        raise InputError(
            f"The suffix of {output} names no format. Use .sigmf-meta, .sigmf, .mat, "
            f".npy, .csv, or "
            ".cf32 for raw complex64."
        )
    with Trace(trace) as source:
        taps = () if source.delays_s is None else source.delays_s.shape
        size = 8 * source.samples * math.prod(taps)
        if suffix == ".mat" and size > MAX_MAT_BYTES:
            raise InputError(
                "MATLAB cannot load more than 2 GiB from a .mat. Use h5read on the trace itself."
            )
        progress(0, source.samples)
        check_space(path, size * (5 if suffix == ".csv" else 1))
        more: dict[str, Any] = {"scenario": to_toml(source.scenario), "seed": str(source.seed)}
        more |= {} if source.delays_s is None else {"delay_s": source.delays_s.tolist()}
        if suffix in _STREAMED:
            with sink(path, source.sample_rate_hz, source.scenario.carrier_hz, taps, more) as write:
                for start, stop in windows(0, source.samples, math.prod(taps)):
                    write(source.gains(start, stop))
                    progress(stop, source.samples)
        else:
            with replacing(path) as temporary:
                _write_csv(source, temporary, progress) if suffix == ".csv" else _write_mat(
                    source, temporary, more
                )
    return path
