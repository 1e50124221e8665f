"""The options that say how to read a recording, shared by `stats`, `verify` and `fit`."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from lmssim.cli._app import decibels_or_auto

Source = Annotated[
    str, typer.Argument(metavar="INPUT", help="A trace, a recording, or a scenario to simulate.")
]

_OPTIONS = {
    "column": (str, "NAME", "The signal's column, by name or number. I,Q names a pair."),
    "satellite": (str, "NAME", "One satellite of a GNSS log or a long table, such as G13."),
    "unit": (
        str,
        "db|amplitude|power|loss-db",
        "What real values are, where the file does not say.",
    ),
    "sample_rate_hz": (float, "HZ", "The sample rate, where the file does not say."),
    "step_m": (float, "M", "The distance between samples."),
    "speed_mps": (float, "M/S", "The speed, which ties time to distance."),
    "over": (str, "time|distance", "Which axis to use.  [default: distance, if there is one]"),
    "time_column": (str, "NAME", "The column of time."),
    "time_unit": (str, "s|ms|us|ns|min|h|days", "Its unit, where its name does not say."),
    "distance_column": (str, "NAME", "The column of distance."),
    "gaps": (str, "lost|skip|fill", "Missing rows are a lost signal, cut out, or filled."),
    "time_axis": (str, "rows|columns|N", "Which axis of an array is time."),
    "date_order": (str, "dmy|mdy", "How to read a date such as 01/02/2024."),
    "reference_db": (str, "DB|auto", "The level of a clear sky, which becomes 0 dB."),
    "format": (str, "cu8|cs8|cs16|cf32|cf64", "The type of raw samples."),
    "decimal": (str, "point|comma", "The decimal mark."),
}


def reads_recordings(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options to a command, which receives them together as `reading`."""

    @functools.wraps(command)
    def run(**given: Any) -> None:
        reading = {name: given.pop(name) for name in _OPTIONS}
        reading["reference_db"] = decibels_or_auto("--reference-db", reading["reference_db"])
        command(reading=reading, **given)

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "reading"]
    for name, (kind, metavar, text) in _OPTIONS.items():
        option = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text)
        annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
        own.append(
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
            )
        )
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in own}
    run.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
    return run
