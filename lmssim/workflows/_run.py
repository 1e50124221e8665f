"""Streaming a channel to a trace file."""

import math
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmssim._models.absent import packages_of
from lmssim._parallel import Progress, in_order, thread_count, windows
from lmssim.core._channel import Channel
from lmssim.errors import TraceError
from lmssim.io._atomic_write import check_output, check_space, partial_of
from lmssim.io._load import ScenarioSource, load
from lmssim.io._scenario_files import to_table
from lmssim.io._suffixes import TRACE, check_suffix
from lmssim.io._trace import Damage, Trace
from lmssim.io._trace_writer import HEADER_BYTES, Layout, TraceWriter
from lmssim.planning._resolve import with_duration
from lmssim.planning._warnings import warn
from lmssim.scenario._scenario import Scenario
from lmssim.synthesis import GENERATOR_VERSION
from lmssim.units import Floats


def _difference(trace: Trace, scenario: Scenario) -> str | None:
    """Why this scenario would not give that trace. Without a seed of its own, any seed will do."""
    ours, stored = to_table(scenario), to_table(trace.scenario)
    keys = [key for key, _ in scenario if ours.get(key) != stored.get(key)]
    if scenario.seed is None:
        keys.remove("seed")
    if keys:
        return f"a different scenario ({', '.join(keys)})"
    for kind, package in trace._packages.items():  # noqa: SLF001
        if package != packages_of(scenario).get(kind):
            return f'another version of the model "{kind}", from the package {package}'
    return None if trace.generator_version == GENERATOR_VERSION else "another generator version"


def is_done(path: Path, scenario: Scenario) -> bool:
    if not path.exists() or path.stat().st_size == 0:
        return False
    try:
        with Trace(path) as trace:
            difference = _difference(trace, scenario)
            if not difference:
                trace.check()
    except Damage:
        raise
    except TraceError:
        difference = "something other than a whole trace"
    if difference:
        raise TraceError(f"{path} holds {difference}. Choose another name, or pass --force.")
    return True


def _geometry(channel: Channel) -> dict[str, dict[str, Floats]]:
    return {} if math.isinf(channel.end_s) else {"geometry": channel.geometry()}


def _open(writer: TraceWriter, scenario: Scenario, force: bool) -> Channel:
    earlier = writer.earlier()
    difference = earlier and _difference(earlier, scenario)
    if difference and not force:
        raise TraceError(
            f"{writer.partial} is an unfinished run of {difference}. Finish that run, choose "
            "another name, or pass --force to discard it."
        )
    kept = None if difference else earlier
    channel = Channel(scenario, kept.seed if kept else None)
    described = channel.scenario, GENERATOR_VERSION, channel.delays_s, channel.state_names
    layout = Layout(*described, _geometry(channel), len(channel.branches), channel.matrix_shape)
    if kept and not writer.fits(layout):
        warn(f"{writer.partial} is damaged, so the run begins again")
        kept = None
    if kept:
        writer.resume(layout)
        if spoilt := writer.keep_what_is_whole(scenario.samples):
            warn(f"{writer.partial} is damaged, so {spoilt} of its samples are made again")
    missing = (scenario.samples - writer.written) * layout.bytes_per_sample
    check_space(writer.partial, missing + (0 if kept else HEADER_BYTES))
    if not kept:
        writer.begin(layout)
    return channel


def _fill(writer: TraceWriter, channel: Channel, threads: int, progress: Progress | None) -> None:
    def make(start: int, stop: int) -> dict[str, NDArray[Any]]:
        block: dict[str, NDArray[Any]] = {}
        for name in ("gain", "state") if channel.state_names else ("gain",):
            own, *parts = (
                getattr(c, f"{name}s")(start, stop) for c in (channel, *channel.branches)
            )
            block |= {name: own} | ({f"branch_{name}": np.stack(parts, axis=1)} if parts else {})
        return writer.with_checksums(start, block)

    total = channel.scenario.samples
    if progress:
        progress(writer.written, total)
    jobs = windows(writer.written, total, math.prod(channel.gains(0, 0).shape[1:]))
    for block in in_order(make, jobs, threads):
        writer.append(block)
        if progress:
            progress(writer.written, total)


def run(
    scenario: ScenarioSource,
    output: str | PathLike[str],
    *,
    seed: int | None = None,
    force: bool = False,
    sync: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Path:
    """Write `duration_s` of a channel to an HDF5 trace, in constant memory, and return its path.

    An interrupted run carries on where it stopped, and a finished one is kept.

    Args:
        scenario: A bundled name, a path, a dict or a `Scenario`.
        output: The trace's file, such as "trace.h5".
        seed: Overrides the scenario's.
        force: Replaces a file that holds anything else.
        sync: Waits until the last samples are on the disk, so that a power cut cannot touch them.
        threads: How many to use. The file is the same for any number.
        progress: Is told the samples done and their total, after each block.

    >>> run(load("rice", duration_s=1), "trace.h5").name
    'trace.h5'
    """
    loaded = with_duration(load(scenario) if seed is None else load(scenario, seed=seed))
    total = loaded.samples
    threads = thread_count(threads)
    path = check_output(output, [scenario], through_link=not force)
    check_suffix(output, TRACE)
    if not force and is_done(path, loaded):
        warn(f"{output} already holds this run, and is kept. Pass --force to make it afresh.")
        return path
    writer = None
    try:
        with closing(writer := TraceWriter(path)):
            _fill(writer, _open(writer, loaded, force), threads, progress)
            writer.finish(sync)
    except OSError as error:
        kept = (
            f"{writer.written} of {total} samples are kept in {partial_of(path).name}: "
            "clear the cause and run the same command again."
            if writer and writer.written
            else "Clear the cause, or choose another place."
        )
        raise TraceError(
            f"{output} could not be written: {error.strerror or error}. {kept}"
        ) from None
    return path
