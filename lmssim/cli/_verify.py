"""`verify`."""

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
    Quiet,
    Report,
    Seed,
    Settings,
    Tap,
    Threads,
    entry_pair,
    overrides,
    progress_bar,
    refuse_seed,
    say,
    seeded,
)
from lmssim.cli._printing import print_json, print_table
from lmssim.cli._reading import Source, reads_recordings


def _finish(result: Any, as_json: bool) -> None:
    if as_json:
        keys = "statistic", "label", "at", "theory", "estimate", "low", "high", "status"
        checks = [{key: getattr(check, key) for key in keys} for check in result.checks]
        names = "verdict", "summary", "samples", "duration_s", "needed_s", "notes", "resolution"
        print_json({name: getattr(result, name) for name in names} | {"checks": checks})
    else:
        print_table(
            ["statistic", "at", "theory", "estimate", "from", "to", "result"],
            [[c.label, c.at, c.theory, c.estimate, c.low, c.high, c.status] for c in result.checks],
        )
        print(f"\n{result.summary}")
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
    from lmssim.io._atomic_write import check_output
    from lmssim.io._load import load
    from lmssim.io._suffixes import REPORT, check_suffix
    from lmssim.verification import _verify

    if report:
        check_output(report, [name, against])
        check_suffix(report, REPORT)
    simulated = is_scenario(name)
    if not simulated:
        refuse_seed(name, seed)
    claimed = against or (name if settings and not is_scenario(name) else None)
    source = (
        load(name, **overrides(seeded(None if against else settings, seed))) if simulated else name
    )
    scenario = claimed and load(claimed, **overrides(settings))
    with progress_bar(quiet or as_json) as progress:
        options: dict[str, Any] = {
            "tap": tap,
            "entry": entry_pair(entry),
            "bandwidth_hz": bandwidth_hz,
            "threads": threads,
            "progress": progress,
            "seeds": seeds,
            "fade_db": fade_db,
            "average_s": average_s,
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
