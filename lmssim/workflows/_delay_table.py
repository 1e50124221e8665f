"""A link's delay at each input sample, for programs that cannot import lmssim."""

import math
from typing import Any

import numpy as np

from lmssim.core._link import Link

# Straight lines between this many knots follow a LEO pass to 0.1 sample at 100 MHz.
_KNOTS = 4097


def delay_table(link: Link) -> dict[str, Any]:
    """The link's `delay_samples` from now on, as knots to interpolate.

    Under selection between passes, it is that of the satellite that is selected now.

    Returns:
        `samples`, counted from the next input sample, and the `delays` of those. `limit` is how
        many samples the link takes, and `ending` what ends there. Both are None without an end.
    """
    channel = link.channel
    rate_hz = channel.sample_rate_hz
    geometry = link._serving().geometry  # noqa: SLF001
    samples = np.zeros(1)
    delays = np.array([link.delay_samples])
    if geometry.delay_s:
        samples = np.linspace(0, link.remaining_samples, _KNOTS)
        if geometry.services:
            knots_s = np.append(geometry.delay_s.knots_s, geometry.services.starts_s - 0.02)
            samples = np.union1d(0, ((knots_s - link.time_s) * rate_hz).clip(0, samples[-1]))
        # The pass's delay counts at a sample's arrival, which depends on that delay.
        for _ in range(3):
            arrivals_s = link.time_s + (samples + delays - link.latency) / rate_hz
            drifts = geometry.delay_s.at(arrivals_s) * rate_hz
            delays = link.delay_samples + drifts - drifts[0]
    ends = math.isfinite(channel.end_s)
    return {
        "samples": samples.tolist(),
        "delays": delays.tolist(),
        "limit": link.remaining_samples if ends else None,
        "ending": geometry.ending if ends else None,
    }
