"""`run`, `export`, `apply` and `sweep`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from lmssim.cli._app import (
    FAILED,
    FadeLevel,
    Force,
    Levels,
    Outage,
    Quiet,
    Report,
    ScenarioName,
    Seed,
    Settings,
    Snr,
    Start,
    Threads,
    check_report,
    curve_options,
    decibels_or_auto,
    link_channel,
    loaded,
    number_list,
    played,
    progress_bar,
    resumable,
    say,
    say_notes,
    scenario_from,
)
from lmssim.cli._printing import print_summary
from lmssim.errors import InputError

_TYPES = "cu8|cs8|cs16|cf32|cf64"
OutputFormat = Annotated[
    str | None,
    typer.Option(
        metavar=_TYPES, help="The output's type, if its suffix has none.  [default: cf32]"
    ),
]
OutputGain = Annotated[
    float, typer.Option(metavar="DB", help="Scale the output, to fit the range of an integer.")
]


def run(
    name: ScenarioName,
    output: Annotated[Path, typer.Option("--output", "-o", help="The HDF5 trace to write.")],
    settings: Settings = None,
    seed: Seed = None,
    report: Report = None,
    force: Force = False,
    sync: Annotated[bool, typer.Option("--sync", help="Wait until all is on the disk.")] = False,
    threads: Threads = None,
    quiet: Quiet = False,
) -> None:
    """Write a trace, and print its statistics. An interrupted run carries on."""
    from lmssim._models.recorded.recorded import is_recorded
    from lmssim.io._atomic_write import check_output
    from lmssim.workflows import _run
    from lmssim.workflows._stats import stats

    scenario = scenario_from(name, settings, seed)
    check_output(output, [name], through_link=not force)
    if report and is_recorded(scenario):
        say(
            f"warning: {report} is not written: a report holds samples against their theory, and "
            'kind "recorded" has none. Use lmssim verify, with --against and --report.'
        )
        report = None
    check_report(report, name, output)
    with resumable(), progress_bar(quiet) as progress:
        path = _run.run(
            scenario, output, force=force, sync=sync, threads=threads, progress=progress
        )
    summary = stats(path, fade_db=None)
    say(f"{output}: {summary['samples']} samples, seed {summary['seed']}")
    say(*summary["notes"])
    print_summary(summary, as_json=False)
    if report:
        from lmssim.report import write_report
        from lmssim.verification._verify import verify

        result = verify(path, threads=threads)
        write_report(result, report, Path(name).name)
        print(f"\n{result.summary} See {report}.")


def export(
    trace: Annotated[Path, typer.Argument(metavar="TRACE")],
    output: Annotated[
        Path,
        typer.Argument(
            metavar="OUT", help=".sigmf-meta, .sigmf, .mat, .npy, .csv, .wav, .cf32, .cs16, ..."
        ),
    ],
    output_format: OutputFormat = None,
    output_gain_db: OutputGain = 0.0,
    step_s: Annotated[
        float | None,
        typer.Option(
            metavar="S", help="Write the level and the SNR at this step, as .csv or .txt."
        ),
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Write a trace in the format that the suffix names."""
    from lmssim.io._trace import Trace, outline_of
    from lmssim.workflows import _export

    notes = list[str]()
    with progress_bar(quiet) as progress:
        _export.export(
            trace,
            output,
            progress=progress,
            output_format=output_format,
            output_gain_db=output_gain_db,
            step_s=step_s,
            note=notes.append,
        )
    say(*notes)
    with Trace(trace) as source:
        if not outline_of(source):
            say_notes(source.scenario)


