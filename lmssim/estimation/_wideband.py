"""The statistics of a delay line: the power of each tap, and the capacity across a band."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from lmssim import _checks
from lmssim.errors import InputError
from lmssim.estimation._estimator import Estimator
from lmssim.estimation._statistics import Statistics
from lmssim.units import Floats, Gains, power


def carrier_offsets_hz(bandwidth_hz: float, carriers: int) -> Floats:
    """The frequencies of a DFT of this size, at a sample rate equal to the bandwidth."""
    bandwidth_hz = _checks.number("bandwidth_hz", bandwidth_hz, 1e-3, 1e12)
    return np.fft.fftfreq(_checks.whole("carriers", carriers, 1, 4096), 1 / bandwidth_hz).astype(
        float
    )


def _as_taps(block: ArrayLike, taps: int) -> Gains:
    gains = np.ascontiguousarray(block, np.complex64)
    if gains.shape[1:] != (taps,) and not (gains.ndim == taps == 1):
        raise InputError(f"A block must have the shape (samples, {taps}), not {gains.shape}.")
    return gains.reshape(-1, taps)


class TapPowers(Estimator):
    """The mean power of each tap. With the delays, they make a `DelayProfile`.

    Args:
        taps: How many taps there are.
        batch_samples: Fixes the length of the batches behind the standard errors, which suits
            streams that will be merged.

    >>> print(TapPowers(2).update([[1, 0.5], [1j, 0.5]]).powers)
    [1.   0.25]
    """

    _statistics = ("powers",)

    def __init__(self, taps: int, *, batch_samples: int | None = None) -> None:
        self._taps = _checks.whole("taps", taps, 1, 4096)
        super().__init__(self._taps, (self._taps,), batch_samples)

    def update(self, block: ArrayLike) -> Self:
        """Count the next samples, and return self.

        Args:
            block: The next gains, of shape (samples, taps).
        """
        parts = _as_taps(block, self._taps).view(np.float32)
        # Short spans keep single precision good enough.
        for span in self._batches.spans(len(parts), longest=1 << 12):
            squares = np.einsum("st,st->t", parts[span], parts[span])
            self._batches.open[1:] += squares[0::2] + squares[1::2]
        return self

    def _powers(self, sums: Floats) -> Floats:
        return sums[1:] / sums[0]

    @property
    def powers(self) -> Floats:
        """The mean of $|h|^2$ for each tap, of shape (taps,)."""
        return self._value(self._powers)


class SelectiveCapacity:
    r"""The mean of $\log_2(1 + \text{SNR} \, |H(t, f)|^2)$ across a band, at each instant.

    That is the log-det capacity of a circulant channel of that size (Hazra 2014, 7.1).

    Args:
        delays_s: The delay of each tap.
        bandwidth_hz: The width of the band, centred on the carrier.
        snr_db: The SNR at a gain of 0 dB.
        carriers: How many evenly spaced frequencies stand for the band.
        batch_samples: Fixes the length of the batches behind the standard errors, which suits
            streams that will be merged.

    >>> round(SelectiveCapacity([0, 1e-6], 1e6, snr_db=0).update([[1, 0]]).ergodic_capacity, 3)
    1.0
    """

    def __init__(
        self, delays_s: ArrayLike, bandwidth_hz: float, snr_db: float, carriers: int = 64,
        *, batch_samples: int | None = None,
    ) -> None:  # fmt: skip
        delays = _checks.numbers("delays_s", delays_s, 0, 1).ravel()
        turns = np.exp(-2j * np.pi * delays[:, None] * carrier_offsets_hz(bandwidth_hz, carriers))
        self._turns = turns.astype(np.complex64)
        self._snr_db = _checks.number("snr_db", snr_db, -100, 100)
        # It counts the envelope of the flat channel that has the same capacity.
        self._flat = Statistics(1, [], batch_samples=batch_samples)

    def update(self, block: ArrayLike) -> Self:
        """Count the next samples, and return self.

        Args:
            block: The next gains, of shape (samples, taps).
        """
        gains = _as_taps(block, len(self._turns))
        snr = float(power(self._snr_db))
        rows = (1 << 17) // self._turns.shape[1]
        for at in range(0, len(gains), rows):
            nats = np.log1p(snr * np.abs(gains[at : at + rows] @ self._turns) ** 2).mean(axis=1)
            self._flat.update(np.sqrt(np.expm1(nats) / snr))
        return self

    def merge(self, later: Self) -> Self:
        """Take in the counts of the samples that directly follow these, and return self.

        Args:
            later: An estimator of the same kind and settings.
        """
        if later._snr_db != self._snr_db or not np.array_equal(later._turns, self._turns):
            raise InputError("Only capacities with the same delays, band and SNR can be merged.")
        self._flat.merge(later._flat)
        return self

    def estimate(self, name: str, *arguments: Any, **options: Any) -> Any:
        """A capacity by name, with its standard error.

        Args:
            name: "ergodic_capacity" or "outage_capacity".
            arguments: For the second, the outage.
            options: `batches` and `trend`, as for `Statistics.estimate`.
        """
        return self._flat.estimate(name, self._snr_db, *arguments, **options)

    @property
    def ergodic_capacity(self) -> float:
        """The mean over the instants, in bit/s/Hz."""
        return float(self._flat.ergodic_capacity(self._snr_db))

    def outage_capacity(self, outage: ArrayLike = 0.01) -> Floats:
        """The rate in bit/s/Hz that all but a fraction of the instants support.

        Args:
            outage: The fraction of the time that may fall short, such as 0.01.
        """
        return self._flat.outage_capacity(self._snr_db, outage)
