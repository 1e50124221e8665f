"""Sionna with two antennas at each end.

Usage: sionna_matrices.py link | cdl
"link" prints each batch's BER of two QPSK streams on OFDM, with zero forcing, over our channel.
"cdl" prints how many gains a second Sionna's own dual-polarised CDL makes at f_m Ts = 0.01.
"""

import sys
import time

import torch
from sionna.phy import channel, config, mapping, ofdm
from sionna.phy.channel.tr38901 import CDL, Antenna

import lmssim
from lmssim.adapters.sionna import LmsChannelModel


def link() -> list[float]:
    grid = ofdm.ResourceGrid(14, 64, 30e3, num_streams_per_tx=2)
    scenario = lmssim.load(
        "ntn-tdl-a", mimo={"transmit": 2, "receive": 2}, model={"normalize": True}
    )
    air = channel.OFDMChannel(
        LmsChannelModel(scenario, independent=True), grid, return_channel=True
    )
    mapper = mapping.Mapper("qam", 2)
    demapper = mapping.Demapper("app", "qam", 2, hard_out=True)
    rates = []
    for _ in range(32):
        bits = mapping.BinarySource()([200, 1, 2, 14, 128])
        y, h = air(mapper(bits), 0.1)
        found = torch.linalg.solve(
            h[:, 0, :, 0].permute(0, 3, 4, 1, 2), y[:, 0].permute(0, 2, 3, 1)[..., None]
        )
        decided = demapper(found[..., 0].permute(0, 3, 1, 2)[:, None], 0.1)
        rates.append(float((decided != bits).float().mean()))
    return rates


def cdl_rate() -> float:
    torch.set_num_threads(1)
    ends = [Antenna("dual", "VH", "omni", 299_792_458) for _ in range(2)]
    model = CDL("D", 30e-9, 299_792_458, *ends, "downlink", min_speed=100, max_speed=100)
    rates = []
    for steps in (256, 1024, 4096, 16384) * 3:
        start = time.perf_counter()
        rates.append(model(1, steps, 1e4)[0].numel() / (time.perf_counter() - start))
    return max(rates)


if __name__ == "__main__":
    config.seed = 1
    print(link() if sys.argv[1] == "link" else cdl_rate())