def apply(
    name: ScenarioName,
    source: Annotated[
        str, typer.Argument(metavar="IN", help="Raw IQ, WAV, .npy or SigMF; - is standard input.")
    ],
    output: Annotated[str, typer.Argument(metavar="OUT", help="The same; - is standard output.")],
    snr_db: Annotated[
        str | None,
        typer.Option(metavar="DB|budget", help="Add noise, this far below --input-power-db."),
    ] = None,
    input_power_db: Annotated[
        str | None,
        typer.Option(metavar="DB|auto", help="The input's mean power.  [default: 0]"),
    ] = None,
    noise_seed: Annotated[
        int | None, typer.Option(metavar="N", help="Other noise on the same fading.")
    ] = None,
    start_s: Start = 0.0,
    gains: Annotated[
        str | None, typer.Option(metavar="FILE", help="Also write each sample's gains.")
    ] = None,
    align: Annotated[
        bool, typer.Option("--align", help="Start the output where the first sample arrives.")
    ] = False,
    format: Annotated[
        str | None,
        typer.Option(metavar=_TYPES, help="The type of raw input.  [default: by suffix]"),
    ] = None,
    output_format: OutputFormat = None,
    output_gain_db: OutputGain = 0.0,
    interleaved: Annotated[
        bool, typer.Option("--interleaved", help="Raw samples hold a matrix's antennas in turn.")
    ] = False,
    settings: Settings = None,
    seed: Seed = None,
) -> None:
    """Pass a waveform through a channel."""
    from lmssim.io._iq_sinks import Sink
    from lmssim.workflows import _apply

    power_db = decibels_or_auto("--input-power-db", input_power_db)
    for path in filter(None, (output, gains)):
        Sink(path, [name])  # It must not replace the scenario's file.
    _apply.apply(
        played(name, settings, seed) or link_channel(loaded(name, settings, seed)),
        source,
        output,
        snr_db=decibels_or_auto("--snr-db", snr_db, "budget"),
        gains=gains,
        align=align,
        start_s=start_s,
        format=format,
        output_format=output_format,
        output_gain_db=output_gain_db,
        input_power_db=power_db,
        noise_seed=noise_seed,
        interleaved=interleaved,
        note=say,
    )


def _values(setting: str) -> tuple[str, list[Any]]:
    from lmssim.io._overrides import parse_setting, parse_value

    key, text = parse_setting(setting)
    if text.count(":") == 2 and "," not in text and "T" not in text:
        return key, number_list(f"--vary {key}", text)
    listed = parse_value(f"[{text}]")
    if isinstance(listed, list):
        return key, listed
    return key, [parse_value(item, key) for item in text.split(",")]


def sweep(
    name: ScenarioName,
    output: Annotated[Path, typer.Option("--output", "-o", help="The CSV table to write.")],
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B,C", help="A key's values, or FIRST:LAST:STEP."),
    ] = None,
    seeds: Annotated[
        int, typer.Option(help="How many seeds, counting up from the scenario's.")
    ] = 1,
    settings: Settings = None,
    seed: Seed = None,
    levels: Levels = None,
    snr_db: Snr = None,
    outage: Outage = 0.01,
    fade_db: FadeLevel = -10.0,
    traces: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Keep each trace there.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(help="Local workers.  [default: one per core]")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler.")
    ] = None,
    window_samples: Annotated[int, typer.Option(help="A longer trace is split into jobs.")] = 2**27,
    force: Annotated[bool, typer.Option("--force", help="Discard an unfinished sweep.")] = False,
    quiet: Quiet = False,
) -> None:
    """Count statistics over a grid of values and seeds. The status is 1 if any job failed."""
    from lmssim.io._atomic_write import check_output
    from lmssim.workflows import _sweep

    grid = dict(map(_values, vary or ()))
    if len(grid) < len(vary or ()):
        raise InputError("--vary names one key twice. Give all its values at once, between commas.")
    scenario = loaded(name, settings, seed)
    check_output(output, [name])
    options = curve_options(levels, snr_db, outage)
    options |= {"traces": traces, "workers": workers, "fade_db": fade_db}
    options |= {"scheduler": scheduler, "window_samples": window_samples, "force": force}
    with resumable(), progress_bar(quiet, " jobs") as progress:
        found = _sweep.sweep(
            scenario, grid, seeds, output, keep_rows=False, progress=progress, **options
        )
    say(*found.notes)
    for failure in found.failures:
        say(f"failed: {failure}")
    raise typer.Exit(FAILED if found.failures else 0)
