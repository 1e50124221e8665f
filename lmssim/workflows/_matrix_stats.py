"""What `lmssim stats` and `lmssim theory` add for a matrix channel."""

from typing import Any

import numpy as np

from lmssim.core._sample_source import Source
from lmssim.core._theory import Theory
from lmssim.estimation._matrices import MatrixStatistics
from lmssim.estimation._wideband import carrier_offsets_hz
from lmssim.units import Floats, Gains

# A matrix is counted at every instant, or at as many as have about this many entries together.
_VALUES = 1 << 22
_CARRIERS = 64


def matrix_keys(witness: MatrixStatistics | Theory) -> dict[str, Any]:
    powers_db = witness.entry_powers_db
    correlation = witness.correlation_matrix
    keys: dict[str, Any] = {"entry_powers_db": powers_db}
    keys |= {"correlation_real": correlation.real, "correlation_imag": correlation.imag}
    if powers_db.shape == (2, 2):
        keys["cross_polar_ratio_db"] = witness.cross_polar_ratio_db
    return keys


class MatrixCounts:
    def __init__(
        self, source: Source, snr_db: Floats, tap: int | None, bandwidth_hz: float | None
    ) -> None:
        receive, transmit = source.matrix_shape
        self._flat = source.of_tap(tap)
        self._stride = 1 + source.samples * receive * transmit // _VALUES
        self._band_stride = 1 + source.samples * receive * transmit * _CARRIERS // _VALUES
        self._carrier = MatrixStatistics(receive, transmit, snr_db)
        self._band = MatrixStatistics(receive, transmit, snr_db)
        self._turns = None
        if bandwidth_hz and source.delays_s is not None:
            offsets_hz = carrier_offsets_hz(bandwidth_hz, _CARRIERS)
            self._turns = np.exp(-2j * np.pi * source.delays_s[:, None] * offsets_hz)

    def update(self, start: int, block: Gains) -> None:
        self._carrier.update(self._flat(block[-start % self._stride :: self._stride]))
        if self._turns is not None:
            self._band.update(block[-start % self._band_stride :: self._band_stride] @ self._turns)

    def keys(self, outage: float, with_capacities: bool) -> dict[str, Any]:
        keys = matrix_keys(self._carrier)
        if with_capacities:
            keys["ergodic_capacity"] = self._carrier.ergodic_capacity
            keys["outage_capacity"] = self._carrier.outage_capacity(outage)
        if with_capacities and self._band.samples:
            keys["selective_capacity"] = self._band.ergodic_capacity
            keys["selective_outage_capacity"] = self._band.outage_capacity(outage)
        return keys
