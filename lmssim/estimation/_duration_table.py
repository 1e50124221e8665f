"""The distribution of fade durations as plain numbers, for `stats` and the report."""

from typing import Any

import numpy as np

from lmssim.estimation._durations import FadeDurations

PROBABILITIES = np.array([0.5, 0.9, 0.99, 0.999])
# The distribution is given at 1, 2 and 5 times each power of ten.
_DURATIONS_S = np.outer(10.0 ** np.arange(-12, 9), [1, 2, 5]).ravel()


def duration_table(counted: FadeDurations) -> dict[str, Any]:
    """A quantile is NaN unless some whole durations lie beyond it."""
    table: dict[str, Any] = {
        "fade_db": counted.level_db,
        "average_s": counted.average_s,
        "probabilities": PROBABILITIES,
    }
    cdfs = np.array([counted.fade_cdf(_DURATIONS_S), counted.non_fade_cdf(_DURATIONS_S)])
    before = np.pad(cdfs[:, :-1], ((0, 0), (1, 0)))
    shown = np.any((cdfs > 0) & (before < 1), axis=0)
    table["durations_s"] = _DURATIONS_S[shown]
    for kind, cdf in zip(("fade", "non_fade"), cdfs, strict=True):
        count = getattr(counted, f"{kind}s")
        quantiles_s = getattr(counted, f"{kind}_quantile_s")(PROBABILITIES)
        table[f"{kind}s"] = count
        table[f"mean_{kind}_s"] = getattr(counted, f"mean_{kind}_s")
        table[f"{kind}_quantiles_s"] = np.where(
            count * (1 - PROBABILITIES) > 0.999, quantiles_s, np.nan
        )
        table[f"{kind}_cdf"] = cdf[shown]
    return table
