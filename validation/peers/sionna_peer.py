"""Times one Rayleigh tap of Sionna's TDL at f_m Ts = 0.01, on one thread.

Usage: sionna_peer.py [SAMPLES OUT]
Prints samples per second at its best block size, or writes one run's gains as complex64.
"""

import sys
import time

import torch
from sionna.phy import config
from sionna.phy.channel.tr38901 import TDL


def main(*arguments: str) -> None:
    torch.set_num_threads(1)
    config.seed = 1
    model = TDL("A30", 30e-9, 299_792_458, num_sinusoids=32, min_speed=100, max_speed=100)
    if arguments:
        # Each call is a new channel, and a long one needs gigabytes, so several are joined.
        with open(arguments[1], "wb") as file:
            for _ in range(int(arguments[0]) >> 18):
                model(1, 1 << 18, 1e4)[0][0, 0, 0, 0, 0, 0].numpy().tofile(file)
        return
    rates = []
    for block in [256, 1024, 4096, 16384] * 10:
        start = time.perf_counter()
        rates.append(model(1, block, 1e4)[0].numel() / (time.perf_counter() - start))
    print(max(rates))


if __name__ == "__main__":
    main(*sys.argv[1:])
