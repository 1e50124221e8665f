"""Loo's Ka-band weather: a slow Gaussian envelope and phase on top of any model."""

from typing import Annotated, Self

from pydantic import model_validator

from lmssim.scenario._base import Description, KeyProblem
from lmssim.scenario._values import number, one_of


class Weather(Description):
    """A published condition by `kind`, or the four moments. A moment beside a kind overrides it.

    The envelope is the magnitude of a Gaussian process, so it is never negative.
    """

    kind: Annotated[str, one_of("cumulus", "thunder-shower", "ice-pellets")] | None = None
    envelope_mean: Annotated[float, number(1e-6, 100)] | None = None
    envelope_variance: Annotated[float, number(0, 100)] | None = None
    phase_mean_rad: Annotated[float, number(-7, 7)] | None = None
    phase_variance_rad2: Annotated[float, number(0, 10)] | None = None
    correlation_s: Annotated[float, number(1e-4, 1e7)] = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kind is None and (self.envelope_mean is None or self.envelope_variance is None):
            raise KeyProblem("kind", "is missing. Or give envelope_mean and envelope_variance.")
        return self
