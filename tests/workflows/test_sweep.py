import csv
import json
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import lmssim
from lmssim.workflows import _sweep

BASE = lmssim.load("loo", duration_s=20)
GRID = {"model.direct_db": [-6, -3], "speed_mps": [5, 20]}


def values(rows, statistic):
    return [row["value"] for row in rows if row["statistic"] == statistic]


def test_each_row_is_that_of_its_own_trace(tmp_path):
    rows = lmssim.sweep(BASE, GRID, 2, levels_db=[-10], traces=tmp_path).rows
    assert len(values(rows, "cdf")) == len(list(tmp_path.glob("*.h5"))) == 8
    own = [
        row for row in rows if (row["model.direct_db"], row["speed_mps"], row["seed"]) == (-3, 5, 2)
    ]
    expected = lmssim.stats(lmssim.load(BASE, speed_mps=5, seed=2), [-10])
    assert (
        values(own, "lcr_hz")
        == list(expected["lcr_hz"])
        == list(lmssim.stats(tmp_path / "point2-seed2.h5", [-10])["lcr_hz"])
    )
    assert all((row["standard_error"] > 0) != (row["needed_s"] > 20) for row in own)
    assert own[0]["high"] == pytest.approx(expected["mean_power_db_high"])


def test_a_trace_split_into_windows_has_the_same_counts():
    whole, split = (
        lmssim.sweep(BASE, window_samples=n, levels_db=range(-20, 5)).rows for n in (10**9, 7001)
    )
    for statistic in ("cdf", "lcr_hz"):
        assert values(split, statistic) == values(whole, statistic)
    assert values(split, "fade_p90_s") == values(whole, "fade_p90_s")
    assert values(split, "ergodic_capacity") == pytest.approx(values(whole, "ergodic_capacity"))


def test_an_interrupted_sweep_carries_on(tmp_path, monkeypatch):
    def interrupt(done, _):
        if done == 5:
            raise KeyboardInterrupt

    lmssim.sweep(BASE, GRID, 2, tmp_path / "whole.csv")
    with pytest.raises(KeyboardInterrupt):
        lmssim.sweep(BASE, GRID, 2, tmp_path / "a.csv", progress=interrupt)
    with pytest.raises(lmssim.InputError, match="with these settings"):
        lmssim.sweep(BASE, GRID, 3, tmp_path / "a.csv")
    with (tmp_path / "a.csv.partial").open("a") as journal:
        journal.write('["point3-seed2/0", [["cdf"')
    calls, count = [], _sweep._count
    monkeypatch.setattr(_sweep, "_count", lambda *job: calls.append(job) or count(*job))
    lmssim.sweep(BASE, GRID, 2, tmp_path / "a.csv", workers=1)
    assert len(calls) == 3
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "whole.csv").read_bytes()
    assert not (tmp_path / "a.csv.partial").exists()


def test_a_journal_without_intervals_is_taken_up_and_its_jobs_are_counted_again(
    tmp_path, monkeypatch
):
    def interrupt(done, _):
        if done == 1:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(_sweep, "_count", lambda *_: [["cdf", -10, None, 0.0, 0.0]])
        with pytest.raises(KeyboardInterrupt):
            lmssim.sweep(BASE, {}, 2, tmp_path / "a.csv", workers=1, progress=interrupt)
    for name in ("a.csv", "b.csv"):
        lmssim.sweep(BASE, {}, 2, tmp_path / name, workers=1)
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()


@pytest.mark.processes
def test_a_killed_command_carries_on(command, tmp_path):
    options = "--seeds", "60", "--set", "duration_s=200", "--workers", "2", "-q", "-o"
    partial = tmp_path / "a.csv.partial"
    with subprocess.Popen([*command, "sweep", "loo", *options, tmp_path / "a.csv"]) as process:
        while process.poll() is None and not (partial.exists() and partial.stat().st_size > 10_000):
            time.sleep(0.005)
        process.kill()
    assert partial.exists()
    for name in ("a.csv", "b.csv"):
        subprocess.run([*command, "sweep", "loo", *options, tmp_path / name], check=True)
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()


