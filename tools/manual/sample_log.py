"""A made-up GNSS log of a drive, for readers who have none of their own."""

import gzip
from functools import reduce
from operator import xor

import numpy as np

import lmssim

_SECONDS = 3600
_KNOTS = 20
ROAD = {
    "carrier_hz": 1575.42e6,
    "speed_mps": _KNOTS * 1852 / 3600,
    "sample_rate_hz": 500,
    "seed": 1,
    "shadowing": {"kind": "exponential", "correlation_m": 18},
    "model": {
        "kind": "lutz",
        "k_factor_db": 15,
        "shadow_mean_db": -13,
        "shadow_std_db": 3,
        "good_m": 300,
        "bad_m": 120,
    },
}


def _sentence(body: str) -> str:
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def sample_log() -> bytes:
    """A receiver reports the mean power of each second, in whole decibels."""
    gains = lmssim.Channel(ROAD).gains(0, 500 * _SECONDS).reshape(_SECONDS, -1)
    cn0_db_hz = np.rint(45 + 10 * np.log10(np.mean(np.abs(gains) ** 2, axis=1)))
    lines = []
    for second, level in enumerate(cn0_db_hz):
        clock = f"10{second // 60:02}{second % 60:02}.00"
        minutes = _KNOTS * second / 3600
        place = f"48{minutes:07.4f},N,01100.0000,E"
        lines.append(_sentence(f"GPRMC,{clock},A,{place},{_KNOTS}.0,0.0,010626,,,A"))
        lines.append(_sentence(f"GPGSV,1,1,01,13,42,100,{level:02.0f}"))
    return gzip.compress("".join(lines).encode(), mtime=0)
