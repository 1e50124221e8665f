"""QPSK on OFDM in Sionna, over our NTN-TDL-A. Prints the BER of each batch as JSON.

Usage: sionna_link.py [independent]
"""

import sys

from sionna.phy import channel, config, mapping, ofdm

import lmssim
from lmssim.adapters.sionna import LmsChannelModel


def main() -> None:
    config.seed = 1
    grid = ofdm.ResourceGrid(num_ofdm_symbols=14, fft_size=64, subcarrier_spacing=30e3)
    model = LmsChannelModel(
        lmssim.load("ntn-tdl-a", max_doppler_hz=1000, model={"normalize": True}),
        independent="independent" in sys.argv,
    )
    air = channel.OFDMChannel(model, grid, return_channel=True)
    source, mapper = mapping.BinarySource(), mapping.Mapper("qam", 2)
    demapper, rates = mapping.Demapper("app", "qam", 2, hard_out=True), []
    for _ in range(32):
        bits = source([500, 1, 1, 14, 128])
        y, h = air(mapper(bits), 0.1)
        rates.append(float((demapper(y / h[:, :, :, 0, 0], 0.1) != bits).float().mean()))
    print(rates)


if __name__ == "__main__":
    main()
