"""A real GNU Radio flowgraph and a real Sionna link, on our channel."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

import lmssim
from validation import peers
from validation.tables import section, table


def _gnuradio() -> tuple[str, str]:
    x = np.random.default_rng(0).standard_normal(2_000_000, np.float32).view(np.complex64)
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "x.cf32"), Path(folder, "y.cf32")
        x.tofile(source)
        command, block = (
            Path(sys.executable).with_name("lmssim"),
            Path(lmssim.__file__).parent / "adapters",
        )
        peers.output(
            peers.SYSTEM_PYTHON,
            peers.HERE / "gnuradio_flowgraph.py",
            block,
            command,
            source,
            target,
        )
        y = np.fromfile(target, np.complex64)
    same = np.array_equal(
        y, lmssim.Link(lmssim.load("ntn-tdl-a", sample_rate_hz=15.36e6), snr_db=20)(x)
    )
    return (
        "GNU Radio, NTN-TDL-A with noise",
        f"{y.size} samples, {'identical to' if same else 'unlike'} `Link`",
    )


def _sionna(examples: str) -> tuple[str, str]:
    rates = np.array(
        json.loads(peers.output(peers.SIONNA_PYTHON, peers.HERE / "sionna_link.py", examples))
    )
    expected, error = (1 - np.sqrt(5 / 6)) / 2, rates.std(ddof=1) / np.sqrt(rates.size)
    result = f"BER {rates.mean():.4f} ± {error:.4f}, and Rayleigh's is {expected:.4f}"
    return (
        f"Sionna, QPSK on OFDM over NTN-TDL-A at 10 dB, {examples} examples",
        result,
    )


def report() -> str:
    return section(
        "Inside other simulators",
        table(["link", "result"], [_gnuradio(), _sionna("consecutive"), _sionna("independent")]),
    )
