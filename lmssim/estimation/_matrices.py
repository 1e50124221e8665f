"""The statistics of a matrix channel: how its entries are correlated, and its capacity."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from lmssim import _checks
from lmssim.errors import InputError
from lmssim.estimation._batch_means import Estimate
from lmssim.estimation._estimator import Estimator
from lmssim.estimation._intervals import Interval, Run, interval
from lmssim.estimation._statistics import Statistics
from lmssim.units import Floats, level_db, power


def correlations(covariance: Any) -> Any:
    """With 1 on the diagonal. An entry without any power has NaN."""
    sizes = np.sqrt(np.diag(covariance).real)
    with np.errstate(divide="ignore", invalid="ignore"):
        return covariance / np.outer(sizes, sizes)


def cross_polar_ratio_db(powers: Floats) -> float:
    """The mean power on the diagonal of a 2 x 2 matrix over that beside it."""
    if powers.shape != (2, 2):
        raise InputError("A cross-polar ratio needs a 2 x 2 channel. Compare entry_powers_db.")
    return float(level_db(np.sqrt(np.trace(powers))) - level_db(np.sqrt(np.trace(powers[::-1]))))


def capacities(matrices: Any, snr: Floats) -> Floats:
    """log2 det(I + snr H H* / transmit), with the SNRs along a new first axis."""
    transmit = matrices.shape[-1]
    wide = matrices if matrices.shape[-2] <= transmit else matrices.swapaxes(-1, -2)
    wide = wide.astype(complex)
    if wide.shape[-2] > 2:
        squares = np.linalg.eigvalsh(wide @ wide.conj().swapaxes(-1, -2)).clip(0) / transmit
        return np.array([np.log2(1 + one * squares).sum(axis=-1) for one in snr])
    rows = np.sum(wide.real**2 + wide.imag**2, axis=-1) / transmit
    cross = np.abs(np.sum(wide[..., 0, :] * wide[..., -1, :].conj(), axis=-1)) / transmit
    determinant = np.maximum(rows[..., 0] * rows[..., -1] - cross**2, 0) * (wide.shape[-2] - 1)
    return np.array([np.log2(1 + one * rows.sum(axis=-1) + one**2 * determinant) for one in snr])


class _Products(Estimator):
    _statistics = (
        "correlation_real",
        "correlation_imag",
        "entry_powers_db",
        "cross_polar_ratio_db",
    )

    def __init__(self, shape: tuple[int, int], batch_samples: int | None) -> None:
        self._shape = shape
        super().__init__(2 * math.prod(shape) ** 2, shape, batch_samples)

    def _add(self, entries: Any) -> None:
        """Of shape (samples, frequencies, entries)."""
        for span in self._batches.spans(len(entries), longest=1 << 12):
            rows = entries[span].reshape(-1, entries.shape[-1]).astype(complex)
            self._batches.open[1:] += (rows.T @ rows.conj()).ravel().view(float) / entries.shape[1]

    def _covariance(self, sums: Floats) -> Any:
        return (sums[1:] / sums[0]).view(complex).reshape(math.prod(self._shape), -1)

    def _powers(self, sums: Floats) -> Floats:
        return np.diag(self._covariance(sums)).real.reshape(self._shape)

    def _correlation_real(self, sums: Floats) -> Floats:
        return correlations(self._covariance(sums)).real

    def _correlation_imag(self, sums: Floats) -> Floats:
        return correlations(self._covariance(sums)).imag

    def _entry_powers_db(self, sums: Floats) -> Floats:
        return 10 * np.log10(self._powers(sums))

    def _cross_polar_ratio_db(self, sums: Floats) -> float:
        return cross_polar_ratio_db(self._powers(sums))


class MatrixStatistics(_Products):
    """Counts a stream of matrices: their entries' powers and correlation, and their capacity.

    $$C = \\log_2 \\det(I + \\mathrm{SNR} \\, H H^* / n_t)$$

    `estimate` knows "correlation_real", "correlation_imag", "entry_powers_db",
    "cross_polar_ratio_db", "ergodic_capacity" and "outage_capacity".

    Args:
        receive: The number of rows of each matrix.
        transmit: The number of columns, $n_t$.
        snr_db: The SNRs of the capacities, one or several.
        batch_samples: The length of the batches behind the standard errors.

    >>> counted = MatrixStatistics(2, 2, snr_db=0).update([np.sqrt(2) * np.eye(2)])
    >>> float(counted.ergodic_capacity.round(1))
    2.0
    """

    def __init__(
        self,
        receive: int,
        transmit: int,
        snr_db: ArrayLike = 10,
        *,
        batch_samples: int | None = None,
    ) -> None:
        shape = _checks.whole("receive", receive, 1, 8), _checks.whole("transmit", transmit, 1, 8)
        super().__init__(shape, batch_samples)
        self.snr_db = _checks.numbers("snr_db", snr_db, -100, 100)
        self._settings = *shape, *self.snr_db.ravel()
        # Each counts the envelope of the flat channel that has the capacity of one stream.
        self._flat = [Statistics(1, [], batch_samples=batch_samples) for _ in self.snr_db.ravel()]

    def update(self, block: ArrayLike) -> Self:
        """Count the next matrices, and return self.

        Args:
            block: Of shape (samples, receive, transmit). With a last axis of frequencies, as
                `Channel.frequency_response` gives it, all statistics are means across the band.
        """
        gains = np.asarray(block, np.complex64)
        if gains.shape[1:3] != self._shape or gains.ndim > 4:
            raise InputError(
                f"A block must have the shape (samples, {self._shape[0]}, {self._shape[1]}), not "
                f"{gains.shape}."
            )
        gains = np.moveaxis(gains if gains.ndim == 4 else gains[..., None], -1, 1)
        rows = 1 + (1 << 18) // math.prod(gains.shape[1:])
        snr = power(self.snr_db).ravel()
        for at in range(0, len(gains), rows):
            part = gains[at : at + rows]
            self._add(part.reshape(*part.shape[:2], -1))
            rates = capacities(part, snr).mean(axis=-1) / min(self._shape)
            for flat, own, ratio in zip(self._flat, rates, snr, strict=True):
                flat.update(np.sqrt(np.expm1(own * math.log(2)) / ratio))
        return self

    def merge(self, later: Self) -> Self:
        """Take in the counts of the samples that follow these, and return self.

        Args:
            later: With the same shape and SNRs.
        """
        super().merge(later)
        for own, other in zip(self._flat, later._flat, strict=True):
            own.merge(other)
        return self

    def estimate(
        self, name: str, *arguments: Any, batches: int = 32, trend: bool = False
    ) -> Estimate:
        """A statistic by name, with its standard error.

        Args:
            name: One of those that the class lists.
            arguments: For "outage_capacity", the outage probability.
            batches: How many batches of the stream give the error.
            trend: Leave a slow drift out of the error.
        """
        if not name.endswith("_capacity"):
            return super().estimate(name, *arguments, batches=batches, trend=trend)
        each = [
            flat.estimate(name, snr_db, *arguments, batches=batches, trend=trend)
            for flat, snr_db in zip(self._flat, self.snr_db.ravel(), strict=True)
        ]
        both = min(self._shape) * np.moveaxis(np.array(each), 1, 0)
        return Estimate(*both.reshape(2, *self.snr_db.shape, *both.shape[2:]))

    @property
    def correlation_matrix(self) -> Any:
        """E[h_i conj h_k] over the root of their powers. The entries are counted row by row."""
        return correlations(self._value(self._covariance))

    @property
    def entry_powers_db(self) -> Floats:
        """The mean power of each entry, (receive, transmit)."""
        return self._value(self._entry_powers_db)

    @property
    def cross_polar_ratio_db(self) -> float:
        """Of a 2 x 2 channel: the mean power on the diagonal over that beside it."""
        return self._value(self._cross_polar_ratio_db)

    @property
    def ergodic_capacity(self) -> Floats:
        """The mean capacity in bit/s/Hz, at each SNR."""
        return self.estimate("ergodic_capacity").value

    def outage_capacity(self, outage: float = 0.01) -> Floats:
        """At each SNR, the rate in bit/s/Hz that the channel nearly always supports.

        Args:
            outage: The fraction of the time that it does not.
        """
        return self.estimate("outage_capacity", outage).value


def capacity_interval(counted: MatrixStatistics, name: str, *arguments: Any, run: Run) -> Interval:
    """Of "ergodic_capacity" or "outage_capacity", at each SNR."""
    flats, streams = counted._flat, min(counted._shape)  # noqa: SLF001
    pairs = zip(flats, counted.snr_db.ravel(), strict=True)
    each = [interval(flat, name, snr_db, *arguments, run=run) for flat, snr_db in pairs]
    return Interval(*np.reshape(each, (-1, 4)).T).through(lambda rate: streams * rate)


def stream_envelopes(matrices: Any, snr_db: float) -> Floats:
    """The envelope of the flat channel whose capacity is that of the matrix, per stream."""
    snr = power([snr_db])
    rates = capacities(matrices, snr)[0] / min(matrices.shape[-2:])
    return np.sqrt(np.expm1(rates * math.log(2)) / snr)
