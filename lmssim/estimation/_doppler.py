"""The statistics that need the gain's phase: its histogram, autocorrelation and spectrum."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lmssim import _checks
from lmssim.estimation._estimator import Estimator, as_finite_gains
from lmssim.units import Floats, Gains

_FEW_LAGS = 32


class PhaseHistogram(Estimator):
    r"""The density of the phase, in equal bins from $-\pi$ to $\pi$.

    Args:
        bins: How many bins. `phase_rad` has their centres.
        batch_samples: Fixes the length of the batches behind the standard errors, which suits
            streams that will be merged.

    >>> print(PhaseHistogram(bins=4).update([1 + 1j, -1 + 1j]).pdf.round(2))
    [0.   0.   0.32 0.32]
    """

    _statistics = ("pdf",)

    def __init__(self, bins: int = 72, *, batch_samples: int | None = None) -> None:
        bins = _checks.whole("bins", bins, 2, 10_000)
        self.phase_rad: Floats = np.pi * ((2 * np.arange(bins) + 1) / bins - 1)
        super().__init__(bins, (bins,), batch_samples)

    def update(self, block: ArrayLike) -> Self:
        """Count the next samples, and return self.

        Args:
            block: The next gains, of shape (samples,).
        """
        gains = as_finite_gains(block)
        bins = self.phase_rad.size
        for span in self._batches.spans(gains.size):
            places = (np.angle(gains[span]) / (2 * np.pi) + 0.5) * bins
            self._batches.open[1:] += np.bincount(places.astype(np.intp) % bins, minlength=bins)
        return self

    def _pdf(self, sums: Floats) -> Floats:
        return sums[1:] / sums[0] * self.phase_rad.size / (2 * np.pi)

    @property
    def pdf(self) -> Floats:
        """The density per radian in each bin."""
        return self._value(self._pdf)


class Autocorrelation(Estimator):
    r"""The mean of $h[n + k] \, h^*[n]$, which is not normalised.

    Its estimates are "real", "imag" and "normalized". `merge` leaves out the few pairs that
    straddle the seam.

    Args:
        sample_rate_hz: The rate of the samples.
        lags: The lags $k$, in samples. `lags_s` has them in seconds.
        batch_samples: Fixes the length of the batches behind the standard errors, which suits
            streams that will be merged.

    >>> Autocorrelation(1000, [0, 1]).update([1, 1j, -1, -1j]).values
    array([1.+0.j, 0.+1.j])
    """

    _statistics: ClassVar[tuple[str, ...]] = ("real", "imag", "normalized")

    def __init__(
        self, sample_rate_hz: float, lags: ArrayLike, *, batch_samples: int | None = None
    ) -> None:
        given = _checks.numbers("lags", lags, 0, 1 << 20).ravel()
        self.lags = np.array([_checks.whole("lags", lag, 0, 1 << 20) for lag in given], int)
        self.lags_s: Floats = self.lags / _checks.sample_rate(sample_rate_hz)
        self._history: Gains = np.empty(0, np.complex64)
        super().__init__(3 * self.lags.size, tuple(self.lags_s), batch_samples)

    def update(self, block: ArrayLike) -> Self:
        """Count the next samples, and return self.

        Args:
            block: The next gains, of shape (samples,).
        """
        from scipy import fft

        gains = as_finite_gains(block)
        most = int(self.lags.max(initial=0))
        for span in self._batches.spans(gains.size, longest=max(1 << 15, 4 * most)):
            new = gains[span]
            held = self._history.size
            both = np.concatenate([np.zeros(most - held, np.complex64), self._history, new])
            if self.lags.size <= _FEW_LAGS:
                starts = most - self.lags
                sums = np.array([np.vdot(both[at : at + new.size], new) for at in starts])
            else:
                size = fft.next_fast_len(both.size)
                product = fft.fft(both.astype(complex), size) * fft.fft(new, size).conj()
                sums = fft.ifft(product)[most - self.lags].conj()
            pairs = np.clip(new.size + held - self.lags, 0, new.size)
            self._batches.open[1:] += np.concatenate([sums.real, sums.imag, pairs])
            self._history = both[both.size - min(most, held + new.size) :]
        return self

    def merge(self, later: Self) -> Self:
        super().merge(later)
        self._history = later._history if later.samples else self._history
        return self

    def _real(self, sums: Floats) -> Floats:
        real, _, pairs = sums[1:].reshape(3, -1)
        return real / pairs

    def _imag(self, sums: Floats) -> Floats:
        _, imaginary, pairs = sums[1:].reshape(3, -1)
        return imaginary / pairs

    def _normalized(self, sums: Floats) -> Floats:
        """The real and the imaginary part, over the value at the first lag."""
        return np.array([self._real(sums), self._imag(sums)]) / self._real(sums)[0]

    @property
    def values(self) -> NDArray[np.complex128]:
        """The complex correlation at each lag."""
        return self._value(self._real) + 1j * self._value(self._imag)


class DopplerSpectrum(Estimator):
    """Power per hertz, by Welch's method with Hann windows and no overlap.

    Args:
        sample_rate_hz: The rate of the samples.
        size: The samples in each window, and so the number of `frequencies_hz`.
        batch_samples: Fixes the length of the batches behind the standard errors, which suits
            streams that will be merged.

    >>> spectrum = DopplerSpectrum(8, size=8).update(np.exp(2j * np.pi * np.arange(64) / 4))
    >>> print(spectrum.frequencies_hz[spectrum.density.argmax()])
    2.0
    """

    _statistics = ("density",)

    def __init__(
        self, sample_rate_hz: float, size: int = 1024, *, batch_samples: int | None = None
    ) -> None:
        self._rate_hz = _checks.sample_rate(sample_rate_hz)
        size = _checks.whole("size", size, 8, 1 << 16)
        self.frequencies_hz: Floats = np.fft.fftshift(np.fft.fftfreq(size, 1 / self._rate_hz))
        self._window = (np.sin(np.pi * np.arange(size) / size) ** 2).astype(np.float32)
        self._rest: Gains = np.empty(0, np.complex64)
        super().__init__(1 + size, (self._rate_hz, size), batch_samples)

    def update(self, block: ArrayLike) -> Self:
        """Count the next samples, and return self.

        Args:
            block: The next gains, of shape (samples,).
        """
        from scipy import fft

        gains = as_finite_gains(block)
        size = self._window.size
        for span in self._batches.spans(gains.size):
            both: Any = np.concatenate([self._rest, gains[span]])
            whole, self._rest = np.split(both, [both.size - both.size % size])
            powers = np.abs(fft.fft(whole.reshape(-1, size) * self._window)) ** 2
            self._batches.open[1:] += np.append(
                len(powers), fft.fftshift(powers.sum(0, dtype=float))
            )
        return self

    def merge(self, later: Self) -> Self:
        super().merge(later)
        self._rest = later._rest if later.samples else self._rest
        return self

    def _density(self, sums: Floats) -> Floats:
        return sums[2:] / (sums[1] * self._rate_hz * np.sum(self._window**2))

    @property
    def density(self) -> Floats:
        """The power per hertz at each of `frequencies_hz`."""
        return self._value(self._density)
