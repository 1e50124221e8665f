"""The application, and the arguments that several commands share.

Commands import what they need when they run, so that `--help` answers at once.
"""

import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lmssim.errors import InputError

if TYPE_CHECKING:
    from lmssim._plan.caution import Concern
    from lmssim.core._channel import Channel
    from lmssim.scenario._scenario import Scenario

FAILED = 1
BAD_INPUT = 2
INCONCLUSIVE = 3
INTERRUPTED = 130
MAX_LIST = 10_000

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, or a name from `lmssim list`.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in model.direct_db=-6."),
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Replace the scenario's seed.")]
Levels = Annotated[
    str | None,
    typer.Option(metavar="DB,...", help="Levels, as in --levels=-20,-10,0 or --levels=-30:5:1."),
]
Snr = Annotated[
    list[str] | None,
    typer.Option("--snr-db", metavar="DB,...", help="SNRs for the capacities.  [default: 10]"),
]
Outage = Annotated[float, typer.Option(help="The outage probability of the outage capacity.")]
Start = Annotated[float, typer.Option(metavar="T", help="The channel's time at the first sample.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Force = Annotated[bool, typer.Option("--force", help="Replace an existing output.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress bar.")]
Report = Annotated[Path | None, typer.Option(metavar="OUT.html", help="Also write an HTML report.")]
Tap = Annotated[int | None, typer.Option(help="One tap, from 0.  [default: their sum]")]
Entry = Annotated[
    str | None,
    typer.Option(metavar="RX,TX", help="One entry of a matrix, from 0.  [default: 0,0]"),
]
Bandwidth = Annotated[float | None, typer.Option(help="For a delay line's capacity across a band.")]
FadeLevel = Annotated[
    float, typer.Option("--fade-db", metavar="DB", help="The level below which a fade is timed.")
]
Averaging = Annotated[
    float | None,
    typer.Option(
        "--average-s", metavar="S", help="Also time the fades of the power over this long."
    ),
]
Threads = Annotated[
    int | None, typer.Option(help="The result is the same for any number.  [default: up to 4]")
]


def _version(wanted: bool) -> None:
    if wanted:
        from lmssim import __version__

        print(f"lmssim {__version__}")
        raise typer.Exit


@app.callback()
def _lmssim(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Monte Carlo simulator of the land mobile satellite channel.

    To start: lmssim run p681-urban -o trace.h5 --report report.html
    """


# What this command has said, since a note can reach it both as a warning and in a result.
said = set[str]()


def say(*lines: str) -> None:
    """Print each line on standard error, unless it has been said, as a note or as a warning."""
    for text in lines:
        if (gist := text.removeprefix("warning: ")) not in said:
            said.add(gist)
            print(text, file=sys.stderr)


def _changes(settings: list[str] | None, seed: int | None) -> dict[str, object]:
    from lmssim.io._overrides import parse_setting, parse_value

    changes = {key: parse_value(text, key) for key, text in map(parse_setting, settings or ())}
    if seed is not None:
        if any(key.lower() == "seed" and str(value) != str(seed) for key, value in changes.items()):
            raise InputError("--seed and --set seed give different seeds. Keep one of them.")
        changes["seed"] = seed
    return changes


def loaded(name: str, settings: list[str] | None, seed: int | None = None) -> "Scenario":
    """The scenario, changed by --set and --seed."""
    from lmssim.io._load import load

    return load(name, **_changes(settings, seed))


def played(name: str, settings: list[str] | None, seed: int | None = None) -> "Channel | None":
    """The stored gains of a trace whose scenario would give others."""
    from lmssim.core._stored_channel import stored_channel

    return stored_channel(name, _changes(settings, seed))


def refuse_seed(name: str, seed: int | None) -> None:
    """For an input that is not a scenario."""
    if seed is not None:
        raise InputError(f"--seed is for a scenario to simulate, and {name} holds samples.")


def say_notes(scenario: "Scenario", concerns: "Sequence[Concern] | None" = None) -> None:
    """Say a scenario's notes. The warnings among them are by default those of a `Channel`."""
    from lmssim.planning._resolve import resolve
    from lmssim.planning._warnings import OF_CHANNEL

    bundle = resolve(scenario)
    cautions = bundle.cautions(concerns or OF_CHANNEL)
    for note in bundle.notes:
        say(f"warning: {note}" if note in cautions else note)


def scenario_from(
    name: str,
    settings: list[str] | None,
    seed: int | None = None,
    concerns: "Sequence[Concern] | None" = None,
) -> "Scenario":
    """Load the scenario, and say its notes and warnings."""
    scenario = loaded(name, settings, seed)
    say_notes(scenario, concerns)
    return scenario


def link_channel(scenario: "Scenario", seed: int | None = None) -> "Channel":
    """The channel for a waveform. This says the notes on a link, and a seed that was drawn."""
    from lmssim.core._channel import Channel
    from lmssim.planning._resolve import resolve
    from lmssim.planning._warnings import OF_LINK
    from lmssim.planning.notes._sampling import flat_band_notes

    say_notes(scenario, OF_LINK)
    say(*flat_band_notes(resolve(scenario).first))
    channel = Channel(scenario, seed)
    if scenario.seed is None and seed is None:
        say(f"seed {channel.seed}")
    return channel


def check_report(report: Path | None, *inputs: object) -> None:
    """Refuse the report's name before the work, and not after it."""
    from lmssim.io._atomic_write import check_output
    from lmssim.io._suffixes import REPORT, check_suffix

    if report:
        check_output(report, inputs)
        check_suffix(report, REPORT)


def number_list(option: str, text: str) -> list[float]:
    """Numbers between commas. FIRST:LAST:STEP stands for a range with both ends."""
    values: list[float] = []
    try:
        for item in text.split(","):
            first, *rest = map(float, item.split(":"))
            last, step = rest or (first, 1)
            steps = (last - first) / step + 1e-9
            if not 0 <= steps < MAX_LIST - len(values):
                raise ValueError
            values += [round(first + n * step, 12) for n in range(int(steps) + 1)]
    except (ValueError, ZeroDivisionError):
        raise InputError(
            f"{option}={text:.60} is not a list of up to {MAX_LIST} numbers. Write them as "
            "-20,-10,0 or as first:last:step."
        ) from None
    return values


def entry_pair(text: str | None) -> Any:
    if text is not None and not re.fullmatch(r"\s*[0-9]{1,3}\s*,\s*[0-9]{1,3}\s*", text):
        raise InputError(f"--entry {text:.40} is not a receive and a transmit antenna, as in 0,1.")
    return text and tuple(map(int, text.split(",")))


def decibels_or_auto(option: str, text: str | None, word: str = "auto") -> float | str | None:
    """The value of an option that takes DB|auto, or another word."""
    try:
        return text and (word if text.lower() == word else float(text))
    except ValueError:
        raise InputError(f"{option} {text} is neither a number nor {word}.") from None


def curve_options(levels: str | None, snr_db: list[str] | None, outage: float) -> dict[str, Any]:
    """The keyword arguments of a summary."""
    given = {"levels_db": number_list("--levels", levels)} if levels is not None else {}
    return given | {"snr_db": number_list("--snr-db", ",".join(snr_db or ["10"])), "outage": outage}


@contextmanager
def resumable() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        say("Interrupted. The same command carries on from here.")
        raise typer.Exit(INTERRUPTED) from None


@contextmanager
def progress_bar(quiet: bool, unit: str = " samples") -> Iterator[Callable[[int, int], None]]:
    from tqdm import tqdm

    bars: list[Any] = []

    def show(done: int, total: int) -> None:
        if not bars:
            if done and not quiet:
                say(f"Carrying on after {done} of {total}{unit}.")
            # A log file gets a line now and then, not ten a second.
            pace = 0.1 if sys.stderr.isatty() else 10
            style = {"unit": unit, "unit_scale": total > 999, "mininterval": pace}
            bars.append(tqdm(total=total, initial=done, disable=quiet, **style))
        bars[0].update(done - bars[0].n)

    try:
        yield show
    finally:
        for bar in bars:
            bar.close()
