"""A grid of scenario values times seeds, as one table."""

import csv
import hashlib
import itertools
import json
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lmssim import _checks
from lmssim._display import frame
from lmssim._parallel import Progress, cores, windows
from lmssim.core._channel import Channel
from lmssim.core._sample_source import opened
from lmssim.errors import InputError
from lmssim.estimation._matrices import stream_envelopes
from lmssim.estimation._statistics import DEFAULT_LEVELS_DB, Statistics, StoredStatistics
from lmssim.io._atomic_write import check_output, partial_of, replacing
from lmssim.io._encoding import text_cell
from lmssim.io._journal import Journal
from lmssim.io._load import ScenarioSource, load
from lmssim.io._overrides import plain
from lmssim.io._scenario_files import to_toml
from lmssim.io._suffixes import TABLE, check_suffix
from lmssim.io._temporary import scratch_folder
from lmssim.planning._resolve import resolve, with_duration
from lmssim.planning._warnings import OF_CHANNEL, muted, warn
from lmssim.planning.notes._unused_keys import levels_follow_elevation
from lmssim.scenario._scenario import Scenario
from lmssim.synthesis import GENERATOR_VERSION
from lmssim.verification._run_length import outlasts
from lmssim.workflows import _executors
from lmssim.workflows._run import is_done, run
from lmssim.workflows._run_notes import crossing_note, unresolved

MAX_JOBS = 1_000_000
# A longer trace is counted in windows of at most this many samples, each a job of its own.
WINDOW_SAMPLES = 1 << 27
# Of the warnings, and of the plain notes, this many are spelt out.
_MOST_NOTES = 10
_ONE_DRAW = (
    "Each run is one draw of the rain or the rays, and standard_error, which comes from within a "
    "run, does not show that. Compare many seeds"
)
COLUMNS = ("seed", "samples", "statistic", "level_db", "snr_db", "value", "standard_error")


@dataclass(frozen=True)
class Sweep:
    """The result of `sweep`.

    Attributes:
        rows: A dict for each point, seed and statistic.
        failures: Which jobs failed and why. Their rows are missing.
        notes: The notes and warnings of the points, each once.
    """

    rows: list[dict[str, Any]]
    failures: list[str]
    notes: list[str] = field(default_factory=list)

    def to_frame(self) -> Any:
        """The rows as a DataFrame. It needs pandas."""
        return frame(self.rows)


