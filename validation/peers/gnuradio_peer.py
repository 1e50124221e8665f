"""Times GNU Radio's fading blocks. It runs in the Python that has GNU Radio.

Usage: gnuradio_peer.py flat|tdl NORMALISED_DOPPLER BLOCK SAMPLES [OUT]
Prints samples per second. With OUT, also writes the gains there as complex64.
"""

import sys
import time

from gnuradio import analog, blocks, channels, gr

SINUSOIDS = 32


def main(kind: str, doppler: str, block: str, samples: str, *output: str) -> None:
    if kind == "flat":
        channel = channels.fading_model(SINUSOIDS, float(doppler), False, 0, 1)
    else:
        delays, sizes = [0, 0.9, 2.3, 4.6, 8.1, 13.7], [10 ** (-0.15 * n) for n in range(6)]
        channel = channels.selective_fading_model(
            SINUSOIDS, float(doppler), False, 0, 1, delays, sizes, 16
        )
    size = gr.sizeof_gr_complex
    ones = analog.sig_source_c(1, analog.GR_CONST_WAVE, 0, 0, 1)
    sink = blocks.file_sink(size, output[0]) if output else blocks.null_sink(size)
    graph = gr.top_block()
    graph.connect(ones, blocks.head(size, int(samples)), channel, sink)
    start = time.perf_counter()
    graph.run(int(block))
    print(int(samples) / (time.perf_counter() - start))


if __name__ == "__main__":
    main(*sys.argv[1:])
