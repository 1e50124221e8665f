"""The outage capacity and the power of a delay line across a band."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lmssim.theory._mixture import Segment, tap_gains
from lmssim.theory._mixture_components import expand
from lmssim.theory._monte_carlo import draw_columns
from lmssim.units import Floats

# From the power at some points to rows of what is averaged across the band.
Measure = Callable[[Floats], Floats]


def band_quantiles(
    segments: Sequence[Segment], turns: Any, measure: Measure, share: Floats
) -> Floats:
    """Quantiles of a measure that is averaged over frequencies. `turns` is (frequencies, taps)."""
    rates = list[Floats]()
    weights = list[Floats]()
    for segment in segments:
        for component in (p for p in expand(segment.forms, segment.plans) if not p.step):
            own = segment.share * component.share
            log2_count = int(np.clip(math.log2(own * 2**17), 6, 16))
            columns, likely, _ = draw_columns(component, segment.plans, log2_count, len(rates))
            gains = tap_gains(segment, columns[:, :1])[:, 0]
            total = sum(measure(np.abs(turn @ gains) ** 2) for turn in turns)
            rates.append(np.divide(total, len(turns)))
            weights.append(own * likely / likely.sum())
    rows = np.concatenate(rates, axis=1)
    likely = np.concatenate(weights)
    return np.quantile(rows, share, axis=1, weights=likely, method="inverted_cdf")
