"""Passing waveform files and pipes through a link."""

import math
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import BinaryIO

import numpy as np

from lmssim.core._channel import Channel
from lmssim.core._link import Link
from lmssim.errors import InputError
from lmssim.io._iq_writers import (
    COMPLEX64_SUFFIXES,
    File,
    Write,
    check_iq_output,
    sink,
    writing_to,
)
from lmssim.io._load import ScenarioSource
from lmssim.io._scenario_files import to_toml
from lmssim.io.recordings._binary import RAW_SUFFIXES, SIGMF_SUFFIXES
from lmssim.io.recordings._columns import Table
from lmssim.io.recordings._formats import open_table
from lmssim.units import Gains

_BLOCK = 1 << 16
_OTHER_FORMATS = (".csv", ".txt", ".mat", ".h5", ".hdf5", ".wav", ".toml", ".npz")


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
    channel = link.channel
    count = 0
    skip = link.latency * align
    more = {"scenario": to_toml(channel.scenario), "latency": link.latency - skip}
    with ExitStack() as stack:

        def opened(name: File, taps: tuple[int, ...], *others: File) -> Write:
            if is_stream(name):
                return writing_to(
                    sys.stdout.buffer if str(name) == "-" else stack.enter_context(open(name, "wb"))
                )
            if Path(name).suffix.lower() in (
                *_OTHER_FORMATS,
                *RAW_SUFFIXES.keys() - set(COMPLEX64_SUFFIXES),
            ):
                raise InputError(
                    f"{name} cannot be written. Use .cf32 (raw complex64), .npy or SigMF."
                )
            path = check_iq_output(name, [scenario, source, *others])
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
        write_gains = (
            opened(gains, channel.gains(0, 0).shape[1:], output) if gains is not None else None
        )

        def put(block: Gains) -> None:
            nonlocal skip
            y, h = link.with_gains(block) if write_gains else (link(block), block)
            write(y[skip:])
            if write_gains:
                write_gains(h[skip:])
            skip = max(skip - len(y), 0)

        for block in blocks:
            put(block)
            count += len(block)
        put(np.zeros(link.latency, np.complex64))
    return count
