"""`run` and `stats`."""

from pathlib import Path
from typing import Annotated

import typer

from lmssim.cli._app import (
    INTERRUPTED,
    Force,
    Json,
    Levels,
    Outage,
    Quiet,
    ScenarioName,
    Settings,
    Snr,
    Threads,
    app,
    curve_options,
    progress_bar,
    say,
    scenario_from,
)
from lmssim.cli._printing import print_summary


@app.command()
def run(
    name: ScenarioName,
    output: Annotated[Path, typer.Option("--output", "-o", help="The HDF5 trace to write.")],
    settings: Settings = None,
    force: Force = False,
    threads: Threads = None,
    quiet: Quiet = False,
) -> None:
    """Write a trace, and print its statistics. An interrupted run carries on."""
    from lmssim.io._outputs import check_output
    from lmssim.workflows import _run
    from lmssim.workflows._summary import stats

    scenario = scenario_from(name, settings)
    check_output(output, [name])
    try:
        with progress_bar(quiet) as progress:
            path = _run.run(scenario, output, force=force, threads=threads, progress=progress)
    except KeyboardInterrupt:
        say("Interrupted. The same command carries on from here.")
        raise typer.Exit(INTERRUPTED) from None
    summary = stats(path)
    say(f"{output}: {summary['samples']} samples, seed {summary['seed']}")
    print_summary(summary, as_json=False)


@app.command()
def stats(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="A trace.")],
    levels: Levels = None,
    snr_db: Snr = None,
    outage: Outage = 0.01,
    as_json: Json = False,
) -> None:
    """Print the CDF, level crossing rate, fade duration and capacity of a trace."""
    from lmssim.workflows import _summary

    print_summary(_summary.stats(source, **curve_options(levels, snr_db, outage)), as_json)
