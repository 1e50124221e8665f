"""A trace as a plain series of time, level and SNR, as system-level simulators read it."""

from pathlib import Path
from typing import Any

import numpy as np

from lmssim import _checks
from lmssim._parallel import Progress, windows
from lmssim.core._sample_source import opened
from lmssim.errors import InputError
from lmssim.estimation._durations import PowerAverager
from lmssim.io._atomic_write import check_space, replacing
from lmssim.io._trace import Trace
from lmssim.units import power

# What stands for no signal at all, since many readers take no infinity.
FLOOR_DB = -200.0


def write_series(trace: Trace, path: Path, step_s: float, progress: Progress) -> None:
    """Each row has the time at which a step begins, and the mean power within it."""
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
