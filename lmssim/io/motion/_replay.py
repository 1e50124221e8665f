"""A sequence of states from a table or a trace, as the keys of [model.replay]."""

from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from lmssim._parallel import windows
from lmssim.errors import InputError, ScenarioError
from lmssim.io._trace import Trace, is_trace, outline_of
from lmssim.io.motion._named_file import MAX_BYTES, check_file, check_size
from lmssim.io.recordings._columns import DISTANCE_UNITS, TIME_UNITS, Column, Table
from lmssim.io.recordings._formats import open_table
from lmssim.planning._resolve import resolve
from lmssim.planning._warnings import warn
from lmssim.scenario._motion import MAX_ROWS
from lmssim.units import Floats

_EXPECTED = (
    "holds no sequence of states. That is a trace, or a table with a header that has state and one "
    "of length_m, duration_s, distance_m and time_s."
)


def _keys(path: Path, key: str, names: list[str], states: Any, edges: Floats) -> dict[str, Any]:
    """`edges` has where each state begins, and where the last ends."""
    firsts = np.flatnonzero(np.diff(states, prepend=-1))
    if firsts.size > MAX_ROWS:
        raise ScenarioError(f"{path} has more than the limit of {MAX_ROWS} changes of state.")
    lengths = np.diff(edges[np.append(firsts, -1)])
    if not lengths.any():
        raise ScenarioError(f"The distance never rises in {path}. Give its states by time alone.")
    if lost := np.count_nonzero(lengths == 0):
        warn(
            f"{path.name}: {lost} of its sojourns lie within a stop, and a replay by distance "
            "leaves them out. To keep them, give the states by time alone"
        )
    kept = lengths > 0
    return {"states": [names[n] for n in states[firsts[kept]]], key: lengths[kept].tolist()}


def _from_trace(path: Path) -> dict[str, Any]:
    with Trace(path) as trace:
        if not trace.state_names:
            raise ScenarioError(f"The trace {path} has no states to replay.")
        firsts = []
        states = []
        for start, stop in windows(0, trace.samples):
            block = trace.states(start, stop).astype(int)
            changes = np.flatnonzero(np.diff(block, prepend=-1))[: MAX_ROWS + 1]
            firsts.append(start + changes)
            states.append(block[changes])
        # A change lies between two samples.
        samples = np.append(np.maximum(np.concatenate(firsts) - 0.5, 0), trace.samples)
        plan = resolve(outline_of(trace) or trace.scenario).first
        key, edges = "durations_s", samples / trace.sample_rate_hz
        if plan.speed_mps and not plan.taps.clock_mps:
            key, edges = "lengths_m", plan.position_m(edges)
        return _keys(path, key, list(trace.state_names), np.concatenate(states), edges)


def _extent(table: Table) -> tuple[Column, str, float, bool]:
    """The column, the key that it gives, its unit's size, and whether it counts from the start."""
    for column in table.columns:
        first, *rest = column.words or [""]
        for word, key, units in (
            ("length", "lengths_m", DISTANCE_UNITS),
            ("duration", "durations_s", TIME_UNITS),
        ):
            if first.removesuffix("s") == word and "".join(rest) in units:
                return column, key, units["".join(rest)], False
    for quantity, key in (("distance", "lengths_m"), ("time", "durations_s")):
        for column in table.columns:
            found = column.meaning
            if found.quantity == quantity and found.unit and found.scale:
                return column, key, found.scale, True
    raise ScenarioError(f"{table.path} {_EXPECTED}")


def _names(path: Path, column: Column, values: Floats, codes: Any) -> tuple[list[str], Any]:
    """The states' names, and each row's index among them."""
    found, states = np.unique(values, return_inverse=True)
    if column.kind == "text":
        labels = list(column.labels)
        return [labels[int(code)] for code in found], states
    by_code = {code: name for name, code in codes.items()} if isinstance(codes, dict) else {}
    if not all(code in by_code for code in found):
        raise ScenarioError(
            f"The states of {path} are numbers, and programs count them differently. Say what each "
            "means, as in codes = {good = 1, bad = 0}."
        )
    return [by_code[code] for code in found], states


def _from_table(table: Table, codes: Any) -> dict[str, Any]:
    path = table.path
    named = [column for column in table.columns if column.words in (["state"], ["states"])]
    if len(named) != 1:
        raise ScenarioError(f"{path} {_EXPECTED}")
    extent, key, scale, cumulative = _extent(table)
    table.load([named[0], extent])
    values, numbers = (np.asarray(c.read(0, c.size), float) for c in (named[0], extent))
    if values.size != numbers.size or values.size < 1 + cumulative:
        raise ScenarioError(f"{path} has too few rows.")
    steps = np.diff(numbers) if cumulative else numbers
    # The last row of a series lasts as long as the one before it.
    steps = scale * (np.append(steps, steps[-1]) if cumulative else steps)
    # A distance stays the same during a stop.
    in_order = steps >= 0 if cumulative and key == "lengths_m" else steps > 0
    for row in np.flatnonzero(~in_order & np.isfinite(steps))[: int(cumulative)]:
        raise ScenarioError(
            f'"{extent.name:.40}" of {path} does not rise at row {row + 2}. Sort it.'
        )
    for row in np.flatnonzero(~(np.isfinite(values) & in_order & np.isfinite(steps)))[:1]:
        raise ScenarioError(
            f'Row {row + 1} of {path} has no state, or no positive length by "{extent.name:.40}".'
        )
    return _keys(path, key, *_names(path, named[0], values, codes), np.append(0, np.cumsum(steps)))


def replay_keys(path: Path, codes: Any) -> dict[str, Any]:
    """`codes` gives the number that stands for each name, where the file has numbers."""
    check_file(path)
    if is_trace(path):
        return _from_trace(path)
    check_size(path, MAX_BYTES)
    try:
        table = open_table(path)
    except InputError:
        # The scenario may be someone else's, so no message quotes a file that is not what it says.
        raise ScenarioError(f"{path} {_EXPECTED}") from None
    with closing(table):
        return _from_table(table, codes)