def test_a_failure_is_reported_and_loses_no_other_job(cli):
    Path("traces").mkdir()
    Path("traces/point1-seed1.h5").write_text("not ours")
    options = "--vary", "elevation_deg=10,30,45", "--set", "duration_s=5", "--traces", "traces"
    done = cli("sweep", "p681-urban", *options, "-o", "a.csv")
    assert done.status == 1
    assert "failed: elevation_deg=10: elevation_deg = 10 is outside" in done.err
    assert "failed: elevation_deg=30, seed=1:" in done.err
    assert {
        row["elevation_deg"] for row in csv.DictReader(Path("a.csv").read_text().splitlines())
    } == {"45"}
    assert cli("sweep", "rice", "--vary", "sped_mps=1,2", "-o", "b.csv").status == 2


def test_words_and_ranges_are_values_and_text_stays_text(cli):
    options = "--vary", "model.states[0].name==A1,road", "--vary", "speed_mps=10:30:10"
    assert cli("sweep", "markov", *options, "--set", "duration_s=1", "-o", "a.csv").status == 0
    points = {tuple(row[:2]) for row in csv.reader(Path("a.csv").read_text().splitlines()[1:])}
    assert points == {(name, f"{speed}.0") for name in ("'=A1", "road") for speed in (10, 20, 30)}


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two worker processes, all on the loopback address."""
    dask, found = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path}
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    started = [
        subprocess.Popen(
            [*dask, "scheduler", *local, "--port", "0", "--scheduler-file", found], **quiet
        )
    ]
    try:
        for _ in range(600):
            if found.exists() and re.search(r'"address"', found.read_text()):
                break
            time.sleep(0.1)
        address = json.loads(found.read_text())["address"]
        started += [
            subprocess.Popen(
                [*dask, "worker", address, *local, "--nthreads", "1", "--no-nanny"], **quiet
            )
            for _ in range(2)
        ]
        from distributed import Client

        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, *started
    finally:
        for process in started:
            process.kill()
            process.wait()


@pytest.mark.processes
def test_one_process_local_workers_and_a_cluster_give_the_same_bits(tmp_path, cluster):
    address, _, worker, _ = cluster

    def table(name, **options):
        assert not lmssim.sweep(
            BASE, GRID, 4, tmp_path / name, window_samples=70_000, **options
        ).failures
        return (tmp_path / name).read_bytes()

    remote = table(
        "c.csv", scheduler=address, progress=lambda done, _: done == 10 and worker.kill()
    )
    assert worker.poll() is not None
    assert table("a.csv", workers=1) == table("b.csv", workers=3) == remote
    assert np.loadtxt(tmp_path / "c.csv", str, delimiter=",").shape == (1 + 16 * 34, 12)


@pytest.mark.parametrize(("lost", "message"), [(slice(1), "was lost"), (slice(1, 3), "no workers")])
@pytest.mark.processes
def test_a_sweep_that_loses_its_cluster_says_so_and_carries_on(
    tmp_path, cluster, monkeypatch, lost, message
):
    address, *processes = cluster
    monkeypatch.setattr("lmssim.workflows._executors.NO_WORKERS_S", 1)
    monkeypatch.setattr("lmssim.workflows._executors._FETCH_S", 2)

    def lose(done, _):
        for process in processes[lost] if done == 3 else ():
            process.kill()

    with pytest.raises(lmssim.InputError, match=message):
        lmssim.sweep(BASE, GRID, 8, tmp_path / "a.csv", scheduler=address, progress=lose)
    counts = []
    lmssim.sweep(BASE, GRID, 8, tmp_path / "a.csv", progress=lambda done, _: counts.append(done))
    lmssim.sweep(BASE, GRID, 8, tmp_path / "b.csv")
    assert counts[0] >= 3
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()


@pytest.mark.processes
def test_workers_that_die_with_a_finished_job_do_not_hang_the_sweep(tmp_path, cluster, monkeypatch):
    from distributed import Future

    address, _, *workers = cluster
    monkeypatch.setattr("lmssim.workflows._executors.NO_WORKERS_S", 1)
    monkeypatch.setattr("lmssim.workflows._executors._FETCH_S", 1)
    fetch = Future.result

    def too_late(future, timeout=None):
        assert timeout, "this would wait for ever"
        for worker in workers:
            worker.kill()
            worker.wait()
        return fetch(future, timeout)

    monkeypatch.setattr(Future, "result", too_late)
    with pytest.raises(lmssim.InputError, match="no workers"):
        lmssim.sweep(BASE, GRID, 8, tmp_path / "a.csv", scheduler=address)
