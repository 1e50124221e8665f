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


def combined_matrices(branches: Any, combining: str) -> Any:
    """From (branches, receive, transmit, taps, ...) to the same without the first axis.

    Selection takes the matrix of the highest Frobenius norm. For maximum ratio, each receiving
    antenna weighs the branches by the first left singular vector of their rows.
    """
    if branches.shape[1:3] == (1, 1):
        return combined_taps(branches[:, 0, 0], combining)[None, None]
    at_carrier = branches.sum(axis=3, keepdims=True)
    if combining == "selection":
        norms = np.sum(np.abs(at_carrier) ** 2, axis=(1, 2), keepdims=True)
        return np.take_along_axis(branches, norms.argmax(axis=0)[None], 0)[0]
    left, _, right = np.linalg.svd(np.moveaxis(at_carrier, (0, 2), (-2, -1)), full_matrices=False)
    # The phase is that which makes the first transmit antenna's gain real, as a single gain is.
    weights = left[..., 0].conj() * np.exp(-1j * np.angle(right[..., 0, :1]))
    return np.sum(np.moveaxis(weights, -1, 0)[:, :, None] * branches, axis=0)
