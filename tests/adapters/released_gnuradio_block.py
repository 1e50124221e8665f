"""A GNU Radio block that passes its stream through `lmssim apply`.

It imports nothing of lmssim, so it runs in GNU Radio's own Python whatever that has installed.
Paste this file into an Embedded Python Block, or copy it beside a flowgraph.
"""

import shlex
import subprocess
from typing import Any

import numpy as np
from gnuradio import gr

# A pipe holds this many samples, so writing them before reading any cannot block.
_CHUNK = 2048


class LmsChannel(gr.sync_block):
    """`options` are those of `lmssim apply`, and `command` is the path of `lmssim`."""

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
        rate = f"sample_rate_hz={sample_rate_hz}"
        self._command = [command, "apply", scenario, "-", "-", "--set", rate, *shlex.split(options)]
        self._process: Any = None

    def start(self) -> bool:
        self._process = subprocess.Popen(
            self._command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
        )
        return True

    def stop(self) -> bool:
        if self._process:
            self._process.communicate()
        return True

    def work(self, input_items: Any, output_items: Any) -> int:
        """Ends the stream if lmssim has stopped. It says why on standard error."""
        source, target = input_items[0], output_items[0]
        for start in range(0, len(target), _CHUNK):
            rest = target[start : start + _CHUNK].view(np.uint8)
            try:
                self._process.stdin.write(source[start : start + rest.size // 8].tobytes())
            except BrokenPipeError:
                return start or -1
            while rest.size:
                if not (count := self._process.stdout.readinto(rest)):
                    return start or -1
                rest = rest[count:]
        return len(target)
