"""`fit`."""

from dataclasses import asdict, astuple
from pathlib import Path
from typing import Annotated, Any

import typer

from lmssim.cli._app import (
    Entry,
    Json,
    Report,
    Seed,
    Tap,
    check_report,
    entry_pair,
    number_list,
    refuse_seed,
    say,
)
from lmssim.cli._printing import print_json, print_table
from lmssim.cli._reading import Source, reads_recordings


@reads_recordings
def fit(
    name: Source,
    reading: dict[str, Any],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The scenario file to write.")
    ] = None,
    model: Annotated[
        str, typer.Option(metavar="KIND", help="A kind of model, or auto to rank many.")
    ] = "auto",
    states: Annotated[int | None, typer.Option(help="How many states.  [default: 3]")] = None,
    thresholds_db: Annotated[
        str | None, typer.Option(metavar="DB,...", help="Divide into states at these levels.")
    ] = None,
    filter_samples: Annotated[
        int | None, typer.Option(help="The moving average before the thresholds.")
    ] = None,
    carrier_hz: Annotated[float | None, typer.Option(help="The recording's carrier.")] = None,
    tap: Tap = None,
    entry: Entry = None,
    seed: Seed = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Fit a model to a recording. The result is a scenario that behaves like it.

    With --satellite all, every satellite of a GNSS log is pooled into a street.
    """
    from lmssim.core._sample_source import is_scenario
    from lmssim.errors import InputError
    from lmssim.fitting import _fit
    from lmssim.io._atomic_write import check_output
    from lmssim.io._load import load
    from lmssim.io._suffixes import SCENARIO, check_suffix
    from lmssim.verification._verify import verify

    if output:
        check_output(output, [name])
        check_suffix(output, SCENARIO)
    check_report(report, name, output)
    if report and str(reading["satellite"]).strip().lower() == "all":
        raise InputError("--report compares one satellite with its fit. Name one, or leave it out.")
    if not is_scenario(name):
        refuse_seed(name, seed)
    source = name if seed is None else load(name, seed=seed)
    cuts_db = None if thresholds_db is None else number_list("--thresholds-db", thresholds_db)
    reading = reading | {"entry": entry_pair(entry)}
    options = {"filter_samples": filter_samples, "carrier_hz": carrier_hz, "tap": tap, **reading}
    found = _fit.fit(source, model, states=states, thresholds_db=cuts_db, **options)
    if output:
        found.save(output)
    say(*found.notes)
    if report:
        from lmssim.report import write_report

        result = verify(source, found.scenario, tap=tap, **reading)
        write_report(result, report, f"Fit to {Path(name).name}", found)
    if as_json:
        return print_json(
            {
                "scenario": found.scenario.model_dump(exclude_none=True),
                "parameters": [*map(asdict, found.parameters)],
                "candidates": [*map(asdict, found.candidates)],
                "notes": found.notes,
            }
            | ({"forecast_errors": found.forecast_errors} if found.forecast_errors else {})
        )
    print_table(["model", "score", "largest CDF error"], map(astuple, found.candidates))
    print()
    print_table(["parameter", "value", "95 % from", "to"], map(astuple, found.parameters))
    if found.forecast_errors:
        print()
        headings = "CDF error at dB", "first half forecasts second", "second forecasts first"
        print_table(headings, found.forecast_errors, ".3g")
