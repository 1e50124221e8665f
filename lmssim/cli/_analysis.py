"""`stats` and `theory`."""

from typing import Annotated, Any

import typer

from lmssim.cli._app import (
    Averaging,
    Bandwidth,
    Entry,
    FadeLevel,
    Json,
    Levels,
    Outage,
    ScenarioName,
    Seed,
    Settings,
    Snr,
    Tap,
    curve_options,
    entry_pair,
    refuse_seed,
    say,
    scenario_from,
    seeded,
)
from lmssim.cli._printing import print_summary
from lmssim.cli._reading import Source, reads_recordings
from lmssim.errors import InputError


def _source(name: str, settings: list[str] | None, seed: int | None) -> Any:
    from lmssim.core._sample_source import is_scenario

    if is_scenario(name):
        return scenario_from(name, seeded(settings, seed))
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
    for note in summary["notes"]:
        say(note)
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
    scenario = scenario_from(name, seeded(settings, seed), OF_THEORY)
    print_summary(theory_summary(scenario, bandwidth_hz=bandwidth_hz, **options), as_json)
