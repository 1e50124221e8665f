"""A file through our GNU Radio block. Usage: gnuradio_flowgraph.py BLOCK_FOLDER LMSSIM IN OUT"""

import importlib
import sys

from gnuradio import blocks, gr


def main(folder: str, command: str, source: str, target: str) -> None:
    sys.path.append(folder)
    block = importlib.import_module("gnuradio_block")
    channel = block.LmsChannel("ntn-tdl-a", 15.36e6, "--snr-db 20", command)
    graph, size = gr.top_block(), gr.sizeof_gr_complex
    sink = blocks.file_sink(size, target)
    graph.connect(blocks.file_source(size, source), channel, sink)
    graph.run()
    sink.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
