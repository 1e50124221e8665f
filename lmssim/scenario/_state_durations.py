"""How long a sojourn in a state lasts, in metres travelled."""

import math
from abc import abstractmethod
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import SerializeAsAny, model_validator

from lmssim.scenario._base import Description, KeyProblem, by_kind
from lmssim.scenario._values import DistanceM, LengthM, number
from lmssim.units import Floats


class Length(Description):
    """The base class of the distributions of length."""

    @abstractmethod
    def average_m(self) -> float:
        """The mean length."""

    @abstractmethod
    def quantile_m(self, share: Floats) -> Floats:
        """The inverse CDF: the lengths that some shares of the sojourns do not exceed.

        Args:
            share: Shares from 0 to 1, of any shape.
        """

    @abstractmethod
    def covering_m(self, shares: Floats) -> Floats:
        """The length of the sojourn that covers a given point of the route.

        Long sojourns cover more points, so the density is weighted by length.

        Args:
            shares: Uniform random numbers, of shape (2, ...).
        """


AnyLength = Annotated[SerializeAsAny[Length], by_kind(Length)]


class ExponentialLength(Length):
    r"""Lengths without memory, as in a continuous Markov chain.

    $$\Pr(L > d) = e^{-d / \bar L}$$

    Args:
        mean_m: The mean length $\bar L$.

    >>> print(ExponentialLength(mean_m=10).quantile_m(0.5).round(2))
    6.93
    """

    kind: Literal["exponential"] = "exponential"
    mean_m: LengthM

    def average_m(self) -> float:
        return self.mean_m

    def quantile_m(self, share: Floats) -> Floats:
        return -self.mean_m * np.log1p(-share)

    def covering_m(self, shares: Floats) -> Floats:
        return self.quantile_m(shares).sum(axis=0)


class LognormalLength(Length):
    r"""Lengths whose logarithm is normal, as measured for fades (ITU-R P.681-11).

    $$\ln L \sim N(\ln L_{50}, \sigma^2), \quad L \ge L_\text{min}$$

    Args:
        median_m: The median $L_{50}$, before the cut.
        sigma: The standard deviation $\sigma$ of the natural logarithm.
        min_m: The shortest length.

    >>> round(LognormalLength(median_m=10, sigma=1).average_m(), 2)
    16.49
    """

    kind: Literal["lognormal"] = "lognormal"
    median_m: LengthM
    sigma: Annotated[float, number(1e-3, 5, above="It is in natural-log units, not dB.")]
    min_m: DistanceM = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self._kept(math.log(self.median_m)) < 1e-9:
            raise KeyProblem("min_m", "is so far above median_m that no length is left. Lower it.")
        return self

    def _kept(self, mu: float) -> float:
        if self.min_m == 0:
            return 1.0
        return math.erfc((math.log(self.min_m) - mu) / (self.sigma * math.sqrt(2))) / 2

    def _draw(self, mu: float, share: Floats) -> Floats:
        from scipy.special import ndtri

        return np.exp(mu - self.sigma * ndtri((1 - share) * self._kept(mu)))

    def average_m(self) -> float:
        mu = math.log(self.median_m)
        variance = self.sigma**2
        return math.exp(mu + variance / 2) * self._kept(mu + variance) / self._kept(mu)

    def quantile_m(self, share: Floats) -> Floats:
        return self._draw(math.log(self.median_m), share)

    def covering_m(self, shares: Floats) -> Floats:
        return self._draw(math.log(self.median_m) + self.sigma**2, shares[0])


class PowerLawLength(Length):
    r"""Lengths with a long tail, as measured between fades (Hase et al. 1991).

    $$\Pr(L > d) = (d / L_\text{min})^{-\gamma}, \quad \text{given } L \le L_\text{max}$$

    Args:
        min_m: The shortest length.
        exponent: The exponent $\gamma$.
        max_m: The longest length, without which the mean could be infinite.

    >>> round(PowerLawLength(min_m=1, exponent=0.6, max_m=1000).average_m(), 1)
    22.6
    """

    kind: Literal["power-law"] = "power-law"
    min_m: LengthM
    exponent: Annotated[float, number(1e-3, 20)]
    max_m: LengthM

    @classmethod
    def _translate(cls, keys: dict[str, object]) -> dict[str, object]:
        if "max_m" not in keys:
            raise KeyProblem(
                "max_m",
                "is missing. A power law needs a longest length, or its mean may be infinite.",
            )
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.max_m <= self.min_m:
            raise KeyProblem("max_m", f"= {self.max_m:g} must be above min_m = {self.min_m:g}.")
        return self

    def _area(self, exponent: float) -> float:
        """The integral of x^(-exponent - 1) from 1 to max_m / min_m."""
        span = math.log(self.max_m / self.min_m)
        return -math.expm1(-exponent * span) / exponent if exponent else span

    def _draw(self, exponent: float, share: Floats) -> Floats:
        area = share * self._area(exponent)
        return self.min_m * np.exp(-np.log1p(-exponent * area) / exponent if exponent else area)

    def average_m(self) -> float:
        return self.min_m * self._area(self.exponent - 1) / self._area(self.exponent)

    def quantile_m(self, share: Floats) -> Floats:
        return self._draw(self.exponent, share)

    def covering_m(self, shares: Floats) -> Floats:
        return self._draw(self.exponent - 1, shares[0])


class FixedLength(Length):
    """Every sojourn is equally long.

    Args:
        length_m: That length.

    >>> FixedLength(length_m=8).average_m()
    8.0
    """

    kind: Literal["fixed"] = "fixed"
    length_m: LengthM

    def average_m(self) -> float:
        return self.length_m

    def quantile_m(self, share: Floats) -> Floats:
        return np.full_like(share, self.length_m)

    def covering_m(self, shares: Floats) -> Floats:
        return self.quantile_m(shares[0])


class Frames(Length):
    """A run of equal frames in a Markov chain, drawn whole so that short frames cost nothing."""

    frame_m: float
    # The probability that the next frame is in the same state.
    repeat: float

    def average_m(self) -> float:
        return self.frame_m / (1 - self.repeat)

    def quantile_m(self, share: Floats) -> Floats:
        if self.repeat == 0:
            return np.full_like(share, self.frame_m)
        return self.frame_m * (1 + np.floor(np.log1p(-share) / math.log(self.repeat)))

    def covering_m(self, shares: Floats) -> Floats:
        return self.quantile_m(shares).sum(axis=0) - self.frame_m
