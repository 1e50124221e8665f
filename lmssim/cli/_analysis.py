"""`stats`, `theory`, `verify` and `fit`."""

from dataclasses import asdict, astuple
from pathlib import Path
from typing import Annotated, Any

import typer

from lmssim.cli._app import (
    FAILED,
    INCONCLUSIVE,
    Bandwidth,
    Json,
    Levels,
    Outage,
    Quiet,
    Report,
    ScenarioName,
    Settings,
    Snr,
    Tap,
    Threads,
    app,
    curve_options,
    number_list,
    overrides,
    progress_bar,
    say,
    scenario_from,
)
from lmssim.cli._printing import print_json, print_summary, print_table
from lmssim.cli._reading import Source, reads_recordings
from lmssim.errors import InputError


def _source(name: str, settings: list[str] | None) -> Any:
    from lmssim.core._sample_source import is_scenario

    if is_scenario(name):
        return scenario_from(name, settings)
    if settings:
        raise InputError(f"--set changes a scenario, and {name} holds samples.")
    return name


@app.command()
@reads_recordings
def stats(
    name: Source,
    reading: dict[str, Any],
    settings: Settings = None,
    levels: Levels = None,
    snr_db: Snr = None,
    outage: Outage = 0.01,
    tap: Tap = None,
    bandwidth_hz: Bandwidth = None,
    as_json: Json = False,
) -> None:
    """Print the CDF, level crossing rate, fade duration and capacity of samples."""
    from lmssim.workflows import _stats

    options = curve_options(levels, snr_db, outage) | reading
    summary = _stats.stats(_source(name, settings), tap=tap, bandwidth_hz=bandwidth_hz, **options)
    for note in summary.get("notes", ()):
        say(note)
    print_summary(summary, as_json)


@app.command()
def theory(
    name: ScenarioName,
    settings: Settings = None,
    levels: Levels = None,
    snr_db: Snr = None,
    outage: Outage = 0.01,
    tap: Tap = None,
    branch: Annotated[int | None, typer.Option(help="One branch of [diversity], from 0.")] = None,
    bandwidth_hz: Bandwidth = None,
    as_json: Json = False,
) -> None:
    """Print the same statistics of a scenario, from formulas."""
    from lmssim.workflows._stats import theory_summary

    options: dict[str, Any] = curve_options(levels, snr_db, outage) | {"tap": tap, "branch": branch}
    print_summary(
        theory_summary(scenario_from(name, settings), bandwidth_hz=bandwidth_hz, **options), as_json
    )


def _finish(result: Any, as_json: bool) -> None:
    checks = [
        {key: value for key, value in asdict(c).items() if key != "distance"} for c in result.checks
    ]
    if as_json:
        names = "verdict", "summary", "samples", "duration_s", "needed_s", "notes"
        print_json({name: getattr(result, name) for name in names} | {"checks": checks})
    else:
        print_table(
            ["statistic", "at", "theory", "estimate", "from", "to", "result"],
            [list(c.values()) for c in checks],
        )
        print(f"\n{result.summary}")
    raise typer.Exit({"fail": FAILED, "inconclusive": INCONCLUSIVE}.get(result.verdict, 0))


@app.command()
@reads_recordings
def verify(
    name: Source,
    reading: dict[str, Any],
    against: Annotated[
        str | None,
        typer.Option(metavar="SCENARIO", help="Test against this. --set then changes it."),
    ] = None,
    settings: Settings = None,
    report: Report = None,
    tap: Tap = None,
    bandwidth_hz: Bandwidth = None,
    threads: Threads = None,
    as_json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Test samples against theory. The status is 0 for pass, 1 for fail, 3 for inconclusive."""
    from lmssim.core._sample_source import is_scenario
    from lmssim.io._atomic_write import check_output
    from lmssim.io._load import load
    from lmssim.verification import _verify

    if report:
        check_output(report, [name, against])
    simulated = is_scenario(name)
    claimed = against or (name if settings and not is_scenario(name) else None)
    source = load(name, **overrides(None if against else settings)) if simulated else name
    scenario = claimed and load(claimed, **overrides(settings))
    with progress_bar(quiet or as_json) as progress:
        options: dict[str, Any] = {
            "tap": tap,
            "bandwidth_hz": bandwidth_hz,
            "threads": threads,
            "progress": progress,
        }
        result = _verify.verify(source, scenario or None, **options, **reading)
    for note in result.notes:
        say(note)
    if report:
        from lmssim.report import write_report

        write_report(
            result, report, Path(name).name + (f" against {Path(against).name}" if against else "")
        )
    _finish(result, as_json)


@app.command()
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
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Fit a model to a recording, and write a scenario that behaves like it."""
    from lmssim.fitting import _fit
    from lmssim.io._atomic_write import check_output
    from lmssim.verification._verify import verify

    for path, others in ((output, [name]), (report, [name, output])):
        if path:
            check_output(path, others)
    cuts_db = None if thresholds_db is None else number_list("--thresholds-db", thresholds_db)
    options = {"filter_samples": filter_samples, "carrier_hz": carrier_hz, "tap": tap, **reading}
    found = _fit.fit(name, model, states=states, thresholds_db=cuts_db, **options)
    if output:
        found.save(output)
    for note in found.notes:
        say(note)
    if report:
        from lmssim.report import write_report

        write_report(
            verify(name, found.scenario, tap=tap, **reading),
            report,
            f"Fit to {Path(name).name}",
            found,
        )
    if as_json:
        lists = {
            key: [asdict(item) for item in getattr(found, key)]
            for key in ("parameters", "candidates")
        }
        return print_json(
            {
                "scenario": found.scenario.model_dump(exclude_none=True),
                **lists,
                "notes": found.notes,
            }
        )
    print_table(["model", "score", "largest CDF error"], map(astuple, found.candidates))
    print()
    print_table(["parameter", "value", "95 % from", "to"], map(astuple, found.parameters))
