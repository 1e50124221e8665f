"""Times one Rayleigh tap of Sionna's TDL at f_m Ts = 0.01, on one thread.

Usage: sionna_peer.py [SAMPLES OUT | slots]
Prints samples per second at its best block size, or writes one run's gains as complex64.
"slots" times batches of independent examples of 14 samples instead.
"""

import sys
import time

import torch
from sionna.phy import config
from sionna.phy.channel.tr38901 import TDL


def best_rate(model: TDL, shapes: list[tuple[int, int]]) -> float:
    rates = []
    for batch, steps in shapes * 6:
        start = time.perf_counter()
        rates.append(model(batch, steps, 1e4)[0].numel() / (time.perf_counter() - start))
    return max(rates)


def main(*arguments: str) -> None:
    torch.set_num_threads(1)
    config.seed = 1
    model = TDL("A30", 30e-9, 299_792_458, num_sinusoids=32, min_speed=100, max_speed=100)
    if arguments == ("slots",):
        model = TDL("A30", 30e-9, 2e9, min_speed=13.9, max_speed=13.9)
        print(best_rate(model, [(batch, 14) for batch in (64, 256, 1024, 4096)]))
        return
    if arguments:
        # Each call is a new channel, and a long one needs gigabytes, so several are joined.
        with open(arguments[1], "wb") as file:
            for _ in range(int(arguments[0]) >> 18):
                model(1, 1 << 18, 1e4)[0][0, 0, 0, 0, 0, 0].numpy().tofile(file)
        return
    print(best_rate(model, [(1, block) for block in (256, 1024, 4096, 16384)]))


if __name__ == "__main__":
    main(*sys.argv[1:])
