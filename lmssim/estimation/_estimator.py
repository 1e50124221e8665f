"""What the streaming estimators have in common."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from lmssim import _checks
from lmssim.errors import InputError, _suggest
from lmssim.estimation._batch_means import Batches, Estimate
from lmssim.units import Gains


def as_gains(block: ArrayLike) -> Gains:
    """Contiguous complex64. Real values are envelopes, and the taps of a delay line are summed."""
    values = np.asarray(block)
    if values.dtype.kind not in "iufc" or values.ndim > 2:
        raise InputError(
            "A block must be gains or envelopes of shape (samples,) or (samples, taps), "
            f"not {values.dtype} of shape {values.shape}."
        )
    if values.dtype.kind in "if" and values.min(initial=0) < 0:
        raise InputError(
            "Real values are envelopes, which are never negative. "
            "Convert dB with 10 ** (level / 20)."
        )
    if values.ndim == 2:
        values = np.einsum("st->s", values)
    if values.dtype != np.complex64:
        with np.errstate(over="ignore"):
            values = values.astype(np.complex64)
    return np.ascontiguousarray(values)


def unusable(gains: Gains, counted: int = 0) -> InputError:
    index = np.flatnonzero(~(np.abs(gains) < 1e9))[0]
    return InputError(
        f"Sample {index} of the block is {gains[index]}. Gains must be finite and below 1e9: write "
        f"a lost signal as 0. Of this block, {counted} samples were counted."
    )


def as_finite_gains(block: ArrayLike) -> Gains:
    gains = as_gains(block)
    if not np.all(np.abs(gains) < 1e9):
        raise unusable(gains)
    return gains


class Estimator:
    """Each statistic is a method `_name(sums, ...)` of sums that add up from batch to batch."""

    _statistics: ClassVar[tuple[str, ...]]

    def __init__(self, width: int, settings: tuple[Any, ...], batch_samples: int | None) -> None:
        length = (
            256
            if batch_samples is None
            else _checks.whole("batch_samples", batch_samples, 1, 2**60)
        )
        self._batches = Batches(1 + width, length)
        self._settings = settings

    def __getstate__(self) -> dict[str, Any]:
        """Plain values alone, so that a pickle names nothing private."""
        self._settle()
        return vars(self) | {"_batches": self._batches.state()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _batches=Batches.restored(*state["_batches"]))

    def _settle(self) -> None:
        """Move whatever is held elsewhere into the open batch."""

    def _check_alike(self, later: Self) -> None:
        if type(later) is not type(self) or later._settings != self._settings:
            raise InputError(
                "Only statistics of one kind, with the same sample rate and levels, can be merged."
            )

    def merge(self, later: Self) -> Self:
        """Take in the counts of the samples that directly follow these, and return self.

        Args:
            later: An estimator of the same kind and settings.
        """
        self._check_alike(later)
        self._batches.extend(later._batches)
        return self

    def _value(self, statistic: Callable[..., Any], *arguments: Any) -> Any:
        self._settle()
        with np.errstate(divide="ignore", invalid="ignore"):
            return statistic(self._batches.total(), *arguments)

    def estimate(
        self, name: str, *arguments: Any, batches: int = 32, trend: bool = False
    ) -> Estimate:
        """A statistic by name, with its standard error.

        The error comes from the scatter between batches of the stream. So it allows for correlated
        samples, as long as each batch spans many fades.

        Args:
            name: That of a property or a method, such as "cdf".
            arguments: Those of the method, as in `estimate("ergodic_capacity", 10)`.
            batches: How many batches, from 2 to 32.
            trend: Takes the differences between neighbouring batches, which leave out a slow drift.

        >>> counted = Statistics(1e4, [-10]).update(Channel("rayleigh").gains(0, 100_000))
        >>> print(np.round(counted.estimate("cdf"), 3).ravel())
        [0.094 0.004]
        """
        if name not in self._statistics:
            raise InputError(f"{name} is not a statistic. {_suggest(name, self._statistics)}")
        self._settle()
        statistic = getattr(self, f"_{name}")
        count = _checks.whole("batches", batches, 2, 32)
        return self._batches.estimate(lambda sums: statistic(sums, *arguments), count, trend)

    @property
    def samples(self) -> int:
        """How many samples have been counted."""
        return int(self._batches.total()[0])
