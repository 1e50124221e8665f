"""A grid of scenario values times seeds, as one table."""

import csv
import errno
import hashlib
import itertools
import json
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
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
from lmssim.estimation._durations import PROBABILITIES, StoredDurations, duration_quantiles
from lmssim.estimation._intervals import Interval, interval
from lmssim.estimation._matrices import stream_envelopes
from lmssim.estimation._statistics import DEFAULT_LEVELS_DB, StoredStatistics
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
from lmssim.workflows._error_bars import run_of
from lmssim.workflows._run import is_done, run
from lmssim.workflows._run_notes import crossing_note, fade_level_db, unresolved

MAX_JOBS = 1_000_000
# A longer trace is counted in windows of at most this many samples, each a job of its own.
WINDOW_SAMPLES = 1 << 27
# Of the warnings, and of the plain notes, this many are spelt out.
_MOST_NOTES = 10
_ONE_DRAW = (
    "Each run is one draw of the rain or the rays, so it has no standard_error and no interval. "
    "Compare many seeds"
)
_WITHHELD = (
    "Where low, high and standard_error are empty, the run has too few independent fades for them, "
    "and needed_s is the length that would do"
)
COLUMNS = (
    *("seed", "samples", "statistic", "level_db", "snr_db", "value", "standard_error"),
    *("low", "high", "needed_s"),
)
_FADE_DB = -10.0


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
    # The repr names a sweep's journal, which must stay the same from release to release.
    fade_db: float | None = field(repr=False)

    def counters(self, scenario: Scenario) -> dict[str, Any]:
        """For the gains, the fades, a matrix's capacity at each SNR, and the root of the SNR."""
        batch = -(-scenario.samples // 32)
        rate_hz = scenario.sample_rate_hz
        levels_db = {"gains": self.levels_db}
        if resolve(scenario).matrix_shape:
            levels_db |= {f"streams {snr_db}": () for snr_db in self.snr_db}
        if scenario.budget:
            levels_db["snr"] = self.snr_db
        counters: dict[str, Any] = {
            name: StoredStatistics(rate_hz, levels, batch_samples=batch)
            for name, levels in levels_db.items()
        }
        if self.fade_db is not None:
            counters["fades"] = StoredDurations(rate_hz, self.fade_db, batch_samples=batch)
        return counters

    def rows(self, scenario: Scenario, counters: dict[str, Any]) -> list[list[Any]]:
        run = run_of(scenario, scenario.samples)
        gains = counters["gains"]
        streams = min(resolve(scenario).matrix_shape, default=1)
        rows: list[list[Any]] = []

        def add(labels: Iterable[Sequence[Any]], found: Interval) -> None:
            figures = found.keys("", scenario.samples / scenario.sample_rate_hz).values()
            each = np.reshape([*figures], (len(figures), -1)).T.tolist()
            rows.extend([*label, *own] for label, own in zip(labels, each, strict=True))

        add([("mean_power_db", None, None)], interval(gains, "mean_power_db", run=run))
        for name in ("cdf", "lcr_hz", "afd_s"):
            add([(name, db, None) for db in self.levels_db], interval(gains, name, run=run))
        for name, more in {"ergodic_capacity": (), "outage_capacity": (self.outage,)}.items():
            for snr_db in self.snr_db:
                counted = counters.get(f"streams {snr_db}", gains)
                found = interval(counted, name, snr_db, *more, run=run)
                add([(name, None, snr_db)], found.through(lambda rate: streams * rate))
        if received := counters.get("snr"):
            found = interval(received, "quantile_db", [0.5, self.outage], run=run)
            add([("median_snr_db", None, None), ("outage_snr_db", None, None)], found)
            add([("snr_cdf", None, db) for db in self.snr_db], interval(received, "cdf", run=run))
        if fades := counters.get("fades"):
            labels = [(f"fade_p{100 * p:g}_s", self.fade_db, None) for p in PROBABILITIES]
            add(labels, duration_quantiles(fades, "fade", run))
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
            line = source.line(gains)
            for name in counters.keys() & {"gains", "fades"}:
                counters[name].update(line)
            for snr_db in set(wanted.snr_db) if source.matrix_shape else ():
                counters[f"streams {snr_db}"].update(stream_envelopes(gains, snr_db))
            if source.snr:
                counters["snr"].update(np.sqrt(source.snr(*window)))
    if parts == 1:
        return {"rows": wanted.rows(scenario, counters)}
    return {name: counted.saved() for name, counted in counters.items()}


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
        self.withheld = False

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
        return [*notes, _WITHHELD] if self.withheld else notes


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
        if parts == 1:
            rows = journal[keys[0]]["rows"]
        else:
            totals = wanted.counters(scenario)
            for saved in map(journal.__getitem__, keys):
                for counter, part in wanted.counters(scenario).items():
                    totals[counter].merge(part.restore(saved[counter]))
            rows = wanted.rows(scenario, totals)
        campaign.notes.withheld |= any(math.isnan(row[4]) for row in rows)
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


@contextmanager
def _explaining_a_full_disk(path: Path | None) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        kept = f" The finished jobs are kept in {partial_of(path).name}." if path else ""
        explained = OSError(
            f"{path or 'A temporary file'} could not be written: {error.strerror}.{kept} "
            "Free some space, and run the same sweep again."
        )
        explained.errno = error.errno
        raise explained from None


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
    fade_db: float | None = _FADE_DB,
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
        fade_db: The level of the fades whose durations' quantiles are given. None leaves them out.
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
    fade_db = None if fade_db is None else fade_level_db(fade_db)
    wanted = _Wanted(levels, snr, float(_checks.share("outage", outage)), fade_db)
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
    if fade_db != _FADE_DB:
        campaign.identity.update(f"{fade_db}".encode())
    with _explaining_a_full_disk(path), scratch_folder() as spare:
        journal_path = partial_of(path or Path(spare, "sweep"))
        with closing(Journal(journal_path, campaign.identity.hexdigest(), force)) as journal:
            jobs = (
                (key, (seeded, part, parts, wanted, folder and str(folder / f"{name}.h5")))
                for name, _, seeded, parts in campaign.traces()
                for part in range(parts)
                if (key := f"{name}/{part}") not in journal
                # A list is from a release that kept too little for intervals, so count it again.
                or isinstance(journal[key], list)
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
