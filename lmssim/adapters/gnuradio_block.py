"""A GNU Radio block that passes its stream through `lmssim apply`.

It imports nothing of lmssim, so it runs in GNU Radio's own Python whatever that has installed.
Paste this file into an Embedded Python Block, or copy it beside a flowgraph.
"""

import contextlib
import json
import os
import queue
import shlex
import subprocess
import sys
import threading
import weakref
from collections import deque
from typing import Any

import numpy as np
from gnuradio import gr

# A command that is silent for this long is given up. Its first run compiles, in far less.
PATIENCE_S = 120.0
_WORK_DONE = -1
_RAW = ("cf32", "complex64")


def _words(options: str) -> list[str]:
    """Split as a shell does, but keep backslashes, which Windows has in its paths."""
    lexer = shlex.shlex(options, posix=True)
    lexer.whitespace_split = True
    lexer.escape = lexer.commenters = ""
    return list(lexer)


def _check(words: list[str]) -> None:
    """Refuse the options with which `apply` does not give one sample for each that it gets."""
    for word, following in zip(words, [*words[1:], ""], strict=False):
        flag, _, value = word.partition("=")
        value = value or following
        if flag == "--align":
            reason = "a stream cannot come out before it has gone in. Tags mark the delay instead"
        elif flag in ("--format", "--output-format") and value not in _RAW:
            reason = "the block's samples are complex64"
        elif (flag, value) == ("--input-power-db", "auto"):
            reason = "a live stream's power is not known beforehand. Give it in dB"
        elif flag in ("-h", "--help") or (flag, value) == ("--gains", "-"):
            reason = "its output would be taken for samples"
        else:
            continue
        raise ValueError(f"Remove {flag} from the lmssim block's options: {reason}.")


def _feed(pipe: Any, blocks: Any) -> None:
    with contextlib.suppress(OSError), pipe:
        while (block := blocks.get()) is not None:
            rest = memoryview(block)
            while rest:
                rest = rest[pipe.write(rest) :]


def _collect(pipe: Any, pieces: Any) -> None:
    with contextlib.suppress(OSError), pipe:
        while piece := pipe.read(1 << 16):
            pieces.put(piece)
    pieces.put(b"")


def _end(process: Any, blocks: Any) -> None:
    blocks.put(None)
    try:
        process.wait(5)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


