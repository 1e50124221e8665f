"""Writing a trace in another format."""

import csv
import io
import math
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from lmssim import _checks
from lmssim._parallel import Progress, windows
from lmssim._plan.link import RAY_DELAY
from lmssim.core._sample_source import opened
from lmssim.errors import InputError
from lmssim.estimation._durations import PowerAverager
from lmssim.io._atomic_write import check_output, check_space, replacing
from lmssim.io._encoding import text_cell
from lmssim.io._iq_sinks import CONTAINER_SUFFIXES, File, Sink
from lmssim.io._scenario_files import to_toml
from lmssim.io._trace import Trace, outline_of
from lmssim.io.iq._sample_formats import RAW_SUFFIXES, UNTYPED_SUFFIXES
from lmssim.io.iq._sigmf import META
from lmssim.io.iq._sigmf_writer import Description
from lmssim.planning._warnings import OF_CHANNEL, warn_about
from lmssim.units import power

_STREAMED = (*RAW_SUFFIXES, *UNTYPED_SUFFIXES, *CONTAINER_SUFFIXES)
# MATLAB reads no larger variable from a version 5 file.
MAX_MAT_BYTES = 2**31 - 2**20
# What stands for no signal at all, since many readers take no infinity.
FLOOR_DB = -200.0


def _write_series(trace: Trace, path: Path, step_s: float, progress: Progress) -> None:
    """For system-level simulators: the time at which each step begins, and its mean power."""
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".txt"):
        raise InputError("--step-s writes a table. End the output's name with .csv or .txt.")
    rate_hz = trace.sample_rate_hz
    hint = "It must lie between the time from sample to sample and the trace's duration."
    step_s = _checks.number("step_s", step_s, 0.999 / rate_hz, trace.samples / rate_hz, hint)
    size = round(step_s * rate_hz)
    if abs(size / (step_s * rate_hz) - 1) > 1e-6:
        raise InputError(
            f"step_s = {step_s:g} is not a whole number of samples. Use {size / rate_hz:.9g}, or "
            "make the trace at another sample_rate_hz."
        )
    check_space(path, 30 * trace.samples // size)
    separator = "," if suffix == ".csv" else " "
    with opened(trace) as source, replacing(path) as temporary, temporary.open("w") as file:
        flat = source.of_tap(None)
        powers: dict[str, Any] = {
            "level_db": lambda start, stop: np.mean(
                np.abs(flat(source.gains(start, stop))).reshape(stop - start, -1) ** 2, axis=1
            )
        }
        if source.snr:
            powers["snr_db"] = source.snr
        if suffix == ".csv":
            file.write(",".join(["time_s", *powers]) + "\n")
        # Without a header, the one column beside the time is the SNR if there is one.
        columns = list(powers.values())[0 if suffix == ".csv" else -1 :]
        averagers = [PowerAverager(size) for _ in columns]
        for start, stop in windows(0, source.samples, 4 * source.width):
            means = [
                a.update(read(start, stop)) for a, read in zip(averagers, columns, strict=True)
            ]
            times_s = np.arange(start // size, stop // size) * size / rate_hz
            levels_db = 10 * np.log10(np.maximum(np.array(means, float), power(FLOOR_DB)))
            styles = ["%.12g", *["%.3f"] * len(columns)]
            np.savetxt(file, np.vstack([times_s, levels_db]).T, styles, separator)
            progress(stop, source.samples)


def _shape(trace: Trace) -> tuple[int, ...]:
    """The axes of a gain after that of the samples."""
    return trace.gains(0, 0).shape[1:]


def _branches(trace: Trace) -> int:
    return trace.branch_gains(0, 0).shape[1] if trace.scenario.diversity else 0


def _width(trace: Trace) -> int:
    """The number of gains at each instant."""
    return math.prod(_shape(trace)) * (1 + _branches(trace))


def _own_keys(trace: Trace) -> dict[str, Any]:
    keys: dict[str, Any] = {"scenario": to_toml(trace.scenario), "seed": str(trace.seed)}
    if trace.matrix_shape:
        keys["matrix_shape"] = list(trace.matrix_shape)
    if f"{RAY_DELAY}0_s" in (geometry := trace.geometry):
        times_s = geometry["time_s"]
        moving = {"delay_time_s": times_s, "changing_delay_s": trace.delays_at(times_s)}
        return keys | {name: values.tolist() for name, values in moving.items()}
    return keys | ({} if trace.delays_s is None else {"delay_s": trace.delays_s.tolist()})


def _csv_columns(trace: Trace, start: int, stop: int) -> dict[str, Any]:
    import pyarrow as pa

    labels = pa.array([text_cell(name) for name in trace.state_names], pa.string())
    columns: dict[str, Any] = {"time_s": np.arange(start, stop) / trace.sample_rate_hz}

    def add(prefix: str, gains: Any) -> None:
        axes = ("rx", "tx", "tap") if trace.matrix_shape else ("tap",)
        for place in np.ndindex(gains.shape[1:]):
            name = prefix + "".join(f"{axis}{n}_" for axis, n in zip(axes, place, strict=False))
            own = gains[:, *place]
            columns.update({f"{name}real": own.real, f"{name}imag": own.imag})

    add("", trace.gains(start, stop))
    if trace.state_names:
        columns["state"] = labels.take(trace.states(start, stop))
    if trace.scenario.diversity:
        states = trace.branch_states(start, stop)
        for n, branch in enumerate(trace.branch_gains(start, stop).swapaxes(0, 1)):
            add(f"branch{n}_", branch)
            if trace.state_names:
                columns[f"branch{n}_state"] = labels.take(states[:, n])
    return columns


def _write_csv(trace: Trace, path: Path, progress: Progress) -> None:
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    check_space(path, 40 * trace.samples * _width(trace))
    heading = io.StringIO()
    csv.writer(heading, lineterminator="\n").writerow(_csv_columns(trace, 0, 0))
    with replacing(path) as temporary, temporary.open("wb") as file:
        file.write(heading.getvalue().encode())
        for start, stop in windows(0, trace.samples, 4 * _width(trace)):
            table = pa.table(_csv_columns(trace, start, stop))
            arrow_csv.write_csv(table, file, arrow_csv.WriteOptions(include_header=False))
            progress(stop, trace.samples)


def _write_mat(trace: Trace, path: Path) -> None:
    from scipy.io import savemat

    if 8 * trace.samples * math.prod(_shape(trace)) * max(_branches(trace), 1) > MAX_MAT_BYTES:
        raise InputError(
            "MATLAB cannot load more than 2 GiB from a .mat. Use h5read on the trace itself."
        )
    check_space(path, 8 * trace.samples * _width(trace))
    variables = {"gain": trace.gains(), "sample_rate_hz": trace.sample_rate_hz, **_own_keys(trace)}
    if trace.state_names:
        variables |= {"state": trace.states(), "state_names": np.array(trace.state_names, object)}
    if trace.scenario.diversity:
        variables["branch_gain"] = trace.branch_gains()
        if trace.state_names:
            variables["branch_state"] = trace.branch_states()
    with replacing(path) as temporary:
        savemat(temporary, variables, appendmat=False, oned_as="column")


def _write_samples(trace: Trace, sinks: list[Sink], progress: Progress) -> None:
    """The gains go to the first sink, and the branches to the second."""
    contents = (
        (trace.gains, _shape(trace)),
        (trace.branch_gains, (_branches(trace), *_shape(trace))),
    )
    description = Description(trace.sample_rate_hz, trace.scenario.carrier_hz, _own_keys(trace))
    with ExitStack() as stack:
        copies = [
            (read, stack.enter_context(sink.open(description, columns, trace.samples)))
            for sink, (read, columns) in zip(sinks, contents, strict=False)
        ]
        for start, stop in windows(0, trace.samples, _width(trace)):
            for read, write in copies:
                write(read(start, stop))
            progress(stop, trace.samples)


def export(
    trace: File,
    output: File,
    *,
    progress: Progress | None = None,
    output_format: str | None = None,
    output_gain_db: float = 0.0,
    step_s: float | None = None,
    note: Callable[[str], None] | None = None,
) -> Path:
    """Write a trace's gains in the format that the suffix names, and return the path.

    With [diversity], .mat and .csv also hold each branch. The other formats hold one array, so the
    branches of x.npy go to x-branches.npy. Clipping raises a warning.

    Args:
        trace: A file that `run` wrote.
        output: SigMF, .mat, .npy, .csv, .wav, or raw samples such as .cf32 and .cs16.
        progress: Is told the samples done and their total, after each block.
        output_format: The type of the samples, such as "cs16", where the suffix leaves it open.
        output_gain_db: Scales the gains, to fit the range of an integer type.
        step_s: In place of the gains, write the mean power over each step of this length. A .csv
            has `time_s`, `level_db` and, with [budget], `snr_db`. A .txt has no header, and two
            columns: the time, and the SNR or else the level.
        note: Is told of a second file, and of the order of taps and antennas in raw samples.

    >>> path = run(load("rice", duration_s=1), "trace.h5")
    >>> export(path, "gains.npy").name
    'gains.npy'
    """
    path = check_output(output, [trace])
    progress = progress or (lambda *_: None)
    name = Path(output)
    suffix = name.suffix.lower()
    if step_s is None and suffix not in (*_STREAMED, ".csv", ".mat"):
        raise InputError(
            f"The suffix of {output} names no format that export writes. Use .sigmf-meta, .sigmf, "
            ".mat, .npy, .csv, .wav, or .cf32, .cf64, .cs16, .cs8 or .cu8 for raw samples."
        )
    if suffix not in _STREAMED and (output_format or output_gain_db):
        raise InputError(f"{suffix} holds the gains as they are. Remove the --output options.")
    with Trace(trace) as source:
        if not outline_of(source):
            warn_about(source.scenario, concerns=OF_CHANNEL)
        progress(0, source.samples)
        if step_s is not None:
            _write_series(source, path, step_s, progress)
        elif suffix == ".csv":
            _write_csv(source, path, progress)
        elif suffix == ".mat":
            _write_mat(source, path)
        else:
            names = [name, name.with_stem(f"{name.stem}-branches")] if _branches(source) else [name]
            sinks = [Sink(each, [trace], output_format, output_gain_db) for each in names]
            _write_samples(source, sinks, progress)
            path = sinks[0].paths[0 if suffix == META else -1]
            if note and names[1:]:
                note(f"{name} holds the combined gain, and {names[1]} the branches.")
            if note and suffix in (*RAW_SUFFIXES, *UNTYPED_SUFFIXES) and _shape(source):
                axes = ["receive", "transmit", "taps"] if source.matrix_shape else ["taps"]
                sizes = ", ".join(f"{n} {a}" for n, a in zip(_shape(source), axes, strict=False))
                note(f"{name} holds each instant's gains in turn, as (samples, {sizes}).")
    return path
