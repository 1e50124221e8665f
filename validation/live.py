"""The bridge between two GNU Radio flowgraphs, and our block under GNU Radio's scheduler."""

import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

import lmssim
from validation import peers
from validation.tables import section, table, yes

RATE_HZ = 23.04e6
SAMPLES = int(2 * RATE_HZ)
# The radios repeat a waveform of this many samples.
PERIOD = 1_152_000
LARGE_BUFFER = 1 << 20
RUNS = 3
PATIENCE_S = 120
COMMAND = Path(sys.executable).with_name("lmssim")
BLOCK = Path(lmssim.__file__).parent / "adapters/gnuradio_block.py"
RELEASED_BLOCK = Path(__file__).parents[1] / "tests/adapters/released_gnuradio_block.py"


def _free_addresses() -> list[str]:
    with ExitStack() as stack:
        held = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(4)]
        return [f"tcp://127.0.0.1:{each.getsockname()[1]}" for each in held]


def _start(stack: ExitStack, *command: Any) -> Any:
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    process = stack.enter_context(
        subprocess.Popen(list(map(str, command)), stderr=subprocess.STDOUT, text=True, **pipes)
    )
    stack.callback(process.kill)
    return process


def _line(process: Any, start: str) -> str:
    passed = ""
    for line in process.stdout:
        if line.startswith(start):
            return line
        passed += line
    raise SystemExit(f"{process.args[:2]} failed. This page says what the peers need.\n{passed}")


def _cpu_s(process: Any) -> float:
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _exchange(folder: Path, name: str | None, buffer: int) -> tuple[float, float, float]:
    """The wall time, and the CPU times of the bridge and of both radios. None has no bridge."""
    a_sends, b_pulls, b_sends, a_pulls = _free_addresses()
    with ExitStack() as stack:
        bridge = None
        if name:
            options = (
                f"--pull {a_sends} --serve {b_pulls} --return-pull {b_sends} --return-serve "
                f"{a_pulls} --snr-db 20 --return-carrier-hz 2e9 --set sample_rate_hz={RATE_HZ}"
            )
            bridge = _start(stack, COMMAND, "bridge", name, *options.split())
            _line(bridge, "return: pulling")
        else:
            a_pulls, b_pulls = b_sends, a_sends
        program = peers.SYSTEM_PYTHON, peers.HERE / "gnuradio_radio.py"
        radios = [
            _start(stack, *program, sends, pulls, folder / source, folder / target, SAMPLES, buffer)
            for sends, pulls, source, target in (
                (a_sends, a_pulls, "forward.in", "return.out"),
                (b_sends, b_pulls, "return.in", "forward.out"),
            )
        ]
        for radio in radios:
            _line(radio, "ready")
        before_s = _cpu_s(bridge) if bridge else 0.0
        for radio in radios:
            print(file=radio.stdin, flush=True)
        took_s = np.array([_line(radio, "took").split()[1:] for radio in radios], float)
        return took_s[:, 0].max(), _cpu_s(bridge) - before_s if bridge else 0.0, took_s[:, 1].sum()


def _identical(folder: Path, name: str) -> bool:
    scenario = lmssim.load(name, sample_rate_hz=RATE_HZ)
    forward = lmssim.Link(scenario, 20)
    returning = lmssim.Link(
        scenario.replace(carrier_hz=2e9), 20, noise_seed=forward.channel.seed + 1
    )
    for way, link in (("forward", forward), ("return", returning)):
        x = np.fromfile(folder / f"{way}.in", np.complex64)
        y = np.memmap(folder / f"{way}.out", np.complex64, "r")
        if y.size != SAMPLES or not all(np.array_equal(link(x), p) for p in y.reshape(-1, PERIOD)):
            return False
    return True


def _bridge_rows(folder: Path) -> Iterator[list[Any]]:
    for seed, way in enumerate(("forward", "return")):
        x = np.random.default_rng(seed).standard_normal(2 * PERIOD, np.float32)
        x.tofile(folder / f"{way}.in")
    signal_s = SAMPLES / RATE_HZ
    for name, buffer in (
        ("p681-urban", LARGE_BUFFER),
        ("p681-urban", 0),
        ("ntn-tdl-c", LARGE_BUFFER),
        (None, LARGE_BUFFER),
        (None, 0),
    ):
        times_s = []
        same = True
        for _ in range(RUNS):
            times_s.append(_exchange(folder, name, buffer))
            same &= not name or _identical(folder, name)
        wall_s, bridge_s, radios_s = np.median(times_s, axis=0)
        yield [
            f"`{name}`" if name else "no bridge",
            buffer or "default",
            yes(same) if name else "",
            f"{SAMPLES / wall_s / 1e6:.1f}",
            yes(wall_s < signal_s),
            f"{bridge_s / signal_s:.2f}" if name else "",
            f"{radios_s / signal_s:.2f}",
        ]