class LmsChannel(gr.sync_block):
    """A land mobile satellite channel. Tags move with the samples that it delays.

    Args:
        scenario: A TOML file, or a name from `lmssim list`.
        sample_rate_hz: The stream's.
        options: Those of `lmssim apply`, such as "--snr-db 10".
        command: The path of `lmssim`.
    """

    def __init__(
        self,
        scenario: str = "p681-urban",
        sample_rate_hz: float = 1e6,
        options: str = "",
        command: str = "lmssim",
    ) -> None:
        gr.sync_block.__init__(
            self, name="lmssim channel", in_sig=[np.complex64], out_sig=[np.complex64]
        )
        self._options = ["--set", f"sample_rate_hz={sample_rate_hz}", *_words(options)]
        _check(self._options)
        self._command = os.path.expanduser(command)
        self._scenario = os.fspath(scenario)
        self._process: Any = None
        self._finalize: Any = None
        # Threads tend both pipes, so that neither can fill and block, whatever its size.
        self._blocks: Any = queue.SimpleQueue()
        self._pieces: Any = queue.SimpleQueue()
        self._table: dict[str, Any] | None = None
        self._count = 0
        # Tags whose samples are still under way, each after the count at which it is due.
        self._tags: Any = deque()
        self._has_tags = hasattr(gr, "TPP_DONT")
        if self._has_tags:
            self.set_tag_propagation_policy(gr.TPP_DONT)
        # Why the stream has ended, once it has.
        self.ended: str | None = None

    def start(self) -> bool:
        """Start the command, unless it runs. An exception here would hang the flowgraph."""
        if self._process or self.ended:
            return True
        try:
            self._process = subprocess.Popen(
                [self._command, "apply", self._scenario, "-", "-", *self._options],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                bufsize=0,
            )
        except (OSError, ValueError) as error:
            self._give_up(
                f"cannot run {self._command} ({error}). Set `command` to the full path of lmssim"
            )
            return True
        for tend, *arguments in (
            (_feed, self._process.stdin, self._blocks),
            (_collect, self._process.stdout, self._pieces),
        ):
            threading.Thread(target=tend, args=arguments, daemon=True).start()
        self._finalize = weakref.finalize(self, _end, self._process, self._blocks)
        return True

    def stop(self) -> bool:
        """The command stays, since `lock` and `unlock` also stop and start every block."""
        return True

    def close(self) -> None:
        """End the command now, and not when the block is deleted or Python exits."""
        self.ended = self.ended or "the block is closed"
        if self._finalize:
            self._finalize()

    def _give_up(self, reason: str) -> None:
        self.ended = reason
        print(f"lmssim channel: {reason}. The stream ends here.", file=sys.stderr, flush=True)
        self.close()

    def _ask_for_delays(self) -> dict[str, Any]:
        """The delay at some samples, and where the channel ends. Empty if lmssim cannot say."""
        try:
            done = subprocess.run(
                [self._command, "link-delays", self._scenario, *self._options],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=PATIENCE_S,
            )
            table = json.loads(done.stdout)
            return table | {key: np.array(table[key]) for key in ("samples", "delays")}
        except (OSError, ValueError, subprocess.TimeoutExpired):
            return {}

    def _exchange(self, source: Any, target: Any) -> int:
        """Fill the target, and return the number of samples: fewer if the command has failed."""
        self._blocks.put(source.tobytes())
        room = memoryview(target.view(np.uint8))
        filled = 0
        while filled < len(room):
            try:
                piece = self._pieces.get(timeout=PATIENCE_S)
            except queue.Empty:
                self._process.kill()
                self._give_up(f"{self._command} has not answered for {PATIENCE_S:g} s")
                break
            if not piece:
                self.close()
                self._give_up(f"{self._command} has stopped with status {self._process.returncode}")
                break
            if len(piece) > len(room) - filled:
                self._give_up(f"{self._command} wrote more than it read. Check that it is lmssim")
                return 0
            room[filled : filled + len(piece)] = piece
            filled += len(piece)
        return filled // 8

    def _move_tags(self, count: int, table: dict[str, Any]) -> None:
        # GNU Radio's own counts may begin again when a flowgraph is rewired.
        first = self.nitems_read(0)
        for tag in sorted(self.get_tags_in_window(0, 0, count), key=lambda tag: tag.offset):
            sample = self._count + tag.offset - first
            delay = np.interp(sample, table["samples"], table["delays"]) if table else 0
            self._tags.append((sample + round(float(delay)), tag))
        while self._tags and self._tags[0][0] < self._count + count:
            due, tag = self._tags.popleft()
            offset = self.nitems_written(0) + due - self._count
            self.add_item_tag(0, offset, tag.key, tag.value, tag.srcid)

    def work(self, input_items: Any, output_items: Any) -> int:
        """Ends the stream if lmssim has stopped, and says why on standard error."""
        if self.ended:
            return _WORK_DONE
        if self._table is None:
            self._table = self._ask_for_delays()
        count = len(output_items[0])
        if (limit := self._table.get("limit")) is not None:
            if self._count == limit:
                self._give_up(f"the {self._table['ending']} is over, after {limit} samples")
                return _WORK_DONE
            count = min(count, limit - self._count)
        count = self._exchange(input_items[0][:count], output_items[0][:count])
        if count and not self._count and not self._table:
            print(
                f"lmssim channel: {self._command} does not tell its delay, so tags will be early "
                "by that much. Upgrade it.",
                file=sys.stderr,
            )
        if count and self._has_tags:
            self._move_tags(count, self._table)
        self._count += count
        return _WORK_DONE if self.ended and not count else count
