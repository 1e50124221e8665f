"""A radio that sends one stream over ZeroMQ and receives another, as a GNU Radio flowgraph.

Usage: gnuradio_radio.py SEND_ADDRESS PULL_ADDRESS IN OUT SAMPLES BUFFER
IN is sent over and over, and a BUFFER of 0 keeps GNU Radio's own size. The radio prints a line when
it is ready, starts on a line of input, prints its wall and CPU seconds, and ends on another.
"""

import os
import sys
import time

import numpy as np
from gnuradio import blocks, gr, zeromq

PATIENCE_S = 60


def main(send: str, pull: str, source: str, target: str, samples: str, buffer: str) -> None:
    size = gr.sizeof_gr_complex
    waveform = blocks.vector_source_c(np.fromfile(source, np.complex64), True)
    sent = blocks.head(size, int(samples))
    sender = zeromq.rep_sink(size, 1, send, 100, False)
    receiver = zeromq.req_source(size, 1, pull, 100, False)
    received = blocks.head(size, int(samples))
    sink = blocks.file_sink(size, target)
    sink.set_unbuffered(True)
    if int(buffer):
        for block in (waveform, sent, receiver, received):
            block.set_min_output_buffer(int(buffer))
    graph = gr.top_block()
    graph.connect(waveform, sent, sender)
    graph.connect(receiver, received, sink)
    print("ready", flush=True)
    input()
    start_s = time.perf_counter()
    cpu_s = time.process_time()
    graph.start()
    # A flowgraph with ZeroMQ blocks does not always end when its samples do.
    while sink.nitems_read(0) < int(samples):
        if time.perf_counter() > start_s + PATIENCE_S:
            print(f"Only {sink.nitems_read(0)} samples arrived.", flush=True)
            os._exit(1)
        time.sleep(0.005)
    print("took", time.perf_counter() - start_s, time.process_time() - cpu_s, flush=True)
    # Closing the socket now could discard its last reply.
    sys.stdin.readline()
    os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