@dataclass(frozen=True)
class _Wanted:
    levels_db: tuple[float, ...]
    snr_db: tuple[float, ...]
    outage: float

    def counters(self, scenario: Scenario) -> list[StoredStatistics]:
        """For the gains, a matrix's capacity at each SNR, and the root of a budget's SNR."""
        batch = -(-scenario.samples // 32)
        levels_db = [self.levels_db]
        if resolve(scenario).matrix_shape:
            levels_db += [()] * len(self.snr_db)
        if scenario.budget:
            levels_db.append(self.snr_db)
        rate_hz = scenario.sample_rate_hz
        return [StoredStatistics(rate_hz, levels, batch_samples=batch) for levels in levels_db]

    def rows(self, scenario: Scenario, counted: Statistics, *others: Statistics) -> list[list[Any]]:
        received = others[-1] if scenario.budget else None
        streams = min(resolve(scenario).matrix_shape, default=0)
        rows: list[list[Any]] = [
            ["mean_power_db", None, None, *map(float, counted.estimate("mean_power_db"))]
        ]
        for name in ("cdf", "lcr_hz", "afd_s"):
            found = zip(self.levels_db, *(a.tolist() for a in counted.estimate(name)), strict=True)
            rows += [[name, level_db, None, *rest] for level_db, *rest in found]
        for name, *more in (("ergodic_capacity",), ("outage_capacity", self.outage)):
            for n, snr_db in enumerate(self.snr_db):
                estimate = (others[n] if streams else counted).estimate(str(name), snr_db, *more)
                rows.append([name, None, snr_db, *(max(streams, 1) * float(x) for x in estimate)])
        if received:
            for name, p in (("median_snr_db", 0.5), ("outage_snr_db", self.outage)):
                rows.append([name, None, None, *map(float, received.estimate("quantile_db", p))])
            below = (a.tolist() for a in received.estimate("cdf"))
            rows += [["snr_cdf", None, *rest] for rest in zip(self.snr_db, *below, strict=True)]
        return rows


def _count(scenario: Scenario, part: int, parts: int, wanted: _Wanted, trace: str | None) -> Any:
    """One job: a whole trace's rows, or the counts of one of its windows."""
    total = scenario.samples
    with muted():  # The sweep has warned of every point before its first job.
        if trace and part == 0 and not is_done(Path(trace), scenario):
            run(scenario, trace, threads=1)
        channel = Channel(scenario)
    start, stop = (total * n // parts for n in (part, part + 1))
    counters = wanted.counters(scenario)
    with opened(channel) as source:
        for window in windows(start, stop, 4 * source.width):
            gains = source.of_tap(None)(source.gains(*window))
            counters[0].update(source.line(gains))
            for n, snr_db in enumerate(wanted.snr_db if source.matrix_shape else (), 1):
                counters[n].update(stream_envelopes(gains, snr_db))
            if source.snr:
                counters[-1].update(np.sqrt(source.snr(*window)))
    if parts == 1:
        return wanted.rows(scenario, *counters)
    return [counted.saved() for counted in counters]


def _named(point: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value}" for key, value in point.items())


class _Notes:
    """The notes of a sweep's points, each with the first point that has it."""

    def __init__(self) -> None:
        self._points = 0
        self._first = dict[str, str]()
        self._counts = Counter[str]()
        self._cautions = set[str]()
        self._elevation_is_idle = True
        self.coarse_levels_db = set[float]()

    def add(self, point: Mapping[str, Any], scenario: Scenario) -> None:
        bundle = resolve(scenario)
        self._points += 1
        one_draw = not bundle.first.ergodic or outlasts(bundle.first, scenario.duration_s or 0)
        own = [_ONE_DRAW] if one_draw else []
        self._counts.update([*bundle.notes, *own])
        self._cautions.update([*bundle.cautions(OF_CHANNEL), *own])
        for note in (*bundle.notes, *own):
            self._first.setdefault(note, _named(point))
        varied = "elevation_deg" in (key.strip().lower() for key in point)
        self._elevation_is_idle &= varied and not levels_follow_elevation(scenario, bundle)

    def _worded(self, notes: list[str], sort: str) -> list[str]:
        """A note that holds at every point names none."""
        worded = []
        for note in notes[:_MOST_NOTES]:
            count = self._counts[note]
            others = f" and {count - 1} more" if count > 1 else ""
            worded.append(note if count == self._points else f"{self._first[note]}{others}: {note}")
        left = len(notes) - len(worded)
        return [*worded, f"Other points have {left} more {sort}"] if left else worded

    def warnings(self) -> list[str]:
        idle = (
            "This model's levels do not follow elevation_deg, so varying it changes at most the "
            "direct wave's Doppler"
        )
        cautions = [note for note in self._first if note in self._cautions]
        if self._elevation_is_idle:
            cautions = [note for note in cautions if not note.startswith("elevation_deg has no")]
        worded = self._worded(cautions, "warnings")
        return [idle, *worded] if self._elevation_is_idle else worded

    def plain(self) -> list[str]:
        notes = self._worded([note for note in self._first if note not in self._cautions], "notes")
        if self.coarse_levels_db:
            notes.append(crossing_note(self.coarse_levels_db))
        return notes


def _coarse_levels_db(rows: list[list[Any]], scenario: Scenario) -> list[float]:
    """The levels among one trace's rows whose crossings its sample rate does not resolve."""
    cdf, lcr_hz = ({row[1]: row[3] for row in rows if row[0] == name} for name in ("cdf", "lcr_hz"))
    rates = [lcr_hz[level_db] / scenario.sample_rate_hz for level_db in cdf]
    return list(itertools.compress(cdf, unresolved(list(cdf.values()), rates, scenario.samples)))


class _Campaign:
    def __init__(
        self, base: Scenario, vary: Mapping[str, Sequence[Any]], seeds: Sequence[int], window: int
    ) -> None:
        self._base = base
        self.vary = vary
        self._seeds = seeds
        self._window = window
        if math.prod(map(len, vary.values())) * len(seeds) > MAX_JOBS:
            raise InputError(f"The sweep has more than the limit of {MAX_JOBS} jobs. Split it.")
        self.jobs = 0
        self.identity = hashlib.sha256(f"{GENERATOR_VERSION} {seeds} {window}".encode())
        self.notes = _Notes()
        for point, scenario in self._points():
            if isinstance(scenario, Scenario):
                self.notes.add(point, scenario)
                self.jobs += len(seeds) * -(-scenario.samples // window)
                self.identity.update(to_toml(scenario).encode())
        if self.jobs == 0:
            raise InputError(next(self._points())[1])
        if self.jobs > MAX_JOBS:
            raise InputError(
                f"The sweep has more than the limit of {MAX_JOBS} jobs. Raise --window-samples."
            )

    def _points(self) -> Iterator[tuple[dict[str, Any], Scenario | str]]:
        """Each point's values, and its scenario or why there is none."""
        for values in itertools.product(*self.vary.values()):
            point = dict(zip(self.vary, values, strict=True))
            try:
                scenario = with_duration(load(self._base, **point))
                yield point, scenario if scenario.samples else ""
            except InputError as error:
                yield point, str(error)

    def traces(self) -> Iterator[tuple[str, dict[str, Any], Scenario | str, int]]:
        """A name, the values, the seeded scenario, and its number of windows."""
        for index, (point, scenario) in enumerate(self._points()):
            if isinstance(scenario, str):
                yield "", point, scenario, 0
                continue
            parts = -(-scenario.samples // self._window)
            for seed in self._seeds:
                name = f"point{index}-seed{seed}"
                yield name, point | {"seed": seed}, scenario.replace(seed=seed), parts


def _rows(
    campaign: _Campaign,
    journal: Journal,
    wanted: _Wanted,
    errors: dict[str, str],
    failures: list[str],
) -> Iterator[dict[str, Any]]:
    for name, point, scenario, parts in campaign.traces():
        keys = [f"{name}/{part}" for part in range(parts)]
        error = next((errors[key] for key in keys if key in errors), None)
        cause = scenario if isinstance(scenario, str) else error
        if isinstance(scenario, str) or cause:
            failures.append(f"{_named(point)}: {cause}")
            continue
        rows = journal[keys[0]]
        if parts > 1:
            totals = wanted.counters(scenario)
            for key in keys:
                for total, part, saved in zip(
                    totals, wanted.counters(scenario), journal[key], strict=True
                ):
                    total.merge(part.restore(saved))
            rows = wanted.rows(scenario, *totals)
        campaign.notes.coarse_levels_db.update(_coarse_levels_db(rows, scenario))
        for row in rows:
            yield point | dict(zip(COLUMNS[1:], (scenario.samples, *row), strict=True))


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return text_cell(value)
    if isinstance(value, float) and math.isnan(value):
        return None
    return json.dumps(value) if isinstance(value, dict | list | bool) else value


def _write(
    path: Path, headings: list[str], rows: Iterator[dict[str, Any]]
) -> Iterator[dict[str, Any]]:
    with replacing(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(text_cell, headings))
        for row in rows:
            writer.writerow(_cell(row[key]) for key in headings)
            yield row


def _grid(vary: Mapping[str, Any]) -> dict[str, list[Any]]:
    grid = {}
    for key, values in vary.items():
        listed = list(values) if isinstance(values, range) else values
        grid[key] = plain({"values": listed})["values"]
        if key.strip().lower() == "seed":
            raise InputError("The seed is not a key to vary. Give seeds (--seeds) instead.")
        if not isinstance(grid[key], list) or not grid[key]:
            raise InputError(f"{key} needs a list of values to vary over.")
    return grid


def sweep(
    scenario: ScenarioSource,
    vary: Mapping[str, Any] | None = None,
    seeds: int | Sequence[int] = 1,
    output: str | PathLike[str] | None = None,
    *,
    levels_db: ArrayLike = DEFAULT_LEVELS_DB,
    snr_db: ArrayLike = 10,
    outage: float = 0.01,
    traces: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    window_samples: int = WINDOW_SAMPLES,
    force: bool = False,
    keep_rows: bool = True,
    progress: Progress | None = None,
) -> Sweep:
    """Count the statistics of every combination of some values, for each seed.

    The table is the same, bit for bit, on any number of workers.

    Args:
        scenario: A bundled name, a path, a dict or a `Scenario`.
        vary: The values of each key that is varied, by its dotted name.
        seeds: A list of seeds, or how many. They count up from the scenario's seed, or from 1.
        output: A CSV file for the table. With it, an interrupted sweep carries on.
        levels_db: The levels of the CDF, the crossing rate and the average fade duration.
        snr_db: The SNRs of the capacities.
        outage: The fraction of the time that the outage capacity leaves out.
        traces: A folder to keep the traces in.
        workers: How many processes.
        scheduler: In place of them, the address of a Dask scheduler.
        window_samples: A longer run is shared out in windows of about this length.
        force: Replaces an output that holds something else.
        keep_rows: False leaves the rows in the file alone, to save memory.
        progress: Is told the jobs done and their total.

    >>> found = sweep(load("rice", duration_s=1), {"model.diffuse_db": [-20, -10]}, seeds=2)
    >>> len({(row["model.diffuse_db"], row["seed"]) for row in found.rows})
    4
    """
    base = load(scenario)
    if isinstance(seeds, Iterable):
        chosen: Sequence[int] = list(
            dict.fromkeys(_checks.whole("seeds", s, 0, 2**256 - 1) for s in seeds)
        )
    else:
        first = 1 if base.seed is None else base.seed
        chosen = range(first, first + _checks.whole("seeds", seeds, 1, MAX_JOBS))
    _checks.whole("the number of seeds", len(chosen), 1, MAX_JOBS)
    levels = tuple(_checks.levels(levels_db).ravel().tolist())
    snr = tuple(_checks.snr(snr_db).ravel().tolist())
    wanted = _Wanted(levels, snr, float(_checks.share("outage", outage)))
    window_samples = _checks.whole("window_samples", window_samples, 1000, 2**60)
    campaign = _Campaign(base, _grid(vary or {}), chosen, window_samples)
    # By now every point has named its files.
    path = None if output is None else check_output(output, [scenario])
    if output is not None:
        check_suffix(output, TABLE)
    for text in campaign.notes.warnings():
        warn(text)
    folder = None if traces is None else Path(traces).expanduser().absolute()
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
    campaign.identity.update(f"{wanted} {folder}".encode())
    with scratch_folder() as spare:
        journal_path = partial_of(path or Path(spare, "sweep"))
        with closing(Journal(journal_path, campaign.identity.hexdigest(), force)) as journal:
            jobs = (
                (key, (seeded, part, parts, wanted, folder and str(folder / f"{name}.h5")))
                for name, _, seeded, parts in campaign.traces()
                for part in range(parts)
                if (key := f"{name}/{part}") not in journal
            )
            if scheduler:
                results = _executors.on_cluster(_count, jobs, scheduler)
            else:
                count = _checks.whole("workers", cores() if workers is None else workers, 1, 1024)
                results = _executors.locally(_count, jobs, count)
            errors = dict[str, str]()
            failures = list[str]()
            tell = progress or (lambda *_: None)
            tell(len(journal), campaign.jobs)
            for key, result in results:
                if isinstance(result, Exception):
                    errors[key] = str(result) or type(result).__name__
                else:
                    journal.add(key, result)
                tell(len(journal) + len(errors), campaign.jobs)
            rows = _rows(campaign, journal, wanted, errors, failures)
            rows = _write(path, [*campaign.vary, *COLUMNS], rows) if path else rows
            kept = [row for row in rows if keep_rows]
        if not errors:
            journal_path.unlink()
    return Sweep(kept, failures, [*campaign.notes.warnings(), *campaign.notes.plain()])
