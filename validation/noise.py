"""A link's noise in a count of 1e9 samples, and the bit errors that it makes."""

import math

import numpy as np
from scipy import special

import lmssim
from validation.tables import section, table

SAMPLES = 10**9
BLOCK = 50_000
CLEAR = {"carrier_hz": 2e9, "speed_mps": 0, "sample_rate_hz": 1e6, "model": {"kind": "rice"}}
DEVIATIONS = (3, 4, 5, 5.5)
LAGS = (1, 2, 16, 32, 16_384)


def _counted(name: str, count: int, expected: float) -> tuple[str, int, float, float]:
    return name, count, round(expected, 1), round((count - expected) / math.sqrt(expected), 1)


def _noise_rows() -> tuple[list[tuple[str, int, float, float]], float]:
    link = lmssim.Link(lmssim.Channel(CLEAR, seed=1), snr_db=0)
    silence = np.zeros(BLOCK, np.complex64)
    beyond = np.zeros(len(DEVIATIONS), int)
    sums = np.zeros(2 + len(LAGS), complex)
    for _ in range(SAMPLES // BLOCK):
        noise = link(silence)
        sizes = np.abs(noise.view(np.float32))
        far = sizes[sizes > DEVIATIONS[0] * math.sqrt(0.5)] * math.sqrt(2)
        beyond += np.sum(far[:, None] > DEVIATIONS, axis=0)
        products = (np.vdot(noise[:-lag], noise[lag:]) for lag in LAGS)
        sums += [np.vdot(noise, noise) - BLOCK, noise @ noise, *products]
    tails = [
        _counted(f"I or Q beyond {x} deviations", count, 4 * SAMPLES * special.ndtr(-x))
        for x, count in zip(DEVIATIONS, beyond.tolist(), strict=True)
    ]
    return tails, float(np.abs(sums).max() / SAMPLES)


def _bit_errors(ber: float) -> tuple[str, int, float, float]:
    """QPSK errs with the probability Q(sqrt(SNR))."""
    snr_db = 20 * math.log10(-special.ndtri(ber))
    link = lmssim.Link(lmssim.Channel(CLEAR, seed=1), snr_db, noise_seed=2)
    sent = np.random.default_rng(0).choice(np.array([-1, 1], np.float32) * 0.5**0.5, 2 * BLOCK)
    blocks = math.ceil(200 / ber / sent.size)
    errors = sum(
        np.count_nonzero(link(sent.view(np.complex64)).view(np.float32) * sent < 0)
        for _ in range(blocks)
    )
    return _counted(f"QPSK bit errors at a BER of {ber:g}", int(errors), ber * blocks * sent.size)


def report() -> str:
    tails, largest = _noise_rows()
    return section(
        "Noise",
        "The counts are of 1e9 samples of a link's noise, and of uncoded QPSK under a clear sky.",
        table(
            ["count", "found", "by the Gaussian law", "standard errors apart"],
            [*tails, *map(_bit_errors, (1e-3, 1e-5, 1e-7))],
        ),
        "The noise is white and circular. The error of its power, the mean of its square, and its "
        f"correlation at lags {', '.join(map(str, LAGS))} are all within {largest:.1e} of zero, "
        f"where the standard error is {SAMPLES**-0.5:.1e}.",
    )
