"""Writing a trace in another format."""

import csv
import io
import math
from pathlib import Path
from typing import Any

import numpy as np

from lmssim._parallel import Progress, windows
from lmssim.errors import InputError
from lmssim.io._atomic_write import check_space, replacing
from lmssim.io._iq_writers import COMPLEX64_SUFFIXES, File, check_iq_output, sink, text_cell
from lmssim.io._scenario_files import to_toml
from lmssim.io._trace import Trace
from lmssim.io.recordings._binary import SIGMF_SUFFIXES
from lmssim.planning._warnings import OF_CHANNEL, warn_about

_STREAMED = (*COMPLEX64_SUFFIXES, ".npy", *SIGMF_SUFFIXES)


# MATLAB reads no larger variable from a version 5 file.
MAX_MAT_BYTES = 2**31 - 2**20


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
    path = check_iq_output(output, [trace])
    progress = progress or (lambda *_: None)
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
        warn_about(source.scenario, concerns=OF_CHANNEL)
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
