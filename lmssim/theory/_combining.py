"""Diversity combining, straight from its definition."""

from typing import Any

import numpy as np


def combined_taps(branches: Any, combining: str) -> Any:
    """From (branches, taps, ...) to (taps, ...). The gains at the carrier decide the weights."""
    at_carrier = branches.sum(axis=1, keepdims=True)
    if combining == "selection":
        return np.take_along_axis(branches, np.abs(at_carrier).argmax(axis=0)[None], 0)[0]
    size = np.linalg.norm(at_carrier, axis=0)
    if branches.shape[1] == 1:
        return size
    return np.sum(at_carrier.conj() * branches, axis=0) / np.where(size > 0, size, 1)