def _trial(
    folder: Path,
    trial: str,
    name: str,
    rate_hz: float,
    options: str = "",
    command: Path = COMMAND,
    block: Path = BLOCK,
) -> tuple[Any, Any, str]:
    """The samples and the tags' offsets that come of 1e6 samples, and what was said."""
    out = folder / "trial.npz"
    out.unlink(missing_ok=True)
    program = peers.SYSTEM_PYTHON, peers.HERE / "gnuradio_trials.py"
    arguments = [*program, block, trial, command, name, rate_hz, options, 1_000_000, out]
    said = subprocess.run(
        list(map(str, arguments)), capture_output=True, text=True, timeout=PATIENCE_S
    ).stderr
    if not out.exists():
        return np.empty(0), np.empty(0), said
    with np.load(out) as found:
        return found["y"], found["tags"], said


def _block_rows(folder: Path) -> Iterator[tuple[str, str]]:
    x = np.zeros(1_000_000, np.complex64)
    x[::10_000] = 1
    delay_line = lmssim.load("ntn-tdl-a", sample_rate_hz=1e6)
    _trial(folder, "lock", "ntn-tdl-a", 1e6, "--snr-db 20")
    with np.load(folder / "trial.npz") as found:
        went_in, came_out = found["passed"]
        tagged = found["tagged"]
    arrivals = came_out[7:][np.flatnonzero(went_in[:-7])]
    same = np.array_equal(came_out, lmssim.Link(delay_line, 20)(went_in))
    same = same and tagged.size > 90 and bool(np.isin(tagged, arrivals).all())
    yield "Across three locks and unlocks, the samples are `Link`'s and tags are 7 late", yes(same)

    expected = lmssim.Link(delay_line, 20)(x)
    y, *_ = _trial(folder, "plain", "ntn-tdl-a", 1e6, "--snr-db 20", block=RELEASED_BLOCK)
    yield "A copy of the released block gets `Link`'s samples", yes(np.array_equal(y, expected))

    # The whole pass has fewer samples than are sent.
    link = lmssim.Link(
        lmssim.load("leo-s-band", sample_rate_hz=2000, satellite={"doppler": "none"})
    )
    y, tags, said = _trial(
        folder, "plain", "leo-s-band", 2000, """--set 'satellite.doppler="none"' """
    )
    ends = "pass is over" in said and np.array_equal(y, link(x[: link.remaining_samples]))
    yield "The flowgraph ends with the pass, after `Link`'s last sample", yes(ends)

    y, tags, _ = _trial(folder, "plain", "leo-s-band", 1e6)
    peaks = np.abs(y).reshape(-1, 10_000).argmax(axis=1) + np.flatnonzero(x)
    delays = peaks - np.flatnonzero(x)
    yield (
        f"Along a pass, 100 tags are on their impulses, {delays[0]} to {delays[-1]} samples late",
        yes(np.array_equal(tags, peaks)),
    )

    for case, words, (*_, said) in (
        ("`--align`", "Remove --align", _trial(folder, "plain", "rice", 1e6, "--align")),
        ("No `lmssim`", "full path", _trial(folder, "plain", "rice", 1e6, "", folder / "none")),
        ("A bad scenario", "Did you mean", _trial(folder, "plain", "ricee", 1e6)),
        ("A killed child", "status -9", _trial(folder, "kill", "rice", 1e6)),
    ):
        yield f"{case} ends the program, with the reason", yes(words in said)


def report() -> str:
    version = peers.output(
        peers.SYSTEM_PYTHON, "-c", "from gnuradio import gr; print(gr.version())"
    ).strip()
    load = os.getloadavg()[0]
    headings = ["channel", "GNU Radio's buffers", "`Link`'s samples", "Msamples/s each way"]
    headings += ["real time", "CPU, bridge", "CPU, both radios"]
    with tempfile.TemporaryDirectory() as folder:
        return section(
            "Live, with GNU Radio",
            f"Two flowgraphs of GNU Radio {version} each send and receive {SAMPLES / RATE_HZ:g} s "
            f"at {RATE_HZ / 1e6:g} MHz through `lmssim bridge`, on the loopback address, and write "
            "what they receive to a file. Noise is on, and the uplink is at 2 GHz. All three "
            f"programs share {os.cpu_count()} cores, at a load of {load:.1f} before. CPU is in "
            f"seconds for each second of signal, and figures are medians of {RUNS} runs.",
            table(headings, _bridge_rows(Path(folder))),
            "srsRAN itself was not run. The tests have a stand-in that pulls as its source code "
            "does.",
            table(["our block in a flowgraph", "holds"], _block_rows(Path(folder))),
        )
