"""Our block under GNU Radio's own scheduler, with bursts that are tagged.

Usage: gnuradio_trials.py BLOCK_FILE plain|lock|kill COMMAND SCENARIO RATE OPTIONS SAMPLES OUT.npz
The input is an impulse every 10,000 samples. `lock` rewires nothing three times on the way, and
`kill` ends the block's child.
"""

import runpy
import sys
import time
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

SPACING = 10_000


class TaggedSamples(gr.sync_block):
    """Keeps each sample that has a tag."""

    def __init__(self) -> None:
        gr.sync_block.__init__(self, name="tagged samples", in_sig=[np.complex64], out_sig=None)
        self.found: list[complex] = []

    def work(self, input_items: Any, _: Any) -> int:
        tags = self.get_tags_in_window(0, 0, len(input_items[0]))
        self.found += [input_items[0][tag.offset - self.nitems_read(0)] for tag in tags]
        return len(input_items[0])


def record(channel: Any) -> list[Any]:
    """What passes the block itself. GNU Radio may empty the buffers round it at an unlock."""
    passed = [np.empty((2, 0), np.complex64)]
    work = channel.work

    def recording(input_items: Any, output_items: Any) -> int:
        if (count := work(input_items, output_items)) > 0:
            passed.append(np.stack([input_items[0][:count], output_items[0][:count]]))
        return count

    channel.work = recording
    return passed


def main(
    path: str, trial: str, command: str, name: str, rate: str, options: str, count: str, out: str
) -> None:
    channel = runpy.run_path(path)["LmsChannel"](name, float(rate), options, command)
    tag = gr.tag_utils.python_to_tag((0, pmt.intern("burst"), pmt.PMT_T, pmt.PMT_F))
    source = blocks.vector_source_c([1] + [0] * (SPACING - 1), True, 1, [tag])
    size = gr.sizeof_gr_complex
    sink = blocks.vector_sink_c()
    graph = gr.top_block()
    # The throttle leaves time to step in.
    pace = blocks.throttle(size, 1e9 if trial == "plain" else int(count) / 10)
    graph.connect(source, blocks.head(size, int(count)), pace, channel, sink)
    tagged = TaggedSamples()
    graph.connect(channel, tagged)
    passed = record(channel)
    graph.start()
    while trial != "plain" and len(passed) == 1 and not channel.ended:
        time.sleep(0.001)
    if trial == "kill":
        channel._process.kill()  # noqa: SLF001
    for _ in range(3 if trial == "lock" else 0):
        graph.lock()
        graph.unlock()
        time.sleep(0.1)
    graph.wait()
    y = np.array(sink.data(), np.complex64)
    tags = [each.offset for each in sink.tags()]
    np.savez(out, y=y, tags=tags, passed=np.hstack(passed), tagged=tagged.found)


if __name__ == "__main__":
    main(*sys.argv[1:])
