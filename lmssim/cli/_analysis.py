"""The commands that describe a channel: `list`, `show`, `stats`, `theory` and `verify`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from lmssim.cli._app import (
    FAILED,
    INCONCLUSIVE,
    Averaging,
    Bandwidth,
    Entry,
    FadeLevel,
    Json,
    Levels,
    Outage,
    Quiet,
    Report,
    ScenarioName,
    Seed,
    Settings,
    Snr,
    Tap,
    Threads,
    check_report,
    curve_options,
    entry_pair,
    loaded,
    progress_bar,
    refuse_seed,
    say,
    scenario_from,
)
from lmssim.cli._printing import print_json, print_summary, print_table
from lmssim.cli._reading import Source, reads_recordings
from lmssim.errors import InputError


def list_scenarios() -> None:
    """List the bundled scenarios."""
    from lmssim.io._scenario_files import scenarios

    print_table(["name", "description"], scenarios().items())


def show(name: ScenarioName, settings: Settings = None, seed: Seed = None) -> None:
    """Print a scenario as a file to edit. A trace gives the one that it was made from."""
    from lmssim.io._scenario_files import locate, read_text, to_toml
    from lmssim.io._trace import Trace, is_hdf5, outline_of

    path = locate(name)
    changed = settings or seed is not None
    if is_hdf5(path) and not changed:
        with Trace(path) as trace:
            if outline_of(trace):  # Its package or its recording need not be here.
                return typer.echo(to_toml(trace.scenario).rstrip().encode())
    scenario = scenario_from(name, settings, seed)
    as_written = path.is_file() and not changed and not is_hdf5(path)
    typer.echo((read_text(path) if as_written else to_toml(scenario)).rstrip().encode())


def _source(name: str, settings: list[str] | None, seed: int | None) -> Any:
    from lmssim.core._sample_source import is_scenario

    if is_scenario(name):
        return scenario_from(name, settings, seed)
    refuse_seed(name, seed)
    if settings:
        raise InputError(f"--set changes a scenario, and {name} holds samples.")
    return name


@reads_recordings
def stats(
    name: Source,
    reading: dict[str, Any],
    settings: Settings = None,
    seed: Seed = None,
    levels: Levels = None,
    snr_db: Snr = None,
    outage: Outage = 0.01,
    tap: Tap = None,
    entry: Entry = None,
    bandwidth_hz: Bandwidth = None,
    fade_db: FadeLevel = -10.0,
    average_s: Averaging = None,
    as_json: Json = False,
) -> None:
    """Print the statistics of samples. They are the CDF, LCR, fade duration and capacity."""
    from lmssim.workflows import _stats

    options = curve_options(levels, snr_db, outage) | reading
    options |= {"fade_db": fade_db, "average_s": average_s, "entry": entry_pair(entry)}
    summary = _stats.stats(
        _source(name, settings, seed), tap=tap, bandwidth_hz=bandwidth_hz, **options
    )
    say(*summary["notes"])
    print_summary(summary, as_json)


def theory(
    name: ScenarioName,
    settings: Settings = None,
    seed: Seed = None,
    levels: Levels = None,
    snr_db: Snr = None,
    outage: Outage = 0.01,
    tap: Tap = None,
    entry: Entry = None,
    branch: Annotated[int | None, typer.Option(help="One branch of [diversity], from 0.")] = None,
    bandwidth_hz: Bandwidth = None,
    as_json: Json = False,
) -> None:
    """Print the same statistics of a scenario, from formulas."""
    from lmssim.planning._warnings import OF_THEORY
    from lmssim.workflows._stats import theory_summary

    options: dict[str, Any] = curve_options(levels, snr_db, outage) | {"tap": tap, "branch": branch}
    options["entry"] = entry_pair(entry)
    scenario = scenario_from(name, settings, seed, OF_THEORY)
    print_summary(theory_summary(scenario, bandwidth_hz=bandwidth_hz, **options), as_json)


def _finish(result: Any, as_json: bool) -> None:
    from lmssim.verification._t_test import HEADINGS, row

    if as_json:
        keys = ["statistic", "label", "at", "theory", "estimate", "low", "high", "status"]
        keys += ["allowed_low", "allowed_high"]
        checks = [{key: getattr(check, key) for key in keys} for check in result.checks]
        names = "verdict", "summary", "samples", "duration_s", "needed_s", "notes", "resolution"
        print_json(
            {name: getattr(result, name) for name in (*names, "untested")} | {"checks": checks}
        )
    else:
        print_table(HEADINGS, map(row, result.checks))
        print(f"\nNot tested, or weakly: {', '.join(result.untested)}.\n{result.summary}")
    raise typer.Exit({"fail": FAILED, "inconclusive": INCONCLUSIVE}.get(result.verdict, 0))


@reads_recordings
def verify(
    name: Source,
    reading: dict[str, Any],
    against: Annotated[
        str | None,
        typer.Option(metavar="SCENARIO", help="Test against this. --set then changes it."),
    ] = None,
    settings: Settings = None,
    seed: Seed = None,
    report: Report = None,
    tap: Tap = None,
    entry: Entry = None,
    bandwidth_hz: Bandwidth = None,
    threads: Threads = None,
    seeds: Annotated[int, typer.Option(help="Pool this many runs of a scenario.")] = 1,
    fade_db: FadeLevel = -10.0,
    average_s: Averaging = None,
    as_json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Test samples against theory. The status is 0 for pass, 1 for fail, 3 for inconclusive."""
    from lmssim.core._sample_source import is_scenario
    from lmssim.verification import _verify

    check_report(report, name, against)
    simulated = is_scenario(name)
    if not simulated:
        refuse_seed(name, seed)
    source = loaded(name, None if against else settings, seed) if simulated else name
    claimed = against or (name if settings and not simulated else None)
    scenario = loaded(claimed, settings) if claimed else None
    options: dict[str, Any] = {"tap": tap, "entry": entry_pair(entry), "bandwidth_hz": bandwidth_hz}
    options |= {"threads": threads, "seeds": seeds, "fade_db": fade_db, "average_s": average_s}
    with progress_bar(quiet or as_json) as progress:
        result = _verify.verify(source, scenario, progress=progress, **options, **reading)
    say(*result.notes)
    if report:
        from lmssim.report import write_report

        write_report(
            result, report, Path(name).name + (f" against {Path(against).name}" if against else "")
        )
    _finish(result, as_json)
