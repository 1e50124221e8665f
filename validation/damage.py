"""Kills at random moments, and damage at random places, never give a wrong result in silence."""

import os
import shutil
import signal
import tempfile
import time
from collections import Counter
from contextlib import chdir
from pathlib import Path

import h5py
import numpy as np

from lmssim.cli import main
from validation.tables import section, table

KILLS_EACH = 50
DAMAGES_EACH = 100
RUN = "run p681-urban --set duration_s=2000 -q -o out.h5"
# Each command, and the file that it makes.
COMMANDS = {
    RUN: "out.h5",
    "sweep rice --vary model.diffuse_db=-20,-10 --seeds 12 --workers 2 -q -o out.csv": "out.csv",
    "apply ntn-tdl-a ../in.cf32 out.cs16 --snr-db 10 --output-gain-db=-20": "out.cs16",
    "export ../in.h5 out.npy -q": "out.npy",
}
SMALL = "run p681-urban --set duration_s=400 -q -o out.h5"
READERS = "verify out.h5", "stats out.h5", "export out.h5 x.mat -q", SMALL


def _start(words: str) -> int:
    """A fork starts at once, so that kills fall in the work and not in the imports."""
    if child := os.fork():
        os.setpgid(child, child)
        return child
    status: object = 99
    try:
        os.setpgid(0, 0)
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        main(words.split())
    except SystemExit as stop:
        status = stop.code or 0
    finally:
        os._exit(status if isinstance(status, int) else 99)


def _status(words: str) -> int:
    return os.waitstatus_to_exitcode(os.waitpid(_start(words), 0)[1])


def _empty() -> None:
    for path in Path().iterdir():
        path.unlink()


def _kills(words: str, name: str, random: np.random.Generator) -> Counter[str]:
    output = Path(name)
    began = time.perf_counter()
    _status(words)
    took_s = time.perf_counter() - began
    right = output.read_bytes()
    counts = Counter[str]()
    while counts["kills"] < KILLS_EACH:
        _empty()
        child = _start(words)
        time.sleep(random.uniform(0, took_s))
        os.killpg(child, signal.SIGKILL)
        if not os.WIFSIGNALED(os.waitpid(child, 0)[1]):
            continue
        counts["kills"] += 1
        counts["in the writing"] += any(Path().glob("*.partial"))
        wrong = output.exists() and output.read_bytes() != right
        status = _status(words)
        counts["wrong"] += wrong or (status == 0 and output.read_bytes() != right)
        counts["finished by a rerun"] += status == 0
        counts["left files behind"] += os.listdir() != [name]
    _empty()
    return counts


def _damage(path: Path, spans: list[tuple[int, int]], random: np.random.Generator) -> None:
    """One wrong bit, or up to 1 MB of zeros or of noise. It changes at least one byte."""
    content = np.fromfile(path, np.uint8)
    before = content.copy()
    while np.array_equal(content, before):
        offset, size = spans[random.integers(len(spans))]
        part = content[offset + random.integers(size) : offset + size]
        part = part[: int(10 ** random.uniform(0, 6))]
        kind = random.integers(3)
        if kind == 0:
            part[0] ^= 1 << random.integers(8)
        else:
            part[:] = random.integers(256, size=part.size) if kind == 1 else 0
    content.tofile(path)


def _damages(random: np.random.Generator) -> list[tuple[str, int, int, int, int]]:
    output = Path("out.h5")
    partial = Path("out.h5.partial")
    _status(SMALL)
    right = output.read_bytes()
    with h5py.File(output) as file:
        spans = [(file[name].id.get_offset(), file[name].nbytes) for name in ("gain", "state")]
        counter = file["samples_written"].id.get_offset()
        samples = len(file["gain"])
    refused = 0
    for trial in range(DAMAGES_EACH):
        output.write_bytes(right)
        _damage(output, spans, random)
        refused += _status(READERS[trial % len(READERS)]) == 2
    rows = [("a finished trace's samples", DAMAGES_EACH, refused, 0, DAMAGES_EACH - refused)]
    for name, places in (("samples", spans), ("bytes of any kind", [(0, spans[0][0]), *spans])):
        counts = Counter[str]()
        for _ in range(DAMAGES_EACH):
            _empty()
            # What a kill leaves: the file at its full size, and a count of its samples.
            written = int(random.integers(1, samples >> 16) << 16).to_bytes(8, "little")
            partial.write_bytes(right[:counter] + written + right[counter + 8 :])
            _damage(partial, places, random)
            status = _status(SMALL)
            whole = status == 0 and output.read_bytes() == right
            counts["refused" if status == 2 else "mended" if whole else "wrong"] += 1
        outcomes = counts["refused"], counts["mended"], counts["wrong"]
        rows.append((f"an unfinished trace's {name}", DAMAGES_EACH, *outcomes))
    return rows


def report() -> str:
    # The forks inherit these.
    import lmssim.workflows._apply
    import lmssim.workflows._export
    import lmssim.workflows._stats
    import lmssim.workflows._sweep

    lmssim.Link("ntn-tdl-a", 10)(np.ones(9))
    lmssim.Channel("p681-urban").gains(0, 9)
    random = np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        random.standard_normal(1 << 24, np.float32).tofile("in.cf32")
        _status(RUN)
        shutil.move("out.h5", "in.h5")
        Path("work").mkdir()
        with chdir("work"):
            kills = {words: _kills(words, name, random) for words, name in COMMANDS.items()}
            damages = _damages(random)
    columns = (
        "kills",
        "in the writing",
        "finished by a rerun",
        "wrong",
        "left files behind",
    )
    return section(
        "Kills and damage",
        "Each command is killed at a random moment, and then run again. A result is wrong if a "
        "file under the output's name ever differs from that of an undisturbed run.",
        table(
            ["command", *columns],
            ([f"`{words.split()[0]}`", *(n[c] for c in columns)] for words, n in kills.items()),
        ),
        "Damage is one wrong bit, or up to 1 MB of zeros or noise, at a random place. Finished "
        "traces go in turn to `verify`, `stats`, `export` and `run`. Unfinished ones are resumed.",
        table(["damage to", "trials", "refused", "made right again", "unnoticed"], damages),
    )
