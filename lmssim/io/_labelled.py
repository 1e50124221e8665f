"""A window of a channel or a trace, as an xarray Dataset."""

from typing import Any

import numpy as np

from lmssim._display import optional
from lmssim.io._scenario_files import to_toml


def labelled(source: Any, start: int, stop: int, branched: bool) -> Any:
    """`source` is a `Channel` or a `Trace`."""
    xarray = optional("xarray")
    gains = source.gains(start, stop)
    times_s = (start + np.arange(len(gains))) / source.sample_rate_hz
    axes = ["receive", "transmit"] if source.matrix_shape else []
    if source.delays_s is not None:
        axes.append("tap")
    variables: dict[str, Any] = {"gain": (["time", *axes], gains)}
    coordinates: dict[str, Any] = {"time": ("time", times_s, {"units": "s"})}
    if source.state_names:
        names = {"state_names": list(source.state_names)}
        variables["state"] = "time", source.states(start, stop), names
    if branched:
        variables["branch_gain"] = ["time", "branch", *axes], source.branch_gains(start, stop)
    if source.delays_s is not None:
        fixed = np.all(source.delays_at(0) == source.delays_s)
        coordinates["delay_s"] = (
            ("tap", source.delays_s) if fixed else (("time", "tap"), source.delays_at(times_s))
        )
    attributes = {"sample_rate_hz": source.sample_rate_hz, "seed": str(source.seed)}
    return xarray.Dataset(
        variables, coordinates, attributes | {"scenario": to_toml(source.scenario)}
    )
