"""Use every dependency as a user would, from the installed command, in the current folder."""

import io
import re
import sys
import threading
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

from lmssim import cli

# A made-up satellite in a low orbit.
TLE_SCENARIO = """
carrier_hz = 2e9
speed_mps = 10
sample_rate_hz = 2000
duration_s = 2
seed = 1

[satellite]
kind = "tle"
line1 = "1 99999U 26001A   26001.00000000  .00000000  00000-0  10000-4 0    12"
line2 = "2 99999  53.0000 100.0000 0010000  90.0000 270.0000 15.05000000    17"
start_utc = "2026-01-01T00:00:00Z"
latitude_deg = 8
longitude_deg = 8
doppler = "none"

[model]
kind = "rayleigh"
"""
SHORT_ROUTE = """
carrier_hz = 2e9
sample_rate_hz = 1000
route = {times_s = [0, 1], speeds_mps = [10, 10]}
model = {kind = "rayleigh"}
"""
SWEEP = "sweep p681-urban --vary elevation_deg=30,45 --set duration_s=2 --quiet"


def lmssim(command: str, status: int = 0) -> str:
    """What the command prints. All run in this process, which saves the time of the imports."""
    print(f"lmssim {command}", flush=True)
    found: int | str = 0
    # Like the real one it takes bytes too, which `show` writes.
    printed = io.TextIOWrapper(io.BytesIO(), encoding="utf-8")
    with redirect_stdout(printed):
        try:
            cli.main(command.split())
        except SystemExit as stop:
            found = stop.code or 0
    assert found == status, f"The status is {found}, not {status}."
    printed.seek(0)
    return printed.read()


def show_help() -> None:
    listing = lmssim("--help").partition("Commands:")[2]
    commands = re.findall(r"^  (\w+)", listing, re.MULTILINE)
    assert "run" in commands
    for command in commands:
        assert "Usage:" in lmssim(f"{command} --help")
    # Some pairs of Typer and Click pass None for a missing argument, which has the same status.
    with redirect_stderr(io.StringIO()) as complaint:
        lmssim("run", status=2)
    assert "Missing argument" in complaint.getvalue(), complaint.getvalue()


def run_with_a_report() -> None:
    lmssim("run p681-urban -o trace.h5 --report report.html --quiet")
    assert Path("report.html").stat().st_size


def follow_a_tle() -> None:
    Path("tle.toml").write_text(TLE_SCENARIO)
    lmssim("run tle.toml -o tle.h5 --quiet")


def export_read_and_fit() -> None:
    lmssim("run loo-average -o loo.h5 --set duration_s=100 --set sample_rate_hz=1000 --quiet")
    for suffix in ("csv", "mat", "npy", "sigmf", "cf32"):
        lmssim(f"export loo.h5 drive.{suffix} --quiet")
    for suffix in ("csv", "mat", "sigmf"):
        assert "CDF" in lmssim(f"stats drive.{suffix}")
    lmssim("fit drive.csv --model loo --carrier-hz 870e6 -o road.toml")
    assert "loo" in lmssim("show road.toml")
    lmssim("apply p681-urban drive.cf32 received.npy --snr-db 10")


def sweep_here_and_on_a_cluster() -> None:
    import distributed

    lmssim(f"{SWEEP} --workers 1 -o here.csv")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as cluster:
        lmssim(f"{SWEEP} --scheduler {cluster.scheduler_address} -o cluster.csv")
    assert Path("here.csv").read_bytes() == Path("cluster.csv").read_bytes()


def bridge_a_short_route() -> None:
    import zmq

    Path("short.toml").write_text(SHORT_ROUTE)
    with zmq.Context() as context, context.socket(zmq.REP) as sender:
        pull = sender.bind_to_random_port("tcp://127.0.0.1")
        serve = "ipc://bridge.socket"
        received = []

        def radios() -> None:
            sender.recv()
            sender.send(bytes(8 * 2000))
            with context.socket(zmq.REQ) as receiver:
                receiver.connect(serve)
                receiver.send(b"\xff")
                received.append(receiver.recv())

        thread = threading.Thread(target=radios, daemon=True)
        thread.start()
        lmssim(f"bridge short.toml --pull {pull} --serve {serve} --snr-db 10")
        thread.join()
    assert len(received[0]) == 8 * 1001


if __name__ == "__main__":
    assert Path(cli.__file__).is_relative_to(sys.prefix), f"{cli.__file__} is not installed."
    show_help()
    run_with_a_report()
    follow_a_tle()
    export_read_and_fit()
    sweep_here_and_on_a_cluster()
    bridge_a_short_route()
